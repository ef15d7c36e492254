"""The batched risk table, of which every statistic is a function."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Protocol, TypeAlias

import numpy as np

from sksurvtest.core.arrays import Array, ratio
from sksurvtest.core.tags import SCORE_FAMILIES, Family
from sksurvtest.tables.caching import derived, read_only, signal
from sksurvtest.tables.grid import Grid


class InfluenceFunctions(Protocol):
    """What a table asks of its rows' influence functions. The class is ``influence.functions.Influences``."""

    @property
    def links_groups(self) -> bool: ...

    @property
    def effective_sizes(self) -> Array: ...

    def score_df(self, table: "RiskTable") -> float: ...

    def log_covariance(self, table: "RiskTable", first: slice, second: slice) -> Array: ...

    def running_covariance(self, slopes: Array | float, table: "RiskTable", first: slice, second: slice) -> Array: ...


# From (batch, weights, times) weights and the table to the covariance of the weighted scores.
ScoreCovariance: TypeAlias = Callable[[Array, "RiskTable"], Array]


@dataclass(frozen=True, eq=False)
class RiskSets:
    """Who is at risk, where a design says otherwise than the counts do. None is what the counts give."""

    at_risk: Array | None = None
    pooled: "RiskTable | None" = None
    unweighted: "RiskTable | None" = None  # the table of the subjects, without weights or relative risks
    any_event: "RiskTable | None" = None  # with competing events: the table of both kinds, with a time for each cell
    subject_counts: Array | None = None  # the counts, in which a subject with several rows counts once
    tie_correction: Array | None = None
    last_times: Array | None = None  # (batch, groups, strata)


@dataclass(frozen=True, eq=False)
class Variances:
    """Where the variances come from. By default they are the hypergeometric and Greenwood's."""

    independent_increments: bool = True  # of the scores, from one time to the next
    of_events: Array | None = None  # each group's at each time, if those vary independently
    of_scores: ScoreCovariance | None = None  # if it is not the sum of that at each time
    influences: InfluenceFunctions | None = None  # which give the estimates robust variances
    model: InfluenceFunctions | None = None  # the same, for rows that have relative risks
    df: float | None = None  # of the scores' variance, if the influences do not give it
    information_per_event: Array | float = 1.0  # (groups,): of a weighted event, in unweighted ones
    first_events: int = 1  # that a group must have had before the variance of its curve is trusted
    # Gray's and Sun's tests take these in place of `of_scores` and `at_risk`, for their asymptotic p-values alone.
    asymptotic_of_scores: ScoreCovariance | None = None
    asymptotic_at_risk: Array | None = None


_AS_COUNTED, _USUAL = RiskSets(), Variances()


