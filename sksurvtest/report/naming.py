"""What a report's sentences call a test."""

import re

from sksurvtest.presentation.sources import TESTS
from sksurvtest.presentation.words import Words
from sksurvtest.report.findings import Findings, Member


def name_of(member: Member, words: Words) -> str:
    """Without its article."""
    if member.class_name not in TESTS:
        return f"custom {member.class_name} test"
    name = TESTS[member.class_name].name.removeprefix("the ")
    if words.is_incidence:
        name = name.replace("survival", "incidence").replace("restricted means", "time lost")
    if member.class_name in ("LogRankTest", "TrendTest") and "weight" in member.settings:
        return f"weighted {name}"
    return name


def with_the(name: str) -> str:
    """As in "the log-rank test", but "Gray's test"."""
    return name if re.match(r"[A-Z]\w+'s ", name) else f"the {name}"


def logrank_name(found: Findings) -> str:
    return logrank_name_for(found.words, bool(found.covariates) or found.weighted or "n_clusters" in found.groups)


def logrank_name_for(words: Words, is_adjusted: bool) -> str:
    """`is_adjusted` for covariates, weights or clusters."""
    if not words.is_incidence:
        return "log-rank test"
    return "score test of the subdistribution hazards" if is_adjusted else "Gray's test"
