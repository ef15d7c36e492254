"""What a conclusion says of competing events. A group can have fewer events only because it has more of those."""

from collections.abc import Iterator

import numpy as np

from sksurvtest.presentation.words import CAUSE_SPECIFIC, OF_COMPETING, group_name
from sksurvtest.report.conclusion import phrases
from sksurvtest.report.conclusion.phrases import kind, limits_of, side_of
from sksurvtest.report.findings import Findings

_FORESTALLED = "so a lower incidence of the event there may only mean that more subjects had a competing event first"


def other_ratios(found: Findings) -> Iterator[str]:
    if len(found.groups) > 2:
        return
    quoted = [
        f"the {kind(found, found.stratified)}{measure} was {phrases.ratio(found, *limits_of(row))}"
        for measure in (CAUSE_SPECIFIC, OF_COMPETING)
        for _, row in found.effects_of(measure).iterrows()
        if 0 < row["estimate"] < np.inf
    ]
    if quoted:
        reference, other = map(group_name, found.groups.index)
        yield f"for {other} versus {reference}, {', and '.join(quoted)}"


def trade_offs(found: Findings) -> Iterator[str]:
    """Of each pair in which the group with more competing events has, overall or for a time, fewer of the others."""
    measures, reference = (found.words.ratio, CAUSE_SPECIFIC, OF_COMPETING), found.reference
    own, specific, competing = (found.effects_of(measure).set_index("group") for measure in measures)
    for group in competing.dropna(subset="estimate").index.intersection(own.index).intersection(specific.index):
        has_more = competing.loc[group, "estimate"] > 1
        (more, fewer), lower = ((group, reference), -1) if has_more else ((reference, group), 1)
        pair, is_shown = f"in {group_name(more)} than in {group_name(fewer)}", side_of(competing.loc[group], 1) != 0
        if found.words.is_good:  # fewer of the good events and more of the others are then no trade-off
            if is_shown:
                yield f"competing events were more frequent {pair}"
            continue
        is_ahead = ((found.bands.periods["ahead"] == more) & (found.bands.periods["behind"] == fewer)).any()
        if not (is_ahead or np.sign(own.loc[group, "estimate"] - 1) == lower):
            continue
        is_slower = side_of(specific.loc[group], 1) == lower
        if is_shown and is_slower:
            yield (
                f"competing events went the other way, being more frequent {pair}; that alone does not explain the "
                "lower incidence there, since the cause-specific hazard was lower too"
            )
        elif is_shown and side_of(own.loc[group], 1) == lower:
            yield f"competing events went the other way, being more frequent {pair}, {_FORESTALLED}"
        elif is_shown:
            yield f"competing events were more frequent {pair}, which by itself can lower the event's incidence there"
        elif side_of(own.loc[group], 1) == lower and not is_slower:
            yield f"competing events may have gone the other way, their estimate being higher {pair}, {_FORESTALLED}"
