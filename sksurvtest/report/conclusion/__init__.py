"""The conclusion of a report, in a journal's order and in sentences that say no more than was shown.

Each function yields the sentences that apply, whole but for their capital and their full stop.
"""

from sksurvtest.presentation.subgroups import subgroup_conclusion
from sksurvtest.presentation.words import capitalized
from sksurvtest.report.conclusion import competing, each_group, effects, leads, shape, subjects, verdict
from sksurvtest.report.findings import Findings

_ORDER = (
    subjects.who,
    subjects.follow_up,
    verdict.result,
    verdict.pairs,
    each_group.estimates,
    effects.against_the_first,
    verdict.disagreement,
    shape.ratio_over_time,
    leads.who_is_ahead,
    effects.without_covariates,
    competing.other_ratios,
    competing.trade_offs,
)


def conclusion(found: Findings) -> str:
    sentences = [f"{capitalized(sentence)}." for part in _ORDER for sentence in part(found)]
    if found.subgroups is not None:
        sentences.append(subgroup_conclusion(found.subgroups))
    return " ".join(sentences)
