"""Permuting the group labels."""

import math
from collections.abc import Iterator
from functools import partial
from itertools import chain, combinations, product

import numpy as np
from scipy.special import gammaln

from sksurvtest.core.arrays import Array
from sksurvtest.resampling.halving import allocate_by_halving, count_cells, draws_subjects
from sksurvtest.resampling.membership import random_members
from sksurvtest.resampling.resampler import Draws, UnitResampler
from sksurvtest.tables.risk_table import RiskTable

# NumPy's hypergeometric sampler stops here.
_MAX_SUBJECTS = 10**9


class Permutation(UnitResampler):
    """Shuffle the group labels, within strata.

    The p-value is exact when censoring is alike in all groups. If there are at most `n_resamples`
    ways to assign the labels, all are enumerated and there is no Monte Carlo error.

    Parameters
    ----------
    n_resamples : int, default=9999
        The number of resamples. The smallest possible p-value is 1 / (n_resamples + 1).
    random_state : int, numpy.random.Generator or None, default=None
        An integer gives the same result whatever `n_jobs` and the order of the rows.
    n_jobs : int, optional
        The number of joblib workers; -1 uses all cores.
    progress : "auto" or bool, default="auto"
        "auto" shows a bar in a terminal or notebook, once the work has taken two seconds.

    See Also
    --------
    ConditionalBootstrap : Keeps each group's own censoring.
    MultiplierBootstrap : The wild bootstrap, for large samples and probability weights.

    Examples
    --------
    >>> from sksurvtest import LogRankTest, Permutation, make_survival
    >>> y = make_survival([1, 2, 3, 4, 5, 6], [1, 1, 1, 1, 1, 1])
    >>> LogRankTest(resampler=Permutation()).fit(y, list("aaabbb")).p_value_  # 2 of 20 assignments
    0.1
    """

    name = "permutation"

    def _draws(self, observed: RiskTable) -> Draws:
        sizes = observed.grid.cell_strata.totals(observed.counts[0])
        log_assignments = gammaln(sizes.sum(axis=0) + 1).sum() - gammaln(sizes + 1).sum()
        if observed.sizes.sum() >= _MAX_SUBJECTS:
            raise ValueError(f"Permutation handles fewer than {_MAX_SUBJECTS:,} subjects; use Bootstrap().")
        if log_assignments < math.log(self.n_resamples + 0.5):
            return _enumerate(observed, sizes)
        if draws_subjects(observed):
            return Draws(partial(_shuffle_subjects, observed), self.n_resamples)
        return Draws(partial(_shuffle_counts, observed, sizes), self.n_resamples)


def _shuffle_subjects(observed: RiskTable, generator: np.random.Generator, numbers: range) -> RiskTable:
    sizes = observed.sizes[0, :, 0].astype(int)
    members = random_members(sizes, len(numbers), generator)
    in_cell = observed.pooled.counts[0, 0]
    if len(in_cell) < members.shape[-1]:
        members = np.add.reduceat(members, np.cumsum(in_cell) - in_cell, axis=-1, dtype=np.int32)
    return RiskTable(observed.grid, members, observed.pooled)


def _shuffle_counts(observed: RiskTable, sizes: Array, generator: np.random.Generator, numbers: range) -> RiskTable:
    left = np.repeat(observed.pooled.counts[0], len(numbers), axis=0)
    counts = []
    for size in sizes[:-1]:
        totals = np.broadcast_to(size, (len(numbers), len(size)))
        counts.append(allocate_by_halving(totals, left, observed.grid.cell_strata.bounds, generator.hypergeometric))
        left = left - counts[-1]
    return RiskTable(observed.grid, np.stack([*counts, left], axis=1), observed.pooled)


def _enumerate(observed: RiskTable, sizes: Array) -> Draws:
    """List every assignment but the observed one, which the p-value counts anyway.

    Only the few subjects outside each stratum's largest group are listed; that group takes the rest.
    """
    strata, largest = observed.grid.cell_strata, sizes.argmax(axis=0)
    choices = []
    groups: list[int] = []
    for stratum in np.flatnonzero(np.count_nonzero(sizes, axis=0) > 1):
        cells = np.arange(*strata.bounds[stratum : stratum + 2])
        smaller = [group for group in range(len(sizes)) if group != largest[stratum]]
        # Listed group by group, so that the first assignment is the observed one.
        subjects = [np.repeat(cells, observed.counts[0, group, cells]) for group in [*smaller, largest[stratum]]]
        cell_of = np.concatenate(subjects)
        picks = _assignments(tuple(range(len(cell_of))), sizes[smaller, stratum].tolist())
        choices.append(cell_of[np.array(list(picks))].tolist())
        groups.extend(np.repeat(smaller, sizes[smaller, stratum]))
    if not choices:
        raise ValueError("No stratum holds more than one group, so there is nothing to permute.")
    listed = np.array([list(chain(*choice)) for choice in product(*choices)])[1:]
    takes_rest = strata.spread(largest) == np.arange(len(sizes))[:, None]
    return Draws(partial(_listed_tables, observed, listed, np.array(groups), takes_rest), len(listed), exact=True)


def _assignments(subjects: tuple[int, ...], sizes: list[int]) -> Iterator[tuple[int, ...]]:
    """Every way to fill groups of these sizes, in turn, from the subjects."""
    for chosen in combinations(subjects, sizes[0]):
        if any(sizes[1:]):
            others = tuple(subject for subject in subjects if subject not in chosen)
            yield from (chosen + rest for rest in _assignments(others, sizes[1:]))
        else:
            yield chosen


def _listed_tables(
    observed: RiskTable, listed: Array, groups: Array, takes_rest: Array, _: np.random.Generator, numbers: range
) -> RiskTable:
    counts = count_cells(listed[numbers.start : numbers.stop], groups, observed.counts.shape[1:])
    counts += takes_rest * (observed.pooled.counts - counts.sum(axis=1, keepdims=True))
    return RiskTable(observed.grid, counts, observed.pooled)
