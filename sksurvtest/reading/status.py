"""Reading a column of status codes. Nothing is guessed, since a guess could reverse the result."""

import re
from typing import Any

import numpy as np
import pandas as pd

from sksurvtest.core.arrays import Array
from sksurvtest.core.parameters import listing
from sksurvtest.core.precision import as_doubles
from sksurvtest.core.warnings import warn
from sksurvtest.reading.columns import as_column, column_name, refuse_rows
from sksurvtest.reading.labels import as_label

# With more distinct values than this, a column may well hold times.
MAX_EVENT_CODES = 10
# And with no more than this, statuses.
_FEW_TIMES = 3
CENSORING_FLAG = re.compile(r"(?<!un)(?<!not)(?<!not.)(cnsr|censor|(?<![a-z])cens(?![a-z]))", re.IGNORECASE)

_NO_CODE = ("", ".", "?", "na", "n/a", "nan", "null", "unknown", "missing")
NO_STATUS = "Where that means that no event was seen, mark the row as censored. Leaving it out would bias the result."


def check_event_name(name: Any, option: str) -> None:
    """Warn if a 0/1 column, in which 1 is taken for the event, is named as if 1 meant censored."""
    if isinstance(name, str) and "=" not in name and CENSORING_FLAG.search(name):
        warn(
            f"In column {name!r}, 1 is read as the event, but under such a name 1 often means censored, as in "
            f"CDISC's CNSR. Give {option}0 if so, and {option}1 if not, or if you have already reversed the column."
        )


def seem_swapped(codes: Array, times: Array) -> bool:
    """Whether the distinct codes of a status look like times, and the times like codes."""
    if codes.dtype.kind not in "iuf":
        return False
    like_times = len(codes) > MAX_EVENT_CODES or (codes != np.round(codes)).any()
    return bool(like_times and len(np.unique(times)) <= _FEW_TIMES and (times == np.round(times)).all())


def _read_codes(name: str, values: Any, times: Array) -> tuple[Array, Array]:
    """Each row's position among the distinct status codes, and those."""
    positions, codes = pd.factorize(np.asarray(as_column(name, values, len(times), NO_STATUS)))
    codes = as_doubles(codes) if codes.dtype.kind == "f" else codes
    if codes.dtype.kind in "mM" or seem_swapped(codes, times):
        raise ValueError(
            f"{name} must hold status codes, but its values look like times: {listing(sorted(codes, key=str), 5)}. "
            f"Are the time and {name} columns swapped?"
        )
    return positions, codes


def _as_labels(values: Any) -> list[Any]:
    is_list = np.iterable(values) and not isinstance(values, str | bytes)
    return [as_label(value) for value in (values if is_list else [values])]


def _are_events(name: str, codes: Array, event_value: Any) -> Array:
    wanted, labels, found = _as_labels(event_value), _as_labels(codes), listing(sorted(codes, key=str))
    absent = [value for value in wanted if value not in labels]
    if len(absent) == len(wanted):
        raise ValueError(f"event_value={event_value!r} does not occur in {name}, which holds {found}.")
    if absent:
        warn(f"Of event_value, {listing(absent)} does not occur in {name}, which holds {found}.")
    return np.array([label in wanted for label in labels])


def read_events(values: Any, event_value: Any, times: Array) -> Array:
    positions, codes = _read_codes("event", values, times)
    if event_value is not None:
        return _are_events("event", codes, event_value)[positions]
    if not set(codes) <= {0, 1}:
        competing = " If some are competing events, use make_competing_risks." if len(codes) > 2 else ""
        if CENSORING_FLAG.search(str(column_name(values))):
            competing = " In CDISC's CNSR it is 0."
        raise ValueError(
            f"event holds {listing(sorted(codes, key=str))}, not booleans or 0/1. Pass event_value to say which value "
            f"marks an event, or check that the time and event columns are not swapped.{competing}"
        )
    if codes.dtype != bool:  # pandas keeps the name through a comparison such as CNSR == 0
        check_event_name(column_name(values), "event_value=")
    return codes.astype(bool)[positions]


def read_causes(values: Any, event_value: Any, censored_value: Any, times: Array) -> tuple[Array, Array]:
    """Which rows have the event, and which a competing one."""
    positions, codes = _read_codes("status", values, times)
    is_event, is_censored = _are_events("status", codes, event_value), _are_censored(codes, censored_value)
    _check_competing(codes, positions, is_event | is_censored)
    if (both := is_event & is_censored).any():
        raise ValueError(
            f"event_value and censored_value both hold {listing(codes[both])}. Say which value is censored."
        )
    return is_event[positions], ~(is_event | is_censored)[positions]


def _check_competing(codes: Array, positions: Array, is_named: Array) -> None:
    """Whatever is not named competes, so a gap or a slip of spelling would do so unseen."""
    folded = np.array(["".join(str(as_label(code)).casefold().split()).removesuffix(".0") for code in codes])
    refuse_rows("status", (np.isin(folded, _NO_CODE) & ~is_named)[positions], "blank or unknown", NO_STATUS)
    if (similar := np.isin(folded, folded[is_named]) & ~is_named).any():
        raise ValueError(
            f"status holds {listing(codes[similar])}, which differ from a named value only in case, spaces or type. "
            "Name them too, or write each status in one way."
        )


def _are_censored(codes: Array, censored_value: Any) -> Array:
    """A censored code that went unnamed would count as a competing event."""
    wanted, labels = _as_labels(censored_value), _as_labels(codes)
    if absent := [value for value in wanted if value not in labels]:
        problem = (
            f"censored_value {listing(absent)} does not occur in status, which holds {listing(sorted(codes, key=str))}"
        )
        remedy = "Name the value that means censored, or give censored_value=[] if none does."
        if len(absent) == len(wanted) and (codes.dtype.kind not in "iuf" or wanted != [0]):
            raise ValueError(f"{problem}. {remedy}")
        warn(f"{problem}, so all values but those named count as competing events. {remedy}")
    return np.array([label in wanted for label in labels])
