"""What was analysed, for the head of a report's page."""

import argparse
from pathlib import Path

import pandas as pd

from sksurvtest.cli.cells import Column, tidy
from sksurvtest.cli.roles import Roles
from sksurvtest.presentation.numbers import joined

_TITLES = {
    "origin": "Counted from",
    "left": "Last visit without the event",
    "right": "First visit with it",
    "group": "Groups",
    "id": "Subject",
    "enter": "Entry",
    "strata": "Strata",
    "weight": "Weights",
    "count": "Counts",
    "cluster": "Clusters",
}
_STATUSES = {1: "event", 2: "competing event", 0: "censored"}


def describe(
    source: str, roles: Roles, options: argparse.Namespace, cells: dict[str, Column], statuses: pd.Series | None
) -> tuple[tuple[str, str], ...]:
    """The page may be passed on, so it names the file without its folder."""
    lines = {"File" if options.file else "Data set": Path(source).name, "Sheet": options.sheet}
    lines["Filter"] = "; ".join(options.where)
    lines["Time"] = ", or else ".join(roles["time"])
    if statuses is not None:
        lines["Event codes"] = _codes(cells[roles["event"][0]], statuses)
    lines |= {title: joined(roles[role]) for role, title in _TITLES.items() if roles[role]}
    return tuple((title, text) for title, text in lines.items() if text)


def _codes(column: Column, statuses: pd.Series) -> str:
    texts = column.text[statuses.index]
    found = {name: sorted(set(map(tidy, texts[statuses == status].unique()))) for status, name in _STATUSES.items()}
    meanings = (f"{joined(codes, 'or')} = {name}" for name, codes in found.items() if codes)
    return f"{column.name}: {'; '.join(meanings)}"
