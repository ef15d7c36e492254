"""A report's findings as tables of text."""

import math
from collections import defaultdict
from collections.abc import Callable

import numpy as np
import pandas as pd

from sksurvtest.presentation.findings import Findings
from sksurvtest.presentation.numbers import exact, limits, number, percent, points, reached, with_limits
from sksurvtest.presentation.p_values import format_p_value

_COUNTS = {
    "n_samples": "Subjects",
    "n_clusters": "Clusters",
    "n_events": "Events",
    "n_competing": "Competing events",
    "n_effective": "Effective size",
    "n_outside": "Outside follow-up",
}


def estimate_text(groups: pd.DataFrame, column: str, show: Callable[[float], str] = number) -> list[str]:
    """A column of the groups' estimates, with their intervals if they have any."""
    columns = [name for name in (column, f"{column}_lower", f"{column}_upper") if name in groups]
    return [with_limits(*(row * 3)[:3], show) for row in groups[columns].to_numpy().tolist()]  # type: ignore[call-arg]


def group_table(found: Findings) -> pd.DataFrame:
    groups = found.groups.dropna(axis=1, how="all")
    columns = {title: groups[name].map("{:,.0f}".format).tolist() for name, title in _COUNTS.items() if name in groups}
    estimates: dict[str, tuple[str, Callable[[float], str]]] = {"median_follow_up": ("Median follow-up", reached)}
    words = found.words
    if not found.parts.traits.is_incidence or np.isfinite(groups["median"]).any():
        estimates["median"] = (words.median.capitalize(), reached)
    for time in found.times:
        estimates[f"{words.curve_column}_at_{time:.10g}"] = (f"{words.curve_title} at {exact(time)}", percent)
    if found.tau is not None:
        estimates[words.mean_column] = (f"{words.mean_title} to {exact(found.tau)}", number)
    for time in found.times:
        estimates[f"competing_incidence_at_{time:.10g}"] = (f"Incidence of competing events at {exact(time)}", percent)
    columns |= {title: estimate_text(groups, name, show) for name, (title, show) in estimates.items() if name in groups}
    return pd.DataFrame(columns, groups.index.map(str))


def effect_text(found: Findings, at_times: bool = True) -> pd.DataFrame:
    """A row for each later group, and a column for each measure."""
    words, columns = found.words, defaultdict[str, dict[str, str]](dict)
    names = {
        words.mean_difference: f"{words.mean_title} to {{}}",
        words.difference: f"{words.curve_title} at {{}}, points",
    }
    for row in found.effects[(found.effects["measure"] != words.difference) | at_times].itertuples():
        show = points if row.measure == words.difference else number
        name = names.get(row.measure, row.measure.capitalize()).format(exact(row.time))
        if found.unstratified:
            name += ", ignoring strata" if (row.measure, row.time) in found.unstratified else ", within strata"
        estimates = {name: (row.estimate, row.ci_lower, row.ci_upper)}
        if found.covariates:
            estimates = {f"{name}, adjusted": estimates[name]}
            estimates[f"{name}, crude"] = (row.crude_estimate, row.crude_ci_lower, row.crude_ci_upper)
        for title, own in estimates.items():
            columns[title][str(row.group)] = with_limits(*own, show)
    return pd.DataFrame(columns)


def covariate_table(found: Findings) -> pd.DataFrame | None:
    if (ratios := found.covariate_ratios) is None:
        return None
    texts = [_ratio_text(row.estimate, row.ci_lower, row.ci_upper) for row in ratios.itertuples()]
    return pd.DataFrame({found.words.ratio.capitalize(): texts}, ratios.index)


def _ratio_text(estimate: float, lower: float, upper: float) -> str:
    """That of a small unit, such as a day of age, needs more digits."""
    if not 0 < upper - lower < 0.1:
        return with_limits(estimate, lower, upper)
    return with_limits(estimate, lower, upper, f"{{:.{int(-math.log10(upper - lower)) + 2}f}}".format)


def member_table(found: Findings) -> pd.DataFrame:
    tests = found.tests
    bounds = tests.get("p_value_is_bound", [False] * len(tests))
    columns = {"Statistic": tests["statistic"].map(number).tolist()}
    for name, title in {"p_value": "p-value", "adjusted_p_value": "Adjusted"}.items():
        if name in tests:
            columns[title] = list(map(format_p_value, tests[name], bounds))
    if "asymptotic_p_value" in tests:
        columns["Large-sample"] = [
            "" if pd.isna(value) else format_p_value(value) for value in tests["asymptotic_p_value"]
        ]
    return pd.DataFrame(
        columns, [f"{name[1]} vs {name[0]}" if isinstance(name, tuple) else name for name in tests.index]
    )


def period_table(found: Findings) -> pd.DataFrame:
    """A row for each run of periods in which one group is ahead of another."""
    rows = {}
    for (ahead, behind), own in found.periods.groupby(["ahead", "behind"], sort=False):
        spans = dict.fromkeys(limits(start, stop) for start, stop in own[["start", "stop"]].to_numpy())
        rows[f"{ahead} ahead of {behind}"] = "; ".join(spans)
    return pd.DataFrame({"Periods": rows})
