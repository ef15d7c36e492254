"""How a study sees its subjects: from a delayed entry on, or only at visits."""

from typing import Any

import numpy as np

from sksurvtest.core.arrays import Array

_MAX_ROUNDS = 10_000


def draw_entrants(
    causes: list[Any], entry: Any, shape: tuple[int, int], generator: np.random.Generator
) -> tuple[Array, Array]:
    """Each cause's times, and the entries. Whoever fails before entering is never seen, and another takes the place."""
    kept, missing = [], shape[0] * shape[1]
    for _ in range(1000):
        drawn = np.array([one.rvs(size=max(2 * missing, 1000), random_state=generator) for one in (*causes, entry)])
        kept.append(drawn[:, np.flatnonzero(drawn[:-1].min(axis=0) > drawn[-1])[:missing]])
        if not (missing := missing - kept[-1].shape[1]):
            times = np.hstack(kept).reshape(-1, *shape)
            return times[:-1], times[-1]
    raise ValueError("Hardly anyone survives until entry. Are survival and entry on the same time scale?")


def bracket(times: Array, limits: Array, visits: Any, generator: np.random.Generator) -> tuple[Array, Array]:
    """The last visit before each event and the one that finds it, of those attended by the limit."""
    left, right = np.zeros(times.shape), np.full(times.shape, np.inf)
    waiting = np.ones(times.shape, bool)
    for _ in range(_MAX_ROUNDS):
        gaps = visits.rvs(size=waiting.sum(), random_state=generator) if hasattr(visits, "rvs") else visits
        visit = left[waiting] + gaps
        attended, found = visit <= limits[waiting] * (1 + 1e-9), visit >= times[waiting]
        right[waiting] = np.where(attended & found, visit, np.inf)
        left[waiting] = np.where(attended & ~found, visit, left[waiting])
        waiting[waiting.copy()] = attended & ~found
        if not waiting.any():
            return left, right
    raise ValueError(f"Some subjects have over {_MAX_ROUNDS:,} visits. Lengthen the gaps, or give a study_end.")
