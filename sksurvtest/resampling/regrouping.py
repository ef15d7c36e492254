"""Tables of groupings that are given row by row: the splits of a screen, or one permutation of several groupings."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
from joblib import effective_n_jobs

from sksurvtest.core.arrays import Array
from sksurvtest.core.parameters import child_generator, seed_from
from sksurvtest.core.progress import run_tasks
from sksurvtest.design.sample import SampleWithRows
from sksurvtest.resampling.halving import count_cells
from sksurvtest.resampling.resampler import MAX_BATCHES_PER_TASK, Resampler, batch_size, reuse_freed_memory
from sksurvtest.tables.risk_table import RiskTable


@dataclass(frozen=True, eq=False)
class Regrouping:
    """The rows of a sample, which are single subjects, in as many other groups."""

    sample: SampleWithRows

    @cached_property
    def _pooled(self) -> RiskTable:
        return self.sample.table().pooled

    @cached_property
    def _cell_starts(self) -> Array | None:
        """Where each cell's rows begin, if the rows are in the order of their cells, which is quicker."""
        steps = np.diff(self.sample.cells, prepend=-1)
        return np.flatnonzero(steps) if steps.min() >= 0 and self.sample.n_strata == 1 else None

    @property
    def batch_size(self) -> int:
        return max(batch_size(self._pooled, len(self.sample.cells)) // len(self.sample.labels), 1)

    def tables(self, groups: Array) -> RiskTable:
        """One for each of the (batch, rows) groupings."""
        sample = self.sample
        if not sample.design.parts and self._cell_starts is None:
            cells = np.broadcast_to(sample.cells, groups.shape)
            return RiskTable(sample.grid, count_cells(cells, groups.astype(np.intp), sample.counts.shape), self._pooled)
        members = groups[:, None] == np.arange(len(sample.labels), dtype=groups.dtype)[:, None]
        if not sample.design.parts and self._cell_starts is not None:
            if len(self._cell_starts) < len(sample.cells):
                members = np.add.reduceat(members, self._cell_starts, axis=-1, dtype=np.int32)
            return RiskTable(sample.grid, members, self._pooled)
        return sample.study.table(
            members.astype(float), self._pooled if sample.design.traits.keeps_pooled_table else None
        )


def shuffled_positions(blocks: Array, batch: int, generator: np.random.Generator) -> Array:
    """(batch, rows): permutations within blocks, which are numbered in rising order along the rows.

    Sorting keys of block, random bits and position shuffles all the blocks at once.
    """
    position_bits, block_bits = len(blocks).bit_length(), int(blocks[-1]).bit_length()
    fixed = np.arange(len(blocks), dtype=np.uint64)
    if block_bits:
        fixed |= blocks.astype(np.uint64) << np.uint64(64 - block_bits)
    keys = generator.bit_generator.random_raw((batch, len(blocks)))
    keys &= np.uint64(2 ** (64 - block_bits) - 2**position_bits)
    keys |= fixed
    keys.sort(axis=1)
    keys &= np.uint64(2**position_bits - 1)
    return keys.view(np.int64)


def permute_rows(evaluate: Callable[[Array], Array], blocks: Array, resampler: Resampler, size: int) -> Array:
    """What `evaluate` makes of each permutation, in batches of this size. The rows as they are come first."""
    draw = partial(_shuffle_all, evaluate, blocks)
    return np.concatenate([evaluate(np.arange(len(blocks))[None]), in_batches(draw, resampler, size)])


def _shuffle_all(evaluate: Callable[[Array], Array], blocks: Array, seed: int, numbers: range) -> Array:
    return evaluate(shuffled_positions(blocks, len(numbers), child_generator(seed, numbers.start)))


def in_batches(work: Callable[[int, range], Array], resampler: Resampler, size: int) -> Array:
    """What `work` makes of the resampler's seed and each range of its resamples, on its workers."""
    count = resampler.n_resamples
    step = size * min(-(-count // (size * effective_n_jobs(resampler.n_jobs))), MAX_BATCHES_PER_TASK)
    tasks = [range(start, min(start + step, count)) for start in range(0, count, step)]
    run = partial(_run_batches, partial(work, seed_from(resampler.random_state)), size)
    options: dict[str, Any] = {"n_jobs": resampler.n_jobs, "progress": resampler.progress, "unit": "resamples"}
    return np.concatenate(list(run_tasks(run, tasks, list(map(len, tasks)), **options)))


def _run_batches(work: Callable[[range], Array], size: int, task: range) -> Array:
    reuse_freed_memory()
    return np.concatenate([work(range(start, min(start + size, task.stop))) for start in task[::size]])
