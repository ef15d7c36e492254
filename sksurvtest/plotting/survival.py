"""Survival curves, with a test's evidence and the numbers at risk."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from sksurvtest.core.arrays import Array
from sksurvtest.core.evidence import Evidence
from sksurvtest.core.messages import Message
from sksurvtest.core.parameters import check_flag, check_probability
from sksurvtest.core.warnings import collected_warnings, warn
from sksurvtest.design.covariates import BalancingWeights
from sksurvtest.design.sample import Sample, SampleWithRows
from sksurvtest.plotting.axes import make_axes
from sksurvtest.plotting.curves import draw_curve, draw_mean_count, draw_turnbull, heights_at
from sksurvtest.plotting.fonts import as_typed
from sksurvtest.plotting.process import draw_process
from sksurvtest.plotting.style import (
    GUIDE,
    Display,
    add_caption_to_legend,
    add_legend,
    caption_box,
    row_height,
    scale_from,
    show_result,
    suggest_limits,
    wrap,
)
from sksurvtest.presentation.clock import PER_YEAR, YEAR, Clock
from sksurvtest.presentation.p_values import PValue
from sksurvtest.presentation.words import Words, capitalized, words_for
from sksurvtest.reading.adjustment import adjusted
from sksurvtest.reading.arguments import read_sample
from sksurvtest.reading.columns import read_times
from sksurvtest.tables.risk_table import RiskTable

_MAX_GROUPS = 30
_SLIGHT_FALL = 0.25


class Naming(NamedTuple):
    """What the axes are called."""

    words: Words
    clock: Clock
    counts_events: bool = False  # they recur, so that the curves are of their mean number


def plot_survival(
    y: Any,
    groups: Any,
    *,
    ax: Any = None,
    confidence_level: float | None = 0.95,
    at_risk: bool = True,
    censoring_marks: bool = True,
    times: Any = None,
    group_order: Any = None,
    sample_weight: Any = None,
    covariates: Any = None,
    clusters: Any = None,
    time_enter: Any = None,
    probability_weight: Any = None,
    follow_up: Any = None,
    competing: bool = False,
    rising: bool | None = None,
) -> Display:
    """Draw each group's Kaplan-Meier curve.

    For interval-censored data it is Turnbull's estimate, which has no confidence band: shaded boxes show where it is
    undetermined. With competing events it is the cumulative incidence, rising from 0.

    Parameters
    ----------
    y, groups, group_order, sample_weight, covariates, clusters, time_enter, probability_weight, follow_up
        As for a test. One group is enough. With covariates, each group is reweighted to those of all the subjects.
    ax : matplotlib Axes, optional
        Where to draw. The table beneath the curves takes its room from it.
    confidence_level : float or None, default=0.95
        The level of the pointwise confidence intervals, on the log(-log) scale. None draws none.
    at_risk : bool, default=True
        Whether to add the numbers at risk. They stand under the ticks of the time axis, and follow them.
    censoring_marks : bool, default=True
        Whether to mark the censored times.
    times : array-like, optional
        The ticks of the time axis, and so the times of the numbers at risk.
    competing : bool, default=False
        Whether to add the incidence of the competing events, in thin lines.
    rising : bool, optional
        Whether to draw 1 minus survival, the proportion who have had the event, which rises from 0. A test's panel
        beneath stays as it is. Curves of competing, recurrent or good events always rise.

    Returns
    -------
    Display
        With ``figure_``, ``ax_`` and ``at_risk_ax_``.

    See Also
    --------
    plot_hazards : Smoothed hazards.
    SurvivalReport : A test with its estimates, figure and paragraph.

    Examples
    --------
    >>> from sksurvtest import plot_survival
    >>> from sksurvtest.datasets import load_bmt
    >>> plot_survival(*load_bmt()).ax_.get_ylabel()
    'Survival'
    """
    columns = {"sample_weight": sample_weight, "time_enter": time_enter, "probability_weight": probability_weight}
    sample = read_sample(
        y,
        groups,
        group_order=group_order,
        covariates=covariates,
        clusters=clusters,
        follow_up=follow_up,
        min_groups=1,
        **columns,
    )
    options: dict[str, Any] = {"confidence_level": confidence_level, "at_risk": at_risk, "times": times}
    options |= {"censoring_marks": censoring_marks, "competing": competing, "rising": rising}
    return draw_survival(adjusted(sample, "curves"), ax, Evidence(), None, **options)


def check_few_groups(sample: Sample) -> None:
    if len(sample.labels) > _MAX_GROUPS:
        raise ValueError(f"A plot shows at most {_MAX_GROUPS} groups; these data have {len(sample.labels)}.")


def draw_survival(
    sample: Sample,
    ax: Any,
    evidence: Evidence,
    result: tuple[str, PValue | str] | None,
    naming: Naming | None = None,
    /,
    *,
    confidence_level: float | None = 0.95,
    at_risk: bool = True,
    censoring_marks: bool = True,
    times: Any = None,
    competing: bool = False,
    rising: bool | None = None,
) -> Display:
    check_few_groups(sample)
    flags = {"at_risk": at_risk, "censoring_marks": censoring_marks, "competing": competing}
    for name, flag in flags.items():
        check_flag(name, flag)
    words, clock, counts_events = naming or Naming(words_for(sample.design.traits), Clock())
    quantity = "mean number of events" if counts_events else words.axis
    always_rises = words.rises or counts_events
    rising = always_rises if rising is None else rising
    check_flag("rising", rising)
    if always_rises and not rising:
        raise ValueError(f"rising=False does not apply to the {quantity}, which is always drawn from 0.")
    if rising and not always_rises:
        quantity = "cumulative incidence" if quantity == "survival" else f"1 \u2212 {quantity}"
    if competing and not (words.is_incidence and sample.group_summary()["n_competing"].any()):
        raise ValueError("competing=True needs competing events in y, as make_competing_risks marks them.")
    if confidence_level is not None:
        check_probability("confidence_level", confidence_level)
    ticks = None if times is None else np.unique(read_times("times", np.atleast_1d(times)))
    stratified, (sample, is_crude) = sample.n_strata > 1, _as_drawn(sample)
    table, labels = sample.table(), sample.labels.tolist()
    if (problem := sample.undefined_curve(table)) is not None:
        warn(problem)
    processes = [evidence.process, *evidence.more] if evidence.process else []
    heights = [3.2] + [1.4] * len(processes)
    if at_risk:
        heights.append(row_height(labels) * len(labels))
    n_lines = len(evidence.process.lines) if evidence.process else 0
    axes = make_axes(ax, heights, wide=len(labels) > 3 or competing or n_lines > 2, at_risk=at_risk)
    ax, timelines = axes[0], axes[: len(axes) - at_risk]

    if isinstance(sample, SampleWithRows) and not sample.design.traits.exact_times:
        lines = [draw_turnbull(ax, sample.rows, group, rising, censoring_marks) for group in range(len(labels))]
        evidence = replace(evidence, caption=f"{evidence.caption}\nShaded: where a curve is undetermined".strip())
    elif counts_events:
        lines = [draw_mean_count(ax, table, *own, confidence_level) for own in enumerate(sample.starts)]
    else:
        lines = [
            draw_curve(ax, table, group, start, rising, confidence_level, censoring_marks)
            for group, start in enumerate(sample.starts)
        ]
    names = list(labels)
    if competing:
        lines += _draw_competing(ax, sample)
        names += [f"{label}, competing events" for label in labels]
    for panel in axes:
        panel.set_xmargin(0.02)
    scale_from(ax, lines[0], sample.starts.min())
    suggest_limits(ax, y=(0, _top(lines, np.inf if counts_events else 1.03)) if rising else _falling_limits(lines))
    quantity = f"{sample.design.traits.curves or ('crude ' if is_crude else '')}{quantity}"
    if is_crude and sample.design.traits.curves:
        quantity += ", without covariates"
    as_typed(ax.set_ylabel(wrap(capitalized(f"{quantity}, ignoring strata" if stratified else quantity), 42)))
    if ticks is not None:
        _tick_at(ax, ticks)
    elif clock.unit in PER_YEAR:
        _tick_the_calendar(ax, PER_YEAR[clock.unit])
    add_legend(ax, lines, names, outside=len(names) > 3)
    if result is not None:
        is_unsaid = stratified and "stratified" not in result[0].lower()
        show_result(ax, (f"{result[0]}, stratified" if is_unsaid else result[0], result[1]))
    _annotate(timelines, table, evidence, rising)
    for above, panel, process in zip(timelines, timelines[1:], processes, strict=False):
        above.tick_params(labelbottom=False)
        draw_process(panel, process, list(map(str, labels)))
    if evidence.caption and len(names) > 3:  # so many curves leave no corner free
        add_caption_to_legend(ax, evidence.caption)
    elif evidence.caption:
        ax.add_artist(caption_box(evidence.caption, "lower right" if rising else "lower left"))
    as_typed(timelines[-1].set_xlabel(clock.axis))
    if at_risk:
        as_typed(ax.set_xlabel(clock.axis))
        for panel in (ax, timelines[-1]):
            panel.tick_params(labelbottom=True)  # an upper row of shared axes has none
        axes[-1].show_counts(sample)
    return Display(ax.figure, ax, timelines[1] if evidence.process else None, axes[-1] if at_risk else None)


def _as_drawn(sample: Sample) -> tuple[Sample, bool]:
    """Without strata, and reweighted to any covariates; and whether that failed."""
    pooled = sample.without_strata()
    if not isinstance(pooled, SampleWithRows):
        return pooled, False
    try:
        with collected_warnings():  # those of the covariates were given in the fit
            balanced = adjusted(pooled, "curves")
    except ValueError as error:
        warn(Message("The curves drawn ignore the covariates. ", error))
        return pooled.without_covariates(), True
    is_new = balanced is not pooled and balanced.rows.is_weighted  # a test of hazards knows nothing of these weights
    if is_new and (caution := BalancingWeights().dominance(balanced.table(), balanced.rows, balanced.labels)):
        warn(caution)
    return balanced, False


def _draw_competing(ax: Any, sample: Any) -> list[Any]:
    table = sample.of_competing_events().table()
    lines = [draw_curve(ax, table, *own, True, None, False) for own in enumerate(sample.starts)]
    for line in lines:
        line.set(linewidth=0.7, alpha=0.8)
    return lines


def _top(lines: list[Any], highest: float) -> float:
    """An incidence is often low, and needs only room above it for its band and the legend."""
    return min(1.4 * max(line.get_ydata().max() for line in lines), highest)


def _falling_limits(lines: list[Any]) -> tuple[float, float]:
    """Curves that stay high get an axis that fits them, with room beneath for their bands and the legend."""
    fall = 1 - min(line.get_ydata().min() for line in lines)
    bottom = np.floor(20 * (1 - 1.5 * fall)) / 20 if 0 < fall <= _SLIGHT_FALL else 0
    return bottom, 1 + 0.03 * (1 - bottom)


def _tick_at(ax: Any, ticks: Array) -> None:
    """Matplotlib would widen even the limits that the user has set."""
    limits = None if ax.get_autoscalex_on() else ax.get_xlim()
    ax.set_xticks(ticks)
    if limits is not None:
        ax.set_xlim(limits)


def _tick_the_calendar(ax: Any, per_year: float) -> None:
    """At whole years, or at quarters or halves of them."""
    start, end = ax.get_xlim()
    steps = [years * per_year for years in (0.25, 0.5, 1, 2, 5, 10) if years >= 1 or per_year < YEAR]
    if step := next((step for step in steps if 3 <= (end - start) / step <= 8), None):
        ticks = step * np.arange(np.ceil(start / step), end / step)
        ax.set_xticks(ticks.round() if per_year > 12 else ticks)


def _annotate(timelines: list[Any], table: RiskTable, evidence: Evidence, rising: bool) -> None:
    ax = timelines[0]
    if evidence.area is not None:
        times = np.unique(np.clip(np.append(table.times, evidence.area), *evidence.area))
        curves = heights_at(table, times, rising)
        look = {"facecolor": "none", "edgecolor": "0.55", "hatch": "////", "linewidth": 0}
        ax.fill_between(times, curves.min(axis=0), curves.max(axis=0), step="post", **look)
    for panel in timelines:
        for start, stop in evidence.periods:
            panel.axvspan(start, stop, color="0.88", zorder=0)
        for time in evidence.marks.values():
            panel.axvline(time, linestyle="--", **GUIDE)
    for line, (name, time) in enumerate(evidence.marks.items()):
        side = -1 if time > 0.7 * ax.get_xlim()[1] else 1
        look = {"textcoords": "offset points", "ha": "left" if side > 0 else "right", "fontsize": "small"}
        bottom, top = ax.get_ylim()
        lowest = (heights_at(table, np.array([time]), rising).min() - bottom) / (top - bottom)
        height = (0.02 if lowest > 0.25 else 0.6) + 0.06 * line  # clear of the curves, and of each other
        ax.annotate(f"{name} = {time:.4g}", (time, height), (3 * side, 0), ax.get_xaxis_transform(), **look)
