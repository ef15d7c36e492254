"""Dates as people write them. Each becomes a number of days."""

import datetime
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from sksurvtest.cli.cells import Column, tidy
from sksurvtest.core.parameters import listing
from sksurvtest.core.warnings import warn

DAYS_IN = {"days": 1.0, "weeks": 7.0, "months": 365.25 / 12, "years": 365.25}

_PLACEHOLDERS = [
    datetime.date(*day).toordinal() for day in [(1, 1, 1), (1753, 1, 1), (1899, 12, 30), (1899, 12, 31), (1900, 1, 1)]
]
_FAR_AHEAD = 3653  # days
_MONTHS = "january february march april may june july august september october november december"
_CLOCK = (
    r"(?:[t :,]+(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d(?:\.\d+)?))? ?(?P<half>[ap]m)?"
    r" ?(?:(?P<utc>z|utc)|(?P<zone>[+-]\d\d):?(?P<zone_minutes>\d\d)?)?)?"
)
_YEAR = r"(?P<year>\d{4}|\d\d)"
# As in 2017-10, OCT2017, and Stata's 2017m10, 2017w40, 2017q4 and 2017h2.
_PERIOD_LAYOUTS = [
    re.compile(r"(?P<year>\d{4})(?P<kind>[-mwqh])(?P<number>\d\d?)"),
    re.compile(r"(?P<number>[a-z]{3,9})(?P<kind>)[- ]?(?P<year>\d{4})"),
]
_PERIODS_IN_YEAR = {"w": 52, "": 12, "-": 12, "m": 12, "q": 4, "h": 2}
_PERIOD_NAMES = {52: "weeks", 12: "months", 4: "quarters", 2: "half years", 1: "years"}
_LAYOUTS = [
    re.compile(layout + _CLOCK)
    for layout in (
        r"(?P<year>\d{4})[-/.](?P<month>\d\d?|[a-z]{3,9})[-/.](?P<day>\d\d?)",
        r"(?P<year>(?:19|20)\d\d)(?P<month>\d\d)(?P<day>\d\d)(?:\.0)?",
        rf"(?P<day>\d\d?)[-/. ]*(?P<month>[a-z]{{3,9}})[-/., ]*{_YEAR}",
        rf"(?P<month>[a-z]{{3,9}})[-. ]+(?P<day>\d\d?)[-, ]+{_YEAR}",
        rf"(?P<first>\d\d?)[-/.](?P<second_part>\d\d?)[-/.]{_YEAR}",
    )
]


class _Reading(NamedTuple):
    """One cell's day, in each of the two orders that "1/2/2020" allows; NaN where it is no date."""

    day_first: float = np.nan
    month_first: float = np.nan
    needs_order: bool = False
    short_year: bool = False
    offset: float = np.nan  # of its time zone, in days
    periods_in_year: float = np.nan  # if it names only a month or the like, of which the day is the first


def is_date(cell: str) -> bool:
    """Whether it names a day."""
    reading = _read(cell)
    return not np.isnan(reading[:2]).all() and np.isnan(reading.periods_in_year)


def is_date_or_period(cell: str) -> bool:
    return not np.isnan(_read(cell)[:2]).all()


def with_dates(columns: Sequence[Column]) -> list[Column]:
    """Each column with its days, by the local clock, as its numbers.

    One that leaves the order of day and month open follows the others. All get the precision of the coarsest.
    """
    readings = [_read_all(column) for column in columns]
    periods_in_year = _common_period(columns, readings)
    orders = [_order(column, cells) for column, cells in zip(columns, readings, strict=True)]
    settled = {order: column.name for order, column in zip(orders, columns, strict=True) if order is not None}
    dated = []
    for column, cells, order in zip(columns, readings, orders, strict=True):
        if order is None and (differs := (cells["day_first"] - cells["month_first"]).abs() > 0).any():
            order = _borrowed_order(column, differs.idxmax(), settled)
        if cells["short_year"].any():
            year = datetime.date.today().year
            warn(f"In column {column.name!r}, years of two digits are taken to lie from {year - 99} to {year}.")
        days = cells[order or "day_first"]
        dated.append(replace(column, numbers=days, offsets=cells["offset"], periods_in_year=periods_in_year))
    return dated


