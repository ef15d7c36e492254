import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn import config_context, get_config
from sklearn.base import BaseEstimator
from sklearn.cluster import KMeans
from sklearn.feature_selection import RFE, SelectFdr, SelectKBest
from sklearn.frozen import FrozenEstimator
from sklearn.mixture import GaussianMixture
from sklearn.model_selection import GridSearchCV, GroupKFold, KFold, ShuffleSplit, cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sksurv.compare import compare_survival
from sksurv.datasets import load_breast_cancer, load_gbsg2, load_whas500
from sksurv.ensemble import RandomSurvivalForest
from sksurv.linear_model import CoxPHSurvivalAnalysis, IPCRidge
from sksurv.meta import EnsembleSelection, MeanEstimator, Stacking
from sksurv.metrics import as_concordance_index_ipcw_scorer
from sksurv.preprocessing import OneHotEncoder
from sksurv.svm import FastKernelSurvivalSVM

from sksurvtest import (
    FlemingHarrington,
    LogRankTest,
    MultiDirectionLogRankTest,
    MultiTest,
    Permutation,
    RMSTTest,
    TrendTest,
    TwoStageTest,
    make_survival,
)
from sksurvtest.model_selection import RiskGroupTest, make_score_func, make_test_scorer
from sksurvtest.model_selection.folds import with_seeds
from tests.data import TEST_CLASSES, build, load, rejection_limit, trial


@pytest.fixture(scope="module")
def gbsg2():
    X, y = load_gbsg2()
    return OneHotEncoder().fit_transform(X), y


@pytest.fixture(scope="module")
def genes():
    X, y = load_breast_cancer()
    return X.filter(regex="^X"), y


class Column(BaseEstimator):
    """Predicts a multiple of the first feature."""

    def __init__(self, slope=1):
        self.slope = slope

    def fit(self, X, y):
        return self

    def predict(self, X):
        return self.slope * np.asarray(X)[:, 0]


class QuickCox(BaseEstimator):
    """The first step of a Cox fit: fast enough to simulate."""

    def fit(self, X, y):
        order = np.argsort(y["time"])
        residuals = y["event"][order] - np.cumsum(y["event"][order] / np.arange(len(y), 0, -1))
        self.coef_ = residuals @ X[order]
        return self

    def predict(self, X):
        return X @ self.coef_


def test_groups_come_from_the_training_folds(gbsg2):
    X, y = gbsg2
    test = RiskGroupTest(CoxPHSurvivalAnalysis(), n_groups=3, cv=KFold(2), n_permutations=4, random_state=0).fit(X, y)
    for train, held_out in KFold(2).split(X):
        risk = CoxPHSurvivalAnalysis().fit(X.iloc[train], y[train]).predict(X)
        expected = np.digitize(risk[held_out], np.quantile(risk[train], [1 / 3, 2 / 3]), right=True)
        assert test.risk_groups_[held_out].tolist() == expected.tolist()
    assert test.statistic_ == pytest.approx(compare_survival(y, test.risk_groups_)[0])
    assert test.summary()["p_value"].item() == 1 / 5
    assert test.plot().ax_.get_title("left").endswith("p < 0.200")


def test_a_forest_and_a_battery_are_reproducible(gbsg2):
    forest = RandomSurvivalForest(3, max_depth=2, low_memory=True)
    one, two = (RiskGroupTest(forest, MultiTest(), 2, 2, 9, 0, n_jobs).fit(*gbsg2) for n_jobs in (1, 2))
    assert one.null_distribution_.tolist() == two.null_distribution_.tolist()
    assert one.statistic_ == 1 / 10
    assert forest.random_state is None


