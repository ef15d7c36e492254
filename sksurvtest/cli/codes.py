"""Reading text cells as statuses and labels. A cell that cannot be read becomes NaN."""

import re
from collections import defaultdict
from dataclasses import replace
from typing import NamedTuple

import pandas as pd

from sksurvtest.cli.cells import Column, as_code, fold, is_missing, tidy
from sksurvtest.core.parameters import listing
from sksurvtest.core.warnings import warn
from sksurvtest.reading.status import CENSORING_FLAG, MAX_EVENT_CODES, check_event_name

# These may be meant as a group of their own.
_DOUBTFUL = {"unknown", "unk", "missing", "notapplicable", "notevaluated", "notassessed", "notspecified", "notknown"}
_TRUTH = dict.fromkeys(["1", "true", "t", "yes", "y"], 1.0) | dict.fromkeys(["0", "false", "f", "no", "n"], 0.0)
_PLAIN_EVENTS = re.compile(r"dead|died|death|deceased|event|fail(ed|ure)|relapsed?|recurrence|progress(ed|ion)")
_UNKNOWN = re.compile(r"unknown|missing|notknown")


def is_no_answer(cell: str) -> bool:
    return is_missing(cell) or fold(cell) in _DOUBTFUL


class Coding(NamedTuple):
    """The values that mark an event, and a competing one, as they were typed."""

    events: list[str] | None = None
    competing: list[str] | None = None


def read_event(column: Column, coding: Coding) -> pd.Series:
    """1 for an event, 2 for a competing one, and 0 for a censored time."""
    codes, spelling = column.text.map({cell: as_code(cell) for cell in column.present()}), _spelling(column)
    if coding.events is None and coding.competing is not None:
        raise ValueError("--competing-value needs --event-value, to say which value marks the event of interest.")
    if coding.events is None:
        return codes.map(_usual_coding(column, codes, spelling)).astype(float)
    competing = list(_named_codes(column, spelling, "--competing-value", coding.competing or []))
    events = _event_codes(column, spelling, coding.events, competing)
    return (codes.isin(events) + 2.0 * codes.isin(competing)).where(codes.notna())


def _spelling(column: Column) -> dict[str, str]:
    """Each code, as it is first written."""
    return dict(sorted({as_code(cell): tidy(cell) for cell in reversed(column.present())}.items()))


def _truth_table(found: set[str]) -> dict[str, float]:
    """Among other codes, a lone F or T is as likely to mean failure or transplant."""
    if {"t", "f"} <= found or found <= {"t", "f", "true", "false"}:
        return _TRUTH
    return {code: value for code, value in _TRUTH.items() if code not in ("t", "f")}


def _usual_coding(column: Column, codes: pd.Series, spelling: dict[str, str]) -> dict[str, float]:
    truth = _truth_table(set(spelling))
    if _PLAIN_EVENTS.fullmatch(fold(column.labels.get("1", ""))):
        return _labelled_coding(column, spelling)
    unknown = [code for code in spelling if code not in truth]
    # Stray text among plain 0s and 1s is an unreadable cell. Anything else is a coding that we must not guess.
    is_stray = codes.map(truth).nunique() == 2 and not any(code in _TRUTH or code[-1:].isdigit() for code in unknown)
    if unknown and not is_stray:
        raise ValueError(_unknown_coding(column, spelling, codes.isin(unknown).idxmax()))
    check_event_name(column.name, "--event-value ")
    return truth


def _labelled_coding(column: Column, spelling: dict[str, str]) -> dict[str, float]:
    """Beside a labelled 0 and 1, any other code leaves it open what an event is."""
    known = {as_code(column.labels.get(code, code)): float(code) for code in "01"}
    if others := [cell for code, cell in spelling.items() if code not in known and not is_no_answer(cell)]:
        raise ValueError(_unknown_coding(column, spelling, column.each(tidy).isin(others).idxmax()))
    return known


def _unknown_coding(column: Column, spelling: dict[str, str], row: int) -> str:
    holds = f"Column {column.name!r} holds {listing(spelling.values())}"
    if len(spelling) > MAX_EVENT_CODES:
        return f"{holds}, which are not status codes. Check --event, or name the events among them with --event-value."
    hint = " Name any competing event with --competing-value." if len(spelling) > 2 else ""
    if CENSORING_FLAG.search(column.name):
        hint = " In CDISC's CNSR it is 0."
    return f"{holds} (see row {row}). Say which value marks an event with --event-value.{hint}"


