import numpy as np
import pytest
from scipy import integrate, stats

from sksurvtest import KernelLogRankTest, LogRankTest, Permutation, ScaleTest
from sksurvtest.core.distributions import weighted_chi_square_tail
from sksurvtest.model_selection import make_score_func
from sksurvtest.simulation import PowerStudy, scenarios
from tests.data import load, trial


@pytest.mark.parametrize(
    ("name", "statistic", "p_value"), [("gastric", 12.088564, 0.0036), ("kidney", 11.603543, 0.0052)]
)
def test_the_values_of_a_separate_plain_implementation(name, statistic, p_value):
    test = KernelLogRankTest(resampler="asymptotic").fit(*load(name))
    assert (test.statistic_, test.p_value_) == (pytest.approx(statistic, abs=1e-6), pytest.approx(p_value, abs=5e-5))


@pytest.mark.parametrize("df", [1, 2, 12, 300])
def test_equal_weights_give_the_chi_square_far_into_the_tail(df):
    tails = np.array([0.9, 0.5, 0.05, 1e-6, 1e-100])
    found = weighted_chi_square_tail(3 * stats.chi2.isf(tails, df), np.full((5, df), 3.0))
    assert found == pytest.approx(tails, rel=1e-5, abs=0)


@pytest.mark.parametrize("value", [1, 10, 60])
def test_unequal_weights_give_the_convolution(value):
    """Of 2 times a chi-square of one df, and 0.3 times one of five."""
    rest = stats.chi2(5, scale=0.3)
    expected = integrate.quad(lambda own: rest.pdf(own) * stats.chi2.sf((value - own) / 2, 1), 0, value, epsabs=0)[0]
    found = weighted_chi_square_tail(np.array([value]), np.array([[2, *[0.3] * 5]]))
    assert found.item() == pytest.approx(expected + rest.sf(value), rel=1e-5)


def test_several_groups_in_strata_whatever_the_reference():
    y, groups = trial(0, (60, 80, 70), step=0.02)
    strata = np.arange(210) % 2
    test = KernelLogRankTest(resampler=Permutation(1999, 0)).fit(y, groups, strata=strata)
    other = KernelLogRankTest(group_order=[2, 0, 1]).fit(y, groups, strata=strata)
    assert (other.statistic_, other.p_value_) == pytest.approx((test.statistic_, test.asymptotic_p_value_))
    assert test.p_value_ == pytest.approx(test.asymptotic_p_value_, abs=0.04)


def test_a_screen_is_one_batch_with_the_same_p_values():
    y, X = trial(0, (200,))[0], np.random.default_rng(0).normal(size=(200, 3))
    expected = [KernelLogRankTest().fit(y, own > np.median(own)).p_value_ for own in X.T]
    assert make_score_func(KernelLogRankTest())(X, y)[1] == pytest.approx(expected)


def test_power_where_hazards_cross():
    tests = {"logrank": LogRankTest(), "kernel": KernelLogRankTest(), "scale": ScaleTest()}
    study = PowerStudy(tests, {"c": scenarios["liu-yin-c-uncensored"].with_n(100)}, 60, random_state=0, n_resamples=99)
    logrank, kernel, scale = study.run().summary().iloc[0]
    assert logrank < 0.2 < 0.6 < min(kernel, scale)
