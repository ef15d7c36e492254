"""The log-rank test of a report. Every reviewer asks for it, and it shows whether the strata confound the curves."""

from typing import Any

import numpy as np
from scipy.stats import chi2_contingency

from sksurvtest.design.sample import Sample, SampleWithRows
from sksurvtest.logrank.weighted import LogRankTest
from sksurvtest.report.analysis.fitting import Fitter
from sksurvtest.report.findings import LogRank, PrimaryTest
from sksurvtest.tables.scores import observed_over_expected


def logrank(primary: PrimaryTest, sample: SampleWithRows, with_risks: SampleWithRows, fitter: Fitter) -> LogRank:
    favours = _spared_group(sample)
    if primary.is_logrank and not primary.is_one_sided:
        return LogRank(primary.p_value, favours=favours)
    with fitter.optional("The log-rank test was"):
        test = fitter.fit(LogRankTest(), with_risks)
        return LogRank(test._p_value(), test.calibration_, favours)
    return LogRank(favours=favours)


def strata_confound(sample: SampleWithRows, pooled: SampleWithRows, stratified: LogRank, alpha: float) -> bool:
    """Whether curves that ignore the strata may mislead."""
    if sample.n_strata == 1:
        return False
    is_clear = stratified.p_value is not None and stratified.p_value.is_at_most(alpha)
    is_reversed = is_clear and len(sample.labels) == 2 and _spared_group(pooled) != stratified.favours
    return is_reversed or not _strata_are_even(sample)


def _strata_are_even(sample: Sample) -> bool:
    """Whether the groups have about the same mix of strata, so that their pooled curves compare fairly."""
    table = sample.table()
    mix = sample.grid.cell_strata.totals(table.subject_counts[0]) * np.reshape(
        table.variances.information_per_event, (-1, 1)
    )
    # A subject counts in its last stratum, so one that all have passed through is empty.
    return bool(chi2_contingency(mix[:, mix.any(axis=0)], correction=False).pvalue > 0.05)


def _spared_group(sample: Sample) -> Any:
    """The one with the fewest events for those that the log-rank test expects of it."""
    return sample.labels.tolist()[observed_over_expected(sample.table()).argmin()]
