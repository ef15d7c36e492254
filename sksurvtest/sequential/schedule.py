"""What a protocol says of the looks: when they come, how alpha is spent, and when to stop for futility."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from sksurvtest.core.arrays import Array
from sksurvtest.core.parameters import check_integer, check_number, check_option, listing

_SHAPES = {
    "obrien-fleming": lambda alpha, share: 2 * ndtr(ndtri(alpha / 2) / np.sqrt(share)),
    "pocock": lambda alpha, share: alpha * np.log1p((np.e - 1) * share),
}


@dataclass(frozen=True, eq=False)
class Schedule:
    looks: Array  # the planned numbers of events
    alpha: float
    spending: Any  # a name, a function, or the share of alpha that is spent by each look
    futility: Array  # for each look, the p-value above which to stop; 1 if there is none
    is_one_sided: bool

    def spent(self, numbers: Array, n_events: Array, alpha: float) -> Array:
        """The cumulative alpha at the looks of these numbers, from 0, given the events that they really had."""
        shares = np.minimum(n_events / self.looks[-1], 1)
        if isinstance(self.spending, str):
            n_sides = 1 if self.is_one_sided else 2
            spent = n_sides * _SHAPES[self.spending](alpha / n_sides, shares)
        elif callable(self.spending):
            spent = alpha * _shares_of_alpha(self.spending, shares)
        else:
            spent = alpha * self.spending[numbers]
        return np.where(self.are_final(numbers, n_events), alpha, np.minimum(spent, alpha))

    def are_final(self, numbers: Array, n_events: Array) -> Array:
        """The last look is, and so is any that has reached its events."""
        return (numbers == len(self.looks) - 1) | (n_events >= self.looks[-1])


def _shares_of_alpha(function: Any, fractions: Array) -> Array:
    values = np.array([function(fraction) for fraction in [*fractions.tolist(), 1.0]], float)
    if values.ndim != 1 or not (values[0] >= 0 and (np.diff(values) >= 0).all() and 0 < values[-1] < np.inf):
        raise ValueError(
            "spending must be a function of the fraction of the events that starts from 0 and never falls."
        )
    return values[:-1] / values[-1]


def read_schedule(looks: Any, alpha: Any, spending: Any, futility: Any, is_one_sided: bool) -> Schedule:
    check_number("alpha", alpha, 0, 0.5, "()")
    listed = list(looks) if np.iterable(looks) and not isinstance(looks, str | set) else []
    if not listed:
        raise ValueError(f"looks must list the numbers of events at each look, such as [100, 200, 300]; got {looks!r}.")
    for n_events in listed:
        check_integer("each of looks, a number of events,", n_events)
    if (np.diff(listed) <= 0).any():
        raise ValueError(f"looks must increase, since each counts all the events so far; got [{listing(listed)}].")
    spending, futility = _read_spending(spending, len(listed), alpha), _read_futility(futility, len(listed))
    return Schedule(np.array(listed, int), alpha, spending, futility, is_one_sided)


def _read_spending(spending: Any, n_looks: int, alpha: float) -> Any:
    if callable(spending):
        total = spending(1.0)
        if not (np.isclose(total, alpha) or np.isclose(total, 1)):
            raise ValueError(f"spending(1) must be alpha={alpha:g}, or 1 if it gives shares of alpha; got {total!r}.")
        return spending
    if isinstance(spending, str) or not np.iterable(spending):
        check_option("spending, unless it is a function or a list,", spending, _SHAPES)
        return spending
    for value in (spent := list(spending)):
        check_number("each of spending", value, 0, 1)
    if len(spent) != n_looks or (np.diff(spent) < 0).any() or not np.isclose(spent[-1], alpha):
        raise ValueError(
            f"spending must give the cumulative alpha at each of the {n_looks} looks, rising to alpha={alpha:g}; got "
            f"[{listing(spent)}]."
        )
    return np.array(spent) / spent[-1]


def _read_futility(futility: Any, n_looks: int) -> Array:
    if futility is None:
        return np.ones(n_looks)
    if not np.iterable(futility) or isinstance(futility, str) or len(futility := list(futility)) != n_looks - 1:
        raise ValueError(
            f"futility must give None or a p-value for each of the {n_looks - 1} interim looks; got {futility!r}."
        )
    for limit in futility:
        if limit is not None:
            check_number("each of futility, a p-value,", limit, 0, 1, "(]")
    return np.array([1 if limit is None else limit for limit in [*futility, None]], float)
