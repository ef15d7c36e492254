"""The check of proportional hazards."""

import numpy as np

from sksurvtest.base import BaseSurvivalTest
from sksurvtest.core.arrays import Array, quadratic_form
from sksurvtest.core.distributions import SmallSampleCorrection
from sksurvtest.core.tags import Tags
from sksurvtest.core.thresholds import STEADY
from sksurvtest.design.sample import Sample
from sksurvtest.effects.hazard_ratio import overall_fit
from sksurvtest.influence.functions import robust_influences, sandwich
from sksurvtest.presentation.questions import Question
from sksurvtest.tables.caching import once_per_table
from sksurvtest.tables.information import NO_VARIANCE
from sksurvtest.tables.risk_table import RiskTable


def elapsed_share(sample: Sample, table: RiskTable) -> Array:
    """1 - S(t-) at each event time, where S is the pooled curve without strata."""
    pooled = sample.without_strata().table().subjects.pooled
    return 1 - pooled.survival_before[0, 0, np.searchsorted(pooled.times, table.times)]


class ProportionalHazardsTest(BaseSurvivalTest):
    """Grambsch and Therneau's test that the hazard ratios stay constant over time.

    It is the score test, at the fitted ratios, for a change with 1 - S(t-), where S is the pooled curve
    without strata. It describes the data: choosing another test by its result is not valid, and a large
    p-value does not show that hazards are proportional. With covariates, only the groups' ratios are checked.

    Parameters
    ----------
    resampler : {"auto", "asymptotic"}, default="auto"
        Its null hypothesis is not that the groups are alike, so it cannot be resampled.
    group_order : list, optional
        See :class:`BaseSurvivalTest`.

    Attributes
    ----------
    statistic_, df_, p_value_
        The chi-square test. Groups whose hazard ratio is not finite take no part.

    See Also
    --------
    HazardRatioTest : The hazard ratio of Cox's model.
    HazardRatioBand : A time-varying hazard ratio, with a simultaneous confidence band.

    References
    ----------
    Grambsch, P. M., Therneau, T. M. (1994). Proportional hazards tests and diagnostics based on weighted
    residuals. Biometrika 81(3), 515-526. https://doi.org/10.1093/biomet/81.3.515

    Examples
    --------
    >>> from sksurvtest import ProportionalHazardsTest
    >>> from sksurvtest.datasets import load_kidney
    >>> round(ProportionalHazardsTest().fit(*load_kidney()).p_value_, 4)
    0.0033
    """

    def _tags(self) -> Tags:
        takes = super()._tags()._replace(strata=True, family="effect", covariates="hazards", resamples=False)
        return takes._replace(usual="asymptotic", needs=STEADY._replace(subjects=20), any_split=False)

    def _check_data(self, sample: Sample, table: RiskTable) -> None:
        elapsed = elapsed_share(sample, table)
        self._elapsed_ = elapsed - elapsed.mean()

    @once_per_table
    def _form(self, table: RiskTable) -> tuple[Array, Array, SmallSampleCorrection]:
        fit, elapsed, correction = overall_fit("auto", table), self._elapsed_, SmallSampleCorrection()
        (likelihood,), (point,), groups = fit.periods, fit.maximum.points, slice(table.n_groups - 1)
        cross, change = (likelihood.information(point, elapsed**power)[:, groups] for power in (1, 2))
        slopes = cross @ fit.maximum.inverse_information
        covariance = change[..., groups] - slopes @ cross.mT
        # With one event time there is no change to see, but for rounding error.
        varies = (covariance[0].diagonal() > 1e-9 * change[0].diagonal()) & (fit.limits[0] == 0)
        if (influences := robust_influences(table)) is not None:
            residuals = fit.residuals(influences, elapsed)[:, groups] - slopes @ fit.residuals(influences)
            covariance, correction = sandwich(residuals), influences.score_correction(residuals[0])
        score = likelihood.score(point, elapsed)[:, groups]
        return *quadratic_form(score, covariance * np.outer(varies, varies)), correction

    def compute_statistic(self, table: RiskTable) -> Array:
        return self._form(table)[0]

    def _asymptotic_p_values(self, table: RiskTable) -> Array:
        value, df, correction = self._form(table)
        return correction.joint_tail(value, df)

    def _describe(self, sample: Sample, table: RiskTable) -> None:
        self.df_ = int(self._form(table)[1][0])

    def _lack_of_information(self, table: RiskTable) -> str | None:
        return None if self.df_ else NO_VARIANCE

    def _question(self) -> Question:
        return super()._question()._replace(topic="constant ratio")

    def _hypothesis(self) -> str:
        return "a hazard ratio changes over time"