def test_level_on_noise_where_the_usual_p_value_fails():
    ours, usual = [], []
    for seed in range(400):
        y, X = trial(seed, (60,))[0], np.random.default_rng([seed, 1]).normal(size=(60, 5))
        test = RiskGroupTest(QuickCox(), cv=3, n_permutations=19, random_state=seed).fit(X, y)
        ours.append(test.p_value_ <= 0.05)
        usual.append(np.mean(test.null_distribution_ > 3.841))
    assert 0.02 < np.mean(ours) <= rejection_limit(400)
    assert np.mean(usual) > rejection_limit(400 * 19)


def test_a_fitted_model_on_held_out_data(gbsg2):
    X, y = gbsg2
    model = CoxPHSurvivalAnalysis().fit(X[::2], y[::2])
    test, risk = RiskGroupTest(model, cv="prefit").fit(X[1::2], y[1::2]), model.predict(X[1::2])
    assert test.p_value_ == pytest.approx(compare_survival(y[1::2], risk > np.median(risk))[1])


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"cv": ShuffleSplit()}, "exactly one test fold"),
        ({"estimator": Column(0)}, "same risk group"),
        ({"test": TwoStageTest(), "n_groups": 3}, "at most 2 groups"),
        ({"test": LogRankTest(group_order=[1, 0])}, "no group_order"),
        ({"cv": "fitted"}, "cv must be"),
    ],
)
def test_errors(gbsg2, parameters, message):
    with pytest.raises(ValueError, match=message):
        RiskGroupTest(Column()).set_params(**parameters).fit(*gbsg2)


@pytest.mark.parametrize("test", [None, TrendTest(), TwoStageTest(), RMSTTest(), build(MultiTest)], ids=repr)
def test_scores_rise_with_the_effect_and_punish_backward_ranking(test):
    scorer = pickle.loads(pickle.dumps(make_test_scorer(test)))
    (y, groups), stronger = trial(0, (150, 150), (1, 3)), trial(0, (150, 150), (1, 6))[0]
    X = groups[:, None]
    assert (
        scorer(Column(-1), X, y) < scorer(Column(0), X, y) == 0 < scorer(Column(), X, y) < scorer(Column(), X, stronger)
    )


def test_scorer_in_searches_with_models_of_risk_and_of_time(gbsg2):
    scorer = make_test_scorer(n_groups=3)
    search = GridSearchCV(Column(), {"slope": [-1, 0, 1]}, scoring=scorer, cv=2).fit(gbsg2[0][["pnodes"]], gbsg2[1])
    assert search.best_params_ == {"slope": 1}
    assert cross_validate(CoxPHSurvivalAnalysis(), *gbsg2, scoring=scorer, cv=2)["test_score"].min() > 10
    assert scorer(make_pipeline(StandardScaler(), IPCRidge()).fit(*gbsg2), *gbsg2) > 0


def test_screening_equals_scikit_survival(genes):
    X, y = genes
    rows = np.arange(len(y))
    X = X.assign(constant=1.0, three=rows % 3, mostly_one=rows % 9 > 0, capped=np.minimum(rows, 40))
    splits = (X.median() < X).assign(three=X["three"], mostly_one=X["mostly_one"], capped=X["capped"] == 40)
    expected = [compare_survival(y, split)[1] if split.nunique() > 1 else 1 for _, split in splits.items()]
    scores, p_values = make_score_func()(X, y)
    assert p_values == pytest.approx(expected)
    assert np.argsort(-scores).tolist() == np.argsort(expected).tolist()
    assert make_score_func()(sparse.csr_array(X.to_numpy(float)), y)[1] == pytest.approx(expected)


@pytest.mark.filterwarnings("ignore:The Yang-Prentice", "ignore:The p-values of")
@pytest.mark.parametrize("cls", [*TEST_CLASSES, MultiTest], ids=lambda cls: cls.__name__)
def test_screening_equals_fitting_each_feature(cls):
    y, X = trial(0, (60,))[0], np.random.default_rng(1).normal(size=(60, 4))
    X[:, 3] = X[:, 3] > 0.4
    expected = [build(cls).fit(y, column > np.median(column)).p_value_ for column in X.T]
    assert make_score_func(build(cls))(X, y)[1] == pytest.approx(expected)


