"""The best threshold of a feature, with a p-value that pays for the search."""

from collections.abc import Sequence
from decimal import Decimal
from numbers import Real
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from sksurvtest.comparison import Resampled, all_or_nothing, as_fitted, remember_parameters
from sksurvtest.core.arrays import Array
from sksurvtest.core.distributions import as_p_value, chi_square_tail
from sksurvtest.core.parameters import listing
from sksurvtest.core.storage import Stored
from sksurvtest.core.warnings import SmallSampleWarning, warn
from sksurvtest.cutpoints import null
from sksurvtest.cutpoints.search import Profile, Search, above, check_search, first_largest
from sksurvtest.plotting.cutpoint import draw_cutpoint
from sksurvtest.plotting.style import Display
from sksurvtest.presentation.p_values import PValue
from sksurvtest.presentation.tables import title
from sksurvtest.reading.arguments import read_ungrouped
from sksurvtest.reading.columns import as_column, refuse_rows
from sksurvtest.reading.frames import check_same_row_order
from sksurvtest.reading.outcomes import read_exact_outcomes
from sksurvtest.resampling.p_values import critical_value, monte_carlo_error, resampled_p_values
from sksurvtest.tables.weights import Weight

_PLOT_LEVEL = 0.05


class CutpointTest(Stored, Resampled):
    """Try every threshold of a biomarker or risk score, keep the best, and allow for having searched.

    These are maximally selected rank statistics. The p-value assumes that, under the null hypothesis,
    censoring too is unrelated to the feature.

    Parameters
    ----------
    weights : list of str or callable, default=("logrank",)
        Each as for :class:`~sksurvtest.LogRankTest`. Several make one quadratic form, so
        ``("logrank", "crossing")`` also finds a threshold across which the hazards cross.
    min_share : float, default=0.1
        The least share of the subjects on either side of a cut; at most 0.5.
    resampler : "auto", "asymptotic" or Permutation, default="auto"
        "auto" draws 9,999 permutations of the feature from a fixed seed, and takes the asymptotic distribution for
        very large data. Permutations stay within strata, and are never enumerated.

    Attributes
    ----------
    cutpoint_ : float
        The low group is ``feature <= cutpoint_``. Of equally good cuts it is the lowest.
    statistic_ : float
        The chi-square there, with the permutation variance.
    p_value_ : float
        Of the hypothesis that survival is unrelated to the feature. It is not evidence for this very cut.
    unadjusted_p_value_ : float
        The chi-square tail, as if the cut had been fixed beforehand. It is far too small.
    profile_ : Series
        The statistic at each threshold.
    calibration_, calibration_reason_, asymptotic_p_value_, null_distribution_, p_value_se_
        As for :class:`~sksurvtest.BaseSurvivalTest`.

    See Also
    --------
    CutpointDiscretizer : Splits each feature at its best threshold, in a pipeline.
    RiskGroupTest : Tests a model's risk groups.

    References
    ----------
    Lausen, B., Schumacher, M. (1992). Maximally selected rank statistics. Biometrics 48(1), 73-85.
    https://doi.org/10.2307/2532740

    James, B., James, K. L., Siegmund, D. (1992). Asymptotic approximations for likelihood ratio tests and
    confidence regions for a change-point in the mean of a multivariate normal distribution. Statistica Sinica.

    Examples
    --------
    >>> from sksurv.datasets import load_gbsg2
    >>> from sksurvtest.model_selection import CutpointTest
    >>> X, y = load_gbsg2()
    >>> test = CutpointTest().fit(y, X["age"])
    >>> test.cutpoint_, round(test.unadjusted_p_value_, 3), round(test.p_value_, 2)
    (42.0, 0.005, 0.05)
    """

    def __init__(
        self, weights: Sequence[Weight] = ("logrank",), min_share: float = 0.1, *, resampler: Any = "auto"
    ) -> None:
        self.weights = weights
        self.min_share = min_share
        self.resampler = resampler

    def fit(self, y: Any, feature: Any, *, strata: Any = None, sample_weight: Any = None) -> Self:
        """Find the best cut, and test it.

        Parameters
        ----------
        y : structured array of shape (n_samples,)
            Right-censored outcomes. With competing events, the cut is for the cumulative incidence.
        feature : array-like of shape (n_samples,)
            Numbers, none missing.
        strata, sample_weight
            As for :meth:`sksurvtest.BaseSurvivalTest.fit`. All strata have the same cut.

        Returns
        -------
        self
        """
        with all_or_nothing(self):
            self._check_all()
            if getattr(getattr(feature, "dtype", None), "names", None):
                raise TypeError("feature is a structured array. Are the two swapped? The order is (y, feature).")
            n_rows = len(read_exact_outcomes(y)[0])
            values = read_feature(feature, n_rows)
            check_same_row_order(feature=feature, strata=strata)
            check_same_row_order(feature=feature, sample_weight=sample_weight)
            everyone = read_ungrouped(y, strata=strata, sample_weight=sample_weight)
            if sample_weight is not None:
                values = values[np.asarray(as_column("sample_weight", sample_weight)) > 0]
            search = Search(everyone, self.weights, self.min_share)
            profile = search.profile(values)
            self._check_cuts(profile, values, search)
            self._describe(profile, values, search, getattr(feature, "name", None))
            self._calibrate(profile, search)
            remember_parameters(self)
        return self

    def predict(self, feature: Any) -> Array:
        """The side of the cut that each value is on: 0 for low, 1 for high."""
        check_is_fitted(self)
        return above(read_feature(feature), np.array(self.cutpoint_, self.profile_.index.dtype)).astype(int)

    @as_fitted
    def summary(self) -> pd.DataFrame:
        """The result as one row, the honest p-value first."""
        row = {
            "p_value": self.p_value_,
            "unadjusted_p_value": self.unadjusted_p_value_,
            "statistic": self.statistic_,
            "cutpoint": self.cutpoint_,
            **dict(zip(("n_low", "n_high"), self._sample_.sizes.tolist(), strict=True)),
            "calibration": self.calibration_,
            "note": "An effect estimated at a chosen cut is too large.",
        }
        return pd.DataFrame([row | self._p_value().columns()], pd.Index([title(self)], name="test"))

    @as_fitted
    def plot(self, ax: Any = None, **options: Any) -> Display:
        """Draw the statistic at each threshold with the 5% critical value, and the two groups' curves.

        Parameters
        ----------
        ax, **options
            As for :meth:`sksurvtest.BaseSurvivalTest.plot`.

        Returns
        -------
        Display
            ``ax_`` has the curves, and ``evidence_ax_`` the thresholds.
        """
        marks = (self.cutpoint_, self._critical_value_)
        return draw_cutpoint(self._sample_, self.profile_, self._name_, *marks, self._p_value(), ax, **options)

    def _check_all(self) -> None:
        check_search(self.weights, self.min_share)
        null.check_cut_resampler(self.resampler)

    def _check_cuts(self, profile: Profile, values: Array, search: Search) -> None:
        if values.min() == values.max():
            raise ValueError(f"feature is constant, at {values[0]:g}, so it has no cut point.")
        if not len(profile.values):
            within = ", and divides a stratum that has events" if search.everyone.n_strata > 1 else ""
            shares = np.bincount(np.unique(values, return_inverse=True)[1], search.everyone.rows.counts).cumsum()
            best = np.minimum(shares, shares[-1] - shares).max() / shares[-1]
            remedy = f" The most even one leaves {best:.3g}; lower min_share." if best < self.min_share else ""
            raise ValueError(
                f"No cut of feature leaves min_share={self.min_share:g} of the subjects on both sides{within}.{remedy}"
            )

    def _describe(self, profile: Profile, values: Array, search: Search, name: Any) -> None:
        best = first_largest(profile.statistics)
        self.cutpoint_, self.statistic_ = float(profile.values[best]), float(profile.statistics[best])
        self.profile_ = pd.Series(profile.statistics, pd.Index(profile.values, name="cutpoint"), name="statistic")
        self._name_ = name if isinstance(name, str) and name else "feature"
        prefix = self._name_ if len(self._name_) <= 16 else ""  # a long name would crowd out the curves
        labels = np.array([f"{prefix} {sign} {self.cutpoint_:.6g}".strip() for sign in ("≤", ">")])
        self._sample_ = search.everyone.regroup((values > self.cutpoint_).astype(np.intp), labels).without_rows()

    def _calibrate(self, profile: Profile, search: Search) -> None:
        df = profile.thresholds.df(int(first_largest(profile.statistics)))
        self.unadjusted_p_value_ = as_p_value(chi_square_tail(np.array([self.statistic_]), np.array([df]))[0])
        self.asymptotic_p_value_ = as_p_value(null.limit_tail(self.statistic_, df, profile.steps))
        resampler, self.calibration_reason_ = null.choose_calibration(self.resampler, search)
        if resampler is None:
            self.calibration_, self.p_value_ = "asymptotic", self.asymptotic_p_value_
            self._critical_value_ = null.limit_critical_value(_PLOT_LEVEL, df, profile.steps)
            if null.has_few_events(search):
                warn(null.FEW_EVENTS, SmallSampleWarning)
            return
        self.calibration_ = resampler.name
        self.null_distribution_ = null.permute(search, profile.thresholds, resampler, profile.order)
        self.p_value_ = resampled_p_values(np.array([self.statistic_]), self.null_distribution_).item()
        self.p_value_se_ = monte_carlo_error(self.p_value_, resampler.n_resamples, exact=False)
        self._critical_value_ = critical_value(self.null_distribution_, _PLOT_LEVEL)

    def _p_value(self) -> PValue:
        floor = 1 / (len(self.null_distribution_) + 1) if hasattr(self, "null_distribution_") else 0
        return PValue(self.p_value_, self.p_value_ <= floor, self.asymptotic_p_value_)


def read_feature(feature: Any, n_rows: int | None = None) -> Array:
    """Floats. Single precision is kept, since it tells which later values equal the cut point."""
    column = as_column("feature", feature, n_rows)
    values = np.asarray(column)
    if values.dtype.kind not in "biuf" and (
        others := [value for value in values if values.dtype.kind in "mM" or not isinstance(value, Real | Decimal)]
    ):
        raise TypeError(f"feature must hold numbers; got {listing(others, 3)}. Map its values to numbers first.")
    if getattr(column, "ordered", False) and not column.categories.is_monotonic_increasing:
        raise ValueError("feature's declared order is not that of its numbers. Map its levels to rising numbers.")
    values = values if values.dtype == "f4" else values.astype(float)
    refuse_rows("feature", np.isinf(values), "infinite", "Give finite values.")
    return values
