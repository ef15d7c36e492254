"""The outcomes against which predictions are scored, and their inverse probability of censoring weights (IPCW)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sksurvtest.core.arrays import Array, pad_front, ratio, reverse_cumsum, scatter
from sksurvtest.tables.grid import Grid


@dataclass(frozen=True, eq=False)
class ScoredRows:
    """Some rows, each in its cell of a grid. G is the Kaplan-Meier curve of their censoring."""

    grid: Grid
    cells: Array
    weights: Array  # positive

    @cached_property
    def is_event(self) -> Array:
        return self.grid.is_event[self.cells]

    @property
    def n_cells(self) -> int:
        return len(self.grid.is_event)

    def first_cell_after(self, time: float) -> int:
        return int(np.searchsorted(self.grid.cell_times, self.grid.snap(time), side="right"))

    def has_event_by(self, time: float) -> Array:
        return self.is_event & ~self.is_followed_beyond(time)

    def is_followed_beyond(self, time: float) -> Array:
        return self.cells >= self.first_cell_after(time)

    @cached_property
    def _censoring(self) -> tuple[Array, Array]:
        """In each cell, the hazard of censoring, and the weight of the rows that outlast the cell."""
        leaving = np.bincount(self.cells, self.weights, self.n_cells)
        at_risk = reverse_cumsum(leaving)
        return ratio(leaving * ~self.grid.is_event, at_risk), np.append(at_risk[1:], 0)

    def inverse_censoring(self, time: float) -> Array:
        """1 / G just before each row's own time; for a row that is followed beyond `time`, 1 / G(time)."""
        before_cell = pad_front(np.cumprod(1 - self._censoring[0]), 1)
        return 1 / before_cell[self._cells_until(time)]

    def through_censoring(self, slopes: Array, time: float) -> Array:
        """The part of a result's derivatives by the rows' weights that comes from estimating G.

        `slopes` are (..., rows): its derivatives by the logarithm of each row's `inverse_censoring`.
        """
        hazard, outlasting = self._censoring
        # A step of G bears on the rows of all later cells.
        later = reverse_cumsum(scatter(slopes, self._cells_until(time), self.n_cells + 1))[..., 1:]
        steps = ratio(later, outlasting)
        residuals = steps * ~self.grid.is_event - np.cumsum(steps * hazard, axis=-1)
        return residuals.take(self.cells, axis=-1)

    def _cells_until(self, time: float) -> Array:
        return np.minimum(self.cells, self.first_cell_after(time))
