"""What a report's sentences call a test."""

import re

from sksurvtest.presentation.words import Words
from sksurvtest.report.findings import Findings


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
