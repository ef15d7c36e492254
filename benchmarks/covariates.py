"""The level, coverage and power of the tests that adjust for covariates."""

import numpy as np

import sksurvtest as st
from benchmarks.clusters import TESTS, UNEQUAL
from benchmarks.levels import percent
from benchmarks.other_designs import Adjusted
from benchmarks.report import markdown, parse_options, publish
from benchmarks.trials import coverage_table, decisions, measure, outcomes

DESIGNS = [
    Adjusted("25/25", (25, 25)),
    Adjusted("25/25, 5 covariates", (25, 25), 5),
    Adjusted("200/200, 5 covariates", (200, 200), 5),
    Adjusted("30/120, 3 covariates", (30, 120), 3),
    Adjusted("50/50/50, 3 covariates", (50, 50, 50), 3),
    Adjusted("50/50, 15 covariates", (50, 50), 15),
    Adjusted("200/200, 15 covariates", (200, 200), 15),
    Adjusted("100/100, a curved effect", (100, 100), wrong="curved"),
    Adjusted("100/100, a strong effect that fades", (100, 100), slope=1.5, wrong="fading"),
    Adjusted("100/100, 3 covariates, unequal follow-up", (100, 100), 3, limits=UNEQUAL),
    Adjusted("30/120, unequal follow-up", (30, 120), limits=UNEQUAL),
    Adjusted("Confounded, 40/40", (40, 40), log_odds=1),
    Adjusted("Confounded, 150/150, 5 covariates", (150, 150), 5, log_odds=1),
    Adjusted("Confounded, 200/50, 3 covariates", (200, 50), 3, log_odds=0.7),
    Adjusted("Confounded, 80/80/80", (80, 80, 80), log_odds=1),
    Adjusted("Confounded, 100/100, unequal follow-up", (100, 100), log_odds=1, limits=UNEQUAL),
    Adjusted("Confounded, 150/150, times rounded to 0.1", (150, 150), log_odds=1, step=0.1),
    Adjusted("Confounded, 150/150, with weights", (150, 150), 2, log_odds=1, weighted=True),
    Adjusted("Strongly confounded, 200/200", (200, 200), log_odds=2),
    Adjusted("Confounded, 3,100/3,100", (3100, 3100), log_odds=1),
    # These played no part in setting the rules.
    Adjusted("40/40, 8 covariates, fresh", (40, 40), 8),
    Adjusted("60/180, an effect that fades, fresh", (60, 180), 2, slope=1.2, wrong="fading"),
]
EFFECTS = [
    Adjusted(f"{shape}, {covariates}", (150, 150), count, slope, hazard_ratios=ratios)
    for shape, ratios in {"Hazard ratio 0.72": (0.72, 0.72), "Ratio 1.3, then 0.5": (1.3, 0.5)}.items()
    for covariates, count, slope in [("1 prognostic", 1, 0.7), ("3 useless", 3, 0), ("15 useless", 15, 0)]
]
CURVES = {"FixedTime": st.FixedTimeTest(0.6, "identity"), "Band": st.SurvivalDifferenceBand()}
CRUDE = {f"{name}, crude": test for name, test in TESTS.items()}


def null_trial(design, generator):
    (y, groups, columns), seed = design.draw(generator), int(generator.integers(2**63))
    crude = decisions({"crude": st.LogRankTest(resampler="asymptotic")}, y, groups, {}, seed)
    return outcomes(TESTS | CURVES, y, groups, columns, seed) | crude


def power_trial(design, generator):
    (y, groups, columns), seed = design.draw(generator), int(generator.integers(2**63))
    truths = {
        "HazardRatio": design.hazard_ratios[0],
        "RMST": 0.8 * design.difference(np.arange(0.002, 0.8, 0.004)).mean(),
    }
    return outcomes(TESTS, y, groups, columns, seed, truths) | decisions(CRUDE, y, groups, {}, seed)


def main():
    options = parse_options(__doc__, replications=2000, parts=["levels", "power"])
    if "levels" in options.only:
        rates = measure(null_trial, DESIGNS, options)
        levels = rates[list(TESTS)].map(percent, alpha=0.05)
        levels["LogRank, crude"] = (100 * rates["crude"]).map("{:.0f}".format)
        publish(options, "evidence-designs.md", "covariates errors", markdown(levels))
        publish(options, "evidence-designs.md", "covariates coverage", markdown(coverage_table(rates)))
    if "power" in options.only:
        options.replications //= 2
        rates = measure(power_trial, EFFECTS, options)
        adjusted, crude = ((100 * rates[list(names)]).map("{:.0f}".format) for names in (TESTS, CRUDE))
        publish(options, "evidence-designs.md", "covariates power", markdown(adjusted + " (" + crude.to_numpy() + ")"))
        print(coverage_table(rates).to_string())


if __name__ == "__main__":
    main()
