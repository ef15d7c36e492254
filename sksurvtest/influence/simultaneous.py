"""Simultaneous confidence intervals and adjusted p-values for estimates that are jointly normal.

The covariance of estimates on the same subjects is the `sandwich` of their influence functions. So this serves several
effects, several models and several times alike.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from sksurvtest.core.arrays import Array, ratio
from sksurvtest.core.distributions import SMALLEST_P_VALUE, MaximumOfNormals, SmallSampleCorrection

# 32,768 directions give a critical value to about 0.005, in any number of dimensions.
_DIRECTION_BITS = 15


class Simultaneous(NamedTuple):
    errors: Array
    margins: Array  # on each side of an estimate
    z: Array
    p_values: Array  # two-sided, of the hypothesis that it is 0
    adjusted_p_values: Array


def simultaneous(
    estimates: Array, covariance: Array, confidence_level: float, correction: SmallSampleCorrection
) -> Simultaneous:
    """Both come from the largest standardized error, so an interval excludes 0 just when its adjusted test rejects."""
    errors = np.sqrt(np.maximum(covariance.diagonal(), 0))
    varies = errors > 0
    z = np.where(varies | (estimates == 0), ratio(estimates, errors), np.copysign(np.inf, estimates))
    p_values = np.maximum(2 * correction.tail(np.abs(z)), SMALLEST_P_VALUE)
    if not varies.any():
        return Simultaneous(errors, errors, z, p_values, p_values)
    correlation = covariance[varies][:, varies] / errors[varies] / errors[varies, None]
    largest = MaximumOfNormals(correlation, two_sided=True, n_bits=_DIRECTION_BITS)
    # Each estimate keeps its own small-sample correction, at the pointwise level that the critical value stands for.
    pointwise_level = 1 - 2 * special.ndtr(-largest.critical_value(1 - confidence_level))
    adjusted = [largest.tail(value) for value in -special.ndtri(p_values / 2)]
    margins = correction.margin(pointwise_level) * errors
    return Simultaneous(errors, margins, z, p_values, np.maximum(adjusted, p_values))
