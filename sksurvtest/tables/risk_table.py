"""The batched risk table, of which every statistic is a function."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from sksurvtest.core.arrays import Array, ratio
from sksurvtest.core.limit_laws import Roughness, log_log_limits, widened_log_log_limits
from sksurvtest.core.tags import LAWS, Family
from sksurvtest.tables.caching import derived, read_only, signal, stated
from sksurvtest.tables.grid import Grid

# What may be stated of each group, and adds up over them.
_ADDITIVE = {"at_risk", "_census"}


class Dealer(NamedTuple):
    """What a resampler deals to the groups, and how a batch of deals becomes a table."""

    units: "RiskTable"
    tabulate: Callable[["RiskTable"], "RiskTable"] | None = None


class RiskTable:
    """How many are at risk, fail and are censored, by group and event time, for a batch of data sets.

    Tests and weight functions receive one; users do not build it. Arrays have the shape
    (batch, groups, times) and are read-only. The observed data are a batch of one. A bootstrap
    sample may have no event at some of the times. With strata, each stratum's times follow the
    previous stratum's, and curves start afresh in each.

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

    def __init__(self, grid: Grid, counts: Array, pooled: "RiskTable | None" = None) -> None:
        self.grid = grid
        self.counts = read_only(counts.view())  # (batch, groups, cells): the subjects that leave in each cell
        self.memory: dict[Any, Any] = {}
        self._stated: dict[str, Any] = {}
        if pooled is not None:
            self.__dict__["pooled"] = pooled

    def given(self, **quantities: Any) -> "RiskTable":
        """The same counts, with some quantities stated and not derived from them. So each part of a design acts."""
        table = RiskTable(self.grid, self.counts)
        table._stated = self._stated | {name: read_only(value) for name, value in quantities.items()}
        vars(table).update(table._stated)
        return table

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
        narrow = np.int32 if self.counts.dtype == np.int32 else None
        pooled = RiskTable(self.grid, self.counts.sum(axis=1, keepdims=True, dtype=narrow))
        if not self._stated:
            return pooled
        sums = {name: self._stated[name].sum(axis=1, keepdims=True) for name in self._stated.keys() & _ADDITIVE}
        if self._subjects is not None and self._incidence is None:  # ties are between subjects, whatever their weights
            sums["tie_correction"] = self._subjects.pooled.tie_correction
        return pooled.given(**sums)

    @derived
    def sizes(self) -> Array:
        """(batch, groups, 1): the number of subjects."""
        return self._census.sum(axis=-1, keepdims=True, dtype=float)

    @derived
    def remaining(self) -> Array:
        """(batch, groups, cells): the subjects in each cell and the later ones."""
        return self.grid.cell_strata.reverse_cumsum(self.counts)

    @derived
    def at_risk(self) -> Array:
        if self.n_groups != 2 or self._stated:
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
        return self.grid.at_risk(self.counts[:, 1:]) if self.n_groups == 2 and not self._stated else self.at_risk[:, 1:]

    @derived
    def censored(self) -> Array:
        remaining = self.grid.at_risk(self.counts) if self._stated else self.at_risk
        return remaining - self.events - self.grid.strata.following(remaining, 0)

    @derived
    def divisor(self) -> Array:
        """Those at risk, but 1 where there are none, which makes 0 / 0 = 0."""
        if self.at_risk.min(initial=1) > 0:
            return self.at_risk
        return np.where(self.at_risk > 0, self.at_risk, 1) if self._stated else np.maximum(self.at_risk, 1)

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
        if self._influences is None:
            return self.running_variance(1)
        return np.maximum(self._influences.log_covariance(self, slice(None), slice(None)), 0)

    @derived
    def survival_variance(self) -> Array:
        return self.survival**2 * self.greenwood

    @derived
    def tie_correction(self) -> Array:
        """(Y - d) / (Y - 1): how sampling without replacement shrinks the variance of tied events."""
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
        if self.n_groups > 2 or "at_risk" in vars(self):
            return np.vecdot(self.at_risk, hazard)
        first = self.pooled.at_risk - later
        return np.hstack([np.vecdot(first, hazard), np.vecdot(later, hazard)])

    @derived
    def _last_by_stratum(self) -> Array:
        """(batch, groups, strata): when each group's last subject leaves."""
        strata = self.grid.cell_strata
        return np.maximum.reduceat(self.grid.cell_times * (self.counts > 0), strata.bounds[:-1], axis=-1)

    @derived
    def last_times(self) -> Array:
        """(batch, groups): when each group's last subject leaves the stratum in which that is soonest."""
        return self._last_by_stratum.min(axis=-1)

    @derived
    def follow_up_end(self) -> Array:
        """(batch,): the time until which every curve is known. One that reached zero stays there."""
        last, either = self._last_by_stratum, self if self._incidence is None else self._incidence.either
        ended, ends = np.zeros(last.shape, bool), either.grid.strata.bounds[1:] - 1
        ended[..., either.grid.stratum_numbers[ends]] = either.survival[..., ends] == 0
        return np.where(ended, last.max(axis=(1, 2), keepdims=True), last).min(axis=(1, 2))

    @derived
    def stratum_shares(self) -> Array:
        """(times,): the share of all the subjects that each event time's stratum has."""
        if self.grid.cell_strata.single:
            return np.broadcast_to(1.0, self._n_times)
        totals = self.grid.cell_strata.totals(self.pooled._census[0, 0])
        return (totals / totals.sum())[self.grid.stratum_numbers]

    # What the parts of a design may state, besides `at_risk`. These are the values of an ordinary trial.

    laws = stated(LAWS)  # the null laws that are valid
    independent_increments = stated(True)  # of the scores, from one time to the next
    _extent = stated(0)  # of units to be dealt: the numbers that one deal takes on the way to its table
    _first_events = stated(1)  # that a group must have had before the variance of its curve is trusted
    _study: stated[Any] = stated(None)  # what makes the resamples
    _subjects: "stated[RiskTable | None]" = stated(None)  # the table without weights
    _worth: stated[Any] = stated(1.0)  # (groups,): the unweighted events that one weighted event tells as much as
    _event_variances: stated[Array | None] = stated(None)  # of each group's events, if they vary independently
    _influences: stated[Any] = stated(None)  # from which the variances of estimates then come
    _incidence: stated[Any] = stated(None)  # with competing events: the table of both kinds, and what follows from it
    _modelled: stated[Any] = stated(None)  # the rows and their influences, if covariates give them relative risks
    _score_covariance: stated[Any] = stated(None)  # a function of the weights and the table
    _for_limit_law: stated[dict[str, Any] | None] = stated(None)  # what is stated for that of the scores alone

    @derived
    def _census(self) -> Array:
        """`counts`, in which a subject with several rows counts once."""
        return self.counts

    @property
    def subjects(self) -> "RiskTable":
        """The table of the subjects at risk, without weights or relative risks."""
        return self.data if self._subjects is None else self._subjects

    @derived
    def effective_sizes(self) -> Array:
        """(batch, groups, 1): the independent subjects, or clusters, that would tell as much."""
        return self.sizes if self._influences is None else self._influences.effective_sizes[None, :, None]

    @derived
    def variance_df(self) -> float:
        """The degrees of freedom of the scores' variance, where the rows estimate it."""
        return np.inf if self._influences is None else self._influences.score_df(self)

    @property
    def has_sandwich(self) -> bool:
        """Whether the groups' estimates may be correlated, and even the scores have a robust covariance."""
        return self._influences is not None and self._influences.links_groups

    def running_variance(self, slopes: Array | float) -> Array:
        """The variance of the sum, up to each time, of `slopes` times the steps in log survival."""
        if self._influences is None:
            return self.grid.strata.cumsum(slopes**2 * self.greenwood_increments)
        return np.maximum(self._influences.running_covariance(slopes, self, slice(None), slice(None)), 0)

    @derived
    def difference_variance(self) -> Array:
        """(batch, times): that of the difference between the first two curves."""
        variance = self.survival_variance[:, :2].sum(axis=1)
        if not self.has_sandwich:
            return variance
        shared = self._influences.log_covariance(self, slice(0, 1), slice(1, 2))[:, 0]
        difference = variance - 2 * shared * self.survival[:, 0] * self.survival[:, 1]
        return difference * (difference > 1e-9 * variance)

    def pointwise_limits(self, confidence_level: float, for_medians: bool = False) -> tuple[Array, Array]:
        """(groups, times): the lower and upper limits of the data's curves, on the log(-log) scale.

        The limits of a median depend on how rough the variance is there, and not at the first few events.
        """
        curves, normal = (self.survival[0], self.greenwood[0]), Roughness().margin(confidence_level)
        if (key := ("limits", confidence_level)) not in self.memory:
            if self._influences is None:
                self.memory[key] = log_log_limits(*curves, normal)
            else:
                self.memory[key] = self._influences.curve_margins(confidence_level, self)
        if self._influences is None:
            return self.memory[key]
        margins = self.memory[key]
        if for_medians:
            at_median = np.minimum(np.count_nonzero(curves[0] > 0.5, axis=1), self._n_times - 1)
            margins = np.take_along_axis(margins, at_median[:, None], axis=1)
        return widened_log_log_limits(*curves, normal, margins)

    def own_covariance(self, weights: Array) -> Array | None:
        """The covariance of weighted scores, if it is not the sum of that at each time."""
        if self._score_covariance is None:
            return None
        if self.data is self:
            return self._score_covariance(weights, self)
        # Every batch of multipliers asks for the same.
        if (key := ("covariance", weights.tobytes())) not in self.data.memory:
            self.data.memory[key] = self.data.own_covariance(weights)
        return self.data.memory[key]

    def for_limit_law(self, family: Family) -> "RiskTable":
        return self.given(**self._for_limit_law) if self._for_limit_law and family == "score" else self

    def dealer(self) -> Dealer:
        return Dealer(self) if self._study is None else self._study.dealer(self)

    def multipliers(self) -> Callable[[np.random.Generator, range], "RiskTable"]:
        """A function that draws a batch of the multiplier bootstrap."""
        from sksurvtest.tables.multipliers import event_multipliers  # its tables subclass this one

        own = None if self._study is None else self._study.multipliers(self)
        return own or event_multipliers(self)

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
        if self._event_variances is not None:
            return independent_factors(self.at_risk / self.pooled.divisor, self._event_variances)
        return self.at_risk, self.at_risk * (self.pooled.pair_variance / 2)

    @signal
    def score_variance(self) -> Array:
        """(batch, 1, times): the variance of `score`, for two groups."""
        if self._event_variances is not None:
            return independent_variance(self.at_risk / self.pooled.divisor, self._event_variances)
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
