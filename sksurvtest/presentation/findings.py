"""What a report found, as plain values for its sentences, its page and its figure."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from sksurvtest.core.evidence import Process
from sksurvtest.design.study import Design
from sksurvtest.presentation.p_values import PValue
from sksurvtest.presentation.subgroups import Subgroups
from sksurvtest.presentation.words import SURVIVAL, Words, words_for

CRUDE_COLUMNS = ["crude_estimate", "crude_ci_lower", "crude_ci_upper"]


@dataclass
class Findings:
    """A part that the data do not allow stays empty, and `notes` says why."""

    confidence_level: float
    groups: pd.DataFrame  # counts and estimates, a row for each
    design: list[str]  # the names of its parts, and "strata" if there are any
    follow_up: tuple[float | None, float]

    test_name: str
    members: dict[str, str]  # each test's class, by its title
    corrections: dict[str, str]  # by what they adjust for
    claim: str | None  # what a one-sided test would show
    p_value: PValue
    calibration: str
    calibration_reason: str
    n_resamples: int | None
    is_exact: bool
    seed: int | None
    tests: pd.DataFrame
    version: str

    times: list[float] = field(default_factory=list)
    tau: float | None = None
    effects: pd.DataFrame = field(default_factory=pd.DataFrame)
    proportional: float | None = None  # the p-value of the check
    bands: dict[object, pd.DataFrame] = field(default_factory=dict)  # each later group less the reference
    band_resamples: int = 0
    band_seed: int = 0
    periods: pd.DataFrame = field(default_factory=pd.DataFrame)
    crossings: dict[object, list[float]] = field(default_factory=dict)
    unstratified: list[tuple[str, float]] = field(default_factory=list)  # the effects that ignore the strata
    claim_is_of_survival: bool = False  # which one group's being ahead at any time bears out
    fragile_curve: bool = False  # an early risk set of one or two has decided a curve
    ratios: Process | None = None
    notes: list[str] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)  # the warnings about the data and the test

    covariates: tuple[str, ...] = ()  # the columns that were adjusted for
    covariate_ratios: pd.DataFrame | None = None
    crude_p_value: PValue | None = None
    crude_curves: bool = False  # they could not be adjusted
    subgroups: Subgroups | None = None

    def __setstate__(self, state: dict[str, Any]) -> None:
        """An earlier release did not pickle which differences ignore the strata, nor what a claim is of."""
        vars(self).update(state)
        if "unstratified" not in state:
            differences = self.effects[(self.effects["measure"] != SURVIVAL.ratio) & state["pooled_differences"]]
            self.unstratified = list(zip(differences["measure"], differences["time"], strict=True))
            self.claim_is_of_survival = "survives longer" in (self.claim or "")

    @property
    def parts(self) -> Design:
        return Design.named(self.design)

    @property
    def words(self) -> Words:
        return words_for(self.parts.traits)

    @property
    def rejects(self) -> bool:
        return self.p_value.value <= 1 - self.confidence_level + 1e-12

    @property
    def level(self) -> str:
        return f"{100 * self.confidence_level:.6g}%"

    @property
    def stratified(self) -> bool:
        return "strata" in self.design
