"""Several rows for one subject: making one of them, or pointing them out."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from sksurvtest.cli.cells import Column, Table, as_code, fold, tidy
from sksurvtest.core.parameters import listing
from sksurvtest.core.warnings import collected_warnings, warn
from sksurvtest.reading.labels import names_an_identifier

_FEW_VALUES, _FEW_SUBJECTS = 30, 10
_COLUMNS_SEARCHED = 100


def one_row_each(identifier: Column, columns: Sequence[Column], spells: bool) -> list[Column]:
    """Merge each subject's rows, in which an empty cell agrees with any. Rows that differ are spells, or an error.

    The first column returned is the identifier. Rows that have none are left as they are.
    """
    rows = identifier.text.index
    subject = subject_numbers(identifier)
    values, differs = _compare(subject, columns)
    if differs.any(axis=None) and not spells:
        row = differs.any(axis=1).idxmax()
        position = differs.loc[row].idxmax()
        raise ValueError(_disagreement(identifier, columns[position], values[position][subject == subject[row]]))
    # Of spells, only exact copies merge.
    copy = values.groupby(list(values), dropna=False).ngroup().where(differs.any(axis=1), -1)
    merged = pd.DataFrame({"subject": subject, "copy": copy}).groupby(["subject", "copy"], sort=False).ngroup()
    first = rows.to_series().groupby(merged).first()

    def filled(position: int) -> pd.Series:
        sources = rows.to_series().where(values[position].notna()).groupby(merged).first()
        return sources.fillna(first).astype(int).set_axis(first.to_numpy())

    return [
        identifier.take(first.set_axis(first.to_numpy())),
        *(column.take(filled(position)) for position, column in enumerate(columns)),
    ]


def rows_agree(subject: pd.Series, columns: Sequence[Column]) -> bool:
    return not _compare(subject, columns)[1].any(axis=None)


def _compare(subject: pd.Series, columns: Sequence[Column]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A number for each cell's value, and in which columns each row's subject has more than one."""
    values = pd.DataFrame({position: _value_numbers(column) for position, column in enumerate(columns)})
    return values, values.groupby(subject).transform("nunique") > 1


def subject_numbers(identifier: Column) -> pd.Series:
    numbers = pd.factorize(identifier.each(tidy))[0]
    own = identifier.text.isin(identifier.present())
    return pd.Series(np.where(own, numbers, -1 - np.arange(len(numbers))), own.index)


def _value_numbers(column: Column) -> pd.Series:
    """The same number for cells that say the same, and NaN for empty ones."""
    values = column.each(as_code).astype(object)
    if column.numbers is not None:
        values = values.mask(column.numbers.notna(), column.numbers)
    return pd.Series(pd.factorize(values)[0], values.index).mask(column.empty())


def _disagreement(identifier: Column, column: Column, values: pd.Series) -> str:
    first, second = values.dropna().drop_duplicates().index[:2]
    return (
        f"Rows {first} and {second} are both of {identifier.name} {tidy(identifier.text[first])!r}, but differ in "
        f"column {column.name!r}: {column.text[first]!r} and {column.text[second]!r}. Keep only the rows that "
        "belong together, with --where; or, if the rows are periods of follow-up, name their starts with --enter."
    )


def check_spells(identifier: Column, starts: pd.Series, stops: pd.Series) -> None:
    """A subject cannot be at risk twice at one time."""
    spells = pd.DataFrame({"subject": subject_numbers(identifier), "start": starts, "stop": stops})
    spells = spells[spells["stop"] > spells["start"]].sort_values(["subject", "start"])
    before = spells.assign(row=spells.index).groupby("subject").shift()
    if (overlaps := spells["start"] < before["stop"] * (1 - 1e-7)).any():
        row = overlaps.idxmax()
        raise ValueError(
            f"Rows {before['row'][row]:.0f} and {row} are both of {identifier.name} {tidy(identifier.text[row])!r}, "
            "and their periods of follow-up overlap. If they are of different endpoints, choose one with --where."
        )


def point_out_repeats(table: Table, rows: pd.Series, used: Sequence[str], spells: bool) -> None:
    """Warn if a column that is plainly an identifier repeats among these rows."""
    is_redcap = any(name.startswith("redcap_") for name in table.names)  # its first column is the record
    for position, name in enumerate(table.names):
        is_named_so = names_an_identifier(fold(name)) or (is_redcap and position == 0)
        if not is_named_so or fold(name) in map(fold, used):
            continue
        if not (columns := _if_readable(table, [position])):
            continue
        subject = subject_numbers(columns[0].take(rows))
        if (count := subject.nunique()) == len(subject):
            if fold(name) == "usubjid":  # SUBJID may then repeat across sites
                return
        elif count >= min(_FEW_SUBJECTS, len(subject) / 4) and count > 1:
            choice = "" if spells else _what_differs(table, rows, subject)
            warn(
                f"Column {name!r} looks like an identifier, but its {count:,} values fill {len(subject):,} rows, and "
                f'each row counts as a subject.{choice} Give --id "{name}" to count '
                "each subject once, or --cluster if the rows are different members of one unit or the same "
                "subject in several matched sets."
            )
            return


def _what_differs(table: Table, rows: pd.Series, subject: pd.Series) -> str:
    """Name a column of few values that tells each subject's rows apart."""
    for column in _if_readable(table, range(min(len(table.names), _COLUMNS_SEARCHED))):
        name, values = tidy(column.name), column.take(rows).text
        if name and values.nunique() <= _FEW_VALUES and not pd.concat([subject, values], axis=1).duplicated().any():
            return f" They differ in {name!r} ({listing(values.unique(), 4)}), of which --where can choose one."
    return ""


def _if_readable(table: Table, positions: Sequence[int]) -> list[Column]:
    """Columns that nobody asked for serve only for advice, so they must neither fail nor warn."""
    try:
        with collected_warnings():
            return table.columns_at(positions)
    except ValueError:
        return []
