"""The level of every test that takes delayed entry, weights or intervals, and what ignoring them does."""

import joblib
import numpy as np
import pandas as pd

import sksurvtest as st
from benchmarks.calibration import tests_at
from benchmarks.levels import GOALS, measure, percent
from benchmarks.other_designs import Confounded, Entry, Visits
from benchmarks.report import DOCS, markdown, parse_options, publish
from sksurvtest.core.warnings import collected_warnings
from sksurvtest.design.study import Design

DESIGNS = {
    "time_enter": [
        Entry((60, 60), (1, 1)),
        Entry((80, 80), (0.3, 1)),
        Entry((60, 60), (0.2, 1.5), 0.3),
        Entry((40, 160), (0.2, 1.5), 0.3),
        Entry((160, 40), (0.2, 1.5), 0.3),
        Entry((60, 60, 60), (0.2, 0.8, 1.5), 0.3),
    ],
    "probability_weight": [
        Confounded((100, 100), 1),
        Confounded((100, 100), 1.5, "overlap"),
        Confounded((200, 200), 1.5),
        Confounded((200, 200), 1.5, "ate"),
        Confounded((400, 100), 1),
        Confounded((100, 100, 100), 1.5),
    ],
    "interval censoring": [
        Visits((50, 50), (0.3, 0.3)),
        Visits((50, 50), (0.15, 0.6)),
        Visits((50, 50), (0.15, 0.6), regular=True),
        Visits((30, 120), (0.15, 0.6)),
        Visits((120, 30), (0.15, 0.6)),
        Visits((40, 40, 40), (0.15, 0.3, 0.6)),
    ],
}
SHOWN = ["MultiTest()", "LogRank"]


def takers(kind):
    (part,) = Design.named([kind]).parts
    return {
        name: test
        for name, test in tests_at(1.0).items()
        if name == "MultiTest()" or test._tags().family in part.serves
    }


def level_table(cells, ignoring):
    rows = {}
    for design, own in cells.groupby("design", sort=False):
        rates, naive = (part.set_index("test")["at_5"] for part in (own, ignoring[ignoring["design"] == design]))
        others = rates.drop(SHOWN)
        rows[design] = {
            **{name: percent(rates[name], 0.05) for name in SHOWN},
            "highest of the others": f"{percent(others.max(), 0.05)} ({others.idxmax()})",
            "ignoring the design": ", ".join(f"{100 * naive[name]:.0f}" for name in SHOWN),
        }
    return pd.DataFrame(rows).T.rename_axis("design")


def covers(design, seed):
    """Whether each interval holds the true effect, which is none."""
    y, groups, weights = design.draw(np.random.default_rng([seed, 7]))
    with collected_warnings():
        tests = [st.RMSTTest(1.5, resampler="asymptotic"), st.FixedTimeTest(1, "identity", resampler="asymptotic")]
        limits = [test.fit(y, groups, probability_weight=weights).confidence_interval_ for test in tests]
        lower, upper = st.HazardRatioTest().fit(y, groups, probability_weight=weights).confidence_interval_
    return [lower <= 0 <= upper for lower, upper in limits] + [lower <= 1 <= upper]


def coverage(options):
    rows = {}
    for design in DESIGNS["probability_weight"][:-1]:
        found = joblib.Parallel(options.jobs)(
            joblib.delayed(covers)(design, seed) for seed in range(options.replications)
        )
        rows[str(design)] = [f"{100 * share:.1f}" for share in np.mean(found, axis=0)]
    return pd.DataFrame(rows, ["RMST difference", "Fixed-time difference", "Hazard ratio"]).T.rename_axis("design")


def main():
    options = parse_options(__doc__, replications=2000, parts=["levels", "coverage"])
    if "levels" in options.only:
        work = [(design, takers(kind)) for kind, designs in DESIGNS.items() for design in designs]
        cells = measure(work, options.replications, options)
        naive = [(design._replace(ignored=True), {name: tests[name] for name in SHOWN}) for design, tests in work]
        table = markdown(level_table(cells, measure(naive, options.replications // 4, options)))
        over = cells[cells["at_5"] > GOALS[0.05]]
        listed = "; ".join(f"{cell.test} at {cell.design}: {100 * cell.at_5:.1f}" for cell in over.itertuples())
        totals = (
            f"{len(cells) - len(over)} of {len(cells)} cells are at or below 6.5%."
            + f" The others: {listed}." * bool(listed)
        )
        publish(options, "evidence-designs.md", "other errors", f"{table}\n\n{totals}")
        if options.write:
            cells.round(4).to_csv(DOCS / "calibration-other-data.csv", index=False)
    if "coverage" in options.only:
        publish(options, "evidence-designs.md", "other coverage", markdown(coverage(options)))


if __name__ == "__main__":
    main()
