"""Finding a table of text cells in a file, however it was saved."""

import codecs
import csv
import io
import re
import unicodedata
from collections.abc import Iterable, Sequence
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from sksurvtest.cli.workbooks import NoValue, read_sheets
from sksurvtest.core.parameters import listing
from sksurvtest.core.warnings import warn

MAX_FILE_BYTES = 500 * 10**6
_HEADER_ROWS = 100
_DELIMITERS = ",;\t|"
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\x1a"))


class Cells(NamedTuple):
    """The wanted columns as text, indexed by the row numbers that a spreadsheet shows."""

    table: pd.DataFrame
    delimiter: str | None
    numbers: pd.DataFrame | None = None  # of a workbook: the cells that it stores as numbers, and NaN elsewhere


def tidy(text: str) -> str:
    """Drop surrounding spaces and invisible marks, and compose accents."""
    return unicodedata.normalize("NFC", text.translate(_INVISIBLE)).strip()


def fold(text: str) -> str:
    """What is left of a name when case and spaces are ignored."""
    return "".join(unicodedata.normalize("NFKC", tidy(text)).casefold().split())


def read_cells(path: Path, wanted: Sequence[str], encoding: str | None, sheet: str | None) -> Cells:
    """Read the wanted columns of a CSV, TSV or xlsx file."""
    if path.stat().st_size > MAX_FILE_BYTES:
        raise ValueError(f"{path} is larger than {MAX_FILE_BYTES // 10**6} MB. Keep only the columns you need.")
    content = path.read_bytes()
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError(f"{path} is an old or password-protected Excel file. Save it as a plain .xlsx or as CSV.")
    if content.startswith(b"\x1f\x8b"):
        raise ValueError(f"{path} is compressed. Unpack it first.")
    if content.startswith(b"PK\x03\x04"):
        if encoding is not None:
            raise ValueError(f"--encoding applies to text files, and {path} is a workbook.")
        return _read_workbook(content, wanted, sheet)
    if sheet is not None:
        raise ValueError(f"--sheet applies to workbooks, and {path} is a text file.")
    text = _decode(content, encoding).replace("\r\n", "\n").replace("\r", "\n")
    if not text.strip():
        raise ValueError(f"{path} is empty.")
    delimiter = max(_DELIMITERS, key=lambda candidate: _best_header(_first_rows(text, candidate), wanted)[0])
    # Naming enough columns lets rows differ in length, as a title above the header does.
    width = max(line.count(delimiter) for line in text.split("\n")) + 2
    try:
        options = {"dtype": object, "na_filter": False, "skip_blank_lines": False, "skipinitialspace": True}
        rows = pd.read_csv(io.StringIO(text), sep=delimiter, header=None, names=range(width), **options)
    except pd.errors.ParserError as error:
        raise ValueError(f"{path} is not a well-formed table; look for an unclosed quote. {error}") from None
    table = _select(rows, wanted)
    _check_quotes(rows, text.removesuffix("\n").split("\n"), delimiter, wanted)
    return Cells(table, delimiter)


def _check_quotes(rows: pd.DataFrame, lines: list[str], delimiter: str, wanted: Sequence[str]) -> None:
    """A quoted cell may run over several lines, but not over lines that are rows of the table themselves."""
    if len(rows) >= len(lines):
        return
    positions = _find_header(rows, wanted)[2]
    spans = 1 + rows.fillna("").sum(axis=1).str.count("\n")

    time, *codes = positions
    known = {position: set(map(tidy, rows[position].dropna().unique())) - {""} for position in codes}

    def is_row(line: str) -> bool:
        # A stray quote may be anywhere, so the line is read both with its quotes and without.
        return any(
            len(cells) > max(positions)
            and re.search(r"\d", cells[time])
            and any(tidy(cells[position]).strip('"') in known[position] for position in codes)
            for cells in (line.split(delimiter), *_first_rows(line, delimiter))
        )

    for end, span in zip(spans.cumsum()[spans > 1], spans[spans > 1], strict=True):
        if sum(map(is_row, lines[end - span : end])) > 1:
            raise ValueError(
                f"A quote opens on line {end - span + 1} and closes on line {end}, which would make one row of "
                f"these {span} lines. Remove the stray quotes."
            )


