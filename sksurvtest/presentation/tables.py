"""The tables that ``summary`` returns."""

import inspect
from typing import Any

import pandas as pd

from sksurvtest.core.arrays import Array
from sksurvtest.presentation.p_values import PValue

EFFECT_COLUMNS = ["estimate", "ci_lower", "ci_upper"]
BOUND_COLUMNS = ["p_value_is_bound", "asymptotic_p_value"]


def column_at(name: str, time: float) -> str:
    """As in "survival_at_12"."""
    return f"{name}_at_{time:.10g}"


def with_its_limits(groups: pd.DataFrame, column: str) -> pd.DataFrame:
    """An estimate and its two limits. One that has none is its own."""
    limits = [f"{column}_lower", f"{column}_upper"] if f"{column}_lower" in groups else [column, column]
    return groups[[column, *limits]]


def settings_of(test: Any) -> dict[str, Any]:
    """The parameters that define the statistic, where they are not the defaults."""
    return {
        name: value
        for name, parameter in inspect.signature(type(test)).parameters.items()
        if name not in ("resampler", "group_order") and repr(value := getattr(test, name)) != repr(parameter.default)
    }


def title(test: Any) -> str:
    """The class name with its settings."""
    changed = [f"{name}={getattr(value, '__name__', None) or repr(value)}" for name, value in settings_of(test).items()]
    return type(test).__name__ + (f"({', '.join(changed)})" if changed else "")


def result_row(
    name: Any, statistic: float, p_value: PValue, calibration: str, alternative: str, /, **more: Any
) -> pd.DataFrame:
    """One result, with the columns that all summaries start with."""
    row = {"statistic": statistic, "p_value": p_value.value, "calibration": calibration, "alternative": alternative}
    return pd.DataFrame([{**row, **more, **p_value.columns()}], index=pd.Index([name], name="test"))


def bounds_last(rows: pd.DataFrame) -> pd.DataFrame:
    """Keep the columns that only some results have from moving the others."""
    if "p_value_is_bound" not in rows:
        return rows
    rows = rows.assign(p_value_is_bound=rows["p_value_is_bound"].eq(True))
    return rows[sorted(rows, key=BOUND_COLUMNS.__contains__)]


def with_decisions(rows: list[pd.DataFrame], index: pd.Index, adjusted: Array, alpha: float) -> pd.DataFrame:
    """Stack results, with their adjusted p-values and the decisions after the leading columns."""
    table = bounds_last(pd.concat(rows).set_axis(index))
    position = table.columns.get_loc("alternative") + 1
    table.insert(position, "adjusted_p_value", adjusted)
    table.insert(position + 1, "reject", adjusted <= alpha)
    return table
