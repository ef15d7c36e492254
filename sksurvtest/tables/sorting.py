"""Sorting many times. Sorting values is far quicker than sorting positions, so what goes with a time joins its bits."""

import numpy as np

from sksurvtest.core.arrays import Array

MANY_ROWS = 200_000
# Times between these have only seven bits of exponent, which leaves five of the 64 free.
_LEAST, _MOST, MARK_BITS = 2.0**-63, 2.0**63, 5


def sort_times(time: Array) -> tuple[Array, Array]:
    """The order that sorts some non-negative floats, and the result.

    Each row's number replaces the last bits of its time, and the few near-ties that this disorders are put right
    afterwards.
    """
    if len(time) < MANY_ROWS:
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


def can_carry_marks(time: Array) -> bool:
    return bool(time.max() < _MOST and not time[time <= _LEAST].any())


def sort_with_marks(time: Array, marks: Array) -> tuple[Array, Array]:
    """Some non-negative floats in order, and with each its few bits. No row's position is kept."""
    least = np.array(_LEAST).view(np.uint64)
    ordered = np.maximum(time, _LEAST)
    keys = ordered.view(np.uint64)
    keys -= least
    keys <<= MARK_BITS
    keys |= marks
    keys.sort()
    marks = keys.astype(np.uint8) & (2**MARK_BITS - 1)
    keys >>= MARK_BITS
    keys += least
    ordered[: np.searchsorted(ordered, _LEAST, side="right")] = 0
    return ordered, marks
