"""The facts about a design that decide its calibration. None depends on which group does better."""

from typing import Literal, NamedTuple

import numpy as np

from sksurvtest.core import thresholds
from sksurvtest.core.arrays import Array, pad_front, ratio
from sksurvtest.core.tags import Tags
from sksurvtest.core.thresholds import WALD
from sksurvtest.design.sample import Sample
from sksurvtest.tables.caching import once_per_table
from sksurvtest.tables.grid import Grid
from sksurvtest.tables.risk_table import RiskSets, RiskTable
from sksurvtest.tables.scores import log_rank_p_value


def _expected_events(tags: Tags, table: RiskTable) -> Array:
    """With probability weights, the number of unweighted events that would tell as much."""
    information = table.variances.information_per_event
    if tags.period == Tags().period:
        return table.expected_events * information
    start, end = (table.grid.snap(time) if np.isfinite(time) else time for time in tags.period)
    return information * np.vecdot(table.at_risk, table.pooled.hazard * ((table.times > start) & (table.times <= end)))


def imbalance(table: RiskTable) -> Array:
    """(batch, groups): 0 for the largest group, and near 1 for a far smaller one."""
    sizes = table.effective_sizes[..., 0]
    largest = sizes.max(axis=1, keepdims=True)
    return ratio(largest - sizes, largest + sizes)


def unmet_needs(tags: Tags, table: RiskTable) -> tuple[Array, Array]:
    """(batch, groups): which have too few subjects for an asymptotic distribution, and which too few events."""
    needs, df, expected = tags.needs, table.n_groups - 1, _expected_events(tags, table)
    few_events = expected < np.maximum(needs.events * df, needs.outnumbered * imbalance(table) ** 2)
    return table.effective_sizes[..., 0] < needs.subjects * df**0.5 - 1e-6, few_events


class Shortfall(NamedTuple):
    of: Literal["units", "early risk set", "events", "events in the period", "terms", "ties"]
    group: int = 0
    found: float = 0
    total: float = 0


@once_per_table
def shortfall(tags: Tags, sample: Sample, table: RiskTable) -> Shortfall | None:
    """How the data fall short of what an asymptotic distribution needs, if they do."""
    few_units, few_events = unmet_needs(tags, table)
    if few_units.any():
        sizes = table.effective_sizes.ravel()
        return Shortfall("units", int(sizes.argmin()), sizes.min())
    if sample.design.traits.risk_sets_grow and tags.needs.events >= WALD.events and (thin := thin_start(table)).any():
        return Shortfall("early risk set", int(thin.any(axis=-1).argmax()), thresholds.THIN_RISK_SET)
    if few_events.any():
        expected, group = _expected_events(tags, table)[0], int(few_events.argmax())
        whole = tags.period == Tags().period
        return Shortfall("events" if whole else "events in the period", group, expected[group], expected.sum())
    n_terms = sample.n_fitted_terms if tags.family == "effect" else 0
    if n_terms and sample.n_events.sum() < thresholds.EVENTS_PER_TERM_FOR_WALD * n_terms:
        return Shortfall("terms", found=n_terms, total=sample.n_events.sum())
    # A sum of squares with a few large terms is skewed.
    if tags.trusts_ties and tags.usual == "asymptotic" and has_heavy_ties(table):
        return Shortfall("ties")
    return None


def thin_start(table: RiskTable) -> Array:
    """(groups, times): where a risk set is tiny before it fills. The variance misses the chance of an event there."""
    at_risk = table.subjects.at_risk[0]
    later = np.maximum.accumulate(at_risk[:, ::-1], axis=-1)[:, ::-1]
    return (at_risk < thresholds.THIN_RISK_SET) & (later > thresholds.GROWING_RISK_SET * at_risk)


