"""Adjusting p-values for multiplicity."""

from collections.abc import Callable

import numpy as np
from scipy.stats import false_discovery_control

from sksurvtest.core.arrays import Array


def westfall_young(p_values: Array) -> Array:
    """Step-down min-p adjustment. `p_values` is (tests, 1 + resamples), with the data in column 0."""
    observed = p_values[:, 0]
    order = np.argsort(observed, kind="stable")
    smallest_of_the_rest = np.minimum.accumulate(p_values[order[::-1]], axis=0)[::-1]
    steps = (smallest_of_the_rest <= observed[order, None]).mean(axis=1)
    return _step_down(np.maximum(steps, observed[order]), order)


def holm(p_values: Array) -> Array:
    order = np.argsort(p_values, kind="stable")
    return _step_down(p_values[order] * np.arange(len(order), 0, -1), order)


def _step_down(steps: Array, order: Array) -> Array:
    return np.minimum(np.maximum.accumulate(steps), 1)[np.argsort(order)]


# The corrections that need nothing but the p-values.
CORRECTIONS: dict[str, Callable[[Array], Array]] = {
    "holm": holm,
    "bonferroni": lambda p_values: np.minimum(p_values * len(p_values), 1),
    "fdr_bh": false_discovery_control,
}
