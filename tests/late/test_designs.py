"""The late tests with strata, covariates, weights and clusters."""

import numpy as np
import pytest
from sksurv.datasets import load_whas500

from sksurvtest import (
    LateCombinationTest,
    LateLogRankTest,
    LogRankTest,
    MultiTest,
    make_competing_risks,
    make_interval_survival,
    make_survival,
)
from tests.data import load, trial

TABLE, DAYS = load_whas500()
Y, GROUPS = make_survival(DAYS["lenfol"] // 30 + 1 - np.arange(500) / 1000, DAYS["fstat"]), TABLE["chf"]
METHODS = ["ols", "sposto", "quadratic", "max"]


def test_covariates_are_fitted_to_the_late_events_as_in_rs_score_test():
    test = LateLogRankTest(6.25).fit(Y, GROUPS, covariates=TABLE[["age", "bmi"]])
    assert test.statistic_ == pytest.approx(22.07948160)
    with pytest.raises(ValueError, match="LateLogRankTest by Cox's model of the events after"):
        MultiTest([LogRankTest(), test]).fit(Y, GROUPS, covariates=TABLE["age"])


@pytest.mark.parametrize(
    "columns", [{"clusters": np.arange(500) // 2}, {"probability_weight": 1 + np.arange(500) % 3 / 2}]
)
def test_it_is_the_log_rank_test_after_a_landmark(columns):
    landmark = LogRankTest(resampler="asymptotic").fit(Y, GROUPS, follow_up=(6.25, None), **columns)
    assert LateLogRankTest(6.25, resampler="asymptotic").fit(Y, GROUPS, **columns).z_ == pytest.approx(landmark.z_)


@pytest.mark.parametrize(
    "data", [load("cosmesis"), (make_competing_risks(Y["time"], Y["event"] * (1 + np.arange(500) % 2), 1), GROUPS)]
)
def test_from_time_0_it_is_suns_or_grays_test(data):
    late, whole = (
        test.fit(*data) for test in (LateLogRankTest(0, resampler="asymptotic"), LogRankTest(resampler="asymptotic"))
    )
    assert late.p_value_ == pytest.approx(whole.p_value_)


@pytest.mark.parametrize("method", METHODS)
def test_a_copy_adds_as_much_again_in_its_own_stratum_and_nothing_in_its_cluster(method):
    test, twice = LateCombinationTest(6.25, method, resampler="asymptotic"), np.tile(np.arange(500), 2)
    once = test.fit(Y, GROUPS).components_["z"]
    copies = Y[twice], GROUPS.to_numpy()[twice]
    assert test.fit(*copies, strata=np.arange(1000) // 500).components_["z"].tolist() == pytest.approx(
        list(once * np.sqrt(2))
    )
    robust = test.fit(Y, GROUPS, clusters=np.arange(500)).p_value_
    assert test.fit(*copies, clusters=twice).p_value_ == pytest.approx(robust, abs=0)


def test_the_correlation_of_the_parts_is_that_of_their_finite_differences():
    y, groups = trial(0, (30, 30))
    clusters, test = np.arange(60) % 20, LateCombinationTest(0.5, resampler="asymptotic")

    def parts(weights):
        return test.fit(y, groups, probability_weight=weights)._parts_[0][0] * [1, weights.mean()]

    slopes = np.array([parts(1 + step[clusters]) - parts(1 - step[clusters]) for step in 1e-5 * np.eye(20)]) / 2e-5
    z = parts(np.ones(60)) / np.linalg.norm(slopes, axis=0)
    correlation = slopes[:, 0] @ slopes[:, 1] / np.linalg.norm(slopes, axis=0).prod()
    assert test.fit(y, groups, clusters=clusters).z_ == pytest.approx(z.sum() / np.sqrt(2 + 2 * correlation), rel=1e-5)


def test_intervals_that_hold_t0_are_refused_and_suns_variance_is_not_used():
    y = make_interval_survival([0, 0, 1, 1, 1, 2, 2, 2] * 5, [1, 2, 2, 3, np.inf, 3, np.inf, 3] * 5)
    groups = np.arange(40) % 3 == 0
    with pytest.raises(ValueError, match=r"t0=1 lies inside the censoring intervals of 5 event\(s\)"):
        LateLogRankTest(1).fit(y, groups)
    seen = np.arange(40) % 8 != 1
    assert LateLogRankTest(1).fit(y[seen], groups[seen]).calibration_ == "permutation"
    with pytest.raises(ValueError, match="no asymptotic distribution here"):
        LateLogRankTest(1, resampler="asymptotic").fit(y[seen], groups[seen])
