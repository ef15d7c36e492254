"""The multiplier bootstrap: the observed table, with noise in place of the differences between the groups."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from sksurvtest.core.arrays import Array, ratio
from sksurvtest.tables.binning import period_numbers
from sksurvtest.tables.caching import once_per_table, signal
from sksurvtest.tables.influence import Influences
from sksurvtest.tables.risk_table import RiskTable, independent_factors, independent_variance

Draw: TypeAlias = Callable[[np.random.Generator, range], RiskTable]
# From (batch, size) standard normals to their sums over those who fail, and over those at risk.
Tally: TypeAlias = Callable[[Array], tuple[Array, Any]]

_PERIODS, _MIN_PERIODS = 48, 4
# Groups x periods. Beyond this, their covariance is slower than the rows.
_MAX_COVARIANCE = 1500
# A score over its own sandwich cannot be far out, so the noise of few clusters needs no heavy tails.
_SANDWICH_DF = 60


class MultiplierTable(RiskTable):
    """The observed table with each signal replaced by centred Gaussian noise of the same variance."""

    def __init__(self, observed: RiskTable, draws: Array) -> None:
        super().__init__(observed.grid, observed.counts)
        self._observed, self.draws = observed, draws

    @property
    def data(self) -> RiskTable:
        return self._observed

    @signal
    def _event_noise(self) -> Array:
        return self.draws * np.sqrt(_shares_and_event_variances(self.data)[1])

    @signal
    def score(self) -> Array:
        shares, noise = _shares_and_event_variances(self.data)[0], self._event_noise
        return shares[:, 1:] * noise.sum(axis=1, keepdims=True) - noise[:, 1:]

    @signal
    def score_factors(self) -> tuple[Array, Array]:
        return independent_factors(*_shares_and_event_variances(self.data))

    @signal
    def score_variance(self) -> Array:
        return independent_variance(*_shares_and_event_variances(self.data))

    @signal
    def _greenwood_noise(self) -> Array:
        return self.draws * np.sqrt(self.greenwood_increments)

    @signal
    def hazard_signal(self) -> Array:
        return self._greenwood_noise * (1 - self.hazard)

    @signal
    def survival_signal(self) -> Array:
        return self.survival * self.log_survival_signal

    @signal
    def log_survival_signal(self) -> Array:
        return -self.grid.strata.cumsum(self._greenwood_noise)

    def transformed_signal(self, value: Array, slope: Array, argument: Array) -> Array:
        return slope * argument


@once_per_table
def _shares_and_event_variances(table: RiskTable) -> tuple[Array, Array]:
    return table.at_risk / table.pooled.divisor, table.events * table.pooled.tie_correction


class UnitMultiplierTable(MultiplierTable):
    """Each unit's residuals, over all its time at risk, share one multiplier. The data's variances standardize."""

    def __init__(
        self, observed: RiskTable, size: int, tally: Tally, generator: np.random.Generator, numbers: range
    ) -> None:
        super().__init__(observed, generator.standard_normal((len(numbers), size)))
        # The residuals only estimate their own variance, so the noise is Student's, not normal.
        df = np.clip(observed.variance_df, _SANDWICH_DF if observed.has_sandwich else 0, 1e9)
        self._failing, self._followed = tally(self.draws * np.sqrt(df / generator.chisquare(df, (len(numbers), 1))))

    @signal
    def _event_noise(self) -> Array:
        return self._failing - self._followed * self.pooled.hazard

    @signal
    def _greenwood_noise(self) -> Array:
        return (self._failing - self._followed * self.hazard) * ratio(1, self.at_risk - self.events)

    @signal
    def score_factors(self) -> tuple[Array, Array]:
        return self.data.score_factors

    @signal
    def score_variance(self) -> Array:
        return self.data.score_variance


def event_multipliers(observed: RiskTable) -> Draw:
    """A multiplier for each group's events at each time."""
    return partial(_draw_multipliers, observed, np.flatnonzero(observed.events))


def _draw_multipliers(observed: RiskTable, slots: Array, generator: np.random.Generator, numbers: range) -> RiskTable:
    draws = np.zeros((len(numbers), observed.events.size))
    draws[:, slots] = generator.standard_normal((len(numbers), len(slots)))
    return MultiplierTable(observed, draws.reshape(-1, *observed.events.shape[1:]))


def unit_multipliers(observed: RiskTable, influences: Influences, binned: bool) -> Draw:
    """A multiplier for each unit; for a binned table, noise of the same covariance, if that is quicker."""
    rows = influences.spells.rows
    if binned and rows.prior_weight is None:  # balancing weights bear on the curves, not on these residuals
        periods = period_numbers(observed.subjects, _PERIODS, _MIN_PERIODS)
        if observed.n_groups * (periods[-1] + 1) <= min(_MAX_COVARIANCE, len(rows.time)):
            return partial(UnitMultiplierTable, observed, *_by_periods(periods, observed, influences.stretched))
    merged = _merged(influences)
    return partial(UnitMultiplierTable, observed, merged.n_units, merged.tally)


def _merged(influences: Influences) -> Influences:
    """The rows that are alike need only one term, and then their order does not matter."""
    spells, rows = influences.spells, influences.spells.rows
    if rows.regressors is not None or spells.lingering is not None:  # these depend on all the rows
        weight = rows.weight if rows.prior_weight is None else rows.prior_weight
        distinct = spells if influences.clustered else spells.alike(rows.group, weight)[0]
        return influences.of(distinct, None).stretched
    distinct, kinds = spells.alike(rows.cluster, rows.group)
    loads = influences.stretched.loads[0].sum(axis=0)
    scales = np.bincount(kinds, loads) if influences.clustered else np.sqrt(np.bincount(kinds, loads**2))
    return Influences(distinct, (distinct.members > 0) * 1.0, scales)


def _by_periods(periods: Array, observed: RiskTable, influences: Influences) -> tuple[int, Tally]:
    """Noise whose sums over some periods have the units' covariance exactly, and which is independent within each."""
    strengths, directions = np.linalg.eigh(influences.period_covariance(periods, observed))
    # The symmetric root does not depend on the signs that LAPACK gives the directions.
    root = directions * np.sqrt(np.maximum(strengths, 0)) @ directions.T
    failing, followed = influences.spells.failing_and_followed((influences.loads**2).sum(axis=1))
    # A group with no event in a period still has its share of the others'.
    variances = failing[0] + 1e-6 * np.maximum(followed[0], 0) * observed.pooled.hazard[0]
    starts = np.flatnonzero(np.diff(periods, prepend=-1))
    shares = ratio(variances, np.add.reduceat(variances, starts, axis=-1)[:, periods])
    return variances.size + len(root), partial(_tally_periods, np.sqrt(variances), shares, periods, starts, root)


def _tally_periods(
    deviations: Array, shares: Array, periods: Array, starts: Array, root: Array, draws: Array
) -> tuple[Array, float]:
    noise = draws[:, len(root) :].reshape(-1, *deviations.shape) * deviations
    totals = (draws[:, : len(root)] @ root).reshape(len(draws), len(deviations), -1)
    noise += shares * (totals - np.add.reduceat(noise, starts, axis=-1)).take(periods, axis=-1)
    return noise, 0
