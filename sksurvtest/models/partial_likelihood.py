"""Cox's partial likelihood: of the groups on the risk table, or of the groups and covariates on the rows."""

from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from sksurvtest.core.arrays import Array, divisor_of, pad_front, products, ratio, scatter
from sksurvtest.layout.spells import Spells
from sksurvtest.tables.scores import complete_covariance

# Beyond this many tied events, Efron's terms are sampled evenly.
_MAX_TERMS = 10_000
# Sums of larger relative risks, and their reciprocals, could overflow.
_MAX_LOG_RISK = 300
# For one standard deviation. A longer step could land where the risks are out of range and the likelihood is flat.
_MAX_COVARIATE_STEP = 5
_MAX_STEPS, _MAX_HALVINGS = 100, 20
# In the log likelihood. Newton's last step then squares the error that is left.
_LEAST_GAIN = 1e-8


class Point(NamedTuple):
    """The likelihood's terms at some coefficients: those of the later groups, then those of any covariates."""

    log_ratios: Array  # (batch, groups)
    log_risks: Any  # (batch, 1, rows): what the covariates add
    means: Array  # (batch, groups + covariates, terms): each group's share of the hazard, then the covariates' means
    totals: Array  # (batch, terms): the hazard of all
    # Only if the ratio varies with time:
    coefficients: Any = None
    of_second: Any = (
        None  # (1 + covariates, terms): the second group's part of the hazard, and of the covariates' means
    )


def _risks(loads: Array, log_ratios: Array, log_risks: Array) -> Array:
    return loads * np.exp(log_ratios)[..., None] * np.exp(log_risks)


