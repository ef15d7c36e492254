"""A subgroup analysis in words and in a table of text. Only a test of interaction makes a claim."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sksurvtest.core.storage import Stored
from sksurvtest.presentation.numbers import joined, limits, one_precision, with_limits
from sksurvtest.presentation.p_values import PValue, journal_p_value
from sksurvtest.presentation.tables import EFFECT_COLUMNS
from sksurvtest.presentation.words import group_name

EVERYONE = "Everyone"
_MAX_QUOTED, _MAX_LISTED = 3, 4


@dataclass(frozen=True)
class Subgroups(Stored):
    """What the analysis found."""

    effects: pd.DataFrame
    interactions: pd.DataFrame
    reference: Any
    confidence_level: float
    measure: str
    is_ratio: bool
    higher_is_better: bool

    @property
    def level(self) -> str:
        return f"{100 * self.confidence_level:.6g}%"

    @property
    def later_groups(self) -> list[Any]:
        return self.effects["group"].unique().tolist()


def subgroup_conclusion(found: Subgroups) -> str:
    shown, others = subgroup_sentences(found)
    return " ".join(shown + others)


def subgroup_sentences(found: Subgroups) -> tuple[list[str], list[str]]:
    """Those of the interactions that were shown, and the rest."""
    tests = found.interactions
    tested = tests[tests["df"] > 0]
    shown = tested[tested["adjusted_p_value"] <= 1 - found.confidence_level + 1e-12]
    rest = []
    if len(others := tested.drop(shown.index)):
        rest.append(_not_shown(found, others, len(tested)))
    rest += _left_out(found, tested.index)
    if len(untested := tests.drop(tested.index)):
        rest.append(f"Too few levels of {joined(untested.index)} have enough data for a test of interaction.")
    return [_differs(found, name, len(tested)) for name in shown.index], rest


def _levels(found: Subgroups, columns: Any) -> pd.DataFrame:
    rows = found.effects.iloc[len(found.later_groups) :]
    return rows[rows["subgroup"].isin(columns)]


def _left_out(found: Subgroups, columns: pd.Index) -> list[str]:
    """The levels that some tests could not use, of which those tests say nothing."""
    rows = _levels(found, columns).query("not tested").drop_duplicates(["subgroup", "level"])
    if len(rows) > _MAX_LISTED:
        return [f"The testing leaves out {len(rows)} levels of {joined(rows['subgroup'].unique())}, for want of data."]
    named = [f"{row.subgroup} {row.level}{f' ({row.note})' if row.note else ''}" for row in rows.itertuples()]
    return [f"The testing leaves out {joined(named)}."] if named else []


def _evidence(found: Subgroups, p_value: float, n_columns: int) -> str:
    adjusted = f", adjusted for {n_columns} comparisons" if n_columns > 1 else ""
    return f"{PValue(p_value).for_a_journal(1 - found.confidence_level)}{adjusted}"


def _differs(found: Subgroups, name: Any, n_columns: int) -> str:
    evidence = _evidence(found, found.interactions.loc[name, "adjusted_p_value"], n_columns)
    claim = f"There is evidence that the {found.measure} differed by {name} (interaction {evidence})"
    rows = _levels(found, [name]).query("tested")
    if len(found.later_groups) > 1 or len(rows) > _MAX_QUOTED:
        return f"{claim}."
    estimates = joined(f"{_quoted(found, row)} where {name} was {row.level}" for row in rows.itertuples())
    pair = f"{group_name(found.later_groups[0])} versus {group_name(found.reference)}"
    return f"{claim}: for {pair} it was {estimates}."


def _not_shown(found: Subgroups, tests: pd.DataFrame, n_columns: int) -> str:
    evidence = _evidence(found, tests["adjusted_p_value"].min(), n_columns)
    among = "" if _levels(found, tests.index)["tested"].all() else ", among the levels that could be tested"
    return (
        f"The data do not show that the {found.measure} differed by {joined(tests.index, 'or')}{among} "
        f"({'smallest ' if len(tests) > 1 else ''}interaction {evidence}). Such tests have little power, so "
        "this does not show that the effect is uniform; nor does it allow a claim about any one subgroup."
    )


def _quoted(found: Subgroups, row: Any) -> str:
    show = _shown(found)
    return f"{show(row.estimate)} ({found.level} CI {limits(row.ci_lower, row.ci_upper, show)})"


def _shown(found: Subgroups) -> Callable[[float], str]:
    return one_precision(found.effects[EFFECT_COLUMNS], *((2, 2) if found.is_ratio else ()))


def _estimate(row: Any, show: Callable[[float], str]) -> str:
    return "" if np.isnan(row.estimate) else with_limits(row.estimate, row.ci_lower, row.ci_upper, show)


def subgroup_table(found: Subgroups) -> pd.DataFrame:
    """The lines of a forest plot, indexed by the rows of the effects; a column's heading has the index -1."""
    lines, index, n_later, show = [], [], len(found.later_groups), _shown(found)
    for row in found.effects.itertuples():
        opens = row.Index % n_later == 0
        if row.Index == n_later or (row.Index > n_later and row.subgroup != found.effects["subgroup"][row.Index - 1]):
            test = found.interactions.loc[row.subgroup]
            p_value = journal_p_value(test["adjusted_p_value"]) if test["df"] else "no test"
            lines.append([str(row.subgroup), "", "", "", "", p_value])
            index.append(-1)
        name = EVERYONE if row.Index < n_later else f"\u2003{row.level}"
        counts = [f"{row.n_events:,}/{row.n_samples:,}", f"{row.n_reference_events:,}/{row.n_reference:,}"]
        estimate = "; ".join(filter(None, [_estimate(row, show), row.note]))
        lines.append([name if opens else "", str(row.group), counts[0], counts[1] if opens else "", estimate, ""])
        index.append(row.Index)
    later = "Events/n" if n_later > 1 else f"{found.later_groups[0]}, events/n"
    p_value = "Interaction p, adjusted" if (found.interactions["df"] > 0).sum() > 1 else "Interaction p"
    titles = ["Subgroup", "Group", later, f"{found.reference}, events/n", f"Estimate ({found.level} CI)", p_value]
    table = pd.DataFrame(lines, index, titles)
    return table if n_later > 1 else table.iloc[:, [0, 2, 3, 4, 5]]
