"""A smooth hazard ratio over time, with a simultaneous confidence band."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.interpolate import CubicSpline

from sksurvtest.base import BaseSurvivalTest
from sksurvtest.core import thresholds
from sksurvtest.core.arrays import Array, quadratic_form, quantiles_of_counted, ratio, true_intervals
from sksurvtest.core.distributions import SmallSampleCorrection
from sksurvtest.core.evidence import Evidence, Process
from sksurvtest.core.parameters import check_integer, check_probability
from sksurvtest.core.storage import stored_tuple
from sksurvtest.core.tags import Tags
from sksurvtest.core.thresholds import EARLY_SCORE
from sksurvtest.core.warnings import warn
from sksurvtest.curves.estimates import as_ratios
from sksurvtest.curves.follow_up import UndefinedError
from sksurvtest.design.sample import Sample
from sksurvtest.effects.cox import starting_values
from sksurvtest.effects.proportional import elapsed_share
from sksurvtest.effects.varying_ratio import VaryingLikelihood
from sksurvtest.influence.functions import robust_influences, sandwich
from sksurvtest.influence.simultaneous import simultaneous
from sksurvtest.models.partial_likelihood import maximise
from sksurvtest.tables.risk_table import RiskTable

_MAX_TERMS = 10
# The band's constant is that of so many points along the curve, which is smooth between them.
_POINTS = 41
# A figure needs no more.
_MAX_DRAWN = 400


@stored_tuple
class SplineFit(NamedTuple):
    knots: Array
    coefficients: Array  # the log ratio at each knot
    covariance: Array
    correction: SmallSampleCorrection


def _spline_basis(knots: Array, points: Array) -> Array:
    """(points, knots): the natural cubic splines that are 1 at one knot and 0 at the others."""
    if len(knots) == 1:
        return np.ones((len(points), 1))
    return CubicSpline(knots, np.eye(len(knots)), bc_type="natural")(np.clip(points, knots[0], knots[-1]))


class HazardRatioBand(BaseSurvivalTest):
    """The second group's hazard ratio to the reference as a smooth function of time, with a simultaneous band.

    This is Cox's model with a time-varying coefficient for the group: a natural cubic spline in 1 - S(t-), where S is
    the pooled Kaplan-Meier curve. The band holds the whole curve with the stated confidence, if the true one is about
    as smooth. Those who are still at risk later are no longer comparable as randomised, so a late ratio is not by
    itself an effect of the treatment.

    Parameters
    ----------
    df : int, default=4
        The number of terms, the constant included: 1 is a constant ratio, and 2 a trend. Each needs about ten events,
        and three in each group; with too few, fewer terms are taken, with a warning.
    confidence_level : float, default=0.95
        The level of the simultaneous confidence band.
    resampler : {"auto", "asymptotic"}, default="auto"
        The band and the p-value are asymptotic.
    group_order : list, optional
        See :class:`BaseSurvivalTest`.

    Attributes
    ----------
    p_value_ : float
        Of the Wald test that the ratio is 1 at all times. :class:`BaseSurvivalTest` lists the other attributes.
    statistic_, df_
        Its chi-square, and the number of terms used.
    critical_value_ : float
        How many standard errors of the log ratio the band reaches on each side.
    band_ : DataFrame
        At each event ``time``: ``hazard_ratio``, ``std_error`` (of its logarithm), ``lower``, ``upper`` and
        ``significant``. It spans the middle 95% of the events at which both groups are at risk, since a spline cannot
        follow a ratio that is steep at either end.
    significant_intervals_ : list of (start, stop)
        The periods in which the band excludes 1.

    See Also
    --------
    HazardRatioTest : One hazard ratio, or one for each of some periods.
    ProportionalHazardsTest : Tests whether the ratio changes.
    SurvivalDifferenceBand : A band for the difference between the survival curves.

    References
    ----------
    Cox, D. R. (1972). Regression models and life-tables. Journal of the Royal Statistical Society, Series B
    34(2), 187-220. https://doi.org/10.1111/j.2517-6161.1972.tb00899.x

    Examples
    --------
    >>> from sksurvtest import HazardRatioBand
    >>> from sksurvtest.datasets import load_gastric
    >>> band = HazardRatioBand().fit(*load_gastric()).band_.set_index("time")
    >>> band.loc[[72, 358, 1551], "hazard_ratio"].round(1).tolist()
    [4.3, 1.1, 0.3]
    """

    def __init__(
        self, df: int = 4, confidence_level: float = 0.95, *, resampler: Any = "auto", group_order: Any = None
    ) -> None:
        super().__init__(resampler=resampler, group_order=group_order)
        self.df = df
        self.confidence_level = confidence_level

    def _tags(self) -> Tags:
        takes = super()._tags()._replace(max_groups=2, strata=True, family="effect", covariates="hazards")
        return takes._replace(resamples=False, usual="asymptotic", needs=EARLY_SCORE, any_split=False)

    def _check_parameters(self) -> None:
        check_integer("df", self.df, 1, _MAX_TERMS)
        check_probability("confidence_level", self.confidence_level)

    def _check_data(self, sample: Sample, table: RiskTable) -> None:
        elapsed, events = elapsed_share(sample, table), _compared_events(table)
        by_group = events.sum(axis=1)
        most = min(
            by_group.sum() / thresholds.EVENTS_PER_TERM_ADVISED, by_group.min() / thresholds.GROUP_EVENTS_PER_TERM
        )
        for n_terms in range(int(np.clip(most, 1, self.df)), 0, -1) if by_group.all() else ():
            knots = quantiles_of_counted(elapsed, events.sum(axis=0), np.linspace(0, 1, n_terms))
            if np.diff(knots).min(initial=1) > 1e-9 and (fit := _fit(knots, elapsed, table)) is not None:
                self._fit_ = fit
                return
        raise UndefinedError(
            "The hazard ratio is 0, infinite or undefined, as when one group has no event while the other is at risk, "
            "so it has no band. Use HazardRatioTest.",
            "the ratio was not finite",
        )

    def compute_statistic(self, table: RiskTable) -> Array:
        return quadratic_form(self._fit_.coefficients[None], self._fit_.covariance[None])[0]

    def _asymptotic_p_values(self, table: RiskTable) -> Array:
        return self._fit_.correction.joint_tail(self.compute_statistic(table), np.array([self.df_]))

    def _describe(self, sample: Sample, table: RiskTable) -> None:
        knots, coefficients, covariance, correction = self._fit_
        self.df_ = len(knots)
        if self.df_ < self.df:
            warn(f"HazardRatioBand takes {self.df_} term(s), not df={self.df}: the events are too few for more.")
        times, elapsed = _times_of_the_band(sample, table)
        basis, along = (_spline_basis(knots, own) for own in (elapsed, np.linspace(elapsed[0], elapsed[-1], _POINTS)))
        points = simultaneous(along @ coefficients, along @ covariance @ along.T, self.confidence_level, correction)
        self.critical_value_ = float(ratio(points.margins, points.errors).max())
        logs, errors = basis @ coefficients, np.sqrt(np.maximum(np.vecdot(basis @ covariance, basis), 0))
        margins = self.critical_value_ * errors
        columns = {"time": times, "hazard_ratio": as_ratios(logs), "std_error": errors}
        limits = {"lower": as_ratios(logs - margins), "upper": as_ratios(logs + margins)}
        self.band_ = pd.DataFrame({**columns, **limits, "significant": np.abs(logs) > margins})
        self.significant_intervals_ = true_intervals(times, self.band_["significant"].to_numpy(), times[-1])

    def _evidence(self, table: RiskTable) -> Evidence:
        return Evidence(smooth_ratios({self.groups_[1]: self.band_}, self._words().ratio))


def _compared_events(table: RiskTable) -> Array:
    """(groups, times): those that occur while both groups are at risk."""
    return table.subjects.events[0] * (table.at_risk[0] > 0).all(axis=0)


def _times_of_the_band(sample: Sample, table: RiskTable) -> tuple[Array, Array]:
    """The distinct event times but for the very first and last, and 1 - S(t-) at each."""
    events, trim = _compared_events(table).sum(axis=0), thresholds.EVENTS_OUTSIDE_A_RATIO_BAND
    start, end = np.quantile(table.times, [trim, 1 - trim], weights=events, method="inverted_cdf")
    inside = (events > 0) & (table.times >= start) & (table.times <= end)
    times, first = np.unique(table.times[inside], return_index=True)
    return times, elapsed_share(sample, table)[inside][first]


def _fit(knots: Array, elapsed: Array, table: RiskTable) -> SplineFit | None:
    """None if the ratio runs off to 0 or infinity at some time."""
    likelihood, own = VaryingLikelihood(table, _spline_basis(knots, elapsed)), slice(len(knots))
    start = starting_values(table, len(knots))
    try:
        maximum = maximise([likelihood], start, np.ones(start.shape, bool))
    except np.linalg.LinAlgError:
        return None
    inverse, correction = maximum.inverse_information[0], SmallSampleCorrection()
    covariance, variances = inverse[own, own], inverse.diagonal()[own]
    if maximum.stalled[0] or not ((variances > 0) & (variances < thresholds.VARIANCE_OF_A_LOST_RATIO)).all():
        return None
    if (rows := robust_influences(table)) is not None:
        plain, stretched = (
            inverse[own] @ likelihood.influences(each, maximum.points[0]) for each in (rows, rows.stretched)
        )
        inflation, df = rows.correction(plain, stretched, most_df=rows.weights_df())
        covariance, correction = sandwich(plain), SmallSampleCorrection(float(np.max(inflation)), float(np.min(df)))
    return SplineFit(knots, maximum.coefficients[0, own], covariance, correction)


def smooth_ratios(bands: dict[Any, pd.DataFrame], name: str) -> Process:
    """Each later group's band, for a plot. It is blank outside its own times."""
    times = np.unique(np.concatenate([band["time"] for band in bands.values()]))
    times = times[np.unique(np.linspace(0, len(times) - 1, _MAX_DRAWN).round().astype(int))]
    lines, limits = {}, {}
    for group, band in bands.items():
        columns = (band[column] for column in ("hazard_ratio", "lower", "upper"))
        lines[str(group)], lower, upper = (np.interp(times, band["time"], own, np.nan, np.nan) for own in columns)
        limits[str(group)] = (lower, upper)
    return Process(name.capitalize(), times, lines, bands=limits, is_ratio=True, is_smooth=True)
