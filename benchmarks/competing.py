"""The level, coverage and power of the tests with competing events."""

import numpy as np

import sksurvtest as st
from benchmarks import clusters, covariates
from benchmarks.levels import percent
from benchmarks.other_designs import Competing
from benchmarks.report import markdown, parse_options, publish
from benchmarks.trials import coverage_table, decisions, measure, outcomes

TESTS = clusters.TESTS | {"FixedTime": st.FixedTimeTest(0.6)}
BAND = {"Band": covariates.CURVES["Band"]}
DESIGNS = [
    Competing("30/30", (30, 30)),
    Competing("200/200", (200, 200)),
    Competing("30/120", (30, 120)),
    Competing("120/30", (120, 30)),
    Competing("60/60/60", (60, 60, 60)),
    Competing("100/100, times rounded to 0.1", (100, 100), step=0.1),
    Competing("100/100, unequal follow-up", (100, 100), limits=(1.5, 8)),
    Competing("40/160, unequal follow-up", (40, 160), limits=(1.5, 8)),
    Competing("160/40, unequal follow-up", (160, 40), limits=(8, 1.5)),
    Competing("150/150, an incidence of 20%", (150, 150), share=0.2),
    Competing("120/120 with entry", (120, 120), design="entry"),
    Competing("120/120, confounded, with weights", (120, 120), design="weights"),
    Competing("120/120, confounded, with a covariate", (120, 120), design="covariates"),
    Competing("80 pairs", (80, 80), design="pairs"),
    Competing("30/30 clusters of 4", (120, 120), design="clusters"),
]
EFFECT = Competing("150/150, a ratio of 0.6", (150, 150), hazard_ratio=0.6)


def one_trial(design, generator):
    (y, groups, columns), seed = design.draw(generator), int(generator.integers(2**63))
    lost, at_time = 0.8 * design.difference(np.arange(0.002, 0.8, 0.004)).mean(), design.difference(0.6)
    truths = {"HazardRatio": design.hazard_ratio, "RMST": lost, "FixedTime": at_time}
    row = outcomes(TESTS | (BAND if design.hazard_ratio == 1 else {}), y, groups, columns, seed, truths)
    censoring = {"censoring": st.LogRankTest(resampler="asymptotic")}
    return row | decisions(censoring, y[["event", "time"]], groups, columns, seed)


def main():
    options = parse_options(__doc__, replications=2000)
    rates = measure(one_trial, [*DESIGNS, EFFECT], options)
    levels = rates[list(TESTS)].map(percent, alpha=0.05)
    levels.iloc[-1] = (100 * rates[list(TESTS)].iloc[-1]).map("{:.0f}".format)
    levels["LogRank, censoring them"] = (100 * rates["censoring"]).map("{:.0f}".format)
    publish(options, "evidence-designs.md", "competing errors", markdown(levels))
    publish(options, "evidence-designs.md", "competing coverage", markdown(coverage_table(rates)))


if __name__ == "__main__":
    main()
