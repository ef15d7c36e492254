"""Figures of p-values, null distributions and power."""

from typing import Any

import numpy as np
import pandas as pd

from sksurvtest.core.arrays import Array
from sksurvtest.plotting.axes import make_axes
from sksurvtest.plotting.style import (
    GUIDE,
    Display,
    add_legend,
    label_rows,
    marker_style,
    row_height,
    show_result,
    suggest_limits,
)
from sksurvtest.presentation.p_values import PValue


def draw_p_values(p_values: dict[str, PValue], adjusted: Array, overall: PValue, alpha: float, ax: Any) -> Display:
    names = [f"{name}: {p_value.equation()}" if p_value.is_bound else name for name, p_value in p_values.items()]
    raw, rows = np.array([p_value.value for p_value in p_values.values()]), np.arange(len(names))
    (ax,) = make_axes(ax, [max((row_height(names) + 0.15) * len(names), 1.2)])
    ax.hlines(rows, raw, adjusted, **GUIDE)
    handles = [
        *ax.plot(raw, rows, **marker_style(0), markerfacecolor="white", markersize=8, clip_on=False),
        *ax.plot(adjusted, rows, **marker_style(1), markersize=5, clip_on=False),
        ax.axvline(alpha, linestyle="--", **GUIDE),
    ]
    ax.set(xscale="log", xlabel="p-value")
    suggest_limits(ax, x=(min(raw.min() / 2, alpha / 5), 1))
    ax.xaxis.set_major_formatter("{x:g}")
    label_rows(ax, names)
    add_legend(ax, handles, ["unadjusted", "adjusted", f"alpha = {alpha:g}"], outside=True, handlelength=2)
    show_result(ax, ("Overall", overall))
    return Display(ax.figure, ax)


def draw_null_distribution(
    null: Array, observed: float, resampler: str, result: tuple[str, PValue], ax: Any
) -> Display:
    (ax,) = make_axes(ax, [2.8])
    bars = ax.hist(null, bins=min(int(np.sqrt(len(null))) + 1, 60), color="0.75")[2]
    line = ax.axvline(observed, color="0.1", linewidth=1.5)
    ax.set(xlabel="Statistic", ylabel="Resamples")
    add_legend(ax, [bars[0], line], [resampler, f"observed: {observed:.4g}"], frameon=True, edgecolor="none")
    show_result(ax, result)
    return Display(ax.figure, ax)


def draw_power(power: pd.DataFrame, results: pd.DataFrame, alpha: float, ax: Any) -> Display:
    n_scenarios, n_tests = power.shape
    height = max(row_height(list(power.index)), 0.1 * n_tests + 0.15) * n_scenarios
    (ax,) = make_axes(ax, [max(height, row_height(list(power.columns)) * (n_tests + 1))])
    lower, upper = (results[limit].to_numpy().reshape(power.shape) for limit in ("ci_lower", "ci_upper"))
    handles = []
    for test in range(n_tests):
        rows, style = np.arange(n_scenarios) + 0.8 * ((test + 0.5) / n_tests - 0.5), marker_style(test)
        ax.hlines(rows, lower[:, test], upper[:, test], color=style["color"], linewidth=1)
        handles += ax.plot(power.iloc[:, test], rows, **style, markersize=5, clip_on=False)
    for row in range(0, n_scenarios, 2):
        ax.axhspan(row - 0.5, row + 0.5, color="0.95", zorder=0)
    handles.append(ax.axvline(alpha, linestyle="--", **GUIDE))
    ax.set_xlabel("Power, with its 95% Monte Carlo interval")
    suggest_limits(ax, x=(0, 1))
    label_rows(ax, list(power.index))
    add_legend(ax, handles, [*power.columns, f"alpha = {alpha:g}"], outside=True, handlelength=2)
    return Display(ax.figure, ax)
