"""Hazard ratios, overall and by period."""

from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from sksurvtest.comparison import as_fitted
from sksurvtest.core.arrays import Array, standardize
from sksurvtest.core.evidence import Evidence, Process
from sksurvtest.core.limit_laws import Roughness, normal_tail
from sksurvtest.core.parameters import check_probability, listing, show_time
from sksurvtest.core.tags import EARLY_SCORE, Tags
from sksurvtest.core.warnings import warn
from sksurvtest.curves.estimates import EFFECT_COLUMNS, EffectTest, effect_columns, effect_table
from sksurvtest.design.sample import Sample
from sksurvtest.effects.cox import CoxFit, Likelihood, fit_cox, one_sided_limit
from sksurvtest.presentation.claims import Scale
from sksurvtest.reading.columns import read_times
from sksurvtest.tables.caching import once_per_table
from sksurvtest.tables.risk_table import RiskTable
from sksurvtest.tables.scores import weighted_scores


@once_per_table
def overall_fit(table: RiskTable) -> CoxFit:
    return fit_cox(table)


def ratio_table(labels: Array, table: RiskTable, chosen: Array | None, confidence_level: float) -> pd.DataFrame:
    """Each later group's hazard ratio to the first, over the chosen event times."""
    fit = overall_fit(table) if chosen is None else fit_cox(table, chosen)
    chosen = np.ones(len(table.times), bool) if chosen is None else chosen
    errors, index = np.sqrt(np.maximum(fit.covariance[0].diagonal(), 0)), pd.Index(labels[1:], name="group")
    effects = effect_table(index, fit.log_ratios[0, 1:], errors, confidence_level, fit.roughness())
    for group in np.flatnonzero(fit.limits[0]).tolist():
        limit = fit.limits[0, group]
        other = -np.inf if np.isnan(limit) else one_sided_limit(table, chosen, group, limit, confidence_level)
        ends = [-np.inf, np.inf] if np.isnan(limit) else sorted([limit, other])
        # Wald's test breaks down here, so the score test of the two groups stands in.
        z = _score_z(table, chosen, group)
        effects.iloc[group - 1] = [limit, np.inf, *ends, z, max(normal_tail(np.abs(z), True), np.finfo(float).tiny)]
    effects[EFFECT_COLUMNS] = np.exp(effects[EFFECT_COLUMNS].mask(effects[EFFECT_COLUMNS] > 700, np.inf))
    return effects.assign(z=0.0 - effects["z"])


def _score_z(table: RiskTable, chosen: Array, group: int) -> Array:
    likelihood = Likelihood(table, chosen, np.isin(np.arange(table.n_groups), [0, group])[None])
    shares = likelihood.shares(np.zeros((1, table.n_groups)))[0]
    if table.has_sandwich:
        residuals = likelihood.residuals(table._influences, np.zeros((1, table.n_groups)))[0, group - 1]
        return standardize(likelihood.score(shares)[0, group - 1], residuals @ residuals)
    worth = (table.effective_sizes / table.sizes)[0, [0, group]].min()
    return standardize(
        likelihood.score(shares)[0, group - 1], likelihood.information(shares)[0, group - 1, group - 1] / worth
    )


