"""The validated data of one comparison."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from sksurvtest.core.arrays import Array, reverse_cumsum
from sksurvtest.core.parameters import check_array_size, listing
from sksurvtest.core.storage import Stored
from sksurvtest.design.entry import undefined_curve
from sksurvtest.design.intervals import Intervals
from sksurvtest.design.source import Source
from sksurvtest.design.study import Design, Study
from sksurvtest.influence.functions import Influences, robust_influences
from sksurvtest.influence.modelled import model_influences
from sksurvtest.layout.rows import Rows
from sksurvtest.layout.spells import lay_out_spells
from sksurvtest.tables.grid import Grid, build_grid, build_grid_with_groups, needs_no_order
from sksurvtest.tables.risk_table import RiskTable

_ORDINARY = Design()


@dataclass(frozen=True, eq=False)
class Origin(Stored):
    """What is known of a sample beyond its rows."""

    stratum_labels: Array | None = None
    landmark: float | None = None
    cap: float = np.inf
    cautions: tuple[str, ...] = ()  # what was warned of
    n_outside: Array | None = None  # each group's subjects that follow_up left out


@dataclass(frozen=True, eq=False)
class Sample(Stored):
    """Subjects counted by group and cell: a form that forgets row order and how rows were collapsed."""

    labels: Array
    grid: Grid
    counts: Array  # (groups, cells)
    origin: Origin = field(default=Origin(), kw_only=True)

    @property
    def design(self) -> Design:
        return _ORDINARY

    def table(self) -> RiskTable:
        return RiskTable(self.grid, self.counts[None])

    @property
    def is_large(self) -> bool:
        return len(self.grid.cell_times) > self.design.traits.bins_from

    def source(self, table: RiskTable) -> Source:
        """What resamplers draw from, given this sample's table."""
        return Source(table)

    @property
    def n_fitted_terms(self) -> int:
        """The coefficients that a model of the groups must fit beside theirs."""
        return 0

    @property
    def sizes(self) -> Array:
        return self.counts.sum(axis=1).round().astype(np.int64)

    @property
    def n_subjects(self) -> int:
        return int(self.sizes.sum())

    @property
    def n_events(self) -> Array:
        return np.einsum("gc,c->g", self.counts, self.grid.is_event).round().astype(np.int64)

    @property
    def n_strata(self) -> int:
        return len(self.grid.cell_strata.bounds) - 1

    def label(self, group: Any) -> str:
        """One group's label, for a message."""
        return listing([self.labels[group]])

    def with_counted_rows(self) -> "SampleWithRows":
        """With a row for the subjects of each group and cell, if it has forgotten its own."""
        groups, cells = np.nonzero(self.counts)
        stratum = None if self.grid.stratum is None else self.grid.stratum[cells]
        outcomes = self.grid.cell_times[cells], self.grid.is_event[cells]
        rows = Rows(*outcomes, groups, stratum, self.counts[groups, cells] * 1.0, tolerance=self.grid.tolerance)
        return SampleWithRows(self.labels, self.grid, self.counts, rows, cells, origin=self.origin)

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

    def undefined_curve(self, table: RiskTable, until: float = np.inf) -> str | None:
        """Why some group's curve is undefined up to a time, if it is."""
        return None

    def group_summary(self) -> pd.DataFrame:
        table = self.table()
        columns = {"n_samples": self.sizes, "n_events": self.n_events, "n_censored": self.sizes - self.n_events}
        columns |= {"expected_events": table.expected_events[0], **self._own_columns(table)}
        if self.origin.n_outside is not None:
            columns["n_outside"] = self.origin.n_outside
        return pd.DataFrame(columns, index=pd.Index(self.labels, name="group"))

    def _own_columns(self, table: RiskTable) -> dict[str, Array]:
        return {}


