"""Qiu and Sheng's two-stage test."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from sksurvtest.core.arrays import Array
from sksurvtest.core.distributions import chi_square_tail
from sksurvtest.core.evidence import Evidence
from sksurvtest.core.parameters import check_integer, check_number, check_probability
from sksurvtest.core.tags import Tags
from sksurvtest.core.warnings import warn
from sksurvtest.design.sample import Sample
from sksurvtest.logrank.cuts import Cuts, evaluate_cuts
from sksurvtest.logrank.partitioned import CutTest
from sksurvtest.logrank.stretches import evaluate_stretches
from sksurvtest.resampling.p_values import tail_shares
from sksurvtest.resampling.resampler import Tally
from sksurvtest.tables.caching import once_per_table
from sksurvtest.tables.risk_table import RiskTable


class TwoStageTest(CutTest):
    """The log-rank test and, if that does not reject, a test for crossing hazards, for two groups.

    The second stage takes the best of the weights that change sign at a cut and are uncorrelated
    with the first stage. Both stages take their p-values from the same resamples.

    Parameters
    ----------
    trim : float, default=0.1
        As for :class:`PartitionedLogRankTest`. With two crossings, each of the three parts needs this share.
    alpha : float, default=0.05
        The overall significance level, of which each stage gets 1 - sqrt(1 - alpha). The p-value depends on it:
        one from the second stage is never below the first stage's share.
    resampler, group_order
        See :class:`BaseSurvivalTest`. "auto" permutes; it has no asymptotic distribution.
    n_crossings : {1, 2}, default=1
        With 2, the second stage sets the best stretch between two cuts against the rest of the time. Liu and Yin
        compare with such a test but do not define it, so this is our reading. It has less power against one crossing.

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
        The second stage's best cut; of two, the first.
    cut_times_ : tuple of float
        The best cut, or both; each is the first event time of the later part. They are no estimates of when the
        hazards cross. If the data allow none, a warning says so, and they are the first event time of all.
    process_ : Series
        Its abs(z) at each allowed cut; with two, at each first cut while the second stays at its best.

    See Also
    --------
    PartitionedLogRankTest : The log-rank tests before and after the best cut in time.
    MultiTest : Several tests on shared resamples, with one p-value for them all.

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
    >>> len(TwoStageTest(n_crossings=2).fit(*load_kidney()).cut_times_)
    2
    """

    def __init__(
        self,
        trim: float = 0.1,
        alpha: float = 0.05,
        *,
        resampler: Any = "auto",
        group_order: Any = None,
        n_crossings: int = 1,
    ) -> None:
        super().__init__(resampler=resampler, group_order=group_order)
        self.trim = trim
        self.alpha = alpha
        self.n_crossings = n_crossings

    def _tags(self) -> Tags:
        return super()._tags()._replace(max_groups=2, any_split=False, one_tail=False)

    def _check_parameters(self) -> None:
        check_probability("alpha", self.alpha)
        check_integer("n_crossings", self.n_crossings, 1, 2)
        if self.n_crossings == 2:
            check_number("trim, which each of three parts needs,", self.trim, 0, 1 / 3)
        super()._check_parameters()

    @property
    def _stage_level(self) -> float:
        return 1 - (1 - self.alpha) ** 0.5

    @once_per_table
    def _cuts(self, table: RiskTable) -> Cuts:
        if self.n_crossings == 2:
            return evaluate_stretches(self.trim, table)
        return evaluate_cuts("logrank", self.trim, table)

    def _tail_bound(self, table: RiskTable) -> float:
        """The second stage's is Bonferroni's, over the cuts or their pairs."""
        cuts = self._cuts(table)
        n_tried = cuts.allowed.sum() if self.n_crossings == 1 else math.comb(cuts.allowed.size, 2)
        first, second = chi_square_tail(np.array([cuts.plain, cuts.best - cuts.plain]), np.array(1))
        return self._combined(first, max(n_tried, 1) * second).item()

    def _describe(self, sample: Sample, table: RiskTable) -> None:
        super()._describe(sample, table)
        cuts = self._cuts(table)
        self._second_cut_ = () if cuts.second is None else (float(table.grid.distinct_times[cuts.second[0]]),)
        if not cuts.allowed.any() and table.score_variance.any():
            warn(
                f"These event times cannot be cut into {self.n_crossings + 1} parts that each have trim={self.trim:g} "
                "of the variance. So TwoStageTest has no second stage, and cannot show that hazards cross. "
                "NeymanSmoothTest needs no cuts."
            )

    @property
    def cut_times_(self) -> tuple[float, ...]:
        return self.cut_time_, *self._second_cut_

    def _evidence(self, table: RiskTable) -> Evidence:
        evidence = super()._evidence(table)
        if not self._cuts(table).allowed.any():
            return Evidence()
        if self.n_crossings == 1:
            return evidence
        return replace(evidence, marks=dict(zip(("first cut", "second cut"), self.cut_times_, strict=True)))

    def _profile(self, cuts: Cuts) -> Array:
        return _root_of_excess(cuts.values, cuts.plain[:, None])

    def compute_statistic(self, table: RiskTable) -> Array:
        cuts = self._cuts(table)
        return _root_of_excess(cuts.best, cuts.plain)

    def _columns(self, table: RiskTable) -> Array:
        return np.column_stack([self.compute_statistic(table), self._cuts(table).plain])

    def _ranked_p_values(self, columns: Array) -> Array:
        second, first = (tail_shares(column, column) for column in columns.T)
        self.stage_p_values_ = (float(first[0]), float(second[0]))
        return self._combined(first, second)

    def _combined(self, first: Array, second: Array) -> Array:
        level = self._stage_level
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
