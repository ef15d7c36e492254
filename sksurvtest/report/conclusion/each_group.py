"""Each group's median, and its curve at a time."""

from collections.abc import Iterator, Sequence

import numpy as np

from sksurvtest.presentation.numbers import joined
from sksurvtest.presentation.tables import column_at, with_its_limits
from sksurvtest.presentation.words import group_name, with_article
from sksurvtest.report.conclusion import phrases
from sksurvtest.report.conclusion.phrases import MAX_GROUPS_NAMED, Phrase, by_group, kind
from sksurvtest.report.findings import Findings

_MAX_TIMES = 2


def estimates(found: Findings) -> Iterator[str]:
    if found.groups_change:
        yield "as the groups were not fixed at the start, their curves describe no real cohort and are not quoted"
    elif found.setting.events_recur:
        yield "the curves and medians are not those of the time to a first event, and are not quoted"
    elif found.curves.is_fragile:
        yield "one curve fell early, when very few were at risk, so the curves and medians are unreliable"
    elif found.curves.are_crude:
        yield "the curves could not be adjusted for the covariates, so they may mislead and are not quoted"
    elif found.curves.strata_confound:
        yield "the groups differed in their mix of strata, so their pooled curves could mislead and are not quoted"
        if found.differences.standardized:
            yield _standardized(found)
            yield from _caveats(found)
    else:
        yield from _medians(found)
        for time in _quoted_times(found):
            curve = _as_estimated(found, f"{found.words.curve} at {found.clock.chosen(time)}")
            shares = _of_column(found, column_at(found.words.curve_column, time), phrases.share)
            yield f"{curve} {shares}{_if_few_remain(found, time)}"
        yield from _caveats(found)


def _medians(found: Findings) -> Iterator[str]:
    if found.words.is_incidence:
        return
    median = _as_estimated(found, found.words.median)
    if np.isinf(found.groups["median"]).all():
        yield f"{median} was not reached in {'either' if len(found.groups) == 2 else 'any'} group"
    else:
        yield f"{median} {_of_column(found, 'median', phrases.median)}"
    if found.curves.late_medians and len(found.groups) <= MAX_GROUPS_NAMED:
        names = joined(map(group_name, found.curves.late_medians))
        yield f"in {names} the median was reached when fewer than ten remained at risk, so it is unstable"


def tested_time(found: Findings) -> float | None:
    fixed = (question.start for question in found.test.questions if question.is_at_one_time)
    return next((time for time in fixed if time in found.horizon.times), None)


def _quoted_times(found: Findings) -> Sequence[float]:
    """Those that were asked for; or else one, if there are no medians or one lies in the tail or on a plateau."""
    if (time := tested_time(found)) is not None:
        return [time]
    if found.horizon.times_were_given and len(found.horizon.times) <= _MAX_TIMES:
        return found.horizon.times
    in_the_tail = found.groups.get("median_upper", found.groups["median"]).max() >= (found.horizon.tau or np.inf)
    return found.horizon.times[-1:] if found.horizon.times_were_given or found.words.is_incidence or in_the_tail else []


def _standardized(found: Findings) -> str:
    time = (
        tested_time(found)
        if tested_time(found) in found.differences.standardized
        else max(found.differences.standardized)
    )
    assert time is not None
    curve = _named(found, f"{found.words.curve} at {found.clock.chosen(time)}")
    shares = by_group(found, found.differences.standardized[time], phrases.share)
    return f"standardized to the overall mix, {curve} {shares}{_if_few_remain(found, time)}"


def _if_few_remain(found: Findings, time: float) -> str:
    where = " in at least one stratum" if found.curves.strata_confound else ""
    return f", though fewer than ten in a group were then at risk{where}" if time in found.curves.late_times else ""


def _caveats(found: Findings) -> Iterator[str]:
    conditional = f"the estimates are for subjects still event-free at {found.clock.at(found.setting.first_time)}"
    if found.clock.is_age:
        if found.setting.first_time > 0:
            yield conditional
    elif found.setting.entry_is_delayed and found.setting.first_time > 0:
        yield f"times are not counted from entry, and {conditional}"
    elif found.setting.entry_is_delayed:
        yield "times are counted from the origin of the time scale, not from entry"
    elif landmark := found.setting.follow_up[0]:
        yield (
            f"the estimates are for subjects still event-free at {found.clock.chosen(landmark)}, and times "
            "are counted from the origin of the time scale, not from that landmark"
        )
    if found.curves.empty_risk_set:
        side = "low" if found.words.is_incidence else "high"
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
