"""From a file's columns to each row's times and status."""

import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sksurvtest.cli.cells import Column, fold
from sksurvtest.cli.codes import Coding, read_event
from sksurvtest.cli.dates import days_between, is_date, is_date_or_period
from sksurvtest.cli.faults import CENSORED, COMPETING, EVENT, UNKNOWN, Fault, unread
from sksurvtest.core.precision import TIE_TOLERANCE
from sksurvtest.core.warnings import warn
from sksurvtest.reading.follow_up import preceding_rows
from sksurvtest.reading.status import seem_swapped

_NO_TIME = "If the time of the last contact is in another column, name that too, with a second --time."
_NO_STATUS = "If an empty cell means that no event was seen, fill those cells in."
_NO_ENTRY = "If an empty cell means that the subject was observed from the start, fill those cells in."
_A_DATE = "a date (if it is a number of days, give the column a date format)"
_LEANING = 0.5
_ENDLESS = re.compile(r"\+?(inf(inity)?|∞)")


class TimeScale(NamedTuple):
    """How a column's numbers become times: as they are, or as dates that count from an origin."""

    origin: Column | None = None
    days_in_unit: float = 1.0
    has_entries: bool = False

    def times(
        self, column: Column, meant: Any = np.False_, if_empty: str = "", may_be_meant: bool = False
    ) -> tuple[pd.Series, list[Fault]]:
        """The times, and the faults of the cells that have none, but for those that are `meant` to have none."""
        lacking = column.values.isna() & ~meant
        if self.origin is None:
            _check_not_dates(column, self.has_entries)
            return column.values, unread(column, lacking, "a time of zero or more", if_empty, may_be_meant)
        days = days_between(self.origin, column)
        faults = unread(column, lacking, _A_DATE, if_empty, may_be_meant)
        for fault in unread(column, days < 0, f"on or after the date in {self.origin.name!r}"):
            faults.append(fault._replace(advice="Are the dates written as they are read?", may_be_meant=True))
        return (days / self.days_in_unit).where(days >= 0), faults

    def faults(self) -> list[Fault]:
        return [] if self.origin is None else unread(self.origin, self.origin.values.isna(), _A_DATE)


class Outcomes(NamedTuple):
    values: dict[str, pd.Series]  # by role
    status: pd.Series  # in words
    faults: list[Fault]
    rows_before: pd.Series | None = None  # each row, or the one in which its event will be counted


def _check_not_dates(column: Column, has_entries: bool) -> None:
    cells = column.present()[:100]
    # From an entry to an exit, counts of months or years are a valid time scale: the calendar.
    if has_entries and column.values.notna().any() and not any(map(is_date, cells)):
        return
    dates = cells if column.periods_in_year else list(filter(is_date_or_period, cells))
    if 2 * len(dates) > len(cells):
        raise ValueError(
            f"Column {column.name!r} holds dates, such as {dates[0]!r}. Name the column of the dates from which time "
            "is counted with --origin."
        )


def read_right_censored(
    times: list[Column],
    event: Column,
    entry: Column | None,
    scale: TimeScale,
    coding: Coding,
) -> Outcomes:
    events = read_event(event, coding)
    for column in times if scale.origin is None else []:
        _check_not_dates(column, scale.has_entries)
    exits, faults = scale.times(_first_filled(times, events.mask(events == 2)), if_empty=_NO_TIME)
    codes = pd.to_numeric(pd.Series(event.present(), dtype=object), errors="coerce").dropna()
    if seem_swapped(codes.to_numpy(), exits.dropna().to_numpy()):
        raise ValueError(f"Column {event.name!r} holds numbers that are not status codes. Check --time and --event.")
    faults += unread(event, events.isna(), "an event status", _NO_STATUS, may_be_meant=True)
    values = {"time": exits, "event": events}
    if entry is not None:
        values["enter"], more = scale.times(entry, if_empty=_NO_ENTRY, may_be_meant=True)
        faults += more
    return Outcomes(
        values, events.map({1.0: EVENT, 0.0: CENSORED, 2.0: COMPETING}).fillna(UNKNOWN), faults + scale.faults()
    )


def _first_filled(columns: list[Column], events: pd.Series) -> Column:
    """Each row's first cell that is not empty."""
    if len(columns) == 1:
        return columns[0]
    filled = pd.DataFrame({position: ~column.empty() for position, column in enumerate(columns)})
    source = filled.idxmax(axis=1)

    def first(cells: list[Any]) -> Any:
        if cells[0] is None:
            return None
        return pd.concat([own[source == position] for position, own in enumerate(cells)]).reindex(source.index)

    merged = Column(
        " or ".join(column.name for column in columns),
        first([column.text for column in columns]),
        first([column.values for column in columns]),
        offsets=first([column.offsets for column in columns]),
    )
    _check_order(columns, filled, merged.values, events)
    return merged


