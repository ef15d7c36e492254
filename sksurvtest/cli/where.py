"""The rows that --where keeps."""

from collections import defaultdict
from typing import NamedTuple

import pandas as pd

from sksurvtest.cli.cells import UNCALCULATED, Column, Table, as_code, fold, is_missing, tidy
from sksurvtest.core.parameters import listing
from sksurvtest.core.warnings import warn


class Condition(NamedTuple):
    text: str  # as it was typed
    column: Column
    excludes: bool
    matches: pd.Series

    def by_subject(self, subject: pd.Series) -> "Condition | None":
        """The same for whole subjects, if the column is filled in only some of their rows, and then with one value."""
        empty = self.column.empty()
        values = self.column.each(as_code).mask(empty)
        if not empty.any() or self.matches[empty].any() or values.groupby(subject).nunique().max() > 1:
            return None
        return self._replace(matches=self.matches.groupby(subject).transform("any"))


def read_conditions(texts: list[str], table: Table) -> list[Condition]:
    return [_read_condition(text, table) for text in dict.fromkeys(texts)]


def kept_rows(conditions: list[Condition], rows: pd.Index) -> pd.Series:
    """A row must have one of each column's wanted values, and none of those that are excluded."""
    kept, wanted = pd.Series(True, rows), defaultdict(list)
    for condition in conditions:
        if condition.excludes:
            kept &= ~condition.matches
        else:
            wanted[fold(condition.column.name)].append(condition.matches)
    for alternatives in wanted.values():
        kept &= pd.concat(alternatives, axis=1).any(axis=1)
    if not kept.any():
        raise ValueError(f"No row meets all of --where {listing(condition.text for condition in conditions)}.")
    return kept


def _read_condition(text: str, table: Table) -> Condition:
    # A column's name may have an equals sign of its own, as in REDCap's "Race (choice=White)".
    splits = [(text[:position], text[position + 1 :]) for position, sign in enumerate(text) if sign == "="]
    name, value = next((split for split in splits if split[0].removesuffix("!") in table), (splits or [("", "")])[0])
    if not name.removesuffix("!") or (name.endswith(("<", ">")) and name not in table):
        raise ValueError(f"--where takes COL=VALUE or COL!=VALUE, and no other comparison; got {text!r}.")
    column, excludes = table[name.removesuffix("!").strip()], name.endswith("!")
    if (column.text == UNCALCULATED).any():
        raise ValueError(f"Column {column.name!r} has formulas that were never calculated. Open and save it in Excel.")
    if value.startswith("=") and not _matching(column, value):  # as in ==
        value = value[1:]
    values = [value] if _matching(column, value) else value.split(",")
    cells = {value: _matching(column, value) for value in values}
    for absent in [value for value, found in cells.items() if not found]:
        holds = listing(sorted(set(map(tidy, column.text.unique()))), 30)
        problem = f"--where {text}: {absent!r} is not in column {column.name!r}, which holds {holds}."
        if not excludes:
            raise ValueError(problem)
        warn(problem)
    return Condition(text, column, excludes, column.text.isin([cell for found in cells.values() for cell in found]))


def _matching(column: Column, value: str) -> list[str]:
    """The distinct cells that a value means. Case matters only if the column has it both ways, as genotypes do."""
    cells, value = column.text.unique().tolist(), tidy(column.shown(value))
    if not value:
        return list(set(cells) - set(column.present()))
    alike = [cell for cell in cells if as_code(cell) == as_code(value)]
    if not alike and is_missing(value):
        return _matching(column, "")
    exact = [cell for cell in alike if tidy(cell) == value or not any(map(str.isalpha, value))]
    if exact and (others := [cell for cell in alike if cell not in exact]):
        warn(f"In column {column.name!r}, --where takes {listing(others)} to differ from {value!r}.")
    return exact or alike
