"""Rows on the grid: each is at risk from its entry, if it has one, to its exit cell."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from sksurvtest.core.arrays import Array, distinct_rows, pad_front, ratio, scatter
from sksurvtest.core.ranges import Ranges
from sksurvtest.layout.rows import Model, Rows
from sksurvtest.layout.subdistribution import SubdistributionRiskSets
from sksurvtest.tables.binning import equal_bins, gather_cells
from sksurvtest.tables.grid import Grid
from sksurvtest.tables.incidence import uncensored
from sksurvtest.tables.risk_table import RiskSets, RiskTable

# Beyond this range of the log relative risks, a difference of running sums has under ten digits left.
_WIDE_RISKS = 12


@dataclass(frozen=True, eq=False)
class Spells:
    """A resample gives `members`, (batch, groups, rows): how many of each row it puts in each group."""

    rows: Rows
    n_groups: int
    grid: Grid
    cells: Array
    entry_cells: Array | None  # the last cell of its stratum in which a row is not yet at risk; -1 if there is none
    adds_only: bool = False  # sums over risk sets are found without subtraction, which is slower

    @property
    def stratum(self) -> Array | None:
        return self.rows.stratum

    @property
    def enter_late(self) -> bool:
        return self.entry_cells is not None

    @property
    def model(self) -> Model:
        """Only for rows that have been adjusted by one."""
        assert self.rows.model is not None
        return self.rows.model

    def for_risks(self, log_risks: Array) -> "Spells":
        """The same rows, summed in a way that these relative risks cannot swamp."""
        subtracts = not self.adds_only and (self.entry_cells is not None or self.stratum is not None)
        return self._adding_only if subtracts and np.ptp(log_risks) > _WIDE_RISKS else self

    @cached_property
    def _adding_only(self) -> "Spells":
        return replace(self, adds_only=True)

    @cached_property
    def _ranges(self) -> Ranges:
        return Ranges(*self.span, len(self.grid.event_cells))

    def count(self, members: Array | None = None) -> RiskTable:
        """The table of the exits alone."""
        counts = self.tally(self.cells, self.rows.counts[None]) if members is None else self._by_exit(members)
        return RiskTable(self.grid, counts)

    def _by_exit(self, values: Array) -> Array:
        """From (..., rows) to (..., cells)."""
        return values if self._are_the_cells else scatter(values, self.cells, len(self.grid.cell_times))

    @cached_property
    def _are_the_cells(self) -> bool:
        """As rows without ties are, once in order."""
        return np.array_equal(self.cells, np.arange(len(self.grid.cell_times)))

    def tally(self, cells: Array, values: Array, members: Array | None = None) -> Array:
        """(batch, groups, cells): the sums of the rows' (batch, rows) values, or else the numbers of the members."""
        width = len(self.grid.cell_times) + 1
        if members is not None:
            return scatter(members, cells + 1, width)[..., 1:]
        sums = scatter(values, self.rows.group * width + cells + 1, self.n_groups * width)
        return sums.reshape(len(values), self.n_groups, width)[..., 1:]

    def failing_and_followed(self, values: Array) -> tuple[Array, Array]:
        """(batch, groups, times): the sums of the rows' values over those who fail, and over those at risk."""
        exits = self.tally(self.cells, values)
        net = exits if self.entry_cells is None else exits - self.tally(self.entry_cells, values)
        followed = self.grid.at_risk(net)
        if self.subdistribution is not None:
            followed += self.subdistribution.by_group(values)
        if self._censored_among_events:
            exits = self.tally(self.cells, values * self.rows.event)
        return self.grid.events(exits), followed

    def over_events(self, values: Array) -> Array:
        """From (..., rows) to (..., times): the sums over those who fail, whatever their groups."""
        return self.grid.events(self._by_exit(values * self.rows.event if self._censored_among_events else values))

    @cached_property
    def _censored_among_events(self) -> bool:
        """As they are in the cells of competing events, once those count as events."""
        return bool(self.grid.is_event.all() and not self.rows.event.all())

    def over_risk_sets(self, values: Array) -> Array:
        """The same over those at risk."""
        sums = self._over_spells(values)
        return sums if self.subdistribution is None else sums + self.subdistribution.by_group(values).sum(axis=-2)

    def _over_spells(self, values: Array) -> Array:
        if self.adds_only:
            return self._ranges.spread(values)
        if self._from_the_end is not None:
            return np.cumsum(values[..., ::-1], axis=-1).take(self._from_the_end, axis=-1)
        net = self._by_exit(values)
        if self.entry_cells is not None:
            net = net - self.tally(self.entry_cells, values, members=values)
        return self.grid.at_risk(net)

    @cached_property
    def _from_the_end(self) -> Array | None:
        """Where each risk set begins, if each is simply the last so many rows."""
        if self.entry_cells is not None or self.stratum is not None or (np.diff(self.cells) < 0).any():
            return None
        return len(self.cells) - 1 - np.searchsorted(self.cells, self.grid.event_cells)

    def at_event(self, values: Array) -> Array:
        """From (..., times) to (..., rows): the value when a row fails, and 0 if it is censored."""
        return pad_front(values, 0).take(self.span[1] * self.rows.event, axis=-1)

    def while_at_risk(self, values: Array) -> Array:
        """The sum of the values over a row's time at risk."""
        if self.adds_only:
            own = self._ranges.totals(values)
        else:
            sums, (start, stop) = pad_front(np.cumsum(values, axis=-1), 0), self.span
            own = sums.take(stop, axis=-1) - sums.take(start, axis=-1) if start.any() else sums.take(stop, axis=-1)
        if self.subdistribution is not None:
            own[..., self.subdistribution.rows] += self.subdistribution.while_at_risk(values)
        return own

    @cached_property
    def of_either_event(self) -> "Spells":
        """With competing events counted as events, and a time for each cell."""
        rows = replace(self.rows, event=self.rows.any_event, competing=None, model=None)
        return replace(self, rows=rows, grid=replace(self.grid, is_event=np.ones(len(self.grid.is_event), bool)))

    def table(self, members: Array | None, weighted: bool = True) -> RiskTable:
        """That of the events and the risk sets alone."""
        members = self.members if members is None else members
        events, at_risk = self._by_exit(members * self.rows.event), self._over_spells(members)
        if not weighted or self.rows.weight is None:
            return RiskTable(self.grid, events, risk_sets=RiskSets(at_risk))
        loads = members * self.rows.weights
        failing = self._by_exit(loads * self.rows.event)
        # The subjects tell where a sum of weights is exactly that of the events.
        spared = np.maximum(self._over_spells(loads) - failing, 0) * (at_risk > events)
        return RiskTable(self.grid, failing, risk_sets=RiskSets(failing + spared))

    @cached_property
    def subdistribution(self) -> SubdistributionRiskSets | None:
        """A resample keeps that of the data, wherever it needs the rows' own risk sets."""
        if self.rows.competing is None or not self.rows.competing.any():
            return None
        levels, rows = uncensored(self.of_either_event.table(None))[0], np.flatnonzero(self.rows.competing)
        groups, cells, bounds = self.rows.group[rows], self.cells[rows], self.grid.cell_strata.bounds
        stop = np.searchsorted(self.grid.event_cells, bounds[np.searchsorted(bounds, cells, side="right")])
        scale = ratio(1, levels[groups, cells])
        return SubdistributionRiskSets(
            rows, groups, self.span[1][rows], stop, scale, self.grid.events(levels), self.adds_only
        )

    def take(self, keep: Array) -> "Spells":
        entry_cells = None if self.entry_cells is None else self.entry_cells[keep]
        return replace(self, rows=self.rows[keep], cells=self.cells[keep], entry_cells=entry_cells)

    def alike(self, *keys: Array | None) -> tuple["Spells", Array]:
        """One counted row for all that agree in the keys, their spells and any regressors; and each row's kind."""
        # A row's weight after a competing event depends on its group.
        competes = None if self.rows.competing is None else 2 * self.rows.group + self.rows.competing
        keys = (*keys, self.cells, self.entry_cells, competes, *self.regressors)
        examples, kinds = distinct_rows(*(key for key in keys if key is not None))
        distinct = self.take(examples)
        counts = np.bincount(kinds, self.rows.count).astype(np.int64)
        return replace(distinct, rows=replace(distinct.rows, count=counts)), kinds

    def kinds(self) -> tuple["Spells", Array]:
        """The kinds of row that a resampler can tell apart, and their members in the data."""
        distinct, kinds = self.alike(self.rows.cluster)
        return distinct, members_of(kinds, self.rows, self.n_groups)

    @cached_property
    def memory(self) -> dict[Any, Any]:
        """For `once_per_table`."""
        return {}

    @cached_property
    def regressors(self) -> Array:
        """(terms, rows)."""
        columns = self.rows.regressors
        return np.zeros((0, len(self.cells))) if columns is None else np.ascontiguousarray(columns.T)

    @cached_property
    def members(self) -> Array:
        """Those of the data."""
        return (self.rows.counts * (self.rows.group == np.arange(self.n_groups)[:, None]))[None]

    @cached_property
    def span(self) -> tuple[Array, Array]:
        """The first event time at which each row is at risk, and one past the last, as positions."""
        passed = pad_front(np.cumsum(self.grid.is_event), 0)
        bounds = self.grid.cell_strata.bounds
        before = np.repeat(bounds[:-1] - 1, np.diff(bounds))[self.cells]
        before = before if self.entry_cells is None else np.maximum(before, self.entry_cells)
        return passed[before + 1], passed[self.cells + 1]

    @cached_property
    def clusters(self) -> Array:
        """Each row's, numbered without gaps."""
        return np.unique(np.asarray(self.rows.cluster), return_inverse=True)[1]

    @cached_property
    def in_clusters(self) -> sparse.csr_array:
        """(clusters, rows): 1 where a row is in a cluster."""
        return sparse.csr_array((np.ones(len(self.cells)), (self.clusters, np.arange(len(self.cells)))))


