"""The subjects' characteristics, as a journal's first table."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from sksurvtest.presentation.numbers import one_precision, percent

_INDENT = "\u2003"
_DIFFERENCES = {"before": "Standardized difference", "after": "After weighting"}


def baseline_table(baseline: pd.DataFrame, labels: list[Any]) -> pd.DataFrame:
    titles = [title for name, title in _DIFFERENCES.items() if name in baseline]
    lines = [line for name, rows in baseline.groupby(level=0, sort=False) for line in _lines(name, rows, labels)]
    columns = [*map(str, labels), *titles]
    cells = [[*own, *[""] * (len(columns) - len(own))] for _, *own in lines]
    return pd.DataFrame(cells, [line[0] for line in lines], columns)


def _lines(name: str, rows: pd.DataFrame, labels: list[Any]) -> Iterator[list[str]]:
    first = rows.iloc[0]
    if pd.notna(first.filter(regex=r"^median\[")).any():
        yield from _of_a_measurement(name, first, labels)
    elif first.name[1] == "":
        yield [f"{name} = 1, n (%)", *_counts(first, labels)]
    else:
        yield [f"{name}, n (%)"]
        yield from ([f"{_INDENT}{level}", *_counts(row, labels)] for (_, level), row in rows.iterrows())
    if any(missing := [first[f"missing[{label}]"] for label in labels]):
        yield [f"{_INDENT}Missing", *map("{:,.0f}".format, missing)]


def _of_a_measurement(name: str, row: pd.Series, labels: list[Any]) -> Iterator[list[str]]:
    show = one_precision(row.filter(regex=r"^(mean|median)\["))
    may_be_years = row.filter(regex=r"^median\[").dropna().between(1800, 2200).all()

    def cells(pattern: str, *statistics: str) -> list[str]:
        values = ([row[f"{statistic}[{label}]"] for statistic in statistics] for label in labels)
        texts = ["" if np.isnan(own[0]) else pattern.format(*map(show, own)) for own in values]
        return [text.replace(",", "") for text in texts] if may_be_years else texts

    yield [f"{name}, mean (SD)", *cells("{} ({})", "mean", "std"), *_differences(row)]
    yield [f"{_INDENT}median (quartiles)", *cells("{} ({} to {})", "median", "lower_quartile", "upper_quartile")]


def _counts(row: pd.Series, labels: list[Any]) -> list[str]:
    values = ((row[f"n[{label}]"], row[f"mean[{label}]"]) for label in labels)
    return [
        *("" if np.isnan(share) else f"{count:,.0f} ({percent(share)})" for count, share in values),
        *_differences(row),
    ]


def _differences(row: pd.Series) -> list[str]:
    return [one_precision([], 2)(row[name]) for name in _DIFFERENCES if name in row]
