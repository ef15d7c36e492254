"""Who was compared, how many, and for how long."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from sksurvtest.presentation.conclusion.phrases import MAX_GROUPS_NAMED
from sksurvtest.presentation.findings import Findings
from sksurvtest.presentation.numbers import counted, joined, spelled
from sksurvtest.presentation.words import group_name


def who(found: Findings) -> Iterator[str]:
    groups, endpoint = found.groups, found.words.endpoint
    start = f"the analysis of {endpoint} included" if endpoint else "the analysis included"
    if len(groups) > MAX_GROUPS_NAMED:
        yield f"{start} {_everyone(found)}, in {spelled(len(groups))} groups ({_events(groups.sum())})"
    else:
        sizes = (f"{row['n_samples']:,.0f} in {group_name(label)} ({_events(row)})" for label, row in groups.iterrows())
        yield f"{start} {_everyone(found)}: {joined(sizes)}"
    if found.competing_names:
        yield f"competing events were those coded as {joined(found.competing_names, 'or')}"
    if found.groups_change:
        yield "subjects who changed groups count in each, for their time there"
    if found.n_dropped:
        yield f"the analysis left out {counted(found.n_dropped, 'further record')} with missing or unusable values"


def _everyone(found: Findings) -> str:
    if found.clustered and found.n_clusters:
        everyone = f"{counted(found.n_subjects, 'observation')} in {counted(found.n_clusters, 'cluster')}"
    else:
        everyone = counted(found.n_subjects, "record" if found.counts_rows else "subject")
    if (landmark := found.follow_up[0]) is None:
        return everyone
    return f"{everyone} followed beyond {found.clock.chosen(landmark)} without an event"


def _events(counts: Any) -> str:
    events = counted(counts["n_events"], "event")
    if "n_competing" not in counts:
        return events
    return f"{events}, {counted(counts['n_competing'], 'competing event')}"


def follow_up(found: Findings) -> Iterator[str]:
    traits, clock, cap = found.parts.traits, found.clock, found.follow_up[1]
    if not traits.exact_times:
        yield "events were known only to have occurred between visits"
    if clock.is_age:
        yield "age was the time scale"
    if found.entry_is_delayed:
        yield "subjects were at risk only from their entry into observation"
    if np.isfinite(cap):
        yield f"follow-up was censored at {clock.chosen(cap)}"
    if found.median_follow_up < cap:
        length = clock.length(clock.figure(found.median_follow_up))
        yield f"median follow-up {'from entry was' if found.entry_is_delayed else 'was'} {length}"
