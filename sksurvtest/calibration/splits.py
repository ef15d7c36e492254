"""The p-values of many splits of the same subjects, as in a screen of features."""

from functools import cached_property
from typing import Any

import numpy as np
from sklearn.base import clone

from sksurvtest.calibration.choice import Settings
from sksurvtest.calibration.facts import unmet_needs
from sksurvtest.calibration.run import calibrate
from sksurvtest.calibration.score_tails import ScoreSums, nested_deviates
from sksurvtest.core import thresholds
from sksurvtest.core.arrays import Array, standardize
from sksurvtest.core.distributions import SMALLEST_P_VALUE, chi_square_tail, normal_tail
from sksurvtest.core.thresholds import Needs
from sksurvtest.core.warnings import collected_warnings
from sksurvtest.design.sample import SampleWithRows
from sksurvtest.method import Method
from sksurvtest.resampling.bootstrap import Bootstrap
from sksurvtest.resampling.halving import count_cells
from sksurvtest.resampling.p_values import resampled_p_values, tail_shares
from sksurvtest.resampling.permutation import Permutation
from sksurvtest.resampling.resampler import batch_size
from sksurvtest.tables.risk_table import RiskTable
from sksurvtest.tables.scores import cell_scores
from sksurvtest.tables.weights import weight_values


def can_share_work(method: Any) -> bool:
    """Whether all splits have a statistic, and a null law that depends on their sizes at most."""
    if not isinstance(method, Method) or not method._tags().any_split:
        return False
    requested = getattr(method, "resampler", "auto")
    calibration = method._tags().usual if requested == "auto" else requested
    return calibration in ("asymptotic", "permutation") or isinstance(calibration, Permutation | Bootstrap)


def beyond_resamples(large_sample_p_values: Any, statistics: Any) -> Array:
    """The strength of the evidence, on a scale that serves any number of groups and does not saturate."""
    logarithms = -np.log(np.maximum(large_sample_p_values, SMALLEST_P_VALUE))
    return logarithms + statistics * (large_sample_p_values <= SMALLEST_P_VALUE)


