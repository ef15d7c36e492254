"""The hazard ratios of a report."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from sksurvtest.calibration.choice import Settings
from sksurvtest.core.arrays import Array
from sksurvtest.core.evidence import Process
from sksurvtest.core.warnings import collected_warnings
from sksurvtest.design.sample import SampleWithRows
from sksurvtest.effects.hazard_ratio import HazardRatioTest, ratio_process
from sksurvtest.effects.proportional import ProportionalHazardsTest
from sksurvtest.effects.ratio_band import HazardRatioBand, smooth_ratios
from sksurvtest.presentation.words import CAUSE_SPECIFIC, OF_COMPETING
from sksurvtest.report.analysis.bands import MAX_BANDS
from sksurvtest.report.analysis.fitting import Context, effect_rows
from sksurvtest.report.findings import Ratios

_EVENTS_IN_A_PERIOD, _MAX_PERIODS = 15, 4


def hazard_ratios(context: Context) -> tuple[Ratios, list[pd.DataFrame]]:
    """With the rows of the table of effects."""
    sample = context.with_risks
    test, rows = _fit(context, sample, context.words.ratio, _breaks(context.sample) if context.exploratory else ())
    ratios = Ratios(of_covariates=test.covariate_ratios_ if sample.rows.covariate_names else None)
    if (check := context.fitter.fit(ProportionalHazardsTest(), sample)).df_:
        ratios = replace(ratios, proportional=check.p_value_)
        if context.exploratory and len(sample.labels) - 1 <= MAX_BANDS:
            ratios = _with_periods(ratios, test, context.sample)
            ratios = replace(ratios, over_time=_smooth_ratios(context) or ratios.over_time, n_terms=context.n_terms)
    return ratios, [rows, *_competing_ratios(context)]


def overall_ratios(context: Context) -> list[pd.DataFrame]:
    """The rows alone."""
    return [_fit(context, context.with_risks, context.words.ratio)[1], *_competing_ratios(context)]


def _breaks(sample: SampleWithRows) -> Array:
    """They give a few periods equal numbers of events."""
    table = sample.table()
    events = table.subjects.pooled.events[0, 0]
    count = int(np.clip(events.sum() / table.n_groups // _EVENTS_IN_A_PERIOD, 2, _MAX_PERIODS))
    breaks = np.unique(np.quantile(table.times, np.arange(1, count) / count, weights=events, method="inverted_cdf"))
    return breaks[breaks < table.times.max()]


def _fit(
    context: Context, sample: SampleWithRows, measure: str, breaks: Any = ()
) -> tuple[HazardRatioTest, pd.DataFrame]:
    test = HazardRatioTest(breaks, confidence_level=context.confidence_level, resampler="asymptotic", ties=context.ties)
    context.fitter.fit(test, sample)
    return test, effect_rows(measure, float(sample.grid.cell_times.max()), test.contrasts_)


def _with_periods(ratios: Ratios, test: HazardRatioTest, sample: SampleWithRows) -> Ratios:
    periods, n_breaks = test.periods_, len(test.breaks)
    early_and_late = test._period_table([best_break(periods)]) if n_breaks > 1 else periods if n_breaks else None
    return replace(ratios, over_time=ratio_process(periods, sample), n_breaks=n_breaks, early_and_late=early_and_late)


def _smooth_ratios(context: Context) -> Process | None:
    """Each later group's, with its band; None unless the events allow all of them their usual terms."""
    sample, bands = context.with_risks, {}
    for later, label in enumerate(sample.labels.tolist()[1:], 1):
        band = HazardRatioBand(df=context.n_terms, confidence_level=context.confidence_level)
        try:
            with collected_warnings():
                band._fit_sample(sample if len(sample.labels) == 2 else context.sample.select([0, later]), Settings())
        except ValueError:
            return None
        if band.df_ < band.df:
            return None
        bands[label] = band.band_
    return smooth_ratios(bands, context.words.ratio)


def _competing_ratios(context: Context) -> list[pd.DataFrame]:
    sample, rows = context.sample, []
    if not sample.rows.has_competing_events:
        return []
    censoring_them = sample.with_rows(replace(sample.rows, competing=None))
    for measure, own in ((CAUSE_SPECIFIC, censoring_them), (OF_COMPETING, sample.of_competing_events())):
        with context.fitter.optional(f"The {measure} was"):
            rows.append(_fit(context, own, measure)[1])
    return rows


def best_break(periods: pd.DataFrame) -> float:
    """Of the ends of some periods, the one at which the hazard ratios before and after differ most clearly."""
    known = periods[periods["estimate"].between(0, np.inf, "neither") & (periods["std_error"] > 0)]
    known = known.assign(precision=known["std_error"] ** -2.0)
    known = known.assign(weighted=np.log(known["estimate"]) * known["precision"])

    def contrast(time: float) -> float:
        sides = (known["stop"] <= time, known["stop"] > time)
        early, late = (known[side].groupby("group")[["weighted", "precision"]].sum() for side in sides)
        gaps = early["weighted"] / early["precision"] - late["weighted"] / late["precision"]
        return float((gaps**2 / (1 / early["precision"] + 1 / late["precision"])).sum())

    return float(max(periods["stop"].unique()[:-1], key=contrast))
