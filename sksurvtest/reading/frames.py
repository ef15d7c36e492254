"""Columns and tables of any data frame library, as pandas has them."""

from itertools import combinations
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd

from sksurvtest.core.warnings import warn


def as_pandas(values: Any) -> Any:
    """Convert polars and Arrow data, keeping their names and any declared order. All else is left as it is."""
    if isinstance(values, np.ndarray | list | tuple | pd.DataFrame):
        return values
    if isinstance(getattr(values, "dtype", None), pd.ArrowDtype) or type(values).__module__.startswith("pyarrow"):
        values = _as_arrow_column(values)
    elif isinstance(values, pd.Series | pd.Index):
        return values
    data = nw.from_native(values, pass_through=True, allow_series=True)
    if isinstance(data, nw.LazyFrame):
        raise TypeError("A lazy frame has no rows yet. Collect it first.")
    if isinstance(data, nw.DataFrame):
        return pd.DataFrame({column.name: _as_series(column) for column in data.iter_columns()})
    return _as_series(data) if isinstance(data, nw.Series) else values


def _as_arrow_column(values: Any) -> Any:
    """Narwhals knows Arrow's tables and chunked arrays, but not its other containers."""
    import pyarrow

    if isinstance(values, pyarrow.RecordBatch):
        return pyarrow.Table.from_batches([values])
    if isinstance(values, pd.Series | pd.Index | pd.arrays.ArrowExtensionArray):
        values = pyarrow.array(values)
    return pyarrow.chunked_array([values]) if isinstance(values, pyarrow.Array) else values


def _as_series(column: Any) -> pd.Series:
    if column.dtype not in (nw.Enum, nw.Categorical):
        return pd.Series(column.to_numpy(), name=column.name)
    values = pd.Series(column.to_list(), name=column.name)
    if column.dtype == nw.Enum:
        return values.astype(pd.CategoricalDtype(column.dtype.categories, ordered=True))
    if column.implementation.is_pyarrow() and column.to_native().type.ordered:
        return column.to_native().to_pandas()
    # Without a declared order the dictionary lists the labels as they happened to appear.
    return values.astype("category")


def check_same_row_order(**columns: Any) -> None:
    """Warn if pandas objects hold the same rows in different orders, since we pair rows by position."""
    indexes = [
        (name, part.index)
        for name, column in columns.items()
        for part in (column if is_list_of_columns(column) else [column])
        if isinstance(part, pd.Series | pd.DataFrame)
    ]
    for (name, index), (other, twin) in combinations(indexes, 2):
        comparable = len(index) == len(twin) and index.nlevels == twin.nlevels
        if comparable and not index.equals(twin) and index.isin(twin).all() and twin.isin(index).all():
            owners = f"The columns of {name}" if name == other else f"{name} and {other}"
            warn(
                f"{owners} have the same pandas index labels in different orders. Rows are paired by position, "
                "not by label: take y and every column from one table, or pass .to_numpy() if this is intended."
            )
            return


def is_list_of_columns(values: Any) -> bool:
    return (
        isinstance(values, list | tuple)
        and len(values) > 0
        and hasattr(values[0], "to_numpy")
        and np.iterable(values[0])
    )
