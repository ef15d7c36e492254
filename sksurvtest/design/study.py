"""A design's parts, taken together."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from sksurvtest.core.arrays import Array
from sksurvtest.core.tags import CALIBRATIONS
from sksurvtest.design.clusters import ChangingGroups, ChangingStrata, Clusters
from sksurvtest.design.competing import CompetingEvents, NoCompetingEvents
from sksurvtest.design.covariates import BalancingWeights, RelativeRisks
from sksurvtest.design.entry import DelayedEntry
from sksurvtest.design.intervals import Intervals
from sksurvtest.design.part import Part, Traits
from sksurvtest.design.visits import IntervalCensoring
from sksurvtest.design.weighting import ProbabilityWeights
from sksurvtest.layout.rows import Rows
from sksurvtest.layout.spells import Spells
from sksurvtest.tables.risk_table import RiskSets, RiskTable

# In the order in which they act: intervals, observation, weights, what they put at risk, and the unit.
PARTS: tuple[Part[Any], ...] = (
    IntervalCensoring(),
    DelayedEntry(),
    ProbabilityWeights(),
    BalancingWeights(),
    CompetingEvents(),
    NoCompetingEvents(),
    RelativeRisks(),
    Clusters(),
    ChangingStrata(),
    ChangingGroups(),
)


@dataclass(frozen=True)
class Design:
    """The parts that a study has; none for an ordinary trial."""

    parts: tuple[Part[Any], ...] = ()

    @classmethod
    def of(cls, rows: Rows) -> "Design":
        return cls(tuple(part for part in PARTS if part.is_in(rows)))

    @classmethod
    def named(cls, names: Sequence[str]) -> "Design":
        return cls(tuple(part for part in PARTS if part.name in names))

    @property
    def names(self) -> list[str]:
        return [part.name for part in self.parts]

    @property
    def calibrations(self) -> frozenset[str]:
        return CALIBRATIONS.intersection(*(part.calibrations for part in self.parts))

    @cached_property
    def traits(self) -> Traits:
        """Where two parts change one, the later has its way."""
        stated = [item for part in self.parts for item in part.traits._asdict().items()]
        return Traits(**{name: value for name, value in stated if value != Traits._field_defaults[name]})


@dataclass(frozen=True, eq=False)
class Study:
    """Rows on the grid under a design. It makes the table of the data, and that of any resample."""

    design: Design
    layout: Spells | Intervals

    @property
    def spells(self) -> Spells:
        assert isinstance(self.layout, Spells)
        return self.layout

    def table(self, members: Array | None = None, pooled: RiskTable | None = None) -> RiskTable:
        """That of the data, or of a resample with these `members`. Permutations all have the data's pooled table."""
        table = self.layout.count(members)
        if pooled is not None:
            table = table.with_risk_sets(RiskSets(pooled=pooled))
        for part in self.design.parts:
            table = part.apply(table, self.layout, members)
        return table
