"""Each group's median, and its curve at a time."""

from collections.abc import Iterator, Sequence

import numpy as np

from sksurvtest.presentation.numbers import joined, percent
from sksurvtest.presentation.tables import EFFECT_COLUMNS, column_at, with_its_limits
from sksurvtest.presentation.words import group_name, with_article
from sksurvtest.report.conclusion import phrases
from sksurvtest.report.conclusion.phrases import MAX_GROUPS_NAMED, Phrase, by_group, kind
from sksurvtest.report.findings import Findings


def medians(found: Findings) -> Iterator[str]:
    """Or else why they are not quoted."""
    if found.groups_change:
        yield "as the groups were not fixed at the start, their curves describe no real cohort and are not quoted"
    elif found.setting.events_recur:
        return
    elif found.curves.is_fragile:
        yield "one curve fell early, when very few were at risk, so the curves and medians are unreliable"
    elif found.curves.are_crude:
        yield "the curves could not be adjusted for the covariates, so they may mislead and are not quoted"
    elif found.curves.strata_confound:
        yield "the groups differed in their mix of strata, so their pooled curves could mislead and are not quoted"
    elif not found.words.is_incidence:
        median = _as_estimated(found, found.words.median)
        if np.isinf(found.groups["median"]).all():
            yield f"{median} was not reached in {'either' if len(found.groups) == 2 else 'any'} group"
        else:
            yield f"{median} {_of_column(found, 'median', phrases.median)}"


def late_medians(found: Findings) -> Iterator[str]:
    are_quoted = not (found.curves_mislead or found.words.is_incidence)
    if are_quoted and found.curves.late_medians and len(found.groups) <= MAX_GROUPS_NAMED:
        names = joined(map(group_name, found.curves.late_medians))
        yield f"in {names} the median was reached when fewer than ten remained at risk, so it is unstable"


def at_main_times(found: Findings) -> Iterator[str]:
    times = _main_times(found)
    if len(times) < 2 or found.curves_mislead or len(found.groups) > MAX_GROUPS_NAMED:
        yield from _at_times(found, times)
        return
    # To be brief, without the confidence intervals, which the table has.
    shares = found.groups[[column_at(found.words.curve_column, time) for time in times]].map(percent)
    each = (f"{joined(own)} in {group_name(label)}" for label, own in shares.iterrows())
    curve = _as_estimated(found, f"{found.words.curve} at {joined(map(found.clock.chosen, times))}")
    few = ", though at last fewer than ten in a group were at risk" if times[-1] in found.curves.late_times else ""
    yield f"{curve} was {', and '.join(each)}{few}"


def at_other_times(found: Findings) -> Iterator[str]:
    asked = found.horizon.times if found.horizon.times_were_given else ()
    return _at_times(found, [time for time in asked if time not in _main_times(found)])


def tested_time(found: Findings) -> float | None:
    fixed = (question.start for question in found.test.questions if question.is_at_one_time)
    return next((time for time in fixed if time in found.horizon.times), None)


def _main_times(found: Findings) -> Sequence[float]:
    """That of the test; those asked for, if the ratio changes; or else one, if there is no median."""
    if (time := tested_time(found)) is not None:
        return [time]
    if found.horizon.times_were_given and found.ratio_changes:
        return found.horizon.times
    has_medians = not (found.curves_mislead or found.words.is_incidence) and np.isfinite(found.groups["median"]).any()
    return [] if has_medians else found.horizon.times[-1:]


def _at_times(found: Findings, times: Sequence[float]) -> Iterator[str]:
    if not _has_estimates(found):
        return
    for time in times:
        curve, few = f"{found.words.curve} at {found.clock.chosen(time)}", _if_few_remain(found, time)
        if found.mean_counts is not None:
            counts = by_group(found, found.mean_counts.xs(time, level="time")[EFFECT_COLUMNS], phrases.count)
            yield f"{_as_estimated(found, f'mean number of events by {found.clock.chosen(time)}')} {counts}{few}"
        elif not found.curves.strata_confound:
            shares = _of_column(found, column_at(found.words.curve_column, time), phrases.share)
            yield f"{_as_estimated(found, curve)} {shares}{few}"
        elif time in found.differences.standardized:
            shares = by_group(found, found.differences.standardized[time], phrases.share)
            yield f"standardized to the overall mix, {_named(found, curve)} {shares}{few}"


def _has_estimates(found: Findings) -> bool:
    curves = found.curves
    if found.setting.events_recur and curves.strata_confound:
        return False
    return not (found.groups_change or curves.is_fragile or curves.are_crude)


def _if_few_remain(found: Findings, time: float) -> str:
    where = " in at least one stratum" if found.curves.strata_confound else ""
    return f", though fewer than ten in a group were then at risk{where}" if time in found.curves.late_times else ""


def caveats(found: Findings) -> Iterator[str]:
    if found.curves_mislead and not any(at_main_times(found)):
        return
    start = f"the estimates are for subjects still {'followed' if found.setting.events_recur else 'event-free'} at"
    conditional = f"{start} {found.clock.at(found.setting.first_time)}"
    if found.clock.is_age:
        if found.setting.first_time > 0:
            yield conditional
    elif found.setting.entry_is_delayed and found.setting.first_time > 0:
        yield f"times are not counted from entry, and {conditional}"
    elif found.setting.entry_is_delayed:
        yield "times are counted from the origin of the time scale, not from entry"
    elif landmark := found.setting.follow_up[0]:
        yield (
            f"{start} {found.clock.chosen(landmark)}, and times are counted from "
            "the origin of the time scale, not from that landmark"
        )
    if found.curves.empty_risk_set:
        side = "low" if found.words.rises else "high"
        yield f"the estimates may be too {side}, since at some event times nobody in one group was under observation"
    elif found.curves.thin_start:
        yield "the estimates are unstable, since early events occurred when fewer than ten in a group were at risk"


def _named(found: Findings, quantity: str) -> str:
    article = "the " if with_article(quantity) != quantity else ""
    return f"{article}{kind(found)}{quantity}"


def _as_estimated(found: Findings, quantity: str) -> str:
    """As in "ignoring the strata, weighted median survival"."""
    return f"ignoring the strata, {_named(found, quantity)}" if found.stratified else _named(found, quantity)


def _of_column(found: Findings, column: str, phrase: Phrase) -> str:
    return by_group(found, with_its_limits(found.groups, column), phrase)
