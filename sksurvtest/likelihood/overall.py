"""The integral and the supremum of the pointwise likelihood ratio."""

from typing import Any, Literal

import numpy as np
import pandas as pd

from sksurvtest.core.arrays import Array
from sksurvtest.core.evidence import Evidence, Process
from sksurvtest.core.parameters import Alternative, check_option
from sksurvtest.core.tags import Tags
from sksurvtest.core.thresholds import STEADY
from sksurvtest.core.warnings import warn
from sksurvtest.curves.follow_up import time_to_next
from sksurvtest.design.sample import Sample
from sksurvtest.likelihood.no_crossings import order_is_supported, widest_gap
from sksurvtest.likelihood.window import DIRECTIONS, WindowTest, pointwise_statistics, usable_times
from sksurvtest.presentation.claims import Scale
from sksurvtest.resampling.p_values import critical_value
from sksurvtest.resampling.resampler import Tally
from sksurvtest.tables.caching import once_per_table
from sksurvtest.tables.risk_table import RiskTable


class LikelihoodTest(WindowTest):
    """A summary of the pointwise statistics which, if one-sided, also checks the order."""

    def _tags(self) -> Tags:
        return super()._tags()._replace(costly=True, one_tail=self.alternative == "two-sided")

    def _pointwise(self, table: RiskTable) -> Array:
        return pointwise_statistics(self._window, DIRECTIONS[self.alternative], table)

    def _columns(self, table: RiskTable) -> Array:
        if self.alternative == "two-sided":
            return super()._columns(table)
        return np.column_stack([self.compute_statistic(table), widest_gap(self._window, table)])

    def _describe(self, sample: Sample, table: RiskTable) -> None:
        usable = self._usable(table)
        self.pointwise_ = pd.DataFrame({"time": table.times[usable], "statistic": self._pointwise(table)[0, usable]})

    def _conclude(self, table: RiskTable, tally: Tally) -> None:
        self.critical_value_ = critical_value(tally.replicates[:, 0], self.alpha)
        if self.alternative == "two-sided":
            return
        half_width = critical_value(tally.replicates[:, 1], self.alpha)
        self.ordering_supported_ = order_is_supported(self._window, DIRECTIONS[self.alternative], half_width, table)
        if not self.ordering_supported_:
            warn(
                f"The no-crossings check does not support the ordering in which {self._ordering()}, so the "
                "one-sided p-value does not establish it. See NoCrossingsTest, or use alternative='two-sided'."
            )

    def _scale(self) -> Scale:
        return "survival"

    def _estimates(self) -> dict[str, Any]:
        ordering = {} if self.alternative == "two-sided" else {"ordering_supported": self.ordering_supported_}
        return {"critical_value": self.critical_value_, **ordering}

    def _curve(self, threshold: Any = None) -> Process:
        times, statistics = self.pointwise_[["time", "statistic"]].to_numpy().T
        return Process("-2 log likelihood ratio", times, {"": statistics}, threshold=threshold)


