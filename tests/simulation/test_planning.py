"""Trials that stop at an event, and the shortcuts that make planning fast."""

import warnings

import numpy as np
import pytest
from scipy import stats

import sksurvtest as st
from sksurvtest.calibration.choice import Settings
from sksurvtest.calibration.stopping import looks
from sksurvtest.simulation import (
    PiecewiseExponential,
    PowerStudy,
    Scenario,
    replications,
    required_sample_size,
    scenarios,
)
from tests.data import TEST_CLASSES, build, load, rejection_limit, tags, trial

HALVED = [stats.expon(), stats.expon(scale=2)]


def results(tests, scenario, count, **options):
    return PowerStudy(dict(enumerate(tests)), {"trial": scenario}, count, random_state=0, **options).run().results_


def test_a_trial_stops_at_its_event():
    scenario = Scenario(HALVED, stats.expon(scale=5), 100, accrual=10, n_events=60)
    samples = [scenario.sample(seed) for seed in range(200)]
    assert {y["event"].sum() for y, _ in samples} == {60}
    assert all(60 < len(y) == len(groups) < 200 and y["time"].min() > 0 for y, groups in samples)
    capped = results([st.LogRankTest()], Scenario(HALVED, accrual=1, study_end=1.2, n_events=199), 20)
    assert capped["duration"].item() == pytest.approx(1.2)
    assert capped["events"].item() < 120


def test_trials_that_cannot_reach_their_event():
    with pytest.warns(UserWarning, match="5 of 5 trials of 'trial' never reach n_events"):
        results([st.LogRankTest()], Scenario(HALVED, stats.expon(), n_events=190), 5)
    with pytest.raises(ValueError, match="never reaches 190 events: give study_end"):
        Scenario([PiecewiseExponential([1, 0], [1])] * 2, n_events=190).sample(0)
    with pytest.raises(ValueError, match="n_events, with 200 subjects, must be from 1 to 200"):
        Scenario(HALVED, n_events=201)
    with pytest.raises(ValueError, match="n_events cannot be combined with censoring_rate"):
        Scenario(HALVED, n_events=20, censoring_rate=0.3)


def test_events_agree_with_schoenfeld():
    scenario = Scenario([stats.expon(), stats.expon(scale=1 / 0.7)], n=250, accrual=1, n_events=100)
    size = required_sample_size(st.LogRankTest(), scenario, random_state=0)
    formula = 4 * (stats.norm.ppf([0.975, 0.8]).sum() / np.log(0.7)) ** 2
    assert size.confidence_interval[0] <= formula <= size.confidence_interval[1]
    assert (size.n, size.expected_events) == ((250, 250), size.n_events)
    with pytest.raises(ValueError, match="the 120 or so events that 120 subjects give"):
        required_sample_size(st.LogRankTest(), scenario.with_n(60), random_state=0)


def test_events_near_all_that_the_subjects_have():
    survival = [stats.expon(scale=17.3), stats.expon(scale=17.3 / 0.7)]
    scenario = Scenario(survival, stats.expon(scale=100), 165, accrual=12, n_events=200)
    with warnings.catch_warnings(action="ignore"):
        size = required_sample_size(st.LogRankTest(), scenario, n_replications=4000, random_state=0)
    assert size.n_events == pytest.approx(247, abs=15)  # Schoenfeld's; the Monte Carlo error is about 3


def test_a_trial_that_stops_before_a_group_has_joined():
    with pytest.warns(UserWarning, match="before every group had a subject"):
        results(
            [st.LogRankTest(resampler="asymptotic")],
            Scenario(HALVED[:1] * 3, n=[40, 40, 3], accrual=30, n_events=20),
            40,
        )


def test_against_gsdesign2s_delayed_effect():
    """Its article on power under a delayed effect: 248 events at month 36, and powers of 0.73 and 0.85."""
    rate = np.log(2) / 15
    survival = [PiecewiseExponential([rate]), PiecewiseExponential([rate, 0.6 * rate], [6])]
    tests = [st.LogRankTest(weight, "greater") for weight in ("logrank", st.FlemingHarrington(0, 0.5))]
    found = results(
        tests, Scenario(survival, stats.expon(scale=1000), 185, accrual=12, n_events=248), 3000, alpha=0.025
    )
    assert found["power"].tolist() == pytest.approx([0.73, 0.85], abs=0.025)
    assert found["duration"][0] == pytest.approx(36, abs=0.3)


def test_against_magirrs_modest_weight():
    """Scenario A of Magirr (2021), in 1,000 trials: 0.833 for the log-rank test, and 0.890 at t* = 12."""
    survival = [PiecewiseExponential([np.log(2) / 15]), PiecewiseExponential(np.log(2) / np.array([15, 21]), [6])]
    tests = [st.LogRankTest(weight, "greater") for weight in ("logrank", st.ModestWeight(t_star=12))]
    found = results(tests, Scenario(survival, n=500, accrual=12, study_end=36), 1500, alpha=0.025)
    assert found["power"].tolist() == pytest.approx([0.833, 0.890], abs=0.035)


def test_the_modest_weight_at_a_time():
    from sksurv.nonparametric import kaplan_meier_estimator

    y, groups = load("gastric")
    times, survival = kaplan_meier_estimator(y["event"], y["time"])
    by_time, by_survival = st.ModestWeight(t_star=times[30]), st.ModestWeight(survival[30])
    assert st.LogRankTest(by_time).fit(y, groups).z_ == pytest.approx(st.LogRankTest(by_survival).fit(y, groups).z_)
    assert "survives longer" in st.LogRankTest(by_time, "greater").fit(y, groups).summary()["alternative"].item()
    with pytest.warns(UserWarning, match="t_star=9999 is beyond follow-up"):
        st.LogRankTest(st.ModestWeight(t_star=9999)).fit(y, groups)
    with pytest.raises(TypeError, match="exactly one"):
        st.ModestWeight(0.5, t_star=1)


