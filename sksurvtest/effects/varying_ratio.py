"""Cox's model of two groups whose log hazard ratio is a linear function of some known functions of time."""

from functools import partial

import numpy as np

from sksurvtest.core.arrays import Array, pad_front, ratio
from sksurvtest.effects.cox import uses_efron
from sksurvtest.influence.functions import Influences
from sksurvtest.influence.modelled import model_influences
from sksurvtest.layout.spells import Spells
from sksurvtest.models.partial_likelihood import Likelihood, Point
from sksurvtest.tables.risk_table import RiskTable


class VaryingLikelihood(Likelihood):
    """That of the data alone. The coefficients are those of the (times, terms) `basis`, then the covariates'.

    A point's `log_ratios` are the second group's in each term, and its `means` those of all the regressors.
    """

    def __init__(self, table: RiskTable, basis: Array) -> None:
        self.table, self.modelled, self.basis = table, model_influences(table), basis
        self._lay_out_terms(table.events, table.subjects.events.sum(axis=1) if uses_efron("auto", table) else None)
        self.basis_in_terms = np.vstack([basis, basis[self.tied_times]]).T
        self.observed = table.events[0, 1] @ basis
        if self.modelled is not None:
            spells, self.loads = self.modelled.spells, self.modelled.members[0] * self.modelled.weights
            self.n_covariates = len(spells.regressors)
            self.observed = np.append(self.observed, spells.regressors @ (self.loads.sum(axis=0) * spells.rows.event))

    def _sums(self, log_risks: Array) -> Array:
        """(groups, 1 + covariates, terms): each risk set's relative risks, and their products with the covariates."""
        if self.modelled is None:
            return self._in_terms(self.table.at_risk, lambda: self.events)[0, :, None]
        spells = self.modelled.spells
        values = (self.loads * np.exp(log_risks))[:, None] * pad_front(spells.regressors.T, 1).T
        return self._in_terms(spells.for_risks(log_risks).over_risk_sets(values), partial(spells.over_events, values))

    def at(self, coefficients: Array) -> Point:
        of_basis, of_covariates = np.split(coefficients[0], [self.basis.shape[1]])
        log_ratios = np.clip(of_basis @ self.basis_in_terms, -self.farthest, self.farthest)
        log_risks = np.zeros(1) if self.modelled is None else of_covariates @ self.modelled.spells.regressors
        first, second = self._sums(log_risks)
        second = second * np.exp(log_ratios)
        totals = first[0] + second[0]
        first, second = ratio(first, totals), ratio(second, totals)
        means = np.vstack([self.basis_in_terms * second[0], first[1:] + second[1:]])
        return Point(log_ratios, log_risks, means, totals[None], coefficients[0], second)

    def value(self, point: Point) -> Array:
        log_totals = np.log(np.where(point.totals > 0, point.totals, 1))
        return self.observed @ point.coefficients - np.vecdot(self.counts, log_totals)

    def score(self, point: Point, weight: Array | None = None) -> Array:
        return (self.observed - point.means @ self.counts[0])[None]

    def information(self, point: Point, weight: Array | None = None) -> Array:
        counts, size = self.counts[0], self.basis.shape[1]
        moments = np.zeros((len(point.means),) * 2)
        moments[:size] = self.basis_in_terms * counts @ np.vstack([point.means[:size], point.of_second[1:]]).T
        if self.modelled is not None:
            spells = self.modelled.spells
            expected = (self._exposures(spells, point, np.ones((1, 1)))[:, 0] * self.loads).sum(axis=0)
            moments[size:, :size] = moments[:size, size:].T
            moments[size:, size:] = spells.regressors * expected @ spells.regressors.T
        return (moments - point.means * counts @ point.means.T)[None]

    def _exposures(self, spells: Spells, point: Point, values: Array) -> Array:
        """(groups, size, rows): the sum of (size, terms) values times the events that a row would expect in a group."""
        ratios = np.stack([np.ones_like(point.log_ratios), np.exp(point.log_ratios)])
        return self._expected(spells, point, ratios[:, None] * (values * self.counts)) * np.exp(point.log_risks)

    def influences(self, rows: Influences, point: Point) -> Array:
        """(coefficients, units): those on the score."""
        spells, size, loads = rows.spells, self.basis.shape[1], rows.loads[0]
        mean_at_event = spells.at_event(ratio(self._by_time(point.means * self.counts), self.events.sum(axis=1)))
        exposures = self._exposures(spells, point, np.vstack([point.totals > 0, self.basis_in_terms, point.means]))
        residuals = (exposures[:, 1 + size :] * loads[:, None]).sum(axis=0) - mean_at_event * loads.sum(axis=0)
        residuals[:size] += (spells.at_event(self.basis.T) - exposures[1, 1 : 1 + size]) * loads[1]
        if self.modelled is not None:
            residuals[size:] += spells.regressors * ((spells.rows.event - exposures[:, 0]) * loads).sum(axis=0)
        return rows.by_unit(residuals)
