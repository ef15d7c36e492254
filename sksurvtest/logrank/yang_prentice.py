"""Yang and Prentice's adaptively weighted log-rank test."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from sklearn.exceptions import ConvergenceWarning

from sksurvtest.core.arrays import Array
from sksurvtest.core.least_squares import solve_in_square
from sksurvtest.core.tags import Tags
from sksurvtest.core.thresholds import EXTREME
from sksurvtest.core.warnings import warn
from sksurvtest.design.sample import Sample
from sksurvtest.logrank.max_combo import MaximumTest
from sksurvtest.tables.caching import once_per_table
from sksurvtest.tables.grid import Strata
from sksurvtest.tables.risk_table import RiskTable

_LOG_RATIO_BOUND = float(np.log(100))
# The odds are the exponential of a cumulative hazard; past this, only their being huge matters.
_MAX_CUMULATIVE_HAZARD = 300.0
_ROOT_TOLERANCE = 1e-7


class _Counts(NamedTuple):
    """What the estimating equations need, each (batch, times)."""

    first_jumps: Array  # each group's events over the total at risk
    second_jumps: Array
    events: Array  # the second group's events, and all its departures, over its size
    departures: Array


def _baseline_odds(counts: _Counts, short: Array, long: Array, strata: Strata) -> Array:
    """The reference group's odds of failure, given the reciprocals of the two hazard ratios."""
    decay = np.exp(-np.minimum(strata.cumsum(counts.first_jumps + long * counts.second_jumps), _MAX_CUMULATIVE_HAZARD))
    return strata.cumsum(strata.previous(decay, 1) * (counts.first_jumps + short * counts.second_jumps)) / decay


def _equations(counts: _Counts, log_ratios: Array, strata: Strata) -> Array:
    short, long = np.exp(-log_ratios.T)[..., None]
    odds = _baseline_odds(counts, short, long, strata)
    scale = short + long * odds
    share = odds / scale
    shared = np.vecdot(counts.departures, share)
    first = shared - np.vecdot(counts.events, short / scale)
    second = np.vecdot(counts.departures, np.log(scale / short)) / long[:, 0] - shared
    return np.column_stack([first, second - long[:, 0] * np.vecdot(counts.events, share)])


@once_per_table
def _fit_model(table: RiskTable) -> tuple[Array, Array, Array]:
    """The log hazard ratios, whether they solve the equations, and the hazard ratio at each time."""
    jumps, strata = table.events / table.pooled.divisor, table.grid.strata
    size = np.maximum(table.sizes[:, 1], 1)
    events = table.events[:, 1] / size
    counts = _Counts(jumps[:, 0], jumps[:, 1], events, events + table.censored[:, 1] / size)

    def residuals(log_ratios: Array, rows: Array) -> Array:
        return _equations(_Counts(*(column[rows] for column in counts)), log_ratios, strata)

    log_ratios, left_over = solve_in_square(residuals, len(jumps), _LOG_RATIO_BOUND)
    short, long = np.exp(-log_ratios.T)[..., None]
    odds = _baseline_odds(counts, short, long, strata)
    return log_ratios, left_over < _ROOT_TOLERANCE, (1 + odds) / (short + long * odds)


class YangPrenticeTest(MaximumTest):
    """The larger of two log-rank statistics, weighted by a fitted hazard ratio and by its reciprocal.

    The fitted ratio moves from a short-term to a long-term value. The model treats the two groups
    differently, so the result depends on which is the reference, and that must be chosen in advance: on the gastric
    data p is 0.032 one way round and 0.079 the other. Where its equations have
    no root within ratios of 1/100 to 100, the least-squares solution is used, with a warning.

    Parameters
    ----------
    resampler, group_order
        See :class:`BaseSurvivalTest`. "auto" permutes and refits the model each time: the bivariate normal
        approximation takes the weights as known, and rejects too often.

    Attributes
    ----------
    p_value_ : float
        The result. :class:`BaseSurvivalTest` lists the other attributes that all tests have.
    statistic_ : float
        The larger abs(z).
    hazard_ratios_ : Series
        The "short-term" and "long-term" hazard ratios of the second group to the reference.
    components_ : DataFrame
        As for :class:`MaxComboTest`.

    See Also
    --------
    MaxComboTest : The largest of several weighted log-rank statistics.
    HazardRatioBand : A time-varying hazard ratio, with a simultaneous confidence band.

    References
    ----------
    Yang, S., Prentice, R. (2010). Improved logrank-type tests for survival data using adaptive weights.
    Biometrics 66(1), 30-38. https://doi.org/10.1111/j.1541-0420.2009.01243.x

    Yang, S., Prentice, R. (2005). Semiparametric analysis of short-term and long-term hazard ratios with
    two-sample survival data. Biometrika 92(1), 1-17. https://doi.org/10.1093/biomet/92.1.1

    Examples
    --------
    >>> from sksurvtest import YangPrenticeTest
    >>> from sksurvtest.datasets import load_gastric
    >>> round(YangPrenticeTest(resampler="asymptotic").fit(*load_gastric()).p_value_, 2)
    0.03
    """

    def _tags(self) -> Tags:
        return super()._tags()._replace(usual="permutation", needs=EXTREME, family="other")

    def _names(self) -> list[str]:
        return ["hazard ratio", "1 / hazard ratio"]

    def _weights(self, table: RiskTable) -> Array:
        hazard_ratio = _fit_model(table.data)[2]
        return np.stack([hazard_ratio, 1 / hazard_ratio], axis=1)

    def _describe(self, sample: Sample, table: RiskTable) -> None:
        super()._describe(sample, table)
        log_ratios, is_root, _ = _fit_model(table)
        self.hazard_ratios_ = pd.Series(np.exp(log_ratios[0]), ["short-term", "long-term"], name="hazard_ratio")
        if not is_root[0]:
            warn(
                "The Yang-Prentice equations have no root with hazard ratios from 1/100 to 100. The test uses "
                "their least-squares solution; do not report hazard_ratios_ as estimates.",
                ConvergenceWarning,
            )
