"""Sums over ranges of positions, by additions alone.

A difference of two running sums loses the digits of small terms that follow large ones. Here each range is cut where
its two ends first differ in a binary digit. It is then the end of one aligned block and the start of the next, and
running sums within the blocks serve all the ranges that are cut at that level.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sksurvtest.core.arrays import Array, reverse_cumsum, scatter


@dataclass(frozen=True, eq=False)
class Ranges:
    """Each holds the positions from `start` to before `stop`, among `length`."""

    start: Array
    stop: Array
    length: int

    def spread(self, values: Array) -> Array:
        """From (..., ranges) to (..., positions): the sum over the ranges that hold each position."""
        sums = np.zeros((*values.shape[:-1], self.length))
        for block, own, first, last in self._by_block():
            width, taken = -(-self.length // block) * block, values.take(own, axis=-1)
            starts = _in_blocks(scatter(taken, first, width), block)
            ends = _in_blocks(scatter(taken * (first != last), last, width), block)
            sums += (np.cumsum(starts, axis=-1) + reverse_cumsum(ends)).reshape(*sums.shape[:-1], -1)[
                ..., : self.length
            ]
        return sums

    def totals(self, values: Array) -> Array:
        """From (..., positions) to (..., ranges): the sum over each range."""
        sums = np.zeros((*values.shape[:-1], len(self.start)))
        for block, own, first, last in self._by_block():
            padding = [(0, 0)] * (values.ndim - 1) + [(0, -self.length % block)]
            blocks = _in_blocks(np.pad(values, padding), block)
            to_end = reverse_cumsum(blocks).reshape(*values.shape[:-1], -1)
            from_start = np.cumsum(blocks, axis=-1).reshape(to_end.shape)
            sums[..., own] = to_end.take(first, axis=-1) + from_start.take(last, axis=-1) * (first != last)
        return sums

    @cached_property
    def _levels(self) -> Array:
        """The highest binary digit in which a range's first and last positions differ; -1 for an empty range."""
        digits = np.frexp(self.start ^ (self.stop - 1))[1]
        return np.where(self.stop > self.start, np.maximum(digits - 1, 0), -1)

    def _by_block(self) -> Iterator[tuple[int, Array, Array, Array]]:
        """Each length of block, with its ranges and their first and last positions."""
        for level in np.unique(self._levels[self._levels >= 0]).tolist():
            own = np.flatnonzero(self._levels == level)
            yield 2**level, own, self.start[own], self.stop[own] - 1


def _in_blocks(values: Array, block: int) -> Array:
    return values.reshape(*values.shape[:-1], -1, block)
