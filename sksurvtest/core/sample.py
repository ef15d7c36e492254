"""The validated data of one comparison."""

from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from sksurvtest.core.arrays import Array, reverse_cumsum
from sksurvtest.core.cautions import code_among_times, dominant_weights, fragile_curve
from sksurvtest.core.columns import read_counts
from sksurvtest.core.covariates import read_covariates
from sksurvtest.core.entry import Spells
from sksurvtest.core.frames import check_same_row_order
from sksurvtest.core.grid import Grid, build_grid
from sksurvtest.core.intervals import lay_out_intervals
from sksurvtest.core.labels import check_text_order, encode_labels, read_labels
from sksurvtest.core.outcomes import read_outcomes, tolerance_of
from sksurvtest.core.parameters import check_array_size, listing
from sksurvtest.core.risk_table import RiskTable
from sksurvtest.core.rows import Kind, Rows, read_entry, read_follow_up, read_weights, restrict
from sksurvtest.core.warnings import warn
from sksurvtest.core.weighting import WeightedTable

MAX_GROUPS = 500


@dataclass(frozen=True, eq=False)
class Origin:
    """What is known of a sample beyond its rows."""

    stratum_labels: Array | None = None
    landmark: float | None = None
    cap: float = np.inf
    cautions: tuple[str, ...] = ()  # what was warned of
    n_outside: Array | None = None  # each group's subjects that follow_up left out


@dataclass(frozen=True, eq=False)
class Sample:
    """Subjects counted by group and cell: a form that forgets row order and how rows were collapsed."""

    labels: Array
    grid: Grid
    counts: Array  # (groups, cells)
    origin: Origin = field(default=Origin(), kw_only=True)

    def table(self) -> RiskTable:
        return RiskTable(self.grid, self.counts[None])

    @property
    def kinds(self) -> list[Kind]:
        return []

    @property
    def sizes(self) -> Array:
        return self.counts.sum(axis=1).round().astype(np.int64)

    @property
    def n_events(self) -> Array:
        return self.counts.take(self.grid.event_cells, axis=1).sum(axis=1).round().astype(np.int64)

    @property
    def n_strata(self) -> int:
        return len(self.grid.cell_strata.bounds) - 1

    def label(self, group: Any) -> str:
        """One group's label, for a message."""
        return listing([self.labels[group]])

    def without_strata(self) -> "Sample":
        if self.grid.stratum is None:
            return self
        grid, cells = build_grid(self.grid.cell_times, self.grid.is_event, None, self.grid.tolerance)
        counts = np.array([np.bincount(cells, row) for row in self.counts], np.int64)
        return Sample(self.labels, grid, counts, origin=self.origin)

    def followed_at(self, times: Array) -> Array:
        """(groups, times): the subjects under observation just before each time. Not for strata."""
        cells = np.searchsorted(self.grid.cell_times, times * (1 - self.grid.tolerance))
        return np.pad(reverse_cumsum(self.counts), ((0, 0), (0, 1)))[:, cells]

    @property
    def starts(self) -> Array:
        """When each group comes under observation."""
        return np.full(len(self.labels), self.origin.landmark or 0.0)

    def group_summary(self) -> pd.DataFrame:
        table = self.table()
        columns = {
            "n_samples": self.sizes,
            "n_events": self.n_events,
            "n_censored": self.sizes - self.n_events,
            "expected_events": table.expected_events[0],
        }
        if "probability_weight" in self.kinds:
            columns |= {"weighted_events": table.events[0].sum(axis=-1), "n_effective": table.effective_sizes[0, :, 0]}
        if self.origin.n_outside is not None:
            columns["n_outside"] = self.origin.n_outside
        return pd.DataFrame(columns, index=pd.Index(self.labels, name="group"))


