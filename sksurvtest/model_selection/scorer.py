"""A test's statistic as a model's score."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.utils.metadata_routing import MetadataRequest

from sksurvtest.calibration.choice import Settings
from sksurvtest.comparison import Comparison
from sksurvtest.compose.multi_test import MultiTest
from sksurvtest.core.arrays import standardize
from sksurvtest.design.sample import SampleWithRows
from sksurvtest.logrank.weighted import TrendTest
from sksurvtest.model_selection.predictions import assign_groups, check_prediction, observe, predict_risk, resolve_test
from sksurvtest.reading.arguments import read_sample
from sksurvtest.reading.columns import as_column, as_numbers
from sksurvtest.reading.outcomes import read_survival


@dataclass(unsafe_hash=True)
class _Scorer:
    test: Comparison
    n_groups: int
    prediction: str = "auto"
    weight_request: bool | str | None = None

    def __call__(self, estimator: Any, X: Any, y: Any, sample_weight: Any = None) -> float:
        read_survival(y)
        risk, counts = predict_risk(estimator, X, self.prediction), None
        columns: dict[str, Any] = {}
        if sample_weight is not None:
            counts = as_numbers("sample_weight", as_column("sample_weight", sample_weight, len(y)))
            if not (used := counts > 0).any():
                raise ValueError("sample_weight is zero in every row.")
            y, risk, counts = y[used], risk[used], counts[used]
            is_count = (counts == np.round(counts)).all()
            counts = counts if is_count else counts / counts.mean()
            columns = {"sample_weight" if is_count else "probability_weight": counts}
        groups = assign_groups(risk, risk, self.n_groups, counts)
        if not np.ptp(groups):
            return 0.0
        sample = read_sample(y, groups, **columns)
        strength = max(_strength(test, sample) for test in _both_directions(self.test))
        return float(max(strength, 0) * -np.sign(observe(TrendTest(), sample)[0].statistic_)) + 0.0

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


def _both_directions(test: Comparison) -> list[Comparison]:
    """The score takes its sign from the trend, so a one-sided test must measure separation either way."""
    opposite = {"greater": "less", "less": "greater"}
    sides = {name: value for name, value in test.get_params().items() if name.endswith("alternative")}
    turned = {name: opposite[side] for name, side in sides.items() if side in opposite}
    return [test, clone(test).set_params(**turned)] if turned else [test]


def _strength(test: Comparison, sample: SampleWithRows) -> float:
    if not isinstance(test, MultiTest):
        return observe(test, sample)[0]._strength()
    battery = clone(test)
    battery._fit_sample(sample, Settings())
    nulls = [(member._observed_[0], member.null_distribution_) for member in battery.named_tests_.values()]
    return max(float(standardize(value - null.mean(), null.var())) for value, null in nulls)


def make_test_scorer(test: Any = None, n_groups: int = 2, *, prediction: str = "auto") -> _Scorer:
    """Make a scorer of how well a model's risk groups separate, for ``GridSearchCV`` and ``cross_validate``.

    The scored rows are cut at quantiles of their predicted risk. The score is the test's statistic,
    not its p-value, so it does not saturate and needs no resampling. It is negative if the groups
    of higher risk survive longer, by the log-rank test for trend, and 0 if all predictions are equal.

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
