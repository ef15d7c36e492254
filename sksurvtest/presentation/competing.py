"""What a conclusion says of competing events. A group can have fewer events only because it has more of those."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from sksurvtest.presentation.findings import Findings
from sksurvtest.presentation.numbers import limits, number
from sksurvtest.presentation.words import CAUSE_SPECIFIC, OF_COMPETING, group_name

_MAX_GROUPS_NAMED = 4
_DIFFER = "Competing events differ the other way"
_FORESTALLED = "so a lower incidence of the event there may only mean that more subjects had a competing event first"


def competing_sentences(found: Findings) -> Iterator[str]:
    groups = found.groups
    if "n_competing" not in groups:
        return
    if not groups["n_competing"].any():
        yield "No competing event occurred"
        return
    if len(groups) <= _MAX_GROUPS_NAMED:
        counts = (
            f"{row.n_events:,} events and {row.n_competing:,} competing events with {group_name(row.Index)}"
            for row in groups.itertuples()
        )
        yield f"There were {'; '.join(counts)}"
    ratios = {measure: _rows(found, measure) for measure in (found.words.ratio, CAUSE_SPECIFIC, OF_COMPETING)}
    if len(groups) == 2:
        adjusted = "adjusted " if found.covariates else ""
        known = {name: ratios[name].dropna(subset="estimate") for name in (CAUSE_SPECIFIC, OF_COMPETING)}
        quoted = [f"{adjusted}{name} was {_estimate(found, rows.iloc[0])}" for name, rows in known.items() if len(rows)]
        if quoted:
            yield f"The {', and the '.join(quoted)}"
    yield from _trade_offs(found, *ratios.values())


def _rows(found: Findings, measure: str) -> pd.DataFrame:
    return found.effects[found.effects["measure"] == measure].set_index("group")


def _estimate(found: Findings, row: Any) -> str:
    return f"{number(row['estimate'])} ({found.level} interval {limits(row['ci_lower'], row['ci_upper'])})"


def _side(row: Any) -> int:
    """Of 1, on which a ratio's whole interval lies; 0 if on neither."""
    return int(row["ci_lower"] > 1) - int(row["ci_upper"] < 1)


def _trade_offs(found: Findings, own: pd.DataFrame, specific: pd.DataFrame, competing: pd.DataFrame) -> Iterator[str]:
    """Of each pair in which the group with more competing events has, overall or for a time, fewer of the others."""
    reference = found.groups.index[0]
    for group in competing.dropna(subset="estimate").index.intersection(own.index).intersection(specific.index):
        has_more = competing.loc[group, "estimate"] > 1
        (more, fewer), lower = ((group, reference), -1) if has_more else ((reference, group), 1)
        is_ahead = ((found.periods["ahead"] == more) & (found.periods["behind"] == fewer)).any()
        if not (is_ahead or np.sign(own.loc[group, "estimate"] - 1) == lower):
            continue
        pair = f"with {group_name(more)} than with {group_name(fewer)}"
        is_shown, is_slower = _side(competing.loc[group]) != 0, _side(specific.loc[group]) == lower
        if is_shown and is_slower:
            yield f"{_DIFFER}: they were more frequent {pair}, though the event itself also came at a lower rate there"
        elif is_shown:
            yield f"{_DIFFER}: they were more frequent {pair}, {_FORESTALLED}"
        elif _side(own.loc[group]) == lower and not is_slower:
            yield f"Competing events may differ the other way: their estimate is higher {pair}, {_FORESTALLED}"
