"""Reading a table of covariates, and coding it as numbers."""

from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import is_bool_dtype, is_numeric_dtype
from scipy import sparse

from sksurvtest.core.arrays import Array
from sksurvtest.core.messages import Message, Name
from sksurvtest.core.parameters import check_array_size, listing
from sksurvtest.core.precision import as_doubles
from sksurvtest.reading.columns import as_column, holds_dates, refuse_rows
from sksurvtest.reading.frames import as_pandas, is_list_of_columns
from sksurvtest.reading.labels import encode_labels

_MAX_LEVELS = 500
# So few distinct dates are taken for batches, and more for a measure of time.
_MAX_BATCHES = 10


def as_table(name: str, values: Any, n_rows: int) -> pd.DataFrame:
    if is_list_of_columns(values) and len(values) != n_rows:
        raise TypeError(f"{name} must be one table, not a list of columns. Join them, as with pandas.concat.")
    if isinstance(values, str) or (
        isinstance(values, list | tuple) and len(values) != n_rows and all(isinstance(one, str) for one in values)
    ):
        raise TypeError(f"{name} must hold the values of {n_rows} rows, not the names of columns. Give table[names].")
    if sparse.issparse(values):
        check_array_size(np.prod(values.shape, dtype=float), f"The columns of {name}", "Use fewer at a time.")
        values = values.toarray()
    frame = pd.DataFrame(values if isinstance(values, pd.Series) else as_pandas(values))
    if isinstance(frame.columns, pd.RangeIndex):
        frame = frame.add_prefix("x")
    if frame.columns.has_duplicates:
        raise ValueError(f"{name} repeats the column {listing(frame.columns[frame.columns.duplicated()])}.")
    return frame


def read_covariates(name: str, covariates: Any, n_rows: int) -> pd.DataFrame:
    columns = {}
    for key, column in as_table(name, covariates, n_rows).items():
        columns[key] = _as_measurement(as_column(Name(name, key), column, n_rows))
        if columns[key].dtype.kind == "f":
            refuse_rows(Name(name, key), np.isinf(columns[key]), "infinite", "Give finite values.")
    return pd.DataFrame(columns, index=range(n_rows))


def read_with_gaps(name: str, values: Any, n_rows: int) -> pd.DataFrame:
    """Columns that may have missing values: each as floats, or else as a categorical."""
    table = as_table(name, values, n_rows).reset_index(drop=True)
    if len(table) != n_rows or not table.shape[1]:
        raise ValueError(f"{name} must have {n_rows} rows and some columns; got the shape {table.shape}.")
    return pd.DataFrame({key: _with_gaps(name, column) for key, column in table.items()})


def _with_gaps(name: str, column: pd.Series) -> Any:
    known = column[column.notna() & ~column.astype(object).isin(["", b""])].infer_objects()
    if known.empty:
        raise ValueError(Message(Name(name, column.name), " is missing in every row."))
    if holds_dates(known.to_numpy()):
        raise ValueError(Message(Name(name, column.name), " holds dates, which have no mean. Give the year instead."))
    values = read_covariates(name, known, len(known)).iloc[:, 0]
    if is_numeric_dtype(values) or is_bool_dtype(values):
        return values.astype(float).set_axis(known.index).reindex(column.index)
    codes = np.full(len(column), -1)
    codes[known.index], levels = _read_factor(Name(name, column.name), values)
    return pd.Categorical.from_codes(codes, pd.Index(levels.tolist(), object))


def _as_measurement(column: Any) -> Any:
    """Durations and dates in days, and decimals as floats, lest they be taken for categories."""
    if isinstance(column, pd.Categorical):
        return column
    if holds_dates(column):
        if column.dtype == object:
            column = [date.start_time if isinstance(date, pd.Period) else date for date in column]
        column = pd.to_datetime(column, utc=True).tz_localize(None).to_numpy()
        return column if len(pd.unique(column)) <= _MAX_BATCHES else (column - column.min()) / np.timedelta64(1, "D")
    if column.dtype.kind == "m":
        return column / np.timedelta64(1, "D")
    if column.dtype.kind == "f" or (column.dtype == object and all(isinstance(one, Real | Decimal) for one in column)):
        return as_doubles(column)
    return column


def code_covariates(
    name: str, frame: pd.DataFrame, every_level: bool = False, events: Array | None = None
) -> dict[str, Array]:
    """Numeric columns as they are; others as indicators of every level but the first, or the first with `events`."""
    factors = {
        key: _read_factor(Name(name, key), column)
        for key, column in frame.items()
        if not (is_numeric_dtype(column) or is_bool_dtype(column))
    }
    n_terms = frame.shape[1] + sum(max(len(levels) - 2, 0) for _, levels in factors.values())
    cause = f"The {n_terms:,} terms of {name}, on {len(frame):,} rows,"
    check_array_size(n_terms * len(frame), cause, "Use fewer columns, or merge rare levels.")
    coded = {}
    for key, column in frame.items():
        if key not in factors:
            coded[str(key)] = column.to_numpy(float)
            continue
        codes, levels = factors[key]
        reference = 0 if events is None else codes[events].min()
        reference = -1 if len(levels) == 1 or (every_level and len(levels) > 2) else reference
        coded |= {f"{key}[{level}]": (codes == code) * 1.0 for code, level in enumerate(levels) if code != reference}
    return coded


def _read_factor(name: str, column: pd.Series) -> tuple[Array, Array]:
    is_categorical = isinstance(column.dtype, pd.CategoricalDtype)
    codes, levels = encode_labels(name, column.array if is_categorical else column.to_numpy())
    if len(levels) > min(_MAX_LEVELS, max(len(codes) / 2, 2)):
        problem = f" is categorical with {len(levels)} levels in {len(codes)} rows. "
        remedy = "Drop an identifier, convert a measurement or a date, and otherwise merge its rare levels."
        raise ValueError(Message(name, problem, remedy))
    return codes, levels
