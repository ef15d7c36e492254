"""The scores and their derivatives, beside slow versions that follow the definitions."""

import numpy as np
import pytest

from sksurvtest.accuracy.metrics import METRICS
from sksurvtest.accuracy.outcomes import ScoredRows
from sksurvtest.tables.grid import build_grid


def kaplan_meier(leaves, at_risk, time, weights, until):
    steps = [
        1 - weights[leaves & (time == at)].sum() / weights[at_risk(at)].sum() for at in np.unique(time[leaves & until])
    ]
    return np.prod(steps)


def slow_score(metric, risk, time, event, weights, tau):
    def censoring(until):
        return kaplan_meier(~event, lambda at: (time > at) | (time == at) & ~event, time, weights, until)

    before = np.array([censoring(time < own) for own in time])
    case, control = event & (time <= tau), time > tau
    if metric == "brier":
        return np.average((case / before + control / censoring(time <= tau)) * (case - risk) ** 2, weights=weights)
    later = (time > time[:, None]) | (time == time[:, None]) & ~event
    pairs = {"harrell": later, "uno": later / before[:, None] ** 2, "auc": control / before[:, None]}[metric]
    agreement = (1 + np.sign(risk[:, None] - risk)) / 2
    return np.average(agreement, weights=pairs * (case * weights)[:, None] * weights)


def slow_scores(metric, risks, time, event, weights, times):
    each = np.array(
        [slow_score(metric, risk, time, event, weights, tau) for risk, tau in zip(risks, times, strict=True)]
    )
    if len(times) == 1:
        return each
    survival = [kaplan_meier(event, lambda at: time >= at, time, weights, time <= tau) for tau in times]
    over_events = np.average(each, weights=-np.diff([1, *survival]))
    return np.append(each, over_events if metric == "auc" else np.trapezoid(each, times) / np.ptp(times))


@pytest.mark.parametrize(("n_rows", "n_values"), [(16, 1000), (21, 4), (33, 8)])
@pytest.mark.parametrize(
    ("metric", "shares"),
    [
        ("harrell", [1]),
        ("harrell", [0.5]),
        ("uno", [1]),
        ("uno", [0.6]),
        ("auc", [0.3, 0.5, 0.7]),
        ("brier", [0.3, 0.4, 0.7]),
    ],
)
def test_values_and_finite_differences(metric, shares, n_rows, n_values):
    generator = np.random.default_rng(n_rows)
    time, event = generator.integers(2 * n_values, size=n_rows) * 1.0, generator.random(n_rows) < 0.7
    times, weights = np.multiply(shares, 2 * n_values), generator.uniform(0.5, 2, n_rows)
    risks = generator.integers(n_values, size=(len(times), n_rows)) / n_values

    found = METRICS[metric].scores(risks, ScoredRows(*build_grid(time, event), weights), times)

    def slow(change):
        return slow_scores(metric, risks, time, event, weights + change, times)

    assert found.values == pytest.approx(slow(0), abs=1e-12)
    slopes = [(slow(step) - slow(-step)) / 2e-5 for step in 1e-5 * np.eye(n_rows)]
    assert pytest.approx(np.array(slopes), abs=1e-8) == found.derivatives.T
