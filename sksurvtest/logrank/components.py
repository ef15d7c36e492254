"""The table that shows which of several weights drove a result."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from sksurvtest.core.arrays import Array, quadratic_form, standardize
from sksurvtest.core.distributions import chi_square_tail
from sksurvtest.core.evidence import Evidence, Process
from sksurvtest.tables.risk_table import RiskTable
from sksurvtest.tables.scores import weighted_scores


def component_table(names: Sequence[str], sums: Array, covariance: Array, driver: int | None = None) -> pd.DataFrame:
    """Each weight's own two-sided test, from the observed data's weighted scores.

    The driver is the component with the smallest p-value, unless another is named.
    """
    count = len(names)
    sums = sums.reshape(count, -1)
    own = np.arange(count)
    blocks = covariance.reshape(count, sums.shape[1], count, -1)[own, :, own]
    statistics, df = quadratic_form(sums, blocks)
    columns = {"z": standardize(sums[:, 0], blocks[:, 0, 0])} if sums.shape[1] == 1 else {}
    p_values = chi_square_tail(statistics, df)
    strongest = np.lexsort((-statistics, p_values))[0] if driver is None else driver
    columns |= {"statistic": statistics, "p_value": p_values, "driver": own == strongest}
    return pd.DataFrame(columns, index=pd.Index(names, name="component"))


def component_evidence(names: Sequence[str], weights: Array, table: RiskTable) -> Evidence:
    """Each weight's running score, scaled to end at its z, for a plot of two groups."""
    if table.n_groups > 2:
        return Evidence()
    running = np.cumsum(table.grid.add_strata(weights * table.score)[0], axis=-1)
    lines = standardize(running, weighted_scores(weights, table)[1][0].diagonal()[:, None])
    return Evidence(Process("Running z", table.grid.distinct_times, dict(zip(names, lines, strict=True))))
