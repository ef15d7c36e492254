"""Who is ahead, and when. A group is said to be so only if the test rejects and the band confirms it."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sksurvtest.presentation.numbers import fixed, joined
from sksurvtest.presentation.words import group_name, with_article
from sksurvtest.report.conclusion.phrases import MAX_GROUPS_NAMED, in_each
from sksurvtest.report.findings import MOSTLY, Findings, Gap, Lead
from sksurvtest.report.periods import NEGLIGIBLE, joined_periods

# A lead under this share of the band's time is no more than a step, as at a scheduled visit.
_BRIEF = 0.05
# A gap the other way is worth its figures if it is this large, and a third of the main one.
_NOTABLE = 0.03


class Confirmed(NamedTuple):
    lead: Lead
    periods: pd.DataFrame  # in which the band excludes zero
    band_end: float


def confirmed_leads(found: Findings) -> list[Confirmed]:
    confirmed = []
    for group, leads in found.bands.leads.items():
        end = found.bands.by_group[group]["time"].max()
        for lead in leads:
            periods = _periods_of(found, lead.ahead, lead.behind)
            periods = periods[periods["start"].between(lead.start, lead.stop)]
            # The steps of a curve that was read off a figure can carry it past the band for a moment.
            least = 0 if found.test.spread_p_value is None else NEGLIGIBLE * end
            is_confirmed = len(periods) and periods["stop"].max() - periods["start"].min() >= least
            if is_confirmed and lead.share > 0.5 and lead.stop - lead.start > _BRIEF * end:
                confirmed.append(Confirmed(lead, periods, end))
    return confirmed


def who_is_ahead(found: Findings) -> Iterator[str]:
    if found.curves_mislead:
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
        yield _of_many_groups(found, confirmed)
    else:
        yield from _each_lead(found, confirmed)
        yield from _brief_reversals(found, confirmed)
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


def _brief_reversals(found: Findings, confirmed: list[Confirmed]) -> Iterator[str]:
    """A lead would mislead if the band's evidence the other way went unsaid, however brief."""
    orders = {(own.lead.ahead, own.lead.behind): own.band_end for own in confirmed}
    doubt = "" if found.test.spread_p_value is None else ", though the tied event times can exaggerate so short a lead"
    for (ahead, behind), end in orders.items():
        periods = _periods_of(found, behind, ahead)
        if len(periods) and (behind, ahead) not in orders:
            yield (
                f"the band also confirmed the reverse order, in favour of {group_name(behind)}, "
                f"{_when_confirmed(found, periods, end)} ({_largest_gap(found, periods)}){doubt}"
            )


def _periods_of(found: Findings, ahead: Any, behind: Any) -> pd.DataFrame:
    return found.bands.periods[(found.bands.periods["ahead"] == ahead) & (found.bands.periods["behind"] == behind)]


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
    if stop - start < NEGLIGIBLE * band_end or clock.figure(start) == clock.figure(stop):
        # A difference at the band's end may well go on.
        return f"only {'at the last times covered' if stop >= band_end else 'briefly'}, near {clock.at(start)}"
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
    heights = (1 - height if found.words.is_incidence else height for height in gap.heights)
    shown = in_each((f"{fixed(100 * height, 1)}%" for height in heights), found.groups.index)
    return f"at {found.clock.at(gap.time)} ({shown})"


def _crossings(found: Findings) -> str:
    """Of two groups, when the estimated curves crossed, and which way; empty if they did not."""
    leads = next(iter(found.bands.leads.values()), []) if len(found.groups) == 2 else []
    if len(leads) < 2:
        return ""
    last, moved = leads[-1], "rose above" if found.words.is_incidence else "fell below"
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
    when = _when_confirmed(found, found.bands.periods.sort_values("start"), max(ends))
    return f"{band} confirmed a difference {when}, which is too little to show for how long a lead lasted"


def _of_many_groups(found: Findings, confirmed: list[Confirmed]) -> str:
    words, leads = found.words, [own.lead for own in confirmed]
    sides = {
        words.better: dict.fromkeys(lead.ahead for lead in leads if lead.behind == found.reference),
        words.worse: dict.fromkeys(lead.behind for lead in leads if lead.ahead == found.reference),
    }
    clauses = [f"{side} at some times in {joined(map(group_name, own))}" for side, own in sides.items() if own]
    return (
        f"compared with {group_name(found.reference)}, simultaneous {found.level} confidence bands showed "
        f"{with_article(words.curve)} to be {', and '.join(clauses)}"
    )