@dataclass(frozen=True, eq=False)
class SampleWithRows(Sample):
    """A sample that still knows its rows. Fitted tests keep only the counts, where those suffice."""

    rows: Rows
    cells: Array

    def without_rows(self) -> Sample:
        return Sample(self.labels, self.grid, self.counts, origin=self.origin)

    def without_strata(self) -> "SampleWithRows":
        if self.grid.stratum is None:
            return self
        return tabulate(replace(self.rows, stratum=None), self.labels, self.origin)

    def regroup(self, groups: Array, labels: Array | None = None) -> "SampleWithRows":
        """The same subjects in the groups numbered 0, 1, ..."""
        labels = np.arange(groups.max() + 1) if labels is None else labels
        return _count(replace(self.rows, group=groups), labels, self.grid, self.cells, Origin())

    def select(self, groups: list[int]) -> "SampleWithRows":
        """The sample of some of the groups, in the order given."""
        new_code = np.full(len(self.labels), -1)
        new_code[groups] = np.arange(len(groups))
        rows, outside = replace(self.rows, group=new_code[self.rows.group]), self.origin.n_outside
        origin = replace(self.origin, n_outside=None if outside is None else outside[groups])
        return tabulate(rows[rows.group >= 0], self.labels[groups], origin)


@dataclass(frozen=True, eq=False)
class UnusualSample(SampleWithRows):
    """Rows with entry times, weights or intervals, which make their own kind of table."""

    make_table: Any

    def table(self) -> RiskTable:
        return self.make_table()

    @property
    def kinds(self) -> list[Kind]:
        return self.rows.kinds

    def without_rows(self) -> Sample:
        return self

    @property
    def starts(self) -> Array:
        if self.rows.entry is None:
            return super().starts
        return np.maximum(super().starts, pd.Series(self.rows.entry).groupby(self.rows.group).min().to_numpy())

    def followed_at(self, times: Array) -> Array:
        """Those who enter at a time count there. Of intervals, only those known to be free of the event do."""
        rows, slack = self.rows, self.grid.tolerance
        entry = 0 if rows.entry is None else np.where(rows.entry < rows.time, rows.entry, np.inf)
        seen = ((rows.time >= time * (1 - slack)) & (entry <= time * (1 + slack)) for time in times)
        counts = [np.bincount(rows.group, rows.counts * own, len(self.labels)) for own in seen]
        return np.array(counts, np.int64).reshape(len(times), len(self.labels)).T


def tabulate(rows: Rows, labels: Array, origin: Origin) -> SampleWithRows:
    """Count validated rows by group and cell."""
    if not rows.event.any():
        cause = "Check how events are coded" if origin.n_outside is None else "Widen follow_up"
        raise ValueError(f"y has no events: all {len(rows.event)} rows are censored. {cause}.")
    if rows.right is not None:
        intervals = lay_out_intervals(rows, len(labels))
        counts = intervals.table().counts[0]
        return UnusualSample(labels, intervals.grid, counts, rows, np.zeros(0, int), intervals.table, origin=origin)
    sample = _count(rows, labels, *build_grid(rows.time, rows.event, rows.stratum, rows.tolerance), origin)
    if not rows.kinds:
        return sample
    spells = Spells(rows, len(labels), sample.grid, sample.cells)
    make_table = spells.table if rows.weight is None else partial(WeightedTable, spells)
    return UnusualSample(labels, sample.grid, sample.counts, rows, sample.cells, make_table, origin=origin)


def _count(rows: Rows, labels: Array, grid: Grid, cells: Array, origin: Origin) -> SampleWithRows:
    shape = (len(labels), len(grid.cell_times))
    check_array_size(shape[0] * shape[1], f"{shape[0]} groups at {shape[1]:,} times", "Round the times.")
    slots = rows.group * shape[1]
    slots += cells
    counts = np.bincount(slots, rows.count, shape[0] * shape[1])
    return SampleWithRows(labels, grid, counts.astype(np.int64, copy=False).reshape(shape), rows, cells, origin=origin)