RANKED = [build(cls, resampler="asymptotic") for cls in TEST_CLASSES if tags(cls).horizon is not None]


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    "scenario",
    [
        scenarios["liu-yin-c"],
        Scenario(HALVED, stats.uniform(0, 3), 45, time_step=0.25),
        Scenario(HALVED, n=[50, 70], accrual=3, n_events=30),
        Scenario([*HALVED, stats.expon()], stats.uniform(0, 0.2), 60),
        Scenario([*HALVED, stats.expon()], n=70, accrual=stats.expon(scale=0.3), study_end=1.5, time_step=0.1),
        Scenario([stats.poisson(3), stats.poisson(4)], stats.uniform(0, 9), 60),
    ],
)
def test_trials_together_decide_as_they_do_alone(scenario, monkeypatch):
    more = [st.LogRankTest("peto-peto"), st.MaxComboTest(alternative="less"), st.LogRankTest(st.ModestWeight(t_star=1))]
    more += [st.RMSTTest(1), st.RMSTTest(contrast="ratio"), st.FixedTimeTest(1), st.HazardRatioTest()]
    more += [st.FixedTimeTest(0.5, "identity", "greater"), st.LogRankTest(alternative="less", group_order=[1, 0])]
    together = results([*RANKED, *more], scenario, 50, alpha=0.2, n_resamples=19)
    monkeypatch.setattr(replications, "takes_trials_together", lambda test: False)
    assert len(RANKED) >= 10
    assert together.equals(results([*RANKED, *more], scenario, 50, alpha=0.2, n_resamples=19))


def test_a_look_seldom_errs_even_at_the_boundary():
    extreme = np.random.default_rng(0).permuted(np.tile(np.arange(999) < 50, (4000, 1)), axis=1)
    for seen, (rejects, accepts) in looks(0.05, 999).items():
        p_values = (1 + extreme[:, :seen].sum(axis=1)) / (1 + seen)
        assert rejects < 0.05 < accepts
        assert 0.01 < np.mean(p_values <= rejects) <= rejection_limit(4000)
        assert 0.01 < np.mean(p_values >= accepts) <= rejection_limit(4000)


@pytest.mark.parametrize("test", [st.PartitionedLogRankTest(), st.MultiTest()], ids=str)
@pytest.mark.parametrize(("ratio", "rejects"), [(1, False), (10, True)])
def test_a_clear_trial_stops_at_the_first_look(test, ratio, rejects):
    test._fit_columns(*trial(0, rates=(1, ratio)), Settings(999, decide_at=0.05))
    assert (test.p_value_ <= 0.05, len(test.null_distribution_)) == (rejects, 99)


@pytest.mark.parametrize(
    "test",
    [
        st.TwoStageTest(),
        st.MultiTest(correction="holm"),
        st.MultiTest(shares=[12, 1, 1, 1]),
        st.MultiTest([st.LogRankTest()] * 5),
        st.SurvivalDifferenceBand(),
    ],
    ids=str,
)
def test_some_tests_need_all_their_resamples(test):
    assert len(test._fit_columns(*trial(0), Settings(999, decide_at=0.05)).null_distribution_) == 999


def test_the_true_curves_and_hazards():
    display = scenarios["delayed"].plot(until=2)
    curve, hazard = display.ax_.lines[1], display.evidence_ax_.lines[1]
    assert curve.get_ydata()[-1] == pytest.approx(np.exp(-0.5 - 0.3 * 1.5))
    assert hazard.get_ydata()[[0, -1]] == pytest.approx([1, 0.3])
    for name in ("cure", "liu-yin-2", "chen-2-0"):
        scenarios[name].plot().figure_.draw_without_rendering()
    assert Scenario([PiecewiseExponential([0.1, 0], [12])] * 2).plot().ax_.get_xlim()[1] == pytest.approx(18, abs=1)


def test_accrual_can_ramp_up():
    # Joining has the density t / 2 on (0, 2), so a hazard of 1 leaves this share censored at time 3.
    ramp = stats.powerlaw(2, scale=2)
    y, _ = Scenario([stats.expon()] * 2, n=50_000, accrual=ramp, study_end=3).sample(0)
    assert 1 - y["event"].mean() == pytest.approx(np.exp(-3) * (np.exp(2) + 1) / 2, abs=0.004)
    y, _ = Scenario([stats.expon()] * 2, n=50_000, accrual=ramp, study_end=2, censoring_rate=0.8).sample(0)
    assert 1 - y["event"].mean() == pytest.approx(0.8, abs=0.004)


def test_a_high_power_is_found_from_far_too_many_subjects():
    scenario = Scenario([stats.expon(), stats.expon(scale=3)], n=1000)
    size = required_sample_size(st.LogRankTest(), scenario, 0.99, random_state=0)
    assert size.total == pytest.approx(73, rel=0.15)  # Freedman's formula


@pytest.mark.parametrize(
    ("design", "message"),
    [
        ({"accrual": stats.norm(), "study_end": 3}, "negative times"),
        ({"accrual": stats.uniform(0, [6, 12]), "study_end": 30}, "invalid parameters"),
        ({"accrual": stats.expon()}, "no effect without"),
        ({"accrual": stats.uniform(5, 1), "study_end": 3}, "only 0.0% have joined"),
        ({"accrual": PiecewiseExponential([1, 0], [1]), "n_events": 5}, "infinite times"),
    ],
)
def test_errors_in_accrual(design, message):
    with pytest.raises(ValueError, match=message):
        Scenario(HALVED, **design).sample(0)
