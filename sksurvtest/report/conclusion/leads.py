"""Who is ahead, and when. A group is said to be so only if the test rejects, and its sign or the band shows it."""

from collections.abc import Iterator
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sksurvtest.presentation.numbers import fixed, joined
from sksurvtest.presentation.words import group_name, with_article
from sksurvtest.report.conclusion.phrases import MAX_GROUPS_NAMED, in_each, side_of
from sksurvtest.report.findings import MOSTLY, Findings, Gap, Lead
from sksurvtest.report.periods import NEGLIGIBLE, joined_periods

# A lead under this share of the band's time is no more than a step, as at a scheduled visit.
_BRIEF = 0.05
# A gap the other way is worth its figures if it is this large, and a third of the main one.
_NOTABLE = 0.03
# A lead the other way dates the main one if it lasts this share as long.
_RIVAL = 0.25
# By whether the other group's estimated curve is ahead before, and after.
_WHEN = {(False, False): "", (True, False): "later on ", (False, True): "early on ", (True, True): "for a time "}
_TOO_BRIEF = "but too briefly to rely on"


class Confirmed(NamedTuple):
    lead: Lead
    periods: pd.DataFrame  # in which the band excludes zero
    band_end: float


def confirmed_leads(found: Findings) -> list[Confirmed]:
    confirmed = []
    for group, leads in found.bands.leads.items():
        end = found.bands.by_group[group]["time"].max()
        for lead in leads:
            periods = _of_the_pair(found.confirmed_periods, lead.ahead, lead.behind)
            periods = periods[periods["start"].between(lead.start, lead.stop)]
            if len(periods) and lead.share > 0.5 and lead.stop - lead.start > _BRIEF * end:
                confirmed.append(Confirmed(lead, periods, end))
    return confirmed


def who_did_better(found: Findings) -> str:
    """Of two groups, the clause that follows a two-sided test's claim."""
    if len(found.groups) > 2 or found.test.is_one_sided or not found.tests_a_difference:
        return ""
    if (better := found.test.favours) is not None:
        on_balance = found.ratio_changes and not found.test.questions[0].is_at_one_time
        return f", {'on balance ' if on_balance else ''}in favour of {group_name(better)}"
    # The band is of the whole follow-up, so it cannot finish a claim about one period.
    is_of_a_period = any(question.start or np.isfinite(question.end) for question in found.test.questions)
    if found.curves_mislead or is_of_a_period or not (confirmed := confirmed_leads(found)):
        return ""
    first, *later = (group_name(label) for label, _ in groupby(found.confirmed_periods["ahead"]))
    if len(later) > 1:
        return ", with each ahead for a time"
    if later:
        return f", at first in favour of {first} and later of {later[0]}"
    return f", {_when(found, confirmed[0].lead)}in favour of {first}"


def _when(found: Findings, own: Lead) -> str:
    """A short lead the other way must not make a lasting one sound late or passing."""
    (leads,), tail = found.bands.leads.values(), min(found.horizon.tail, found.setting.last_time)
    rivals = [lead for lead in leads if lead.ahead != own.ahead and lead.start <= tail]
    shortest = _RIVAL * (min(own.stop, tail) - own.start)
    starts = np.array([lead.start for lead in rivals if lead.stop - lead.start >= shortest])
    if rivals and not len(starts):
        return "on balance "
    return _WHEN[any(starts < own.start), any(starts > own.start)]


def among_groups(found: Findings) -> Iterator[str]:
    """Unless it would pass over a group whose hazard ratio stands out, as that of a small group may."""
    if not 2 < len(found.groups) <= MAX_GROUPS_NAMED or found.curves_mislead or not found.rejects:
        return
    named = {label for own in confirmed_leads(found) for label in (own.lead.ahead, own.lead.behind)}
    if all(row["group"] in named for _, row in found.effects_of(found.words.ratio).iterrows() if side_of(row, 1)):
        yield from _against_the_first(found)


def _against_the_first(found: Findings) -> Iterator[str]:
    words, leads = found.words, [own.lead for own in confirmed_leads(found)]
    sides = {
        words.better: dict.fromkeys(lead.ahead for lead in leads if lead.behind == found.reference),
        words.worse: dict.fromkeys(lead.behind for lead in leads if lead.ahead == found.reference),
    }
    if clauses := [f"{side} in {joined(map(group_name, own))}" for side, own in sides.items() if own]:
        curve, reference = with_article(words.curve), group_name(found.reference)
        yield f"at least for a time, {curve} was {' and '.join(clauses)} than in {reference}"


