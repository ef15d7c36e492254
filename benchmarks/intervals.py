"""Coverage of the band and the intervals, and the level of the late tests when curves differ early."""

import warnings

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy.stats import expon, uniform

import sksurvtest as st
from benchmarks.report import markdown, parse_options, publish, study_options
from sksurvtest.simulation import PowerStudy, Scenario, scenarios

TRIALS = {
    "equal curves": Scenario([expon()] * 2, uniform(0, 4)),
    "hazard ratio 0.5": Scenario([expon(), expon(scale=2)], uniform(0, 4)),
    "crossing hazards": Scenario(scenarios["liu-yin-c"].survival, uniform(0, 4)),
}
TAU = 1.5


def covers(scenario, seed):
    """Whether each interval of one simulated trial holds the truth."""
    data, (first, second) = scenario.sample(seed), scenario.survival
    grid = np.linspace(0, TAU, 1501)
    means = [np.trapezoid(curve.sf(grid), grid) for curve in (first, second)]
    band = st.SurvivalDifferenceBand(resampler=st.MultiplierBootstrap(999, seed)).fit(*data).band_
    truth = second.sf(band["time"]) - first.sf(band["time"])
    found = {"Difference band": ((band["lower"] <= truth) & (truth <= band["upper"])).all()}
    for name, test, value in [
        ("RMST difference", st.RMSTTest(TAU), means[1] - means[0]),
        ("RMST ratio", st.RMSTTest(TAU, "ratio"), means[1] / means[0]),
        ("Fixed-time difference", st.FixedTimeTest(1), second.sf(1) - first.sf(1)),
    ]:
        low, high = test.fit(*data).confidence_interval_
        found[name] = low <= value <= high
    # At a single time the regression model is true whatever the curves.
    term = st.PseudoValueRegressionTest(times=[1]).fit(*data).coefficients_.iloc[-1]
    found["Regression coefficient"] = (
        term["ci_lower"] <= np.log(np.log(second.sf(1)) / np.log(first.sf(1))) <= term["ci_upper"]
    )
    return found


def coverage(options):
    columns = {
        name: pd.DataFrame(
            Parallel(options.jobs)(delayed(covers)(trial, seed) for seed in range(options.replications))
        ).mean()
        for name, trial in TRIALS.items()
    }
    return pd.DataFrame(columns).rename_axis("95% interval")


def late_levels(options):
    tests = {
        "LogRank (all times)": st.LogRankTest(),
        "LateLogRank": st.LateLogRankTest(24),
        **{f"LateCombination, {way}": st.LateCombinationTest(24, way) for way in ("ols", "sposto", "quadratic", "max")},
        "FixedTime (48)": st.FixedTimeTest(48),
        "WeightedKaplanMeier": st.WeightedKaplanMeierTest(24),
        "PseudoValue": st.PseudoValueTest(24),
        "PseudoValueRegression": st.PseudoValueRegressionTest(24),
    }
    nulls = {f"{5 * gap} points": scenarios[f"logan-{case}"].with_n(200) for gap, case in enumerate("abcd")}
    nulls["15 points, 1,000 a group"] = scenarios["logan-d"].with_n(1000)
    return PowerStudy(tests, nulls, n_resamples=99, **study_options(options)).run().summary().T


def main():
    options = parse_options(__doc__, replications=2000)
    warnings.simplefilter("ignore")
    for name, measure in (("coverage", coverage), ("late levels", late_levels)):
        publish(options, "calibration.md", name, markdown(measure(options).map(lambda rate: f"{100 * rate:.1f}")))


if __name__ == "__main__":
    main()
