"""The level, coverage and power of the tests on matched sets, clusters and centres."""

import numpy as np

import sksurvtest as st
from benchmarks.levels import GOALS, percent
from benchmarks.other_designs import Clustered, whole
from benchmarks.report import markdown, parse_options, publish
from benchmarks.trials import coverage, decisions, measure

TESTS = {
    "MultiTest()": st.MultiTest(),
    "LogRank": st.LogRankTest(),
    "HazardRatio": st.HazardRatioTest(),
    "RMST": st.RMSTTest(0.8),
}
INTERVALS = {
    "Hazard ratio": st.HazardRatioTest(resampler="asymptotic"),
    "RMST difference": st.RMSTTest(0.8, resampler="asymptotic"),
    "Fixed-time difference": st.FixedTimeTest(0.6, "identity", resampler="asymptotic"),
}


UNEQUAL = (1.5, 8)
DESIGNS = [
    Clustered("20 pairs", ((20, (1, 1)),)),
    Clustered("30 pairs", ((30, (1, 1)),)),
    Clustered("200 pairs", ((200, (1, 1)),)),
    Clustered("60 pairs, unequal follow-up", ((60, (1, 1)),), limits=UNEQUAL),
    Clustered("40 sets of 1:3", ((40, (1, 3)),)),
    Clustered("40 sets of 1:3, unequal follow-up", ((40, (1, 3)),), limits=UNEQUAL),
    Clustered("5/5 clusters of about 10", whole((5, 10), (5, 10)), True),
    Clustered("10/10 clusters of about 10, unequal follow-up", whole((10, 10), (10, 10)), True, UNEQUAL),
    Clustered("15/15 clusters of about 8", whole((15, 8), (15, 8)), True),
    Clustered("30/30 clusters of about 6", whole((30, 6), (30, 6)), True),
    Clustered("15/15 clusters of about 12/3", whole((15, 12), (15, 3)), True),
    Clustered("8/30 clusters of about 15/3", whole((8, 15), (30, 3)), True),
    Clustered("30/100 clusters of 1/3, unequal follow-up", whole((30, 1), (100, 3)), limits=UNEQUAL),
    Clustered("30/30 clusters of 8/2, unequal follow-up", whole((30, 8), (30, 2)), limits=UNEQUAL),
    Clustered("35/35 clusters of about 40", whole((35, 40), (35, 40)), True, frailty=0.2),
    Clustered("8 centres of about 12 + 12", ((8, (12, 12)),), True),
    Clustered("30 centres of about 6 + 3, unequal follow-up", ((30, (6, 3)),), True, UNEQUAL),
    Clustered("30 pairs and 20/20 single rows", ((30, (1, 1)), *whole((20, 1), (20, 1)))),
    Clustered("40/160 single rows, unequal follow-up", whole((40, 1), (160, 1)), limits=UNEQUAL),
    Clustered("15/15/15 clusters of about 5", tuple((15, tuple(5 * row)) for row in np.eye(3, dtype=int)), True),
    # These three played no part in setting the rules.
    Clustered("12/20 clusters of about 9/4, fresh", whole((12, 9), (20, 4)), True),
    Clustered("6/18 clusters of about 20/5, fresh", whole((6, 20), (18, 5)), True, frailty=0.3),
    Clustered("20/25 clusters of about 3/9, fresh", whole((20, 3), (25, 9)), True, frailty=0.5),
    Clustered("60 pairs with weights", ((60, (1, 1)),), weighted=True),
    Clustered("25/25 clusters of about 5 with weights", whole((25, 5), (25, 5)), True, weighted=True),
]
EFFECTS = [
    Clustered("150 pairs, hazard ratio 0.7", ((150, (1, 1)),), hazard_ratio=0.7),
    Clustered("30 centres of about 5 + 5, hazard ratio 0.7", ((30, (5, 5)),), True, hazard_ratio=0.7),
    Clustered("30/30 clusters of about 6, hazard ratio 0.5", whole((30, 6), (30, 6)), True, hazard_ratio=0.5),
]


def one_trial(design, generator):
    (y, groups, columns), seed = design.draw(generator), int(generator.integers(2**63))
    row = decisions(TESTS, y, groups, columns, seed) | coverage(INTERVALS, y, groups, columns)
    return row | decisions({"ignoring the clusters": st.MultiTest()}, y, groups, columns | {"clusters": None}, seed)


def main():
    options = parse_options(__doc__, replications=2000, parts=["levels", "power"])
    shown = [*TESTS, "ignoring the clusters"]
    if "levels" in options.only:
        rates = measure(one_trial, DESIGNS, options)
        levels = (100 * rates[shown]).map("{:.0f}".format).assign(**rates[list(TESTS)].map(percent, alpha=0.05))
        publish(options, "evidence-designs.md", "clusters errors", markdown(levels))
        publish(
            options,
            "evidence-designs.md",
            "clusters coverage",
            markdown((100 * rates[list(INTERVALS)]).map("{:.1f}".format)),
        )
        print(
            f"\nThe highest level is {100 * rates[list(TESTS)].max(axis=None):.1f}%; the goal is {100 * GOALS[0.05]}%."
        )
    if "power" in options.only:
        publish(
            options,
            "evidence-designs.md",
            "clusters power",
            markdown((100 * measure(one_trial, EFFECTS, options)[shown]).map("{:.0f}".format)),
        )


if __name__ == "__main__":
    main()
