import math

import numpy as np
import pandas as pd
import pytest
from joblib import parallel_config
from scipy import integrate, stats
from sklearn.exceptions import NotFittedError

from sksurvtest import (
    BaseSurvivalTest,
    FixedTimeTest,
    LogRankTest,
    ModestWeight,
    MultiTest,
    PartitionedLogRankTest,
    Permutation,
)
from sksurvtest.simulation import (
    HazardDistribution,
    PiecewiseExponential,
    PowerStudy,
    Scenario,
    required_sample_size,
    scenarios,
)

EXPONENTIALS = [stats.expon(), stats.expon(scale=2)]


@pytest.mark.parametrize(
    ("distribution", "truth"),
    [
        (PiecewiseExponential([2, 0, 0.5], [1, 2]), lambda t: np.exp(-2 * np.minimum(t, 1) - np.maximum(t - 2, 0) / 2)),
        (HazardDistribution(lambda t: 0.5 / math.sqrt(t)), stats.weibull_min(0.5).sf),
        (HazardDistribution(lambda t: 3 * t**2), stats.weibull_min(3).sf),
        (HazardDistribution(lambda t: 0.001), stats.expon(scale=1000).sf),
        (scenarios["chen-2-0"].survival[1], scenarios["chen-2-0"].survival[1].sf),
    ],
)
def test_distributions(distribution, truth):
    times = distribution.rvs(size=5000, random_state=np.random.default_rng(0))
    assert distribution.sf(times) == pytest.approx(truth(times), abs=2e-6)
    assert stats.kstest(truth(times), "uniform").pvalue > 0.001


def test_cure_fraction():
    cured = PiecewiseExponential([1, 0], [1])
    assert np.isinf(cured.rvs(40_000, 0)).mean() == pytest.approx(np.exp(-1), abs=0.01)
    assert Scenario([cured, stats.expon()]).isds() == np.inf
    with pytest.raises(ValueError, match="Cured subjects"):
        Scenario([cured] * 2).sample(0)


def censored_shares(scenario):
    y, groups = scenario.with_n(100_000).sample(0)
    return [1 - y["event"][groups == group].mean() for group in (0, 1)]


def test_censoring_rates_and_accrual():
    assert censored_shares(Scenario(EXPONENTIALS, censoring_rate=[0.1, 0.6])) == pytest.approx([0.1, 0.6], abs=0.005)
    overall = censored_shares(Scenario(EXPONENTIALS, censoring_rate=0.45, accrual=2, study_end=3))
    assert (np.mean(overall), overall[0] < overall[1]) == (pytest.approx(0.45, abs=0.005), True)
    # Follow-up is uniform on (1, 3).
    expected = [scale * (np.exp(-1 / scale) - np.exp(-3 / scale)) / 2 for scale in (1, 2)]
    assert censored_shares(Scenario(EXPONENTIALS, accrual=2, study_end=3)) == pytest.approx(expected, abs=0.005)
    assert censored_shares(Scenario(EXPONENTIALS, [None, stats.expon(scale=2)])) == pytest.approx([0, 0.5], abs=0.005)


def test_liu_and_yins_distances():
    printed = {"a": 0, "b": 0.0833, "c": 0.0213, "d": 0.0353, "e": 0.0235, "f": 0.0120}
    printed |= {"2": 1.9715, "5": 0.1811, "6": 0.1809, "8": 0.0890, "9": 0.3017}
    assert {case: scenarios[f"liu-yin-{case}"].isds() for case in printed} == pytest.approx(printed, abs=1e-4, rel=2e-3)


def test_distances_where_the_paper_disagrees_with_its_own_design():
    """It prints 0.0390 for (h) and 0.0462 for (g); its 0.8097 for (3) needs more digits than its 0.0021."""

    def distance(first, second, breaks):
        def square(t):
            return np.diff([np.exp(-integrate.quad(h, 0, t, points=breaks)[0]) for h in (first, second)]).item() ** 2

        return integrate.quad(square, 0, 80, points=breaks)[0]

    def fifth(t):
        return 4 * t if t <= 0.7 else 8.4 - 8 * t if t <= 1 else 0.4

    expected = {
        "g": distance(lambda t: 0.6 + 0.15 * t, fifth, [0.7, 1]),
        "h": distance(lambda t: 0.6 + 0.15 * t, lambda t: 2 - 2 * t if t <= 0.8 else 0.5 * t, [0.8]),
        "3": distance(lambda t: 0.1, lambda t: 0.0063 * t**2, [10]),
    }
    assert {case: scenarios[f"liu-yin-{case}"].isds() for case in expected} == pytest.approx(expected, abs=1e-5)


