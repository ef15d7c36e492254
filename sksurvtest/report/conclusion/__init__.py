"""The conclusion of a report: a short paragraph in a journal's order, and details. They say no more than was shown.

Each function yields the sentences that apply, whole but for their capital and their full stop.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import NamedTuple

from sksurvtest.presentation.words import capitalized
from sksurvtest.report.conclusion import competing, each_group, effects, leads, shape, subjects, verdict
from sksurvtest.report.findings import Findings

# In words: for a plain comparison of two groups, and for any other.
_SHORT, _LONG = 150, 220

# The paragraph has the result, and any caution that could reverse its reading. While there is room it then takes
# the sentences of rank 1 and 2. The rest are details.
_ALWAYS, _DETAIL = 0, 3
_RANKS: dict[Callable[[Findings], Iterator[str]], int] = {
    subjects.who: _ALWAYS,
    subjects.design: _DETAIL,
    subjects.follow_up: 2,
    subjects.doubtful_follow_up: _DETAIL,
    verdict.result: _ALWAYS,
    verdict.pairs: _ALWAYS,
    verdict.other_tests: _DETAIL,
    leads.among_groups: _ALWAYS,
    effects.main: _ALWAYS,
    verdict.disagreement: _ALWAYS,
    competing.trade_offs: _ALWAYS,
    each_group.medians: _ALWAYS,
    each_group.at_main_times: 1,
    each_group.caveats: _ALWAYS,
    each_group.at_other_times: _DETAIL,
    each_group.late_medians: _DETAIL,
    shape.ratio_over_time: _ALWAYS,
    effects.interactions: _ALWAYS,
    effects.other_subgroups: _DETAIL,
    effects.others: _DETAIL,
    verdict.other_signs: _DETAIL,
    shape.split: _DETAIL,
    leads.windows: _DETAIL,
    effects.without_covariates: _DETAIL,
    competing.other_ratios: _DETAIL,
}


class Conclusion(NamedTuple):
    paragraph: str
    details: list[str]


def conclusion(found: Findings) -> Conclusion:
    sentences = [(part, f"{capitalized(sentence)}.") for part in _RANKS for sentence in part(found)]
    room = _SHORT if len(found.groups) == 2 and not (found.covariates or found.weighted) else _LONG
    chosen = set()
    for part, sentence in sorted(sentences, key=lambda own: _RANKS[own[0]]):
        length = len(sentence.split())
        if _RANKS[part] == _ALWAYS or (_RANKS[part] < _DETAIL and length <= room):
            chosen.add(sentence)
            room -= length
    details = defaultdict(list)
    for part, sentence in sentences:
        if sentence not in chosen:
            details[part].append(sentence)
    paragraph = " ".join(sentence for _, sentence in sentences if sentence in chosen)
    return Conclusion(paragraph, [" ".join(own) for own in details.values()])
