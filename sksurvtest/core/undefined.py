"""Curves that delayed entry leaves undefined."""

import numpy as np
import pandas as pd

from sksurvtest.core.cautions import landmark_at
from sksurvtest.core.parameters import listing, show_time
from sksurvtest.core.risk_table import RiskTable
from sksurvtest.core.sample import Sample, UnusualSample


def undefined_curve(until: float, sample: Sample, table: RiskTable) -> str | None:
    """The problem, if up to some time others fail while nobody in a group, or in a group's stratum, is at risk."""
    if not isinstance(sample, UnusualSample) or sample.rows.entry is None:
        return None
    relevant = table.times <= min(until, table.follow_up_end[0])
    gaps, where = (table.at_risk[0] == 0) & (table.survival[0] > 0) & relevant, ""
    group = np.where(gaps, table.times, -1).max(axis=1).argmax()
    times = table.times[gaps[group]]
    if sample.origin.stratum_labels is not None and sample.rows.stratum is not None:
        # A stratum has no event times of its own before anyone enters it.
        entries = pd.Series(sample.rows.entry).groupby([sample.rows.group, sample.rows.stratum]).min()
        if (missed := table.times[relevant & (table.times <= entries.max())]).max(initial=-1) > times.max(initial=-1):
            (group, stratum), times = entries.idxmax(), missed
            where = f" of stratum {listing([sample.origin.stratum_labels[stratum]])}"
    if not len(times):
        return None
    first, last = show_time(times.min()), show_time(times.max())
    later = landmark_at(times.max(), sample.origin.cap)
    return (
        f"Nobody in group {sample.label(group)}{where} is at risk at {len(times)} event time(s) from {first} to "
        f"{last}, so its curve is undefined. Start later, with {later}, or compare only hazards."
    )
