"""Each group's median or incidence, and the effects against the first group."""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd

from sksurvtest.presentation.conclusion import phrases
from sksurvtest.presentation.conclusion.phrases import MAX_GROUPS_NAMED, in_each, limits_of, p
from sksurvtest.presentation.findings import CRUDE_COLUMNS, Findings
from sksurvtest.presentation.methods import with_the
from sksurvtest.presentation.numbers import counted, joined
from sksurvtest.presentation.words import group_name, with_article

Phrase = Callable[[Findings, float, float, float], str]

_FEW_EVENTS = 5


def of_each_group(found: Findings) -> Iterator[str]:
    words, medians = found.words, found.groups["median"]
    if found.fragile_curve:
        yield "one curve fell early, when very few were at risk, so the curves and medians are unreliable"
        return
    if found.crude_curves:
        yield "the curves could not be adjusted for the covariates, so they may mislead and are not quoted"
        return
    if found.strata_confound:
        yield "the groups differed in their mix of strata, so their crude curves may mislead and are not quoted"
        return
    if not words.is_incidence and np.isinf(medians).all():
        yield f"{words.median} was not reached in {'either' if len(medians) == 2 else 'any'} group"
    elif not words.is_incidence:
        yield f"{_as_estimated(found, words.median)} {_by_group(found, 'median', phrases.median)}"
    time = _tested_time(found)
    if time is None and found.times and (words.is_incidence or np.isinf(medians).any()):
        time = found.times[-1]
    if time is not None:
        curve = _as_estimated(found, f"{words.curve} at {found.clock.chosen(time)}")
        yield f"{curve} {_by_group(found, f'{words.curve_column}_at_{time:.10g}', phrases.share)}"
    if found.empty_risk_set:
        yield (
            f"these estimates may be too {'low' if words.is_incidence else 'high'}, since at some event times nobody "
            "in one group was under observation"
        )


def _tested_time(found: Findings) -> float | None:
    fixed = (question.start for question in found.questions if question.is_at_one_time)
    return next((time for time in fixed if time in found.times), None)


def _as_estimated(found: Findings, quantity: str) -> str:
    """As in "ignoring the strata, weighted median survival"."""
    traits = found.parts.traits
    kind = "adjusted " if found.covariates else traits.curves
    text = f"the {kind}{quantity}" if with_article(quantity) != quantity else f"{kind}{quantity}"
    if quantity == found.words.median and (traits.risk_sets_grow or found.follow_up[0]):
        text += ", counted from the time origin,"
    return f"ignoring the strata, {text}" if found.stratified else text


def _by_group(found: Findings, column: str, phrase: Phrase) -> str:
    groups = found.groups
    limits = [f"{column}_lower", f"{column}_upper"] if f"{column}_lower" in groups else [column, column]
    return _values(found, groups[[column, *limits]], phrase)


def _values(found: Findings, rows: pd.DataFrame, phrase: Phrase) -> str:
    """From "was" on. The rows hold an estimate and its limits, by group."""
    texts = pd.Series([phrase(found, *row) for row in rows.to_numpy(float).tolist()], rows.index)
    if len(found.groups) <= MAX_GROUPS_NAMED:
        return f"was {in_each(texts, texts.index)}"
    order = np.argsort(rows.iloc[:, 0].to_numpy(), kind="stable")[: max(rows.iloc[:, 0].count(), 1)]
    low, high = (in_each([texts.iloc[end]], [texts.index[end]]) for end in order[[0, -1]])
    return f"ranged from {low} to {high}"


def quoted_differences(found: Findings) -> pd.DataFrame:
    """Those at the time that was tested, or else in the restricted means."""
    if (time := _tested_time(found)) is not None:
        rows = found.effects_of(found.words.difference)
        rows = rows[rows["time"] == time]
    else:
        rows = found.effects_of(found.words.mean_difference)
    return rows.iloc[:0] if found.empty_risk_set else rows


