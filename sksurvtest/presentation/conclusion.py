"""The conclusion of a report, in sentences that say no more than was shown."""

from collections.abc import Iterator
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd

from sksurvtest.core.arrays import Array
from sksurvtest.presentation.competing import competing_sentences
from sksurvtest.presentation.findings import CRUDE_COLUMNS, Findings
from sksurvtest.presentation.numbers import exact, joined, limits, number, reached, with_limits
from sksurvtest.presentation.p_values import PValue
from sksurvtest.presentation.subgroups import subgroup_conclusion
from sksurvtest.presentation.words import group_name

# More periods than this no longer read as a sentence.
_MAX_PERIODS = 4
# A period is brief if it is under this share of the band.
_BRIEF = 0.02
_MAX_NAMED = 8


def conclusion(found: Findings) -> str:
    sentences = (_test(found), _periods(found), _size(found), _shape(found), *competing_sentences(found), _crude(found))
    text = " ".join(f"{sentence}." for sentence in sentences if sentence)
    return text if found.subgroups is None else f"{text} {subgroup_conclusion(found.subgroups)}"


def _adjusted(found: Findings) -> str:
    return "adjusted " if found.covariates else ""


def _crude(found: Findings) -> str:
    results = [] if found.crude_p_value is None else [f"the test gave {_p_value(found.crude_p_value)}"]
    if found.covariates and (row := _effect(found, found.words.ratio)) is not None:
        results.append(f"the {found.words.ratio} was {with_limits(*row[CRUDE_COLUMNS])}")
    return f"Without the covariates, {joined(results)}" if results else ""


def _p_value(p_value: PValue) -> str:
    return PValue(p_value.value, p_value.is_bound).equation()


def _test(found: Findings) -> str:
    labels = found.groups.index
    groups = joined(map(group_name, labels)) if len(labels) <= 3 else f"the {len(labels)} groups"
    curves = f"the {'' if found.covariates else found.parts.traits.curves}{found.words.curve} curves of {groups}"
    claim = found.claim or f"{curves} {'differ' if len(labels) == 2 else 'are not all the same'}"
    claim += ", at least for a time" * found.claim_is_of_survival + " within strata" * found.stratified
    if found.covariates:
        names = (
            joined(found.covariates) if len(found.covariates) <= _MAX_NAMED else f"{len(found.covariates)} covariates"
        )
        claim += f", after adjustment for {names}"
    if (landmark := found.follow_up[0]) is not None:
        claim += f", among those who outlasted time {exact(landmark)}"
    p_value = found.p_value.equation().replace(" (", "; ").removesuffix(")")
    evidence = f"{'one-sided ' * bool(found.claim)}{found.test_name}, {p_value}"
    if found.rejects:
        return f"There is evidence that {claim} ({evidence})"
    return f"The data do not show that {claim} ({evidence}), which is not evidence that the curves are the same"


def _periods(found: Findings) -> str:
    band = f"simultaneous {found.level} band" + "s against " * (len(found.groups) > 2)
    band += group_name(found.groups.index[0]) * (len(found.groups) > 2)
    if not found.rejects:
        return _exploratory(found, band)
    if found.fragile_curve or found.crude_curves:
        return ""
    if not found.bands:
        return "These data allow no simultaneous band, so they do not show when a group is ahead"
    if found.periods.empty:
        return f"No period in which one group is ahead stands out in the {band}"
    spans = list(_spans(found))
    if len(spans) > _MAX_PERIODS:
        pairs = dict.fromkeys(found.periods[["ahead", "behind"]].itertuples(index=False))
        reference = found.groups.index[0]
        sides = {
            found.words.better: [group_name(ahead) for ahead, behind in pairs if behind == reference],
            found.words.worse: [group_name(behind) for ahead, behind in pairs if ahead == reference],
        }
        spans = [f"{side} at some times with {joined(names)}" for side, names in sides.items() if names]
    curve = f"{_adjusted(found)}{found.words.curve}".capitalize()
    return f"{curve} was {', and '.join(spans) if len(spans) < 3 else '; '.join(spans)} ({band})"


def _exploratory(found: Findings, band: str) -> str:
    """What would otherwise seem to overrule a test that did not reject."""
    quoted = {0: _quoted_differences(found)}
    if len(found.groups) == 2:
        quoted[1] = found.effects[found.effects["measure"] == found.words.ratio]
    excludes = any(((rows["ci_lower"] > null) | (rows["ci_upper"] < null)).any() for null, rows in quoted.items())
    verb = "excludes" if len(found.groups) == 2 else "exclude"
    parts = [f"any period in which the {band} {verb} zero"] * (len(found.periods) > 0)
    parts += ["the intervals that follow"] * excludes
    return f"That makes {joined(parts)} only exploratory" if parts else ""


def _spans(found: Findings) -> Iterator[str]:
    for (ahead, behind), rows in groupby(found.periods.itertuples(), lambda row: (row.ahead, row.behind)):
        starts, stops = np.array([(row.start, row.stop) for row in rows]).T
        end = found.bands[behind if ahead == found.groups.index[0] else ahead]["time"].max()
        pair = f"with {group_name(ahead)} than with {group_name(behind)}"
        yield f"{found.words.better} {pair} {_when(starts, stops, end)}"


