"""Each influence against a finite difference: nudge a unit's weight, and see the result move."""

import numpy as np
import pytest

from sksurvtest import FixedTimeTest, HazardRatioTest, LogRankTest, RMSTTest, SurvivalReport, make_survival
from sksurvtest.calibration.choice import Settings
from sksurvtest.influence.functions import robust_influences
from sksurvtest.reading.arguments import read_sample
from tests.data import trial

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

Y, GROUPS = trial(2, (14, 12, 13), step=0.1)
GENERATOR = np.random.default_rng(0)
WEIGHTS, CLUSTERS = GENERATOR.lognormal(0, 0.4, len(Y)), GENERATOR.integers(9, size=len(Y))
DESIGNS = {
    "alone": {},
    "entry": {"time_enter": Y["time"] * (np.arange(len(Y)) % 3 == 0) / 2},
    "strata and counts": {"strata": np.arange(len(Y)) % 2, "sample_weight": 1 + np.arange(len(Y)) % 3},
}
with_each_design = pytest.mark.parametrize("design", DESIGNS.values(), ids=DESIGNS)


def nudged(result):
    """(..., clusters): the derivative of a function of the weights by each cluster's log weight."""
    steps = [1e-5 * (cluster == CLUSTERS) for cluster in np.unique(CLUSTERS)]
    return np.stack([(result(WEIGHTS * (1 + step)) - result(WEIGHTS * (1 - step))) / 2e-5 for step in steps], axis=-1)


def table_of(weights, design):
    return read_sample(Y, GROUPS, clusters=CLUSTERS, probability_weight=weights, **design).table()


@with_each_design
def test_the_scores(design):
    table, counts = table_of(WEIGHTS, design), design.get("sample_weight")
    over_time = np.stack([np.ones(len(table.times)), table.times])

    def scores(weights):  # undoing the table's scaling of the weights
        scale = np.average(weights, weights=counts) / np.average(WEIGHTS, weights=counts)
        return (over_time @ table_of(weights, design).score[0].T).ravel() * scale

    influences = nudged(scores)
    assert table.own_covariance(over_time[None])[0] == pytest.approx(influences @ influences.T, rel=1e-6, abs=1e-8)


@with_each_design
def test_the_curves_at_every_time(design):
    table, influences = table_of(WEIGHTS, design), nudged(lambda weights: table_of(weights, design).survival[0])
    assert table.survival_variance[0] == pytest.approx((influences**2).sum(axis=-1), abs=1e-9)
    assert table.difference_variance[0] == pytest.approx(((influences[1] - influences[0]) ** 2).sum(axis=-1), abs=1e-9)


# The shares of the strata are taken as known, and a nudge would move them.
@pytest.mark.parametrize("design", [DESIGNS["alone"], DESIGNS["entry"], {"sample_weight": 1 + GROUPS}])
@pytest.mark.parametrize(
    "test", [HazardRatioTest(), RMSTTest(0.7), RMSTTest(0.7, "ratio"), FixedTimeTest(0.5)], ids=repr
)
def test_the_effects(test, design):
    def effects(weights):
        test.set_params(resampler="asymptotic").fit(Y, GROUPS, clusters=CLUSTERS, probability_weight=weights, **design)
        return test.contrasts_

    scale = np.log if isinstance(test, HazardRatioTest) or getattr(test, "contrast", "") == "ratio" else np.positive
    influences = nudged(lambda weights: scale(effects(weights)["estimate"].to_numpy()))
    assert effects(WEIGHTS)["std_error"].to_numpy() == pytest.approx(np.linalg.norm(influences, axis=1), rel=1e-5)


@with_each_design
def test_the_covariance_of_periods(design):
    table = table_of(WEIGHTS, design)
    periods, influences = np.arange(len(table.times)) // 4, robust_influences(table)
    within = (periods == np.unique(periods)[:, None]) * 1.0
    residuals = influences.residuals(within, table.pooled.hazard[0]) * influences.loads[0, :, None]
    by_cluster = influences.by_unit(residuals.reshape(-1, len(Y)))
    assert influences.period_covariance(periods, table) == pytest.approx(by_cluster @ by_cluster.T, abs=1e-9)


@pytest.mark.parametrize("column", ["probability_weight", "clusters"])
def test_one_rough_last_event_does_not_widen_the_plateau_before_it(column):
    time, event = np.arange(1.0, 301), np.arange(300) < 150
    event[-3] = True
    y, groups = make_survival(np.tile(time, 2), np.tile(event, 2)), np.arange(600) // 300
    design = {"probability_weight": 1 + np.arange(600) % 2 / 1000, "clusters": np.arange(600)}[column]
    report = SurvivalReport(LogRankTest(), times=[200])._fit_columns(y, groups, Settings(99), **{column: design})
    # Half have failed and none is censored, so the variance is binomial.
    spread = np.exp(1.96 * np.sqrt(1 / 300) / np.log(2))
    limits = report.summary().loc[0, ["survival_at_200_lower", "survival_at_200_upper"]].tolist()
    assert limits == pytest.approx([0.5**spread, 0.5 ** (1 / spread)], abs=1e-3)
