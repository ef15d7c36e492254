"""Restricted mean survival times."""

from typing import Any, Literal

import numpy as np
import pandas as pd

from sksurvtest.core.arrays import Array, divisor_of, ratio
from sksurvtest.core.evidence import Evidence
from sksurvtest.core.parameters import Alternative, as_days, check_option, check_time, show_time
from sksurvtest.curves.estimates import EstimateTest, Measure
from sksurvtest.curves.horizon import UpToTau
from sksurvtest.design.sample import Sample
from sksurvtest.presentation.clock import Clock
from sksurvtest.presentation.questions import Question, period_of
from sksurvtest.presentation.words import Words
from sksurvtest.tables.caching import once_per_table
from sksurvtest.tables.risk_table import RiskTable


class RMSTTest(UpToTau, EstimateTest):
    """Compare restricted mean survival times (RMST): the areas under the curves up to a time tau.

    With strata, each group's means are averaged by the strata's shares of all the subjects. Areas
    start at time 0, also after a landmark or with left truncation. They are then conditional on surviving to that time.

    Parameters
    ----------
    tau : float, optional
        Where the areas end. By default the earliest of the groups' last times, in any stratum.
    contrast : {"difference", "ratio"}, default="difference"
        How each group is compared with the reference. A ratio is tested on the log scale.
    alternative : {"two-sided", "greater", "less"}, default="two-sided"
        "greater" means that the second of two groups survives longer.
    confidence_level : float, default=0.95
        The level of the confidence intervals. They are always two-sided, and use the normal distribution, or Student's
        t with probability weights or clusters.
    resampler, group_order
        See :class:`BaseSurvivalTest`. "auto" usually takes the asymptotic chi-square distribution.
    start : float, default=0
        Where the areas begin: the window mean survival time. Unlike the landmark of `follow_up`, it counts all the
        subjects, so those who fail before `start` add nothing to their group's mean.
    margin : float, optional
        The value of `estimate_` under the null hypothesis, such as -90 for 90 days lost. With ``alternative="greater"``
        that is a test of the second group's non-inferiority. The p-value is then asymptotic, and there must be two
        groups.

    Attributes
    ----------
    p_value_ : float
        The result. :class:`BaseSurvivalTest` lists the other attributes that all tests have.
    statistic_, df_, z_
        The Wald test that all the means are equal.
    estimate_ : float or Series
        The second group's mean minus, or over, the reference's; a Series for more groups.
    confidence_interval_ : tuple or DataFrame
        Its confidence interval.
    contrasts_ : DataFrame
        Each group against the reference: the estimate, its standard error (of the logarithm, for a ratio), confidence
        interval, z and unadjusted p-value.
    rmst_ : Series
        Each group's restricted mean survival time.
    group_estimates_ : DataFrame
        The same, with standard errors and confidence intervals.
    tau_ : float
        The time used.

    See Also
    --------
    FixedTimeTest : Compares survival at one time.
    AverageHazardRatioTest : A ratio that keeps its meaning if hazards are not proportional.
    WeightedKaplanMeierTest : The weighted area between two curves after a time.

    References
    ----------
    Royston, P., Parmar, M. K. B. (2013). Restricted mean survival time: an alternative to the hazard ratio for
    the design and analysis of randomized trials with a time-to-event outcome. BMC Medical Research Methodology
    13, 152. https://doi.org/10.1186/1471-2288-13-152

    Uno, H., Claggett, B., Tian, L., et al. (2014). Moving beyond the hazard ratio in quantifying the
    between-group difference in survival analysis. Journal of Clinical Oncology 32(22), 2380-2385.
    https://doi.org/10.1200/JCO.2014.55.2208

    Examples
    --------
    >>> from sksurvtest import RMSTTest
    >>> from sksurvtest.datasets import load_kidney
    >>> test = RMSTTest(tau=24).fit(*load_kidney())
    >>> round(test.estimate_, 2), round(test.p_value_, 3)
    (-2.72, 0.124)
    """

    def __init__(
        self,
        tau: float | None = None,
        contrast: Literal["difference", "ratio"] = "difference",
        alternative: Alternative = "two-sided",
        *,
        confidence_level: float = 0.95,
        resampler: Any = "auto",
        group_order: Any = None,
        start: float = 0,
        margin: float | None = None,
    ) -> None:
        super().__init__(resampler=resampler, group_order=group_order)
        self.tau = tau
        self.contrast = contrast
        self.alternative = alternative
        self.confidence_level = confidence_level
        self.start = start
        self.margin = margin

    def _measure(self) -> Measure:
        return Measure("mean ratio", True, True) if self.contrast == "ratio" else Measure("mean", False, True)

    def _check_parameters(self) -> None:
        check_option("contrast", self.contrast, ("difference", "ratio"))
        super()._check_parameters()
        check_time("start", self.start)
        if self.tau is not None and as_days(self.start) >= as_days(self.tau):
            raise ValueError(f"start={show_time(self.start)} must be before tau={show_time(self.tau)}.")

    def _check_data(self, sample: Sample, table: RiskTable) -> None:
        super()._check_data(sample, table)
        if (landmark := sample.origin.landmark) is not None and 0 < sample.grid.snap(self.start) < landmark:
            raise ValueError(
                f"start={show_time(self.start)} is before the start of follow_up, {show_time(landmark)}, so all who "
                "are kept would count as alive in between. Give one of the two."
            )
        tau, vanishes = self._tau(table).item(), self._values(table)[0][0] == 0
        if tau <= table.grid.snap(self.start) or (self.contrast == "ratio" and vanishes.any()):
            raise ValueError(
                f"Group {sample.label(table.last_times.argmin())} has no follow-up after time {show_time(self.start)}, "
                f"so there is no restricted mean to take a {self.contrast} with."
            )
        self._check_variances(sample, table)

    @once_per_table
    def _widths(self, table: RiskTable) -> Array:
        """Those of the steps, in units of tau."""
        tau = self._tau(table)
        starts = np.minimum(np.maximum(table.times, as_days(self.start)) if self.start else table.times, tau)
        widths = table.grid.strata.following(starts, np.inf)
        np.minimum(widths, tau, out=widths)
        widths -= starts
        widths /= divisor_of(tau)
        return widths if table.grid.cell_strata.single else widths * table.stratum_shares

    @once_per_table
    def _values(self, table: RiskTable) -> tuple[Array, Array]:
        widths, window = self._widths(table), 1 - ratio(as_days(self.start), self._unit(table))
        areas = np.maximum(window - widths.sum(axis=-1), 0) + np.vecdot(table.survival, widths)
        return areas * (areas > 1e-14), table.grid.strata.reverse_cumsum(table.survival * widths)

    def _unit(self, table: RiskTable) -> Array:
        return self._tau(table)[..., 0]

    def _contrasts(self, table: RiskTable) -> tuple[Array, Array]:
        areas, signal = self._values(table.data)[0], np.vecdot(table.survival_signal, self._widths(table.data))
        slopes = self._effect_slopes(areas)
        if self.contrast == "ratio":
            signal = table.transformed_signal(np.log(np.where(areas > 0, areas, 1)), slopes, signal)
        return self._differences(signal, slopes, table)

    @property
    def rmst_(self) -> pd.Series:
        return self.group_estimates_["estimate"].rename("rmst")

    def _effect_name(self, words: Words, clock: Clock) -> str:
        period = period_of(self._question(), clock)
        if self.contrast == "ratio":
            return f"ratio of {'mean time without the event' if words.is_incidence else words.mean}{period}"
        return f"{'reduction' if words.is_incidence else 'difference'} in {words.mean}{period}"

    def _question(self) -> Question:
        return super()._question()._replace(topic="mean", start=float(as_days(self.start)))

    def _estimates(self) -> dict[str, Any]:
        return {**super()._estimates(), "tau": self.tau_}

    def _evidence(self, table: RiskTable) -> Evidence:
        # With strata, the area between the pooled curves is not the estimate.
        start = float(max(self._sample_.starts.max(), as_days(self.start)))
        area = (start, self.tau_) if self._sample_.n_strata == 1 else None
        return Evidence(marks={"tau": self.tau_}, area=area)
