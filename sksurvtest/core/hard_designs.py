"""Designs in which simulation shows some calibrations to reject too often.

Each is recognised from the group sizes and the censoring, never from which group does better.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from sksurvtest.core.arrays import quadratic_form
from sksurvtest.core.grid import Grid
from sksurvtest.core.limit_laws import chi_square_tail
from sksurvtest.core.risk_table import RiskTable, once_per_table
from sksurvtest.core.scores import weighted_scores


class Design(NamedTuple):
    description: str
    applies: Callable[[RiskTable], bool]


def _has_group_below(size: int, table: RiskTable) -> bool:
    return bool(table.sizes.min() < size)


def _is_lopsided(table: RiskTable) -> bool:
    return TINY_GROUP.applies(table) and bool(table.sizes.min() < table.sizes.max() / 2)


@once_per_table
def _follow_up_differs(table: RiskTable) -> bool:
    """Whether the log-rank test of the censoring times rejects at 1%, up to the last tenth of the events."""
    grid = table.grid
    if grid.is_event.all():
        return False
    censoring = RiskTable(Grid(grid.cell_times, ~grid.is_event, grid.stratum), table.counts)
    late = np.quantile(table.times, 0.9, weights=table.pooled.events[0, 0], method="inverted_cdf")
    scores = weighted_scores((censoring.times < late)[None, None] * 1.0, censoring)
    return bool(chi_square_tail(*quadratic_form(*scores))[0] < 0.01)


def _and_uneven(design: Design) -> Design:
    def applies(table: RiskTable) -> bool:
        return design.applies(table) and _follow_up_differs(table)

    return Design(f"follow-up differs and {design.description}", applies)


def _is_uneven_or_tied(table: RiskTable) -> bool:
    events = table.pooled.events
    return bool(events.max() >= max(5, events.sum() / 10)) or _follow_up_differs(table)


def _is_several_and_uneven(table: RiskTable) -> bool:
    return table.n_groups > 2 and _follow_up_differs(table)


SMALL_GROUP = Design("a group has fewer than 100 subjects", partial(_has_group_below, 100))
TINY_GROUP = Design("a group has fewer than 30 subjects", partial(_has_group_below, 30))
LOPSIDED = Design(f"{TINY_GROUP.description} and under half as many as another", _is_lopsided)
UNEVEN = Design("follow-up differs between the groups", _follow_up_differs)
UNEVEN_OR_TIED = Design(f"{UNEVEN.description}, or a tenth of the events are at one time", _is_uneven_or_tied)
SMALL_AND_UNEVEN = _and_uneven(SMALL_GROUP)
LOPSIDED_AND_UNEVEN = _and_uneven(LOPSIDED)
SEVERAL_AND_UNEVEN = Design("follow-up differs between three or more groups", _is_several_and_uneven)
