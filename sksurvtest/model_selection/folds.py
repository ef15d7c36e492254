"""A cross-validation that can be repeated exactly."""

import copy
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn import get_config
from sklearn.base import clone
from sklearn.model_selection import GroupKFold, KFold, check_cv
from sklearn.pipeline import Pipeline
from sklearn.utils import _safe_indexing, get_tags, indexable
from sklearn.utils.validation import has_fit_parameter

from sksurvtest.accuracy.scoring import Split
from sksurvtest.core.arrays import Array
from sksurvtest.core.warnings import warn
from sksurvtest.reading.clusters import read_clusters
from sksurvtest.reading.outcomes import read_survival


@dataclass(frozen=True)
class Folds:
    splitter: Any
    X: Any
    clusters: Array | None

    def split(self, y: Array) -> list[Split]:
        clusters = {} if self.clusters is None else {"groups": self.clusters}
        # A copy, since a splitter that holds a generator would move on with every use.
        pairs = copy.deepcopy(self.splitter).split(self.X, read_survival(y)[1], **clusters)
        splits = [Split(np.asarray(train), np.asarray(held_out)) for train, held_out in pairs]
        if not np.array_equal(np.sort(np.concatenate([split.held_out for split in splits])), np.arange(len(y))):
            raise ValueError("cv must put each row in exactly one test fold, as KFold does.")
        return splits

    def fit(self, estimator: Any, y: Array, train: Array, weights: Array | None = None) -> tuple[Any, Any]:
        """A copy of the estimator, fitted to the training rows; and the features of all rows, as it takes them."""
        X = self.X
        if _takes_kernel(estimator):
            if np.shape(X) != (len(y), len(y)):
                raise ValueError(f"A model with a precomputed kernel needs a square X; got shape {np.shape(X)}.")
            X = _safe_indexing(X, train, axis=1)
        further = {
            route: column[train]
            for name, column in (("groups", self.clusters), ("sample_weight", weights))
            if column is not None
            for route in routes_for(name, estimator)
        }
        return clone(estimator).fit(_safe_indexing(X, train), y[train], **further), X

    def permutation(self, stratum: Array, generator: np.random.Generator) -> Array:
        """Whose outcome each row gets, from within its stratum."""
        n_rows = len(stratum)
        if self.clusters is None:
            shuffled = generator.permutation(n_rows)
            shuffled, places = (
                shuffled[np.argsort(stratum[shuffled], kind="stable")],
                np.argsort(stratum, kind="stable"),
            )
        else:
            # Clusters with the same rows in each stratum swap their outcomes whole, which are also shuffled within
            # each.
            kinds, turns = _kinds_of_cluster(self.clusters, stratum), generator.random(self.clusters.max() + 1)
            shuffled = np.lexsort((generator.random(n_rows), stratum, turns[self.clusters], kinds))
            places = np.lexsort((stratum, self.clusters, kinds))
        sources = np.empty(n_rows, np.intp)
        sources[places] = shuffled
        return sources


def _kinds_of_cluster(clusters: Array, stratum: Array) -> Array:
    """For each row, a number that its cluster shares with those that have the same strata, as often."""
    order = np.lexsort((stratum, clusters))
    contents = [(len(own), *own) for own in np.split(stratum[order], np.cumsum(np.bincount(clusters))[:-1])]
    numbers = {content: number for number, content in enumerate(sorted(set(contents)))}
    return np.array([numbers[content] for content in contents])[clusters]


def make_folds(cv: Any, X: Any, clusters: Array | None, seed: int) -> Folds:
    """The seed serves a splitter that has none."""
    if np.isscalar(cv):
        if not isinstance(cv, int | np.integer):
            raise ValueError(f"cv must be a number of folds, a splitter or 'prefit'; got {cv!r}.")
        cv = (KFold if clusters is None else GroupKFold)(cv, shuffle=True)
    return Folds(_seeded(check_cv(cv), seed), indexable(X)[0], clusters)


def read_groups(groups: Any, n_rows: int) -> Array | None:
    """scikit-learn's `groups`, which are clusters."""
    if groups is None:
        return None
    clusters, caution = read_clusters("groups", groups, n_rows)
    if caution is not None:
        warn(caution)
    return clusters


def routes_for(name: str, estimator: Any) -> list[str]:
    """The arguments of an estimator's fit that bring "groups" to a search in it, or "sample_weight" to its model."""
    if get_config()["enable_metadata_routing"] and hasattr(estimator, "get_metadata_routing"):
        return sorted(estimator.get_metadata_routing().consumes("fit", [name]))
    return list(_routes_to_splitters(estimator) if name == "groups" else _routes_to_model(estimator))


def _routes_to_model(estimator: Any) -> Iterator[str]:
    if isinstance(estimator, Pipeline):
        name, last = estimator.steps[-1]
        yield from (f"{name}__{route}" for route in _routes_to_model(last))
    elif has_fit_parameter(estimator, "sample_weight"):
        yield "sample_weight"
    elif hasattr(estimator, "estimator"):
        yield from _routes_to_model(estimator.estimator)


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


def with_seeds(value: Any, seed: int) -> Any:
    """A copy of an estimator, or of a search's grid of candidates, with every open seed fixed."""
    if isinstance(value, dict):
        return {key: with_seeds(own, seed) for key, own in value.items()}
    if type(value) in (list, tuple):
        return type(value)(with_seeds(own, seed) for own in value)
    if not hasattr(value, "get_params") or isinstance(value, type):
        return value
    estimator = clone(value)
    for key, own in estimator.get_params().items():
        if key.endswith("random_state") and own is None:
            estimator.set_params(**{key: seed})
        elif hasattr(own, "get_n_splits"):
            estimator.set_params(**{key: _seeded(own, seed)})
        elif key.endswith(("param_grid", "param_distributions")):
            estimator.set_params(**{key: with_seeds(own, seed)})
    return estimator


def lacks_seed(splitter: Any) -> bool:
    return getattr(splitter, "random_state", 0) is None and getattr(splitter, "shuffle", True)


def _seeded(splitter: Any, seed: int) -> Any:
    if lacks_seed(splitter):
        splitter = copy.copy(splitter)
        splitter.random_state = seed
    return splitter


def _takes_kernel(estimator: Any) -> bool:
    return hasattr(estimator, "__sklearn_tags__") and get_tags(estimator).input_tags.pairwise
