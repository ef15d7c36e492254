"""Upper tails of the statistics' asymptotic distributions. Each is computed as a tail, so it stays accurate far out."""

from functools import cache, cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize, special

from sksurvtest.core.arrays import Array, ratio
from sksurvtest.core.storage import stored_tuple

# A tail that underflows is reported as the smallest float, never as zero.
SMALLEST_P_VALUE = float(np.finfo(float).tiny)
_VARIABLES_AT_ONCE = 32
_CONTOUR_NODES, _CONTOUR_STEP = 88, 0.1


def as_p_value(tail: float) -> float:
    return min(max(float(tail), SMALLEST_P_VALUE), 1.0)


def orient(signed: Array, alternative: str) -> Array:
    """Turn values that are positive when later groups survive longer into evidence for the alternative."""
    if alternative == "two-sided":
        return np.abs(signed)
    return signed if alternative == "greater" else -signed


def normal_tail(value: Array, two_sided: bool) -> Array:
    """P(Z >= value), or P(|Z| >= value)."""
    return special.ndtr(-value) * (2 if two_sided else 1)


def chi_square_tail(value: Array, df: Array) -> Array:
    """The chi-square tail; with no degrees of freedom there is no evidence."""
    return np.where(df > 0, special.chdtrc(np.maximum(df, 1), value), 1.0)


@stored_tuple
class SmallSampleCorrection(NamedTuple):
    """Allows for variances that come from few units, by Student's t. The default is the normal distribution."""

    inflation: Any = 1.0  # of the standard errors, which a few heavy units make too small
    df: Any = np.inf

    def margin(self, confidence_level: float) -> Array:
        """The standard errors on each side of a two-sided interval."""
        share = (1 + confidence_level) / 2
        return self.inflation * np.where(np.isinf(self.df), special.ndtri(share), special.stdtrit(self.df, share))

    def tail(self, z: Array) -> Array:
        z = z / self.inflation
        return np.where(np.isinf(self.df), special.ndtr(-z), special.stdtr(self.df, -z))

    def joint_tail(self, value: Array, df: Array) -> Array:
        """That of a quadratic form in all the estimates: the chi-square's, or F's."""
        value = value / np.mean(np.square(self.inflation))
        if np.isinf(least := np.min(self.df)):
            return chi_square_tail(value, df)
        mean_square = value / np.maximum(df, 1)
        return np.where(df > 0, special.fdtrc(np.maximum(df, 1), least, mean_square), 1.0)


def brownian_supremum_tail(value: Array, two_sided: bool) -> Array:
    """P(sup B >= value), or the same for |B|, where B is Brownian motion on [0, 1]."""
    if not two_sided:
        return 2 * special.ndtr(-value)
    odd = 2 * np.arange(8) + 1
    signs = (-1.0) ** np.arange(8)
    bounded = np.maximum(value, 1e-3)[:, None]
    by_reflection = 4 * special.ndtr(-odd * bounded) @ signs
    by_eigenvalues = 1 - 4 / np.pi * np.exp(-((np.pi * odd / bounded) ** 2) / 8) @ (signs / odd)
    return np.where(value < 1, by_eigenvalues, by_reflection)


def bridge_supremum_tail(value: Array, end: Array, two_sided: bool) -> Array:
    """P(sup B >= value), or the same for |B|, where B is a Brownian bridge watched on [0, end]."""
    end = np.clip(end, 1e-300, 1 - 1e-16)
    at_end = value / np.sqrt(end * (1 - end))
    if not two_sided:
        return special.ndtr(-at_end) + np.exp(-2 * value**2) * special.ndtr(at_end * (2 * end - 1))
    orders = np.arange(1, 41)[:, None]
    shift = 2 * orders * at_end * (1 - end)
    images = np.exp(-2 * (orders * value) ** 2) * (special.ndtr(at_end - shift) - special.ndtr(-at_end - shift))
    tail = 2 * special.ndtr(-at_end) - 2 * ((-1.0) ** orders * images).sum(axis=0)
    # Below this the series is slow, and the tail is 1 to machine precision.
    return np.where(value < 0.15 * np.sqrt(end), 1.0, tail)


