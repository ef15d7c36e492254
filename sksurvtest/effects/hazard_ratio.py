"""Hazard ratios, overall and by period."""

from itertools import pairwise
from typing import Any, get_args

import numpy as np
import pandas as pd

from sksurvtest.comparison import as_fitted
from sksurvtest.core.arrays import Array
from sksurvtest.core.distributions import SmallSampleCorrection
from sksurvtest.core.evidence import Evidence, Process
from sksurvtest.core.parameters import Alternative, check_option, listing, show_time
from sksurvtest.core.tags import Tags
from sksurvtest.core.thresholds import EARLY_SCORE
from sksurvtest.core.warnings import MisfitWarning, warn
from sksurvtest.curves.estimates import (
    EffectTest,
    Measure,
    NormalEffects,
    as_ratios,
    effect_table,
    ratio_columns,
    two_sided_p_values,
)
from sksurvtest.design.sample import Sample
from sksurvtest.effects.cox import VAST_VARIANCE, CoxFit, Pair, Ties, fit_cox
from sksurvtest.influence.functions import Influences, robust_influences
from sksurvtest.influence.modelled import model_influences
from sksurvtest.presentation.clock import Clock
from sksurvtest.presentation.tables import EFFECT_COLUMNS
from sksurvtest.presentation.words import Words, words_for
from sksurvtest.reading.columns import read_times
from sksurvtest.tables.caching import once_per_table
from sksurvtest.tables.risk_table import RiskTable
from sksurvtest.tables.scores import weighted_scores


@once_per_table
def overall_fit(ties: Ties, table: RiskTable) -> CoxFit:
    return fit_cox(table, ties=ties)


def ratios_from_logs(
    index: pd.Index,
    logs: Array,
    errors: Array,
    confidence_level: float,
    correction: SmallSampleCorrection,
    null: float = 0.0,
) -> pd.DataFrame:
    """A positive z means a lower hazard."""
    effects = effect_table(index, logs, errors, confidence_level, correction, as_ratios, null)
    effects["z"] = 0.0 - effects["z"].to_numpy()
    return effects


def _errors(fit: CoxFit) -> Array:
    return np.sqrt(np.maximum(fit.covariance()[0].diagonal(), 0))


def ratio_table(
    labels: Array, fit: CoxFit, periods: list[Array], confidence_level: float, null: float = 0.0
) -> pd.DataFrame:
    """Each later group's hazard ratio to the first, in each period in turn."""
    index, ratios = pd.Index(np.tile(labels[1:], len(periods)), name="group"), slice(fit.limits.size)
    effects = ratios_from_logs(
        index, fit.log_ratios[0], _errors(fit)[ratios], confidence_level, fit.correction(ratios), null
    )
    for row in np.flatnonzero(fit.limits[0]).tolist():
        period, later = divmod(row, len(labels) - 1)
        limit, pair = fit.limits[0, row], Pair(fit, periods[period], later + 1)
        ends = [-np.inf, np.inf] if np.isnan(limit) else sorted([limit, pair.other_limit(limit, confidence_level)])
        z, (estimate, lower, upper) = 0.0 - pair.score_z(null), as_ratios(np.array([limit, *ends]))
        effects.iloc[row] = [estimate, np.inf, lower, upper, z, two_sided_p_values(z)]
    return effects


def _periods(breaks: Any, table: RiskTable) -> list[tuple[float, float, Array]]:
    edges = [-np.inf, *map(table.grid.snap, breaks), np.inf]
    return [(max(start, 0), stop, (table.times > start) & (table.times <= stop)) for start, stop in pairwise(edges)]


def _covariate_ratios(fit: CoxFit, confidence_level: float) -> pd.DataFrame:
    """The covariates' own ratios, for one unit of each. One that is not finite gets no limits and no test."""
    modelled, own = model_influences(fit.table), slice(fit.limits.size, None)
    assert modelled is not None
    model, coefficients = modelled.spells.model, fit.maximum.coefficients[0, own]
    variances = fit.maximum.inverse_information[0].diagonal()[own] * np.ptp(modelled.spells.regressors, axis=1) ** 2
    errors = np.where(variances > VAST_VARIANCE, np.inf, _errors(fit)[own])
    index = pd.Index(model.names, name="covariate")
    effects = ratios_from_logs(
        index, coefficients / model.scales, errors / model.scales, confidence_level, fit.correction(own)
    )
    effects.loc[np.isinf(errors), "estimate"] = np.where(coefficients > 0, np.inf, 0)[np.isinf(errors)]
    return effects


