"""A trial in calendar time: who had joined by a look, and what was known of them then."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype

from sksurvtest.core.arrays import Array
from sksurvtest.core.parameters import as_list, listing
from sksurvtest.core.warnings import warn
from sksurvtest.design.sample import SampleWithRows, tabulate
from sksurvtest.reading.columns import as_column, as_times, holds_dates

_DAY, _SECOND = pd.Timedelta(days=1), pd.Timedelta(seconds=1)
# Those who join first can be followed for as long as accrual lasts, so far less points to another unit.
_SUSPECT_FOLLOW_UP = 1 / 6
# A look may come a little after the last contact with any subject.
_SUSPECT_LOOK = 1.1


class Calendar(NamedTuple):
    """Calendar times are counted from the first randomisation. Dates are in days, each by its own wall clock."""

    origin: Any
    in_whole_days: bool  # follow-up is, so the time of day at which a subject joined means nothing

    @property
    def has_dates(self) -> bool:
        return isinstance(self.origin, pd.Timestamp)

    def elapsed(self, name: str, values: Any) -> Array:
        times = _as_times_or_dates(name, values, self.in_whole_days)
        if isinstance(times, pd.DatetimeIndex) != self.has_dates:
            raise TypeError(f"{name} and time_joined must both be dates, or both be numbers.")
        return np.asarray((times - self.origin) / _DAY if self.has_dates else times - self.origin, float)

    def cut_off(self, time: Any) -> float:
        """That of a look. A date stands for its whole day."""
        (elapsed,) = self.elapsed("look_times", [time])
        is_a_date = self.has_dates and self.shown(elapsed) == self.shown(elapsed).normalize()
        return float(elapsed + (1 - _SECOND / _DAY if is_a_date and not self.in_whole_days else 0))

    def shown(self, elapsed: float) -> Any:
        return (self.origin + elapsed * _DAY).round("s") if self.has_dates else self.origin + elapsed


def _as_times_or_dates(name: str, values: Any, in_whole_days: bool) -> Any:
    if getattr(getattr(values, "dtype", None), "time_zone", None):  # polars, whose zone NumPy would turn into UTC
        values = values.to_list()
    column = np.asarray(as_column(name, values, if_missing="Give a time for each."))
    if not holds_dates(column) and infer_dtype(column) != "string":
        return as_times(name, column)
    if infer_dtype(column) == "string" and not pd.Series(column).str.match(r"\d{4}-\d\d-\d\d").all():
        raise TypeError(f"{name} holds text. Give numbers, dates, or text such as '2024-03-31'.")
    stamps = (own.start_time if isinstance(own, pd.Period) else pd.Timestamp(own) for own in column.tolist())
    dates = pd.DatetimeIndex(column if column.dtype.kind == "M" else [own.tz_localize(None) for own in stamps])
    return dates.normalize() if in_whole_days else dates


@dataclass(frozen=True, eq=False)
class Enrolment:
    """The rows are in the order of joining, so those of a look are the first so many."""

    everyone: SampleWithRows
    joined: Array

    @classmethod
    def of(cls, sample: SampleWithRows, joined: Array) -> Self:
        """Ties are broken so that neither later data nor the order of the rows given can change a permutation."""
        rows = sample.rows
        order = np.lexsort([~rows.any_event, ~rows.event, rows.time, *rows.covariate_ranks, rows.group, joined])
        return cls(sample.reordered(order), joined[order])

    @cached_property
    def _exits(self) -> Array:
        return self.joined + self.everyone.rows.time

    @property
    def last_contact(self) -> float:
        return float(self._exits.max())

    @cached_property
    def event_dates(self) -> Array:
        return np.sort(self._exits[self.everyone.rows.event])

    def n_events_by(self, date: float) -> int:
        return int(np.searchsorted(self.event_dates, self._just_after(date), side="right"))

    def _just_after(self, date: float) -> float:
        return date * (1 + self.everyone.rows.tolerance)

    def at(self, date: float) -> tuple[SampleWithRows, Array]:
        """The data as they stood then, in the order of their cells; and each of those rows' place in the enrolment."""
        everyone, n_joined = self.everyone, np.searchsorted(self.joined, self._just_after(date), side="right")
        is_open = self._exits[:n_joined] > self._just_after(date)
        rows = everyone.rows[np.arange(n_joined)].censored(is_open, np.maximum(date - self.joined[:n_joined], 0))
        if len(absent := np.setdiff1d(np.arange(len(everyone.labels)), rows.group)):
            raise ValueError(f"Nobody has joined group {listing(everyone.labels[absent])} yet.")
        sample = tabulate(rows, everyone.labels, everyone.origin)
        places = np.argsort(sample.cells, kind="stable")
        return sample.reordered(places), places


def read_joining(time_joined: Any, time: Array) -> tuple[Array, Calendar]:
    as_column("time_joined", time_joined, len(time), "Give each subject's time of randomisation.")
    in_whole_days = not (time % 1).any()
    calendar = Calendar(_as_times_or_dates("time_joined", time_joined, in_whole_days).min(), in_whole_days)
    joined = calendar.elapsed("time_joined", time_joined)
    if time.max() < _SUSPECT_FOLLOW_UP * joined.max():
        unit = "With dates, y must be in days" if calendar.has_dates else "Both must be in one unit"
        warn(f"Subjects joined over {joined.max():.4g}, but none is followed for more than {time.max():.4g}. {unit}.")
    return joined, calendar


def dates_of_looks(planned: Array, enrolment: Enrolment, calendar: Calendar, look_times: Any) -> list[float]:
    reached = enrolment.event_dates
    if look_times is None:
        times: list[Any] = [None] * max(int((planned <= len(reached)).sum()), 1)
    else:
        times = as_list(look_times)
        if not 0 < len(times) <= len(planned):
            raise ValueError(
                f"look_times must have from 1 to {len(planned)} times, one for each look so far; got {len(times)}. "
                "If a look was added, list its events in looks too."
            )
    dates: list[float] = []
    for number, (time, n_events) in enumerate(zip(times, planned, strict=False), 1):
        if time is None and n_events > len(reached):
            raise ValueError(
                f"Look {number} is planned at {n_events} events, and the data have {len(reached)}: "
                f"{n_events - len(reached)} are lacking. If it took place earlier, give its time in look_times."
            )
        dates.append(float(reached[n_events - 1]) if time is None else calendar.cut_off(time))
    if dates[-1] > _SUSPECT_LOOK * enrolment.last_contact:
        last, look = (calendar.shown(date) for date in (enrolment.last_contact, dates[-1]))
        warn(f"Look {len(dates)} is at {look}, but nobody is followed beyond {last}. Are the data up to date?")
    counts = [enrolment.n_events_by(date) for date in dates]
    if (np.diff(counts, prepend=0) <= 0).any():
        raise ValueError(
            f"The looks must come in order, each with more events than the last; they have [{listing(counts)}]."
        )
    if len(counts) > 1 and counts[-2] >= planned[-1]:
        raise ValueError(
            f"Look {len(counts) - 1} has {counts[-2]} events, and the final analysis was planned at {planned[-1]}, so "
            "no alpha is left for a later one. Leave the later look_times out."
        )
    if len(dates) < len(planned) and counts[-1] < planned[len(dates)] <= len(reached):
        warn(
            f"The data reach look {len(dates) + 1}, planned at {planned[len(dates)]} events, but look_times lists only "
            f"{len(dates)}, so it is not analysed. If it took place, add its time, or None for its planned event."
        )
    return dates
