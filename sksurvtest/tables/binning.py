"""Gathering the events of a large table into bins, so that resampling it costs the same at any size."""

import numpy as np

from sksurvtest.core.arrays import Array, scatter
from sksurvtest.tables.grid import Grid
from sksurvtest.tables.risk_table import RiskTable

# With fewer in a stratum, weights that change over time would lose their shape.
_MIN_BINS = 50


def _bin_numbers(table: RiskTable, n_bins: int, min_bins: int) -> Array:
    """Each cell's bin. There are about `n_bins`, with equal shares of the events, and `min_bins` in a stratum."""
    grid, strata = table.grid, table.grid.cell_strata
    events = table.pooled.counts[0, 0] * grid.is_event
    in_bin = np.minimum(strata.spread(strata.totals(events)) / min_bins, events.sum() / n_bins)
    bins = (strata.cumsum(events) - events) // np.maximum(in_bin, 1)
    opens = np.zeros(len(events), bool)
    opens[grid.event_cells] = grid.strata.previous(bins[grid.event_cells], -1) != bins[grid.event_cells]
    opens[strata.bounds[:-1]] = True
    return np.cumsum(opens) - 1


def period_numbers(table: RiskTable, n_periods: int, min_periods: int) -> Array:
    """The same for the event times, from 0 and without gaps."""
    return np.unique(_bin_numbers(table, n_periods, min_periods)[table.grid.event_cells], return_inverse=True)[1]


def gather_cells(table: RiskTable, bins: Array) -> tuple[Grid, Array, Array]:
    """The new grid, each cell's new cell, and the last new cell of its bin.

    A bin's events go to its first time, and its censored subjects to its last.
    """
    grid = table.grid
    starts, slots = np.flatnonzero(np.diff(bins, prepend=-1)), 2 * bins + ~table.grid.is_event
    used = np.bincount(slots, minlength=2 * len(starts)) > 0
    sources = np.column_stack([starts, np.append(starts[1:], len(bins)) - 1]).ravel()[used]
    stratum = None if grid.stratum is None else grid.stratum[sources]
    binned = Grid(grid.cell_times[sources], np.flatnonzero(used) % 2 == 0, stratum, grid.tolerance)
    numbers = np.cumsum(used) - 1
    return binned, numbers[slots], numbers[2 * bins + 1]


def equal_bins(table: RiskTable, n_bins: int) -> Array:
    return _bin_numbers(table, n_bins, min(_MIN_BINS, n_bins // 4))


def _in_bins(table: RiskTable, bins: Array) -> RiskTable:
    grid, cells, _ = gather_cells(table, bins)
    return RiskTable(grid, scatter(table.counts, cells, len(grid.cell_times)).astype(np.int64))


def bin_events(table: RiskTable, n_bins: int) -> RiskTable:
    """The observed table with about `n_bins` event times."""
    return _in_bins(table, equal_bins(table, n_bins))


def bin_by_variance(table: RiskTable, growth: float) -> RiskTable:
    """An ordinary table, in bins over each of which the curves' Greenwood sums grow by about this share.

    A standardized curve moves as much in each. Equal bins would miss its quick moves at the start and the end.
    """
    steps = np.log(np.maximum(table.greenwood[0], 1e-300)).mean(axis=0) // growth
    opens = np.zeros(table.counts.shape[-1], bool)
    opens[table.grid.event_cells] = np.diff(steps, prepend=-np.inf) != 0
    opens[0] = True
    return _in_bins(table, np.cumsum(opens) - 1)
