"""When each row is followed: its entry, a subject's spells, and the period that is kept."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from sksurvtest.core.arrays import Array
from sksurvtest.core.parameters import as_days, check_time, show_time
from sksurvtest.core.precision import tie_tolerance
from sksurvtest.layout.rows import Rows
from sksurvtest.reading.columns import as_column, as_times, refuse_rows

_EVENT_AT_ENTRY = (
    "A row is at risk only after its entry. If it continues an earlier row of the same subject, name the subjects as "
    "clusters, and the event is counted at the end of that row. If not, it was never at risk: leave it out, as R does; "
    "or, if times are rounded and the event did come later, add half a unit of rounding to its exit time."
)
_AFTER_AN_EVENT = (
    "Some subjects have a row after an event, but with competing events only the first event counts. End each "
    "subject's follow-up there."
)


def read_entry(values: Any, time: Array, tolerance: float) -> tuple[Array, float]:
    """The entry times, and how closely they and the exit times are known."""
    column = as_column("time_enter", values, len(time), "For those who were observed from the start, give 0.")
    entry, tolerance = as_times("time_enter", column), max(tolerance, tie_tolerance(np.asarray(column).dtype))
    remedy = "Both must be on one scale, such as age: add any duration since entry to the entry time."
    refuse_rows("time_enter", entry > time * (1 + tolerance), "after the exit time", remedy)
    return np.where(entry >= time * (1 - tolerance), time, entry), tolerance


def preceding_rows(subject: Array, entry: Array, time: Array, has_event: Array, tolerance: float) -> Array:
    """For an event in a row of length 0, the subject's row that is censored just then; -1 for all other rows."""
    is_empty = entry >= time * (1 - tolerance)
    order = np.lexsort((~has_event, is_empty, entry, subject))
    before, after = order[:-1], order[1:]
    same = subject[before] == subject[after]
    gaps, slack = entry[after] - time[before], tolerance * time[before]
    # Members of a cluster that are at risk together are not one subject.
    is_one_subject = ~np.isin(subject[after], subject[after][same & (gaps < -slack)])
    goes_on = same & is_one_subject & (gaps <= slack) & ~is_empty[before] & ~has_event[before]
    found = goes_on & is_empty[after] & has_event[after]
    preceding = np.full(len(time), -1)
    preceding[after[found]] = before[found]
    return preceding


def move_events_at_entry(rows: Rows) -> tuple[Rows, str | None]:
    """Software that splits follow-up leaves a last row of length 0 if the event falls on the day of a change."""
    has_event = rows.event if rows.competing is None else rows.event | rows.competing
    if rows.entry is None or not (at_entry := has_event & (rows.entry == rows.time)).any():
        return rows, None
    subject = rows.cluster if rows.subject is None else rows.subject
    preceding = np.full(len(at_entry), -1)
    if subject is not None:
        preceding = preceding_rows(subject, rows.entry, rows.time, has_event, rows.tolerance)
    can_move = (preceding >= 0) & (rows.counts == rows.counts[preceding])
    refuse_rows("time_enter", at_entry & ~can_move, "the time of the event", _EVENT_AT_ENTRY)
    sources = np.arange(len(at_entry))
    sources[preceding[at_entry]] = np.flatnonzero(at_entry)
    competing = None if rows.competing is None else rows.competing[sources]
    return replace(rows, event=rows.event[sources], competing=competing)[~at_entry], (
        f"{at_entry.sum():,} event(s) are in rows of length 0, which are never at risk. Each is counted at the end of "
        "the same subject's row before it, with that row's group and covariates."
    )


