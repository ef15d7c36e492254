"""A comparison of two curves at a time t0, combined with the log-rank test from then on."""

from typing import Any, Literal

import numpy as np
import pandas as pd

from sksurvtest.comparison import as_fitted
from sksurvtest.core.arrays import Array, ratio, standardize
from sksurvtest.core.distributions import MaximumOfNormals, chi_square_tail, normal_tail, orient
from sksurvtest.core.evidence import Evidence
from sksurvtest.core.parameters import Alternative, check_option, show_time
from sksurvtest.core.tags import Tags
from sksurvtest.core.thresholds import WALD
from sksurvtest.curves.follow_up import check_curves_exist, check_within_follow_up, latest_by
from sksurvtest.design.sample import Sample
from sksurvtest.influence.functions import robust_influences, sandwich
from sksurvtest.late.period import LateTest
from sksurvtest.logrank.components import component_table
from sksurvtest.presentation.claims import Scale, favoured
from sksurvtest.presentation.questions import Question
from sksurvtest.tables.caching import once_per_table
from sksurvtest.tables.information import NO_VARIANCE
from sksurvtest.tables.risk_table import RiskTable
from sksurvtest.tables.scores import score_evidence, weighted_scores


class LateCombinationTest(LateTest):
    """Test that two curves are equal from t0 on: equal at t0, with equal hazards afterwards.

    If there is no event on one side of t0, the other side's test stands alone. It takes strata, left truncation,
    probability weights and clusters. With the last two, the covariance of the two parts is the robust one.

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

    See Also
    --------
    LateLogRankTest : Compares only the hazards after a time.
    WeightedKaplanMeierTest : The weighted area between two curves after a time.
    PseudoValueTest : The score test on pseudo-values.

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
            strata=True,
            family="late curve",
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
        check_curves_exist(table.grid.snap(self.t0), sample, table)
        check_within_follow_up("t0", self.t0, table)

    def _stratum_sizes(self, table: RiskTable) -> Array:
        """(batch, groups, times): those of each event time's stratum."""
        return table.grid.cell_strata.totals(table.subject_counts).astype(float)[..., table.grid.stratum_numbers]

    @once_per_table
    def _early_weights(self, table: RiskTable) -> Array:
        """(batch or 1, 1, times): what multiplies each group's survival for "sposto", or else its hazard."""
        if self.method != "sposto":
            return (~self._is_late(table) * table.stratum_shares)[None, None]
        sizes = self._stratum_sizes(table)
        return (latest_by(self.t0, table) * ratio(sizes.prod(axis=1), sizes.sum(axis=1)))[:, None]

    def _early_slopes(self, table: RiskTable) -> Array:
        """Those of each group's term, in its steps of log survival."""
        if self.method != "sposto":
            return self._early_weights(table) * (1 - table.hazard)
        return table.grid.strata.reverse_cumsum(self._early_weights(table) * table.survival)

    def _early_variance(self, table: RiskTable) -> Array:
        weights = self._early_weights(table)
        if self.method != "sposto":
            return np.vecdot(table.hazard / table.divisor, weights**2).sum(axis=1)
        if self._sample_.design.traits.risk_sets_grow:  # the groups' sizes then say little of their risk sets
            return np.vecdot(self._early_slopes(table) ** 2, table.greenwood_increments).sum(axis=1)
        return np.vecdot(weights[:, 0] * self._stratum_sizes(table).sum(axis=1), table.pooled.survival_variance[:, 0])

    @once_per_table
    def _robust_covariance(self, table: RiskTable) -> Array | None:
        if (influences := robust_influences(table)) is None:
            return None
        early = np.diff(influences.on_curves(self._early_slopes(table), table), axis=1)
        return sandwich(np.hstack([early, influences.on_scores(self._is_late(table)[None, None] * 1.0, table)]))

    @once_per_table
    def _parts(self, table: RiskTable) -> tuple[Array, Array]:
        """The contrasts at t0 and after it, (batch, 2), and their variances."""
        late, late_variance = weighted_scores(self._is_late(table)[None, None] * 1.0, table)
        signal = table.survival_signal if self.method == "sposto" else -table.hazard_signal
        contrasts = np.hstack([np.diff(np.vecdot(signal, self._early_weights(table.data))), late])
        if (covariance := self._robust_covariance(table.data)) is not None:
            return contrasts, covariance.diagonal(axis1=1, axis2=2)
        return contrasts, np.column_stack([self._early_variance(table.data), late_variance[:, 0, 0]])

    def _correlation(self, table: RiskTable) -> Array:
        """That of the two parts, which are independent unless rows are weighted or clustered."""
        if (covariance := self._robust_covariance(table.data)) is None:
            return np.zeros(1)
        return np.clip(standardize(covariance[:, 0, 1], covariance[:, 0, 0] * covariance[:, 1, 1]), -0.999, 0.999)

    def _combined(self, table: RiskTable) -> Array:
        (contrasts, variances), correlation = self._parts(table), self._correlation(table)
        if self.method == "sposto":
            covariance = correlation * np.sqrt(variances).prod(axis=1)
            return standardize(contrasts.sum(axis=1), variances.sum(axis=1) + 2 * covariance)
        z, varies = standardize(contrasts, variances), variances > 0
        if self.method == "ols":
            return standardize(z.sum(axis=1), varies.sum(axis=1) + 2 * correlation)
        if self.method == "quadratic":
            return (np.vecdot(z, z) - 2 * correlation * z.prod(axis=1)) / (1 - correlation**2)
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
        if self.method == "max" and (correlation := self._correlation(table)[0]):
            largest = MaximumOfNormals(np.array([[1, correlation], [correlation, 1]]), self.alternative == "two-sided")
            tail = np.array([largest.tail(value[0])])
        elif self.method == "max":  # either of two independent parts may reach it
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
