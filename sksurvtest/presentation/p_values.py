"""Showing a p-value, also when the resamples could only bound it."""

import math
from typing import Any, NamedTuple

from sksurvtest.core.storage import stored_tuple

_LEAST = 1e-4


def format_p_value(p_value: float, is_bound: bool = False) -> str:
    """For a table in a terminal, or a test's own figure, which tell the smallest ones apart."""
    style = "#.3g" if p_value >= 1e-3 else ".2g"
    shown = format(p_value, style if p_value >= _LEAST else ".1e")
    return f"< {shown}" if is_bound else shown


def journal_p_value(p_value: float, is_bound: bool = False, alpha: float = 0.05) -> str:
    """Two digits and no exponent; more digits where two would hide on which side of alpha it lies."""
    if p_value < _LEAST:
        return "< 0.0001"
    if p_value > 0.99:
        return "> 0.99"
    decimals = min(1 - math.floor(math.log10(p_value)), 4)
    if is_bound:
        return f"< {math.ceil(p_value * 10**decimals - 1e-9) / 10**decimals:g}"
    while decimals < 6 and abs(round(p_value, decimals) - alpha) < 1e-12 < abs(p_value - alpha):
        decimals += 1
    return f"{p_value:.{decimals}f}"


def p_value_in_a_column(p_value: float, is_bound: bool = False) -> str:
    if is_bound or p_value < _LEAST:
        return f"< {max(math.ceil(p_value / _LEAST - 1e-9), 1) * _LEAST:.4f}"
    return f"{p_value:.4f}"


@stored_tuple
class PValue(NamedTuple):
    value: float
    is_bound: bool = False  # no resample reached the data
    large_sample: float | None = None

    def __str__(self) -> str:
        shown = format_p_value(self.value, self.is_bound)
        if not self.is_bound or self.large_sample is None:
            return shown
        return f"{shown} (large-sample: {format_p_value(self.large_sample)})"

    def is_at_most(self, alpha: float) -> bool:
        return self.value <= alpha + 1e-12

    def equation(self) -> str:
        return f"p {self}" if self.is_bound else f"p = {self}"

    def for_a_journal(self, alpha: float = 0.05) -> str:
        shown = journal_p_value(self.value, self.is_bound, alpha)
        return f"p {shown}" if shown[0] in "<>" else f"p = {shown}"

    def columns(self) -> dict[str, Any]:
        """What a summary adds to a p-value that is only a bound."""
        beside = {} if self.large_sample is None else {"asymptotic_p_value": self.large_sample}
        return {"p_value_is_bound": True, **beside} if self.is_bound else {}
