"""Fine and Gray's subdistribution risk sets, row by row."""

from typing import NamedTuple

import numpy as np

from sksurvtest.core.arrays import Array, pad_front, scatter
from sksurvtest.core.ranges import Ranges


class SubdistributionRiskSets(NamedTuple):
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
        """From (..., all rows) to (..., groups, times): the sums over these rows."""
        n_groups, width = len(self.levels), self.levels.shape[1] + 1
        own = values.take(self.rows, axis=-1) * self.scale
        if self.adds_only:
            return self._ranges.spread(own).reshape(*own.shape[:-1], n_groups, -1) * self.levels
        changes = scatter(own, self.groups * width + self.start, n_groups * width)
        if (self.stop < width - 1).any():
            changes -= scatter(own, self.groups * width + self.stop, n_groups * width)
        return np.cumsum(changes.reshape(*own.shape[:-1], n_groups, width)[..., :-1], axis=-1) * self.levels

    def while_at_risk(self, values: Array) -> Array:
        """From (..., times) to (..., these rows): the sum of the values after their competing event."""
        if self.adds_only:
            by_group = (values[..., None, :] * self.levels).reshape(*values.shape[:-1], -1)
            return self._ranges.totals(by_group) * self.scale
        sums = pad_front(np.cumsum(values[..., None, :] * self.levels, axis=-1), 0)
        return (sums[..., self.groups, self.stop] - sums[..., self.groups, self.start]) * self.scale
