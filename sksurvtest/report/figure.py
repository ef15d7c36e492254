"""The figure of a report."""

from typing import Any

import numpy as np

from sksurvtest.core.evidence import Evidence, Process
from sksurvtest.design.sample import Sample
from sksurvtest.plotting.style import Display, line_style
from sksurvtest.plotting.survival import Naming, draw_survival
from sksurvtest.presentation.words import capitalized
from sksurvtest.report.findings import Findings

# More censoring marks than this would hide the curves.
_MAX_MARKS = 250
# Up to so many bands get a panel each.
_MAX_APART = 3
# The height of a row of bars, as a share of its panel.
_BAR = 0.07


def draw_report(sample: Sample, found: Findings, ax: Any, resize: bool = False, **options: Any) -> Display:
    labels = sample.labels.tolist()
    together = (
        [[group] for group in found.bands.by_group]
        if len(found.bands.by_group) <= _MAX_APART
        else [list(found.bands.by_group)]
    )
    panels = [_differences(found, groups) for groups in together]
    if found.ratios.over_time:
        panels.append(found.ratios.over_time)
    if resize:
        ax.figure.set_size_inches(9 if len(labels) > 3 else 7, 4.2 + 1.4 * len(panels) + 0.25 * len(labels))
    defaults: dict[str, Any] = {
        # More than two would run into each other.
        "confidence_level": found.confidence_level if len(labels) == 2 else None,
        "censoring_marks": bool(np.count_nonzero(~sample.grid.is_event) <= _MAX_MARKS),
    }
    evidence = Evidence(panels[0] if panels else None, more=tuple(panels[1:]))
    result = (capitalized(found.test.name), _p_values(found))
    display = draw_survival(sample, ax, evidence, result, Naming(found.words, found.clock), **defaults | options)
    if found.bands.by_group:
        everything = display.evidence_ax_.figure.axes
        for panel, groups in zip(everything[everything.index(display.evidence_ax_) :], together, strict=False):
            _mark_periods(panel, found, groups, labels)
    return display


def _p_values(found: Findings) -> str:
    shown = found.test.p_value.for_a_journal(found.alpha)
    if found.test.spread_p_value is None:
        return shown
    return f"{shown} (ties spread out: {found.test.spread_p_value.for_a_journal(found.alpha)})"


def _differences(found: Findings, groups: list[Any]) -> Process:
    """Each band has times of its own, and is blank outside them."""
    times = np.unique(np.concatenate([found.bands.by_group[group]["time"] for group in groups]))
    lines, bands = {}, {}
    for group in groups:
        band = found.bands.by_group[group]
        steps = band.set_index("time")[["difference", "lower", "upper"]].reindex(times, method="ffill")
        steps[times > band["time"].max()] = np.nan
        lines[str(group)], lower, upper = steps.to_numpy().T
        bands[str(group)] = (lower, upper)
    label = f"Difference in {found.words.curve_column}"
    if len(groups) < len(found.groups) - 1:
        label = f"{groups[0]} minus {found.reference}"
    return Process(label, times, lines, bands=bands)


def _mark_periods(ax: Any, found: Findings, groups: list[Any], labels: list[Any]) -> None:
    """A row of bars for each band, beneath the lines. Their ends stand out, so that the briefest shows."""
    periods = found.bands.periods[
        found.bands.periods["ahead"].isin(groups) | found.bands.periods["behind"].isin(groups)
    ]
    if periods.empty:
        return
    height = min(_BAR, 0.4 / len(groups))
    low, high = ax.get_ylim()
    ax.set_ylim(high - (high - low) / (1 - height * (len(groups) + 0.5)), high)
    for period in periods.itertuples():
        row = groups.index(period.behind if period.ahead == found.reference else period.ahead)
        look = {"color": line_style(labels.index(period.ahead))["color"], "linewidth": 80 * height}
        heights, place = [height * (row + 0.8)] * 2, ax.get_xaxis_transform()
        ax.plot([period.start, period.stop], heights, transform=place, solid_capstyle="projecting", **look)
