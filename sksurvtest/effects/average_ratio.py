"""The average hazard ratio: the odds that a subject of one group fails before a subject of another."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from sksurvtest.comparison import as_fitted
from sksurvtest.core import thresholds
from sksurvtest.core.arrays import Array
from sksurvtest.core.distributions import SmallSampleCorrection
from sksurvtest.core.evidence import Evidence
from sksurvtest.core.parameters import Alternative, show_time
from sksurvtest.core.tags import Tags
from sksurvtest.curves.estimates import Measure, NormalEffects, interval_columns, ratio_columns
from sksurvtest.curves.follow_up import UndefinedError
from sksurvtest.curves.horizon import UpToTau
from sksurvtest.design.sample import Sample
from sksurvtest.effects.hazard_ratio import ratios_from_logs
from sksurvtest.influence.functions import Influences, robust_influences, sandwich
from sksurvtest.presentation.clock import Clock
from sksurvtest.presentation.words import Words
from sksurvtest.tables.caching import once_per_table
from sksurvtest.tables.grid import Strata
from sksurvtest.tables.risk_table import RiskTable


class _Value(NamedTuple):
    """Something of each later group and the reference, with its (batch, later groups, times) slopes in their curves."""

    values: Array
    by_reference: Array
    by_own: Array


def _fails_first(own: tuple[Array, Array], other: tuple[Array, Array], counted: Array, strata: Strata) -> _Value:
    """The chance, from each side's curve before and at each time. Its slopes are in the other curve, then its own."""
    steps, spared = (own[0] - own[1]) * counted, (other[0] + other[1]) / 2 * counted
    by_other, by_own = (steps + strata.following(steps, 0)) / 2, strata.following(spared, 0) - spared
    return _Value(np.vecdot(own[0] - own[1], spared), *np.broadcast_arrays(by_other, by_own))


