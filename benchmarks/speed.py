"""Speed targets that need no peer, and how time and memory grow with the rows."""

import warnings
from functools import partial

import numpy as np
import pandas as pd
from scipy.stats import expon, uniform
from sklearn.base import clone
from threadpoolctl import threadpool_limits

import sksurvtest as st
from benchmarks.calibration import tests_at
from benchmarks.other_designs import Adjusted, Competing
from benchmarks.report import markdown, parse_options, publish
from benchmarks.timing import duration, peak_megabytes, seen_at_visits, timed, trial, verdict
from sksurvtest.calibration.choice import RESAMPLERS, Settings
from sksurvtest.model_selection import CutpointTest, ModelComparison, make_score_func
from sksurvtest.simulation import PiecewiseExponential, PowerStudy, Scenario, required_sample_size, scenarios

TESTS = tests_at(0.5)
DELAYED = Scenario([expon(scale=12), PiecewiseExponential([1 / 12, 0.5 / 12], [4])], accrual=12, study_end=36)
# The others cost about as much as one of these.
GROWTH = ["MultiTest()", "LogRank", "Partitioned", "MaxCombo", "NeymanSmooth", "YangPrentice", "LinXu", "RMST"]
GROWTH += ["HazardRatio", "SurvivalDifferenceBand", "LateCombination, max", "PseudoValueRegression", "IntegratedEL"]


def fit_time(test, data, budget=2.0):
    return timed(partial(test.fit, *data), budget)[1]


def study_time(test, n_replications):
    study = PowerStudy({"test": test}, {"c": scenarios["liu-yin-c"]}, n_replications, random_state=0, progress=False)
    return timed(study.run, 1)[1]


def targets():
    """The work, what was measured, the target, and whether it was met."""
    seconds = fit_time(st.PartitionedLogRankTest(), trial(200))
    yield "Partitioned test, 9,999 permutations, 200 rows", duration(seconds), "200 ms", seconds <= 0.2

    for n_rows in (200, 2000):
        data, battery = trial(n_rows), st.MultiTest()
        cost = fit_time(battery, data) / max(
            fit_time(clone(member).set_params(resampler=st.Permutation()), data)
            for member in battery.named_tests_.values()
        )
        yield f"Default battery over its slowest member, {n_rows:,} rows", f"{cost:.2f}", "2", cost <= 2

    for n_rows in (2000, 100_000):
        one, two = (fit_time(st.TwoStageTest(n_crossings=count), trial(n_rows)) for count in (1, 2))
        yield f"Two-stage test, two crossings over one, {n_rows:,} rows", f"{two / one:.1f}", "10", two <= 10 * one

    seconds = fit_time(st.MultiTest(), trial(1_000_000), 5)
    yield "Default battery, 1,000,000 rows", duration(seconds), "3 s", seconds <= 3
    report = fit_time(st.SurvivalReport(), trial(1_000_000), 8)
    yield "Whole report, 1,000,000 rows", duration(report), "5 times that", report <= 5 * seconds
    seconds = fit_time(st.MultiTest(), Scenario([expon()] * 10, uniform(0, 4), 100).sample(0), 10)
    yield "Default battery, ten groups of 100", duration(seconds), "4 s", seconds <= 4

    data = trial(2000)
    one, two = (fit_time(st.MultiTest(resampler=st.Permutation(199_999, 0, jobs, False)), data, 1) for jobs in (1, 2))
    work = "Gain from `n_jobs=2`, starting the workers included: battery, 199,999 permutations, 2,000 rows"
    yield work, f"{one / two:.2f}", "1.6", one / two >= 1.6

    seconds = study_time(st.PartitionedLogRankTest(trim=0, resampler=st.Bootstrap(1000)), 2000)
    yield (
        "Power study: 2,000 trials of 100 rows, 1,000 bootstrap samples each",
        duration(seconds),
        "15 s",
        seconds <= 15,
    )

    rates = pd.Series({name: 1000 / study_time(test, 1000) for name, test in TESTS.items() if is_asymptotic(test)})
    in_batches = rates.index.map(lambda name: TESTS[name]._tags().horizon is not None).to_numpy(bool)
    for kind, own, goal in (
        ("those that go in batches", rates[in_batches], 8000),
        ("other tests", rates[~in_batches], 2000),
    ):
        work = f"Power study with asymptotic p-values, 100 rows: trials a second for {kind}"
        yield work, f"{own.min():,.0f} ({own.idxmin()}) to {own.max():,.0f}", f"{goal:,}", own.min() >= goal

    plan = partial(required_sample_size, st.MultiTest(), DELAYED, random_state=0)
    seconds = timed(plan, 10)[1]
    yield "Sample size for the default battery, with about 180 subjects", duration(seconds), "8 s", seconds <= 8

    X, y = np.random.default_rng(0).normal(size=(500, 20_000)), trial(500)[0]
    seconds = timed(partial(make_score_func(), X, y))[1]
    yield "Screening 20,000 features of 500 rows", duration(seconds), "3 s", seconds <= 3
    for kind, features in {"": X, ", rounded to two decimals": X.round(2)}.items():
        seconds = timed(partial(make_score_func(CutpointTest()), features, y))[1]
        yield f"The same, each at its best cut point{kind}", duration(seconds), "10 s", seconds <= 10
    X = np.random.default_rng(0).binomial(2, np.linspace(0.005, 0.5, 20_000), (500, 20_000))
    seconds = timed(partial(make_score_func(), X, y))[1]
    yield "Screening as many genotypes, with allele frequencies from 0.5%", duration(seconds), "10 s", seconds <= 10

    data = trial(100_000)
    for cls in (st.SupremumELTest, st.PointwiseELTest):
        test = cls(resampler=st.MultiplierBootstrap(999, 0, progress=False))
        seconds, peak = fit_time(test, data), peak_megabytes(partial(test.fit, *data))
        measured = f"{duration(seconds)}, {peak:.0f} MB"
        yield f"{cls.__name__}, 100,000 rows, 999 resamples", measured, "60 s, 1,000 MB", seconds < 60 and peak < 1000


