"""The columns of a file as text, and what a cell means whatever its column is for."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from decimal import Decimal
from difflib import get_close_matches
from typing import Any

import pandas as pd

from sksurvtest.core.parameters import listing
from sksurvtest.core.text import printable

UNCALCULATED = "#UNCALCULATED!"

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\x1a"))
_DASHES = {"-", "--", "\u2013", "\u2014", "\u2212"}
_MISSING = {"", "na", "n/a", "n.a.", "nan", "null", "<na>", ".", "?", "\\n", "'--"}
_MISSING |= {"notavailable", "notreported", "notallowedtocollect", "blank(s)", "(blank)", "(missing)"}
# The errors of spreadsheets, in any language, and the bracketed codes of The Cancer Genome Atlas.
_MISSING_CODE = re.compile(
    r"#(\D/\D|nv|[^\W\d][\w/]+[!?]|[¡¿].+)|err:\d+|\[(not.+|unknown|discrepancy|pending|completed|redacted)\]"
)
_FAILED_FORMULA = re.compile(r"#.*[!?]|err:\d+")


def tidy(text: str) -> str:
    """Drop surrounding spaces and invisible marks, compose accents, and spell out control characters."""
    return printable(unicodedata.normalize("NFC", text.translate(_INVISIBLE)).strip())


def fold(text: str) -> str:
    """What is left of a name when case and spaces are ignored."""
    return "".join(unicodedata.normalize("NFKC", tidy(text)).casefold().split())


def as_code(cell: str) -> str:
    """A cell without its case or its spaces, and a whole number without the zeros of "1.0" or "1.000e+00"."""
    text = fold(cell)
    if re.fullmatch(r"[+-]?\d{1,15}([.,]0*|([.,]\d*)?e[+-]?\d\d?)?", text):
        return f"{float(text.replace(',', '.')) + 0:.15g}"
    return text


def is_missing(cell: str) -> bool:
    text = fold(cell).replace("not_", "not")
    return text in _MISSING or text in _DASHES or bool(_MISSING_CODE.fullmatch(text))


def as_cell(value: Any) -> str:
    """What a file stores, as a spreadsheet would show it."""
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    if isinstance(value, Decimal) and value.is_finite():  # it is stored with all the zeros of its scale
        whole, _, fraction = f"{value:f}".partition(".")
        return f"{whole}.{fraction.rstrip('0')}".removesuffix(".")
    return "" if pd.isna(value) is True else str(value)


@dataclass(frozen=True)
class Column:
    """A column's cells, indexed by the row numbers that a spreadsheet shows.

    A cell has a value and perhaps a label. `text` is what the cell shows, which is its label if it has one. So a value
    that the file stores as a number is taken from `numbers`, and never from that text.
    """

    name: str
    text: pd.Series
    numbers: pd.Series | None = None  # the cells that are known as numbers, and NaN elsewhere
    labels: dict[str, str] = field(default_factory=dict)  # the text of each stored code, in their declared order
    is_labelled: pd.Series | None = None  # which cells show a label; None if the column has none
    is_single: bool = False  # stored in single precision
    is_duration: bool = False  # stored as one, and read in days
    periods_in_year: int | None = None  # of dates that name only a week, a month, a quarter or a year
    offsets: pd.Series | None = None  # of dates: the days by which each one's time zone is ahead of UTC, or NaN
    whole_text: pd.Series | None = None  # that of all the file's rows, once some have been left out

    @property
    def values(self) -> pd.Series:
        """The numbers of a column that has been read as numbers or dates."""
        assert self.numbers is not None
        return self.numbers

    def each(self, read: Callable[[str], Any]) -> pd.Series:
        """Read each distinct cell once."""
        return self.text.map({cell: read(cell) for cell in self.text.unique()})

    def present(self) -> list[str]:
        """The distinct cells that are not missing. Beside "+", as in a receptor status, a dash means "negative"."""
        cells = self.text.unique()
        signs = _DASHES if any(re.match(r"\d?\+", tidy(cell)) for cell in cells) else set()
        return [cell for cell in cells if tidy(cell) in signs or not is_missing(cell)]

    def empty(self) -> pd.Series:
        """Which cells were left without a value. A formula that failed was meant to have one."""
        failed = self.each(lambda cell: bool(_FAILED_FORMULA.fullmatch(fold(cell))))
        return ~self.text.isin(self.present()) & ~failed.astype(bool)

    def shown(self, typed: str) -> str:
        """A value that the user typed, with a stored code replaced by its label."""
        if as_code(typed) in map(as_code, self.labels.values()):
            return typed
        return self.labels.get(as_code(typed), typed)

    def take(self, sources: pd.Series) -> "Column":
        """For each row of the index, the cell of its source row."""

        def taken(cells: pd.Series | None) -> Any:
            return None if cells is None else cells.loc[sources].set_axis(sources.index)

        return replace(
            self,
            text=taken(self.text),
            numbers=taken(self.numbers),
            is_labelled=taken(self.is_labelled),
            offsets=taken(self.offsets),
            whole_text=self.text if self.whole_text is None else self.whole_text,
        )


@dataclass(frozen=True)
class Table:
    """A file's columns. Only those that are asked for are read, so the others cost nothing and cannot fail."""

    names: list[str]
    read: Callable[[list[int]], list[Column]]  # the columns at some positions, in one pass over the file
    delimiter: str | None = None
    _known: dict[int, Column] = field(default_factory=dict)

    def columns_at(self, positions: Sequence[int]) -> list[Column]:
        if unread := sorted(set(positions) - set(self._known)):
            self._known.update(zip(unread, self.read(unread), strict=True))
        return [self._known[position] for position in positions]

    def columns_named(self, names: Sequence[str]) -> dict[str, Column]:
        columns = self.columns_at([position_of(name, self.names) for name in names])
        return {name: replace(column, name=name) for name, column in zip(names, columns, strict=True)}

    def __getitem__(self, name: str) -> Column:
        return self.columns_named([name])[name]

    def __contains__(self, name: str) -> bool:
        return fold(name) in map(fold, filter(None, self.names))


def position_of(name: str, header: list[str]) -> int:
    exact = [position for position, cell in enumerate(header) if cell == name]
    matches = exact or [position for position, cell in enumerate(header) if fold(cell) == fold(name)]
    if len(matches) > 1:
        raise ValueError(f"{len(matches)} columns are named {name!r}. Rename all but one.")
    if not matches:
        near = get_close_matches(name, header, 1, 0.7)
        hint = f"Did you mean {near[0]!r}?" if near else "Name yours with --time, --event and --group."
        raise ValueError(f"There is no column {name!r}; the file has {listing(filter(None, header), 30)}. {hint}")
    return matches[0]
