"""Reading columns as people have them. Every argument is converted here, once."""

import datetime
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import infer_dtype

from sksurvtest.core.arrays import Array
from sksurvtest.core.messages import Message, Name, Position
from sksurvtest.core.parameters import listing
from sksurvtest.core.precision import as_doubles
from sksurvtest.reading.frames import as_pandas

# Beyond this a float no longer counts single subjects reliably.
_MAX_SUBJECTS = 1e15
# What pandas.read_sas makes of a 0 in a transport file.
_SAS_ZERO = 2.0**-260
_IF_MISSING = "Fill those cells. Leaving the rows out is safe only if the gaps have nothing to do with the outcome."


def as_name(name: str) -> Name:
    return name if isinstance(name, Name) else Name(name)


def refuse_rows(name: str, bad: Array, problem: str, remedy: str) -> None:
    """Raise an error that counts the flagged rows, if there are any."""
    if bad.any():
        count = int(bad.sum())
        rows = "1 row (at" if count == 1 else f"{count} rows (the first at"
        first = Position(int(bad.argmax()))
        raise ValueError(Message(as_name(name), f" is {problem} in {rows} ", first, "). ", remedy))


def as_column(name: str, values: Any, n_rows: int | None = None, if_missing: str = _IF_MISSING) -> Any:
    """Return a one-dimensional array or Categorical that has no missing values."""
    values = as_pandas(values)
    if isinstance(values, pd.DataFrame) and values.shape[1] == 1:
        values = as_pandas(values.iloc[:, 0])
    if np.ma.isMaskedArray(values):
        refuse_rows(name, np.ma.getmaskarray(values).ravel(), "masked", if_missing)
    if isinstance(getattr(values, "dtype", None), pd.CategoricalDtype):
        column = pd.Categorical(values)
    elif isinstance(values, list | tuple):
        # NumPy would turn a missing value among strings into the label "nan".
        column = np.asarray(values, dtype=object)
    else:
        column = np.asarray(values)
        column = column.astype(column.dtype.newbyteorder("="), copy=False) if not column.dtype.isnative else column
    if column.ndim == 2 and column.shape[1] == 1:
        column = column[:, 0]
    if column.ndim != 1 or getattr(column.dtype, "names", None):
        raise ValueError(f"{name} must be a single column; got {type(values).__name__} of shape {column.shape}.")
    if n_rows is not None and len(column) != n_rows:
        raise ValueError(f"{name} has {len(column)} rows where {n_rows} are expected; the lengths must match.")
    column = _as_sas_meant(column)
    if column.dtype.kind not in "biuUS":
        refuse_rows(name, np.asarray(pd.isna(column)), "missing", if_missing)
    if column.dtype == object and not isinstance(column, pd.Categorical) and infer_dtype(column) != "string":
        column = pd.Series(column, dtype=object).infer_objects().to_numpy()
    return column


def _as_sas_meant(column: Any) -> Any:
    """Zeros as zeros, bytes as text, and blank bytes as missing."""
    if isinstance(column, pd.Categorical):
        levels = np.asarray(column.categories)
        if (meant := _as_sas_meant(levels)) is levels:
            return column
        return pd.Categorical(np.append(meant, np.nan)[column.codes], pd.Index(meant).dropna().unique(), column.ordered)
    if column.dtype == float and (zeros := column == _SAS_ZERO).any():
        return np.where(zeros, 0, column)
    if column.dtype.kind in "SO" and len(column) and infer_dtype(column) == "bytes":
        positions, distinct = pd.factorize(column.astype(object))
        return np.array([*(as_text(label) or None for label in distinct), None], object)[positions]
    return column


def as_text(label: bytes) -> str:
    try:
        return label.decode().rstrip()
    except UnicodeDecodeError:
        return label.decode("cp1252", errors="backslashreplace").rstrip()


def column_name(values: Any) -> Any:
    """The name of a column, or of the only one in a table, if it has any."""
    values = as_pandas(values)
    return values.columns[0] if isinstance(values, pd.DataFrame) else getattr(values, "name", None)


def holds_dates(column: Array) -> bool:
    if column.dtype != object:
        return column.dtype.kind == "M"
    return all(isinstance(value, datetime.date | np.datetime64 | pd.Period) for value in column) and len(column) > 0


def as_numbers(name: str, column: Any, if_infinite: str = "Give finite values.") -> Array:
    """Finite numbers of zero or more, in double precision."""
    numbers = np.asarray(column)
    if numbers.dtype.kind not in "iuf" and (others := [one for one in numbers if not isinstance(one, Real | Decimal)]):
        raise TypeError(f"{name} must hold numbers; got {listing(others, 3)}. Convert it first, keeping every row.")
    numbers = as_doubles(numbers)
    refuse_rows(name, np.isinf(numbers), "infinite", if_infinite)
    refuse_rows(name, numbers < 0, "negative", "Give values of zero or more.")
    return numbers


def as_times(name: str, column: Any) -> Array:
    """Durations as numbers; timedeltas become days."""
    column = np.asarray(column)
    if holds_dates(column):
        raise TypeError(f"{name} holds dates. Subtract each subject's start date to get a duration.")
    if column.dtype.kind == "b":
        raise TypeError(f"{name} holds booleans. Are the time and event columns swapped?")
    if column.dtype.kind == "m":
        column = column / np.timedelta64(1, "D")
    return as_numbers(name, column, "Give finite times: a subject with no event is censored at the last contact.")


def read_times(name: str, values: Any) -> Array:
    return as_times(name, as_column(name, values, if_missing="Give a time for each."))


def read_counts(values: Any, n_rows: int) -> Array:
    """Return `sample_weight` as whole numbers, in floats."""
    counts = as_numbers("sample_weight", as_column("sample_weight", values, n_rows))
    remedy = Message("It holds counts of identical rows. Other weights are given as ", Name("probability_weight"), ".")
    refuse_rows("sample_weight", counts != np.round(counts), "fractional", remedy)
    if not 0 < np.minimum(counts, 2 * _MAX_SUBJECTS).sum() <= _MAX_SUBJECTS:
        raise ValueError(Message(Name("sample_weight"), f" must add up to between 1 and {_MAX_SUBJECTS:g} subjects."))
    return counts


def read_weights(values: Any, n_rows: int) -> Array:
    weights = as_numbers("probability_weight", as_column("probability_weight", values, n_rows))
    refuse_rows("probability_weight", weights == 0, "zero", "Give positive weights, and leave out rows that have none.")
    return weights / weights.max()


def read_model_weights(values: Any, n_rows: int) -> tuple[Array, bool]:
    """scikit-learn's `sample_weight`, and whether it counts repeated rows. If not, it is a probability weight."""
    weights = as_numbers("sample_weight", as_column("sample_weight", values, n_rows))
    if not weights.any():
        raise ValueError("sample_weight is zero in every row.")
    return weights, bool((weights == np.round(weights)).all())
