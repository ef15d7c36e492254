import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.cluster import DBSCAN, AgglomerativeClustering, KMeans
from sklearn.mixture import GaussianMixture
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import KBinsDiscretizer, StandardScaler
from sksurv.linear_model import CoxPHSurvivalAnalysis

from sksurvtest import Bootstrap, LogRankTest, MultiTest, Permutation, RMSTTest, TrendTest, make_competing_risks
from sksurvtest.model_selection import GroupingTest
from tests.data import TEST_CLASSES, build, rejection_limit, tags, trial

Y, TRUTH = trial(0, (40, 40, 40), rates=(1, 4, 0.3))
X = np.random.default_rng(0).normal(size=(120, 2)) + 8 * np.array([[0, 0], [1, 0], [0, 3]])[TRUTH]
LABELS = pd.DataFrame(
    {"a": np.arange(120) % 2, "b": np.arange(120) % 6 < 3, "c": np.array(list("xyz"))[np.arange(120) % 3]}
)
FEW = Permutation(199, 0)


def test_the_search_finds_the_subtypes_and_clusters_each_candidate_once():
    seen = []

    class Spy(KMeans):
        def fit(self, X, y=None, sample_weight=None):
            seen.append(y)
            return super().fit(X)

    found = GroupingTest(Spy(random_state=0), param_grid={"n_clusters": np.arange(2, 5)}, resampler=FEW).fit(X, Y)
    assert seen == [None] * 3
    assert (found.best_params_, found.p_values_.index[0]) == ({"n_clusters": 3}, "n_clusters=2")
    assert np.array_equal(found.predict(X), found.labels_)
    assert found.test_.statistic_ == pytest.approx(LogRankTest().fit(Y, TRUTH).statistic_)
    assert "the best of 3" in "".join(
        text.get_text() for text in found.plot().figure_.findobj(lambda own: hasattr(own, "get_text"))
    ).replace("\n", " ")


def test_the_p_values_are_those_of_a_plain_min_p_procedure():
    generator, y, labels = np.random.default_rng(0), Y[::3], LABELS[:40]
    test = LogRankTest(resampler="asymptotic")
    outcomes = [y, *(generator.permutation(y) for _ in range(399))]
    statistics = pd.DataFrame([[test.fit(own, labels[name]).statistic_ for name in labels] for own in outcomes])
    ranks = statistics.rank(ascending=False, method="max") / 400
    found = GroupingTest().fit(labels, y)
    assert found.p_values_.to_numpy() == pytest.approx(ranks.iloc[0].to_numpy(), abs=0.075)  # three standard errors
    assert found.p_value_ == pytest.approx(np.mean(ranks.min(axis=1) <= ranks.iloc[0].min()), abs=0.075)


def test_the_same_grouping_under_other_labels_costs_nothing_and_row_order_is_irrelevant():
    labels = LABELS[["c"]].assign(renamed=LABELS["c"].map({"x": 2, "y": 0, "z": 1}))
    found = GroupingTest(resampler=FEW).fit(labels, Y)
    assert found.p_value_ == found.p_values_["c"] == found.p_values_["renamed"]
    assert GroupingTest(resampler=Permutation(199, 0, n_jobs=1)).fit(labels[::-1], Y[::-1]).p_value_ == found.p_value_


def test_one_candidate_has_the_tests_own_p_value():
    assert GroupingTest().fit(LABELS["c"], Y).p_value_ == LogRankTest().fit(Y, LABELS["c"]).p_value_


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("cls", [cls for cls in TEST_CLASSES if not tags(cls).ordered], ids=lambda cls: cls.__name__)
def test_any_test(cls):
    resampler = Permutation(19, 0) if tags(cls).resamples else "auto"
    found = GroupingTest(test=build(cls), resampler=resampler).fit(LABELS[["a"]].assign(true=TRUTH == 1), Y)
    assert found.test_.statistic_ == pytest.approx(build(cls).fit(Y, found.labels_).statistic_)


@pytest.mark.parametrize("test", [None, RMSTTest(0.5), MultiTest()], ids=["logrank", "rmst", "battery"])
@pytest.mark.parametrize("name", ["strata", "covariates"])
def test_what_is_adjusted_for_is_no_discovery(name, test):
    y = make_competing_risks(Y["time"], Y["event"] * (1 + (np.arange(120) % 7 == 0)), 1)
    labels = pd.DataFrame({"proxy": (TRUTH == 1) ^ (np.arange(120) % 8 == 0), "a": LABELS["a"]})
    search = GroupingTest(test=test, resampler="auto" if isinstance(test, RMSTTest) and name == "covariates" else FEW)
    assert search.fit(labels, y).p_value_ < 0.02
    assert search.fit(labels, y, **{name: TRUTH == 1}).p_value_ > 0.05


