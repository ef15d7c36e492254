"""The validated rows of any kind of data, and the period of follow-up that is kept of them."""

from dataclasses import dataclass, replace
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd

from sksurvtest.core.arrays import Array
from sksurvtest.core.columns import as_column, as_numbers, as_times, refuse_rows
from sksurvtest.core.parameters import as_days, check_time, show_time
from sksurvtest.core.precision import TIE_TOLERANCE, tie_tolerance

Kind: TypeAlias = Literal["time_enter", "probability_weight", "interval censoring"]

EVENT_AT_ENTRY = (
    "A row is at risk only after its entry, so such rows were never at risk. Leave them out, as R does; or, if times "
    "are rounded and the event did come later, add half a unit of rounding to their exit times."
)


@dataclass(frozen=True, eq=False)
class Rows:
    """Validated columns, with groups and strata as integer codes."""

    time: Array  # of an interval, its left end
    event: Array
    group: Array
    stratum: Array | None = None
    count: Array | None = None
    covariates: pd.DataFrame | None = None
    entry: Array | None = None
    weight: Array | None = None
    right: Array | None = None
    tolerance: float = TIE_TOLERANCE  # the relative gap within which a parameter or an entry ties with a time

    def __getitem__(self, keep: Array) -> "Rows":
        return replace(
            self, **{name: column[keep] for name, column in vars(self).items() if hasattr(column, "__len__")}
        )

    @property
    def kinds(self) -> list[Kind]:
        """What sets these rows apart from those of an ordinary trial."""
        columns: dict[Kind, Any] = {
            "time_enter": self.entry,
            "probability_weight": self.weight,
            "interval censoring": self.right,
        }
        return [kind for kind, column in columns.items() if column is not None]

    @property
    def counts(self) -> Array:
        return np.ones(len(self.time)) if self.count is None else self.count


def read_entry(values: Any, time: Array, event: Array, tolerance: float) -> tuple[Array, float]:
    """The entry times, and how closely they and the exit times are known."""
    column = as_column("time_enter", values, len(time), "For those who were observed from the start, give 0.")
    entry, tolerance = as_times("time_enter", column), max(tolerance, tie_tolerance(np.asarray(column).dtype))
    remedy = "Both must be on one scale, such as age: add any duration since entry to the entry time."
    refuse_rows("time_enter", entry > time * (1 + tolerance), "after the exit time", remedy)
    tied = entry >= time * (1 - tolerance)
    refuse_rows("time_enter", tied & event, "the time of the event", EVENT_AT_ENTRY)
    return np.where(tied, time, entry), tolerance


def read_weights(values: Any, n_rows: int) -> Array:
    weights = as_numbers("probability_weight", as_column("probability_weight", values, n_rows))
    refuse_rows("probability_weight", weights == 0, "zero", "Give positive weights, and leave out rows that have none.")
    return weights / weights.max()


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
    return replace(rows, time=np.where(beyond, cap, rows.time), event=rows.event & ~beyond), inside
