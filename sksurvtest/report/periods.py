"""The periods in which a band excludes zero, without the slivers that its steps leave."""

import pandas as pd

from sksurvtest.presentation.clock import Clock
from sksurvtest.presentation.numbers import joined

# A time under this share of the band's is too short to speak of.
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


def is_sliver(start: float, stop: float, band_end: float, clock: Clock) -> bool:
    return stop - start < NEGLIGIBLE / 4 * band_end or clock.figure(start) == clock.figure(stop)


def periods_in_words(periods: pd.DataFrame, band_end: float, clock: Clock) -> str:
    texts = []
    for start, stop in joined_periods(periods, NEGLIGIBLE * band_end):
        own = periods[periods["start"].between(start, stop)]
        if is_sliver(start, stop, band_end, clock):
            texts.append(f"about {clock.figure(start)}")
        elif len(own) > 1:
            texts.append(f"{clock.figure(start)} to {clock.figure(stop)} (with short gaps)")
        else:
            texts.append(f"{clock.figure(start)} to {clock.figure(stop)}")
    return joined(dict.fromkeys(texts))
