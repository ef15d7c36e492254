"""Risk groups from a cross-validation that can be repeated exactly."""

import copy
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from sklearn import get_config
from sklearn.base import clone
from sklearn.model_selection import GroupKFold, KFold, check_cv
from sklearn.pipeline import Pipeline
from sklearn.utils import _safe_indexing, get_tags, indexable

from sksurvtest.core.arrays import Array
from sksurvtest.core.warnings import warn
from sksurvtest.model_selection.predictions import assign_groups, predict_risk, predicts_labels, rank_clusters
from sksurvtest.reading.clusters import read_clusters
from sksurvtest.reading.outcomes import read_survival


@dataclass(frozen=True)
class Folds:
    estimator: Any
    splitter: Any
    X: Any
    clusters: Array | None

    def assign(self, n_groups: int, prediction: str, y: Array) -> Array:
        """Each row's risk group, by a model and cut points that were fitted without it."""
        clusters = {} if self.clusters is None else {"groups": self.clusters}
        # A copy, since a splitter that holds a generator would move on with every use.
        folds = list(copy.deepcopy(self.splitter).split(self.X, read_survival(y)[1], **clusters))
        if not np.array_equal(np.sort(np.concatenate([held_out for _, held_out in folds])), np.arange(len(y))):
            raise ValueError("cv must put each row in exactly one test fold, as KFold does.")
        groups = np.zeros(len(y), int)
        for train, held_out in folds:
            X = _safe_indexing(self.X, train, axis=1) if _takes_kernel(self.estimator) else self.X
            nested = {} if self.clusters is None else dict.fromkeys(self._cluster_arguments, self.clusters[train])
            model = clone(self.estimator).fit(_safe_indexing(X, train), y[train], **nested)
            if predicts_labels(model):  # each fold numbers its clusters in its own way
                groups[held_out] = rank_clusters(np.asarray(model.predict(X)), train, y)[held_out]
            else:
                risk = predict_risk(model, X, prediction)
                groups[held_out] = assign_groups(risk[held_out], risk[train], n_groups)
        return groups

    @cached_property
    def _cluster_arguments(self) -> list[str]:
        """The arguments of the estimator's fit by which a search within it gets the clusters."""
        if get_config()["enable_metadata_routing"] and hasattr(self.estimator, "get_metadata_routing"):
            return sorted(self.estimator.get_metadata_routing().consumes("fit", ["groups"]))
        return list(_routes_to_splitters(self.estimator))

    def permute(self, y: Array, generator: np.random.Generator) -> Array:
        if self.clusters is None:
            return generator.permutation(y)
        # Clusters of one size swap their outcomes whole, which are also shuffled within each.
        sizes, turns = np.bincount(self.clusters)[self.clusters], generator.random(self.clusters.max() + 1)
        shuffled = np.lexsort((generator.random(len(y)), turns[self.clusters], sizes))
        permuted = y.copy()
        permuted[np.lexsort((self.clusters, sizes))] = y[shuffled]
        return permuted


def make_folds(estimator: Any, cv: Any, X: Any, clusters: Any, seed: int) -> Folds:
    """Fix every seed that is left open."""
    (X,) = indexable(X)
    if clusters is not None:
        clusters, caution = read_clusters("groups", clusters, np.shape(X)[0])
        if caution is not None:
            warn(caution)
    if np.isscalar(cv):
        if not isinstance(cv, int | np.integer):
            raise ValueError(f"cv must be a number of folds, a splitter or 'prefit'; got {cv!r}.")
        cv = (KFold if clusters is None else GroupKFold)(cv, shuffle=True)
    return Folds(_with_seeds(estimator, seed), _seeded(check_cv(cv), seed), X, clusters)


def _routes_to_splitters(estimator: Any) -> Iterator[str]:
    if isinstance(estimator, Pipeline):
        for name, step in estimator.steps:
            yield from (f"{name}__{route}" for route in _routes_to_splitters(step))
        return
    splitter: Any = getattr(estimator, "cv", None)
    if hasattr(splitter, "get_metadata_routing") and splitter.get_metadata_routing().consumes("split", ["groups"]):
        yield "groups"
    if hasattr(estimator, "estimator"):  # searches and other wrappers pass their further arguments on
        yield from _routes_to_splitters(estimator.estimator)


def _with_seeds(value: Any, seed: int) -> Any:
    """A copy of an estimator, or of a search's grid of candidates."""
    if isinstance(value, dict):
        return {key: _with_seeds(own, seed) for key, own in value.items()}
    if isinstance(value, list):
        return [_with_seeds(own, seed) for own in value]
    if not hasattr(value, "get_params") or isinstance(value, type):
        return value
    estimator = clone(value)
    for key, own in estimator.get_params().items():
        if key.endswith("random_state") and own is None:
            estimator.set_params(**{key: seed})
        elif hasattr(own, "get_n_splits"):
            estimator.set_params(**{key: _seeded(own, seed)})
        elif key.endswith(("param_grid", "param_distributions")):
            estimator.set_params(**{key: _with_seeds(own, seed)})
    return estimator


def _seeded(splitter: Any, seed: int) -> Any:
    if getattr(splitter, "random_state", 0) is None and getattr(splitter, "shuffle", True):
        splitter = copy.copy(splitter)
        splitter.random_state = seed
    return splitter


def _takes_kernel(estimator: Any) -> bool:
    return hasattr(estimator, "__sklearn_tags__") and get_tags(estimator).input_tags.pairwise
