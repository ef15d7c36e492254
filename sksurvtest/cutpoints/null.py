"""The null distribution of the largest statistic over the thresholds: by permutation, or in the limit."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import special, stats
from scipy.optimize import brentq

from sksurvtest.calibration.choice import Settings
from sksurvtest.calibration.reasons import ASKED_FOR
from sksurvtest.core.arrays import Array
from sksurvtest.core.parameters import check_array_size, child_generator, seed_from
from sksurvtest.core.progress import run_tasks
from sksurvtest.core.thresholds import CUTPOINT_EVENTS, CUTPOINT_SLOW, CUTPOINT_TOO_SLOW
from sksurvtest.cutpoints.search import Search, Thresholds
from sksurvtest.resampling.permutation import Permutation
from sksurvtest.resampling.regrouping import shuffled_positions

_BATCH_VALUES = 2**15
_BATCHES_PER_TASK = 32
FEW_EVENTS = (
    "The large-sample (asymptotic) p-value of CutpointTest may be unreliable: the smallest group expects under "
    f"{CUTPOINT_EVENTS} events. Use resampler=Permutation(), or raise min_share."
)


def check_cut_resampler(resampler: Any) -> None:
    if isinstance(resampler, Permutation):
        resampler._check_parameters()
    elif not isinstance(resampler, str) or resampler not in ("auto", "asymptotic"):
        raise ValueError(f"resampler must be 'auto', 'asymptotic' or Permutation(); got {resampler!r}.")


def has_few_events(search: Search) -> bool:
    """Whether the smallest group expects too few for the asymptotic distribution: skewed scores thicken its tail."""
    return bool(search.fewest / search.n_subjects * search.everyone.n_events.sum() < CUTPOINT_EVENTS)


def choose_calibration(requested: Any, search: Search) -> tuple[Permutation | None, str]:
    """The resampler, or None for the asymptotic distribution, and why."""
    if requested != "auto":
        return (None if requested == "asymptotic" else requested), f"{ASKED_FOR}."
    if search.n_subjects > (CUTPOINT_TOO_SLOW if has_few_events(search) else CUTPOINT_SLOW):
        return None, "Permuting so many subjects would be slow."
    return Permutation(Settings.n_resamples, Settings.random_state), "Permuting the feature pays for every cut tried."


def permute(
    search: Search, thresholds: Thresholds, resampler: Permutation, order: Array | None = None, each_cut: bool = False
) -> Array:
    """The largest statistic in each permutation, or that at each cut. With strata it needs the rows' order."""
    check_array_size(search.n_subjects, "The subjects to permute", "Use resampler='asymptotic'.")
    everyone, places = search.everyone, None
    kinds = np.repeat(np.arange(len(search.counts)), search.counts)
    if everyone.n_strata > 1:
        slots = np.repeat(search.stratum[search.kinds[order]], everyone.rows.counts[order].astype(np.intp))
        places = np.argsort(np.argsort(slots, kind="stable"))
    shuffle = partial(_shuffle, search.stratum[kinds], places)
    size, count = max(_BATCH_VALUES // len(kinds), 1), resampler.n_resamples
    work = partial(
        _run, search.scores[:, kinds], thresholds, shuffle, size, seed_from(resampler.random_state), each_cut
    )
    tasks = [
        range(start, min(start + size * _BATCHES_PER_TASK, count))
        for start in range(0, count, size * _BATCHES_PER_TASK)
    ]
    options: dict[str, Any] = {"n_jobs": resampler.n_jobs, "progress": resampler.progress, "unit": "resamples"}
    return np.concatenate(list(run_tasks(work, tasks, list(map(len, tasks)), **options)))


def _shuffle(stratum: Array, places: Array | None, batch: int, generator: np.random.Generator) -> Array:
    positions = shuffled_positions(stratum, batch, generator)
    return positions if places is None else positions[:, places]


def _run(
    scores: Array,
    thresholds: Thresholds,
    shuffle: Callable[..., Array],
    size: int,
    seed: int,
    each_cut: bool,
    task: range,
) -> Array:
    generator, parts = child_generator(seed, task.start), []
    for start in task[::size]:
        shuffled = scores.take(shuffle(min(size, task.stop - start), generator)[:, : thresholds.below[-1]], axis=1)
        sums = np.cumsum(shuffled, axis=-1, out=shuffled).take(thresholds.below - 1, axis=-1)
        statistics = thresholds.statistics(sums.swapaxes(0, 1))
        parts.append(statistics if each_cut else statistics.max(axis=1))
    return np.concatenate(parts)


def limit_tail(value: float, df: int, steps: Array) -> float:
    """The chance that a standardized Brownian bridge, watched at the cuts, reaches a chi-square value.

    James, James and Siegmund's rate of crossing, with Siegmund's correction for the gaps between the cuts.
    """
    half = np.sqrt(value * steps[steps > 0]) / 2 + 1e-300
    overshoot = special.erf(half / np.sqrt(2)) / 2 / half / (half * special.ndtr(half) + stats.norm.pdf(half))
    # The formula is for the tail. Below its peak it would fall again.
    peak = max(value, df)
    crossings = peak * stats.chi2.pdf(peak, df) * (overshoot @ steps[steps > 0])
    return float(min(special.chdtrc(df, value) + crossings, 1))


def limit_critical_value(alpha: float, df: int, steps: Array) -> float:
    return float(brentq(lambda value: limit_tail(value, df, steps) - alpha, 1e-3, 100 + 10 * df))
