"""Tests that compare one estimate for each group, and report the effect with its interval."""

from abc import abstractmethod
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtr

from sksurvtest.comparison import as_fitted
from sksurvtest.core.arrays import Array
from sksurvtest.core.limit_laws import margin_factor, normal_tail
from sksurvtest.core.parameters import check_probability, listing
from sksurvtest.core.risk_table import RiskTable
from sksurvtest.core.sample import Sample
from sksurvtest.core.tags import ENTRY_AND_WEIGHTS, WALD, Tags
from sksurvtest.directional import ChiSquareTest
from sksurvtest.presentation.claims import Scale

EFFECT_COLUMNS = ["estimate", "ci_lower", "ci_upper"]


def interval_table(
    index: Any, estimates: Array, errors: Array, confidence_level: float, df: float = np.inf
) -> pd.DataFrame:
    """Estimates with their standard errors and two-sided intervals, normal unless the errors have few `df`."""
    margin = margin_factor(confidence_level, df) * errors
    columns = {"estimate": estimates, "std_error": errors}
    return pd.DataFrame({**columns, "ci_lower": estimates - margin, "ci_upper": estimates + margin}, index=index)


def effect_table(
    index: Any, estimates: Array, errors: Array, confidence_level: float, df: float = np.inf
) -> pd.DataFrame:
    """The same, with each effect's z and unadjusted two-sided p-value."""
    z = estimates / np.where(errors > 0, errors, np.inf)
    table = interval_table(index, estimates, errors, confidence_level, df)
    tails = normal_tail(np.abs(z), two_sided=True) if np.isinf(df) else 2 * stdtr(df, -np.abs(z))
    return table.assign(z=z, p_value=np.maximum(tails, np.finfo(float).tiny))


def effect_columns(effects: pd.DataFrame) -> dict[str, float]:
    """The summary columns of some effects; several are told apart by their labels."""
    return {
        column + (f"[{label}]" if len(effects) > 1 else ""): row[column]
        for label, row in effects.iterrows()
        for column in EFFECT_COLUMNS
    }


class EffectTest(ChiSquareTest):
    """A test that reports each later group's effect against the reference."""

    @property
    @abstractmethod
    def contrasts_(self) -> pd.DataFrame:
        """A row for each later group."""

    @property
    def estimate_(self) -> Any:
        estimates = self.contrasts_["estimate"]
        return float(estimates.iloc[0]) if len(estimates) == 1 else estimates

    @property
    def confidence_interval_(self) -> Any:
        limits = self.contrasts_[["ci_lower", "ci_upper"]]
        return tuple(limits.iloc[0].tolist()) if len(limits) == 1 else limits


class EstimateTest(EffectTest):
    """A Wald test that independent estimates, one for each group, are equal."""

    confidence_level: float

    @property
    def _interval(self) -> tuple[float, float]:
        return self.confidence_level, getattr(self, "_variance_df_", np.inf)

    def _tags(self) -> Tags:
        return (
            super()
            ._tags()
            ._replace(
                strata=True,
                needs=WALD,
                kinds=ENTRY_AND_WEIGHTS,
                fallback=("permutation", "conditional bootstrap"),
                any_split=False,
                binnable=True,
            )
        )

    def _check_parameters(self) -> None:
        check_probability("confidence_level", self.confidence_level)

    @abstractmethod
    def _group_estimates(self, table: RiskTable) -> tuple[Array, Array]:
        """(batch, groups) estimates on their natural scale, and their standard errors."""

    def _check_variances(self, sample: Sample, table: RiskTable) -> None:
        estimates, errors = (values[0] for values in self._group_estimates(table))
        certain = errors == 0
        if len(np.unique(estimates[certain])) > 1:
            raise ValueError(
                f"The estimates of groups {listing(sample.labels[certain])} differ, but have no variance: each "
                "curve is still at 1, or fell to 0 in one step. Use LogRankTest."
            )

    def _describe(self, sample: Sample, table: RiskTable) -> None:
        super()._describe(sample, table)
        estimates, errors = self._group_estimates(table)
        self._by_group_, self._variance_df_ = (estimates[0], errors[0]), table.variance_df

    @property
    @as_fitted
    def group_estimates_(self) -> pd.DataFrame:
        return interval_table(pd.Index(self.groups_, name="group"), *self._by_group_, *self._interval)

    @property
    @as_fitted
    def contrasts_(self) -> pd.DataFrame:
        return self._effects(*self._by_group_)

    def _effects(self, estimates: Array, errors: Array) -> pd.DataFrame:
        index = pd.Index(self.groups_[1:], name="group")
        return effect_table(index, estimates[1:] - estimates[0], np.hypot(errors[1:], errors[0]), *self._interval)

    def _scale(self) -> Scale:
        return "survival"

    def _estimates(self) -> dict[str, Any]:
        estimates = self._by_group_[0]
        best = self.groups_[estimates.argmax()] if np.ptp(estimates) else "neither"
        return {**effect_columns(self.contrasts_), "favours": best}
