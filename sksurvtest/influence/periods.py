"""The rows' residuals in a few periods of time, for the multiplier bootstrap of large data.

A row's expected events are a staircase over the periods before that of its exit, and a point in that one; less the
same at its entry. So they are sparse in points and staircases.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag

from sksurvtest.core.arrays import Array, pad_front
from sksurvtest.layout.spells import Spells


class _Stay(NamedTuple):
    """One way to be at risk: the rows, their first and last event times, their loads, and each group's hazard."""

    rows: Array
    start: Array
    stop: Array
    loads: Array
    hazards: Array


def period_residuals(
    periods: Array, spells: Spells, loads: Array, exposed: Array, hazard: Array
) -> tuple[sparse.csr_array, Array]:
    """Two factors of the (units, groups x periods) observed less expected events, given each time's period.

    A row's event counts by its load, and its time at risk by `exposed`.
    """
    n_periods, groups, everyone = periods[-1] + 1, spells.rows.group, np.arange(len(loads))
    hazards = np.tile(hazard, (spells.n_groups, 1))
    stays = [_Stay(everyone, *spells.span, exposed, hazards)]
    if (late := spells.subdistribution) is not None:
        stays.append(_Stay(late.rows, late.start, late.stop, exposed[late.rows] * late.scale, hazards * late.levels))

    # Each group has a block of points, and then one of staircases for each stay.
    offsets, bases = groups * n_periods * (1 + len(stays)), [[np.eye(n_periods)] for _ in hazards]
    failing = np.flatnonzero(spells.rows.event)
    entries = [(failing, offsets[failing] + periods[spells.span[1][failing] - 1], loads[failing])]
    for block, stay in enumerate(stays, start=1):
        exposure = pad_front(np.cumsum(stay.hazards, axis=-1), 0)
        opening = exposure[:, np.searchsorted(periods, np.arange(n_periods + 1))]
        own = groups[stay.rows]
        for end, heights in ((stay.start, stay.loads), (stay.stop, -stay.loads)):
            if end.any():
                period = periods[np.maximum(end - 1, 0)]
                places, within = offsets[stay.rows] + period, exposure[own, end] - opening[own, period]
                entries += [(stay.rows, places, heights * within), (stay.rows, places + block * n_periods, heights)]
        for basis, steps in zip(bases, np.diff(opening), strict=True):
            basis.append(np.tri(n_periods, k=-1) * steps)

    units, places, values = map(np.concatenate, zip(*entries, strict=True))
    n_units = len(loads)
    if spells.rows.is_clustered:
        units, n_units = spells.clusters[units], spells.clusters.max() + 1
    whole_basis = block_diag(*map(np.vstack, bases))
    return sparse.csr_array((values, (units, places)), (n_units, len(whole_basis))), whole_basis
