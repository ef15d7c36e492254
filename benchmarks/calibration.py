"""How often each test, as it is calibrated by default, rejects a true null hypothesis at the 5% and 1% levels."""

import numpy as np
import pandas as pd

import sksurvtest as st
from benchmarks.figures import draw_levels
from benchmarks.levels import Design, both_levels, measure, misses
from benchmarks.report import DOCS, chosen, markdown, parse_options, publish, with_the_others

UNEQUAL = (1.2, 8)
DESIGNS = [
    *(Design((8, 8), limits) for limits in (np.inf, UNEQUAL)),
    *(Design((20, 20), limits) for limits in (np.inf, UNEQUAL)),
    *(Design((50, 50), limits) for limits in (4, UNEQUAL, 0.3)),
    Design((50, 50), step=0.5),
    *(Design((20, 80), limits) for limits in (4, UNEQUAL, UNEQUAL[::-1], 0.3)),
    *(Design((10, 200), limits) for limits in (np.inf, UNEQUAL, 0.3)),
    Design((15, 485), 1.2),
    Design((30, 30, 30), (1.2, 8, 8)),
    Design((20, 40, 80), (1.2, 3, 8)),
    Design((25,) * 5),
    Design((25,) * 5, (1.2, 8, 8, 8, 8)),
    Design((48, 48), strata=4),
    Design((40, 40), strata=40),
    Design((12, 120), UNEQUAL, strata=3),
]
# These played no part in setting the rules. Most lie near one of their thresholds.
FRESH = [
    Design((14, 35), (2, 5)),
    Design((22, 150), 6),
    Design((42, 42), np.inf),
    Design((45, 250), (5, 2)),
    Design((60, 110), 0.5),
    Design((58, 58, 90), 2),
]


def tests_at(time):
    return {
        "MultiTest()": st.MultiTest(),
        "LogRank": st.LogRankTest(),
        "LogRank, FH(0, 1)": st.LogRankTest(st.FlemingHarrington(0, 1)),
        "LogRank, modest": st.LogRankTest(st.ModestWeight(0.5)),
        "Trend": st.TrendTest(),
        "Renyi": st.RenyiTest(),
        "Partitioned": st.PartitionedLogRankTest(),
        "MaxCombo": st.MaxComboTest(),
        "MultiDirection": st.MultiDirectionLogRankTest(),
        "NeymanSmooth": st.NeymanSmoothTest(),
        "NeymanSmooth, bic": st.NeymanSmoothTest("bic"),
        "Kernel": st.KernelLogRankTest(),
        "Scale, levene": st.ScaleTest(),
        "Scale, shen-le": st.ScaleTest("shen-le"),
        "TwoStage": st.TwoStageTest(),
        "TwoStage, two crossings": st.TwoStageTest(n_crossings=2),
        "YangPrentice": st.YangPrenticeTest(),
        "LinWang": st.LinWangTest(),
        "LinXu": st.LinXuTest(),
        "KolmogorovSmirnov": st.KolmogorovSmirnovTest(),
        "CramerVonMises": st.CramerVonMisesTest(),
        "RMST": st.RMSTTest(),
        "RMST, window": st.RMSTTest(start=time / 2),
        "AverageHazardRatio": st.AverageHazardRatioTest(),
        "HazardRatioBand": st.HazardRatioBand(),
        "FixedTime": st.FixedTimeTest(time),
        "HazardRatio": st.HazardRatioTest(),
        "ProportionalHazards": st.ProportionalHazardsTest(),
        "SurvivalDifferenceBand": st.SurvivalDifferenceBand(),
        "WeightedKaplanMeier": st.WeightedKaplanMeierTest(),
        "LateLogRank": st.LateLogRankTest(time),
        **{
            f"LateCombination, {way}": st.LateCombinationTest(time, way)
            for way in ("ols", "sposto", "quadratic", "max")
        },
        "PseudoValue": st.PseudoValueTest(),
        "PseudoValueRegression": st.PseudoValueRegressionTest(),
        "IntegratedEL": st.IntegratedELTest(),
        "SupremumEL, PointwiseEL": st.SupremumELTest(),
        "NoCrossings": st.NoCrossingsTest(),
    }


# Calibrations that the papers, or a first guess, would use.
REPLACED = {
    "Partitioned, `trim=0`, pooled bootstrap": st.PartitionedLogRankTest(trim=0, resampler=st.Bootstrap(99)),
    "LogRank, chi-square limit": st.LogRankTest(resampler="asymptotic"),
    "RMST, normal limit": st.RMSTTest(resampler="asymptotic"),
    "LinXu, normal limit": st.LinXuTest(resampler="asymptotic"),
    "LinXu, multipliers": st.LinXuTest(resampler=st.MultiplierBootstrap(99)),
    "NeymanSmooth, chi-square limit": st.NeymanSmoothTest(resampler="asymptotic"),
    "CramerVonMises, permutation": st.CramerVonMisesTest(resampler=st.Permutation(99)),
    "WeightedKaplanMeier, normal limit": st.WeightedKaplanMeierTest(resampler="asymptotic"),
    "SupremumEL, `min_at_risk=0`": st.SupremumELTest(min_at_risk=0, resampler=st.MultiplierBootstrap(99)),
}
REPLACED_IN = [Design((50, 50), UNEQUAL), Design((50, 50), step=0.5), Design((10, 200), UNEQUAL)]


def second_look(cells, options):
    """Among hundreds of cells some miss by chance, so each that does is simulated again on fresh trials."""
    over = misses(cells)
    designs = {str(design): design for design in [*DESIGNS, *FRESH]}
    work = [
        (designs[name], {test: tests_at(designs[name].time)[test] for test in rows["test"]})
        for name, rows in over.groupby("design")
    ]
    again = measure(work, 2 * options.replications, options, seed=1)
    return over.merge(again, on=["design", "test"], suffixes=("_first", ""))


def publish_levels(cells, options):
    if options.write:
        fresh = cells["design"].isin(map(str, FRESH))
        cells.assign(fresh=fresh).round(4).to_csv(DOCS / "calibration.csv", index=False)
        draw_levels()
    again = second_look(cells, options)
    real = misses(again).sort_values("test", kind="stable")
    columns = {
        "design": real["design"],
        "first": both_levels(real.assign(at_5=real["at_5_first"], at_1=real["at_1_first"])),
        "again": both_levels(real),
        "warns": real["warned"].map("{:.0%}".format),
    }
    totals = (
        f"{len(cells) - len(again)} of {len(cells)} cells are within both limits. Of the other {len(again)}, "
        f"{len(real)} are also over one in fresh trials:"
    )
    publish(
        options,
        "calibration.md",
        "misses",
        f"{totals}\n\n{markdown(pd.DataFrame(columns).set_index(real['test']))}",
    )


def main():
    options = parse_options(__doc__, replications=2000, parts=["levels", "replaced"], by_test=True)
    if "levels" in options.only:
        work = [(design, chosen(tests_at(design.time), options)) for design in [*DESIGNS, *FRESH]]
        publish_levels(
            with_the_others(measure(work, options.replications, options), "calibration.csv", options), options
        )
    if "replaced" in options.only:
        cells = measure([(design, REPLACED) for design in REPLACED_IN], options.replications, options)
        table = cells.assign(text=both_levels(cells)).pivot(index="test", columns="design", values="text")
        publish(options, "calibration.md", "replaced", markdown(table.loc[list(REPLACED), map(str, REPLACED_IN)]))


if __name__ == "__main__":
    main()
