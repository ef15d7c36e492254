"""Tests of whether the survival times are more spread out in one group than in another."""

from typing import Any, Literal

import numpy as np
from scipy import special

from sksurvtest.base import BaseSurvivalTest
from sksurvtest.core import thresholds
from sksurvtest.core.arrays import Array, pad_front, ratio
from sksurvtest.core.distributions import chi_square_tail
from sksurvtest.core.parameters import check_option
from sksurvtest.core.tags import Tags
from sksurvtest.tables.risk_table import RiskTable
from sksurvtest.tables.scores import cell_scores


def _midranks(scores: Array, counts: Array) -> Array:
    """Of (batch, cells) scores, each of which stands for so many subjects."""
    order = np.argsort(scores, axis=-1, kind="stable")
    ordered, counts = np.take_along_axis(scores, order, -1), np.take_along_axis(counts, order, -1)
    passed, differs = np.cumsum(counts, axis=-1), np.diff(ordered, axis=-1) > 1e-12
    starts, ends = pad_front(differs, 1) > 0, pad_front(differs[:, ::-1], 1)[:, ::-1] > 0
    below = np.maximum.accumulate(np.where(starts, passed - counts, 0), axis=-1)
    through = np.minimum.accumulate(np.where(ends, passed, np.inf)[:, ::-1], axis=-1)[:, ::-1]
    return np.take_along_axis((below + through + 1) / 2, np.argsort(order, axis=-1), -1)


def _sums_of_squares(values: Array, counts: Array) -> tuple[Array, Array]:
    """Between and within the groups, of (batch, groups or 1, cells) values."""
    sizes = counts.sum(axis=-1)
    means = ratio(np.vecdot(counts, values), sizes)
    overall = np.vecdot(sizes, means) / sizes.sum(axis=-1)
    between = np.vecdot(sizes, (means - overall[:, None]) ** 2)
    within = np.vecdot(counts, (values - means[..., None]) ** 2).sum(axis=-1)
    rounding = 1e-20 * np.vecdot(counts, values**2).sum(axis=-1) + 1e-25
    return between * (between > rounding), within * (within > rounding)


class ScaleTest(BaseSurvivalTest):
    """Test whether the survival times are more spread out in some groups, as they are when two curves cross once.

    Each subject has Prentice's generalized Wilcoxon score, and the test compares the spread of those scores. It has
    little power against a difference in which one curve stays above the other.

    Parameters
    ----------
    method : {"levene", "shen-le"}, default="levene"
        "levene" is the analysis of variance of each score's distance from its group's mean. Chen names such a test but
        gives no formula, so this is our own reading. "shen-le" is Shen and Le's published linear rank test, in which
        a score counts by its rank from the nearer end.
    resampler, group_order
        See :class:`BaseSurvivalTest`. "auto" takes the conditional bootstrap, since unequal censoring changes the
        spread of the scores by itself.

    Attributes
    ----------
    p_value_ : float
        The result. :class:`BaseSurvivalTest` lists the other attributes that all tests have.
    statistic_ : float
        The F statistic for "levene", and the chi-square for "shen-le".

    See Also
    --------
    KernelLogRankTest, MultiTest : Tests with power against a difference of any shape.

    References
    ----------
    Chen, Y. (2018). Comparison of Methods for Two Crossing Survival Curves. Master of Science in Public Health
    thesis, Emory University.

    Examples
    --------
    >>> from sksurvtest import ScaleTest
    >>> from sksurvtest.datasets import load_gastric
    >>> round(ScaleTest("shen-le").fit(*load_gastric()).statistic_, 2)
    7.38
    """

    def __init__(
        self, method: Literal["levene", "shen-le"] = "levene", *, resampler: Any = "auto", group_order: Any = None
    ) -> None:
        super().__init__(resampler=resampler, group_order=group_order)
        self.method = method

    def _tags(self) -> Tags:
        return super()._tags()._replace(usual="conditional bootstrap", needs=thresholds.WALD)

    def _check_parameters(self) -> None:
        check_option("method", self.method, ("levene", "shen-le"))

    def compute_statistic(self, table: RiskTable) -> Array:
        counts, n_subjects = table.counts.astype(float), table.pooled.sizes[:, 0, 0]
        pooled = table.pooled
        scores = cell_scores(np.cumprod(1 - ratio(pooled.events, pooled.at_risk + pooled.events), axis=-1), pooled)
        if self.method == "shen-le":
            ranks = _midranks(scores, table.pooled.counts[:, 0])
            between, within = _sums_of_squares(np.minimum(ranks, n_subjects[:, None] + 1 - ranks)[:, None], counts)
            return (n_subjects - 1) * ratio(between, between + within)
        means = ratio(np.vecdot(counts, scores[:, None]), table.sizes[..., 0])
        between, within = _sums_of_squares(np.abs(scores[:, None] - means[..., None]), counts)
        return ratio(between * (n_subjects - table.n_groups), within * (table.n_groups - 1))

    def _lack_of_information(self, table: RiskTable) -> str | None:
        if np.count_nonzero(table.counts, axis=-1).max() > 2:
            return None
        return "no group has more than two distinct outcomes, which show no spread"

    def _asymptotic_p_values(self, table: RiskTable) -> Array:
        value, df = self.compute_statistic(table), table.n_groups - 1
        if self.method == "shen-le":
            return chi_square_tail(value, np.array(df))
        return special.fdtrc(df, np.maximum(table.pooled.sizes[:, 0, 0] - table.n_groups, 1), value)
