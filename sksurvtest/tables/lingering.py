"""Fine and Gray's risk sets, row by row."""

from typing import NamedTuple

import numpy as np

from sksurvtest.core.arrays import Array, pad_front, ratio, scatter
from sksurvtest.core.ranges import Ranges
from sksurvtest.tables.risk_table import RiskTable


def uncensored(either: RiskTable) -> Array:
    """(batch, groups, cells): those whom censoring alone would leave, from the table of the events of either kind.

    That is those at risk over their chance of having had no event. If the last of them has one, it stays as it was.
    """
    levels, has_ended = ratio(either.at_risk, either.survival_before), either.survival_before == 0
    if has_ended.any():
        levels += has_ended * either.grid.strata.cumsum(levels * (either.survival == 0))
    return levels


class Lingering(NamedTuple):
    """The rows with a competing event stay at risk to the end of their stratum, as far as censoring would let them.

    At a later time a row counts as its `scale` times its group's `level` then.
    """

    rows: Array  # their positions among all the rows
    groups: Array
    start: Array  # the first event time after their own, and one past their stratum's last, as positions
    stop: Array
    scale: Array
    levels: Array  # (groups, times)
    adds_only: bool

    @property
    def _ranges(self) -> Ranges:
        """With the groups' times end to end."""
        offsets = self.groups * self.levels.shape[1]
        return Ranges(offsets + self.start, offsets + self.stop, self.levels.size)

    def by_group(self, values: Array) -> Array:
        """From (..., all rows) to (..., groups, times): the sums over those who linger."""
        n_groups, width = len(self.levels), self.levels.shape[1] + 1
        own = values.take(self.rows, axis=-1) * self.scale
        if self.adds_only:
            return self._ranges.spread(own).reshape(*own.shape[:-1], n_groups, -1) * self.levels
        changes = scatter(own, self.groups * width + self.start, n_groups * width)
        if (self.stop < width - 1).any():
            changes -= scatter(own, self.groups * width + self.stop, n_groups * width)
        return np.cumsum(changes.reshape(*own.shape[:-1], n_groups, width)[..., :-1], axis=-1) * self.levels

    def while_lingering(self, values: Array) -> Array:
        """From (..., times) to (..., lingering rows): the sum of the values over that time."""
        if self.adds_only:
            by_group = (values[..., None, :] * self.levels).reshape(*values.shape[:-1], -1)
            return self._ranges.totals(by_group) * self.scale
        sums = pad_front(np.cumsum(values[..., None, :] * self.levels, axis=-1), 0)
        return (sums[..., self.groups, self.stop] - sums[..., self.groups, self.start]) * self.scale
