"""A report's findings as tables of text."""

import math
from collections import defaultdict
from collections.abc import Callable

import numpy as np
import pandas as pd

from sksurvtest.presentation.clock import Clock
from sksurvtest.presentation.numbers import exact, number, percent, points, reached, with_limits
from sksurvtest.presentation.p_values import journal_p_value
from sksurvtest.presentation.tables import column_at, with_its_limits
from sksurvtest.presentation.words import capitalized, group_name
from sksurvtest.report.findings import Findings
from sksurvtest.report.periods import periods_in_words

_COUNTS = {
    "n_samples": "Subjects",
    "n_clusters": "Clusters",
    "n_events": "Events",
    "n_competing": "Competing events",
    "n_effective": "Effective size",
    "n_outside": "Outside follow-up",
}


def time_title(time: float, clock: Clock) -> str:
    return clock.chosen(time) if clock.unit else exact(time)


def _horizon_title(tau: float, clock: Clock) -> str:
    return clock.horizon(tau) if clock.unit else exact(tau)


def estimate_text(groups: pd.DataFrame, column: str, show: Callable[[float], str] = number) -> list[str]:
    """A column of the groups' estimates, with their intervals if they have any."""
    rows = with_its_limits(groups, column).to_numpy().tolist()
    return [with_limits(estimate, lower, upper, show) for estimate, lower, upper in rows]


def group_table(found: Findings) -> pd.DataFrame:
    groups = found.groups.dropna(axis=1, how="all")
    columns = {title: groups[name].map("{:,.0f}".format).tolist() for name, title in _COUNTS.items() if name in groups}
    words, clock = found.words, found.clock
    unit = f", {clock.unit}" if clock.unit else ""
    estimates: dict[str, tuple[str, Callable[[float], str]]] = {
        "median_follow_up": (f"Median follow-up{unit}", reached)
    }
    if not found.design.traits.is_incidence or np.isfinite(groups["median"]).any():
        estimates["median"] = (f"{capitalized(words.median)}{unit}", reached)
    for time in found.horizon.times:
        estimates[column_at(words.curve_column, time)] = (f"{words.curve_title} at {time_title(time, clock)}", percent)
    if found.horizon.tau is not None:
        estimates[words.mean_column] = (f"{words.mean_title} to {_horizon_title(found.horizon.tau, clock)}", number)
    for time in found.horizon.times:
        title = f"Incidence of competing events at {time_title(time, clock)}"
        estimates[column_at("competing_incidence", time)] = (title, percent)
    columns |= {title: estimate_text(groups, name, show) for name, (title, show) in estimates.items() if name in groups}
    return pd.DataFrame(columns, groups.index.map(str))


def effect_text(found: Findings, at_times: bool = True) -> pd.DataFrame:
    """A row for each later group, and a column for each measure."""
    words, columns = found.words, defaultdict[str, dict[str, str]](dict)
    for row in found.effects[(found.effects["measure"] != words.difference) | at_times].itertuples():
        show = points if row.measure == words.difference else number
        name = _effect_title(found, row.measure, row.time)
        if found.differences.unstratified:
            name += (
                ", ignoring strata" if (row.measure, row.time) in found.differences.unstratified else ", within strata"
            )
        estimates = {name: (row.estimate, row.ci_lower, row.ci_upper)}
        if found.covariates:
            estimates = {f"{name}, adjusted": estimates[name]}
            crude = "unadjusted" if found.stratified else "crude"  # it still allows for the strata
            estimates[f"{name}, {crude}"] = (row.crude_estimate, row.crude_ci_lower, row.crude_ci_upper)
        for title, own in estimates.items():
            columns[title][str(row.group)] = with_limits(*own, show)
    return pd.DataFrame(columns)


def _effect_title(found: Findings, measure: str, time: float) -> str:
    if measure == found.words.mean_difference:
        return f"{found.words.mean_title} to {_horizon_title(time, found.clock)}"
    if measure == found.words.difference:
        return f"{found.words.curve_title} at {time_title(time, found.clock)}, points"
    return capitalized(measure)


def covariate_table(found: Findings) -> pd.DataFrame | None:
    if (ratios := found.ratios.of_covariates) is None:
        return None
    texts = [_ratio_text(row.estimate, row.ci_lower, row.ci_upper) for row in ratios.itertuples()]
    return pd.DataFrame({found.words.ratio.capitalize(): texts}, ratios.index)


def _ratio_text(estimate: float, lower: float, upper: float) -> str:
    """That of a small unit, such as a day of age, needs more digits."""
    if not 0 < upper - lower < 0.1:
        return with_limits(estimate, lower, upper)
    return with_limits(estimate, lower, upper, f"{{:.{int(-math.log10(upper - lower)) + 2}f}}".format)


def member_table(found: Findings) -> pd.DataFrame:
    tests = found.test.summary
    bounds = tests.get("p_value_is_bound", [False] * len(tests))
    columns = {"Statistic": tests["statistic"].round(4).map(number).tolist()}
    for name, title in {"p_value": "p-value", "adjusted_p_value": "Adjusted"}.items():
        if name in tests:
            columns[title] = [journal_p_value(*own, found.alpha) for own in zip(tests[name], bounds, strict=True)]
    if "asymptotic_p_value" in tests:
        columns["Large-sample"] = [
            "" if pd.isna(value) else journal_p_value(value) for value in tests["asymptotic_p_value"]
        ]
    if isinstance(tests.index, pd.MultiIndex):
        return pd.DataFrame(columns, [f"{second} vs {first}" for first, second in tests.index])
    return pd.DataFrame(columns, tests.index if len(tests) > 1 else [capitalized(found.test.name)])


def period_table(found: Findings) -> pd.DataFrame:
    """A row for each group that a band puts ahead of another."""
    rows = {}
    for (ahead, behind), own in found.bands.periods.groupby(["ahead", "behind"], sort=False):
        band = found.bands.by_group[behind if ahead == found.reference else ahead]
        rows[capitalized(f"{group_name(ahead)} ahead of {group_name(behind)}")] = periods_in_words(
            own, band["time"].max(), found.clock
        )
    return pd.DataFrame({found.clock.axis: rows})


def source_table(found: Findings) -> dict[str, str]:
    """What was analysed."""
    lines = {
        "Endpoint": found.setting.endpoint,
        "Unit of age" if found.clock.is_age else "Unit of time": found.clock.unit,
    }
    lines = dict(found.provenance.lines) | lines | {"Covariates": ", ".join(found.covariates)}
    return {title: text for title, text in lines.items() if text}
