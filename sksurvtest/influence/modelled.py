"""The influence functions of scores that are adjusted by Cox's model of the covariates."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sksurvtest.core.arrays import Array
from sksurvtest.influence.functions import Influences
from sksurvtest.models.risk_model import risk_model
from sksurvtest.tables.risk_table import RiskTable


@dataclass(frozen=True, eq=False)
class ModelInfluences(Influences):
    """Each row has a relative risk, and also bears on the model's coefficients."""

    def null_hazard(self, table: RiskTable) -> tuple[Array, Array]:
        model = risk_model(self.spells)
        return model.baseline[None, None], model.risks

    def _on_coefficients(self) -> Array:
        """(covariates, units). A row's load is the same in whichever group it is."""
        return self.by_unit(risk_model(self.spells).residuals * self.loads[0].sum(axis=0))

    def score_slopes(self, weights: Array, table: RiskTable) -> Array:
        """(batch, weights x later groups, covariates)."""
        shares = table.at_risk[:, 1:] / table.pooled.divisor
        slopes = risk_model(self.spells).slopes(weights, self.members[:, 1:], shares)
        return slopes.reshape(len(slopes), -1, slopes.shape[-1])

    def on_scores(self, weights: Array, table: RiskTable) -> Array:
        return super().on_scores(weights, table) + self.score_slopes(weights, table) @ self._on_coefficients()

    def tally(self, draws: Array) -> tuple[Array, Array | float]:
        model, (drift, on_coefficients) = risk_model(self.spells), self._drift
        loads = self.by_row(draws)[:, None] * self.loads
        noise = self.spells.over_events(loads) - self.spells.over_risk_sets(loads * model.risks) * model.baseline
        return noise - np.tensordot(draws @ on_coefficients.T, drift, (1, 2)), 0

    @cached_property
    def _drift(self) -> tuple[Array, Array]:
        return risk_model(self.spells).slopes_by_time(), self._on_coefficients()

    def period_covariance(self, periods: Array, table: RiskTable) -> Array:
        (terms, basis), (drift, on_coefficients) = self._period_terms(periods, table), self._drift
        starts = np.flatnonzero(np.diff(periods, prepend=-1))
        drift = np.add.reduceat(drift, starts, axis=1).reshape(-1, drift.shape[-1])
        cross = basis.T @ (terms.T @ on_coefficients.T) @ drift.T
        covariance = basis.T @ (terms.T @ terms @ basis) - cross - cross.T
        return covariance + drift @ (on_coefficients @ on_coefficients.T) @ drift.T


def model_influences(table: RiskTable) -> ModelInfluences | None:
    """None unless covariates give the table's rows relative risks."""
    influences = table.variances.model
    assert influences is None or isinstance(influences, ModelInfluences)
    return influences
