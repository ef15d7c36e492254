"""Opening what the three releases without a format number pickled. They named each class by its module of the time."""

import inspect
import sys
from dataclasses import fields, replace
from types import ModuleType
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator

from sksurvtest.comparison import as_fitted
from sksurvtest.core.arrays import ratio
from sksurvtest.core.distributions import SmallSampleCorrection
from sksurvtest.core.precision import as_doubles, tie_tolerance
from sksurvtest.core.storage import register_upgrade
from sksurvtest.curves.estimates import EstimateTest, Spread, two_sided_p_values
from sksurvtest.design.sample import Origin, Sample, SampleWithRows, tabulate
from sksurvtest.effects.hazard_ratio import HazardRatioTest
from sksurvtest.late import logrank as late_logrank
from sksurvtest.late.combination import LateCombinationTest
from sksurvtest.layout.rows import Model, Rows
from sksurvtest.logrank.two_stage import TwoStageTest
from sksurvtest.presentation.names import Member
from sksurvtest.presentation.p_values import PValue
from sksurvtest.presentation.words import SURVIVAL
from sksurvtest.reading.outcomes import make_interval_survival, make_survival
from sksurvtest.report.analysis.start import members_of
from sksurvtest.report.findings import (
    Bands,
    Curves,
    Differences,
    Findings,
    Gap,
    Horizon,
    Lead,
    LogRank,
    PrimaryTest,
    Provenance,
    Ratios,
    SecondTest,
    Setting,
    Tested,
)
from sksurvtest.simulation.sequential import STOPPING_COLUMNS
from sksurvtest.tables.grid import Grid, Strata
from sksurvtest.tables.weights import FlemingHarrington, ModestWeight

# The second release gave every weighted confidence interval the same degrees of freedom. They go with its p-values.
_WEIGHTED_DF: WeakKeyDictionary[Sample, float] = WeakKeyDictionary()


class _Unused:
    """What made a sample's table. The rows suffice."""

    @staticmethod
    def table() -> None: ...


class _UnusualSample:
    """Rows with entry times, weights or intervals, whose times had the types that they were given in."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        rows = state["rows"]
        times = {name: getattr(rows, name) for name in ("time", "entry") if getattr(rows, name) is not None}
        tolerance = tie_tolerance(*(column.dtype for column in times.values()))
        rows = replace(rows, tolerance=tolerance, **{name: as_doubles(column) for name, column in times.items()})
        sample: Any = self
        vars(sample).update(vars(tabulate(rows, state["labels"], state["origin"])))
        sample.__class__ = SampleWithRows
        if rows.is_weighted:
            second, fourth = (np.bincount(rows.group, rows.counts * rows.weight**power) for power in (2, 4))
            _WEIGHTED_DF[sample] = max(float(ratio(second**2, fourth).min()) / 2, 1)


class _FlatFindings:
    """A report's findings, when they were the fields of one object."""


_OLD_NAMES: dict[str, dict[str, Any]] = {
    "core.columns": {"make_survival": make_survival},
    "core.entry": {"Spells": _Unused},
    "core.grid": {"Grid": Grid, "Strata": Strata},
    "core.intervals": {"Intervals": _Unused},
    "core.limit_laws": {"Roughness": SmallSampleCorrection},
    "core.risk_table": {"RiskTable": _Unused},
    "core.rows": {"Rows": Rows, "make_interval_survival": make_interval_survival},
    "core.sample": {
        "Origin": Origin,
        "Sample": Sample,
        "SampleWithRows": SampleWithRows,
        "UnusualSample": _UnusualSample,
    },
    "core.weighting": {"WeightedTable": _Unused},
    "core.weights": {"FlemingHarrington": FlemingHarrington, "ModestWeight": ModestWeight},
    "presentation.findings": {"Findings": _FlatFindings, "Gap": Gap, "Lead": Lead, "Member": Member, "Tested": Tested},
    "tables.rows": {"Model": Model, "Rows": Rows},
}
# The fields of the flat findings that now have another name within their record.
_RENAMED: dict[type, dict[str, str]] = {
    Provenance: {"lines": "source", "cautions": ""},
    PrimaryTest: {"name": "test_name", "summary": "tests"},
    LogRank: {"p_value": "logrank", "calibration": "logrank_calibration", "favours": "logrank_favours"},
    Curves: {"is_fragile": "fragile_curve", "are_crude": "crude_curves"},
    Ratios: {"over_time": "ratios", "of_covariates": "covariate_ratios"},
    Bands: {"by_group": "bands", "n_resamples": "band_resamples", "seed": "band_seed"},
}


