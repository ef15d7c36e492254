"""The test once more, without the ties that curves read off a figure have."""

from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.base import clone

from sksurvtest.calibration.choice import Settings
from sksurvtest.core.warnings import TiedEventsWarning, collected_warnings
from sksurvtest.design.sample import SampleWithRows, tabulate
from sksurvtest.presentation.findings import N_SPREADS, Findings
from sksurvtest.report.fitting import cause_of
from sksurvtest.tables.rows import Rows

_MAX_EVENTS = 10**6
_SPREAD = (
    "Tied events cluster within groups, as when curves are read off a figure, which can make the test's p-value too "
    "small. So it was also run with the ties spread out, and the conclusion claims only what both results support."
)


def add_spread_result(found: Findings, test: Any, sample: SampleWithRows, settings: Settings) -> None:
    """The median of several, since each spreading is random."""
    generator, p_values = np.random.default_rng(settings.random_state), []
    try:
        for _ in range(N_SPREADS):
            rows, twin = spread_ties(sample.rows, sample.origin.landmark or 0.0, generator), clone(test)
            with collected_warnings():  # those about the data have been given once already
                twin._fit_sample(tabulate(rows, sample.labels, sample.origin), settings)
            p_values.append(twin._p_value())
    except ValueError as error:
        found.is_doubtful = True
        found.notes.append(f"Ties cluster within groups, but could not be spread out: {cause_of(error)}.")
        return
    found.spread_p_value = sorted(p_values, key=lambda p_value: p_value.value)[N_SPREADS // 2]
    others = [own for own in found.cautions if getattr(own, "category", None) is not TiedEventsWarning]
    found.cautions = [*others, _SPREAD]


def spread_ties(rows: Rows, start: float, generator: np.random.Generator) -> Rows:
    """Move each event to a random time since its group's previous event time, or since its entry."""
    if rows.count is not None:
        if rows.count[rows.event].sum() > _MAX_EVENTS:
            raise ValueError(f"there are over {_MAX_EVENTS:,} events")
        repeats = np.where(rows.event, rows.count, 1).astype(np.intp)
        rows = replace(rows, count=np.where(rows.event, 1, rows.count))[np.repeat(np.arange(len(repeats)), repeats)]
    times = rows.time.copy()
    earliest = np.maximum(start, np.zeros(len(times)) if rows.entry is None else rows.entry)
    for group in np.unique(rows.group):
        events = np.flatnonzero(rows.event & (rows.group == group))
        events = events[np.argsort(times[events], kind="stable")]  # lest the order of the rows matter
        steps, step = np.unique(times[events], return_inverse=True)
        previous = np.maximum(np.append(0, steps)[step], earliest[events])
        times[events] -= generator.random(len(events)) * (times[events] - previous)
    return replace(rows, time=times)