def windows(found: Findings) -> Iterator[str]:
    if found.curves_mislead or not found.setting.exploratory:
        return
    if not found.rejects:
        if found.ratio_changes and (when := _crossings(found)):
            yield f"only as a description, the estimated curves crossed {when}"
    elif not found.bands.by_group:
        yield "these data allow no simultaneous confidence band to show when the curves differed"
    elif not (confirmed := confirmed_leads(found)):
        yield _nothing_lasting(found)
        yield from _widest_gaps(found)
    elif len(found.groups) > MAX_GROUPS_NAMED:
        yield from _against_the_first(found)
    else:
        yield from _each_lead(found, confirmed)
        yield from _reversals(found, confirmed)
        yield from _unconfirmed_gap(found)


def _each_lead(found: Findings, confirmed: list[Confirmed]) -> Iterator[str]:
    words, said = found.words, set[float]()
    curve = f"the estimated {words.curve}" if with_article(words.curve) != words.curve else f"estimated {words.curve}"
    if found.stratified:
        curve = f"ignoring the strata, {curve}"
    for lead, periods, end in confirmed:
        band = "the band" if said else f"a simultaneous {found.level} confidence band"
        if end not in said:
            band += f", which extends to {found.clock.at(end)},"
        said.add(end)
        yield (
            f"{curve} was {words.better} in {group_name(lead.ahead)} than in {group_name(lead.behind)} "
            f"{_when_estimated(found, lead, end)}; {band} confirmed this {_when_confirmed(found, periods, end)} "
            f"({_largest_gap(found, periods)})"
        )


def _reversals(found: Findings, confirmed: list[Confirmed]) -> Iterator[str]:
    """A lead would mislead if the band's evidence the other way went unsaid, however brief."""
    orders = {(own.lead.ahead, own.lead.behind): own.band_end for own in confirmed}
    for (ahead, behind), end in orders.items():
        if (behind, ahead) in orders:
            continue
        if len(periods := _of_the_pair(found.confirmed_periods, behind, ahead)):
            yield (
                f"the band also confirmed the reverse order, in favour of {group_name(behind)}, "
                f"{_when_confirmed(found, periods, end)} ({_largest_gap(found, periods)})"
            )
        elif len(periods := _of_the_pair(found.bands.periods, behind, ahead)):
            yield f"the band excluded zero the other way near {found.clock.at(periods['start'].iloc[0])}, {_TOO_BRIEF}"


def _of_the_pair(periods: pd.DataFrame, ahead: Any, behind: Any) -> pd.DataFrame:
    return periods[(periods["ahead"] == ahead) & (periods["behind"] == behind)]


def _largest_gap(found: Findings, periods: pd.DataFrame) -> str:
    """In some periods with one group ahead. Of several, the words may name only one, so its time is given."""
    ahead, behind = periods[["ahead", "behind"]].iloc[0]
    band = found.bands.by_group[behind if ahead == found.reference else ahead]
    differences = band[band["significant"]].set_index("time")["difference"]
    # A period that runs to the band's end includes its last time. Elsewhere that time may start one the other way.
    inside = pd.concat(differences.loc[start:stop] for start, stop in joined_periods(periods))
    gaps = inside * np.sign(inside.iloc[0])
    gap = f"largest confirmed gap, {fixed(100 * gaps.max(), 1)} percentage points"
    if gaps.idxmax() > found.horizon.tail:
        return f"{gap} at {found.clock.at(gaps.idxmax())}, when few remained at risk"
    if len(joined_periods(periods, NEGLIGIBLE * band["time"].max())) == 1:
        return gap
    return f"{gap} at {found.clock.at(gaps.idxmax())}"


def _when_estimated(found: Findings, lead: Lead, band_end: float) -> str:
    clock, is_early = found.clock, lead.start <= NEGLIGIBLE * band_end
    breaks = ", with short breaks" if lead.share >= MOSTLY else ", though only for part of that time"
    if lead.share > 1 - NEGLIGIBLE:
        breaks = ""
    if np.isinf(lead.stop) and is_early:
        return "for most of follow-up" if breaks else "for almost all of follow-up"
    if np.isinf(lead.stop):
        return f"from about {clock.at(lead.start)} onwards{breaks}"
    start = "early on" if is_early else f"about {clock.at(lead.start)}"
    if lead.stop > max(found.horizon.tail, band_end):
        return f"from {start} until about {clock.at(lead.stop)}, when few remained at risk{breaks}"
    if lead.stop <= found.horizon.tail and any(lead.stop in times for times in found.bands.crossings.values()):
        return f"from {start} until the curves crossed at about {clock.at(lead.stop)}{breaks}"
    return f"from {start} until about {clock.at(lead.stop)}{breaks}"


