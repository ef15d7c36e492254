import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from sklearn.ensemble import HistGradientBoostingClassifier, RandomForestClassifier
from sklearn.frozen import FrozenEstimator
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline
from sksurv.datasets import load_flchain
from sksurv.preprocessing import OneHotEncoder

from sksurvtest import RMSTTest, covariate_balance, propensity_weights
from tests.data import frame

# A quarter of the old are controls, and half of the young.
OLD, TREATED = (
    np.repeat([1.0, 0.0], 40)[:, None],
    np.tile([0, 1, 1, 1], 20) * np.append(np.ones(40), np.tile([0, 0, 1, 1], 10)),
)
ARMS = np.where(TREATED, "drug", "placebo")
ATE = pytest.approx(np.where(OLD[:, 0], np.where(TREATED, 4 / 3, 4), 2), rel=1e-3)


def regression(**parameters):
    return LogisticRegression(C=1e9, tol=1e-9, **parameters)


@pytest.mark.parametrize("order", [["drug", "placebo"], ["placebo", "drug"]])
def test_a_prefitted_classifier_in_any_order(order):
    frozen = FrozenEstimator(regression().fit(OLD, ARMS))
    assert propensity_weights(OLD, ARMS, estimator=frozen, group_order=order) == ATE
    assert propensity_weights(OLD, pd.Categorical(ARMS, order), estimator=frozen) == ATE


def test_a_classifier_that_was_fitted_to_other_classes():
    frozen = FrozenEstimator(regression().fit(OLD, TREATED))
    with pytest.warns(UserWarning, match="matched in that order"):
        assert propensity_weights(OLD, ARMS, estimator=frozen, group_order=["placebo", "drug"]) == ATE
    with pytest.raises(ValueError, match="do not fit them in that order"):
        propensity_weights(OLD, ARMS, estimator=frozen)
    with pytest.raises(ValueError, match="fitted to the classes 'drug', 'placebo', but the groups are 0.0, 1.0"):
        propensity_weights(OLD, TREATED, estimator=FrozenEstimator(regression().fit(OLD, ARMS)))


@pytest.mark.parametrize(("groups", "treated"), [(ARMS, "drug"), (ARMS, 0), (TREATED + 1, 2), (0.5 - TREATED / 4, 0)])
def test_class_weights_go_by_label_or_else_by_position(groups, treated):
    weights = propensity_weights(OLD, groups, estimator=regression(class_weight={treated: 3}))
    assert weights[[0, 1, 40, 42]] == pytest.approx([10, 10 / 9, 4, 4 / 3], rel=1e-3)


@pytest.mark.filterwarnings("ignore:A few weights")
def test_extreme_propensities():
    X, y = load_flchain()
    known = X["creatinine"].notna().to_numpy()
    X, y, top = X.loc[known, ["age", "sex", "creatinine"]], y[known], (X["flc.grp"].astype(int) == 10)[known]
    weights = propensity_weights(X, top, estimand="overlap")
    assert weights.min() < 1e-8
    assert covariate_balance(X, top, weights)["after"].abs().max() < 1e-6
    test, counts = RMSTTest(3000, resampler="asymptotic"), weights > 1e-8
    expected = test.fit(y[counts], top[counts], probability_weight=weights[counts]).contrasts_
    assert test.fit(y, top, probability_weight=weights).contrasts_.iloc[0, :2].tolist() == pytest.approx(
        expected.iloc[0, :2].tolist(), rel=1e-6
    )
    with pytest.warns(UserWarning, match="no counterpart"):
        assert set(propensity_weights(X, top, estimand="att")[top]) == {1}


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("estimator", [None, RandomForestClassifier(3, bootstrap=False)])
def test_a_propensity_of_zero_or_one(estimator):
    X, groups = [["a"]] * 40 + [["b"]] * 3, [0, 1] * 20 + [1] * 3
    with pytest.warns(UserWarning, match="propensity is 0 or 1 in 3 row.*first at position 40"):
        assert propensity_weights(X, groups, estimator=estimator) == pytest.approx([2] * 40 + [1] * 3)
    assert propensity_weights(X, groups, estimator=estimator, estimand="overlap") == pytest.approx(
        [0.5] * 40 + [0] * 3, abs=1e-8
    )
    with pytest.raises(ValueError, match="nobody has a counterpart"):
        propensity_weights(X, [0] * 40 + [1] * 3, estimator=estimator, estimand="overlap")


def test_an_infinite_weight_is_refused():
    frozen = FrozenEstimator(RandomForestClassifier(1, bootstrap=False).fit([[1], [0], [0]], [1, 0, 1]))
    with pytest.raises(ValueError, match="propensity is 0 in 10 rows .the first at position 0.*weight is infinite"):
        propensity_weights(OLD, TREATED, estimator=frozen)


