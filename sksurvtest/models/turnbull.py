"""Turnbull's estimate of a survival curve from interval-censored times."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import isotonic_regression
from sklearn.exceptions import ConvergenceWarning

from sksurvtest.core.arrays import Array, distinct_rows, pad_front, ratio, reverse_cumsum
from sksurvtest.core.warnings import warn
from sksurvtest.tables.grid import build_grid

_MAX_ITERATIONS = 20_000


class Turnbull(NamedTuple):
    """The intervals (left, right] on which the estimate has mass; the last may be endless. Equal ends are a point."""

    left: Array
    right: Array
    mass: Array
    first: Array  # for each row, the first of them within its own interval
    stop: Array  # and one past the last


def fit_turnbull(left: Array, right: Array, counts: Array) -> Turnbull:
    finite = np.isfinite(right)
    grid, ranks = build_grid(np.concatenate([left, right[finite]]), np.zeros(len(left) + finite.sum(), bool))
    times = np.append(grid.cell_times, np.inf)
    # Positions on a line on which an open left end lies just after its time.
    ends = np.full(len(left), 2 * len(grid.cell_times))
    ends[finite] = 2 * ranks[len(left) :]
    starts = np.minimum(2 * ranks[: len(left)] + 1, ends)
    # Mass can lie only where a left end is directly followed by a right end.
    closes, opens = np.unique(ends), np.unique(starts)
    opens = opens[np.searchsorted(opens, closes, side="right") - 1]
    innermost = opens > np.append(-1, closes[:-1])
    opens, closes = opens[innermost], closes[innermost]
    first, stop = np.searchsorted(closes, starts), np.searchsorted(closes, ends, side="right")
    examples, kinds = distinct_rows(first, stop)
    mass = _maximise(first[examples], stop[examples], np.bincount(kinds, counts) / counts.sum())
    kept = np.flatnonzero(mass > 0)
    position = pad_front(np.cumsum(mass > 0), 0)
    return Turnbull(times[opens[kept] // 2], times[closes[kept] // 2], mass[kept], position[first], position[stop])


def _maximise(first: Array, stop: Array, shares: Array) -> Array:
    """The masses of greatest likelihood. An EM step suits exact times, and a convex minorant step wide intervals."""
    size = int(stop.max())
    endless = stop == size

    def chances(survival: Array) -> Array:
        return survival[first] - survival[stop]

    def likelihood(survival: Array) -> float:
        own = chances(survival)
        return float(shares @ np.log(own)) if (own > 0).all() else -np.inf

    def edges(values: Array, sign: int = -1) -> Array:
        return np.bincount(first, values, size + 1) + sign * np.bincount(stop, values, size + 1)

    survival = np.linspace(1, 0, size + 1)
    leaving = np.bincount(first[endless], shares[endless], size + 1)[1:]
    for _ in range(_MAX_ITERATIONS):
        # Taking endless intervals as censored makes this step exact for right-censored data.
        failing = -np.diff(survival) * np.maximum(np.cumsum(edges(shares / chances(survival) * ~endless))[:-1], 0)
        survival = pad_front(np.cumprod(1 - ratio(failing, reverse_cumsum(failing + leaving))), 1)
        survival[-1] = 0
        own = chances(survival)
        slopes = edges(shares / own)
        # The Kuhn-Tucker condition: no more mass at any one place could raise the likelihood.
        if np.cumsum(slopes).max() < 1 + max(1e-9, 1e-14 * size):
            break
        curvature, target, reached = edges(shares / own**2, 1)[1:-1], survival.copy(), likelihood(survival)
        proposal = survival[1:-1] + slopes[1:-1] / curvature
        target[1:-1] = np.clip(isotonic_regression(proposal, weights=curvature, increasing=False).x, 0, 1)
        for _ in range(30):
            if likelihood(target) >= reached - 1e-14:
                survival = target
                break
            target = (target + survival) / 2
    else:
        warn("Turnbull's estimate did not fully converge. Round left ends down, and right ends up.", ConvergenceWarning)
    mass = -np.diff(survival)
    return mass * (mass > 1e-9 * shares.min())
