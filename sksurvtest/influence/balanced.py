"""The influence functions of curves that were reweighted by entropy balancing."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sksurvtest.core.arrays import Array, ratio
from sksurvtest.influence.functions import MAX_LEVERAGE, Influences
from sksurvtest.models.entropy_balancing import NO_SPREAD, centred
from sksurvtest.tables.risk_table import RiskTable


@dataclass(frozen=True, eq=False)
class BalancedInfluences(Influences):
    """Each row's influence function on the reweighted curves of the data.

    Regress a result's influences on the covariates within its group. What the covariates explain is then no longer the
    group's to move, since its means are held at everyone's; it falls to all the rows instead.
    """

    @property
    def links_groups(self) -> bool:
        return True

    @cached_property
    def _regression(self) -> tuple[Array, Array, Array]:
        """Each row's covariates less its group's means; what it adds to the slopes; and its stretch for leverage."""
        rows, regressors = self.spells.rows, self.spells.regressors
        weights, subjects = rows.weights, rows.subjects
        deviations, readers, leverages = np.empty(regressors.shape), np.empty(regressors.shape), np.empty(len(weights))
        for group in range(self.spells.n_groups):
            own = np.flatnonzero(rows.group == group)
            gaps, covariance = centred(regressors[:, own], (weights * subjects)[own])
            strengths, directions = np.linalg.eigh(covariance)
            solved = directions * ratio(1, strengths * (strengths > NO_SPREAD)) @ directions.T @ gaps
            shares = weights[own] / (weights * subjects)[own].sum()
            deviations[:, own], readers[:, own] = gaps, solved * (shares * rows.counts[own])
            leverages[own] = shares * (1 + (gaps * solved).sum(axis=0))
        return deviations, readers, (1 - np.minimum(leverages, MAX_LEVERAGE)) ** -0.5

    @cached_property
    def _direct(self) -> Influences:
        """The influences with the weights held, each divided by the root of 1 less its leverage."""
        return Influences(self.spells, self.members, self.weights * self._regression[2])

    @cached_property
    def _indirect(self) -> Array:
        """(groups, covariates, units): what multiplies each group's slopes."""
        rows = self.spells.rows
        prior = rows.given_weight
        assert prior is not None
        counted = rows.subjects > 0
        loads = self.loads[0].sum(axis=0) / rows.weights * counted
        shares = prior / (prior @ rows.subjects)
        everyone = centred(self.spells.regressors, shares * rows.subjects)[0] * (shares * loads)
        totals = np.bincount(rows.group, rows.weights * rows.subjects)[:, None, None]
        return self.by_unit(totals * everyone - (self._direct.loads[0] * counted)[:, None] * self._regression[0])

    def _on_curves(self, slopes: Array | float, table: RiskTable) -> Array:
        derivatives = -self.residuals(ratio(slopes, table.at_risk - table.events), table.hazard)
        explained = (derivatives * (self.members > 0)) @ self._regression[1].T
        return self._direct._on_curves(slopes, table) + (explained[:, :, None] @ self._indirect)[:, :, 0]

    def running_covariance(self, slopes: Array | float, table: RiskTable, first: slice, second: slice) -> Array:
        steps, groups = ratio(slopes, table.at_risk - table.events), np.arange(table.n_groups)

        def running(factors: Array) -> Array:
            """(covariates, groups, times): the sum of the rows' derivatives times (covariates, rows) factors."""
            failing, followed = self.spells.failing_and_followed(factors)
            return table.grid.strata.cumsum(steps * (followed * table.hazard - failing))

        def cross(direct: slice, indirect: slice) -> Array:
            partners = groups.copy()
            partners[direct] = groups[indirect]
            factors = self._indirect[partners[self.spells.rows.group], :, self.by_row(np.arange(self.n_units))].T
            sums = running(factors * self._direct.loads[0].sum(axis=0))
            return (sums[:, direct] * explained[:, indirect]).sum(axis=0)

        explained = running(self._regression[1])
        products = self._indirect[first] @ self._indirect[second].mT
        covariance = np.einsum("pgt,gpq,qgt->gt", explained[:, first], products, explained[:, second], optimize=True)
        covariance += 2 * cross(first, first) if first == second else cross(first, second) + cross(second, first)
        return covariance + self._direct.running_covariance(slopes, table, first, second)

    def tally(self, draws: Array) -> tuple[Array, Array | float]:
        indirect, readers = self._indirect.reshape(-1, self.n_units), self._readers_by_group
        factors = self.by_row(draws) * self._direct.loads[0].sum(axis=0) + draws @ indirect.T @ readers
        return self.spells.failing_and_followed(factors)

    @cached_property
    def _readers_by_group(self) -> Array:
        return ((self.members[0] > 0)[:, None] * self._regression[1]).reshape(-1, len(self.weights))

    @cached_property
    def stretched(self) -> Influences:
        """A row's leverage is already paid for, and a cluster's is not."""
        return super().stretched if self.clustered else self
