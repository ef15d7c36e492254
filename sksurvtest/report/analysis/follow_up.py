"""How long the subjects of a report were followed."""

from dataclasses import replace

import numpy as np
import pandas as pd

from sksurvtest.core.arrays import Array
from sksurvtest.effects.medians import median_of
from sksurvtest.layout.rows import Rows
from sksurvtest.tables.grid import build_grid
from sksurvtest.tables.risk_table import RiskTable

FEW_AT_RISK = 10
_FEW_SPELLS = 5


def _time_followed(rows: Rows, entries: Array) -> tuple[Rows, Array]:
    """Each subject's last row in each group, whose event is one of any kind; and the time from entry to its end."""
    is_last, durations = rows.subjects > 0, np.maximum(rows.time - entries, 0)
    rows = replace(rows, event=rows.any_event)
    return (rows, durations) if is_last.all() else (rows[is_last], durations[is_last])


def median_follow_up(rows: Rows, n_groups: int) -> list[float]:
    """Each group's. A subject who changes groups counts in each for the time spent there."""
    return _medians_of_censoring(*_time_followed(rows, rows.group_entries), n_groups)


def overall_follow_up(rows: Rows) -> tuple[float, bool]:
    """Everyone's median, and whether few were followed for that long."""
    everyone, durations = _time_followed(replace(rows, group=np.zeros_like(rows.group)), rows.first_entries)
    (median,) = _medians_of_censoring(everyone, durations, 1)
    n_followed = everyone.counts @ (durations >= median * (1 - rows.tolerance))
    return median, bool(np.isfinite(median) and n_followed < FEW_AT_RISK)


def _medians_of_censoring(rows: Rows, durations: Array, n_groups: int) -> list[float]:
    """From the Kaplan-Meier curve of the censoring."""
    grid, cells = build_grid(durations, ~rows.event)
    if not len(grid.times):
        return [np.inf] * n_groups
    counts = np.bincount(rows.group * len(grid.cell_times) + cells, rows.count, n_groups * len(grid.cell_times))
    return [median_of(grid.times, curve) for curve in RiskTable(grid, counts.reshape(1, n_groups, -1)).survival[0]]


def look_like_spells(rows: Rows, landmark: float) -> bool:
    """Whether entries take up where other rows end far more often than rounded times would have them do."""
    if not (rows.is_one_per_subject and rows.entries.any()):
        return False
    starts, stops = rows.entries.astype("f4"), rows.time.astype("f4")
    followed = stops > starts
    # The rows that ended by the landmark are gone.
    later = pd.Series(starts[followed & (starts > max(starts.min(), np.float32(landmark)))]).value_counts()

    def taken_up(ends: Array) -> int:
        return int(np.minimum(later, pd.Series(ends).value_counts().reindex(later.index, fill_value=0)).sum())

    if (count := taken_up(stops[followed])) < max(_FEW_SPELLS, 0.05 * len(stops)):
        return False
    # Either all later entries do; or first spells start at any time, and only censored rows end at the entries.
    censored, by_chance = stops[followed & ~rows.event], np.isin(stops[rows.event], later.index).mean()
    return bool(count >= 0.98 * later.sum() or taken_up(censored) > (0.1 + 2 * by_chance) * len(censored))
