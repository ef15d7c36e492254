"""Cox's model of the covariates alone. It does not see the groups, so one fit serves every permutation."""

from functools import cached_property

import numpy as np

from sksurvtest.core.arrays import Array, ratio
from sksurvtest.layout.spells import Spells
from sksurvtest.models.partial_likelihood import Maximum, RowLikelihood, maximise
from sksurvtest.tables.caching import once_per_table


def _likelihood(spells: Spells, start: float) -> RowLikelihood:
    loads = spells.rows.counts * spells.rows.weights
    return RowLikelihood(spells, loads[None, None], spells.grid.times > start, None)


def fit_risks(spells: Spells, start: float) -> Maximum:
    """The coefficients of the rows' regressors, from the events after a time."""
    zeros = np.zeros((1, len(spells.regressors)))
    return maximise([_likelihood(spells, start)], zeros, zeros == 0)


class RiskModel:
    """The fitted model on some rows. Scores are expected less observed events, so they move with its coefficients."""

    def __init__(self, spells: Spells) -> None:
        self.spells, self.likelihood = spells, _likelihood(spells, spells.model.start)
        self.point = self.likelihood.at(spells.model.coefficients[None])
        self.risks, self.totals = np.exp(self.point.log_risks[0, 0]), self.point.totals[0]
        self.baseline = ratio(self.likelihood.counts[0], self.totals)

    @cached_property
    def _ties(self) -> Array:
        """The correction for ties, from the plain counts."""
        counts = self.spells.rows.counts
        followed = self.spells.over_risk_sets(counts)
        return (followed - self.spells.over_events(counts)) / np.maximum(followed - 1, 1)

    @cached_property
    def _whitener(self) -> Array:
        """It makes the information the identity, and drops the directions in which there is none."""
        strengths, directions = np.linalg.eigh(self.likelihood.information(self.point, self._ties)[0])
        return directions * np.sqrt(ratio(1, strengths * (strengths > 1e-9 * self.likelihood.counts.sum())))

    def slopes(self, weights: Array, members: Array, shares: Array) -> Array:
        """(batch, weights, groups, covariates): how the groups' weighted expected events move with the coefficients.

        The unit is the coefficients' standard error. `shares` are the groups' of each risk set.
        """
        spells, hazards = self.spells, weights * (self.baseline * self._ties)
        exposures = spells.while_at_risk(hazards) * (self.risks * spells.rows.weights)
        slopes = _products(members, exposures, spells.regressors)
        slopes -= _products(shares, hazards * self.totals, self.point.means[0, 1:])
        return slopes @ self._whitener

    def score_variances(self, weight: Array, features: Array) -> Array:
        """Those of the weighted scores of (features, rows) values, less what the covariates explain."""
        spells, hazard = self.spells, weight[0, 0] ** 2 * self.baseline * self._ties
        risks = self.risks * spells.rows.weights
        means = ratio(spells.over_risk_sets(features * risks), self.totals)
        squares = (features * features) @ (spells.while_at_risk(hazard) * risks)
        slopes = self.slopes(weight, features[:, None], means[:, None])[:, 0, 0]
        variances = squares - (means * means) @ (hazard * self.totals) - np.vecdot(slopes, slopes)
        # Only rounding error is left of a feature that follows from the covariates and strata.
        return variances * (variances > 1e-9 * squares)

    def slopes_by_time(self) -> Array:
        """(groups, times, covariates): the same for the data, at each time."""
        spells, slopes = self.spells, []
        for risks in spells.members[0] * (spells.rows.weights * self.risks):
            sums = spells.over_risk_sets(risks * spells.regressors)
            sums -= spells.over_risk_sets(risks) * self.point.means[0, 1:]
            sums *= self.baseline * self._ties
            slopes.append(sums.T @ self._whitener)
        return np.array(slopes)

    @cached_property
    def residuals(self) -> Array:
        """(covariates, rows): the derivative of the coefficients, in that unit, by a row's weight."""
        ones = np.ones((1, 1, len(self.risks)))
        return self._whitener.T @ self.likelihood.residuals(self.spells, ones, self.point)[0]


def _products(by_group: Array, by_weight: Array, by_covariate: Array) -> Array:
    """(batch, weights, groups, covariates): the sums of the products of three arrays over their last axis."""
    n_batch, n_groups, length = by_group.shape
    if len(by_weight) > 1 or not 0 < len(by_covariate) <= n_batch * n_groups:
        return (by_weight[:, :, None] * by_group[:, None]) @ by_covariate.T
    # Permutations share their weights, and then one matrix product serves them all.
    sums = by_group.reshape(-1, length) @ (by_weight[0, :, None] * by_covariate).reshape(-1, length).T
    return sums.reshape(n_batch, n_groups, -1, len(by_covariate)).swapaxes(1, 2)


@once_per_table
def risk_model(spells: Spells) -> RiskModel:
    return RiskModel(spells)
