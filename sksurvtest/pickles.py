"""Opening what earlier releases pickled. A pickle names each class by the module that held it then."""

import sys
from dataclasses import replace
from types import ModuleType
from typing import Any

import numpy as np

from sksurvtest.core.arrays import ratio
from sksurvtest.core.precision import as_doubles, tie_tolerance
from sksurvtest.design.sample import Origin, Sample, SampleWithRows, tabulate
from sksurvtest.reading.outcomes import make_interval_survival, make_survival
from sksurvtest.tables.grid import Grid, Strata
from sksurvtest.tables.risk_table import RiskTable
from sksurvtest.tables.rows import Rows
from sksurvtest.tables.weights import FlemingHarrington, ModestWeight


class _Unused:
    """What made a sample's table. The rows suffice."""

    @staticmethod
    def table() -> None: ...


class _UnusualSample(SampleWithRows):
    """Rows with entry times, weights or intervals, whose times had the types that they were given in."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        rows = state["rows"]
        times = {name: getattr(rows, name) for name in ("time", "entry") if getattr(rows, name) is not None}
        tolerance = tie_tolerance(*(column.dtype for column in times.values()))
        rows = replace(rows, tolerance=tolerance, **{name: as_doubles(column) for name, column in times.items()})
        if rows.weight is not None:  # its intervals must stay those that go with its p-value
            second, fourth = (np.bincount(rows.group, rows.counts * rows.weight**power) for power in (2, 4))
            rows = replace(rows, stored_df=max(float(ratio(second**2, fourth).min()) / 2, 1))
        vars(self).update(vars(tabulate(rows, state["labels"], state["origin"])))
        object.__setattr__(self, "__class__", SampleWithRows)


_MOVED: dict[str, dict[str, Any]] = {
    "columns": {"make_survival": make_survival},
    "entry": {"Spells": _Unused},
    "grid": {"Grid": Grid, "Strata": Strata},
    "intervals": {"Intervals": _Unused},
    "risk_table": {"RiskTable": RiskTable},
    "rows": {"Rows": Rows, "make_interval_survival": make_interval_survival},
    "sample": {"Origin": Origin, "Sample": Sample, "SampleWithRows": SampleWithRows, "UnusualSample": _UnusualSample},
    "weighting": {"WeightedTable": _Unused},
    "weights": {"FlemingHarrington": FlemingHarrington, "ModestWeight": ModestWeight},
}


def register_old_modules() -> None:
    for name, members in _MOVED.items():
        module = sys.modules[f"sksurvtest.core.{name}"] = ModuleType(f"sksurvtest.core.{name}")
        vars(module).update(members)
