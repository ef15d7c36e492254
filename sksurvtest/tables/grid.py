"""The time axis that the observed data and all their resamples share."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from sksurvtest.core.arrays import Array, pad_front, reverse_cumsum
from sksurvtest.core.parameters import as_days
from sksurvtest.core.precision import TIE_TOLERANCE
from sksurvtest.core.storage import Stored
from sksurvtest.tables.caching import read_only
from sksurvtest.tables.sorting import MANY_ROWS, MARK_BITS, can_carry_marks, sort_times, sort_with_marks


class Strata:
    """Running sums and products along a last axis on which strata lie end to end.

    Laying strata end to end, not on an axis of their own, keeps memory linear in the rows.
    """

    def __init__(self, stratum: Array | None, length: int) -> None:
        changes = np.zeros(0, int) if stratum is None else np.flatnonzero(np.diff(stratum)) + 1
        self.bounds = np.concatenate([[0], changes, [length]])
        self.single = len(changes) == 0

    def spread(self, values: Array) -> Array:
        """Repeat one value for each stratum over that stratum's positions."""
        return values if self.single else np.repeat(values, np.diff(self.bounds), axis=-1)

    def totals(self, values: Array) -> Array:
        """Sum over each stratum."""
        return np.add.reduceat(values, self.bounds[:-1], axis=-1)

    def last(self, values: Array) -> Array:
        """The final value of each position's stratum."""
        return self.spread(values[..., self.bounds[1:] - 1])

    def previous(self, values: Array, first: float) -> Array:
        """The value one position earlier, and `first` at the start of a stratum."""
        shifted = pad_front(values[..., :-1], first)
        shifted[..., self.bounds[:-1]] = first
        return shifted

    def following(self, values: Array, final: float) -> Array:
        """The value one position later, and `final` at the end of a stratum."""
        shifted = np.roll(values, -1, axis=-1)
        shifted[..., self.bounds[1:] - 1] = final
        return shifted

    def cumsum(self, values: Array) -> Array:
        sums = np.cumsum(values, axis=-1)
        return sums if self.single else sums - self.spread(pad_front(sums, 0)[..., self.bounds[:-1]])

    def reverse_cumsum(self, values: Array) -> Array:
        sums = reverse_cumsum(values)
        return sums if self.single else sums - self.last(sums - values)

    def cumprod(self, factors: Array) -> Array:
        if self.single:
            return np.cumprod(factors, axis=-1)
        vanishes = factors <= 0
        return np.exp(self.cumsum(np.log(np.where(vanishes, 1, factors)))) * (self.cumsum(vanishes) == 0)


@dataclass(frozen=True, eq=False)
class Grid(Stored):
    """The cells in which subjects can leave: distinct (stratum, time, outcome), in that order.

    At a tied time the event cell precedes the censoring cell, so those at risk at an event are
    exactly the subjects of its own and all later cells.
    """

    cell_times: Array
    is_event: Array
    stratum: Array | None = None
    tolerance: float = TIE_TOLERANCE

    @cached_property
    def event_cells(self) -> Array:
        return np.flatnonzero(self.is_event)

    @cached_property
    def times(self) -> Array:
        """The time of each event cell."""
        return read_only(self.cell_times.take(self.event_cells))

    @cached_property
    def cell_strata(self) -> Strata:
        return Strata(self.stratum, len(self.is_event))

    @cached_property
    def strata(self) -> Strata:
        """The strata along the event cells."""
        return Strata(None if self.stratum is None else self.stratum[self.event_cells], len(self.event_cells))

    @cached_property
    def stratum_numbers(self) -> Array:
        """Each event cell's position among all the strata, of which some may have no event."""
        if self.cell_strata.single:
            return np.broadcast_to(0, len(self.event_cells))
        return np.searchsorted(self.cell_strata.bounds, self.event_cells, side="right") - 1

    def events(self, counts: Array) -> Array:
        """The events at each event time, from the subjects in each cell."""
        return counts.take(self.event_cells, axis=-1).astype(float)

    def at_risk(self, counts: Array) -> Array:
        """The subjects at risk at each event time, from the subjects in each cell."""
        if counts.dtype == bool and self.cell_strata.single:
            return _count_flags_from(counts, self.event_cells)
        if counts.dtype.kind == "i" and self.cell_strata.single:  # exact, and thrice as fast as summing backwards
            passed = np.empty((*counts.shape[:-1], counts.shape[-1] + 1), np.result_type(counts, np.int32))
            passed[..., 0] = 0
            np.cumsum(counts, axis=-1, dtype=passed.dtype, out=passed[..., 1:])
            return np.subtract(passed[..., -1:], passed.take(self.event_cells, axis=-1), dtype=float)
        return self.cell_strata.reverse_cumsum(counts).take(self.event_cells, axis=-1).astype(float)

    @cached_property
    def calendar(self) -> tuple[Array, Array]:
        """The event cells in order of time, and where among them each distinct time starts."""
        order = np.argsort(self.times, kind="stable")
        return order, np.flatnonzero(np.diff(self.times[order], prepend=-1))

    @property
    def distinct_times(self) -> Array:
        """The event times of all strata together, in order."""
        order, starts = self.calendar
        return self.times[order[starts]]

    def add_strata(self, increments: Array) -> Array:
        """Add the strata's increments at each of the `distinct_times`."""
        if self.strata.single:
            return increments
        order, starts = self.calendar
        return np.add.reduceat(increments.take(order, axis=-1), starts, axis=-1)

    def midway_totals(self, increments: Array) -> Array:
        """At each event cell, the sum over all strata of the earlier times' increments, and half of its own time's."""
        by_time = self.add_strata(increments)
        totals = np.cumsum(by_time, axis=-1) - by_time / 2
        return totals if self.strata.single else totals.take(np.searchsorted(self.distinct_times, self.times), axis=-1)

    @cached_property
    def _sorted_times(self) -> Array:
        return self.cell_times if self.cell_strata.single else np.sort(self.cell_times)

    def snap(self, time: Any) -> float:
        """A parameter as a time of these data: the observed one that it ties with, if there is one."""
        time, times = float(as_days(time)), self._sorted_times
        after = int(np.searchsorted(times, time))
        nearest = min(times[max(after - 1, 0) : after + 1].tolist(), key=lambda near: abs(near - time))
        return nearest if abs(nearest - time) <= self.tolerance * nearest else time