class HazardRatioTest(EffectTest):
    """Each group's hazard ratio to the reference, from Cox's model, overall and by period.

    If hazards are not proportional, the overall ratio is an average that depends on the follow-up: see
    :class:`ProportionalHazardsTest`. Ties are Efron's; with probability weights they are Breslow's. With
    weights or clusters the variance is the sandwich.

    Parameters
    ----------
    breaks : list of float, default=()
        Increasing times, chosen in advance, that divide follow-up into periods. An event at a break
        belongs to the earlier period.
    alternative : {"two-sided", "greater", "less"}, default="two-sided"
        "greater" means that the second of two groups survives longer: a ratio below 1.
    confidence_level : float, default=0.95
        Of the intervals, which are Wald's. A ratio of 0 or infinity gets a likelihood-ratio interval
        that is open on that side, and a warning.
    resampler, group_order
        See :class:`BaseSurvivalTest`. "auto" usually takes the chi-square limit.

    Attributes
    ----------
    p_value_ : float
        The result. :class:`BaseSurvivalTest` lists the other attributes that all tests have.
    statistic_, df_, z_
        The Wald test that all overall ratios are 1; the log-rank test if one is not finite. `z_` is
        positive when the second group does better.
    estimate_, confidence_interval_, contrasts_
        As for :class:`RMSTTest`, with the later group's hazard over the reference's as the effect.
    periods_ : DataFrame
        The same for each period and later group, with its ``start``, ``stop`` and ``n_events``. Those
        still at risk in a later period are no longer comparable as randomised.

    References
    ----------
    Cox, D. R. (1972). Regression models and life-tables. Journal of the Royal Statistical Society, Series B
    34(2), 187-220. https://doi.org/10.1111/j.2517-6161.1972.tb00899.x

    Efron, B. (1977). The efficiency of Cox's likelihood function for censored data. Journal of the American
    Statistical Association 72(359), 557-565. https://doi.org/10.1080/01621459.1977.10480613

    Examples
    --------
    >>> from sksurvtest import HazardRatioTest
    >>> from sksurvtest.datasets import load_gastric
    >>> test = HazardRatioTest(breaks=[365]).fit(*load_gastric())
    >>> round(test.estimate_, 2), test.periods_["estimate"].round(2).tolist()
    (1.11, [2.4, 0.54])
    """

    def __init__(
        self,
        breaks: Any = (),
        alternative: str = "two-sided",
        *,
        confidence_level: float = 0.95,
        resampler: Any = "auto",
        group_order: Any = None,
    ) -> None:
        super().__init__(resampler=resampler, group_order=group_order)
        self.breaks = breaks
        self.alternative = alternative
        self.confidence_level = confidence_level

    def _tags(self) -> Tags:
        takes = super()._tags()._replace(strata=True, family="effect", multipliers=False)
        return takes._replace(needs=EARLY_SCORE._replace(outnumbered=20), any_split=False, binnable=True)

    def _breaks(self) -> Array:
        return read_times("breaks", np.atleast_1d(self.breaks))

    def _check_parameters(self) -> None:
        check_probability("confidence_level", self.confidence_level)
        if (np.diff(self._breaks()) <= 0).any():
            raise ValueError(f"breaks must increase; got {listing(self._breaks())}.")

    def _check_data(self, sample: Sample, table: RiskTable) -> None:
        for start, stop, chosen in self._periods(table):
            if not chosen.any():
                raise ValueError(f"breaks leaves no event from {show_time(start)} to {show_time(stop)}. Use fewer.")

    def _periods(self, table: RiskTable) -> list[tuple[float, float, Array]]:
        edges = [-np.inf, *map(table.grid.snap, self._breaks()), np.inf]
        return [(max(start, 0), stop, (table.times > start) & (table.times <= stop)) for start, stop in pairwise(edges)]

    def _contrasts(self, table: RiskTable) -> tuple[Array, Array]:
        fit = overall_fit(table)
        if (finite := (fit.limits == 0).all(axis=1)).all():
            return -fit.log_ratios[:, 1:], fit.covariance
        scores, covariance = weighted_scores(np.ones((1, 1, len(table.times))), table)
        return np.where(finite[:, None], -fit.log_ratios[:, 1:], scores), np.where(
            finite[:, None, None], fit.covariance, covariance
        )

    def _limit_law(self, table: RiskTable) -> Array | None:
        if table._influences is None:
            return super()._limit_law(table)
        fit = overall_fit(table)
        return self._rough_limit_law(table, Roughness(1.0, table.variance_df) if fit.limits.any() else fit.roughness())

    def _describe(self, sample: Sample, table: RiskTable) -> None:
        super()._describe(sample, table)
        if (odd := overall_fit(table).limits[0] != 0).any() and self.df_:
            warn(
                f"The hazard ratio of group(s) {listing(sample.labels[odd])} is 0, infinite or undefined, since one "
                "group has no event while the other is at risk. The statistic is the log-rank test's."
            )

    @property
    @as_fitted
    def contrasts_(self) -> pd.DataFrame:
        return ratio_table(self.groups_, self._sample_.table(), None, self.confidence_level)

    @property
    @as_fitted
    def periods_(self) -> pd.DataFrame:
        table, parts = self._sample_.table(), []
        for start, stop, chosen in self._periods(table):
            events = (table.subjects.events[0] @ chosen).astype(np.int64)
            ratios = ratio_table(self.groups_, table, chosen, self.confidence_level).reset_index()
            parts.append(pd.DataFrame({"start": start, "stop": stop, "n_events": events[0] + events[1:]}).join(ratios))
        return pd.concat(parts, ignore_index=True)

    def _scale(self) -> Scale:
        return "survival"  # the estimate has the sign of the log-rank score

    def _estimates(self) -> dict[str, Any]:
        effects = self.contrasts_
        ratios = np.append(1, effects["estimate"].fillna(1))
        return {
            **effect_columns(effects),
            "favours": self.groups_[ratios.argmin()] if np.ptp(np.arctan(ratios)) else "neither",
        }

    def _evidence(self, table: RiskTable) -> Evidence:
        return Evidence(ratio_process(self.periods_, self._sample_))


def ratio_process(periods: pd.DataFrame, sample: Sample) -> Process:
    """The hazard ratio of each period, for a plot."""
    times = np.append(np.maximum(periods["start"].unique(), sample.starts.min()), sample.grid.cell_times.max())
    lines, bands = {}, {}
    for group, rows in periods.groupby("group", sort=False):
        lines[str(group)], *limits = (np.append(rows[name], rows[name].iloc[-1]) for name in EFFECT_COLUMNS)
        bands[str(group)] = (limits[0], limits[1])
    return Process("Hazard ratio", times, lines, bands=bands, is_ratio=True)
