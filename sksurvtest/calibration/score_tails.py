"""The permutation distribution of a sum of fixed scores, far into its tails and without resampling."""

from typing import NamedTuple

import numpy as np
from scipy import special

from sksurvtest.core.arrays import Array

_LEVELS_PER_DEVIATION = 32
# The entries that counting all subsets may update: about a third of a second.
_COUNTING_BUDGET = 4e8


class Tails(NamedTuple):
    below: Array  # the chance of at most this sum
    above: Array
    either: Array  # the two-sided p-value
    deviate: Array  # the standard normal value that is as extreme on the same side
    distance: Array  # and the absolute value that is as extreme on either side


class ScoreSums:
    """The sum of the scores of some subjects drawn at random.

    The scores are rounded to whole multiples of a small step, which costs no power. Small draws are
    then counted exactly, and larger ones get Skovgaard's double saddlepoint approximation.
    """

    def __init__(self, scores: Array) -> None:
        step = scores.std() / _LEVELS_PER_DEVIATION or 1
        self.scores = np.round((scores - scores.min()) / step)
        self._levels, self._counts = np.unique(self.scores, return_counts=True)
        self._max_counted = min(int(np.sqrt(_COUNTING_BUDGET / (self.scores + 1).sum() / 2)), len(scores) // 2, 100)
        self._chances: Array | None = None
        self._curves: dict[int, tuple[Array, Array]] = {}

    def tails(self, size: int, totals: Array) -> Tails:
        """How extreme these sums of `size` scores are."""
        if size > self._max_counted:
            deviates = np.interp(totals, *self._saddlepoint(size))
            below, above = special.ndtr(deviates), special.ndtr(-deviates)
            return Tails(below, above, 2 * np.minimum(below, above), deviates, np.abs(deviates))
        support = np.flatnonzero(self._count()[size])
        chances = self._count()[size, support]
        below, above = np.cumsum(chances), np.cumsum(chances[::-1])[::-1]
        nearer = np.minimum(below, above)
        # Blaker's way: doubling would waste half the level where one tail is too short to reach it.
        order = np.argsort(nearer)
        either = np.cumsum(chances[order])[np.searchsorted(nearer[order], nearer * (1 + 1e-9), side="right") - 1]
        deviates = special.ndtri(np.minimum(nearer - chances / 2, 0.5)) * np.where(below < above, 1, -1)
        columns = (below, above, either, deviates, -special.ndtri((either - chances / 2) / 2))
        return Tails(*(np.interp(totals, support, column) for column in columns))

    def _count(self) -> Array:
        """(size, total): the chance of each total, from the number of subsets that have it."""
        if self._chances is None:
            scores = np.sort(self.scores).astype(int)
            ways = np.zeros((self._max_counted + 1, scores[-self._max_counted :].sum() + 1))
            ways[0, 0] = 1
            for taken, score in enumerate(scores):
                reach = scores[max(taken - self._max_counted + 1, 0) : taken].sum() + 1
                ways[1:, score : score + reach] += ways[:-1, :reach].copy()
            self._chances = ways / ways.sum(axis=1, keepdims=True)
        return self._chances

    def _saddlepoint(self, size: int) -> tuple[Array, Array]:
        """Totals and their normal deviates, traced by tilting each subject's chance of being drawn."""
        if size in self._curves:
            return self._curves[size]
        counts, share = self._counts, size / len(self.scores)
        levels = (self._levels - self.scores.mean()) / _LEVELS_PER_DEVIATION
        spread = len(self.scores) * share * (1 - share)
        # In standard deviations of the sum, and not through 0, where the formula is 0 / 0.
        tilts = np.sinh(np.linspace(-4.5, 4.5, 90))[:, None] / np.sqrt(spread)
        low, high = special.logit(share) - np.abs(tilts * levels).max(axis=1) * [[1], [-1]]
        shift = np.full(len(tilts), special.logit(share))
        for _ in range(200):  # Newton's method, kept within a bracket, for the shift that draws `size` on average
            chances = special.expit(shift[:, None] + tilts * levels)
            excess, variances = chances @ counts - size, chances * (1 - chances) * counts
            if (settled := np.abs(excess) < 1e-9 * size).all():
                break
            low, high = np.where(excess < 0, shift, low), np.where(excess < 0, high, shift)
            step = shift - excess / np.maximum(variances.sum(axis=1), 1e-9)
            shift = np.where(settled, shift, np.where((low < step) & (step < high), step, (low + high) / 2))
        divergence = (special.rel_entr(chances, share) + special.rel_entr(1 - chances, 1 - share)) @ counts
        determinant = variances.sum(axis=1) * (variances @ levels**2) - (variances @ levels) ** 2
        root = np.sign(tilts[:, 0]) * np.sqrt(2 * divergence)
        ratio = tilts[:, 0] * np.sqrt(np.maximum(determinant, 0) / spread) / root
        # Towards the ends of the support the correction diverges, so the curve stops short of them.
        usable = ratio > 0.05
        deviates = root[usable] + np.log(ratio[usable]) / root[usable]
        self._curves[size] = (chances @ (counts * self._levels))[usable], deviates
        return self._curves[size]


def nested_deviates(sums: ScoreSums, splits: Array, signed: bool) -> tuple[Array, Array]:
    """Compare the smallest group of each split with the rest, then the next with those left, and so on.

    Returns (splits, groups - 1) deviates, which under the null are standard normal and nearly independent,
    and (splits, groups - 1, groups): the covariance of each with each group's sum, up to a common factor.
    """
    n_groups, scores = int(splits.max()) + 1, sums.scores
    members = [splits == group for group in range(n_groups)]
    sizes, totals, squares = (
        np.stack([member @ values for member in members], axis=1)
        for values in (np.ones(len(scores)), scores, scores**2)
    )
    order = np.argsort(sizes, axis=1, kind="stable")
    rows, left = np.arange(len(splits)), np.ones(sizes.shape, bool)
    deviates, loadings = np.zeros((len(splits), n_groups - 1)), np.zeros((len(splits), n_groups - 1, n_groups))
    for step, group in enumerate(order.T[:-1]):
        size, pool = sizes[rows, group], (sizes * left).sum(axis=1)
        mean = (totals * left).sum(axis=1) / pool
        variance = np.maximum((squares * left).sum(axis=1) / pool - mean**2, 0) * (pool - size) / (pool - 1)
        # The distribution of as many drawn from all the subjects stands in, with the mean and spread of those left.
        whole = scores.var() * (len(scores) - size) / (len(scores) - 1)
        stretch = np.sqrt(whole / np.where(variance > 1e-9, variance, np.inf))
        equivalent = size * scores.mean() + (totals[rows, group] - size * mean) * stretch
        for count in np.unique(size):
            tails = sums.tails(int(count), equivalent[size == count])
            deviates[size == count, step] = tails.deviate if signed else tails.distance
        left[rows, group] = False
        loadings[:, step] = -sizes * left / (pool - size)[:, None]
        loadings[rows, step, group] = 1
        loadings[:, step] *= np.sqrt(size * (pool - size) / pool)[:, None]
    return deviates, loadings
