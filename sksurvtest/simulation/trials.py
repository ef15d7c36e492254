"""Simulated trials, and when each of them stops."""

from typing import NamedTuple

import numpy as np

from sksurvtest.core.arrays import Array


class Trials(NamedTuple):
    """Arrays are (trials, subjects), but for the groups and the durations."""

    y: Array
    groups: Array
    entries: Array | None
    enrolled: Array  # a trial that stops at an event may do so before everyone has joined
    durations: Array

    def first(self, count: int) -> "Trials":
        entries = None if self.entries is None else self.entries[:count]
        return Trials(self.y[:count], self.groups, entries, self.enrolled[:count], self.durations[:count])

    def one(self, trial: int) -> tuple[Array, Array, Array | None]:
        own = self.enrolled[trial]
        return self.y[trial][own], self.groups[own], None if self.entries is None else self.entries[trial][own]

    @property
    def n_events(self) -> Array:
        return (np.isfinite(self.y["right"]) if self.has_intervals else self.y["event"]).sum(axis=1)

    @property
    def n_competing(self) -> Array | int:
        return self.y["competing"].sum(axis=1) if self.has_competing_events else 0

    @property
    def has_competing_events(self) -> bool:
        return "competing" in (self.y.dtype.names or ())

    @property
    def has_intervals(self) -> bool:
        return self.y.dtype.names == ("left", "right")


class Subjects(NamedTuple):
    """What would happen to each subject if the trial never stopped."""

    time: Array  # of the event
    dropout: Array  # counted from the entry
    entry: Array
    arrival: Array  # in calendar time
    competing: Array  # whether `dropout` is a competing event


def time_of_event(number: int, groups: list[Subjects]) -> Array:
    """(trials, 1): the calendar time of an event; infinite in a trial that never has so many."""
    dates = np.hstack([np.where(own.time <= own.dropout, own.arrival + own.time, np.inf) for own in groups])
    return np.partition(dates, number - 1, axis=1)[:, number - 1, None]