def open_old_pickles() -> None:
    for name, members in _OLD_NAMES.items():
        module = sys.modules[f"sksurvtest.{name}"] = ModuleType(f"sksurvtest.{name}")
        vars(module).update(members)
    vars(late_logrank)["LateCombinationTest"] = LateCombinationTest  # that module is still there
    register_upgrade(_upgrade)


def _upgrade(stored: Any, format_number: int) -> None:
    """Whatever the object holds has been upgraded before it."""
    state = vars(stored)
    if isinstance(stored, Rows):
        state.pop("stored_df", None)
    if not isinstance(stored, BaseEstimator):
        return
    for name, parameter in inspect.signature(type(stored)).parameters.items():
        if parameter.default is not parameter.empty and not hasattr(stored, name):
            state[name] = parameter.default
    if "results_" in state:  # a power study
        state.setdefault("_alpha_", state.get("alpha"))
        state.setdefault("looks_", pd.DataFrame(columns=["scenario", "test", *STOPPING_COLUMNS]))
    if "p_value_" in state:
        _upgrade_fitted(stored, state)


def _upgrade_fitted(test: Any, state: dict[str, Any]) -> None:
    state.setdefault("_parameters_", {})
    if "risk_groups_" in state:
        state.setdefault("_shown_", PValue(test.p_value_))
    if "process_" in state:
        state.setdefault("_process_", (test.process_.index.to_numpy(), test.process_.to_numpy()))
    if isinstance(test, TwoStageTest):
        state.setdefault("_second_cut_", ())
    if isinstance(state.get("_findings_"), _FlatFindings):
        # The second release named the members by their code.
        test._findings_ = _in_records(vars(test._findings_) | {"members": members_of(test.test_)})
        test.details_ = []  # its conclusion holds them
    if isinstance(test, EstimateTest) and "_spread_" not in state:
        test._spread_ = _spread(test)
    if isinstance(test, HazardRatioTest) and (df := _WEIGHTED_DF.get(test._sample_)) is not None:
        level = test._parameters_.get("confidence_level", test.confidence_level)
        test._contrasts_, test._periods_ = (_with_df(table, df, level) for table in (test.contrasts_, test.periods_))


@as_fitted
def _spread(test: EstimateTest) -> Spread:
    spread = test._spread(test._sample_.table())
    if (df := _WEIGHTED_DF.get(test._sample_)) is None:
        return spread
    return Spread(spread.errors, SmallSampleCorrection(df=df), SmallSampleCorrection(df=df))


def _with_df(ratios: pd.DataFrame, df: float, confidence_level: float) -> pd.DataFrame:
    finite, correction = ratios[np.isfinite(ratios["std_error"])], SmallSampleCorrection(df=df)
    factors = np.exp(correction.margin(confidence_level) * finite["std_error"])
    limits = {"ci_lower": finite["estimate"] / factors, "ci_upper": finite["estimate"] * factors}
    ratios.update(finite.assign(**limits, p_value=two_sided_p_values(finite["z"].to_numpy(), correction)))
    return ratios


def _in_records(flat: dict[str, Any]) -> Findings:
    if "unstratified" not in flat:  # the second release told only whether any difference ignored the strata
        effects = flat["effects"]
        pooled = effects[(effects["measure"] != SURVIVAL.ratio) & flat["pooled_differences"]]
        flat["unstratified"] = tuple(zip(pooled["measure"], pooled["time"], strict=True))

    def record(cls: Any, **parts: Any) -> Any:
        names = {own.name: _RENAMED.get(cls, {}).get(own.name, own.name) for own in fields(cls)}
        return cls(**{name: flat[old] for name, old in names.items() if old in flat} | parts)

    spread = flat.get("spread_p_value")
    return record(
        Findings,
        alpha=1 - flat["confidence_level"],
        provenance=record(Provenance),
        setting=record(Setting),
        test=record(PrimaryTest, second=spread and SecondTest("the test with its ties spread out", spread)),
        logrank=record(LogRank),
        horizon=record(Horizon),
        curves=record(Curves),
        ratios=record(Ratios),
        differences=record(Differences),
        bands=record(Bands),
    )
