"""The wild bootstrap of rows or clusters: each one's influence function gets a multiplier."""

from functools import partial

import numpy as np

from sksurvtest.core.arrays import Array, ratio
from sksurvtest.influence.balanced import BalancedInfluences
from sksurvtest.influence.functions import Influences
from sksurvtest.tables.binning import period_numbers
from sksurvtest.tables.multipliers import Draw, MultiplierSums, UnitMultiplierTable
from sksurvtest.tables.risk_table import RiskTable

_PERIODS, _MIN_PERIODS = 48, 4
# Groups x periods. Beyond this, their covariance is slower than the rows.
_MAX_COVARIANCE = 1500


def unit_multipliers(observed: RiskTable, influences: Influences, binned: bool) -> Draw:
    """A multiplier for each unit; for a binned table, noise of the same covariance, if that is quicker."""
    rows = influences.spells.rows
    # Balancing weights bear on the curves, not on these residuals.
    if binned and not isinstance(influences, BalancedInfluences):
        periods = period_numbers(observed.subjects, _PERIODS, _MIN_PERIODS)
        if observed.n_groups * (periods[-1] + 1) <= min(_MAX_COVARIANCE, len(rows.time)):
            return partial(UnitMultiplierTable, observed, *_by_periods(periods, observed, influences.stretched))
    merged = _merged(influences)
    return partial(UnitMultiplierTable, observed, merged.n_units, merged.tally)


def _merged(influences: Influences) -> Influences:
    """The rows that are alike need only one term, and then their order does not matter."""
    spells, rows = influences.spells, influences.spells.rows
    if rows.n_terms or rows.has_competing_events:  # these depend on all the rows
        distinct = spells if influences.clustered else spells.alike(rows.group, rows.given_weight)[0]
        return influences.of(distinct, None).stretched
    distinct, kinds = spells.alike(rows.cluster, rows.group)
    loads = influences.stretched.loads[0].sum(axis=0)
    scales = np.bincount(kinds, loads) if influences.clustered else np.sqrt(np.bincount(kinds, loads**2))
    return Influences(distinct, (distinct.members > 0) * 1.0, scales)


def _by_periods(periods: Array, observed: RiskTable, influences: Influences) -> tuple[int, MultiplierSums]:
    """Noise whose sums over some periods have the units' covariance exactly, and which is independent within each."""
    strengths, directions = np.linalg.eigh(influences.period_covariance(periods, observed))
    # The symmetric root does not depend on the signs that LAPACK gives the directions.
    root = directions * np.sqrt(np.maximum(strengths, 0)) @ directions.T
    failing, followed = influences.spells.failing_and_followed((influences.loads**2).sum(axis=1))
    # A group with no event in a period still has its share of the others'.
    variances = failing[0] + 1e-6 * np.maximum(followed[0], 0) * observed.pooled.hazard[0]
    starts = np.flatnonzero(np.diff(periods, prepend=-1))
    shares = ratio(variances, np.add.reduceat(variances, starts, axis=-1)[:, periods])
    return variances.size + len(root), partial(_tally_periods, np.sqrt(variances), shares, periods, starts, root)


def _tally_periods(
    deviations: Array, shares: Array, periods: Array, starts: Array, root: Array, draws: Array
) -> tuple[Array, float]:
    noise = draws[:, len(root) :].reshape(-1, *deviations.shape) * deviations
    totals = (draws[:, : len(root)] @ root).reshape(len(draws), len(deviations), -1)
    noise += shares * (totals - np.add.reduceat(noise, starts, axis=-1)).take(periods, axis=-1)
    return noise, 0
