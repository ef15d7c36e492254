"""RiskGroupTest with fixed cut points, strata and covariates."""

import pickle

import numpy as np
import pytest
from sklearn.cluster import KMeans
from sksurv.datasets import load_whas500
from sksurv.linear_model import CoxPHSurvivalAnalysis

from sksurvtest import HazardRatioTest, LogRankTest, SurvivalReport, make_competing_risks
from sksurvtest.model_selection import RiskGroupTest
from sksurvtest.model_selection.folds import make_folds

TABLE, Y = load_whas500()
X = TABLE[["age", "hr"]]
MODEL = CoxPHSurvivalAnalysis().fit(X[:250], Y[:250])
CUT = np.quantile(MODEL.predict(X[:250]), 0.75)
HIGH = MODEL.predict(X[250:]) > CUT


def test_a_published_rule_is_applied_as_it_stands():
    columns = {"covariates": X[250:]["age"], "strata": TABLE["gender"][250:]}
    found = RiskGroupTest(MODEL, HazardRatioTest(), cv="prefit", cutpoints=CUT).fit(X[250:], Y[250:], **columns)
    expected = HazardRatioTest().fit(Y[250:], HIGH, **columns)
    assert (found.p_value_, found.test_.estimate_) == (expected.p_value_, expected.estimate_)
    assert found.cutpoints_.tolist() == [CUT]
    assert np.array_equal(pickle.loads(pickle.dumps(found)).predict(X[250:]), HIGH)


def test_the_curves_are_crude_though_the_test_is_adjusted():
    test = RiskGroupTest(MODEL, cv="prefit", cutpoints=CUT)
    crude, adjusted = (test.fit(X[250:], Y[250:], covariates=own).plot().ax_ for own in (None, X["age"][250:]))
    assert np.array_equal(adjusted.lines[0].get_ydata(), crude.lines[0].get_ydata())
    assert "crude curves" in adjusted.get_title("left")


def test_a_whole_report_on_competing_events():
    y = make_competing_risks(Y["lenfol"], Y["fstat"] * (1 + np.arange(500) % 2), 1)[250:]
    found = RiskGroupTest(MODEL, SurvivalReport(LogRankTest()), cv="prefit", cutpoints=[CUT]).fit(X[250:], y)
    assert found.p_value_ == LogRankTest().fit(y, HIGH).p_value_
    assert "incidence" in found.test_.conclusion_


def test_after_cross_validation_the_rule_is_that_of_all_the_rows():
    found = RiskGroupTest(CoxPHSurvivalAnalysis(), n_groups=3, cv=2, n_permutations=1).fit(X[:250], Y[:250])
    assert found.cutpoints_ == pytest.approx(np.quantile(MODEL.predict(X[:250]), [1 / 3, 2 / 3]))
    again = RiskGroupTest(MODEL, cv="prefit", cutpoints=found.cutpoints_).fit(X[250:], Y[250:])
    assert np.array_equal(found.predict(X[250:]), again.risk_groups_)


def test_a_model_of_age_adds_nothing_to_age():
    test = RiskGroupTest(CoxPHSurvivalAnalysis(), cv=2, n_permutations=19, random_state=0)
    assert test.fit(X[["age"]][:200], Y[:200]).p_value_ == 0.05
    assert test.fit(X[["age"]][:200], Y[:200], covariates=X["age"][:200]).p_value_ > 0.05


@pytest.mark.parametrize("clusters", [None, np.arange(24) // 3])
def test_outcomes_stay_within_their_strata(clusters):
    stratum = np.arange(24) % 2
    sources = make_folds(2, X[:24], clusters, 0).permutation(stratum, np.random.default_rng(0))
    assert sorted(sources) == list(range(24)) != list(sources)
    assert np.array_equal(stratum[sources], stratum)
    assert clusters is None or not np.ptp(clusters[sources].reshape(8, 3), axis=1).any()


def test_an_empty_risk_group_is_named():
    with pytest.warns(UserWarning, match=r"nobody in risk group\(s\) 2"):
        RiskGroupTest(MODEL, cv="prefit", cutpoints=[CUT, 99]).fit(X[250:], Y[250:])


@pytest.mark.parametrize(
    ("test", "error", "message"),
    [
        (RiskGroupTest(MODEL, cv="prefit", cutpoints=[2, 1]), ValueError, "rising order"),
        (RiskGroupTest(MODEL, cv="prefit", cutpoints=[99]), ValueError, "on the scale"),
        (RiskGroupTest(MODEL, cv="prefit", cutpoints=[1], n_groups=4), ValueError, "not n_groups=4"),
        (RiskGroupTest(KMeans(2), cutpoints=[1]), ValueError, "no use with a clusterer"),
        (RiskGroupTest(MODEL, SurvivalReport()), TypeError, "would not be valid"),
    ],
)
def test_bad_input(test, error, message):
    with pytest.raises(error, match=message):
        test.fit(X, Y)
