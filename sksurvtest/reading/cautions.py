"""Times that seem to be codes or dates."""

import re

import numpy as np

from sksurvtest.core.arrays import Array
from sksurvtest.core.parameters import show_time
from sksurvtest.layout.rows import Rows

# As in 99, 888, 9998 and 999.9.
_CODE = re.compile(r"9+[89](\.9+)?|888+|7777+")
_ENOUGH_ROWS = 10


def code_among_times(rows: Rows) -> str | None:
    """A code for "unknown" or "never" stands far beyond the true times, and so does a date that was typed as one."""
    if len(rows.time) < _ENOUGH_ROWS:
        return None
    if rows.right is None:
        meaning = "where it means that no event was seen, censor the row at its last contact"
        return _far_time(rows.time, meaning) or _no_follow_up(rows)
    meaning = "where it means that no event was found, make the right end infinite"
    return _far_time(np.where(rows.event, rows.right, rows.time), meaning)


def _far_time(times: Array, if_no_event: str) -> str | None:
    last = times.max()
    if last >= 19000101 and are_compact_dates(times).all():
        return f"The times look like dates, such as {last:.0f}. If they are, give the time since each subject's start."
    # There may be several codes, one for each reason.
    while (is_code := bool(_CODE.fullmatch(show_time(last)))) or last.is_integer():
        others = times.max(where=times < last, initial=0)
        if 0 < others * (1.5 if is_code else 50) < last:
            far = times[times >= last]
            return (
                f"The time {' or '.join(map(show_time, np.unique(far)))}, in {len(far)} row(s), is far beyond all "
                f"others, which end at {show_time(others)}. If it is a code, it is no time: {if_no_event}, and leave "
                "the row out only where the time is unknown."
            )
        if not is_code:
            break
        last = others
    return None


def _no_follow_up(rows: Rows) -> str | None:
    censored = ~rows.event if rows.competing is None else ~(rows.event | rows.competing)
    if rows.time[censored.argmax()] or censored.sum() < _ENOUGH_ROWS / 2 or rows.time[censored].any():
        return None
    return (
        f'All {censored.sum()} censored rows have the time 0, and so add nothing. If 0 stands for "no event", give '
        "each the time of its last contact."
    )


def are_compact_dates(numbers: Array) -> Array:
    """Which could be dates like 20200131."""
    year, month, day = numbers // 10_000, numbers // 100 % 100, numbers % 100
    return (year >= 1900) & (year < 2100) & np.isin(month, range(1, 13)) & np.isin(day, range(1, 32))
