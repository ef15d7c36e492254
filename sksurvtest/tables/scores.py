"""Weighted log-rank scores and their covariances."""

from functools import cache

import numpy as np

from sksurvtest.core.arrays import Array, quadratic_form, ratio
from sksurvtest.core.distributions import chi_square_tail
from sksurvtest.core.evidence import Evidence, Process
from sksurvtest.tables.caching import once_per_table
from sksurvtest.tables.risk_table import RiskTable

# Up to here, a batch of resamples is quickest by way of each pair of groups.
_FEW_GROUPS = 12
# And up to here, by way of the products of each pair of weights.
_FEW_WEIGHTS = 8


def weighted_scores(weights: Array, table: RiskTable) -> tuple[Array, Array]:
    """Sum the scores under several weights, given as (batch or 1, weights, times).

    Returns the sums, (batch, size), and their covariance, (batch or 1, size, size), where size runs
    over the weights and, within each, over all groups but the first.
    """
    sums = (weights @ table.score.mT).reshape(-1, weights.shape[1] * (table.n_groups - 1))
    covariance = table.own_covariance(weights)
    return sums, usual_covariance(weights, table) if covariance is None else covariance


def usual_covariance(weights: Array, table: RiskTable) -> Array:
    """The sum of that at each time."""
    n_weights, n_times = weights.shape[1:]
    size = n_weights * (table.n_groups - 1)
    if table.n_groups == 2 and n_weights > _FEW_WEIGHTS:
        return (weights * table.score_variance) @ weights.mT
    if table.n_groups == 2 or (table.n_groups <= _FEW_GROUPS and len(table.counts) > 1 and n_weights <= _FEW_WEIGHTS):
        products = (weights[:, :, None] * weights[:, None]).reshape(-1, n_weights**2, n_times)
        if table.n_groups == 2:
            return (products @ table.score_variance.mT).reshape(-1, size, size)
        by_pair = pair_covariances(table) @ np.ascontiguousarray(products.mT)
        by_group = by_pair.reshape(len(by_pair), -1, n_weights, n_weights)[:, pair_numbers(table.n_groups)]
    else:
        left, right = (
            (weights[:, :, None] * factor[:, None]).reshape(-1, n_weights * table.n_groups, n_times)
            for factor in table.score_factors
        )
        cross = left @ right.mT
        by_group = -(cross + cross.mT).reshape(-1, n_weights, table.n_groups, n_weights, table.n_groups)
        by_group = by_group.transpose(0, 2, 4, 1, 3)
    return complete_covariance(by_group).transpose(0, 3, 1, 4, 2).reshape(-1, size, size)


@once_per_table
def pair_covariances(table: RiskTable) -> Array:
    """(batch, pairs, times): the covariance of two groups' scores, which all members of a battery need."""
    at_risk, numbers = table.at_risk, pair_numbers(table.n_groups)
    scaled, products = (
        at_risk * -table.pooled.pair_variance,
        np.empty((len(at_risk), numbers.max() + 1, at_risk.shape[-1])),
    )
    for group, row in enumerate(numbers[:-1]):
        np.multiply(scaled[:, group, None], at_risk[:, group + 1 :], out=products[:, row[group + 1] : row[-1] + 1])
    return products


@cache
def pair_numbers(n_groups: int) -> Array:
    """(groups, groups): where each two different groups stand among the pairs."""
    numbers = np.zeros((n_groups, n_groups), np.intp)
    numbers[np.triu_indices(n_groups, 1)] = np.arange(n_groups * (n_groups - 1) // 2)
    return numbers + numbers.T


@once_per_table
def covariance_increments(table: RiskTable) -> Array:
    """(batch or 1, groups - 1, groups - 1, times): the covariance of the scores at each time."""
    if table.n_groups == 2:
        return table.score_variance[:, None]
    left, right = table.score_factors
    cross = left[:, :, None] * right[:, None]
    return complete_covariance(-(cross + cross.swapaxes(1, 2)))


def complete_covariance(between_groups: Array) -> Array:
    """Fill in the diagonal of axes 1 and 2, then drop the first group.

    The scores add up to zero, so each variance is minus the sum of its covariances. Found this way
    it suffers no cancellation, and a group that carries no information gets an exact zero.
    """
    groups = np.arange(between_groups.shape[1])
    between_groups[:, groups, groups] = 0
    between_groups[:, groups, groups] = -between_groups.sum(axis=2)
    return between_groups[:, 1:, 1:]


def weighted_increments(weight: Array, table: RiskTable) -> tuple[Array, Array]:
    """The weighted scores and their covariance at each distinct time, added over strata."""
    add_strata = table.grid.add_strata
    return add_strata(weight * table.score), add_strata(weight[:, None] ** 2 * covariance_increments(table))


def score_evidence(weight: Array, table: RiskTable, labels: Array, **marks: float) -> Evidence:
    """The running weighted score of each group but the first, for a plot."""
    sums = np.cumsum(table.grid.add_strata(weight * table.score)[0], axis=-1)
    lines = {str(label): line for label, line in zip(labels[1:], sums, strict=True)}
    return Evidence(Process("Expected - observed", table.grid.distinct_times, lines), marks)


def cell_scores(weight: Array, pooled: RiskTable) -> Array:
    """(batch, cells): expected minus observed, where a row is only its cell. A group's score sums its subjects'."""
    expected, observed = np.zeros((2, max(len(weight), len(pooled.counts)), pooled.counts.shape[-1]))
    expected[:, pooled.grid.event_cells] = (weight * pooled.hazard)[:, 0]
    observed[:, pooled.grid.event_cells] = weight[:, 0]
    return pooled.grid.cell_strata.cumsum(expected) - observed


def log_rank_p_value(weight: Array, table: RiskTable) -> float:
    """The asymptotic one of a single data set, with a weight for each time."""
    return float(chi_square_tail(*quadratic_form(*weighted_scores(weight[None, None], table)))[0])


def observed_over_expected(table: RiskTable) -> Array:
    """(groups,): the events of the data over those that the log-rank test expects; 1 where it expects none."""
    expected = table.expected_events[0]
    return np.where(expected > 0, ratio(table.events[0].sum(axis=-1), expected), 1)
