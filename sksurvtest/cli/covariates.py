"""Reading the columns of --covariate and --subgroup."""

from dataclasses import replace

import pandas as pd

from sksurvtest.cli.cells import Column, tidy
from sksurvtest.cli.codes import read_labels
from sksurvtest.cli.faults import Fault, unread
from sksurvtest.cli.numbers import with_numbers

_MINUS = "^\\s*[-\u2212](?=\\s*[\\d.,])"
_MAX_NUMBERS = 12


def as_measurement(column: Column, decimal: str | None, delimiter: str | None) -> Column:
    """A column is a measurement if most of its cells are numbers, and they have no labels. It may be negative."""
    negative = column.text.str.contains(_MINUS)
    stored = None if column.numbers is None else column.numbers.abs()
    unsigned = replace(column, text=column.text.str.replace(_MINUS, "", regex=True), numbers=stored)
    is_labelled = column.text.isin(column.labels.values()).sum() > len(column.text) / 2
    if is_labelled or unsigned.text[column.text.isin(column.present())].str.match(r"\s*\+?[.,]?\d").mean() <= 0.5:
        return replace(column, numbers=None)
    numbers = with_numbers(unsigned, decimal, delimiter).values
    if numbers.count() <= column.text.isin(column.present()).sum() / 2:  # such as "1a" and "40-49"
        return replace(column, numbers=None)
    return replace(column, numbers=numbers.mask(negative, -numbers))


def read_covariate(column: Column) -> tuple[pd.Series, list[Fault]]:
    if column.numbers is None:
        labels = read_labels(column)
        return labels, unread(column, labels.isna(), "a label")
    return column.numbers, unread(column, column.numbers.isna(), "a number, as most of that column is")


def read_subgroup(column: Column) -> pd.Series:
    """Its gaps are no fault: they make a level."""
    labels = pd.Series([tidy(cell).replace(",", ".") for cell in column.present()], dtype=object)
    if not column.labels and pd.to_numeric(labels, errors="coerce").nunique() > _MAX_NUMBERS:
        raise ValueError(
            f"--subgroup {column.name} has {len(labels):,} different numbers. Add a column that bins a measurement, at "
            "cuts that are chosen without looking at the outcomes; or, if the numbers are labels, one that names them."
        )
    return read_labels(column)
