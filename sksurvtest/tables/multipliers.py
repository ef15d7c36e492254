"""The multiplier bootstrap: the observed table, with noise in place of the differences between the groups."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from sksurvtest.core.arrays import Array, ratio
from sksurvtest.tables.caching import once_per_table, signal
from sksurvtest.tables.risk_table import RiskTable, independent_factors, independent_variance

Draw: TypeAlias = Callable[[np.random.Generator, range], RiskTable]
# From (batch, size) standard normals to their sums over those who fail, and over those at risk.
MultiplierSums: TypeAlias = Callable[[Array], tuple[Array, Any]]

# A score over its own sandwich cannot be far out, so the noise of few clusters needs no heavy tails.
_SANDWICH_DF = 60


class MultiplierTable(RiskTable):
    """The observed table with each signal replaced by centred Gaussian noise of the same variance."""

    def __init__(self, observed: RiskTable, draws: Array) -> None:
        super().__init__(observed.grid, observed.counts, None, observed.risk_sets, observed.variances)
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
        self, observed: RiskTable, size: int, tally: MultiplierSums, generator: np.random.Generator, numbers: range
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
