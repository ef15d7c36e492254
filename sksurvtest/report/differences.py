"""When two curves differ, and where their estimates cross."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import chi2_contingency

from sksurvtest.core.arrays import standardize, true_intervals
from sksurvtest.curves.band import SurvivalDifferenceBand
from sksurvtest.design.sample import Sample
from sksurvtest.tables.risk_table import RiskTable

# A lead is a flicker unless it reaches this gap and lasts this share of the time, or else two standard errors.
_GAP, _DURATION = 0.03, 0.05
_MIN_AT_RISK = 3


def strata_are_even(sample: Sample) -> bool:
    """Whether the groups have about the same mix of strata, so that their pooled curves compare fairly."""
    if sample.n_strata == 1:
        return True
    table = sample.table()
    mix = sample.grid.cell_strata.totals(table._census[0]) * np.reshape(table._worth, (-1, 1))
    return bool(chi2_contingency(mix, correction=False).pvalue > 0.05)


def periods_ahead(band: SurvivalDifferenceBand) -> list[dict[str, Any]]:
    rows, end = band.band_, max((stop for _, stop in band.significant_intervals_), default=0)
    periods = [
        {"start": start, "stop": stop, "ahead": ahead, "behind": behind}
        for sign, (behind, ahead) in ((1, band.groups_), (-1, band.groups_[::-1]))
        for start, stop in true_intervals(rows["time"], rows["significant"] & (sign * rows["difference"] > 0), end)
    ]
    return sorted(periods, key=lambda period: period["start"])


def crossing_times(table: RiskTable) -> list[float]:
    """When the lead passes from one of two groups to the other."""
    followed = (table.subjects.at_risk[0] >= _MIN_AT_RISK).all(axis=0)
    if followed.sum() < 2:
        return []
    times, gap = table.times[followed], np.diff(table.survival[0], axis=0)[0, followed].round(12)
    z = standardize(gap, table.difference_variance[0, followed])
    steps = pd.DataFrame(
        {"time": times, "sign": np.sign(gap), "gap": abs(gap), "z": abs(z), "width": np.diff(times, append=times[-1])}
    )
    steps = steps[steps["sign"] != 0]
    leads = steps.groupby((steps["sign"].diff() != 0).cumsum()).agg(
        {"time": "first", "sign": "first", "gap": "max", "z": "max", "width": "sum"}
    )
    leads = leads[((leads["gap"] >= _GAP) & (leads["width"] >= _DURATION * np.ptp(times))) | (leads["z"] >= 2)]
    return leads["time"][leads["sign"].diff().fillna(0) != 0].tolist()
