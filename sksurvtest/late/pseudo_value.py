"""The score test on pseudo-values at all late event times."""

from typing import Any

import numpy as np
from scipy.special import xlogy

from sksurvtest.core.arrays import Array, pad_front, reverse_cumsum
from sksurvtest.core.parameters import Alternative
from sksurvtest.core.tags import Tags
from sksurvtest.core.thresholds import STEADY
from sksurvtest.directional import ChiSquareTest
from sksurvtest.late.jackknife import jackknife_multiples
from sksurvtest.late.period import LateTest
from sksurvtest.presentation.claims import Scale
from sksurvtest.tables.caching import once_per_table
from sksurvtest.tables.risk_table import RiskTable


class PseudoValueTest(LateTest, ChiSquareTest):
    """The score test of a group effect on jackknife pseudo-values at every event time after t0.

    It assumes that censoring is alike in the two groups.

    Parameters
    ----------
    t0 : float, default=0
        The start of the late period, chosen in advance. An event at t0 is early.
    alternative : {"two-sided", "greater", "less"}, default="two-sided"
        "greater" means that the second group survives longer.
    resampler, group_order
        See :class:`BaseSurvivalTest`. "auto" usually takes the asymptotic chi-square distribution. Groups that differ
        early are not exchangeable, so resampling too is valid only in large samples. The multiplier bootstrap is
        refused.

    Attributes
    ----------
    p_value_ : float
        The result. :class:`BaseSurvivalTest` lists the other attributes that all tests have.
    statistic_, df_, z_
        As for :class:`LogRankTest`.

    See Also
    --------
    PseudoValueRegressionTest : A regression of pseudo-values, with covariates.
    pseudo_values : The pseudo-values themselves.

    References
    ----------
    Logan, B. R., Klein, J. P., Zhang, M.-J. (2008). Comparing treatments in the presence of crossing survival
    curves: an application to bone marrow transplantation. Biometrics 64(3), 733-740.
    https://doi.org/10.1111/j.1541-0420.2007.00975.x

    Andersen, P. K., Klein, J. P., Rosthøj, S. (2003). Generalised linear models for correlated
    pseudo-observations, with applications to multi-state models. Biometrika 90(1), 15-27.
    https://doi.org/10.1093/biomet/90.1.15

    Examples
    --------
    >>> from sksurvtest import PseudoValueTest
    >>> from sksurvtest.datasets import load_kidney
    >>> round(PseudoValueTest(t0=4.5).fit(*load_kidney()).statistic_, 3)
    5.275
    """

    def __init__(
        self, t0: float = 0, alternative: Alternative = "two-sided", *, resampler: Any = "auto", group_order: Any = None
    ) -> None:
        super().__init__(resampler=resampler, group_order=group_order)
        self.t0 = t0
        self.alternative = alternative

    def _tags(self) -> Tags:
        tags = super()._tags()
        return tags._replace(max_groups=2, multipliers=False, needs=STEADY, trusts_censoring=True, binnable=True)

    def _scale(self) -> Scale:
        return "survival"

    def _usable_times(self, table: RiskTable) -> Array:
        return table.times[table.pooled.survival[0, 0] > 0]

    @once_per_table
    def _cell_scores(self, pooled: RiskTable) -> Array:
        """(batch, cells): each subject's weighted sum of centred pseudo-values."""
        staying, left, outlasted = jackknife_multiples(pooled)
        # The mean pseudo-value is the curve itself wherever that is positive.
        survival = pooled.survival[:, 0]
        weights = -xlogy(survival**2, survival) * (self._is_late(pooled) & (pooled.events[:, 0] > 0))
        while_staying = pad_front(np.cumsum(weights * staying, axis=-1), 0)
        afterwards = np.pad(reverse_cumsum(weights), ((0, 0), (0, 1)))
        return while_staying.take(outlasted, axis=-1) + left * afterwards.take(outlasted, axis=-1)

    def _contrasts(self, table: RiskTable) -> tuple[Array, Array]:
        scores = self._cell_scores(table.pooled)[:, None]
        centred = table.sizes[:, ::-1, 0] / table.pooled.sizes[:, 0] * [-1, 1]
        contrast = np.vecdot(np.vecdot(table.counts, scores), centred)
        variance = np.vecdot(np.vecdot(table.counts, scores**2), centred**2)
        return contrast[:, None], variance[:, None, None]
