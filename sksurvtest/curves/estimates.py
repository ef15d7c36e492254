"""Tests that compare one estimate for each group, and report the effect with its interval."""

from abc import abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sksurvtest.comparison import as_fitted
from sksurvtest.core.arrays import Array
from sksurvtest.core.distributions import SMALLEST_P_VALUE, SmallSampleCorrection
from sksurvtest.core.parameters import check_probability, listing
from sksurvtest.core.storage import stored_tuple
from sksurvtest.core.tags import Tags
from sksurvtest.core.thresholds import WALD
from sksurvtest.design.sample import Sample
from sksurvtest.directional import ChiSquareTest
from sksurvtest.influence.functions import robust_influences, sandwich
from sksurvtest.presentation.claims import Scale
from sksurvtest.presentation.tables import EFFECT_COLUMNS
from sksurvtest.tables.caching import once_per_table
from sksurvtest.tables.risk_table import RiskTable

_NO_CORRECTION = SmallSampleCorrection()


def interval_columns(
    estimates: Array, errors: Array, confidence_level: float, correction: SmallSampleCorrection = _NO_CORRECTION
) -> dict[str, Array]:
    """Estimates with their standard errors and two-sided intervals, which are normal unless the errors are rough."""
    margin = correction.margin(confidence_level) * errors
    return {"estimate": estimates, "std_error": errors, "ci_lower": estimates - margin, "ci_upper": estimates + margin}


def effect_table(
    index: Any,
    estimates: Array,
    errors: Array,
    confidence_level: float,
    correction: SmallSampleCorrection = _NO_CORRECTION,
    shown: Callable[[Array], Array] = np.asarray,
) -> pd.DataFrame:
    """The same, with each effect's z and unadjusted two-sided p-value. `shown` undoes their scale."""
    z = estimates / np.where(errors > 0, errors, np.inf)
    columns = interval_columns(estimates, errors, confidence_level, correction)
    columns |= {name: shown(columns[name]) for name in EFFECT_COLUMNS}
    return pd.DataFrame({**columns, "z": z, "p_value": two_sided_p_values(z, correction)}, index)


def two_sided_p_values(z: Array, correction: SmallSampleCorrection = _NO_CORRECTION) -> Array:
    return np.maximum(2 * correction.tail(np.abs(z)), SMALLEST_P_VALUE)


def as_ratios(logarithms: Array) -> Array:
    return np.exp(np.where(logarithms > 700, np.inf, logarithms))


def effect_columns(effects: pd.DataFrame) -> dict[str, float]:
    """The summary columns of some effects; several are told apart by their labels."""
    return {
        column + (f"[{label}]" if len(effects) > 1 else ""): row[column]
        for label, row in effects.iterrows()
        for column in EFFECT_COLUMNS
    }


class NormalEffects(NamedTuple):
    """The later groups' effects, on the scale on which they are normal."""

    values: Array
    errors: Array  # (effects, units), whose products are the covariances. With clusters, the units are those.
    correction: SmallSampleCorrection


class EffectTest(ChiSquareTest):
    """A test that reports each later group's effect against the reference."""

    @property
    @abstractmethod
    def contrasts_(self) -> pd.DataFrame:
        """A row for each later group."""

    @abstractmethod
    def _normal_effects(self, table: RiskTable) -> NormalEffects:
        """Those of the data."""

    def _corrected_p_values(self, table: RiskTable, correction: SmallSampleCorrection) -> Array:
        """The p-value that goes with the intervals."""
        form = self._form(table)
        if self.alternative == "two-sided":
            return correction.joint_tail(form.value, form.df)
        return np.where(form.df > 0, correction.tail(self.compute_statistic(table)), 1.0)

    @property
    def estimate_(self) -> Any:
        estimates = self.contrasts_["estimate"]
        return float(estimates.iloc[0]) if len(estimates) == 1 else estimates

    @property
    def confidence_interval_(self) -> Any:
        limits = self.contrasts_[["ci_lower", "ci_upper"]]
        return tuple(limits.iloc[0].tolist()) if len(limits) == 1 else limits


@stored_tuple
class Spread(NamedTuple):
    """The standard errors of some effects, and how rough they and the groups' own are."""

    errors: Array
    groups: SmallSampleCorrection = _NO_CORRECTION
    effects: SmallSampleCorrection = _NO_CORRECTION


def _less_the_first(influences: Array) -> Array:
    return influences[..., 1:, :] - influences[..., :1, :]


