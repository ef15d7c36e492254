"""The bands of a report, at a cost that stays within a few seconds."""

from dataclasses import replace
from typing import Any

import pandas as pd
from sklearn.base import clone

from sksurvtest.calibration.choice import Settings
from sksurvtest.curves.band import SurvivalDifferenceBand, doubt_of_an_adjusted_band
from sksurvtest.design.sample import SampleWithRows
from sksurvtest.design.source import Source
from sksurvtest.presentation.words import group_name
from sksurvtest.report.analysis.fitting import Context
from sksurvtest.report.analysis.leads import leads, periods_ahead, widest_gaps
from sksurvtest.report.findings import PERIOD_COLUMNS, Bands, Gap
from sksurvtest.resampling.bootstrap import MultiplierBootstrap
from sksurvtest.resampling.resampler import Draws, batch_size
from sksurvtest.tables.binning import bin_by_variance

MAX_BANDS = 11
# Cells x resamples for one band.
_BUDGET = 10**8
_IN_BINS, _MANY_EVENTS = 999, 1000
# The largest of a standardized curve then falls short by 0.58 times the root of this: under 0.02.
_GROWTH = 1e-3


class MultipliersInBins(MultiplierBootstrap):
    def _prepare(self, source: Source) -> tuple[Draws, int]:
        return super()._prepare(Source(bin_by_variance(source.table, _GROWTH)))[0], batch_size(source.table)


def bands(context: Context) -> Bands:
    pooled, notes, labels = context.pooled, context.fitter.notes, context.sample.labels.tolist()
    if context.strata_confound:
        notes.append(
            "No confidence band is given for the difference between the curves, since the groups differ in their mix "
            "of strata."
        )
        return Bands()
    if len(labels) - 1 > MAX_BANDS:
        notes.append(f"The bands were left out, since there are over {MAX_BANDS + 1} groups.")
        return Bands()
    planned, settings = _plan_band(pooled, (1 - context.confidence_level) / (len(labels) - 1), context.fitter.settings)
    by_group, all_leads, crossings = {}, {}, {}
    periods: list[dict[str, Any]] = []
    gaps: tuple[Gap, ...] = ()
    for group, label in enumerate(labels[1:], start=1):
        name = "The confidence band" if len(labels) == 2 else f"The band of {group_name(label)}"
        if not (events := pooled.n_events[[0, group]]).all():
            notes.append(f"{name} was left out, since {group_name(label if events[0] else labels[0])} had no event.")
            continue
        with context.fitter.optional(f"{name} was"):
            pair = pooled if len(labels) == 2 else pooled.select([0, group])
            estimated = leads(pair.table(), pair.labels.tolist())
            crossings[label] = [lead.start for lead in estimated[1:]]
            band = context.fitter.fit(clone(planned), pair, settings)
            by_group[label], all_leads[label] = band._shown_band(context.words), estimated
            periods += periods_ahead(band)
            context.fitter.mention(filter(None, [doubt_of_an_adjusted_band(pair, pair.table())]))
            if len(labels) == 2:
                gaps = widest_gaps(pair.table(), labels, band.band_["time"].max())
    table = pd.DataFrame(periods, columns=PERIOD_COLUMNS)
    found = Bands(by_group, settings.n_resamples, settings.random_state, table, all_leads, gaps, crossings)
    return _of_a_good_event(found, labels) if context.words.is_good else found


def _of_a_good_event(found: Bands, labels: list[Any]) -> Bands:
    """The group with more events is then the one that is ahead."""
    return replace(
        found,
        periods=found.periods.rename(columns={"ahead": "behind", "behind": "ahead"})[PERIOD_COLUMNS],
        leads={
            group: [lead._replace(ahead=lead.behind, behind=lead.ahead) for lead in own]
            for group, own in found.leads.items()
        },
        gaps=tuple(gap._replace(ahead=labels[1 - labels.index(gap.ahead)]) for gap in found.gaps),
    )


def _plan_band(sample: SampleWithRows, alpha: float, settings: Settings) -> tuple[SurvivalDifferenceBand, Settings]:
    """The band to fit to each pair, and how."""
    band = SurvivalDifferenceBand(confidence_level=1 - alpha)
    affordable = _BUDGET // max(sample.counts.size, len(sample.rows.time) if sample.design.parts else 0)
    in_bins = affordable < _IN_BINS and not sample.design.parts and sample.n_events.min() >= _MANY_EVENTS
    count = int(max(min(settings.n_resamples, _IN_BINS if in_bins else affordable), 10 / alpha))
    if in_bins:
        band.resampler = MultipliersInBins(count, settings.random_state, progress=False)
    return band, replace(settings, n_resamples=count)
