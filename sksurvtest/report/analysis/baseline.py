"""The subjects' characteristics by group: a paper's first table."""

import numpy as np
import pandas as pd

from sksurvtest.core.arrays import Array, quantiles_of_counted
from sksurvtest.layout.rows import Rows
from sksurvtest.propensity import group_means, group_variances, standardized_differences

_QUARTILES = {"lower_quartile": 0.25, "median": 0.5, "upper_quartile": 0.75}


def describe_baseline(rows: Rows, labels: Array) -> pd.DataFrame:
    """A row for each measurement, and for each level of any other column. `rows` has one for each subject."""
    parts = {str(name): _describe(column, rows, labels) for name, column in rows.characteristics.items()}
    return pd.concat(parts, names=["characteristic", "level"])


def _describe(column: pd.Series, rows: Rows, labels: Array) -> pd.DataFrame:
    column, counts = column.reset_index(drop=True), rows.counts
    is_measured = column.dtype == float and not column.dropna().isin([0, 1]).all()
    values = column.to_frame("") if column.dtype == float else _indicators(column)
    counted = values.notna() if is_measured else values
    statistics = {"n": counted.mul(counts, axis=0).groupby(rows.group).sum().astype(np.int64)}
    statistics["missing"] = values.isna().mul(counts, axis=0).groupby(rows.group).sum().astype(np.int64)
    statistics["mean"] = group_means(values, rows.group, counts)
    if is_measured:
        statistics["std"] = np.sqrt(group_variances(values, rows.group, counts))
        for name, share in _QUARTILES.items():
            quantiles = [
                _quantile(column[rows.group == group], counts[rows.group == group], share)
                for group in range(len(labels))
            ]
            statistics[name] = pd.DataFrame({"": quantiles})
    if rows.is_weighted:
        statistics["weighted_mean"] = group_means(values, rows.group, counts * rows.weights)
    columns = {
        f"{name}[{label}]": own.loc[group] for name, own in statistics.items() for group, label in enumerate(labels)
    }
    differences = standardized_differences(values, rows.group, counts, rows.given_weight)
    return pd.DataFrame(columns).join(differences)


def _indicators(column: pd.Series) -> pd.DataFrame:
    return pd.get_dummies(column, dtype=float).rename(columns=str).where(column.notna(), axis=0)


def _quantile(values: pd.Series, counts: Array, share: float) -> float:
    known = values.notna().to_numpy()
    if not known.any():
        return np.nan
    return float(quantiles_of_counted(values.to_numpy()[known], counts[known], np.array([share]))[0])
