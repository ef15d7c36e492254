"""What all resamplers share: their parameters, and the loop over batches."""

import copy
import ctypes
import os
import platform
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from itertools import pairwise
from typing import Any, ClassVar, Self

import numpy as np
from joblib import effective_n_jobs
from sklearn.base import BaseEstimator

from sksurvtest.core.arrays import Array
from sksurvtest.core.parameters import Progress, check_integer, child_generator, seed_from
from sksurvtest.core.progress import check_execution, run_tasks
from sksurvtest.core.storage import Stored
from sksurvtest.design.source import Source
from sksurvtest.tables.multipliers import Draw
from sksurvtest.tables.risk_table import RiskTable

MAX_RESAMPLES = 10_000_000
# Counts in one batch: few enough that its working arrays stay in the processor's cache.
_BATCH_COUNTS = 2**17
MAX_BATCHES_PER_TASK = 64


@cache
def reuse_freed_memory() -> None:
    """Until it has seen a larger block freed, glibc hands each batch's arrays back to the system, at twice the time.

    This changes the whole process, so the block is the least that serves: 4 MB does only for two small groups.
    """
    if os.environ.get("SKSURVTEST_LEAVE_MALLOC", "0") in ("", "0") and platform.libc_ver()[0] == "glibc":
        library = ctypes.CDLL(None)
        library.malloc.restype = ctypes.c_void_p
        library.free(ctypes.c_void_p(library.malloc(8_000_000)))


def batch_size(table: RiskTable, work: int = 0) -> int:
    """How many data sets like this one make a batch. It depends on the data alone, never on the tests."""
    return max(_BATCH_COUNTS // max(table.counts[0].size, work), 1)


@dataclass(frozen=True)
class Draws:
    """The resamples of one data set. `draw` makes those of a range of numbers, as one batch."""

    draw: Draw
    size: int
    exact: bool = False


class Tally:
    """Collects one test's statistics from batch after batch."""

    def __init__(self, evaluate: Callable[[RiskTable], Array]) -> None:
        self.evaluate = evaluate
        self.parts: list[Array] = []

    def fresh(self) -> Self:
        """An empty tally of the same statistics, for one task."""
        twin = copy.copy(self)
        twin.parts = []
        return twin

    def add(self, table: RiskTable) -> None:
        # A copy, lest a slice keep its whole batch alive.
        self.parts.append(np.array(self.evaluate(table), dtype=float))

    def merge(self, other: Self) -> None:
        self.parts.append(np.concatenate(other.parts))

    @property
    def replicates(self) -> Array:
        return np.concatenate(self.parts)


class Resampler(Stored, BaseEstimator, ABC):
    """A way to draw data sets under the null hypothesis."""

    name: ClassVar[str]

    def __init__(
        self,
        n_resamples: int = 9999,
        random_state: Any = None,
        n_jobs: int | None = None,
        progress: Progress = "auto",
    ) -> None:
        self.n_resamples = n_resamples
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.progress = progress

    @abstractmethod
    def _prepare(self, source: Source) -> tuple[Draws, int]:
        """The resamples of the observed data, and how many make a batch."""

    def _check_parameters(self) -> None:
        check_integer("n_resamples", self.n_resamples, 1, MAX_RESAMPLES)
        check_execution(self.n_jobs, self.progress)

    def _run(
        self,
        source: Source,
        tallies: Sequence[Tally],
        looks: Iterable[int] = (),
        settled: Callable[[], bool] = bool,
    ) -> bool:
        """Show every resample to every tally; return whether they were all that exist.

        Random resamples end after one of the `looks` if the result is then `settled`.
        """
        draws, size = self._prepare(source)
        work = partial(_run_batches, draws, [tally.fresh() for tally in tallies], seed_from(self.random_state))
        for first, stop in pairwise([0, *(() if draws.exact else looks), draws.size]):
            if first and settled():
                break
            self._run_stage(
                work, [range(start, min(start + size, stop)) for start in range(first, stop, size)], tallies
            )
        return draws.exact

    def _run_stage(self, work: Callable[[Any], list[Tally]], batches: list[range], tallies: Sequence[Tally]) -> None:
        step = min(-(-len(batches) // effective_n_jobs(self.n_jobs)), MAX_BATCHES_PER_TASK)
        tasks = [batches[start : start + step] for start in range(0, len(batches), step)]
        sizes = [task[-1].stop - task[0].start for task in tasks]
        for results in run_tasks(work, tasks, sizes, n_jobs=self.n_jobs, progress=self.progress, unit="resamples"):
            for tally, result in zip(tallies, results, strict=True):
                tally.merge(result)


class UnitResampler(Resampler):
    """A resampler that puts subjects, or clusters, into the groups afresh."""

    @abstractmethod
    def _draws(self, observed: RiskTable) -> Draws:
        """The resamples of a table whose cells are the units."""

    def _prepare(self, source: Source) -> tuple[Draws, int]:
        units, tabulate, work = source.resampling()
        draws, size = self._draws(units), min(batch_size(units, work), batch_size(source.table))
        return draws if tabulate is None else replace(draws, draw=partial(_tabulated, draws.draw, tabulate)), size


def _tabulated(
    draw: Draw, tabulate: Callable[[RiskTable], RiskTable], generator: np.random.Generator, numbers: range
) -> RiskTable:
    return tabulate(draw(generator, numbers))


def _run_batches(draws: Draws, templates: list[Tally], seed: int, batches: list[range]) -> list[Tally]:
    reuse_freed_memory()
    tallies = [template.fresh() for template in templates]
    for numbers in batches:
        table = draws.draw(child_generator(seed, numbers.start), numbers)
        for tally in tallies:
            tally.add(table)
    return tallies
