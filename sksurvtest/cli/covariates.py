"""Reading the columns of --covariate and --subgroup."""

import re
from dataclasses import replace

import pandas as pd

from sksurvtest.cli.cells import Column, tidy
from sksurvtest.cli.codes import is_no_answer, read_labels
from sksurvtest.cli.dates import is_date, with_dates
from sksurvtest.cli.faults import Fault, unread
from sksurvtest.cli.numbers import with_numbers
from sksurvtest.core.parameters import listing
from sksurvtest.core.warnings import warn
from sksurvtest.reading.subgroups import MAX_NUMBERS

_NUMBER = "\\s*[-+\u2212]?\\s*[.,]?\\d"


def as_measurement(column: Column, decimal: str | None, delimiter: str | None) -> Column:
    """Dates as days, and numbers as they are, negative or in percent. A column of labels gets no numbers."""
    labels, present = replace(column, numbers=None), column.text[column.text.isin(column.present())]
    if not len(present) or _labels_make_a_factor(column, present):
        return labels
    if column.numbers is not None and column.numbers[present.index].notna().all():
        return with_numbers(column, decimal, delimiter, signed=True)
    if present.drop_duplicates()[:100].map(is_date).mean() > 0.5:
        return with_dates([column])[0] if present.nunique() > MAX_NUMBERS else labels
    if present.str.match(_NUMBER).mean() <= 0.5:
        return labels
    measurement = with_numbers(column, decimal, delimiter, signed=True)
    others = present[measurement.values[present.index].isna()]
    if len(others) and (present.nunique() <= MAX_NUMBERS or len(others) > len(present) / 2):
        warn(f"Column {column.name!r} holds {listing(others.unique(), 3)}, so all its values count as labels.")
        return labels
    return measurement


def _labels_make_a_factor(column: Column, present: pd.Series) -> bool:
    """Codes have a label for each value. A measurement has one for a few, however many rows hold those."""
    if column.is_labelled is None:
        return False
    values = present.drop_duplicates()
    values = values[~values.map(is_no_answer).astype(bool)]
    unlabelled = values[~column.is_labelled[values.index]]
    if 2 * len(unlabelled) >= len(values) and len(unlabelled):
        return False
    if len(unlabelled):
        warn(
            f"In column {column.name!r}, most values have labels, so all count as categories, {listing(unlabelled)} "
            "too. If it is a measurement, save it without its value labels."
        )
    return True


def without_factor(name: str) -> str:
    """As in R, factor(name) makes labels of a column's numbers."""
    return found[1] if (found := re.fullmatch(r"factor\((.+)\)", name)) else name


def read_covariate(column: Column) -> tuple[pd.Series, list[Fault]]:
    if column.numbers is None:
        labels = read_labels(column)
        return labels, unread(column, labels.isna(), "a label")
    faults = unread(column, column.numbers.isna(), "a number, as most of that column is")
    if column.text[column.numbers.isna()].isin(column.present()).any():
        advice = f'If the values are codes, give --covariate "factor({column.name})".'
        faults = [fault._replace(advice=advice) for fault in faults]
    return column.numbers, faults


def read_subgroup(column: Column) -> pd.Series:
    """Its gaps are no fault: they make a level."""
    labels = pd.Series([tidy(cell).replace(",", ".") for cell in column.present()], dtype=object)
    if not column.labels and pd.to_numeric(labels, errors="coerce").nunique() > MAX_NUMBERS:
        raise ValueError(
            f"--subgroup {column.name} has {len(labels):,} different numbers. Add a column that bins a measurement, at "
            "cuts that are chosen without looking at the outcomes; or, if the numbers are labels, one that names them."
        )
    return read_labels(column)
