"""What a report found, as plain values for its sentences, its page and its figure.

Each record is returned by one part of the analysis, and is then only read. A part that the data do not allow keeps its
defaults, and the notes say why.
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sksurvtest.core.evidence import Process
from sksurvtest.core.storage import Stored, stored_tuple
from sksurvtest.design.study import Design
from sksurvtest.presentation.clock import Clock
from sksurvtest.presentation.names import Member
from sksurvtest.presentation.p_values import PValue
from sksurvtest.presentation.questions import Question
from sksurvtest.presentation.subgroups import Subgroups
from sksurvtest.presentation.words import Words, words_for
from sksurvtest.report.periods import visible

UNNAMED = "given"  # stands for the name of a column that has none
MOSTLY = 0.9  # the share of a lead that leaves its breaks short
PERIOD_COLUMNS = ["start", "stop", "ahead", "behind"]
CRUDE_COLUMNS = ["crude_estimate", "crude_ci_lower", "crude_ci_upper"]


@stored_tuple
class Lead(NamedTuple):
    """A time in which one estimated curve lies above another."""

    ahead: Any
    behind: Any
    start: float
    stop: float  # infinite if it lasts for as long as both groups are followed
    share: float  # of that time in which it does, flickers apart


@stored_tuple
class Gap(NamedTuple):
    """Where one of two estimated curves is furthest above the other, within their band."""

    ahead: Any
    time: float
    heights: tuple[float, float]  # of the reference's curve and the other

    @property
    def size(self) -> float:
        return abs(self.heights[1] - self.heights[0])


@stored_tuple
class Tested(NamedTuple):
    """An effect that the test estimates, and that is not among the report's own."""

    measure: str
    is_ratio: bool
    contrasts: pd.DataFrame


@stored_tuple
class SecondTest(NamedTuple):
    """One that must reject too, since ties that cluster in groups can mislead the primary test."""

    name: str
    p_value: PValue


@dataclass(frozen=True)
class Provenance(Stored):
    """Where the data came from."""

    lines: tuple[tuple[str, str], ...] = ()  # such as ("Strata", "centre")
    competing_names: tuple[str, ...] = ()
    n_dropped: int = 0  # the rows of a file that could not be used
    dropped_for: tuple[str, ...] = ()  # the columns in which they could not
    cautions: tuple[str, ...] = ()  # what was warned of in reading a file


@dataclass(frozen=True)
class Setting(Stored):
    """What was studied."""

    design: tuple[str, ...]  # the names of its parts, and "strata" if there are any
    follow_up: tuple[float | None, float]
    endpoint: str | None = None
    time_unit: str | None = None
    first_time: float = 0.0  # when observation starts
    last_time: float = 10.0
    entry_is_delayed: bool = False  # and not only that of a subject's later spells
    events_recur: bool = False
    n_subjects: int = 0
    n_clusters: int | None = None
    good_event: bool = False
    exploratory: bool = True

    @property
    def duration(self) -> float:
        return self.last_time - self.first_time

    @property
    def clock(self) -> Clock:
        return Clock.of(self.time_unit, self.last_time)

    @property
    def words(self) -> Words:
        words = words_for(Design.named(self.design).traits, self.endpoint, self.good_event)
        return words.by_age() if self.clock.is_age else words


@dataclass(frozen=True, eq=False)
class PrimaryTest(Stored):
    """What the test asked, and its answer."""

    name: str
    members: tuple[Member, ...]
    corrections: dict[str, str]  # by what they adjust for
    p_value: PValue
    calibration: str
    calibration_reason: str
    n_resamples: int | None
    is_exact: bool
    seed: int | None
    summary: pd.DataFrame
    questions: tuple[Question, ...] = ()
    pairs: dict[tuple[Any, Any], PValue] | None = None  # the adjusted ones, if the test was run on pairs
    second: SecondTest | None = None
    favours: Any = None  # the one of two groups that does better, if the test's sign shows that
    is_doubtful: bool = False  # the test warned that its p-value may be wrong
    tested: Tested | None = None

    @property
    def is_one_sided(self) -> bool:
        return bool(self.questions) and all(question.scale is not None for question in self.questions)

    @property
    def is_logrank(self) -> bool:
        """The plain one, on one side or both."""
        (first, *others), is_of_all = self.members, self.pairs is None
        return is_of_all and not others and first.class_name == "LogRankTest" and "weight" not in first.settings


@dataclass(frozen=True)
class LogRank(Stored):
    """The log-rank test, which stands beside any other."""

    p_value: PValue | None = None
    calibration: str = "asymptotic"
    favours: Any = None


@dataclass(frozen=True)
class Horizon(Stored):
    """The times at which, and up to which, the curves are compared."""

    times: tuple[float, ...] = ()
    times_were_given: bool = False
    tau: float | None = None
    tail: float = np.inf  # from when few are at risk


