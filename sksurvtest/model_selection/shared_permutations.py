"""Several groupings of the same subjects, tested on the same permutations of the outcomes."""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from sksurvtest.base import BaseSurvivalTest
from sksurvtest.calibration.splits import beyond_resamples
from sksurvtest.compose.corrections import weighted
from sksurvtest.core.arrays import Array, standardize
from sksurvtest.core.parameters import check_array_size
from sksurvtest.design.sample import SampleWithRows
from sksurvtest.resampling.p_values import tail_shares
from sksurvtest.resampling.regrouping import Regrouping, permute_rows
from sksurvtest.resampling.resampler import Resampler


@dataclass(frozen=True, eq=False)
class ObservedGrouping:
    """One grouping, with the members of a test that have observed it. The rows of all groupings are in one order."""

    sample: SampleWithRows
    members: list[BaseSurvivalTest]

    @cached_property
    def regrouping(self) -> Regrouping:
        return Regrouping(self.sample)

    def columns(self, positions: Array) -> Array:
        """The members' statistics, side by side, for each of some permutations."""
        tables = self.regrouping.tables(self.sample.rows.group[positions])
        return np.hstack([member._columns(tables) for member in self.members])


def _columns_of_all(groupings: list[ObservedGrouping], positions: Array) -> Array:
    return np.hstack([grouping.columns(positions) for grouping in groupings])


def permuted_p_values(
    groupings: list[ObservedGrouping], shares: Array | None, resampler: Resampler
) -> tuple[Array, Array]:
    """(groupings, 1 + permutations): each grouping's p-value in the data and in every permutation.

    With them, the strength of each one's evidence, which tells apart p-values that no permutation reaches.
    """
    widths = [len(member._observed_) for grouping in groupings for member in grouping.members]
    cause = f"{len(groupings):,} groupings and {resampler.n_resamples:,} permutations"
    check_array_size(sum(widths) * resampler.n_resamples, cause, "Use fewer of either, or resampler='separate'.")
    size = min(grouping.regrouping.batch_size for grouping in groupings)
    columns = permute_rows(partial(_columns_of_all, groupings), groupings[0].sample.stratum_numbers, resampler, size)
    if not np.isfinite(columns).all():
        raise ValueError("The test's statistic is not finite in some of the permutations.")
    by_member = iter(np.split(columns, np.cumsum(widths)[:-1], axis=1))
    p_values, strengths = [], []
    for grouping in groupings:
        members = [(member, next(by_member)) for member in grouping.members]
        smallest = weighted(np.array([member._ranked_p_values(own) for member, own in members]), shares).min(axis=0)
        p_values.append(tail_shares(-smallest, -smallest))
        strengths.append(max(_strength(member, own[:, 0], grouping.sample) for member, own in members))
    return np.array(p_values), np.array(strengths)


def _strength(member: BaseSurvivalTest, statistics: Array, sample: SampleWithRows) -> float:
    """Minus the logarithm of the asymptotic p-value; failing that, the statistic in null standard deviations."""
    if (tails := member._asymptotic_p_values(sample.table())) is not None:
        return float(beyond_resamples(tails[0], statistics[0]))
    return float(standardize(statistics[0] - statistics[1:].mean(), statistics[1:].var()))