def join_spells(rows: Rows) -> Rows:
    """Make one row of a subject's spells, where one only goes on with another.

    Clusters are taken for subjects if none of them is ever at risk twice at one time.
    """
    subject = rows.cluster if rows.subject is None else rows.subject
    # The copies of a counted row are at risk together, so its cluster is no one subject.
    if subject is None or rows.entry is None or (rows.subject is None and (rows.counts != 1).any()):
        return replace(rows, subject=None)
    order = np.lexsort((rows.time, rows.entry, subject))
    ordered, entry = replace(rows, subject=subject)[order], rows.entry[order]
    same, gaps = np.diff(subject[order]) == 0, entry[1:] - ordered.time[:-1]
    slack = rows.tolerance * ordered.time[:-1]
    if not same.any() or (same & (gaps < -slack)).any():
        return replace(rows, subject=None)
    if (is_idle := _idle_rows(rows, subject)).any():
        return join_spells(rows[~is_idle])
    goes_on = same & (gaps <= slack) & ~ordered.event[:-1]
    if ordered.competing is not None and (same & (ordered.event | ordered.competing)[:-1]).any():
        if rows.subject is None:  # then the clusters are not subjects after all
            return rows
        raise ValueError(_AFTER_AN_EVENT)
    for name in ("group", "stratum", "count", "weight", "cluster", "covariates", "subgroups"):
        if (column := getattr(ordered, name)) is not None:
            values = np.asarray(column).reshape(len(order), -1)
            goes_on &= (values[1:] == values[:-1]).all(axis=1)
    joined = replace(ordered[np.append(~goes_on, True)], entry=entry[np.append(True, ~goes_on)])
    if not (same & ~goes_on).any():
        return replace(joined, subject=None)
    first_entry = pd.Series(joined.entry).groupby(joined.subject).transform("min").to_numpy()
    clusters = joined.subject if joined.cluster is None else joined.cluster
    return replace(joined, cluster=clusters, subject_entry=first_entry, group_entry=_entries_to_groups(joined))


def first_spells(rows: Rows) -> Rows:
    """Each subject's first row in each group."""
    order = np.argsort(rows.entries, kind="stable")
    keys = pd.DataFrame({"subject": rows.cluster if rows.subject is None else rows.subject, "group": rows.group})
    return rows[order[~keys.iloc[order].duplicated().to_numpy()]]


def _idle_rows(rows: Rows, subject: Array) -> Array:
    """Rows of length 0 at the end of another row of the same subject. They would make an event seem to recur."""
    is_empty = rows.entries == rows.time
    if not is_empty.any():
        return is_empty
    ends = pd.MultiIndex.from_arrays([subject, rows.time])
    return is_empty & ends.isin(ends[~is_empty]) & (rows.time > rows.entries.min())


def _entries_to_groups(rows: Rows) -> Array:
    """When each row's subject joined its group; later by any time that the subject has since spent in another."""
    spells = pd.DataFrame({"entry": rows.entry, "length": rows.time - rows.entry})
    in_group = [rows.subject, rows.group]
    elsewhere = spells["length"].groupby(rows.subject).cumsum() - spells["length"].groupby(in_group).cumsum()
    return (elsewhere + (spells["entry"] - elsewhere).groupby(in_group).transform("first")).to_numpy()


def read_follow_up(follow_up: Any) -> tuple[float | None, float]:
    """The landmark, if there is one, and the cap."""
    if isinstance(follow_up, str) or not hasattr(follow_up, "__len__") or len(follow_up) != 2:
        raise ValueError(f"follow_up must be a pair (start, end), of which either may be None; got {follow_up!r}.")
    start, end = follow_up
    if start is not None:
        check_time("follow_up's start", start)
    if end is not None:
        check_time("follow_up's end", end, ends="[]")
    start, end = None if start is None else float(as_days(start)), np.inf if end is None else float(as_days(end))
    if start is not None and end <= start:
        raise ValueError(f"follow_up must end after it starts; got {show_time(start)} and {show_time(end)}.")
    return start, end


def restrict(rows: Rows, start: float | None, end: float) -> tuple[Rows, Array]:
    """The rows censored at `end`, and which of them are followed at all between `start` and then."""
    tolerance = rows.tolerance
    inside = np.ones(len(rows.time), bool) if start is None else rows.time > start * (1 + tolerance)
    if rows.entry is not None:
        inside &= rows.entry < end * (1 - tolerance)
    beyond = rows.time > end * (1 + tolerance)
    # Those censored at the cap must not leave before an event that ties with it.
    cap = rows.time.max(where=~beyond, initial=end if beyond.any() else 0)
    return rows.censored(beyond, cap), inside
