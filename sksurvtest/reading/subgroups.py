"""Reading the columns that divide the subjects into subgroups."""

from typing import Any

import numpy as np
import pandas as pd

from sksurvtest.core.arrays import Array
from sksurvtest.core.messages import Message, Name
from sksurvtest.core.parameters import listing
from sksurvtest.reading.columns import as_column
from sksurvtest.reading.covariates import as_table
from sksurvtest.reading.labels import encode_labels

MISSING = "(missing)"
MAX_NUMBERS, _MAX_LEVELS = 12, 40


def read_subgroups(subgroups: Any, event: Array) -> pd.DataFrame:
    """A categorical for each column, with its gaps as the last level."""
    table = as_table("subgroups", subgroups, n_rows := len(event))
    if not table.shape[1]:
        raise ValueError("subgroups has no columns.")
    if len(table) != n_rows:
        raise ValueError(f"subgroups has {len(table)} rows where {n_rows} are expected; the lengths must match.")
    levels = {key: _as_levels(Name("subgroups", key), column) for key, column in table.items()}
    for key, column in levels.items():
        if len(column.categories) == 2 and len(np.unique((column.codes == 0) == event)) == 1:
            raise ValueError(
                Message(Name("subgroups", key), " is the outcome itself. Give only what was known at the start.")
            )
    return pd.DataFrame(levels)


def _as_levels(name: str, column: pd.Series) -> pd.Categorical:
    known = (column.notna() & ~column.astype(object).isin(["", b"", MISSING])).to_numpy()
    if not known.any():
        raise ValueError(Message(name, " is missing in every row."))
    values = as_column(name, column[known])
    own, levels = encode_labels(name, values)
    if len(levels) > (MAX_NUMBERS if values.dtype.kind in "iufmM" else _MAX_LEVELS):
        problem = (
            f" has {len(levels):,} values ({listing(levels, 3)}), too many for subgroups. Bin a measurement "
            "first, as with pandas.cut, at cuts that are chosen without looking at the outcomes. If the values are "
            f"labels, give them as a categorical of at most {_MAX_LEVELS} levels."
        )
        raise ValueError(Message(name, problem))
    if levels.dtype.kind == "f" and not (levels % 1).any():  # whole numbers that the gaps made floats of
        levels = levels.astype(np.int64)
    codes = np.full(len(column), len(levels))
    codes[known] = own
    return pd.Categorical.from_codes(codes, pd.Index([*levels.tolist(), MISSING], object)).remove_unused_categories()
