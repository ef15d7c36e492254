"""The test once more, without the ties that curves read off a figure have."""

from dataclasses import replace

import numpy as np
from sklearn.base import clone

from sksurvtest.comparison import Comparison
from sksurvtest.core.messages import first_sentence
from sksurvtest.core.warnings import TiedEventsWarning, collected_warnings
from sksurvtest.design.sample import SampleWithRows, tabulate
from sksurvtest.layout.rows import Rows
from sksurvtest.report.analysis.fitting import Fitter
from sksurvtest.report.findings import N_SPREADS, PrimaryTest

_MAX_EVENTS = 10**6
_SPREAD = (
    "Tied events cluster within groups, as when curves are read off a figure, which can make the test's p-value too "
    "small. So it was also run with the ties spread out, and the conclusion claims only what both results support."
)


def with_ties_spread(primary: PrimaryTest, test: Comparison, sample: SampleWithRows, fitter: Fitter) -> PrimaryTest:
    """Add the median of several p-values, since each spreading is random."""
    generator, p_values = np.random.default_rng(fitter.settings.random_state), []
    try:
        for _ in range(N_SPREADS):
            rows, twin = spread_ties(sample.rows, sample.origin.landmark or 0.0, generator), clone(test)
            with collected_warnings():  # those about the data have been given once already
                twin._fit_sample(tabulate(rows, sample.labels, sample.origin), fitter.settings)
            p_values.append(twin._p_value())
    except ValueError as error:
        fitter.notes.append(f"Ties cluster within groups, but could not be spread out: {first_sentence(error)}.")
        return replace(primary, is_doubtful=True)
    others = [own for own in fitter.cautions if getattr(own, "category", None) is not TiedEventsWarning]
    fitter.cautions[:] = [*others, _SPREAD]
    return replace(primary, spread_p_value=sorted(p_values, key=lambda p_value: p_value.value)[N_SPREADS // 2])


def spread_ties(rows: Rows, start: float, generator: np.random.Generator) -> Rows:
    """Move each event to a random time since its group's previous event time, or since its entry."""
    if rows.counts @ rows.event > max(_MAX_EVENTS, len(rows.time)):
        raise ValueError(f"there are over {_MAX_EVENTS:,} events")
    rows = rows.with_each_event_alone()
    times, earliest = rows.time.copy(), np.maximum(start, rows.entries)
    for group in np.unique(rows.group):
        events = np.flatnonzero(rows.event & (rows.group == group))
        events = events[np.argsort(times[events], kind="stable")]  # lest the order of the rows matter
        steps, step = np.unique(times[events], return_inverse=True)
        previous = np.maximum(np.append(0, steps)[step], earliest[events])
        times[events] -= generator.random(len(events)) * (times[events] - previous)
    return replace(rows, time=times)
