"""Turning text cells into times, events and labels. Each reader maps a cell that it cannot read to NaN."""

import re
from collections import defaultdict
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from sksurvtest.cli.files import Cells, fold, tidy
from sksurvtest.core.columns import check_event_name
from sksurvtest.core.parameters import listing
from sksurvtest.core.warnings import warn

_DASHES = {"-", "--", "\u2013", "\u2014", "\u2212"}
_MISSING = {"", "na", "n/a", "n.a.", "nan", "null", "<na>", ".", "?", "\\n", "'--"}
_MISSING |= {"notavailable", "notreported", "notallowedtocollect", "blank(s)", "(blank)", "(missing)"}
# The errors of spreadsheets, in any language, and the bracketed codes of The Cancer Genome Atlas.
_MISSING_CODE = re.compile(
    r"#(\D/\D|nv|[^\W\d][\w/]+[!?]|[¡¿].+)|err:\d+|\[(not.+|unknown|discrepancy|pending|completed|redacted)\]"
)
# These may be meant as a group of their own.
_DOUBTFUL = {"unknown", "unk", "missing", "notapplicable", "notevaluated", "notassessed", "notspecified", "notknown"}
_TRUTH = dict.fromkeys(["1", "true", "t", "yes", "y"], 1.0) | dict.fromkeys(["0", "false", "f", "no", "n"], 0.0)
_NUMBERS = {
    point: re.compile(rf"\+?(\d*|[1-9]\d{{0,2}}([{grouping}'\u2019]\d{{3}})+)([{point}]\d*)?(e[+-]?\d+)?")
    for point, grouping in (".,", ",.")
}


def _is_missing(cell: str) -> bool:
    text = fold(cell).replace("not_", "not")
    return text in _MISSING or text in _DASHES or bool(_MISSING_CODE.fullmatch(text))


def _present(column: pd.Series) -> list[str]:
    """The distinct cells that are not missing. Beside "+", as in a receptor status, a dash means "negative"."""
    cells = column.unique()
    signs = _DASHES if any(re.match(r"\d?\+", tidy(cell)) for cell in cells) else set()
    return [cell for cell in cells if tidy(cell) in signs or not _is_missing(cell)]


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


def read_time(cells: Cells, name: str, decimal: str | None) -> pd.Series:
    """Times of zero or more. What a workbook stores as a number has no decimal mark to misread."""
    if cells.numbers is None:
        return _read_text_times(cells.table[name], decimal, cells.delimiter)
    numbers = cells.numbers[name]
    text = cells.table[name].where(numbers.isna(), "")
    if decimal is None and numbers.notna().any() and text.str.contains(",").any():
        # A few text cells among numbers were typed in by hand, so one does not vouch for another's mark.
        for _, cell in text[text != ""].drop_duplicates().groupby(level=0):
            _read_text_times(cell, None, ";")
    return numbers.where(numbers >= 0).fillna(_read_text_times(text, decimal, None))


def read_right_end(cells: Cells, name: str, decimal: str | None) -> pd.Series:
    """Times, infinite where no event was found. Leaving out the empty ones would lose all who did well."""
    column = cells.table[name]
    endless, missing = column.map(fold).str.fullmatch(r"\+?(inf(inity)?|∞)"), _map_distinct(column, _is_missing)
    failed = missing & column.str.strip().str.match("#.*[!?]")
    if (unstated := missing & ~failed).any():
        warn(
            f"In column {name!r}, {unstated.sum()} empty or missing cell(s) are taken to mean that no event was found."
        )
    return read_time(cells, name, decimal).mask(endless | unstated, np.inf)


def _read_text_times(column: pd.Series, decimal: str | None, delimiter: str | None) -> pd.Series:
    """With a decimal point or comma, whichever the whole column bears out."""
    if decimal is not None or not column.str.contains("[,.]" if delimiter == ";" else ",").any():
        return _map_distinct(column, lambda cell: _number(cell, decimal or "."))
    by_point, by_comma = (_read_text_times(column, point, delimiter) for point in ".,")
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


