"""Rows that cannot be used, and whether it is safe to leave them out."""

from typing import NamedTuple

import pandas as pd
from scipy.stats import chi2_contingency, fisher_exact

from sksurvtest.cli.cells import UNCALCULATED, Column, is_missing
from sksurvtest.core.parameters import listing
from sksurvtest.core.warnings import warn

EVENT, CENSORED, UNKNOWN = "with an event", "censored", "of unknown status"
COMPETING = "with a competing event"
_MAX_LISTED = 10
# Beyond this share of the rows, empty cells are more likely a convention than an accident.
_MANY = 0.1
_HANDFUL = 5


class Fault(NamedTuple):
    """One reason why some rows cannot be used."""

    rows: pd.Series
    first: str  # what is wrong with the first of them
    advice: str = ""
    may_be_meant: bool = False  # many such cells would have a cause that bears on the result
    harmless: bool = False  # leaving these rows out biases nothing
    doubt: str = ""  # why it would, however few they are
    column: str = ""


def unread(
    column: Column, rows: pd.Series, meaning: str, if_empty: str = "", may_be_meant: bool = False
) -> list[Fault]:
    """The fault of the cells of a column that could not be read, if there are any."""
    if not rows.any():
        return []
    cell = column.text[rows.idxmax()]
    where = f"Row {rows.idxmax()}, column {column.name!r}"
    if cell == UNCALCULATED:
        advice = "Its formula was never calculated: open the workbook in Excel, and save it."
        return [Fault(rows, f"{where} is missing ({cell!r}).", advice, may_be_meant=True, column=column.name)]
    if is_missing(cell):
        return [Fault(rows, f"{where} is missing ({cell!r}).", if_empty, may_be_meant, column=column.name)]
    return [Fault(rows, f"{where} holds {cell!r}, which is not {meaning}.", column=column.name)]


def usable_rows(faults: list[Fault], groups: pd.Series, status: pd.Series, drop_missing: bool) -> pd.Series:
    """Which rows have no fault. The others are an error, unless they may be dropped."""
    bad = _any_of(faults, status.index)
    if not bad.any():
        return ~bad
    fault = min(faults, key=lambda fault: fault.rows.idxmax())
    first = f"{fault.first} {fault.advice}".strip()
    if bad.all():
        raise ValueError(f"{first} No row can be read.")
    counts = account(bad, groups, status)
    if (lost := _lost_status(bad, status, faults)) is not None:
        raise ValueError(
            f"{first} The {bad.sum()} such row(s) cannot be left out, since no row {lost} would remain ({counts})."
        )
    doubt = _doubt([fault for fault in faults if not fault.harmless], groups, status)
    if drop_missing:
        dropped = f"Dropped {bad.sum()} of {len(bad)} rows that cannot be used: row(s) {listing(bad.index[bad])}"
        warn(f"{dropped} ({counts})." + (f" The result may be biased, since {doubt}. {first}" if doubt else ""))
        return ~bad
    if doubt:
        raise ValueError(
            f"{first} Correct the {bad.sum()} such row(s) ({counts}). Dropping them would risk a bias, since {doubt}."
        )
    raise ValueError(f"{first} Correct the {bad.sum()} such row(s), or leave them out with --drop-missing ({counts}).")


def account(lost: pd.Series, groups: pd.Series, status: pd.Series) -> str:
    """How some rows fall by group and status."""
    parts = []
    for group, own in lost.groupby(groups.astype(object).fillna(""), sort=True):
        counts = own.groupby(status[own.index]).agg(["sum", "size"])
        shown = [f"{row['sum']} of {row['size']} {name}" for name, row in counts.iterrows() if row["sum"]]
        parts.append(f"{f'in {group!r}' if group else 'in no group'}, {' and '.join(shown) or 'none'}")
    return "; ".join(parts[:_MAX_LISTED] + (["..."] if len(parts) > _MAX_LISTED else []))


def _any_of(faults: list[Fault], rows: pd.Index) -> pd.Series:
    return pd.concat([pd.Series(False, rows), *(fault.rows for fault in faults)], axis=1).any(axis=1)


def _lost_status(bad: pd.Series, status: pd.Series, faults: list[Fault]) -> str | None:
    """A status that no row would keep. Rows whose only gap is their status may well be the ones that have it."""
    only_fault = sum(fault.rows.astype(int) for fault in faults) == 1
    unstated = ((status == UNKNOWN) & only_fault).any()
    for name, shown in {CENSORED: "that is censored", EVENT: EVENT}.items():
        if not (status[~bad] == name).any() and (unstated or (status == name).any()):
            return shown
    return None


def _doubt(faults: list[Fault], groups: pd.Series, status: pd.Series) -> str:
    """Why the gaps do not look like accidents, if they do not."""
    if doubts := [fault.doubt for fault in faults if fault.doubt]:
        return doubts[0]
    if any(fault.may_be_meant and fault.rows.sum() > max(_MANY * len(status), 2) for fault in faults):
        return "so many are hardly accidents"
    bad = _any_of(faults, status.index)
    if bad.groupby(groups).all().loc[groups.value_counts() > 2].any():
        return "a whole group would go"
    known = pd.DataFrame({"bad": bad, "event": status == EVENT})[status != UNKNOWN]
    for rows in [known, *(own for _, own in known.groupby(groups, observed=True))]:
        counts = pd.crosstab(rows["bad"], rows["event"])
        if counts.shape == (2, 2) and fisher_exact(counts).pvalue < 0.01:
            return "the gaps go with the status"
    by_group = pd.crosstab(bad, groups)
    if min(by_group.shape) > 1 and bad.sum() > _HANDFUL and chi2_contingency(by_group).pvalue < 0.01:
        return "the gaps are more frequent in one group"
    if bad.sum() > max(_MANY * len(bad), _HANDFUL):
        return f"{bad.mean():.0%} of the rows would go, and those that remain may differ from them"
    return ""
