"""What all figures share: their axes, their look, and labels shown as typed."""

import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from sksurvtest.core.text import printable
from sksurvtest.plotting.fonts import as_typed
from sksurvtest.presentation.p_values import PValue

# Okabe and Ito's palette. Every series also differs in its dashes or marker, for print without colour.
_COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#000000", "#E69F00", "#56B4E9"]
_DASHES = ["solid", (0, (4, 1.5)), (0, (1, 1)), (0, (5, 1.5, 1, 1.5)), (0, (9, 2)), (0, (3, 1, 1, 1, 1, 1))]
_MARKERS = "os^Dv<>PX*h"
GUIDE = {"color": "0.35", "linewidth": 0.8}


@dataclass(frozen=True)
class Display:
    """What a plotting function drew. The panels beneath the main axes are None where there are none."""

    figure_: Any
    ax_: Any
    evidence_ax_: Any = None
    at_risk_ax_: Any = None


def line_style(index: int) -> dict[str, Any]:
    return {"color": _COLOURS[index % len(_COLOURS)], "linestyle": _DASHES[index % len(_DASHES)], "linewidth": 1.5}


def shading(colour: str, alpha: float) -> dict[str, Any]:
    """The look of a band, through which lines must show."""
    from sksurvtest.plotting.postscript import PaleInPostScript

    return {"facecolor": colour, "alpha": alpha, "linewidth": 0, "path_effects": [PaleInPostScript()]}


def marker_style(index: int) -> dict[str, Any]:
    return {"color": _COLOURS[index % len(_COLOURS)], "marker": _MARKERS[index % len(_MARKERS)], "linestyle": "none"}


def wrap(label: Any, width: int = 28) -> str:
    return textwrap.fill(printable(str(label)), width, break_on_hyphens=False)


def suggest_limits(ax: Any, **limits: tuple[Any, Any]) -> None:
    """Set the limits of the x or y axis, unless the user has."""
    for axis, ends in limits.items():
        if getattr(ax, f"get_autoscale{axis}_on")():
            ax.set(**{f"{axis}lim": ends})


def scale_from(ax: Any, line: Any, start: float, axes: str = "x") -> None:
    """Scale automatically from a start. Fixed limits would cut off a longer curve on a shared axis."""
    ax.update_datalim([(start, start)], updatey="y" in axes)
    for axis in axes:
        getattr(line.sticky_edges, axis).append(start)


def add_legend(
    ax: Any, handles: Sequence[Any], labels: Sequence[Any], *, outside: bool = False, **options: Any
) -> None:
    """A legend in which `$` and a leading underscore have no special meaning."""
    place = {"loc": "upper left", "bbox_to_anchor": (1.01, 1), "borderaxespad": 0} if outside else {}
    settings = {"frameon": False, "fontsize": "small", "handlelength": 3, **place, **options}
    legend = ax.legend(handles, ["label"] * len(handles), **settings)
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set_text(wrap(label))
    as_typed(*legend.get_texts())


def caption_box(text: str, corner: str) -> Any:
    """Text for a corner that the curves seldom reach."""
    from matplotlib.offsetbox import AnchoredText

    box = AnchoredText(text, corner, prop={"fontsize": "small"})
    as_typed(*box.txt.get_children())
    box.patch.set(edgecolor="none", **shading("white", 0.8))
    return box


def add_caption_to_legend(ax: Any, text: str) -> None:
    """Above its entries, so that the two cannot collide."""
    legend = ax.get_legend()
    legend.set_title("\n".join(wrap(line, 36) for line in text.splitlines()), {"size": "small"})
    legend.set_alignment("left")
    as_typed(legend.get_title())


def label_rows(ax: Any, labels: Sequence[Any], **options: Any) -> None:
    """Name the rows 0, 1, ... of an axes, from the top down."""
    ax.set_yticks(range(len(labels)), [wrap(label) for label in labels], **options)
    as_typed(*ax.get_yticklabels())
    ax.set_ylim(len(labels) - 0.5, -0.5)
    ax.tick_params(axis="y", length=0)


def row_height(labels: Sequence[Any]) -> float:
    """The inches that a row needs for the tallest of these labels."""
    return 0.08 + 0.15 * max(wrap(label).count("\n") + 1 for label in labels)


def show_result(ax: Any, result: tuple[str, PValue | str]) -> None:
    name, p_value = result
    shown = p_value if isinstance(p_value, str) else p_value.equation()
    as_typed(ax.set_title(f"{wrap(name, 60)}: {shown}", loc="left", fontsize="medium"))
