"""Liu and Yin's partitioned log-rank test."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sksurvtest.base import BaseSurvivalTest
from sksurvtest.core.arrays import Array, pad_front, quadratic_form, ratio, reverse_cumsum
from sksurvtest.core.evidence import Evidence, Process
from sksurvtest.core.hard_designs import LOPSIDED, SEVERAL_AND_UNEVEN
from sksurvtest.core.limit_laws import partitioned_tail
from sksurvtest.core.parameters import check_array_size, check_number
from sksurvtest.core.risk_table import RiskTable, once_per_table
from sksurvtest.core.sample import Sample
from sksurvtest.core.scores import covariance_increments, weighted_increments
from sksurvtest.core.weights import Weight, check_weight, weight_values
from sksurvtest.resampling.bootstrap import ConditionalBootstrap, MultiplierBootstrap
from sksurvtest.resampling.choice import LARGE_SAMPLE, POOLED, Fallback
from sksurvtest.resampling.permutation import Permutation


class Cuts(NamedTuple):
    """For a cut at each distinct event time, the chi-square before it plus that from it on."""

    values: Array
    allowed: Array

    @property
    def plain(self) -> Array:
        """The ordinary chi-square: the first cut has nothing before it."""
        return self.values[:, 0]

    @property
    def best(self) -> Array:
        return np.maximum((self.values * self.allowed).max(axis=-1), self.plain)


def _sum_before(increments: Array) -> Array:
    return pad_front(np.cumsum(increments[..., :-1], axis=-1), 0)


def evaluate_cuts(weight: Weight, trim: float, table: RiskTable) -> Cuts:
    scores, covariances = weighted_increments(weight_values(weight, table), table)
    before, _ = quadratic_form(_sum_before(scores), _sum_before(covariances))
    after, _ = quadratic_form(reverse_cumsum(scores), reverse_cumsum(covariances))
    return Cuts(before + after, _allowed_cuts(trim, table))


@once_per_table
def _allowed_cuts(trim: float, table: RiskTable) -> Array:
    covariances = covariance_increments(table)
    if table.n_groups == 2:
        variances = covariances[:, 0, 0]
    else:
        # The trace over all groups, so that their order is immaterial: the reference's variance is the sum.
        variances = np.einsum("bjjt->bt", covariances) + covariances.sum(axis=(1, 2))
    variances = table.grid.add_strata(variances)
    before, total = _sum_before(variances), variances.sum(axis=-1, keepdims=True)
    return (before >= (trim - 1e-12) * total) & (before <= (1 - trim + 1e-12) * total)


class CutTest(BaseSurvivalTest):
    """A test that tries every way to cut time in two."""

    trim: float

    _takes_strata = _takes_multipliers = True

    def _check_parameters(self) -> None:
        check_number("trim", self.trim, 0, 0.5)

    def _weight(self) -> Weight:
        return "logrank"

    @once_per_table
    def _cuts(self, table: RiskTable) -> Cuts:
        return evaluate_cuts(self._weight(), self.trim, table)

    def _profile(self, cuts: Cuts) -> Array:
        """The statistic at each cut."""
        return cuts.values

    def _describe(self, sample: Sample, table: RiskTable) -> None:
        cuts = self._cuts(table)
        # With no cut allowed, the first stands for the plain statistic.
        kept = np.flatnonzero(cuts.allowed[0]) if cuts.allowed.any() else [0]
        times, profile = table.grid.distinct_times[kept], self._profile(cuts)[0, kept]
        self.cut_time_ = float(times[profile.argmax()])
        self.process_ = pd.Series(profile, pd.Index(times, name="time"), name="statistic")

    def _evidence(self, table: RiskTable) -> Evidence:
        process = Process("Statistic by cut", self.process_.index.to_numpy(), {"": self.process_.to_numpy()})
        return Evidence(process, {"best cut": self.cut_time_})


class PartitionedLogRankTest(CutTest):
    """The log-rank chi-square before a cut plus that from the cut on, at the best cut.

    It detects hazards that cross, and loses little when they do not.

    Parameters
    ----------
    weight : str or callable, default="logrank"
        As for :class:`LogRankTest`. Liu and Yin's "Peto-Peto" is "kaplan-meier".
    trim : float, default=0.1
        Keep the cuts with at least this share of the log-rank variance on each side. 0 is the
        published test, which rejects too often when follow-up differs between groups.
    resampler, group_order
        See :class:`BaseSurvivalTest`. "auto" permutes; if follow-up differs between three or more groups
        it is the conditional bootstrap, with a warning. "asymptotic" is a simulated Brownian limit, for
        two groups; it is conservative, and with ``trim=0`` very much so.

    Attributes
    ----------
    statistic_ : float
        The sum at the best cut.
    cut_time_ : float
        The first event time of the later part.
    process_ : Series
        The sum at each allowed cut.

    References
    ----------
    Liu and Yin, Partitioned log-rank tests for the overall homogeneity of hazard rate functions,
    Lifetime Data Analysis (2017).

    Examples
    --------
    >>> from sksurvtest import PartitionedLogRankTest
    >>> from sksurvtest.datasets import load_kidney
    >>> test = PartitionedLogRankTest().fit(*load_kidney())
    >>> round(test.statistic_, 3), test.cut_time_, test.p_value_ < 0.02
    (12.996, 4.5, True)
    """

    # The work grows as the cube of the number of groups.
    _max_groups = 50
    _fallbacks = (
        # The conditional bootstrap does best here, but still rejects too often, so it warns as well.
        Fallback(SEVERAL_AND_UNEVEN, ConditionalBootstrap, replaces=(*LARGE_SAMPLE, *POOLED, ConditionalBootstrap)),
        Fallback(LOPSIDED, Permutation, replaces=(MultiplierBootstrap,)),
    )

    def __init__(
        self, weight: Weight = "logrank", trim: float = 0.1, *, resampler: Any = "auto", group_order: Any = None
    ) -> None:
        super().__init__(resampler=resampler, group_order=group_order)
        self.weight = weight
        self.trim = trim

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_weight(self.weight)

    def _check_data(self, sample: Sample, table: RiskTable) -> None:
        cause = f"The cuts of {table.n_groups} groups at {len(table.times):,} times"
        check_array_size(table.n_groups**2 * len(table.times), cause, "Round the times.")

    def _weight(self) -> Weight:
        return self.weight

    def compute_statistic(self, table: RiskTable) -> Array:
        return self._cuts(table).best

    def _asymptotic_p_value(self, table: RiskTable) -> float:
        if table.n_groups > 2:
            raise ValueError("The partitioned test has a limit law only for two groups; use resampler='auto'.")
        if self.trim == 0:
            return partitioned_tail(self.statistic_, 0, 1)
        variances = weighted_increments(weight_values(self.weight, table), table)[1][0, 0, 0]
        shares = ratio(_sum_before(variances), variances.sum())[self._cuts(table).allowed[0]]
        return partitioned_tail(self.statistic_, *(shares[[0, -1]] if len(shares) else (0.5, 0.5)))
