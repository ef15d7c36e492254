"""The likelihood equations at many times at once.

Each row is one time of one data set. For every group it holds the terms of

    log S(shift) = sum weight * log(1 - events / (at_risk + shift)),

where `shift` is the Lagrange multiplier. Groups that are constrained to share a value of S have
shifts that add up to zero.
"""

from typing import NamedTuple

import numpy as np

from sksurvtest.core.arrays import Array

_MAX_ITERATIONS = 200
# How much of the way to the edge of its domain a shift may go in one step.
_MAX_APPROACH = 0.9


class Terms(NamedTuple):
    """Weighted events on the last axis. Padding has no events, no weight, and ample survivors."""

    survivors: Array
    events: Array
    weights: Array

    def pick(self, index: Array) -> "Terms":
        return Terms(*(values[index] for values in self))


def deviance(terms: Terms, log_survival: Array, direction: int) -> Array:
    """-2 log of the likelihood ratio of equal survival, for (rows, groups, terms).

    The alternative is free if `direction` is 0, and otherwise has survival rising (1) or falling
    (-1) with the group.
    """
    n_rows, n_groups = log_survival.shape
    if direction == 0:
        return _fit_blocks(terms, np.zeros((n_rows, n_groups), int))[0]
    ordered, links = np.zeros(n_rows), np.zeros((n_rows, n_groups - 1), bool)
    fitted, rows = log_survival.copy(), np.arange(n_rows)
    # Pool adjacent violators. A row whose groups all end in one block has a ratio of exactly one.
    while (violated := (direction * np.diff(fitted[rows]) <= 0) & ~links[rows]).any():
        links[rows] |= violated
        rows = rows[violated.any(axis=1) & ~links[rows].all(axis=1)]
        blocks = np.cumsum(np.insert(~links[rows], 0, False, axis=1), axis=1)
        ordered[rows], fitted[rows] = _fit_blocks(terms.pick(rows), blocks)
    result, rows = np.zeros(n_rows), np.flatnonzero(~links.all(axis=1))
    result[rows] = deviance(terms.pick(rows), log_survival[rows], 0) - ordered[rows]
    return np.maximum(result, 0)


def _fit_blocks(terms: Terms, blocks: Array) -> tuple[Array, Array]:
    """The deviance, and each group's log survival, when the groups of each block are made equal.

    Newton's method is applied to the odds of survival. They are concave in the shift, and linear if
    nobody is censored, so few steps are needed. Steps are shortened to stay inside the domain.
    """
    slots = blocks + blocks.shape[1] * np.arange(len(blocks))[:, None]
    edge = terms.survivors.min(axis=-1)
    shifts = np.zeros(blocks.shape)
    rows, active = np.arange(len(blocks)), terms
    for _ in range(_MAX_ITERATIONS):
        log_survival, slope = _log_survival(active, shifts[rows])
        odds = 1 / np.expm1(-log_survival)
        reach = 1 / (slope * odds * (1 + odds))
        target = _block_means(odds - shifts[rows] / reach, reach, slots[rows])
        steps = (target - odds) * reach
        approach = (-steps / (edge[rows] + shifts[rows])).max(axis=1, keepdims=True)
        shifts[rows] += steps * (_MAX_APPROACH / np.maximum(approach, _MAX_APPROACH))
        # The step's effect on the deviance. What it leaves undone is of higher order.
        done = np.vecdot(slope, steps**2) <= 1e-9 * np.minimum(1 + np.vecdot(slope, shifts[rows] ** 2), 1e6)
        if done.all():
            return _evaluate(terms, shifts, slots)
        if done.any():
            rows, active = rows[~done], active.pick(~done)
    raise ValueError(f"The empirical-likelihood equations did not converge at {len(rows)} time(s).")


def _log_survival(terms: Terms, shifts: Array) -> tuple[Array, Array]:
    """Its value, and its derivative in the shift."""
    survivors = terms.survivors + shifts[..., None]
    odds = terms.events / survivors
    survivors += terms.events
    return -np.vecdot(terms.weights, np.log1p(odds)), np.vecdot(terms.weights, odds / survivors)


def _block_means(values: Array, weights: Array, slots: Array) -> Array:
    sums, totals = (np.bincount(slots.ravel(), part.ravel())[slots] for part in (values * weights, weights))
    return sums / totals


def _evaluate(terms: Terms, shifts: Array, slots: Array) -> tuple[Array, Array]:
    log_survival, slope = _log_survival(terms, shifts)
    common = _block_means(log_survival, 1 / slope, slots)
    growth = shifts[..., None] / (terms.survivors + terms.events)
    shrinkage = growth * terms.events / (terms.survivors + shifts[..., None])
    parts = np.vecdot(terms.weights, terms.events * np.log1p(growth) + terms.survivors * np.log1p(-shrinkage))
    # Less the Lagrange term, the deviance is stationary at the solution, so the last error enters squared.
    return np.maximum(2 * (parts - shifts * (log_survival - common)).sum(axis=1), 0), common
