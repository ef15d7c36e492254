"""Testing thousands of features, one at a time, as one batch."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.utils import check_array, check_consistent_length

from sksurvtest.calibration.choice import Settings
from sksurvtest.calibration.splits import Splits, beyond_resamples, can_share_work
from sksurvtest.comparison import Comparison
from sksurvtest.compose.multi_test import MultiTest
from sksurvtest.core.arrays import Array
from sksurvtest.core.parameters import check_integer
from sksurvtest.core.storage import Stored
from sksurvtest.core.warnings import collected_warnings, warn
from sksurvtest.cutpoints.features import CutScreen, feature_blocks
from sksurvtest.cutpoints.search import Search
from sksurvtest.cutpoints.threshold import CutpointTest
from sksurvtest.design.sample import SampleWithRows
from sksurvtest.model_selection.predictions import resolve_test, standardized_strength
from sksurvtest.reading.arguments import read_sample
from sksurvtest.reading.outcomes import read_survival


def _split(values: Array, max_levels: int) -> Array:
    """Group the subjects by each of (features, subjects): by its levels if few, else at its median."""
    ordered = np.sort(values, axis=1)
    middle, top = ordered[:, (values.shape[1] - 1) // 2, None], ordered[:, -1:]
    groups = np.where(middle < top, values > middle, values == top).astype(np.int8)
    few = np.flatnonzero(np.count_nonzero(np.diff(ordered), axis=1) < max_levels)
    groups[few] = 0
    level = ordered[few, :1]
    for _ in range(max_levels - 1):
        above = values[few] > level
        groups[few] += above
        level = values[few].min(axis=1, keepdims=True, where=above, initial=np.inf)
    return groups


class _Screen:
    """The p-values of many splits of the same outcomes, and what went wrong on the way."""

    def __init__(self, test: Any, everyone: SampleWithRows, max_levels: int) -> None:
        self.test, self.everyone, self.max_levels = test, everyone, max_levels
        self.shared = Splits(test, test.resampler, self.everyone) if can_share_work(test) else None
        self.failures: list[str] = []
        self.doubts: list[str] = []

    def run(self, features: Array) -> tuple[Array, Array]:
        """The p-values, and the strength of the evidence, which breaks their ties."""
        splits = _split(features, self.max_levels)
        p_values, statistics = np.ones(len(splits)), np.zeros(len(splits))
        n_groups = splits.max(axis=1) + 1
        for count in np.unique(n_groups[n_groups > 1]):
            alike = n_groups == count
            p_values[alike], statistics[alike] = self._together(splits[alike]) or self._one_by_one(splits[alike])
        return p_values, statistics

    def _together(self, splits: Array) -> tuple[Array, Array] | None:
        if self.shared is None:
            return None
        try:
            p_values, statistics, doubtful = self.shared.p_values(splits)
        except ValueError:  # one feature that cannot be tested must not cost the others
            return None
        self.doubts += ["A level is too rare for the limit law. Use resampler='auto'."] * doubtful.sum()
        return p_values, statistics

    def _one_by_one(self, splits: Array) -> tuple[Array, Array]:
        results = []
        for split in splits:
            test = clone(self.test)
            with collected_warnings() as raised:
                try:
                    test._fit_sample(self.everyone.regroup(split.astype(np.intp)), Settings())
                    results.append((test.p_value_, _strength(test)))
                except ValueError as error:
                    self.failures.append(str(error))
                    results.append((1.0, 0))
            self.doubts += raised[:1]
        p_values, statistics = np.array(results).T
        return p_values, statistics


def _strength(test: Any) -> float:
    statistic = standardized_strength(test) if isinstance(test, MultiTest) else test._strength()
    large_sample = getattr(test, "asymptotic_p_value_", None)
    return statistic if large_sample is None else float(beyond_resamples(large_sample, statistic))


@dataclass(frozen=True)
class _ScoreFunction(Stored):
    test: Comparison | CutpointTest
    max_levels: int

    def __call__(self, X: Any, y: Any) -> tuple[Array, Array]:
        X = check_array(X, accept_sparse="csc", input_name="X")
        check_consistent_length(X, read_survival(y)[0])
        test, everyone = self.test, read_sample(y, np.zeros(len(y), int), min_groups=1)
        screen = (
            CutScreen(Search(everyone, test.weights, test.min_share), test.resampler)
            if isinstance(test, CutpointTest)
            else _Screen(test, everyone, self.max_levels)
        )
        p_values, statistics = np.hstack([screen.run(block) for block in feature_blocks(X)])
        if screen.failures:
            warn(f"{len(screen.failures)} untestable feature(s) have p = 1. The first: {screen.failures[0]}")
        if screen.doubts:
            warn(f"The p-values of {len(screen.doubts)} feature(s) may be unreliable. The first: {screen.doubts[0]}")
        return -np.log10(p_values) + 1e-9 * np.log1p(np.maximum(statistics, 0)), p_values


def make_score_func(test: Any = None, *, max_levels: int = 4) -> _ScoreFunction:
    """Make a ``score_func`` for ``SelectKBest``, ``SelectFdr`` and their kin, that tests each feature.

    A feature with few distinct values is split by those, and any other into the values above its
    median and the rest. Constant features get p = 1. The log-rank family tests all features as one
    batch and, if it permutes, draws one null distribution for all splits of the same sizes. Tests
    that depend on a time or a window, batteries, and the other bootstraps take each feature in turn.

    With ``resampler="auto"``, p-values hold far into the tail, for rare levels too: where the limit law
    of :class:`LogRankTest` or :class:`TrendTest` would not, the permutation law of the scores is used.

    Parameters
    ----------
    test : a test, MultiTest or CutpointTest, optional
        By default the log-rank test. :class:`CutpointTest` splits each feature at its own best threshold.
    max_levels : int, default=4
        The most distinct values that count as few. A test of two groups always gets two.

    Returns
    -------
    callable
        ``score_func(X, y)``, which returns the scores and the p-values. A score is -log10 of the
        p-value, so that splits into different numbers of groups compare; the large-sample p-value, or
        else the statistic, breaks ties, such as those at the least p-value that the resamples can give.

    Examples
    --------
    >>> from sklearn.feature_selection import SelectKBest
    >>> from sksurv.datasets import load_whas500
    >>> from sksurvtest.model_selection import make_score_func
    >>> X, y = load_whas500()
    >>> SelectKBest(make_score_func(), k=1).fit(X[["age", "sysbp", "los"]], y).get_feature_names_out().tolist()
    ['age']
    """
    check_integer("max_levels", max_levels, 2, 100)
    if isinstance(test, CutpointTest):
        test._check_all()
        if max_levels != 4:
            raise ValueError("max_levels has no use with CutpointTest, which tries every threshold.")
        return _ScoreFunction(clone(test), max_levels)
    test = resolve_test(test)
    return _ScoreFunction(clone(test), min(max_levels, test._tags().max_groups))
