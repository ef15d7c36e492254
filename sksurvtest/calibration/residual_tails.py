"""The tails of a feature's score test where the subjects are not exchangeable, or the feature is no grouping.

The score is a sum of the feature times the subjects' martingale residuals. Those are taken as drawn from the residuals
of the subjects of like risk, and the sum's tail is the saddlepoint approximation.
"""

from functools import cached_property

import numpy as np

from sksurvtest.core import thresholds
from sksurvtest.core.arrays import Array, ratio, scatter, standardize
from sksurvtest.design.sample import SampleWithRows
from sksurvtest.influence.functions import Influences
from sksurvtest.influence.modelled import model_influences
from sksurvtest.tables.scores import cell_scores

# The tilts at which the residuals' cumulants are tabulated are the hyperbolic sines of these.
_KNOTS = np.linspace(-6, 6, 601)
_MAX_STEPS = 60


def row_scores(weight: Array, everyone: SampleWithRows) -> Array:
    """(batch, rows): expected less observed events, weighted. A group's log-rank score is the sum of its rows'."""
    table = everyone.table()
    if not everyone.design.parts:
        return cell_scores(weight, table)[:, everyone.cells]
    influences = model_influences(table) or Influences.of(everyone.study.spells, None)
    return -influences.residuals(weight, *influences.null_hazard(table))[:, 0]


