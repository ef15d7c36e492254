"""Turning the ``resampler`` parameter into a resampler."""

import copy
from dataclasses import dataclass
from typing import Any, NamedTuple

from sksurvtest.core.hard_designs import Design
from sksurvtest.core.parameters import listing
from sksurvtest.resampling.bootstrap import Bootstrap, MultiplierBootstrap
from sksurvtest.resampling.permutation import Permutation
from sksurvtest.resampling.resampler import Resampler

LARGE_SAMPLE = (None, MultiplierBootstrap)  # None is the limit law
POOLED = (Permutation, Bootstrap)  # they give every group the same censoring


class Fallback(NamedTuple):
    """In this design, simulation shows some calibrations of a test to reject too often, and another to do best.

    "auto" avoids them, and asking for one raises a warning.
    """

    design: Design
    resampler: type[Resampler]
    replaces: tuple[type[Resampler] | None, ...] = LARGE_SAMPLE
    max_subjects: float = float("inf")  # beyond this it is too slow to be a default


@dataclass(frozen=True)
class Settings:
    """How "auto" resamples. Its seed is fixed, so that the same data always give the same p-value."""

    n_resamples: int = 9999
    random_state: int = 0
    # Inside a simulation every data set needs resamples of its own, and the outer loop has the
    # workers and the progress bar. This then overrides a resampler that the user gave.
    nested: bool = False


def check_resampler(resampler: Any, names: tuple[str, ...] = ("auto", "asymptotic")) -> None:
    """Require one of the names, or a resampler with valid parameters."""
    if isinstance(resampler, Resampler):
        resampler._check_parameters()
    elif not isinstance(resampler, str) or resampler not in names:
        raise ValueError(
            f"resampler must be one of {listing(names)}, Permutation(), Bootstrap(), ConditionalBootstrap() and "
            f"MultiplierBootstrap(); got {resampler!r}."
        )


def choose_resampler(resampler: Any, automatic: type[Resampler] | None, settings: Settings) -> Resampler | None:
    """Return the resampler to use, or None for the limit law."""
    if isinstance(resampler, Resampler):
        chosen = copy.copy(resampler)
    elif resampler == "asymptotic" or automatic is None:
        return None
    else:
        chosen = automatic(settings.n_resamples, settings.random_state)
    if settings.nested:
        chosen.random_state, chosen.n_jobs, chosen.progress = settings.random_state, 1, False
    return chosen