class IntegratedELTest(LikelihoodTest):
    """The empirical likelihood ratio of equal survival, integrated over time, for any number of groups.

    It suits differences that are moderate and lasting.

    Parameters
    ----------
    weight : {"events", "cdf", "time"}, default="events"
        What the integral is taken against: the share of subjects that fail, the fall of the pooled
        Kaplan-Meier curve, or time itself.
    t1, t2 : float, default=0 and inf
        The window. Only event times at which every curve is strictly between 0 and 1 are used.
    min_at_risk : int, default=1
        Use only times at which every group has this many at risk. 0 is the published test, which goes
        on comparing after a group's follow-up has ended and then rejects far too often.
    alternative : {"two-sided", "greater", "less"}, default="two-sided"
        "greater" means that survival rises from each group to the next.
    alpha : float, default=0.05
        The significance level of the critical value, and of the no-crossings check.
    resampler, group_order
        See :class:`BaseSurvivalTest`. "auto" usually takes the multiplier bootstrap; it has no asymptotic distribution.

    Attributes
    ----------
    p_value_ : float
        The result. :class:`BaseSurvivalTest` lists the other attributes that all tests have.
    statistic_ : float
        The integral.
    critical_value_ : float
        What it must exceed at level `alpha`; infinite if there are too few resamples to reject.
    pointwise_ : DataFrame
        The ``statistic``, -2 log R, at each ``time``.
    ordering_supported_ : bool
        For a one-sided test, the decision of :class:`NoCrossingsTest` on the same resamples. If it is
        false there is a warning, since a small p-value then does not establish the order.

    See Also
    --------
    SupremumELTest : The largest empirical likelihood ratio.
    PointwiseELTest : The empirical likelihood ratio at each time.
    NoCrossingsTest : Checks that the curves are consistent with an order.

    References
    ----------
    Chang, H.-w., Tsai, P.-Y., Kao, J.-T., Lan, G.-Y. (2021). Comparing multiple survival functions with
    crossing hazards in R. The R Journal 12(2), 107-119.

    Chang, H.-w., McKeague, I. W. (2016). Empirical likelihood based tests for stochastic ordering under right
    censorship. Electronic Journal of Statistics 10(2), 2511-2536. https://doi.org/10.1214/16-EJS1180

    Chang, H.-w., McKeague, I. W. (2019). Nonparametric testing for multiple survival functions with
    non-inferiority margins. Annals of Statistics 47(1), 205-232. https://doi.org/10.1214/18-AOS1686

    Examples
    --------
    >>> from sksurvtest import IntegratedELTest
    >>> from sksurvtest.datasets import load_kidney
    >>> round(IntegratedELTest().fit(*load_kidney()).statistic_, 4)
    0.4037
    """

    def __init__(
        self,
        weight: Literal["events", "cdf", "time"] = "events",
        t1: float = 0,
        t2: float = np.inf,
        min_at_risk: int = 1,
        alternative: Alternative = "two-sided",
        alpha: float = 0.05,
        *,
        resampler: Any = "auto",
        group_order: Any = None,
    ) -> None:
        super().__init__(t1, t2, min_at_risk, alternative, alpha, resampler=resampler, group_order=group_order)
        self.weight = weight

    def _tags(self) -> Tags:
        # The integral gives the first few events, where the skewness is, little weight.
        return super()._tags()._replace(needs=STEADY._replace(outnumbered=0))

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_option("weight", self.weight, ("events", "cdf", "time"))

    @once_per_table
    def _measure(self, table: RiskTable) -> Array:
        pooled = table.pooled
        if self.weight == "events":
            return (pooled.events / pooled.sizes)[:, 0]
        if self.weight == "cdf":
            return (pooled.survival_before * pooled.hazard)[:, 0]
        usable = usable_times(self._window, table)
        return time_to_next(table.times, usable, (table.times * usable).max(axis=-1, keepdims=True))

    def compute_statistic(self, table: RiskTable) -> Array:
        return np.vecdot(self._pointwise(table), self._measure(table.data))

    def _evidence(self, table: RiskTable) -> Evidence:
        return Evidence(self._curve())


class SupremumELTest(LikelihoodTest):
    """The largest empirical likelihood ratio of equal survival over time, for any number of groups.

    It suits differences that are pronounced and brief.

    Parameters
    ----------
    t1, t2, min_at_risk, alternative, alpha, resampler, group_order
        As for :class:`IntegratedELTest`.

    Attributes
    ----------
    p_value_ : float
        The result. :class:`BaseSurvivalTest` lists the other attributes that all tests have.
    statistic_ : float
        The largest -2 log R.
    sup_time_ : float
        When it is reached.
    critical_value_, pointwise_, ordering_supported_
        As for :class:`IntegratedELTest`.

    See Also
    --------
    IntegratedELTest : The empirical likelihood ratio, integrated over time.
    PointwiseELTest : The empirical likelihood ratio at each time.
    NoCrossingsTest : Checks that the curves are consistent with an order.

    References
    ----------
    Chang, H.-w., Tsai, P.-Y., Kao, J.-T., Lan, G.-Y. (2021). Comparing multiple survival functions with
    crossing hazards in R. The R Journal 12(2), 107-119.

    Chang, H.-w., McKeague, I. W. (2016). Empirical likelihood based tests for stochastic ordering under right
    censorship. Electronic Journal of Statistics 10(2), 2511-2536. https://doi.org/10.1214/16-EJS1180

    Chang, H.-w., McKeague, I. W. (2019). Nonparametric testing for multiple survival functions with
    non-inferiority margins. Annals of Statistics 47(1), 205-232. https://doi.org/10.1214/18-AOS1686

    Examples
    --------
    >>> from sksurvtest import SupremumELTest
    >>> from sksurvtest.datasets import load_kidney
    >>> round(SupremumELTest().fit(*load_kidney()).statistic_, 3)
    11.095
    """

    def compute_statistic(self, table: RiskTable) -> Array:
        return self._pointwise(table).max(axis=-1)

    def _describe(self, sample: Sample, table: RiskTable) -> None:
        super()._describe(sample, table)
        usable = self._usable(table)
        self.sup_time_ = float(table.times[usable][self._pointwise(table)[0, usable].argmax()])

    def _evidence(self, table: RiskTable) -> Evidence:
        return Evidence(self._curve(self.critical_value_), {"time of supremum": self.sup_time_})
