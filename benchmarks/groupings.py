"""The type I error and power of a search among clusterings, and of risk groups that are adjusted for covariates."""

from typing import NamedTuple

import numpy as np
from scipy.cluster.hierarchy import fcluster, linkage
from sklearn.base import BaseEstimator

from benchmarks.report import markdown, parse_options, publish
from benchmarks.trials import measure
from sksurvtest import LogRankTest, MultiTest, Permutation, make_competing_risks, make_survival
from sksurvtest.model_selection import GroupingTest, RiskGroupTest


class Search(NamedTuple):
    name: str
    n_rows: int
    method: str = "ward"  # average linkage of heavy-tailed features gives clusters of one or two
    end: float = 4
    effect: float = 0
    kind: str = ""


def outcomes(design, log_risk, generator):
    time = generator.exponential(size=design.n_rows) / np.exp(log_risk)
    limit = generator.uniform(0, design.end, design.n_rows)
    if design.kind != "competing":
        return make_survival(np.minimum(time, limit), time <= limit)
    first = np.array([limit, time, generator.exponential(2, design.n_rows)])
    return make_competing_risks(first.min(axis=0), first.argmin(axis=0), 1)


def search_trial(design, generator):
    X = generator.standard_t(3, (design.n_rows, 3))
    subtype = np.arange(design.n_rows) % 3
    X[:, 0] += 6 * subtype * bool(design.effect)
    columns = {"covariates": X[:, 0].clip(-3, 3)} if design.kind == "covariates" else {}
    y = outcomes(design, design.effect * (subtype == 1) + 0.4 * columns.get("covariates", 0), generator)
    tree = linkage(X, design.method)
    labels = np.column_stack([fcluster(tree, n_clusters, "maxclust") for n_clusters in range(2, 9)])
    test = MultiTest() if design.kind == "battery" else None
    found = GroupingTest(test=test, resampler=Permutation(199, generator, progress=False)).fit(labels, y, **columns)
    usual = GroupingTest(test=LogRankTest(), resampler="asymptotic").fit(labels, y, **columns)
    return {
        "GroupingTest": found.p_value_ <= 0.05,
        "Best asymptotic log-rank p-value": usual.statistic_ <= 0.05,
        "The same, with Holm's correction": usual.p_value_ <= 0.05,
    }


class QuickRisk(BaseEstimator):
    """Least squares on the exponential model's residuals, for thousands of fits."""

    def fit(self, X, y):
        self.coef_ = np.linalg.lstsq(X - X.mean(axis=0), y["event"] - y["time"] * y["event"].sum() / y["time"].sum())[0]
        return self

    def predict(self, X):
        return X @ self.coef_


def added_value_trial(design, generator):
    age, noise = generator.normal(size=design.n_rows), generator.normal(size=(design.n_rows, 5))
    y = outcomes(design, 0.7 * age + design.effect * noise[:, 0], generator)
    X = np.column_stack([age, noise]) if design.kind == "sees" else noise + age[:, None] / 2
    test = RiskGroupTest(QuickRisk(), cv=3, n_permutations=19, random_state=generator, progress=False)
    test.set_params(test=LogRankTest(resampler="asymptotic")).fit(X, y, covariates=age)
    return {"RiskGroupTest": test.p_value_ <= 0.05}


SEARCHES = [
    Search("60 subjects", 60),
    Search("200 subjects", 200),
    Search("200 subjects, tiny clusters", 200, "average"),
    Search("200 subjects, tiny clusters, 80% censored", 200, "average", end=0.45),
    Search("100 subjects, tiny clusters, the default battery", 100, "average", kind="battery"),
    Search("200 subjects, competing events", 200, kind="competing"),
    Search("200 subjects, clusters that go with a covariate", 200, kind="covariates"),
    Search("The same, tiny clusters", 200, "average", kind="covariates"),
    Search("Power: 200 subjects, one of three subtypes has a hazard ratio of 1.8", 200, effect=np.log(1.8)),
]
ADDED = [
    Search("The features include the covariate", 150, kind="sees"),
    Search("The features are correlated with it", 150),
    Search("Power: the same, and one has a hazard ratio of 1.6 for each standard deviation", 150, effect=np.log(1.6)),
]

if __name__ == "__main__":
    options = parse_options(__doc__, 2000, ["groupings", "added"])
    for name, one_trial, designs in (("groupings", search_trial, SEARCHES), ("added", added_value_trial, ADDED)):
        if name in options.only:
            rates = 100 * measure(one_trial, designs, options)
            publish(options, "evidence-models.md", name, markdown(rates.map("{:.1f}".format)))
