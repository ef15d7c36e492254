"""A test's statistic as a model's score."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.utils.metadata_routing import MetadataRequest

from sksurvtest.calibration.choice import Settings
from sksurvtest.comparison import Comparison
from sksurvtest.compose.members import observe
from sksurvtest.compose.multi_test import MultiTest
from sksurvtest.core.storage import Stored
from sksurvtest.curves.estimates import EffectTest
from sksurvtest.design.sample import SampleWithRows
from sksurvtest.logrank.weighted import LogRankTest, TrendTest
from sksurvtest.model_selection.predictions import (
    Prediction,
    check_prediction,
    check_unordered,
    predict_risk,
    predicts_labels,
    quantile_cuts,
    resolve_test,
    standardized_strength,
)
from sksurvtest.reading.arguments import read_sample
from sksurvtest.reading.columns import read_model_weights
from sksurvtest.reading.outcomes import read_exact_outcomes

# The z of the log-rank test for trend at the two-sided 5% level.
_CLEARLY_REVERSED = 1.96


@dataclass(unsafe_hash=True)
class _Scorer(Stored):
    test: Comparison
    n_groups: int
    prediction: Prediction = "auto"
    weight_request: bool | str | None = None

    def __call__(self, estimator: Any, X: Any, y: Any, sample_weight: Any = None) -> float:
        read_exact_outcomes(y)
        are_labels, counts = predicts_labels(estimator), None
        if are_labels:
            check_unordered(estimator, self.test, self.prediction)
            risk = np.asarray(estimator.predict(X))
        else:
            risk = predict_risk(estimator, X, self.prediction)
        columns: dict[str, Any] = {}
        if sample_weight is not None:
            counts, is_count = read_model_weights(sample_weight, len(y))
            used = counts > 0
            y, risk, counts = y[used], risk[used], counts[used]
            counts = counts if is_count else counts / counts.mean()
            columns = {"sample_weight" if is_count else "probability_weight": counts}
        groups = risk if are_labels else np.searchsorted(quantile_cuts(risk, self.n_groups, counts), risk)
        if (groups == groups[0]).all():
            return 0.0
        sample = read_sample(y, groups, **columns)
        strength = max(0.0, *(_strength(test, sample) for test in _both_directions(self.test)))
        return strength if are_labels else strength * _direction(self.test, sample) + 0.0

    def set_score_request(self, *, sample_weight: bool | str | None) -> "_Scorer":
        """Ask for weights under scikit-learn's metadata routing."""
        self.weight_request = sample_weight
        return self

    def get_metadata_routing(self) -> MetadataRequest:
        request = MetadataRequest(owner="make_test_scorer")
        request.score.add_request(param="sample_weight", alias=self.weight_request)
        return request

    def _accept_sample_weight(self) -> bool:
        """What scikit-learn's searches ask of each of several scorers."""
        return True


def _direction(test: Comparison, sample: SampleWithRows) -> float:
    """-1 if the groups of higher predicted risk do better, in the sense that the test cares about."""
    if not isinstance(test, MultiTest) and (member := observe(test, sample)[0])._scale() != "sign":
        if hasattr(member, "z_"):
            return float(-np.sign(member.z_))
        if isinstance(member, LogRankTest | EffectTest):
            return float(-np.sign(observe(TrendTest(getattr(member, "weight", "logrank")), sample)[0].statistic_))
    # Where hazards cross, neither group does better and the sign of the trend is chance. Only a clear one counts.
    return -1.0 if observe(TrendTest(), sample)[0].statistic_ > _CLEARLY_REVERSED else 1.0


def _both_directions(test: Comparison) -> list[Comparison]:
    """The score takes its sign apart, so a one-sided test must measure separation either way."""
    opposite = {"greater": "less", "less": "greater"}
    sides = {name: value for name, value in test.get_params().items() if name.endswith("alternative")}
    turned = {name: opposite[side] for name, side in sides.items() if side in opposite}
    return [test, clone(test).set_params(**turned)] if turned else [test]


def _strength(test: Comparison, sample: SampleWithRows) -> float:
    if not isinstance(test, MultiTest):
        return observe(test, sample)[0]._strength()
    battery = clone(test)
    battery._fit_sample(sample, Settings())
    return standardized_strength(battery)


def make_test_scorer(test: Any = None, n_groups: int = 2, *, prediction: Prediction = "auto") -> _Scorer:
    """Make a scorer of how well a model's risk groups separate, for ``GridSearchCV`` and ``cross_validate``.

    The scored rows are cut at quantiles of their predicted risk. The score is the test's statistic,
    not its p-value, so it does not saturate and needs no resampling. It is 0 if all predictions are
    equal, and negative if the groups of higher risk do better. A test with a direction, such as the log-rank test,
    decides that by its own sign. A test for crossing hazards has none, so its score is negative only if the
    log-rank test for trend shows the reversal at the 5% level. The groups of a clusterer are its clusters, which
    have no order, and its score is never negative; more clusters tend to score higher by chance alone.

    Parameters
    ----------
    test : a test or MultiTest, optional
        By default the log-rank test. A battery is resampled, and scores as the member that lies the
        most null standard deviations above its null mean. A one-sided test scores in both directions.
    n_groups : int, default=2
        The number of risk groups.
    prediction : {"auto", "risk", "time"}, default="auto"
        What the model predicts. "auto" asks scikit-survival's models, also within pipelines, searches
        and other wrappers, and takes any other model to predict risk.

    Returns
    -------
    callable
        ``scorer(estimator, X, y, sample_weight=None)``; larger is better. Whole numbers as weights count
        repeated rows, and any others are probability weights.

    See Also
    --------
    RiskGroupTest : Tests a model's risk groups.
    ModelComparison : Compares the accuracy of models.

    Examples
    --------
    >>> from sklearn.model_selection import cross_val_score
    >>> from sksurv.datasets import load_whas500
    >>> from sksurv.linear_model import CoxPHSurvivalAnalysis
    >>> from sksurvtest.model_selection import make_test_scorer
    >>> X, y = load_whas500()
    >>> scores = cross_val_score(CoxPHSurvivalAnalysis(), X[["age"]], y, scoring=make_test_scorer(), cv=2)
    >>> bool(scores.min() > 10)
    True
    """
    test = resolve_test(test, n_groups)
    check_prediction(prediction)
    if isinstance(test, MultiTest) and test.shares is not None:
        raise ValueError("A score has no alpha to share out; give the MultiTest no shares.")
    if isinstance(test, MultiTest) and test.resampler in ("separate", "asymptotic"):
        raise ValueError("To score with a MultiTest it needs shared resamples, which put its members on one scale.")
    return _Scorer(clone(test), n_groups, prediction)
