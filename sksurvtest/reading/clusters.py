"""Reading which rows belong together."""

import math
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from sksurvtest.core.arrays import Array
from sksurvtest.core.parameters import listing
from sksurvtest.reading.labels import encode_labels, read_labels, several_columns

_LARGEST_SET, _SPARSE = 12, 0.25
_REUSED_TOO_OFTEN = (
    "Subjects are reused so often that the matched sets are not independent, and their combinations would give far too "
    "small p-values. Match without replacement; or cluster by the subject alone, which ignores the matching and so is "
    "only approximate."
)
_EACH_ALONE = (
    "So their combinations are the clusters. Each of those has one row, so the rows count as independent and p-values "
    "may be too small. Give the one column that names the independent units."
)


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
    n_combinations, n_values = combinations.max() + 1, [int(own.max()) + 1 for own in codes]
    are_matched_sets = _look_like_matched_sets(n_combinations, n_values)
    if not (n_combinations == n_rows or are_matched_sets):
        return combinations, None
    linked = _linked(codes)
    if linked.max() + 1 == n_combinations:
        return combinations, None
    if 2 * (largest := np.bincount(linked).max()) > n_rows:
        problem = f"Linking rows by {listing(keys)} would put {largest:,} of the {n_rows:,} in one cluster."
        if are_matched_sets:
            raise ValueError(f"{problem} {_REUSED_TOO_OFTEN}")
        return combinations, f"{problem} {_EACH_ALONE}"
    return linked, (
        f"The combinations of the cluster columns {listing(keys)} would part rows that belong together, as after "
        f"matching with replacement. So rows that are linked through any of these columns form one cluster: there are "
        f"{linked.max() + 1:,}, the largest of {largest:,} rows. For other clusters, give one column that names them."
    )


def _look_like_matched_sets(n_combinations: int, n_values: list[int]) -> bool:
    """Each column then names many small sets. A centre is large, and numbers that start afresh in it fill a grid."""
    are_nested = max(n_values) == n_combinations
    return not are_nested and n_combinations <= min(_LARGEST_SET * min(n_values), _SPARSE * math.prod(n_values))


def _linked(columns: list[Array]) -> Array:
    """Number the sets of rows that are connected by a shared value in any column."""
    n_rows = len(columns[0])
    starts = n_rows + np.cumsum([0, *(codes.max() + 1 for codes in columns)])
    rows = np.tile(np.arange(n_rows), len(columns))
    values = np.concatenate([start + codes for start, codes in zip(starts, columns, strict=False)])
    graph = sparse.coo_array((np.ones(len(rows)), (rows, values)), shape=(starts[-1], starts[-1]))
    return connected_components(graph, directed=False)[1][:n_rows].astype(np.intp)
