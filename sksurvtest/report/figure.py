"""The figure of a report."""

import io
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from sksurvtest.core.evidence import Evidence, Process
from sksurvtest.core.warnings import collected_warnings
from sksurvtest.design.sample import Sample
from sksurvtest.plotting.forest import draw_forest
from sksurvtest.plotting.style import Display, line_style
from sksurvtest.plotting.survival import Naming, draw_survival
from sksurvtest.presentation.words import capitalized
from sksurvtest.report.contents import Pictures
from sksurvtest.report.findings import Findings

# More censoring marks than this would hide the curves.
_MAX_MARKS = 250
# Up to so many bands get a panel each.
_MAX_APART = 3
# The height of a row of bars, as a share of its panel.
_BAR = 0.07
_CHANGING = "Subjects change groups, so\nthese curves describe no real cohort"


def draw_report(sample: Sample, found: Findings, ax: Any, resize: bool = False, **options: Any) -> Display:
    labels = sample.labels.tolist()
    banded = list(found.bands.by_group) if found.shows_bands else []
    together = [[group] for group in banded] if len(banded) <= _MAX_APART else [banded]
    panels = [_differences(found, groups) for groups in together]
    if found.ratios.over_time:
        panels.append(found.ratios.over_time)
    if resize:
        ax.figure.set_size_inches(
            9 if len(labels) > 3 else 7, (4.6 if panels else 4.2) + 1.4 * len(panels) + 0.25 * len(labels)
        )
    defaults: dict[str, Any] = {
        # More than two would run into each other.
        "confidence_level": found.confidence_level if len(labels) == 2 else None,
        "censoring_marks": bool(np.count_nonzero(~sample.grid.is_event) <= _MAX_MARKS),
    }
    evidence = Evidence(
        panels[0] if panels else None, more=tuple(panels[1:]), caption=_CHANGING if found.groups_change else ""
    )
    result = (capitalized(found.test.name), _p_values(found))
    naming = Naming(found.words, found.clock, found.setting.events_recur)
    display = draw_survival(sample, ax, evidence, result, naming, **defaults | options)
    if banded:
        everything = display.evidence_ax_.figure.axes
        for panel, groups in zip(everything[everything.index(display.evidence_ax_) :], together, strict=False):
            _mark_periods(panel, found, groups, labels)
    return display


def _p_values(found: Findings) -> str:
    shown = found.test.p_value.for_a_journal(found.alpha)
    if found.test.second is None or found.rejects == found.test_rejects:
        return shown
    return f"{shown} (uncertain, for tied times)"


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
    """A row of bars for each band, beneath the lines."""
    periods = found.confirmed_periods
    periods = periods[periods["ahead"].isin(groups) | periods["behind"].isin(groups)]
    if periods.empty:
        return
    height = min(_BAR, 0.4 / len(groups))
    low, high = ax.get_ylim()
    ax.set_ylim(high - (high - low) / (1 - height * (len(groups) + 0.5)), high)
    for period in periods.itertuples():
        row = groups.index(period.behind if period.ahead == found.reference else period.ahead)
        look = {"color": line_style(labels.index(period.ahead))["color"], "linewidth": 80 * height}
        heights, place = [height * (row + 0.8)] * 2, ax.get_xaxis_transform()
        ax.plot([period.start, period.stop], heights, transform=place, solid_capstyle="butt", **look)


def draw_pictures(sample: Sample, found: Findings) -> Pictures:
    forest = None if found.subgroups is None else _picture(partial(draw_forest, found.subgroups))
    return Pictures(_picture(partial(draw_report, sample, found)), forest)


def _picture(draw: Callable[..., Any]) -> bytes | str:
    """A PNG image, or else why there is none."""
    try:
        from matplotlib.figure import Figure
    except ImportError:
        return "It needs matplotlib."
    figure, picture = Figure(layout="constrained"), io.BytesIO()
    try:
        with collected_warnings():  # they are among the page's cautions
            draw(figure.add_subplot(), resize=True)
    except ValueError as error:
        return str(error)
    figure.savefig(picture, format="png", dpi=200)
    return picture.getvalue()