@pytest.mark.parametrize("estimator", [None, regression()])
def test_sparse_and_constant_columns(estimator):
    assert propensity_weights(sparse.csr_array(OLD), ARMS, estimator=estimator) == ATE
    X = pd.DataFrame({"old": OLD[:, 0], "study": "ABC"})
    assert propensity_weights(X, ARMS, estimator=estimator) == ATE
    assert covariate_balance(X, ARMS)["before"].tolist() == [
        covariate_balance(sparse.csr_array(OLD), ARMS).iat[0, 0],
        0,
    ]


@pytest.mark.parametrize("dtype", ["category", object])
def test_gaps_and_categories_for_gradient_boosting(dtype):
    X = pd.DataFrame(
        {"age": pd.Series(np.where(OLD[:, 0], "old", None), dtype=dtype), "lab": np.where(OLD[:, 0], np.nan, 1)}
    )
    assert propensity_weights(X, ARMS, estimator=HistGradientBoostingClassifier()) == ATE


def test_propensity_weights_reproduce_the_bundled_ones():
    data = frame("rotterdam")
    X = data[["age", "grade", "chemo"]].join(np.log1p(data[["nodes", "pgr", "er"]])).assign(meno=data["meno"].map(str))
    assert propensity_weights(X, data["group"]) == pytest.approx(data["weight"], rel=1e-5)
    # Overlap weights from a logistic regression balance its covariates exactly.
    balance = covariate_balance(X, data["group"], propensity_weights(X, data["group"], estimand="overlap"))
    ages = data.groupby("group")["age"]
    assert balance["after"].abs().max() < 1e-6
    assert balance.loc["age", "before"] == pytest.approx(ages.mean().diff().iloc[1] / np.sqrt(ages.var().mean()))


@pytest.mark.parametrize(
    ("estimand", "totals"),
    [("ate", [8, 6]), ("att", [4, 1]), ("overlap", [1 / (1 / 2 + 1 / 2 + 1 / 4), 1 / (1 / 3 + 1 / 2 + 1)])],
)
def test_estimands_for_three_groups(estimand, totals):
    table = pd.DataFrame({"site": list("aaaaaaaabbbbbb"), "arm": [0, 0, 1, 1, 2, 2, 2, 2, 0, 0, 0, 1, 1, 2]})
    table["weight"] = propensity_weights(table[["site"]], table["arm"], estimand=estimand)
    assert table.groupby(["arm", "site"])["weight"].sum().tolist() == pytest.approx(totals * 3, rel=1e-5)


def test_the_treated_and_dates():
    X, groups = pd.DataFrame({"day": pd.date_range("2020", periods=40)}), ["drug", "placebo"] * 20
    with pytest.warns(UserWarning, match="treated are taken to be 'placebo'"):
        propensity_weights(X, groups, estimand="att")
    assert set(propensity_weights(X, groups, estimand="att", group_order=["placebo", "drug"])[::2]) == {1}
    assert covariate_balance(X, groups)["before"].tolist() == pytest.approx([1 / np.arange(0, 40, 2).std(ddof=1)])


def test_a_classifier_that_reads_its_own_input():
    old, groups = np.repeat([1, 0], 4), [0, 1, 1, 1, 0, 0, 1, 1]
    for step, column in [
        (SimpleImputer(strategy="constant"), np.where(old, 1, np.nan)),
        (OneHotEncoder(), pd.Categorical(np.where(old, "old", "young"))),
    ]:
        model = make_pipeline(step, LogisticRegression(C=1e9, tol=1e-9))
        weights = propensity_weights(pd.DataFrame({"age": column}), groups, estimator=model)
        assert weights == pytest.approx([4, 4 / 3, 4 / 3, 4 / 3, 2, 2, 2, 2], rel=1e-3)


def test_a_prefitted_classifier_gets_the_columns_that_it_knows():
    X = pd.DataFrame({"old": pd.Categorical(OLD[:, 0].astype(int))})
    assert propensity_weights(X, ARMS, estimator=FrozenEstimator(regression().fit(X, ARMS))) == ATE


def test_the_balance_of_a_covariate_with_gaps():
    X = pd.DataFrame({"lab": [1, 2, np.nan, 3, 2, 3, 4, np.nan, np.nan]})
    balance = covariate_balance(X, [0] * 4 + [1] * 5)["before"].to_dict()
    assert balance == pytest.approx({"lab": 1, "lab[missing]": (0.4 - 0.25) / np.sqrt((0.25 + 0.3) / 2)})
