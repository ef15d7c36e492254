"""The times at which the likelihood tests compare the groups, and their statistics at each."""

from typing import Any, NamedTuple

import numpy as np

from sksurvtest.base import BaseSurvivalTest
from sksurvtest.core.arrays import Array, ratio
from sksurvtest.core.parameters import Alternative, as_days, check_integer, check_probability, check_window, show_time
from sksurvtest.core.tags import Tags
from sksurvtest.core.thresholds import STEADY
from sksurvtest.design.sample import Sample
from sksurvtest.likelihood.history import pointwise_deviance
from sksurvtest.presentation.questions import Question
from sksurvtest.tables.caching import once_per_table
from sksurvtest.tables.risk_table import RiskTable

DIRECTIONS = {"two-sided": 0, "greater": 1, "less": -1}


class Window(NamedTuple):
    t1: float
    t2: float
    min_at_risk: int


def _comparable(min_at_risk: int, table: RiskTable) -> Array:
    return (table.greenwood > 0) & (table.survival > 0) & (table.at_risk >= min_at_risk)


@once_per_table
def usable_times(window: Window, table: RiskTable) -> Array:
    """(batch, times): the event times in the window at which every group can be compared."""
    inside = (table.times >= table.grid.snap(window.t1)) & (table.times <= table.grid.snap(window.t2))
    return inside & (table.pooled.events[:, 0] > 0) & _comparable(window.min_at_risk, table).all(axis=1)


@once_per_table
def pointwise_statistics(window: Window, direction: int, table: RiskTable) -> Array:
    """(batch, times): -2 log R, or for multipliers its quadratic limit; 0 outside the window."""
    usable = usable_times(window, table.data)
    if table.data is table:
        return pointwise_deviance(table, usable, direction)
    precision = _precision(table.data)
    fitted = table.log_survival_signal
    if direction:
        fitted = _isotonic(direction * fitted, precision)
    centred = fitted - (fitted * (precision / precision.sum(axis=1))).sum(axis=1, keepdims=True)
    return (centred**2 * (precision * usable)).sum(axis=1)


@once_per_table
def _precision(table: RiskTable) -> Array:
    return np.where(table.greenwood > 0, ratio(1, table.greenwood), 1)


def _isotonic(values: Array, weights: Array) -> Array:
    """The weighted increasing fit along axis 1: the largest over starts of the smallest over ends of a mean."""
    fitted, weighted = np.full(values.shape, -np.inf), values * weights
    for start in range(values.shape[1]):
        means, total, weight = [], np.zeros(1), np.zeros(1)
        for end in range(start, values.shape[1]):
            total, weight = total + weighted[:, end], weight + weights[:, end]
            means.append(total / weight)
        smallest = means[-1]
        for group in reversed(range(start, values.shape[1])):
            smallest = np.minimum(smallest, means[group - start])
            np.maximum(fitted[:, group], smallest, out=fitted[:, group])
    return fitted


class WindowTest(BaseSurvivalTest):
    """A test over the event times of a window."""

    def __init__(
        self,
        t1: float = 0,
        t2: float = np.inf,
        min_at_risk: int = 1,
        alternative: Alternative = "two-sided",
        alpha: float = 0.05,
        *,
        resampler: Any = "auto",
        group_order: Any = None,
    ) -> None:
        super().__init__(resampler=resampler, group_order=group_order)
        self.t1 = t1
        self.t2 = t2
        self.min_at_risk = min_at_risk
        self.alternative = alternative
        self.alpha = alpha

    def _tags(self) -> Tags:
        tags = super()._tags()
        return tags._replace(
            multipliers=True,
            usual="multiplier bootstrap",
            fallback=("permutation", "conditional bootstrap"),
            any_split=False,
            one_tail=False,
            needs=STEADY,
        )

    @property
    def _window(self) -> Window:
        return Window(self.t1, self.t2, self.min_at_risk)

    def _usable(self, table: RiskTable) -> Array:
        """(times,): the grid of the observed data."""
        return usable_times(self._window, table)[0]

    def _ordering(self) -> str:
        best, *others = self.groups_[:: -DIRECTIONS[self.alternative]]
        return f"{best} survives longer than " + ", and that longer than ".join(map(str, others))

    def _question(self) -> Question:
        return super()._question()._replace(start=float(as_days(self.t1)), end=float(as_days(self.t2)))

    def _check_parameters(self) -> None:
        check_window(self.t1, self.t2)
        check_integer("min_at_risk", self.min_at_risk, 0)
        check_probability("alpha", self.alpha)

    def _check_data(self, sample: Sample, table: RiskTable) -> None:
        if self._usable(table).any():
            return
        need = f"survival strictly between 0 and 1, with at least min_at_risk={self.min_at_risk} at risk"
        ranges = [table.times[own] for own in _comparable(self.min_at_risk, table)[0]]
        for group, times in enumerate(ranges):
            if not len(times):
                cause = f"never has {need}" if sample.n_events[group] else "has no events"
                raise ValueError(
                    f"Group {sample.label(group)} {cause}, so no range of time is usable for an "
                    "empirical-likelihood test. The log-rank family can compare such groups."
                )
        firsts, lasts = np.array([times[[0, -1]] for times in ranges]).T
        starts = f"group {sample.label(firsts.argmax())} is usable from {show_time(firsts.max())}"
        ends = f"group {sample.label(lasts.argmin())} until {show_time(lasts.min())}"
        if firsts.max() > lasts.min():
            raise ValueError(f"The groups do not overlap in time: {starts}, and {ends}. Each needs {need}.")
        raise ValueError(
            f"The window from t1={show_time(self.t1)} to t2={show_time(self.t2)} holds no usable event time. "
            f"The usable range is {show_time(firsts.max())} to {show_time(lasts.min())}: {starts}, and {ends}."
        )
