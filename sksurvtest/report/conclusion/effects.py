"""The effects against the first group."""

from collections.abc import Iterator

import pandas as pd

from sksurvtest.presentation.numbers import counted
from sksurvtest.presentation.subgroups import subgroup_sentences
from sksurvtest.presentation.tables import EFFECT_COLUMNS
from sksurvtest.presentation.words import group_name, with_article
from sksurvtest.report.conclusion import phrases
from sksurvtest.report.conclusion.each_group import tested_time
from sksurvtest.report.conclusion.phrases import Phrase, by_group, kind, limits_of, p
from sksurvtest.report.findings import CRUDE_COLUMNS, Findings
from sksurvtest.report.naming import with_the

_FEW_EVENTS = 5


def differences_to_quote(found: Findings) -> pd.DataFrame:
    """Those at the time that was tested, or else in the restricted means."""
    if (time := tested_time(found)) is not None:
        rows = found.effects_of(found.words.difference)
        rows = rows[rows["time"] == time]
    else:
        rows = found.effects_of(found.words.mean_difference)
    is_unfit = found.curves.empty_risk_set or found.only_hazards_have_meaning or found.test.tested
    return rows.iloc[:0] if is_unfit else rows


def main(found: Findings) -> Iterator[str]:
    """The hazard ratio, and any effect that the test is based on."""
    if (ratios := found.effects_of(found.words.ratio)).empty:
        yield from _direction(found)
    else:
        sooner = ", where above 1 means sooner" if found.words.is_good else ""
        yield _against_the_first(found, _ratio_name(found), ratios, phrases.ratio) + sooner
    if found.test.tested is not None and not found.only_hazards_have_meaning:
        measure, is_ratio, contrasts = found.test.tested
        phrase = phrases.ratio if is_ratio else phrases.time_gained
        yield _against_the_first(found, f"the {measure}", contrasts.reset_index(), phrase)
    if _difference_was_tested(found):
        yield from _difference(found)
    events = found.groups["n_events"]
    if found.design.traits.exact_times and events.min() == 0:
        spared = group_name(events.idxmin())
        yield f"no event occurred in {spared}, so of a ratio with it only the confidence interval is informative"


def others(found: Findings) -> Iterator[str]:
    if not _difference_was_tested(found):
        yield from _difference(found)
    events = found.groups["n_events"]
    if found.design.traits.exact_times and 0 < events.min() < _FEW_EVENTS:
        fewest = f"{counted(events.min(), 'event')} in {group_name(events.idxmin())}"
        yield f"with only {fewest}, the confidence intervals are approximate"


def interactions(found: Findings) -> Iterator[str]:
    if found.subgroups is not None:
        yield from (sentence.removesuffix(".") for sentence in subgroup_sentences(found.subgroups)[0])


def other_subgroups(found: Findings) -> Iterator[str]:
    if found.subgroups is not None:
        yield from (sentence.removesuffix(".") for sentence in subgroup_sentences(found.subgroups)[1])


def _difference_was_tested(found: Findings) -> bool:
    return tested_time(found) is not None or any(question.topic == "mean" for question in found.test.questions)


def _against_the_first(found: Findings, name: str, rows: pd.DataFrame, phrase: Phrase) -> str:
    reference, *later = map(group_name, found.groups.index)
    if len(later) == 1:
        return f"for {later[0]} versus {reference}, {name} was {phrase(found, *limits_of(rows.iloc[0]))}"
    return f"compared with {reference}, {name} {by_group(found, rows.set_index('group')[EFFECT_COLUMNS], phrase)}"


def _ratio_name(found: Findings) -> str:
    return f"the {kind(found, found.stratified)}{found.words.ratio}"


def _difference(found: Findings) -> Iterator[str]:
    if (rows := differences_to_quote(found)).empty:
        return
    words, (measure, time) = found.words, rows[["measure", "time"]].iloc[0]
    ignores_strata = (measure, time) in found.differences.unstratified
    start = f"the {kind(found, found.stratified and not ignores_strata)}difference in"
    end = ", ignoring the strata," if ignores_strata else ""
    if measure == words.difference:
        name, phrase = f"{start} {with_article(words.curve)} at {found.clock.chosen(time)}{end}", phrases.points
    else:
        name, phrase = f"{start} {words.mean} up to {found.clock.horizon(time)}{end}", phrases.time_gained
    yield _against_the_first(found, name, rows, phrase)


def _direction(found: Findings) -> Iterator[str]:
    """For want of a ratio. Unlike the medians, the score allows for any strata."""
    is_said = found.test.favours is not None or found.test.is_one_sided
    if is_said or not (found.rejects and found.logrank.favours in found.groups.index):
        return
    score = "the stratified log-rank score" if found.stratified else "the log-rank score"
    later = f"{'later' if len(found.groups) == 2 else 'latest'} in {group_name(found.logrank.favours)}"
    if found.is_small(found.logrank.p_value):
        yield f"by {score}, events tended to come {later}"
    else:
        yield f"{score} did not show in which group events came later overall"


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
