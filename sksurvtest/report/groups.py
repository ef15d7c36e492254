"""Each group's own estimates."""

from dataclasses import replace

import numpy as np
import pandas as pd

from sksurvtest.core.arrays import Array, ratio
from sksurvtest.design.sample import Sample
from sksurvtest.effects.medians import median_of, medians, survival_with_limits
from sksurvtest.presentation.tables import column_at
from sksurvtest.presentation.words import words_for
from sksurvtest.tables.grid import build_grid
from sksurvtest.tables.risk_table import RiskTable
from sksurvtest.tables.rows import Rows
from sksurvtest.tables.turnbull import fit_turnbull

_FEW_SPELLS, _FEW_AT_RISK = 5, 10


def limit_columns(name: str, estimate: object, lower: object, upper: object) -> dict[str, object]:
    return {name: estimate, f"{name}_lower": lower, f"{name}_upper": upper}


def _time_followed(rows: Rows, entries: Array) -> tuple[Rows, Array]:
    """Each subject's last row in each group, whose event is one of any kind; and the time from entry to its end."""
    if rows.competing is not None:
        rows = replace(rows, event=rows.event | rows.competing)
    durations = np.maximum(rows.time - entries, 0)
    if rows.subject is None:
        return rows, durations
    is_last = rows.subjects > 0
    return rows[is_last], durations[is_last]


def median_follow_up(rows: Rows, n_groups: int) -> list[float]:
    """Each group's. A subject who changes groups counts in each for the time spent there."""
    entries = rows.first_entries if rows.group_entry is None else rows.group_entry
    return _medians_of_censoring(*_time_followed(rows, entries), n_groups)


def overall_follow_up(rows: Rows) -> tuple[float, bool]:
    """Everyone's median, and whether few were followed for that long."""
    everyone, durations = _time_followed(replace(rows, group=np.zeros_like(rows.group)), rows.first_entries)
    (median,) = _medians_of_censoring(everyone, durations, 1)
    n_followed = everyone.counts @ (durations >= median * (1 - rows.tolerance))
    return median, bool(np.isfinite(median) and n_followed < _FEW_AT_RISK)


def _medians_of_censoring(rows: Rows, durations: Array, n_groups: int) -> list[float]:
    """From the Kaplan-Meier curve of the censoring."""
    grid, cells = build_grid(durations, ~rows.event)
    if not len(grid.times):
        return [np.inf] * n_groups
    counts = np.bincount(rows.group * len(grid.cell_times) + cells, rows.count, n_groups * len(grid.cell_times))
    return [median_of(grid.times, curve) for curve in RiskTable(grid, counts.reshape(1, n_groups, -1)).survival[0]]


def look_like_spells(rows: Rows, landmark: float) -> bool:
    """Whether entries take up where other rows end far more often than rounded times would have them do."""
    if rows.entry is None or rows.subject is not None:
        return False
    starts, stops = rows.entry.astype("f4"), rows.time.astype("f4")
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


def curve_estimates(pooled: Sample, times: list[float], confidence_level: float) -> dict[str, object]:
    columns = limit_columns("median", *medians(pooled.table(), confidence_level).to_numpy().T)
    return columns | at_times(words_for(pooled.design.traits).curve_column, pooled, times, confidence_level)


def late_medians(pooled: Sample, medians: pd.Series) -> tuple[object, ...]:
    """The groups whose median is reached only when few of them are at risk."""
    return tuple(medians.index[np.isfinite(medians) & _few_remain(pooled, medians.to_numpy(float)).diagonal()])


def late_times(pooled: Sample, times: list[float]) -> tuple[float, ...]:
    """Those at which few are at risk in some group."""
    asked = np.array(times, float)
    return tuple(asked[_few_remain(pooled, asked).any(axis=0)].tolist())


def late_in_a_stratum(rows: Rows, times: list[float]) -> tuple[float, ...]:
    """Those at which few of some group are at risk in some stratum."""
    asked = np.array(times, float)
    followed = rows.time[:, None] >= asked * (1 - rows.tolerance)
    if rows.entry is not None:
        followed &= rows.entry[:, None] < asked
    at_risk = pd.DataFrame(followed * rows.counts[:, None]).groupby([rows.stratum, rows.group]).sum()
    return tuple(asked[at_risk.min() < _FEW_AT_RISK].tolist())


def _few_remain(pooled: Sample, times: Array) -> Array:
    """(groups, times): whether few are at risk. A small group never has many, so it must be down to a third."""
    return pooled.followed_at(times) < np.minimum(_FEW_AT_RISK, pooled.sizes / 3)[:, None]


def at_times(name: str, pooled: Sample, times: list[float], confidence_level: float) -> dict[str, object]:
    table = pooled.table()
    columns: dict[str, object] = {}
    for time in times:
        estimates = as_shown(np.array(survival_with_limits(table, time, confidence_level)), 1, pooled)
        columns |= limit_columns(column_at(name, time), *estimates)
    return columns


def as_shown(estimates: Array, whole: float, sample: Sample) -> Array:
    """Estimates and their two limits, on the first axis. Of an incidence, what they lack of the whole is shown."""
    return whole - estimates[[0, 2, 1]] if sample.design.traits.is_incidence else estimates


def turnbull_estimates(rows: Rows, n_groups: int, times: list[float]) -> dict[str, object]:
    """Read off the curves as they are drawn: straight across each span that they leave open."""
    found = []
    for group in range(n_groups):
        own = rows[rows.group == group]
        assert own.right is not None
        curve = fit_turnbull(own.time, own.right, own.counts)
        left, right, mass = (column[np.isfinite(curve.right)] for column in curve[:3])
        failed = np.cumsum(mass)
        span = np.searchsorted(failed, 0.5 - 1e-9)
        median = right[span] - (right - left)[span] * (failed[span] - 0.5) / mass[span] if span < len(mass) else np.inf
        passed = [np.where(right <= time, 1, ratio(np.maximum(time - left, 0), right - left)) for time in times]
        found.append([median, *(max(1 - mass @ share, 0) for share in passed)])
    names = ["median", *(column_at("survival", time) for time in times)]
    return dict(zip(names, np.transpose(found), strict=True))
