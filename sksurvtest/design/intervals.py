"""Intervals on the grid: each row is spread over the cells that its interval holds."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from sksurvtest.core.arrays import Array, distinct_rows, pad_front, ratio, scatter
from sksurvtest.layout.rows import Rows
from sksurvtest.layout.spells import members_of
from sksurvtest.models.turnbull import fit_turnbull
from sksurvtest.tables.grid import Grid, Strata, build_grid
from sksurvtest.tables.multipliers import Draw, UnitMultiplierTable
from sksurvtest.tables.risk_table import RiskTable
from sksurvtest.tables.scores import cell_scores


@dataclass(frozen=True, eq=False)
class Intervals:
    """The kinds of row, each spread over the cells from `first` to before `stop` in proportion to `mass`.

    An event cell stands at the right end of each of Turnbull's intervals. A row whose event was never
    found is censored at its last visit: spreading it further would change no score.
    """

    grid: Grid
    mass: Array  # (cells,)
    first: Array
    stop: Array
    stratum: Array | None
    members: Array  # (1, groups, kinds)

    def _totals(self, values: Array) -> Array:
        """For each kind, the sum of (..., cells) values times mass over its cells."""
        sums = pad_front(np.cumsum(values * self.mass, axis=-1), 0)
        return sums[..., self.stop] - sums[..., self.first]

    def means(self, values: Array) -> Array:
        """Each kind's expectation of (..., cells) values."""
        single = self.stop - self.first == 1
        return np.where(
            single, values[..., self.first], self._totals(values) / np.where(single, 1, self._totals(np.ones(1)))
        )

    def mean_widths(self) -> Array:
        """For each group, the mean pooled chance of the intervals that hold its events."""
        found = self.members[0] * self.grid.is_event[self.first]
        return ratio(found @ self._totals(np.ones(1)), found.sum(axis=1))

    def spread(self, counts: Array) -> Array:
        """From (batch, groups, kinds) subjects to their expected number in each cell."""
        width, single = len(self.mass) + 1, self.stop - self.first == 1
        certain = scatter(counts[..., single], self.first[single], width - 1) if single.any() else 0
        if single.all():
            return np.asarray(certain)
        density = counts[..., ~single] / self._totals(np.ones(1))[~single]
        changes = scatter(density, self.first[~single], width) - scatter(density, self.stop[~single], width)
        density = np.cumsum(changes[..., :-1], axis=-1)
        # What rounding leaves where no row reaches must not count as someone at risk.
        return certain + density * (np.abs(density) > 1e-7) * self.mass

    def count(self, members: Array | None = None) -> RiskTable:
        return RiskTable(self.grid, self.spread(self.members if members is None else members))

    def kinds(self) -> tuple["Intervals", Array]:
        return self, self.members

    def multipliers(self, observed: RiskTable) -> Draw:
        return partial(UnitMultiplierTable, observed, self.members.size, self._tally)

    def _tally(self, draws: Array) -> tuple[Array, Array]:
        exits = self.spread(draws.reshape(-1, *self.members.shape[1:]) * np.sqrt(self.members))
        return self.grid.events(exits), self.grid.at_risk(exits)

    def permutation_covariance(self, weights: Array, table: RiskTable) -> Array:
        """Sun's: that of the rows' scores, when they are permuted within strata."""
        scores = self.means(cell_scores(weights[0, :, None], table.pooled))
        strata, counts = Strata(self.stratum, len(self.first)), self.members[0].sum(axis=0)
        sizes = strata.totals(self.members[0]).astype(float)
        totals = sizes.sum(axis=0)
        centred = scores - strata.spread(strata.totals(scores * counts) / totals)
        spread = strata.totals(centred[:, None] * centred * counts) / np.maximum(totals - 1, 1)
        between = sizes * (np.eye(table.n_groups)[..., None] - sizes[:, None] / totals)
        size = len(scores) * (table.n_groups - 1)
        return np.einsum("abs,jls->ajbl", spread, between[1:, 1:]).reshape(1, size, size)


def lay_out_intervals(rows: Rows, n_groups: int) -> Intervals:
    assert rows.right is not None
    stratum = np.zeros(len(rows.time), np.intp) if rows.stratum is None else rows.stratum
    order, counts = np.argsort(stratum, kind="stable"), rows.counts
    first, stop = np.empty((2, len(order)), np.intp)
    times, masses, strata, n_points = [], [], [], 0
    for own in np.split(order, np.flatnonzero(np.diff(stratum[order])) + 1):
        curve = fit_turnbull(rows.time[own], rows.right[own], counts[own])
        first[own], stop[own] = curve.first + n_points, curve.stop + n_points
        finite = np.isfinite(curve.right)
        times.append(curve.right[finite])
        masses.append(curve.mass[finite])
        strata.append(np.full(finite.sum(), stratum[own[0]]))
        n_points += finite.sum()
    censored = ~rows.event
    all_strata = None if rows.stratum is None else np.concatenate([*strata, stratum[censored]])
    all_times = np.concatenate([*times, rows.time[censored]])
    grid, cells = build_grid(all_times, np.arange(len(all_times)) < n_points, all_strata)
    first[censored] = n_points + np.arange(censored.sum())
    stop[censored] = first[censored] + 1
    first, stop = cells[first].astype(np.intp), cells[stop - 1].astype(np.intp) + 1
    examples, kinds = distinct_rows(first, stop)
    mass = np.bincount(cells[:n_points], np.concatenate(masses), len(grid.cell_times))
    own_strata = None if rows.stratum is None else rows.stratum[examples]
    return Intervals(grid, mass, first[examples], stop[examples], own_strata, members_of(kinds, rows, n_groups))