def _named_codes(column: Column, spelling: dict[str, str], flag: str, values: list[str]) -> dict[str, str]:
    """Values may also be joined by commas, unless one has a comma of its own."""
    if column.whole_text is not None:  # the rows that --where keeps need not have them all
        spelling = _spelling(replace(column, text=column.whole_text))
    typed = [part for text in values for part in ([text] if as_code(text) in spelling else text.split(","))]
    wanted = {as_code(column.shown(text)): text for text in typed}
    if absent := [text for code, text in wanted.items() if code not in spelling]:
        holds = listing(spelling.values(), 100)
        raise ValueError(f"{flag} {absent[0]} is not in column {column.name!r}, which holds {holds}.")
    return wanted


def _event_codes(column: Column, spelling: dict[str, str], event_values: list[str], competing: list[str]) -> list[str]:
    wanted = _named_codes(column, spelling, "--event-value", event_values)
    # "yes" and "TRUE" in one column mean the same, unless nothing else is left to mean censored.
    truth = _truth_table(set(spelling))
    events = [code for code in spelling if truth.get(code, code) in {truth.get(one, one) for one in wanted}]
    events = list(wanted) if events == list(spelling) else events
    if both := [spelling[code] for code in competing if code in events]:
        raise ValueError(f"--event-value and --competing-value both name {listing(both)}.")
    censored = [cell for code, cell in spelling.items() if code not in events and code not in competing]
    if len(censored) > 1 and not _numbers_the_reasons_for_censoring(column, events):
        harm = "" if competing else ", though the hazard ratios are still the cause-specific ones"
        warn(
            f"In column {column.name!r}, all of {listing(censored)} count as censored. If one is an event that rules "
            "out the event of interest, as death does a relapse, name it with --competing-value: censoring it makes "
            f"the curves overstate the risk{harm}."
        )
    if unknown := [cell for cell in censored if _UNKNOWN.search(fold(cell))]:
        warn(
            f"In column {column.name!r}, {listing(unknown)} counts as censored. If the status is unknown, leave "
            f'those rows out with --where "{column.name}!={unknown[0]}".'
        )
    if not set(events) <= set(wanted):
        warn(f"In column {column.name!r}, all of {listing(map(spelling.get, events))} count as events.")
    return events


def _numbers_the_reasons_for_censoring(column: Column, events: list[str]) -> bool:
    """As CDISC's CNSR does: 0 is the event, and 1, 2, 3 and so on tell why a time is censored."""
    return bool(CENSORING_FLAG.search(column.name)) and events == [as_code(column.labels.get("0", "0"))]


def read_labels(column: Column) -> pd.Series:
    """A categorical of the labels: in their declared order, else in numeric order if they are all numbers."""
    cleaned = {cell: tidy(cell) for cell in column.present()}
    if doubtful := [label for label in cleaned.values() if fold(label) in _DOUBTFUL]:
        warn(
            f"In column {column.name!r}, {listing(doubtful)} counts as a label. If it means missing, leave those "
            f'rows out with --where "{column.name}!={doubtful[0]}".'
        )
    _point_out_similar(column, cleaned)
    order = _in_order(column, set(cleaned.values()))
    return column.text.map(cleaned).astype(pd.CategoricalDtype(order)).rename(column.name)


def _in_order(column: Column, labels: set[str]) -> list[str]:
    declared = [label for label in dict.fromkeys(map(tidy, column.labels.values())) if label in labels]
    others = sorted(labels - set(declared))
    if others and column.numbers is not None:
        # By the stored numbers, which a label or a duration does not show.
        stored = column.numbers.groupby(column.each(tidy)).min()[[*declared, *others]]
        if stored.notna().all():
            return stored.sort_values(kind="stable").index.tolist()
    numbers = pd.to_numeric(pd.Series(others, dtype=object), errors="coerce")
    return declared + ([others[index] for index in numbers.argsort(kind="stable")] if numbers.notna().all() else others)


def _point_out_similar(column: Column, cleaned: dict[str, str]) -> None:
    spellings = defaultdict(list)
    for cell, label in cleaned.items():
        spellings[as_code(label).rstrip(".,;:").replace("_", "")].append(cell)
    for cells in spellings.values():
        if len(cells) > 1:
            treatment = "one label" if len({cleaned[cell] for cell in cells}) == 1 else "different labels"
            warn(
                f"In column {column.name!r}, {listing(cells)} differ only by case, spaces or the like, and "
                f"count as {treatment} (see row {(column.text == cells[1]).idxmax()})."
            )
