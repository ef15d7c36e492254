"""The dates and durations of SAS, Stata and SPSS: numbers, of which only the format tells what they count."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from sksurvtest.cli.cells import Column

_DAY = 86_400
# The most seconds from an epoch that still give a year of a few digits.
_FARTHEST = 1e13
_LONGEST_DURATION = 20 * 365 * _DAY


class Calendar(NamedTuple):
    """What the numbers of a column count."""

    formats: str
    seconds: float = 1  # that a stored 1 stands for
    epoch: str | None = None  # None for a duration
    may_be_monthly: bool = False  # the format shows no day


_SAS_DAYS = (
    "DATE|DAY|DOWNAME|JULDAY|JULIAN|MINGUO|NENGO|WEEKDAT[EX]|WEEKDAY|WEEK[UVW]|WORDDAT[EX]|NLDATE[A-Z]*"
    "|EURDF(?!DT)[A-Z]+|(DDMMYY|MMDDYY|YYMMDD)[BCDNPS]?|(E|B|IS)8601DA"
)
_SAS_MONTHS = "MONYY|YYMON|MONNAME|MONTH|YEAR|QTRR?|(MMYY|YYMM|YYQR?)[CDNPS]?"
_SAS_STAMPS = "DATETIME|DATEAMPM|MDYAMPM|DT(DATE|MONYY|WKDATX|YEAR|YYQC)|NLDATM[A-Z]*|EURDFDT|(E|B|IS)8601(D[NTXZ]|LX)"
_CALENDARS = {
    "SAS": [
        Calendar(_SAS_DAYS, _DAY, "1960-01-01"),
        Calendar(_SAS_MONTHS, _DAY, "1960-01-01", may_be_monthly=True),
        Calendar(_SAS_STAMPS, 1, "1960-01-01"),
        Calendar("TIME|TIMEAMPM|TOD|HHMM|MMSS|HOUR|(E|B|IS)8601(T[MZ]|LZ)"),
    ],
    "SPSS": [
        Calendar("[AEJS]?DATE|DATETIME|YMDHMS|WKYR", 1, "1582-10-14"),
        Calendar("MOYR|QYR", 1, "1582-10-14", may_be_monthly=True),
        Calendar("[DM]?TIME"),
    ],
    "Stata": [
        Calendar("%-?t?d.*", _DAY, "1960-01-01"),
        Calendar("%-?t[cC][HhMmSs:._]+", 1e-3),
        Calendar("%-?t[cC].*", 1e-3, "1960-01-01"),
    ],
}
# Stata counts these from 1960, and shows them as 2017m10 or the like.
_STATA_PERIODS = {"w": 52, "m": 12, "q": 4, "h": 2}


def with_format(column: Column, program: str, shown_as: str | None) -> Column:
    """The column with its dates written out, and with its durations in days. Any other stays as it is."""
    if column.numbers is None or not shown_as:
        return column
    if program == "Stata" and (found := re.match("%-?t([wmqhy])", shown_as)):
        return _with_periods(column, found[1])
    name = shown_as if program == "Stata" else shown_as.upper().rstrip("0123456789.")
    for calendar in _CALENDARS[program]:
        if re.fullmatch(calendar.formats, name):
            seconds = column.numbers * calendar.seconds
            if calendar.epoch is not None:
                return _with_dates(column, seconds, calendar)
            if seconds.median() > _LONGEST_DURATION:  # a moment, of which only the time of day is shown
                return _with_dates(column, seconds, _CALENDARS[program][0])
            return _with_durations(column, seconds)
    return column


def _showing(column: Column, text: pd.Series) -> Column:
    """A cell that has a label, such as "unknown", keeps it."""
    text = text.reindex(column.text.index, fill_value="").astype(object)
    return replace(column, text=text if column.is_labelled is None else text.mask(column.is_labelled, column.text))


def _with_periods(column: Column, letter: str) -> Column:
    if letter == "y":
        return replace(column, periods_in_year=1)
    years, periods = divmod(column.values.dropna(), _STATA_PERIODS[letter])
    return _showing(column, (1960 + years).map("{:.0f}".format) + letter + (periods // 1 + 1).map("{:.0f}".format))


def _with_durations(column: Column, seconds: pd.Series) -> Column:
    def as_clock(length: float) -> str:
        minutes, rest = divmod(round(abs(length), 6), 60)
        fraction = f"{rest % 1:.6f}".rstrip("0")[1:].removesuffix(".")
        return f"{'-' * (length < 0)}{minutes // 60:02.0f}:{minutes % 60:02.0f}:{rest // 1:02.0f}{fraction}"

    return replace(_showing(column, seconds.dropna().map(as_clock)), numbers=seconds / _DAY, is_duration=True)


def _with_dates(column: Column, seconds: pd.Series, calendar: Calendar) -> Column:
    seconds = seconds.dropna().clip(-_FARTHEST, _FARTHEST)
    stamps = np.datetime64(calendar.epoch, "ms") + np.round(1000 * seconds.to_numpy()).astype("m8[ms]")
    dated = replace(_showing(column, pd.Series(_as_iso(stamps), seconds.index)), numbers=None)
    if calendar.may_be_monthly and (stamps == stamps.astype("M8[M]")).all():
        return replace(dated, periods_in_year=12)
    return dated


def _as_iso(stamps: np.ndarray) -> np.ndarray:
    """With no more digits than the column needs. Unlike pandas, NumPy writes any year."""
    unit = next((unit for unit in ("D", "s") if (stamps == stamps.astype(f"M8[{unit}]")).all()), "ms")
    return np.char.replace(np.datetime_as_string(stamps.astype(f"M8[{unit}]")), "T", " ") if len(stamps) else stamps