def _code(cell: str) -> str:
    """A status without its case or its spaces, and a whole number without the zeros of "1.0" or "1.000e+00"."""
    text = fold(cell)
    if re.fullmatch(r"[+-]?\d+([.,]0*|([.,]\d*)?e[+-]?\d\d?)?", text):
        return f"{float(text.replace(',', '.')) + 0:.15g}"
    return text


def _truth_table(found: list[str]) -> dict[str, float]:
    """Among other codes, a lone F or T is as likely to mean failure or transplant."""
    if {"t", "f"} <= set(found) or set(found) <= {"t", "f", "true", "false"}:
        return _TRUTH
    return {code: value for code, value in _TRUTH.items() if code not in ("t", "f")}


def read_event(column: pd.Series, event_values: list[str] | None) -> pd.Series:
    """1 for an event and 0 for a censored time."""
    codes = column.map({cell: _code(cell) for cell in _present(column)})
    found = sorted(codes.dropna().unique())
    if len(found) > 10:
        raise ValueError(
            f"Column {column.name!r} holds {listing(found, 5)}, which are not status codes. Check --event."
        )
    truth = _truth_table(found)
    if event_values is not None:
        wanted = [
            _code(part) for text in event_values for part in ([text] if _code(text) in found else text.split(","))
        ]
        if absent := [code for code in wanted if code not in found]:
            raise ValueError(
                f"--event-value {absent[0]} is not in column {column.name!r}, which holds {listing(found)}."
            )
        # "yes" and "TRUE" in one column mean the same, unless nothing else is left to mean censored.
        events = [code for code in found if truth.get(code, code) in {truth.get(one, one) for one in wanted}]
        events = wanted if events == found else events
        if len(censored := [code for code in found if code not in events]) > 1:
            warn(f"In column {column.name!r}, all of {listing(censored)} count as censored.")
        if set(events) != set(wanted):
            warn(f"In column {column.name!r}, all of {listing(events)} count as events.")
        return codes.isin(events).astype(float).where(codes.notna())
    flags, unknown = codes.map(truth), [code for code in found if code not in truth]
    # Stray text among plain 0s and 1s is an unreadable cell. Anything else is a coding that we must not guess.
    if unknown and (flags.nunique() < 2 or any(code.lstrip("-").isdigit() or code in _TRUTH for code in unknown)):
        raise ValueError(
            f"Column {column.name!r} holds {listing(found)} (see row {codes.isin(unknown).idxmax()}). "
            "Say which value marks an event with --event-value."
        )
    check_event_name(column.name, "--event-value ")
    return flags


def read_labels(column: pd.Series) -> pd.Series:
    """A categorical of the labels, in numeric order if they are all numbers."""
    cleaned = {cell: tidy(cell) for cell in _present(column)}
    if doubtful := [label for label in cleaned.values() if fold(label) in _DOUBTFUL]:
        warn(
            f"In column {column.name!r}, {listing(doubtful)} counts as a label. If it means missing, empty those cells."
        )
    spellings = defaultdict(list)
    for cell, label in cleaned.items():
        spellings[_code(label).rstrip(".,;:").replace("_", "")].append(cell)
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


def complete_rows(
    cells: pd.DataFrame, values: pd.DataFrame, meanings: dict[str, str], drop_missing: bool
) -> pd.DataFrame:
    """The rows in which every cell could be read; the others are an error, unless they may be dropped."""
    unread = values.isna()
    bad = unread.any(axis=1)
    if not bad.any():
        return values
    row = bad.idxmax()
    name = unread.loc[row].idxmax()
    cell = cells.loc[row, name]
    problem = f"is missing ({cell!r})" if _is_missing(cell) else f"holds {cell!r}, which is not {meanings[name]}"
    first = f"Row {row}, column {name!r} {problem}."
    if bad.all():
        raise ValueError(f"{first} No row can be read.")
    if not drop_missing:
        raise ValueError(f"{first} Correct the {bad.sum()} such row(s), or leave them out with --drop-missing.")
    warn(f"Dropped {bad.sum()} of {len(bad)} rows with missing or unreadable cells: row(s) {listing(bad.index[bad])}.")
    return values[~bad]
