"""The log-rank test from a time t0 on, alone and combined with a comparison at t0."""

from typing import Any, Literal

import numpy as np
import pandas as pd

from sksurvtest.comparison import as_fitted
from sksurvtest.core.arrays import Array, standardize
from sksurvtest.core.distributions import chi_square_tail, normal_tail, orient
from sksurvtest.core.evidence import Evidence
from sksurvtest.core.parameters import Alternative, as_days, check_option, show_time
from sksurvtest.core.tags import Tags
from sksurvtest.core.thresholds import WALD
from sksurvtest.curves.follow_up import check_within_follow_up, value_at
from sksurvtest.design.sample import Sample
from sksurvtest.directional import ChiSquareTest
from sksurvtest.late.period import LateTest
from sksurvtest.logrank.components import component_table
from sksurvtest.presentation.claims import Scale, favoured, scale_of_weights
from sksurvtest.presentation.questions import Question
from sksurvtest.tables.caching import once_per_table
from sksurvtest.tables.information import NO_VARIANCE
from sksurvtest.tables.risk_table import RiskTable
from sksurvtest.tables.scores import score_evidence, weighted_scores
from sksurvtest.tables.weights import Weight, check_weight, weight_values


class LateLogRankTest(LateTest, ChiSquareTest):
    """The log-rank test of the events after t0: are the hazards equal from then on?

    It ignores how the curves differ at t0; :class:`LateCombinationTest` adds that.

    Parameters
    ----------
    t0 : float
        The start of the late period, chosen in advance. An event at t0 is early.
    weight : str or callable, default="logrank"
        As for :class:`LogRankTest`; it is computed from all the data.
    alternative : {"two-sided", "greater", "less"}, default="two-sided"
        "greater" means that the second of two groups has the lower late hazard.
    resampler, group_order
        See :class:`BaseSurvivalTest`. "auto" usually takes the limit law. Groups that differ early are
        not exchangeable, so resampling too is valid only in large samples.

    Attributes
    ----------
    p_value_ : float
        The result. :class:`BaseSurvivalTest` lists the other attributes that all tests have.
    statistic_, df_, z_
        As for :class:`LogRankTest`.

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

    def _late_weight(self, table: RiskTable) -> Array:
        return weight_values(self.weight, table) * self._is_late(table)

    def _contrasts(self, table: RiskTable) -> tuple[Array, Array]:
        return weighted_scores(self._late_weight(table), table)

    def _hypothesis(self) -> str:
        # Here t0 names the period.
        return super()._hypothesis().replace(" in some period, after", ", after")

    def _question(self) -> Question:
        return super()._question()._replace(topic="hazard")

    def _evidence(self, table: RiskTable) -> Evidence:
        return score_evidence(self._late_weight(table), table, self.groups_, **self._marks())


class LateCombinationTest(LateTest):
    """Test that two curves are equal from t0 on: equal at t0, with equal hazards afterwards.

    If there is no event on one side of t0, the other side's test stands alone.

    Parameters
    ----------
    t0 : float
        The start of the late period, chosen in advance. An event at t0 is early.
    method : {"ols", "sposto", "quadratic", "max"}, default="ols"
        How the two parts are combined. "ols" adds their z statistics, and "sposto" their scores, with
        Kaplan-Meier in place of Nelson-Aalen curves at t0: both need the parts to agree in sign.
        "quadratic" adds their squares, and "max" takes the larger.
    alternative : {"two-sided", "greater", "less"}, default="two-sided"
        "greater" means that the second group has the higher survival at t0, or the lower hazard after it.
        Only "sposto" shows that it survives longer: "ols" and "max" can reject for a group that merely
        catches up. "quadratic" has no direction.
    resampler, group_order
        As for :class:`LateLogRankTest`.

    Attributes
    ----------
    p_value_ : float
        The result. :class:`BaseSurvivalTest` lists the other attributes that all tests have.
    statistic_ : float
        z for "ols" and "sposto" (also `z_`), chi-square for "quadratic" (with `df_`), the larger
        abs(z) for "max".
    components_ : DataFrame
        The tests "at t0" and "after t0", as for :class:`MaxComboTest`.

    References
    ----------
    Logan, B. R., Klein, J. P., Zhang, M.-J. (2008). Comparing treatments in the presence of crossing survival
    curves: an application to bone marrow transplantation. Biometrics 64(3), 733-740.
    https://doi.org/10.1111/j.1541-0420.2007.00975.x

    Sposto, R., Stablein, D., Carter-Campbell, S. (1997). A partially grouped logrank test. Statistics in
    Medicine 16, 695-704.

    Examples
    --------
    >>> from sksurvtest import LateCombinationTest
    >>> from sksurvtest.datasets import load_kidney
    >>> round(LateCombinationTest(t0=4.5, method="quadratic").fit(*load_kidney()).p_value_, 4)
    0.0125
    """

    def __init__(
        self,
        t0: float,
        method: Literal["ols", "sposto", "quadratic", "max"] = "ols",
        alternative: Alternative = "two-sided",
        *,
        resampler: Any = "auto",
        group_order: Any = None,
    ) -> None:
        super().__init__(resampler=resampler, group_order=group_order)
        self.t0 = t0
        self.method = method
        self.alternative = alternative

    def _tags(self) -> Tags:
        tags = super()._tags()
        return tags._replace(
            max_groups=2,
            multipliers=True,
            usual="asymptotic",
            needs=WALD,
            fallback=("conditional bootstrap", "conditional bootstrap"),
            binnable=True,
        )

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_option("method", self.method, ("ols", "sposto", "quadratic", "max"))
        if self.method == "quadratic" and self.alternative != "two-sided":
            raise ValueError("method='quadratic' has no direction; use alternative='two-sided' or method='ols'.")

    def _check_data(self, sample: Sample, table: RiskTable) -> None:
        check_within_follow_up("t0", self.t0, table)

    @once_per_table
    def _parts(self, table: RiskTable) -> tuple[Array, Array]:
        """The independent contrasts at t0 and after it, (batch, 2), and their variances."""
        is_late = self._is_late(table).astype(float)
        late, late_variance = weighted_scores(is_late[None, None], table)
        if self.method == "sposto":
            product = table.sizes.prod(axis=1)
            early = np.diff(value_at(self.t0, table.survival_signal, 0, table)) * product / table.pooled.sizes[:, 0]
            early_variance = product * value_at(self.t0, table.pooled.survival_variance, 0, table)
        else:
            early = -np.diff(table.hazard_signal @ (1 - is_late))
            early_variance = (table.hazard / table.divisor @ (1 - is_late)).sum(axis=1, keepdims=True)
        return np.hstack([early, late]), np.hstack([early_variance, late_variance[:, 0]])

    def _combined(self, table: RiskTable) -> Array:
        contrasts, variances = self._parts(table)
        if self.method == "sposto":
            return standardize(contrasts.sum(axis=1), variances.sum(axis=1))
        z, varies = standardize(contrasts, variances), variances > 0
        if self.method == "ols":
            return standardize(z.sum(axis=1), varies.sum(axis=1))
        if self.method == "quadratic":
            return np.vecdot(z, z)
        stands = varies | ~varies.any(axis=1, keepdims=True)
        return np.where(stands, orient(z, self.alternative), -np.inf).max(axis=1)

    def compute_statistic(self, table: RiskTable) -> Array:
        combined = self._combined(table)
        return orient(combined, self.alternative) if self.method in ("ols", "sposto") else combined

    def _asymptotic_p_values(self, table: RiskTable) -> Array:
        value, n_parts = self.compute_statistic(table), (self._parts(table)[1] > 0).sum(axis=1)
        if self.method == "quadratic":
            return chi_square_tail(value, n_parts)
        tail = normal_tail(value, self.alternative == "two-sided")
        if self.method == "max":  # either of two independent parts may reach it
            tail = np.where(n_parts == 2, tail * (2 - tail), tail)
        return np.where(n_parts == 0, 1.0, tail)

    def _describe(self, sample: Sample, table: RiskTable) -> None:
        self._parts_ = self._parts(table)
        self.statistic_ = float(self._combined(table)[0])
        if self.method in ("ols", "sposto"):
            self.z_ = self.statistic_
        if self.method == "quadratic":
            self.df_ = int(np.count_nonzero(self._parts_[1]))

    @property
    @as_fitted
    def components_(self) -> pd.DataFrame:
        contrasts, variances = self._parts_
        driver = int(orient(standardize(contrasts, variances), self.alternative).argmax())
        return component_table(["at t0", "after t0"], contrasts, np.diag(variances[0]), driver)

    def _lack_of_information(self, table: RiskTable) -> str | None:
        return None if self._parts(table)[1].any() else NO_VARIANCE

    def _scale(self) -> Scale:
        # Sposto's late score can win back no more than the gap at t0 costs.
        return "survival" if self.method == "sposto" else "hazard"

    def _hypothesis(self) -> str:
        if self.alternative == "two-sided" or self._scale() == "survival":
            return super()._hypothesis()
        better, worse = self.groups_[:: -1 if self.alternative == "greater" else 1]
        return f"{better} has higher survival than {worse} at {show_time(self.t0)}, or a lower hazard after"

    def _question(self) -> Question:
        question = super()._question()
        return question._replace(topic="curve or later hazard") if question.scale == "hazard" else question

    def _estimates(self) -> dict[str, Any]:
        if self.method == "sposto":
            return {"favours": favoured(self.groups_, self.z_)}
        early, late = (favoured(self.groups_, z) for z in self.components_["z"])
        return {"favours": early if early == late else f"{early} at t0, {late} after (hazard only)"}

    def _evidence(self, table: RiskTable) -> Evidence:
        return score_evidence(self._is_late(table), table, self.groups_, **self._marks())