def days_between(origin: Column, end: Column) -> pd.Series:
    """The time from one column of dates to another."""
    starts, ends = origin.values, end.values
    if (periods := origin.periods_in_year) is not None:
        length = DAYS_IN["weeks"] if periods == 52 else DAYS_IN["years"] / periods
        return (_period_numbers(ends, periods) - _period_numbers(starts, periods)) * length
    if not ((ends % 1).any() and (starts % 1).any()):  # a time of day counts only if both have one
        return np.floor(ends) - np.floor(starts)
    days = ends - starts
    if end.offsets is not None and origin.offsets is not None:  # and so does a time zone
        days -= (end.offsets - origin.offsets).fillna(0)
    # To the millisecond, so that equal durations tie.
    return (days * 86_400).round(3) / 86_400


def _period_numbers(days: pd.Series, periods_in_year: int) -> pd.Series:
    """Count the periods since the year 0. As in Stata, a year's 52nd week takes the days that are left over."""

    def number(day: float) -> int:
        date = datetime.date.fromordinal(min(int(day), datetime.date.max.toordinal()))
        if periods_in_year == 52:
            return 52 * date.year + min((date.timetuple().tm_yday - 1) // 7, 51)
        return periods_in_year * date.year + (date.month - 1) * periods_in_year // 12

    return days.map({day: number(day) for day in days.dropna().unique()}).astype(float)


def _common_period(columns: Sequence[Column], readings: list[pd.DataFrame]) -> int | None:
    """How many periods make a year, if some column has no days. The first column is the origin."""
    coarse = {}
    for column, cells in zip(columns, readings, strict=True):
        if column.periods_in_year or cells["periods_in_year"].notna().any():
            coarse[column.name] = column.periods_in_year or int(cells["periods_in_year"].min())
    if not coarse:
        return None
    name = min(coarse, key=coarse.__getitem__)
    periods = _PERIOD_NAMES[coarse[name]]
    if len(columns) > 1 and list(coarse) == [columns[0].name]:  # rounding the others would only make false ties
        warn(f"Column {name!r} has only {periods} and no days, so time is counted from the first day of each.")
        return None
    if any(coarse.get(column.name) != coarse[name] for column in columns):
        warn(f"Column {name!r} has only {periods} and no days, so all the times are counted in whole {periods}.")
    return coarse[name]


def point_out_placeholders(column: Column) -> None:
    """Databases that need a date where there is none take one long ago, or far ahead."""
    days = np.floor(column.values)
    odd = days.isin(_PLACEHOLDERS) | (days > datetime.date.today().toordinal() + _FAR_AHEAD)
    if odd.any() and not odd[days.notna()].all():
        warn(
            f"In column {column.name!r}, {odd.sum()} date(s) such as {column.text[odd.idxmax()]!r} in row "
            f"{odd.idxmax()} look like placeholders, but are read as dates. If they mean none, empty those cells."
        )


def _read_all(column: Column) -> pd.DataFrame:
    positions, distinct = pd.factorize(column.text)
    if column.periods_in_year == 1:
        distinct = [f"{year}-01-01" for year in distinct]
    cells = pd.DataFrame(map(_read, distinct)).take(positions).set_axis(column.text.index)
    # Among full dates, a month alone is a date with a gap in it. It must not coarsen all the others.
    is_period = cells["periods_in_year"].notna()
    if (cells[["day_first", "month_first"]].notna().any(axis=1) & ~is_period).any():
        cells.loc[is_period, ["day_first", "month_first", "periods_in_year"]] = np.nan
    return cells


def _order(column: Column, cells: pd.DataFrame) -> str | None:
    """The order that some cell forces, if any does."""
    forced = {
        "day_first": cells["day_first"].notna() & cells["month_first"].isna(),
        "month_first": cells["month_first"].notna() & cells["day_first"].isna(),
    }
    rows = {order: own.idxmax() for order, own in forced.items() if own.any()}
    if len(rows) > 1:
        examples = " and ".join(f"{column.text[row]!r} in row {row}" for row in rows.values())
        raise ValueError(f"Column {column.name!r} has day and month in both orders: {examples}. Write year-month-day.")
    if rows and forced[next(iter(rows))].equals(cells["needs_order"]):
        _check_not_half_converted(column, cells)
    return next(iter(rows), None)


def _check_not_half_converted(column: Column, cells: pd.DataFrame) -> None:
    """A spreadsheet that expects the other order swaps each date that it can, and leaves the rest as text."""
    converted = cells["day_first"][~cells["needs_order"]].dropna()
    if converted.nunique() >= 3 and all(datetime.date.fromordinal(int(day)).day <= 12 for day in converted):
        raise ValueError(
            f"In column {column.name!r}, the dates up to the 12th of a month are written in one way and the later ones "
            f"in another (see rows {converted.index[0]} and {cells['needs_order'].idxmax()}). A spreadsheet has "
            "probably swapped day and month in the former. Go back to the file as it was exported."
        )


def _borrowed_order(column: Column, row: int, settled: dict[str, str]) -> str:
    if len(settled) != 1:
        raise ValueError(
            f"Row {row}, column {column.name!r}: in {column.text[row]!r} either the day or the month may come first, "
            "and no other date settles it. Write the dates as year-month-day."
        )
    ((order, source),) = settled.items()
    warn(
        f"Column {column.name!r} does not show whether the day or the month comes first. It is read with the "
        f"{order.replace('_', ' ')}, like {listing([source])}."
    )
    return order


def _read(cell: str) -> _Reading:
    text = " ".join(tidy(cell).casefold().split())
    parts = next((found.groupdict() for layout in _LAYOUTS if (found := layout.fullmatch(text))), None)
    if parts is None:
        return _read_period(text)
    year, short = int(parts["year"]), len(parts["year"]) == 2
    if short:
        this_year = datetime.date.today().year
        year = this_year - (this_year - year) % 100
    if "first" in parts:
        pair = parts["first"], parts["second_part"]
        days = [_day(year, month, day) + _clock(parts) for day, month in (pair, pair[::-1])]
        return _Reading(days[0], days[1], not np.isnan(days).all(), short, _offset(parts))
    day = _day(year, parts["month"], parts["day"]) + _clock(parts)
    return _Reading(day, day, False, short, _offset(parts))


def _read_period(text: str) -> _Reading:
    parts = next((found.groupdict() for layout in _PERIOD_LAYOUTS if (found := layout.fullmatch(text))), None)
    if parts is None:
        return _Reading()
    year, number, periods = int(parts["year"]), parts["number"], _PERIODS_IN_YEAR[parts["kind"]]
    if periods == 12:
        day = _day(year, number, "1")
    elif not 1 <= int(number) <= periods:
        day = np.nan
    elif periods == 52:
        day = _day(year, "1", "1") + 7 * (int(number) - 1)
    else:
        day = _day(year, str(1 + (int(number) - 1) * 12 // periods), "1")
    return _Reading() if np.isnan(day) else _Reading(day, day, periods_in_year=periods)


def _day(year: int, month: str, day: str) -> float:
    named = (number for number, name in enumerate(_MONTHS.split(), start=1) if name.startswith(month))
    try:
        return datetime.date(year, int(month) if month.isdigit() else next(named, 0), int(day)).toordinal()
    except ValueError:
        return np.nan


def _clock(parts: dict[str, str]) -> float:
    """The part of a day since midnight, by the local clock."""
    hours, minutes, seconds = (float(parts[name] or 0) for name in ("hour", "minute", "second"))
    if hours > 24 or max(minutes, seconds) > 60:
        return np.nan
    if parts["half"]:
        hours = hours % 12 + {"am": 0, "pm": 12}[parts["half"]]
    return (hours + minutes / 60 + seconds / 3600) / 24


def _offset(parts: dict[str, str]) -> float:
    if not (zone := parts["zone"]):
        return 0.0 if parts["utc"] else np.nan
    return float(float(zone) + np.copysign(float(parts["zone_minutes"] or 0), float(zone)) / 60) / 24
