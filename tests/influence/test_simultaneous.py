import numpy as np
import pytest
from scipy import stats

from sksurvtest.core.distributions import SmallSampleCorrection
from sksurvtest.influence.simultaneous import simultaneous


@pytest.mark.parametrize("size", [1, 2, 5, 40])
def test_independent_estimates_get_sidaks_correction(size):
    estimates = np.linspace(0.5, 7, size)
    found = simultaneous(estimates, 4 * np.eye(size), 0.9, SmallSampleCorrection())
    assert found.margins == pytest.approx(2 * stats.norm.ppf((1 + 0.9 ** (1 / size)) / 2), rel=2e-3)
    assert found.adjusted_p_values == pytest.approx(1 - (1 - 2 * stats.norm.sf(estimates / 2)) ** size, rel=0.02)


def test_all_pairs_of_independent_means_get_tukeys():
    first, second = np.triu_indices(6, 1)
    pairs = np.eye(6)[second] - np.eye(6)[first]
    found = simultaneous(np.zeros(15), pairs @ pairs.T, 0.95, SmallSampleCorrection())
    assert found.margins == pytest.approx(stats.studentized_range.ppf(0.95, 6, np.inf), rel=1e-3)


def test_copies_of_one_estimate_pay_nothing_and_keep_its_degrees_of_freedom():
    found = simultaneous(np.full(3, 2.5), np.ones((3, 3)), 0.95, SmallSampleCorrection(df=7))
    assert found.margins == pytest.approx(stats.t.ppf(0.975, 7))
    assert found.adjusted_p_values == pytest.approx(2 * stats.t.sf(2.5, 7))
