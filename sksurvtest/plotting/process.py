"""A panel beneath the curves, with a step function of time."""

from typing import Any

import numpy as np

from sksurvtest.core.evidence import Process
from sksurvtest.plotting.fonts import as_typed
from sksurvtest.plotting.style import GUIDE, add_legend, line_style, shading, wrap


def draw_process(ax: Any, process: Process, groups: list[str]) -> None:
    handles, names = [], []
    reach = _show_ratios(ax, process) if process.is_ratio else (-np.inf, np.inf)
    for index, (name, values) in enumerate(process.lines.items()):
        # A group's line looks like its curve, and so needs no second legend.
        style = line_style(groups.index(name)) if name in groups else {**line_style(index), "color": "0.1"}
        style |= {"linewidth": 1.1, "drawstyle": "default" if process.is_smooth else "steps-post"}
        handles += ax.plot(process.times, np.clip(values, *reach), **style)
        if name in process.bands and process.is_ratio and len(process.bands) > 1 and not process.is_smooth:
            # Side by side within each period, since shaded ones would hide each other.
            places = process.times[:-1] + np.diff(process.times) * (index + 1) / (len(process.lines) + 1)
            ax.vlines(places, *np.clip(process.bands[name], *reach)[:, :-1], color=style["color"], linewidth=1)
        elif name in process.bands:
            look = shading(style["color"], 0.2 / len(process.bands) ** 0.75)
            step = None if process.is_smooth else "post"
            ax.fill_between(process.times, *np.clip(process.bands[name], *reach), step=step, **look)
        names.append("" if name in groups else name)
    if process.threshold is not None and np.isfinite(process.threshold).all():
        threshold = np.broadcast_to(process.threshold, process.times.shape)
        handles += ax.step(process.times, threshold, where="post", color="#D55E00", linestyle=(0, (2, 2)), linewidth=1)
        names.append("critical value")
    ax.axhline(int(process.is_ratio), **{**GUIDE, "color": "0.7"}, zorder=1)
    as_typed(ax.set_ylabel(wrap(process.label, 22), fontsize="small"))
    if named := [(handle, name) for handle, name in zip(handles, names, strict=True) if name]:
        add_legend(ax, *zip(*named, strict=True), outside=len(named) > 2)


def _show_ratios(ax: Any, process: Process) -> tuple[float, float]:
    """Set a logarithmic scale. Ratios of 0 and infinity are drawn at the returned values, just outside it."""
    values = np.concatenate([*process.lines.values(), *(limit for band in process.bands.values() for limit in band)])
    logs = np.clip(np.log2(values[(values > 0) & np.isfinite(values)]), -6, 6)
    low, high = logs.min(initial=-1) - 0.2, logs.max(initial=1) + 0.2
    powers = np.arange(np.ceil(low), high)
    ticks = 2.0 ** powers[powers % np.ceil(len(powers) / 5) == 0]
    ax.set(yscale="log", ylim=(2**low, 2**high))
    ax.set_yticks(ticks, [f"{tick:g}" if tick > 0.2 else f"1/{1 / tick:g}" for tick in ticks])
    ax.set_yticks([], minor=True)
    return 2 ** (low - 1), 2 ** (high + 1)
