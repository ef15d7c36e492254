"""The kernel log-rank test: one quadratic form for a hazard ratio of any smooth shape."""

import numpy as np

from sksurvtest.base import BaseSurvivalTest
from sksurvtest.core import thresholds
from sksurvtest.core.arrays import Array, ratio
from sksurvtest.core.distributions import weighted_chi_square_tail
from sksurvtest.core.evidence import Evidence
from sksurvtest.core.parameters import check_array_size
from sksurvtest.core.tags import Tags
from sksurvtest.design.sample import Sample
from sksurvtest.influence.functions import Influences
from sksurvtest.method import LinearForm
from sksurvtest.tables.caching import once_per_table
from sksurvtest.tables.information import NO_VARIANCE
from sksurvtest.tables.risk_table import RiskTable
from sksurvtest.tables.scores import score_evidence, weighted_scores

_ORDERS = np.arange(12)
# The kernel's eigenvalues: a shape counts for less the more often it turns.
_EIGENVALUES = np.where(_ORDERS == 0, 1, 2) / (1 + (_ORDERS / 2) ** 2)


@once_per_table
def _cosines(table: RiskTable) -> Array:
    """(batch, orders, times): cos(pi k s), where s is the share of the log-rank test's variance that has passed."""
    if table.n_groups == 2:
        variance = table.score_variance
    else:
        left, right = table.score_factors
        variance = (left * (right.sum(axis=1, keepdims=True) - right)).sum(axis=1, keepdims=True)
    share = ratio(table.grid.midway_totals(variance), variance.sum(axis=-1, keepdims=True))[:, 0]
    cosines = np.ones((len(share), len(_ORDERS), share.shape[-1]))
    cosines[:, 1] = np.cos(np.pi * share)
    for order in _ORDERS[2:]:  # Chebyshev's recurrence, which is far quicker than more cosines
        cosines[:, order] = 2 * cosines[:, 1] * cosines[:, order - 1] - cosines[:, order - 2]
    return cosines


@once_per_table
def _whitener(table: RiskTable) -> Array:
    """(batch, later groups, later groups): what gives the plain log-rank scores unit variances and no correlation."""
    strengths, directions = np.linalg.eigh(weighted_scores(np.ones((1, 1, table._n_times)), table)[1])
    return directions * np.sqrt(ratio(1, strengths * (strengths > 1e-10 * strengths[:, -1:])))[:, None]


def _scaling(table: RiskTable) -> Array:
    """(batch, scores, terms): from all the weighted scores to the terms whose squares the statistic adds up."""
    size = len(_ORDERS) * (table.n_groups - 1)
    return np.einsum("kl,bgh->bkglh", np.diag(np.sqrt(_EIGENVALUES)), _whitener(table)).reshape(-1, size, size)


class KernelLogRankTest(BaseSurvivalTest):
    r"""An omnibus log-rank test, for a hazard ratio of any smooth shape, that needs no resampling.

    It has about the power of the default battery, and its p-value is asymptotic, so it is far quicker. That suits
    sample size calculations, screening and interim analyses. It has no direction, and does not say when the groups
    differ.

    Parameters
    ----------
    resampler, group_order
        See :class:`BaseSurvivalTest`. "auto" usually takes the asymptotic distribution, a weighted sum of chi-squares.

    Attributes
    ----------
    p_value_ : float
        The result. :class:`BaseSurvivalTest` lists the other attributes that all tests have.
    statistic_ : float
        The quadratic form.

    See Also
    --------
    MultiTest : The default battery, which shows what kind of difference stands out.
    NeymanSmoothTest : A quadratic form in a few polynomials, which all count alike.

    Notes
    -----
    The class of tests is Fernandez and Rivera's, and this kernel is our own. Let :math:`V` be the variance of the
    log-rank score, and :math:`s(t)` the share of it before time :math:`t`. With :math:`U_k` the score under the weight
    :math:`\cos(\pi k s(t))`, the statistic is

    .. math:: Q = \frac{U_0^2}{V} + \sum_{k=1}^{11} \frac{2 U_k^2}{V (1 + k^2 / 4)}.

    References
    ----------
    Examples
    --------
    >>> from sksurvtest import KernelLogRankTest
    >>> from sksurvtest.datasets import load_gastric
    >>> test = KernelLogRankTest().fit(*load_gastric())
    >>> round(test.statistic_, 2), round(test.p_value_, 4)
    (12.09, 0.0036)
    """

    def _tags(self) -> Tags:
        takes = super()._tags()._replace(strata=True, family="score", multipliers=True, binnable=True, horizon=0)
        return takes._replace(usual="asymptotic", needs=thresholds.KERNEL)

    def _check_data(self, sample: Sample, table: RiskTable) -> None:
        size = len(_ORDERS) * table.n_groups
        cause = f"{len(_ORDERS)} weights for {table.n_groups} groups at {table._n_times:,} times"
        check_array_size(size * max(table._n_times, size), cause, "Round the times, or merge groups.")

    def compute_statistic(self, table: RiskTable) -> Array:
        scores = _cosines(table.data) @ table.score.mT @ _whitener(table)
        return np.vecdot(scores, scores) @ _EIGENVALUES

    @once_per_table
    def _asymptotic_p_values(self, table: RiskTable) -> Array:
        scaling, covariance = _scaling(table), weighted_scores(_cosines(table), table)[1]
        weights = np.linalg.eigvalsh(scaling.mT @ covariance @ scaling)
        return weighted_chi_square_tail(self.compute_statistic(table), weights)

    def _linear_form(self, influences: Influences, table: RiskTable) -> LinearForm | None:
        return LinearForm((_scaling(table).mT @ influences.on_scores(_cosines(table), table))[0], "squares")

    def _lack_of_information(self, table: RiskTable) -> str | None:
        return None if _whitener(table).any() else NO_VARIANCE

    def _evidence(self, table: RiskTable) -> Evidence:
        return score_evidence(np.ones((1, 1, table._n_times)), table, self.groups_)
