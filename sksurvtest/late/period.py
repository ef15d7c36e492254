"""What the tests of a late period share."""

from typing import Any

from sksurvtest.base import BaseSurvivalTest
from sksurvtest.core.arrays import Array
from sksurvtest.core.evidence import Evidence
from sksurvtest.core.parameters import as_days, check_time, show_time
from sksurvtest.core.tags import Tags
from sksurvtest.curves.follow_up import check_within_follow_up
from sksurvtest.design.sample import Sample
from sksurvtest.presentation.questions import Question
from sksurvtest.tables.risk_table import RiskTable


class LateTest(BaseSurvivalTest):
    """A test of the period after `t0`. An event at `t0` itself belongs to the early period."""

    t0: float

    def _tags(self) -> Tags:
        return super()._tags()._replace(any_split=False)

    def _check_parameters(self) -> None:
        check_time("t0", self.t0)

    def _is_late(self, table: RiskTable) -> Array:
        return table.times > table.grid.snap(self.t0)

    def _check_data(self, sample: Sample, table: RiskTable) -> None:
        if sample.grid.stratum is None:
            check_within_follow_up("t0", self.t0, table)
        self._require_late(self._usable_times(table), table)

    def _usable_times(self, table: RiskTable) -> Array:
        """The event times of which at least one must follow t0."""
        return table.times

    def _require_late(self, times: Array, table: RiskTable) -> None:
        if not len(times) or times.max() <= table.grid.snap(self.t0):
            usable = f"0 to before {show_time(times.max())}" if times.any() else "empty"
            raise ValueError(f"No usable event follows t0={show_time(self.t0)}; the usable range of t0 is {usable}.")

    def _hypothesis(self) -> str:
        return super()._hypothesis() + (f", after {show_time(self.t0)}" if self.t0 else "")

    def _question(self) -> Question:
        return super()._question()._replace(start=float(as_days(self.t0)))

    def _marks(self) -> dict[str, Any]:
        return {"t0": as_days(self.t0)} if self.t0 else {}

    def _evidence(self, table: RiskTable) -> Evidence:
        return Evidence(marks=self._marks())