def test_every_named_scenario_can_be_sampled():
    assert all(len(scenario.sample(0)[0]) == sum(scenario.sizes) for scenario in scenarios.values())


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Scenario([stats.expon, stats.expon]), "must hold distributions"),
        (lambda: Scenario([stats.norm(), stats.expon()]), "negative times"),
        (lambda: Scenario(EXPONENTIALS, n=[1, 2, 3]), "n has 3 entries for 2 groups"),
        (lambda: Scenario(EXPONENTIALS, accrual=1), "study_end"),
        (lambda: Scenario(EXPONENTIALS, stats.expon(), censoring_rate=0.2), "not both"),
        (lambda: Scenario(EXPONENTIALS, censoring_rate=0.1, study_end=1).sample(), "cannot be reached"),
        (lambda: PiecewiseExponential([1, 2], [3, 4]), "one fewer"),
        (lambda: HazardDistribution(lambda t: 1 - t), "not negative.*near 1"),
        (lambda: PowerStudy([LogRankTest()], scenarios).run(), "tests must be a non-empty dict"),
        (lambda: PowerStudy({"a": LogRankTest("typo")}, scenarios).run(), "weight must be"),
        (lambda: PowerStudy({"a": LogRankTest()}, scenarios, memory="unused").run(), "integer random_state"),
        (lambda: PowerStudy({"a": LogRankTest()}, scenarios).summary(), "call run"),
    ],
)
def test_errors(make, message):
    with pytest.raises((ValueError, TypeError, NotFittedError), match=message):
        make()


def small_study(**parameters):
    tests = {"logrank": LogRankTest(), "twin": LogRankTest(), "partitioned": PartitionedLogRankTest()}
    named = {"parallel": scenarios["liu-yin-b"].with_n(25), "crossing": scenarios["liu-yin-e"]}
    return PowerStudy(tests, named, 150, random_state=1, n_resamples=39, **parameters)


def test_results_summary_and_ranking():
    study = small_study().run()
    power, cell = study.summary(), study.results_.iloc[0]
    assert power["logrank"].equals(power["twin"])
    assert (power.index.tolist(), power.loc["parallel", "logrank"]) == (["parallel", "crossing"], cell["power"])
    interval = stats.binomtest(round(150 * cell["power"]), 150).proportion_ci(method="wilson")
    assert (cell["ci_lower"], cell["ci_upper"]) == pytest.approx(interval)
    assert cell["censoring"] == pytest.approx(((1 - np.exp(-2)) / 2 + (1 - np.exp(-4)) / 4) / 2, abs=0.02)
    worst = study.ranking().iloc[-1]
    assert worst["worst_scenario"] == "crossing"
    assert worst["worst_shortfall"] == power.loc["crossing", "partitioned"] - power.loc["crossing", "logrank"]


def test_failures_are_counted_and_shown():
    with pytest.warns(UserWarning, match="'late' failed in \\d+ of 100 trials of 'b': time=1.2 is beyond|Survival in"):
        study = PowerStudy({"late": FixedTimeTest(1.2)}, {"b": scenarios["liu-yin-b"]}, 100, random_state=0).run()
    assert 0 < study.ranking()["n_failed"].item() <= 100 * (1 - study.results_["power"].item())


def test_no_two_trials_share_resamples():
    seen = set()

    class Spy(BaseSurvivalTest):
        def compute_statistic(self, table):
            seen.update([table.counts.tobytes()] * (len(table.counts) > 1))
            return table.sizes[:, 0, 0]

    with pytest.warns(UserWarning, match="no p-value below 0.1"):
        PowerStudy({"spy": Spy(resampler=Permutation(9, random_state=0))}, {"a": Scenario(EXPONENTIALS)}, 5).run()
    assert len(seen) == 5


def test_results_depend_on_the_seed_alone():
    from distributed import Client, LocalCluster

    alone = small_study().run().results_
    pd.testing.assert_frame_equal(small_study(n_jobs=2).run().results_, alone)
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=2, threads_per_worker=1, **loopback) as cluster, Client(cluster) as client:
        with parallel_config(backend="dask"):
            pd.testing.assert_frame_equal(small_study().run().results_, alone)
        assert sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) > 0
    assert not small_study().set_params(random_state=2).run().results_.equals(alone)


def test_an_interrupted_study_resumes(tmp_path, monkeypatch):
    fits, fit = [], LogRankTest._fit_sample

    def counted(*arguments):
        fits.append(1)
        if len(fits) == 250:
            raise KeyboardInterrupt
        fit(*arguments)

    def study(**parameters):
        named = {"a": Scenario([stats.expon(), HazardDistribution(lambda t: 2 * t)], n=20)}
        one_by_one = LogRankTest(ModestWeight(t_star=1), resampler="asymptotic")
        return PowerStudy({"logrank": one_by_one}, named, 300, random_state=0, **parameters).run().results_

    expected = study()
    monkeypatch.setattr(LogRankTest, "_fit_sample", counted)
    with pytest.raises(KeyboardInterrupt):
        study(memory=tmp_path)
    pd.testing.assert_frame_equal(study(memory=tmp_path), expected)
    assert len(fits) == 250 + 100  # only the unfinished chunk is repeated


