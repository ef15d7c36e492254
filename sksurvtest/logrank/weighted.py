"""The weighted log-rank test and its test for trend."""

from typing import Any

import numpy as np

from sksurvtest.core.arrays import Array
from sksurvtest.core.evidence import Evidence
from sksurvtest.core.parameters import Alternative
from sksurvtest.core.tags import Tags
from sksurvtest.design.sample import Sample
from sksurvtest.directional import ChiSquareTest, NormalTest
from sksurvtest.influence.functions import Influences
from sksurvtest.method import LinearForm
from sksurvtest.presentation.claims import Scale, scale_of_weights
from sksurvtest.presentation.questions import Question
from sksurvtest.reading.labels import as_label
from sksurvtest.tables.risk_table import RiskTable
from sksurvtest.tables.scores import score_evidence, weighted_scores
from sksurvtest.tables.weights import Weight, check_weight, horizon_of, if_pooled, needs_of, weight_values


class LogRankTest(ChiSquareTest):
    """The weighted log-rank test, for any number of groups, with or without strata.

    Unweighted, it is the most powerful test under proportional hazards, and may have no power at
    all when hazards cross. With competing events it is Gray's test of the cumulative incidences.

    Parameters
    ----------
    weight : str or callable, default="logrank"
        "logrank", "gehan", "tarone-ware", "peto-peto", "modified-peto-peto", "kaplan-meier",
        "crossing", a :class:`FlemingHarrington`, a :class:`ModestWeight`, or a function of the
        :class:`RiskTable` that returns a weight for each event time.
    alternative : {"two-sided", "greater", "less"}, default="two-sided"
        "greater" means that the second of two groups survives longer. Under a weight that grows faster
        than 1 / S(t-), such as ``FlemingHarrington(0, 1)``, it shows only a lower hazard in some period.
    resampler, group_order
        See :class:`BaseSurvivalTest`. "auto" usually takes the asymptotic chi-square distribution.

    Attributes
    ----------
    p_value_ : float
        The result. :class:`BaseSurvivalTest` lists the other attributes that all tests have.
    statistic_ : float
        The chi-square statistic.
    df_ : int
        The rank of the scores' covariance.
    z_ : float
        For two groups, the signed root; positive when the second has fewer weighted events than expected.

    See Also
    --------
    MaxComboTest : The largest of several weighted log-rank statistics.
    MultiTest : Several tests on shared resamples, with one p-value for them all.
    HazardRatioTest : The hazard ratio of Cox's model.
    TrendTest : The log-rank test for trend across ordered groups.

    References
    ----------
    Mantel, N. (1966). Evaluation of survival data and two new rank order statistics arising in its
    consideration. Cancer Chemotherapy Reports 50(3), 163-170.

    Peto, R., Peto, J. (1972). Asymptotically efficient rank invariant test procedures. Journal of the Royal
    Statistical Society, Series A 135(2), 185-207. https://doi.org/10.2307/2344317

    Harrington, D. P., Fleming, T. R. (1982). A class of rank test procedures for censored survival data.
    Biometrika 69(3), 553-566. https://doi.org/10.1093/biomet/69.3.553

    Examples
    --------
    >>> from sksurvtest import LogRankTest
    >>> from sksurvtest.datasets import load_kidney
    >>> test = LogRankTest().fit(*load_kidney())
    >>> round(test.statistic_, 3), round(test.p_value_, 3)
    (2.53, 0.112)
    """

    def __init__(
        self,
        weight: Weight = "logrank",
        alternative: Alternative = "two-sided",
        *,
        resampler: Any = "auto",
        group_order: Any = None,
    ) -> None:
        super().__init__(resampler=resampler, group_order=group_order)
        self.weight = weight
        self.alternative = alternative

    def _tags(self) -> Tags:
        tags = super()._tags()
        return tags._replace(
            strata=True,
            family="score",
            binnable=True,
            horizon=horizon_of(self.weight),
            needs=needs_of(self.weight),
            linear_weight=if_pooled(self.weight),
        )

    def _check_parameters(self) -> None:
        check_weight(self.weight)

    def _scale(self) -> Scale:
        return scale_of_weights([self.weight], self._sample_.table())

    def _contrasts(self, table: RiskTable) -> tuple[Array, Array]:
        return weighted_scores(weight_values(self.weight, table), table)

    def _linear_form(self, influences: Influences, table: RiskTable) -> LinearForm | None:
        return LinearForm(
            influences.on_scores(weight_values(self.weight, table), table)[0], "wald", self.weight == "logrank"
        )

    def _evidence(self, table: RiskTable) -> Evidence:
        return score_evidence(weight_values(self.weight, table), table, self.groups_)


