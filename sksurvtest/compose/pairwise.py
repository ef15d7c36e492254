"""One test on every pair of groups."""

from itertools import combinations
from typing import Any, Literal

import numpy as np
import pandas as pd
from sklearn.base import clone

from sksurvtest.base import BaseSurvivalTest
from sksurvtest.calibration.choice import Settings
from sksurvtest.comparison import Comparison, agreed_order, as_fitted, check_test
from sksurvtest.compose.corrections import CORRECTIONS
from sksurvtest.compose.multi_test import MultiTest
from sksurvtest.core.messages import Message
from sksurvtest.core.parameters import check_option, check_probability, listing, show_time
from sksurvtest.core.tags import Tags
from sksurvtest.core.warnings import warn
from sksurvtest.curves.horizon import UpToTau
from sksurvtest.design.sample import SampleWithRows
from sksurvtest.plotting.results import draw_p_values
from sksurvtest.plotting.style import Display
from sksurvtest.presentation.p_values import PValue
from sksurvtest.presentation.tables import result_row, with_decisions
from sksurvtest.reading.labels import as_label


class PairwiseTest(Comparison):
    """Run a test on all pairs of groups, or on each group against a reference, and adjust.

    Parameters
    ----------
    test : a test or MultiTest
        It is cloned for each pair, and sees only that pair's rows.
    reference : label, optional
        Compare each other group with this one, which then comes first in every pair.
    correction : {"holm", "bonferroni", "fdr_bh"}, default="holm"
        The adjustment for the number of pairs.
    alpha : float, default=0.05
        The significance level of the summary's ``reject`` column.
    group_order : list, optional
        See :class:`BaseSurvivalTest`. By default that of `test`.

    Attributes
    ----------
    p_values_, adjusted_p_values_ : Series
        By pair.
    statistic_, p_value_ : float
        The smallest unadjusted p-value, and the smallest adjusted one.
    tests_ : dict
        The fitted test of each (first, second) pair of labels. A pair in which neither group has an event
        needs none: its curves are the same, and its p-value is 1.

    See Also
    --------
    MultiTest : Several tests on shared resamples, with one p-value for them all.
    TrendTest : The log-rank test for trend across ordered groups.

    Examples
    --------
    >>> from sksurvtest import LogRankTest, PairwiseTest
    >>> from sksurvtest.datasets import load_bmt
    >>> pairs = PairwiseTest(LogRankTest(), reference="ALL").fit(*load_bmt())
    >>> pairs.adjusted_p_values_.round(3).to_dict()
    {('ALL', 'AML-high'): 0.132, ('ALL', 'AML-low'): 0.059}
    """

    def __init__(
        self,
        test: Any,
        *,
        reference: Any = None,
        correction: Literal["holm", "bonferroni", "fdr_bh"] = "holm",
        alpha: float = 0.05,
        group_order: Any = None,
    ) -> None:
        self.test = test
        self.reference = reference
        self.correction = correction
        self.alpha = alpha
        self.group_order = group_order

    @as_fitted
    def summary(self) -> pd.DataFrame:
        """A row for each pair, with its adjusted p-value and the decision at level `alpha`."""
        pairs = self.p_values_.index
        rows = [self._pair_row(pair) for pair in pairs]
        return with_decisions(rows, pairs, self.adjusted_p_values_.to_numpy(), self.alpha)

    @as_fitted
    def plot(self, ax: Any = None) -> Display:
        """Draw each pair's raw and adjusted p-value; see :meth:`MultiTest.plot`."""
        taus = {pair: f" (tau = {tau:.4g})" for pair, tau in self._differing_taus().items()}
        names = [f"{second} vs {first}{taus.get((first, second), '')}" for first, second in self.p_values_.index]
        pairs = dict(zip(names, self._pair_p_values(), strict=True))
        return draw_p_values(pairs, self.adjusted_p_values_.to_numpy(), self._p_value(), self.alpha, ax)

    def _pair_row(self, pair: tuple[Any, Any]) -> pd.DataFrame:
        if pair in self.tests_:
            return self.tests_[pair]._overall()
        # The statistic of a composition is its smallest p-value.
        statistic = 0.0 if isinstance(self.test, BaseSurvivalTest) else 1.0
        return result_row(0, statistic, PValue(1.0), "no events", "")

    def _pair_p_values(self) -> list[PValue]:
        return [self.tests_[pair]._p_value() if pair in self.tests_ else PValue(1.0) for pair in self.p_values_.index]

    def _adjusted_p_values(self) -> dict[tuple[Any, Any], PValue]:
        pairs = zip(self.adjusted_p_values_.items(), self._pair_p_values(), strict=True)
        return {pair: PValue(adjusted, own.is_bound) for (pair, adjusted), own in pairs}

    def _p_value(self) -> PValue:
        return PValue(self.p_value_, self._pair_p_values()[self.p_values_.argmin()].is_bound)

    def _differing_taus(self) -> dict[tuple[Any, Any], float]:
        """The horizon that each pair's data chose, unless all chose the same."""
        taus = {
            pair: member.tau_
            for pair, test in self.tests_.items()
            for member in (test.named_tests_.values() if isinstance(test, MultiTest) else [test])
            if isinstance(member, UpToTau) and member.tau is None
        }
        return taus if len(set(taus.values())) > 1 else {}

    def _smallest_p_value(self) -> float:
        floors = [self.tests_[pair]._smallest_p_value() if pair in self.tests_ else 1 for pair in self.p_values_.index]
        return float(CORRECTIONS[self.correction](np.array(floors, float)).min())

    def _check_all(self) -> None:
        check_test(self.test)
        check_option("correction", self.correction, CORRECTIONS)
        check_probability("alpha", self.alpha)

    def _group_order(self) -> Any:
        return agreed_order(self.group_order, self.test._group_order(), "PairwiseTest")

    def _tags(self) -> Tags:
        return self.test._tags()._replace(max_groups=Tags().max_groups)

    def _pairs(self, labels: list[Any]) -> list[tuple[int, int]]:
        if self.reference is None:
            return list(combinations(range(len(labels)), 2))
        labels = list(map(as_label, labels))
        if as_label(self.reference) not in labels:
            raise ValueError(f"reference must be one of the groups {listing(labels)}; got {self.reference!r}.")
        first = labels.index(as_label(self.reference))
        return [(first, second) for second in range(len(labels)) if second != first]

    def _fit_sample(self, sample: SampleWithRows, settings: Settings) -> None:
        self._record(sample)
        self.calibration_, self.calibration_reason_ = "separate", "Each pair is calibrated on its own rows."
        labels, n_events = sample.labels.tolist(), sample.n_events
        self.tests_: dict[tuple[Any, Any], Comparison] = {}
        pairs = {(labels[first], labels[second]): (first, second) for first, second in self._pairs(labels)}
        for pair, (first, second) in pairs.items():
            if not n_events[[first, second]].any():
                continue
            test = self.tests_[pair] = clone(self.test)
            try:
                test._fit_sample(sample.select([first, second]), settings)
            except ValueError as error:
                raise ValueError(
                    Message(f"Groups {sample.label(first)} and {sample.label(second)}: ", error)
                ) from error
        index = pd.MultiIndex.from_tuples(list(pairs), names=["first", "second"])
        p_values = np.array([self.tests_[pair].p_value_ if pair in self.tests_ else 1.0 for pair in pairs])
        self.p_values_ = pd.Series(p_values, index, name="p_value")
        self.adjusted_p_values_ = pd.Series(CORRECTIONS[self.correction](p_values), index, name="adjusted_p_value")
        self.statistic_, self.p_value_ = float(p_values.min()), float(self.adjusted_p_values_.min())
        if taus := self._differing_taus().values():
            warn(
                f"The default tau differs by pair, from {show_time(min(taus))} to {show_time(max(taus))}, so the "
                "pairs' estimates cannot be compared with each other. Give one tau for all."
            )
