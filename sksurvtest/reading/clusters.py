"""Reading which rows belong together."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from sksurvtest.core.arrays import Array
from sksurvtest.core.parameters import listing
from sksurvtest.reading.labels import encode_labels, read_labels, several_columns


def read_clusters(name: str, values: Any, n_rows: int) -> tuple[Array, str | None]:
    """Each row's cluster, and any caution about how it was found.

    Several columns mean their combinations, as patients that are numbered afresh in each centre need. But after
    matching with replacement each (pair, subject) is alone, so there the rows that share either are one cluster.
    """
    combinations = encode_labels(name, read_labels(name, values, n_rows))[0]
    columns = several_columns(values, n_rows)
    if not columns:
        return combinations, None
    keys, codes = [key for key, _ in columns], [pd.factorize(np.asarray(column))[0] for _, column in columns]
    linked, n_combinations = _linked(codes), combinations.max() + 1
    each_is_alone = n_combinations == n_rows
    are_nested = max(own.max() + 1 for own in codes) == n_combinations
    if linked.max() + 1 == n_combinations or (are_nested and not each_is_alone):
        return combinations, None
    largest = np.bincount(linked).max()
    if 2 * largest > n_rows:
        return combinations, _all_linked(keys, largest, n_rows) if each_is_alone else None
    return linked, (
        f"The combinations of the cluster columns {listing(keys)} would part rows that belong together, as after "
        f"matching with replacement. So rows that are linked through any of these columns form one cluster: there are "
        f"{linked.max() + 1:,}, the largest of {largest:,} rows. For other clusters, give one column that names them."
    )


def _linked(columns: list[Array]) -> Array:
    """Number the sets of rows that are connected by a shared value in any column."""
    n_rows = len(columns[0])
    starts = n_rows + np.cumsum([0, *(codes.max() + 1 for codes in columns)])
    rows = np.tile(np.arange(n_rows), len(columns))
    values = np.concatenate([start + codes for start, codes in zip(starts, columns, strict=False)])
    graph = sparse.coo_array((np.ones(len(rows)), (rows, values)), shape=(starts[-1], starts[-1]))
    return connected_components(graph, directed=False)[1][:n_rows].astype(np.intp)


def _all_linked(keys: list[Any], largest: int, n_rows: int) -> str:
    return (
        f"Each combination of the cluster columns {listing(keys)} has one row, so the rows count as independent and "
        f"p-values may be too small. Linking the rows that share a value would put {largest:,} of the {n_rows:,} in "
        "one cluster. Give the one column that names the independent units."
    )
