"""How the hazard ratio runs over time."""

from collections.abc import Iterator

from sksurvtest.presentation.p_values import PValue
from sksurvtest.presentation.words import group_name
from sksurvtest.report.conclusion import phrases
from sksurvtest.report.conclusion.leads import confirmed_leads
from sksurvtest.report.conclusion.phrases import MAX_GROUPS_NAMED, kind, limits_of, p, side_of
from sksurvtest.report.findings import Findings

_NO_SIGN = 0.5  # a p-value of the check


def ratio_over_time(found: Findings) -> Iterator[str]:
    if found.ratios.proportional is None:
        return
    ratio, check = found.words.ratio, f"test of proportional hazards, {p(found, PValue(found.ratios.proportional))}"
    split = _early_and_late(found) if quotes_a_split(found) else ""
    if not found.ratio_changes:
        if split and found.ratios.proportional > _NO_SIGN:
            yield f"there was no sign that the {ratio} changed over time ({check}); {split}"
        elif split:
            yield f"{split}, although a change over time was not established ({check})"
        return
    if found.tests_a_difference and len(found.groups) == 2:
        yield f"the {ratio} changed over time ({check}), so its overall value is only an average"
    elif found.tests_a_difference:
        yield f"at least one {ratio} changed over time ({check}), so the overall values are only averages"
    if split and not found.rejects:
        yield f"{split}; this is only exploratory, and does not establish a difference in either period"
    elif split:
        yield split


def quotes_a_split(found: Findings) -> bool:
    if found.ratios.early_and_late is None or len(found.groups) > MAX_GROUPS_NAMED:
        return False
    return found.ratio_changes or _pattern_is_wanted(found)


def _pattern_is_wanted(found: Findings) -> bool:
    """Whether the test found something that no band locates."""
    if not found.rejects or confirmed_leads(found):
        return False
    if found.bands.by_group and len(found.groups) == 2:
        return True
    return not any(side_of(row, 1) for _, row in found.effects_of(found.words.ratio).iterrows())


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
