"""Tests that compare one estimate for each group, and report the effect with its interval."""

from abc import abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sksurvtest.comparison import as_fitted
from sksurvtest.core.arrays import Array, ratio
from sksurvtest.core.distributions import SMALLEST_P_VALUE, SmallSampleCorrection
from sksurvtest.core.parameters import as_days, check_number, check_probability, listing
from sksurvtest.core.storage import stored_tuple
from sksurvtest.core.tags import Tags
from sksurvtest.core.thresholds import WALD
from sksurvtest.design.sample import Sample
from sksurvtest.directional import ChiSquareTest
from sksurvtest.influence.functions import Influences, robust_influences, sandwich
from sksurvtest.method import LinearForm
from sksurvtest.presentation.claims import Scale
from sksurvtest.presentation.clock import Clock
from sksurvtest.presentation.questions import Margin, Question
from sksurvtest.presentation.tables import EFFECT_COLUMNS
from sksurvtest.presentation.words import Words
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
    null: float = 0.0,
) -> pd.DataFrame:
    """The same, with each effect's z and unadjusted two-sided p-value. `shown` undoes their scale."""
    z = (estimates - null) / np.where(errors > 0, errors, np.inf)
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


def ratio_columns(ratios: pd.DataFrame, groups: Array) -> dict[str, Any]:
    """The same for ratios of hazards, with the group that they favour."""
    values = np.append(1, ratios["estimate"].fillna(1))
    return {**effect_columns(ratios), "favours": groups[values.argmin()] if (values != 1).any() else "neither"}


class NormalEffects(NamedTuple):
    """The later groups' effects, on the scale on which they are normal."""

    values: Array
    errors: Array  # (effects, units), whose products are the covariances. With clusters, the units are those.
    correction: SmallSampleCorrection


class Measure(NamedTuple):
    """What kind of effect a test estimates."""

    kind: Any  # as for a `Margin`
    is_ratio: bool
    higher_is_better: bool


def of_curves(tags: Tags) -> Tags:
    """Those of a Wald test of some function of the groups' curves."""
    return tags._replace(
        strata=True,
        needs=WALD,
        family="effect",
        covariates="curves",
        fallback=("permutation", "conditional bootstrap"),
        any_split=False,
        binnable=True,
    )


