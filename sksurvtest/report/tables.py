"""A report's findings as tables of text."""

import math
from collections.abc import Callable

import numpy as np
import pandas as pd

from sksurvtest.presentation.clock import PER_YEAR, Clock
from sksurvtest.presentation.names import title_of
from sksurvtest.presentation.numbers import decimals_for, exact, number, one_precision, percent, points, with_limits
from sksurvtest.presentation.p_values import p_value_in_a_column
from sksurvtest.presentation.tables import EFFECT_COLUMNS, column_at, with_its_limits
from sksurvtest.presentation.words import capitalized, group_name
from sksurvtest.report.findings import CRUDE_COLUMNS, Findings
from sksurvtest.report.periods import periods_in_words

Show = Callable[[float], str]

_MAX_DECIMALS = 5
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


def estimate_text(groups: pd.DataFrame, column: str, show: Show) -> list[str]:
    """A column of the groups' estimates, with their intervals if they have any."""
    return _with_limits(with_its_limits(groups, column), show)


def _with_limits(rows: pd.DataFrame, show: Show) -> list[str]:
    return [with_limits(estimate, lower, upper, show) for estimate, lower, upper in rows.to_numpy(float).tolist()]


def as_time(clock: Clock) -> Show:
    return lambda time: clock.figure(time) if np.isfinite(time) else "not reached"


def group_table(found: Findings) -> pd.DataFrame:
    groups, clock = found.groups.dropna(axis=1, how="all"), found.clock
    columns = {title: groups[name].map("{:,.0f}".format).tolist() for name, title in _COUNTS.items() if name in groups}
    estimates = {"median_follow_up": (_in_unit("Median follow-up", clock), as_time(clock))}
    if not found.setting.events_recur:
        estimates |= _estimates_of_curves(found)
    columns |= {title: estimate_text(groups, name, show) for name, (title, show) in estimates.items() if name in groups}
    return pd.DataFrame(columns | mean_count_text(found), groups.index.map(str))


def _in_unit(title: str, clock: Clock) -> str:
    return f"{title}, {clock.unit}" if clock.unit else title


def _estimates_of_curves(found: Findings) -> dict[str, tuple[str, Show]]:
    """By column: its title, and how to show it."""
    words, clock, estimates = found.words, found.clock, {}
    if not words.is_incidence or np.isfinite(found.groups["median"]).any():
        estimates["median"] = (_in_unit(capitalized(words.median), clock), as_time(clock))
    for time in found.horizon.times:
        estimates[column_at(words.curve_column, time)] = (f"{words.curve_title} at {time_title(time, clock)}", percent)
    if (tau := found.horizon.tau) is not None:
        estimates[words.mean_column] = (f"{words.mean_title} to {_horizon_title(tau, clock)}", as_time(clock))
    for time in found.horizon.times:
        title = f"Incidence of competing events at {time_title(time, clock)}"
        estimates[column_at("competing_incidence", time)] = (title, percent)
    return estimates


def mean_count_text(found: Findings) -> dict[str, list[str]]:
    if found.mean_counts is None:
        return {}
    return {
        f"Mean number of events by {time_title(time, found.clock)}": _with_limits(own[EFFECT_COLUMNS], "{:.2f}".format)
        for time, own in found.mean_counts.groupby("time")
    }


def rate_table(found: Findings) -> pd.DataFrame | None:
    if (rates := found.rates) is None:
        return None
    in_years = found.setting.duration >= PER_YEAR.get(found.clock.unit, np.inf)
    unit, per_unit = ("years", PER_YEAR[found.clock.unit]) if in_years else (found.clock.unit, 1)
    # A round amount of time, in which the groups have a few events.
    amount = 100 if unit == "years" else 10 ** max(-math.floor(math.log10(rates["rate"].max() or 1)), 0)
    time, scaled = rates["time_at_risk"] / per_unit, rates[["rate", "ci_lower", "ci_upper"]] * per_unit * amount
    person_time = f"person-{unit}" if unit else "units of time at risk"
    columns = {
        "Events": rates["n_events"].map("{:,}".format).tolist(),
        capitalized(f"person-{unit or 'time'}"): time.map(one_precision(time)).tolist(),
        f"{'Weighted rate' if found.weighted else 'Rate'} per {amount:,} {person_time}": _with_limits(
            scaled, one_precision(scaled)
        ),
    }
    return pd.DataFrame(columns, rates.index.map(str))


