"""Pointwise confidence limits: of the curves, on the log(-log) scale, and of the mean number of events."""

import numpy as np

from sksurvtest.core.arrays import Array, pad_front, ratio
from sksurvtest.core.distributions import SmallSampleCorrection
from sksurvtest.influence.functions import robust_influences
from sksurvtest.tables.caching import once_per_table
from sksurvtest.tables.risk_table import RiskTable


def pointwise_limits(table: RiskTable, confidence_level: float) -> tuple[Array, Array]:
    """(groups, times): the lower and upper limits of the data's curves."""
    return _limits(confidence_level, False, table)


def limits_for_medians(table: RiskTable, confidence_level: float) -> tuple[Array, Array]:
    """The same, with the small-sample correction of the variance at the median, and not at the first few events."""
    return _limits(confidence_level, robust_influences(table) is not None, table)


@once_per_table
def _limits(confidence_level: float, as_at_median: bool, table: RiskTable) -> tuple[Array, Array]:
    survival, greenwood = table.survival[0], table.greenwood[0]
    normal = SmallSampleCorrection().margin(confidence_level)
    if (margins := _margins(confidence_level, table)) is None:
        return _log_log_limits(survival, greenwood, normal)
    if as_at_median:
        at_median = np.minimum(np.count_nonzero(survival > 0.5, axis=1), survival.shape[1] - 1)
        margins = np.take_along_axis(margins, at_median[:, None], axis=1)
    lower, upper = _log_log_limits(survival, greenwood, margins)
    # Near 1 this scale would magnify the correction several times, so that one early event could take the lower limit
    # below a half. So there it counts for no more than it does on the scale of survival.
    extra = np.maximum(margins - normal, 0) * survival * np.sqrt(greenwood)
    return np.maximum(lower, _log_log_limits(survival, greenwood, normal)[0] - extra), upper


@once_per_table
def _margins(confidence_level: float, table: RiskTable) -> Array | None:
    influences = robust_influences(table)
    return None if influences is None else influences.curve_margins(confidence_level, table)


def _log_log_limits(survival: Array, greenwood: Array, margins: Array) -> tuple[Array, Array]:
    """Pointwise limits of survival, `margins` standard errors away, which stay between 0 and 1."""
    hazard = -np.log(np.where(survival > 0, survival, 1))
    power = np.exp(np.minimum(margins * ratio(np.sqrt(greenwood), hazard), 50))
    return survival**power, survival ** (1 / power)


def mean_counts(table: RiskTable, times: Array, confidence_level: float) -> Array:
    """(4, groups, times): the Nelson-Aalen sums of all the events, their standard errors, and their two limits.

    The variance is Lawless and Nadeau's, from each subject's summed influences.
    """
    influences = robust_influences(table)
    assert influences is not None
    means = np.cumsum(table.hazard[0], axis=-1)
    errors = np.sqrt(np.maximum(influences.running_hazard_variance(table)[0], 0))
    factors = np.exp(np.minimum(_margins(confidence_level, table) * ratio(errors, means), 50))
    passed = np.searchsorted(table.times, np.asarray(times) * (1 + table.grid.tolerance), side="right")
    return pad_front(np.array([means, errors, means / factors, means * factors]), 0)[..., passed]
