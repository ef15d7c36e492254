"""Tests whose statistic is normal or chi-square, and the direction that they share."""

from abc import abstractmethod
from typing import Any, NamedTuple

import numpy as np

from sksurvtest.base import BaseSurvivalTest
from sksurvtest.core.arrays import Array, quadratic_form, standardize
from sksurvtest.core.distributions import chi_square_tail, normal_tail, orient
from sksurvtest.core.tags import Tags
from sksurvtest.design.sample import Sample
from sksurvtest.presentation.claims import favoured
from sksurvtest.tables.caching import once_per_table
from sksurvtest.tables.information import NO_VARIANCE
from sksurvtest.tables.risk_table import RiskTable


class Form(NamedTuple):
    """A quadratic form, its degrees of freedom, and its signed root where it has one."""

    value: Array
    df: Array
    z: Array | None


class ChiSquareTest(BaseSurvivalTest):
    """A quadratic form in some contrasts. A single contrast also has a sign, and one-sided tests."""

    def _tags(self) -> Tags:
        tags = super()._tags()._replace(usual="asymptotic", multipliers=True)
        return tags._replace(max_groups=2) if tags.ordered else tags

    @abstractmethod
    def _contrasts(self, table: RiskTable) -> tuple[Array, Array]:
        """(batch, size) contrasts, positive where a later group does better, and their covariance."""

    @once_per_table
    def _form(self, table: RiskTable) -> Form:
        contrasts, covariance = self._contrasts(table)
        z = standardize(contrasts[:, 0], covariance[:, 0, 0]) if contrasts.shape[1] == 1 else None
        return Form(*quadratic_form(contrasts, covariance), z)

    def compute_statistic(self, table: RiskTable) -> Array:
        form = self._form(table)
        if self.alternative == "two-sided":
            return form.value
        assert form.z is not None
        return orient(form.z, self.alternative)

    def _asymptotic_p_values(self, table: RiskTable) -> Array | None:
        form = self._form(table)
        if self.alternative == "two-sided":
            return chi_square_tail(form.value, form.df)
        return np.where(form.df > 0, normal_tail(self.compute_statistic(table), two_sided=False), 1.0)

    def _describe(self, sample: Sample, table: RiskTable) -> None:
        form = self._form(table)
        self.statistic_, self.df_ = float(form.value[0]), int(form.df[0])
        if form.z is not None:
            self.z_ = float(form.z[0])

    def _estimates(self) -> dict[str, Any]:
        if not hasattr(self, "z_") or (scale := self._scale()) == "sign":
            return {}
        return {"favours": favoured(self.groups_, self.z_, scale)}

    def _lack_of_information(self, table: RiskTable) -> str | None:
        return None if self._form(table).df.any() else NO_VARIANCE


class NormalTest(BaseSurvivalTest):
    """One contrast over its standard deviation."""

    def _tags(self) -> Tags:
        return super()._tags()._replace(usual="asymptotic")

    @abstractmethod
    def _contrast(self, table: RiskTable) -> tuple[Array, Array]:
        """A (batch,) contrast and its variance."""

    @once_per_table
    def _z(self, table: RiskTable) -> tuple[Array, Array]:
        """The standardized contrast, and whether it has any variance."""
        contrast, variance = self._contrast(table)
        return standardize(contrast, variance), variance > 0

    def compute_statistic(self, table: RiskTable) -> Array:
        return orient(self._z(table)[0], self.alternative)

    def _asymptotic_p_values(self, table: RiskTable) -> Array:
        tail = normal_tail(self.compute_statistic(table), self.alternative == "two-sided")
        return np.where(self._z(table)[1], tail, 1.0)

    def _describe(self, sample: Sample, table: RiskTable) -> None:
        self.statistic_ = self.z_ = float(self._z(table)[0][0])

    def _lack_of_information(self, table: RiskTable) -> str | None:
        return None if self._z(table)[1].any() else NO_VARIANCE
