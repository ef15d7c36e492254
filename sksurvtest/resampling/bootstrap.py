"""The pooled, conditional and multiplier bootstraps."""

from functools import partial

import numpy as np

from sksurvtest.core.arrays import Array, ratio
from sksurvtest.design.source import Source
from sksurvtest.resampling.halving import allocate_by_halving, count_cells, draws_subjects
from sksurvtest.resampling.resampler import Draws, Resampler, UnitResampler, batch_size
from sksurvtest.tables.risk_table import RiskTable


class Bootstrap(UnitResampler):
    """Draw (time, event) pairs from the pooled sample with replacement, keeping the group sizes.

    Like a permutation, it gives every group the same censoring. Strata are resampled separately.

    Parameters
    ----------
    n_resamples, random_state, n_jobs, progress
        As for :class:`Permutation`.

    See Also
    --------
    Permutation : Exact if censoring is alike in all groups.
    ConditionalBootstrap : Keeps each group's own censoring.

    Examples
    --------
    >>> from sksurvtest import Bootstrap, PartitionedLogRankTest
    >>> from sksurvtest.datasets import load_kidney
    >>> test = PartitionedLogRankTest(trim=0, resampler=Bootstrap(999, random_state=0))
    >>> test.fit(*load_kidney()).p_value_ < 0.05
    True
    """

    name = "bootstrap"

    def _draws(self, observed: RiskTable) -> Draws:
        in_cell = observed.pooled.counts[0]
        if not draws_subjects(observed):
            return Draws(partial(_draw_counts, observed, in_cell), self.n_resamples)
        cells = np.repeat(np.arange(in_cell.size), in_cell[0])
        return Draws(partial(_draw_pooled_subjects, observed, cells), self.n_resamples)


class ConditionalBootstrap(UnitResampler):
    """Draw event times from the pooled Kaplan-Meier curve, and censoring times from each group's own.

    Each group keeps its follow-up, so this suits statistics whose null distribution depends on the censoring.

    Parameters
    ----------
    n_resamples, random_state, n_jobs, progress
        As for :class:`Permutation`.

    See Also
    --------
    Permutation : Exact if censoring is alike in all groups.
    Bootstrap : The bootstrap of the pooled sample.

    Examples
    --------
    >>> from sksurvtest import ConditionalBootstrap, LinXuTest
    >>> from sksurvtest.datasets import load_kidney
    >>> LinXuTest(resampler=ConditionalBootstrap(999, random_state=0)).fit(*load_kidney()).calibration_
    'conditional bootstrap'
    """

    name = "conditional bootstrap"

    def _draws(self, observed: RiskTable) -> Draws:
        # The earlier of two independent times leaves by the pooled hazard in an event cell, and by the
        # group's own in a censoring cell. Whoever reaches the last cell leaves there.
        grid, pooled = observed.grid, observed.pooled
        strata = grid.cell_strata
        own_hazard = ratio(observed.counts[0], observed.remaining[0])
        hazard = np.where(grid.is_event, pooled.counts[0] / pooled.remaining[0], own_hazard)
        hazard[:, strata.bounds[1:] - 1] = 1
        chances = hazard * strata.previous(strata.cumprod(1 - hazard), 1)
        if not draws_subjects(observed):
            return Draws(partial(_draw_counts, observed, chances), self.n_resamples)
        cumulative = np.cumsum(chances, axis=-1)
        return Draws(partial(_draw_subjects, observed, cumulative / cumulative[:, -1:]), self.n_resamples)


class MultiplierBootstrap(Resampler):
    """The multiplier (wild) bootstrap: multiply each group's hazard increments by standard normal variables.

    It needs no assumption on the censoring and refits nothing, but it is a large-sample method, and
    it serves only statistics that are, to first order, linear in the increments. With probability
    weights, each row's residuals share one multiplier.

    Parameters
    ----------
    n_resamples, random_state, n_jobs, progress
        As for :class:`Permutation`.

    See Also
    --------
    Permutation : Exact if censoring is alike in all groups.
    ConditionalBootstrap : Keeps each group's own censoring.

    Examples
    --------
    >>> from sksurvtest import MultiplierBootstrap, RenyiTest
    >>> from sksurvtest.datasets import load_kidney
    >>> RenyiTest(resampler=MultiplierBootstrap(999, random_state=0)).fit(*load_kidney()).p_value_ > 0.05
    True
    """

    name = "multiplier bootstrap"

    def _prepare(self, source: Source) -> tuple[Draws, int]:
        return Draws(source.multipliers(), self.n_resamples), batch_size(source.table)


def _count_subjects(observed: RiskTable, cells: Array) -> RiskTable:
    groups = np.repeat(np.arange(observed.n_groups), observed.sizes.ravel().astype(int))
    return RiskTable(observed.grid, count_cells(cells, groups, observed.counts.shape[1:]))


def _draw_pooled_subjects(
    observed: RiskTable, cells: Array, generator: np.random.Generator, numbers: range
) -> RiskTable:
    return _count_subjects(observed, cells.take(generator.integers(len(cells), size=(len(numbers), len(cells)))))


def _draw_subjects(observed: RiskTable, cumulative: Array, generator: np.random.Generator, numbers: range) -> RiskTable:
    # Sorted uniforms are located several times faster, and the order within a group is immaterial.
    cells = [
        np.searchsorted(levels, np.sort(generator.random((len(numbers), int(size)))), side="right")
        for levels, size in zip(cumulative, observed.sizes.ravel(), strict=True)
    ]
    return _count_subjects(observed, np.concatenate(cells, axis=1))


def _draw_counts(observed: RiskTable, mass: Array, generator: np.random.Generator, numbers: range) -> RiskTable:
    def split(left: Array, right: Array, subjects: Array) -> Array:
        return generator.binomial(subjects, ratio(left, left + right))

    strata = observed.grid.cell_strata
    totals = np.repeat(strata.totals(observed.counts), len(numbers), axis=0)
    return RiskTable(observed.grid, allocate_by_halving(totals, mass, strata.bounds, split))
