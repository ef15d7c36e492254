"""A simultaneous confidence band for the difference between two curves."""

from typing import Any

import numpy as np
import pandas as pd

from sksurvtest.base import BaseSurvivalTest
from sksurvtest.core import thresholds
from sksurvtest.core.arrays import Array, standardize, true_intervals
from sksurvtest.core.evidence import Evidence, Process
from sksurvtest.core.parameters import as_days, check_probability, check_window, show_time
from sksurvtest.core.tags import Tags
from sksurvtest.core.thresholds import EXTREME
from sksurvtest.core.warnings import SmallSampleWarning, warn
from sksurvtest.curves.follow_up import UndefinedError, check_curves_exist, check_within_follow_up
from sksurvtest.design.sample import Sample
from sksurvtest.presentation.claims import favoured
from sksurvtest.presentation.questions import Question
from sksurvtest.presentation.words import Words, group_name
from sksurvtest.resampling.p_values import check_enough_resamples, critical_value
from sksurvtest.resampling.resampler import Tally
from sksurvtest.tables.caching import once_per_table
from sksurvtest.tables.risk_table import RiskTable


def _difference_variances(table: RiskTable) -> Array:
    # Until a group has had an event its variance is estimated as zero, which would pinch the band.
    return table.difference_variance * (np.cumsum(table.subjects.events, axis=-1) >= table.variances.first_events).all(
        axis=1
    )


def doubt_of_an_adjusted_band(sample: Sample, table: RiskTable) -> str | None:
    """The estimate of a small or heavily reweighted group is skewed, which the wild bootstrap misses."""
    if not sample.design.traits.adjusts:
        return None
    sizes = table.effective_sizes.ravel()
    is_small = sizes < min(
        thresholds.SMALL_FOR_AN_ADJUSTED_BAND, sizes.max() / thresholds.OUTNUMBERED_IN_AN_ADJUSTED_BAND
    )
    if not (is_doubtful := is_small | (sizes < thresholds.KEPT_FOR_AN_ADJUSTED_BAND * sample.sizes)).any():
        return None
    group = is_doubtful.argmax()
    return (
        f"The adjusted confidence band may be too narrow: once reweighted, the {sample.sizes[group]:,} subjects of "
        f"group {sample.label(group)} count as {sizes[group]:,.0f}. The confidence interval at one time, or of the "
        "restricted mean survival time, is more reliable."
    )


