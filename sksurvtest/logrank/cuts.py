"""The chi-square before each cut in time plus that from the cut on."""

from typing import NamedTuple

import numpy as np

from sksurvtest.core.arrays import Array, quadratic_form, reverse_cumsum
from sksurvtest.tables.caching import once_per_table
from sksurvtest.tables.risk_table import RiskTable
from sksurvtest.tables.scores import (
    complete_covariance,
    pair_covariances,
    pair_numbers,
    weighted_increments,
    weighted_scores,
)
from sksurvtest.tables.weights import Weight, weight_values

_FEW_CUTS = 7
_BLOCK = 32
_MARGIN = 1e-3
# A share of the variance that falls short of the trimming by less is rounding error.
SLACK = 1e-12


class Cuts(NamedTuple):
    """The sum for a cut at each distinct event time, and whether the trimming keeps that cut."""

    values: Array
    allowed: Array
    second: Array | None = None  # (batch,): with two cuts, where the later one is held

    @property
    def plain(self) -> Array:
        """The ordinary chi-square: the first cut has nothing before it."""
        return self.values[:, 0]

    @property
    def best(self) -> Array:
        return np.maximum((self.values * self.allowed).max(axis=-1), self.plain)


def sum_before(increments: Array) -> Array:
    sums = np.empty(increments.shape)
    sums[..., 0] = 0
    np.cumsum(increments[..., :-1], axis=-1, out=sums[..., 1:])
    return sums


def evaluate_cuts(weight: Weight, trim: float, table: RiskTable) -> Cuts:
    if table.has_sandwich:
        return _correlated_cuts(weight, trim, table)
    if table.n_groups == 2 and weight == "logrank" and trim >= 0.01:
        return _trimmed_cuts(trim, table)
    scores, covariances = weighted_increments(weight_values(weight, table), table)
    before, _ = quadratic_form(sum_before(scores), sum_before(covariances))
    after, _ = quadratic_form(reverse_cumsum(scores), reverse_cumsum(covariances))
    return Cuts(before + after, _allowed_cuts(trim, table))


def few_sides(weight: Weight, table: RiskTable) -> tuple[Array, Array, Array]:
    """Some cuts; the scores of the whole of time and of the side before each; and their covariance.

    Each cut needs a sandwich, so a few evenly spaced ones stand for all.
    """
    times, events = table.grid.distinct_times, table.grid.add_strata(table.pooled.events)[0, 0]
    cuts = np.searchsorted(np.cumsum(events), np.linspace(0, events.sum(), _FEW_CUTS + 2)[1:-1]) + 1
    cuts = np.unique(cuts[cuts < len(times)])
    sides = table.times < np.append(np.inf, times[cuts])[:, None]
    return cuts, *weighted_scores(weight_values(weight, table) * sides, table)


def _correlated_cuts(weight: Weight, trim: float, table: RiskTable) -> Cuts:
    """The joint chi-square of the two sides."""
    (cuts, sums, covariance), n_times = few_sides(weight, table), len(table.grid.distinct_times)
    own = np.arange(sums.shape[1]).reshape(len(cuts) + 1, -1).T
    pairs = np.vstack([np.broadcast_to(own[:, :1], own.shape), own])
    values, tried = np.zeros((len(sums), n_times)), np.isin(np.arange(n_times), cuts)
    values[:, np.append(0, cuts)] = quadratic_form(sums[:, pairs], covariance[:, pairs[:, None], pairs])[0]
    return Cuts(values, _allowed_cuts(trim, table) & tried)


def _trimmed_cuts(trim: float, table: RiskTable) -> Cuts:
    """The usual case in two running sums. Only cuts that are trimmed away lose digits by subtraction."""
    increments = [table.grid.add_strata(values) for values in (table.score, table.score_variance)]
    scores, variances = map(sum_before, increments)
    score, variance = (
        sums[..., -1:] + steps[..., -1:] for sums, steps in zip((scores, variances), increments, strict=True)
    )
    values = quadratic_form(scores, variances[:, None])[0]
    values += quadratic_form(score - scores, (variance - variances)[:, None])[0]
    return Cuts(values, _keeps(trim, variances, variance))


@once_per_table
def _allowed_cuts(trim: float, table: RiskTable) -> Array:
    if table.n_groups == 2:
        variances = table.score_variance
    else:
        left, right = table.score_factors
        variances = left * (right.sum(axis=1, keepdims=True) - right) + right * (left.sum(axis=1, keepdims=True) - left)
    variances = table.grid.add_strata(variances)
    return _keeps(trim, sum_before(variances), variances.sum(axis=-1, keepdims=True))