def other_data(n_rows):
    """Each kind of data, as the arguments of fit."""
    y, groups = trial(n_rows)
    generator = np.random.default_rng(0)
    yield "entry", (y, groups), {"time_enter": y["time"] * generator.uniform(-1, 0.9, n_rows).clip(0)}
    yield "weights", (y, groups), {"probability_weight": generator.lognormal(0, 0.5, n_rows)}
    yield "intervals", seen_at_visits(n_rows), {}


def other_data_targets():
    large, usual = (zip(other_data(n_rows), other_data(10 * n_rows), strict=True) for n_rows in (1_000_000, 5000))
    for rows, test, limit, cases in (
        ("1,000,000", st.LogRankTest(resampler="asymptotic"), 2, large),
        ("5,000", st.MultiTest(), 5, usual),
    ):
        for (kind, data, columns), (_, more, more_columns) in cases:
            seconds = timed(partial(test.fit, *data, **columns), 1)[1]
            # Memory does not depend on the number of resamples.
            brief = partial(test._fit_columns, settings=Settings(99))
            peak, later = (
                peak_megabytes(partial(brief, *data, **columns)),
                peak_megabytes(partial(brief, *more, **more_columns)),
            )
            name = "Default battery" if isinstance(test, st.MultiTest) else "Log-rank, asymptotic"
            measured = f"{duration(seconds)}, {peak:.0f} MB; {later / peak:.1f} times that at ten times the rows"
            yield (
                f"{name}, {rows} rows with {kind}",
                measured,
                f"{limit} s, 1,000 MB",
                seconds <= limit and peak <= 1000,
            )
            if kind == "weights" and limit == 2:
                break


