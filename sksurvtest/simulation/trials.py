"""Simulated trials, and when each of them stops."""

from typing import NamedTuple

import numpy as np

from sksurvtest.core.arrays import Array

# Subjects x groups.
_MAX_TOGETHER = 4000


class Trials(NamedTuple):
    """Arrays are (trials, subjects), but for the groups and the durations."""

    y: dict[str, Array]  # the fields of the outcome
    groups: Array
    entries: Array | None
    enrolled: Array  # a trial that stops at an event may do so before everyone has joined
    durations: Array
    arrivals: Array  # in calendar time

    def first(self, count: int) -> "Trials":
        y = {name: field[:count] for name, field in self.y.items()}
        entries = None if self.entries is None else self.entries[:count]
        return Trials(y, self.groups, entries, self.enrolled[:count], self.durations[:count], self.arrivals[:count])

    def one(self, trial: int) -> tuple[Array, Array, Array | None]:
        own = self.enrolled[trial]
        y = np.empty(own.sum(), [(name, field.dtype) for name, field in self.y.items()])
        for name, field in self.y.items():
            y[name] = field[trial][own]
        return y, self.groups[own], None if self.entries is None else self.entries[trial][own]

    @property
    def n_events(self) -> Array:
        return (np.isfinite(self.y["right"]) if "right" in self.y else self.y["event"]).sum(axis=1)

    @property
    def n_competing(self) -> Array | int:
        return self.y["competing"].sum(axis=1) if "competing" in self.y else 0

    @property
    def can_go_together(self) -> bool:
        """Whether they are ordinary, and so small that a fit's fixed cost outweighs the work on their rows."""
        return self.is_ordinary and len(self.groups) * (self.groups.max() + 1) <= _MAX_TOGETHER

    @property
    def is_ordinary(self) -> bool:
        """Whether they are right-censored, and no more."""
        return self.entries is None and self.y.keys() == {"event", "time"}


class Subjects(NamedTuple):
    """What would happen to each subject if the trial never stopped. What is the same for all is one number."""

    time: Array  # of the event
    dropout: Array  # counted from the entry
    entry: Array
    arrival: Array  # in calendar time
    competing: Array  # whether `dropout` is a competing event

    @property
    def event_dates(self) -> Array:
        dates = self.arrival + self.time
        return dates if self.dropout.ndim == 0 else np.where(self.time <= self.dropout, dates, np.inf)

    @property
    def last_exit(self) -> Array:
        """(trials,): in calendar time."""
        return (self.arrival + np.minimum(self.time - self.entry, self.dropout)).max(axis=1)


def time_of_event(number: int, groups: list[Subjects]) -> Array:
    """(trials, 1): the calendar time of an event; infinite in a trial that never has so many."""
    dates = np.hstack([own.event_dates for own in groups])
    dates.partition(number - 1, axis=1)
    return dates[:, number - 1, None]


class Outcomes(NamedTuple):
    """One test's results on a chunk."""

    n_rejected: int
    failures: list[str]
    n_warned: int
    smallest_p_value: float  # that the resamples allow, in the trial in which that is largest
    # Of a sequential test, (looks, 4): the trials that reject there and that are futile there; and of all that end
    # there, the sums of the events and of the durations.
    by_look: Array | None = None
    n_short: int = 0  # the trials that ended, with no decision before, short of the final look's events
