"""The concordance indices, the time-dependent AUC and the Brier score, with their derivatives by each row's weight.

A derivative times its row's weight is the row's influence function.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from sksurvtest.accuracy.outcomes import ScoredRows
from sksurvtest.accuracy.pairs import concordant_weights, dense_ranks, weight_below
from sksurvtest.core.arrays import Array, pad_front, reverse_cumsum


class Scores(NamedTuple):
    values: Array
    derivatives: Array  # with the rows on a further axis


def concordance(risk: Array, rows: ScoredRows, time: float, *, ipcw: bool) -> Scores:
    """Harrell's C over the pairs whose earlier time is an event by `time`; with `ipcw`, Uno's."""
    pair_weights = rows.has_event_by(time) * (rows.inverse_censoring(time) ** 2 if ipcw else 1.0)
    as_earlier = rows.weights * pair_weights
    lower_later, higher_earlier = concordant_weights(rows.cells, dense_ranks(risk), as_earlier, rows.weights)
    all_later = reverse_cumsum(np.bincount(rows.cells, rows.weights, rows.n_cells + 1))[rows.cells + 1]
    all_earlier = pad_front(np.cumsum(np.bincount(rows.cells, as_earlier)), 0)[rows.cells]
    comparable = as_earlier @ all_later
    index = as_earlier @ lower_later / comparable

    failing_first = pair_weights * (lower_later - index * all_later)
    derivatives = failing_first + higher_earlier - index * all_earlier
    if ipcw:
        derivatives += rows.through_censoring(2 * rows.weights * failing_first, time)
    return Scores(index, derivatives / comparable)


def auc(risk: Array, rows: ScoredRows, time: float) -> Scores:
    """The cumulative/dynamic AUC: cases have had the event by `time`, and controls are followed beyond it."""
    ranks = dense_ranks(risk)
    as_case, as_control = rows.has_event_by(time) * rows.inverse_censoring(time), rows.is_followed_beyond(time) * 1.0
    as_case, as_control = as_case / (as_case @ rows.weights), as_control / (as_control @ rows.weights)
    controls_below = weight_below(ranks, as_control * rows.weights)
    cases_above = 1 - weight_below(ranks, as_case * rows.weights)
    area = (as_case * rows.weights) @ controls_below

    of_cases = as_case * (controls_below - area)
    of_censoring = rows.through_censoring(rows.weights * of_cases, time)
    return Scores(area, of_cases + as_control * (cases_above - area) + of_censoring)


def brier(probability: Array, rows: ScoredRows, time: float) -> Scores:
    """The mean squared error of the probability of the event by `time`."""
    return _ipcw_mean((rows.has_event_by(time) - probability) ** 2, rows, time)


def incidence(rows: ScoredRows, time: float) -> Scores:
    """1 less the Kaplan-Meier curve, which is such a mean too."""
    return _ipcw_mean(rows.has_event_by(time), rows, time)


def _ipcw_mean(values: Array, rows: ScoredRows, time: float) -> Scores:
    """The mean that would be seen if nobody were censored by `time`."""
    is_known = rows.has_event_by(time) | rows.is_followed_beyond(time)
    terms, total = values * is_known * rows.inverse_censoring(time), rows.weights.sum()
    mean = rows.weights @ terms / total
    return Scores(mean, (terms - mean + rows.through_censoring(rows.weights * terms, time)) / total)


def mean_over_events(scores: Scores, rows: ScoredRows, times: Array) -> Scores:
    """Weight the score at each time by the share of the events since the time before."""
    reached = stack([incidence(rows, time) for time in times])
    steps, of_steps = (np.diff(part, axis=0, prepend=0) / reached.values[-1] for part in reached)
    mean = steps @ scores.values
    return Scores(mean, steps @ scores.derivatives + (scores.values - mean) @ of_steps)


def mean_over_time(scores: Scores, rows: ScoredRows, times: Array) -> Scores:
    """By the trapezoidal rule, from the first time to the last."""
    shares = np.trapezoid(np.eye(len(times)), times) / np.ptp(times)
    return Scores(shares @ scores.values, shares @ scores.derivatives)


def stack(scores: list[Scores]) -> Scores:
    return Scores(np.array([own.values for own in scores]), np.array([own.derivatives for own in scores]))


@dataclass(frozen=True)
class Metric:
    name: str
    at_time: Callable[[Array, ScoredRows, float], Scores]
    integral: Callable[[Scores, ScoredRows, Array], Scores] | None = None  # None if it is not a function of time
    by_ranks: bool = True  # then higher is better, and chance gives a half

    def scores(self, predictions: Array, rows: ScoredRows, times: Array) -> Scores:
        """One model's score at each time, from (times, rows) predictions. Several are followed by their integral."""
        each = [self.at_time(own, rows, time) for own, time in zip(predictions, times, strict=True)]
        if len(times) > 1:
            assert self.integral is not None
            each.append(self.integral(stack(each), rows, times))
        return stack(each)


METRICS = {
    "harrell": Metric("Harrell's C", partial(concordance, ipcw=False)),
    "uno": Metric("Uno's C", partial(concordance, ipcw=True)),
    "auc": Metric("AUC", auc, mean_over_events),
    "brier": Metric("Brier score", brier, mean_over_time, by_ranks=False),
}
