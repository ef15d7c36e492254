"""Weights that give a group the covariate means of all the rows, and the influences that allow for them."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sksurvtest.core.arrays import Array, ratio
from sksurvtest.tables.influence import MAX_LEVERAGE, Influences
from sksurvtest.tables.risk_table import RiskTable

# In the variance of all the rows.
NO_SPREAD = 1e-9


def centred(values: Array, weights: Array) -> tuple[Array, Array]:
    """(columns, rows) values less their weighted means, and their covariance."""
    shares = weights / weights.sum()
    deviations = values - (values @ shares)[:, None]
    return deviations, (deviations * shares) @ deviations.T


def rake(gaps: Array, prior: Array) -> Array | None:
    """The factors exp(a'x) under which (columns, rows) gaps have a mean of 0; None if there are none.

    They have a mean of 1, and are the nearest to 1 by entropy. Newton's method minimises the logarithm of their mean.
    """
    shares, slopes, logs = prior / prior.sum(), np.zeros(len(gaps)), np.zeros(len(prior))
    least = np.log(shares[shares > 0].min())  # all the weight on one row has this entropy
    objective = 0.0
    for _ in range(200):
        factors = np.exp(np.minimum(logs - objective, 700))
        mean, covariance = gaps @ (shares * factors), centred(gaps, shares * factors)[1]
        if np.abs(mean).max(initial=0) < 1e-10:
            return factors
        step = -np.linalg.solve(covariance + 1e-12 * np.eye(len(gaps)), mean)
        for _ in range(60):
            logs = (slopes + step) @ gaps
            reached = logs.max() + np.log(max(shares @ np.exp(logs - logs.max()), 1e-300))
            if reached <= objective + 1e-12:
                break
            step /= 2
        slopes, objective = slopes + step, reached
        if objective < least:
            break
    return None


@dataclass(frozen=True, eq=False)
class BalancedInfluences(Influences):
    """Those on the reweighted curves of the data.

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
        assert rows.prior_weight is not None
        counted = rows.subjects > 0
        loads = self.loads[0].sum(axis=0) / rows.weights * counted
        shares = rows.prior_weight / (rows.prior_weight @ rows.subjects)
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
