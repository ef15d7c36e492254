"""A scenario's true curves and hazards."""

from typing import Any

import numpy as np

from sksurvtest.core.arrays import Array
from sksurvtest.plotting.axes import make_axes
from sksurvtest.plotting.style import Display, add_legend, line_style, suggest_limits


def draw_truth(times: Array, curves: Array, ax: Any, rising: bool) -> Display:
    top, bottom = make_axes(ax, [2.8, 1.8])
    hazards = -np.diff(np.log(np.where(curves > 1e-12, curves, np.nan))) / np.diff(times)
    lines = []
    for group, (curve, hazard) in enumerate(zip(curves, hazards, strict=True)):
        lines += top.plot(times, 1 - curve if rising else curve, **line_style(group))
        bottom.plot((times[:-1] + times[1:]) / 2, hazard, **line_style(group))
    suggest_limits(top, x=(0, times[-1]), y=(0, 1.03))
    # A hazard that starts from infinity would flatten the rest.
    known = hazards[np.isfinite(hazards)]
    if known.any():
        suggest_limits(bottom, y=(0, 1.1 * min(known.max(), 3 * np.quantile(known[known > 0], 0.99))))
    top.set_ylabel("True cumulative incidence" if rising else "True survival")
    top.tick_params(labelbottom=False)
    bottom.set(xlabel="Time", ylabel="True subdistribution\nhazard" if rising else "True hazard")
    add_legend(top, lines, [f"group {group}" for group in range(len(curves))])
    return Display(top.figure, top, bottom)
