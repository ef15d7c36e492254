"""From the options to the data that they name."""

import argparse
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from sksurvtest import datasets
from sksurvtest.calibration.choice import Settings
from sksurvtest.cli.cells import Column, Table, fold, tidy
from sksurvtest.cli.codes import Coding, read_labels
from sksurvtest.cli.covariates import as_measurement, read_covariate, read_subgroup
from sksurvtest.cli.dates import DAYS_IN, is_date, point_out_placeholders, with_dates
from sksurvtest.cli.description import describe
from sksurvtest.cli.faults import Fault, unread, usable_rows
from sksurvtest.cli.files import read_table
from sksurvtest.cli.numbers import with_numbers
from sksurvtest.cli.outcomes import Outcomes, TimeScale, read_intervals, read_right_censored, with_events_at_entry
from sksurvtest.cli.roles import AMOUNTS, TIMES, Roles, read_roles
from sksurvtest.cli.selection import group_text, select_rows
from sksurvtest.cli.subjects import check_spells, subject_numbers
from sksurvtest.cli.wording import for_the_shell
from sksurvtest.comparison import Comparison
from sksurvtest.core.arrays import Array
from sksurvtest.core.parameters import listing
from sksurvtest.core.warnings import warn
from sksurvtest.presentation.clock import read_unit
from sksurvtest.reading import labels
from sksurvtest.reading.outcomes import make_competing_risks, make_interval_survival, make_survival
from sksurvtest.report.findings import Provenance

_ARGUMENTS = {"enter": "time_enter", "weight": "probability_weight", "count": "sample_weight"}
_FACTORS = {"strata": "strata", "cluster": "clusters"}


class Data(NamedTuple):
    source: str
    numbers: dict[str, Array]
    groups: pd.Categorical
    columns: dict[str, Any]  # the further arguments of fit
    design: dict[str, Any]  # the options that say what was analysed
    row_numbers: pd.Index
    # For the report.
    subgroups: pd.DataFrame | None
    baseline: pd.DataFrame | None
    provenance: Provenance

    def _y(self) -> Array:
        first, second, *_ = self.numbers.values()
        if "competing_value" in self.design:
            return make_competing_risks(first, second, 1, [0] if (second == 0).any() else [])
        return (make_interval_survival if "left" in self.numbers else make_survival)(first, second)

    def fit(self, test: Comparison, settings: Settings, **more: Any) -> Comparison:
        """Fit a test. Its errors name rows as the file numbers them."""
        try:
            return test._fit_columns(self._y(), self.groups, settings, **self.columns, **more)
        except ValueError as error:
            only_spells = "subjects" in self.columns and "clusters" not in self.columns
            names = {"clusters": "several start-stop rows for one --id"} if only_spells else {}
            raise ValueError(for_the_shell(error, self.row_numbers, **names)) from None


def read_data(options: argparse.Namespace) -> Data:
    if options.file is not None and options.dataset is not None:
        raise ValueError("Give a FILE or --dataset, not both.")
    name = options.dataset or "kidney"
    source = str(options.file or name)
    if options.dataset == "rotterdam" and options.weight is None and not options.covariate:
        warn("Treatment in these data was not randomised, so this is confounded. See --covariate and --weight.")
    roles = read_roles(options, None if options.file else name)
    path = options.file or Path(datasets.__file__).parent / "data" / f"{name}.csv"
    table = read_table(path, list(dict.fromkeys(roles.names())), options.encoding, options.sheet)
    cells = select_rows(table, _read_columns(table, roles, options), roles, options.where)
    outcomes = _read_outcomes(cells, roles, options)
    cells = _with_cells_of_rows_before(cells, outcomes.rows_before, roles)
    values = outcomes.values | {role: cells[name].values for role in AMOUNTS for name in roles[role]}
    factors = pd.DataFrame({name: read_labels(cells[name]) for name in roles.names("group", "strata", "cluster")})
    faults = [*outcomes.faults, *_other_faults(cells, roles, factors)]
    covariates = {}
    for name in roles["covariate"]:
        covariates[name], own = read_covariate(cells[name])
        faults += own
    usable = usable_rows(faults, group_text(factors[roles["group"]]), outcomes.status, options.drop_missing)

    # Single precision tells how closely a time can tie with another.
    single = [role for role in TIMES if not roles["origin"] and any(cells[name].is_single for name in roles[role])]
    numbers = {role: column[usable].to_numpy("f4" if role in single else float) for role, column in values.items()}
    factors = factors[usable]
    groups = _read_groups(factors[roles["group"]], cells, options)
    columns: dict[str, Any] = {argument: numbers[role] for role, argument in _ARGUMENTS.items() if role in numbers}
    columns |= {argument: factors[roles[role]] for role, argument in _FACTORS.items() if roles[role]}
    if covariates:
        columns["covariates"] = pd.DataFrame(covariates)[usable]
    levels = {name: read_subgroup(cells[name])[usable] for name in roles["subgroup"]}
    subgroups = pd.DataFrame(levels) if levels else None
    described = {name: _read_baseline(table, cells[name], name, options)[usable] for name in roles["baseline"]}
    baseline = pd.DataFrame(described) if described else None
    if roles["id"] and roles["enter"]:
        identifier = cells[roles["id"][0]]
        check_spells(identifier, values["enter"].where(usable), values["time"])
        columns["subjects"] = identifier.each(tidy)[usable]
    columns |= {} if options.follow_up is None else {"follow_up": _read_follow_up(options.follow_up)}
    statuses = values["event"][usable] if roles["event"] else None
    design = _design(roles, options)
    provenance = Provenance(
        lines=describe(source, roles, options, cells, statuses),
        competing_names=tuple(name for text in design.get("competing_value", ()) for name in text.split(",")),
        n_dropped=int((~usable).sum()),
        dropped_for=tuple(dict.fromkeys(fault.column for fault in faults if fault.column)),
    )
    return Data(source, numbers, groups, columns, design, factors.index, subgroups, baseline, provenance)


