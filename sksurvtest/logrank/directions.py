"""Quadratic forms in several weighted scores: the multi-direction and Neyman smooth tests."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.polynomial.legendre import legvander

from sksurvtest.core.arrays import Array, orthogonal_squares, ratio
from sksurvtest.core.evidence import Evidence
from sksurvtest.core.parameters import check_array_size, check_integer, check_option
from sksurvtest.core.tags import Tags
from sksurvtest.design.sample import Sample
from sksurvtest.directional import ChiSquareTest, Form
from sksurvtest.influence.functions import Influences
from sksurvtest.logrank.components import component_evidence, component_table
from sksurvtest.method import LinearForm
from sksurvtest.presentation.claims import Scale, scale_of_weights
from sksurvtest.tables.caching import once_per_table
from sksurvtest.tables.risk_table import RiskTable
from sksurvtest.tables.scores import weighted_scores
from sksurvtest.tables.weights import Weight, check_weights, horizon_of, stack_weights, weight_name

_MAX_COMPONENTS = 20


class DirectionsTest(ChiSquareTest):
    """The joint chi-square of several weighted scores."""

    def _tags(self) -> Tags:
        return super()._tags()._replace(usual="permutation", strata=True, family="score", binnable=True)

    @abstractmethod
    def _names(self) -> list[str]:
        """A name for each weight."""

    @abstractmethod
    def _weights(self, table: RiskTable) -> Array:
        """(batch or 1, weights, times)."""

    def _check_data(self, sample: Sample, table: RiskTable) -> None:
        size = len(self._names()) * table.n_groups
        cause = f"{len(self._names())} weights for {table.n_groups} groups at {table._n_times:,} times"
        check_array_size(size * max(table._n_times, size), cause, "Round the times, or use fewer weights.")

    @once_per_table
    def _contrasts(self, table: RiskTable) -> tuple[Array, Array]:
        return weighted_scores(self._weights(table), table)

    def _linear_form(self, influences: Influences, table: RiskTable) -> LinearForm | None:
        return LinearForm(influences.on_scores(self._weights(table), table)[0])

    @property
    def components_(self) -> pd.DataFrame:
        return component_table(*self._components_)

    def _describe(self, sample: Sample, table: RiskTable) -> None:
        super()._describe(sample, table)
        self._components_ = (self._names(), *self._contrasts(table))

    def _evidence(self, table: RiskTable) -> Evidence:
        return component_evidence(self._names(), self._weights(table), table)


class MultiDirectionLogRankTest(DirectionsTest):
    """Ditzhaus and Friedrich's test, with power against every combination of some weights.

    Parameters
    ----------
    weights : list of str or callable, default=("logrank", "crossing")
        Each as for :class:`LogRankTest`. One that is a combination of the others changes nothing.
    resampler, group_order
        See :class:`BaseSurvivalTest`. "auto" permutes.

    Attributes
    ----------
    p_value_ : float
        The result. :class:`BaseSurvivalTest` lists the other attributes that all tests have.
    statistic_ : float
        The quadratic form in all the weighted scores.
    df_ : int
        The rank of their covariance.
    components_ : DataFrame
        Each weight's own ``z`` (for two groups), chi-square and unadjusted p-value. ``driver`` marks
        the strongest.

    See Also
    --------
    MaxComboTest : The largest of several weighted log-rank statistics.
    NeymanSmoothTest : A quadratic form in polynomial weights.
    KernelLogRankTest : An omnibus log-rank test that needs no resampling.

    References
    ----------
    Ditzhaus, M., Friedrich, S. (2020). More powerful logrank permutation tests for two-sample survival data.
    Journal of Statistical Computation and Simulation 90, 2209-2227.
    https://doi.org/10.1080/00949655.2020.1773463

    Brendel, M., Janssen, A., Mayer, C.-D., Pauly, M. (2014). Weighted logrank permutation tests for randomly
    right censored life science data. Scandinavian Journal of Statistics 41(3), 742-761.
    https://doi.org/10.1111/sjos.12059

    Examples
    --------
    >>> from sksurvtest import MultiDirectionLogRankTest
    >>> from sksurvtest.datasets import load_gastric
    >>> test = MultiDirectionLogRankTest().fit(*load_gastric())
    >>> test.p_value_ < 0.01, test.components_["driver"].idxmax()
    (True, 'crossing')
    """

    def __init__(
        self, weights: Sequence[Weight] = ("logrank", "crossing"), *, resampler: Any = "auto", group_order: Any = None
    ) -> None:
        super().__init__(resampler=resampler, group_order=group_order)
        self.weights = weights

    def _tags(self) -> Tags:
        return super()._tags()._replace(horizon=horizon_of(*self.weights))

    def _check_parameters(self) -> None:
        check_weights(self.weights)

    def _scale(self) -> Scale:
        return scale_of_weights(self.weights, self._sample_.table())

    def _names(self) -> list[str]:
        return [weight_name(weight) for weight in self.weights]

    def _weights(self, table: RiskTable) -> Array:
        return stack_weights(self.weights, table)


@once_per_table
def _legendre_weights(count: int, pooled: RiskTable) -> Array:
    elapsed = ratio(1 - pooled.survival_before, 1 - pooled.grid.strata.last(pooled.survival))
    return np.ascontiguousarray(legvander(2 * elapsed[:, 0] - 1, count - 1).mT)


class NeymanSmoothTest(DirectionsTest):
    """Kraus's smooth test, with power against a log hazard ratio that is a polynomial in time.

    Time is measured by the pooled Kaplan-Meier curve, and the weights are Legendre polynomials.

    Parameters
    ----------
    n_components : int or "bic", default=3
        The number of polynomials: 1 is the log-rank test, 2 allows one crossing, 3 allows two.
        "bic" lets the data choose, afresh in every resample, and has no asymptotic distribution.
    max_components : int, default=5
        The most that "bic" may choose.
    resampler, group_order
        See :class:`BaseSurvivalTest`. "auto" permutes.

    Attributes
    ----------
    p_value_ : float
        The result. :class:`BaseSurvivalTest` lists the other attributes that all tests have.
    statistic_ : float
        The quadratic form in the weighted scores.
    df_, n_components_ : int
        Its rank, and the number of polynomials used.
    components_ : DataFrame
        As for :class:`MultiDirectionLogRankTest`.

    See Also
    --------
    MultiDirectionLogRankTest : A quadratic form in several weighted log-rank scores.
    KernelLogRankTest : An omnibus log-rank test that needs no resampling.

    References
    ----------
    Kraus, D. (2009). Adaptive Neyman's smooth tests of homogeneity of two samples of survival data. Journal of
    Statistical Planning and Inference.

    Examples
    --------
    >>> from sksurvtest import NeymanSmoothTest
    >>> from sksurvtest.datasets import load_kidney
    >>> test = NeymanSmoothTest("bic").fit(*load_kidney())
    >>> test.n_components_, test.p_value_ < 0.05
    (2, True)
    """

    def __init__(
        self,
        n_components: int | Literal["bic"] = 3,
        max_components: int = 5,
        *,
        resampler: Any = "auto",
        group_order: Any = None,
    ) -> None:
        super().__init__(resampler=resampler, group_order=group_order)
        self.n_components = n_components
        self.max_components = max_components

    def _check_parameters(self) -> None:
        check_integer("max_components", self.max_components, 1, _MAX_COMPONENTS)
        if isinstance(self.n_components, str):
            check_option("n_components, unless it is a number,", self.n_components, ["bic"])
        else:
            check_integer("n_components", self.n_components, 1, _MAX_COMPONENTS)

    def _tags(self) -> Tags:
        return super()._tags()._replace(horizon=0)

    def _scale(self) -> Scale:
        return "survival"  # only one component has a sign, and that is the log-rank test

    def _names(self) -> list[str]:
        count = self.max_components if isinstance(self.n_components, str) else self.n_components
        return [f"degree {degree}" for degree in range(count)]

    def _weights(self, table: RiskTable) -> Array:
        return _legendre_weights(len(self._names()), table.pooled)

    @once_per_table
    def _selection(self, table: RiskTable) -> tuple[Form, Array]:
        """The nested form that Schwarz's criterion picks, and its number of polynomials."""
        ends = slice(table.n_groups - 2, None, table.n_groups - 1)
        terms, adds_rank = np.broadcast_arrays(*orthogonal_squares(*self._contrasts(table)))
        values, df = np.cumsum(terms, axis=1)[:, ends], np.cumsum(adds_rank, axis=1)[:, ends]
        best = (values - df * np.log(table.pooled.sizes[:, 0])).argmax(axis=1)
        rows = np.arange(len(best))
        return Form(values[rows, best], df[rows, best], None), best + 1

    def _form(self, table: RiskTable) -> Form:
        return self._selection(table)[0] if self.n_components == "bic" else super()._form(table)

    def _linear_form(self, influences: Influences, table: RiskTable) -> LinearForm | None:
        return None if self.n_components == "bic" else super()._linear_form(influences, table)

    def _asymptotic_p_values(self, table: RiskTable) -> Array | None:
        return None if self.n_components == "bic" else super()._asymptotic_p_values(table)

    def _describe(self, sample: Sample, table: RiskTable) -> None:
        super()._describe(sample, table)
        self.n_components_ = int(self._selection(table)[1][0] if self.n_components == "bic" else self.n_components)
        size = self.n_components_ * (table.n_groups - 1)
        names, sums, covariance = self._components_
        self._components_ = (names[: self.n_components_], sums[:, :size], covariance[:, :size, :size])