@pytest.mark.parametrize(("n", "share"), [(20, 1 / 2), ([1000, 2000], 1 / 3)])
def test_sample_size_agrees_with_schoenfeld(n, share):
    scenario = Scenario([stats.expon(), stats.expon(scale=1 / 0.7)], stats.uniform(0, 4), n)
    size = required_sample_size(LogRankTest(), scenario, random_state=0)
    events = (stats.norm.ppf(0.975) + stats.norm.ppf(0.8)) ** 2 / (share * (1 - share) * np.log(0.7) ** 2)
    assert size.expected_events == pytest.approx(events, rel=0.08)  # the Monte Carlo error is about 2%
    assert size.n[0] / size.total == pytest.approx(share, abs=0.005)
    assert 0.9 * size.total < size.confidence_interval[0] < size.total < size.confidence_interval[1] < 1.1 * size.total


def test_a_power_that_cannot_be_reached():
    with pytest.raises(ValueError, match="cannot be reached with up to max_total=2,000 subjects: there it is 0.0"):
        required_sample_size(LogRankTest(), scenarios["liu-yin-a"], max_total=2000, random_state=0)


def weight_with(power):
    def weight(table):
        return table.pooled.at_risk**power

    return weight


def cached_power(test, memory):
    return (
        PowerStudy({"a": test}, {"b": scenarios["early"]}, 100, random_state=0, memory=memory).run().summary().iat[0, 0]
    )


def test_the_cache_never_mistakes_one_function_for_another(tmp_path):
    for weight in (weight_with(0), weight_with(2), lambda table: table.times):
        with pytest.warns(UserWarning, match="does not cache 'a'"):
            assert cached_power(LogRankTest(weight), tmp_path) == cached_power(LogRankTest(weight), None)


def test_the_cache_starts_afresh_after_an_upgrade(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("USERPROFILE", str(tmp_path))
    before = cached_power(LogRankTest(), "~/cache")
    assert (tmp_path / "cache").is_dir()
    monkeypatch.setattr(LogRankTest, "_asymptotic_p_values", lambda self, table: np.zeros(1))
    assert cached_power(LogRankTest(), "~/cache") == before < 1
    monkeypatch.setattr("sksurvtest.simulation.replications.CODE_VERSION", "newer")
    assert cached_power(LogRankTest(), "~/cache") == 1


@pytest.mark.parametrize(
    ("test", "alpha"),
    [
        (PartitionedLogRankTest(), 0.005),
        (MultiTest(), 0.005),
        (MultiTest([PartitionedLogRankTest(trim=trim) for trim in (0.1, 0.2)], resampler="separate"), 0.015),
    ],
)
def test_an_alpha_that_the_resamples_cannot_reach(test, alpha):
    with pytest.raises(ValueError, match="could never reject.*n_resamples"):
        PowerStudy({"a": test}, {"b": scenarios["cure"]}, 2, alpha, n_resamples=99).run()
    PowerStudy({"a": test, "asymptotic": LogRankTest()}, {"b": scenarios["cure"]}, 2, 2 * alpha, n_resamples=99).run()


@pytest.mark.parametrize(("step", "end", "last"), [(12, 30, 24), (12, 36, 36), (0.1, 0.3, 0.3)])
def test_visits_stop_by_the_end_of_the_study(step, end, last):
    y, _ = Scenario([stats.expon(scale=end)] * 2, n=20_000, study_end=end, time_step=step).sample(0)
    assert y["time"].max() == pytest.approx(last)
    assert y["event"].mean() == pytest.approx(1 - np.exp(-last / end), abs=0.01)


@pytest.mark.parametrize(
    "design", [{"time_step": 1}, {"time_step": 1e-3}, {"time_step": 0.4, "accrual": 2, "study_end": 5}], ids=str
)
def test_the_censoring_rate_allows_for_visits(design):
    assert censored_shares(Scenario(EXPONENTIALS, censoring_rate=[0.3] * 2, **design)) == pytest.approx(
        [0.3] * 2, abs=0.005
    )
    with pytest.raises(ValueError, match="only 0.368 are censored"):
        Scenario([stats.expon()] * 2, censoring_rate=0.5, time_step=1).sample(0)


def test_distributions_whose_tails_scipy_cannot_compute():
    pair = [stats.invgauss(0.5), stats.wald()]
    assert censored_shares(Scenario(pair, censoring_rate=[0.3] * 2)) == pytest.approx([0.3] * 2, abs=0.005)
    expected = integrate.quad(lambda t: (pair[0].sf(t) - pair[1].sf(t)) ** 2, 0, 50)[0]
    assert Scenario(pair).isds() == pytest.approx(expected, rel=1e-5)


def test_the_search_for_a_size_keeps_to_its_limits():
    scenario = Scenario([stats.expon(scale=scale) for scale in (1, 2, 2)], n=30)
    size = required_sample_size(LogRankTest(), scenario, 0.7, n_replications=100, max_total=80, random_state=0)
    assert size.total <= size.results.index.max() <= 80
    with pytest.raises(ValueError, match="could never reject"):
        required_sample_size(LogRankTest(resampler=Permutation(19)), scenario, alpha=0.01)
    with pytest.raises(ValueError, match="cannot show a power of 0.9999"):
        required_sample_size(LogRankTest(), scenario, 0.9999)


def test_the_multiprocessing_backend():
    with parallel_config(backend="multiprocessing"):
        pd.testing.assert_frame_equal(small_study(n_jobs=2).run().results_, small_study().run().results_)
