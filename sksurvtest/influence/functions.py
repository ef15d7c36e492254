"""A row's influence on a result: its weight times the derivative of the result by that weight.

A robust variance is the sum of squared influences, and a cluster adds up its rows' first. Each is applied by
running sums, never as a matrix of rows by times.
"""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Self

import numpy as np
from scipy import sparse

from sksurvtest.core.arrays import Array, pad_front, ratio, scatter
from sksurvtest.core.distributions import SmallSampleCorrection
from sksurvtest.influence.periods import period_residuals
from sksurvtest.layout.spells import Spells
from sksurvtest.tables.grid import Strata
from sksurvtest.tables.incidence import incidence_of
from sksurvtest.tables.risk_table import RiskTable

# A unit that is nearly all of its group would have its influence blown up without bound.
MAX_LEVERAGE = 0.9
_CHECKPOINTS = 12
_EVENTS_LEFT = np.array([1, 2, 3, 5, 8])
# In standard errors at 95%: a little beyond Student's t on the least degrees of freedom, which are 3.
_WIDEST = 3.3
# With fewer, one heavy row would hide any effect, whether or not it bears on the score.
_LEAST_DF_OF_WEIGHTS = 6


def sandwich(influences: Array, counts: Array | None = None) -> Array:
    """The covariance of some results, from their (..., results, units) influences; a unit may stand for several."""
    return (influences if counts is None else influences * counts) @ influences.mT


def _checkpoints(n_events: Array) -> Array:
    """(groups, checkpoints): shares of each group's (groups, 1) events.

    They crowd at the end, where one event among few at risk is rough and must not widen the intervals before it.
    """
    even = np.tile(np.arange(1, _CHECKPOINTS + 1) / _CHECKPOINTS, (len(n_events), 1))
    late = np.maximum(ratio(n_events - _EVENTS_LEFT, n_events), even[:, :1])
    return np.sort(np.hstack([even, late]))


