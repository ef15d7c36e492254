"""The likelihood ratio test at each time."""

from collections.abc import Callable
from typing import Self

import numpy as np

from sksurvtest.core.arrays import Array, true_intervals
from sksurvtest.core.evidence import Evidence
from sksurvtest.core.parameters import check_array_size
from sksurvtest.core.tags import Tags
from sksurvtest.likelihood.overall import SupremumELTest
from sksurvtest.resampling.p_values import critical_rank, tail_shares, tie_threshold
from sksurvtest.resampling.resampler import Tally
from sksurvtest.tables.risk_table import RiskTable


class _PointwiseTally(Tally):
    """Also keeps, for each time, how many replicates reach the data, and the largest few of them."""

    def __init__(
        self,
        evaluate: Callable[[RiskTable], Array],
        pointwise: Callable[[RiskTable], Array],
        observed: Array,
        n_largest: int,
    ) -> None:
        super().__init__(evaluate)
        self.pointwise, self.thresholds, self.n_largest = pointwise, tie_threshold(observed), n_largest
        self.n_reaching = np.zeros(len(observed), int)
        self.largest: list[Array] = []

    def fresh(self) -> Self:
        twin = super().fresh()
        twin.n_reaching, twin.largest = np.zeros_like(self.n_reaching), []
        return twin

    def add(self, table: RiskTable) -> None:
        super().add(table)
        values = self.pointwise(table)
        self.n_reaching += np.count_nonzero(values >= self.thresholds, axis=0)
        self._keep([values])

    def merge(self, other: Self) -> None:
        super().merge(other)
        self.n_reaching += other.n_reaching
        self._keep(other.largest)

    def _keep(self, values: list[Array]) -> None:
        self.largest += values
        if sum(map(len, self.largest)) > 2 * self.n_largest:
            self.largest = [self.top(self.n_largest).copy()]

    def top(self, count: int) -> Array:
        """The `count` largest replicates at each time, the least of them first."""
        values = np.concatenate(self.largest)
        values.partition(-count, axis=0)
        return values[-count:]


class PointwiseELTest(SupremumELTest):
    """The empirical likelihood ratio test of equal survival at each event time.

    It shows when the groups differ. The overall statistic and p-value are the supremum test's.

    Parameters
    ----------
    t1, t2, min_at_risk, alternative, alpha, resampler, group_order
        As for :class:`SupremumELTest`.

    Attributes
    ----------
    p_value_ : float
        The result. :class:`BaseSurvivalTest` lists the other attributes that all tests have.
    pointwise_ : DataFrame
        At each ``time``: the ``statistic``; its own ``critical_value``, ``p_value`` and decision
        ``significant``; and the ``simultaneous_p_value``, which allows for looking at all times.
    significant_intervals_ : list of (start, stop)
        The periods in which the pointwise test rejects. They are not adjusted for multiplicity.
    statistic_, sup_time_, critical_value_, ordering_supported_
        As for :class:`SupremumELTest`.

    See Also
    --------
    SupremumELTest : The largest empirical likelihood ratio.
    SurvivalDifferenceBand : A simultaneous confidence band for the difference in survival.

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
    >>> from sksurvtest import PointwiseELTest
    >>> from sksurvtest.datasets import load_gastric
    >>> test = PointwiseELTest().fit(*load_gastric())
    >>> any(start <= 250 < stop for start, stop in test.significant_intervals_)
    True
    """

    def _tags(self) -> Tags:
        return super()._tags()._replace(one_tail=False)

    def _tally(self, table: RiskTable, n_resamples: int) -> Tally:
        n_largest = max(critical_rank(self.alpha, n_resamples), 1)
        cause = f"Critical values at {table._n_times:,} times from {n_resamples:,} resamples"
        check_array_size(2 * n_largest * table._n_times, cause, "Use fewer resamples, or SupremumELTest.")
        return _PointwiseTally(self._columns, self._pointwise, self._pointwise(table)[0], n_largest)

    def _conclude(self, table: RiskTable, tally: Tally) -> None:
        super()._conclude(table, tally)
        assert isinstance(tally, _PointwiseTally)
        usable, suprema = self._usable(table), tally.replicates[:, 0]
        rank = critical_rank(self.alpha, len(suprema))
        significant = tally.n_reaching[usable] < rank
        self.pointwise_ = self.pointwise_.assign(
            critical_value=tally.top(rank)[0, usable] if rank else np.inf,
            p_value=(1 + tally.n_reaching[usable]) / (1 + len(suprema)),
            significant=significant,
            simultaneous_p_value=tail_shares(self._pointwise(table)[0, usable], np.append(self.statistic_, suprema)),
        )
        times = table.times[usable]
        self.significant_intervals_ = true_intervals(times, significant, times[-1])

    def _evidence(self, table: RiskTable) -> Evidence:
        return Evidence(self._curve(self.pointwise_["critical_value"].to_numpy()), periods=self.significant_intervals_)
