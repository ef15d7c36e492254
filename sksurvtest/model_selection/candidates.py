"""The candidate groupings of a search: a clusterer's at each point of a grid, or the columns of a table."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.base import clone
from sklearn.model_selection import ParameterGrid
from sklearn.pipeline import Pipeline

from sksurvtest.comparison import Comparison
from sksurvtest.model_selection.predictions import predicts_labels
from sksurvtest.reading.columns import as_column
from sksurvtest.reading.frames import as_pandas

NOISE = -1


class Candidate(NamedTuple):
    name: Any
    parameters: dict[str, Any]
    estimator: Any  # fitted; None for a column
    labels: Any

    @property
    def n_noise(self) -> int:
        """The subjects that DBSCAN and its kin leave in no cluster."""
        return 0 if self.estimator is None else int(np.count_nonzero(self.labels == NOISE))


def check_clusterer(estimator: Any, param_grid: Any) -> None:
    if estimator is None:
        if param_grid is not None:
            raise ValueError("param_grid needs an estimator. Without one, each column of X is a candidate grouping.")
    elif isinstance(estimator, Comparison):
        raise TypeError(
            f"The first argument is the clusterer. Give the test by name: GroupingTest(test={estimator!r})."
        )
    elif isinstance(estimator, type) or not (hasattr(estimator, "fit_predict") or predicts_labels(estimator)):
        raise TypeError(
            f"estimator must be a clusterer, such as KMeans(), or a pipeline that ends in one; got {estimator!r}. "
            "For a model that learns from y, use RiskGroupTest."
        )


def cluster(estimator: Any, X: Any, parameters: dict[str, Any]) -> Candidate:
    name = ", ".join(f"{key}={value!r}" for key, value in _plain(parameters).items())
    model = clone(estimator).set_params(**clone(parameters, safe=False))
    try:
        labels = model.fit_predict(X) if hasattr(model, "fit_predict") else model.fit(X).predict(X)
    except Exception as error:
        error.add_note(f"GroupingTest was clustering{name and ' with '}{name}. It does not show y to its estimator.")
        raise
    return Candidate(
        name or type(model[-1] if isinstance(model, Pipeline) else model).__name__, parameters, model, labels
    )


def _plain(parameters: dict[str, Any]) -> dict[str, Any]:
    return {key: value.item() if isinstance(value, np.generic) else value for key, value in parameters.items()}


def grid_points(param_grid: Any) -> list[dict[str, Any]]:
    if not (points := list(ParameterGrid({} if param_grid is None else param_grid))):
        raise ValueError("param_grid has no points.")
    return points


def columns_of(X: Any) -> list[Candidate]:
    X = X.toarray() if sparse.issparse(X) else as_pandas(X)
    table = X.to_frame() if isinstance(X, pd.Series) else pd.DataFrame(X)
    if not table.shape[1]:
        raise ValueError("X has no columns. Without an estimator, each is a candidate grouping.")
    return [Candidate(name, {"column": name}, None, as_column(f"X[{name!r}]", own)) for name, own in table.items()]