@pytest.mark.parametrize(
    "pipeline",
    [
        make_pipeline(StandardScaler(), GroupingTest(GaussianMixture(3, random_state=0))),
        make_pipeline(KBinsDiscretizer(3, encode="ordinal", strategy="uniform"), GroupingTest(resampler=FEW)),
        make_pipeline(KBinsDiscretizer(2, strategy="uniform"), GroupingTest(resampler=FEW)),
    ],
)
def test_it_ends_a_pipeline(pipeline):
    fitted = pickle.loads(pickle.dumps(clone(pipeline).fit(X, Y)))
    assert fitted[-1].p_value_ < 0.05
    assert np.array_equal(fitted.predict(X), fitted[-1].labels_)


def test_a_test_that_cannot_be_permuted_is_spared_tiny_groups_and_a_stratum_is_no_grouping():
    labels = LABELS[["a"]].assign(tiny=np.arange(120) < 12)
    with pytest.warns(UserWarning, match="'tiny' cannot be tested.*cannot be permuted"):
        GroupingTest(test=RMSTTest(0.5)).fit(labels, Y, covariates=np.arange(120) % 5)
    with pytest.warns(UserWarning, match="'a' cannot be tested.*nothing to go on"):
        GroupingTest(resampler=FEW).fit(labels, Y, strata=labels["a"])


def test_the_tests_own_calibration_is_honoured():
    labels = LABELS.assign(true=TRUTH)
    assert GroupingTest(test=LogRankTest(resampler=Permutation(49, 0))).fit(labels, Y).statistic_ == 1 / 50
    assert GroupingTest(test=LogRankTest(resampler=Bootstrap(49, 0))).fit(labels, Y).p_value_ == 4 / 50


def test_distances_between_discrete_features_are_no_labels():
    with pytest.warns(UserWarning, match="passes on distances"):
        make_pipeline(KMeans(2, random_state=0), GroupingTest(resampler=FEW)).fit(LABELS[["a", "b"]], Y)


def test_noise_and_a_single_group_are_reported():
    search = GroupingTest(DBSCAN(), param_grid={"eps": [0.001, 0.8, 100]}, resampler=FEW)
    with (
        pytest.warns(UserWarning, match="'eps=0.001', 'eps=100' cannot be tested"),
        pytest.warns(UserWarning, match="'eps=0.8' label some"),
    ):
        summary = search.fit(X, Y).summary()
    assert summary["p_value"].tolist() == [1, 0.005, 1]
    assert summary["note"].str.contains("one group").all()
    assert search.test_.n_samples_ == 120
    assert not hasattr(search, "predict")


@pytest.mark.parametrize(
    ("estimator", "error", "message"),
    [
        (make_pipeline(KMeans(2), GroupingTest()), ValueError, "passes on distances"),
        (make_pipeline(KMeans(2), LogRankTest()), TypeError, "GroupingTest"),
        (GroupingTest(CoxPHSurvivalAnalysis()), TypeError, "use RiskGroupTest"),
        (GroupingTest(LogRankTest()), TypeError, "Give the test by name"),
        (GroupingTest(KMeans(2), TrendTest()), ValueError, "no order"),
        (GroupingTest(param_grid={"n_clusters": [2]}), ValueError, "needs an estimator"),
        (GroupingTest(KMeans(2), resampler=Bootstrap()), ValueError, "or Permutation"),
        (GroupingTest(KMeans(1)), ValueError, "in one group"),
    ],
)
def test_bad_input(estimator, error, message):
    with pytest.raises(error, match=message):
        estimator.fit(X, Y)


def test_type_i_error_with_tiny_clusters():
    features = np.random.default_rng(0).standard_t(2, (60, 2))
    labels = np.column_stack([AgglomerativeClustering(k, linkage="average").fit_predict(features) for k in (2, 4, 6)])
    p_values = [
        GroupingTest(resampler=Permutation(39, seed)).fit(labels, trial(seed)[0]).p_value_ for seed in range(150)
    ]
    assert 0 < np.mean(np.less_equal(p_values, 0.05)) <= rejection_limit(150)