@dataclass(frozen=True)
class Curves(Stored):
    """How long the groups were followed, and how far their curves can be trusted."""

    median_follow_up: float = np.inf
    late_follow_up: bool = False  # few were followed for as long as that
    counts_rows: bool = False  # which look like start-stop rows of fewer subjects
    late_medians: tuple[Any, ...] = ()  # the groups whose median comes when few of them are at risk
    late_times: tuple[float, ...] = ()  # the report's times at which few of a group are at risk
    thin_start: bool = False  # much of a curve's fall comes early, among few at risk
    is_fragile: bool = False  # an early risk set of one or two has decided a curve
    empty_risk_set: bool = False  # at some event times nobody in a group was at risk
    are_crude: bool = False  # they could not be adjusted for the covariates
    strata_confound: bool = False  # so that curves that ignore the strata may mislead


@dataclass(frozen=True, eq=False)
class Ratios(Stored):
    """What Cox's model gives besides the overall hazard ratios."""

    proportional: float | None = None  # the p-value of the check
    early_and_late: pd.DataFrame | None = None  # the hazard ratios on each side of one time
    n_breaks: int = 0  # among which that time was chosen
    over_time: Process | None = None
    n_terms: int = 4  # of that, if it is a spline
    of_covariates: pd.DataFrame | None = None


@dataclass(frozen=True, eq=False)
class Differences(Stored):
    """How the differences between the curves allowed for strata."""

    unstratified: tuple[tuple[str, float], ...] = ()  # the effects that ignore the strata
    standardized: dict[float, pd.DataFrame] = field(default_factory=dict)  # each group's curve, on one mix of strata


@dataclass(frozen=True, eq=False)
class Bands(Stored):
    """When the curves differed. The dicts are by later group."""

    by_group: dict[object, pd.DataFrame] = field(default_factory=dict)  # its curve less the reference's
    n_resamples: int = 0
    seed: int = 0
    periods: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=PERIOD_COLUMNS))  # excluding zero
    leads: dict[object, list[Lead]] = field(default_factory=dict)  # of its estimated curve and the reference's
    gaps: tuple[Gap, ...] = ()  # of two groups, the larger first
    crossings: dict[object, list[float]] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Findings(Stored):
    confidence_level: float
    alpha: float  # of the primary test
    version: str
    provenance: Provenance
    setting: Setting
    test: PrimaryTest
    logrank: LogRank
    horizon: Horizon
    groups: pd.DataFrame  # counts and estimates, a row for each
    effects: pd.DataFrame
    curves: Curves
    ratios: Ratios
    differences: Differences
    bands: Bands
    covariates: tuple[str, ...] = ()  # the columns that were adjusted for
    crude_p_value: PValue | None = None
    subgroups: Subgroups | None = None
    baseline: pd.DataFrame | None = None
    rates: pd.DataFrame | None = None
    mean_counts: pd.DataFrame | None = None  # of recurrent events
    notes: tuple[str, ...] = ()  # what was left out, and why
    cautions: tuple[str, ...] = ()  # the warnings about the data and the test

    @property
    def design(self) -> Design:
        return Design.named(self.setting.design)

    @property
    def words(self) -> Words:
        return self.setting.words

    @property
    def clock(self) -> Clock:
        return self.setting.clock

    @property
    def reference(self) -> Any:
        return self.groups.index[0]

    def is_small(self, p_value: PValue | None) -> bool:
        """By the two-sided level that goes with the confidence intervals."""
        return p_value is not None and p_value.is_at_most(1 - self.confidence_level)

    @property
    def test_rejects(self) -> bool:
        return self.test.p_value.is_at_most(self.alpha)

    @property
    def rejects(self) -> bool:
        """Where ties cast doubt on the test, a second one must do so too."""
        return self.test_rejects and (self.test.second is None or self.test.second.p_value.is_at_most(self.alpha))

    @property
    def tests_a_difference(self) -> bool:
        return any(question.is_of_a_difference for question in self.test.questions)

    @property
    def groups_change(self) -> bool:
        return bool(self.groups["n_samples"].sum() > self.setting.n_subjects)

    @property
    def only_hazards_have_meaning(self) -> bool:
        """The curves then describe the first event of no real cohort."""
        return self.groups_change or self.setting.events_recur

    @property
    def curves_mislead(self) -> bool:
        curves = self.curves
        return curves.is_fragile or curves.are_crude or curves.strata_confound or self.only_hazards_have_meaning

    @property
    def ratio_changes(self) -> bool:
        """Narrower confidence intervals do not lower the bar for this claim."""
        return self.ratios.proportional is not None and self.ratios.proportional <= min(1 - self.confidence_level, 0.05)

    @property
    def shows_bands(self) -> bool:
        return bool(self.bands.by_group) and not self.setting.events_recur

    @cached_property
    def confirmed_periods(self) -> pd.DataFrame:
        """Those of the bands that are long enough to see in the figure."""
        return visible(self.bands.periods, self.setting.duration)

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
        return self.setting.n_clusters is not None and self.setting.n_clusters < self.setting.n_subjects

    @property
    def stratified(self) -> bool:
        return "strata" in self.setting.design
