"""An estimate with its interval, as a journal prints it."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from sksurvtest.presentation.numbers import decimals_for, fixed, joined
from sksurvtest.presentation.p_values import PValue
from sksurvtest.presentation.words import group_name
from sksurvtest.report.findings import Findings

Phrase = Callable[[Findings, float, float, float], str]

# More groups than this no longer read as a sentence.
MAX_GROUPS_NAMED = 4


def p(found: Findings, p_value: PValue) -> str:
    return p_value.for_a_journal(found.alpha)


def in_each(values: Iterable[str], labels: Iterable[Any]) -> str:
    return joined(f"{value} in {group_name(label)}" for value, label in zip(values, labels, strict=True))


def by_group(found: Findings, rows: pd.DataFrame, phrase: Phrase) -> str:
    """From "was" on. The rows hold an estimate and its limits, by group."""
    texts = pd.Series([phrase(found, *row) for row in rows.to_numpy(float).tolist()], rows.index)
    if len(found.groups) <= MAX_GROUPS_NAMED:
        return f"was {in_each(texts, texts.index)}"
    order = np.argsort(rows.iloc[:, 0].to_numpy(), kind="stable")[: max(rows.iloc[:, 0].count(), 1)]
    low, high = (in_each([texts.iloc[end]], [texts.index[end]]) for end in order[[0, -1]])
    return f"ranged from {low} to {high}"


def kind(found: Findings, stratified: bool = False) -> str:
    """As in "stratified and adjusted ", with its space."""
    kinds = {"stratified": stratified, "weighted": found.weighted, "adjusted": bool(found.covariates)}
    applying = [name for name, applies in kinds.items() if applies]
    return f"{joined(applying)} " if applying else ""


def limits_of(row: Any) -> tuple[float, float, float]:
    return row["estimate"], row["ci_lower"], row["ci_upper"]


def side_of(row: Any, null: float) -> int:
    """On which a whole interval lies; 0 if on neither."""
    return int(row["ci_lower"] > null) - int(row["ci_upper"] < null)


def ratio(found: Findings, estimate: float, lower: float, upper: float) -> str:
    if np.isnan(estimate):
        return "not estimable"
    shown, low, high = (
        _ratio(value, upper - lower, null) for value, null in ((estimate, None), (lower, 1), (upper, 1))
    )
    return _with_interval(found, "infinite" if np.isinf(estimate) else shown, low, high)


def _ratio(value: float, width: float, null: float | None) -> str:
    if value == 0:
        return "0"
    decimals = 1 if value >= 10 else max(2, decimals_for(value), decimals_for(width) - 1)
    return fixed(value, decimals, null)


def median(found: Findings, estimate: float, lower: float, upper: float) -> str:
    if np.isinf(estimate):
        return "not reached"
    low, high = (found.clock.figure(limit) if limit < np.inf else "not reached" for limit in (lower, upper))
    return _with_interval(found, found.clock.length(found.clock.figure(estimate)), low, high)


def time_gained(found: Findings, estimate: float, lower: float, upper: float) -> str:
    decimals = max(found.clock.decimals, decimals_for(upper - lower))
    low, high = (fixed(limit, decimals, null=0) for limit in (lower, upper))
    return _with_interval(found, found.clock.length(fixed(estimate, decimals)), low, high)


def count(found: Findings, estimate: float, lower: float, upper: float) -> str:
    return _with_interval(found, *(fixed(value, 2) for value in (estimate, lower, upper)))


def share(found: Findings, estimate: float, lower: float, upper: float) -> str:
    shown, low, high = (f"{fixed(100 * value, 1)}%" for value in (estimate, lower, upper))
    return _with_interval(found, shown, low, high)


def points(found: Findings, estimate: float, lower: float, upper: float) -> str:
    low, high = (fixed(100 * limit, 1, null=0) for limit in (lower, upper))
    return _with_interval(found, f"{fixed(100 * estimate, 1)} percentage points", low, high)


def _with_interval(found: Findings, shown: str, low: str, high: str) -> str:
    """An estimate that has no variance, or no interval, stands alone."""
    return shown if low == high else f"{shown} ({found.level} CI {low} to {high})"
