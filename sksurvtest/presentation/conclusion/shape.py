"""How the difference runs over time. A group is named as ahead only if the test rejects and the band confirms it."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from sksurvtest.presentation.conclusion import phrases
from sksurvtest.presentation.conclusion.phrases import MAX_GROUPS_NAMED, limits_of, p, side_of
from sksurvtest.presentation.findings import Findings, Lead
from sksurvtest.presentation.methods import with_the
from sksurvtest.presentation.numbers import joined
from sksurvtest.presentation.p_values import PValue
from sksurvtest.presentation.periods import NEGLIGIBLE, joined_periods
from sksurvtest.presentation.words import group_name, with_article

_MAX_CROSSINGS = 3


def ratio_over_time(found: Findings) -> Iterator[str]:
    words, is_pair = found.words, len(found.groups) == 2
    was_the_test = all(question.topic == "constant ratio" for question in found.questions)
    if found.proportional is not None and not was_the_test:
        check = f"test of proportional hazards, {p(found, PValue(found.proportional))}"
        if found.ratio_changes and is_pair:
            yield f"the {words.ratio} changed over time ({check}), so its overall value is only an average"
        elif found.ratio_changes:
            yield f"at least one {words.ratio} changed over time ({check}), so the overall values are only averages"
        elif _pattern_is_wanted(found):
            yield f"a change in {'the' if is_pair else 'a'} {words.ratio} over time was not established ({check})"
    if (found.ratio_changes or _pattern_is_wanted(found)) and found.early_and_late is not None:
        yield from _early_and_late(found, found.early_and_late)


def _pattern_is_wanted(found: Findings) -> bool:
    """Whether the test found something that no band locates. Of more groups, a clear ratio says enough."""
    if not (found.rejects and found.periods.empty):
        return False
    ratios = found.effects_of(found.words.ratio)
    return len(found.groups) == 2 or not any(side_of(row, 1) for _, row in ratios.iterrows())


def _early_and_late(found: Findings, rows: pd.DataFrame) -> Iterator[str]:
    if len(found.groups) > MAX_GROUPS_NAMED:
        return
    cut, texts = found.clock.at(rows["stop"].min()), {}
    for group, own in rows.groupby("group", sort=False):
        early, late = (phrases.ratio(found, *limits_of(row)) for _, row in own.iterrows())
        texts[group] = (early, late)
    start = "in a descriptive, post hoc split of follow-up,"
    if len(texts) == 1:
        yield f"{start} the {found.words.ratio} was {early} up to {cut} and {late} afterwards"
        return
    each = (f"{early} and {late} in {group_name(group)}" for group, (early, late) in texts.items())
    yield f"{start} the {found.words.ratio}s up to and after {cut} were {'; '.join(each)}"


def who_is_ahead(found: Findings) -> Iterator[str]:
    if not found.bands:
        yield from _without_a_band(found)
    elif not found.rejects:
        yield from _exploratory(found)
    elif found.periods.empty:
        yield from _unconfirmed(found)
    elif len(found.groups) > MAX_GROUPS_NAMED:
        yield from _of_many_groups(found)
    else:
        yield from _confirmed(found)


def _band(found: Findings) -> str:
    return f"a simultaneous {found.level} confidence band"


def _without_a_band(found: Findings) -> Iterator[str]:
    was_explained = found.fragile_curve or found.crude_curves or found.strata_confound
    if found.rejects and not was_explained:
        yield "these data allow no simultaneous confidence band to show when the curves differed"


def _crossings(found: Findings) -> str:
    """Of two groups, when the estimated curves crossed; empty if they did not."""
    times = next(iter(found.crossings.values()), []) if len(found.groups) == 2 else []
    if len(times) > _MAX_CROSSINGS:
        return "several times"
    return f"at about {found.clock.moment(joined(map(found.clock.figure, times)))}" if times else ""


def _exploratory(found: Findings) -> Iterator[str]:
    if found.ratio_changes and (when := _crossings(found)):
        yield f"the estimated curves crossed {when}"
    if found.tests_a_difference and not found.periods.empty:
        end = max(band["time"].max() for band in found.bands.values())
        when = _when_confirmed(found, found.periods.sort_values("start"), end)
        yield (
            f"{_band(found)} for the difference between the curves excluded zero {when}; without support from "
            f"{with_the(found.test_name)}, that is only exploratory"
        )


def _unconfirmed(found: Findings) -> Iterator[str]:
    against = f" from {group_name(found.reference)}" if len(found.groups) > 2 else ""
    nothing = f"{_band(found)}, which is a stricter criterion, did not locate a difference{against} at any single time"
    if when := _crossings(found):
        yield f"the estimated curves crossed {when}, but {nothing}"
    else:
        yield nothing


def _of_many_groups(found: Findings) -> Iterator[str]:
    words, reference = found.words, found.reference
    sides = {words.better: found.periods["ahead"], words.worse: found.periods["behind"]}
    named = {side: [label for label in found.groups.index[1:] if (own == label).any()] for side, own in sides.items()}
    clauses = [f"{side} at some times in {joined(map(group_name, own))}" for side, own in named.items() if own]
    yield (
        f"compared with {group_name(reference)}, simultaneous {found.level} confidence bands showed "
        f"{with_article(words.curve)} to be {', and '.join(clauses)}"
    )


def _confirmed(found: Findings) -> Iterator[str]:
    words, band = found.words, _band(found)
    curve = f"the estimated {words.curve}" if with_article(words.curve) != words.curve else f"estimated {words.curve}"
    if found.stratified:
        curve = f"ignoring the strata, {curve}"
    for (ahead, behind), rows in found.periods.groupby(["ahead", "behind"], sort=False):
        later = behind if ahead == found.reference else ahead
        end = found.bands[later]["time"].max()
        estimated = _when_estimated(found, _leads_over(found.leads[later], ahead, rows), end)
        yield (
            f"{curve} was {words.better} in {group_name(ahead)} than in {group_name(behind)} {estimated}; {band} "
            f"confirmed this {_when_confirmed(found, rows, end)}"
        )
        band = "the band"
    if (when := _crossings(found)) and found.periods["ahead"].nunique() == 1:
        yield f"the estimates crossed {when}, but no difference the other way was confirmed"


def _leads_over(leads: list[Lead], ahead: Any, periods: pd.DataFrame) -> list[Lead]:
    """A group's leads that hold some of the periods."""
    own = (lead for lead in leads if lead.ahead == ahead)
    return [lead for lead in own if periods["start"].between(lead.start, lead.stop).any()]


