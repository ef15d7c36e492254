"""Applying tests to one chunk of simulated trials."""

import zlib
from dataclasses import replace
from typing import Any, NamedTuple

import joblib
import numpy as np
from sklearn.base import clone

from sksurvtest.base import BaseSurvivalTest
from sksurvtest.calibration.choice import Settings
from sksurvtest.calibration.trials import decide_together, takes_trials_together
from sksurvtest.compose.multi_test import MultiTest
from sksurvtest.core.arrays import Array
from sksurvtest.core.parameters import child_generator
from sksurvtest.core.warnings import collected_warnings
from sksurvtest.resampling.resampler import reuse_freed_memory
from sksurvtest.sequential.interim import SequentialTest
from sksurvtest.simulation.cache import CODE_VERSION, has_no_user_code
from sksurvtest.simulation.scenario import Scenario
from sksurvtest.simulation.sequential import apply_sequential
from sksurvtest.simulation.trials import Outcomes, Trials
from sksurvtest.tables.trials import table_of_trials

_MAX_TRIALS = 100
_MAX_SUBJECTS = 200_000


class Chunk(NamedTuple):
    """Some consecutive trials of a scenario."""

    name: Any
    scenario: Scenario
    start: int
    size: int


class Course(NamedTuple):
    """Sums over a chunk's trials."""

    censored_share: float
    events: float
    duration: float
    n_short: int


def _chunk_size(scenario: Scenario) -> int:
    return int(np.clip(_MAX_SUBJECTS // sum(scenario.sizes), 1, _MAX_TRIALS))


def split_into_chunks(name: Any, scenario: Scenario, n_trials: int) -> list[Chunk]:
    size = _chunk_size(scenario)
    return [Chunk(name, scenario, start, min(size, n_trials - start)) for start in range(0, n_trials, size)]


def run_chunk(
    tests: list[Any], seed: int, settings: Settings, memory: joblib.Memory | None, chunk: Chunk
) -> tuple[Course, list[Outcomes]]:
    """How the chunk's trials went, and each test's outcomes.

    Its data depend on the seed, the scenario's name and the position alone, so adding a test, a
    scenario or more replications changes nothing that was already computed.
    """
    reuse_freed_memory()
    generator = child_generator(seed, zlib.crc32(str(chunk.name).encode()), chunk.start)
    trials = chunk.scenario._draw(_chunk_size(chunk.scenario), generator).first(chunk.size)
    seeds, outcomes = generator.integers(2**63, size=chunk.size), []
    for test in clone(tests):
        # Keyed by the data, not the scenario: SciPy's distributions carry a random state that spoils their hash.
        apply = memory.cache(_apply_test) if memory is not None and has_no_user_code(test) else _apply_test
        outcomes.append(apply(test, trials, seeds, settings, CODE_VERSION))
    events = trials.n_events
    censored = 1 - (events + trials.n_competing) / np.maximum(trials.enrolled.sum(axis=1), 1)
    return Course(censored.sum(), events.sum(), trials.durations.sum(), chunk.scenario._n_short(trials)), outcomes


def _apply_test(test: Any, trials: Trials, seeds: Array, settings: Settings, version: str) -> Outcomes:
    """`version` serves only as part of the cache's key."""
    if isinstance(test, SequentialTest):
        return apply_sequential(test, trials, seeds, settings)
    alpha, failures, n_warned, floor = settings.decide_at, [], 0, 0.0
    assert alpha is not None
    # Any other comparison needs the p-values of its parts in full.
    settings = settings if isinstance(test, BaseSurvivalTest | MultiTest) else replace(settings, decide_at=None)
    together = trials.can_go_together and takes_trials_together(test) and has_no_user_code(test)
    rejects, done = np.zeros((2, len(seeds)), bool)
    for trial, seed in enumerate(seeds.tolist()):
        if done[trial]:
            continue
        y, groups, entry = trials.one(trial)
        with collected_warnings() as raised:
            try:
                test._fit_columns(y, groups, replace(settings, random_state=seed), time_enter=entry)
                if len(test.groups_) <= trials.groups.max():
                    raise ValueError("The trial stopped before every group had a subject.")
            except ValueError as error:
                failures.append(str(error))
            else:
                # This fit has checked the test against the design. A batch has the groups in their own order.
                if together and (np.diff(test.groups_) > 0).all():
                    later = slice(trial + 1, None)
                    rejects[later], done[later] = (part[later] for part in _decide_all(test, trials, alpha))
                    together = False
                rejects[trial], floor = test.p_value_ <= alpha, max(floor, test._smallest_p_value())
        n_warned += bool(raised)
    return Outcomes(int(rejects.sum()), failures, n_warned, floor)


def _decide_all(fitted: Any, trials: Trials, alpha: float) -> tuple[Array, Array]:
    table, is_exact = table_of_trials(trials.y["time"], trials.y["event"], np.bincount(trials.groups), trials.enrolled)
    rejects, stands = decide_together(fitted, table, alpha)
    return rejects & stands & is_exact, stands & is_exact
