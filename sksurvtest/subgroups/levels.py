"""The effects among some of the subjects, or why there are none."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from sklearn.base import clone

from sksurvtest.calibration.choice import Settings
from sksurvtest.core import thresholds
from sksurvtest.core.arrays import Array, ratio
from sksurvtest.core.distributions import SmallSampleCorrection
from sksurvtest.core.messages import first_sentence
from sksurvtest.core.warnings import ImbalanceWarning, MisfitWarning, RedundantCovariateWarning, collected_warnings
from sksurvtest.curves.estimates import EstimateTest, NormalEffects
from sksurvtest.design.sample import SampleWithRows
from sksurvtest.presentation.tables import EFFECT_COLUMNS

_PRIOR_EVENTS = 10


@dataclass(frozen=True)
class Level:
    """The last three are there if anything could be estimated."""

    sizes: Array  # of each group
    events: Array
    estimates: Array  # (later groups, 3): with their limits
    notes: list[str]
    groups: Array | None = None  # the later groups that `effects` are of
    effects: NormalEffects | None = None  # not finite where they take no part in the test
    clusters: Array | None = None  # the units of its errors

    def rows(self, subgroup: Any, level: Any, labels: Array) -> Iterator[dict[str, Any]]:
        tested = np.zeros(len(self.notes), bool)
        if self.effects is not None:
            tested[self.groups] = np.isfinite(self.effects.values)
        for later, note in enumerate(self.notes):
            row = {"subgroup": subgroup, "level": level, "group": labels[later + 1]}
            row |= {"n_samples": self.sizes[later + 1], "n_events": self.events[later + 1]}
            row |= {"n_reference": self.sizes[0], "n_reference_events": self.events[0]}
            row |= zip(EFFECT_COLUMNS, self.estimates[later], strict=True)
            yield row | {"note": note, "tested": tested[later]}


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
        fitted, doubt = _fit(test, among(sample, members)) if fitted is None else (fitted, "")
    except ValueError as error:
        return replace(level, notes=[note or re.split("[;:] ", first_sentence(error))[0] for note in notes])
    effects, estimates = fitted._normal_effects(fitted._sample_.table()), fitted.contrasts_
    is_finite, varies = np.isfinite(effects.values), effects.errors.any(axis=1)
    level.estimates[groups] = np.column_stack([estimates[name].to_numpy() for name in EFFECT_COLUMNS])
    level.estimates[groups[is_finite & ~varies]] = np.nan
    is_large = np.ones(len(groups), bool)
    if isinstance(fitted, EstimateTest):
        effects = effects._replace(correction=_correction_of_curves(fitted, effects.correction))
        is_large = np.minimum(sizes[0], sizes[groups + 1]) >= thresholds.AT_RISK_FOR_A_DIFFERENCE
    causes = {"not finite": ~is_finite, "no variance": ~varies, "too few to be tested": ~is_large}
    for group, cause in zip(groups, np.select(list(causes.values()), list(causes), doubt).tolist(), strict=True):
        notes[group] = notes[group] or cause
    tested = effects._replace(values=np.where(varies & is_large, effects.values, np.nan))
    return replace(level, groups=groups, effects=tested, clusters=rows.distinct_clusters)


def _correction_of_curves(fitted: EstimateTest, own: SmallSampleCorrection) -> SmallSampleCorrection:
    """Each group's variance comes from its own events, and with few it may be far too small.

    So it is drawn up towards that of the level's other groups, and has no more degrees of freedom than events.
    """
    sample, errors = fitted._sample_, fitted._by_group_[1]
    table, sizes = sample.table(), sample.sizes
    events = table.subjects.events[0] @ (table.times <= table.grid.snap(fitted._tags().period[1]))
    variances = ratio(errors, errors.max()) ** 2
    unbiased = variances * sizes / np.maximum(sizes - 1, 1)
    pooled = unbiased @ sizes**2 / sizes.sum() / sizes
    raised = np.maximum(unbiased, (events * unbiased + _PRIOR_EVENTS * pooled) / (events + _PRIOR_EVENTS))
    parts, totals = raised**2 / np.maximum(np.minimum(events, sizes - 1), 1), raised[0] + raised[1:]
    inflation, df = np.sqrt(ratio(totals, variances[0] + variances[1:])), ratio(totals**2, parts[0] + parts[1:])
    return SmallSampleCorrection(np.maximum(inflation, own.inflation), np.minimum(df, own.df))


def _lack(labels: Array, sizes: Array, events: Array) -> str:
    """What a pair of groups lacks."""
    for counts, what in ((sizes, "subjects"), (events, "events")):
        if not counts.any():
            return f"no {what}"
        if not counts.all():
            return f"no {what} in {labels[counts.argmin()]}"
    return ""


def _fit(test: Any, sample: SampleWithRows) -> tuple[Any, str]:
    """The fitted test, and any doubt of its result."""
    for part in sample.design.parts:
        part.check(sample.rows, sample.labels)
    fitted = clone(test)
    with collected_warnings() as raised:
        fitted._fit_sample(sample, Settings())
    if sample.n_events.sum() < thresholds.EVENTS_PER_TERM_IN_A_SUBGROUP * fitted._sample_.n_fitted_terms:
        raise ValueError("too few events for the covariates")
    # A covariate that makes the subgroups is constant in each.
    kinds = {message.category for message in raised} - {RedundantCovariateWarning, MisfitWarning}
    if ImbalanceWarning in kinds:
        return fitted, "not fully balanced"
    return fitted, "rough interval" if kinds else ""
