"""Numbers and lists as a reader wants them."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np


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
    return (
        show(estimate)
        if show(lower) == show(upper) == show(estimate)
        else f"{show(estimate)} ({limits(lower, upper, show)})"
    )


def joined(items: Iterable[Any], word: str = "and") -> str:
    *first, last = map(str, items)
    return f"{', '.join(first)} {word} {last}" if first else last