def _count_flags_from(flags: Array, positions: Array) -> Array:
    """How many flags are set from each position on: the hot spot of a permutation test.

    Multiplying a word of eight flags by 0x0101...01 leaves their running sum in its bytes, so NumPy's
    slow cumulative sum has only an eighth of the work.
    """
    length = flags.shape[-1]
    padded = np.zeros((*flags.shape[:-1], length // 8 * 8 + 8), np.uint8)
    padded[..., 1 : length + 1] = flags
    words = padded.view("<u8")
    words *= 0x0101010101010101
    counts = reverse_cumsum(padded[..., 7::8].astype(float)).take(positions >> 3, axis=-1)
    counts -= padded.take(positions, axis=-1)
    return counts


def build_grid(
    time: Array, event: Array, stratum: Array | None = None, tolerance: float = TIE_TOLERANCE
) -> tuple[Grid, Array]:
    """Return the grid of some rows, and each row's cell."""
    order, ordered = sort_times(np.ascontiguousarray(time, float))
    strata = None if stratum is None else stratum[order]
    grid, cells_in_order = _grid_of_sorted(ordered, np.ascontiguousarray(event).take(order), strata, tolerance)
    cells = np.empty_like(cells_in_order)
    cells[order] = cells_in_order
    return grid, cells


def needs_no_order(time: Array, n_groups: int) -> bool:
    """Whether `build_grid_with_groups` can serve, and is worth it."""
    return len(time) >= MANY_ROWS and 2 * n_groups <= 2**MARK_BITS and can_carry_marks(time)


def build_grid_with_groups(time: Array, event: Array, group: Array, tolerance: float) -> tuple[Grid, Array, Array]:
    """The same grid, without strata; and the cells and groups of the rows, in no order that is known."""
    ordered, marks = sort_with_marks(time, 2 * group.astype(np.uint8) + event)
    return *_grid_of_sorted(ordered, (marks & 1).view(bool), None, tolerance), marks >> 1


def _grid_of_sorted(times: Array, event: Array, stratum: Array | None, tolerance: float) -> tuple[Grid, Array]:
    is_new = np.ones(len(times), bool)
    np.less(times[:-1], (1 - TIE_TOLERANCE) * times[1:], out=is_new[1:])
    # Narrow integers halve the memory that the scattered writes must visit.
    index: Any = np.int32 if len(times) < 2**30 else np.intp
    keys = np.cumsum(is_new, dtype=index)
    keys += keys - 1 - event
    distinct = times[is_new]
    span = 2 * len(distinct)
    if stratum is None:
        occupied = np.zeros(span, bool)
        occupied[keys] = True
        cell_stratum, cell_keys = None, np.flatnonzero(occupied)
        numbers = np.empty(span, index)
        numbers[cell_keys] = np.arange(len(cell_keys), dtype=index)
        cells = numbers.take(keys)
    else:
        cell_keys, cells = np.unique(stratum * span + keys, return_inverse=True)
        cell_stratum, cell_keys = np.divmod(cell_keys, span)
    is_event = cell_keys.astype(np.uint8) & 1 == 0
    cell_keys >>= 1
    return Grid(distinct.take(cell_keys), is_event, cell_stratum, tolerance), cells.astype(index, copy=False)