def _when_estimated(found: Findings, leads: list[Lead], band_end: float) -> str:
    return joined(_lead(found, lead, band_end) for lead in leads) if leads else "for a time"


def _lead(found: Findings, lead: Lead, band_end: float) -> str:
    if lead.share <= 0.5:
        return f"at times from about {found.clock.at(lead.start)}"
    clock, mostly = found.clock, "" if lead.share > 1 - NEGLIGIBLE else "for most of the time "
    is_early = lead.start <= NEGLIGIBLE * band_end
    if np.isinf(lead.stop) and is_early:
        return "for most of follow-up" if mostly else "for almost all of follow-up"
    if np.isinf(lead.stop):
        return f"{mostly}from about {clock.at(lead.start)} onwards"
    # Otherwise the lead would seem to have been lost.
    few = ", when few remained at risk" if lead.stop > band_end else ""
    if is_early:
        return f"{mostly}from early on until about {clock.at(lead.stop)}{few}"
    return f"{mostly}from about {clock.span(lead.start, lead.stop, 'until')}{few}"


def _when_confirmed(found: Findings, rows: pd.DataFrame, band_end: float) -> str:
    clock, periods = found.clock, joined_periods(rows)
    start, stop = rows["start"].min(), rows["stop"].max()
    if stop - start < NEGLIGIBLE * band_end or clock.figure(start) == clock.figure(stop):
        return f"at about {clock.at(start)}"
    end = ", where the band ends" if stop >= band_end else ""
    covered = sum(own_stop - own_start for own_start, own_stop in periods)
    if len(periods) == 1:
        return f"from {clock.span(start, stop)}{end}"
    if covered > (stop - start) / 2:
        return f"for most of the time from {clock.span(start, stop)}{end}"
    return f"at some times between {clock.span(start, stop, 'and')}{end}"