def _check_order(columns: list[Column], filled: pd.DataFrame, times: pd.Series, events: pd.Series) -> None:
    """Warn if rows seem to take their times from the wrong column."""
    source = filled.idxmax(axis=1)

    def taking(rows: pd.Series, what: str) -> str:
        row = rows.idxmax()
        return f"{rows.sum()} {what}, the first in row {row}, take their time from {columns[source[row]].name!r}"

    # A column that is filled for events and seldom otherwise holds the times of the events.
    leaning = filled[events == 1].mean() - filled[events == 0].mean()
    if len(own := leaning.index[leaning > _LEANING]):
        column = columns[own[0]]
        if (misplaced := (events == 1) & ~source.isin(own) & times.notna() & (times != column.values)).any():
            is_later = filled[own[0]][misplaced.idxmax()]
            remedy = "Name that first." if is_later else "That is empty there, so the event may have come later."
            warn(f"{taking(misplaced, 'event(s)')}, but the times of events seem to be in {column.name!r}. {remedy}")
    latest = pd.concat([column.values for column in columns], axis=1).max(axis=1)
    if (early := (events == 0) & (times < latest) & (source == 0)).sum() > (events == 0).sum() / 2:
        warn(
            f"{taking(early, 'censored row(s)')}, though another --time column has a later one. If the first only "
            "stands for none, empty those cells."
        )


def with_events_at_entry(outcomes: Outcomes, subjects: pd.Series | None, are_identified: bool) -> Outcomes:
    """Such an event is a fault, unless the fit will move it to the subject's row before."""
    entries, exits, events = (outcomes.values[role] for role in ("enter", "time", "event"))
    rows = (events >= 1) & np.isclose(entries, exits, rtol=TIE_TOLERANCE, atol=0)
    if subjects is not None and rows.any():
        starts, stops, has_event = entries.to_numpy(), exits.to_numpy(), (events >= 1).to_numpy()
        before = preceding_rows(subjects.to_numpy(), starts, stops, has_event, TIE_TOLERANCE)
        outcomes = outcomes._replace(rows_before=rows.index.to_series().mask(before >= 0, rows.index[before]))
        rows &= before < 0
    if not rows.any():
        return outcomes
    first = f"Row {rows.idxmax()} has its event at the time of its entry."
    advice = "If times are rounded and the event did come later, add half a unit of rounding to its time."
    # Without the subjects, any row that is censored at that time may be the one before.
    if not are_identified and entries[rows].isin(exits[(events == 0) & (exits > entries)]).mean() > 0.5:
        advice = f"If it continues an earlier row, name the subject with --id, and the event is counted there. {advice}"
        fault = Fault(rows, first, advice, doubt="these rows may be the ends of subjects who were at risk before")
    else:
        advice = f"Such a row was never at risk, so it is safe to leave it out, as R does. {advice}"
        fault = Fault(rows, first, advice, harmless=True)
    return outcomes._replace(faults=[*outcomes.faults, fault])


def read_intervals(left: Column, right: Column, scale: TimeScale) -> Outcomes:
    """An empty end is an open one, as in R and SAS. Leaving such rows out would lose those who did worst, or best."""
    endless = right.each(lambda cell: bool(_ENDLESS.fullmatch(fold(cell)))).astype(bool)
    no_left = (left.empty() | left.each(lambda cell: fold(cell) == "-inf")) & ~right.empty() & ~endless
    no_right = right.empty() & ~left.empty()
    meanings = {"the event was found at the first visit": (left, no_left), "no event was found": (right, no_right)}
    for meaning, (column, rows) in meanings.items():
        if rows.any():
            warn(f"In column {column.name!r}, {rows.sum()} empty or missing cell(s) are taken to mean that {meaning}.")
    starts, left_faults = scale.times(left, no_left)
    stops, right_faults = scale.times(right, endless | no_right)
    values = {"left": starts.mask(no_left, 0), "right": stops.mask(endless | no_right, np.inf)}
    status = pd.Series(np.select([endless | no_right, stops.notna()], [CENSORED, EVENT], UNKNOWN), stops.index)
    return Outcomes(values, status, left_faults + right_faults + scale.faults())
