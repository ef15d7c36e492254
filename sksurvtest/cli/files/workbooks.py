"""The cells of an Excel workbook, each as a number or as text."""

import io
import warnings
from typing import Any

import pandas as pd


class NoValue(str):
    """A cell that holds an error, or a formula that was never calculated."""


def read_sheets(content: bytes) -> dict[str, pd.DataFrame]:
    """Every sheet's cells. pandas would blank the cells that hold errors, and rows of them would vanish."""
    try:
        from openpyxl import load_workbook
    except ImportError:
        raise ValueError("Reading .xlsx needs openpyxl: install it, or sksurvtest's 'excel' extra.") from None
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which do not matter here
            written, calculated = (load_workbook(io.BytesIO(content), True, data_only=only) for only in (False, True))
            return {sheet.title: _read_sheet(sheet, calculated[sheet.title]) for sheet in written.worksheets}
    except Exception as error:  # a damaged archive can fail in any of the readers beneath openpyxl
        raise ValueError(f"This is not a readable .xlsx workbook ({error}). Save it as .xlsx or CSV.") from None


def _rows(sheet: Any) -> list[Any]:
    sheet.reset_dimensions()  # some programs record the wrong ones
    return list(sheet.iter_rows())


def _read_sheet(written: Any, calculated: Any) -> pd.DataFrame:
    rows = _rows(written)
    has_formulas = any(cell.data_type == "f" for row in rows for cell in row)
    results = _rows(calculated) if has_formulas else rows
    return pd.DataFrame([list(map(_content, *pair)) for pair in zip(rows, results, strict=True)], dtype=object)


def _content(written: Any, result: Any) -> Any:
    if result.value is None:
        return NoValue("#UNCALCULATED!") if written.data_type == "f" and result.data_type == "n" else ""
    if result.data_type == "e":
        return NoValue(result.value)
    return result.value if type(result.value) in (int, float) else str(result.value)
