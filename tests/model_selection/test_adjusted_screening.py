"""Screening with covariates, strata and competing events, and without a split."""

import numpy as np
import pytest
from scipy import sparse
from scipy.stats import chi2
from sklearn.base import clone
from sklearn.feature_selection import SelectFdr, SelectKBest, SelectPercentile
from sksurv.datasets import load_whas500

from sksurvtest import (
    HazardRatioTest,
    LogRankTest,
    MaxComboTest,
    MultiTest,
    NeymanSmoothTest,
    Permutation,
    RMSTTest,
    TrendTest,
    make_competing_risks,
    make_survival,
)
from sksurvtest.model_selection import CutpointDiscretizer, CutpointTest, make_score_func

TABLE, DAYS = load_whas500()
X = TABLE[["age", "bmi", "gender", "hr"]].assign(level=np.digitize(TABLE["sysbp"], [130, 160])).to_numpy(float)
Y = make_survival(DAYS["lenfol"] + np.arange(500) / 1000, DAYS["fstat"])
COMPETING = make_competing_risks(DAYS["lenfol"], DAYS["fstat"] * (1 + (np.arange(500) % 3 == 0)), 1)
HIGH = X[:, 3] > np.median(X[:, 3])
ASYMPTOTIC = LogRankTest(resampler="asymptotic")
pytestmark = pytest.mark.filterwarnings("ignore:The p-values of")


# R's coxph(..., init = c(0, the other coefficients), iter.max = 0)$score, for the heart rate, its split and the levels.
@pytest.mark.parametrize(
    ("options", "unsplit", "halves", "levels"),
    [
        ({}, 31.347460469, 30.927883012, 6.807106611),
        ({"covariates": [0, 1]}, 19.079548214, 15.485240480, 2.390913952),
        ({"strata": 2}, 27.338330272, 27.395764650, 6.893273616),
        ({"covariates": [0, 1], "strata": [-3]}, 19.190880026, 16.052257296, 2.196557643),
    ],
)
def test_score_tests_as_in_r(options, unsplit, halves, levels):
    p_values = make_score_func(ASYMPTOTIC, **options)(X, Y)[1]
    assert chi2.isf(p_values[3:], [1, 2]) == pytest.approx([halves, levels], rel=1e-6)
    p_values = make_score_func(ASYMPTOTIC, split=False, **options)(sparse.csr_array(X), Y)[1]
    assert chi2.isf(p_values[3], 1) == pytest.approx(unsplit, rel=1e-6)


def test_ties_are_those_of_rs_exact_likelihood():
    p_value = make_score_func(ASYMPTOTIC, split=False)(X[:, 3:4], make_survival(Y["time"] // 30, Y["event"]))[1]
    assert chi2.isf(p_value, 1) == pytest.approx(32.523440242)


@pytest.mark.parametrize("y", [Y, COMPETING], ids=["plain", "competing"])
@pytest.mark.parametrize("options", [{}, {"strata": [2]}, {"covariates": [0, 1], "strata": [2]}], ids=str)
@pytest.mark.parametrize(
    "test",
    [
        ASYMPTOTIC,
        TrendTest("peto-peto", alternative="less", resampler="asymptotic"),
        MaxComboTest(resampler="asymptotic"),
        NeymanSmoothTest(resampler=Permutation(19, 0)),
        RMSTTest(1000),
        HazardRatioTest(),
        MultiTest([LogRankTest(), RMSTTest(1000)], resampler="asymptotic"),
    ],
    ids=lambda test: type(test).__name__,
)
def test_a_screen_gives_each_feature_its_own_tests_p_value(test, options, y):
    alone = clone(test).fit(y, HIGH, **{name: X[:, columns] for name, columns in options.items()})
    # With competing events, a screen's one model of the covariates has one curve of censoring for all the groups.
    rel = 0.05 if y is COMPETING and "covariates" in options else 1e-6
    assert make_score_func(test, **options)(X[:, :4], y)[1][3] == pytest.approx(alone.p_value_, rel=rel)


@pytest.mark.parametrize("selector", [SelectKBest(k=3), SelectPercentile(percentile=60), SelectFdr(alpha=1e-30)])
def test_the_columns_that_are_adjusted_for_are_always_selected(selector):
    selector.set_params(score_func=make_score_func(covariates=[1, 4], strata=[2])).fit(X, Y)
    assert selector.get_support(indices=True).tolist() == [1, 2, 4]


@pytest.mark.parametrize("split", [True, False])
def test_a_copy_of_a_covariate_and_a_constant_show_nothing(split):
    features = np.column_stack([X[:, 2], 5 - X[:, 2], np.ones(500)])
    assert make_score_func(covariates=[0], split=split)(features, Y)[1][1:].tolist() == [1, 1]


@pytest.mark.parametrize("split", [True, False])
def test_the_far_tail_holds_for_rare_levels_that_go_with_a_covariate(split):
    generator = np.random.default_rng(0)
    age = generator.normal(size=(500, 1))
    y = make_survival(generator.exponential(np.exp(-0.7 * age[:, 0])), generator.random(500) < 0.7)
    features = np.hstack([age, generator.random((500, 4000)) < 0.01 * np.exp(age / 2)])
    shares = [
        np.mean(make_score_func(test, covariates=[0], split=split)(features, y)[1][1:] < 0.005)
        for test in (None, ASYMPTOTIC)
    ]
    assert 0.002 < shares[0] < 0.005 + 3 * np.sqrt(0.005 / 4000) < shares[1]


def test_the_asymptotic_distribution_warns_of_a_skewed_feature():
    with pytest.warns(UserWarning, match="too skewed"):
        make_score_func(ASYMPTOTIC, split=False)(np.exp(X[:, 3:4] / 5), Y)


def test_cut_points_of_a_cumulative_incidence():
    """Without censoring, a competing event is an event that never comes."""
    status = 1 + (np.arange(500) % 3 == 0)
    competing, never = (
        make_competing_risks(Y["time"], status, 1, []),
        make_survival(np.where(status == 1, Y["time"], 3000), status == 1),
    )
    test = CutpointTest(resampler=Permutation(99, 0))
    found, expected = (clone(test).fit(y, X[:, 0], strata=X[:, 2]) for y in (competing, never))
    assert found.profile_.to_numpy() == pytest.approx(expected.profile_.to_numpy())
    assert "incidence" in found.plot().ax_.get_ylabel().lower()
    assert (
        CutpointDiscretizer().fit(X, competing).cutpoints_.tolist()
        == CutpointDiscretizer().fit(X, never).cutpoints_.tolist()
    )
    assert make_score_func(test, strata=[2])(X, competing)[1][0] == found.p_value_
    assert make_score_func(test)(X, competing)[1][1] == clone(test).fit(competing, X[:, 1]).p_value_


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"covariates": ["age"]}, TypeError, "positions of columns"),
        ({"strata": [5]}, ValueError, "only 5 columns"),
        ({"test": MaxComboTest(), "split": False}, ValueError, "Cox's score test"),
        ({"test": LogRankTest(resampler=Permutation()), "split": False}, ValueError, "does not resample"),
        ({"max_levels": 3, "split": False}, ValueError, "max_levels has no use"),
        ({"test": CutpointTest(), "covariates": [0]}, ValueError, "does not take covariates"),
    ],
)
def test_bad_input(options, error, message):
    with pytest.raises(error, match=message):
        make_score_func(**options)(X, Y)
