"""Pepe and Fleming's weighted Kaplan-Meier test, from a time t0 on."""

from typing import Any

import numpy as np

from sksurvtest.core.arrays import Array, ratio, reverse_cumsum
from sksurvtest.core.evidence import Evidence
from sksurvtest.core.parameters import Alternative, show_time
from sksurvtest.core.tags import Tags
from sksurvtest.curves.follow_up import step_widths
from sksurvtest.directional import NormalTest
from sksurvtest.late.period import LateTest
from sksurvtest.presentation.claims import Scale, favoured
from sksurvtest.tables.caching import once_per_table
from sksurvtest.tables.risk_table import RiskTable


class WeightedKaplanMeierTest(LateTest, NormalTest):
    """The signed area between two curves after t0, weighted down where censoring is heavy.

    Parameters
    ----------
    t0 : float, default=0
        Where the area starts; it ends at the last event. 0 gives Pepe and Fleming's test.
    alternative : {"two-sided", "greater", "less"}, default="two-sided"
        "greater" means that the second group survives longer.
    resampler, group_order
        See :class:`BaseSurvivalTest`. "auto" is the conditional bootstrap, because the normal approximation rejects too
        often under unequal follow-up or heavy ties. Groups that differ before t0 are not exchangeable, so resampling is
        then valid only in large samples.

    Attributes
    ----------
    p_value_ : float
        The result. :class:`BaseSurvivalTest` lists the other attributes that all tests have.
    statistic_, z_ : float
        The area over its standard deviation; positive when the second group survives longer.

    See Also
    --------
    RMSTTest : Compares restricted mean survival times.
    LateCombinationTest : Compares survival at a time together with the hazards after it.

    References
    ----------
    Pepe, M. S., Fleming, T. R. (1989). Weighted Kaplan-Meier statistics: a class of distance tests for censored
    survival data. Biometrics 45(2), 497-507. https://doi.org/10.2307/2531492

    Logan, B. R., Klein, J. P., Zhang, M.-J. (2008). Comparing treatments in the presence of crossing survival
    curves: an application to bone marrow transplantation. Biometrics 64(3), 733-740.
    https://doi.org/10.1111/j.1541-0420.2007.00975.x

    Examples
    --------
    >>> from sksurvtest import WeightedKaplanMeierTest
    >>> from sksurvtest.datasets import load_kidney
    >>> round(WeightedKaplanMeierTest(t0=4.5).fit(*load_kidney()).z_, 3)
    -1.503
    """

    def __init__(
        self, t0: float = 0, alternative: Alternative = "two-sided", *, resampler: Any = "auto", group_order: Any = None
    ) -> None:
        super().__init__(resampler=resampler, group_order=group_order)
        self.t0 = t0
        self.alternative = alternative

    def _tags(self) -> Tags:
        return super()._tags()._replace(max_groups=2, multipliers=True, usual="conditional bootstrap")

    @once_per_table
    def _step_weights(self, table: RiskTable) -> tuple[Array, Array]:
        """The weight's integral from each event time to the next, and the variance of the area."""
        grid = table.grid
        # Those who fail at a time still count as at risk of censoring then.
        at_risk = table.remaining.take(np.searchsorted(grid.cell_times, grid.cell_times), axis=-1)
        uncensored = np.cumprod(1 - table.counts * ~grid.is_event / np.maximum(at_risk, 1), axis=-1)
        mixture = (table.sizes * uncensored).sum(axis=1) / table.pooled.sizes[:, 0]
        last_event = (table.times * (table.pooled.events[:, 0] > 0)).max(axis=-1, keepdims=True)
        widths = step_widths(grid.cell_times, grid.snap(self.t0), last_event)[:, 1:]
        weights = ratio(uncensored[:, 0] * uncensored[:, 1], mixture) * widths
        steps = np.add.reduceat(weights, grid.event_cells, axis=-1)[:, None]
        still_to_come = reverse_cumsum(table.survival * steps)
        return steps[:, 0], np.vecdot(still_to_come**2, table.hazard / table.divisor).sum(axis=1)

    def _contrast(self, table: RiskTable) -> tuple[Array, Array]:
        steps, variance = self._step_weights(table.data)
        return np.vecdot(table.survival_signal[:, 1] - table.survival_signal[:, 0], steps), variance

    def _lack_of_information(self, table: RiskTable) -> str | None:
        if table._n_times == 1:
            return f"its area ends at the last event, {show_time(table.times[0])}, which is also the first"
        return super()._lack_of_information(table)

    def _scale(self) -> Scale:
        return "survival"

    def _estimates(self) -> dict[str, Any]:
        return {"favours": favoured(self.groups_, self.z_)}

    def _evidence(self, table: RiskTable) -> Evidence:
        return Evidence(
            marks=self._marks(),
            area=(max(table.grid.snap(self.t0), self._sample_.starts.max()), float(table.times[-1])),
        )