def test_screening_reports_what_it_cannot_trust():
    y, X = trial(0, (40,))[0], np.eye(40)[:, :3]
    with pytest.warns(UserWarning, match="3 feature.*unreliable"):
        make_score_func(LogRankTest(resampler="asymptotic"))(X, y)
    exact = LogRankTest(resampler=Permutation())
    assert make_score_func(exact)(X, y)[1].tolist() == [exact.fit(y, column).p_value_ for column in X.T]
    with pytest.warns(UserWarning, match="3 untestable feature.*tau=99 is beyond"):
        assert make_score_func(RMSTTest(99))(X, y)[1].tolist() == [1, 1, 1]
    with pytest.raises(ValueError, match="NaN"):
        make_score_func()(X * np.nan, y)


def test_screening_in_a_pipeline(genes):
    X, y = genes
    pipeline = make_pipeline(SelectKBest(make_score_func(), k=3), CoxPHSurvivalAnalysis()).fit(X, y)
    assert pickle.loads(pickle.dumps(pipeline)).score(X, y) > 0.6
    assert 0 < SelectFdr(make_score_func(), alpha=0.2).fit(X, y).get_support().sum() < X.shape[1] / 2


@pytest.mark.parametrize(
    "wrap",
    [
        lambda model: as_concordance_index_ipcw_scorer(model),
        lambda model: RFE(model, n_features_to_select=1.0),
        lambda model: GridSearchCV(as_concordance_index_ipcw_scorer(make_pipeline(model), tau=1000), {}, cv=2),
        lambda model: make_pipeline(RFE(model, n_features_to_select=1.0)),
    ],
)
def test_the_scorer_sees_through_wrappers(gbsg2, wrap):
    expected = make_test_scorer()(IPCRidge().fit(*gbsg2), *gbsg2)
    assert make_test_scorer()(wrap(IPCRidge()).fit(*gbsg2), *gbsg2) == pytest.approx(expected)
    assert make_test_scorer()(FrozenEstimator(IPCRidge().fit(*gbsg2)), *gbsg2) == expected > 0


def test_the_scorer_sees_into_an_ensemble(gbsg2):
    members = [("a", IPCRidge(1)), ("b", IPCRidge(2))]
    ensemble = EnsembleSelection(
        members, scorer=lambda model, X, y: model.score(X, y), n_estimators=1, min_score=0, cv=2
    )
    assert make_test_scorer()(ensemble.fit(gbsg2[0].to_numpy(), gbsg2[1]), gbsg2[0].to_numpy(), gbsg2[1]) > 0


@pytest.mark.parametrize("alternative", ["greater", "less"])
def test_the_direction_is_the_users_and_not_the_tests(alternative):
    y, groups = trial(0, (50, 50), (1, 3))
    X, z = groups[:, None], np.sqrt(compare_survival(y, groups)[0])
    for prediction, sign in {"auto": 1, "risk": 1, "time": -1}.items():
        scorer = make_test_scorer(LogRankTest(alternative=alternative), prediction=prediction)
        assert scorer(Column(), X, y) == pytest.approx(sign * z)
    assert (
        RiskGroupTest(Column(), cv="prefit", prediction="time").fit(X, y).risk_groups_.tolist() == (1 - groups).tolist()
    )


@pytest.mark.filterwarnings("ignore:The p-values of")
def test_a_sparse_feature_does_not_stop_the_screen():
    y, X = trial(0, (60,))[0], np.column_stack([[1, 2, 3] + [0] * 57, np.arange(60) % 4])
    p_values = make_score_func()(X, y)[1]
    assert p_values.tolist() == make_score_func()(X[:, ::-1], y)[1][::-1].tolist()
    assert p_values[1] == pytest.approx(make_score_func()(X[:, 1:], y)[1][0])


