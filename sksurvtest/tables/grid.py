"""The time axis that the observed data and all their resamples share."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from sksurvtest.core.arrays import Array, pad_front, reverse_cumsum
from sksurvtest.core.parameters import as_days
from sksurvtest.core.precision import TIE_TOLERANCE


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
class Grid:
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
        return self.cell_times[self.event_cells]

    @cached_property
    def cell_strata(self) -> Strata:
        return Strata(self.stratum, len(self.cell_times))

    @cached_property
    def strata(self) -> Strata:
        """The strata along the event cells."""
        return Strata(None if self.stratum is None else self.stratum[self.event_cells], len(self.times))

    @cached_property
    def stratum_numbers(self) -> Array:
        """Each event cell's position among all the strata, of which some may have no event."""
        return np.searchsorted(self.cell_strata.bounds, self.event_cells, side="right") - 1

    def events(self, counts: Array) -> Array:
        """The events at each event time, from the subjects in each cell."""
        return counts.take(self.event_cells, axis=-1).astype(float)

    def at_risk(self, counts: Array) -> Array:
        """The subjects at risk at each event time, from the subjects in each cell."""
        if counts.dtype == bool and self.cell_strata.single:
            return _count_flags_from(counts, self.event_cells)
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


def _sort_times(time: Array) -> tuple[Array, Array]:
    """The order that sorts some non-negative floats, and the result.

    With many rows, sorting values is faster than sorting positions. So each row's number replaces the
    last bits of its time, and the few near-ties that this disorders are put right afterwards.
    """
    if len(time) < 200_000:
        order = np.argsort(time)
        return order, time[order]
    row_bits = (1 << len(time).bit_length()) - 1
    keys = time.view(np.int64) & (2**63 - 1 - row_bits)  # they rank as the floats do, a negative zero included
    keys |= np.arange(len(time))
    keys.sort()
    order = keys & row_bits
    ordered = time.take(order)
    # Only a run of rows that share their leading bits can be out of order.
    descents = ordered[np.flatnonzero(ordered[1:] < ordered[:-1])].view(np.int64) & (2**63 - 1 - row_bits)
    if len(descents):
        leading = np.unique(descents)
        low, high = np.searchsorted(keys, leading), np.searchsorted(keys, leading | row_bits, side="right")
        runs = np.repeat(high - np.cumsum(high - low), high - low) + np.arange((high - low).sum())
        mended = runs[np.argsort(ordered[runs], kind="stable")]
        order[runs], ordered[runs] = order[mended], ordered[mended]
    return order, ordered


def build_grid(
    time: Array, event: Array, stratum: Array | None = None, tolerance: float = TIE_TOLERANCE
) -> tuple[Grid, Array]:
    """Return the grid of some rows, and each row's cell. This is the only sort of the data."""
    order, ordered = _sort_times(np.ascontiguousarray(time, float))
    is_new = np.ones(len(time), bool)
    is_new[1:] = ordered[1:] - ordered[:-1] > TIE_TOLERANCE * ordered[1:]
    distinct = ordered[is_new]
    # Narrow integers halve the memory that the scattered writes must visit.
    index: Any = np.int32 if len(time) < 2**30 else np.intp
    keys = np.cumsum(is_new, dtype=index)
    keys += keys - 1 - np.ascontiguousarray(event).take(order)
    cells = np.empty(len(time), index)
    if stratum is None:
        occupied = np.zeros(2 * len(distinct), bool)
        occupied[keys] = True
        cell_stratum, cell_keys = None, np.flatnonzero(occupied)
        cells[order] = (np.cumsum(occupied, dtype=index) - 1).take(keys)
    else:
        span = 2 * len(distinct)
        cell_keys, cells[order] = np.unique(stratum[order] * span + keys, return_inverse=True)
        cell_stratum, cell_keys = np.divmod(cell_keys, span)
    grid = Grid(distinct[cell_keys >> 1], cell_keys & 1 == 0, cell_stratum, tolerance)
    return grid, cells