class Likelihood:
    """That of the groups. Each term is a risk set; tied events have a term each by Efron's rule, or one by Breslow's.

    `events` and `at_risk` are (batch, groups, times), and are 0 for the groups and times that take no part.
    `n_failing` is the (batch, times) numbers of subjects behind those events, for Efron's rule; None for Breslow's.
    """

    n_covariates = 0
    farthest = 60  # a log ratio that stands for infinity

    def __init__(self, events: Array, at_risk: Array, n_failing: Array | None) -> None:
        self._lay_out_terms(events, n_failing)
        self.at_risk = self._in_terms(at_risk, lambda: events)

    def _lay_out_terms(self, events: Array, n_failing: Array | None) -> None:
        """Each time has a term. By Efron's rule, that of a tie counts for nothing, and its own follow all those."""
        self.events, self.counts = events, events.sum(axis=1)
        ties = np.flatnonzero([] if n_failing is None else (n_failing > 1).any(axis=0))
        n_failing = self.counts if n_failing is None else n_failing
        n_terms = np.minimum(np.ceil(n_failing[:, ties].max(axis=0)), _MAX_TERMS).astype(int)
        self.tied_times = np.repeat(ties, n_terms)
        turn = np.arange(len(self.tied_times)) - np.repeat(np.cumsum(n_terms) - n_terms, n_terms)
        tied = n_failing[:, self.tied_times]
        each = np.maximum(tied / _MAX_TERMS, 1)
        self.gone = np.minimum(ratio((turn + 0.5) * each - 0.5, tied), 1)[:, None]  # of those who fail at that time
        if len(ties):
            mean_weights = ratio(self.counts[:, self.tied_times], tied)
            self.counts[:, ties] = 0
            self.counts = np.hstack([self.counts, each * (turn < tied) * mean_weights])

    def _in_terms(self, followed: Array, failing: Callable[[], Array]) -> Array:
        """From sums over those at risk at each time to those in each term. Only ties call for the events' sums."""
        if not len(self.tied_times):
            return followed
        of_ties = followed[..., self.tied_times] - self.gone * failing()[..., self.tied_times]
        return np.concatenate([followed, of_ties], axis=-1)

    def _by_time(self, terms: Array) -> Array:
        return terms[..., : self.events.shape[-1]] + self._of_ties(terms) if len(self.tied_times) else terms

    def _of_ties(self, terms: Array, share: Array | float = 1.0) -> Array:
        """The sum of a share of each time's terms, if it is a tie."""
        n_times = self.events.shape[-1]
        return scatter(terms[..., n_times:] * share, self.tied_times, n_times)

    def _counts(self, weight: Array | None) -> Array:
        """(batch, 1, terms), under a weight for each event time."""
        return (self.counts if weight is None else self.counts * np.append(weight, weight[self.tied_times]))[:, None]

    def at(self, coefficients: Array) -> Point:
        log_ratios = pad_front(coefficients, 0)
        shares = self.at_risk * np.exp(log_ratios)[..., None]
        totals = shares.sum(axis=1)
        shares /= divisor_of(totals)[:, None]
        return Point(log_ratios, 0.0, shares, totals)

    def value(self, point: Point) -> Array:
        log_totals = np.log(np.where(point.totals > 0, point.totals, 1))
        return np.vecdot(self.events.sum(axis=-1), point.log_ratios) - np.vecdot(self.counts, log_totals)

    def _observed(self, weight: Array) -> Array:
        return self.events @ weight

    @cached_property
    def _all_observed(self) -> Array:
        return self._observed(np.ones(self.events.shape[-1]))

    def score(self, point: Point, weight: Array | None = None) -> Array:
        """(batch, coefficients): observed less expected, under a weight for each event time."""
        observed = self._all_observed if weight is None else self._observed(weight)
        return (observed - np.vecdot(point.means, self._counts(weight)))[:, 1:]

    def information(self, point: Point, weight: Array | None = None) -> Array:
        batch, n_groups, _ = point.means.shape
        pairs = np.zeros((batch, n_groups, n_groups))
        pairs[:, :-1, 1:] = np.triu(products(point.means[:, :-1] * self._counts(weight), point.means[:, 1:]))
        return complete_covariance(-(pairs + pairs.mT))

    def _with_covariates(self, by_group: Array) -> Array:
        """From (batch, groups, rows) values to the same, followed by their sum times each covariate."""
        return by_group

    def _expected(self, spells: Spells, point: Point, terms: Array) -> Array:
        """From (batch, size, terms) to (batch, size, rows): the part that falls to a row, for each unit of its risk."""
        hazards = ratio(terms, point.totals[:, None])
        expected = spells.for_risks(point.log_risks).while_at_risk(self._by_time(hazards))
        if len(self.tied_times):
            expected -= spells.at_event(self._of_ties(hazards, self.gone))
        return expected

    def residuals(self, spells: Spells, loads: Array, point: Point, weight: Array | None = None) -> Array:
        """(batch, coefficients, rows): the influences on the score of rows with (batch, groups, rows) loads."""
        # In place of the first group's share stands a constant 1, of which a row's own group takes the whole.
        terms = np.concatenate([np.ones_like(point.means[:, :1]), point.means[:, 1:]], axis=1) * self._counts(weight)
        observed = spells.at_event(ratio(self._by_time(terms), self.events.sum(axis=1, keepdims=True)))
        expected = self._expected(spells, point, terms)
        risks = _risks(loads, point.log_ratios, point.log_risks)
        residuals = self._with_covariates(loads * observed[:, :1] - risks * expected[:, :1])[:, 1:]
        residuals -= loads.sum(axis=1, keepdims=True) * observed[:, 1:]
        residuals += risks.sum(axis=1, keepdims=True) * expected[:, 1:]
        return residuals


class RowLikelihood(Likelihood):
    """That of the groups and the covariates. `loads` are (batch, groups, rows): each row's weight in each group."""

    farthest = 20

    def __init__(self, spells: Spells, loads: Array, chosen: Array, n_failing: Array | None) -> None:
        self.spells, self.loads, self.n_covariates = spells, loads, len(spells.regressors)
        self._lay_out_terms(spells.over_events(loads) * chosen, n_failing)
        self.failing = loads.sum(axis=1) * spells.at_event(chosen * 1.0)

    def _with_covariates(self, by_group: Array) -> Array:
        n_batch, n_groups, n_rows = by_group.shape
        values = np.empty((n_batch, n_groups + self.n_covariates, n_rows))
        values[:, :n_groups] = by_group
        np.multiply(by_group.sum(axis=1, keepdims=True), self.spells.regressors, out=values[:, n_groups:])
        return values

    def at(self, coefficients: Array) -> Point:
        of_groups, of_covariates = np.split(coefficients, [self.loads.shape[1] - 1], axis=1)
        log_ratios = pad_front(of_groups, 0)
        log_risks = np.clip(of_covariates @ self.spells.regressors, -_MAX_LOG_RISK, _MAX_LOG_RISK)[:, None]
        values = self._with_covariates(_risks(self.loads, log_ratios, log_risks))
        sums = self._in_terms(
            self.spells.for_risks(log_risks).over_risk_sets(values), partial(self.spells.over_events, values)
        )
        totals = sums[:, : log_ratios.shape[1]].sum(axis=1)
        sums *= ratio(1, totals[:, None])
        return Point(log_ratios, log_risks, sums, totals)

    def value(self, point: Point) -> Array:
        return super().value(point) + np.vecdot(self.failing, point.log_risks[:, 0])

    def _observed(self, weight: Array) -> Array:
        of_covariates = (self.failing * self.spells.at_event(weight)) @ self.spells.regressors.T
        return np.hstack([super()._observed(weight), of_covariates])

    def information(self, point: Point, weight: Array | None = None) -> Array:
        counts, groups = self._counts(weight), np.arange(self.loads.shape[1])
        expected = _risks(self.loads, point.log_ratios, point.log_risks) * self._expected(self.spells, point, counts)
        moments = self._with_covariates(expected) @ self.spells.regressors.T
        information = -(point.means * counts) @ point.means.mT
        information[:, groups, groups] += expected.sum(axis=-1)
        information[:, :, len(groups) :] += moments
        information[:, len(groups) :, : len(groups)] += moments[:, : len(groups)].mT
        return information[:, 1:, 1:]


