"""How the hazard ratio runs over time."""

from collections.abc import Iterator

import numpy as np

from sksurvtest.presentation.p_values import PValue
from sksurvtest.presentation.words import group_name
from sksurvtest.report.conclusion import phrases
from sksurvtest.report.conclusion.phrases import MAX_GROUPS_NAMED, kind, limits_of, p
from sksurvtest.report.findings import Findings

# An estimate within this factor of 1 is not given a direction.
_SLIGHT = 1.15


def ratio_over_time(found: Findings) -> Iterator[str]:
    if not found.ratio_changes or found.ratios.proportional is None:
        return
    ratio, check = found.words.ratio, p(found, PValue(found.ratios.proportional))
    course = _course(found) if len(found.groups) == 2 else ""
    if found.test.questions[0].topic == "constant ratio":  # the result has said so
        yield from filter(None, [course])
    elif len(found.groups) == 2:
        yield f"the {ratio} changed over time ({check}), so it is only an average{course and f': {course}'}"
    else:
        yield f"at least one {ratio} changed over time ({check}), so the overall values are only averages"


def _course(found: Findings) -> str:
    """In a few words, and only of the estimates."""
    times = next(iter(found.bands.crossings.values()), [])
    if len(times) == 1 and times[0] <= found.horizon.tail and not found.curves_mislead:
        return f"the estimated curves crossed at about {found.clock.at(times[0])}"
    if found.ratios.early_and_late is None or found.ratios.early_and_late["estimate"].isna().any():
        return ""
    early, late = np.log(found.ratios.early_and_late["estimate"].clip(1e-9, 1e9))
    if early * late < 0 and min(abs(early), abs(late)) > np.log(_SLIGHT):
        first, second = ("above", "below") if early > 0 else ("below", "above")
        return f"its estimate was {first} 1 early on, and {second} it later"
    return f"the estimated effect was {'weaker' if abs(early) > abs(late) else 'stronger'} later in follow-up"


def quotes_a_split(found: Findings) -> bool:
    return found.ratio_changes and found.ratios.early_and_late is not None and len(found.groups) <= MAX_GROUPS_NAMED


def split(found: Findings) -> Iterator[str]:
    if quotes_a_split(found):
        doubt = "" if found.rejects else "; this does not establish a difference in either period"
        yield _early_and_late(found) + doubt


def _early_and_late(found: Findings) -> str:
    rows = found.ratios.early_and_late
    assert rows is not None
    cut, texts = found.clock.boundary(rows["stop"].min()), {}
    for group, own in rows.groupby("group", sort=False):
        texts[group] = [phrases.ratio(found, *limits_of(row)) for _, row in own.iterrows()]
    start = f"in a descriptive, post hoc split of follow-up, the {kind(found, found.stratified)}{found.words.ratio}"
    if len(texts) == 1:
        ((early, late),) = texts.values()
        return f"{start} was {early} up to {cut} and {late} afterwards"
    each = (f"{early} and {late} in {group_name(group)}" for group, (early, late) in texts.items())
    return f"{start}s up to and after {cut} were {'; '.join(each)}"
