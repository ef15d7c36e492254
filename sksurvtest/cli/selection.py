"""Which of a file's rows are analysed."""

import pandas as pd

from sksurvtest.cli.cells import Column, Table, as_code, fold, tidy
from sksurvtest.cli.faults import account
from sksurvtest.cli.roles import OUTCOME, Roles
from sksurvtest.cli.subjects import one_row_each, point_out_repeats, rows_agree, subject_numbers
from sksurvtest.cli.where import Condition, kept_rows, read_conditions
from sksurvtest.core.warnings import warn


def select_rows(table: Table, columns: dict[str, Column], roles: Roles, where: list[str]) -> dict[str, Column]:
    """The rows that --where keeps, and one for each subject or spell."""
    conditions, rows = read_conditions(where, table), columns[roles["group"][0]].text.index
    if roles["id"]:
        conditions = _for_subjects(conditions, columns[roles["id"][0]], list(columns.values()))
    kept = kept_rows(conditions, rows)
    outcome = set(map(fold, roles.names(*OUTCOME)))
    others = kept_rows([condition for condition in conditions if fold(condition.column.name) not in outcome], rows)
    if (others & ~kept).any():
        _check_selection_by_outcome(~kept[others], columns, roles)
    sources = rows[kept].to_series()
    taken = {name: column.take(sources) for name, column in columns.items()}
    if not roles["id"]:
        point_out_repeats(table, sources, roles.names(), spells=bool(roles["enter"]))
        return taken
    identifier = taken.pop(roles["id"][0])
    merged = one_row_each(identifier, list(taken.values()), spells=bool(roles["enter"]))
    return {column.name: column for column in merged}


def _for_subjects(conditions: list[Condition], identifier: Column, columns: list[Column]) -> list[Condition]:
    """Where a subject's rows only fill each other's gaps, what one of them says holds for the subject."""
    subject = subject_numbers(identifier)
    widened = [condition.by_subject(subject) for condition in conditions]
    if not any(widened):
        return conditions
    of_rows = [condition for condition, wide in zip(conditions, widened, strict=True) if wide is None]
    rows = subject.index[kept_rows(of_rows, subject.index)].to_series()
    if not rows_agree(subject[rows], [column.take(rows) for column in columns]):
        return conditions
    return [*of_rows, *filter(None, widened)]


def _check_selection_by_outcome(lost: pd.Series, columns: dict[str, Column], roles: Roles) -> None:
    rows = lost.index.to_series()
    groups = group_text(pd.DataFrame({name: columns[name].take(rows).each(tidy) for name in roles["group"]}))
    column = columns[roles.names("event", "right")[0]].take(rows)
    if roles["event"]:
        known, status = ~column.empty(), column.each(lambda cell: f"with {column.name} {tidy(cell)!r}")
        codes = column.each(as_code)
    else:
        known = pd.Series(True, lost.index)
        codes = status = column.values.notna().map({True: "with an event", False: "censored"})
    counts = account(lost, groups, status)
    if codes[known & ~lost].nunique() == 1 < codes.nunique():
        raise ValueError(f"--where leaves only one status, which would bias the result. It takes out: {counts}.")
    warn(f"--where leaves out {lost.sum()} row(s) by their outcome, which can bias the result ({counts}).")


def group_text(factors: pd.DataFrame) -> pd.Series:
    first, *others = (factors[name].astype(object) for name in factors)
    return first.str.cat(others, sep=", ") if others and factors.notna().any().all() else first
