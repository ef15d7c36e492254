"""When two curves differ, and where their estimates cross."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from sksurvtest.core.arrays import ratio, standardize, true_intervals
from sksurvtest.curves.band import SurvivalDifferenceBand
from sksurvtest.report.findings import MOSTLY, Gap, Lead
from sksurvtest.tables.risk_table import RiskTable

# A lead is a flicker unless it reaches this gap and lasts this share of the time, or else two standard errors.
_GAP, _DURATION = 0.03, 0.05
_MIN_AT_RISK = 3


def periods_ahead(band: SurvivalDifferenceBand) -> list[dict[str, Any]]:
    rows, end = band.band_, max((stop for _, stop in band.significant_intervals_), default=0)
    # In tiny groups, permutations can give a band that is narrower than the interval of one time.
    margin = ndtri((1 + band.confidence_level) / 2) * rows["std_error"]
    periods = [
        {"start": start, "stop": stop, "ahead": ahead, "behind": behind}
        for sign, (behind, ahead) in ((1, band.groups_), (-1, band.groups_[::-1]))
        for start, stop in true_intervals(rows["time"], rows["significant"] & (sign * rows["difference"] > margin), end)
    ]
    return sorted(periods, key=lambda period: period["start"])


def leads(table: RiskTable, labels: list[Any]) -> list[Lead]:
    """In which times each of two estimated curves lies above the other, ignoring flickers."""
    runs = _runs(table)
    lasting = runs[runs["lasts"]]
    spells = lasting.groupby((lasting["sign"].diff() != 0).cumsum()).agg(
        {"sign": "first", "start": "first", "stop": "last"}
    )
    found = []
    for (sign, start, stop), crossing in zip(spells.to_numpy().tolist(), spells["start"].shift(-1), strict=True):
        # A lead lasts until the curves have crossed, if only short breaks come first.
        if crossing > stop and _share(runs, sign, start, crossing) >= MOSTLY:
            stop = crossing
        ahead, behind = labels[:: -int(sign)]
        found.append(Lead(ahead, behind, start, stop, _share(runs, sign, start, stop)))
    return found


def _share(runs: pd.DataFrame, sign: float, start: float, stop: float) -> float:
    within = runs[runs["start"].between(start, stop, "left")]
    return float(ratio(within["width"] @ (within["sign"] == sign), within["width"].sum())) if len(within) > 1 else 1.0


def widest_gaps(table: RiskTable, labels: list[Any], end: float) -> tuple[Gap, ...]:
    """Up to a time, that of each of two groups which is ever ahead; the larger first."""
    curves, gaps = table.survival[0][:, table.times <= end], []
    for label, lead in zip(labels, curves - curves[::-1], strict=True):
        if lead.max() > 0:
            gaps.append(Gap(label, float(table.times[lead.argmax()]), tuple(curves[:, lead.argmax()].tolist())))
    return tuple(sorted(gaps, key=lambda gap: -gap.size))


def _runs(table: RiskTable) -> pd.DataFrame:
    """A row for each time in which the sign of the gap holds. Only what happens with enough at risk makes it last."""
    at_risk = table.subjects.at_risk[0].min(axis=0)
    gap = np.diff(table.survival[0], axis=0)[0].round(12)
    followed = at_risk >= _MIN_AT_RISK
    widths = np.zeros(len(gap))
    widths[followed] = np.diff(table.times[followed], append=table.times[followed][-1:])
    steps = pd.DataFrame({"start": table.times, "sign": np.sign(gap), "gap": abs(gap) * followed, "width": widths})
    steps["z"] = abs(standardize(gap, table.difference_variance[0])) * followed
    steps = steps[(at_risk > 0) & (gap != 0)]
    runs = steps.groupby((steps["sign"].diff() != 0).cumsum()).agg(
        {"start": "first", "sign": "first", "gap": "max", "z": "max", "width": "sum"}
    )
    is_wide = (runs["gap"] >= _GAP) & (runs["width"] >= _DURATION * widths.sum())
    lasts = (is_wide | (runs["z"] >= 2)) & (followed.sum() > 1)
    return runs.assign(stop=runs["start"].shift(-1, fill_value=np.inf), lasts=lasts)