class HazardRatioTest(EffectTest):
    """Each group's hazard ratio to the reference, from Cox's model, overall and by period.

    If hazards are not proportional, the overall ratio is an average that depends on the follow-up: see
    :class:`ProportionalHazardsTest`. With probability weights or clusters the variance is the robust (sandwich) one.
    With covariates, the ratio compares subjects who have the same values of them. With competing events it is Fine and
    Gray's ratio of subdistribution hazards, with the sandwich variance.

    Parameters
    ----------
    breaks : list of float, default=()
        Increasing times, chosen in advance, that divide follow-up into periods. An event at a break
        belongs to the earlier period.
    alternative : {"two-sided", "greater", "less"}, default="two-sided"
        "greater" means that the second of two groups survives longer: a ratio below 1.
    confidence_level : float, default=0.95
        The level of the Wald confidence intervals. A ratio of 0 or infinity gets a likelihood-ratio interval
        that is open on that side, and a warning.
    resampler, group_order
        See :class:`BaseSurvivalTest`. "auto" usually takes the asymptotic chi-square distribution.
    ties : {"auto", "efron", "breslow"}, default="auto"
        The rule for tied events. "auto" is Efron's, as in R; but with probability weights or competing events it is
        Breslow's. "breslow" matches the default of SAS and Stata.
    margin : float, optional
        The value of `estimate_` under the null hypothesis, such as 1.3. With ``alternative="greater"`` that is a test
        of the second group's non-inferiority. The p-value is then asymptotic, and there must be two groups.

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
        still at risk in a later period are no longer comparable as randomised. The periods share the
        covariates' effects.
    covariate_ratios_ : DataFrame
        The same for one unit of each covariate, or for a level against the first. A level with no events gets a
        ratio of 0 and an unbounded confidence interval.

    See Also
    --------
    ProportionalHazardsTest : Tests whether the hazard ratio changes over time.
    AverageHazardRatioTest : A ratio that keeps its meaning if hazards are not proportional.
    HazardRatioBand : A time-varying hazard ratio, with a simultaneous confidence band.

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
        alternative: Alternative = "two-sided",
        *,
        confidence_level: float = 0.95,
        resampler: Any = "auto",
        group_order: Any = None,
        ties: Ties = "auto",
        margin: float | None = None,
    ) -> None:
        super().__init__(resampler=resampler, group_order=group_order)
        self.breaks = breaks
        self.alternative = alternative
        self.confidence_level = confidence_level
        self.ties = ties
        self.margin = margin

    def _measure(self) -> Measure:
        return Measure("hazard ratio", True, False)  # the estimate has the sign of the log-rank score

    def _effect_name(self, words: Words, clock: Clock) -> str:
        return words.ratio

    def _tags(self) -> Tags:
        takes = super()._tags()._replace(strata=True, family="effect", covariates="hazards", multipliers=False)
        takes = takes._replace(needs=EARLY_SCORE._replace(outnumbered=20), any_split=False, binnable=True)
        return takes if np.size(self.breaks) else takes._replace(horizon=0)

    def _breaks(self) -> Array:
        return read_times("breaks", np.atleast_1d(self.breaks))

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_option("ties", self.ties, get_args(Ties))
        if (np.diff(self._breaks()) <= 0).any():
            raise ValueError(f"breaks must increase; got {listing(self._breaks())}.")

    def _check_data(self, sample: Sample, table: RiskTable) -> None:
        for start, stop, chosen in _periods(self._breaks(), table):
            if not chosen.any():
                raise ValueError(f"breaks leaves no event from {show_time(start)} to {show_time(stop)}. Use fewer.")

    def _is_regular(self, table: RiskTable) -> Array:
        return (overall_fit(self.ties, table).limits == 0).all(axis=1)

    def _contrasts(self, table: RiskTable) -> tuple[Array, Array]:
        fit, later = overall_fit(self.ties, table), table.n_groups - 1
        contrasts, covariance = self._null() - fit.log_ratios, fit.covariance()[:, :later, :later]
        if (finite := (fit.limits == 0).all(axis=1)).all():
            return contrasts, covariance
        if self._has_margin() and len(finite) == 1:
            z = Pair(fit, np.ones(table._n_times, bool), 1).score_z(self._null()).reshape(1, 1)
            return -z, (z != 0)[None] * 1.0
        scores, of_scores = weighted_scores(np.ones((1, 1, table._n_times)), table)
        return np.where(finite[:, None], contrasts, scores), np.where(finite[:, None, None], covariance, of_scores)

    def _asymptotic_p_values(self, table: RiskTable) -> Array | None:
        if robust_influences(table) is None and model_influences(table) is None:
            return super()._asymptotic_p_values(table)
        fit = overall_fit(self.ties, table)
        correction = (
            SmallSampleCorrection(1.0, table.variance_df)
            if fit.limits.any()
            else fit.correction(slice(fit.limits.size))
        )
        return self._corrected_p_values(table, correction)

    def _describe(self, sample: Sample, table: RiskTable) -> None:
        super()._describe(sample, table)
        if (odd := overall_fit(self.ties, table).limits[0] != 0).any() and self.df_:
            cause = "one group has no event while the other is at risk"
            if model_influences(table) is not None:
                cause += ", or the groups and covariates together foretell the events"
            warn(
                f"The hazard ratio of group(s) {listing(sample.labels[1:][odd])} is 0, infinite or undefined, since "
                f"{cause}. The statistic is the {'score' if self._has_margin() else 'log-rank'} test's."
            )
        if overall_fit(self.ties, table).misfit is not None:
            warn(
                "The events vary more than the model of the covariates allows, so the groups' confidence intervals "
                "and p-values use the robust (sandwich) variance, and are wider than their std_error gives. Strata, "
                "or a transform of a covariate, may fit better.",
                MisfitWarning,
            )
        if model_influences(table) is not None:  # the model is too dear to fit again at each look
            self._covariate_ratios_ = _covariate_ratios(overall_fit(self.ties, table), self.confidence_level)
            self._contrasts_ = self._overall_ratios(table)

    def _overall_ratios(self, table: RiskTable) -> pd.DataFrame:
        return ratio_table(
            self.groups_,
            overall_fit(self.ties, table),
            [np.ones(table._n_times, bool)],
            self.confidence_level,
            self._null(),
        )

    @property
    @as_fitted
    def contrasts_(self) -> pd.DataFrame:
        return self._contrasts_.copy() if hasattr(self, "_contrasts_") else self._overall_ratios(self._sample_.table())

    @property
    @as_fitted
    def covariate_ratios_(self) -> pd.DataFrame:
        if hasattr(self, "_covariate_ratios_"):
            return self._covariate_ratios_.copy()
        return effect_table(pd.Index([], name="covariate"), np.zeros(0), np.zeros(0), self.confidence_level)

    @property
    @as_fitted
    def periods_(self) -> pd.DataFrame:
        return self._periods_.copy() if hasattr(self, "_periods_") else self._period_table(self._breaks())

    def _period_table(self, breaks: Any) -> pd.DataFrame:
        table = self._sample_.table()
        starts, stops, chosen = map(list, zip(*_periods(breaks, table), strict=True))
        events = (np.array(chosen) @ table.subjects.events[0].T).astype(np.int64)
        columns = {"start": np.repeat(starts, table.n_groups - 1), "stop": np.repeat(stops, table.n_groups - 1)}
        ratios = ratio_table(
            self.groups_, fit_cox(table, chosen, self.ties), chosen, self.confidence_level
        ).reset_index()
        return pd.DataFrame({**columns, "n_events": (events[:, :1] + events[:, 1:]).ravel()}).join(ratios)

    def _normal_effects(self, table: RiskTable) -> NormalEffects:
        fit = overall_fit(self.ties, table)
        ratios = slice(fit.limits.size)
        if (rows := robust_influences(table)) is None:
            strengths, directions = np.linalg.eigh(fit.covariance()[0, ratios, ratios])
            errors = directions * np.sqrt(np.maximum(strengths, 0))
        else:
            errors = self._effect_influences(rows, table)
        return NormalEffects((fit.log_ratios + fit.limits)[0], errors, fit.correction(ratios))

    def _effect_influences(self, influences: Influences, table: RiskTable) -> Array:
        return overall_fit(self.ties, table).influences(influences)[0, : table.n_groups - 1]

    def _estimates(self) -> dict[str, Any]:
        return ratio_columns(self.contrasts_, self.groups_)

    def _evidence(self, table: RiskTable) -> Evidence:
        return Evidence(ratio_process(self.periods_, self._sample_))


def ratio_process(periods: pd.DataFrame, sample: Sample) -> Process:
    """The hazard ratio of each period, for a plot."""
    times = np.append(np.maximum(periods["start"].unique(), sample.starts.min()), sample.grid.cell_times.max())
    lines, bands = {}, {}
    for group, rows in periods.groupby("group", sort=False):
        lines[str(group)], *limits = (np.append(rows[name], rows[name].iloc[-1]) for name in EFFECT_COLUMNS)
        bands[str(group)] = (limits[0], limits[1])
    return Process(words_for(sample.design.traits).ratio.capitalize(), times, lines, bands=bands, is_ratio=True)
