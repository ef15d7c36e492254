"""How often each test, as it is calibrated by default, rejects a true null hypothesis at the 5% level."""

import warnings

import pandas as pd
from scipy.stats import expon, uniform

import sksurvtest as st
from benchmarks.report import markdown, parse_options, publish, study_options
from sksurvtest.simulation import PowerStudy, Scenario

GOAL = 0.065
# The level of a resampling test hardly depends on this, as long as 5% of it plus one is whole.
N_RESAMPLES = 399
SIZES = {"20/20": (20, 20), "50/50": (50, 50), "20/80": (20, 80), "80/20": (80, 20), "30/30/30": (30, 30, 30)}
T0 = 0.5

TESTS = {
    "MultiTest()": st.MultiTest(),
    "LogRank": st.LogRankTest(),
    "Trend": st.TrendTest(),
    "Renyi": st.RenyiTest(),
    "Partitioned": st.PartitionedLogRankTest(),
    "MaxCombo": st.MaxComboTest(),
    "MultiDirection": st.MultiDirectionLogRankTest(),
    "NeymanSmooth": st.NeymanSmoothTest(),
    "NeymanSmooth, bic": st.NeymanSmoothTest("bic"),
    "TwoStage": st.TwoStageTest(),
    "YangPrentice": st.YangPrenticeTest(resampler=st.Permutation(39)),
    "LinWang": st.LinWangTest(),
    "LinXu": st.LinXuTest(),
    "KolmogorovSmirnov": st.KolmogorovSmirnovTest(),
    "CramerVonMises": st.CramerVonMisesTest(),
    "RMST": st.RMSTTest(),
    "FixedTime": st.FixedTimeTest(T0),
    "SurvivalDifferenceBand": st.SurvivalDifferenceBand(),
    "WeightedKaplanMeier": st.WeightedKaplanMeierTest(),
    "LateLogRank": st.LateLogRankTest(T0),
    **{f"LateCombination, {way}": st.LateCombinationTest(T0, way) for way in ("ols", "sposto", "quadratic", "max")},
    "PseudoValue": st.PseudoValueTest(),
    "PseudoValueRegression": st.PseudoValueRegressionTest(),
    "IntegratedEL": st.IntegratedELTest(),
    "SupremumEL, PointwiseEL": st.SupremumELTest(),
    "NoCrossings": st.NoCrossingsTest(),
}

# Calibrations that the papers, or a first guess, would use.
REPLACED = {
    "Partitioned, `trim=0`, pooled bootstrap": st.PartitionedLogRankTest(trim=0, resampler=st.Bootstrap(99)),
    "YangPrentice, normal limit": st.YangPrenticeTest(resampler="asymptotic"),
    "LinXu, normal limit": st.LinXuTest(resampler="asymptotic"),
    "LinXu, multipliers": st.LinXuTest(resampler=st.MultiplierBootstrap(99)),
    "NeymanSmooth, chi-square limit": st.NeymanSmoothTest(resampler="asymptotic"),
    "Partitioned, multipliers": st.PartitionedLogRankTest(resampler=st.MultiplierBootstrap(99)),
    "CramerVonMises, permutation": st.CramerVonMisesTest(resampler=st.Permutation(99)),
    "WeightedKaplanMeier, normal limit": st.WeightedKaplanMeierTest(resampler="asymptotic"),
    "SupremumEL, `min_at_risk=0`": st.SupremumELTest(min_at_risk=0, resampler=st.MultiplierBootstrap(99)),
}


def null_scenarios(sizes):
    survival, equal = [expon()] * len(sizes), uniform(0, 4)
    return {
        "none": Scenario(survival, None, sizes),
        "equal": Scenario(survival, equal, sizes),
        "unequal": Scenario(survival, [uniform(0, 1.2), *[uniform(0, 8)] * (len(sizes) - 1)], sizes),
        "ties": Scenario(survival, equal, sizes, time_step=0.5),
    }


def rates(tests, scenarios, settings):
    """A row for each cell, with the rate of rejection among the trials in which the test exists."""
    with warnings.catch_warnings(action="ignore"):
        cells = PowerStudy(tests, scenarios, n_resamples=N_RESAMPLES, **settings).run().results_
    computed = cells["n_replications"] - cells["n_failed"]
    cells[["sizes", "kind"]] = cells["scenario"].str.split(expand=True)
    return cells.assign(level=cells["power"] * cells["n_replications"] / computed, warned=cells["n_warned"] / computed)


def measure(tests, options, designs=SIZES):
    results = []
    for label in designs:
        sizes = SIZES[label]
        usable = {name: test for name, test in tests.items() if len(sizes) <= getattr(test, "_max_groups", 3)}
        named = {f"{label} {kind}": scenario for kind, scenario in null_scenarios(sizes).items()}
        results.append(rates(usable, named, study_options(options)))
    return pd.concat(results, ignore_index=True)


def level_table(cells):
    text = cells["level"].map(lambda level: f"**{100 * level:.1f}**" if level > GOAL else f"{100 * level:.1f}")
    table = text.groupby([cells["test"], cells["sizes"]], sort=False).agg(", ".join).unstack(fill_value="")
    return table.loc[cells["test"].unique(), cells["sizes"].unique()]


def second_look(cell, options):
    """A cell's level in five times as many fresh trials, since among hundreds of cells some miss by chance."""
    named = {cell.scenario: null_scenarios(SIZES[cell.sizes])[cell.kind]}
    fresh = study_options(options) | {"n_replications": 5 * options.replications, "random_state": 1}
    return rates({cell.test: TESTS[cell.test]}, named, fresh)["level"].item()


def main():
    options = parse_options(__doc__, replications=2000)
    cells = measure(TESTS, options)
    publish(options, "calibration.md", "levels", markdown(level_table(cells)))
    replaced = measure(REPLACED, options, ["50/50", "20/80"])
    publish(options, "calibration.md", "replaced", markdown(level_table(replaced)))
    over = cells[cells["level"] > GOAL].sort_values("test", kind="stable")
    columns = {
        "cell": over["scenario"],
        "rejects": over["level"].map("{:.2%}".format),
        f"in {5 * options.replications:,} fresh trials": [
            f"{second_look(cell, options):.2%}" for cell in over.itertuples()
        ],
        "warns": over["warned"].map("{:.0%}".format),
    }
    table = markdown(pd.DataFrame(columns).set_index(over["test"]))
    failed = cells.loc[cells["n_failed"].idxmax()]
    totals = (
        f"{len(cells) - len(over)} of {len(cells)} cells are at or below {GOAL:.1%}. The most trials in which a test "
        f"could not be computed was {failed['n_failed']} ({failed['test']}, {failed['scenario']})."
    )
    publish(options, "calibration.md", "misses", f"{totals}\n\n{table}" if len(over) else totals)


if __name__ == "__main__":
    main()
