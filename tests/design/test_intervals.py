import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from sksurvtest import (
    Bootstrap,
    LogRankTest,
    MultiTest,
    Permutation,
    RenyiTest,
    make_interval_survival,
    plot_hazards,
    plot_survival,
)
from sksurvtest.calibration.choice import Settings
from sksurvtest.models.turnbull import fit_turnbull
from sksurvtest.reading.arguments import read_sample
from sksurvtest.simulation import PowerStudy, Scenario
from sksurvtest.tables.weights import NAMED_WEIGHTS
from tests.data import load, rejection_limit, small_samples

pytestmark = pytest.mark.filterwarnings("ignore:.*nothing to go on", "ignore:.*share no stratum")

Y, GROUPS = load("cosmesis")
INTERVALS = st.lists(st.tuples(st.integers(0, 8), st.sampled_from([0, 1, 2, 5, np.inf])), min_size=2, max_size=25)
POINTS = np.arange(0, 61, 0.5)


def holds(y):
    """(rows, points): whether each interval holds each of some points, the last standing for never."""
    left, right = y["left"][:, None], y["right"][:, None]
    return ((left < POINTS) & (right >= POINTS)) | ((left == right) & (left == POINTS))


def masses(y):
    curve = fit_turnbull(y["left"], y["right"], np.ones(len(y)))
    return np.bincount(np.searchsorted(POINTS, np.minimum(curve.right, POINTS[-1])), curve.mass, len(POINTS))


@given(INTERVALS)
def test_no_other_curve_is_more_likely(pairs):
    """The likelihood is concave, so it is greatest where no shift of mass to any point raises it."""
    left, width = np.array(pairs).T
    y = make_interval_survival(left, left + width)
    assert masses(y).sum() == pytest.approx(1)
    assert (holds(y).T @ (1 / (holds(y) @ masses(y))) / len(y)).max() < 1 + 1e-7


def test_the_table_holds_each_rows_chances():
    chances = holds(Y) * masses(Y) / (holds(Y) @ masses(Y))[:, None]
    table = read_sample(Y, GROUPS).table()
    failing = chances[:, np.searchsorted(POINTS, table.times)]
    later = np.cumsum(chances[:, ::-1], axis=1)[:, ::-1][:, np.searchsorted(POINTS, table.times)]
    second = GROUPS == "radiation+chemo"
    expected = later[second].sum(axis=0) * failing.sum(axis=0) / later.sum(axis=0) - failing[second].sum(axis=0)
    assert table.score.ravel() == pytest.approx(expected, abs=1e-6)


@given(small_samples(max_groups=3), st.sampled_from(list(NAMED_WEIGHTS)), st.integers(1, 2))
def test_exact_and_right_censored_intervals_give_the_usual_statistic(data, weight, n_strata):
    y, groups = data
    intervals, strata = (
        make_interval_survival(y["time"], np.where(y["event"], y["time"], np.inf)),
        np.arange(len(y)) % n_strata,
    )
    test = LogRankTest(weight, resampler=Permutation(1))
    assert test.fit(intervals, groups, strata=strata).statistic_ == pytest.approx(
        test.fit(y, groups, strata=strata).statistic_, abs=1e-7
    )


def test_the_limit_law_has_the_variance_of_the_permuted_scores():
    groups, strata = np.arange(len(Y)) % 3, np.arange(len(Y)) % 4 == 0
    sample = read_sample(Y, groups, strata=strata)
    table = sample.table()
    units, tabulate = sample.source(table).resampling()[:2]
    scores = tabulate(Permutation()._draws(units).draw(np.random.default_rng(0), range(9999))).score.sum(axis=-1)
    covariance = table.for_asymptotics("score").own_covariance(np.ones((1, 1, len(table.times))))
    assert covariance[0] == pytest.approx(np.cov(scores.T), rel=0.08)


def test_the_level_where_taking_the_visit_for_the_event_fails():
    schedules = Scenario([stats.expon()] * 2, stats.uniform(0, 4), 40, visits=[0.15, 0.6])
    study = PowerStudy({"": MultiTest()}, {"": schedules}, 200, random_state=0, n_resamples=99).run()
    assert study.summary().iat[0, 0] <= rejection_limit(200)


@pytest.mark.parametrize(("sizes", "calibration"), [((30, 120), "multiplier bootstrap"), ((120, 30), "permutation")])
def test_a_smaller_group_that_is_seen_more_often_is_not_permuted(sizes, calibration):
    data = Scenario([stats.expon()] * 2, stats.uniform(0, 4), sizes, visits=[0.15, 0.6]).sample(0)
    assert MultiTest()._fit_columns(*data, Settings(19)).calibration_ == calibration


def test_simulated_visits():
    y, groups = Scenario([stats.expon()] * 2, n=20_000, visits=[0.5, stats.uniform(0, 1)], study_end=1.2).sample(0)
    shares = pd.DataFrame(y[groups == 0]).value_counts(normalize=True).to_dict()
    expected = {(0, 0.5): 1 - np.exp(-0.5), (0.5, 1): np.exp(-0.5) - np.exp(-1), (1, np.inf): np.exp(-1)}
    assert shares == pytest.approx(expected, abs=0.01)
    assert y["right"][np.isfinite(y["right"])].max() <= 1.2


def test_turnbulls_curves_and_their_open_spans():
    display = plot_survival(make_interval_survival([0, 1, 4, 4, 6], [2, 3, 4, 5, np.inf]), [0] * 5)
    boxes = [(box.get_x(), box.get_width(), box.get_y(), box.get_height()) for box in display.ax_.patches]
    assert np.array(boxes) == pytest.approx(np.array([(1, 1, 0.6, 0.4), (4, 1, 0.2, 0.2)]))
    assert "known to be free" in display.at_risk_ax_.get_title("left")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: make_interval_survival([1, 5], [2, 4]), "left is above right in 1 row .at position 1"),
        (lambda: make_interval_survival([1, 5], [2, None]), "right is missing.*numpy.inf"),
        (lambda: make_interval_survival([1, np.inf], [2, np.inf]), "left is infinite"),
        (lambda: make_interval_survival([1, 0], [np.inf, -1]), "right is negative in 1 row .at position 1"),
        (lambda: LogRankTest().fit(Y, GROUPS, time_enter=np.zeros(95)), "cannot be combined with time_enter"),
        (lambda: LogRankTest().fit(Y, GROUPS, follow_up=(None, 9)), "cannot be combined with follow_up"),
        (lambda: LogRankTest(resampler=Bootstrap()).fit(Y, GROUPS), "not valid with interval censoring"),
        (lambda: RenyiTest(resampler="asymptotic").fit(Y, GROUPS), "no asymptotic distribution here"),
        (lambda: plot_hazards(Y, GROUPS), "Interval censoring is not taken"),
    ],
)
def test_errors(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()


def test_ends_of_different_precision_still_tie():
    y = make_interval_survival(np.array([0, 0.1]), np.array([0.1, 0.2], "f4"))
    assert y["right"][0] == y["left"][1]
