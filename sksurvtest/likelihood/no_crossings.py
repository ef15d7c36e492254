"""The check that ordered survival curves do not cross."""

from typing import Any, Literal

import numpy as np
import pandas as pd

from sksurvtest.core.arrays import Array
from sksurvtest.core.evidence import Evidence, Process
from sksurvtest.core.parameters import check_option
from sksurvtest.likelihood.window import DIRECTIONS, Window, WindowTest, usable_times
from sksurvtest.presentation.questions import Question
from sksurvtest.resampling.p_values import check_enough_resamples, critical_value, tail_shares
from sksurvtest.resampling.resampler import Tally
from sksurvtest.tables.caching import once_per_table
from sksurvtest.tables.risk_table import RiskTable


@once_per_table
def _gaps(window: Window, table: RiskTable) -> Array:
    """(batch, groups - 1, times): each group's log survival minus the previous group's."""
    signal = table.log_survival_signal
    return (signal[:, 1:] - signal[:, :-1]) * usable_times(window, table.data)[:, None]


def widest_gap(window: Window, table: RiskTable) -> Array:
    """The statistic whose null quantile is the bands' half-width."""
    return np.abs(_gaps(window, table)).max(axis=(1, 2))


def order_is_supported(window: Window, direction: int, half_width: float, table: RiskTable) -> bool:
    """No band lies below zero anywhere, and either every pair's band rises above zero or none does."""
    gaps = direction * _gaps(window, table)[0]
    separated = (gaps > half_width).any(axis=1)
    return bool(not (gaps < -half_width).any() and separated.all() == separated.any())


class NoCrossingsTest(WindowTest):
    """Check that the curves are consistent with a stated order, before testing for that order.

    Each adjacent pair of groups gets a simultaneous band for the log survival of the supposedly
    better group minus that of the other. One-sided likelihood tests run this check themselves.

    Parameters
    ----------
    t1, t2, min_at_risk
        As for :class:`IntegratedELTest`.
    alternative : {"greater", "less"}, default="greater"
        The order. "greater" means that later groups survive longer.
    alpha : float, default=0.05
        The bands have confidence 1 - alpha.
    resampler, group_order
        As for :class:`SupremumELTest`.

    Attributes
    ----------
    decision_ : bool
        True if the order is supported: no band lies wholly below zero at any time, and either every
        pair's band rises above zero somewhere or none does.
    statistic_, p_value_ : float
        The largest violation of the order, and the evidence **against** the order. The p-value is at
        most alpha exactly when some band lies below zero.
    critical_value_ : float
        The bands' half-width.
    band_ : DataFrame
        For each pair (``better``, ``worse``) and ``time``: ``difference``, ``lower`` and ``upper``.

    See Also
    --------
    IntegratedELTest : The empirical likelihood ratio, integrated over time.
    SupremumELTest : The largest empirical likelihood ratio.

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
    >>> from sksurvtest import NoCrossingsTest
    >>> from sksurvtest.datasets import load_rats
    >>> NoCrossingsTest(alternative="less").fit(*load_rats()).decision_
    True
    """

    def __init__(
        self,
        t1: float = 0,
        t2: float = np.inf,
        min_at_risk: int = 1,
        alternative: Literal["greater", "less"] = "greater",
        alpha: float = 0.05,
        *,
        resampler: Any = "auto",
        group_order: Any = None,
    ) -> None:
        super().__init__(t1, t2, min_at_risk, alternative, alpha, resampler=resampler, group_order=group_order)

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_option("alternative", self.alternative, ("greater", "less"))

    def compute_statistic(self, table: RiskTable) -> Array:
        return (-DIRECTIONS[self.alternative] * _gaps(self._window, table)).max(axis=(1, 2), initial=0) + 0.0

    def _columns(self, table: RiskTable) -> Array:
        return np.column_stack([self.compute_statistic(table), widest_gap(self._window, table)])

    def _ranked_p_values(self, columns: Array) -> Array:
        # Violations are judged against the two-sided gap, as the bands are.
        return tail_shares(columns[:, 0], columns[:, 1])

    def _conclude(self, table: RiskTable, tally: Tally) -> None:
        widest, direction = tally.replicates[:, 1], DIRECTIONS[self.alternative]
        check_enough_resamples(self.alpha, len(widest), self._exact_)
        self.null_distribution_ = np.append(self._observed_[1], widest)[-len(self.null_distribution_) :]
        self.critical_value_ = critical_value(widest, self.alpha)
        self.decision_ = order_is_supported(self._window, direction, self.critical_value_, table)
        usable = self._usable(table)
        gaps = direction * _gaps(self._window, table)[0][:, usable]
        worse, better = (self.groups_[:-1], self.groups_[1:])[::direction]
        pairs = {"better": np.repeat(better, usable.sum()), "worse": np.repeat(worse, usable.sum())}
        limits = {"lower": gaps.ravel() - self.critical_value_, "upper": gaps.ravel() + self.critical_value_}
        times = np.tile(table.times[usable], len(gaps))
        self.band_ = pd.DataFrame({**pairs, "time": times, "difference": gaps.ravel(), **limits})

    def _hypothesis(self) -> str:
        order = " <= ".join(map(str, self.groups_[:: DIRECTIONS[self.alternative]]))
        return f"at some time, survival is not in the order {order}"

    def _question(self) -> Question:
        return super()._question()._replace(topic="order")

    def _estimates(self) -> dict[str, Any]:
        return {"ordering_supported": self.decision_}

    def _evidence(self, table: RiskTable) -> Evidence:
        pairs = self.band_.groupby(["better", "worse"], sort=False)["difference"]
        lines = {f"{better} - {worse}": gaps.to_numpy() for (better, worse), gaps in pairs}
        times = table.times[self._usable(table)]
        return Evidence(Process("Gap in log survival", times, lines, threshold=-self.critical_value_))
