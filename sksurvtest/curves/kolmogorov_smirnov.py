"""The Kolmogorov-Smirnov test for censored data."""

from typing import Any

import numpy as np

from sksurvtest.base import BaseSurvivalTest
from sksurvtest.core.arrays import Array, ratio
from sksurvtest.core.distributions import bridge_supremum_tail, orient
from sksurvtest.core.evidence import Evidence, Process
from sksurvtest.core.parameters import Alternative
from sksurvtest.core.tags import Tags
from sksurvtest.core.thresholds import EARLY_SCORE
from sksurvtest.design.sample import Sample
from sksurvtest.presentation.claims import Scale
from sksurvtest.tables.caching import once_per_table
from sksurvtest.tables.risk_table import RiskTable


class KolmogorovSmirnovTest(BaseSurvivalTest):
    """The largest weighted difference between two curves, after Fleming and others (1980).

    Parameters
    ----------
    alternative : {"two-sided", "greater", "less"}, default="two-sided"
        "greater" means that the second group survives longer.
    resampler, group_order
        See :class:`BaseSurvivalTest`. "auto" usually takes the supremum of a Brownian bridge, which is
        very conservative under heavy ties; permute there.

    Attributes
    ----------
    p_value_ : float
        The result. :class:`BaseSurvivalTest` lists the other attributes that all tests have.
    statistic_ : float
        The supremum, over the times at which both groups are at risk.
    sup_time_ : float
        When it is reached.

    See Also
    --------
    CramerVonMisesTest : The integrated squared difference between cumulative hazards.
    RenyiTest : The supremum of the running log-rank score.
    SurvivalDifferenceBand : A simultaneous confidence band for the difference in survival.

    References
    ----------
    Fleming, T. R., O'Fallon, J. R., O'Brien, P. C., Harrington, D. P. (1980). Modified Kolmogorov-Smirnov test
    procedures with application to arbitrarily right-censored data. Biometrics 36(4), 607-625.
    https://doi.org/10.2307/2556114

    Examples
    --------
    >>> from sksurvtest import KolmogorovSmirnovTest
    >>> from sksurvtest.datasets import load_kidney
    >>> round(KolmogorovSmirnovTest().fit(*load_kidney()).p_value_, 3)
    0.061
    """

    def __init__(
        self, alternative: Alternative = "two-sided", *, resampler: Any = "auto", group_order: Any = None
    ) -> None:
        super().__init__(resampler=resampler, group_order=group_order)
        self.alternative = alternative

    def _tags(self) -> Tags:
        tags = super()._tags()
        return tags._replace(max_groups=2, multipliers=True, usual="asymptotic", needs=EARLY_SCORE, binnable=True)

    @once_per_table
    def _process(self, table: RiskTable) -> tuple[Array, Array]:
        """The weighted difference, and the mean of the two curves when a group is last at risk."""
        followed = ratio(table.at_risk, table.survival_before)
        weight = np.sqrt(ratio(followed[:, 0] * followed[:, 1], followed[:, 0] + followed[:, 1]))
        middle = (table.survival[:, 0] + table.survival[:, 1]) / 2
        running = np.cumsum(weight * (table.hazard_signal[:, 0] - table.hazard_signal[:, 1]), axis=-1)
        return middle * running * (weight > 0), middle.min(axis=-1, where=weight > 0, initial=1)

    def compute_statistic(self, table: RiskTable) -> Array:
        return orient(self._process(table)[0], self.alternative).max(axis=-1, initial=0)

    def _asymptotic_p_values(self, table: RiskTable) -> Array:
        end = 1 - self._process(table)[1]
        return bridge_supremum_tail(self.compute_statistic(table), end, self.alternative == "two-sided")

    def _describe(self, sample: Sample, table: RiskTable) -> None:
        self.sup_time_ = float(table.times[orient(self._process(table)[0], self.alternative).argmax()])

    def _scale(self) -> Scale:
        return "survival"

    def _evidence(self, table: RiskTable) -> Evidence:
        process = Process("Weighted difference", table.times, {"": self._process(table)[0][0]})
        return Evidence(process, {"time of supremum": self.sup_time_})