def _read_baseline(table: Table, column: Column, name: str, options: argparse.Namespace) -> pd.Series:
    """A blank is no fault here, but is counted as missing."""
    if name in options.baseline:
        if pd.Series(column.present())[:100].map(is_date).mean() > 0.5:
            raise ValueError(f"--baseline {name} holds dates, which have no mean. Give a column of the year instead.")
        column = as_measurement(column, options.decimal, table.delimiter)
    if column.numbers is None or name not in options.baseline:
        return read_labels(column)
    if len(odd := column.text[column.numbers.isna() & column.text.isin(column.present())]):
        raise ValueError(
            f"--baseline {name} holds numbers, but also {listing(odd.unique(), 3)}, as in row {odd.index[0]}. Mend or "
            f'blank those; or if the values are codes, give --baseline "factor({name})".'
        )
    return column.numbers


def _with_cells_of_rows_before(cells: dict[str, Column], before: pd.Series | None, roles: Roles) -> dict[str, Column]:
    """An event that is counted in the subject's row before needs no cells of its own, and shares that row's fate."""
    if before is None:
        return cells
    own = roles.names("event", "origin", *TIMES)
    return {name: column if name in own else column.take(before) for name, column in cells.items()}


def _other_faults(cells: dict[str, Column], roles: Roles, factors: pd.DataFrame) -> Iterator[Fault]:
    for role, meaning in AMOUNTS.items():
        for name in roles[role]:
            yield from unread(cells[name], cells[name].values.isna(), meaning)
    for name in factors:
        yield from unread(cells[name], factors[name].isna(), "a label")
    for name in roles["id"]:
        yield from unread(cells[name], ~cells[name].text.isin(cells[name].present()), "an identifier")


def _read_columns(table: Table, roles: Roles, options: argparse.Namespace) -> dict[str, Column]:
    """Numbers and dates are read before any row is left out, since every row helps to show how they are written."""
    columns = table.columns_named(roles.names())
    dates = roles.names("origin", *TIMES) if roles["origin"] else []
    columns |= zip(dates, with_dates([columns[name] for name in dates]), strict=True)
    numeric = [name for name in roles.names(*TIMES, *AMOUNTS) if name not in dates]
    for name in [name for name in roles["covariate"] if name not in dates]:
        if name in options.covariate:
            columns[name] = as_measurement(columns[name], options.decimal, table.delimiter)
        else:  # it was given as a factor
            columns[name] = replace(columns[name], numbers=None)
    columns |= {name: with_numbers(table[name], options.decimal, table.delimiter) for name in numeric}
    durations = [name for name in roles.names(*TIMES) if columns[name].is_duration and name not in dates]
    return columns | {name: _in_unit(columns[name], options.unit) for name in durations}


def _in_unit(durations: Column, typed: str | None) -> Column:
    """A file's durations have a length, so --unit must not merely name them."""
    days_in = DAYS_IN | {"hours": 1 / 24, "minutes": 1 / 1440, "seconds": 1 / 86_400}
    if (unit := fold(read_unit(typed or "days")[0]).removesuffix("s") + "s") not in days_in:
        raise ValueError(f"Column {durations.name!r} holds durations, so --unit must be one of {listing(days_in)}.")
    return replace(
        durations, numbers=durations.values if unit == "days" else (durations.values / days_in[unit]).round(9)
    )