def _keeps(trim: float, before: Array, total: Array, slack: float = SLACK) -> Array:
    """Every group needs its share of its own variance on each side, or its term there is near-degenerate."""
    return np.asarray(((before >= (trim - slack) * total) & (before <= (1 - trim + slack) * total)).all(axis=1))


def search_cuts(trim: float, table: RiskTable) -> Array:
    """The unweighted ``evaluate_cuts(...).best`` of many groups, without solving for them at every cut.

    With p the groups' shares of the risk set, a side's covariance is sum c (diag(p) - p p'). Let e and q be
    the sums of c p and c p^2. Its chi-square lies between Peto's, sum U^2 / e, and that over 2 - sum q / e.
    Only the few cuts whose upper bound reaches the best lower one are solved.
    """
    order, starts = table.grid.calendar
    in_time = slice(None) if table.grid.strata.single else order
    promising = _promising_cuts(trim, table)
    promising[:, 0] = True  # this cut has nothing before it, and gives the ordinary chi-square
    rows, cuts = np.nonzero(promising)

    def on_each_side(increments: Array) -> Array:
        sums = [
            np.add.reduceat(row[:, in_time], starts[own], axis=-1)
            for row, own in zip(increments, promising, strict=True)
        ]
        after = np.hstack([reverse_cumsum(part) for part in sums]).T
        return np.concatenate([after[cuts == 0][rows] - after, after])

    between = on_each_side(pair_covariances(table))[:, pair_numbers(table.n_groups)]
    covariance = complete_covariance(between)
    before, after = np.split(between.diagonal(axis1=1, axis2=2), 2)  # now each group's variance
    kept = _keeps(trim, before, before + after) & (cuts > 0)
    solved = np.concatenate([kept, kept | (cuts == 0)])
    values, best = np.zeros(len(solved)), np.zeros(len(promising))
    values[solved] = quadratic_form(on_each_side(table.score)[solved], covariance[solved])[0]
    np.maximum.at(best, rows, np.add(*np.split(values, 2)))
    return best


def _promising_cuts(trim: float, table: RiskTable) -> Array:
    """(batch, cuts): which may be the best. Single precision serves, with a margin."""
    pooled, starts = table.pooled, table.grid.calendar[1]
    events = _in_blocks(pooled.events * pooled.tie_correction, table)
    shares, scores = _in_blocks(table.at_risk / pooled.divisor, table), _in_blocks(table.score, table)
    scores, expected = np.concatenate([scores.sum(axis=1, keepdims=True), scores], axis=1), shares * events
    before = [_running(blocks) for blocks in (scores, expected, expected * shares)]
    totals = [sums[..., -1:] for sums in before]
    variance, whole = before[1] - before[2], totals[1] - totals[2]
    # Rounding error would swamp the variance of a group that has next to none.
    vague = (whole < 0.01 * totals[1]).any(axis=1)
    possible, certain = _keeps(trim, variance, whole, _MARGIN) | vague, _keeps(trim, variance, whole, -_MARGIN) & ~vague
    lower, upper = np.add(_bounds(*before), _bounds(*map(np.subtract, totals, before)))
    floor = (lower * certain)[:, starts].max(axis=1, keepdims=True)
    return (possible & (~certain | (upper * (1 + _MARGIN) >= floor)))[:, starts]


def _in_blocks(values: Array, table: RiskTable) -> Array:
    """(batch, groups, blocks, times in a block), in order of time, after a zero and filled up with more."""
    n_times = values.shape[-1]
    blocks = np.zeros((*values.shape[:2], (n_times // _BLOCK + 1) * _BLOCK), np.float32)
    blocks[..., 1 : n_times + 1] = values if table.grid.strata.single else values[..., table.grid.calendar[0]]
    return blocks.reshape(*values.shape[:2], -1, _BLOCK)


def _running(blocks: Array) -> Array:
    """The sum before each time, ending in the total. It spends `blocks`; matrix products are faster than cumsum."""
    flat, triangle = blocks.reshape(-1, _BLOCK), np.tri(_BLOCK, dtype=np.float32)
    blocks[..., 1:, 0] += np.cumsum((flat @ triangle[-1]).reshape(blocks.shape[:-1])[..., :-1], axis=-1, dtype=float)
    return (flat @ triangle.T).reshape(*blocks.shape[:2], -1)


def _bounds(score: Array, first: Array, second: Array) -> tuple[Array, Array]:
    inverse = 1 / np.maximum(first, 1e-12)
    lower = np.einsum("bgt,bgt,bgt->bt", score, score, inverse)
    slack = 2 - _MARGIN - np.einsum("bgt,bgt->bt", second, inverse)
    return lower, np.where(slack > 0.1, lower / np.maximum(slack, 0.1), np.inf)
