"""Medians, and survival at some times, with log-log confidence intervals."""

import numpy as np
import pandas as pd

from sksurvtest.core.arrays import Array, pad_front
from sksurvtest.influence.limits import limits_for_medians, pointwise_limits
from sksurvtest.tables.risk_table import RiskTable


def median_of(times: Array, curve: Array) -> float:
    """When a step function is first at or below one half, or the middle of a stay at it; infinite if never."""
    reached, passed = (np.flatnonzero(curve < 0.5 + slack) for slack in (1e-9, -1e-9))
    if not len(reached):
        return np.inf
    return float(times[reached[0]] / 2 + times[passed[0] if len(passed) else reached[0]] / 2)


def medians(table: RiskTable, confidence_level: float) -> pd.DataFrame:
    """Brookmeyer and Crowley's limits: the medians of the pointwise band."""
    survival = table.survival[0]
    lower, upper = limits_for_medians(table, confidence_level)
    # A curve that falls to zero has no upper limit from then on.
    curves = {"median": survival, "lower": lower, "upper": np.where(survival > 0, upper, 1)}
    return pd.DataFrame({name: [median_of(table.times, own) for own in curve] for name, curve in curves.items()})


def survival_with_limits(table: RiskTable, time: float, confidence_level: float) -> tuple[Array, Array, Array]:
    passed = np.searchsorted(table.times, table.grid.snap(time), side="right")
    curves = (table.survival[0], *pointwise_limits(table, confidence_level))
    survival, lower, upper = (pad_front(curve, 1)[:, passed] for curve in curves)
    return survival, lower, upper