def _when(starts: Array, stops: Array, band_end: float) -> str:
    lengths, first, last = stops - starts, number(starts[0]), number(stops[-1])
    if first == last or stops[-1] - starts[0] < _BRIEF * band_end:
        return f"briefly, near time {first}"
    # Otherwise the lead would seem to end there.
    until = f"until the band ends at {last}" if stops[-1] >= band_end else f"to {last}"
    if len(starts) == 1:
        return f"from time {first} {until}"
    if lengths.sum() > (stops[-1] - starts[0]) / 2:
        return f"for most of the time from {first} {until}"
    if lengths[main := lengths.argmax()] > max(lengths.sum() / 2, _BRIEF * band_end):
        return f"mainly from time {number(starts[main])} to {number(stops[main])}"
    return f"at some times from {first} {until}"


def _effect(found: Findings, measure: str) -> Any:
    rows = found.effects[found.effects["measure"] == measure]
    return rows.iloc[0] if len(rows) == 1 == len(found.groups) - 1 else None


def _interval(found: Findings, row: Any) -> str:
    return f"{found.level} interval {limits(row['ci_lower'], row['ci_upper'])}"


def _quoted_differences(found: Findings) -> pd.DataFrame:
    """Of many groups that need no strata, their own restricted means read better."""
    wanted = len(found.groups) <= 3 or found.stratified
    return found.effects[(found.effects["measure"] == found.words.mean_difference) & wanted]


def _differences(found: Findings, rows: pd.DataFrame) -> str:
    kind, reference = "", group_name(found.groups.index[0])
    if found.stratified:
        kind = "unstratified " if (found.words.mean_difference, found.tau) in found.unstratified else "stratified "
    start = f"Up to time {exact(rows['time'].iloc[0])}, the {kind}{_adjusted(found)}difference in {found.words.mean}"
    if len(rows) == 1:
        row = rows.iloc[0]
        pair = f"{group_name(row['group'])} minus {reference}"
        return f"{start}, {pair}, was {number(row['estimate'])} ({_interval(found, row)})"
    low, high = (
        f"{number(row['estimate'])} ({_interval(found, row)}) with {group_name(row['group'])}"
        for _, row in rows.sort_values("estimate", kind="stable").iloc[[0, -1]].iterrows()
    )
    return f"{start} from {reference} " + (
        f"was {low} and {high}" if len(rows) == 2 else f"ranged from {low} to {high}"
    )


def _size(found: Findings) -> str:
    groups = found.groups
    if found.fragile_curve:
        return "The curves and medians are unreliable, since one curve falls early on, when very few were at risk"
    if found.crude_curves:
        return "The curves could not be adjusted, so they and their medians may mislead"
    if len(rows := _quoted_differences(found)):
        return _differences(found, rows)
    if found.words.mean_column in groups and found.tau is not None and len(groups) > 2:
        what, values = (
            f"Up to time {exact(found.tau)}, the {_adjusted(found)}{found.words.mean}",
            groups[found.words.mean_column],
        )
    else:
        what, values = f"The estimated {_adjusted(found)}{found.words.median}", groups["median"]
    what += ", ignoring the strata," * found.stratified
    if np.isinf(values).all():
        return f"{what} was not reached in any group"
    ends = [
        f"{reached(values.iloc[end])} with {group_name(values.index[end])}"
        for end in np.argsort(values.to_numpy(), kind="stable")[[0, -1]]
    ]
    return f"{what} was {ends[0]} and {ends[1]}" if len(groups) == 2 else f"{what} ranged from {ends[0]} to {ends[1]}"


def _shape(found: Findings) -> str:
    changes = found.proportional is not None and found.proportional <= 1 - found.confidence_level
    check = (
        "" if found.proportional is None else f"check of proportional hazards, {PValue(found.proportional).equation()}"
    )
    if (row := _effect(found, found.words.ratio)) is None:
        return f"The {found.words.ratio}s change over time ({check})" * changes
    reference, other = map(group_name, found.groups.index)
    if np.isnan(row["estimate"]):
        return ""
    what = f"The {'stratified ' * found.stratified}{_adjusted(found)}{found.words.ratio}"
    like = ", which compares subjects with the same covariates," if found.covariates else ""
    sentence = f"{what} of {other} to {reference}{like} was {number(row['estimate'])} ({_interval(found, row)})"
    if not 0 < row["estimate"] < np.inf:
        spared, exposed = (reference, other) if row["estimate"] else (other, reference)
        return f"{sentence}, since {spared} had no event while {exposed} was at risk"
    if not changes:
        return sentence
    crossings = next(iter(found.crossings.values()), [])
    cross = f", and the estimated curves cross near time {joined(map(number, crossings))}" if crossings else ""
    return f"{sentence}, but that is an average: the ratio changes over time ({check}){cross}"
