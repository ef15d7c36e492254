"""The cells of an Excel workbook, each as a number or as text."""

import io
import re
import warnings
import zipfile
from collections.abc import Sequence
from typing import Any

import pandas as pd

from sksurvtest.cli.cells import UNCALCULATED, Column, Table, as_cell
from sksurvtest.cli.files.headers import HEADER_ROWS, best_header, find_header, split_header
from sksurvtest.core.parameters import listing
from sksurvtest.core.warnings import warn

# As in _x000D_, for a control character that XML cannot hold.
_ESCAPE = re.compile(r"_x(00[01][0-9A-Fa-f])_")


class _NoValue(str):
    """A cell that holds an error, or a formula that was never calculated."""


class _Zero(int):
    """The result of a formula, or else what its writer stored for want of one."""


_UNSURE_ZERO = _Zero()


def read_workbook(content: bytes, wanted: Sequence[str], sheet: str | None) -> Table:
    sheets = _read_sheets(content)
    if sheet is not None and sheet not in sheets:
        raise ValueError(f"There is no sheet {sheet!r}; the workbook has {listing(sheets)}.")
    texts = {name: rows.map(as_cell) for name, rows in sheets.items() if sheet in (None, name)}
    found = {name: best_header(rows.head(HEADER_ROWS).to_numpy(), wanted)[0][0] for name, rows in texts.items()}
    if len(complete := [name for name, count in found.items() if count == len(wanted)]) > 1:
        raise ValueError(f"The sheets {listing(complete)} all have these columns. Choose one with --sheet.")
    name = max(found, key=found.__getitem__)
    stored, text = sheets[name], texts[name]
    if text.empty:
        raise ValueError("The sheet is empty.")
    # Formulas that were filled down beyond the data make no rows of their own.
    elsewhere = stored.map(lambda value: isinstance(value, _NoValue)) & ~text.columns.isin(find_header(text, wanted)[2])
    header, body = split_header(text.mask(elsewhere, ""), wanted)

    def read(position: int) -> Column:
        values = stored.iloc[body.index - 1, position].set_axis(body.index)
        numbers = values.where([isinstance(value, int | float) for value in values]).astype(float)
        # Among 0s and 1s, a 0 is no cause for doubt.
        if (unsure := values.map(lambda value: value is _UNSURE_ZERO)).any() and numbers.nunique() > 2:
            warn(
                f"In column {header[position]!r}, {unsure.sum()} formula(s) hold 0, as those do that were never "
                f"calculated (see row {unsure.idxmax()}). To be sure, open the workbook in Excel, and save it."
            )
        return Column(header[position], text.iloc[body.index - 1, position].set_axis(body.index), numbers)

    return Table(header, read)


def _read_sheets(content: bytes) -> dict[str, pd.DataFrame]:
    """Every sheet's cells. pandas would blank the cells that hold errors, and rows of them would vanish."""
    try:
        from openpyxl import load_workbook
    except ImportError:
        raise ValueError("Reading .xlsx needs openpyxl: install it, or sksurvtest's 'excel' extra.") from None
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which do not matter here
            written, calculated = (load_workbook(io.BytesIO(content), True, data_only=only) for only in (False, True))
            stale = _awaits_calculation(content)
            return {sheet.title: _read_sheet(sheet, calculated[sheet.title], stale) for sheet in written.worksheets}
    except Exception as error:  # a damaged archive can fail in any of the readers beneath openpyxl
        raise ValueError(
            f"This is not a readable .xlsx workbook ({error}). Save it as .xlsx or CSV, or unpack it if it is a zip."
        ) from None


def _awaits_calculation(content: bytes) -> bool:
    """Whether its writer asked Excel to calculate it on opening. openpyxl says so of every workbook."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        parts = [archive.read(name) for name in archive.namelist() if name.endswith("workbook.xml")]
    return any(re.search(rb'fullCalcOnLoad="(1|true)"', part) for part in parts)


def _rows(sheet: Any) -> list[Any]:
    sheet.reset_dimensions()  # some programs record the wrong ones
    return list(sheet.iter_rows())


def _read_sheet(written: Any, calculated: Any, stale: bool) -> pd.DataFrame:
    rows = _rows(written)
    formulas = pd.DataFrame([[cell.data_type == "f" for cell in row] for row in rows], dtype=object).eq(True)
    results = _rows(calculated) if formulas.any(axis=None) else rows
    cells = pd.DataFrame([list(map(_content, *pair)) for pair in zip(rows, results, strict=True)], dtype=object)
    if not stale:
        return cells
    # XlsxWriter stores 0 for a result that it was not given.
    zeros, is_text = formulas & cells.eq(0), cells.map(lambda value: isinstance(value, str))
    only_zeros = (zeros | is_text | ~formulas).all()
    values = cells.to_numpy(copy=True)
    for row, column in zip(*zeros.to_numpy().nonzero(), strict=True):
        values[row, column] = _NoValue(UNCALCULATED) if only_zeros[column] else _UNSURE_ZERO
    return pd.DataFrame(values, dtype=object)


def _content(written: Any, result: Any) -> Any:
    if result.value is None:
        return _NoValue(UNCALCULATED) if written.data_type == "f" and result.data_type == "n" else ""
    if result.data_type == "e":
        return _NoValue(result.value)
    if type(result.value) in (int, float):
        return result.value
    return _ESCAPE.sub(lambda found: chr(int(found[1], 16)), str(result.value)).replace("\r\n", "\n")