def brownian_square_integral_tail(value: Array) -> Array:
    """P(the integral of B^2 over [0, 1] >= value), where B is Brownian motion."""
    bounded = np.maximum(value, 1e-4)[:, None]
    orders = np.arange(8)
    # Cameron and Martin's series for the distribution function.
    below = np.sqrt(2) * special.erfc((4 * orders + 1) / np.sqrt(8 * bounded)) @ special.binom(-0.5, orders)
    # Smirnov's integrals between the zeros of the cosine, whose end singularities suit Chebyshev's rule.
    nodes = 96
    angles = (np.arange(nodes) + 0.5) * np.pi / nodes
    roots = np.pi * (np.array([[1], [3]]) + np.cos(angles) / 2)
    rule = np.array([[1], [-1]]) * np.pi / nodes * np.sin(angles) / (roots * np.sqrt(-np.cos(roots)))
    tail = np.exp(-bounded * roots.ravel() ** 2 / 2) @ rule.ravel()
    return np.where(value < 0.5, 1 - below, tail)


def weighted_chi_square_tail(value: Array, weights: Array) -> Array:
    """(batch,): P(the sum of the (batch, terms) weights times independent chi-squares of one df >= value).

    The moment generating function is inverted along a parabola through its saddlepoint. There the integrand is smooth
    and hardly changes sign, so the relative error stays small however far out the value is.
    """
    largest = weights.max(axis=1)
    doubled = 2 * ratio(np.maximum(weights, 0), largest[:, None])
    value = np.maximum(ratio(value, largest), 1e-12)
    # The saddlepoint of exp(K(s) - s value) / s lies between 0 and the first pole, which is at a half.
    low, high = np.zeros(len(value)), np.full(len(value), 0.5)
    for _ in range(20):
        centre = (low + high) / 2
        slopes = doubled / (1 - doubled * centre[:, None])
        is_past = slopes.sum(axis=1) / 2 > value + 1 / centre
        low, high = np.where(is_past, low, centre), np.where(is_past, centre, high)
    curvature = np.vecdot(slopes, slopes) / 2 + centre**-2
    bend = (slopes**3).sum(axis=1) / 6 / curvature
    angles = (np.arange(_CONTOUR_NODES) + 0.5) * _CONTOUR_STEP
    heights, steps = (own(angles) / np.sqrt(curvature)[:, None] for own in (np.sinh, np.cosh))
    path = centre[:, None] + 1j * heights + bend[:, None] * heights**2
    exponent = -path * value[:, None]
    for own in doubled.T:
        exponent -= np.log(1 - own[:, None] * path) / 2
    terms = np.exp(exponent) / path * (1j + 2 * bend[:, None] * heights) * steps
    return np.where(largest > 0, np.clip(terms.imag.sum(axis=1) * _CONTOUR_STEP / np.pi, 0, 1), 1.0)


class MaximumOfNormals:
    """The distribution of max Z, or of max |Z|, where Z is normal and its correlation may be singular.

    Z is a linear image of a standard normal vector. Given that vector's direction the event depends on its length
    alone, a chi-square tail, which is averaged over a fixed, even set of directions: 2 ** `n_bits` of them.
    """

    def __init__(self, correlation: Array, two_sided: bool, n_bits: int = 19) -> None:
        loadings = normal_loadings(correlation)
        self.size, self.rank = loadings.shape
        self.two_sided = two_sided
        directions = half_sphere(self.rank, n_bits)
        highest, lowest = np.full(directions.shape[1], -np.inf), np.full(directions.shape[1], np.inf)
        for start in range(0, self.size, _VARIABLES_AT_ONCE):
            projections = loadings[start : start + _VARIABLES_AT_ONCE] @ directions
            highest, lowest = np.maximum(highest, projections.max(axis=0)), np.minimum(lowest, projections.min(axis=0))
        # The largest Z of a unit vector in each direction.
        self.reach = np.maximum(highest, -lowest) if two_sided else np.concatenate([highest, -lowest])

    @cached_property
    def _upward(self) -> tuple[Array, Array]:
        return _binned(self.reach[self.reach > 1e-12])

    def tail(self, value: float) -> float:
        """P(max >= value)."""
        counts, means = self._upward if value > 0 else _binned(-self.reach[self.reach < -1e-12])
        tail = counts @ special.chdtrc(self.rank, (value / means) ** 2) / len(self.reach)
        single = float(normal_tail(np.asarray(value), self.two_sided))
        return float(np.clip(tail if value > 0 else 1 - tail, single, min(single * self.size, 1)))

    def critical_value(self, alpha: float) -> float:
        """The value whose tail is alpha. It lies between that of one variable and Bonferroni's."""
        single, bonferroni = -special.ndtri(alpha / (2 if self.two_sided else 1) / np.array([1, self.size]))
        if self.tail(single) <= alpha * (1 + 1e-9):
            return float(single)
        return float(optimize.brentq(lambda value: self.tail(value) - alpha, single, bonferroni + 1e-6))


