"""Comparing survival at one time."""

from collections.abc import Callable
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import logit

from sksurvtest.core.arrays import Array
from sksurvtest.core.evidence import Evidence
from sksurvtest.core.parameters import Alternative, as_days, check_option, check_time, show_time
from sksurvtest.core.tags import Tags
from sksurvtest.curves.estimates import EstimateTest, Measure
from sksurvtest.curves.follow_up import (
    check_after_landmark,
    check_curves_exist,
    check_within_follow_up,
    latest_by,
    value_at,
)
from sksurvtest.design.sample import Sample
from sksurvtest.presentation.clock import Clock
from sksurvtest.presentation.questions import Question
from sksurvtest.presentation.words import Words, words_for
from sksurvtest.tables.caching import once_per_table
from sksurvtest.tables.risk_table import RiskTable


class _Transform(NamedTuple):
    """An increasing function of survival, its slope, and where both are finite."""

    value: Callable[[Array], Array]
    slope: Callable[[Array], Array]
    allows: Callable[[Array], Array] = lambda survival: (survival > 0) & (survival < 1)


_TRANSFORMS = {
    "cloglog": _Transform(lambda s: -np.log(-np.log(s)), lambda s: -1 / (s * np.log(s))),
    "log": _Transform(np.log, np.reciprocal, lambda s: s > 0),
    "logit": _Transform(logit, lambda s: 1 / (s * (1 - s))),
    "arcsine": _Transform(lambda s: np.arcsin(np.sqrt(s)), lambda s: 0.5 / np.sqrt(s * (1 - s))),
    "identity": _Transform(np.positive, np.ones_like, np.isfinite),
}


def _height(survival: float, sample: Sample) -> float:
    """Of a curve as it is drawn."""
    return 1 - survival if sample.design.traits.is_incidence else survival


