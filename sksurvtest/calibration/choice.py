"""The calibration of some methods on some data: the one asked for, or the one that the rules choose."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from sksurvtest.calibration import reasons, rules
from sksurvtest.core.parameters import listing
from sksurvtest.core.tags import Tags
from sksurvtest.design.sample import Sample
from sksurvtest.design.source import Source
from sksurvtest.resampling.bootstrap import ConditionalBootstrap, MultiplierBootstrap
from sksurvtest.resampling.permutation import Permutation
from sksurvtest.resampling.resampler import Resampler
from sksurvtest.tables.risk_table import RiskTable

RESAMPLERS: dict[str, type[Resampler]] = {
    cls.name: cls for cls in (Permutation, ConditionalBootstrap, MultiplierBootstrap)
}


@dataclass(frozen=True)
class Settings:
    """How "auto" resamples. Its seed is fixed, so that the same data always give the same p-value."""

    n_resamples: int = 9999
    random_state: int = 0
    # Inside a simulation every data set needs resamples of its own, and the outer loop has the
    # workers and the progress bar. This then overrides a resampler that the user gave.
    nested: bool = False
    # If only the decision at this level is wanted, resampling may stop once that is settled.
    decide_at: float | None = None


class Plan(NamedTuple):
    resampler: Resampler | None  # None is the asymptotic distribution
    reason: str
    source: Source  # what to resample

    @property
    def calibration(self) -> str:
        return "asymptotic" if self.resampler is None else self.resampler.name


def check_resampler(resampler: Any, names: tuple[str, ...] = ("auto", "asymptotic")) -> None:
    """Require one of the names, or a resampler with valid parameters."""
    if isinstance(resampler, Resampler):
        resampler._check_parameters()
    elif not isinstance(resampler, str) or resampler not in names:
        raise ValueError(
            f"resampler must be one of {listing(names)}, Permutation(), Bootstrap(), ConditionalBootstrap() and "
            f"MultiplierBootstrap(); got {resampler!r}."
        )


def choose(
    methods: Sequence[Tags], requested: Any, sample: Sample, table: RiskTable, settings: Settings, battery: bool
) -> Plan:
    """The calibration of one method, or the resamples that a battery shares."""
    source = sample.source(table)
    if requested == "asymptotic":
        return Plan(None, f"{reasons.ASKED_FOR}.", source)
    if isinstance(requested, Resampler):
        resampler, reason = copy.copy(requested), reasons.ASKED_FOR
    else:
        choice = rules.for_battery(methods, sample, table) if battery else rules.for_one(methods[0], sample, table)
        if choice.calibration == "asymptotic":
            return Plan(None, f"{choice.reason}.", source)
        if all(rules.gets_bins(tags, sample) for tags in methods):
            choice, source = rules.for_large_data(choice, methods, sample, table)
        resampler, reason = RESAMPLERS[choice.calibration](settings.n_resamples, settings.random_state), choice.reason
    if settings.nested:
        resampler.random_state, resampler.n_jobs, resampler.progress = settings.random_state, 1, False
    return Plan(resampler, f"{reason}.", source)