def normal_loadings(correlation: Array) -> Array:
    """(variables, rank): what turns independent normal variables into ones with this correlation, strongest first."""
    eigenvalues, eigenvectors = np.linalg.eigh(correlation)
    kept = np.flatnonzero(eigenvalues > 1e-10)[::-1]
    return eigenvectors[:, kept] * np.sqrt(eigenvalues[kept])


def _binned(reach: Array) -> tuple[Array, Array]:
    """The counts and means of narrow bins. The tail is smooth in the reach, so it is evaluated once for each."""
    bins = (reach * 1024).astype(np.intp)
    counts = np.bincount(bins)
    return counts[counts > 0], np.bincount(bins, reach)[counts > 0] / counts[counts > 0]


@lru_cache(maxsize=8)
def half_sphere(dimension: int, n_bits: int) -> Array:
    """(dimension, points): unit vectors that, with their opposites, cover the sphere evenly."""
    if dimension == 1:
        return np.ones((1, 1))
    steps = (np.arange(4181) + 0.5) / 4181  # a Fibonacci number, for the golden-angle lattice
    if dimension == 2:
        return np.stack([np.cos(np.pi * steps), np.sin(np.pi * steps)])
    if dimension == 3:
        turns, radius = 2 * np.pi * 2584 * steps, np.sqrt(1 - steps**2)
        return np.stack([radius * np.cos(turns), radius * np.sin(turns), steps])
    from scipy.stats import qmc  # slow to import, and seldom needed

    points = special.ndtri(qmc.Sobol(dimension, rng=0).random_base2(n_bits).T + 2.0**-31)
    return points / np.linalg.norm(points, axis=0)


_GRID_POINTS = _PATHS = 10_000


def partitioned_tail(value: float, first: float, last: float) -> float:
    """P(sup B(t)^2 / t + (B(1) - B(t))^2 / (1 - t) >= value), over t from `first` to `last`.

    The sum is B(1)^2 plus the square of an independent, standardized Brownian bridge. Only the bridge
    is simulated, which gives a smooth tail that never reaches zero.
    """
    starts, maxima = _bridge_maxima()
    low, high = np.maximum(np.searchsorted(starts, [first, last], side="right") - 1, 0)
    return float(special.erfc(np.sqrt(np.maximum(value - maxima[low : high + 1].max(axis=0), 0) / 2)).mean())


@cache
def _bridge_maxima() -> tuple[Array, Array]:
    """Where some short stretches of the grid start, and each path's largest squared value in each."""
    generator = np.random.default_rng(0)
    grid = np.arange(1, _GRID_POINTS) / _GRID_POINTS
    # The standardized bridge is stationary in logit time, so that is where stretches are equally long.
    starts = np.unique(np.searchsorted(grid, special.expit(np.linspace(-9.3, 9.2, 400))))
    maxima = []
    for _ in range(_PATHS // 50):
        motion = generator.standard_normal((50, _GRID_POINTS)).cumsum(axis=1)
        squares = (motion[:, :-1] - grid * motion[:, -1:]) ** 2 / (_GRID_POINTS * grid * (1 - grid))
        maxima.append(np.maximum.reduceat(squares, starts, axis=1))
    return grid[starts], np.concatenate(maxima).T.copy()
