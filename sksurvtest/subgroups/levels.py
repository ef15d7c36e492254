"""The effects among some of the subjects, or why there are none."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from sklearn.base import clone

from sksurvtest.calibration.choice import Settings
from sksurvtest.core.arrays import Array
from sksurvtest.core.warnings import collected_warnings
from sksurvtest.curves.estimates import EFFECT_COLUMNS, NormalEffects
from sksurvtest.design.sample import SampleWithRows
from sksurvtest.reading.regressors import ADD_NOTHING

# With fewer, Cox's model gives wild estimates.
_EVENTS_FOR_A_TERM = 3


@dataclass(frozen=True)
class Level:
    """The last three are there if anything could be estimated."""

    sizes: Array  # of each group
    events: Array
    estimates: Array  # (later groups, 3): with their limits
    notes: list[str]
    groups: Array | None = None  # the later groups that `effects` are of
    effects: NormalEffects | None = None
    clusters: Array | None = None  # the units of its errors

    def rows(self, labels: Array) -> Iterator[dict[str, Any]]:
        for group, (estimates, note) in enumerate(zip(self.estimates, self.notes, strict=True), start=1):
            counts = {"n_samples": self.sizes[group], "n_events": self.events[group]}
            counts |= {"n_reference": self.sizes[0], "n_reference_events": self.events[0]}
            yield {"group": labels[group], **counts, **dict(zip(EFFECT_COLUMNS, estimates, strict=True)), "note": note}


def among(sample: SampleWithRows, members: Array) -> SampleWithRows:
    """Some of the rows, and the groups that they are in."""
    rows = sample.rows[members]
    return replace(sample, rows=rows).select(np.unique(rows.group).tolist())


def estimate_level(test: Any, sample: SampleWithRows, members: Array, fitted: Any = None) -> Level:
    """If the test has been fitted to these members, that spares doing so again."""
    rows, labels = sample.rows[members], sample.labels
    sizes, events = (
        np.bincount(rows.group, counts, len(labels)).astype(np.int64)
        for counts in (rows.subjects, rows.counts * rows.event)
    )
    notes = [_lack(labels[[0, group]], sizes[[0, group]], events[[0, group]]) for group in range(1, len(labels))]
    level = Level(sizes, events, np.full((len(notes), 3), np.nan), notes)
    groups = np.flatnonzero(sizes[1:])
    if not (sizes[0] and len(groups) and events.any()):
        return level
    try:
        fitted, is_rough = _fit(test, among(sample, members)) if fitted is None else (fitted, False)
    except ValueError as error:
        return replace(level, notes=[note or re.split("[.;:]( |$)", str(error))[0] for note in notes])
    effects, estimates = fitted._normal_effects(fitted._sample_.table()), fitted.contrasts_
    for row, group in enumerate(groups):
        if np.isfinite(effects.values[row]) and not effects.errors[row].any():
            notes[group] = notes[group] or "no variance"
            continue
        level.estimates[group] = [estimates[name].iloc[row] for name in EFFECT_COLUMNS]
        notes[group] = notes[group] or (
            "not finite" if not np.isfinite(effects.values[row]) else "few data" if is_rough else ""
        )
    return replace(
        level, groups=groups, effects=effects, clusters=None if rows.cluster is None else np.unique(rows.cluster)
    )


def _lack(labels: Array, sizes: Array, events: Array) -> str:
    """What a pair of groups lacks."""
    for counts, what in ((sizes, "subjects"), (events, "events")):
        if not counts.any():
            return f"no {what}"
        if not counts.all():
            return f"no {what} in {labels[counts.argmin()]}"
    return ""


def _fit(test: Any, sample: SampleWithRows) -> tuple[Any, bool]:
    """The fitted test, and whether it doubted its result."""
    for part in sample.design.parts:
        part.check(sample.rows, sample.labels)
    fitted = clone(test)
    with collected_warnings() as raised:
        fitted._fit_sample(sample, Settings())
    terms = fitted._sample_.table()._modelled
    if terms is not None and sample.n_events.sum() < _EVENTS_FOR_A_TERM * len(terms.spells.regressors):
        raise ValueError("too few events for the covariates")
    # A covariate that makes the subgroups is constant in each.
    return fitted, any(ADD_NOTHING not in message for message in raised)
