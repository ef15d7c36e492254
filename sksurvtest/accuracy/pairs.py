"""Each row's share of the concordant pairs, in n log n time and with no matrix of pairs."""

import numpy as np

from sksurvtest.core.arrays import Array, pad_front, reverse_cumsum

# Rows with the same features can get risks that differ by rounding, which must not break their tie.
_TIED_RISKS = 1e-13


def dense_ranks(risk: Array) -> Array:
    """0 for the lowest risk, and the same rank for equal ones."""
    order = np.argsort(risk)
    ordered = risk[order]
    ranks = np.zeros(len(risk), np.int64)
    ranks[order[1:]] = np.cumsum(np.diff(ordered) > _TIED_RISKS * np.abs(ordered[1:]))
    return ranks


def weight_below(ranks: Array, weights: Array) -> Array:
    """For each row, the weight of the rows of lower rank, and half that of the rows of equal rank."""
    totals = np.bincount(ranks, weights)
    return (np.cumsum(totals) - totals / 2)[ranks]


def concordant_weights(cells: Array, ranks: Array, as_earlier: Array, as_later: Array) -> tuple[Array, Array]:
    """For each row, the weight of the later rows with a lower risk, and that of the earlier rows with a higher one.

    Equal risks count half. A row has the weight `as_earlier` in a pair in which its cell comes first, else `as_later`.
    """
    by_time = np.argsort(cells * (ranks.max() + 1) + ranks)
    # Ties in either are put in the order of the other, so that they make no inversion.
    positions = np.argsort(ranks[by_time], kind="stable")
    by_risk = by_time[positions]
    sequence = np.empty_like(positions)
    sequence[positions] = np.arange(len(positions))
    ordered_weights = as_earlier[by_risk], as_later[by_risk]
    sums = _inversions(sequence, *ordered_weights) + _ties(cells[by_risk], ranks[by_risk], *ordered_weights) / 2
    in_order_of_rows = np.empty_like(sums)
    in_order_of_rows[:, by_risk] = sums
    return in_order_of_rows[0], in_order_of_rows[1]


def _inversions(sequence: Array, as_earlier: Array, as_later: Array) -> Array:
    """For each value of a permutation of 0..n-1, the weight of the smaller ones after it, and of the larger before it.

    The values are split into a low and a high half, each keeping its order, and the pairs between the halves are
    running sums. Then each half is split in the same way, all at once.
    """
    n_values = len(sequence)
    width = 1 << (n_values - 1).bit_length()
    sequence = np.append(sequence, np.arange(n_values, width))
    as_earlier, as_later = (np.pad(weights, (0, width - n_values)) for weights in (as_earlier, as_later))
    smaller_after, larger_before = sums = np.zeros((2, width))
    while half := width // 2:
        is_high = (sequence & half) > 0
        low_places, high_places = (np.flatnonzero(flags).reshape(-1, half) for flags in (~is_high, is_high))
        low, high = sequence.take(low_places), sequence.take(high_places)
        # A value's place, less its place among its own half, counts the values of the other half before it.
        offsets = np.arange(half) + (half - 1) * np.arange(len(low))[:, None]
        lows_from = pad_front(as_later.take(low[:, ::-1]).cumsum(axis=1), 0)[:, ::-1]
        highs_before = pad_front(as_earlier.take(high).cumsum(axis=1), 0)
        smaller_after[high] += lows_from.take(high_places - offsets)
        larger_before[low] += highs_before.take(low_places - offsets)
        sequence, width = np.hstack([low, high]).ravel(), half
    return sums[:, :n_values]


def _ties(cells: Array, ranks: Array, as_earlier: Array, as_later: Array) -> Array:
    """For rows in order of rank and then of cell: the weights of the later, and the earlier, rows of the same rank."""
    new_rank = np.diff(ranks, prepend=-1) != 0
    rank_start, rank_end = _runs(new_rank)
    cell_start, cell_end = _runs(new_rank | (np.diff(cells, prepend=-1) != 0))
    later, earlier = np.append(reverse_cumsum(as_later), 0), pad_front(np.cumsum(as_earlier), 0)
    return np.stack([later[cell_end] - later[rank_end], earlier[cell_start] - earlier[rank_start]])


def _runs(is_new: Array) -> tuple[Array, Array]:
    """Where each position's run starts, and where the next one does."""
    bounds, numbers = np.append(np.flatnonzero(is_new), len(is_new)), np.cumsum(is_new)
    return bounds[numbers - 1], bounds[numbers]
