"""Kernel-smoothed hazards."""

from typing import Any

import numpy as np

from sksurvtest.core.arrays import Array
from sksurvtest.core.parameters import check_integer, check_number
from sksurvtest.plotting.axes import make_axes
from sksurvtest.plotting.style import Display, add_legend, line_style, scale_from
from sksurvtest.plotting.survival import check_few_groups
from sksurvtest.reading.arguments import read_sample
from sksurvtest.reading.outcomes import read_survival

_BINS = 2000


def plot_hazards(
    y: Any,
    groups: Any,
    *,
    ax: Any = None,
    bandwidth: float | None = None,
    min_at_risk: int = 10,
    group_order: Any = None,
    sample_weight: Any = None,
) -> Display:
    """Draw each group's hazard, to see whether and when hazards cross.

    The Nelson-Aalen increments are smoothed with Epanechnikov's kernel, corrected at both ends so
    that a hazard that is linear in time has no bias there.

    Parameters
    ----------
    y, groups, group_order, sample_weight
        As for a test. One group is enough.
    ax : matplotlib Axes, optional
        Where to draw.
    bandwidth : float, optional
        The kernel's half-width, in units of time. By default 0.7 times the length of a group's curve,
        over the fifth root of its number of events.
    min_at_risk : int, default=10
        A curve ends when fewer than this many, or half of a smaller group, remain at risk.

    Returns
    -------
    Display
        With ``figure_`` and ``ax_``.

    See Also
    --------
    plot_survival : Kaplan-Meier curves with the numbers at risk.
    HazardRatioBand : A time-varying hazard ratio, with a simultaneous confidence band.

    Examples
    --------
    >>> from sksurvtest import plot_hazards
    >>> from sksurvtest.datasets import load_gastric
    >>> len(plot_hazards(*load_gastric()).ax_.lines)
    2
    """
    check_integer("min_at_risk", min_at_risk)
    if bandwidth is not None:
        check_number("bandwidth", bandwidth, ends="()")
    read_survival(y)
    sample = read_sample(y, groups, group_order=group_order, sample_weight=sample_weight, min_groups=1)
    check_few_groups(sample)
    table, curves = sample.table(), []
    for group, size in enumerate(sample.sizes):
        end = sample.grid.cell_times[table.remaining[0, group] >= min(min_at_risk, size / 2)][-1]
        if end == 0:
            raise ValueError(f"Group {sample.label(group)} has too few at risk after time 0 to show a hazard.")
        n_events = table.events[0, group, table.times <= end].sum()
        width = 0.7 * end / max(n_events, 1) ** 0.2 if bandwidth is None else bandwidth
        if width < 5 * end / _BINS:
            raise ValueError(f"bandwidth must be at least {5 * end / _BINS:.3g} for these data; got {width:g}.")
        # Events just past the end of the curve still steady it.
        span, points = min(end + width, table.last_times[0, group]), np.linspace(0, end, 201)
        curves.append((points, _smooth(points / span, table.times / span, table.hazard[0, group], width / span) / span))
    (ax,) = make_axes(ax, [3.2], wide=len(curves) > 3)
    lines = [ax.plot(*curve, **line_style(group))[0] for group, curve in enumerate(curves)]
    ax.set(xlabel="Time", ylabel="Hazard")
    scale_from(ax, lines[0], 0, "xy")
    add_legend(ax, lines, sample.labels.tolist(), outside=len(lines) > 3)
    return Display(ax.figure, ax)


def _smooth(points: Array, times: Array, increments: Array, width: float) -> Array:
    """A local linear fit to the increments on [0, 1]."""
    mass, edges = np.histogram(times, _BINS, (0, 1), weights=increments)
    offsets = (edges[:-1] + edges[1:]) / 2 - points[:, None]
    kernel = np.maximum(1 - (offsets / width) ** 2, 0)
    total, first, second = ((kernel * offsets**power).mean(axis=1, keepdims=True) for power in range(3))
    return np.maximum(kernel * (second - first * offsets) / (total * second - first**2) @ mass, 0)
