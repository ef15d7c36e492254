"""Cox's score test of each feature as it is, with no split."""

from dataclasses import replace
from typing import Any

import numpy as np

from sksurvtest.calibration.residual_tails import ResidualSums, row_scores
from sksurvtest.core import thresholds
from sksurvtest.core.arrays import Array, ratio, standardize
from sksurvtest.core.distributions import SMALLEST_P_VALUE, normal_tail, orient
from sksurvtest.design.sample import SampleWithRows
from sksurvtest.layout.rows import Model
from sksurvtest.logrank.weighted import LogRankTest, TrendTest
from sksurvtest.models.risk_model import risk_model
from sksurvtest.tables.weights import weight_values

_TOO_SKEWED = "It is too skewed for the asymptotic distribution. Use resampler='auto', or transform it."


def check_unsplit(test: Any) -> None:
    is_plain = type(test) in (LogRankTest, TrendTest) and getattr(test, "scores", None) is None
    if not is_plain or test._tags().linear_weight is None:
        raise ValueError(f"split=False is Cox's score test, so test must be None or a LogRankTest; got {test!r}.")
    if not isinstance(test.resampler, str):
        raise ValueError("split=False does not resample. Leave resampler='auto', which allows for skewed features.")


class CoxScreen:
    """The model of the covariates is fitted once, and each feature is tested at a coefficient of 0."""

    def __init__(self, test: Any, everyone: SampleWithRows) -> None:
        self.test, self.weight = test, weight_values(test.weight, everyone.table())
        spells = everyone.study.spells
        if not everyone.rows.n_terms:
            spells = replace(spells, rows=replace(spells.rows, model=Model([], np.zeros(0), np.zeros(0))))
        self.model, self.sums = risk_model(spells), ResidualSums(self.weight, everyone)
        self.scores = row_scores(self.weight, everyone)[0]
        self.failures: list[str] = []
        self.doubts: list[str] = []

    def run(self, features: Array) -> tuple[Array, Array]:
        """The p-values and statistics of (features, rows)."""
        features = ratio(features - features[:, :1], np.ptp(features, axis=1, keepdims=True))
        features -= features.mean(axis=1, keepdims=True)
        variances = self.model.score_variances(self.weight, features)
        z, varies = standardize(features @ self.scores, variances), variances > 0
        p_values = np.where(varies, self._tails(z), 1)
        small, skewed = self.sums.doubts(features)
        doubtful = varies & (small | (skewed & (p_values < thresholds.TRUSTED_TAIL)))
        if self.test.resampler == "asymptotic":
            self.doubts += [_TOO_SKEWED] * doubtful.sum()
        elif doubtful.any():
            p_values[doubtful] = self._tails(self.sums.deviates(self.sums.loads(features[doubtful])))
        return np.clip(p_values, SMALLEST_P_VALUE, 1), z**2

    def _tails(self, z: Array) -> Array:
        return normal_tail(orient(z, self.test.alternative), self.test.alternative == "two-sided")