def registry_targets():
    """The default battery on large data of each design, beside the same rows without it."""
    for n_rows in (100_000, 1_000_000):
        data, rows = trial(n_rows), np.arange(n_rows)
        designs = {kind: columns for kind, _, columns in other_data(n_rows) if columns}
        designs |= {"pairs": {"clusters": rows % (n_rows // 2)}, "100 centres": {"clusters": rows % 100}}
        designs["entry, weights and pairs"] = designs["entry"] | designs["weights"] | designs["pairs"]
        plain = fit_time(st.MultiTest(), data, 4)
        for kind, columns in designs.items():
            seconds = timed(partial(st.MultiTest().fit, *data, **columns), 3)[1]
            peak = peak_megabytes(partial(st.MultiTest()._fit_columns, *data, Settings(99), **columns))
            measured = f"{duration(seconds)}, {seconds / plain:.1f} times as long as without; {peak:,.0f} MB"
            yield f"Default battery, {n_rows:,} rows with {kind}", measured, "5 times", seconds <= 5 * plain
    for n_rows in (400, 2000, 20_000):
        pairs = np.arange(n_rows) % (n_rows // 2)
        seconds = timed(partial(st.MultiTest().fit, *trial(n_rows), clusters=pairs))[1]
        yield f"Default battery, {n_rows // 2:,} pairs", duration(seconds), "5 s", seconds <= 5


def covariate_targets():
    for work, test, n_rows, n_covariates, limit in (
        ("Default battery", st.MultiTest(), 100_000, 10, 5),
        ("Default battery", st.MultiTest(), 1_000_000, 10, 5),
        ("Whole report", st.SurvivalReport(), 500, 5, 3),
    ):
        *data, columns = Adjusted("", (n_rows // 2,) * 2, n_covariates).draw(np.random.default_rng(0))
        plain, seconds = fit_time(test, data, 4), timed(partial(test.fit, *data, **columns), 8)[1]
        peak = peak_megabytes(partial(test._fit_columns, *data, Settings(199), **columns))
        measured = f"{duration(seconds)}, {seconds / plain:.1f} times as long as without; {peak:,.0f} MB"
        yield (
            f"{work}, {n_rows:,} rows, {n_covariates} covariates",
            measured,
            f"{limit} times",
            seconds <= limit * plain,
        )


def competing_targets():
    ratios = []
    for n_rows in (100_000, 1_000_000):
        y, groups, _ = Competing("", (n_rows // 2,) * 2).draw(np.random.default_rng(0))
        plain, seconds = (fit_time(st.MultiTest(), (own, groups), 5) for own in (y[["event", "time"]], y))
        measured = f"{duration(seconds)}, {seconds / plain:.1f} times as long as with them censored"
        yield f"Default battery, {n_rows:,} rows with competing events", measured, "5 times", seconds <= 5 * plain
        ratios.append(fit_time(st.HazardRatioTest(), (y, groups)))
    measured = f"{duration(ratios[0])} and {duration(ratios[1])}"
    yield "Fine and Gray's ratio, on those two sizes", measured, "20 times", ratios[1] <= 20 * ratios[0]


def model_targets():
    for metric in ("harrell", "uno", "auc", "brier"):
        figures = []
        for n_rows in (100_000, 1_000_000):
            X, y = np.random.default_rng(1).random((n_rows, 2)), trial(n_rows)[0]
            fit = partial(ModelComparison("precomputed", metric=metric, times=1).fit, X, y)
            figures.append((timed(fit)[1], peak_megabytes(fit)))
        (_, less), (seconds, peak) = figures
        measured = f"{duration(seconds)}, {peak:.0f} MB; {peak / less:.1f} times the memory of a tenth of the rows"
        yield f'Two models on 1,000,000 rows, `metric="{metric}"`', measured, "10 s", seconds <= 10


def screening_targets():
    X, y = np.random.default_rng(0).normal(size=(500, 20_000)), trial(500)[0]
    plain = timed(partial(make_score_func(), X, y))[1]
    for kind, split in {"split at their medians": True, "by Cox's score test": False}.items():
        seconds = timed(partial(make_score_func(covariates=range(5), split=split), X, y))[1]
        measured = f"{duration(seconds)}, {seconds / plain:.1f} times the unadjusted screen"
        yield f"20,000 features of 500 rows with five covariates, {kind}", measured, "5 times", seconds <= 5 * plain
    competing = Competing("", (250, 250)).draw(np.random.default_rng(0))[0]
    seconds = timed(partial(make_score_func(), X[:, :2000], competing))[1]
    yield "2,000 such features with competing events, split at their medians", duration(seconds), "5 s", seconds <= 5


def kernel_targets():
    kernel, battery = (fit_time(test, trial(2000)) for test in (st.KernelLogRankTest(), st.MultiTest()))
    measured = f"{duration(kernel)}; the battery takes {battery / kernel:.0f} times as long"
    yield "Kernel log-rank test, 2,000 rows", measured, "50 times", battery >= 50 * kernel
    plan = partial(required_sample_size, st.KernelLogRankTest(), DELAYED, random_state=0)
    seconds = timed(plan, 4)[1]
    yield "Sample size for the kernel test, with a delayed effect", duration(seconds), "2 s", seconds <= 2
    X, y = np.random.default_rng(0).normal(size=(500, 20_000)), trial(500)[0]
    seconds = timed(partial(make_score_func(st.KernelLogRankTest()), X, y))[1]
    yield "Screening 20,000 features of 500 rows by the kernel test", duration(seconds), "10 s", seconds <= 10


def interim_targets():
    planned = {"delayed": Scenario(DELAYED.survival, n=200, accrual=12, n_events=300)}
    for name, cls, limit in (
        ("log-rank", st.LogRankTest, 4),
        ("MaxCombo", st.MaxComboTest, 10),
        ("RMST", st.RMSTTest, 10),
    ):
        test = cls(alternative="greater")
        designs = [st.SequentialTest(test, [100, 200, 300], spending=way) for way in ("obrien-fleming", "pocock")]
        studies = (PowerStudy({name: own}, planned, 2000, 0.025, 0, progress=False) for own in (test, *designs))
        plain, *others = (timed(study.run)[1] for study in studies)
        measured = f"{duration(max(others))}, {max(others) / plain:.1f} times as long as without"
        yield (
            f"2,000 simulated trials with three looks, {name}",
            measured,
            f"{limit} times",
            max(others) <= limit * plain,
        )
    (y, groups), joined = trial(1000), np.random.default_rng(0).uniform(0, 2, 1000)
    for test in (st.LogRankTest(), st.MaxComboTest(), st.KernelLogRankTest(), st.RMSTTest(), st.MultiTest()):
        seconds = timed(partial(st.SequentialTest(test, [230, 460, 690]).fit, y, groups, time_joined=joined))[1]
        measured, target, met = duration(seconds), "1 s", seconds <= 1
        if isinstance(test, st.MultiTest):
            cost = seconds / fit_time(test, (y, groups))
            measured, target, met = f"{measured}, {cost:.1f} times as long as without", "5 times", cost <= 5
        yield f"Three looks at 1,000 subjects, `{test!r}`", measured, target, met


def is_asymptotic(test):
    return not isinstance(test, st.MultiTest) and test._tags().usual == "asymptotic"


def growth():
    """Time and peak memory at each size, and their largest growth from one size to the next."""
    samples = {n_rows: trial(n_rows) for n_rows in (10_000, 100_000, 1_000_000)}
    for name, test in TESTS.items():
        if name not in GROWTH:
            continue
        row, figures = {"test": name}, []
        if not is_asymptotic(test):
            test = clone(test).set_params(resampler=RESAMPLERS[test._tags().usual](99, 0, progress=False))
        for n_rows, data in list(samples.items())[: 3 if is_asymptotic(test) else 2]:
            figures.append((fit_time(test, data, 1), peak_megabytes(partial(test.fit, *data))))
            row[f"{n_rows:,} rows"] = f"{duration(figures[-1][0])}, {figures[-1][1]:.3g} MB"
        time, memory = np.max(np.divide(figures[1:], figures[:-1]), axis=0)
        yield {
            **row,
            "time growth": f"{time:.1f}",
            "memory growth": f"{memory:.1f}",
        }


PARTS = {
    "costs": (targets, other_data_targets),
    "designs": (registry_targets,),
    "covariates": (covariate_targets, competing_targets),
    "kernel": (kernel_targets,),
    "interim": (interim_targets,),
    "workflows": (model_targets, screening_targets),
}


def main():
    options = parse_options(__doc__, parts=[*PARTS, "growth"])
    warnings.simplefilter("ignore")
    with threadpool_limits(1):
        for part, sources in PARTS.items():
            if part not in options.only:
                continue
            results = [result for source in sources for result in source()]
            rows = [(work, measured, f"{target}: {verdict(met)}") for work, measured, target, met in results]
            table = pd.DataFrame(rows, columns=["work", "measured", "target"]).set_index("work")
            print(table.to_string())
            publish(options, "speed.md", part, markdown(table.drop(columns="target")))
        if "growth" in options.only:
            table = pd.DataFrame(growth()).set_index("test").fillna("")
            table = table[sorted(table, key=lambda column: column.endswith("growth"))]
            publish(options, "speed.md", "growth", markdown(table))


if __name__ == "__main__":
    main()
