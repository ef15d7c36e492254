"""From the alpha that is spent to each look's nominal level: the p-value at or below which it rejects.

A level is such that the chance of having crossed by that look is the alpha spent so far, so it needs no later look. It
lies between the alpha that the look adds, and all that has been spent.
"""

from collections.abc import Callable
from functools import cache, lru_cache, partial
from typing import Any

import numpy as np
from scipy import special
from scipy.optimize import brentq

from sksurvtest.core.arrays import Array
from sksurvtest.core.distributions import half_sphere, normal_loadings
from sksurvtest.method import LinearForm
from sksurvtest.tables.caching import read_only

# In standard deviations: where a normal density is lost beside the others, and where its tail underflows.
_REACH, _FARTHEST = 8, 37
# 16,384 directions give a nominal level to about 1% of itself.
_DIRECTION_BITS = 13
_RADII = np.linspace(0, 48, 6001)


def _between_its_bounds(spent: Array, find: Callable[[float, float], float]) -> float:
    """The last look's level. `find` gets the two bounds, and is spared where they all but meet."""
    added = spent[-1] - (spent[-2] if len(spent) > 1 else 0)
    if added < 1e-250 or added > spent[-1] * (1 - 1e-7):
        return float(max(added, 0))
    return float(np.clip(find(added, spent[-1]), added, spent[-1]))


def _root(excess: Callable[[float], float], low: float, high: float) -> float:
    """Of a falling function, or the end at which it is nearest."""
    if excess(low) <= 0:
        return low
    return high if excess(high) >= 0 else float(brentq(excess, low, high, xtol=1e-9))


@lru_cache(maxsize=64)
def levels_of_independent_increments(spent: tuple[float, ...], n_events: tuple[int, ...], n_sides: int) -> Array:
    """For one normal score whose variance grows with the events, by Armitage's recursive integration."""
    levels, scores, masses = [], np.zeros(1), np.ones(1)
    steps = np.sqrt(np.diff(n_events, prepend=0))
    for look, (step, deviation) in enumerate(zip(steps, np.sqrt(n_events), strict=True)):
        find = partial(_level_of_a_step, scores / step, masses, deviation / step, n_sides)
        levels.append(_between_its_bounds(np.array(spent[: look + 1]), find))
        # The density of the scores that have not yet crossed, at the nodes of Gauss's rule.
        top = min(-special.ndtri(levels[-1] / n_sides), _FARTHEST) * deviation
        bottom = -top if n_sides == 2 else -_REACH * deviation
        nodes, weights = special.roots_legendre(int(min(4 * (top - bottom) / steps[look : look + 2].min() + 20, 2000)))
        earlier, scores = scores, bottom + (top - bottom) * (nodes + 1) / 2
        density = np.exp(-(((scores[:, None] - earlier) / step) ** 2) / 2) @ masses / (step * np.sqrt(2 * np.pi))
        masses = density * weights * (top - bottom) / 2
    return read_only(np.array(levels))


def _level_of_a_step(scores: Array, masses: Array, deviation: float, n_sides: int, added: float, spent: float) -> float:
    """The unit is the step's standard deviation."""

    def excess(z: float) -> float:
        return n_sides * (special.ndtr(scores - z * deviation) @ masses) / added - 1

    return n_sides * special.ndtr(-_root(excess, *-special.ndtri(np.array([spent, added]) / n_sides)))


@cache
def _log_tails(rank: int) -> Array:
    return np.log(np.maximum(special.chdtrc(rank, _RADII**2), 1e-300))


class JointNormalLooks:
    """The last of some looks, whose statistics are functions of terms that are jointly normal.

    All the terms are a linear image of one standard normal vector. Given that vector's direction, each statistic is a
    multiple of its length, so the chance of any pattern of crossings is a difference of chi-square tails.
    """

    def __init__(self, covariance: Array, forms: list[LinearForm], is_one_sided: bool) -> None:
        loadings = normal_loadings(covariance)
        self.rank = loadings.shape[1]
        ends = np.cumsum([len(form.influences) for form in forms])
        terms = np.split(loadings @ half_sphere(max(self.rank, 1), _DIRECTION_BITS)[: self.rank], ends[:-1])
        reach = [_reach(own, form.combined, is_one_sided) for own, form in zip(terms, forms, strict=True)]
        # The length at which each look's statistic reaches 1, in each direction.
        self.lengths = 1 / np.maximum(reach, 1e-9)

    def level(self, spent: Array, earlier_levels: Array) -> float:
        return _between_its_bounds(spent, partial(self._level, earlier_levels))

    def _level(self, earlier_levels: Array, added: float, spent: float) -> float:
        *earlier, last = self.lengths
        crossed = np.zeros(len(last))
        for lengths, level in zip(earlier, earlier_levels, strict=True):
            if level > 0:
                crossed = np.maximum(crossed, self._chances(self._value(lengths, level), lengths))
        return float(self._chances(self._value(last, added, crossed), last).mean())

    def _value(self, lengths: Array, chance: float, crossed: Any = 0.0) -> float:
        """The value that a statistic reaches with this chance, where no earlier look has crossed."""

        def excess(value: float) -> float:
            return np.log(np.maximum(self._chances(value, lengths) - crossed, 0).mean() + 1e-300) - np.log(chance)

        return _root(excess, 0, _RADII[-1] / lengths.min())

    def _chances(self, value: float, lengths: Array) -> Array:
        """Of reaching a value, in each direction."""
        places = np.minimum(lengths * (value / _RADII[1]), len(_RADII) - 2)
        below, table = places.astype(np.intp), _log_tails(max(self.rank, 1))
        return np.exp(table.take(below) + (places - below) * np.diff(table).take(below))


def _reach(terms: Array, combined: str, is_one_sided: bool) -> Array:
    """A statistic in each of some directions and, if it is one-sided, in their opposites."""
    if is_one_sided:
        return np.concatenate([terms.max(axis=0), -terms.min(axis=0)])
    return np.abs(terms).max(axis=0) if combined == "largest" else np.linalg.norm(terms, axis=0)


def levels_of_permutations(p_values: Array, spent: Array) -> Array:
    """From each look's p-value in the data and in every permutation. Alpha that is not spent is carried forward."""
    count = p_values.shape[1]
    goes_on, levels = np.ones(count, bool), []
    for own, alpha in zip(p_values, spent, strict=True):
        allowed = int(alpha * count + 1e-9) - np.count_nonzero(~goes_on)
        first_spared = np.append(np.sort(own[goes_on]), 1 + 1 / count)[allowed]
        # A battery's least p-values are tied, so not every rank can be reached.
        levels.append(own.max(where=own < first_spared, initial=0) if allowed else 0.0)
        goes_on &= own > levels[-1]
    return np.array(levels)
