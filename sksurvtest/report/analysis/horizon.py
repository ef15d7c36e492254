"""The default times of a report. They are read from the pooled follow-up, blind to who does better."""

from collections.abc import Sequence

import numpy as np

from sksurvtest.curves.follow_up import check_after_landmark, check_within_follow_up
from sksurvtest.design.sample import Sample
from sksurvtest.presentation.clock import PER_YEAR
from sksurvtest.report.findings import Horizon
from sksurvtest.tables.risk_table import RiskTable

# The times that people quote, in months, from the longest follow-up to the shortest.
_USUAL = [
    (60, 120, 180, 240),
    (60, 120, 180),
    (12, 60, 120),
    (12, 36, 60),
    (12, 24, 36),
    (12, 24),
    (6, 12, 18),
    (6, 12),
    (3, 6, 9),
    (3, 6),
    (1, 2, 3),
]
# Up to so many months, tau is a multiple of so many.
_STEPS = {6: 1, 18: 3, 60: 6, np.inf: 12}
_LONG = 360


def choose_horizon(
    pooled: Sample, table: RiskTable, unit: str, times: list[float] | None, tau: float | None, tested_time: float | None
) -> Horizon:
    """The times and tau that were asked for, or else the usual ones, with any time at which the test compares."""
    for name, asked in {"times": times or [], "tau": [] if tau is None else [tau]}.items():
        for time in asked:
            check_within_follow_up(name, time, table)
            check_after_landmark(name, time, pooled)
    tail = start_of_the_tail(table)
    usual_times, usual_tau = default_times(pooled.starts.max(), tail, unit)
    usual_times = usual_times if tested_time is None else sorted({*usual_times, tested_time})
    if not pooled.design.traits.exact_times:
        if tau is not None:
            raise ValueError("tau has no use with interval censoring, which allows no restricted mean survival time.")
        usual_tau = None
    return Horizon(tuple(usual_times if times is None else times), times is not None, tau or usual_tau, tail)


def start_of_the_tail(table: RiskTable) -> float:
    """Until when every curve is known, and a tenth of the most at risk still are."""
    pooled = table.subjects.pooled
    followed = pooled.remaining[0, 0] >= pooled.at_risk.max() / 10
    return float(min(table.grid.cell_times[followed][-1], table.follow_up_end[0]))


def default_times(start: float, end: float, unit: str) -> tuple[list[float], float | None]:
    """A few round times, and tau."""
    if end <= start:
        return [], None
    if unit in PER_YEAR:
        times, tau = _usual_times(start, end, unit)
        if len(times) > 1 and tau > start:
            return times, tau
    return _round_times(start, end)


def _round_times(start: float, end: float) -> tuple[list[float], float]:
    unit = 10.0 ** np.floor(np.log10(end - start))
    step = next(unit * size for size in (0.2, 0.5, 1, 2, 5) if (end - start) / (unit * size) < 5)
    times = step * np.arange(np.floor(start / step + 1e-9) + 1, np.floor(end / step + 1e-9) + 1)
    return [_clean(time) for time in times], _clean(np.floor(end / unit * 10 + 1e-9) * unit / 10)


def _usual_times(start: float, end: float, unit: str) -> tuple[list[float], float]:
    first, last = (12 * time / PER_YEAR[unit] for time in (start, end))
    if unit == "years" and last < 6:  # a twelfth of a year is no round time
        return [], 0.0
    months: Sequence[float] = next((own for own in _USUAL if _in_unit(own[-1], unit) <= end), ())
    if last > _LONG or (last - first > 24 and months[1] <= first):  # as on the scale of age
        months = [12 * years for years in _round_times(first / 12, last / 12)[0]]
    step = next(step for longest, step in _STEPS.items() if last < longest)
    if unit != "months" and last >= 36:
        step = 12
    multiples = (_in_unit(step * count, unit) for count in range(int(last / step) + 1, -1, -1))
    times = [_in_unit(own, unit) for own in months]
    return [time for time in times if start < time <= end], next(time for time in multiples if time <= end)


def _in_unit(months: float, unit: str) -> float:
    """Days and weeks are whole, and under a year a month has 30 days."""
    if unit == "days" and months < 12:
        return 30.0 * months
    time = months * PER_YEAR[unit] / 12
    return float(round(time)) if unit in ("days", "weeks") else _clean(time)


def _clean(time: float) -> float:
    return float(f"{time:.12g}")