class AverageHazardRatioTest(UpToTau):
    """Kalbfleisch and Prentice's average hazard ratio, whose meaning does not depend on the censoring.

    Take one subject from each of two groups. It is the chance that the later group's fails first, by tau, over the
    chance that the reference's does. If the hazard ratio is constant, it is that ratio. Its inverse is the win ratio
    for this one outcome. With strata, both subjects come from one stratum, and the strata count by their sizes.

    Parameters
    ----------
    tau : float, optional
        Only events by this time count. By default the earliest of the groups' last times, in any stratum. Better give a
        time at which a fair number are still followed: under heavy censoring, the last few subjects make the estimate
        unstable and its confidence interval too narrow. With the default, "auto" therefore resamples unless each group
        has 300 events.
    alternative : {"two-sided", "greater", "less"}, default="two-sided"
        "greater" means that the second of two groups survives longer: a ratio below 1.
    confidence_level : float, default=0.95
        The level of the confidence intervals, which are two-sided Wald intervals on the log scale.
    resampler, group_order
        See :class:`BaseSurvivalTest`. "auto" usually takes the chi-square distribution.
    margin : float, optional
        The value of `estimate_` under the null hypothesis, such as 1.3. With ``alternative="greater"`` that is a test
        of the second group's non-inferiority. The p-value is then asymptotic, and there must be two groups.

    Attributes
    ----------
    p_value_ : float
        The result. :class:`BaseSurvivalTest` lists the other attributes that all tests have.
    statistic_, df_, z_
        The Wald test that all the ratios are 1. `z_` is positive when the second group does better.
    estimate_, confidence_interval_, contrasts_, tau_
        As for :class:`RMSTTest`, with this ratio as the effect.
    group_estimates_ : DataFrame
        Each group's chance of failing first, with its confidence interval. The reference's is against the second group.

    See Also
    --------
    HazardRatioTest : Cox's hazard ratio, which depends on the censoring if hazards are not proportional.
    HazardRatioBand : The hazard ratio as a function of time.

    References
    ----------
    Kalbfleisch, J. D., Prentice, R. L. (1981). Estimation of the average hazard ratio. Biometrika 68(1),
    105-112.

    Examples
    --------
    >>> from sksurvtest import AverageHazardRatioTest
    >>> from sksurvtest.datasets import load_gastric
    >>> round(AverageHazardRatioTest(tau=1461).fit(*load_gastric()).estimate_, 2)
    1.68
    """

    def __init__(
        self,
        tau: float | None = None,
        alternative: Alternative = "two-sided",
        *,
        confidence_level: float = 0.95,
        resampler: Any = "auto",
        group_order: Any = None,
        margin: float | None = None,
    ) -> None:
        super().__init__(resampler=resampler, group_order=group_order)
        self.tau = tau
        self.alternative = alternative
        self.confidence_level = confidence_level
        self.margin = margin

    def _measure(self) -> Measure:
        return Measure("average hazard ratio", True, False)

    def _tags(self) -> Tags:
        tags = super()._tags()
        return tags._replace(needs=thresholds.TO_THE_END) if self.tau is None else tags

    def _check_data(self, sample: Sample, table: RiskTable) -> None:
        super()._check_data(sample, table)
        later, reference = (own.values[0] > 0 for own in self._chances(table))
        if (lopsided := later != reference).any():
            group = sample.label(0 if later[lopsided.argmax()] else lopsided.argmax() + 1)
            raise UndefinedError(
                f"Nobody in group {group} fails first by tau={show_time(self._tau(table).item())}, so the ratio is 0 "
                "or infinite. Use HazardRatioTest, which then gives a confidence interval that is open on one side.",
                "nobody in one group failed first",
            )

    @once_per_table
    def _chances(self, table: RiskTable) -> tuple[_Value, _Value]:
        """That a subject of each later group fails before one of the reference; and the other way round."""
        counted, strata = (table.times <= self._tau(table)) * table.stratum_shares, table.grid.strata
        reference, later = (
            (table.survival_before[:, own], table.survival[:, own]) for own in (slice(1), slice(1, None))
        )
        values, by_later, by_reference = _fails_first(reference, later, counted, strata)
        return _fails_first(later, reference, counted, strata), _Value(values, by_reference, by_later)

    @once_per_table
    def _log_ratios(self, table: RiskTable) -> _Value:
        """In a resample in which one is not finite, the difference of the two chances stands in."""
        later, reference = self._chances(table)
        is_finite = (later.values > 0) & (reference.values > 0)
        top, bottom = (np.where(is_finite, own.values, 1) for own in (later, reference))
        slopes = (
            first / top[..., None] - second / bottom[..., None]
            for first, second in zip(later[1:], reference[1:], strict=True)
        )
        return _Value(np.where(is_finite, np.log(top / bottom), later.values - reference.values), *slopes)

    def _contrasts(self, table: RiskTable) -> tuple[Array, Array]:
        logs, signal = self._log_ratios(table.data), table.survival_signal
        linear = np.vecdot(logs.by_reference, signal[:, :1]) + np.vecdot(logs.by_own, signal[:, 1:])
        return self._null() - table.transformed_signal(logs.values, np.ones(1), linear), self._covariance(table.data)

    @once_per_table
    def _covariance(self, table: RiskTable) -> Array:
        return sandwich(_errors(self._log_ratios(table), robust_influences(table), table))

    def _effect_influences(self, influences: Influences, table: RiskTable) -> Array:
        return _errors(self._log_ratios(table), influences, table)[0]

    @once_per_table
    def _normal_effects(self, table: RiskTable) -> NormalEffects:
        logs = self._log_ratios(table)
        errors, correction = _with_correction(logs, table)
        return NormalEffects(logs.values[0], errors, correction)

    def _asymptotic_p_values(self, table: RiskTable) -> Array | None:
        if table.has_sandwich or table.risk_sets.any_event is not None:
            return self._corrected_p_values(table, self._normal_effects(table).correction)
        return super()._asymptotic_p_values(table)

    def _is_regular(self, table: RiskTable) -> Array:
        return np.all([own.values > 0 for own in self._chances(table)], axis=(0, 2))

    def _describe(self, sample: Sample, table: RiskTable) -> None:
        super()._describe(sample, table)
        logs, errors, correction = self._normal_effects(table)
        self._effects_ = logs, np.linalg.norm(errors, axis=-1), correction

    @property
    @as_fitted
    def contrasts_(self) -> pd.DataFrame:
        logs, errors, correction = self._effects_
        index = pd.Index(self.groups_[1:], name="group")
        return ratios_from_logs(index, logs, errors, self.confidence_level, correction, self._null())

    @property
    @as_fitted
    def group_estimates_(self) -> pd.DataFrame:
        table, parts = self._sample_.table(), []
        for chances in self._chances(table):
            errors, correction = _with_correction(chances, table)
            columns = interval_columns(
                chances.values[0], np.linalg.norm(errors, axis=-1), self.confidence_level, correction
            )
            parts.append(pd.DataFrame(columns))
        return pd.concat([parts[1][:1], parts[0]]).set_axis(pd.Index(self.groups_, name="group")).clip(0, 1)

    def _effect_name(self, words: Words, clock: Clock) -> str:
        return f"average {words.ratio} up to {clock.chosen(self.tau_)}"

    def _estimates(self) -> dict[str, Any]:
        return {**ratio_columns(self.contrasts_, self.groups_), "tau": self.tau_}

    def _evidence(self, table: RiskTable) -> Evidence:
        return Evidence(marks={"tau": self.tau_})


def _errors(value: _Value, influences: Influences | None, table: RiskTable) -> Array:
    """(batch, later groups, units), whose products are the covariances."""
    # The slopes in each step of log survival.
    by_reference = table.grid.strata.reverse_cumsum(value.by_reference * table.survival[:, :1])
    by_own = table.grid.strata.reverse_cumsum(value.by_own * table.survival[:, 1:])
    if influences is None:
        own = np.sqrt(np.vecdot(by_own**2, table.greenwood_increments[:, 1:]))[..., None] * np.eye(table.n_groups - 1)
        return np.concatenate([by_reference * np.sqrt(table.greenwood_increments[:, :1]), own], axis=-1)
    errors = []
    for later in range(table.n_groups - 1):
        slopes = np.zeros(table.survival.shape)
        slopes[:, 0], slopes[:, later + 1] = by_reference[:, later], by_own[:, later]
        errors.append(influences.on_curves(slopes, table).sum(axis=1))
    return np.stack(errors, axis=1)


def _with_correction(value: _Value, table: RiskTable) -> tuple[Array, SmallSampleCorrection]:
    """The data's errors, and how far they can be trusted."""
    influences = robust_influences(table)
    errors = _errors(value, influences, table)[0]
    if influences is None:
        return errors, SmallSampleCorrection()
    return errors, influences.correction(errors, _errors(value, influences.stretched, table)[0])