@dataclass(frozen=True, eq=False)
class SampleWithRows(Sample):
    """A sample that still knows its rows. Fitted tests keep only the counts, where those suffice."""

    rows: Rows
    known_cells: Array | None = None
    in_subgroups: "SampleWithRows | None" = None  # the same subjects, in rows that also have their subgroups
    at_baseline: Rows | None = None  # a row for each subject of each group, with the columns to describe

    @cached_property
    def cells(self) -> Array:
        """Each row's. A large, ordinary sample is counted without them."""
        if self.known_cells is not None:
            return self.known_cells
        return build_grid(self.rows.time, self.rows.event, self.rows.stratum, self.rows.tolerance)[1]

    @property
    def stratum_numbers(self) -> Array:
        """Each row's stratum, numbered without gaps."""
        return np.searchsorted(self.grid.cell_strata.bounds, self.cells, side="right") - 1

    @cached_property
    def design(self) -> Design:
        return Design.of(self.rows)

    @cached_property
    def study(self) -> Study:
        layout = _own_layout(self.design, self.rows, len(self.labels))
        return Study(self.design, layout or lay_out_spells(self.rows, len(self.labels), self.grid, self.cells))

    def table(self) -> RiskTable:
        return self.study.table() if self.design.parts else super().table()

    @property
    def is_large(self) -> bool:
        if not self.design.parts:
            return super().is_large
        return self.design.traits.bins is not None and self.counts.sum() > self.design.traits.bins_from

    def source(self, table: RiskTable) -> Source:
        return Source(table, self.study if self.design.parts else None)

    @property
    def n_fitted_terms(self) -> int:
        return sum(part.n_fitted_terms(self.rows) for part in self.design.parts)

    @property
    def sizes(self) -> Array:
        return super().sizes if self.rows.subject is None else self._by_group(self.rows.subjects)

    @property
    def n_subjects(self) -> int:
        """One who changes groups is in the size of each."""
        if self.rows.subject is None:
            return super().n_subjects
        return int(self.rows.counts[np.unique(self.rows.subject, return_index=True)[1]].sum())

    def with_counted_rows(self) -> "SampleWithRows":
        return self

    def influences(self, table: RiskTable) -> Influences:
        """Each row's influence functions on this sample's table, also where its variances do not come from them."""
        return robust_influences(table) or model_influences(table) or Influences.of(self.study.spells, None)

    def without_rows(self) -> Sample:
        if self.design.parts or self.rows.covariates is not None:
            return replace(
                self, in_subgroups=None, at_baseline=None
            )  # which leaves behind all that was worked out from the rows
        return Sample(self.labels, self.grid, self.counts, origin=self.origin)

    def without_strata(self) -> "SampleWithRows":
        if self.grid.stratum is None:
            return self
        return tabulate(replace(self.rows, stratum=None), self.labels, self.origin)

    def with_rows(self, rows: Rows) -> "SampleWithRows":
        """The same subjects, times and groups, with other columns."""
        return replace(self, rows=rows)

    def without_covariates(self) -> "SampleWithRows":
        """Not for one that has been reweighted."""
        if self.rows.covariates is None:
            return self
        return self.with_rows(replace(self.rows, covariates=None, regressors=None, model=None))

    def of_competing_events(self) -> "SampleWithRows":
        """With the two kinds of event in each other's place."""
        assert self.rows.competing is not None
        rows = replace(self.rows, event=self.rows.competing, competing=self.rows.event)
        return tabulate(rows, self.labels, self.origin)

    def in_order(self) -> "SampleWithRows":
        """With its rows in the order of their cells, in which sums over them are quickest."""
        if self.rows.subject is not None or (np.diff(self.cells) >= 0).all():
            return self
        return self.reordered(np.argsort(self.cells))

    def reordered(self, order: Array) -> "SampleWithRows":
        return replace(self, rows=self.rows[order], known_cells=self.cells[order])

    def regroup(self, groups: Array, labels: Array | None = None) -> "SampleWithRows":
        """The same subjects in the groups numbered 0, 1, ..."""
        labels = np.arange(groups.max() + 1) if labels is None else labels
        return _count(replace(self.rows, group=groups), labels, self.grid, self.cells, self.origin)

    def select(self, groups: list[int]) -> "SampleWithRows":
        """The sample of some of the groups, in the order given."""
        new_code = np.full(len(self.labels), -1)
        new_code[groups] = np.arange(len(groups))
        rows, outside = replace(self.rows, group=new_code[self.rows.group]), self.origin.n_outside
        origin = replace(self.origin, n_outside=None if outside is None else outside[groups])
        return tabulate(rows[rows.group >= 0], self.labels[groups], origin)

    @property
    def starts(self) -> Array:
        if self.rows.entry is None:
            return super().starts
        return np.maximum(super().starts, pd.Series(self.rows.entry).groupby(self.rows.group).min().to_numpy())

    def followed_at(self, times: Array) -> Array:
        """Those who enter at a time count there, once. Of intervals, only those known to be free of the event do."""
        rows, slack = self.rows, self.grid.tolerance
        entry = np.zeros(len(rows.time)) if rows.entry is None else np.where(rows.entry < rows.time, rows.entry, np.inf)
        if rows.subject is not None:
            goes_on = np.append(False, (np.diff(rows.subject) == 0) & (entry[1:] <= rows.time[:-1] * (1 + slack)))
            entry = np.where(goes_on, entry * (1 + 3 * slack), entry)
        seen = ((rows.time >= time * (1 - slack)) & (entry <= time * (1 + slack)) for time in times)
        counts = [self._by_group(rows.counts * own) for own in seen]
        return np.array(counts, np.int64).reshape(len(times), len(self.labels)).T

    def undefined_curve(self, table: RiskTable, until: float = np.inf) -> str | None:
        return undefined_curve(until, table, self.rows, self.labels, self.origin.stratum_labels, self.origin.cap)

    def _by_group(self, counts: Array) -> Array:
        return np.bincount(self.rows.group, counts, len(self.labels)).astype(np.int64)

    def _own_columns(self, table: RiskTable) -> dict[str, Array]:
        columns = {}
        if self.rows.subject is not None:  # a subject may have several events
            columns["n_censored"] = self._by_group(self.rows.subjects * ~self.rows.event)
        for part in self.design.parts:
            columns |= part.columns(table, self.rows)
        return columns


