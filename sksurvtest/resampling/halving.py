"""Allocating subjects to cells without listing them, for strata and for very large counts."""

from collections.abc import Callable

import numpy as np

from sksurvtest.core.arrays import Array, pad_front
from sksurvtest.tables.risk_table import RiskTable

# With more subjects than this in the average cell, drawing counts is faster than drawing subjects.
_CROWDED = 16


def draws_subjects(observed: RiskTable) -> bool:
    """Whether to draw subject by subject, not by halving."""
    grid = observed.grid
    return grid.cell_strata.single and observed.sizes.sum() <= _CROWDED * len(grid.cell_times)


def allocate_by_halving(totals: Array, mass: Array, bounds: Array, split: Callable[..., Array]) -> Array:
    """Allocate each stratum's subjects to its cells, by halving every run of cells until all are single.

    `totals` is (..., strata) and `mass` is (..., cells). ``split(left_mass, right_mass, subjects)``
    draws how many of a run's subjects fall in its left half.
    """
    mass_before = pad_front(np.cumsum(mass, axis=-1), 0)
    allocated = np.zeros((*totals.shape[:-1], bounds[-1] + 1), np.int64)
    allocated[..., bounds[1:]] = np.cumsum(totals, axis=-1)
    low, high = bounds[:-1], bounds[1:]
    while (divisible := high - low > 1).any():
        low, high = low[divisible], high[divisible]
        middle = (low + high) // 2
        allocated[..., middle] = allocated[..., low] + split(
            mass_before[..., middle] - mass_before[..., low],
            mass_before[..., high] - mass_before[..., middle],
            allocated[..., high] - allocated[..., low],
        )
        low, high = np.concatenate([low, middle]), np.concatenate([middle, high])
    return np.diff(allocated, axis=-1)


def count_cells(cells: Array, groups: Array, shape: tuple[int, ...]) -> Array:
    """Count subjects, given (batch, subjects) cells and their groups, into (batch, groups, cells)."""
    n_groups, n_cells = shape
    slots = cells + groups * n_cells + np.arange(len(cells))[:, None] * (n_groups * n_cells)
    return np.bincount(slots.ravel(), minlength=len(cells) * n_groups * n_cells).reshape(-1, *shape)