def lay_out_spells(rows: Rows, n_groups: int, grid: Grid, cells: Array) -> Spells:
    spells = Spells(rows, n_groups, grid, cells, _entry_cells(rows, grid, cells))
    return spells if rows.model is None else spells.for_risks(rows.model.coefficients @ spells.regressors)


def _entry_cells(rows: Rows, grid: Grid, cells: Array) -> Array | None:
    if rows.entry is None:
        return None
    entry = rows.entry * (1 + grid.tolerance)
    if grid.stratum is None or rows.stratum is None:
        return np.minimum(_passed(grid.cell_times, entry) - 1, cells)
    times = np.unique(grid.cell_times)
    keys = grid.stratum * len(times) + np.searchsorted(times, grid.cell_times)
    found = _passed(keys, rows.stratum * len(times) + _passed(times, entry) - 1) - 1
    return np.where(grid.stratum[found] == rows.stratum, np.minimum(found, cells), -1)


def _passed(ordered: Array, values: Array) -> Array:
    """How many of `ordered` each value has reached. A search in order stays in the processor's cache."""
    order, positions = np.argsort(values), np.empty(len(values), np.intp)
    positions[order] = np.searchsorted(ordered, values[order], side="right")
    return positions


def members_of(kinds: Array, rows: Rows, n_groups: int) -> Array:
    """(1, groups, kinds): the subjects of each kind of row in each group."""
    n_kinds = kinds.max() + 1
    counts = np.bincount(rows.group * n_kinds + kinds, rows.count, n_groups * n_kinds)
    return counts.astype(np.int64).reshape(1, n_groups, -1)


def bin_spells(spells: Spells, table: RiskTable, n_bins: int) -> Spells:
    """With about `n_bins` event times. A row that enters within a bin is at risk from the next, unless it fails."""
    grid, cells, bin_ends = gather_cells(table, equal_bins(table, n_bins))
    exits = cells[spells.cells]
    if spells.entry_cells is None:
        return replace(spells, grid=grid, cells=exits)
    entries = np.minimum(np.append(bin_ends, -1)[spells.entry_cells], exits - spells.rows.event)
    if grid.stratum is not None:
        entries = np.where(grid.stratum[entries] == spells.stratum, entries, -1)
    return replace(spells, grid=grid, cells=exits, entry_cells=entries)
