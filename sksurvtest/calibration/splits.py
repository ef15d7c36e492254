"""The p-values of many splits of the same subjects, as in a screen of features."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
from sklearn.base import clone

from sksurvtest.calibration.choice import Settings
from sksurvtest.calibration.facts import unmet_needs
from sksurvtest.calibration.residual_tails import ResidualSums, row_scores
from sksurvtest.calibration.run import calibrate
from sksurvtest.calibration.score_tails import ScoreSums, nested_deviates
from sksurvtest.core import thresholds
from sksurvtest.core.arrays import Array, standardize
from sksurvtest.core.distributions import SMALLEST_P_VALUE, chi_square_tail, normal_tail, orient
from sksurvtest.core.thresholds import Needs
from sksurvtest.core.warnings import collected_warnings
from sksurvtest.design.sample import SampleWithRows
from sksurvtest.method import Method
from sksurvtest.resampling.bootstrap import Bootstrap
from sksurvtest.resampling.p_values import resampled_p_values, tail_shares
from sksurvtest.resampling.permutation import Permutation
from sksurvtest.resampling.regrouping import Regrouping
from sksurvtest.tables.risk_table import RiskTable
from sksurvtest.tables.weights import weight_values


def can_share_work(method: Any, everyone: SampleWithRows) -> bool:
    """Whether all splits have a statistic, and a null distribution that depends on their sizes at most."""
    if not isinstance(method, Method) or not method._tags().any_split:
        return False
    requested = getattr(method, "resampler", "auto")
    calibration = method._tags().usual if requested == "auto" else requested
    is_by_sizes = calibration == "permutation" or isinstance(calibration, Permutation | Bootstrap)
    return calibration == "asymptotic" or (is_by_sizes and everyone.n_strata == 1)


def beyond_resamples(large_sample_p_values: Any, statistics: Any) -> Array:
    """The strength of the evidence, on a scale that serves any number of groups and does not saturate."""
    logarithms = -np.log(np.maximum(large_sample_p_values, SMALLEST_P_VALUE))
    return logarithms + statistics * (large_sample_p_values <= SMALLEST_P_VALUE)


class Splits:
    """One method on one set of outcomes. A split gives each subject a group, numbered from 0."""

    def __init__(self, method: Method, requested: Any, everyone: SampleWithRows) -> None:
        self.method, self.tags, self.requested = method, method._tags(), requested
        self.everyone, self.pooled = everyone, everyone.table()
        self.is_exchangeable = everyone.n_strata == 1 and not everyone.rows.n_terms
        self._fitted: dict[Any, Method] = {}

    def p_values(self, splits: Array) -> tuple[Array, Array, Array]:
        """For splits into one number of groups: the p-values, the strength of the evidence, and which are doubtful."""
        by_limit = self.requested == "asymptotic" or (self.requested == "auto" and self.tags.usual == "asymptotic")
        resampler = self.requested
        if isinstance(resampler, str):
            resampler = Permutation(Settings.n_resamples, Settings.random_state)
        method = self._fit(splits[0], "asymptotic" if by_limit else resampler)
        parts = [self._measure(method, table, by_limit) for table in self._tables(splits, by_limit)]
        strengths, p_values, small, skewed = map(np.concatenate, zip(*parts, strict=True))
        if self.requested == "asymptotic":
            return np.clip(p_values, SMALLEST_P_VALUE, 1), strengths, small
        doubtful = small | (skewed & (p_values < thresholds.TRUSTED_TAIL))
        if doubtful.any() and by_limit and self.tags.linear_weight is not None:
            by_scores = self._by_score_sums if self.is_exchangeable else self._by_residual_sums
            p_values[doubtful] = by_scores(method, splits[doubtful])
        elif doubtful.any():
            p_values[doubtful] = self._by_shared_null(resampler, splits[doubtful])
        return np.clip(p_values, SMALLEST_P_VALUE, 1), strengths, np.zeros(len(splits), bool)

    def _fit(self, split: Array, resampler: Any) -> Method:
        """A copy of the method, fitted once for each null distribution. With strata, few splits share theirs."""
        key = split.max() if resampler == "asymptotic" else tuple(np.bincount(split))
        if key in self._fitted:
            return self._fitted[key]
        method = clone(self.method)
        with collected_warnings():
            (result,) = calibrate([method], self.everyone.regroup(split.astype(np.intp)), resampler, Settings())
            method._keep(result)
        if resampler == "asymptotic" or self.everyone.n_strata == 1:
            self._fitted[key] = method
        return method

    def _tables(self, splits: Array, by_limit: bool) -> Iterator[RiskTable]:
        if self.everyone.rows.has_competing_events:  # each split has its own curves of censoring, and Gray's variance
            for split in splits:
                table = self.everyone.regroup(split.astype(np.intp)).table()
                yield table.for_asymptotics(self.tags.family) if by_limit else table
            return
        regrouping = Regrouping(self.everyone.regroup(splits[0].astype(np.intp)))
        for start in range(0, len(splits), regrouping.batch_size):
            yield regrouping.tables(splits[start : start + regrouping.batch_size])

    def _measure(self, method: Method, table: RiskTable, by_limit: bool) -> tuple[Array, ...]:
        """The strengths of the evidence and the asymptotic p-values; whether those, or their far tails, are off."""
        statistics, everywhere = method.compute_statistic(table), np.ones(len(table.counts), bool)
        # Statistics of different numbers of groups do not compare, but their large-sample p-values do.
        p_values = method._asymptotic_p_values(table) if by_limit or self.tags.max_groups > 2 else None
        strengths = statistics if p_values is None else beyond_resamples(p_values, statistics)
        if not by_limit:
            return strengths, np.ones(len(statistics)), everywhere, everywhere
        if p_values is None:
            raise ValueError("This asymptotic distribution has no closed form.")
        small = np.any(unmet_needs(self.tags, table), axis=(0, 2))
        subjects = thresholds.FAR_TAIL_SUBJECTS * self.tags.needs.subjects
        far_tail = self.tags._replace(needs=Needs(subjects, 0, thresholds.FAR_TAIL_OUTNUMBERED))
        return strengths, p_values, small, np.any(unmet_needs(far_tail, table), axis=(0, 2))

    @cached_property
    def _weight(self) -> Array:
        return weight_values(self.tags.linear_weight, self.pooled)

    @cached_property
    def _score_sums(self) -> ScoreSums:
        return ScoreSums(row_scores(self._weight, self.everyone)[0])

    @cached_property
    def _residual_sums(self) -> ResidualSums:
        return ResidualSums(self._weight, self.everyone)

    def _by_residual_sums(self, method: Method, splits: Array) -> Array:
        sums = self._residual_sums
        if len(method.groups_) == 2 or hasattr(method, "scores_"):
            doses = getattr(method, "scores_", np.arange(2))[splits]
            return normal_tail(
                orient(sums.deviates(sums.loads(doses)), method.alternative), method.alternative == "two-sided"
            )
        deviates = sums.level_deviates(splits)
        return chi_square_tail(np.vecdot(deviates, deviates), np.array(deviates.shape[1]))

    def _by_score_sums(self, method: Method, splits: Array) -> Array:
        sums = self._score_sums
        doses, side = getattr(method, "scores_", np.arange(2)), {"greater": 1, "less": -1}.get(method.alternative, 0)
        if len(method.groups_) == 2:
            return _two_groups(sums, splits, side * np.sign(doses[1] - doses[0]))
        deviates, loadings = nested_deviates(sums, splits, signed=hasattr(method, "scores_"))
        if not hasattr(method, "scores_"):
            return chi_square_tail(np.vecdot(deviates, deviates), np.array(deviates.shape[1]))
        slopes = loadings @ doses
        trend = standardize(np.vecdot(deviates, slopes), np.vecdot(slopes, slopes))
        return normal_tail(side * trend if side else np.abs(trend), two_sided=not side)

    def _by_shared_null(self, resampler: Any, splits: Array) -> Array:
        """Splits with the same group sizes have the same permutation or pooled-bootstrap null."""
        sizes = np.stack([(splits == group).sum(axis=1) for group in range(splits.max() + 1)], axis=1)
        kinds = np.unique(sizes if self.everyone.n_strata == 1 else splits, axis=0, return_inverse=True)[1].ravel()
        p_values = np.ones(len(splits))
        for kind in range(kinds.max() + 1):
            own = kinds == kind
            fitted = self._fit(splits[own.argmax()], resampler)
            statistics = np.concatenate([fitted.compute_statistic(table) for table in self._tables(splits[own], False)])
            rank = tail_shares if fitted._exact_ else resampled_p_values
            p_values[own] = rank(statistics, fitted.null_distribution_)
        return p_values


def _two_groups(sums: ScoreSums, splits: Array, side: int) -> Array:
    """The two-sided p-value; for a `side` of 1 or -1, that of the second group doing better or worse."""
    second_is_smaller = 2 * splits.sum(axis=1) <= splits.shape[1]
    members = splits == second_is_smaller[:, None]
    sizes, totals, tails = members.sum(axis=1), members @ sums.scores, np.ones((3, len(splits)))
    for size in np.unique(sizes):
        tails[:, sizes == size] = sums.tails(size, totals[sizes == size])[:3]
    return np.where(second_is_smaller == (side > 0), tails[1], tails[0]) if side else tails[2]