def _decode(content: bytes, encoding: str | None) -> str:
    encoding = encoding or next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)
    if encoding is None and content[:1000].count(0) > len(content[:1000]) / 4:
        encoding = "utf-16-le" if content[1:1000:2].count(0) > content[:1000:2].count(0) else "utf-16-be"
    try:
        text = content.decode(encoding or "utf-8")
    except LookupError:
        raise ValueError(f"--encoding {encoding} is not known. Try utf-8, cp1252, cp1251 or shift_jis.") from None
    except UnicodeDecodeError as error:
        line = content[: error.start].count(b"\n") + 1
        if encoding is not None:
            raise ValueError(f"Line {line} is not valid {encoding}. Give the right one with --encoding.") from None
        readable = sum(not character.isascii() for character in content.decode("utf-8", errors="ignore"))
        if readable > content.decode("utf-8", errors="replace").count("\ufffd"):
            raise ValueError(f"Line {line} is not UTF-8, but other lines are. Retype it, or give --encoding.") from None
        warn(f"Line {line} is not UTF-8, so the file is read as Windows-1252. If labels look wrong, give --encoding.")
        # Bytes that the code page lacks stay distinct, so that two labels can never merge.
        text = content.decode("cp1252", errors="backslashreplace")
    if "\0" in text.rstrip("\0"):
        line = text[: text.index("\0")].count("\n") + 1
        raise ValueError(f"Line {line} holds binary data (a NUL byte). Is this really a CSV, TSV or xlsx file?")
    return text.rstrip("\0")


def _first_rows(text: str, delimiter: str) -> list[list[str]]:
    lines = islice(io.StringIO(text[:1_000_000]), _HEADER_ROWS)
    try:
        return list(csv.reader(lines, delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return []


def _best_header(rows: Iterable[Sequence[str]], wanted: Sequence[str]) -> tuple[tuple[int, int], int]:
    """The first row that names the most wanted columns, then has the most cells: how well it does, and where it is."""
    names = set(map(fold, wanted))
    merits = [(len(names & set(map(fold, row))), sum(map(bool, row))) for row in rows] or [(0, 0)]
    best = max(merits)
    return best, next(row for row, merit in enumerate(merits) if merit == best or merit[0] == len(names))


def _cell_text(value: Any) -> str:
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return "" if pd.isna(value) else str(value)


def _read_workbook(content: bytes, wanted: Sequence[str], sheet: str | None) -> Cells:
    sheets = read_sheets(content)
    if sheet is not None and sheet not in sheets:
        raise ValueError(f"There is no sheet {sheet!r}; the workbook has {listing(sheets)}.")
    tables = {name: rows.map(_cell_text) for name, rows in sheets.items() if sheet in (None, name)}
    found = {name: _best_header(rows.head(_HEADER_ROWS).to_numpy(), wanted)[0][0] for name, rows in tables.items()}
    complete = [name for name, count in found.items() if count == len(wanted)]
    if len(complete) > 1:
        raise ValueError(f"The sheets {listing(complete)} all have these columns. Choose one with --sheet.")
    name = max(found, key=found.__getitem__)
    rows = tables[name]
    positions = [] if rows.empty else _find_header(rows, wanted)[2]
    elsewhere = sheets[name].map(lambda value: isinstance(value, NoValue)) & ~rows.columns.isin(positions)
    table = _select(rows.mask(elsewhere, ""), wanted)
    stored = sheets[name].iloc[table.index - 1, positions]
    numbers = stored.map(lambda value: value if isinstance(value, int | float) else None).to_numpy(float)
    return Cells(table, None, pd.DataFrame(numbers, table.index, table.columns))


def _find_header(rows: pd.DataFrame, wanted: Sequence[str]) -> tuple[int, list[str], list[int]]:
    """The header's position among the rows, its names, and the positions of the wanted ones."""
    first_rows = rows.head(_HEADER_ROWS).fillna("").to_numpy()
    start = _best_header(first_rows, wanted)[1]
    header = [tidy(name) for name in first_rows[start]]
    return start, header, [_position(name, header) for name in wanted]


def _select(rows: pd.DataFrame, wanted: Sequence[str]) -> pd.DataFrame:
    if rows.empty:
        raise ValueError("The sheet is empty.")
    start, header, positions = _find_header(rows, wanted)
    body = rows.fillna("").set_axis(range(1, len(rows) + 1)).iloc[start + 1 :]
    filled = body.apply(lambda column: column.isin([value for value in column.unique() if tidy(value)])).to_numpy(bool)
    if not filled.any():
        raise ValueError("The file has a header, but no rows of data.")
    surplus = filled[:, max(position for position, name in enumerate(header) if name) + 1 :].any(axis=1)
    if surplus.any():
        raise ValueError(
            f"Row {body.index[surplus.argmax()]} has more cells than the header has names. Name every column, "
            "and put quotes around values that contain the separator."
        )
    return body.iloc[filled.any(axis=1), positions].set_axis(wanted, axis=1)


def _position(name: str, header: list[str]) -> int:
    exact = [position for position, cell in enumerate(header) if cell == name]
    matches = exact or [position for position, cell in enumerate(header) if fold(cell) == fold(name)]
    if len(matches) > 1:
        raise ValueError(f"{len(matches)} columns are named {name!r}. Rename all but one.")
    if not matches:
        raise ValueError(
            f"There is no column {name!r}; the file has {listing(filter(None, header), 30)}. "
            "Name yours with --time, --event and --group."
        )
    return matches[0]
