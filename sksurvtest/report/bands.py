"""The band of a report, at a cost that stays within a few seconds."""

from dataclasses import replace

from sksurvtest.calibration.choice import Settings
from sksurvtest.curves.band import SurvivalDifferenceBand
from sksurvtest.design.sample import SampleWithRows
from sksurvtest.resampling.bootstrap import MultiplierBootstrap
from sksurvtest.resampling.resampler import Draws
from sksurvtest.tables.binning import bin_by_variance
from sksurvtest.tables.risk_table import RiskTable

# Cells x resamples for one band.
_BUDGET = 10**8
_IN_BINS, _MANY_EVENTS = 999, 1000
# The largest of a standardized curve then falls short by 0.58 times the root of this: under 0.02.
_GROWTH = 1e-3


class MultipliersInBins(MultiplierBootstrap):
    def _draws(self, observed: RiskTable) -> Draws:
        return super()._draws(bin_by_variance(observed, _GROWTH))


def plan_band(sample: SampleWithRows, alpha: float, settings: Settings) -> tuple[SurvivalDifferenceBand, Settings]:
    """The band to fit to each pair, and how."""
    band = SurvivalDifferenceBand(confidence_level=1 - alpha)
    affordable = _BUDGET // max(sample.counts.size, len(sample.rows.time) if sample.design.parts else 0)
    in_bins = affordable < _IN_BINS and not sample.design.parts and sample.n_events.min() >= _MANY_EVENTS
    count = int(max(min(settings.n_resamples, _IN_BINS if in_bins else affordable), 10 / alpha))
    if in_bins:
        band.resampler = MultipliersInBins(count, settings.random_state, progress=False)
    return band, replace(settings, n_resamples=count)