def _read_outcomes(cells: dict[str, Column], roles: Roles, options: argparse.Namespace) -> Outcomes:
    def column(role: str) -> Any:
        return cells[roles[role][0]] if roles[role] else None

    for name in roles.names("origin", *TIMES) if roles["origin"] else []:
        point_out_placeholders(cells[name])
    scale = TimeScale(has_entries=bool(roles["enter"]))
    if roles["origin"]:
        scale = TimeScale(column("origin"), DAYS_IN[read_unit(_unit(options))[0]])
    if roles["left"]:
        return read_intervals(column("left"), column("right"), scale)
    times = [cells[name] for name in roles["time"]]
    outcomes = read_right_censored(times, column("event"), column("enter"), scale, _coding(options))
    return with_events_at_entry(outcomes, _subjects(cells, roles), bool(roles["id"])) if roles["enter"] else outcomes


def _subjects(cells: dict[str, Column], roles: Roles) -> pd.Series | None:
    """A number for each subject with several rows. As in the library, a cluster may be one."""
    names = roles["id"] or roles["cluster"]
    if not names:
        return None
    return pd.DataFrame({name: subject_numbers(cells[name]) for name in names}).groupby(names).ngroup()


def _coding(options: argparse.Namespace) -> Coding:
    if options.dataset == "mgus" and options.event_value is None and options.competing_value is None:
        return Coding(["progression"], ["death"])
    return Coding(options.event_value, options.competing_value)


def _unit(options: argparse.Namespace) -> Any:
    """With --origin it is one that dates can be converted to. Otherwise it only names the unit of the times."""
    if options.origin is None:
        return options.unit
    unit, is_age = read_unit(options.unit or "days")
    unit = fold(unit).removesuffix("s") + "s"
    if unit not in DAYS_IN:
        raise ValueError(
            f"With --origin, --unit must be one of {listing(DAYS_IN)}, with ' of age' after it if the origin is "
            f"birth; got {options.unit!r}."
        )
    return f"{unit} of age" if is_age else unit


def _read_groups(factors: pd.DataFrame, cells: dict[str, Column], options: argparse.Namespace) -> pd.Categorical:
    groups = labels.read_labels("groups", factors, len(factors)).remove_unused_categories()
    if 0 < len(lone := pd.Series(groups, factors.index).drop_duplicates(keep=False)) <= 2:
        warn(f"The group(s) {listing(lone)} occur only in row(s) {listing(lone.index)}. Check the spelling.")
    column, found = cells[factors.columns[0]], list(groups.categories)
    names = _read_names(options.label, column, found)
    if options.group_order is None:
        groups = groups.as_ordered() if names or all(cells[name].labels for name in factors) else groups
        return groups.rename_categories(names)
    known = {str(text): code for code, text in names.items()}
    # Labels may also be joined by commas, unless one has a comma of its own.
    typed = [
        own for text in options.group_order for own in ([text] if tidy(text) in [*found, *known] else text.split(","))
    ]
    wanted = [known.get(tidy(label), tidy(column.shown(label))) for label in typed]
    if sorted(wanted) != sorted(found):
        raise ValueError(f"--group-order must list each of the groups {listing(found)} once; got {listing(wanted)}.")
    return groups.reorder_categories(wanted, ordered=True).rename_categories(names)


def _read_names(arguments: list[str], column: Column, found: list[str]) -> dict[str, str]:
    """By the groups' codes."""
    names = {}
    for argument in arguments:
        code, _, text = argument.partition("=")
        if (code := tidy(column.shown(code))) not in found or code in names or not tidy(text):
            raise ValueError(f"--label takes CODE=TEXT, once for any of the groups {listing(found)}; got {argument!r}.")
        names[code] = tidy(text)
    if len({names.get(code, code) for code in found}) < len(found):
        raise ValueError("--label gives two groups the same name. To merge them, add a column that does so.")
    return names


def _read_follow_up(arguments: list[str]) -> tuple[float | None, ...]:
    parts = arguments if len(arguments) > 1 else re.split("[,:]", arguments[0])
    try:
        start, end = (None if fold(part) in ("", "-", "none") else float(part) for part in parts)
    except ValueError:
        raise ValueError(f"--follow-up takes START and END, each a number or none; got {listing(arguments)}.") from None
    return start, end


def _design(roles: Roles, options: argparse.Namespace) -> dict[str, Any]:
    single = ("enter", "weight", "count", "left", "right", "id", "origin")
    given: dict[str, Any] = {role: roles[role][0] for role in single if roles[role]}
    given |= {role: roles[role] for role in ("cluster", "covariate", "subgroup")}
    given |= {"competing_value": _coding(options).competing, "where": options.where, "unit": _unit(options)}
    given["endpoint"] = options.endpoint
    return {"strata": roles["strata"]} | {name: value for name, value in given.items() if value}
