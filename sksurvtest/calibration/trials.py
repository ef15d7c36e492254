"""The decisions of one test in many simulated trials at once."""

from typing import Any

import numpy as np

from sksurvtest.calibration.facts import unmet_needs
from sksurvtest.core.arrays import Array
from sksurvtest.core.precision import TIE_TOLERANCE
from sksurvtest.method import Method
from sksurvtest.tables.grid import Grid
from sksurvtest.tables.risk_table import RiskTable


def takes_trials_together(method: Any) -> bool:
    if not isinstance(method, Method) or not (tags := method._tags()).ranks:
        return False
    requested = getattr(method, "resampler", "auto")
    return bool((tags.usual if requested == "auto" else requested) == "asymptotic")


def table_of_ranks(times: Array, events: Array, groups: Array, present: Array) -> RiskTable:
    """(trials, subjects) outcomes as one batch. With ranks for times, all trials have the same grid."""
    (n_trials, n_subjects), n_groups = times.shape, groups.max() + 1
    order = np.argsort(times, axis=1)
    times, events, present = (np.take_along_axis(values, order, axis=1) for values in (times, events, present))
    ranks = np.cumsum(np.diff(times, prepend=times[:, :1]) > TIE_TOLERANCE * times, axis=1)
    slots = (np.arange(n_trials)[:, None] * n_groups + groups[order]) * 2 * n_subjects + 2 * ranks + ~events
    counts = np.bincount(slots[present], minlength=n_trials * n_groups * 2 * n_subjects)
    cells = np.arange(2 * n_subjects)
    return RiskTable(Grid(cells // 2 + 1.0, cells % 2 == 0), counts.reshape(n_trials, n_groups, -1))


def decide_together(fitted: Method, table: RiskTable, alpha: float) -> tuple[Array, Array]:
    """Whether each trial rejects, and whether that stands: a trial that might resample or warn needs its own fit."""
    tags = fitted._tags()
    if (rejects := fitted._limit_law_rejects(table, alpha)) is None:
        return np.zeros((2, len(table.counts)), bool)  # type: ignore[return-value]
    plain = ~np.any(unmet_needs(tags, table), axis=(0, 2)) & (fitted.compute_statistic(table) != 0)
    return rejects, plain & ~(tags.trusts_ties & (table.pooled.events.max(axis=(1, 2)) > 1))
