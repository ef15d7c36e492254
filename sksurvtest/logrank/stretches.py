"""The stretch of time between two cuts, set against the rest.

On the scale of its own variance, the running score less its share of the total is a bridge: it starts and ends at 0.
A stretch with a share w of the variance, over which the bridge rises by r, has the chi-square r^2 / (w (1 - w)).
"""

import numpy as np

from sksurvtest.core.arrays import Array, quadratic_form, ratio, standardize
from sksurvtest.logrank.cuts import SLACK, Cuts, few_sides, sum_before
from sksurvtest.tables.risk_table import RiskTable

# The search starts from every pair of at most so many blocks of cuts.
_FIRST_BLOCKS = 8


def evaluate_stretches(trim: float, table: RiskTable) -> Cuts:
    """The log-rank chi-square plus that of the stretch from each cut to the best second one."""
    least = max(trim - SLACK, SLACK)  # even untrimmed, each part must have some variance
    steps = (table.grid.add_strata(own)[:, 0] for own in (table.score, table.score_variance))
    scores, variances = np.broadcast_arrays(*steps)
    score, variance = scores.sum(axis=-1, keepdims=True), variances.sum(axis=-1, keepdims=True)
    shares = ratio(sum_before(variances), variance)
    if table.has_sandwich:
        return _correlated_stretches(least, shares, table)
    bridge = standardize(sum_before(scores) - shares * score, variance)
    second = best_second_cuts(least, shares, bridge)
    end, height = (np.take_along_axis(own, second[:, None], axis=1) for own in (shares, bridge))
    plain = ratio(score**2, variance)
    values = plain + _chi_square(height - bridge, end - shares)
    values[:, :1] = plain  # no stretch starts at the first place
    return Cuts(values, _keeps(least, shares, end), second)


def _chi_square(rise: Array, width: Array) -> Array:
    return ratio(rise**2, width * (1 - width))


def _keeps(least: float, start: Array, end: Array) -> Array:
    """Whether each of the three parts has its share of the variance."""
    return np.minimum(np.minimum(start, 1 - end), end - start) >= least


def best_second_cuts(least: float, shares: Array, bridge: Array) -> Array:
    """(batch,): where the best stretch ends; 0 if none leaves each part the `least` share.

    Trying every pair of cuts would take quadratic time. So pairs of blocks of cuts are halved again and again, and a
    pair is dropped as soon as its highest and lowest points cannot beat the best stretch so far.
    """
    n_sets, last = len(bridge), bridge.shape[1] - 1
    best, best_second = np.full(n_sets, -1.0), np.zeros(n_sets, np.intp)
    levels = _extremes_by_block(bridge)
    n_blocks = levels[-1][0].shape[1]
    sets, first, second = np.nonzero(np.broadcast_to(np.tri(n_blocks, dtype=bool).T, (n_sets, n_blocks, n_blocks)))
    for level, (highs, lows) in reversed(list(enumerate(levels))):
        opens = np.stack([first, second]) * 2**level
        closes = np.minimum(opens + 2**level - 1, last)
        offset = sets * (last + 1)
        start, end = shares.take(offset + opens)
        late_start, late_end = shares.take(offset + closes)

        # The stretch between the two blocks' opening cuts is one that can be had.
        values = _chi_square(np.subtract(*bridge.take(offset + opens)), end - start)
        values[~_keeps(least, start, end)] = -1
        np.maximum.at(best, sets, values)
        leads = (values == best[sets]) & (values >= 0)
        best_second[sets[leads]] = opens[1, leads]
        if level == 0:
            break

        # No stretch between them rises by more, or has a smaller variance.
        early, late = (sets * highs.shape[1] + block for block in (first, second))
        rise = np.maximum(highs.take(late) - lows.take(early), highs.take(early) - lows.take(late))
        narrowest, widest = np.maximum(end - late_start, least), np.minimum(late_end - start, 1 - 2 * least)
        spread = np.minimum(narrowest * (1 - narrowest), widest * (1 - widest))
        is_possible = np.minimum(np.minimum(late_start, 1 - end), late_end - start) >= least
        kept = is_possible & (rise**2 > best[sets] * spread)
        sets, first, second = _halves(sets[kept], first[kept], second[kept], levels[level - 1][0].shape[1])
    return best_second


def _extremes_by_block(bridge: Array) -> list[tuple[Array, Array]]:
    """The highest and the lowest point in each block of 1, 2, 4, ... cuts."""
    levels = [(bridge, bridge)]
    while levels[-1][0].shape[1] > _FIRST_BLOCKS:
        highs, lows = levels[-1]
        levels.append((_in_pairs(np.maximum, highs), _in_pairs(np.minimum, lows)))
    return levels


def _in_pairs(extreme: np.ufunc, values: Array) -> Array:
    merged, partners = values[:, ::2].copy(), values[:, 1::2]
    paired = merged[:, : partners.shape[1]]
    extreme(paired, partners, out=paired)
    return merged


def _halves(sets: Array, first: Array, second: Array, n_blocks: int) -> tuple[Array, Array, Array]:
    """The pairs of half blocks within some pairs of blocks."""
    first, second = (2 * first[:, None] + [0, 0, 1, 1]).ravel(), (2 * second[:, None] + [0, 1, 0, 1]).ravel()
    exists = (first <= second) & (second < n_blocks)
    return np.repeat(sets, 4)[exists], first[exists], second[exists]


def _correlated_stretches(least: float, shares: Array, table: RiskTable) -> Cuts:
    """The joint chi-square of the whole and of a stretch between two of a few cuts."""
    cuts, sums, covariance = few_sides("logrank", table)
    places, sides = np.append(0, cuts), np.eye(len(cuts) + 1)
    first, second = np.indices(sides.shape).reshape(2, -1)
    # The first side is the whole of time; a stretch is one other side less another.
    contrasts = np.stack([sides[np.zeros_like(first)], sides[second] - sides[first]], axis=1)
    vectors = np.einsum("pcs,bs->bcp", contrasts, sums)
    covariances = np.einsum("pcs,bst,pdt->bcdp", contrasts, covariance, contrasts, optimize=True)
    joint = quadratic_form(vectors, covariances)[0].reshape(-1, *sides.shape)
    kept = _keeps(least, shares[:, places, None], shares[:, None, places])
    sets, best = np.arange(len(joint)), np.where(kept, joint, -1).max(axis=1).argmax(axis=1)
    values, allowed = np.zeros(shares.shape), np.zeros(shares.shape, bool)
    values[:, places], allowed[:, places] = joint[sets, :, best], kept[sets, :, best]
    values[:, 0] = joint[:, 0, 0]  # the whole alone
    return Cuts(values, allowed, places[best])
