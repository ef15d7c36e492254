"""The log-rank test from a time t0 on."""

from typing import Any

import numpy as np

from sksurvtest.core.arrays import Array
from sksurvtest.core.evidence import Evidence
from sksurvtest.core.parameters import Alternative, as_days, show_time
from sksurvtest.core.tags import LateHazards, Tags
from sksurvtest.design.sample import Sample
from sksurvtest.directional import ChiSquareTest
from sksurvtest.influence.functions import Influences
from sksurvtest.late.period import LateTest
from sksurvtest.layout.rows import Rows
from sksurvtest.method import LinearForm
from sksurvtest.presentation.claims import Scale, scale_of_weights
from sksurvtest.presentation.questions import Question
from sksurvtest.tables.risk_table import RiskTable
from sksurvtest.tables.scores import score_evidence, weighted_scores
from sksurvtest.tables.weights import Weight, check_weight, weight_values


class LateLogRankTest(LateTest, ChiSquareTest):
    """The log-rank test of the events after t0: are the hazards equal from then on?

    It ignores how the curves differ at t0; :class:`LateCombinationTest` adds that. It takes all the kinds of data that
    :class:`LogRankTest` does. Covariates enter Cox's model of the events after t0. With interval-censored data, t0 must
    be a time at which all were seen. With competing events it compares the subdistribution hazards, which early
    competing events also lower; for the cause-specific hazards, give the competing events as censored.

    Parameters
    ----------
    t0 : float
        The start of the late period, chosen in advance. An event at t0 is early.
    weight : str or callable, default="logrank"
        As for :class:`LogRankTest`; it is computed from all the data.
    alternative : {"two-sided", "greater", "less"}, default="two-sided"
        "greater" means that the second of two groups has the lower late hazard.
    resampler, group_order
        See :class:`BaseSurvivalTest`. "auto" usually takes the asymptotic distribution. Groups that differ early are
        not exchangeable, so resampling too is valid only in large samples.

    Attributes
    ----------
    p_value_ : float
        The result. :class:`BaseSurvivalTest` lists the other attributes that all tests have.
    statistic_, df_, z_
        As for :class:`LogRankTest`.

    See Also
    --------
    LateCombinationTest : Compares survival at a time together with the hazards after it.
    WeightedKaplanMeierTest : The weighted area between two curves after a time.

    References
    ----------
    Logan, B. R., Klein, J. P., Zhang, M.-J. (2008). Comparing treatments in the presence of crossing survival
    curves: an application to bone marrow transplantation. Biometrics 64(3), 733-740.
    https://doi.org/10.1111/j.1541-0420.2007.00975.x

    Examples
    --------
    >>> from sksurvtest import LateLogRankTest
    >>> from sksurvtest.datasets import load_kidney
    >>> round(LateLogRankTest(t0=4.5).fit(*load_kidney()).z_, 3)
    -2.926
    """

    def __init__(
        self,
        t0: float,
        weight: Weight = "logrank",
        alternative: Alternative = "two-sided",
        *,
        resampler: Any = "auto",
        group_order: Any = None,
    ) -> None:
        super().__init__(resampler=resampler, group_order=group_order)
        self.t0 = t0
        self.weight = weight
        self.alternative = alternative

    def _tags(self) -> Tags:
        tags = super()._tags()
        return tags._replace(
            strata=True,
            family="late score",
            covariates=LateHazards(as_days(self.t0)),
            period=(as_days(self.t0), np.inf),
            fallback=("conditional bootstrap", "conditional bootstrap"),
            binnable=True,
        )

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_weight(self.weight)

    def _scale(self) -> Scale:
        return "sign" if scale_of_weights([self.weight], self._sample_.table()) == "sign" else "hazard"

    def _usable_times(self, table: RiskTable) -> Array:
        return table.times[np.count_nonzero(table.at_risk[0], axis=0) > 1]

    def _check_data(self, sample: Sample, table: RiskTable) -> None:
        # Hazards can be compared for as long as any two groups are at risk.
        self._require_late(self._usable_times(table), table)
        if not sample.design.traits.exact_times:
            self._check_seen_at_t0(sample.with_counted_rows().rows)

    def _check_seen_at_t0(self, rows: Rows) -> None:
        before, after = as_days(self.t0) * (1 - rows.tolerance), as_days(self.t0) * (1 + rows.tolerance)
        if n_across := int(rows.counts @ (rows.event & (rows.time < before) & (rows.right_ends > after))):
            raise ValueError(
                f"t0={show_time(self.t0)} lies inside the censoring intervals of {n_across:,} event(s), so an early "
                "difference would pass for a late one. Give LogRankTest the rows whose intervals begin at t0 or "
                "later."
            )

    def _asymptotic_p_values(self, table: RiskTable) -> Array | None:
        # Sun's variance takes the groups' shares at the start for those at t0.
        has_intervals = not self._sample_.design.traits.exact_times
        return None if self.t0 and has_intervals else super()._asymptotic_p_values(table)

    def _late_weight(self, table: RiskTable) -> Array:
        return weight_values(self.weight, table) * self._is_late(table)

    def _contrasts(self, table: RiskTable) -> tuple[Array, Array]:
        return weighted_scores(self._late_weight(table), table)

    def _linear_form(self, influences: Influences, table: RiskTable) -> LinearForm | None:
        return LinearForm(influences.on_scores(self._late_weight(table), table)[0])

    def _hypothesis(self) -> str:
        # Here t0 names the period.
        return super()._hypothesis().replace(" in some period, after", ", after")

    def _question(self) -> Question:
        return super()._question()._replace(topic="hazard")

    def _evidence(self, table: RiskTable) -> Evidence:
        return score_evidence(self._late_weight(table), table, self.groups_, **self._marks())
