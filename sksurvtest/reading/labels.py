"""Reading the labels of groups and strata, and putting them in order."""

import re
from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd

from sksurvtest.core.arrays import Array
from sksurvtest.core.messages import Message, Name
from sksurvtest.core.parameters import listing
from sksurvtest.core.precision import as_doubles
from sksurvtest.core.warnings import warn
from sksurvtest.reading.columns import as_column, as_text, refuse_rows
from sksurvtest.reading.frames import as_pandas, is_list_of_columns

_AMOUNT = re.compile(
    r"(?P<stem>\D*?)(?:(?P<below>[<≤]|under|below)|(?P<above>[>≥]|over|above))?[=(\[ ]*"
    r"(?P<number>(?:(?<!\w)-)?\d+(?:[.,]\d+)?) ?(?P<unit>[^\W\d]*)"
)
_PERSON = "(subj(ect)?|pat(ient)?|pt|participant|person|case|record|animal|individual)"
_IDENTIFIER = re.compile(
    rf"id|[pe]id|mrn|usubjid|subject|patient|(submitter|study)id|患者(id|编号|番号)|(unique|bcr|cases)?{_PERSON}s?(submitter)?"
    r"(id|identifier|no|nr|num|number|code|barcode)"
)
_GRADES = {
    **dict.fromkeys(["none", "never", "placebo", "control", "vehicle"], 0),
    **dict.fromkeys(["low", "mild", "small", "early", "former", "well", "good"], 1),
    **dict.fromkeys(["medium", "mid", "middle", "intermediate", "moderate", "moderately"], 2),
    **dict.fromkeys(["high", "severe", "large", "late", "current", "poor", "poorly"], 3),
}
_CONTROL = re.compile(
    r"(?i)^no |(?<![a-z])"
    r"(placebo|pbo|controls?|ctrl|observation|obs|sham|untreated|(usual|standard( of)?) care)(?![a-z])"
)


def names_an_identifier(name: str) -> bool:
    return bool(_IDENTIFIER.fullmatch(re.sub(r"[\W_]", "", name.casefold())))


