"""The rule that puts subjects into risk groups: a fitted model, and the cut points of its risk."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sksurvtest.core.arrays import Array
from sksurvtest.core.parameters import as_list, check_number, listing
from sksurvtest.core.storage import Stored
from sksurvtest.model_selection.folds import Folds
from sksurvtest.model_selection.predictions import (
    check_prediction,
    predict_risk,
    predicts_labels,
    quantile_cuts,
    rank_clusters,
)


@dataclass(frozen=True, eq=False)
class RiskRule(Stored):
    model: Any
    prediction: str
    cutpoints: Array | None = None  # None for a clusterer
    ranks: dict[Any, int] | None = None  # of a clusterer's labels, if they are numbered by their risk

    def groups(self, X: Any) -> Array:
        if self.cutpoints is not None:
            return np.searchsorted(self.cutpoints, predict_risk(self.model, X, self.prediction))
        labels = np.asarray(self.model.predict(X))
        if self.ranks is None:
            return labels
        # A cluster that had no training row is given the middle rank.
        return np.array([self.ranks.get(label, len(self.ranks) // 2) for label in labels.tolist()])


@dataclass(frozen=True, eq=False)
class Cutting:
    """How a model's risk is cut: at fixed cut points, or else at quantiles."""

    n_groups: int
    cutpoints: Array | None
    prediction: str

    def rule(self, model: Any, X: Any, y: Array | None = None, train: Any = slice(None)) -> tuple[RiskRule, Array]:
        """The rule that the training rows give, and each row's group. Given `y`, clusters are ranked by their risk."""
        if not predicts_labels(model):
            risk = predict_risk(model, X, self.prediction)
            cutpoints = quantile_cuts(risk[train], self.n_groups) if self.cutpoints is None else self.cutpoints
            return RiskRule(model, self.prediction, cutpoints), np.searchsorted(cutpoints, risk)
        labels = np.asarray(model.predict(X))
        if y is None:
            return RiskRule(model, self.prediction), labels
        groups = rank_clusters(labels, train, y)  # each fit numbers its clusters in its own way
        return RiskRule(model, self.prediction, ranks=dict(zip(labels.tolist(), groups.tolist(), strict=True))), groups

    def out_of_fold_groups(self, estimator: Any, folds: Folds, y: Array) -> Array:
        """Each row's risk group, by a model and cut points that were fitted without it."""
        groups = np.zeros(len(y), int)
        for train, held_out in folds.split(y):
            groups[held_out] = self.rule(*folds.fit(estimator, y, train), y, train)[1][held_out]
        return groups


def read_cutting(n_groups: Any, cutpoints: Any, prediction: Any, estimator: Any) -> Cutting:
    check_prediction(prediction)
    if cutpoints is None:
        return Cutting(n_groups, None, prediction)
    if predicts_labels(estimator):
        raise ValueError("cutpoints has no use with a clusterer, whose clusters are the groups.")
    listed = as_list(cutpoints)
    for cut in listed:
        check_number("each of cutpoints", cut, -np.inf, np.inf, "()")
    if not listed or (np.diff(listed) < 0).any():
        raise ValueError(
            f"cutpoints must be one threshold of risk, or several in rising order; got [{listing(listed)}]."
        )
    if n_groups not in (2, len(listed) + 1):
        raise ValueError(
            f"{len(listed)} cutpoints make {len(listed) + 1} groups, not n_groups={n_groups}. Leave that out."
        )
    return Cutting(len(listed) + 1, np.array(listed, float), prediction)
