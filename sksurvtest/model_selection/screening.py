"""Testing thousands of features, one at a time, as one batch."""

from dataclasses import dataclass
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.base import clone
from sklearn.utils import check_array, check_consistent_length

from sksurvtest.calibration.choice import Settings
from sksurvtest.calibration.splits import Splits, beyond_resamples, can_share_work
from sksurvtest.comparison import Comparison
from sksurvtest.compose.members import members, ready_for
from sksurvtest.compose.multi_test import MultiTest
from sksurvtest.core.arrays import Array
from sksurvtest.core.parameters import as_list, check_flag, check_integer, listing
from sksurvtest.core.storage import Stored
from sksurvtest.core.warnings import collected_warnings, warn
from sksurvtest.cutpoints.features import CutScreen, feature_blocks
from sksurvtest.cutpoints.search import Search
from sksurvtest.cutpoints.threshold import CutpointTest
from sksurvtest.design.sample import SampleWithRows
from sksurvtest.model_selection.cox_screen import CoxScreen, check_unsplit
from sksurvtest.model_selection.predictions import resolve_test, standardized_strength
from sksurvtest.reading.arguments import read_ungrouped
from sksurvtest.reading.outcomes import read_exact_outcomes

# No p-value scores above 308. Infinity would give SelectPercentile a threshold of NaN.
_ALWAYS_SELECTED = 1000.0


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
        self.shared = Splits(test, test.resampler, self.everyone) if can_share_work(test, everyone) else None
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
        self.doubts += ["A level is too rare for the asymptotic distribution. Use resampler='auto'."] * doubtful.sum()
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


class _StratifiedCutScreen:
    """Within strata, no two features have the same null distribution."""

    def __init__(self, test: CutpointTest, y: Array, strata: Any) -> None:
        self.fit = partial(clone(test).fit, y, strata=strata)
        self.failures: list[str] = []
        self.doubts: list[str] = []

    def run(self, features: Array) -> tuple[Array, Array]:
        p_values, statistics = np.ones(len(features)), np.zeros(len(features))
        for position in np.flatnonzero(np.ptp(features, axis=1)):
            with collected_warnings() as raised:
                try:
                    fitted = self.fit(features[position])
                    p_values[position], statistics[position] = fitted.p_value_, fitted.statistic_
                except ValueError as error:
                    self.failures.append(str(error))
            self.doubts += raised[:1]
        return p_values, statistics


@dataclass(frozen=True)
class _ScoreFunction(Stored):
    test: Comparison | CutpointTest
    max_levels: int
    covariates: tuple[int, ...] = ()
    strata: tuple[int, ...] = ()
    split: bool = True

    def __call__(self, X: Any, y: Any) -> tuple[Array, Array]:
        X = check_array(X, accept_sparse="csc", input_name="X")
        check_consistent_length(X, read_exact_outcomes(y)[0])
        strata = _columns("strata", X, self.strata)
        everyone = read_ungrouped(y, strata=strata, covariates=_columns("covariates", X, self.covariates))
        if 2 * everyone.n_strata > X.shape[0]:
            warn(
                f"strata makes {everyone.n_strata:,} strata of {X.shape[0]:,} rows, and a row that is alone in its "
                "stratum tells nothing. Give a continuous column among the covariates."
            )
        order: Any = slice(None)
        if self.covariates or not self.split:
            order = np.argsort(everyone.cells)
            everyone = everyone.reordered(order)
        screen = self._screen(everyone, y, strata)
        is_kept = np.zeros(X.shape[1], bool)
        is_kept[[*self.covariates, *self.strata]] = True
        # A constant is not tested, so zeros stand in for the columns that are always kept.
        blocks = feature_blocks(X, blank=is_kept)
        p_values, statistics = np.hstack([screen.run(block[:, order]) for block in blocks])
        if screen.failures:
            warn(f"{len(screen.failures)} untestable feature(s) have p = 1. The first: {screen.failures[0]}")
        if screen.doubts:
            warn(f"The p-values of {len(screen.doubts)} feature(s) may be unreliable. The first: {screen.doubts[0]}")
        scores = -np.log10(p_values) + 1e-9 * np.log1p(np.maximum(statistics, 0))
        return np.where(is_kept, _ALWAYS_SELECTED, scores), np.where(is_kept, 0, p_values)

    def _screen(self, everyone: SampleWithRows, y: Array, strata: Any) -> Any:
        test = self.test
        if isinstance(test, CutpointTest):
            search = Search(everyone, test.weights, test.min_share)
            return CutScreen(search, test.resampler) if strata is None else _StratifiedCutScreen(test, y, strata)
        everyone = ready_for(members(test), everyone)
        return _Screen(test, everyone, self.max_levels) if self.split else CoxScreen(test, everyone)


