"""Cut points as a step of a pipeline."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.utils import check_consistent_length
from sklearn.utils.validation import check_is_fitted, validate_data

from sksurvtest.comparison import all_or_nothing
from sksurvtest.core.arrays import Array
from sksurvtest.core.parameters import listing
from sksurvtest.core.storage import Stored
from sksurvtest.core.warnings import warn
from sksurvtest.cutpoints.features import feature_blocks
from sksurvtest.cutpoints.search import Search, above, check_search
from sksurvtest.reading.arguments import read_ungrouped
from sksurvtest.reading.outcomes import read_exact_outcomes
from sksurvtest.tables.weights import Weight

_FLOATS = [np.float64, np.float32]


class CutpointDiscretizer(Stored, OneToOneFeatureMixin, TransformerMixin, BaseEstimator):
    """Split each feature at the threshold that :class:`CutpointTest` would choose.

    In a pipeline the cuts are learnt inside each fold, so a cross-validated score allows for the search.

    Parameters
    ----------
    weights, min_share
        As for :class:`CutpointTest`.

    Attributes
    ----------
    cutpoints_ : ndarray of shape (n_features,)
        Values above become 1, and the others 0. It is infinite, with a warning, for a feature that has no cut.
    n_features_in_, feature_names_in_
        As for any scikit-learn transformer.

    See Also
    --------
    CutpointTest : Tests the best threshold of one feature.

    Examples
    --------
    >>> from sksurv.datasets import load_gbsg2
    >>> from sksurvtest.model_selection import CutpointDiscretizer
    >>> X, y = load_gbsg2()
    >>> CutpointDiscretizer().fit(X[["pnodes", "progrec"]], y).cutpoints_.tolist()
    [3.0, 21.0]
    """

    def __init__(self, weights: Sequence[Weight] = ("logrank",), min_share: float = 0.1) -> None:
        self.weights = weights
        self.min_share = min_share

    def fit(self, X: Any, y: Any) -> Self:
        """Find each feature's cut.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Numbers, none missing.
        y : structured array of shape (n_samples,)
            Right-censored outcomes, with or without competing events.

        Returns
        -------
        self
        """
        with all_or_nothing(self):
            check_search(self.weights, self.min_share)
            if y is None:
                raise ValueError("CutpointDiscretizer requires y to be passed, but the target y is None.")
            X = validate_data(self, X, dtype=_FLOATS)
            check_consistent_length(X, read_exact_outcomes(y)[0])
            search = Search(read_ungrouped(y), self.weights, self.min_share)
            self.cutpoints_ = np.concatenate([search.best_cuts(block)[0] for block in feature_blocks(X)], dtype=X.dtype)
        if (uncut := np.isinf(self.cutpoints_)).any():
            warn(
                f"Feature(s) {listing(self.get_feature_names_out()[uncut])} have no cut that leaves "
                f"min_share={self.min_share:g} on both sides, and become 0 throughout."
            )
        return self

    def transform(self, X: Any) -> Array:
        """1.0 where a value is above its feature's cut point, and 0.0 elsewhere."""
        check_is_fitted(self)
        return above(validate_data(self, X, dtype=_FLOATS, reset=False), self.cutpoints_).astype(float)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        return tags
