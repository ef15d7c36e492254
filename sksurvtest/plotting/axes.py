"""Dividing a figure into panels."""

from collections.abc import Sequence
from typing import Any

_GAP = 0.62  # the inches that an axis's labels and the next panel's title take
_TIGHT = 0.65  # the share of its usual height in which a row of numbers still fits


def make_axes(
    ax: Any, heights: Sequence[float], wide: bool = False, at_risk: bool = False, share_time: bool = True
) -> list[Any]:
    """Divide the room of `ax`, or of a new figure, into panels with these heights in inches.

    If `at_risk`, the last is that of the numbers at risk, and stands directly beneath the first.
    """
    if ax is None:
        try:
            from matplotlib import pyplot
        except ImportError:
            raise ImportError("Plots need matplotlib: install it, or sksurvtest's 'plot' extra.") from None
        ax = pyplot.figure(figsize=(9 if wide else 7, sum(heights) + 1), layout="constrained").add_subplot()
    if not hasattr(ax, "get_subplotspec"):
        raise TypeError(f"ax must be a matplotlib Axes; got {ax!r}.")
    axes = [ax]
    if len(heights) > 1:
        options = _grid_options(ax, heights, at_risk)
        if ax.get_subplotspec() is None:
            left, bottom, right, top = ax.get_position().extents
            rows = ax.figure.add_gridspec(len(heights), 1, left=left, bottom=bottom, right=right, top=top, **options)
        else:
            rows = ax.get_subplotspec().subgridspec(len(heights), 1, **options)
        ax.set_axes_locator(None)  # that of an inset would put it back over the other panels
        ax.set_subplotspec(rows[0])
        axes += [
            ax.figure.add_subplot(rows[row], sharex=ax if share_time else None)
            for row in range(1 + at_risk, len(heights))
        ]
        if at_risk:
            from sksurvtest.plotting.at_risk import AtRiskAxes

            axes.append(ax.figure.add_subplot(rows[1], sharex=ax, axes_class=AtRiskAxes))
    for panel in axes:
        panel.spines[["top", "right"]].set_visible(False)
    return axes


def _grid_options(ax: Any, heights: Sequence[float], at_risk: bool) -> dict[str, Any]:
    """In little room the panels shrink, but not the text between them, nor the numbers at risk."""
    room = ax.bbox.height / ax.figure.dpi
    free = max(room - _GAP * (len(heights) - 1), room / 3)
    ratios = list(heights)
    if at_risk and free < _TIGHT * sum(heights):
        numbers = min(_TIGHT * heights[-1], free / 2)
        ratios[-1] = sum(heights[:-1]) * numbers / (free - numbers)
    if at_risk:
        ratios.insert(1, ratios.pop())
    if ax.figure.get_layout_engine():
        return {"height_ratios": ratios, "hspace": 0.05}
    return {"height_ratios": ratios, "hspace": (room - free) / (len(heights) - 1) / (free / len(heights))}
