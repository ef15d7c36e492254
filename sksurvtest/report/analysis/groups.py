"""Each group's own estimates."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from sksurvtest.calibration.facts import thin_start
from sksurvtest.core.arrays import Array, ratio
from sksurvtest.design.entry import fragile_curve
from sksurvtest.design.sample import Sample
from sksurvtest.effects.medians import medians, survival_with_limits
from sksurvtest.layout.rows import Rows
from sksurvtest.models.turnbull import fit_turnbull
from sksurvtest.presentation.tables import column_at
from sksurvtest.presentation.words import Words
from sksurvtest.report.analysis.fitting import Context
from sksurvtest.report.analysis.follow_up import FEW_AT_RISK, look_like_spells, median_follow_up, overall_follow_up
from sksurvtest.report.findings import Curves
from sksurvtest.tables.risk_table import RiskTable

_SPELLS = (
    "The rows look like start-stop rows of fewer subjects, so the sizes count rows, and median follow-up was left out."
)
_SPELLS_ADVICE = (
    "Many rows start where another ends, as a subject's start-stop rows do. If that is what they are, name the subject "
    "as clusters (--id on the command line), so that sizes and resamples count subjects."
)
_SPELLS_IN_CLUSTERS = (
    "Many rows start where another ends, as a subject's start-stop rows do, but the clusters hold more than one "
    "subject. The tests and confidence intervals allow for that. For sizes to count subjects, join each subject's "
    "rows (or give --id)."
)


def describe_groups(context: Context, crude: RiskTable, are_crude: bool) -> tuple[Curves, dict[str, object]]:
    """With the columns of each group's estimates. `crude` is the table that ignores strata and covariates."""
    sample, pooled, fitter, times = context.sample, context.pooled, context.fitter, context.horizon.times
    estimates = medians(pooled.table(), context.confidence_level).set_axis(pooled.labels)
    columns = limit_columns("median", *estimates.to_numpy().T)
    columns |= at_times(context.words.curve_column, pooled, context)
    if sample.rows.has_competing_events:
        columns |= at_times("competing_incidence", pooled.of_competing_events(), context)
    by_group, overall, is_late = [np.nan] * len(sample.labels), np.inf, False
    if counts_rows := look_like_spells(sample.rows, sample.origin.landmark or 0.0):
        fitter.notes.append(_SPELLS)
        fitter.caution(_SPELLS_IN_CLUSTERS if sample.rows.is_clustered else _SPELLS_ADVICE)
    else:
        by_group, (overall, is_late) = median_follow_up(sample.rows, len(sample.labels)), overall_follow_up(sample.rows)
    if (problem := pooled.undefined_curve(pooled.table())) is not None:
        fitter.caution(problem)
        fitter.notes.append("At some times nobody in a group was at risk, so its curve and median may be too high.")
    risk_sets_grow = sample.design.traits.risk_sets_grow
    curves = Curves(
        median_follow_up=overall,
        late_follow_up=is_late,
        counts_rows=counts_rows,
        late_medians=late_medians(pooled, estimates["median"]),
        # If the strata confound, the estimates that are quoted average the strata's own.
        late_times=late_in_a_stratum(sample.rows, times) if context.strata_confound else late_times(pooled, times),
        thin_start=risk_sets_grow and has_thin_start(pooled.table()),
        is_fragile=risk_sets_grow and fragile_curve(crude, sample.labels) is not None,
        empty_risk_set=problem is not None,
        are_crude=are_crude,
        strata_confound=context.strata_confound,
    )
    return curves, {"median_follow_up": by_group, **columns}


def has_thin_start(table: RiskTable) -> bool:
    """Whether a curve loses a fifth to events among a few early entrants."""
    return bool(((1 - table.hazard[0] * thin_start(table)).prod(axis=-1) < 0.8).any())


def limit_columns(name: str, estimate: object, lower: object, upper: object) -> dict[str, object]:
    return {name: estimate, f"{name}_lower": lower, f"{name}_upper": upper}


def late_medians(pooled: Sample, medians: pd.Series) -> tuple[object, ...]:
    """The groups whose median is reached only when few of them are at risk."""
    return tuple(medians.index[np.isfinite(medians) & _few_remain(pooled, medians.to_numpy(float)).diagonal()])


def late_times(pooled: Sample, times: Sequence[float]) -> tuple[float, ...]:
    """Those at which few are at risk in some group."""
    asked = np.array(times, float)
    return tuple(asked[_few_remain(pooled, asked).any(axis=0)].tolist())


def late_in_a_stratum(rows: Rows, times: Sequence[float]) -> tuple[float, ...]:
    """Those at which few of some group are at risk in some stratum."""
    asked = np.array(times, float)
    has_entered = (rows.entries[:, None] < asked) | (rows.entries[:, None] == 0)
    followed = has_entered & (rows.time[:, None] >= asked * (1 - rows.tolerance))
    at_risk = pd.DataFrame(followed * rows.counts[:, None]).groupby([rows.stratum, rows.group]).sum()
    return tuple(asked[at_risk.min() < FEW_AT_RISK].tolist())


def _few_remain(pooled: Sample, times: Array) -> Array:
    """(groups, times): whether few are at risk. A small group never has many, so it must be down to a third."""
    return pooled.followed_at(times) < np.minimum(FEW_AT_RISK, pooled.sizes / 3)[:, None]


def at_times(name: str, pooled: Sample, context: Context) -> dict[str, object]:
    table = pooled.table()
    columns: dict[str, object] = {}
    for time in context.horizon.times:
        estimates = np.array(survival_with_limits(table, time, context.confidence_level))
        columns |= limit_columns(column_at(name, time), *as_shown(estimates, 1, context.words.rises))
    return columns


def as_shown(estimates: Array, whole: float, is_turned: bool) -> Array:
    """Estimates and their two limits, on the first axis. If they are turned, what they lack of the whole is shown."""
    return whole - estimates[[0, 2, 1]] if is_turned else estimates


def turnbull_estimates(rows: Rows, n_groups: int, times: Sequence[float], words: Words) -> dict[str, object]:
    """Read off the curves as they are drawn: straight across each span that they leave open."""
    found = []
    for group in range(n_groups):
        own = rows[rows.group == group]
        curve = fit_turnbull(own.time, own.right_ends, own.counts)
        left, right, mass = (column[np.isfinite(curve.right)] for column in curve[:3])
        failed = np.cumsum(mass)
        span = np.searchsorted(failed, 0.5 - 1e-9)
        median = right[span] - (right - left)[span] * (failed[span] - 0.5) / mass[span] if span < len(mass) else np.inf
        passed = [np.where(right <= time, 1, ratio(np.maximum(time - left, 0), right - left)) for time in times]
        incidences = np.array([min(mass @ share, 1) for share in passed])
        found.append([median, *(incidences if words.rises else 1 - incidences)])
    names = ["median", *(column_at(words.curve_column, time) for time in times)]
    return dict(zip(names, np.transpose(found), strict=True))
