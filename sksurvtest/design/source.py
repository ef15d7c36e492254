"""What the resamplers draw from."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from sksurvtest.core.tags import Tags
from sksurvtest.design.intervals import Intervals
from sksurvtest.design.part import Units
from sksurvtest.design.study import Study
from sksurvtest.influence.functions import robust_influences
from sksurvtest.influence.modelled import model_influences
from sksurvtest.influence.multipliers import unit_multipliers
from sksurvtest.layout.spells import bin_spells
from sksurvtest.tables.binning import bin_events
from sksurvtest.tables.multipliers import Draw, event_multipliers
from sksurvtest.tables.risk_table import RiskTable


class Resampling(NamedTuple):
    """How subjects or clusters are resampled: a resampler draws from `units`, and `tabulate` makes the risk table."""

    units: RiskTable
    tabulate: Callable[[RiskTable], RiskTable] | None = None  # None if the units are the table's own cells
    work: int = 0  # the numbers that one resample takes on the way to its table


@dataclass(frozen=True, eq=False)
class Source:
    """The table of the data, with the study that made it. An ordinary trial needs no more than its table."""

    table: RiskTable
    study: Study | None = None
    is_binned: bool = False

    def binned(self, n_bins: int) -> "Source":
        """With the events gathered into about so many bins."""
        if self.study is None:
            return Source(bin_events(self.table, n_bins), is_binned=True)
        study = replace(self.study, layout=bin_spells(self.study.spells, self.table.subjects, n_bins))
        return Source(study.table(), study, is_binned=True)

    def resampling(self) -> Resampling:
        if self.study is None:
            return Resampling(self.table)
        kinds, members = self.study.layout.kinds()
        own = (part.units(kinds, members) for part in self.study.design.parts)
        units = next(filter(None, own), None) or Units.in_blocks(members, kinds.stratum)
        tabulate = partial(_tabulate, replace(self.study, layout=kinds), units, self.table.pooled)
        return Resampling(units.table, tabulate, 2 * members.size if self.table.has_sandwich else members.size)

    @property
    def multiplies_units(self) -> bool:
        """Whether whole rows or clusters get the multipliers of the wild bootstrap, and not the events at each time."""
        return self.table.variances.influences is not None or not self.table.independent_increments

    def multipliers(self) -> Draw:
        """A function that draws a batch of the wild bootstrap."""
        if self.study is None or not self.multiplies_units:
            return event_multipliers(self.table)
        if isinstance(self.study.layout, Intervals):
            return self.study.layout.multipliers(self.table)
        influences = robust_influences(self.table) or model_influences(self.table)
        assert influences is not None
        return unit_multipliers(self.table, influences, self.is_binned)

    def doubt_of_permutation(self, tags: Tags) -> str | None:
        if (study := self.study) is None:
            return None
        doubts = (part.doubt_of_permutation(tags, self.table, study.layout) for part in study.design.parts)
        return next(filter(None, doubts), None)

    def doubt_if_follow_up_differs(self) -> str | None:
        if (study := self.study) is None:
            return None
        doubts = (part.doubt_if_follow_up_differs(self.table, study.layout) for part in study.design.parts)
        return next(filter(None, doubts), None)


def _tabulate(study: Study, units: Units, pooled: RiskTable, drawn: RiskTable) -> RiskTable:
    is_permuted = len(drawn.pooled.counts) == 1 and np.array_equal(drawn.pooled.counts, units.table.pooled.counts)
    keeps_pooled = is_permuted and study.design.traits.keeps_pooled_table
    return study.table(units.members(drawn.counts).astype(float), pooled if keeps_pooled else None)