class FixedTimeTest(EstimateTest):
    """Compare the groups' survival at one time, chosen in advance.

    Strata are averaged as for :class:`RMSTTest`.

    Parameters
    ----------
    time : float
        When to compare. Events at that time count.
    transform : {"cloglog", "log", "logit", "arcsine", "identity"}, default="cloglog"
        The scale of the Wald test. A resample in which it is not finite is compared on the identity scale.
    alternative : {"two-sided", "greater", "less"}, default="two-sided"
        "greater" means that the second of two groups survives longer.
    confidence_level : float, default=0.95
        The level of the confidence intervals. They are two-sided Wald intervals on the scale of survival, cut off at
        its bounds.
    resampler, group_order
        See :class:`BaseSurvivalTest`. "auto" usually takes the asymptotic chi-square distribution.
    margin : float, optional
        The value of `estimate_` under the null hypothesis, such as -0.1 for ten percentage points. With
        ``alternative="greater"`` that is a test of the second group's non-inferiority. The p-value is then asymptotic,
        and there must be two groups. It is a difference in survival, so the test is on the identity scale.

    Attributes
    ----------
    p_value_ : float
        The result. :class:`BaseSurvivalTest` lists the other attributes that all tests have.
    statistic_, df_, z_
        The Wald test that survival is equal.
    survival_ : Series
        Each group's Kaplan-Meier estimate.
    estimate_, confidence_interval_, contrasts_, group_estimates_
        As for :class:`RMSTTest`, with the difference in survival as the effect.

    See Also
    --------
    RMSTTest : Compares restricted mean survival times.
    SurvivalDifferenceBand : A simultaneous confidence band for the difference in survival.

    References
    ----------
    Klein, J. P., Logan, B., Harhoff, M., Andersen, P. K. (2007). Analyzing survival curves at a fixed point in
    time. Statistics in Medicine 26(24), 4505-4519. https://doi.org/10.1002/sim.2864

    Logan, B. R., Klein, J. P., Zhang, M.-J. (2008). Comparing treatments in the presence of crossing survival
    curves: an application to bone marrow transplantation. Biometrics 64(3), 733-740.
    https://doi.org/10.1111/j.1541-0420.2007.00975.x

    Examples
    --------
    >>> from sksurvtest import FixedTimeTest
    >>> from sksurvtest.datasets import load_kidney
    >>> FixedTimeTest(time=20).fit(*load_kidney()).survival_.round(2).to_dict()
    {'percutaneous': 0.78, 'surgical': 0.5}
    """

    def __init__(
        self,
        time: float,
        transform: Literal["cloglog", "log", "logit", "arcsine", "identity"] = "cloglog",
        alternative: Alternative = "two-sided",
        *,
        confidence_level: float = 0.95,
        resampler: Any = "auto",
        group_order: Any = None,
        margin: float | None = None,
    ) -> None:
        super().__init__(resampler=resampler, group_order=group_order)
        self.time = time
        self.transform = transform
        self.alternative = alternative
        self.confidence_level = confidence_level
        self.margin = margin

    def _measure(self) -> Measure:
        return Measure("curve", False, True)

    def _effect_name(self, words: Words, clock: Clock) -> str:
        # An effect keeps its test's sign, and a higher curve is a lower incidence.
        return (
            f"{'reduction' if words.rises else 'difference'} in {words.curve} at {clock.chosen(self._question().end)}"
        )

    def _transform(self) -> _Transform:
        return _TRANSFORMS["identity" if self._has_margin() else self.transform]

    def _tags(self) -> Tags:
        return super()._tags()._replace(period=(-np.inf, as_days(self.time)), horizon=as_days(self.time))

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_time("time", self.time)
        check_option("transform", self.transform, _TRANSFORMS)
        if self._has_margin() and self.transform not in ("cloglog", "identity"):
            raise ValueError(f"margin is a difference in survival, which transform={self.transform!r} cannot test.")

    def _check_data(self, sample: Sample, table: RiskTable) -> None:
        check_after_landmark("time", self.time, sample)
        check_curves_exist(table.grid.snap(self.time), sample, table)
        check_within_follow_up("time", self.time, table)
        allows = self._transform().allows
        survival = self._group_estimates(table)[0][0]
        self._check_variances(sample, table)
        if allows(survival).all() or not np.ptp(survival):
            return
        group, end = allows(survival).argmin(), table.follow_up_end[0]
        starts = np.append(0, table.times)
        usable = np.flatnonzero(allows(np.insert(table.survival[0], 0, 1, axis=1)).all(axis=0) & (starts <= end))
        remedy = "Use transform='identity'"
        if len(usable) and sample.n_strata == 1:
            stop = min(np.append(table.times, end)[usable[-1]], end)
            remedy += (
                f", or a time in the usable range, from {show_time(starts[usable[0]])} to before {show_time(stop)}"
            )
        curve = words_for(sample.design.traits).curve.capitalize()
        height = _height(survival[group], sample)
        raise ValueError(
            f"{curve} in group {sample.label(group)} is {height:g} at time={show_time(self.time)}, where the "
            f"{self.transform} transform has no variance. {remedy}."
        )

    @once_per_table
    def _values(self, table: RiskTable) -> tuple[Array, Array]:
        survival, strata = value_at(self.time, table.survival, 1, table), table.grid.strata
        passed, latest = table.times <= table.grid.snap(self.time), latest_by(self.time, table)
        slopes = strata.spread(strata.totals(table.survival * latest)) * (passed * table.stratum_shares)
        # The shares of the strata add up to 1 only nearly.
        return np.where(survival > 1 - 1e-11, 1, survival), slopes

    def _contrasts(self, table: RiskTable) -> tuple[Array, Array]:
        transform = self._transform()
        survival = self._values(table.data)[0]
        finite = transform.allows(survival).all(axis=1, keepdims=True)
        argument = np.where(finite, survival, 0.5)
        value = np.where(finite, transform.value(argument), survival)
        slope = np.where(finite, transform.slope(argument), 1)
        signal = table.transformed_signal(value, slope, value_at(self.time, table.survival_signal, 0, table))
        return self._differences(signal, slope, table)

    @property
    def group_estimates_(self) -> pd.DataFrame:
        return super().group_estimates_.clip(0, 1)

    def _shown(self, effects: Array) -> Array:
        return np.clip(effects, -1, 1)

    @property
    def survival_(self) -> pd.Series:
        return self.group_estimates_["estimate"].rename("survival")

    def _lack_of_information(self, table: RiskTable) -> str | None:
        certain = f"every curve is at {_height(self._by_group_[0][0], self._sample_):g} at time={show_time(self.time)}"
        return None if self._by_group_[1].any() else certain

    def _question(self) -> Question:
        time = float(as_days(self.time))
        return super()._question()._replace(start=time, end=time)

    def _evidence(self, table: RiskTable) -> Evidence:
        return Evidence(marks={"time": table.grid.snap(self.time)})