class RiskTable:
    """How many are at risk, fail and are censored, by group and event time, for a batch of data sets.

    Tests and weight functions receive one; users do not build it. Arrays have the shape
    (batch, groups, times) and are read-only. The observed data are a batch of one. A bootstrap
    sample may have no event at some of the times. With strata, each stratum's times follow the
    previous stratum's, and curves start afresh in each. Other attributes than these are internal.

    Attributes
    ----------
    times : ndarray of shape (times,)
        The event times of the observed data.
    at_risk, events, censored : ndarray
        Counts, as floats. `censored` counts from each event time until the next.
    survival, survival_before : ndarray
        The Kaplan-Meier curves at, and just before, each time.
    hazard, greenwood : ndarray
        Events over those at risk; Greenwood's running sum.
    score : ndarray of shape (batch, groups - 1, times)
        Expected minus observed events in each group but the first.
    pooled : RiskTable
        The same for all groups together. Its group axis has length one, and so has its batch axis
        when the batch consists of permutations, so that its arrays broadcast against these.

    Examples
    --------
    >>> from sksurvtest import LogRankTest, RiskTable
    >>> from sksurvtest.datasets import load_kidney
    >>> def gehan(table: RiskTable):
    ...     return table.pooled.at_risk
    >>> round(LogRankTest(weight=gehan).fit(*load_kidney()).p_value_, 3)
    0.964
    """

    def __init__(
        self,
        grid: Grid,
        counts: Array,
        pooled: "RiskTable | None" = None,
        risk_sets: RiskSets = _AS_COUNTED,
        variances: Variances = _USUAL,
    ) -> None:
        self.grid = grid
        self.counts = read_only(counts.view())  # (batch, groups, cells): the subjects that leave in each cell
        self.risk_sets, self.variances = risk_sets, variances
        self.memory: dict[Any, Any] = {}
        self._known_pooled = pooled or risk_sets.pooled
        self._is_as_counted = risk_sets is _AS_COUNTED

    def with_risk_sets(self, risk_sets: RiskSets) -> "RiskTable":
        return RiskTable(self.grid, self.counts, None, risk_sets, self.variances)

    def with_variances(self, variances: Variances) -> "RiskTable":
        return RiskTable(self.grid, self.counts, None, self.risk_sets, variances)

    @property
    def data(self) -> "RiskTable":
        """The table without multipliers."""
        return self

    @property
    def times(self) -> Array:
        return self.grid.times

    @property
    def _n_times(self) -> int:
        """In a batch of simulated trials, each has times of its own."""
        return self.times.shape[-1]

    @property
    def n_groups(self) -> int:
        return self.counts.shape[1]

    @derived
    def pooled(self) -> "RiskTable":
        if self._known_pooled is not None:
            return self._known_pooled
        narrow = np.int32 if self.counts.dtype == np.int32 else None
        counts, own = self.counts.sum(axis=1, keepdims=True, dtype=narrow), self.risk_sets
        if own.at_risk is None:
            return RiskTable(self.grid, counts)
        # Ties are between subjects, whatever their weights.
        has_weights = own.unweighted is not None and own.any_event is None
        sums = RiskSets(
            at_risk=own.at_risk.sum(axis=1, keepdims=True),
            subject_counts=None if own.subject_counts is None else own.subject_counts.sum(axis=1, keepdims=True),
            tie_correction=self.subjects.pooled.tie_correction if has_weights else None,
        )
        return RiskTable(self.grid, counts, risk_sets=sums)

    @derived
    def sizes(self) -> Array:
        """(batch, groups, 1): the number of subjects."""
        return self.subject_counts.sum(axis=-1, keepdims=True, dtype=float)

    @derived
    def remaining(self) -> Array:
        """(batch, groups, cells): the subjects in each cell and the later ones."""
        return self.grid.cell_strata.reverse_cumsum(self.counts)

    @derived
    def at_risk(self) -> Array:
        if self.risk_sets.at_risk is not None:
            return self.risk_sets.at_risk
        if self.n_groups != 2 or not self._is_as_counted:
            return self.grid.at_risk(self.counts)
        at_risk = np.repeat(self._later_at_risk, 2, axis=1)
        np.subtract(self.pooled.at_risk, self._later_at_risk, out=at_risk[:, :1])
        self._later_at_risk = at_risk[:, 1:]  # so that its own memory is freed
        return at_risk

    @derived
    def events(self) -> Array:
        return self.grid.events(self.counts)

    @derived
    def _later_at_risk(self) -> Array:
        """`at_risk` without the first group, which the scores do not need."""
        if self.n_groups == 2 and self._is_as_counted:
            return self.grid.at_risk(self.counts[:, 1:])
        return self.at_risk[:, 1:]

    @derived
    def censored(self) -> Array:
        remaining = self.at_risk if self._is_as_counted else self.grid.at_risk(self.counts)
        return remaining - self.events - self.grid.strata.following(remaining, 0)

    @derived
    def censored_by_cell(self) -> Array:
        """(batch, groups, cells). A competing event shares the cell of the censored, but is not among them."""
        censored, any_event = self.counts * ~self.grid.is_event, self.risk_sets.any_event
        if any_event is None:
            return censored
        return np.where(censored * (1 - 1e-12) > any_event.counts, censored - any_event.counts, 0)

    @derived
    def divisor(self) -> Array:
        """Those at risk, but 1 where there are none, which makes 0 / 0 = 0."""
        if self.at_risk.min(initial=1) > 0:
            return self.at_risk
        return np.maximum(self.at_risk, 1) if self._is_as_counted else np.where(self.at_risk > 0, self.at_risk, 1)

    @derived
    def hazard(self) -> Array:
        return self.events / self.divisor

    @derived
    def survival(self) -> Array:
        return self.grid.strata.cumprod(1 - self.hazard)

    @derived
    def survival_before(self) -> Array:
        return self.grid.strata.previous(self.survival, 1)

    @derived
    def log_survival(self) -> Array:
        """The logarithm of `survival`; it keeps its last value where the curve reaches zero."""
        return self.grid.strata.cumsum(np.log1p(-self.hazard * (self.hazard < 1)))

    @derived
    def greenwood_increments(self) -> Array:
        return ratio(self.hazard, self.at_risk - self.events)

    @derived
    def greenwood(self) -> Array:
        if (influences := self.variances.influences) is None:
            return self.running_variance(1)
        return np.maximum(influences.log_covariance(self, slice(None), slice(None)), 0)

    @derived
    def survival_variance(self) -> Array:
        return self.survival**2 * self.greenwood

    @derived
    def tie_correction(self) -> Array:
        """(Y - d) / (Y - 1): how sampling without replacement shrinks the variance of tied events."""
        if self.risk_sets.tie_correction is not None:
            return self.risk_sets.tie_correction
        others, survivors = self.at_risk - 1, self.at_risk - self.events
        survivors /= np.maximum(others, 1, out=others)
        return survivors

    @derived
    def pair_variance(self) -> Array:
        """What multiplies two groups' numbers at risk to give minus the covariance of their events."""
        variance = self.hazard * self.tie_correction
        variance /= self.divisor
        return variance

    @derived
    def expected_events(self) -> Array:
        """(batch, groups): the events expected if all groups have one hazard."""
        later, hazard = self._later_at_risk, self.pooled.hazard
        if self.n_groups > 2 or not self._is_as_counted or "at_risk" in vars(self):
            return np.vecdot(self.at_risk, hazard)
        first = self.pooled.at_risk - later
        return np.hstack([np.vecdot(first, hazard), np.vecdot(later, hazard)])

    @derived
    def _last_by_stratum(self) -> Array:
        """(batch, groups, strata): when each group's last subject leaves."""
        if self.risk_sets.last_times is not None:
            return self.risk_sets.last_times
        strata = self.grid.cell_strata
        return np.maximum.reduceat(self.grid.cell_times * (self.counts > 0), strata.bounds[:-1], axis=-1)

    @derived
    def last_times(self) -> Array:
        """(batch, groups): when each group's last subject leaves the stratum in which that is soonest."""
        return self._last_by_stratum.min(axis=-1)

    @derived
    def follow_up_end(self) -> Array:
        """(batch,): the time until which every curve is known. One that reached zero stays there."""
        last, either = self._last_by_stratum, self.risk_sets.any_event or self
        ended, ends = np.zeros(last.shape, bool), either.grid.strata.bounds[1:] - 1
        ended[..., either.grid.stratum_numbers[ends]] = either.survival[..., ends] == 0
        return np.where(ended, last.max(axis=(1, 2), keepdims=True), last).min(axis=(1, 2))

    @derived
    def stratum_shares(self) -> Array:
        """(times,): the share of all the subjects that each event time's stratum has."""
        if self.grid.cell_strata.single:
            return np.broadcast_to(1.0, self._n_times)
        totals = self.grid.cell_strata.totals(self.pooled.subject_counts[0, 0])
        return (totals / totals.sum())[self.grid.stratum_numbers]

    @derived
    def subject_counts(self) -> Array:
        """`counts`, in which a subject with several rows counts once."""
        return self.counts if self.risk_sets.subject_counts is None else self.risk_sets.subject_counts

    @property
    def subjects(self) -> "RiskTable":
        """The table of the subjects at risk, without weights or relative risks."""
        return self.risk_sets.unweighted or self.data

    @property
    def independent_increments(self) -> bool:
        return self.variances.independent_increments

    @derived
    def effective_sizes(self) -> Array:
        """(batch, groups, 1): the independent subjects, or clusters, that would tell as much."""
        influences = self.variances.influences
        return self.sizes if influences is None else influences.effective_sizes[None, :, None]

    @derived
    def variance_df(self) -> float:
        """The degrees of freedom of the scores' variance, where the rows estimate it."""
        if self.variances.df is not None:
            return self.variances.df
        return np.inf if self.variances.influences is None else self.variances.influences.score_df(self)

    @property
    def has_sandwich(self) -> bool:
        """Whether the groups' estimates may be correlated, and even the scores have a robust covariance."""
        return self.variances.influences is not None and self.variances.influences.links_groups

    def running_variance(self, slopes: Array | float) -> Array:
        """The variance of the sum, up to each time, of `slopes` times the steps in log survival."""
        if (influences := self.variances.influences) is None:
            return self.grid.strata.cumsum(slopes**2 * self.greenwood_increments)
        return np.maximum(influences.running_covariance(slopes, self, slice(None), slice(None)), 0)

    @derived
    def difference_variance(self) -> Array:
        """(batch, times): that of the difference between the first two curves."""
        variance, influences = self.survival_variance[:, :2].sum(axis=1), self.variances.influences
        if influences is None or not influences.links_groups:
            return variance
        shared = influences.log_covariance(self, slice(0, 1), slice(1, 2))[:, 0]
        difference = variance - 2 * shared * self.survival[:, 0] * self.survival[:, 1]
        return difference * (difference > 1e-9 * variance)

    def own_covariance(self, weights: Array) -> Array | None:
        """The covariance of weighted scores, if it is not the sum of that at each time."""
        if self.variances.of_scores is None:
            return None
        if self.data is self:
            return self.variances.of_scores(weights, self)
        # Every batch of multipliers asks for the same.
        if (key := ("covariance", weights.tobytes())) not in self.data.memory:
            self.data.memory[key] = self.data.own_covariance(weights)
        return self.data.memory[key]

    def for_asymptotics(self, family: Family) -> "RiskTable":
        """The table that gives a test of this family its asymptotic p-value."""
        variances, risk_sets = self.variances, self.risk_sets
        if variances.asymptotic_of_scores is None or family not in SCORE_FAMILIES:
            return self
        if variances.asymptotic_at_risk is not None:
            risk_sets = replace(risk_sets, at_risk=variances.asymptotic_at_risk)
        return RiskTable(
            self.grid, self.counts, None, risk_sets, replace(variances, of_scores=variances.asymptotic_of_scores)
        )

    # A statistic that reads the differences between groups from the signals below, and all else
    # from the quantities above, works with the multiplier bootstrap unchanged.

    @signal
    def score(self) -> Array:
        # Multiplying before dividing gives an exact zero where the outcome is certain.
        score = self._later_at_risk * self.pooled.events
        score /= self.pooled.divisor
        score -= self.grid.events(self.counts[:, 1:])
        return score

    @signal
    def score_factors(self) -> tuple[Array, Array]:
        """Arrays a and b such that the scores of groups j != l have covariance -(a_j b_l + b_j a_l)."""
        if self.variances.of_events is not None:
            return independent_factors(self.at_risk / self.pooled.divisor, self.variances.of_events)
        return self.at_risk, self.at_risk * (self.pooled.pair_variance / 2)

    @signal
    def score_variance(self) -> Array:
        """(batch, 1, times): the variance of `score`, for two groups."""
        if self.variances.of_events is not None:
            return independent_variance(self.at_risk / self.pooled.divisor, self.variances.of_events)
        variance = self.pooled.at_risk - self._later_at_risk
        variance *= self._later_at_risk
        variance *= self.pooled.pair_variance
        return variance

    @signal
    def hazard_signal(self) -> Array:
        return self.hazard

    @signal
    def survival_signal(self) -> Array:
        return self.survival

    @signal
    def log_survival_signal(self) -> Array:
        return self.log_survival

    def transformed_signal(self, value: Array, slope: Array, argument: Array) -> Array:
        """The signal of f(x), given f(x) and f'(x) for the data, and the signal of x."""
        return value


def independent_factors(shares: Array, event_variances: Array) -> tuple[Array, Array]:
    """`score_factors`, when each group's events vary independently."""
    return shares, event_variances - shares * event_variances.sum(axis=1, keepdims=True) / 2


def independent_variance(shares: Array, event_variances: Array) -> Array:
    """`score_variance`, likewise."""
    return (event_variances * shares[:, ::-1] ** 2).sum(axis=1, keepdims=True)