class Configured(QuickCox):
    def fit(self, X, y):
        assert get_config()["working_memory"] == 7
        return super().fit(X.toarray(), y)


def test_random_state_fixes_a_splitter_and_workers_get_the_configuration():
    y, X = trial(0, (60,))[0], sparse.coo_matrix(np.random.default_rng(1).normal(size=(60, 5)))
    splitter = KFold(3, shuffle=True)
    with config_context(working_memory=7):
        one, two = (RiskGroupTest(Configured(), None, 2, splitter, 4, 0, n_jobs).fit(X, y) for n_jobs in (1, 2))
    assert one.null_distribution_.tolist() == two.null_distribution_.tolist()
    assert splitter.random_state is None


def test_a_precomputed_kernel():
    y, X = trial(0, (60,))[0], np.random.default_rng(1).normal(size=(60, 5))
    by_kernel, by_features = (
        RiskGroupTest(FastKernelSurvivalSVM(kernel=kernel), cv=2, n_permutations=1, random_state=0).fit(data, y)
        for kernel, data in (("precomputed", X @ X.T), ("linear", X))
    )
    assert by_kernel.risk_groups_.tolist() == by_features.risk_groups_.tolist()


@pytest.mark.parametrize("cv", [GroupKFold(3), 3])
def test_clusters_stay_together_in_folds_and_permutations(cv):
    y, centres = trial(0, [10] * 6)
    trained_on = []

    class Spy(Column):
        def fit(self, X, outcomes):
            trained_on.append(len(set(X[:, 1])))
            origins = centres[np.argmax(outcomes["time"][:, None] == y["time"], axis=1)]
            assert len(set(zip(X[:, 1], origins, strict=True))) == len(set(origins)) == (4 if len(X) < 60 else 6)
            return self

    test = RiskGroupTest(Spy(), cv=cv, n_permutations=3).fit(np.column_stack([np.arange(60) % 7, centres]), y, centres)
    assert (trained_on, len(set(test.null_distribution_))) == ([4] * 3 + [6] + [4] * 9, 3)


@pytest.mark.filterwarnings("ignore:.*converge")
def test_a_permuted_fold_without_events():
    y, X = make_survival(np.arange(1, 21), np.isin(np.arange(20), [3, 12])), np.arange(20.0)[:, None] % 7
    with pytest.warns(UserWarning, match="failed in \\d+ permutation"):
        test = RiskGroupTest(CoxPHSurvivalAnalysis(1), cv=KFold(2), n_permutations=19, random_state=0).fit(X, y)
    assert test.p_value_ > 0.3


def test_a_searchs_candidates_are_seeded():
    forest = RandomSurvivalForest(2)
    search = GridSearchCV(make_pipeline(forest), [{"randomsurvivalforest": [forest]}])
    (candidate,) = with_seeds(search, 7).param_grid[0]["randomsurvivalforest"]
    assert (candidate.random_state, forest.random_state) == (7, None)


@pytest.mark.parametrize("routing", [False, True])
@pytest.mark.parametrize("wrap", [lambda search: search, lambda search: make_pipeline(StandardScaler(), search)])
def test_a_nested_search_gets_the_clusters(wrap, routing):
    seen = []

    class Recorded(GroupKFold):
        def split(self, X, y=None, groups=None):
            seen.append(groups)
            return super().split(X, y, groups)

    y, clusters = trial(0)[0], np.arange(60) // 3
    search = GridSearchCV(CoxPHSurvivalAnalysis(), {"alpha": [1]}, cv=Recorded(2))
    with config_context(enable_metadata_routing=routing):
        test = RiskGroupTest(wrap(search), cv=2, n_permutations=1, random_state=0)
        test.fit(np.linspace(0, 1, 60)[:, None], y, clusters)
    assert sorted(np.concatenate(seen[:2])) == clusters.tolist()


