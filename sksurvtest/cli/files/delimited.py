"""Text files, with any of the usual separators. They are read row by row, and only the wanted cells are kept."""

import csv
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, islice
from pathlib import Path

import numpy as np
import pandas as pd

from sksurvtest.cli.cells import Column, Table, position_of, tidy
from sksurvtest.cli.files.decoding import decode
from sksurvtest.cli.files.headers import HEADER_ROWS, NO_ROWS, best_header, header_names, surplus_cells
from sksurvtest.core.warnings import warn

_DELIMITERS = ",;\t|"
_LONGEST_CELL = 2**31 - 1


def read_delimited(path: Path, content: bytes, wanted: Sequence[str], encoding: str | None) -> Table:
    text = decode(content, encoding).replace("\r\n", "\n").replace("\r", "\n")
    if not text or text.isspace():
        raise ValueError(f"{path} is empty.")
    csv.field_size_limit(_LONGEST_CELL)
    lines = [f"{line}\n" for line in text.removesuffix("\n").split("\n")]
    delimiter = _find_delimiter(lines, wanted)
    start = best_header(_first_rows(lines, delimiter), wanted)[1]
    header = next(islice(_first_rows(lines, delimiter), start, None))
    body = _Body(path, lines, delimiter, start + 1, header_names(header))
    positions = [position_of(name, body.names) for name in wanted]
    if body.has_row_names():
        body = replace(body, first_cell=1)
    table = Table(body.names, body.read, delimiter)
    body.check_quotes(positions, table.columns_at(positions))
    return table


def _first_rows(lines: list[str], delimiter: str) -> Iterator[list[str]]:
    return csv.reader(lines[:HEADER_ROWS], delimiter=delimiter, skipinitialspace=True)


def _find_delimiter(lines: list[str], wanted: Sequence[str]) -> str:
    """Spaces, which R's write.table uses, also occur within names and titles. So they must give every name."""
    merits = {delimiter: best_header(_first_rows(lines, delimiter), wanted)[0] for delimiter in _DELIMITERS}
    delimiter = max(merits, key=merits.__getitem__)
    if merits[delimiter][0] < len(wanted) == best_header(_first_rows(lines, " "), wanted)[0][0]:
        return " "
    return delimiter


@dataclass(frozen=True)
class _Body:
    """The rows beneath the header."""

    path: Path
    lines: list[str]
    delimiter: str
    header_row: int
    names: list[str]
    first_cell: int = 0  # the one that the first name stands for

    def records(self) -> Iterator[tuple[int, range, list[str]]]:
        """Each row that is not empty: its number from the top of the file, the positions of its lines, its cells."""
        # The reader says nothing of a quote that is never closed, but then swallows this extra line.
        reader = csv.reader(chain(self.lines, ["\n"]), delimiter=self.delimiter, skipinitialspace=True)
        start = 0
        for number, cells in enumerate(reader, start=1):
            if start < len(self.lines) < reader.line_num:
                raise ValueError(
                    f"{self.path} is not a well-formed table; look for an unclosed quote on line {start + 1}."
                )
            if number > self.header_row and _any_filled(cells):
                yield number, range(start, reader.line_num), cells
            start = reader.line_num

    def read(self, positions: list[int]) -> list[Column]:
        width, places = self.first_cell + len(self.names), [self.first_cell + position for position in positions]
        numbers, kept = [], []
        for number, _, cells in self.records():
            if len(cells) > width and _any_filled(cells[width:]):
                raise surplus_cells(number)
            if len(cells) < width and self.delimiter == " ":
                raise ValueError(
                    f"Row {number} has too few cells. Where spaces separate the cells, an empty one cannot be placed. "
                    "Write NA in it, or save the file as CSV."
                )
            numbers.append(number)
            kept += [cells[place] if place < len(cells) else "" for place in places]
        if not numbers:
            raise ValueError(NO_ROWS)
        by_column, rows = np.array(kept, object).reshape(len(numbers), -1).T, pd.Index(numbers)
        return [
            Column(self.names[position], pd.Series(cells, rows, object))
            for position, cells in zip(positions, by_column, strict=True)
        ]

    def has_row_names(self) -> bool:
        """R's write.table starts each row with a name of its own, for which the header has no cell."""
        seen: dict[str, None] = {}
        has_surplus, are_quoted = False, True
        for _, lines, cells in self.records():
            if len(cells) != len(self.names) + 1 or not cells[0] or cells[0] in seen:
                return False
            seen[cells[0]] = None
            has_surplus |= _any_filled(cells[-1:])
            are_quoted &= self.lines[lines[0]].startswith('"')
        if not has_surplus or len(seen) < 2:
            return False
        if not are_quoted:
            if not _look_like_row_names(list(seen)):
                return False
            warn(
                "Every row has one cell more than the header has names. Its first cell is taken for the name of the "
                "row, as R's write.table writes it. If the header lacks its last name instead, add that."
            )
        return True

    def check_quotes(self, positions: list[int], columns: list[Column]) -> None:
        """A quoted cell may run over several lines, but not over lines that are rows of the table themselves."""
        if columns[0].text.index[-1] == len(self.lines):  # each row is one line
            return
        time, *codes = (self.first_cell + position for position in positions)
        known = [set(map(tidy, column.text.unique())) - {""} for column in columns[1:]]

        def is_row(line: str) -> bool:
            # A stray quote may be anywhere, so the line is read both with its quotes and without.
            return any(
                len(cells) > max(time, *codes)
                and re.search(r"\d", cells[time])
                and any(tidy(cells[code]).strip('"') in own for code, own in zip(codes, known, strict=True))
                for cells in (line.split(self.delimiter), *_first_rows([line], self.delimiter))
            )

        for _, lines, _ in self.records():
            if len(lines) > 1 and sum(is_row(self.lines[line]) for line in lines) > 1:
                raise ValueError(
                    f"A quote opens on line {lines.start + 1} and closes on line {lines.stop}, which would make one "
                    f"row of these {len(lines)} lines. Remove the stray quotes."
                )


def _any_filled(cells: list[str]) -> bool:
    # Most rows start with a letter or a digit, which is quicker to see.
    return bool(cells) and (cells[0][:1].isalnum() or any(map(tidy, filter(None, cells))))


def _look_like_row_names(cells: list[str]) -> bool:
    """R's are words or, unless the rows were shuffled, rising whole numbers."""
    if all(cell.isascii() and cell.isdigit() for cell in cells):
        return cells == sorted(cells, key=int)
    return all(any(map(str.isalpha, cell)) for cell in cells)
