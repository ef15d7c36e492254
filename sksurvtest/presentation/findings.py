"""What a report found, as plain values for its sentences, its page and its figure."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sksurvtest.core.evidence import Process
from sksurvtest.design.study import Design
from sksurvtest.presentation.clock import Clock
from sksurvtest.presentation.p_values import PValue
from sksurvtest.presentation.questions import Question
from sksurvtest.presentation.subgroups import Subgroups
from sksurvtest.presentation.words import SURVIVAL, Words, words_for

N_SPREADS = 5  # how often ties are spread out
UNNAMED = "given"  # stands for the name of a column that has none
MOSTLY = 0.9  # the share of a lead that leaves its breaks short
CRUDE_COLUMNS = ["crude_estimate", "crude_ci_lower", "crude_ci_upper"]


class Member(NamedTuple):
    """A test, as a methods paragraph needs it."""

    class_name: str
    settings: dict[str, Any]  # the parameters that are not the defaults


class Lead(NamedTuple):
    """A time in which one estimated curve lies above another."""

    ahead: Any
    behind: Any
    start: float
    stop: float  # infinite if it lasts for as long as both groups are followed
    share: float  # of that time in which it does, flickers apart


class Gap(NamedTuple):
    """Where one of two estimated curves is furthest above the other, within their band."""

    ahead: Any
    time: float
    heights: tuple[float, float]  # of the reference's curve and the other

    @property
    def size(self) -> float:
        return abs(self.heights[1] - self.heights[0])


class Tested(NamedTuple):
    """An effect that the test estimates, and that is not among the report's own."""

    measure: str
    is_ratio: bool
    contrasts: pd.DataFrame


