"""Cox's partial likelihood with group indicators, on the risk table."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtri

from sksurvtest.core.arrays import Array, pad_front, ratio, scatter
from sksurvtest.core.limit_laws import Roughness
from sksurvtest.tables.influence import Influences, sandwich
from sksurvtest.tables.risk_table import RiskTable
from sksurvtest.tables.scores import complete_covariance

# Beyond this many tied events, Efron's terms are sampled evenly.
_MAX_TERMS = 10_000


class Likelihood:
    """The likelihood of the chosen event times, with Efron's ties; Breslow's with probability weights.

    Each term is a risk set. `among`, (batch, groups), says which groups take part.
    """

    def __init__(self, table: RiskTable, chosen: Array, among: Array) -> None:
        self.table, self.events = table, table.events * chosen * among[..., None]
        at_risk, tied = table.at_risk * among[..., None], self.events.sum(axis=1)
        self.among = among
        if table.subjects is not table:
            self.times, self.counts, self.at_risk, self.gone = np.arange(tied.shape[-1]), tied, at_risk, 0 * tied
            return
        n_terms = np.minimum(np.ceil(tied.max(axis=0)), _MAX_TERMS).astype(int)
        self.times = np.repeat(np.arange(len(n_terms)), n_terms)
        turn, tied = np.arange(len(self.times)) - (np.cumsum(n_terms) - n_terms)[self.times], tied[:, self.times]
        each = np.maximum(tied / _MAX_TERMS, 1)
        self.counts = each * (turn < tied)
        self.gone = np.minimum(ratio((turn + 0.5) * each - 0.5, tied), 1)  # of those who fail at that time
        self.at_risk = at_risk[..., self.times] - self.gone[:, None] * self.events[..., self.times]

    def shares(self, log_ratios: Array) -> tuple[Array, Array]:
        """Each group's share of the hazard in each term, and the total."""
        hazards = self.at_risk * np.exp(log_ratios)[..., None]
        totals = hazards.sum(axis=1)
        return ratio(hazards, totals[:, None]), totals

    def value(self, log_ratios: Array) -> Array:
        totals = self.shares(log_ratios)[1]
        return np.vecdot(self.events.sum(axis=-1), log_ratios) - np.vecdot(
            self.counts, np.log(np.where(totals > 0, totals, 1))
        )

    def score(self, shares: Array, weight: Array | None = None) -> Array:
        """(batch, groups - 1): observed less expected events, under a weight for each event time."""
        weight = np.ones(self.events.shape[-1]) if weight is None else weight
        return (self.events @ weight - np.vecdot(shares, (self.counts * weight[self.times])[:, None]))[:, 1:]

    def information(self, shares: Array, weight: Array | None = None) -> Array:
        counts = self.counts if weight is None else self.counts * weight[self.times]
        return complete_covariance(-(shares * counts[:, None]) @ shares.mT)

    def residuals(self, influences: Influences, log_ratios: Array, weight: Array | None = None) -> Array:
        """(batch, groups - 1, units): the influences on the score."""
        shares, totals = self.shares(log_ratios)
        counts, n_times = self.counts if weight is None else self.counts * weight[self.times], self.events.shape[-1]
        # In place of the first group's share stands a constant 1, of which a row's own group takes the whole.
        terms = np.concatenate([np.ones_like(shares[:, :1]), shares[:, 1:]], axis=1) * counts[:, None]
        hazards = ratio(terms, totals[:, None])
        observed = influences.at_event(
            ratio(scatter(terms, self.times, n_times), self.events.sum(axis=1, keepdims=True))
        )
        expected = influences.while_at_risk(scatter(hazards, self.times, n_times))
        expected -= influences.at_event(scatter(hazards * self.gone[:, None], self.times, n_times))
        loads = influences.loads * self.among[..., None]
        risks = loads * np.exp(log_ratios)[..., None]
        own = loads[:, 1:] * observed[:, :1] - risks[:, 1:] * expected[:, :1]
        shared = loads.sum(axis=1, keepdims=True) * observed[:, 1:] - risks.sum(axis=1, keepdims=True) * expected[:, 1:]
        return influences.by_unit(own - shared)


class CoxFit(NamedTuple):
    """Each group against the first. Where `limits` is not 0 the estimate is not finite, and `log_ratios` is 0."""

    likelihood: Likelihood
    log_ratios: Array  # (batch, groups)
    limits: Array  # (batch, groups): 0, plus or minus infinity, or NaN if nothing links the group to the first
    covariance: Array  # (batch, groups - 1, groups - 1)
    inverse_information: Array

    def roughness(self) -> Roughness:
        """That of the data's standard errors."""
        if (influences := self.likelihood.table._influences) is None:
            return Roughness()
        residuals = (self.likelihood.residuals(own, self.log_ratios) for own in (influences, influences.stretched))
        plain, stretched = ((self.inverse_information @ own)[0] for own in residuals)
        return influences.roughness(plain, stretched, most_df=influences.weights_df())


def fit_cox(table: RiskTable, chosen: Array | None = None) -> CoxFit:
    chosen = np.ones(len(table.times), bool) if chosen is None else chosen
    # A ratio is finite if each of two groups, directly or by way of others, has an event while the other is at risk.
    fails_first = ((table.events * chosen > 0) * 1.0 @ (table.at_risk > 0).mT + np.eye(table.n_groups)) > 0
    for _ in range(table.n_groups.bit_length()):
        fails_first = fails_first * 1.0 @ fails_first > 0
    worse, better = fails_first[:, :, 0], fails_first[:, 0]
    limits = np.select([worse & better, worse, better], [0, np.inf, -np.inf], np.nan)
    finite = limits == 0
    likelihood, log_ratios = Likelihood(table, chosen, finite), np.zeros(limits.shape)
    idle = np.eye(table.n_groups - 1) * ~finite[:, 1:, None]
    for _ in range(100):
        shares = likelihood.shares(log_ratios)[0]
        inverse = np.linalg.inv(likelihood.information(shares) + idle)
        step = pad_front((inverse @ likelihood.score(shares)[..., None])[..., 0], 0)
        if np.abs(step).max() < 1e-10:
            break
        # Within this range the curvature changes too little for a step to overshoot.
        log_ratios = log_ratios + step / np.maximum(np.ptp(step, axis=1, keepdims=True), 1)
    covariance = inverse - idle
    if table._influences is None:
        return CoxFit(likelihood, log_ratios, limits, covariance, covariance)
    robust = sandwich(covariance @ likelihood.residuals(table._influences, log_ratios))
    return CoxFit(likelihood, log_ratios, limits, robust, covariance)


def one_sided_limit(table: RiskTable, chosen: Array, group: int, limit: float, confidence_level: float) -> float:
    """For a log ratio that is infinite, the other end of the likelihood-ratio interval from those two groups."""
    pair = np.isin(np.arange(table.n_groups), [0, group])[None]
    likelihood, unit = Likelihood(table, chosen, pair), np.sign(limit) * (np.arange(table.n_groups) == group)[None]
    drop = ndtri((1 + confidence_level) / 2) ** 2 / 2 / (table.effective_sizes / table.sizes)[pair].min()
    least = likelihood.value(60 * unit).item() - drop

    def excess(size: float) -> float:
        return likelihood.value(size * unit).item() - least

    return float(np.sign(limit) * brentq(excess, -60, 60)) if excess(-60) < 0 else -limit