def _when_confirmed(found: Findings, rows: pd.DataFrame, band_end: float) -> str:
    clock, start, stop = found.clock, rows["start"].min(), rows["stop"].max()
    if len(rows) == 1:
        return f"from {clock.span(start, stop)}"
    periods = np.array(joined_periods(rows, NEGLIGIBLE * band_end))
    lengths = periods[:, 1] - periods[:, 0]
    share = (rows["stop"] - rows["start"]).sum() / (stop - start)
    if share > 0.5:
        return f"at most times from {clock.span(start, stop)}"
    if len(periods) > 1 and lengths.max() > 0.8 * lengths.sum() > NEGLIGIBLE * band_end:
        start, stop = periods[lengths.argmax()]
        return f"chiefly between {clock.span(start, stop, 'and')}"
    if share < 0.2:
        return f"only intermittently between {clock.span(start, stop, 'and')}"
    return f"at some times between {clock.span(start, stop, 'and')}"


def _notable_gaps(found: Findings) -> list[Gap]:
    return [
        gap
        for gap in found.bands.gaps
        if gap is found.bands.gaps[0] or gap.size >= max(_NOTABLE, found.bands.gaps[0].size / 3)
    ]


def _widest_gaps(found: Findings) -> Iterator[str]:
    if not (gaps := [_heights(found, gap) for gap in _notable_gaps(found)]):
        return
    curves = "the unstratified curves" if found.stratified else "the estimated curves"
    where = ", and the largest the other way ".join(gaps)
    yield f"within that range, and only as a description, the largest gap between {curves} was {where}"
    if when := _crossings(found):
        yield f"the curves crossed {when}"


def _unconfirmed_gap(found: Findings) -> Iterator[str]:
    for gap in _notable_gaps(found):
        if (
            gap.ahead not in set(found.bands.periods["ahead"])
            and gap.size >= _NOTABLE
            and gap.time <= found.horizon.tail
        ):
            yield f"the curves were in the reverse order {_heights(found, gap)}, which the band did not establish"


def _heights(found: Findings, gap: Gap) -> str:
    heights = (1 - height if found.words.rises else height for height in gap.heights)
    shown = in_each((f"{fixed(100 * height, 1)}%" for height in heights), found.groups.index)
    return f"at {found.clock.at(gap.time)} ({shown})"


def _crossings(found: Findings) -> str:
    """Of two groups, when the estimated curves crossed, and which way; empty if they did not."""
    leads = next(iter(found.bands.leads.values()), []) if len(found.groups) == 2 else []
    if len(leads) < 2:
        return ""
    last, moved = leads[-1], "fell below" if found.words.better == "higher" else "rose above"
    way = f"at about {found.clock.at(last.start)}, when that of {group_name(last.behind)} {moved} the other"
    if len(leads) == 2:
        return way
    if len(leads) == 3:
        return f"at about {found.clock.at(leads[1].start)} and again {way}"
    return f"several times, last {way}"


def _nothing_lasting(found: Findings) -> str:
    clock, ends = found.clock, [band["time"].max() for band in found.bands.by_group.values()]
    if len(found.groups) == 2:
        band = f"a simultaneous {found.level} confidence band, which extends to {clock.at(ends[0])},"
    else:
        reach = f"the shortest of which extends to {clock.at(min(ends))}"
        band = f"simultaneous {found.level} confidence bands against {group_name(found.reference)}, {reach},"
    if found.bands.periods.empty:
        return f"{band} did not establish at which times the curves differed"
    if found.confirmed_periods.empty:
        start, stop = found.bands.periods[["start", "stop"]].iloc[-1]
        if stop >= min(ends):  # a difference there may well go on
            return f"{band} excluded zero at the last times covered, near {clock.at(start)}"
        return f"{band} excluded zero near {clock.at(start)}, {_TOO_BRIEF}"
    when = _when_confirmed(found, found.confirmed_periods.sort_values("start"), max(ends))
    return f"{band} confirmed a difference {when}, which is too little to show for how long a lead lasted"
