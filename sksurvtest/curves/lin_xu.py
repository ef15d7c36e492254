"""Lin and Xu's test of the area between two curves."""

from typing import Any

import numpy as np

from sksurvtest.base import BaseSurvivalTest
from sksurvtest.core.arrays import Array, ratio, standardize
from sksurvtest.core.distributions import normal_tail
from sksurvtest.core.evidence import Evidence
from sksurvtest.core.parameters import check_number, show_time
from sksurvtest.core.tags import Tags
from sksurvtest.curves.follow_up import time_to_next
from sksurvtest.design.sample import Sample
from sksurvtest.tables.caching import once_per_table
from sksurvtest.tables.risk_table import RiskTable


class LinXuTest(BaseSurvivalTest):
    """The absolute area between two Kaplan-Meier curves, standardized.

    Parameters
    ----------
    rho : float, default=0.5
        The correlation assumed between the absolute differences at any two times.
    resampler, group_order
        See :class:`BaseSurvivalTest`. "auto" is the conditional bootstrap: both the published normal
        approximation and permutation reject too often when follow-up differs between the groups.

    Attributes
    ----------
    p_value_ : float
        The result. :class:`BaseSurvivalTest` lists the other attributes that all tests have.
    statistic_ : float
        The area less its null mean, over its standard deviation. Only large values are evidence.
    area_ : float
        The area, in units of time.
    tau_ : float
        Where it ends: the last time at which both curves are known.

    See Also
    --------
    RMSTTest : Compares restricted mean survival times.
    CramerVonMisesTest : The integrated squared difference between cumulative hazards.

    References
    ----------
    Lin, X., Xu, Q. (2010). A new method for the comparison of survival distributions. Pharmaceutical Statistics
    9(1), 67-76.

    Chen, Y. (2018). Comparison of Methods for Two Crossing Survival Curves. Master of Science in Public Health
    thesis, Emory University.

    Examples
    --------
    >>> from sksurvtest import LinXuTest
    >>> from sksurvtest.datasets import load_kidney
    >>> round(LinXuTest(resampler="asymptotic").fit(*load_kidney()).p_value_, 3)
    0.01
    """

    def __init__(self, rho: float = 0.5, *, resampler: Any = "auto", group_order: Any = None) -> None:
        super().__init__(resampler=resampler, group_order=group_order)
        self.rho = rho

    def _tags(self) -> Tags:
        return super()._tags()._replace(max_groups=2, multipliers=True, usual="conditional bootstrap")

    def _check_parameters(self) -> None:
        check_number("rho", self.rho, 0, 1, "[]")

    @once_per_table
    def _area(self, table: RiskTable) -> tuple[Array, Array, Array]:
        """The area with its null mean and variance, in units of tau."""
        tau = table.follow_up_end[:, None]
        widths = ratio(time_to_next(table.times, table.pooled.events[:, 0] > 0, tau), tau)
        area = np.vecdot(np.abs(table.survival_signal[:, 1] - table.survival_signal[:, 0]), widths)
        errors = np.sqrt(table.survival_variance[:, 0] + table.survival_variance[:, 1]) * widths
        total = errors.sum(axis=-1)
        variance = (1 - 2 / np.pi) * ((1 - self.rho) * np.vecdot(errors, errors) + self.rho * total**2)
        return area, np.sqrt(2 / np.pi) * total, variance

    def compute_statistic(self, table: RiskTable) -> Array:
        area, mean, variance = self._area(table)
        return standardize(area - mean, variance)

    def _asymptotic_p_values(self, table: RiskTable) -> Array:
        return np.where(self._area(table)[2] > 0, normal_tail(self.compute_statistic(table), False), 1.0)

    def _describe(self, sample: Sample, table: RiskTable) -> None:
        self.tau_ = float(table.follow_up_end[0])
        self.area_ = float(self._area(table)[0][0] * self.tau_)

    def _lack_of_information(self, table: RiskTable) -> str | None:
        flat = f"each curve is at 1 or 0 until {show_time(self.tau_)}, so that the area has no variance"
        return None if self._area(table)[2].any() else flat

    def _evidence(self, table: RiskTable) -> Evidence:
        return Evidence(marks={"tau": self.tau_}, area=(float(self._sample_.starts.max()), self.tau_))
