"""A design's parts, taken together."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from sksurvtest.core.arrays import Array
from sksurvtest.core.tags import LAWS, Tags
from sksurvtest.design.clusters import ChangingGroups, Clusters
from sksurvtest.design.competing import CompetingEvents, NoCompetingEvents
from sksurvtest.design.covariates import BalancingWeights, RelativeRisks
from sksurvtest.design.entry import DelayedEntry
from sksurvtest.design.part import Part, Traits, Units
from sksurvtest.design.visits import IntervalCensoring
from sksurvtest.design.weighting import ProbabilityWeights
from sksurvtest.tables.binning import bin_spells
from sksurvtest.tables.multipliers import Draw, unit_multipliers
from sksurvtest.tables.risk_table import Dealer, RiskTable
from sksurvtest.tables.rows import Rows

# In the order in which they act: intervals, observation, weights, what they put at risk, and the unit.
PARTS = (
    IntervalCensoring(),
    DelayedEntry(),
    ProbabilityWeights(),
    BalancingWeights(),
    CompetingEvents(),
    NoCompetingEvents(),
    RelativeRisks(),
    Clusters(),
    ChangingGroups(),
)


@dataclass(frozen=True)
class Design:
    """The parts that a study has; none for an ordinary trial."""

    parts: tuple[Part, ...] = ()

    @classmethod
    def of(cls, rows: Rows) -> "Design":
        return cls(tuple(part for part in PARTS if part.is_in(rows)))

    @classmethod
    def named(cls, names: list[str]) -> "Design":
        return cls(tuple(part for part in PARTS if part.name in names))

    @property
    def names(self) -> list[str]:
        return [part.name for part in self.parts]

    @property
    def laws(self) -> frozenset[str]:
        return LAWS.intersection(*(part.laws for part in self.parts))

    @cached_property
    def traits(self) -> Traits:
        """Where two parts change one, the later has its way."""
        stated = [item for part in self.parts for item in part.traits._asdict().items()]
        return Traits(**{name: value for name, value in stated if value != Traits._field_defaults[name]})


@dataclass(frozen=True, eq=False)
class Study:
    """Rows on the grid under a design. It makes the table of the data, and that of any resample."""

    design: Design
    layout: Any
    is_binned: bool = False

    def table(self) -> RiskTable:
        return self._tabulate(None).given(laws=self.design.laws, _study=self)

    def _tabulate(self, members: Array | None, pooled: RiskTable | None = None) -> RiskTable:
        """Permutations all have the data's pooled table."""
        table = self.layout.count(members)
        table = table if pooled is None else table.given(pooled=pooled)
        for part in self.design.parts:
            table = part.apply(table, self.layout, members)
        return table

    def binned(self, table: RiskTable, n_bins: int) -> RiskTable:
        return Study(self.design, bin_spells(self.layout, table.subjects, n_bins), is_binned=True).table()

    def dealer(self, observed: RiskTable) -> Dealer:
        kinds, members = self.layout.kinds()
        own = (part.units(kinds, members) for part in self.design.parts)
        units = next(filter(None, own), None) or Units.in_blocks(members, kinds.stratum)
        extent = 2 * members.size if observed.has_sandwich else members.size
        tabulate = partial(replace(self, layout=kinds)._deal, units, observed.pooled)
        return Dealer(units.table.given(_extent=extent), tabulate)

    def _deal(self, units: Units, pooled: RiskTable, drawn: RiskTable) -> RiskTable:
        permuted = len(drawn.pooled.counts) == 1 and np.array_equal(drawn.pooled.counts, units.table.pooled.counts)
        return self._tabulate(
            units.members(drawn.counts).astype(float),
            pooled if permuted and self.design.traits.keeps_pooled_table else None,
        )

    def doubt_of_permutation(self, tags: Tags, observed: RiskTable) -> str | None:
        doubts = (part.doubt_of_permutation(tags, observed, self.layout) for part in self.design.parts)
        return next(filter(None, doubts), None)

    def doubt_if_follow_up_differs(self, observed: RiskTable) -> str | None:
        doubts = (part.doubt_if_follow_up_differs(observed, self.layout) for part in self.design.parts)
        return next(filter(None, doubts), None)

    def multipliers(self, observed: RiskTable) -> Draw | None:
        """None where each group's events at each time can have a multiplier of their own."""
        if (influences := observed._influences or observed._modelled) is not None:
            return unit_multipliers(observed, influences, self.is_binned)
        return None if observed.independent_increments else self.layout.multipliers(observed)