class SurvivalDifferenceBand(BaseSurvivalTest):
    """Parzen, Wei and Ying's simultaneous confidence band for the second group's survival minus the reference's.

    The band holds the whole true difference over its period with the stated confidence, so the
    times at which it excludes zero may be read off with no further correction.

    Parameters
    ----------
    t1 : float, default=0
        The start of the period. The band starts no earlier than when both groups have had an event; with
        covariates, five.
    t2 : float, optional
        Its end. By default the last event time at which both groups have ten subjects at risk (in a
        group of under twenty, half of them).
    confidence_level : float, default=0.95
        The level of the simultaneous confidence band.
    resampler, group_order
        See :class:`BaseSurvivalTest`. "auto" takes the multiplier bootstrap, given about 100 in each group.

    Attributes
    ----------
    p_value_ : float
        The result. :class:`BaseSurvivalTest` lists the other attributes that all tests have.
    statistic_ : float
        The largest absolute difference over its standard error.
    critical_value_ : float
        How many standard errors the band reaches on each side.
    band_ : DataFrame
        From each ``time`` until the next: ``difference``, ``std_error``, ``lower``, ``upper`` and
        ``significant``.
    significant_intervals_ : list of (start, stop)
        The periods in which the band excludes zero.
    sup_time_ : float
        When the statistic is reached.

    See Also
    --------
    FixedTimeTest : Compares survival at one time.
    HazardRatioBand : A time-varying hazard ratio, with a simultaneous confidence band.
    PointwiseELTest : The empirical likelihood ratio at each time.

    References
    ----------
    Parzen, M. I., Wei, L. J., Ying, Z. (1997). Simultaneous confidence intervals for the difference of two
    survival functions. Scandinavian Journal of Statistics 24(3), 309-314.
    https://doi.org/10.1111/1467-9469.t01-1-00065

    Examples
    --------
    >>> from sksurvtest import SurvivalDifferenceBand
    >>> from sksurvtest.datasets import load_gastric
    >>> band = SurvivalDifferenceBand(t1=100, t2=1500).fit(*load_gastric())
    >>> any(start <= 250 < stop for start, stop in band.significant_intervals_)
    True
    """

    def __init__(
        self,
        t1: float = 0,
        t2: float | None = None,
        confidence_level: float = 0.95,
        *,
        resampler: Any = "auto",
        group_order: Any = None,
    ) -> None:
        super().__init__(resampler=resampler, group_order=group_order)
        self.t1 = t1
        self.t2 = t2
        self.confidence_level = confidence_level

    def _tags(self) -> Tags:
        tags = super()._tags()
        return tags._replace(
            max_groups=2,
            family="effect",
            covariates="curves",
            multipliers=True,
            usual="multiplier bootstrap",
            needs=EXTREME,
            fallback=("permutation", "conditional bootstrap"),
            any_split=False,
            one_tail=False,
        )

    def _check_parameters(self) -> None:
        check_window(self.t1, np.inf if self.t2 is None else self.t2)
        check_probability("confidence_level", self.confidence_level)

    def _check_data(self, sample: Sample, table: RiskTable) -> None:
        check_curves_exist(self._end(table).item(), sample, table)
        check_within_follow_up("t1", self.t1, table)
        if self.t2 is not None:
            check_within_follow_up("t2", self.t2, table)
        elif table.grid.snap(self.t1) > (end := self._end(table).item()):
            raise ValueError(
                f"t1={show_time(self.t1)} is after the default t2={show_time(end)}, from which a group has few "
                f"subjects at risk. Give a t2, of at most {show_time(table.follow_up_end[0])}, or an earlier t1."
            )
        if not self._variances(table).any():
            varies = table.times[(_difference_variances(table)[0] > 0) & (table.times <= table.follow_up_end)]
            usable = f"{show_time(varies[0])} to {show_time(table.follow_up_end[0])}" if len(varies) else "empty"
            raise UndefinedError(
                f"A curve has no variance from t1={show_time(self.t1)} to t2={show_time(self._end(table).item())}, "
                f"so there is no band. The usable range for t1 and t2 is {usable}.",
                self._why_no_band(sample, table),
            )

    def _why_no_band(self, sample: Sample, table: RiskTable) -> str:
        if not (end := self._end(table).item()):
            return "at no event time did both groups have enough at risk"
        events = table.subjects.events[0] @ (table.times <= end)
        if events.min() < table.variances.first_events:
            too_few = "too few events" if events.min() else "no event"
            return f"{group_name(sample.labels[events.argmin()])} had {too_few} while both groups had enough at risk"
        return "a curve fell to zero at its first event"

    def _end(self, table: RiskTable) -> Array:
        if self.t2 is not None:
            return np.full((1, 1), table.grid.snap(self.t2))
        subjects = table.subjects
        enough = (subjects.at_risk >= np.minimum(thresholds.AT_RISK_FOR_A_DIFFERENCE, subjects.sizes / 2)).all(axis=1)
        return (table.times * (enough & (table.pooled.events[:, 0] > 0))).max(axis=-1, keepdims=True)

    @once_per_table
    def _variances(self, table: RiskTable) -> Array:
        """The difference's variance on the steps that meet the period, and 0 on the others."""
        start, end = table.grid.snap(self.t1), self._end(table)
        inside = (np.append(table.times[1:], np.inf) > start) & (table.times <= end) & (start <= end)
        return _difference_variances(table) * inside

    def _z(self, table: RiskTable) -> Array:
        return standardize(table.survival_signal[:, 1] - table.survival_signal[:, 0], self._variances(table.data))

    def compute_statistic(self, table: RiskTable) -> Array:
        return np.abs(self._z(table)).max(axis=-1)

    def _conclude(self, table: RiskTable, tally: Tally) -> None:
        if (doubt := doubt_of_an_adjusted_band(self._sample_, table)) is not None:
            warn(doubt, SmallSampleWarning)
        replicates = tally.replicates[:, 0]
        check_enough_resamples(1 - self.confidence_level, len(replicates), self._exact_)
        self.critical_value_ = critical_value(replicates, 1 - self.confidence_level)
        inside = self._variances(table)[0] > 0
        times = np.maximum(table.times[inside], table.grid.snap(self.t1))
        difference = (table.survival[0, 1] - table.survival[0, 0])[inside]
        errors = np.sqrt(self._variances(table)[0, inside])
        margin, z = self.critical_value_ * errors, np.abs(self._z(table)[0, inside])
        significant = z > self.critical_value_
        columns = {"time": times, "difference": difference, "std_error": errors}
        limits = {"lower": np.maximum(difference - margin, -1), "upper": np.minimum(difference + margin, 1)}
        self.band_ = pd.DataFrame({**columns, **limits, "significant": significant})
        self.significant_intervals_ = true_intervals(times, significant, self._end(table).item())
        self.sup_time_ = float(times[z.argmax()])

    def _estimates(self) -> dict[str, Any]:
        """The difference where it stands out most, with the band there."""
        row = self.band_.set_index("time").loc[self.sup_time_]
        effect = {"estimate": row["difference"], "ci_lower": row["lower"], "ci_upper": row["upper"]}
        return {**effect, "favours": favoured(self.groups_, row["difference"]), "time": self.sup_time_}

    def _question(self) -> Question:
        end = np.inf if self.t2 is None else float(as_days(self.t2))
        return super()._question()._replace(start=float(as_days(self.t1)), end=end)

    def _shown_band(self, words: Words) -> pd.DataFrame:
        """For a rising curve, the other way up."""
        band = self.band_
        if not words.rises:
            return band
        return band.assign(difference=0 - band["difference"], lower=-band["upper"], upper=-band["lower"])

    def _evidence(self, table: RiskTable) -> Evidence:
        band = self._shown_band(self._words())
        times, difference, lower, upper = band[["time", "difference", "lower", "upper"]].to_numpy().T
        process = Process(
            f"Difference in {self._words().curve_column}", times, {"": difference}, bands={"": (lower, upper)}
        )
        return Evidence(process, periods=self.significant_intervals_)
