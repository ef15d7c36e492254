"""From a sample with covariates to the one that a test of hazards, or of curves, works on."""

from dataclasses import replace

import numpy as np
import pandas as pd

from sksurvtest.core import thresholds
from sksurvtest.core.arrays import Array, standardize
from sksurvtest.core.parameters import check_array_size, listing, show_time
from sksurvtest.core.tags import Adjustment, LateHazards
from sksurvtest.core.warnings import ImbalanceWarning, warn
from sksurvtest.design.covariates import BalancingWeights, RelativeRisks
from sksurvtest.design.sample import SampleWithRows
from sksurvtest.layout.rows import Model, Rows
from sksurvtest.models.entropy_balancing import NO_SPREAD, centred, rake
from sksurvtest.models.risk_model import fit_risks
from sksurvtest.reading.regressors import Regressors, means_by_stratum, read_regressors

_MAX_STRATA = 100
# Between the quartiles of the log risks.
_SEPARATED = 20
# The variance of a log hazard ratio for one standard deviation, beyond which the estimate is not finite.
_UNBOUNDED = 1e3


def adjusted(sample: SampleWithRows, how: Adjustment | None) -> SampleWithRows:
    """A sample that has no covariates, or is already adjusted in that way, is returned as it is."""
    rows = sample.rows
    start = sample.grid.snap(how.start) if isinstance(how, LateHazards) else -np.inf
    is_done = rows.prior_weight is not None if how == "curves" else rows.model is not None and rows.model.start == start
    if rows.covariates is None or how in (None, "own") or is_done:
        return sample
    sample = sample.with_rows(replace(rows, regressors=None, model=None)).in_order()
    regressors = read_regressors(sample.rows, sample.labels)
    if not regressors.names:
        return sample.without_covariates()
    result = _with_weights(sample, regressors) if how == "curves" else _with_risks(sample, regressors, start)
    part, table = BalancingWeights() if how == "curves" else RelativeRisks(), result.table()
    if caution := part.caution(table, result.rows, result.labels, sample.origin.cap):
        warn(caution)
    return result


def _with_risks(sample: SampleWithRows, regressors: Regressors, start: float) -> SampleWithRows:
    rows, values = sample.rows, regressors.values
    if not (n_events := rows.counts @ (rows.event & (rows.time > start))):
        raise ValueError(f"No event follows t0={show_time(start)}, so the covariates cannot be adjusted for.")
    # From the centre of the events, the risk of a level that has none falls away, and the others stay in range.
    values = values - means_by_stratum(values, rows.counts * (rows.event + 1e-9), rows.stratum)
    rows = replace(rows, regressors=values.T)
    maximum = fit_risks(replace(sample.study.spells, rows=rows), start)
    coefficients = maximum.coefficients[0]
    spread = np.ptp(np.quantile((coefficients @ values)[rows.event], [0.25, 0.75]))
    # Risks may also lie far apart in a sound model, as they do between ages that are never at risk together.
    is_sound = not maximum.stalled[0] and maximum.inverse_information[0].diagonal().max() < _UNBOUNDED
    if (spread > _SEPARATED and not is_sound) or len(values) >= n_events:
        raise ValueError(
            f"The covariates, with {len(values)} term(s) for {n_events:.0f} event(s), foretell "
            "the order of the events, which leaves nothing to compare. Use fewer, and only those known at the start."
        )
    return sample.with_rows(replace(rows, model=Model(regressors.names, regressors.scales, coefficients, start)))


def _with_weights(sample: SampleWithRows, regressors: Regressors) -> SampleWithRows:
    rows = sample.rows
    _check_baseline(rows)
    n_terms, n_groups = len(regressors.names) + sample.n_strata - 1, len(sample.labels)
    cause = f"The curves of {n_groups} groups, adjusted for {n_terms} terms on {len(rows.time):,} rows,"
    check_array_size(n_groups * n_terms * len(rows.time), cause, "Use fewer groups or covariates, or HazardRatioTest.")
    names, values = _with_strata(sample, regressors)
    prior = rows.weights * rows.subjects
    gaps, covariance = centred(values, prior)
    strengths, directions = np.linalg.eigh(covariance)
    kept = strengths > 1e-13
    whitened = (directions[:, kept] / np.sqrt(strengths[kept])).T @ gaps
    factors = np.empty(len(prior))
    for group, label in enumerate(sample.labels):
        own = rows.group == group
        strengths, directions = np.linalg.eigh(centred(whitened[:, own], prior[own])[1])
        varies = strengths > NO_SPREAD
        lacking = directions[:, ~varies].T @ whitened
        unmatched = (np.abs(lacking - lacking[:, own.argmax(), None]) > 1e-3).any(axis=0)
        found = rake(directions[:, varies].T @ whitened[:, own], prior[own])
        is_rare = (
            prior @ unmatched <= thresholds.UNMATCHED_SHARE * prior.sum()
            or rows.subjects @ unmatched <= thresholds.UNMATCHED_SUBJECTS
        )
        if found is None or not is_rare:
            raise ValueError(_no_overlap(label, _most_unlike(names, gaps, prior, own if found is None else unmatched)))
        if unmatched.any():
            warn(
                f"Group {listing([label])} has nobody like the {rows.subjects @ unmatched:.0f} subject(s) who stand "
                f"out in {_most_unlike(names, gaps, prior, unmatched)}, so the curves are not balanced for that.",
                ImbalanceWarning,
            )
        factors[own] = np.maximum(found, 1e-12)
    balanced = replace(rows, regressors=whitened.T, weight=rows.weights * factors, prior_weight=rows.weights)
    return sample.with_rows(balanced)


def _check_baseline(rows: Rows) -> None:
    assert rows.covariates is not None
    if rows.subject is not None and (varies := rows.covariates.groupby(rows.subject).nunique().max() > 1).any():
        raise ValueError(
            f"The covariate(s) {listing(varies.index[varies])} change between a subject's start-stop rows, so no "
            "curve can be reweighted by them. Give their values at entry, or use a test of hazards."
        )


def _with_strata(sample: SampleWithRows, regressors: Regressors) -> tuple[list[str], Array]:
    """Strata are balanced too, so that their average has everyone's covariates."""
    names = [f"covariate {name!r}" for name in regressors.names]
    if sample.n_strata == 1:
        return names, regressors.values
    if sample.n_strata > _MAX_STRATA:
        raise ValueError(
            f"Curves cannot be adjusted for covariates in {sample.n_strata:,} strata; the limit is {_MAX_STRATA}. If "
            "the strata are matched sets, give them as clusters."
        )
    assert sample.origin.stratum_labels is not None
    indicators = pd.get_dummies(sample.rows.stratum, dtype=float)
    names += [f"stratum {listing([label])}" for label in sample.origin.stratum_labels[indicators.columns]]
    return names, np.vstack([regressors.values, indicators.to_numpy().T])


def _most_unlike(names: list[str], gaps: Array, weights: Array, some: Array) -> str:
    """The column in which some of the rows lie furthest from all."""
    return names[standardize(np.abs(gaps @ (weights * some)), gaps**2 @ weights).argmax()]


def _no_overlap(label: object, name: str) -> str:
    return (
        f"The groups do not overlap enough to adjust their curves: no weights give group {listing([label])} the "
        f"covariate means of all the subjects, and it differs most in {name}. Look there for outliers and for codes "
        "that mean missing. Or narrow the population to where the groups overlap, merge rare levels, or use "
        "HazardRatioTest, which leans on its model instead."
    )
