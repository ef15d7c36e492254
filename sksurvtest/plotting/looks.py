"""The path of a statistic over the looks of a trial, between its boundaries."""

from typing import Any, NamedTuple

import numpy as np

from sksurvtest.core.arrays import Array
from sksurvtest.core.storage import stored_tuple
from sksurvtest.plotting.axes import make_axes
from sksurvtest.plotting.fonts import as_typed
from sksurvtest.plotting.style import GUIDE, Display, add_legend, line_style, show_result, suggest_limits, wrap
from sksurvtest.presentation.p_values import PValue


@stored_tuple
class LookPath(NamedTuple):
    """All on the scale of z."""

    n_events: Array
    z: Array
    efficacy: Array  # infinite at a look that cannot reject
    futility: Array  # NaN at a look that has none
    planned: Array  # the events of the looks still to come
    is_mirrored: bool  # the boundaries also stand below 0
    label: str


def draw_looks(path: LookPath, result: tuple[str, PValue], ax: Any) -> Display:
    (ax,) = make_axes(ax, [3.4], wide=True)
    handles = {"observed": ax.plot(path.n_events, path.z, color="0.1", marker="o", linewidth=1.5, zorder=3)[0]}
    for number, (name, boundary) in enumerate({"reject": path.efficacy, "futility": path.futility}.items()):
        if (exists := np.isfinite(boundary)).any():
            look = line_style(number + 1) | {"marker": "_", "markersize": 14, "markeredgewidth": 2}
            for sign in (1, -1) if path.is_mirrored else (1,):
                (handles[f"boundary: {name}"],) = ax.plot(path.n_events[exists], sign * boundary[exists], **look)
    for n_events in path.planned:
        handles["look to come"] = ax.axvline(n_events, linestyle=":", **GUIDE)
    ax.axhline(0, **{**GUIDE, "color": "0.7"}, zorder=1)
    ticks = np.append(path.n_events, path.planned)
    ax.set(xlabel="Events", xticks=[0, *ticks])
    as_typed(ax.set_ylabel(wrap(path.label, 50)))
    suggest_limits(ax, x=(0, 1.05 * ticks.max()))
    add_legend(ax, list(handles.values()), list(handles), outside=True)
    show_result(ax, result)
    return Display(ax.figure, ax)