class TrendTest(NormalTest):
    """The log-rank test for a trend in survival across ordered groups.

    Parameters
    ----------
    weight : str or callable, default="logrank"
        As for :class:`LogRankTest`.
    scores : list or dict, optional
        A number, such as a dose, for each group: in the order of `groups_`, or by label. By default
        1, 2, ..., k.
    alternative : {"two-sided", "greater", "less"}, default="two-sided"
        "greater" means that groups with higher scores tend to do better, in the sense of :class:`LogRankTest`.
    resampler, group_order
        See :class:`BaseSurvivalTest`. "auto" usually takes the asymptotic normal distribution.

    Attributes
    ----------
    p_value_ : float
        The result. :class:`BaseSurvivalTest` lists the other attributes that all tests have.
    statistic_, z_ : float
        Positive when groups with higher scores tend to do better.

    See Also
    --------
    LogRankTest : The log-rank test, with any weight.
    PairwiseTest : A test on each pair of groups, adjusted for their number.
    IntegratedELTest : The empirical likelihood ratio, integrated over time.

    References
    ----------
    Tarone, R. E. (1975). Tests for trend in life table analysis. Biometrika 62(3), 679-682.
    https://doi.org/10.1093/biomet/62.3.679

    Examples
    --------
    >>> from sksurvtest import TrendTest
    >>> from sksurvtest.datasets import load_larynx
    >>> round(TrendTest(alternative="less").fit(*load_larynx()).z_, 2)
    -3.72
    """

    def __init__(
        self,
        weight: Weight = "logrank",
        scores: Any = None,
        alternative: Alternative = "two-sided",
        *,
        resampler: Any = "auto",
        group_order: Any = None,
    ) -> None:
        super().__init__(resampler=resampler, group_order=group_order)
        self.weight = weight
        self.scores = scores
        self.alternative = alternative

    def _tags(self) -> Tags:
        ordered = not hasattr(self.scores, "keys")
        tags = super()._tags()
        return tags._replace(
            strata=True,
            family="score",
            multipliers=True,
            binnable=True,
            horizon=horizon_of(self.weight),
            needs=needs_of(self.weight),
            linear_weight=if_pooled(self.weight),
            ordered=ordered,
        )

    def _check_parameters(self) -> None:
        check_weight(self.weight)

    def _scale(self) -> Scale:
        return scale_of_weights([self.weight], self._sample_.table())

    def _check_data(self, sample: Sample, table: RiskTable) -> None:
        scores = range(1, table.n_groups + 1) if self.scores is None else self.scores
        wanted = f"scores must give each of the {table.n_groups} groups a finite number, not all the same"
        try:
            if hasattr(scores, "keys"):
                by_label = {as_label(label): score for label, score in dict(scores).items()}
                scores = [by_label[as_label(label)] for label in sample.labels]
            self.scores_ = np.array(scores, dtype=float)
        except (KeyError, TypeError, ValueError):
            raise ValueError(f"{wanted}; got {self.scores!r}.") from None
        if self.scores_.shape != (table.n_groups,) or not np.isfinite(self.scores_).all() or not np.ptp(self.scores_):
            raise ValueError(f"{wanted}; got {self.scores!r}.")

    def _contrast(self, table: RiskTable) -> tuple[Array, Array]:
        sums, covariance = weighted_scores(weight_values(self.weight, table), table)
        steps = (self.scores_[1:] - self.scores_[0]) / np.ptp(self.scores_)
        variance = steps @ covariance @ steps
        # Groups that share a score can cancel all the variance, but for rounding error.
        return sums @ steps, variance * (variance > 1e-12 * (np.abs(steps) @ np.abs(covariance) @ np.abs(steps)))

    def _linear_form(self, influences: Influences, table: RiskTable) -> LinearForm | None:
        scores = influences.on_scores(weight_values(self.weight, table), table)
        return LinearForm((self.scores_[1:] - self.scores_[0]) @ scores, "wald", self.weight == "logrank")

    def _groups_in_order(self) -> Array:
        return self.groups_[np.argsort(self.scores_, kind="stable")]

    def _question(self) -> Question:
        return super()._question()._replace(topic="trend")

    def _evidence(self, table: RiskTable) -> Evidence:
        return score_evidence(weight_values(self.weight, table), table, self.groups_)