def read_labels(name: str, values: Any, n_rows: int) -> Any:
    """One column of labels; several columns give a label to each of their combinations."""
    columns = several_columns(values, n_rows)
    if not columns:
        return as_column(name, values, n_rows)
    codes, labels = np.zeros(n_rows, np.intp), [()]
    for key, column in columns:
        own_codes, own = encode_labels(Name(name, key), as_column(Name(name, key), column, n_rows))
        seen, codes = np.unique(codes * len(own) + own_codes, return_inverse=True)
        labels = [(*labels[code // len(own)], own[code % len(own)]) for code in seen]
    joined = pd.Index(map(as_label, labels))
    if joined.has_duplicates:
        raise ValueError(
            f"Two combinations of the {name} columns both read {joined[joined.duplicated()][0]!r}. Rename one."
        )
    return pd.Categorical.from_codes(codes, joined)


def several_columns(values: Any, n_rows: int) -> list[tuple[Any, Any]]:
    """Each with its name; none if there is only one."""
    values = as_pandas(values)
    if isinstance(values, pd.MultiIndex):
        values = values.to_frame(allow_duplicates=True)
    elif isinstance(values, list | tuple) and len(values) and np.ndim(values[0]) == 1:
        if is_list_of_columns(values) or len(values[0]) == n_rows != len(values):
            return list(enumerate(values))
        values = np.asarray(values, dtype=object)
    # A bare matrix of floats is more likely the features, given by mistake.
    if isinstance(values, np.ndarray) and values.ndim == 2 and values.dtype.kind != "f":
        values = pd.DataFrame(values)
    return list(values.items()) if isinstance(values, pd.DataFrame) and values.shape[1] > 1 else []


def as_label(value: Any) -> Any:
    """The label that a user means, however it is stored. A tuple is a combination of columns."""
    if isinstance(value, bytes):
        return as_text(value)
    if isinstance(value, float | np.floating) and abs(float(value)) < 1e30 and float(np.float32(value)) == float(value):
        return as_doubles(np.asarray(value, "f4")).item()
    if isinstance(value, np.datetime64 | np.timedelta64):
        return pd.Index([value])[0]
    return ", ".join(str(as_label(part)) for part in value) if isinstance(value, tuple) else value


def encode_labels(name: str, column: Any, order: Any = None) -> tuple[Array, Array]:
    """Number the labels by `order`, else by a categorical's order, else sorted; return codes and labels."""
    if column.dtype.kind == "f":
        refuse_rows(name, np.isinf(column), "infinite", "Give each row a label.")
    if order is None and column.dtype.kind in "iu" and column.min() >= 0 and column.max() < 1000:
        present = np.flatnonzero(np.bincount(codes := column.astype(np.intp, copy=False)))
        if present[-1] == len(present) - 1:  # they are codes already
            return codes, present.astype(column.dtype)
    codes, uniques = pd.factorize(column)
    labels = np.asarray(uniques)
    if labels.dtype.kind == "f":
        labels = as_doubles(labels)
    if labels.dtype.kind in "mM":
        labels = pd.Index(labels).to_numpy(object)
    if order is not None:
        ranking = _positions_in(labels, order)
    elif isinstance(column, pd.Categorical):
        ranking = np.argsort(uniques.codes)
    else:
        try:
            ranking = np.argsort(labels)
        except TypeError:
            raise TypeError(f"{name} mixes types of label: {listing(labels)}. Convert them to one type.") from None
    return np.argsort(ranking)[codes], labels[ranking]


def _positions_in(labels: Array, order: Any) -> Array:
    position = {as_label(label): index for index, label in enumerate(labels)}
    wanted = [] if isinstance(order, str | set) or not np.iterable(order) else list(map(as_label, order))
    if len(wanted) != len(position) or set(wanted) != set(position):
        raise ValueError(f"group_order must list each of the groups {listing(labels)} once; got {order!r}.")
    return np.array([position[label] for label in wanted])


def check_text_order(labels: Array) -> None:
    """Warn if labels that name amounts or grades were sorted as text, and that is not their order."""
    if not all(isinstance(label, str) for label in labels) or labels.tolist() != sorted(labels):
        return
    if _seem_out_of_order([label.casefold() for label in labels]):
        warn(
            f"The groups are in alphabetical order, {listing(labels)}, and this test depends on their order. "
            "State it with group_order (--group-order on the command line)."
        )


def _seem_out_of_order(labels: list[str]) -> bool:
    grades = [next((_GRADES[word] for word in re.split(r"[\W_]", label) if word in _GRADES), -1) for label in labels]
    if min(grades) >= 0:
        return grades != sorted(grades)
    scales = defaultdict(list)
    for label, grade in zip(labels, grades, strict=True):
        if amount := _AMOUNT.match(label):
            number = float(re.sub(r"(?<!^0),(?=\d{3}$)", "", amount["number"]).replace(",", "."))
            scales[amount["stem"].strip()].append(
                (number, bool(amount["above"]) - bool(amount["below"]), amount["unit"])
            )
        elif grade == 0 and scales:  # a control after a dose
            return True
    units = [{unit for *_, unit in amounts if unit.endswith("g")} for amounts in scales.values()]
    return any(amounts != sorted(amounts) for amounts in scales.values()) or any(len(used) > 1 for used in units)


def warn_of_a_misplaced_control(labels: Array) -> None:
    controls = [label for label in labels.tolist() if _CONTROL.search(str(label))]
    if controls and controls[0] != labels[0]:
        warn(
            Message(
                f"The reference group is {listing(labels[:1])}, not {listing(controls[:1])}, so every effect is "
                "against that. State the order with ",
                Name("group_order"),
                ", the reference first.",
            )
        )
