import numpy as np
import pytest

from sksurvtest.core.ranges import Ranges


@pytest.mark.parametrize("length", [1, 2, 7, 64, 100])
def test_sums_keep_their_digits_beside_far_larger_terms(length):
    generator = np.random.default_rng(length)
    start, stop = np.sort(generator.integers(length + 1, size=(2, 300)), axis=0)
    holds = (start[:, None] <= np.arange(length)) & (np.arange(length) < stop[:, None])
    by_range, by_position = (np.exp(generator.uniform(-200, 200, (2, 3, size))) for size in holds.shape)
    ranges = Ranges(start, stop, length)
    np.testing.assert_allclose(ranges.spread(by_range), by_range @ holds, rtol=1e-12)
    np.testing.assert_allclose(ranges.totals(by_position), by_position @ holds.T, rtol=1e-12)
