"""The Cramer-von Mises test for censored data."""

from typing import Any, Literal

import numpy as np

from sksurvtest.base import BaseSurvivalTest
from sksurvtest.core.arrays import Array, ratio
from sksurvtest.core.distributions import brownian_square_integral_tail
from sksurvtest.core.evidence import Evidence, Process
from sksurvtest.core.parameters import check_option
from sksurvtest.core.tags import Tags
from sksurvtest.tables.caching import once_per_table
from sksurvtest.tables.information import NO_VARIANCE
from sksurvtest.tables.risk_table import RiskTable

_LABELS = {"nelson-aalen": "Cumulative hazard gap", "logrank": "Expected - observed"}


class CramerVonMisesTest(BaseSurvivalTest):
    """The integrated squared difference between two groups' cumulative hazards.

    Parameters
    ----------
    process : {"nelson-aalen", "logrank"}, default="nelson-aalen"
        What is squared: the difference of the Nelson-Aalen curves, or the running log-rank score,
        which gives the noisy end of follow-up less weight.
    resampler, group_order
        See :class:`BaseSurvivalTest`. "auto" is the conditional bootstrap: permutation rejects too
        often when follow-up differs between the groups.

    Attributes
    ----------
    p_value_ : float
        The result. :class:`BaseSurvivalTest` lists the other attributes that all tests have.
    statistic_ : float
        The integral against the process's own variance, while both groups are at risk.

    See Also
    --------
    KolmogorovSmirnovTest : The largest weighted difference between two curves.
    LinXuTest : The absolute area between two curves.

    References
    ----------
    Schumacher, M. (1984). Two-sample tests of Cramér-von Mises- and Kolmogorov-Smirnov-type for randomly
    censored data. International Statistical Review 52(3), 263-281.

    Examples
    --------
    >>> from sksurvtest import CramerVonMisesTest
    >>> from sksurvtest.datasets import load_kidney
    >>> round(CramerVonMisesTest().fit(*load_kidney()).asymptotic_p_value_, 2)
    0.04
    """

    def __init__(
        self,
        process: Literal["nelson-aalen", "logrank"] = "nelson-aalen",
        *,
        resampler: Any = "auto",
        group_order: Any = None,
    ) -> None:
        super().__init__(resampler=resampler, group_order=group_order)
        self.process = process

    def _tags(self) -> Tags:
        return super()._tags()._replace(max_groups=2, multipliers=True, usual="conditional bootstrap")

    def _check_parameters(self) -> None:
        check_option("process", self.process, _LABELS)

    @once_per_table
    def _running(self, table: RiskTable) -> tuple[Array, Array]:
        """The process, and the increments of its variance."""
        if self.process == "logrank":
            return np.cumsum(table.score[:, 0], axis=-1), table.score_variance[:, 0]
        both = table.at_risk.min(axis=1) > 0
        difference = (table.hazard_signal[:, 0] - table.hazard_signal[:, 1]) * both
        return np.cumsum(difference, axis=-1), ratio(table.hazard, table.at_risk - 1).sum(axis=1) * both

    def compute_statistic(self, table: RiskTable) -> Array:
        running, variances = self._running(table)
        return ratio(np.vecdot(running**2, variances), variances.sum(axis=-1) ** 2)

    def _asymptotic_p_values(self, table: RiskTable) -> Array:
        return brownian_square_integral_tail(self.compute_statistic(table))

    def _lack_of_information(self, table: RiskTable) -> str | None:
        return None if self._running(table)[1].any() else NO_VARIANCE

    def _evidence(self, table: RiskTable) -> Evidence:
        return Evidence(Process(_LABELS[self.process], table.times, {"": self._running(table)[0][0]}))