def tabulate(rows: Rows, labels: Array, origin: Origin) -> SampleWithRows:
    """Count validated rows by group and cell."""
    if not rows.event.any():
        cause = "Check how events are coded" if origin.n_outside is None else "Widen follow_up"
        raise ValueError(f"y has no events: all {len(rows.event)} rows are censored. {cause}.")
    design = Design.of(rows)
    if design.parts or rows.covariates is not None:
        check_rows_by_groups(rows, len(labels))
    is_ordinary = not design.parts and all(column is None for column in (rows.stratum, rows.count, rows.covariates))
    if is_ordinary and needs_no_order(rows.time, len(labels)):
        grid, cells, groups = build_grid_with_groups(rows.time, rows.event, rows.group, rows.tolerance)
        counts = np.zeros(_shape(labels, grid), cells.dtype)  # fresh memory takes a third of the time, so use little
        np.add.at(counts.ravel(), _slots(groups, cells, grid), counts.dtype.type(1))
        return SampleWithRows(labels, grid, counts, rows, origin=origin)
    if (layout := _own_layout(design, rows, len(labels))) is None:
        return _count(rows, labels, *build_grid(rows.time, rows.event, rows.stratum, rows.tolerance), origin)
    sample = SampleWithRows(labels, layout.grid, layout.count().counts[0], rows, np.zeros(0, int), origin=origin)
    vars(sample)["study"] = Study(design, layout)  # lest it be laid out again
    return sample


def check_rows_by_groups(rows: Rows, n_groups: int) -> None:
    """Influence functions hold a number for each row in each group."""
    if any(column is not None for column in (rows.weight, rows.cluster, rows.covariates, rows.competing)):
        cause = f"With weights, clusters, covariates or competing events, {n_groups} groups of {len(rows.time):,} rows"
        check_array_size(n_groups * len(rows.time), cause, "Merge groups, or compare a few at a time.")


def _own_layout(design: Design, rows: Rows, n_groups: int) -> Intervals | None:
    return next(filter(None, (part.lay_out(rows, n_groups) for part in design.parts)), None)


def _count(rows: Rows, labels: Array, grid: Grid, cells: Array, origin: Origin) -> SampleWithRows:
    shape = _shape(labels, grid)
    counts = np.bincount(_slots(rows.group, cells, grid), rows.count, shape[0] * shape[1])
    return SampleWithRows(labels, grid, counts.astype(np.int64, copy=False).reshape(shape), rows, cells, origin=origin)


def _shape(labels: Array, grid: Grid) -> tuple[int, int]:
    n_groups, n_cells = len(labels), len(grid.cell_times)
    check_array_size(n_groups * n_cells, f"{n_groups} groups at {n_cells:,} times", "Round the times.")
    return n_groups, n_cells


def _slots(groups: Array, cells: Array, grid: Grid) -> Array:
    slots = np.multiply(groups, len(grid.cell_times), dtype=np.intp)
    slots += cells
    return slots