class ResidualSums:
    """For rows that are single subjects, in one group, with any covariates adjusted for."""

    def __init__(self, weight: Array, everyone: SampleWithRows) -> None:
        self.n_events, self.stratum = int(everyone.n_events.sum()), everyone.stratum_numbers
        self.bins = _bins_of_risk(everyone)
        scores = row_scores(weight, everyone)[0]
        self.scores = standardize(scores, scores.var())
        variances = np.array([self.scores[self.bins == own].var() for own in range(self.bins.max() + 1)])
        self.variances = np.maximum(variances, 1e-6)[self.bins]
        known = np.vstack([self.bins == np.arange(len(variances))[:, None], everyone.study.spells.regressors])
        # An orthonormal basis of what is adjusted for, in the metric of those variances.
        directions, strengths, _ = np.linalg.svd((self._within_strata(known) * np.sqrt(self.variances)).T, False)
        self.basis = directions[:, strengths > 1e-6]

    def _within_strata(self, values: Array) -> Array:
        totals = scatter(np.vstack([self.variances, values * self.variances]), self.stratum, self.stratum.max() + 1)
        return values - (totals[1:] / totals[0])[:, self.stratum]

    def loads(self, features: Array) -> Array:
        """(features, rows): the part of each feature that the strata, the covariates and the risks do not explain."""
        scaled = self._within_strata(features) * np.sqrt(self.variances)
        return (scaled - scaled @ self.basis @ self.basis.T) / np.sqrt(self.variances)

    def doubts(self, features: Array) -> tuple[Array, Array]:
        """Whether each is too skewed or heavy-tailed for the chi-square distribution at all, and in its far tail."""
        loads, n_rows = self.loads(features), features.shape[1]
        squares, shares = loads * loads, self.variances / self.variances.sum()
        spread = squares @ shares
        squared_skewness = ratio(((squares * loads) @ shares) ** 2, spread**3)
        kurtosis = ratio((squares * squares) @ shares, spread**2)
        # For a rare level both are about 1 over its share, so these are the needs of the log-rank test.
        needs, shape = thresholds.EARLY_SCORE, np.maximum(squared_skewness, kurtosis - 3)
        is_small = (n_rows < needs.subjects * kurtosis) | (self.n_events < np.maximum(needs.outnumbered * shape, 2))
        return is_small, (n_rows < thresholds.FAR_TAIL_ROWS) | (self.n_events < thresholds.FAR_TAIL_OUTNUMBERED * shape)

    def level_deviates(self, splits: Array) -> Array:
        """(splits, groups - 1): that of the smallest group, then of the next given that, and so on."""
        sizes = np.stack([(splits == group).sum(axis=1) for group in range(splits.max() + 1)], axis=1)
        found: list[Array] = []
        for group in np.argsort(sizes, axis=1, kind="stable").T[:-1]:
            loads = self.loads(splits == group[:, None])
            for earlier in found:
                loads -= earlier * ratio((loads * earlier) @ self.variances, earlier**2 @ self.variances)[:, None]
            found.append(loads * (loads**2 @ self.variances > 1e-12)[:, None])
        return np.stack([self.deviates(loads) for loads in found], axis=1)

    def deviates(self, loads: Array) -> Array:
        """The standard normal values that are as extreme as the scores of these loads."""
        # The residuals of a small stratum add up to 0, so their sum varies more than that of independent ones.
        sizes = np.bincount(self.stratum)[self.stratum]
        spread = loads * np.sqrt(ratio(sizes, sizes - 1))
        variance = spread**2 @ self.variances
        deviates = standardize(loads @ self.scores, variance)
        # In the middle the approximation is 0 / 0, and nothing depends on it.
        if (far := np.abs(deviates) > 0.5).any():
            signs = np.sign(deviates[far])
            upward = spread[far] * (signs / np.sqrt(variance[far]))[:, None]
            deviates[far] = signs * self._saddlepoint(upward, np.abs(deviates[far]))
        return deviates

    def _saddlepoint(self, loads: Array, totals: Array) -> Array:
        """Barndorff-Nielsen's deviates, by Newton's method within a bracket for the tilt that gives each total."""
        low, high = np.zeros(len(totals)), np.sinh(_KNOTS[-1]) / np.abs(loads).max(axis=1)
        tilts, cumulants, moving = np.minimum(totals, high / 2), np.zeros((3, len(totals))), np.arange(len(totals))
        for turn in range(_MAX_STEPS + 1):
            cumulants[:, moving] = self._cumulants(loads[moving], tilts[moving])
            excess = cumulants[1] - totals
            moving = np.flatnonzero((np.abs(excess) > 1e-3 * np.sqrt(cumulants[2])) & (high - low > 1e-3 * high))
            if not len(moving) or turn == _MAX_STEPS:
                break
            low, high = np.where(excess < 0, tilts, low), np.where(excess < 0, high, tilts)
            step = tilts - ratio(excess, cumulants[2])
            tilts[moving] = np.where((low < step) & (step < high), step, (low + high) / 2)[moving]
        root = np.sqrt(np.maximum(2 * (tilts * totals - cumulants[0]), 1e-12))
        # Towards the end of the support the correction diverges, so it is held where it is still small.
        return np.maximum(root + np.log(np.maximum(tilts * np.sqrt(cumulants[2]) / root, 0.2)) / root, 0)

    def _cumulants(self, loads: Array, tilts: Array) -> Array:
        """The sum's cumulant generating function and its two derivatives, each term expanded from the nearest knot."""
        own = loads * tilts[:, None]
        knots = np.rint((np.arcsinh(own) - _KNOTS[0]) / (_KNOTS[1] - _KNOTS[0])).astype(np.intp)
        gaps = own - np.sinh(_KNOTS).take(knots)
        value, slope, curvature = self._table.take(knots + len(_KNOTS) * self.bins, axis=1)
        rise = curvature * gaps
        sums = (value + gaps * (slope + rise / 2)).sum(axis=1), np.vecdot(slope + rise, loads)
        return np.array([*sums, np.vecdot(curvature * loads, loads)])

    @cached_property
    def _table(self) -> Array:
        """(3, bins x knots): the same for one residual of each bin."""
        columns = []
        for own in range(self.bins.max() + 1):
            scores = self.scores[self.bins == own] - self.scores[self.bins == own].mean()
            for tilt in np.sinh(_KNOTS):
                top = (tilt * scores).max()
                chances = np.exp(tilt * scores - top)
                mean = chances @ scores / chances.sum()
                columns.append([top + np.log(chances.mean()), mean, chances @ (scores - mean) ** 2 / chances.sum()])
        return np.array(columns).T.copy()


def _bins_of_risk(everyone: SampleWithRows) -> Array:
    """By the events that a row would expect in its stratum's mean follow-up, and so not by its own outcome."""
    table, stratum = everyone.table(), everyone.stratum_numbers
    influences = model_influences(table) or Influences.of(everyone.study.spells, None)
    hazard, risks = influences.null_hazard(table)
    exposure = influences.spells.while_at_risk(hazard[0, 0])
    expected = (np.bincount(stratum, exposure) / np.bincount(stratum))[stratum] * (1 if risks is None else risks)
    n_bins = np.clip(len(stratum) // thresholds.SUBJECTS_PER_RISK_BIN, 1, thresholds.RISK_BINS)
    cuts = np.quantile(expected, np.arange(1, n_bins) / n_bins)
    return np.unique(np.searchsorted(cuts, expected), return_inverse=True)[1]
