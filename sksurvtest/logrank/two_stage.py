"""Qiu and Sheng's two-stage test."""

from typing import Any

import numpy as np

from sksurvtest.core.arrays import Array
from sksurvtest.core.parameters import check_probability
from sksurvtest.core.tags import Tags
from sksurvtest.logrank.cuts import Cuts
from sksurvtest.logrank.partitioned import CutTest
from sksurvtest.resampling.p_values import tail_shares
from sksurvtest.resampling.resampler import Tally
from sksurvtest.tables.risk_table import RiskTable


class TwoStageTest(CutTest):
    """The log-rank test and, if that does not reject, a test for crossing hazards, for two groups.

    The second stage takes the best of the weights that change sign at a cut and are uncorrelated
    with the first stage. Both stages take their p-values from the same resamples.

    Parameters
    ----------
    trim : float, default=0.1
        As for :class:`PartitionedLogRankTest`.
    alpha : float, default=0.05
        The overall level, of which each stage gets 1 - sqrt(1 - alpha). The p-value depends on it:
        one from the second stage is never below the first stage's share.
    resampler, group_order
        See :class:`BaseSurvivalTest`. "auto" permutes; there is no limit law.

    Attributes
    ----------
    p_value_ : float
        The result. :class:`BaseSurvivalTest` lists the other attributes that all tests have.
    statistic_ : float
        The second stage's largest abs(z).
    stage_ : int
        The stage that gave the p-value, 1 or 2.
    stage_p_values_ : tuple of float
        Each stage's own p-value.
    cut_time_ : float
        The second stage's best cut.
    process_ : Series
        Its abs(z) at each allowed cut.

    References
    ----------
    Qiu, P., Sheng, J. (2008). A two-stage procedure for comparing hazard rate functions. Journal of the Royal
    Statistical Society, Series B 70(1), 191-208.

    Examples
    --------
    >>> from sksurvtest import TwoStageTest
    >>> from sksurvtest.datasets import load_kidney
    >>> test = TwoStageTest().fit(*load_kidney())
    >>> test.stage_, test.p_value_ < 0.05
    (2, True)
    """

    def __init__(
        self, trim: float = 0.1, alpha: float = 0.05, *, resampler: Any = "auto", group_order: Any = None
    ) -> None:
        super().__init__(resampler=resampler, group_order=group_order)
        self.trim = trim
        self.alpha = alpha

    def _tags(self) -> Tags:
        return super()._tags()._replace(max_groups=2, any_split=False, one_tail=False)

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_probability("alpha", self.alpha)

    @property
    def _stage_level(self) -> float:
        return 1 - (1 - self.alpha) ** 0.5

    def _profile(self, cuts: Cuts) -> Array:
        return _root_of_excess(cuts.values, cuts.plain[:, None])

    def compute_statistic(self, table: RiskTable) -> Array:
        cuts = self._cuts(table)
        return _root_of_excess(cuts.best, cuts.plain)

    def _columns(self, table: RiskTable) -> Array:
        return np.column_stack([self.compute_statistic(table), self._cuts(table).plain])

    def _ranked_p_values(self, columns: Array) -> Array:
        second, first = (tail_shares(column, column) for column in columns.T)
        level = self._stage_level
        self.stage_p_values_ = (float(first[0]), float(second[0]))
        return np.where(first <= level, first, np.minimum(level + second * (1 - level), 1))

    def _strength(self) -> float:
        return float(max(self._observed_[0], np.sqrt(self._observed_[1])))

    def _conclude(self, table: RiskTable, tally: Tally) -> None:
        self.stage_ = 1 if self.stage_p_values_[0] <= self._stage_level else 2

    def _estimates(self) -> dict[str, Any]:
        return {"stage": self.stage_}


def _root_of_excess(partitioned: Array, plain: Array) -> Array:
    # The root would magnify a difference that is only rounding error.
    excess = partitioned - plain
    return np.sqrt(np.where(excess > 1e-13 * partitioned, excess, 0))
