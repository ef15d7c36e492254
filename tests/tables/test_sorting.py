"""Large data are sorted in other ways, to the same grid."""

import numpy as np
import pytest

from sksurvtest.reading.arguments import read_sample
from sksurvtest.tables import grid
from tests.data import trial


@pytest.mark.parametrize("scale", [1, 1e-25, 1e25])
def test_counting_without_the_order_gives_the_same_cells(scale, monkeypatch):
    y, groups = trial(0, [50] * 16)
    y["time"][:200] = y["time"][200:400].round(1) * np.tile([1, 1 + 1e-13], 100)  # with ties, near-ties and zeros
    y["time"] *= scale
    y["time"][:2] = -0.0
    usual = read_sample(y, groups)
    monkeypatch.setattr(grid, "MANY_ROWS", 1)
    large = read_sample(y, groups)
    assert (large.known_cells is None) == (scale == 1)
    for name in ("counts", "cells"):
        assert np.array_equal(getattr(large, name), getattr(usual, name))
    assert np.array_equal(large.grid.cell_times, usual.grid.cell_times)
    assert np.array_equal(large.grid.is_event, usual.grid.is_event)
