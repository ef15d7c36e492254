"""The report on real trials, how often its conclusion names a false benefit, and the coverage of its intervals."""

import os
import re
import time
import warnings
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
from scipy.stats import expon, uniform
from threadpoolctl import threadpool_limits

import sksurvtest as st
from benchmarks.report import markdown, parse_options, publish
from sksurvtest.calibration.choice import Settings
from sksurvtest.core.warnings import collected_warnings
from sksurvtest.simulation import Scenario, scenarios

# Each with the groups that are nowhere ahead.
NO_BENEFIT = {
    "Equal curves, 100 a group": (Scenario([expon()] * 2, uniform(0, 4)), {0, 1}),
    "Freidlin and Korn's case": (scenarios["freidlin-korn"], {1}),
}


def names_false_benefit(scenario, never_ahead, seed):
    with collected_warnings():
        report = st.SurvivalReport()._fit_columns(*scenario.sample(seed), Settings(199, seed, nested=True))
    by_band = bool(never_ahead & set(report.significant_intervals_["ahead"]))
    text = " ".join([report.conclusion_, *report.details_])
    named = {int(group) for group in re.findall(r"(?:was higher in|in favour of|later of) group (\d)", text)}
    return bool(never_ahead & named), by_band


def covers(ratio, seed):
    """With hazards of 1 and `ratio`, 100 a group and censoring uniform to 4."""
    data = Scenario([expon(), expon(scale=1 / ratio)], uniform(0, 4)).sample(seed)
    report = st.SurvivalReport(st.LogRankTest(), times=[1], tau=1.5)._fit_columns(*data, Settings(1))
    second, overall = report.summary().iloc[1], report.effects_.iloc[0]
    late = st.HazardRatioTest([0.5]).fit(*data).periods_.iloc[1]
    truths = {
        "median": np.log(2) / ratio,
        "survival_at_1": np.exp(-ratio),
        "restricted_mean": -np.expm1(-1.5 * ratio) / ratio,
    }
    own = [second[f"{name}_lower"] <= truth <= second[f"{name}_upper"] for name, truth in truths.items()]
    return [*own, *(row["ci_lower"] <= ratio <= row["ci_upper"] for row in (overall, late))]


def shares(function, arguments, options):
    found = joblib.Parallel(options.jobs)(
        joblib.delayed(function)(*arguments, seed) for seed in range(options.replications)
    )
    return [f"{100 * share:.1f}" for share in np.mean(found, axis=0)]


def real_trials():
    seconds, lengths, faults = [], [], 0
    for _, trial in pd.read_csv(Path(os.environ["SKSURVTEST_EXTRA_DATA"], "kmdata.csv.gz")).groupby("trial"):
        start, report = time.perf_counter(), st.SurvivalReport(endpoint="progression-free survival", time_unit="months")
        report.fit(st.make_survival(trial["time"], trial["event"]), trial["group"])
        seconds.append(time.perf_counter() - start)
        lengths.append(len(report.conclusion_.partition("\n")[0].split()))
        faults += any(table.isna().any(axis=None) for table in (report.summary(), report.effects_))
    return (
        f"On {len(seconds)} phase III cancer trials, the paragraph has a median of {np.median(lengths):.0f} words, and "
        f"at most {max(lengths)}; {faults} reports hold a missing value. A fit takes {np.median(seconds):.2f} s for "
        f"the median trial, and at most {max(seconds):.1f} s."
    )


def main():
    options = parse_options(__doc__, replications=2000, parts=["claims", "coverage", "real"])
    warnings.simplefilter("ignore", UserWarning)
    if "claims" in options.only:
        rows = {name: shares(names_false_benefit, case, options) for name, case in NO_BENEFIT.items()}
        table = pd.DataFrame(rows, ["the conclusion", "the band alone"]).T.rename_axis("truth")
        publish(options, "report.md", "claims", markdown(table))
    if "coverage" in options.only:
        columns = {f"hazard ratio {ratio}": shares(covers, [ratio], options) for ratio in (1, 0.6)}
        index = pd.Index(
            ["Median", "Survival at a time", "Restricted mean", "Hazard ratio", "Hazard ratio of a late period"],
            name="95% interval",
        )
        publish(options, "report.md", "coverage", markdown(pd.DataFrame(columns, index)))
    if "real" in options.only:
        with threadpool_limits(1):
            publish(options, "report.md", "real", real_trials())


if __name__ == "__main__":
    main()
