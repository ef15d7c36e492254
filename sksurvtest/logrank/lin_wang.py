"""Lin and Wang's test of squared differences."""

from typing import Any

import numpy as np

from sksurvtest.core.arrays import Array
from sksurvtest.core.evidence import Evidence, Process
from sksurvtest.core.tags import Tags
from sksurvtest.directional import NormalTest
from sksurvtest.tables.risk_table import RiskTable


class LinWangTest(NormalTest):
    """The sum of squared differences between observed and expected events, for two groups.

    Squaring keeps differences of opposite sign from cancelling. With untied times and groups of
    equal size the squares hardly vary, so the test then has little power.

    Parameters
    ----------
    resampler, group_order
        See :class:`BaseSurvivalTest`. "auto" usually takes the two-sided asymptotic normal distribution. The statistic
        has no linear form, so :class:`MultiplierBootstrap` is refused.

    Attributes
    ----------
    p_value_ : float
        The result. :class:`BaseSurvivalTest` lists the other attributes that all tests have.
    statistic_ : float
        The sum less its null mean, over its standard deviation. Its sign favours neither group.

    See Also
    --------
    LinXuTest : The absolute area between two curves.
    MultiTest : Several tests on shared resamples, with one p-value for them all.

    References
    ----------
    Lin, X., Wang, H. (2004). A new testing approach for comparing the overall homogeneity of survival curves.
    Biometrical Journal 46(5), 489-496.

    Examples
    --------
    >>> from sksurvtest import LinWangTest
    >>> from sksurvtest.datasets import load_kidney
    >>> round(LinWangTest().fit(*load_kidney()).statistic_, 4)
    2.2516
    """

    def _tags(self) -> Tags:
        return super()._tags()._replace(max_groups=2, strata=True, horizon=0, trusts_ties=True)

    def _contrast(self, table: RiskTable) -> tuple[Array, Array]:
        return _excess(table).sum(axis=-1), _variance_of_square(table).sum(axis=-1)

    def _describe(self, sample: Any, table: RiskTable) -> None:
        # No z_: everywhere else its sign says which group survives longer.
        self.statistic_ = float(self._z(table)[0][0])

    def _evidence(self, table: RiskTable) -> Evidence:
        running = np.cumsum(table.grid.add_strata(_excess(table))[0])
        return Evidence(Process("Excess of squares", table.grid.distinct_times, {"": running}))


def _excess(table: RiskTable) -> Array:
    return (table.score**2 - table.score_variance)[:, 0]


def _variance_of_square(table: RiskTable) -> Array:
    """The hypergeometric fourth central moment less the squared variance."""
    total, events = table.pooled.at_risk[:, 0], table.pooled.events[:, 0]
    first, second = table.at_risk[:, 0], table.at_risk[:, 1]
    variance = table.score_variance[:, 0]
    spread = total * (total + 1) - 6 * (events * (total - events) + first * second) + 6 * variance * (5 * total - 6)
    general = variance * (2 * variance + spread / np.maximum((total - 2) * (total - 3), 1))
    # With a margin of one there are two outcomes, and the general formula may be 0 / 0.
    by_events, by_groups = np.minimum(events, total - events), np.minimum(first, second)
    imbalance = (total - 2 * np.maximum(by_events, by_groups)) / table.pooled.divisor[:, 0]
    return np.where(np.minimum(by_events, by_groups) <= 1, variance * imbalance**2, general)
