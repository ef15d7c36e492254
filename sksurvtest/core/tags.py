"""What a method declares about itself. Calibration reads this, and knows no formula."""

import math
from typing import Any, Literal, NamedTuple, TypeAlias, get_args

from sksurvtest.core.thresholds import SCORE, Needs

MAX_GROUPS = 500

Calibration: TypeAlias = Literal[
    "asymptotic", "permutation", "bootstrap", "conditional bootstrap", "multiplier bootstrap"
]
CALIBRATIONS: frozenset[str] = frozenset(get_args(Calibration))

# What a statistic reads of the table. Each part of a design says which of these it serves.
Family: TypeAlias = Literal["score", "late score", "late curve", "effect", "other"]
SCORE_FAMILIES = ("score", "late score")


class LateHazards(NamedTuple):
    """Cox's model of the events after a time alone, since before it the groups may differ."""

    start: float


# How covariates are allowed for: by Cox's model, by reweighting the groups, or by a model of the test's own.
Adjustment: TypeAlias = Literal["hazards", "curves", "own"] | LateHazards


class Tags(NamedTuple):
    """The defaults are those of a test of the user's own, of which nothing is known."""

    # What it takes.
    max_groups: int = MAX_GROUPS
    strata: bool = False
    family: Family = "other"
    covariates: Adjustment | None = None  # every score allows for them by "hazards"
    resamples: bool = True
    multipliers: bool = False

    # Where its p-value comes from.
    usual: Calibration = "permutation"
    needs: Needs = SCORE
    period: tuple[float, float] = (-math.inf, math.inf)  # only the events in (start, end] count towards its needs
    fallback: tuple[Calibration, Calibration] = (
        "permutation",
        "permutation",
    )  # if they are unmet: with like, and unlike, follow-up

    # What its statistic is like.
    ordered: bool = False  # another order of the groups would ask another question
    any_split: bool = True  # every split of the subjects has one, and its p-value is that statistic's tail
    one_tail: bool = True  # all that its decision needs of the resamples is how many reach its statistic
    binnable: bool = False  # its null distribution hardly changes when many events are gathered into narrow bins
    horizon: float | None = None  # if many trials can be decided at once: the time that each group must reach
    linear_weight: Any = None  # the weight, if it is one log-rank score whose weight ignores the groups
    by_increments: bool = False  # its asymptotic p-value needs the scores at different times to be independent
    costly: bool = False  # a resample of the subjects costs a hundred times the usual
    trusts_censoring: bool = False  # it is biased if follow-up differs between the groups
    trusts_ties: bool = False  # it takes a run of tied events in one group for evidence

    @property
    def is_of_scores(self) -> bool:
        return self.family in SCORE_FAMILIES

    @property
    def adjustment(self) -> Adjustment | None:
        return "hazards" if self.family == "score" else self.covariates
