"""The figure of a report."""

from typing import Any

import numpy as np

from sksurvtest.core.evidence import Evidence, Process
from sksurvtest.design.sample import Sample
from sksurvtest.plotting.style import Display, line_style
from sksurvtest.plotting.survival import draw_survival
from sksurvtest.presentation.findings import Findings

# More censoring marks than this would hide the curves.
_MAX_MARKS = 250


def draw_report(sample: Sample, found: Findings, ax: Any, resize: bool = False, **options: Any) -> Display:
    panels = [*([_differences(found)] if found.bands else []), *([found.ratios] if found.ratios else [])]
    if resize:
        ax.figure.set_size_inches(
            9 if len(sample.labels) > 3 else 7, 4.2 + 1.5 * len(panels) + 0.25 * len(sample.labels)
        )
    few_marks = bool(np.count_nonzero(~sample.grid.is_event) <= _MAX_MARKS)
    options = {"confidence_level": found.confidence_level, "censoring_marks": few_marks, **options}
    evidence = Evidence(panels[0] if panels else None, more=tuple(panels[1:]))
    display = draw_survival(
        sample, ax, evidence, (found.test_name[0].upper() + found.test_name[1:], found.p_value), **options
    )
    labels = sample.labels.tolist()
    if len(found.periods):  # room for the bars beneath the lines
        low, high = display.evidence_ax_.get_ylim()
        display.evidence_ax_.set_ylim(low - (high - low) * (1 / (1 - 0.035 * len(labels)) - 1), high)
    for period in found.periods.itertuples():
        group = max(labels.index(period.ahead), labels.index(period.behind))
        look = {"color": line_style(group)["color"], "linewidth": 3, "solid_capstyle": "butt"}
        height, place = [0.035 * group] * 2, display.evidence_ax_.get_xaxis_transform()
        display.evidence_ax_.plot([period.start, period.stop], height, transform=place, **look)
    return display


def _differences(found: Findings) -> Process:
    """Each band has times of its own, and is blank outside them."""
    times = np.unique(np.concatenate([band["time"] for band in found.bands.values()]))
    lines, bands = {}, {}
    for group, band in found.bands.items():
        steps = band.set_index("time")[["difference", "lower", "upper"]].reindex(times, method="ffill")
        steps[times > band["time"].max()] = np.nan
        lines[str(group)], lower, upper = steps.to_numpy().T
        bands[str(group)] = (lower, upper)
    return Process(f"Difference in {found.words.curve_column}", times, lines, bands=bands)
