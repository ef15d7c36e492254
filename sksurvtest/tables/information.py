"""Why data may hold nothing to compare."""

import numpy as np

from sksurvtest.core.arrays import Array
from sksurvtest.tables.risk_table import RiskTable

NO_VARIANCE = "its statistic has no variance on these data"


def isolated_groups(table: RiskTable) -> Array:
    """(groups,): which share no stratum with another."""
    present = table.grid.cell_strata.totals(table.counts[0]) > 0
    return ~(present & (present.sum(axis=0) > 1)).any(axis=1)


def why_nothing_to_compare(table: RiskTable) -> str | None:
    """What in the design leaves every test without information, if anything does."""
    if isolated_groups(table).all():
        return "no stratum holds more than one group"
    contested = np.count_nonzero(table.at_risk[0], axis=0) > 1
    if not contested.any():
        return "no event occurs while two groups are at risk"
    if not table.pooled.tie_correction[0, 0, contested].any():
        return "all who are at risk fail at the same time"
    return None