class EstimateTest(EffectTest):
    """A Wald test that some function of each group's curve is the same for all."""

    confidence_level: float

    def _tags(self) -> Tags:
        tags = super()._tags()
        return tags._replace(
            strata=True,
            needs=WALD,
            family="effect",
            covariates="curves",
            fallback=("permutation", "conditional bootstrap"),
            any_split=False,
            binnable=True,
        )

    def _check_parameters(self) -> None:
        check_probability("confidence_level", self.confidence_level)

    @abstractmethod
    def _values(self, table: RiskTable) -> tuple[Array, Array]:
        """(batch, groups) estimates, and their (batch, groups, times) slopes in each step of log survival."""

    def _unit(self, table: RiskTable) -> Any:
        """What the values are multiples of."""
        return 1.0

    def _effect_slopes(self, values: Array) -> Array:
        """The slopes of the scale on which effects are normal."""
        return np.ones(values.shape)

    @once_per_table
    def _errors(self, table: RiskTable) -> Array:
        """(batch, groups, units) influences on the values. Independent subjects need only a unit for each group."""
        slopes = self._values(table)[1]
        if (influences := robust_influences(table)) is not None:
            return influences.on_curves(slopes, table)
        return np.sqrt(np.vecdot(slopes**2, table.greenwood_increments))[..., None] * np.eye(table.n_groups)

    def _differences(self, signal: Array, slopes: Array, table: RiskTable) -> tuple[Array, Array]:
        """Each later group's signal less the first's, and their covariance, given its slopes in the values."""
        return signal[:, 1:] - signal[:, :1], sandwich(_less_the_first(slopes[..., None] * self._errors(table.data)))

    def _group_estimates(self, table: RiskTable) -> tuple[Array, Array]:
        """(batch, groups) estimates on their natural scale, and their standard errors."""
        errors = self._errors(table)
        return self._values(table)[0] * self._unit(table), np.sqrt(np.vecdot(errors, errors)) * self._unit(table)

    def _on_normal_scale(self, estimates: Array) -> Array:
        return estimates

    def _shown(self, effects: Array) -> Array:
        """From that scale to the effects' own."""
        return effects

    def _effect_errors(self, errors: Array, table: RiskTable) -> Array:
        """From the (groups, units) influences on the data's values to those on its effects."""
        unit = np.squeeze(self._unit(table))
        return _less_the_first(errors * self._effect_slopes(self._values(table)[0][0] * unit)[..., None] * unit)

    @once_per_table
    def _spread(self, table: RiskTable) -> Spread:
        influences, own = robust_influences(table), self._errors(table)[0]
        effects = self._effect_errors(own, table)
        errors = np.hypot.reduce(effects, axis=-1, initial=0)  # squares could overflow
        if influences is None:
            return Spread(errors)
        stretched = influences.stretched.on_curves(self._values(table)[1], table)[0]
        of_effects = influences.correction(effects, self._effect_errors(stretched, table))
        return Spread(errors, influences.correction(own, stretched, of_groups=True), of_effects)

    def _normal_effects(self, table: RiskTable) -> NormalEffects:
        values = self._on_normal_scale(self._group_estimates(table)[0][0])
        errors = self._effect_errors(self._errors(table)[0], table)
        return NormalEffects(values[1:] - values[0], errors, self._spread(table).effects)

    def _asymptotic_p_values(self, table: RiskTable) -> Array | None:
        if table.has_sandwich or table.risk_sets.any_event is not None:
            return self._corrected_p_values(table, self._spread(table).effects)
        return super()._asymptotic_p_values(table)

    def _is_regular(self, table: RiskTable) -> Array:
        errors = self._errors(table)
        return np.vecdot(errors, errors).min(axis=1) > 1e-16  # less comes only from events that tie with the horizon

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
        self._by_group_, self._spread_ = (estimates[0], errors[0]), self._spread(table)

    @property
    @as_fitted
    def group_estimates_(self) -> pd.DataFrame:
        index = pd.Index(self.groups_, name="group")
        return pd.DataFrame(interval_columns(*self._by_group_, self.confidence_level, self._spread_.groups), index)

    @property
    @as_fitted
    def contrasts_(self) -> pd.DataFrame:
        values = self._on_normal_scale(self._by_group_[0])
        index, spread = pd.Index(self.groups_[1:], name="group"), self._spread_
        return effect_table(
            index, values[1:] - values[0], spread.errors, self.confidence_level, spread.effects, self._shown
        )

    def _scale(self) -> Scale:
        return "survival"

    def _estimates(self) -> dict[str, Any]:
        estimates = self._by_group_[0]
        best = self.groups_[estimates.argmax()] if np.ptp(estimates) else "neither"
        return {**effect_columns(self.contrasts_), "favours": best}