@dataclass
class Findings:
    """A part that the data do not allow stays empty, and `notes` says why.

    Earlier releases pickled fewer of these, so the page and the figure may read a newer one only if it has a default.
    """

    confidence_level: float
    groups: pd.DataFrame  # counts and estimates, a row for each
    design: list[str]  # the names of its parts, and "strata" if there are any
    follow_up: tuple[float | None, float]

    test_name: str
    members: tuple[Member, ...]
    corrections: dict[str, str]  # by what they adjust for
    p_value: PValue
    calibration: str
    calibration_reason: str
    n_resamples: int | None
    is_exact: bool
    seed: int | None
    tests: pd.DataFrame
    version: str

    # What was studied.
    endpoint: str | None = None
    time_unit: str | None = None
    source: tuple[tuple[str, str], ...] = ()  # such as ("Strata", "centre")
    first_time: float = 0.0  # when observation starts
    tail: float = np.inf  # from when few are at risk
    last_time: float = 10.0
    entry_is_delayed: bool = False  # and not only that of a subject's later spells
    events_recur: bool = False
    competing_names: tuple[str, ...] = ()
    n_subjects: int = 0
    n_clusters: int | None = None
    n_dropped: int = 0  # the rows of a file that could not be used
    dropped_for: tuple[str, ...] = ()  # the columns in which they could not
    counts_rows: bool = False  # which look like spells of fewer subjects
    median_follow_up: float = np.inf
    late_follow_up: bool = False  # few were followed for as long as that

    # What the test asked, and what stands beside it.
    questions: tuple[Question, ...] = ()
    pairs: dict[tuple[Any, Any], PValue] | None = None  # the adjusted ones, if the test was run on pairs
    spread_p_value: PValue | None = None  # once ties that cluster in groups are spread out
    is_doubtful: bool = False  # the test warned that its p-value may be wrong
    tested: Tested | None = None
    logrank: PValue | None = None
    logrank_calibration: str = "asymptotic"
    logrank_favours: Any = None

    times: list[float] = field(default_factory=list)
    times_were_given: bool = False
    tau: float | None = None
    effects: pd.DataFrame = field(default_factory=pd.DataFrame)
    proportional: float | None = None  # the p-value of the check
    early_and_late: pd.DataFrame | None = None  # the hazard ratios on each side of one time
    n_breaks: int = 0  # among which that time was chosen
    bands: dict[object, pd.DataFrame] = field(default_factory=dict)  # each later group less the reference
    band_resamples: int = 0
    band_seed: int = 0
    periods: pd.DataFrame = field(default_factory=pd.DataFrame)  # in which a band excludes zero
    leads: dict[object, list[Lead]] = field(default_factory=dict)  # of each later group's estimate and the reference's
    gaps: tuple[Gap, ...] = ()  # of two groups, the larger first
    crossings: dict[object, list[float]] = field(default_factory=dict)
    unstratified: list[tuple[str, float]] = field(default_factory=list)  # the effects that ignore the strata
    strata_confound: bool = False  # so that curves that ignore them may mislead
    standardized: dict[float, pd.DataFrame] = field(default_factory=dict)  # each group's curve, on one mix of strata
    late_medians: tuple[Any, ...] = ()  # the groups whose median comes when few of them are at risk
    late_times: tuple[float, ...] = ()  # of `times`, those at which few of a group are at risk
    thin_start: bool = False  # much of a curve's fall comes early, among few at risk
    fragile_curve: bool = False  # an early risk set of one or two has decided a curve
    empty_risk_set: bool = False  # at some event times nobody in a group was at risk
    ratios: Process | None = None
    notes: list[str] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)  # the warnings about the data and the test

    covariates: tuple[str, ...] = ()  # the columns that were adjusted for
    unweighted_group: Any = None  # the only one whose weights are all the same, as the treated's are for their effect
    covariate_ratios: pd.DataFrame | None = None
    crude_p_value: PValue | None = None
    crude_curves: bool = False  # they could not be adjusted
    subgroups: Subgroups | None = None

    def __setstate__(self, state: dict[str, Any]) -> None:
        """An earlier release did not pickle which differences ignore the strata."""
        vars(self).update(state)
        if "unstratified" not in state:
            differences = self.effects[(self.effects["measure"] != SURVIVAL.ratio) & state["pooled_differences"]]
            self.unstratified = list(zip(differences["measure"], differences["time"], strict=True))

    @property
    def parts(self) -> Design:
        return Design.named(self.design)

    @property
    def words(self) -> Words:
        words = words_for(self.parts.traits, self.endpoint)
        return words.by_age() if self.clock.is_age else words

    @property
    def clock(self) -> Clock:
        return Clock.of(self.time_unit, self.last_time)

    @property
    def reference(self) -> Any:
        return self.groups.index[0]

    @property
    def alpha(self) -> float:
        return 1 - self.confidence_level

    def is_small(self, p_value: PValue | None) -> bool:
        return p_value is not None and p_value.value <= self.alpha + 1e-12

    @property
    def rejects(self) -> bool:
        """Where ties cast doubt on the test, it must do so both with and without them."""
        return self.is_small(self.p_value) and self.is_small(self.spread_p_value or self.p_value)

    @property
    def tests_a_difference(self) -> bool:
        return any(question.is_of_a_difference for question in self.questions)

    @property
    def groups_change(self) -> bool:
        return bool(self.groups["n_samples"].sum() > self.n_subjects)

    @property
    def only_hazards_have_meaning(self) -> bool:
        """The curves then describe the first event of no real cohort."""
        return self.groups_change or self.events_recur

    @property
    def curves_mislead(self) -> bool:
        return self.fragile_curve or self.crude_curves or self.strata_confound or self.only_hazards_have_meaning

    @property
    def ratio_changes(self) -> bool:
        return self.proportional is not None and self.is_small(PValue(self.proportional))

    def effects_of(self, measure: str) -> pd.DataFrame:
        return self.effects[self.effects["measure"] == measure]

    @property
    def level(self) -> str:
        return f"{100 * self.confidence_level:.6g}%"

    @property
    def weighted(self) -> bool:
        return "n_effective" in self.groups

    @property
    def clustered(self) -> bool:
        return self.n_clusters is not None and self.n_clusters < self.n_subjects

    @property
    def stratified(self) -> bool:
        return "strata" in self.design
