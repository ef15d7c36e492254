"""Reading text cells as numbers, with the decimal mark that their column bears out."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from sksurvtest.cli.cells import Column, as_cell, as_code, fold
from sksurvtest.cli.codes import is_no_answer
from sksurvtest.core.warnings import warn

_MINUS = "^\\s*[-\u2212](?=\\s*[\\d.,])"
_NUMBERS = {
    point: re.compile(rf"\+?(\d*|[1-9]\d{{0,2}}([{grouping}'\u2019]\d{{3}})+)([{point}]\d*)?(e[+-]?\d+)?")
    for point, grouping in (".,", ",.")
}


def with_numbers(column: Column, decimal: str | None, delimiter: str | None, signed: bool = False) -> Column:
    """Numbers, of zero or more unless `signed`, and NaN for other cells.

    What a file stores as a number is taken as it is, whatever its cell shows.
    """
    if column.numbers is None:
        return replace(column, numbers=_read_typed(column, decimal, delimiter, signed))
    typed = replace(column, text=column.text.where(column.numbers.isna(), ""))
    if decimal is None and column.numbers.notna().any() and typed.text.str.contains(",").any():
        # A few text cells among numbers were typed in by hand, so one does not vouch for another's mark.
        for _, cell in typed.text[typed.text != ""].drop_duplicates().groupby(level=0):
            _read_typed(replace(column, text=cell), None, ";", signed)
    is_usable = np.isfinite(column.numbers) & (signed | (column.numbers >= 0)) & ~_labelled_unknown(column)
    return replace(column, numbers=column.numbers.where(is_usable).fillna(_read_typed(typed, decimal, None, signed)))


def _labelled_unknown(column: Column) -> pd.Series:
    """A label can show that a number is only a code."""
    if column.is_labelled is None:
        return pd.Series(False, column.text.index)
    unknown = column.is_labelled & column.each(is_no_answer).astype(bool)
    for row, number in column.values[column.is_labelled & ~unknown].drop_duplicates().items():
        if as_code(label := column.text[row]) != (code := as_cell(number)):
            warn(f"In column {column.name!r}, {code} has the label {label!r}, but is read as the number {code}.")
    return unknown


def _read_typed(column: Column, decimal: str | None, delimiter: str | None, signed: bool) -> pd.Series:
    """Cells of text. A measurement may have a minus sign, or be in percent."""
    if not signed:
        return _read_text(column, decimal, delimiter)
    unsigned = replace(column, text=column.text.str.replace(f"{_MINUS}|%\\s*$", "", regex=True))
    numbers = _read_text(unsigned, decimal, delimiter)
    return numbers.mask(column.text.str.contains(_MINUS), -numbers)


def _read_text(column: Column, decimal: str | None, delimiter: str | None) -> pd.Series:
    text = column.text
    if decimal is not None or not text.str.contains("[,.]" if delimiter == ";" else ",").any():
        return column.each(lambda cell: _number(cell, decimal or "."))
    by_point, by_comma = (_read_text(column, point, delimiter) for point in ".,")
    only_point, only_comma = by_point.notna() & by_comma.isna(), by_comma.notna() & by_point.isna()
    if only_point.any() and only_comma.any():
        rows = [f"{text[row]!r} in row {row}" for row in (only_point.idxmax(), only_comma.idxmax())]
        raise ValueError(f"Column {column.name!r} mixes decimal points and commas: {' and '.join(rows)}. Use one.")
    differs = (by_point - by_comma).abs() > 0
    if differs.any() and not (only_point.any() or only_comma.any()):
        row = differs.idxmax()
        raise ValueError(
            f"Row {row}, column {column.name!r}: {text[row]!r} may mean {by_point[row]:g} or {by_comma[row]:g}. "
            "Give the decimal mark with --decimal . or --decimal ,"
        )
    return by_comma if only_comma.any() else by_point


def _number(cell: str, point: str) -> float:
    # A space counts only between groups of three digits.
    text = fold(re.sub(r"(?<=\d)\s+(?=[\d.,])", "'", cell))
    try:
        value = float(re.sub(rf"[^\de+\-{point}]", "", text).replace(",", "."))
    except ValueError:
        return np.nan
    return value if _NUMBERS[point].fullmatch(text) and np.isfinite(value) else np.nan
