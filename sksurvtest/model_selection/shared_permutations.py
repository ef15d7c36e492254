"""Several groupings of the same subjects, tested on the same permutations of the outcomes."""

from functools import partial

import numpy as np

from sksurvtest.base import BaseSurvivalTest
from sksurvtest.calibration.splits import beyond_resamples
from sksurvtest.compose.members import ObservedGrouping
from sksurvtest.core.arrays import Array, standardize
from sksurvtest.core.parameters import check_array_size
from sksurvtest.design.sample import SampleWithRows
from sksurvtest.resampling.p_values import tail_shares
from sksurvtest.resampling.regrouping import permute_rows
from sksurvtest.resampling.resampler import Resampler


def _columns_of_all(groupings: list[ObservedGrouping], positions: Array) -> Array:
    """The rows of all the groupings are in one order."""
    return np.hstack([own.columns(own.sample.rows.group[positions]) for own in groupings])


def permuted_p_values(groupings: list[ObservedGrouping], resampler: Resampler) -> tuple[Array, Array]:
    """(groupings, 1 + permutations): each grouping's p-value in the data and in every permutation.

    With them, the strength of each one's evidence, which tells apart p-values that no permutation reaches.
    """
    widths = [sum(grouping.widths) for grouping in groupings]
    cause = f"{len(groupings):,} groupings and {resampler.n_resamples:,} permutations"
    check_array_size(sum(widths) * resampler.n_resamples, cause, "Use fewer of either, or resampler='separate'.")
    size = min(grouping.regrouping.batch_size for grouping in groupings)
    columns = permute_rows(partial(_columns_of_all, groupings), groupings[0].sample.stratum_numbers, resampler, size)
    p_values, strengths = [], []
    for grouping, own in zip(groupings, np.split(columns, np.cumsum(widths)[:-1], axis=1), strict=True):
        smallest = grouping.smallest_p_values(own)
        p_values.append(tail_shares(-smallest, -smallest))
        strengths.append(
            max(_strength(member, each[:, 0], grouping.sample) for member, each in grouping.by_member(own))
        )
    return np.array(p_values), np.array(strengths)


def _strength(member: BaseSurvivalTest, statistics: Array, sample: SampleWithRows) -> float:
    """Minus the logarithm of the asymptotic p-value; failing that, the statistic in null standard deviations."""
    if (tails := member._asymptotic_p_values(sample.table())) is not None:
        return float(beyond_resamples(tails[0], statistics[0]))
    return float(standardize(statistics[0] - statistics[1:].mean(), statistics[1:].var()))
