"""What a report's sentences call a test."""

import re

from sksurvtest.presentation.findings import Findings, Member
from sksurvtest.presentation.sources import TESTS
from sksurvtest.presentation.words import Words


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
    if not found.words.is_incidence:
        return "log-rank test"
    is_grays = not (found.covariates or found.weighted or "n_clusters" in found.groups)
    return "Gray's test" if is_grays else "score test of the subdistribution hazards"