@dataclass(frozen=True, eq=False)
class Influences:
    """Each row's influence function on what a table holds. A unit is a cluster or, without clusters, a row."""

    spells: Spells
    members: Array  # (batch, groups, rows)
    weights: Array  # (rows,)

    @classmethod
    def of(cls, spells: Spells, members: Array | None) -> Self:
        return cls(spells, spells.members if members is None else members, spells.rows.weights)

    @property
    def clustered(self) -> bool:
        return self.spells.rows.is_clustered

    @property
    def links_groups(self) -> bool:
        """Whether a unit may bear on the estimates of several groups."""
        return self.clustered

    @property
    def n_units(self) -> int:
        return self.spells.in_clusters.shape[0] if self.clustered else len(self.weights)

    # The steps of which every influence is made.

    @cached_property
    def loads(self) -> Array:
        """(batch, groups, rows): what multiplies a derivative. A row's copies are one cluster's, or independent."""
        return self.weights * (self.members if self.clustered else np.sqrt(self.members))

    def residuals(self, values: Array, hazard: Array, risks: Array | None = None) -> Array:
        """The sum of the values times a row's observed less expected events."""
        expected = self.spells.while_at_risk(values * hazard)
        return self.spells.at_event(values) - (expected if risks is None else expected * risks)

    def null_hazard(self, table: RiskTable) -> tuple[Array, Array | None]:
        """The hazard if the groups are alike, and the rows' relative risks if they have any."""
        return table.pooled.hazard, None

    def by_unit(self, influences: Array) -> Array:
        """From (..., rows) to (..., units)."""
        if not self.clustered:
            return influences
        sums = self.spells.in_clusters @ influences.reshape(-1, influences.shape[-1]).T
        return sums.T.reshape(*influences.shape[:-1], -1)

    def by_row(self, values: Array) -> Array:
        """From (..., units) to (..., rows)."""
        return values.take(self.spells.clusters, axis=-1) if self.clustered else values

    # The influences on what a table holds.

    def on_scores(self, weights: Array, table: RiskTable) -> Array:
        """(batch, weights x later groups, units), for (batch or 1, weights, times) weights."""
        (hazard, risks), shares = self.null_hazard(table), table.at_risk[:, 1:] / table.pooled.divisor
        influences = self.residuals(weights[:, :, None] * shares[:, None], hazard[:, None], risks)
        influences *= self.loads.sum(axis=1)[:, None, None]
        influences -= self.residuals(weights, hazard, risks)[:, :, None] * self.loads[:, None, 1:]
        return self.by_unit(influences.reshape(len(influences), -1, influences.shape[-1]))

    def on_curves(self, slopes: Array | float, table: RiskTable) -> Array:
        """(batch, groups, units): on each group's sum of `slopes` times its steps in log survival."""
        if (incidence := incidence_of(table)) is None:
            return self._on_curves(slopes, table)
        return self._of_either_event._on_curves(incidence.slopes(slopes, table.survival), incidence.either)

    def log_covariance(self, table: RiskTable, first: slice, second: slice) -> Array:
        """(batch, pairs, times): between the logarithms of two groups' curves."""
        if (incidence := incidence_of(table)) is None:
            return self.running_covariance(1, table, first, second)
        running = partial(self._of_either_event.running_covariance, table=incidence.either, first=first, second=second)
        rows = self.spells.rows
        # For rows that all start at 0 and count alike, Greenwood's sum is the same, and quicker.
        is_plain = not (rows.is_weighted or rows.is_clustered or self.spells.enter_late)
        return incidence.log_covariance(
            incidence.either.running_variance if is_plain else running, first, second, table.survival
        )

    @cached_property
    def _of_either_event(self) -> Self:
        return replace(self, spells=self.spells.of_either_event)

    def _on_curves(self, slopes: Array | float, table: RiskTable) -> Array:
        return self.by_unit(-self.residuals(ratio(slopes, table.at_risk - table.events), table.hazard) * self.loads)

    def running_covariance(self, slopes: Array | float, table: RiskTable, first: slice, second: slice) -> Array:
        """(batch, pairs, times): between two groups' such sums, up to each time."""
        return self._running_covariance(ratio(slopes, table.at_risk - table.events), table, first, second)

    def running_hazard_variance(self, table: RiskTable) -> Array:
        """(batch, groups, times): that of each group's cumulative hazard."""
        return self._running_covariance(ratio(1, table.at_risk), table, slice(None), slice(None))

    def _running_covariance(self, steps: Array, table: RiskTable, first: slice, second: slice) -> Array:
        """A unit's influence is a level less a slope times its group's exposure. Both change as rows come and go."""
        strata, (start, stop), n_times = table.grid.strata, self.spells.span, table._n_times
        exposure = strata.cumsum(steps * table.hazard)
        loads, start = self.loads * (stop > start), np.minimum(start, n_times - 1)
        at_entry = strata.previous(exposure, 0).take(start, axis=-1)
        times, order, runs = self._changes(start, np.maximum(stop - 1, start))

        def course(on_entry: Array, on_exit: Array) -> Array:
            return runs.cumsum(np.concatenate([loads * on_entry, loads * on_exit], axis=-1).take(order, axis=-1))

        def changes(one: Array, other: Array) -> Array:
            products = one[:, first] * other[:, second]
            return scatter(products - runs.previous(products, 0), times, n_times)

        def while_followed(one: Array, other: Array) -> Array:
            # A slope ends at 0, so summing from the end loses no digits where few are left.
            return -strata.following(strata.reverse_cumsum(changes(one, other)), 0)

        level = course(at_entry, self.residuals(steps, table.hazard) - at_entry)
        slope = course(np.ones(1), -np.ones(1))
        covariance = strata.cumsum(changes(level, level))
        covariance -= (
            while_followed(level, slope) * exposure[:, second] + while_followed(slope, level) * exposure[:, first]
        )
        covariance += while_followed(slope, slope) * exposure[:, first] * exposure[:, second]
        has_begun = strata.cumsum(np.abs(steps) * table.events) > 0
        return covariance * (has_begun[:, first] & has_begun[:, second])

    def _changes(self, entries: Array, exits: Array) -> tuple[Array, Array, Strata]:
        """All entries and exits by unit and time: their times, their order, and the runs of one unit in one stratum."""
        times, n_rows = np.concatenate([entries, exits]), len(entries)
        if not self.clustered:
            order = np.arange(2 * n_rows).reshape(2, -1).T.ravel()
            return times[order], order, Strata(order % n_rows, 2 * n_rows)
        units, stratum_of = np.tile(self.spells.clusters, 2), self.spells.grid.stratum_numbers
        order = np.argsort(units * len(stratum_of) + times, kind="stable")
        runs = units[order] * (stratum_of[-1] + 1) + stratum_of[times[order]]
        return times[order], order, Strata(runs, 2 * n_rows)

    # How far the data's variances can be trusted.

    @cached_property
    def _totals(self) -> Array:
        """(groups, units): the loads of the subjects."""
        rows = self.spells.rows
        return self.by_unit(self.loads[0] if rows.is_one_per_subject else self.loads[0] * (rows.subjects > 0))

    @cached_property
    def effective_sizes(self) -> Array:
        """(groups,): Kish's number of equal units that would tell as much."""
        rows = self.spells.rows
        return np.bincount(rows.group, self.weights * rows.subjects) ** 2 / np.vecdot(self._totals, self._totals)

    @cached_property
    def stretched(self) -> "Influences":
        """Each divided by the root of 1 less its leverage, since a heavy unit pulls the estimate towards itself."""
        rows = self.spells.rows
        heft = self.weights
        if self.clustered:
            heft = (self._totals @ self.spells.in_clusters)[rows.group, np.arange(len(heft))]
        leverage = heft / np.bincount(rows.group, self.weights * rows.subjects)[rows.group]
        return replace(self, weights=self.weights / np.sqrt(1 - np.minimum(leverage, MAX_LEVERAGE)))

    def correction(
        self, influences: Array, stretched: Array, of_groups: bool = False, most_df: float = np.inf
    ) -> SmallSampleCorrection:
        """Of the variances that come from (results, units) influences, given the same with `stretched` loads."""
        size = np.abs(stretched).max(axis=-1, keepdims=True)  # fourth powers must not underflow
        plain, squares = ratio(influences, size) ** 2, ratio(stretched, size) ** 2
        copies = 1 if self.clustered else self.spells.rows.counts
        total, known = squares.sum(axis=-1), plain.any(axis=-1)
        df = np.where(known, 3 * ratio(total**2, (squares**2 / copies).sum(axis=-1)), np.inf)
        df = np.minimum(df, most_df)
        inflation = np.sqrt(np.where(known, ratio(total, plain.sum(axis=-1)), 1))
        if self.clustered:
            df = np.minimum(df, self._cluster_df(of_groups))
        if self.spells.rows.is_weighted:
            # One heavy row both lowers the degrees of freedom and has a high leverage. It is not paid for twice.
            inflation = np.clip(_WIDEST / SmallSampleCorrection(df=df).margin(0.95), 1, np.maximum(inflation, 1))
        return SmallSampleCorrection(inflation, df)

    @cached_property
    def _effective_clusters(self) -> Array:
        return replace(self, weights=np.ones(len(self.weights))).effective_sizes

    def _cluster_df(self, of_groups: bool) -> Array:
        """Few clusters can look well behaved by chance, so their sizes set a limit; for a contrast, Welch's."""
        sizes = self._effective_clusters
        parts, df = 1 / sizes, np.maximum(sizes - 1, 1)
        if of_groups:
            return df
        pairs = (parts[0] + parts[1:]) ** 2 / (parts[0] ** 2 / df[0] + parts[1:] ** 2 / df[1:])
        return pairs.min(initial=self.spells.in_clusters.shape[0] - 1)

    def weights_df(self, share: float = 1) -> float:
        """A limit for scores and hazard ratios: a share of Satterthwaite's figure for the weights.

        They are skewed by the heavy rows that happened to have small residuals, which only their weights show.
        """
        if self.clustered:
            return np.inf
        rows = self.spells.rows
        second, fourth = (np.bincount(rows.group, rows.counts * self.weights**power) for power in (2, 4))
        return max(share * float(ratio(second**2, fourth).min()), _LEAST_DF_OF_WEIGHTS)

    def score_correction(self, influences: Array) -> SmallSampleCorrection:
        """Scores are not stretched. Their limit is halved instead, for residuals have a kurtosis of about 5, not 3."""
        return self.correction(influences, influences, most_df=self.weights_df(1 / 2))

    def score_df(self, table: RiskTable) -> float:
        """The degrees of freedom of the plain scores' variances."""
        influences = self.on_scores(np.ones((1, 1, table._n_times)), table)[0]
        return float(np.min(self.score_correction(influences).df))

    def curve_margins(self, confidence_level: float, table: RiskTable) -> Array:
        """(groups, times): the standard errors on each side of a curve, from a few times spread over its events."""
        passed = np.cumsum(table.subjects.events[0], axis=-1)
        shares, marks, factors = ratio(passed, passed[:, -1:]), _checkpoints(passed[:, -1:]), []
        for mark in marks.T:
            until = (pad_front(shares[:, :-1], 0) < mark[:, None])[None] * 1.0
            own, stretched = (each.on_curves(until, table)[0] for each in (self, self.stretched))
            factors.append(self.correction(own, stretched, of_groups=True).margin(confidence_level))
        return np.array([np.interp(*own) for own in zip(shares, marks, np.transpose(factors), strict=True)])

    # For the multiplier bootstrap.

    def tally(self, draws: Array) -> tuple[Array, Array | float]:
        """From (batch, units) multipliers to their sums over those who fail, and over those at risk."""
        return self.spells.failing_and_followed(self.by_row(draws) * self.loads[0].sum(axis=0))

    def period_covariance(self, periods: Array, table: RiskTable) -> Array:
        """The covariance of each group's observed less expected events in each period, given each time's period."""
        terms, basis = self._period_terms(periods, table)
        return basis.T @ (terms.T @ terms @ basis)

    def _period_terms(self, periods: Array, table: RiskTable) -> tuple[sparse.csr_array, Array]:
        (hazard, risks), loads = self.null_hazard(table), self.loads[0].sum(axis=0)
        return period_residuals(periods, self.spells, loads, loads if risks is None else loads * risks, hazard[0, 0])


def score_sandwich(influences: Influences, weights: Array, table: RiskTable) -> Array:
    """The robust covariance of weighted scores."""
    return sandwich(influences.on_scores(weights, table))


def robust_influences(table: RiskTable) -> Influences | None:
    """Those that give the table's estimates their variances; None if they are Greenwood's."""
    influences = table.variances.influences
    assert influences is None or isinstance(influences, Influences)
    return influences
