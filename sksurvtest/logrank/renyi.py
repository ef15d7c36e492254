"""The Renyi-type supremum test."""

from typing import Any

import numpy as np

from sksurvtest.base import BaseSurvivalTest
from sksurvtest.core.arrays import Array, standardize
from sksurvtest.core.distributions import brownian_supremum_tail, orient
from sksurvtest.core.evidence import Evidence
from sksurvtest.core.parameters import Alternative
from sksurvtest.core.tags import Tags
from sksurvtest.design.sample import Sample
from sksurvtest.presentation.claims import Scale, scale_of_weights
from sksurvtest.tables.caching import once_per_table
from sksurvtest.tables.information import NO_VARIANCE
from sksurvtest.tables.risk_table import RiskTable
from sksurvtest.tables.scores import score_evidence, weighted_increments, weighted_scores
from sksurvtest.tables.weights import Weight, check_weight, horizon_of, needs_of, weight_values


class RenyiTest(BaseSurvivalTest):
    """The largest value that the running log-rank score reaches, for two groups.

    An early difference still counts when a later one of the opposite sign cancels it.

    Parameters
    ----------
    weight : str or callable, default="logrank"
        As for :class:`LogRankTest`.
    alternative : {"two-sided", "greater", "less"}, default="two-sided"
        As for :class:`LogRankTest`.
    resampler, group_order
        See :class:`BaseSurvivalTest`. "auto" usually takes the supremum of Brownian motion.

    Attributes
    ----------
    p_value_ : float
        The result. :class:`BaseSurvivalTest` lists the other attributes that all tests have.
    statistic_ : float
        The largest running score over the standard deviation of the final one.
    sup_time_ : float
        When it is reached.

    See Also
    --------
    LogRankTest : The log-rank test, with any weight.
    KolmogorovSmirnovTest : The largest weighted difference between two curves.

    References
    ----------
    Gill, R. D. (1980). Censoring and Stochastic Integrals. Mathematical Centre Tracts 124, Mathematisch
    Centrum, Amsterdam.

    Fleming, T. R., Harrington, D. P., O'Sullivan, M. (1987). Supremum versions of the log-rank and generalized
    Wilcoxon statistics. Journal of the American Statistical Association 82(397), 312-320.

    Chen, Y. (2018). Comparison of Methods for Two Crossing Survival Curves. Master of Science in Public Health
    thesis, Emory University.

    Examples
    --------
    >>> from sksurvtest import RenyiTest
    >>> from sksurvtest.datasets import load_kidney
    >>> round(RenyiTest().fit(*load_kidney()).p_value_, 3)
    0.223
    """

    def __init__(
        self,
        weight: Weight = "logrank",
        alternative: Alternative = "two-sided",
        *,
        resampler: Any = "auto",
        group_order: Any = None,
    ) -> None:
        super().__init__(resampler=resampler, group_order=group_order)
        self.weight = weight
        self.alternative = alternative

    def _tags(self) -> Tags:
        tags = super()._tags()
        return tags._replace(
            max_groups=2,
            usual="asymptotic",
            strata=True,
            family="score",
            multipliers=True,
            binnable=True,
            by_increments=True,
            horizon=horizon_of(self.weight),
            needs=needs_of(self.weight),
        )

    def _check_parameters(self) -> None:
        check_weight(self.weight)

    def _scale(self) -> Scale:
        return scale_of_weights([self.weight], self._sample_.table())

    @once_per_table
    def _process(self, table: RiskTable) -> Array:
        weight = weight_values(self.weight, table)
        scores, variances = weighted_increments(weight, table)
        running = orient(np.cumsum(scores[:, 0], axis=-1), self.alternative)
        if table.has_sandwich:
            return standardize(running, weighted_scores(weight, table)[1][:, 0])
        return standardize(running, variances[:, 0].sum(axis=-1))

    def compute_statistic(self, table: RiskTable) -> Array:
        return self._process(table).max(axis=-1, initial=0)

    def _asymptotic_p_values(self, table: RiskTable) -> Array | None:
        if not table.independent_increments:
            return None
        return brownian_supremum_tail(self.compute_statistic(table), self.alternative == "two-sided")

    def _describe(self, sample: Sample, table: RiskTable) -> None:
        self.sup_time_ = float(table.grid.distinct_times[self._process(table).argmax()])

    def _lack_of_information(self, table: RiskTable) -> str | None:
        return None if (weight_values(self.weight, table) * table.score_variance).any() else NO_VARIANCE

    def _evidence(self, table: RiskTable) -> Evidence:
        return score_evidence(
            weight_values(self.weight, table), table, self.groups_, **{"time of supremum": self.sup_time_}
        )
