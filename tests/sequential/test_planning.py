"""Power and sample size with interim looks."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import expon

import sksurvtest as st
from sksurvtest.simulation import PowerStudy, Scenario, required_sample_size


def scenario(ratio=0.7, **parameters):
    return Scenario(
        [expon(scale=12), expon(scale=12 / ratio)], **{"n": 200, "accrual": 12, "n_events": 300} | parameters
    )


def design(test=None, looks=(100, 200, 300), **parameters):
    return st.SequentialTest(test or st.LogRankTest(alternative="greater"), looks, **{"alpha": 0.025} | parameters)


def study(test, trial, n_trials, **parameters):
    return PowerStudy({"test": test}, {"trial": trial}, n_trials, random_state=0, **parameters).run()


# getSampleSizeSurvival of rpact 3.3.4, with three looks, a hazard ratio of 0.7 and 400 subjects over 12 months.
@pytest.mark.parametrize(
    ("spending", "events", "expected", "chances", "duration"),
    [
        ("obrien-fleming", 249.9, 213.6, [0.0186, 0.3988, 0.3826], 17.73),
        ("pocock", 288.8, 202.2, [0.2982, 0.3032, 0.1985], 17.72),
    ],
)
def test_the_sample_size_is_rpacts(spending, events, expected, chances, duration):
    size = required_sample_size(design(spending=spending), scenario(), n_replications=4000, random_state=0)
    assert (size.n_events, size.expected_events) == pytest.approx((events, expected), rel=0.03)
    assert size.expected_duration == pytest.approx(duration, rel=0.03)
    assert size.looks["efficacy"].tolist() == pytest.approx(chances, abs=0.025)
    assert size.looks["n_events"].tolist() == pytest.approx(size.n_events * np.array([1, 2, 3]) / 3, abs=0.5)


def test_without_a_final_event_the_looks_grow_with_the_subjects():
    size = required_sample_size(design(), scenario(n_events=None, study_end=99), n_replications=300, random_state=0)
    assert size.looks["n_events"].iloc[-1] == pytest.approx(0.75 * size.total, abs=0.5)


@pytest.mark.parametrize(
    ("test", "n_different"),
    [(st.LogRankTest(alternative="greater"), 0), (st.MaxComboTest(alternative="greater"), 1), (st.RMSTTest(), 1)],
    ids=repr,
)
def test_a_batch_ends_as_its_trials_do_one_by_one(test, n_different, monkeypatch):
    planned = design(test, spending="pocock", futility=[0.2, None])
    together = study(planned, scenario(), 100).looks_
    monkeypatch.setattr("sksurvtest.simulation.sequential._shared_levels", lambda *_: None)
    pd.testing.assert_frame_equal(together, study(planned, scenario(), 100).looks_, atol=n_different / 100 + 1e-9)
    assert together["futility"][0] > 0


def test_under_the_null_hypothesis_the_looks_spend_their_alpha_and_half_are_futile():
    looks = study(design(spending=[0.01, 0.02, 0.025]), scenario(1), 10_000).looks_
    assert looks["efficacy"].tolist() == pytest.approx([0.01, 0.01, 0.005], abs=0.003)
    futile = study(design(futility=[0.5, None]), scenario(1), 2000).looks_["futility"]
    assert futile.tolist() == pytest.approx([0.5, 0, 0], abs=0.035)


def test_a_permuted_design_holds_its_type_i_error():
    planned = design(st.RenyiTest(), (20, 40), alpha=0.2, spending="pocock")
    power = study(planned, scenario(1, n=30, n_events=40), 400, n_resamples=99).summary().iloc[0, 0]
    assert power == pytest.approx(0.2, abs=0.06)


def test_alpha_may_be_given_to_the_design_or_to_the_study():
    one, other = study(design(), scenario(), 100), study(design(alpha=0.05), scenario(), 100, alpha=0.025)
    pd.testing.assert_frame_equal(one.looks_, other.looks_)
    with pytest.raises(ValueError, match="Give it once"):
        study(design(), scenario(), 100, alpha=0.01)


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"n_events": 250}, "stops at n_events=250"),
        ({"n_events": None, "study_end": 40, "visits": 1}, "entry or visits"),
    ],
)
def test_a_scenario_that_does_not_fit_the_looks_is_refused(parameters, message):
    with pytest.raises(ValueError, match=message):
        study(design(), scenario(**parameters), 10)


def test_a_design_that_is_not_simulated_as_it_reads_is_pointed_out():
    with pytest.warns(UserWarning, match="end before the .* events of the final look"):
        required_sample_size(design(), scenario(n_events=None, study_end=18), n_replications=50, random_state=0)
    with pytest.warns(UserWarning, match=r"Look\(s\) 1 of 'test' spend too little"):
        study(design(st.RenyiTest(), (20, 60)), scenario(n=40, n_events=60), 2)
    with pytest.warns(UserWarning, match="different alphas, 0.025, 0.05"):
        PowerStudy({"looks": design(), "fixed": st.LogRankTest()}, {"trial": scenario()}, 10).run()
