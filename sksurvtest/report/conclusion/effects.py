"""The effects against the first group."""

from collections.abc import Iterator

import pandas as pd

from sksurvtest.presentation.numbers import counted
from sksurvtest.presentation.tables import EFFECT_COLUMNS
from sksurvtest.presentation.words import group_name
from sksurvtest.report.conclusion import phrases
from sksurvtest.report.conclusion.each_group import tested_time
from sksurvtest.report.conclusion.phrases import Phrase, by_group, kind, limits_of, p
from sksurvtest.report.findings import CRUDE_COLUMNS, Findings
from sksurvtest.report.naming import with_the

_FEW_EVENTS = 5


def quoted_differences(found: Findings) -> pd.DataFrame:
    """Those at the time that was tested, or else in the restricted means."""
    if (time := tested_time(found)) is not None:
        rows = found.effects_of(found.words.difference)
        rows = rows[rows["time"] == time]
    else:
        rows = found.effects_of(found.words.mean_difference)
    return (
        rows.iloc[:0] if found.curves.empty_risk_set or found.only_hazards_have_meaning or found.test.tested else rows
    )


def against_the_first(found: Findings) -> Iterator[str]:
    ratios, differences = found.effects_of(found.words.ratio), quoted_differences(found)
    if ratios.empty:
        yield from _direction(found)
    elif len(found.groups) == 2:
        yield from _of_two_groups(found, ratios.iloc[0], differences)
    else:
        yield from _of_more_groups(found, ratios, differences)
    if found.test.tested is not None and not found.only_hazards_have_meaning:
        measure, is_ratio, contrasts = found.test.tested
        values = by_group(found, contrasts[EFFECT_COLUMNS], phrases.ratio if is_ratio else phrases.time_gained)
        yield f"the {measure}, on which the test is based, {values} against {group_name(found.reference)}"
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
        return by_group(found, rows.set_index("group")[EFFECT_COLUMNS], phrase)

    yield f"compared with {group_name(found.reference)}, {_ratio_name(found)} {values(ratios, phrases.ratio)}"
    if not differences.empty:
        name, phrase = _difference(found, differences.iloc[0])
        yield f"against the same reference, {name} {values(differences, phrase)}"


def _ratio_name(found: Findings) -> str:
    return f"the {kind(found, found.stratified)}{found.words.ratio}"


def _difference(found: Findings, row: pd.Series) -> tuple[str, Phrase]:
    """Its name, and how to show it."""
    words, time = found.words, found.clock.chosen(row["time"])
    ignores_strata = (row["measure"], row["time"]) in found.differences.unstratified
    start = f"the {kind(found, found.stratified and not ignores_strata)}difference in"
    end = ", ignoring the strata," if ignores_strata else ""
    if row["measure"] == words.difference:
        return f"{start} {words.curve} at {time}{end}", phrases.points
    return f"{start} {words.mean} up to {found.clock.horizon(row['time'])}{end}", phrases.time_gained


def _direction(found: Findings) -> Iterator[str]:
    """For want of a ratio. Unlike the medians, the score allows for any strata."""
    if not (found.rejects and found.logrank.favours in found.groups.index):
        return
    score = "the stratified log-rank score" if found.stratified else "the log-rank score"
    later = f"{'later' if len(found.groups) == 2 else 'latest'} in {group_name(found.logrank.favours)}"
    if found.is_small(found.logrank.p_value):
        yield f"by {score}, events tended to come {later}"
    else:
        yield f"{score} did not show in which group events came later overall"


def _few_events(found: Findings) -> Iterator[str]:
    events = found.groups["n_events"]
    if not found.design.traits.exact_times or events.min() >= _FEW_EVENTS:
        return
    fewest = group_name(events.idxmin())
    if events.min() == 0:
        yield f"no event occurred in {fewest}, so of a ratio with it only the interval is informative"
    else:
        yield f"with only {counted(events.min(), 'event')} in {fewest}, the intervals are approximate"


def without_covariates(found: Findings) -> Iterator[str]:
    results = []
    if found.crude_p_value is not None:
        results.append(f"{with_the(found.test.name)} gave {p(found, found.crude_p_value)}")
    if found.covariates and len(ratios := found.effects_of(found.words.ratio)):
        crude = ratios.set_index("group")[CRUDE_COLUMNS]
        name = f"the {'stratified ' if found.stratified else ''}{found.words.ratio}"
        if len(crude) == 1:
            results.append(f"{name} was {phrases.ratio(found, *crude.iloc[0])}")
        else:
            results.append(f"{name} {by_group(found, crude, phrases.ratio)}")
    if results:
        yield f"without the covariates{' and weights' if found.weighted else ''}, {', and '.join(results)}"
