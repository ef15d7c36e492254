"""The forest plot of a subgroup analysis."""

from typing import Any

import numpy as np
import pandas as pd

from sksurvtest.core.arrays import Array
from sksurvtest.plotting.axes import make_axes
from sksurvtest.plotting.fonts import as_typed
from sksurvtest.plotting.style import GUIDE, Display, marker_style, suggest_limits, wrap
from sksurvtest.presentation.subgroups import Subgroups, subgroup_table

# In inches.
_LINE, _FOREST, _MARGINS = 0.21, 3.2, 1.3
# In points.
_GAP = 12
# From fine to coarse.
_TICKS = (
    [0.1, 0.2, 0.3, 0.5, 0.7, 0.85, 1, 1.2, 1.4, 2, 3, 5, 10],
    *(base ** np.arange(-9.0, 10) for base in (2, 4, 10, 100)),
)
_MAX_TICKS = 6


def draw_forest(found: Subgroups, ax: Any, resize: bool = False) -> Display:
    lines, resize = subgroup_table(found), resize or ax is None
    (ax,) = make_axes(ax, [_LINE * len(lines)])
    ax.spines["left"].set_visible(False)
    ax.set(yticks=[], ylim=(len(lines) - 0.5, -0.5))
    ax.tick_params(labelsize="small")
    _scale(ax, found)
    _label_sides(ax, found)
    _draw_effects(ax, found, np.flatnonzero(lines.index >= 0))
    width = _write_columns(ax, lines)
    if resize:
        ax.figure.set_size_inches(_FOREST + width / 72 + 0.2, _LINE * len(lines) + _MARGINS)
    return Display(ax.figure, ax)


def _scale(ax: Any, found: Subgroups) -> None:
    """The axis holds the estimates and the usual intervals. A few far wider ones get arrows."""
    forward, backward = (np.log, np.exp) if found.is_ratio else (np.positive, np.positive)
    values = found.effects[["estimate", "ci_lower", "ci_upper"]].to_numpy(float)
    values = forward(values[np.isfinite(values).all(axis=1) & ((values > 0).all(axis=1) | (not found.is_ratio))])
    reach = 2.5 * np.median(values[:, 2] - values[:, 0]) if len(values) else 1
    shown = np.append(np.clip(values, values[:, :1] - reach, values[:, :1] + reach)[:, 1:], 0)
    low, high = np.clip(shown, *(np.median(shown) + np.array([-2, 2]) * reach))[[shown.argmin(), shown.argmax()]]
    margin = 0.1 * (high - low) or 1
    limits = backward([min(low, 0) - margin, max(high, 0) + margin])
    if found.is_ratio:
        ax.set_xscale("log")
        ticks = (own[(limits[0] <= own) & (own <= limits[1])] for own in map(np.array, _TICKS))
        ax.set_xticks(next((own for own in ticks if len(own) <= _MAX_TICKS), [1]))
        ax.xaxis.set_major_formatter("{x:g}")
        ax.minorticks_off()
    else:
        ax.locator_params(axis="x", nbins=_MAX_TICKS - 2)
    suggest_limits(ax, x=tuple(limits))


def _label_sides(ax: Any, found: Subgroups) -> None:
    null, later = float(found.is_ratio), found.later_groups[0] if len(found.later_groups) == 1 else "Listed group"
    left, right = (found.reference, later) if found.higher_is_better else (later, found.reference)
    ax.axvline(null, **GUIDE)
    look = {"xycoords": ax.get_xaxis_transform(), "textcoords": "offset points", "va": "top", "fontsize": "small"}
    texts = [
        ax.annotate(f"\u2190 {left} better", (null, 0), (-5, -20), ha="right", **look),
        ax.annotate(f"{right} better \u2192", (null, 0), (5, -20), ha="left", **look),
    ]
    measure = wrap(found.measure[0].upper() + found.measure[1:], 45)
    as_typed(*texts, ax.set_xlabel(measure, fontsize="small", labelpad=18))


def _draw_effects(ax: Any, found: Subgroups, places: Array) -> None:
    effects, (low, high), n_later = found.effects, ax.get_xlim(), len(found.later_groups)
    events = (effects["n_events"] + effects["n_reference_events"]).to_numpy()
    for row, place in zip(effects.itertuples(), places, strict=True):
        if np.isnan(row.ci_lower):
            continue
        colour = marker_style(row.Index % n_later)["color"]
        ax.plot(np.clip([row.ci_lower, row.ci_upper], low, high), [place, place], color=colour, linewidth=1.2)
        for end, arrow, is_cut in ((low, "<", row.ci_lower < low), (high, ">", row.ci_upper > high)):
            if is_cut:
                ax.plot(end, place, arrow, color=colour, markersize=4, clip_on=False)
        if not low <= row.estimate <= high:
            continue
        if row.Index < n_later:
            ax.plot(row.estimate, place, "D", color=colour, markersize=7)
            ax.axvline(row.estimate, color=colour, linewidth=0.8, linestyle=":")
        else:
            ax.plot(
                row.estimate, place, "s", color=colour, markersize=2 + 6 * np.sqrt(events[row.Index] / events.max())
            )


def _write_columns(ax: Any, lines: pd.DataFrame) -> float:
    """The last two stand to the right of the axes, and the others to its left. Returns their width in points."""
    columns = [_write_column(ax, lines.iloc[:, number], number == 0) for number in range(lines.shape[1])]
    widths = np.array([max(text.get_window_extent().width for text in texts) for texts in columns])
    ends = np.cumsum(widths * 72 / ax.figure.dpi + _GAP)
    starts = np.append(0, ends[:-1]) - ends[-3]
    for texts, start in zip(columns, starts, strict=True):
        for text in texts:
            text.xy = (int(start >= 0), text.xy[1])
            text.set_position((start + _GAP if start >= 0 else start, 0))
    return float(ends[-1])


def _write_column(ax: Any, cells: pd.Series, has_headings: bool) -> list[Any]:
    look = {"xycoords": ax.get_yaxis_transform(), "textcoords": "offset points", "annotation_clip": False}
    title = "\n".join(wrap(part, 22) for part in str(cells.name).replace(" (", ", (").rsplit(", ", 1))
    texts = [ax.annotate(title, (0, -0.7), (0, 0), va="bottom", weight="bold", fontsize="small", **look)]
    for place, (row, cell) in enumerate(cells.items()):
        weight = "bold" if has_headings and row <= 0 else "normal"
        shown = cell if len(cell) <= 60 else f"{cell[:59]}\u2026"
        texts.append(ax.annotate(shown, (0, place), (0, 0), va="center", weight=weight, fontsize="small", **look))
    as_typed(*texts)
    return texts