def _read_positions(name: str, positions: Any) -> tuple[int, ...]:
    if positions is None:
        return ()
    listed = as_list(positions)
    if any(isinstance(own, bool) or not isinstance(own, Integral) for own in listed):
        raise TypeError(
            f"{name} must be the positions of columns in X, such as [0, 1], since a selector hides their names; got "
            f"{listing(listed, 3)}. For a DataFrame, X.columns.get_loc(name) gives each."
        )
    return tuple(map(int, listed))


def _columns(name: str, X: Any, positions: tuple[int, ...]) -> pd.DataFrame | None:
    if outside := [own for own in positions if not -X.shape[1] <= own < X.shape[1]]:
        raise ValueError(f"{name} holds {listing(outside)}, but X has only {X.shape[1]} columns, numbered from 0.")
    if not positions:
        return None
    values = X[:, list(positions)]
    return pd.DataFrame(
        values.toarray() if sparse.issparse(values) else values, columns=[f"x{own}" for own in positions]
    )


def make_score_func(
    test: Any = None, *, max_levels: int = 4, covariates: Any = None, strata: Any = None, split: bool = True
) -> _ScoreFunction:
    """Make a ``score_func`` for ``SelectKBest``, ``SelectFdr`` and their kin, that tests each feature.

    A feature with few distinct values is split by those, and any other into the values above its
    median and the rest. Constant features get p = 1. The log-rank family tests all features as one
    batch and, if it permutes, draws one null distribution for all splits of the same sizes. Tests
    that depend on a time or a window, batteries, and the other bootstraps take each feature in turn.

    With ``resampler="auto"``, the p-values of :class:`LogRankTest`, :class:`TrendTest` and ``split=False`` hold far
    into the tail, for rare levels and skewed features too: where the chi-square distribution would fail, a
    saddlepoint approximation or an exact count takes its place. `y` may have competing events.

    Parameters
    ----------
    test : a test, MultiTest or CutpointTest, optional
        By default the log-rank test. :class:`CutpointTest` splits each feature at its own best threshold.
    max_levels : int, default=4
        The most distinct values that count as few. A test of two groups always gets two.
    covariates, strata : list of int, optional
        The positions of the columns of `X` to adjust for, such as age and stage, and of those to stratify by, such as
        batch. Code a categorical covariate as indicators. These columns are selected first, so ``k`` must leave room
        for them: their score is 1000 and their p-value 0. ``SelectFdr`` takes them for discoveries, which loosens its
        threshold; dividing its ``alpha`` by 1 plus their number undoes that.
    split : bool, default=True
        False is Cox's score test of the feature itself, which has more power if its effect is roughly linear.

    Returns
    -------
    callable
        ``score_func(X, y)``, which returns the scores and the p-values. A score is -log10 of the
        p-value, so that splits into different numbers of groups compare; the large-sample p-value, or
        else the statistic, breaks ties, such as those at the least p-value that the resamples can give.

    See Also
    --------
    CutpointTest : Tests the best threshold of one feature.
    make_test_scorer : Scores a model by a test of its risk groups.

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
    check_flag("split", split)
    positions = _read_positions("covariates", covariates), _read_positions("strata", strata)
    if isinstance(test, CutpointTest):
        test._check_all()
        if positions[0]:
            raise ValueError("CutpointTest does not take covariates. Give a categorical one as strata.")
    else:
        test = resolve_test(test)
    if not split:
        check_unsplit(test)
    if max_levels != 4 and (isinstance(test, CutpointTest) or not split):
        raise ValueError("max_levels has no use with CutpointTest, which tries every threshold, or with split=False.")
    limit = max_levels if isinstance(test, CutpointTest) else test._tags().max_groups
    return _ScoreFunction(clone(test), min(max_levels, limit), *positions, split)