@once_per_table
def follow_up_differs(table: RiskTable) -> bool:
    """Whether the log-rank test of the censoring times rejects at 1%, up to the last tenth of the events."""
    grid = table.grid
    if grid.is_event.all():
        return False
    of_censoring = Grid(grid.cell_times, ~grid.is_event, grid.stratum)
    censoring = RiskTable(of_censoring, table.censored_by_cell, risk_sets=RiskSets(of_censoring.at_risk(table.counts)))
    events = table.pooled.events[0, 0]
    late = np.quantile(table.times, thresholds.FOLLOW_UP_QUANTILE, weights=events, method="inverted_cdf")
    return log_rank_p_value((censoring.times < late) * 1.0, censoring) < thresholds.UNEQUAL_FOLLOW_UP_P


def stray_group(table: RiskTable) -> int | None:
    """A group of one or two beside groups of a usual size."""
    sizes = table.subjects.sizes.ravel()
    is_stray = sizes.min() <= thresholds.STRAY_GROUP and sizes.max() >= thresholds.USUAL_GROUP
    return int(sizes.argmin()) if is_stray else None


def has_heavy_ties(table: RiskTable) -> bool:
    """Whether a tenth of the events are at one time."""
    events = table.pooled.events
    return bool(events.max() >= max(thresholds.HEAVY_TIE_EVENTS, thresholds.HEAVY_TIE_SHARE * events.sum() - 1e-9))


@once_per_table
def ties_cluster_in_groups(table: RiskTable) -> bool:
    """Whether tied events share a group far more often than chance would have it.

    Rounded times tie across groups. A curve read off a figure ties only with itself, at each of its steps.
    Each tie is set against the events at neighbouring times, which allows for any smooth difference in hazards.
    """
    totals = table.pooled.events[0, 0]
    tied, is_coarse = np.flatnonzero(totals > 1), len(totals) < 3 * thresholds.TIE_NEIGHBOURS
    # With few times the neighbours are too far away to show the local hazards, so the ties must be stark, and keep
    # passing from one group to another, which no smooth difference would make them do.
    turns = np.count_nonzero(np.diff(table.events[0][:, tied].argmax(axis=0)))
    if not len(tied) or (is_coarse and turns < thresholds.TIE_TURNS):
        return False
    at_risk, events, totals = table.at_risk[0] / table.pooled.at_risk[0], table.events[0], totals[tied]

    def nearby(values: Array) -> Array:
        sums, reach = pad_front(np.cumsum(values, axis=-1), 0), thresholds.TIE_NEIGHBOURS
        ends = np.minimum(tied + reach + 1, values.shape[-1]), np.maximum(tied - reach, 0)
        return sums[:, ends[0]] - sums[:, ends[1]] - values[:, tied]

    seen = nearby(events)
    expected = at_risk * table.pooled.events[0]
    # Each group's local rate is drawn towards its overall one.
    rates = (events.sum(axis=1, keepdims=True) + 1) / (expected.sum(axis=1, keepdims=True) + 1)
    shares = at_risk[:, tied] * (seen + 2) / (nearby(expected) + 2 / rates)
    shares /= shares.sum(axis=0)
    own, n_pairs = events[:, tied], totals * (totals - 1)
    squares, cubes = (shares**2).sum(axis=0), (shares**3).sum(axis=0)
    # Over the pairs in a tie, the products of their departures from the shares. In Pearson's chi-square, a few
    # pairs from a small group would decide.
    products = ((own - totals * shares) ** 2 - own * (1 - 2 * shares + squares)).sum(axis=0)
    most = n_pairs * (1 - squares)  # if no tie mixed the groups
    excess = (products - most / (seen.sum(axis=0) + 4)) / totals  # the error of the shares adds to them
    variance = 2 * n_pairs * (squares - 2 * cubes + squares**2) / totals**2
    least = (thresholds.COARSE_TIE_SHARE if is_coarse else thresholds.TIE_SHARE) * (most / totals).sum()
    return bool(excess.sum() > max(thresholds.TIE_Z * np.sqrt(variance.sum().clip(0)), least))
