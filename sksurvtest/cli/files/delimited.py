"""Text files, in any of the usual encodings and with any of the usual separators."""

import codecs
import csv
import io
import re
from collections.abc import Sequence
from itertools import islice
from pathlib import Path

import pandas as pd

from sksurvtest.cli.cells import Column, Table, tidy
from sksurvtest.cli.files.headers import HEADER_ROWS, best_header, find_header, split_header
from sksurvtest.core.warnings import warn

_DELIMITERS = ",;\t|"
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}


def read_delimited(path: Path, content: bytes, wanted: Sequence[str], encoding: str | None) -> Table:
    text = _decode(content, encoding).replace("\r\n", "\n").replace("\r", "\n")
    if not text.strip():
        raise ValueError(f"{path} is empty.")
    delimiter = max(_DELIMITERS, key=lambda candidate: best_header(_first_rows(text, candidate), wanted)[0])
    # Naming enough columns lets rows differ in length, as a title above the header does.
    width = max(line.count(delimiter) for line in text.split("\n")) + 2
    try:
        options = {"dtype": object, "na_filter": False, "skip_blank_lines": False, "skipinitialspace": True}
        rows = pd.read_csv(io.StringIO(text), sep=delimiter, header=None, names=range(width), **options)
    except pd.errors.ParserError as error:
        raise ValueError(f"{path} is not a well-formed table; look for an unclosed quote. {error}") from None
    header, body = split_header(rows, wanted)
    _check_quotes(rows, text.removesuffix("\n").split("\n"), delimiter, wanted)
    return Table(header, lambda position: Column(header[position], body[position]), delimiter)


def _check_quotes(rows: pd.DataFrame, lines: list[str], delimiter: str, wanted: Sequence[str]) -> None:
    """A quoted cell may run over several lines, but not over lines that are rows of the table themselves."""
    if len(rows) >= len(lines):
        return
    positions = find_header(rows, wanted)[2]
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
    if encoding is None and 0 in content.rstrip(b"\0"):
        _refuse_binary(content[: content.index(0)].count(b"\n") + 1)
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
        _refuse_binary(text[: text.index("\0")].count("\n") + 1)
    return text.rstrip("\0")


def _refuse_binary(line: int) -> None:
    raise ValueError(
        f"Line {line} holds binary data (a NUL byte). The formats that can be read are CSV, TSV, xlsx, SAS, Stata, "
        "SPSS and Parquet."
    )


def _first_rows(text: str, delimiter: str) -> list[list[str]]:
    lines = islice(io.StringIO(text[:1_000_000]), HEADER_ROWS)
    try:
        return list(csv.reader(lines, delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return []
