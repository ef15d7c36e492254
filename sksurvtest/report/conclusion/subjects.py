"""Who was compared, how many, and for how long."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from sksurvtest.presentation.numbers import counted, joined, spelled
from sksurvtest.presentation.words import group_name
from sksurvtest.report.conclusion.phrases import MAX_GROUPS_NAMED, in_each
from sksurvtest.report.findings import Findings

_UNEVEN = 1.5  # a ratio of groups' median follow-up that one figure would hide
_ENOUGH_CENSORED = 50  # with fewer, a group's own median follow-up is too rough to set against another's


def who(found: Findings) -> Iterator[str]:
    groups, endpoint = found.groups, found.words.endpoint
    start = f"the analysis of {endpoint} included" if endpoint else "the analysis included"
    if len(groups) > MAX_GROUPS_NAMED:
        yield f"{start} {_everyone(found)}, in {spelled(len(groups))} groups ({_events(groups.sum())})"
    else:
        sizes = (f"{row['n_samples']:,.0f} in {group_name(label)} ({_events(row)})" for label, row in groups.iterrows())
        yield f"{start} {_everyone(found)}: {joined(sizes)}"
    if found.groups_change:
        yield "subjects who changed groups count in each, for their time there"
    if found.setting.events_recur:
        yield "every event counted, not only a subject's first"
    if np.isfinite(cap := found.setting.follow_up[1]):
        yield f"follow-up was censored at {found.clock.chosen(cap)}"
    if found.provenance.n_dropped:
        records = counted(found.provenance.n_dropped, "further record")
        where = f" of {joined(found.provenance.dropped_for, 'or')}" if found.provenance.dropped_for else ""
        yield f"the analysis left out {records} with missing or unusable values{where}"


def _everyone(found: Findings) -> str:
    if found.clustered and found.setting.n_clusters:
        everyone = (
            f"{counted(found.setting.n_subjects, 'observation')} in {counted(found.setting.n_clusters, 'cluster')}"
        )
    else:
        everyone = counted(found.setting.n_subjects, "record" if found.curves.counts_rows else "subject")
    if (landmark := found.setting.follow_up[0]) is None:
        return everyone
    return f"{everyone} at risk after {found.clock.chosen(landmark)}"


def _effective_sizes(found: Findings) -> str:
    sizes = found.groups["n_effective"]
    start = "before any allowance for the clusters, the weights" if found.clustered else "the weights"
    if len(sizes) > MAX_GROUPS_NAMED:
        return f"{start} left an effective sample size of at least {np.floor(sizes.min() + 1e-9):,.0f} in each group"
    return f"{start} left an effective sample size of {in_each(map('{:,.0f}'.format, sizes), sizes.index)}"


def _events(counts: Any) -> str:
    events = counted(counts["n_events"], "event")
    if "n_competing" not in counts:
        return events
    return f"{events}, {counted(counts['n_competing'], 'competing event')}"


def design(found: Findings) -> Iterator[str]:
    traits, clock = found.design.traits, found.clock
    if found.weighted:
        yield _effective_sizes(found)
    if found.provenance.competing_names:
        yield f"competing events were those coded as {joined(found.provenance.competing_names, 'or')}"
    if not traits.exact_times:
        yield "events were known only to have occurred between visits"
    if clock.is_age and found.setting.entry_is_delayed:
        yield "age was the time scale"
    elif clock.is_age:
        start = clock.at(found.setting.first_time) if found.setting.first_time else "birth"
        yield f"age was the time scale, and every subject was counted as under observation from {start}"
    if found.setting.entry_is_delayed:
        yield "subjects were at risk only from their entry into observation"


def follow_up(found: Findings) -> Iterator[str]:
    is_reached = found.curves.median_follow_up < found.setting.follow_up[1]
    if _has_follow_up(found) and is_reached and not found.curves.late_follow_up:
        yield _median_follow_up(found)


def doubtful_follow_up(found: Findings) -> Iterator[str]:
    if not _has_follow_up(found):
        return
    if np.isinf(found.curves.median_follow_up):
        yield "too few subjects were censored for median follow-up to be estimated"
    elif found.curves.late_follow_up and found.curves.median_follow_up < found.setting.follow_up[1]:
        yield f"{_median_follow_up(found)}, a rough estimate, since fewer than ten subjects were followed that long"


def _has_follow_up(found: Findings) -> bool:
    is_an_age = found.clock.is_age and not found.setting.entry_is_delayed
    return found.design.traits.exact_times and not (is_an_age or found.curves.counts_rows)


def _median_follow_up(found: Findings) -> str:
    clock, groups = found.clock, found.groups
    own = groups["median_follow_up"]
    name = "median follow-up from entry" if found.setting.entry_is_delayed else "median follow-up"
    overall = clock.length(clock.figure(found.curves.median_follow_up))
    n_censored = groups["n_samples"] - groups["n_events"] - groups.get("n_competing", 0)
    are_known = np.isfinite(own).all() and n_censored.min() >= _ENOUGH_CENSORED
    if are_known and len(own) <= MAX_GROUPS_NAMED and own.max() > _UNEVEN * own.min():
        each = (clock.length(clock.figure(time)) for time in own)
        return f"{name} was {overall} overall, but {in_each(each, own.index)}"
    return f"{name} was {overall}"
