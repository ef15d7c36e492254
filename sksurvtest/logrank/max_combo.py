"""The largest of several weighted log-rank statistics."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from sksurvtest.base import BaseSurvivalTest
from sksurvtest.core.arrays import Array, standardize
from sksurvtest.core.distributions import MaximumOfNormals, normal_tail, orient
from sksurvtest.core.evidence import Evidence
from sksurvtest.core.parameters import Alternative
from sksurvtest.core.tags import Tags
from sksurvtest.design.sample import Sample
from sksurvtest.influence.functions import Influences
from sksurvtest.logrank.components import component_evidence, component_table
from sksurvtest.method import LinearForm
from sksurvtest.presentation.claims import Scale, scale_of_weights
from sksurvtest.tables.caching import once_per_table
from sksurvtest.tables.information import NO_VARIANCE
from sksurvtest.tables.risk_table import RiskTable
from sksurvtest.tables.scores import weighted_scores
from sksurvtest.tables.weights import FlemingHarrington, Weight, check_weights, horizon_of, stack_weights, weight_name

_DEFAULT_WEIGHTS = tuple(FlemingHarrington(p, q) for p in (0, 1) for q in (0, 1))


class MaximumTest(BaseSurvivalTest):
    """The largest z of several weighted scores, against their joint normal distribution."""

    def _tags(self) -> Tags:
        tags = super()._tags()
        return tags._replace(
            max_groups=2, usual="asymptotic", strata=True, family="score", multipliers=True, binnable=True
        )

    @abstractmethod
    def _names(self) -> list[str]:
        """A name for each weight."""

    @abstractmethod
    def _weights(self, table: RiskTable) -> Array:
        """(batch or 1, weights, times)."""

    @once_per_table
    def _scores(self, table: RiskTable) -> tuple[Array, Array]:
        return weighted_scores(self._weights(table), table)

    @once_per_table
    def _oriented(self, table: RiskTable) -> Array:
        """Each component's evidence; minus infinity for one that has no variance."""
        sums, covariance = self._scores(table)
        variances = covariance.diagonal(axis1=1, axis2=2)
        return np.where(variances > 0, orient(standardize(sums, variances), self.alternative), -np.inf)

    def compute_statistic(self, table: RiskTable) -> Array:
        largest = self._oriented(table).max(axis=1)
        return np.where(largest > -np.inf, largest, 0.0)

    def _asymptotic_p_values(self, table: RiskTable) -> Array:
        return self._tails(self.compute_statistic(table), self._scores(table)[1])

    def _rejects_asymptotically(self, table: RiskTable, alpha: float) -> Array:
        # The integral is slow, and lies between one component's tail and Bonferroni's bound.
        values, single = self.compute_statistic(table), self._oriented(table)
        lowest = normal_tail(single.max(axis=1), self.alternative == "two-sided")
        rejects = lowest <= alpha
        close = rejects & (lowest * single.shape[1] > alpha)
        rejects[close] = self._tails(values[close], self._scores(table)[1][close]) <= alpha
        return rejects

    def _tails(self, values: Array, covariances: Array) -> Array:
        p_values = []
        for value, covariance in zip(values, covariances, strict=True):
            varies = covariance.diagonal() > 0
            deviations = np.sqrt(covariance.diagonal()[varies])
            correlation = covariance[varies][:, varies] / deviations / deviations[:, None]
            two_sided = self.alternative == "two-sided"
            p_values.append(MaximumOfNormals(correlation, two_sided).tail(value) if varies.any() else 1.0)
        return np.array(p_values)

    @property
    def components_(self) -> pd.DataFrame:
        return component_table(*self._components_)

    def _describe(self, sample: Sample, table: RiskTable) -> None:
        self._components_ = (self._names(), *self._scores(table), int(self._oriented(table).argmax()))

    def _lack_of_information(self, table: RiskTable) -> str | None:
        return None if self._scores(table)[1].any() else NO_VARIANCE

    def _evidence(self, table: RiskTable) -> Evidence:
        return component_evidence(self._names(), self._weights(table), table)


class MaxComboTest(MaximumTest):
    """The largest of several weighted log-rank z statistics, for two groups.

    Parameters
    ----------
    weights : list of str or callable
        Each as for :class:`LogRankTest`. By default Fleming-Harrington (0, 0), (0, 1), (1, 0) and (1, 1).
    alternative : {"two-sided", "greater", "less"}, default="two-sided"
        "greater" means that the second group has the lower hazard in some period. With the default
        weights it can reject for a group whose survival is lower at every time; to claim longer survival
        after a delay, use ``LogRankTest(ModestWeight(0.5))``.
    resampler, group_order
        See :class:`BaseSurvivalTest`. "auto" usually integrates the joint normal distribution, by a fixed rule, so
        the p-value is the same on every run.

    Attributes
    ----------
    p_value_ : float
        The result. :class:`BaseSurvivalTest` lists the other attributes that all tests have.
    statistic_ : float
        The largest of abs(z); for a one-sided test, of z or -z.
    components_ : DataFrame
        Each weight's own ``z``, chi-square and unadjusted two-sided p-value. ``driver`` marks the largest.

    See Also
    --------
    LogRankTest : The log-rank test, with any weight.
    ModestWeight : A weight for delayed effects, under which rejecting still shows longer survival.
    MultiDirectionLogRankTest : A quadratic form in several weighted log-rank scores.

    References
    ----------
    Lin, R. S., Lin, J., Roychoudhury, S., et al. (2020). Alternative analysis methods for time to event
    endpoints under nonproportional hazards: a comparative analysis. Statistics in Biopharmaceutical Research
    12(2), 187-198. https://doi.org/10.1080/19466315.2019.1697738

    Lee, J. W. (1996). Some versatile tests based on the simultaneous use of weighted log-rank statistics.
    Biometrics 52(2), 721-725. https://doi.org/10.2307/2532911

    Freidlin, B., Korn, E. L. (2019). Methods for accommodating nonproportional hazards in clinical trials:
    ready for the primary analysis? Journal of Clinical Oncology 37(35), 3455-3459.
    https://doi.org/10.1200/JCO.19.01681

    Examples
    --------
    >>> from sksurvtest import MaxComboTest
    >>> from sksurvtest.datasets import load_kidney
    >>> test = MaxComboTest().fit(*load_kidney())
    >>> round(test.p_value_, 4), test.components_["driver"].idxmax()
    (0.0036, 'FlemingHarrington(p=1, q=1)')
    """

    def __init__(
        self,
        weights: Sequence[Weight] = _DEFAULT_WEIGHTS,
        alternative: Alternative = "two-sided",
        *,
        resampler: Any = "auto",
        group_order: Any = None,
    ) -> None:
        super().__init__(resampler=resampler, group_order=group_order)
        self.weights = weights
        self.alternative = alternative

    def _tags(self) -> Tags:
        return super()._tags()._replace(horizon=horizon_of(*self.weights))

    def _check_parameters(self) -> None:
        check_weights(self.weights)

    def _linear_form(self, influences: Influences, table: RiskTable) -> LinearForm | None:
        return LinearForm(influences.on_scores(self._weights(table), table)[0], "largest")

    def _scale(self) -> Scale:
        return scale_of_weights(self.weights, self._sample_.table())

    def _names(self) -> list[str]:
        return [weight_name(weight) for weight in self.weights]

    def _weights(self, table: RiskTable) -> Array:
        return stack_weights(self.weights, table)