def test_the_scorer_takes_weights(gbsg2):
    X, y, counts = gbsg2[0][["pnodes"]], gbsg2[1], np.arange(len(gbsg2[1])) % 3
    scorer, rows = make_test_scorer(n_groups=3), np.repeat(np.arange(len(y)), counts)
    repeated = scorer(Column(), X.iloc[rows], y[rows])
    assert scorer(Column(), X, y, sample_weight=counts) == pytest.approx(repeated)
    assert scorer(Column(), X, y, sample_weight=np.full(len(y), 0.3)) == pytest.approx(scorer(Column(), X, y))
    with config_context(enable_metadata_routing=True):
        everyone = [(np.arange(len(y)),) * 2]
        options = {"scoring": scorer.set_score_request(sample_weight=True), "params": {"sample_weight": counts}}
        assert cross_validate(Column(), X, y, cv=everyone, **options)["test_score"] == pytest.approx([repeated])


def test_the_scorer_sees_into_an_average_of_time_models(gbsg2):
    stack = Stacking(MeanEstimator(), [("a", IPCRidge()), ("b", IPCRidge())]).fit(*gbsg2)
    assert make_test_scorer()(stack, *gbsg2) == pytest.approx(make_test_scorer()(IPCRidge().fit(*gbsg2), *gbsg2))


def test_a_battery_tells_strong_features_apart():
    X, y = load_whas500()
    X = X[["age", "chf", "hr", "bmi"]].astype(float)
    scores, p_values = make_score_func(MultiTest(resampler=Permutation(99, 0)))(X, y)
    assert (set(p_values), len(set(scores))) == ({0.01}, 4)
    assert X.columns[np.argsort(-scores)].tolist() == X.columns[np.argsort(make_score_func()(X, y)[1])].tolist()


@pytest.mark.parametrize("clusterer", [KMeans(3, random_state=0), GaussianMixture(3, random_state=0)])
def test_the_labels_of_clusters_have_no_order(gbsg2, clusterer):
    X, y = gbsg2
    model = make_pipeline(StandardScaler(), clusterer).fit(X)
    expected = compare_survival(y, model.predict(X))
    test = RiskGroupTest(model, cv="prefit").fit(X, y)
    assert (test.statistic_, test.p_value_) == pytest.approx(expected, rel=1e-6)
    assert make_test_scorer()(model, X, y) == pytest.approx(expected[0])
    with pytest.raises(ValueError, match="labels of clusters, which have no order"):
        RiskGroupTest(model, TrendTest(), cv="prefit").fit(X, y)
    in_folds = RiskGroupTest(model, cv=3, n_permutations=1, random_state=0).fit(X, y).group_summary_
    assert (in_folds["n_events"] / in_folds["expected_events"]).is_monotonic_increasing


@pytest.mark.parametrize("test", [MultiDirectionLogRankTest(), MultiTest(resampler=Permutation(99, 0))])
def test_crossing_hazards_score_above_a_constant(gbsg2, test):
    (y, groups), scorer = load("gastric"), make_test_scorer(test)
    X = pd.get_dummies(groups, dtype=float).iloc[:, :1]
    assert scorer(Column(1), X, y) == pytest.approx(scorer(Column(-1), X, y), rel=0.3)
    assert scorer(Column(1), X, y) > scorer(Column(0), X, y)
    assert scorer(Column(-1), gbsg2[0][["pnodes"]], gbsg2[1]) < 0


def test_a_score_has_the_sign_of_its_own_test():
    y, groups = load("gastric")
    X, late = (groups == "chemo")[:, None] * 1.0, LogRankTest(FlemingHarrington(0, 1))
    assert LogRankTest().fit(y, groups).z_ < 0 < late.fit(y, groups).z_
    assert make_test_scorer()(Column(), X, y) < 0 < make_test_scorer(late)(Column(), X, y)
