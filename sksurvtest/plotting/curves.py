"""Each group's curve: survival or incidence with its band, or Turnbull's with the spans that it leaves open."""

from typing import Any

import numpy as np

from sksurvtest.core.arrays import Array, pad_front
from sksurvtest.influence.limits import mean_counts, pointwise_limits
from sksurvtest.layout.rows import Rows
from sksurvtest.models.turnbull import fit_turnbull
from sksurvtest.plotting.style import line_style, shading
from sksurvtest.tables.risk_table import RiskTable


def heights_at(table: RiskTable, times: Array, rising: bool) -> Array:
    """(groups, times): survival, or if the curves are `rising` the incidence."""
    survival = pad_front(table.survival[0], 1)[:, np.searchsorted(table.times, times, side="right")]
    return 1 - survival if rising else survival


def draw_curve(
    ax: Any, table: RiskTable, group: int, start: float, rising: bool, confidence_level: float | None, marks: bool
) -> Any:
    style, steps = line_style(group), table.events[0, group] > 0
    times = np.concatenate([[start], table.times[steps], table.last_times[:, group]])
    heights = np.append(0 if rising else 1, heights_at(table, times[1:], rising)[group])
    (line,) = ax.step(times, heights, where="post", **style)
    if confidence_level is not None:
        limits = pad_front(np.array(pointwise_limits(table, confidence_level))[:, group, steps], 1)
        band = np.column_stack([limits, limits[:, -1]])
        look = shading(style["color"], 0.25 / max(table.n_groups, 2))
        ax.fill_between(times, *(1 - band if rising else band), step="post", **look)
    if marks:
        censored = table.grid.cell_times[table.censored_by_cell[0, group] > 0]
        ax.plot(censored, heights_at(table, censored, rising)[group], "|", color=style["color"], markersize=6)
    return line


def draw_mean_count(ax: Any, table: RiskTable, group: int, start: float, confidence_level: float | None) -> Any:
    style, steps = line_style(group), table.events[0, group] > 0
    times = np.concatenate([[start], table.times[steps], table.last_times[:, group]])
    means, _, *limits = mean_counts(table, times, confidence_level or 0.95)[:, group]
    if confidence_level is not None:
        ax.fill_between(times, *limits, step="post", **shading(style["color"], 0.25 / max(table.n_groups, 2)))
    return ax.step(times, means, where="post", **style)[0]


def draw_turnbull(ax: Any, rows: Rows, group: int, rising: bool, marks: bool) -> Any:
    """Within each shaded box the curve may take any course; the line cuts across it."""
    style, own = line_style(group), rows[rows.group == group]
    curve = fit_turnbull(own.time, own.right_ends, own.counts)
    finite = np.isfinite(curve.right)
    left, right = curve.left[finite], curve.right[finite]
    levels = np.maximum(1 - pad_front(np.cumsum(curve.mass[finite]), 0), 0)
    levels = 1 - levels if rising else levels
    times = np.concatenate([[0], np.column_stack([left, right]).ravel(), [max(own.time.max(), right.max(initial=0))]])
    survival = np.repeat(levels, 2)
    (line,) = ax.plot(times, survival, **style)
    spans = np.flatnonzero(right > left)
    look = {**shading(style["color"], 0.2), "align": "edge"}
    for box in ax.bar(left[spans], -np.diff(levels)[spans], (right - left)[spans], levels[spans + 1], **look):
        box.sticky_edges.y.clear()
    if marks:
        censored = np.unique(own.time[~own.event])
        heights = levels[np.searchsorted(right, censored, side="right")]
        ax.plot(censored, heights, "|", color=style["color"], markersize=6)
    return line