class EffectTest(ChiSquareTest):
    """A test that reports each later group's effect against the reference."""

    confidence_level: float
    margin: float | None = None

    @abstractmethod
    def _measure(self) -> Measure:
        """What kind of effect it is."""

    @abstractmethod
    def _effect_name(self, words: Words, clock: Clock) -> str:
        """Once fitted, what a sentence calls the effect."""

    @abstractmethod
    def _effect_influences(self, influences: Influences, table: RiskTable) -> Array:
        """(effects, units): the influence functions of the data's effects, on the scale on which they are normal."""

    def _linear_form(self, influences: Influences, table: RiskTable) -> LinearForm | None:
        is_coxs = self._measure().kind == "hazard ratio"
        return LinearForm(self._effect_influences(influences, table), "wald", is_coxs)

    def _has_margin(self) -> bool:
        return self.margin is not None and self.margin != int(self._measure().is_ratio)

    def _null(self) -> float:
        """The effect under the null hypothesis, on the scale on which it is normal."""
        if self.margin is None:
            return 0.0
        return float(np.log(self.margin) if self._measure().is_ratio else as_days(self.margin))

    def _shown(self, effects: Array) -> Array:
        """From that scale to the effects' own."""
        return as_ratios(effects) if self._measure().is_ratio else effects

    def _tags(self) -> Tags:
        tags = super()._tags()
        if not self._has_margin():
            return tags
        # The groups are then not exchangeable under the null hypothesis.
        return tags._replace(resamples=False, multipliers=False, ordered=True, max_groups=2)

    def _check_parameters(self) -> None:
        check_probability("confidence_level", self.confidence_level)
        if self.margin is not None:
            kind, is_ratio, _ = self._measure()
            low, high = (0, np.inf) if is_ratio else (-1, 1) if kind == "curve" else (-np.inf, np.inf)
            name = f"margin, which is {'a ratio' if is_ratio else 'a difference'},"
            check_number(name, as_days(self.margin) if kind == "mean" else self.margin, low, high, "()")

    def _scale(self) -> Scale:
        return "survival"

    def _margin(self) -> Margin | None:
        if not self._has_margin():
            return None
        kind, _, higher_is_better = self._measure()
        later_is_worse = (self._null() < 0) == higher_is_better
        return Margin(float(as_days(self.margin)), kind, later_is_worse == (self.alternative == "greater"))

    def _question(self) -> Question:
        return super()._question()._replace(margin=self._margin())

    def _hypothesis(self) -> str:
        if (margin := self._margin()) is None:
            return super()._hypothesis()
        if self.alternative == "two-sided":
            return f"two-sided, against {margin.value:g}"
        worse, better = self._question().groups
        if margin.is_tolerated:
            return f"{better} is non-inferior to {worse}, within a margin of {margin.value:g}"
        return f"{better} does better than {worse} by more than a margin of {margin.value:g}"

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

    def _tags(self) -> Tags:
        return of_curves(super()._tags())

    @abstractmethod
    def _values(self, table: RiskTable) -> tuple[Array, Array]:
        """(batch, groups) estimates, and their (batch, groups, times) slopes in each step of log survival."""

    def _unit(self, table: RiskTable) -> Any:
        """What the values are multiples of."""
        return 1.0

    def _effect_slopes(self, values: Array) -> Array:
        """The slopes of the scale on which effects are normal."""
        return ratio(1, values) if self._measure().is_ratio else np.ones(values.shape)

    @once_per_table
    def _errors(self, table: RiskTable) -> Array:
        """(batch, groups, units) influences on the values. Independent subjects need only a unit for each group."""
        slopes = self._values(table)[1]
        if (influences := robust_influences(table)) is not None:
            return influences.on_curves(slopes, table)
        return np.sqrt(np.vecdot(slopes**2, table.greenwood_increments))[..., None] * np.eye(table.n_groups)

    def _differences(self, signal: Array, slopes: Array, table: RiskTable) -> tuple[Array, Array]:
        """Each later group's signal less the first's and any margin; and their covariance, given its slopes."""
        null = self._null() if self._measure().is_ratio else ratio(self._null(), self._unit(table))
        return signal[:, 1:] - signal[:, :1] - null, sandwich(
            _less_the_first(slopes[..., None] * self._errors(table.data))
        )

    def _group_estimates(self, table: RiskTable) -> tuple[Array, Array]:
        """(batch, groups) estimates on their natural scale, and their standard errors."""
        errors = self._errors(table)
        return self._values(table)[0] * self._unit(table), np.sqrt(np.vecdot(errors, errors)) * self._unit(table)

    def _on_normal_scale(self, estimates: Array) -> Array:
        return np.log(estimates) if self._measure().is_ratio else estimates

    def _effect_errors(self, errors: Array, table: RiskTable) -> Array:
        """From the (groups, units) influences on the data's values to those on its effects."""
        unit = np.squeeze(self._unit(table))
        return _less_the_first(errors * self._effect_slopes(self._values(table)[0][0] * unit)[..., None] * unit)

    def _effect_influences(self, influences: Influences, table: RiskTable) -> Array:
        return self._effect_errors(influences.on_curves(self._values(table)[1], table)[0], table)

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
            index,
            values[1:] - values[0],
            spread.errors,
            self.confidence_level,
            spread.effects,
            self._shown,
            self._null(),
        )

    def _estimates(self) -> dict[str, Any]:
        estimates = self._by_group_[0]
        best = self.groups_[estimates.argmax()] if np.ptp(estimates) else "neither"
        return {**effect_columns(self.contrasts_), "favours": best}
