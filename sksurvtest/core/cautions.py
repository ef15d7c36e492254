"""Doubts about valid data: times that seem to be codes, and a few rows that decide a curve."""

import re

import numpy as np

from sksurvtest.core.arrays import Array, ratio
from sksurvtest.core.parameters import listing, show_time
from sksurvtest.core.risk_table import RiskTable
from sksurvtest.core.rows import Rows

# As in 99, 888, 9998 and 999.9.
_CODE = re.compile(r"9+[89](\.9+)?|888+|7777+")
_ENOUGH_ROWS = 10


def code_among_times(rows: Rows) -> str | None:
    """A code for "unknown" or "never" stands far beyond the true times, and so does a date that was typed as one."""
    times = rows.time if rows.right is None else np.where(rows.event, rows.right, rows.time)
    last = times.max()
    is_code = bool(_CODE.fullmatch(show_time(last)))
    if len(times) < _ENOUGH_ROWS or not (is_code or last.is_integer()):
        return None
    if last >= 19000101 and are_compact_dates(times).all():
        return f"The times look like dates, such as {last:.0f}. If they are, give the time since each subject's start."
    others = times.max(where=times < last, initial=0)
    if not 0 < others * (1.5 if is_code else 50) < last:
        return None
    return (
        f"The time {show_time(last)}, in {np.count_nonzero(times == last)} row(s), is far beyond all others, which end "
        f"at {show_time(others)}. If it is a code, it is no time: where it means that no event was seen, censor the "
        "row at its last contact, and leave the row out only where the time is unknown."
    )


def are_compact_dates(numbers: Array) -> Array:
    """Which could be dates like 20200131."""
    year, month, day = numbers // 10_000, numbers // 100 % 100, numbers % 100
    return (year >= 1900) & (year < 2100) & np.isin(month, range(1, 13)) & np.isin(day, range(1, 32))


def landmark_at(time: float, cap: float) -> str:
    """The argument that starts follow-up later, and still ends it where it did."""
    return f"follow_up=({show_time(time)}, {show_time(cap) if np.isfinite(cap) else None})"


def fragile_curve(table: RiskTable, labels: Array, cap: float) -> str | None:
    """An event in an early risk set of one or two halves a curve, or takes it to zero, for all who enter later."""
    at_risk, events = table.at_risk[0], table.events[0]
    to_come = RiskTable(table.grid, table.counts).at_risk[0] - at_risk
    fragile = (2 * events >= at_risk) & (events > 0) & (to_come > 2 * at_risk)
    if not fragile.any():
        return None
    group, cell = np.unravel_index(np.where(fragile, table.times, -1).argmax(), fragile.shape)
    time = show_time(table.times[cell])
    fate = "falls to zero" if table.survival[0, group, cell] == 0 else "is halved"
    return (
        f"The curve of group {listing([labels[group]])} {fate} for good by time {time}, when only "
        f"{at_risk[group, cell]:.0f} subject(s) are at risk and {to_come[group, cell]:.0f} yet to enter. Whatever "
        f"rests on the curves is then unreliable; {landmark_at(table.times[cell], cap)} avoids this."
    )


def dominant_weights(rows: Rows, labels: Array) -> str | None:
    assert rows.weight is not None
    sizes, totals, squares = (np.bincount(rows.group, rows.counts * rows.weight**power) for power in range(3))
    effective, largest = ratio(totals**2, squares), np.zeros(len(labels))
    np.maximum.at(largest, rows.group, rows.weight)
    share = ratio(largest, totals)
    if not (dominated := (effective < sizes / 5) | (share > np.maximum(0.1, 5 / sizes))).any():
        return None
    group = dominated.argmax()
    return (
        f"A few weights dominate group {listing([labels[group]])}: one subject has {share[group]:.0%} of its "
        f"weight, and its {sizes[group]:,.0f} subjects count as {effective[group]:.1f}. P-values and intervals "
        "may be too bold. Consider estimand='overlap', or a narrower population."
    )
