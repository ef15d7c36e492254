"""Many simulated trials as one batch, in which each has event times of its own."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sksurvtest.core.arrays import Array
from sksurvtest.core.parameters import as_days
from sksurvtest.tables.grid import Grid
from sksurvtest.tables.risk_table import RiskSets, RiskTable

# Two times whose bits, read as integers, differ by less may lie within the tolerance for ties.
_NEAR = 2**21


@dataclass(frozen=True, eq=False)
class TrialGrid(Grid):
    """Its times are (trials, 1, events). A trial with fewer ends in infinite ones, at which nobody is at risk."""

    @property
    def times(self) -> Array:
        return self.cell_times

    def events(self, counts: Array) -> Array:
        return counts

    def snap(self, time: Any) -> float:
        """Just past every time that ties with it."""
        return float(as_days(time)) * (1 + self.tolerance)


def table_of_trials(times: Array, events: Array, sizes: Array, enrolled: Array) -> tuple[RiskTable, Array]:
    """The table of (trials, subjects) outcomes in groups of consecutive columns; and for which trials it is exact.

    Whoever is not enrolled must be censored at time 0.
    """
    censored_bit = 1 << (len(sizes) - 1).bit_length()  # below it is the group's number
    flags, groups = 2 * censored_bit - 1, np.repeat(np.arange(len(sizes), dtype=np.int16), sizes)
    keys = _sorted_keys(times, ~events * np.int16(censored_bit) + groups, flags)
    marks = keys.astype(np.int16)
    fails = marks & censored_bit == 0
    ties, is_exact = _ties(keys, fails, flags)
    first = _positions(fails & ~ties)
    last = _positions(fails & ~np.roll(ties, -1, axis=1)) if ties.any() else first
    before, through = _count_before([first, last + fails.take(last)], marks & (censored_bit - 1), len(sizes))

    starts = np.cumsum(sizes) - sizes
    grid = TrialGrid((keys.take(first) & ~flags).view(float)[:, None], np.ones(first.shape[1], bool))
    risk_sets = RiskSets(
        at_risk=sizes[:, None].astype(float) - before,
        subject_counts=np.add.reduceat(enrolled, starts, axis=1, dtype=np.int32)[..., None],
        last_times=np.maximum.reduceat(times, starts, axis=1)[..., None],
    )
    table = RiskTable(grid, (through - before).astype(float), risk_sets=risk_sets)
    return table, is_exact & (grid.times[:, 0, 0] > 0)


def _count_before(positions: list[Array], groups: Array, n_groups: int) -> Array:
    """For each array of flat positions, (trials, groups, events): how many of each group come before them."""
    counts = np.empty((len(positions), len(groups), n_groups, positions[0].shape[1]), np.int32)
    for own, places in zip(counts, positions, strict=True):
        own[:, 0] = places - np.arange(0, groups.size, groups.shape[1])[:, None]
    passed = np.zeros(groups.shape, np.int32)
    for group in range(1, n_groups):
        np.cumsum(groups[:, :-1] == group, axis=1, out=passed[:, 1:])
        for own, places in zip(counts, positions, strict=True):
            own[:, group] = passed.take(places)
            own[:, 0] -= own[:, group]
    return counts


def _sorted_keys(times: Array, marks: Array, flags: int) -> Array:
    """Sorting values is far quicker than sorting positions, so each subject's marks replace the last bits of its time.

    A last column, of an infinite time that is censored, pads the trials.
    """
    keys = np.empty((len(times), times.shape[1] + 1), np.int64)
    np.bitwise_and(times.view(np.int64), 2**63 - 1 - flags, out=keys[:, :-1])
    keys[:, :-1] |= marks
    keys[:, -1] = np.array(np.inf).view(np.int64) | flags
    keys.sort(axis=1)
    return keys


def _ties(keys: Array, fails: Array, flags: int) -> tuple[Array, Array]:
    """Which events tie with the one before; and in which trials no event only nearly ties with another time."""
    ties, is_exact = np.zeros(keys.shape, bool), np.ones(len(keys), bool)
    near = (np.diff(keys, axis=1) < _NEAR) & (fails[:, 1:] | fails[:, :-1])
    if near.any():
        same = keys[:, 1:] ^ keys[:, :-1] <= flags
        ties[:, 1:], is_exact[:] = same & fails[:, 1:], ~(near & ~same).any(axis=1)
    return ties, is_exact


def _positions(chosen: Array) -> Array:
    """(trials, the most of any): where the chosen entries are in the flat array, and then the trial's last column."""
    flat, counts = np.flatnonzero(chosen), chosen.sum(axis=1)
    if counts.min() == counts.max() > 0:
        return flat.reshape(len(chosen), -1)
    places = np.arange(max(counts.max(), 1))
    positions = np.repeat(np.arange(1, len(chosen) + 1)[:, None] * chosen.shape[1] - 1, len(places), axis=1)
    positions[places < counts[:, None]] = flat
    return positions
