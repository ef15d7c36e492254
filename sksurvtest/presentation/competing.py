"""What a conclusion says of competing events. A group can have fewer events only because it has more of those."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from sksurvtest.presentation.findings import Findings
from sksurvtest.presentation.numbers import joined, limits, number
from sksurvtest.presentation.words import CAUSE_SPECIFIC, OF_COMPETING, group_name

_MAX_GROUPS_NAMED = 4


def competing_sentences(found: Findings) -> Iterator[str]:
    groups = found.groups
    if "n_competing" not in groups:
        return
    if not groups["n_competing"].any():
        yield "No competing event occurred"
        return
    if len(groups) <= _MAX_GROUPS_NAMED:
        counts = [
            f"{row.n_events:,} and {row.n_competing:,} with {group_name(row.Index)}" for row in groups.itertuples()
        ]
        yield f"The events of interest and the competing ones numbered {', '.join(counts[:-1])}, and {counts[-1]}"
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


def _is_clear(row: Any) -> bool:
    return bool(row["ci_lower"] > 1 or row["ci_upper"] < 1)


def _trade_offs(found: Findings, own: pd.DataFrame, specific: pd.DataFrame, competing: pd.DataFrame) -> Iterator[str]:
    """The pairs in which the group with more competing events has, overall or for a time, fewer of the others."""
    reference, shown, estimated = found.groups.index[0], [], []
    for group in competing.index.intersection(own.index).intersection(specific.index):
        more, fewer = (group, reference) if competing.loc[group, "estimate"] > 1 else (reference, group)
        is_opposed = (own.loc[group, "estimate"] - 1) * (competing.loc[group, "estimate"] - 1) < 0
        is_ahead = ((found.periods["ahead"] == more) & (found.periods["behind"] == fewer)).any()
        if not (is_opposed or is_ahead):
            continue
        pair = f"with {group_name(more)} than with {group_name(fewer)}"
        if _is_clear(competing.loc[group]):
            shown.append(pair)
        elif _is_clear(own.loc[group]) and not _is_clear(specific.loc[group]):
            estimated.append(pair)
    warning = "so a lower incidence of the event there may only mean that more subjects had a competing event first"
    if shown:
        yield f"Competing events differ the other way: they were more frequent {joined(shown)}, {warning}"
    if estimated:
        yield f"Competing events may differ the other way: their estimate is higher {joined(estimated)}, {warning}"
