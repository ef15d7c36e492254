"""The scores of some models and their differences, as a forest plot or over time."""

from typing import Any

import numpy as np
import pandas as pd

from sksurvtest.plotting.axes import make_axes
from sksurvtest.plotting.style import (
    GUIDE,
    Display,
    add_legend,
    label_rows,
    line_style,
    marker_style,
    row_height,
    shading,
    show_result,
)
from sksurvtest.presentation.numbers import fixed, with_limits
from sksurvtest.presentation.p_values import PValue


def draw_scores(
    scores: pd.DataFrame,
    contrasts: pd.DataFrame,
    measure: str,
    higher_is_better: bool,
    confidence_level: float,
    ax: Any,
) -> Display:
    differences = [f"{model} \u2212 {reference}" for model, reference in contrasts.index]
    labels = [list(scores.index), differences] if differences else [list(scores.index)]
    axes = make_axes(ax, [(row_height(own) + 0.1) * len(own) + 0.3 for own in labels], share_time=False)
    interval = f"{100 * confidence_level:g}% confidence interval"
    _draw_intervals(axes[0], scores, labels[0], 0)
    axes[0].set_xlabel(f"{measure} ({_direction(higher_is_better)}), with its {interval}")
    if not differences:
        axes[0].axvline(scores["null_value"].item(), linestyle="--", **GUIDE)
        is_worse = (scores["z"].item() < 0) == higher_is_better
        test = "Against chance" + ", than which it scores worse" * is_worse
        show_result(axes[0], (test, PValue(scores["p_value"].item())))
        return Display(axes[0].figure, axes[0])
    _draw_intervals(axes[1], contrasts, differences, 1)
    axes[1].axvline(0, **GUIDE)
    axes[1].set_xlabel(f"Difference, with its {'simultaneous ' * (len(differences) > 1)}{interval}")
    show_result(axes[0], ("Any difference", PValue(contrasts["adjusted_p_value"].min())))
    return Display(axes[0].figure, axes[0], axes[1])


def _direction(higher_is_better: bool) -> str:
    return f"{'higher' if higher_is_better else 'lower'} is better"


def _draw_intervals(ax: Any, table: pd.DataFrame, labels: list[Any], style: int) -> None:
    places = np.arange(len(table))
    ax.hlines(places, table["ci_lower"], table["ci_upper"], color=marker_style(style)["color"], linewidth=1.2)
    ax.plot(table["estimate"], places, **marker_style(style), markersize=5)
    label_rows(ax, labels)
    ax.locator_params(axis="x", nbins=4)
    look = {"xycoords": ax.get_yaxis_transform(), "textcoords": "offset points", "va": "center", "fontsize": "small"}
    for place, row in enumerate(table.itertuples()):
        text = with_limits(row.estimate, row.ci_lower, row.ci_upper, lambda value: fixed(value, 3, null=0))
        ax.annotate(text, (1, place), (8, 0), annotation_clip=False, **look)


def draw_scores_over_time(
    by_time: pd.DataFrame, measure: str, higher_is_better: bool, confidence_level: float, ax: Any
) -> Display:
    """The differences between the models; for one model, its own score."""
    (ax,) = make_axes(ax, [3.2], wide=True)
    are_differences, n_times = "reference" in by_time, by_time["time"].nunique()
    handles, labels = [], []
    for number, start in enumerate(range(0, len(by_time), n_times)):
        own, style = by_time[start : start + n_times], line_style(number)
        handles += ax.plot(own["time"], own["estimate"], **style, marker=marker_style(number)["marker"], markersize=4)
        ax.fill_between(own["time"], own["ci_lower"], own["ci_upper"], **shading(style["color"], 0.15))
        labels.append(" \u2212 ".join(str(name) for name in own.filter(["model", "reference"]).iloc[0]))
    if are_differences:
        ax.axhline(0, **GUIDE)
    else:
        handles += ax.plot(by_time["time"], by_time["null_value"], linestyle="--", **GUIDE)
        labels.append("chance")
    side = "above" if higher_is_better else "below"
    difference = f"Difference in {measure}\n({side} 0, the first model is better)"
    ax.set(xlabel="Time", ylabel=difference if are_differences else f"{measure} ({_direction(higher_is_better)})")
    ax.set_title(f"With a {100 * confidence_level:g}% simultaneous confidence band", loc="left", fontsize="medium")
    add_legend(ax, handles, labels, outside=True)
    return Display(ax.figure, ax)
