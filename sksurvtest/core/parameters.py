"""Checks of scalar parameters."""

import datetime
import math
from collections.abc import Collection, Iterable
from numbers import Integral, Real
from typing import Any, Literal, TypeAlias, get_args

import numpy as np
import pandas as pd

from sksurvtest.core.precision import as_doubles

Alternative: TypeAlias = Literal["two-sided", "greater", "less"]
ALTERNATIVES = get_args(Alternative)
Progress: TypeAlias = bool | Literal["auto"]

# The most numbers one working array may hold. A larger request is refused before it exhausts memory.
MAX_ARRAY_SIZE = 100_000_000


def _plain(value: Any) -> Any:
    if isinstance(value, np.datetime64 | np.timedelta64 | pd.Timestamp | pd.Timedelta):
        return str(pd.Index([value])[0])
    return value.item() if isinstance(value, np.generic) else value


def as_list(value: Any) -> list[Any]:
    """Of a parameter that takes one value or several."""
    return list(value) if np.iterable(value) and not isinstance(value, str) else [value]


def listing(values: Iterable[Any], limit: int = 10) -> str:
    """Show the first few values as a user would type them."""
    shown = [repr(_plain(value)) for value in values]
    more = f", ... ({len(shown)} in all)" if len(shown) > limit else ""
    return ", ".join(shown[:limit]) + more


def check_option(name: str, value: Any, options: Collection[str]) -> None:
    """Require one of the named options."""
    if not isinstance(value, str) or value not in options:
        raise ValueError(f"{name} must be one of {listing(options, len(options))}; got {value!r}.")


def check_flag(name: str, value: Any) -> None:
    """Require True or False."""
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False; got {value!r}.")


def check_number(name: str, value: Any, low: float = 0, high: float = math.inf, ends: str = "[)") -> None:
    """Require a real number in an interval, whose brackets are given by `ends`."""
    if isinstance(value, bool | np.timedelta64) or not isinstance(value, Real):
        raise TypeError(f"{name} must be a number; got {value!r}.")
    number = float(value)
    above = number >= low if ends[0] == "[" else number > low
    below = number <= high if ends[1] == "]" else number < high
    if not (above and below):
        raise ValueError(f"{name} must lie in {ends[0]}{low:g}, {high:g}{ends[1]}; got {number:g}.")


def check_probability(name: str, value: Any) -> None:
    """Require a number strictly between 0 and 1."""
    check_number(name, value, 0, 1, "()")


def check_integer(name: str, value: Any, low: int = 1, high: float = math.inf) -> None:
    """Require a whole number from `low` to `high`."""
    if isinstance(value, bool | np.timedelta64) or not isinstance(value, Integral):
        raise TypeError(f"{name} must be an integer; got {value!r}.")
    if not low <= int(value) <= high:
        allowed = f"at least {low}" if high == math.inf else f"from {low} to {high:,}"
        raise ValueError(f"{name} must be {allowed}; got {value}.")


def as_days(time: Any) -> Any:
    """A timedelta in days and single precision as its decimal, as in ``y``; anything else as it is."""
    if isinstance(time, np.floating):
        return as_doubles(np.asarray(time)).item()
    return pd.Timedelta(time) / pd.Timedelta(days=1) if isinstance(time, datetime.timedelta | np.timedelta64) else time


def check_time(name: str, time: Any, ends: str = "[)") -> None:
    """Require a time of zero or more: a number or a timedelta."""
    if isinstance(time, np.timedelta64) and np.datetime_data(time.dtype)[0] in ("Y", "M", "generic"):
        raise TypeError(f"{name} has no fixed length; got {time!r}. Give it in days.")
    check_number(name, as_days(time), ends=ends)


def show_time(time: Any) -> str:
    """A time for a message, with enough digits that typing it back gives the same time."""
    return f"{float(as_days(time)):.12g}"


def check_window(t1: Any, t2: Any) -> None:
    """Require a period of time, which may be open-ended."""
    check_time("t1", t1)
    check_time("t2", t2, ends="[]")
    if as_days(t2) < as_days(t1):
        raise ValueError(f"t2 must not be before t1; got t1={show_time(t1)} and t2={show_time(t2)}.")


def check_array_size(size: float, cause: str, remedy: str) -> None:
    """Refuse work whose arrays would not fit in memory."""
    if size > MAX_ARRAY_SIZE:
        raise ValueError(f"{cause} need a table of {size:,.0f} numbers; the limit is {MAX_ARRAY_SIZE:,}. {remedy}")


def seed_from(random_state: Any) -> int:
    """Turn None, an integer or a NumPy generator into the integer that seeds a whole run."""
    if random_state is None:
        return int(np.random.default_rng().integers(2**63))
    if isinstance(random_state, np.random.Generator | np.random.RandomState):
        return int.from_bytes(random_state.bytes(8), "little")
    check_integer("random_state", random_state, 0)
    return int(random_state)


def child_generator(seed: int, *position: int) -> np.random.Generator:
    """The generator of one numbered piece of a run, so that it matters not who computes it, or when."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=position))