class Splits:
    """One method on one set of outcomes. A split gives each subject a group, numbered from 0."""

    def __init__(self, method: Method, requested: Any, everyone: SampleWithRows) -> None:
        self.method, self.tags, self.requested = method, method._tags(), requested
        self.everyone, self.pooled = everyone, everyone.table()
        self._fitted: dict[Any, Method] = {}

    def p_values(self, splits: Array) -> tuple[Array, Array, Array]:
        """For splits into one number of groups: the p-values, the strength of the evidence, and which are doubtful."""
        by_limit = self.requested == "asymptotic" or (self.requested == "auto" and self.tags.usual == "asymptotic")
        resampler = self.requested
        if isinstance(resampler, str):
            resampler = Permutation(Settings.n_resamples, Settings.random_state)
        method = self._fit(splits[0], "asymptotic" if by_limit else resampler)
        step = max(batch_size(self.pooled) // len(method.groups_), 1)
        parts = [self._measure(method, splits[start : start + step], by_limit) for start in range(0, len(splits), step)]
        statistics, strengths, p_values, small, skewed = map(np.concatenate, zip(*parts, strict=True))
        if self.requested == "asymptotic":
            return np.clip(p_values, SMALLEST_P_VALUE, 1), strengths, small
        doubtful = small | (skewed & (p_values < thresholds.TRUSTED_TAIL))
        if doubtful.any() and by_limit and self._score_sums is not None:
            p_values[doubtful] = self._by_score_sums(method, self._score_sums, splits[doubtful])
        elif doubtful.any():
            p_values[doubtful] = self._by_shared_null(resampler, splits[doubtful], statistics[doubtful])
        return np.clip(p_values, SMALLEST_P_VALUE, 1), strengths, np.zeros(len(splits), bool)

    def _fit(self, split: Array, resampler: Any) -> Method:
        """A copy of the method, fitted once for each null law."""
        key = split.max() if resampler == "asymptotic" else tuple(np.bincount(split))
        if key not in self._fitted:
            method = clone(self.method)
            with collected_warnings():
                (result,) = calibrate([method], self.everyone.regroup(split.astype(np.intp)), resampler, Settings())
                method._keep(result)
            self._fitted[key] = method
        return self._fitted[key]

    def _measure(self, method: Method, splits: Array, by_limit: bool) -> tuple[Array, ...]:
        """The statistics, their strengths and large-sample p-values; whether those, or their far tails, are off."""
        cells = np.broadcast_to(self.everyone.cells, splits.shape)
        counts = count_cells(cells, splits.astype(np.intp), (len(method.groups_), self.pooled.counts.shape[-1]))
        table = RiskTable(self.pooled.grid, counts, self.pooled)
        statistics, everywhere = method.compute_statistic(table), np.ones(len(splits), bool)
        # Statistics of different numbers of groups do not compare, but their large-sample p-values do.
        p_values = method._asymptotic_p_values(table) if by_limit or self.tags.max_groups > 2 else None
        strengths = statistics if p_values is None else beyond_resamples(p_values, statistics)
        if not by_limit:
            return statistics, strengths, np.ones(len(splits)), everywhere, everywhere
        if p_values is None:
            raise ValueError("This limit law has no closed form.")
        small = np.any(unmet_needs(self.tags, table), axis=(0, 2))
        subjects = thresholds.FAR_TAIL_SUBJECTS * self.tags.needs.subjects
        far_tail = self.tags._replace(needs=Needs(subjects, 0, thresholds.FAR_TAIL_OUTNUMBERED))
        return statistics, strengths, p_values, small, np.any(unmet_needs(far_tail, table), axis=(0, 2))

    @cached_property
    def _score_sums(self) -> ScoreSums | None:
        if self.tags.linear_weight is None:
            return None
        weight = weight_values(self.tags.linear_weight, self.pooled)
        return ScoreSums(cell_scores(weight, self.pooled)[0, self.everyone.cells])

    def _by_score_sums(self, method: Method, sums: ScoreSums, splits: Array) -> Array:
        doses, side = getattr(method, "scores_", np.arange(2)), {"greater": 1, "less": -1}.get(method.alternative, 0)
        if len(method.groups_) == 2:
            return _two_groups(sums, splits, side * np.sign(doses[1] - doses[0]))
        deviates, loadings = nested_deviates(sums, splits, signed=hasattr(method, "scores_"))
        if not hasattr(method, "scores_"):
            return chi_square_tail(np.vecdot(deviates, deviates), np.array(deviates.shape[1]))
        slopes = loadings @ doses
        trend = standardize(np.vecdot(deviates, slopes), np.vecdot(slopes, slopes))
        return normal_tail(side * trend if side else np.abs(trend), two_sided=not side)

    def _by_shared_null(self, resampler: Any, splits: Array, statistics: Array) -> Array:
        """Splits with the same group sizes have the same permutation or pooled-bootstrap null."""
        sizes = np.stack([(splits == group).sum(axis=1) for group in range(splits.max() + 1)], axis=1)
        kinds, p_values = np.unique(sizes, axis=0, return_inverse=True)[1].ravel(), np.ones(len(splits))
        for kind in range(kinds.max() + 1):
            own = kinds == kind
            fitted = self._fit(splits[own.argmax()], resampler)
            rank = tail_shares if fitted._exact_ else resampled_p_values
            p_values[own] = rank(statistics[own], fitted.null_distribution_)
        return p_values


def _two_groups(sums: ScoreSums, splits: Array, side: int) -> Array:
    """The two-sided p-value; for a `side` of 1 or -1, that of the second group doing better or worse."""
    second_is_smaller = 2 * splits.sum(axis=1) <= splits.shape[1]
    members = splits == second_is_smaller[:, None]
    sizes, totals, tails = members.sum(axis=1), members @ sums.scores, np.ones((3, len(splits)))
    for size in np.unique(sizes):
        tails[:, sizes == size] = sums.tails(size, totals[sizes == size])[:3]
    return np.where(second_is_smaller == (side > 0), tails[1], tails[0]) if side else tails[2]
