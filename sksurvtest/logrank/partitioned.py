"""Liu and Yin's partitioned log-rank test."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from sksurvtest.base import BaseSurvivalTest
from sksurvtest.comparison import as_fitted
from sksurvtest.core.arrays import Array, quadratic_form, ratio, standardize
from sksurvtest.core.distributions import chi_square_tail, partitioned_tail
from sksurvtest.core.evidence import Evidence, Process
from sksurvtest.core.parameters import check_array_size, check_number
from sksurvtest.core.tags import Tags
from sksurvtest.design.sample import Sample
from sksurvtest.effects.cox import fit_cox
from sksurvtest.logrank.cuts import Cuts, evaluate_cuts, search_cuts, sum_before
from sksurvtest.tables.caching import once_per_table
from sksurvtest.tables.risk_table import RiskTable
from sksurvtest.tables.scores import weighted_increments, weighted_scores
from sksurvtest.tables.weights import Weight, check_weight, weight_values

# From this many groups on, searching the cuts is faster than solving them all.
_MANY_GROUPS = 4


class CutTest(BaseSurvivalTest):
    """A test that tries every way to cut time in two."""

    trim: float

    def _tags(self) -> Tags:
        return super()._tags()._replace(strata=True, family="score", multipliers=True, binnable=True, trusts_ties=True)

    def _check_parameters(self) -> None:
        check_number("trim", self.trim, 0, 0.5)

    def _weight(self) -> Weight:
        return "logrank"

    @once_per_table
    def _cuts(self, table: RiskTable) -> Cuts:
        return evaluate_cuts(self._weight(), self.trim, table)

    def _profile(self, cuts: Cuts) -> Array:
        """The statistic at each cut."""
        return cuts.values

    def _describe(self, sample: Sample, table: RiskTable) -> None:
        cuts = self._cuts(table)
        # With no cut allowed, the first stands for the plain statistic.
        kept = np.flatnonzero(cuts.allowed[0]) if cuts.allowed.any() else [0]
        times, profile = table.grid.distinct_times[kept], self._profile(cuts)[0, kept]
        self.cut_time_ = float(times[profile.argmax()])
        self._process_ = times, profile

    @cached_property
    def process_(self) -> pd.Series:
        times, profile = self._process_
        return pd.Series(profile, pd.Index(times, name="time"), name="statistic")

    def _tail_bound(self, table: RiskTable) -> float:
        """Bonferroni's, over the cuts."""
        cuts = self._cuts(table)
        return float((cuts.allowed.sum() + 1) * chi_square_tail(cuts.best, np.array(2 * table.n_groups - 2))[0])

    def _evidence(self, table: RiskTable) -> Evidence:
        process = Process("Statistic by cut", self.process_.index.to_numpy(), {"": self.process_.to_numpy()})
        return Evidence(process, {"best cut": self.cut_time_})


