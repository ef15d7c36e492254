"""Survival distributions given by their hazard."""

from collections.abc import Callable
from typing import Any

import numpy as np

from sksurvtest.core.arrays import Array, ratio
from sksurvtest.core.storage import Stored
from sksurvtest.reading.columns import read_times

_DECADES = range(-12, 12)
_STEPS_PER_DECADE = 2000
# Survival is below 1e-17 beyond this, so the hazard need not be evaluated any further.
_EXHAUSTED = 40
# Up to here, comparing with each break is quicker than a search.
_FEW_BREAKS = 16


class PiecewiseExponential(Stored):
    """A hazard that is constant between breaks.

    Like a frozen scipy.stats distribution, it has ``sf``, ``cdf`` and ``rvs``.

    Parameters
    ----------
    rates : list of float
        The hazard in each period, zero or more. A last rate of 0 leaves a cured fraction, whose
        times are infinite.
    breaks : list of float
        The increasing, positive times at which the rate changes; one fewer than `rates`.

    See Also
    --------
    HazardDistribution : Any hazard function.

    Examples
    --------
    >>> from sksurvtest.simulation import PiecewiseExponential
    >>> PiecewiseExponential([0.5, 0], breaks=[2]).sf([1, 100]).round(3).tolist()
    [0.607, 0.368]
    """

    def __init__(self, rates: Any, breaks: Any = ()) -> None:
        self.rates = read_times("rates", np.atleast_1d(rates)).astype(float)
        self.breaks = read_times("breaks", np.atleast_1d(breaks)).astype(float)
        self._starts = np.append(0, self.breaks)
        if len(self.rates) != len(self._starts) or (np.diff(self._starts) <= 0).any():
            raise ValueError(
                f"breaks must be positive, increasing and one fewer than rates; got {rates=} and {breaks=}."
            )
        self._accumulated = np.append(0, np.cumsum(self.rates[:-1] * np.diff(self._starts)))

    def __repr__(self) -> str:
        return f"PiecewiseExponential({self.rates.tolist()}, {self.breaks.tolist()})"

    def sf(self, time: Any) -> Array:
        """The probability of surviving past each time."""
        time = np.clip(time, 0, 1e300)
        period = np.searchsorted(self._starts, time, side="right") - 1
        return np.exp(-self._accumulated[period] - self.rates[period] * (time - self._starts[period]))

    def cdf(self, time: Any) -> Array:
        """The probability of failing by each time."""
        return 1 - self.sf(time)

    def rvs(self, size: Any = None, random_state: Any = None) -> Array:
        """Draw times."""
        exposure = np.random.default_rng(random_state).standard_exponential(size)
        if len(self.breaks) > _FEW_BREAKS:
            period = np.searchsorted(self._accumulated, exposure, side="right") - 1
        else:
            period = np.zeros(np.shape(exposure), np.int8)
            for accumulated in self._accumulated[1:]:
                period += exposure >= accumulated
        period = period.astype(np.intp, copy=False)
        # A cured subject waits for ever.
        starts, means = np.where(self.rates > 0, self._starts, np.inf), ratio(1, self.rates)
        return (starts.take(period) + (exposure - self._accumulated.take(period)) * means.take(period))[()]


class HazardDistribution(PiecewiseExponential):
    """The distribution with a given hazard function.

    The hazard is averaged over steps of about 0.1% of the time, from 1e-12 to 1e12. Whoever survives
    longer counts as cured.

    Parameters
    ----------
    hazard : callable
        From a time, or an array of times, to the hazard: finite, and zero or more.

    See Also
    --------
    PiecewiseExponential : A hazard that is constant between breaks.

    Examples
    --------
    >>> from sksurvtest.simulation import HazardDistribution
    >>> float(HazardDistribution(lambda t: 2 * t).sf(1.0).round(4))  # exp(-1)
    0.3679
    """

    def __init__(self, hazard: Callable[[Any], Any]) -> None:
        if not callable(hazard):
            raise TypeError(f"hazard must be a function of time; got {hazard!r}.")
        self._name = getattr(hazard, "__name__", "hazard")
        edges, rates, total = [np.zeros(1)], [], 0.0
        for decade in _DECADES:
            ends = np.logspace(decade, decade + 1, _STEPS_PER_DECADE + 1)[1:]
            widths = np.diff(ends, prepend=edges[-1][-1])
            # Two-point Gauss-Legendre quadrature on each step.
            points = ends[:, None] - widths[:, None] * (0.5 + np.array([1, -1]) / np.sqrt(12))
            values = _evaluate(hazard, points.ravel()).reshape(-1, 2).mean(axis=1)
            invalid = ~(np.isfinite(values) & (values >= 0))
            totals = total + np.cumsum(np.where(invalid, 0, values) * widths)
            needed = int(np.searchsorted(totals, _EXHAUSTED)) + 1
            if invalid[:needed].any():
                first = invalid.argmax()
                raise ValueError(
                    f"hazard must be finite and not negative; it is {values[first]:g} near {ends[first]:.4g}."
                )
            edges.append(ends[:needed])
            rates.append(values[:needed])
            if (total := totals[-1]) >= _EXHAUSTED:
                break
        final = rates[-1][-1] if total >= _EXHAUSTED else 0
        super().__init__(np.append(np.concatenate(rates), final), np.concatenate(edges[1:]))

    def __repr__(self) -> str:
        return f"HazardDistribution({self._name})"


def _evaluate(hazard: Callable[[Any], Any], times: Array) -> Array:
    with np.errstate(all="ignore"):
        try:
            return np.broadcast_to(np.asarray(hazard(times), dtype=float), times.shape)
        except (TypeError, ValueError):  # written for one time, with `if` or the math module
            return np.array([hazard(time) for time in times.tolist()], dtype=float)