def read_sample(
    y: Any,
    groups: Any,
    *,
    group_order: Any = None,
    follow_up: Any = None,
    min_groups: int = 2,
    order_matters: bool = False,
    **columns: Any,
) -> SampleWithRows:
    """Validate the arguments of ``fit``."""
    rows, stratum_labels = _read_rows(y, groups, follow_up, **columns)
    codes, labels = encode_labels("groups", rows.group, group_order)
    check_grouping(labels, np.bincount(codes, rows.count), min_groups)
    if order_matters and group_order is None and not getattr(rows.group, "ordered", False):
        check_text_order(labels)
    rows, origin, cautions = replace(rows, group=codes), Origin(stratum_labels), [code_among_times(rows)]
    if follow_up is not None:
        start, end = read_follow_up(follow_up)
        rows, inside = restrict(rows, start, end)
        if not (followed := np.bincount(codes, inside)).all():
            raise ValueError(
                f"Nobody in group {listing(labels[followed == 0])} is at risk during follow_up={follow_up!r}."
            )
        origin = Origin(
            stratum_labels, start, end, n_outside=np.bincount(codes, rows.counts * ~inside).astype(np.int64)
        )
        rows = rows[inside]
    sample = tabulate(rows, labels, origin)
    if rows.entry is not None:
        cautions.append(fragile_curve(sample.table().subjects, labels, origin.cap))
    if rows.weight is not None:
        cautions.append(dominant_weights(rows, labels))
    if not (raised := tuple(filter(None, cautions))):
        return sample
    for caution in raised:
        warn(caution)
    return replace(sample, origin=replace(origin, cautions=raised))


def _read_rows(
    y: Any,
    groups: Any,
    follow_up: Any,
    strata: Any = None,
    sample_weight: Any = None,
    covariates: Any = None,
    time_enter: Any = None,
    probability_weight: Any = None,
) -> tuple[Rows, Array | None]:
    """The rows, which still have their groups' labels; and the labels of the strata."""
    if getattr(getattr(groups, "dtype", None), "names", None):
        raise TypeError("groups is a structured array. Are y and groups swapped? The order is (y, groups).")
    time, event, right = read_outcomes(y)
    n_rows = len(time)
    others = {"time_enter": time_enter, "probability_weight": probability_weight, "follow_up": follow_up}
    if right is not None and (given := [name for name, value in others.items() if value is not None]):
        raise ValueError(f"Interval censoring cannot be combined with {given[0]}; only with strata and sample_weight.")
    check_same_row_order(
        groups=groups,
        strata=strata,
        sample_weight=sample_weight,
        covariates=covariates,
        time_enter=time_enter,
        probability_weight=probability_weight,
    )
    stratum, labels = (None, None) if strata is None else encode_labels("strata", read_labels("strata", strata, n_rows))
    entry, tolerance = None, tolerance_of(y)
    if time_enter is not None:
        entry, tolerance = read_entry(time_enter, time, event, tolerance)
    rows = Rows(
        time,
        event,
        read_labels("groups", groups, n_rows),
        stratum,
        None if sample_weight is None else read_counts(sample_weight, n_rows),
        None if covariates is None else read_covariates("covariates", covariates, n_rows),
        entry,
        None if probability_weight is None else read_weights(probability_weight, n_rows),
        right,
        tolerance,
    )
    return rows if rows.count is None or rows.count.all() else rows[rows.count > 0], labels


def check_grouping(labels: Array, sizes: Array, min_groups: int) -> None:
    if len(labels) < min_groups:
        raise ValueError(f"groups holds only one group, {listing(labels)}; a comparison needs at least two.")
    n_single = int(np.count_nonzero(sizes == 1))
    if len(labels) > MAX_GROUPS or n_single > max(len(labels) / 2, 2):
        raise ValueError(
            f"groups looks like a continuous variable or an identifier: it has {len(labels)} labels "
            f"(the limit is {MAX_GROUPS}), and {n_single} occur once. Bin it first, at cuts that are chosen without "
            "looking at the outcomes; CutpointTest pays for a search."
        )
