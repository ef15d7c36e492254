import pickle
from functools import partial

import joblib
import numpy as np
import pandas as pd
import pytest
from scipy import sparse, stats
from sklearn.base import BaseEstimator, TransformerMixin, clone
from sklearn.cluster import KMeans
from sklearn.frozen import FrozenEstimator
from sklearn.model_selection import (
    GridSearchCV,
    GroupKFold,
    KFold,
    LeaveOneGroupOut,
    LeaveOneOut,
    cross_val_predict,
    cross_val_score,
)
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler
from sksurv import metrics
from sksurv.datasets import load_whas500
from sksurv.ensemble import RandomSurvivalForest
from sksurv.linear_model import CoxnetSurvivalAnalysis, CoxPHSurvivalAnalysis, IPCRidge
from sksurv.svm import FastKernelSurvivalSVM
from sksurv.tree import SurvivalTree

from benchmarks.accuracy_designs import Models, comparisons
from sksurvtest import SmallSampleWarning, make_competing_risks, make_survival
from sksurvtest.model_selection import ModelComparison
from tests.data import rejection_limit

FEATURES, DAYS = load_whas500()
X = FEATURES[["hr", "age", "bmi"]]
MONTHS = make_survival(DAYS["lenfol"] // 30 + 1, DAYS["fstat"])
UNTIED = make_survival(DAYS["lenfol"] + np.arange(500) / 1000, DAYS["fstat"])
TIMES, FOLDS = [200.7, 700.7, 1200.7], KFold(3, shuffle=True, random_state=0)
Precomputed = partial(ModelComparison, "precomputed")


@pytest.mark.parametrize(
    ("parameters", "columns", "estimate", "error", "rel"),
    [
        ({}, {}, 0.737080930, 0.017960832, 1e-7),
        ({"times": 24}, {}, 0.738640921, 0.019201961, 1e-7),
        ({}, {"groups": np.arange(500) // 5}, 0.737080930, 0.016955356, 1e-7),
        ({}, {"sample_weight": 1 + np.arange(500) % 7 / 4}, 0.734836246, 0.018740808, 1e-7),
        # R's concordance takes the censoring as known, and riskRegression divides by n - 1.
        ({"metric": "uno", "times": 24}, {}, 0.737599416, 0.018962021, 5e-3),
        ({"metric": "auc", "times": 24}, {}, 0.76931636, 0.0231587943, 5e-3),
        ({"metric": "brier", "times": 24}, {}, 0.204912111, 0.00624828758, 5e-3),
    ],
)
def test_tied_times_and_risks_as_in_r(parameters, columns, estimate, error, rel):
    (found,) = Precomputed(**parameters).fit(X["age"] / 200, MONTHS, **columns).scores_.itertuples()
    assert (found.estimate, found.std_error) == (pytest.approx(estimate, abs=1e-8), pytest.approx(error, rel=rel))


def test_chance_for_the_brier_score_is_riskregressions_null_model():
    summary = Precomputed(metric="brier", times=24).fit(X["age"] / 200, MONTHS).summary()
    assert summary["null_value"].item() == pytest.approx(0.229597580)


def test_a_prefitted_forest_scores_as_in_scikit_survival():
    forest = RandomSurvivalForest(5, min_samples_leaf=15, random_state=0).fit(X[::2], UNTIED[::2])
    new, y = X[1::2], UNTIED[1::2]

    def score(**parameters):
        return ModelComparison([forest], cv="prefit", **parameters).fit(new, y).scores_["estimate"].item()

    survival = [curve(TIMES) for curve in forest.predict_survival_function(new)]
    hazards, risk = [curve(TIMES) for curve in forest.predict_cumulative_hazard_function(new)], forest.predict(new)
    assert score() == pytest.approx(forest.score(new, y))
    assert score(metric="uno", times=TIMES[1]) == pytest.approx(metrics.concordance_index_ipcw(y, y, risk, TIMES[1])[0])
    assert score(metric="brier", times=TIMES) == pytest.approx(metrics.integrated_brier_score(y, y, survival, TIMES))
    assert score(metric="auc", times=TIMES) == pytest.approx(metrics.cumulative_dynamic_auc(y, y, hazards, TIMES)[1])
    constant = metrics.cumulative_dynamic_auc(y, y, risk, TIMES)[1]
    assert score(metric="auc", times=TIMES, prediction="risk") == pytest.approx(constant)


def test_cross_validation_averages_the_folds_and_doubles_the_variance():
    models = {"cox": CoxPHSurvivalAnalysis(), "tree": SurvivalTree(max_depth=2)}
    found = ModelComparison(models, cv=FOLDS).fit(X, DAYS)
    assert found.scores_["estimate"].tolist() == pytest.approx(
        [cross_val_score(model, X, DAYS, cv=FOLDS).mean() for model in models.values()]
    )
    risks = pd.DataFrame({name: cross_val_predict(model, X, DAYS, cv=FOLDS) for name, model in models.items()})
    errors = [
        Precomputed().fit(risks.iloc[rows], DAYS[rows]).contrasts_["std_error"].item() for _, rows in FOLDS.split(X)
    ]
    assert found.contrasts_["std_error"].item() == pytest.approx(np.sqrt(2) * np.linalg.norm(errors) / 3)
    pd.testing.assert_frame_equal(Precomputed(cv=FOLDS).fit(risks, DAYS).summary(), found.summary())


def test_leaving_one_centre_out_is_a_t_test_over_the_centres():
    centres = np.arange(500) % 10
    found = Precomputed(cv=LeaveOneGroupOut()).fit(X[["hr", "age"]], DAYS, centres)
    each = [
        Precomputed().fit(X[centres == own], DAYS[centres == own]).contrasts_["estimate"].iloc[0] for own in range(10)
    ]
    assert found.p_value_ == pytest.approx(2 * stats.t.sf(np.mean(each) / stats.sem(each) / np.sqrt(2), 9))


@pytest.mark.parametrize("metric", ["harrell", "uno", "auc", "brier"])
def test_counts_are_repeated_rows_and_copies_in_a_cluster_add_nothing(metric):
    comparison, counts = Precomputed(metric=metric, times=24), np.arange(500) % 3
    rows, risks = np.repeat(np.arange(500), counts), X / 200
    repeated = clone(comparison).fit(risks.iloc[rows], MONTHS[rows])
    pd.testing.assert_frame_equal(comparison.fit(risks, MONTHS, sample_weight=counts).summary(), repeated.summary())
    assert (comparison.n_samples_, comparison.n_events_) == (len(rows), MONTHS["event"][rows].sum())
    twice = np.tile(np.arange(500), 2)
    clustered = clone(comparison).fit(risks.iloc[twice], MONTHS[twice], twice).summary()["std_error"]
    assert clustered.tolist() == pytest.approx(comparison.fit(risks, MONTHS).summary()["std_error"].tolist())


def test_weights_reach_the_models_that_take_them():
    weights, tree = 0.1 + 5.0 * (X["age"] > 80).to_numpy(), make_pipeline(StandardScaler(), SurvivalTree(max_depth=2))
    with pytest.warns(UserWarning, match="The fit of 'cox' takes no sample_weight"):
        found = ModelComparison({"cox": CoxPHSurvivalAnalysis(), "tree": tree}, cv=FOLDS).fit(
            X, DAYS, sample_weight=weights
        )
    risk = cross_val_predict(tree, X, DAYS, cv=FOLDS, params={"survivaltree__sample_weight": weights})
    expected = Precomputed(cv=FOLDS).fit(risk, DAYS, sample_weight=weights).scores_["estimate"].item()
    assert found.scores_.loc["tree", "estimate"] == pytest.approx(expected)


@pytest.mark.parametrize("metric", ["auc", "brier"])
def test_wrappers_change_nothing_and_identical_models_have_a_p_value_of_1(metric):
    cox = CoxPHSurvivalAnalysis()
    search = GridSearchCV(cox, {"alpha": [0]}, cv=2)
    models = [model.fit(X[::2], DAYS[::2]) for model in (cox, search, make_pipeline(StandardScaler(), clone(search)))]
    found = ModelComparison([*models, FrozenEstimator(search)], metric=metric, times=TIMES, cv="prefit")
    found.fit(FEATURES[1::2], DAYS[1::2])  # each takes its own columns
    assert found.best_ == [f"coxph-{number}" for number in (1, 2, 3, 4)]
    assert found.p_value_ == found.by_time_["adjusted_p_value"].min() == 1
    assert not found.contrasts_[["estimate", "ci_lower", "ci_upper"]].any(axis=None)


def test_kernels_sparse_matrices_and_models_that_predict_a_time():
    scaled, y = StandardScaler().fit_transform(X[:150]), DAYS[:150]

    def score(model, features):
        return ModelComparison(model, cv=FOLDS).fit(features, y).scores_["estimate"].item()

    kernel = score(FastKernelSurvivalSVM(kernel="precomputed", random_state=0), scaled @ scaled.T)
    assert kernel == pytest.approx(score(FastKernelSurvivalSVM(kernel="linear", random_state=0), scaled))
    assert score(SurvivalTree(max_depth=2), sparse.csr_array(scaled)) == score(SurvivalTree(max_depth=2), scaled)
    assert score(make_pipeline(IPCRidge()), scaled) == pytest.approx(
        cross_val_score(IPCRidge(), scaled, y, cv=FOLDS).mean()
    )
    assert Precomputed(prediction="time").fit(-X["age"], MONTHS).scores_["estimate"].item() == pytest.approx(0.73708093)


def test_a_seed_fixes_the_folds_and_the_models_on_any_number_of_jobs():
    comparison = ModelComparison([RandomSurvivalForest(2), RandomSurvivalForest(2)], cv=2, random_state=1)
    first = pickle.loads(pickle.dumps(comparison.fit(X[:150], DAYS[:150])))
    with joblib.parallel_config("threading"):
        pd.testing.assert_frame_equal(
            comparison.set_params(n_jobs=2).fit(X[:150], DAYS[:150]).summary(), first.summary()
        )


def test_the_best_models_are_those_that_no_other_beats():
    risks = X.assign(bmi=-X["bmi"], similar=X["age"] + np.arange(500) % 2)
    found = Precomputed().fit(risks, DAYS)
    assert found.contrasts_.index[0] == ("age", "hr")
    assert found.best_ == ["age", "similar"]
    excludes_0 = (found.contrasts_["ci_lower"] > 0) | (found.contrasts_["ci_upper"] < 0)
    assert excludes_0.equals(found.contrasts_["adjusted_p_value"] <= 0.05)
    probabilities = {"always": np.ones(500), "age": X["age"] / 200}
    assert Precomputed(metric="brier", times=24).fit(probabilities, MONTHS).best_ == ["age"]


def test_each_time_has_the_difference_that_it_would_have_alone_and_a_wider_interval():
    found = Precomputed(metric="auc", times=TIMES).fit(X[["hr", "age"]], DAYS).by_time_
    for row in found.itertuples():
        alone = Precomputed(metric="auc", times=row.time).fit(X[["hr", "age"]], DAYS)
        assert (row.estimate, row.std_error) == pytest.approx(tuple(alone.contrasts_.iloc[0, :2]))
        assert (row.reference_score, row.score) == pytest.approx(tuple(alone.scores_["estimate"]))
        assert 2 < (row.ci_upper - row.estimate) / row.std_error < stats.norm.isf(0.025 / 3)


@pytest.mark.parametrize("times", [700, TIMES])
@pytest.mark.parametrize("columns", [["age"], ["hr", "age"]])
def test_the_plot_shows_the_estimates(columns, times):
    found = Precomputed(metric="auc", times=times).fit(X[columns], DAYS)
    display = found.set_params(times=None).plot()
    display.figure_.canvas.draw()
    drawn = display.ax_.lines[0].get_xydata()
    expected = found.scores_["estimate"] if times == 700 else found.by_time_["estimate"]
    assert drawn[:, int(times != 700)] == pytest.approx(expected.to_numpy())


@pytest.mark.parametrize(
    ("comparison", "features", "message"),
    [
        (Precomputed(metric="auc", times=3000), X, "nobody in y is followed beyond 2358"),
        (Precomputed(metric="uno", times=3000), X, "nobody in y is followed beyond 2358"),
        (Precomputed(metric="auc", times=0.5), X, "before the first event"),
        (Precomputed(metric="auc"), X, "needs times"),
        (Precomputed(metric="auc", times=[9, 3]), X, "increasing order"),
        (Precomputed(times=[3, 9]), X, "takes one time"),
        (Precomputed(metric="brier", times=9), X, r"X\['hr'\] is outside 0 to 1 in 500 rows"),
        (Precomputed(metric="brier", times=[3, 9]), X / 200, "a probability for each of the 2 times"),
        (Precomputed(), X.mask(X > 180), "missing in 1 row"),
        (Precomputed(), X[1:], "499 rows"),
        (Precomputed(metric="brier", times=[3, 9]), {"S": np.tile([0.9, 0.5], (500, 1))}, "1 less a survival"),
        (Precomputed(cv=[(np.arange(500), np.arange(500))]), X, "both the training and the test fold"),
        (ModelComparison([FastKernelSurvivalSVM(kernel="precomputed")]), X, "square X"),
        (Precomputed(cv=5), X, "other folds"),
        (ModelComparison([IPCRidge()], cv=LeaveOneOut()), X, "no comparable pair in test fold 1"),
        (ModelComparison([IPCRidge()], metric="brier", times=9), X, "'ipcridge' predicts none"),
        (ModelComparison([CoxnetSurvivalAnalysis()], metric="brier", times=9), X, "fit_baseline_model"),
        (ModelComparison([KMeans()]), X, "labels of clusters"),
        (ModelComparison([]), X, "dict or a list"),
    ],
)
def test_bad_input(comparison, features, message):
    with pytest.raises(ValueError, match=message):
        comparison.fit(features, DAYS)
    assert not hasattr(comparison, "scores_")


def test_the_folds_must_keep_clusters_whole_and_are_those_of_scikit_learn():
    labels = [f"c{number}" for number in range(40)]
    groups = pd.Categorical(np.resize(labels, 500), labels)
    with pytest.raises(ValueError, match="both a training and a test fold"):
        Precomputed(cv=FOLDS).fit(X, DAYS, groups)
    given, listed = (
        Precomputed(cv=cv).fit(X, DAYS, groups) for cv in (GroupKFold(), list(GroupKFold().split(X, DAYS, groups)))
    )
    pd.testing.assert_frame_equal(given.summary(), listed.summary())


def test_competing_events_are_refused():
    with pytest.raises(TypeError, match="Competing events"):
        Precomputed().fit(X, make_competing_risks(DAYS["lenfol"], np.arange(500) % 3, 1))


def test_warnings():
    with pytest.warns(SmallSampleWarning, match=r"only 4\d events"):
        Precomputed().fit(X[:100], make_survival(DAYS["lenfol"][:100], np.arange(100) < 49))
    with pytest.warns(SmallSampleWarning, match="followed beyond time 2180"):
        Precomputed(metric="auc", times=2180).fit(X, DAYS)
    with pytest.warns(SmallSampleWarning, match="Uno's C gives their pairs"):
        Precomputed(metric="uno").fit(X, DAYS)
    with pytest.warns(UserWarning, match="survey"):
        Precomputed().fit(X, DAYS, sample_weight=np.arange(100, 600))
    with pytest.warns(SmallSampleWarning, match="only 4 clusters"):
        Precomputed().fit(X, DAYS, np.arange(500) % 4)
    with pytest.warns(UserWarning, match="'leak' has no variance"):
        Precomputed().fit({"leak": -UNTIED["time"]}, UNTIED)


def test_type_i_error_and_power():
    def rejections(design, n_trials):
        generator = np.random.default_rng(0)
        trials = [[fitted.p_value_ <= 0.05 for _, fitted in comparisons(design, generator)] for _ in range(n_trials)]
        return np.mean(trials, axis=0)

    assert rejections(Models("equal", 100), 120).max() <= rejection_limit(120)
    assert rejections(Models("unequal", 1000, noise=(3, 0.5)), 10).min() >= 0.8


def test_nobody_is_predicted_to_fail_before_the_first_time_of_the_training_rows():
    model = CoxPHSurvivalAnalysis().fit(X, MONTHS)  # whose first events are at 1
    y = make_survival((DAYS["lenfol"] + 1) / 30, DAYS["fstat"])
    found = ModelComparison([model], metric="brier", times=0.9, cv="prefit").fit(X, y)
    assert found.scores_["estimate"].item() == pytest.approx((y["event"] & (y["time"] <= 0.9)).mean())


def test_a_forest_is_named_so_and_seeded_also_as_a_candidate_in_a_tuple():
    forest = RandomSurvivalForest(3, max_depth=2)
    assert ModelComparison([forest], cv=2).fit(X, MONTHS).best_ == ["randomsurvivalforest"]
    search = GridSearchCV(Pipeline([("model", SurvivalTree())]), {"model": (forest,)}, cv=2)
    first, second = (ModelComparison([search], cv=2, random_state=0).fit(X, MONTHS).statistic_ for _ in range(2))
    assert first == second


class Unchanged(TransformerMixin, BaseEstimator):
    def fit(self, X, y=None):
        return self

    def transform(self, X):
        return X


def test_a_stateless_step_does_not_keep_a_pipeline_from_giving_curves():
    cox = CoxPHSurvivalAnalysis()
    models = {"plain": cox, "piped": make_pipeline("passthrough", Unchanged(), cox)}
    assert ModelComparison(models, metric="brier", times=TIMES[0], cv=FOLDS).fit(X, UNTIED).p_value_ == 1