def effect_text(found: Findings, at_times: bool = True) -> pd.DataFrame:
    """A row for each later group, and a column for each measure."""
    words, columns = found.words, {}
    for (measure, time), rows in found.effects.groupby(["measure", "time"], sort=False):
        is_ratio = measure not in (words.difference, words.mean_difference)
        if (measure == words.difference and not at_times) or (found.setting.events_recur and not is_ratio):
            continue
        name = _effect_title(found, measure, time)
        if found.differences.unstratified:
            name += ", ignoring strata" if (measure, time) in found.differences.unstratified else ", within strata"
        kinds = {name: EFFECT_COLUMNS}
        if found.covariates:
            crude = "unadjusted" if found.stratified else "crude"  # it still allows for the strata
            kinds = {f"{name}, adjusted": EFFECT_COLUMNS, f"{name}, {crude}": CRUDE_COLUMNS}
        show = (
            _as_ratio(rows[EFFECT_COLUMNS])
            if is_ratio
            else points
            if measure == words.difference
            else found.clock.figure
        )
        for title, own in kinds.items():
            columns[title] = pd.Series(_with_limits(rows[own], _or_undefined(show)), rows["group"].map(str).tolist())
    return pd.DataFrame(columns)


def _or_undefined(show: Show) -> Show:
    return lambda value: show(value) if np.isfinite(value) else number(value)


def _as_ratio(rows: pd.DataFrame) -> Show:
    """With two decimals, or more if an interval is narrow, or ends so near 1 that rounding would hide its side."""
    _, lower, upper = rows.to_numpy(float).T
    sizes = [*(upper - lower)[np.isfinite(lower)] * 10, *lower]
    decimals = min(max(2, *map(decimals_for, sizes)), _MAX_DECIMALS)
    limits = np.append(lower, upper)
    return one_precision([], decimals + bool(((limits.round(decimals) == 1) & (limits != 1)).any()))


def _effect_title(found: Findings, measure: str, time: float) -> str:
    if measure == found.words.mean_difference:
        return f"{found.words.mean_title} to {_horizon_title(time, found.clock)}, difference"
    if measure == found.words.difference:
        return f"{found.words.curve_title} at {time_title(time, found.clock)}, difference in points"
    return capitalized(measure)


def covariate_table(found: Findings) -> pd.DataFrame | None:
    if (ratios := found.ratios.of_covariates) is None:
        return None
    texts = _with_limits(ratios[EFFECT_COLUMNS], _as_ratio(ratios[EFFECT_COLUMNS]))
    return pd.DataFrame({found.words.ratio.capitalize(): texts}, ratios.index)


def member_table(found: Findings) -> pd.DataFrame:
    tests = found.test.summary
    bounds = tests.get("p_value_is_bound", [False] * len(tests))
    columns = {"Statistic": tests["statistic"].map(one_precision(tests["statistic"], 2)).tolist()}
    for name, title in {"p_value": "p-value", "adjusted_p_value": "Adjusted"}.items():
        if name in tests:
            columns[title] = list(map(p_value_in_a_column, tests[name], bounds))
    if "asymptotic_p_value" in tests:
        columns["Asymptotic"] = [
            "" if pd.isna(own) else p_value_in_a_column(own) for own in tests["asymptotic_p_value"]
        ]
    if isinstance(tests.index, pd.MultiIndex):
        return pd.DataFrame(columns, [f"{second} vs {first}" for first, second in tests.index])
    titles = [title_of(member, found.words, found.clock) for member in found.test.members]
    return pd.DataFrame(columns, titles if len(tests) > 1 else [capitalized(found.test.name)])


def period_table(found: Findings) -> pd.DataFrame:
    """A row for each group that a band puts ahead of another."""
    rows = {}
    for (ahead, behind), own in found.confirmed_periods.groupby(["ahead", "behind"], sort=False):
        title = capitalized(f"{group_name(ahead)} ahead of {group_name(behind)}")
        rows[title] = periods_in_words(own, found.setting.duration, found.clock)
    return pd.DataFrame({found.clock.axis: rows})


def source_table(found: Findings) -> dict[str, str]:
    """What was analysed."""
    lines = {
        "Endpoint": found.setting.endpoint,
        "Unit of age" if found.clock.is_age else "Unit of time": found.clock.unit,
    }
    lines = dict(found.provenance.lines) | lines | {"Covariates": ", ".join(found.covariates)}
    return {title: text for title, text in lines.items() if text}