def effects(found: Findings) -> Iterator[str]:
    ratios, differences = found.effects_of(found.words.ratio), quoted_differences(found)
    if ratios.empty:
        yield from _direction(found)
    elif len(found.groups) == 2:
        yield from _of_two_groups(found, ratios.iloc[0], differences)
    else:
        yield from _of_more_groups(found, ratios, differences)
    if found.covariates and not ratios.empty:
        yield f"an adjusted {found.words.ratio} compares subjects with the same covariates"
    yield from _few_events(found)


def _of_two_groups(found: Findings, ratio: pd.Series, differences: pd.DataFrame) -> Iterator[str]:
    reference, other = map(group_name, found.groups.index)
    sentence = f"for {other} versus {reference}, {_ratio_name(found)} was {phrases.ratio(found, *limits_of(ratio))}"
    if differences.empty:
        yield sentence
        return
    name, phrase = _difference(found, differences.iloc[0])
    yield f"{sentence}, and {name} was {phrase(found, *limits_of(differences.iloc[0]))}"


def _of_more_groups(found: Findings, ratios: pd.DataFrame, differences: pd.DataFrame) -> Iterator[str]:
    def values(rows: pd.DataFrame, phrase: Phrase) -> str:
        return _values(found, rows.set_index("group")[["estimate", "ci_lower", "ci_upper"]], phrase)

    yield f"compared with {group_name(found.reference)}, {_ratio_name(found)} {values(ratios, phrases.ratio)}"
    if not differences.empty:
        name, phrase = _difference(found, differences.iloc[0])
        yield f"against the same reference, {name} {values(differences, phrase)}"


def _ratio_name(found: Findings) -> str:
    return f"the {_kind(found, found.stratified)}{found.words.ratio}"


def _kind(found: Findings, stratified: bool) -> str:
    kinds = {"stratified": stratified, "weighted": "n_effective" in found.groups, "adjusted": bool(found.covariates)}
    applying = [name for name, applies in kinds.items() if applies]
    return f"{joined(applying)} " if applying else ""


def _difference(found: Findings, row: pd.Series) -> tuple[str, Phrase]:
    """Its name, and how to show it."""
    words, time = found.words, found.clock.chosen(row["time"])
    ignores_strata = (row["measure"], row["time"]) in found.unstratified
    start = f"the {_kind(found, found.stratified and not ignores_strata)}difference in"
    end = ", ignoring the strata," if ignores_strata else ""
    if row["measure"] == words.difference:
        return f"{start} {words.curve} at {time}{end}", phrases.points
    return f"{start} {words.mean} up to {time}{end}", phrases.time_gained


def _direction(found: Findings) -> Iterator[str]:
    """For want of a ratio. Unlike the medians, the score allows for any strata."""
    if not (found.rejects and found.logrank_favours in found.groups.index):
        return
    score = "the stratified log-rank score" if found.stratified else "the log-rank score"
    later = f"{'later' if len(found.groups) == 2 else 'latest'} in {group_name(found.logrank_favours)}"
    if found.is_small(found.logrank):
        yield f"by {score}, events tended to come {later}"
    else:
        yield f"{score} did not show in which group events came later overall"


def _few_events(found: Findings) -> Iterator[str]:
    events = found.groups["n_events"]
    if not found.parts.traits.exact_times or events.min() >= _FEW_EVENTS:
        return
    fewest = group_name(events.idxmin())
    if events.min() == 0:
        yield f"no event occurred in {fewest}, so a ratio with it has no finite, non-zero estimate"
    else:
        yield f"with only {counted(events.min(), 'event')} in {fewest}, the intervals are approximate"


def without_covariates(found: Findings) -> Iterator[str]:
    results = []
    if found.crude_p_value is not None:
        results.append(f"{with_the(found.test_name)} gave {p(found, found.crude_p_value)}")
    if found.covariates and len(ratios := found.effects_of(found.words.ratio)):
        crude = ratios.set_index("group")[CRUDE_COLUMNS]
        if len(crude) == 1:
            results.append(f"the {found.words.ratio} was {phrases.ratio(found, *crude.iloc[0])}")
        else:
            results.append(f"the {found.words.ratio} {_values(found, crude, phrases.ratio)}")
    if results:
        yield f"without the covariates, {', and '.join(results)}"
