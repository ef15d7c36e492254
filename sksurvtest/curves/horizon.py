"""What the effects up to a time tau share."""

import numpy as np

from sksurvtest.core.arrays import Array
from sksurvtest.core.parameters import as_days, check_time, show_time
from sksurvtest.core.tags import Tags
from sksurvtest.core.warnings import warn
from sksurvtest.curves.estimates import EffectTest, of_curves
from sksurvtest.curves.follow_up import (
    check_after_landmark,
    check_curves_exist,
    check_within_follow_up,
    strata_are_matched_sets,
)
from sksurvtest.design.sample import Sample
from sksurvtest.presentation.questions import Question
from sksurvtest.tables.risk_table import RiskTable


class UpToTau(EffectTest):
    """An effect that is read from the curves up to `tau`: by default the earliest of the groups' last times."""

    tau: float | None
    tau_: float

    def _tags(self) -> Tags:
        tags = of_curves(super()._tags())
        if self.tau is None:
            return tags._replace(horizon=0)
        return tags._replace(period=(-np.inf, as_days(self.tau)), horizon=as_days(self.tau))

    def _check_parameters(self) -> None:
        super()._check_parameters()
        if self.tau is not None:
            check_time("tau", self.tau, ends="()")

    def _check_data(self, sample: Sample, table: RiskTable) -> None:
        check_curves_exist(self._tau(table).item(), sample, table)
        if self.tau is not None:
            check_within_follow_up("tau", self.tau, table)
            check_after_landmark("tau", self.tau, sample)
        elif strata_are_matched_sets(table):
            warn(
                f"The default tau is only {show_time(self._tau(table).item())}, where the first of these small strata "
                "ends. If they are matched sets, give them as clusters."
            )

    def _tau(self, table: RiskTable) -> Array:
        if self.tau is None:
            return table.last_times.min(axis=1)[:, None, None]
        return np.full((1, 1, 1), table.grid.snap(self.tau))

    def _describe(self, sample: Sample, table: RiskTable) -> None:
        super()._describe(sample, table)
        self.tau_ = self._tau(table).item()

    def _lack_of_information(self, table: RiskTable) -> str | None:
        if table.times.min() < self.tau_:
            return super()._lack_of_information(table)
        origin = " (by default the earliest of the groups' last times)" if self.tau is None else ""
        return f"no event precedes tau={show_time(self.tau_)}{origin}. Give a later tau, or use LogRankTest"

    def _question(self) -> Question:
        return super()._question()._replace(end=self.tau_)