class Maximum(NamedTuple):
    coefficients: Array  # (batch, size): the later groups' in each period in turn, then the covariates'
    inverse_information: Array  # 0 for those that were held
    stalled: Array  # (batch,): the risks ran out of range, as when they foretell the order of the events
    points: list[Point]  # of each period
    slots: list[Array]  # where each period's coefficients are among all


def maximise(periods: Sequence[Likelihood], start: Array, free: Array) -> Maximum:
    """Newton's method, for periods that each have their own ratios of the groups, and share the covariates'.

    A coefficient that is infinite stops where it no longer matters, with a vast variance.
    """
    ratios, shared = np.split(np.arange(start.shape[1]), [start.shape[1] - periods[0].n_covariates])
    slots = [np.append(own, shared) for own in np.split(ratios, len(periods))]

    def evaluate(coefficients: Array) -> list[Point]:
        return [period.at(coefficients[:, own]) for period, own in zip(periods, slots, strict=True)]

    def value(points: list[Point]) -> Array:
        return np.sum([period.value(point) for period, point in zip(periods, points, strict=True)], axis=0)

    def slopes(points: list[Point]) -> tuple[Array, Array]:
        score, information = np.zeros(start.shape), np.zeros((*start.shape, start.shape[1]))
        for period, point, own in zip(periods, points, slots, strict=True):
            score[:, own] += period.score(point)
            information[:, own[:, None], own] += period.information(point)
        return score, information

    coefficients, points, moving = start, evaluate(start), np.ones(len(start), bool)
    stalled = ~moving
    floor = 1e-12 * max(sum(period.counts[0].sum() for period in periods), 1) if len(shared) else 0
    for turn in range(_MAX_STEPS + 1):
        score, information = slopes(points)
        inverse = _invert(information, free, floor)
        step = (inverse @ score[..., None])[..., 0] * moving[:, None]
        if turn == _MAX_STEPS or np.abs(step).max(initial=0) < 1e-10:
            break
        gain = np.vecdot(step, score)
        moving &= gain > _LEAST_GAIN
        # Within this range the groups' curvature changes too little for a step to overshoot. The covariates' may.
        step /= np.maximum(np.ptp(pad_front(step[:, ratios], 0), axis=1, keepdims=True), 1)
        step /= np.abs(step[:, shared] / _MAX_COVARIATE_STEP).max(axis=1, keepdims=True, initial=1)
        before = value(points) if len(shared) else -np.inf
        points.clear()  # they are large
        points = evaluate(coefficients + step)
        for halvings in range(_MAX_HALVINGS + 1 if len(shared) else 0):
            if not (fell := (gain > 1e-4) & (value(points) < before)).any():
                break
            stalled |= fell & (halvings == _MAX_HALVINGS)
            step[fell] /= 2
            points = evaluate(coefficients + step)
        moving &= ~stalled
        coefficients = coefficients + step
    return Maximum(coefficients, inverse, stalled, points, slots)


def _invert(information: Array, free: Array, floor: float) -> Array:
    """The inverse among the free coefficients. With a floor, what the data say nothing of gets a vast variance."""
    both = free[:, :, None] & free[:, None]
    information = information * both + np.eye(free.shape[1]) * ~free[:, None]
    if not floor:
        return np.linalg.inv(information) * both
    strengths, directions = np.linalg.eigh(information)
    return directions / np.maximum(strengths, floor)[:, None] @ directions.mT * both
