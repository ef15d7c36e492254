"""A test, or each member of a battery, with its statistic alone: for those who find the p-value in their own way."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Self

import numpy as np
from sklearn.base import clone

from sksurvtest.base import BaseSurvivalTest
from sksurvtest.calibration.refusals import check_all_members, check_design, check_takes_covariates
from sksurvtest.comparison import Comparison
from sksurvtest.compose.corrections import weighted
from sksurvtest.compose.multi_test import MultiTest
from sksurvtest.core.arrays import Array
from sksurvtest.core.warnings import collected_warnings
from sksurvtest.design.sample import SampleWithRows
from sksurvtest.reading.adjustment import adjusted
from sksurvtest.resampling.regrouping import Regrouping


def members(test: Any) -> list[BaseSurvivalTest]:
    return list(test._members().values()) if isinstance(test, MultiTest) else [test]


def observe(test: Comparison, sample: SampleWithRows) -> list[BaseSurvivalTest]:
    """Copies of the test's members that hold their statistics, with no p-value and no warning about one."""
    copies = clone(members(test))
    with collected_warnings():
        sample = ready_for(copies, sample)
        table = sample.table()
        for member in copies:
            own = adjusted(sample, member._tags().adjustment)
            member._record(own)
            member._observe(own, table if own is sample else own.table())
    return copies


def ready_for(tests: list[BaseSurvivalTest], sample: SampleWithRows) -> SampleWithRows:
    """Refuse what the tests do not take. If all adjust by Cox's model, fit it, since it serves any grouping."""
    checks = [check_takes_covariates] if sample.rows.covariate_names else []
    check_all_members(tests, *checks, partial(check_design, sample=sample))
    ways = {test._tags().adjustment for test in tests}
    return adjusted(sample, ways.pop()) if len(ways) == 1 and ways != {"curves"} else sample


def can_be_permuted(test: Comparison, sample: SampleWithRows) -> bool:
    """Whether one set of permutations of these single subjects serves all its members."""
    tags = [member._tags() for member in members(test)]
    ways = {own.adjustment for own in tags}
    is_one_model = len(ways) == 1 and not ways & {"curves", "own"}
    return all(own.resamples for own in tags) and (is_one_model or not sample.rows.covariate_names)


@dataclass(frozen=True, eq=False)
class ObservedGrouping:
    """A sample, with the members of a test that have observed it."""

    sample: SampleWithRows
    members: list[BaseSurvivalTest]
    shares: Array | None

    @classmethod
    def of(cls, test: Comparison, sample: SampleWithRows) -> Self:
        sample = ready_for(members(test), sample)
        return cls(sample, observe(test, sample), test._shares() if isinstance(test, MultiTest) else None)

    @cached_property
    def regrouping(self) -> Regrouping:
        return Regrouping(self.sample)

    @property
    def widths(self) -> list[int]:
        return [len(member._observed_) for member in self.members]

    def columns(self, groups: Array) -> Array:
        """The members' statistics, side by side, for each of some (batch, rows) groupings."""
        tables = self.regrouping.tables(groups)
        return np.hstack([member._columns(tables) for member in self.members])

    def by_member(self, columns: Array) -> list[tuple[BaseSurvivalTest, Array]]:
        return list(zip(self.members, np.split(columns, np.cumsum(self.widths)[:-1], axis=1), strict=True))

    def smallest_p_values(self, columns: Array) -> Array:
        """That of any member, in the data and then in each permutation."""
        if not np.isfinite(columns).all():
            raise ValueError("The test's statistic is not finite in some of the permutations.")
        p_values = np.array([member._ranked_p_values(own) for member, own in self.by_member(columns)])
        return weighted(p_values, self.shares).min(axis=0)
