"""Numbers and lists as a reader wants them."""

import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

_MAX_DECIMALS = 9
_SMALL = ("no", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine")


def number(value: float) -> str:
    """Three significant digits, and never an exponent at usual sizes."""
    if not np.isfinite(value):
        return "undefined" if np.isnan(value) else "infinite"
    if abs(value) >= 99.95 and abs(value) < 1e12:
        return f"{value:,.0f}"
    return f"{value + 0.0:#.3g}" if value else "0"


def exact(time: float) -> str:
    """A time that was chosen, not estimated."""
    return f"{time:,.10g}"


def reached(time: float) -> str:
    return number(time) if np.isfinite(time) else "not reached"


def percent(share: float) -> str:
    return f"{100 * share:.1f}%"


def points(difference: float) -> str:
    return f"{100 * difference + 0.0:.1f}"


def limits(lower: float, upper: float, show: Callable[[float], str] = number) -> str:
    return f"{show(lower)} to {show(upper)}".replace("to infinite", "to infinity")


def with_limits(estimate: float, lower: float, upper: float, show: Callable[[float], str] = number) -> str:
    if show(lower) == show(upper) == show(estimate):
        return show(estimate)
    return f"{show(estimate)} ({limits(lower, upper, show)})"


def fixed(value: float, decimals: int, null: float | None = None) -> str:
    """With more decimals if these would round it to `null`, on which side of which it matters that it lies."""
    if not np.isfinite(value):
        return "infinity" if value > 0 else "minus infinity"
    if decimals > _MAX_DECIMALS or abs(value) >= 1e12:
        return number(value)
    most = decimals + 2
    while decimals < most and round(value, decimals) == null != value:
        decimals += 1
    return f"{round(value, decimals) + 0.0:,.{decimals}f}"


def decimals_for(size: float) -> int:
    """How many show two digits of a number of this size."""
    return max(1 - math.floor(math.log10(size)), 0) if 0 < size < np.inf else 0


def one_precision(values: Any, least: int = 0, digits: int = 3) -> Callable[[float], str]:
    """How to show a column, so that its typical value has so many digits."""
    sizes = np.abs(np.ravel(np.asarray(values, float)))
    sizes = sizes[(sizes > 0) & np.isfinite(sizes)]
    decimals = max(least, decimals_for(np.median(sizes) * 10.0 ** (2 - digits)) if len(sizes) else 0)
    return lambda value: fixed(value, decimals) if np.isfinite(value) else number(value)


def counted(count: float, noun: str) -> str:
    return f"{count:,.0f} {noun}" if count == 1 else f"{count:,.0f} {noun}s"


def spelled(count: int) -> str:
    return _SMALL[count] if count < len(_SMALL) else f"{count:,}"


def joined(items: Iterable[Any], word: str = "and") -> str:
    *first, last = map(str, items)
    return f"{', '.join(first)} {word} {last}" if first else last
