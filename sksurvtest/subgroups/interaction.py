"""Wald's test that each later group has the same effect in every level."""

from typing import NamedTuple

import numpy as np
from scipy import special
from scipy.linalg import block_diag

from sksurvtest.core.arrays import Array, quadratic_form
from sksurvtest.core.distributions import as_p_value, chi_square_tail
from sksurvtest.subgroups.levels import Level


class Interaction(NamedTuple):
    statistic: float = 0.0
    df: int = 0
    p_value: float = 1.0


class _Stacked(NamedTuple):
    """The finite effects of all the levels, one after another."""

    values: Array
    covariance: Array
    groups: Array
    levels: Array
    inflation: Array
    df: Array


def interaction(levels: list[Level]) -> Interaction:
    levels = [level for level in levels if level.effects is not None]
    if len(levels) < 2:
        return Interaction()
    effects = _stack(levels)
    _, first, group = np.unique(effects.groups, return_index=True, return_inverse=True)
    identity = np.eye(len(group))
    contrasts = np.delete(identity - identity[first[group]], first, axis=0)
    if not len(contrasts):
        return Interaction()

    def form(covariance: Array) -> tuple[float, int]:
        value, df = quadratic_form((contrasts @ effects.values)[None], (contrasts @ covariance @ contrasts.T)[None])
        return float(value[0]), int(df[0])

    statistic, df = form(effects.covariance)
    widened = effects.covariance * np.outer(effects.inflation, effects.inflation)
    tail = _tail(form(widened)[0], df, _roughness(contrasts, widened, effects))
    return Interaction(statistic, df, as_p_value(tail))


def _stack(levels: list[Level]) -> _Stacked:
    columns, errors = [], []
    for number, level in enumerate(levels):
        assert level.effects is not None and level.groups is not None
        values, own, correction = level.effects
        usable = np.isfinite(values)
        columns.append(np.array(np.broadcast_arrays(values, level.groups, number, *correction))[:, usable])
        errors.append(own[usable])
    values, *others = np.hstack(columns)
    return _Stacked(values, _covariance(errors, [level.clusters for level in levels]), *others)


def _covariance(errors: list[Array], clusters: list) -> Array:
    """Levels are independent, unless a cluster has rows in several."""
    if clusters[0] is None:
        return block_diag(*(own @ own.T for own in errors if len(own)))
    width, by_cluster = max(own.max() for own in clusters) + 1, []
    for own, places in zip(errors, clusters, strict=True):
        by_cluster.append(np.zeros((len(own), width)))
        by_cluster[-1][:, places] = own
    return np.vstack(by_cluster) @ np.vstack(by_cluster).T


def _roughness(contrasts: Array, covariance: Array, effects: _Stacked) -> float:
    """Johansen's measure of how much the statistic leans on variances with few degrees of freedom."""
    leaning = covariance @ contrasts.T @ np.linalg.pinv(contrasts @ covariance @ contrasts.T) @ contrasts
    total = 0.0
    for level in np.unique(effects.levels):
        own = effects.levels == level
        block = leaning[np.ix_(own, own)]
        total += (np.trace(block @ block) + np.trace(block) ** 2) / (2 * effects.df[own].min())
    return total


def _tail(statistic: float, df: int, roughness: float) -> float:
    """Johansen's F, which for one later group is Welch's. With trusted variances it is the chi-square."""
    if not roughness or not df:
        return float(chi_square_tail(np.array(statistic), np.array(df)))
    scale = df + 2 * roughness - 6 * roughness / (df + 2)
    return float(special.fdtrc(df, df * (df + 2) / (3 * roughness), statistic / scale))