class PartitionedLogRankTest(CutTest):
    """The log-rank chi-square before a cut plus that from the cut on, at the best cut.

    It detects hazards that cross, and loses little when they do not.

    Parameters
    ----------
    weight : str or callable, default="logrank"
        As for :class:`LogRankTest`. Liu and Yin's "Peto-Peto" is "kaplan-meier".
    trim : float, default=0.1
        Keep the cuts with at least this share of every group's log-rank variance on each side. 0 is
        the published test, which rejects too often when follow-up differs between groups.
    resampler, group_order
        See :class:`BaseSurvivalTest`. "auto" permutes. "asymptotic" is the simulated asymptotic distribution, that of a
        functional of Brownian motion, for two groups; it is conservative, and with ``trim=0`` very much so.

    Attributes
    ----------
    p_value_ : float
        The result. :class:`BaseSurvivalTest` lists the other attributes that all tests have.
    statistic_ : float
        The sum at the best cut. With clusters the two sides are correlated, so it is their joint chi-square,
        and only seven cuts are tried.
    cut_time_ : float
        The first event time of the later part.
    process_ : Series
        The sum at each allowed cut.
    segments_ : DataFrame
        For each side of the best cut: its ``start``, ``stop``, ``n_events`` and ``statistic``; for two
        groups ``z``; and the ``hazard_ratio`` of each later group (not for interval-censored data). They are only
        ``descriptive``: the data chose the cut, so they overstate the change and have no p-values.

    See Also
    --------
    TwoStageTest : The log-rank test, and then a test for crossing hazards.
    RenyiTest : The supremum of the running log-rank score.
    HazardRatioBand : A time-varying hazard ratio, with a simultaneous confidence band.

    References
    ----------
    Liu, Y., Yin, G. (2017). Partitioned log-rank tests for the overall homogeneity of hazard rate functions.
    Lifetime Data Analysis 23(3), 400-425. https://doi.org/10.1007/s10985-016-9365-0

    Examples
    --------
    >>> from sksurvtest import PartitionedLogRankTest
    >>> from sksurvtest.datasets import load_kidney
    >>> test = PartitionedLogRankTest().fit(*load_kidney())
    >>> round(test.statistic_, 3), test.cut_time_, test.p_value_ < 0.02
    (12.996, 4.5, True)
    """

    def __init__(
        self, weight: Weight = "logrank", trim: float = 0.1, *, resampler: Any = "auto", group_order: Any = None
    ) -> None:
        super().__init__(resampler=resampler, group_order=group_order)
        self.weight = weight
        self.trim = trim

    def _tags(self) -> Tags:
        # The work grows as the cube of the number of groups.
        return super()._tags()._replace(max_groups=50)

    def _check_parameters(self) -> None:
        super()._check_parameters()
        check_weight(self.weight)

    def _check_data(self, sample: Sample, table: RiskTable) -> None:
        cause = f"The cuts of {table.n_groups} groups at {table._n_times:,} times"
        check_array_size(table.n_groups**2 * table._n_times, cause, "Round the times.")

    def _weight(self) -> Weight:
        return self.weight

    def compute_statistic(self, table: RiskTable) -> Array:
        many = table.n_groups >= _MANY_GROUPS and len(table.counts) > 1 and not table.has_sandwich
        if many and self.weight == "logrank" and self.trim >= 0.05:
            return search_cuts(self.trim, table)
        return self._cuts(table).best

    @property
    @as_fitted
    def segments_(self) -> pd.DataFrame:
        table, rows = self._sample_.table(), {}
        sides = {
            "before the cut": (self._sample_.starts.min(), self.cut_time_),
            "from the cut on": (self.cut_time_, np.inf),
        }
        periods = [(table.times >= start) & (table.times < stop) for start, stop in sides.values()]
        for (side, (start, stop)), chosen in zip(sides.items(), periods, strict=True):
            scores, covariance = weighted_scores(weight_values(self.weight, table) * chosen, table)
            row = {"start": start, "stop": stop, "n_events": round((table.subjects.events[0] @ chosen).sum())}
            row["statistic"] = quadratic_form(scores, covariance)[0].item()
            if table.n_groups == 2:
                row["z"] = standardize(scores, covariance).item()
            rows[side] = row
        segments = pd.DataFrame.from_dict(rows, "index")
        if self._sample_.design.traits.exact_times:
            fit = fit_cox(table, periods)
            names = [f"hazard_ratio[{label}]" for label in self.groups_[1:]] if table.n_groups > 2 else ["hazard_ratio"]
            segments[names] = np.exp(fit.log_ratios + fit.limits).reshape(2, -1)
        return segments.assign(descriptive=True).rename_axis("segment")

    def _simulated_p_value(self, table: RiskTable) -> float | None:
        if not table.independent_increments:
            return None
        if table.n_groups > 2:
            raise ValueError(
                "The partitioned test has an asymptotic distribution only for two groups; use resampler='auto'."
            )
        if self.trim == 0:
            return partitioned_tail(self.statistic_, 0, 1)
        variances = weighted_increments(weight_values(self.weight, table), table)[1][0, 0, 0]
        shares = ratio(sum_before(variances), variances.sum())[self._cuts(table).allowed[0]]
        return partitioned_tail(self.statistic_, *(shares[[0, -1]] if len(shares) else (0.5, 0.5)))
