"""Turning text cells into times, events and labels. Each reader maps a cell that it cannot read to NaN."""

import re
from collections import defaultdict
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from sksurvtest.cli.files import fold, tidy
from sksurvtest.core.parameters import listing
from sksurvtest.core.warnings import warn

_DASHES = {"-", "\u2013", "\u2014"}
_MISSING = {"", "na", "n/a", "nan", "null", "<na>", ".", "?", "\\n", *_DASHES}
_SPREADSHEET_ERROR = re.compile(r"#(n/a|nv|value!|ref!|div/0!|name\?|num!|null!)")
_TRUTH = dict.fromkeys(["1", "true", "t", "yes", "y"], 1.0) | dict.fromkeys(["0", "false", "f", "no", "n"], 0.0)
_NUMBERS = {
    point: re.compile(rf"\+?(\d*|[1-9]\d{{0,2}}([{grouping}'\u2019]\d{{3}})+)([{point}]\d*)?(e[+-]?\d+)?")
    for point, grouping in (".,", ",.")
}


def _is_missing(cell: str) -> bool:
    return fold(cell) in _MISSING or bool(_SPREADSHEET_ERROR.fullmatch(fold(cell)))


def _map_distinct(column: pd.Series, read: Callable[[str], Any]) -> pd.Series:
    return column.map({cell: read(cell) for cell in column.unique()})


def _number(cell: str, point: str) -> float:
    # A space counts only between groups of three digits.
    text = fold(re.sub(r"(?<=\d)\s+(?=[\d.,])", "'", cell))
    try:
        value = float(re.sub(rf"[^\de+\-{point}]", "", text).replace(",", "."))
    except ValueError:
        return np.nan
    return value if _NUMBERS[point].fullmatch(text) and np.isfinite(value) else np.nan


def read_time(column: pd.Series, decimal: str | None, delimiter: str | None) -> pd.Series:
    """Times of zero or more, with a decimal point or comma, whichever the whole column bears out."""
    if decimal is not None or not column.str.contains("[,.]" if delimiter == ";" else ",").any():
        return _map_distinct(column, lambda cell: _number(cell, decimal or "."))
    by_point, by_comma = (read_time(column, point, delimiter) for point in ".,")
    only_point, only_comma = by_point.notna() & by_comma.isna(), by_comma.notna() & by_point.isna()
    if only_point.any() and only_comma.any():
        rows = [f"{column[row]!r} in row {row}" for row in (only_point.idxmax(), only_comma.idxmax())]
        raise ValueError(f"Column {column.name!r} mixes decimal points and commas: {' and '.join(rows)}. Use one.")
    differs = (by_point - by_comma).abs() > 0
    if differs.any() and not (only_point.any() or only_comma.any()):
        row = differs.idxmax()
        raise ValueError(
            f"Row {row}, column {column.name!r}: {column[row]!r} may mean {by_point[row]:g} or {by_comma[row]:g}. "
            "Give the decimal mark with --decimal . or --decimal ,"
        )
    return by_comma if only_comma.any() else by_point


def _code(cell: str) -> Any:
    """A status without its case, its spaces, or the zeros of "1.0"."""
    return np.nan if _is_missing(cell) else re.sub(r"^(-?\d+)[.,]0*$", r"\1", fold(cell))


def read_event(column: pd.Series, event_value: str | None) -> pd.Series:
    """1 for an event and 0 for a censored time."""
    codes = _map_distinct(column, _code)
    found = sorted(codes.dropna().unique())
    if len(found) > 10:
        raise ValueError(
            f"Column {column.name!r} holds {listing(found, 5)}, which are not status codes. Check --event."
        )
    if event_value is not None:
        wanted = _code(event_value)
        if wanted not in found:
            raise ValueError(
                f"--event-value {event_value} is not in column {column.name!r}, which holds {listing(found)}."
            )
        # "yes" and "TRUE" in one column mean the same.
        events = [code for code in found if _TRUTH.get(code, code) == _TRUTH.get(wanted, wanted)]
        if len(censored := [code for code in found if code not in events]) > 1:
            warn(f"In column {column.name!r}, all of {listing(censored)} count as censored.")
        return codes.isin(events).astype(float).where(codes.notna())
    events, unknown = codes.map(_TRUTH), [code for code in found if code not in _TRUTH]
    # Stray text among plain 0s and 1s is an unreadable cell. Anything else is a coding that we must not guess.
    if unknown and (events.nunique() < 2 or any(code.lstrip("-").isdigit() for code in unknown)):
        raise ValueError(
            f"Column {column.name!r} holds {listing(found)} (see row {codes.isin(unknown).idxmax()}). "
            "Say which value marks an event with --event-value."
        )
    return events


def read_labels(column: pd.Series) -> pd.Series:
    """A categorical of the labels, in numeric order if they are all numbers."""
    labelled = {cell: tidy(cell) for cell in column.unique()}
    # Beside "+", as in a receptor status, a dash means "negative".
    signs = _DASHES if any(label.startswith("+") for label in labelled.values()) else set()
    cleaned = {cell: label for cell, label in labelled.items() if label in signs or not _is_missing(cell)}
    spellings = defaultdict(list)
    for cell, label in cleaned.items():
        spellings[str(_code(label)).rstrip(".,;:").replace("_", "")].append(cell)
    for cells in spellings.values():
        if len(cells) > 1:
            treatment = "one label" if len({cleaned[cell] for cell in cells}) == 1 else "different labels"
            warn(
                f"In column {column.name!r}, {listing(cells)} differ only by case, spaces or the like, and "
                f"count as {treatment} (see row {(column == cells[1]).idxmax()})."
            )
    labels = sorted(set(cleaned.values()))
    numbers = pd.to_numeric(pd.Series(labels, dtype=object), errors="coerce")
    order = [labels[index] for index in numbers.argsort(kind="stable")] if numbers.notna().all() else labels
    return column.map(cleaned).astype(pd.CategoricalDtype(order))


def complete_rows(cells: pd.DataFrame, values: pd.DataFrame, drop_missing: bool) -> pd.DataFrame:
    """The rows in which every cell could be read; the others are an error, unless they may be dropped."""
    unread = values.isna()
    bad = unread.any(axis=1)
    if not bad.any():
        return values
    row = bad.idxmax()
    name = unread.loc[row].idxmax()
    cell = cells.loc[row, name]
    kind = "a time of zero or more" if name == values.columns[0] else "an event status"
    problem = f"is missing ({cell!r})" if _is_missing(cell) else f"holds {cell!r}, which is not {kind}"
    first = f"Row {row}, column {name!r} {problem}."
    if bad.all():
        raise ValueError(f"{first} No row can be read.")
    if not drop_missing:
        raise ValueError(f"{first} Correct the {bad.sum()} such row(s), or leave them out with --drop-missing.")
    warn(f"Dropped {bad.sum()} of {len(bad)} rows with missing or unreadable cells: row(s) {listing(bad.index[bad])}.")
    return values[~bad]
