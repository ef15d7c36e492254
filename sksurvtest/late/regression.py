"""Regression on pseudo-values at a few late times."""

from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from sksurvtest.comparison import as_fitted
from sksurvtest.core.arrays import Array, quadratic_form
from sksurvtest.core.distributions import chi_square_tail
from sksurvtest.core.evidence import Evidence
from sksurvtest.core.parameters import (
    check_array_size,
    check_flag,
    check_integer,
    check_probability,
    listing,
    show_time,
)
from sksurvtest.core.tags import Tags
from sksurvtest.core.thresholds import STEADY
from sksurvtest.curves.estimates import effect_columns, effect_table
from sksurvtest.curves.follow_up import check_within_follow_up
from sksurvtest.design.sample import Sample, SampleWithRows
from sksurvtest.directional import ChiSquareTest
from sksurvtest.late.gee import Model, check_not_collinear
from sksurvtest.late.jackknife import cell_pseudo_values
from sksurvtest.late.period import LateTest
from sksurvtest.presentation.tables import EFFECT_COLUMNS
from sksurvtest.reading.columns import read_times
from sksurvtest.reading.covariates import code_covariates
from sksurvtest.tables.risk_table import RiskTable


class PseudoValueRegressionTest(LateTest, ChiSquareTest):
    """Test the group effect on survival at a few times after t0, adjusted for covariates.

    The model is log(-log S(t)) = intercept(t) + group + covariates, fitted to jackknife pseudo-values
    by estimating equations with a sandwich covariance. The exponential of a coefficient is a ratio of
    cumulative hazards, so a negative coefficient means longer survival. Censoring must not depend on
    the group or the covariates.

    Parameters
    ----------
    t0 : float, default=0
        The start of the late period.
    times : int or list of float, default=5
        The times, none before t0; or how many equally spaced quantiles to take of the event times
        after t0, up to the end of the shortest follow-up.
    time_varying : bool, default=False
        Give each time its own group effects.
    confidence_level : float, default=0.95
        The level of the confidence intervals.
    resampler : {"auto", "asymptotic"}, default="auto"
        This test cannot be resampled. In a :class:`MultiTest`, use ``resampler="separate"``.
    group_order : list, optional
        See :class:`BaseSurvivalTest`.

    Attributes
    ----------
    p_value_ : float
        The result. :class:`BaseSurvivalTest` lists the other attributes that all tests have.
    statistic_, df_, z_
        The Wald test of the group terms; `z_` only if there is one term.
    coefficients_ : DataFrame
        Every term's estimate, standard error, confidence interval, z and p-value.
    times_ : ndarray
        The times used.
    constancy_statistic_, constancy_df_, constancy_p_value_
        With `time_varying`, the Wald test that the group effects are the same at all times.

    See Also
    --------
    PseudoValueTest : The score test on pseudo-values.
    pseudo_values : The pseudo-values themselves.

    References
    ----------
    Andersen, P. K., Klein, J. P., Rosthøj, S. (2003). Generalised linear models for correlated
    pseudo-observations, with applications to multi-state models. Biometrika 90(1), 15-27.
    https://doi.org/10.1093/biomet/90.1.15

    Logan, B. R., Klein, J. P., Zhang, M.-J. (2008). Comparing treatments in the presence of crossing survival
    curves: an application to bone marrow transplantation. Biometrics 64(3), 733-740.
    https://doi.org/10.1111/j.1541-0420.2007.00975.x

    Examples
    --------
    >>> from sksurvtest import PseudoValueRegressionTest, make_survival
    >>> from sksurvtest.datasets import load_bmt
    >>> bmt = load_bmt(as_frame=True)
    >>> y = make_survival(bmt["time"], bmt["event"])
    >>> test = PseudoValueRegressionTest(times=[365, 540, 730]).fit(y, bmt["group"], covariates=bmt[["age"]])
    >>> round(test.statistic_, 2), test.df_
    (16.09, 2)
    """

    def __init__(
        self,
        t0: float = 0,
        times: Any = 5,
        time_varying: bool = False,
        *,
        confidence_level: float = 0.95,
        resampler: Any = "auto",
        group_order: Any = None,
    ) -> None:
        super().__init__(resampler=resampler, group_order=group_order)
        self.t0 = t0
        self.times = times
        self.time_varying = time_varying
        self.confidence_level = confidence_level

    def _tags(self) -> Tags:
        tags = super()._tags()
        return tags._replace(
            covariates="own",
            resamples=False,
            multipliers=False,
            needs=STEADY._replace(subjects=20),
            trusts_censoring=True,
        )

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_flag("time_varying", self.time_varying)
        check_probability("confidence_level", self.confidence_level)
        if np.ndim(self.times) == 0:
            check_integer("times, unless it is a list,", self.times)
        elif not len(read_times("times", self.times)):
            raise ValueError("times must not be empty.")

    def _usable_times(self, table: RiskTable) -> Array:
        return table.times[(table.pooled.survival[0, 0] > 0) & (table.times <= table.follow_up_end)]

    def _choose_times(self, table: RiskTable) -> Array:
        usable, t0 = self._usable_times(table), table.grid.snap(self.t0)
        if isinstance(self.times, Integral):
            self._require_late(usable, table)
            late = np.isin(table.times, usable[usable > t0])
            passed = np.cumsum(table.pooled.events[0, 0, late])
            count = int(min(self.times, passed[-1]))
            return np.unique(
                table.times[late][np.searchsorted(passed * (count + 1), passed[-1] * np.arange(1, count + 1))]
            )
        times = np.sort([table.grid.snap(time) for time in read_times("times", self.times)])
        check_within_follow_up("times", times[-1], table)
        passed = np.searchsorted(table.times, times, side="right")
        first = max(t0, table.times[0])
        stop = table.times[-1] if table.pooled.survival[0, 0, -1] == 0 else np.inf
        if times[0] < first or times[-1] >= stop:
            raise ValueError(
                f"times must not precede t0, and pooled survival must lie strictly between 0 and 1 there; the "
                f"usable range is {show_time(first)} to {show_time(min(stop, table.follow_up_end[0]))}. "
                f"Got {listing(times)}."
            )
        if not np.diff(times).all() or (self.time_varying and not np.diff(passed).all()):
            raise ValueError(
                f"times must differ, with an event between each two if time_varying; got {listing(times)}."
            )
        return times

    def _check_data(self, sample: Sample, table: RiskTable) -> None:
        assert isinstance(sample, SampleWithRows)
        self.times_ = self._choose_times(table)
        rows, n_effects = sample.rows, table.n_groups - 1
        covariates = code_covariates("covariates", rows.covariates) if rows.covariate_names else {}
        groups = [f"group[{label}]" for label in sample.labels[1:]]
        effects = [f"{name} at {time:g}" for time in self.times_ for name in groups] if self.time_varying else groups
        names = [*(f"intercept at {time:g}" for time in self.times_), *effects, *covariates]
        check_array_size(len(names) * len(rows.time), f"{len(names)} terms on {len(rows.time):,} rows", "Use fewer.")

        counts = rows.counts
        scaled, centres, scales = _standardize_columns(list(covariates.values()), counts)
        design = np.vstack([np.ones(len(counts)), rows.group == np.arange(1, n_effects + 1)[:, None], *scaled])
        check_not_collinear(design, counts, ["intercept", *groups, *covariates])

        n_times = len(self.times_)
        self._effects_ = slice(n_times, n_times + len(effects))
        by_time = np.arange(n_times)[:, None]
        effect_slots = n_times + np.arange(n_effects) + by_time * n_effects * self.time_varying
        covariate_slots = np.tile(np.arange(self._effects_.stop, len(names)), (n_times, 1))
        slots = np.hstack([by_time, effect_slots, covariate_slots])
        outcomes = cell_pseudo_values(table.pooled, self.times_).T.take(sample.cells, axis=1)
        start = np.zeros(len(names))
        start[:n_times] = np.log(-np.log(outcomes @ counts / counts.sum()))
        coefficients, covariance = Model(outcomes, design, counts, slots, names).fit(start)

        # Back to the covariates' own origins and units.
        shift = np.eye(len(names))
        shift[:n_times, self._effects_.stop :] = -centres / scales
        units = np.concatenate([np.ones(self._effects_.stop), scales])
        errors = np.sqrt(np.maximum((shift @ covariance @ shift.T).diagonal(), 0))
        self._terms_ = pd.Index(names, name="term"), shift @ coefficients / units, errors / units
        self._group_terms_ = coefficients[self._effects_], covariance[self._effects_, self._effects_]

    def _contrasts(self, table: RiskTable) -> tuple[Array, Array]:
        coefficients, covariance = self._group_terms_
        return -coefficients[None], covariance[None]

    def _describe(self, sample: Sample, table: RiskTable) -> None:
        super()._describe(sample, table)
        if self.time_varying:
            coefficients, covariance = self._group_terms_
            changes = np.kron(np.diff(np.eye(len(self.times_)), axis=0), np.eye(table.n_groups - 1))
            changes = changes if len(changes) else np.zeros((1, len(coefficients)))
            value, df = quadratic_form((changes @ coefficients)[None], (changes @ covariance @ changes.T)[None])
            self.constancy_statistic_, self.constancy_df_ = float(value[0]), int(df[0])
            self.constancy_p_value_ = float(chi_square_tail(value, df)[0])

    @property
    @as_fitted
    def coefficients_(self) -> pd.DataFrame:
        return effect_table(*self._terms_, self.confidence_level)

    def _estimates(self) -> dict[str, Any]:
        """Ratios of cumulative hazards, and the group whose hazard is lowest on average."""
        effects = self.coefficients_.iloc[self._effects_]
        mean_effects = effects["estimate"].to_numpy().reshape(-1, len(self.groups_) - 1).mean(axis=0)
        ratios = np.exp(effects[EFFECT_COLUMNS].clip(upper=700))
        columns = {**effect_columns(ratios), "favours": self.groups_[np.append(0, mean_effects).argmin()]}
        return columns | ({"constancy_p_value": self.constancy_p_value_} if self.time_varying else {})

    def _evidence(self, table: RiskTable) -> Evidence:
        periods = [(time, time) for time in self.times_.tolist()]
        return Evidence(marks=self._marks(), periods=periods)


def _standardize_columns(columns: list[Array], counts: Array) -> tuple[list[Array], Array, Array]:
    """Centre the columns and scale them to at most 1, so that tolerances do not depend on units."""
    centres = np.array([counts / counts.sum() @ column if np.ptp(column) else column[0] for column in columns])
    scales = np.array([np.ptp(column) or 1.0 for column in columns])
    scaled = [(column - centre) / scale for column, centre, scale in zip(columns, centres, scales, strict=True)]
    return scaled, centres, scales
