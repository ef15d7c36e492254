"""Delayed entry: a row also takes one off the risk sets up to its entry."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from sksurvtest.core.arrays import Array
from sksurvtest.core.dealing import count_kinds, distinct_rows, scatter
from sksurvtest.core.grid import Grid
from sksurvtest.core.risk_table import Dealer, RiskTable, derived
from sksurvtest.core.rows import Rows


class EntryTable(RiskTable):
    """`entries` counts, in each cell, the rows that are at risk only from the next cell on."""

    laws = RiskTable.laws - {"conditional bootstrap"}

    def __init__(
        self, grid: Grid, counts: Array, entries: Array, pooled: RiskTable | None = None, spells: "Spells | None" = None
    ) -> None:
        super().__init__(grid, counts, pooled)
        self.entries, self.spells = entries, spells

    @derived
    def pooled(self) -> RiskTable:
        return EntryTable(self.grid, self.counts.sum(axis=1, keepdims=True), self.entries.sum(axis=1, keepdims=True))

    @derived
    def at_risk(self) -> Array:
        return self.grid.at_risk(self.counts - self.entries)

    @derived
    def _later_at_risk(self) -> Array:
        return self.grid.at_risk(self.counts[:, 1:] - self.entries[:, 1:])

    @derived
    def censored(self) -> Array:
        return RiskTable(self.grid, self.counts).censored

    def dealer(self) -> Dealer:
        spells = self.spells
        assert spells is not None
        examples, kinds = distinct_rows(spells.cells, spells.entry_cells)
        units = count_kinds(spells.rows, self.n_groups, examples, kinds)
        return Dealer(units, partial(_deal, self.pooled, units, spells.cells[examples], spells.entry_cells[examples]))


def _deal(pooled: RiskTable, units: RiskTable, cells: Array, entry_cells: Array, drawn: RiskTable) -> RiskTable:
    n_cells, counts = pooled.counts.shape[-1], drawn.counts.astype(float)
    exits = counts if len(cells) == n_cells else scatter(counts, cells, n_cells)
    entries = scatter(counts, entry_cells + 1, n_cells + 1)[..., 1:]
    permuted = len(drawn.pooled.counts) == 1 and np.array_equal(drawn.pooled.counts, units.pooled.counts)
    return EntryTable(pooled.grid, exits, entries, pooled if permuted else None)


@dataclass(frozen=True, eq=False)
class Spells:
    """Rows that are at risk from an entry, if they have one, to their exit cell."""

    rows: Rows
    n_groups: int
    grid: Grid
    cells: Array

    @cached_property
    def entry_cells(self) -> Array:
        """The last cell of its stratum in which each row is not yet at risk; -1 if there is none."""
        grid, rows = self.grid, self.rows
        if rows.entry is None:
            return np.full(len(self.cells), -1)
        entry = rows.entry * (1 + grid.tolerance)
        if grid.stratum is None or rows.stratum is None:
            return np.minimum(np.searchsorted(grid.cell_times, entry, side="right") - 1, self.cells)
        times = np.unique(grid.cell_times)
        keys = grid.stratum * len(times) + np.searchsorted(times, grid.cell_times)
        found = np.searchsorted(keys, rows.stratum * len(times) + np.searchsorted(times, entry, side="right")) - 1
        return np.where(grid.stratum[found] == rows.stratum, np.minimum(found, self.cells), -1)

    def tally(self, values: Array, keep: Array | slice = slice(None)) -> tuple[Array, Array]:
        """Add up (batch, rows) values by group and cell, at the rows' exits and at their entries."""
        width = len(self.grid.cell_times) + 1

        def at(cells: Array) -> Array:
            sums = scatter(values, self.rows.group[keep] * width + cells[keep] + 1, self.n_groups * width)
            return sums.reshape(len(values), self.n_groups, width)[..., 1:]

        return at(self.cells), np.zeros((1, 1, 1)) if self.rows.entry is None else at(self.entry_cells)

    def table(self) -> RiskTable:
        exits, entries = self.tally(self.rows.counts[None])
        return (
            RiskTable(self.grid, exits)
            if self.rows.entry is None
            else EntryTable(self.grid, exits, entries, None, self)
        )
