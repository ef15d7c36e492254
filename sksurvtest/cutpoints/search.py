"""The standardized score at every threshold of a feature."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sksurvtest.calibration.residual_tails import row_scores
from sksurvtest.core.arrays import Array, distinct_rows, quadratic_form, ratio, scatter
from sksurvtest.core.parameters import check_number
from sksurvtest.design.sample import SampleWithRows
from sksurvtest.tables.weights import Weight, check_weights, stack_weights

# Beside the scores' total variance, less than this is rounding error.
_NEGLIGIBLE = 1e-11


def check_search(weights: Any, min_share: Any) -> None:
    check_weights(weights)
    check_number("min_share", min_share, 0, 0.5, "(]")


@dataclass(frozen=True)
class Thresholds:
    """The cuts that may be chosen, with subjects in the order of a feature."""

    below: Array  # (cuts,): the subjects at or below each
    covariance: Array  # (weights, weights, cuts): of the sums of their scores, under permutation

    def statistics(self, sums: Array) -> Array:
        """(batch, cuts), from the (batch, weights, cuts) sums of the scores below each cut."""
        return quadratic_form(sums, self.covariance[None])[0]

    def df(self, cut: int) -> int:
        """The rank of one cut's covariance."""
        return int(quadratic_form(np.ones((1, len(self.covariance))), self.covariance[None, ..., cut])[1][0])

    def __getitem__(self, keep: Array) -> "Thresholds":
        return Thresholds(self.below[keep], self.covariance[..., keep])


@dataclass(frozen=True)
class Profile:
    """One feature's search."""

    values: Array
    statistics: Array
    thresholds: Thresholds
    steps: Array  # (cuts - 1,): minus twice the log of each cut's correlation with the next
    order: Array  # of the rows


class Search:
    """The subjects' scores, which no feature changes."""

    def __init__(self, everyone: SampleWithRows, weights: Sequence[Weight], min_share: float) -> None:
        table, strata = everyone.table(), everyone.grid.cell_strata
        self.everyone, self.n_subjects = everyone, int(everyone.sizes.sum())
        self.fewest = max(int(np.ceil(min_share * self.n_subjects - 1e-9)), 1)
        values = stack_weights(weights, table)
        # Rows of one kind have one score. A competing event shares its cell with the censored, but scores otherwise.
        examples, self.kinds = distinct_rows(everyone.cells, everyone.rows.any_event)
        self.scores = row_scores(values.swapaxes(0, 1), everyone)[:, examples]  # (weights, kinds)
        self.counts = np.bincount(self.kinds, everyone.rows.counts).astype(np.int64)
        self.stratum = everyone.stratum_numbers[examples]
        self.sizes = strata.totals(everyone.counts[0])
        # Scores add up to zero in each stratum. A stratum of one has no variance.
        products = scatter(self.scores[:, None] * self.scores * self.counts, self.stratum, len(self.sizes))
        self.spread = ratio(products, self.sizes - 1.0)  # (weights, weights, strata)
        if not (table.pooled.tie_correction * values).any():
            raise ValueError("The subjects' scores do not vary, as when all who are at risk fail at the same time.")

    def profile(self, feature: Array) -> Profile:
        """The search of one feature, with a value for each row."""
        stratum = self.everyone.stratum_numbers
        order = np.lexsort((stratum, feature))
        values, stratum, counts = feature[order], stratum[order], self.everyone.rows.counts[order]
        below, is_last = np.cumsum(counts).astype(np.int64), np.append(values[1:] > values[:-1], False)
        covariance = np.cumsum(self._variance_added(counts, stratum, stratum), axis=-1)
        varies = covariance.trace() > _NEGLIGIBLE * (self.spread.trace() @ self.sizes)
        ends = np.flatnonzero(is_last & varies & (np.minimum(below, self.n_subjects - below) >= self.fewest))
        thresholds = Thresholds(below[ends], covariance[..., ends])
        sums = np.cumsum(self.scores[:, self.kinds[order]] * counts, axis=-1)[:, ends]
        gaps = np.searchsorted(ends, np.arange(len(order)))
        between = np.bincount(gaps, self._variance_added(counts, stratum, gaps * len(self.sizes) + stratum).trace())
        own = thresholds.covariance.trace()
        correlation = (own[:-1] + own[1:] - between[1 : len(ends)]) / (2 * np.sqrt(own[:-1] * own[1:]))
        steps = -2 * np.log(np.clip(correlation, 1e-12, 1))
        return Profile(values[ends], thresholds.statistics(sums[None])[0], thresholds, steps, order)

    def _variance_added(self, counts: Array, stratum: Array, runs: Array) -> Array:
        """What each row adds to the covariance of the sum over its run. For m of n it is m (1 - m / n) spreads."""
        after = pd.Series(counts).groupby(runs).cumsum().to_numpy()
        return self.spread[..., stratum] * (counts * (1 - (2 * after - counts) / self.sizes[stratum]))

    # For many features of plain rows, with no strata or counts.

    @property
    def every_rank(self) -> Thresholds:
        """The cuts of a feature without ties. Any other feature's are among them."""
        below = np.arange(self.fewest, self.n_subjects - self.fewest + 1)
        return Thresholds(below, self.spread * below * (1 - below / self.n_subjects))

    def best_cuts(self, features: Array) -> tuple[Array, Array, Array]:
        """For (features, rows): the cut points (infinite if none), their statistics, and which ranks are cuts."""
        ranks, order = self.every_rank, np.argsort(features, axis=1)
        ordered = np.take_along_axis(features, order, axis=1)
        allowed = ordered[:, ranks.below - 1] < ordered[:, ranks.below]
        if not allowed.size:
            return np.full(len(features), np.inf), np.zeros(len(features)), allowed
        sums = np.cumsum(self.scores[:, self.kinds][:, order], axis=-1)[..., ranks.below - 1]
        statistics = np.where(allowed, ranks.statistics(sums.swapaxes(0, 1)), -1)
        best = ordered[np.arange(len(features)), ranks.below[first_largest(statistics)] - 1]
        return np.where(allowed.any(axis=1), best, np.inf), statistics.max(axis=1, initial=0), allowed


def first_largest(statistics: Array) -> Array:
    """The lowest of the best cuts, so that rounding error does not choose among equals."""
    return np.argmax(statistics >= statistics.max(axis=-1, keepdims=True) * (1 - 1e-10), axis=-1)


def above(values: Array, cutpoints: Array) -> Array:
    """Compared in the coarser of their precisions, in which a value that was cut at still equals its cut."""
    coarser = min(values.dtype, cutpoints.dtype, key=lambda dtype: dtype.itemsize)
    with np.errstate(over="ignore"):
        return values.astype(coarser) > cutpoints.astype(coarser)
