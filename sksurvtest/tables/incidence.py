"""Competing events: Aalen and Johansen's cumulative incidence, its variances, and the covariance of Gray's scores.

All come from a table of the events of either kind, with a time for each cell. An event of interest comes before a
competing one at the same time, which gives the same product limit as taking them together.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sksurvtest.core.arrays import Array, ratio
from sksurvtest.core.parameters import check_array_size
from sksurvtest.tables.caching import once_per_table
from sksurvtest.tables.grid import Grid
from sksurvtest.tables.risk_table import RiskTable


def uncensored(either: RiskTable) -> Array:
    """(batch, groups, cells): those whom censoring alone would leave, from the table of the events of either kind.

    That is those at risk over their chance of having had no event. If the last of them has one, it stays as it was.
    """
    levels, has_ended = ratio(either.at_risk, either.survival_before), either.survival_before == 0
    if has_ended.any():
        levels += has_ended * either.grid.strata.cumsum(levels * (either.survival == 0))
    return levels


@dataclass(frozen=True, eq=False)
class Incidence:
    """Arrays are (batch, groups, cells). `grid` is that of the events of interest."""

    grid: Grid
    either: RiskTable

    @cached_property
    def curve(self) -> Array:
        steps = self.either.survival_before * self.either.hazard * self.grid.is_event
        return np.minimum(self.grid.cell_strata.cumsum(steps), 1)

    def at_risk(self) -> Array:
        """(batch, groups, times): the risk sets whose product limit is 1 less the incidence."""
        either = self.either
        competing = self.grid.cell_strata.cumsum(either.survival_before * either.hazard * ~self.grid.is_event)
        return self.grid.events(either.at_risk + uncensored(either) * competing)

    @cached_property
    def _levels(self) -> Array:
        """The curve at t falls by this, less the incidence at t, for each unit of an earlier step in log survival."""
        return self.curve + self.either.survival * self.grid.is_event

    def slopes(self, slopes: Array | float, survival: Array) -> Array:
        """From a result's slopes in each step of the log curve, to those in each step of log survival from either."""
        cells, slopes = self.grid.event_cells, slopes * np.ones(survival.shape)
        by_cell = np.zeros((*slopes.shape[:-1], len(self.grid.is_event)))
        by_cell[..., cells] = ratio(slopes - self.grid.strata.following(slopes, 0), survival)
        later = self.grid.cell_strata.reverse_cumsum
        return self._levels * later(by_cell) - later(by_cell * self.curve)

    def log_covariance(self, running: Callable[[Array], Array], first: slice, second: slice, survival: Array) -> Array:
        """(batch, pairs, times): that of two groups' log curves, given that of any running sums of the other steps."""
        is_first = np.zeros((survival.shape[1], 1), bool)
        is_first[first] = True

        def between(one: Array, other: Array) -> Array:
            if first != second:
                return running(np.where(is_first, one, other))
            return running(one) if one is other else (running(one + other) - running(one - other)) / 4

        levels, ones = self._levels, np.ones((1, 1, 1))
        curve, other = self.curve[:, first], self.curve[:, second]
        mixed = between(levels, ones)
        covariance = between(levels, levels) - other * mixed + curve * other * between(ones, ones)
        covariance -= curve * (mixed if first == second else between(ones, levels))
        covariance = covariance.take(self.grid.event_cells, axis=-1) * (self.grid.events(curve * other) > 0)
        return ratio(covariance, survival[:, first] * survival[:, second])

    def gray_covariance(self, weights: Array, table: RiskTable) -> Array:
        """That of the data's weighted scores, with Gray's corrections for ties."""
        grid, either, n_groups = self.grid, self.either, table.n_groups
        size = weights.shape[1] * (n_groups - 1)
        check_array_size(
            size * len(grid.is_event), f"Gray's variance for {n_groups} groups and these times", "Round the times."
        )
        strata, inflated = grid.cell_strata, self._inflated_at_each_time
        total, events = inflated.sum(axis=0), either.events[0].sum(axis=0) * grid.is_event
        steps = ratio(events, total)
        free = 1 - strata.cumsum(steps)
        by_cell = np.zeros((weights.shape[1], 1, len(steps)))
        by_cell[:, 0, grid.event_cells] = weights[0]
        before, after, at_risk = self._around_each_time
        covariance = np.zeros((size, size))
        for group, own in enumerate(inflated):
            is_own = np.arange(1, n_groups)[:, None] == group
            direct = (by_cell * inflated[1:] * (is_own - ratio(own, total))).reshape(size, -1)
            later = strata.following(strata.reverse_cumsum(direct * ratio(steps, free + steps)), 0)
            of_competing = later * ratio(free, after[group])
            of_events = direct + later - of_competing
            competing = either.events[0, group] * ~grid.is_event
            event_ties = 1 - ratio(np.maximum(events - 1, 0), total * before[group] - 1)
            competing_ties = 1 - ratio(np.maximum(competing - 1, 0), at_risk[group] - 1)
            covariance += of_events * (event_ties * ratio(steps, own)) @ of_events.T
            covariance += of_competing * (competing_ties * ratio(competing, own**2)) @ of_competing.T
        return covariance[None]

    @cached_property
    def _first_and_last(self) -> tuple[Array, Array]:
        """The first and the last cell of each cell's time."""
        cells, times = np.arange(len(self.grid.is_event)), self.grid.cell_times
        is_second = self.grid.cell_strata.previous(times, -1) == times
        return cells - is_second, cells + np.append(is_second[1:], False)

    @cached_property
    def _inflated_at_each_time(self) -> Array:
        """Gray's h, which is 0 once a group has nobody left."""
        return ratio(self.either.at_risk, self.either.survival_before)[0].take(self._first_and_last[0], axis=-1)

    @cached_property
    def _around_each_time(self) -> tuple[Array, Array, Array]:
        """(groups, cells): survival from either event before and after a cell's time, and those at risk at it."""
        (first, last), either = self._first_and_last, self.either
        return either.survival_before[0][:, first], either.survival[0][:, last], either.at_risk[0][:, first]


@once_per_table
def incidence_of(table: RiskTable) -> Incidence | None:
    """None without competing events."""
    any_event = table.risk_sets.any_event
    return None if any_event is None else Incidence(table.grid, any_event)
