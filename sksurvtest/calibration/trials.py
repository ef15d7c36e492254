"""The decisions of one test in many simulated trials at once."""

from typing import Any

import numpy as np

from sksurvtest.calibration.facts import unmet_needs
from sksurvtest.core.arrays import Array
from sksurvtest.method import Method
from sksurvtest.tables.risk_table import RiskTable


def takes_trials_together(method: Any) -> bool:
    if not isinstance(method, Method) or (tags := method._tags()).horizon is None:
        return False
    requested = getattr(method, "resampler", "auto")
    return bool((tags.usual if requested == "auto" else requested) == "asymptotic")


def decide_together(fitted: Method, table: RiskTable, alpha: float) -> tuple[Array, Array]:
    """Whether each trial rejects, and whether that stands: a trial that might resample or warn needs its own fit."""
    tags = fitted._tags()
    if (rejects := fitted._rejects_asymptotically(table, alpha)) is None:
        return np.zeros(len(table.counts), bool), np.zeros(len(table.counts), bool)
    stands = ~np.any(unmet_needs(tags, table), axis=(0, 2)) & (fitted.compute_statistic(table) != 0)
    if tags.horizon:
        stands &= tags.horizon <= table.last_times.min(axis=1) * (1 + table.grid.tolerance / 2)
    if tags.trusts_ties:
        stands &= table.pooled.events.max(axis=(1, 2)) <= 1
    return rejects, stands & fitted._is_regular(table)
