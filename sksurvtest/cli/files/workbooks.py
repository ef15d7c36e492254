"""The cells of an Excel workbook, each as a number or as text. Only cells that hold something are kept."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, TypeAlias

import pandas as pd

from sksurvtest.cli.cells import UNCALCULATED, Column, Table, as_cell, position_of, tidy
from sksurvtest.cli.files.headers import HEADER_ROWS, NO_ROWS, best_header, header_names, surplus_cells
from sksurvtest.core.parameters import listing
from sksurvtest.core.warnings import warn

# As in _x000D_, for a control character that XML cannot hold.
_ESCAPE = re.compile(r"_x(00[01][0-9A-Fa-f])_")
_HIDDEN_ROW = re.compile(rb"""<(?:\w+:)?row\s(?=[^>]*\bhidden=["'](?:1|true))[^>]*?\br=["'](\d+)""")

# By the number of the row, then the position of the column.
_Cells: TypeAlias = dict[int, dict[int, Any]]


class _NoValue(str):
    """A cell that holds an error, or a formula that was never calculated."""


class _Zero(int):
    """The result of a formula, or else what its writer stored for want of one."""


_UNSURE_ZERO = _Zero()


def read_workbook(content: bytes, wanted: Sequence[str], sheet: str | None) -> Table:
    book = _Workbook(content)
    name, header_row, header = _find_sheet(book, wanted, sheet)
    positions = {position_of(own, header) for own in wanted}
    body = {}
    for number, cells in book.cells(name).items():
        # Formulas that were filled down beyond the data make no rows of their own.
        filled = [place for place, value in cells.items() if _is_filled(value, place in positions)]
        if number > header_row and filled:
            if max(filled) >= len(header):
                raise surplus_cells(number)
            body[number] = cells
    if not body:
        raise ValueError(NO_ROWS)
    if hidden := [number for number in book.hidden_rows(name) if number in body]:
        warn(
            f"{len(hidden):,} row(s) are hidden or filtered out in Excel, the first of them row {hidden[0]}. They are "
            "analysed all the same. To leave rows out, use --where, or delete them."
        )
    return Table(header, lambda asked: [_column(header[position], position, body) for position in asked])


def _find_sheet(book: "_Workbook", wanted: Sequence[str], sheet: str | None) -> tuple[str, int, list[str]]:
    """The sheet that has the columns, the number of its header's row, and the names there."""
    if sheet is not None and sheet not in book.names:
        raise ValueError(f"There is no sheet {sheet!r}; the workbook has {listing(book.names)}.")
    tops = {name: book.cells(name, HEADER_ROWS) for name in book.names if sheet in (None, name)}
    found = {name: best_header(map(_as_texts, top.values()), wanted) for name, top in tops.items()}
    if len(complete := [name for name, (merit, _) in found.items() if merit[0] == len(wanted)]) > 1:
        raise ValueError(f"The sheets {listing(complete)} all have these columns. Choose one with --sheet.")
    name = max(found, key=lambda own: found[own][0][0])
    if not tops[name]:
        raise ValueError("The sheet is empty.")
    number = list(tops[name])[found[name][1]]
    return name, number, header_names(_as_texts(tops[name][number]))


def _as_texts(cells: dict[int, Any]) -> list[str]:
    texts = [""] * (max(cells) + 1)
    for position, value in cells.items():
        texts[position] = "" if isinstance(value, _NoValue) else as_cell(value)
    return texts


def _is_filled(value: Any, is_wanted: bool) -> bool:
    if isinstance(value, _NoValue):
        return is_wanted
    return not isinstance(value, str) or bool(tidy(value))


def _column(name: str, position: int, body: _Cells) -> Column:
    values = pd.Series([cells.get(position, "") for cells in body.values()], list(body), object)
    text, is_duration = values.map(as_cell).astype(object), values.map(type).eq(datetime.timedelta)
    values[is_duration] = [value / datetime.timedelta(days=1) for value in values[is_duration]]
    numbers = values.where([isinstance(value, int | float) for value in values]).astype(float)
    # Among 0s and 1s, a 0 is no cause for doubt.
    if (unsure := values.map(lambda value: value is _UNSURE_ZERO)).any() and numbers.nunique() > 2:
        warn(
            f"In column {name!r}, {unsure.sum()} formula(s) hold 0, as those do that were never calculated (see row "
            f"{unsure.idxmax()}). To be sure, open the workbook in Excel, and save it."
        )
    return Column(name, text, numbers, is_duration=bool(is_duration.any()))


class _Workbook:
    """pandas would blank the cells that hold errors, and rows of them would vanish. So openpyxl is used directly."""

    def __init__(self, content: bytes) -> None:
        try:
            from openpyxl import load_workbook
        except ImportError:
            raise ValueError("Reading .xlsx needs openpyxl: install it, or sksurvtest's 'excel' extra.") from None
        with _reading():
            self.written = load_workbook(io.BytesIO(content), read_only=True)
            self.calculated = load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            self.is_stale = _awaits_calculation(content)
        self.names = [sheet.title for sheet in self.written.worksheets]

    def cells(self, name: str, last_row: int | None = None) -> _Cells:
        cells: _Cells = {}
        formulas = set()
        with _reading():
            for number, position, cell in _stored_cells(self.written[name], last_row):
                if cell.data_type == "f":
                    formulas.add((number, position))
                cells.setdefault(number, {})[position] = _content(cell)
            for number, position, cell in _stored_cells(self.calculated[name], last_row, formulas):
                cells[number][position] = _content(cell)
        if self.is_stale:
            _doubt_zeros(cells, formulas)
        return cells

    def hidden_rows(self, name: str) -> list[int]:
        """A sheet that is read row by row does not tell them, so they are looked up in its XML."""
        if not hasattr(self.written[name], "_get_source"):  # it is private to openpyxl, and may go
            warn("With this version of openpyxl, hidden rows cannot be detected. They are analysed like any other.")
            return []
        with _reading(), self.written[name]._get_source() as source:
            return [int(number) for number in _HIDDEN_ROW.findall(source.read())]


@contextmanager
def _reading() -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which do not matter here
            yield
    except MemoryError:
        raise
    except Exception as error:  # a damaged archive can fail in any of the readers beneath openpyxl
        raise ValueError(
            f"This is not a readable .xlsx workbook ({error}). Save it as .xlsx or CSV, or unpack it if it is a zip."
        ) from None


def _awaits_calculation(content: bytes) -> bool:
    """Whether its writer asked Excel to calculate it on opening. openpyxl says so of every workbook."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        parts = [archive.read(name) for name in archive.namelist() if name.endswith("workbook.xml")]
    return any(re.search(rb'fullCalcOnLoad="(1|true)"', part) for part in parts)


def _stored_cells(
    sheet: Any, last_row: int | None, places: set[tuple[int, int]] | None = None
) -> Iterator[tuple[int, int, Any]]:
    """The cells at some places; by default, all that have a value or a formula."""
    if places is not None and not places:
        return
    sheet.reset_dimensions()  # some programs record the wrong ones
    for number, row in enumerate(sheet.iter_rows(max_row=last_row), start=1):
        for position, cell in enumerate(row):
            if cell.value is not None if places is None else (number, position) in places:
                yield number, position, cell


def _content(cell: Any) -> Any:
    if cell.value is None:  # the result of a formula
        return _NoValue(UNCALCULATED) if cell.data_type == "n" else ""
    if cell.data_type == "e":
        return _NoValue(cell.value)
    if type(cell.value) in (int, float, datetime.timedelta):
        return cell.value
    return _ESCAPE.sub(lambda found: chr(int(found[1], 16)), str(cell.value)).replace("\r\n", "\n")


def _doubt_zeros(cells: _Cells, formulas: set[tuple[int, int]]) -> None:
    """XlsxWriter stores 0 for a result that it was not given."""
    results = {(number, position): cells[number][position] for number, position in formulas}
    calculated = {position for (_, position), value in results.items() if value != 0 and not isinstance(value, str)}
    for (number, position), value in results.items():
        if value == 0:
            cells[number][position] = _UNSURE_ZERO if position in calculated else _NoValue(UNCALCULATED)
