"""Exact jackknife pseudo-values of the Kaplan-Meier curve, without refitting.

Leaving a subject out rescales each factor of the curve while that subject is at risk, and no factor
afterwards. So a pseudo-value is the curve times a multiple that all who are still at risk share,
and that stays fixed once the subject has left.
"""

from typing import Any

import numpy as np

from sksurvtest.core.arrays import Array, pad_front, ratio
from sksurvtest.core.parameters import check_array_size, show_time
from sksurvtest.reading.columns import read_times
from sksurvtest.reading.outcomes import read_survival, tolerance_of
from sksurvtest.tables.caching import once_per_table
from sksurvtest.tables.grid import build_grid
from sksurvtest.tables.risk_table import RiskTable


@once_per_table
def jackknife_multiples(pooled: RiskTable) -> tuple[Array, Array, Array]:
    """Pseudo-value / survival - 1, where survival is positive.

    Returns it for those who outlast each event time, (batch, times), and for each cell's subjects once
    they have left, (batch, cells); and how many event times each cell's subjects outlast, (cells,).
    """
    at_risk, events = pooled.at_risk[:, 0], pooled.events[:, 0]
    others = pooled.sizes[:, 0] - 1
    # Logarithms and expm1 keep the precision that n S - (n - 1) S' would lose in large samples.
    with np.errstate(divide="ignore"):
        log_outlast = np.cumsum(np.log1p(-np.minimum(ratio(events, (at_risk - 1) * (at_risk - events)), 1)), axis=-1)
    grid = pooled.grid
    outlasted = np.cumsum(grid.is_event) - grid.is_event
    log_left = pad_front(log_outlast, 0).take(outlasted, axis=-1)
    log_left[:, grid.event_cells] += np.log1p(ratio(1, at_risk - 1))
    return -others * np.expm1(log_outlast), -others * np.expm1(log_left), outlasted


def cell_pseudo_values(pooled: RiskTable, times: Array) -> Array:
    """(cells, times): the pseudo-values of the observed data."""
    staying, left, outlasted = jackknife_multiples(pooled)
    passed = np.searchsorted(pooled.times, [pooled.grid.snap(time) for time in times], side="right")
    survival = pad_front(pooled.survival[0, 0], 1)[passed]
    values = survival * (1 + np.where(outlasted[:, None] >= passed, pad_front(staying[0], 0)[passed], left.T))
    if pooled.at_risk[0, 0, -1] == 1:
        # The last subject fails alone. Without that subject, the curve does not reach zero.
        without = np.prod(1 - pooled.events[0, 0, :-1] / (pooled.at_risk[0, 0, :-1] - 1))
        values[-1, survival == 0] = -(pooled.sizes.item() - 1) * without
    return values


def pseudo_values(y: Any, times: Any) -> Array:
    """Jackknife pseudo-values of the Kaplan-Meier curve: n S(t) - (n - 1) S(t) without the subject.

    They stand in for the indicators of surviving past each time, which censoring hides, and can be
    the outcome of any regression. The values are exact, and take O(n log n) time.

    Parameters
    ----------
    y : structured array of shape (n_samples,)
        Event flags and times.
    times : float or array-like of shape (n_times,)
        Times within follow-up. Events at a time count as failures by then.

    Returns
    -------
    ndarray of shape (n_samples, n_times)

    See Also
    --------
    PseudoValueRegressionTest : A regression of pseudo-values, with covariates.

    References
    ----------
    Andersen, P. K., Klein, J. P., Rosthøj, S. (2003). Generalised linear models for correlated
    pseudo-observations, with applications to multi-state models. Biometrika 90(1), 15-27.
    https://doi.org/10.1093/biomet/90.1.15

    Examples
    --------
    >>> from sksurvtest import make_survival, pseudo_values
    >>> y = make_survival([1, 2, 3, 4], [1, 0, 1, 1])
    >>> pseudo_values(y, [3.5]).ravel().round(3).tolist()
    [0.0, 0.5, -0.5, 1.5]
    """
    time, event = read_survival(y)
    times = read_times("times", np.atleast_1d(times))
    check_array_size(len(time) * len(times), f"{len(time):,} rows at {len(times):,} times", "Use fewer times.")
    grid, cells = build_grid(time, event, None, tolerance_of(y))
    last = grid.cell_times[-1]
    if not grid.is_event[-1] and len(times) and grid.snap(times.max()) > last:
        raise ValueError(
            f"times holds {show_time(times.max())}, beyond follow-up; the usable range is 0 to {show_time(last)}."
        )
    if not event.any():
        return np.ones((len(time), len(times)))
    return cell_pseudo_values(RiskTable(grid, np.bincount(cells)[None, None]), times)[cells] + 0.0
