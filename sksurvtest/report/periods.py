"""The periods in which a band excludes zero, without the slivers that its steps leave."""

import pandas as pd

from sksurvtest.presentation.clock import Clock
from sksurvtest.presentation.numbers import joined

# A time under this share of the whole is too short to see, or to speak of.
NEGLIGIBLE = 0.02


def joined_periods(periods: pd.DataFrame, gap: float = 0.0) -> list[tuple[float, float]]:
    """Those that at most `gap` parts become one."""
    whole: list[tuple[float, float]] = []
    for start, stop in periods[["start", "stop"]].to_numpy().tolist():
        if whole and start - whole[-1][1] <= gap:
            start, earlier_stop = whole.pop()
            stop = max(stop, earlier_stop)
        whole.append((start, stop))
    return whole


def visible(periods: pd.DataFrame, whole_time: float) -> pd.DataFrame:
    """The periods that last, alone or with their close neighbours."""
    least, kept = NEGLIGIBLE * whole_time, []
    for _, own in periods.groupby(["ahead", "behind"], sort=False):
        for start, stop in joined_periods(own, least):
            run = own[own["start"].between(start, stop)]
            if (run["stop"] - run["start"]).sum() >= least:
                kept += run.index.tolist()
    return periods.loc[sorted(kept)]


def periods_in_words(periods: pd.DataFrame, whole_time: float, clock: Clock) -> str:
    texts = []
    for start, stop in joined_periods(periods, NEGLIGIBLE * whole_time):
        has_gaps = periods["start"].between(start, stop).sum() > 1
        texts.append(f"{clock.figure(start)} to {clock.figure(stop)}{' (with short gaps)' if has_gaps else ''}")
    return joined(texts)
