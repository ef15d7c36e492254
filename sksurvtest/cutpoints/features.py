"""The cut points of many features of the same subjects, with their p-values."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from sksurvtest.core.arrays import Array
from sksurvtest.core.distributions import SMALLEST_P_VALUE
from sksurvtest.core.parameters import MAX_ARRAY_SIZE, seed_from
from sksurvtest.cutpoints import null
from sksurvtest.cutpoints.search import Search
from sksurvtest.resampling.p_values import tie_threshold
from sksurvtest.resampling.permutation import Permutation

_VALUES_PER_BLOCK = 2**20
_FEW_CUTS = 32


def feature_blocks(X: Any, blank: Array | None = None) -> Iterator[Array]:
    """A checked matrix, dense or sparse, as dense (features, rows) blocks. The `blank` features become 0."""
    step = max(_VALUES_PER_BLOCK // X.shape[0], 1)
    for start in range(0, X.shape[1], step):
        block = X[:, start : start + step]
        block = np.array((block.toarray() if sparse.issparse(block) else block).T, dtype=float, order="C")
        if blank is not None:
            block[blank[start : start + step]] = 0
        yield block


class CutScreen:
    """One set of permutations serves all features exactly: ties only leave a feature fewer of the ranks to cut at."""

    def __init__(self, search: Search, requested: Any) -> None:
        self.search, self.ranks, self.resampler = (
            search,
            search.every_rank,
            null.choose_calibration(requested, search)[0],
        )
        if self.resampler is not None:
            fixed = {"random_state": seed_from(self.resampler.random_state)}
            self.resampler = Permutation(**self.resampler.get_params() | fixed)
        self.failures: list[str] = []
        self.doubts: list[str] = []
        self._last_null = (b"", np.zeros(0))

    def run(self, features: Array) -> tuple[Array, Array]:
        """The p-values and statistics of (features, rows)."""
        _, statistics, allowed = self.search.best_cuts(features)
        p_values, testable = np.ones(len(features)), allowed.any(axis=1)
        self.failures += ["No cut leaves min_share on both sides."] * (~testable & (np.ptp(features, axis=1) > 0)).sum()
        if self.resampler is None and null.has_few_events(self.search):
            self.doubts += [null.FEW_EVENTS] * testable.sum()
        alike: dict[bytes, list[int]] = {}
        for feature in np.flatnonzero(testable).tolist():
            alike.setdefault(allowed[feature].tobytes(), []).append(feature)
        for members in alike.values():
            p_values[members] = self._p_values(allowed[members[0]], statistics[members])
        return np.maximum(p_values, SMALLEST_P_VALUE), statistics

    def _p_values(self, allowed: Array, statistics: Array) -> Array:
        if self.resampler is None:
            below, df = self.ranks.below[allowed], self.ranks.df(0)
            steps = np.diff(np.log(below / (self.search.n_subjects - below)))
            return np.array([null.limit_tail(value, df, steps) for value in statistics])
        reach = tie_threshold(statistics)
        maxima = self._maxima(allowed, reach.min(), reach.max(), self.resampler)
        if len(reach) == 1:
            counts = np.count_nonzero(maxima >= reach, keepdims=True)
        else:
            counts = len(maxima) - np.searchsorted(np.sort(maxima), reach)
        return (1 + counts) / (1 + self.resampler.n_resamples)

    def _maxima(self, allowed: Array, low: float, high: float, resampler: Permutation) -> Array:
        """The permutations' maxima over some ranks. Those under `low` may be left out, and over `high` be inexact."""
        if len(allowed) * resampler.n_resamples > MAX_ARRAY_SIZE / 4:
            if self._last_null[0] != allowed.tobytes():
                self._last_null = allowed.tobytes(), null.permute(self.search, self.ranks[allowed], resampler)
            return self._last_null[1]
        paths, by_rank, peaks, places = self._paths
        count, cuts = len(peaks) - np.searchsorted(peaks[::-1], low), np.flatnonzero(allowed)
        if len(cuts) <= _FEW_CUTS:
            return by_rank[cuts, :count].max(axis=0)
        # Most paths peak at an allowed rank, or are already high enough at one beside it.
        maxima, unknown = peaks[:count].copy(), np.flatnonzero(~allowed[places[:count]])
        later = np.cumsum(allowed)[places[unknown]]
        maxima[unknown] = np.maximum(*(paths[unknown, cuts.take(side, mode="clip")] for side in (later - 1, later)))
        unknown = unknown[maxima[unknown] < high]
        maxima[unknown] = paths[unknown].take(cuts, axis=1).max(axis=1)
        return maxima

    @cached_property
    def _paths(self) -> tuple[Array, Array, Array, Array]:
        """(permutations, ranks) statistics, the highest peak first; their transpose; the peaks; and their ranks."""
        assert self.resampler is not None
        paths = null.permute(self.search, self.ranks, self.resampler, each_cut=True)
        paths = paths[np.argsort(-paths.max(axis=1))]
        return paths, paths.T.copy(), paths.max(axis=1), paths.argmax(axis=1)
