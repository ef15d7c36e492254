"""Cox's model of the groups, and of any covariates."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, TypeAlias

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtri

from sksurvtest.core import thresholds
from sksurvtest.core.arrays import Array, products, ratio, standardize
from sksurvtest.core.distributions import SmallSampleCorrection
from sksurvtest.design.covariates import has_too_many_terms
from sksurvtest.influence.functions import Influences, robust_influences, sandwich
from sksurvtest.influence.modelled import model_influences
from sksurvtest.models.partial_likelihood import Likelihood, Maximum, RowLikelihood, maximise
from sksurvtest.tables.risk_table import RiskTable

Ties: TypeAlias = Literal["auto", "efron", "breslow"]

# Of a log ratio over a covariate's range. A finite one never comes near this, and an infinite one stops far beyond.
VAST_VARIANCE = 1e5


def _only(values: Array, kept: Array) -> Array:
    return values if kept.all() else values * kept


def uses_efron(ties: Ties, table: RiskTable) -> bool:
    """Unless told otherwise, weights and competing events get Breslow's rule."""
    robust = robust_influences(table)
    is_plain = robust is None or not (robust.spells.rows.is_weighted or robust.spells.rows.has_competing_events)
    return ties == "efron" or (ties == "auto" and is_plain)


def _likelihood(table: RiskTable, chosen: Array, among: Array, ties: Ties) -> Likelihood:
    """That of the chosen event times and of the groups `among`, (batch, groups)."""
    modelled, n_failing = model_influences(table), None
    if uses_efron(ties, table):
        n_failing = _only(_only(table.subjects.events, chosen), among[..., None]).sum(axis=1)
    if modelled is None:
        events, at_risk = (_only(own, among[..., None]) for own in (_only(table.events, chosen), table.at_risk))
        return Likelihood(events, at_risk, n_failing)
    return RowLikelihood(modelled.spells, modelled.members * modelled.weights * among[..., None], chosen, n_failing)


def starting_values(table: RiskTable, n_ratios: int) -> Array:
    """No difference between the groups, and the covariates' effects as they were fitted without them."""
    modelled = model_influences(table)
    of_covariates = np.zeros(0) if modelled is None else modelled.spells.model.coefficients
    return np.tile(np.append(np.zeros(n_ratios), of_covariates), (len(table.counts), 1))


def _by_observed_and_expected(table: RiskTable) -> Array:
    """Log ratios that are near Cox's, and save a step."""
    logs = np.log((table.events.sum(axis=-1) + 1e-3) / (table.expected_events + 1e-3))
    return np.clip(logs[:, 1:] - logs[:, :1], -2, 2)


def _limits(table: RiskTable, chosen: Array) -> Array:
    """A ratio is finite if each of two groups, directly or through others, has an event while the other is at risk."""
    fails_first = (products(_only(table.events, chosen), table.at_risk) > 0) | np.eye(table.n_groups, dtype=bool)
    for _ in range(table.n_groups.bit_length()):
        fails_first = fails_first * 1.0 @ fails_first > 0
    worse, better = fails_first[:, :, 0], fails_first[:, 0]
    return np.select([worse & better, worse, better], [0, np.inf, -np.inf], np.nan)


@dataclass(frozen=True, eq=False)
class CoxFit:
    """Each later group's log ratio to the first, in each period in turn; then the covariates' coefficients."""

    table: RiskTable
    periods: list[Likelihood]
    among: list[Array]
    maximum: Maximum
    limits: Array  # (batch, ratios): 0 if finite; else plus or minus infinity, or NaN if the data do not tell
    ties: Ties

    @property
    def log_ratios(self) -> Array:
        """0 where they are not finite."""
        return np.where(self.limits == 0, self.maximum.coefficients[:, : self.limits.shape[1]], 0)

    def residuals(self, influences: Influences, weight: Array | None = None) -> Array:
        """(batch, coefficients, units): the influences on the score."""
        residuals = np.zeros((*self.maximum.coefficients.shape, len(influences.weights)))
        for period, among, point, own in zip(
            self.periods, self.among, self.maximum.points, self.maximum.slots, strict=True
        ):
            residuals[:, own] += period.residuals(influences.spells, influences.loads * among[..., None], point, weight)
        return influences.by_unit(residuals)

    def influences(self, rows: Influences) -> Array:
        """The same, on the coefficients."""
        return self.maximum.inverse_information @ self.residuals(rows)

    def covariance(self) -> Array:
        if (rows := robust_influences(self.table)) is None:
            return self.maximum.inverse_information
        return sandwich(self.influences(rows))

    def correction(self, which: slice) -> SmallSampleCorrection:
        """That of some of the data's standard errors."""
        if (rows := robust_influences(self.table)) is not None:
            plain, stretched = (self.influences(own)[0, which] for own in (rows, rows.stretched))
            inflation, df = rows.correction(plain, stretched, most_df=rows.weights_df())
            return SmallSampleCorrection(inflation * self._overfit, df)
        if self.misfit is None or which.start:  # the covariates' own ratios only describe the model
            return SmallSampleCorrection(self._overfit)
        return SmallSampleCorrection(self.misfit.inflation * self._overfit, self.misfit.df)

    @property
    def _overfit(self) -> float:
        """With few events for each term, the estimates vary more than their standard errors say."""
        modelled = model_influences(self.table)
        if modelled is None or not has_too_many_terms(rows := modelled.spells.rows):
            return 1.0
        return float(1 - rows.n_terms / (rows.counts @ rows.event)) ** -0.5

    @cached_property
    def misfit(self) -> SmallSampleCorrection | None:
        """What turns the ratios' standard errors into the sandwich's, if a wrong model makes those clearly larger."""
        rows, ratios = model_influences(self.table), slice(self.limits.size)
        if rows is None or robust_influences(self.table) is not None:
            return None
        plain = self.influences(rows)[0, ratios]
        excess = ratio(np.vecdot(plain, plain), self.maximum.inverse_information[0].diagonal()[ratios])
        if not (finite := self.limits[0] == 0).any() or excess[finite].mean() <= thresholds.MISFIT_RATIO:
            return None
        inflation, df = rows.correction(plain, self.influences(rows.stretched)[0, ratios])
        return SmallSampleCorrection(inflation * np.sqrt(np.maximum(excess, 1)), df)


