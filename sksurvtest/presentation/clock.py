"""Times in words, with their unit if it is known."""

import re
from typing import NamedTuple

from sksurvtest.presentation.numbers import decimals_for, exact, fixed

YEAR = 365.25
# What makes a unit one of age, as in "years of age", "years old", "age in years" and "age (years)".
_AGE = re.compile(r"^age\b( in\b)?|\b(of[ -]age|old)$", re.IGNORECASE)
# How many of each make a year.
PER_YEAR = {"days": YEAR, "weeks": 52.0, "months": 12.0, "years": 1.0}
_SPELLINGS = {
    "days": ("d", "day", "days"),
    "weeks": ("w", "wk", "wks", "week", "weeks"),
    "months": ("mo", "mos", "mth", "mths", "month", "months"),
    "years": ("y", "yr", "yrs", "year", "years"),
    "hours": ("h", "hr", "hrs", "hour", "hours"),
}


def read_unit(typed: str | None) -> tuple[str, bool]:
    """The unit, and whether the times are ages. A unit that we do not know stays as it was typed."""
    unit = (typed or "").strip()
    if is_age := bool(_AGE.search(unit)):
        unit = _AGE.sub("", unit).strip(" -,()")
    return next((name for name, spellings in _SPELLINGS.items() if unit.lower() in spellings), unit), is_age


class Clock(NamedTuple):
    unit: str = ""
    decimals: int = 1  # of an estimated time
    is_age: bool = False

    @classmethod
    def of(cls, unit: str | None, last_time: float) -> "Clock":
        unit, is_age = read_unit(unit)
        if last_time >= 10:
            return cls(unit, 0 if last_time >= 300 else 1, is_age)
        return cls(unit, decimals_for(last_time) + 1, is_age)

    @property
    def axis(self) -> str:
        name = "Age" if self.is_age else "Time"
        return f"{name} ({self.unit})" if self.unit else name

    def figure(self, time: float) -> str:
        """An estimated time, without its unit."""
        return fixed(time, self.decimals, null=0)

    def length(self, figure: str) -> str:
        """As in "499 days", or else "499"."""
        unit = self.unit.removesuffix("s") if figure == "1" and self.unit in _SPELLINGS else self.unit
        return f"{figure} {unit}".rstrip()

    def moment(self, figure: str) -> str:
        """As in "499 days" or "age 70 years", or else "time 499"."""
        if self.is_age:
            return f"age {self.length(figure)}"
        return self.length(figure) if self.unit else f"time {figure}"

    def at(self, time: float) -> str:
        return self.moment(self.figure(time))

    def boundary(self, time: float) -> str:
        """A time that parts the events. Rounding would move some to the other side, so it is in full, or hedged."""
        return self.moment(exact(time)) if time == float(f"{time:.4g}") else f"about {self.at(time)}"

    def span(self, start: float, stop: float, word: str = "to") -> str:
        """As in "193 to 356 days"."""
        return self.moment(f"{self.figure(start)} {word} {self.figure(stop)}")

    def horizon(self, tau: float) -> str:
        """Where a mean ends, also in the unit of that mean: "5 years (1,826 days)"."""
        text = self.chosen(tau)
        return text if self.unit.removesuffix("s") in text else f"{text} ({self.length(exact(tau))})"

    def chosen(self, time: float) -> str:
        """A time that was chosen, not estimated. Days that make whole years, or their quarters, are given as such."""
        years, quarters = round(time / YEAR, 0), round(4 * time / YEAR, 0)
        if self.unit == "days" and years >= 1 and (abs(time - years * YEAR) <= 0.5 or time == 365 * years):
            return self._replace(unit="years").moment(exact(years))
        if self.unit == "days" and quarters > 4 and abs(time - quarters * YEAR / 4) <= 0.5:
            return self._replace(unit="months").moment(exact(3 * quarters))
        # A time that the data chose may have any number of digits.
        return self.moment(exact(time) if time == float(f"{time:.6g}") else self.figure(time))