def fit_cox(table: RiskTable, periods: Sequence[Array] = (), ties: Ties = "auto") -> CoxFit:
    """Each period is a choice of event times. By default there is one, of them all."""
    periods = periods or [np.ones(table._n_times, bool)]
    by_period = [_limits(table, chosen) for chosen in periods]
    among, limits = [own == 0 for own in by_period], np.hstack([own[:, 1:] for own in by_period])
    likelihoods = [_likelihood(table, *own, ties) for own in zip(periods, among, strict=True)]
    start = starting_values(table, limits.shape[1])
    free = np.ones(start.shape, bool)
    free[:, : limits.shape[1]] = limits == 0
    if model_influences(table) is None and len(periods) == 1:
        start = _by_observed_and_expected(table) * free
    maximum = maximise(likelihoods, start, free)
    if model_influences(table) is not None:  # a group and the covariates may only together foretell the events
        variances = maximum.inverse_information.diagonal(axis1=1, axis2=2)[:, : limits.shape[1]]
        limits[((variances > VAST_VARIANCE) | maximum.stalled[:, None]) & (limits == 0)] = np.nan
    return CoxFit(table, likelihoods, among, maximum, limits, ties)


class Pair:
    """One group and the first alone, for when their ratio is not finite and Wald's method breaks down."""

    def __init__(self, fit: CoxFit, chosen: Array, group: int) -> None:
        table = fit.table
        self.table, self.slot = table, group - 1
        self.among = np.isin(np.arange(table.n_groups), [0, group])[None]
        self.likelihood = _likelihood(table, chosen, self.among, fit.ties)
        self.effective_share = (table.effective_sizes / table.sizes)[self.among].min()

    def _held_at(self, log_ratio: float) -> Maximum:
        start = starting_values(self.table, self.table.n_groups - 1)
        start[0, self.slot] = log_ratio
        return maximise([self.likelihood], start, np.arange(start.size)[None] >= self.table.n_groups - 1)

    def score_z(self, log_ratio: float) -> Array:
        """That of the score test for this ratio; positive if the group's is higher."""
        maximum = self._held_at(log_ratio)
        (point,), (slots,) = maximum.points, maximum.slots
        information, score = self.likelihood.information(point), self.likelihood.score(point)[0, self.slot]
        # The group's score, less what the covariates' scores explain of it.
        direction = (slots == self.slot) - information[0, self.slot] @ maximum.inverse_information[0]
        rows = robust_influences(self.table)
        if rows is None or not rows.links_groups:
            return standardize(score, direction @ information[0] @ direction / self.effective_share)
        residuals = self.likelihood.residuals(rows.spells, rows.loads * self.among[..., None], point)
        influences = rows.by_unit(direction @ residuals[0])
        return standardize(score, influences @ influences)

    def other_limit(self, limit: float, confidence_level: float) -> float:
        """For a log ratio that is infinite, the finite end of the likelihood-ratio interval."""
        sign, far = np.sign(limit), self.likelihood.farthest

        def profile(size: float) -> float:
            return self.likelihood.value(self._held_at(sign * size).points[0]).item()

        least = profile(far) - ndtri((1 + confidence_level) / 2) ** 2 / 2 / self.effective_share
        return float(sign * brentq(lambda size: profile(size) - least, -far, far)) if profile(-far) < least else -limit
