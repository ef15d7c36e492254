"""Simulated models of known merit, and their comparisons by every metric."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy.optimize import brentq
from sklearn.model_selection import GroupKFold, KFold
from sksurv.ensemble import RandomSurvivalForest
from sksurv.linear_model import CoxnetSurvivalAnalysis
from sksurv.nonparametric import nelson_aalen_estimator

from sksurvtest import make_survival
from sksurvtest.model_selection import ModelComparison

METRICS = {"Harrell": "harrell", "Uno": "uno", "AUC": "auc", "Brier": "brier", "AUC, 4 times": "auc"}
N_FEATURES = 3


@dataclass(frozen=True)
class Models:
    """Each model sees its own noisy copies of a subject's log hazard, so with equal noise all are equally good."""

    name: str
    n_rows: int
    n_models: int = 2
    signal: float = 0.7  # the standard deviation of the log hazard
    censored: float = 0.3
    learner: str | None = None  # None for predictions that are held out
    noise: tuple[float, ...] = (1.5,)
    n_clusters: int = 0  # they share half the variance of the log hazard and of the noise
    weighted: bool = False

    def normal(self, generator, *shape):
        values = generator.normal(size=(self.n_rows, *shape))
        if not self.n_clusters:
            return values
        shared = generator.normal(size=(self.n_clusters, *shape))[np.arange(self.n_rows) % self.n_clusters]
        return (values + shared) / np.sqrt(2)

    def draw(self, generator):
        truth = self.normal(generator)
        noise = np.resize(self.noise, self.n_models)[:, None] * self.normal(generator, self.n_models, N_FEATURES)
        time = generator.exponential(size=self.n_rows) / np.exp(self.signal * truth)
        limit = generator.random(self.n_rows) * scale_of(self.signal, self.censored)[0]
        return truth[:, None, None] + noise, make_survival(np.minimum(time, limit), time <= limit)

    @property
    def times(self):
        return scale_of(self.signal, self.censored)[1]


@cache
def scale_of(signal, censored):
    """The end of uniform censoring; and the times by which 35%, 50%, 65% and 80% of the events are seen."""
    generator = np.random.default_rng(0)
    time, share = (
        generator.exponential(size=10**5) / np.exp(signal * generator.normal(size=10**5)),
        generator.random(10**5),
    )
    end = brentq(lambda end: np.mean(time > share * end) - censored, 1e-3, 1e4)
    return end, np.quantile(time[time <= share * end], [0.35, 0.5, 0.65, 0.8])


def hazards(design, features, y, train, held_out):
    """(rows, times): one model's cumulative hazards."""
    if design.learner is None:
        return np.exp(0.5 * max(design.signal, 0.5) * features.mean(axis=1))[:, None] * design.times
    if design.learner == "forest":
        forest = RandomSurvivalForest(15, min_samples_leaf=5, random_state=0).fit(features[train], y[train])
        curves = forest.predict_cumulative_hazard_function(features[held_out], return_array=True)
        return curves[:, np.searchsorted(forest.unique_times_, design.times, side="right") - 1]
    risk = (
        CoxnetSurvivalAnalysis(alphas=[1e-3], l1_ratio=0.01).fit(features[train], y[train]).predict(features[held_out])
    )
    return np.exp(risk)[:, None] * np.interp(design.times, *nelson_aalen_estimator(y["event"][train], y["time"][train]))


def comparisons(design, generator):
    """The models are fitted once for all the metrics, and handed over with their folds."""
    features, y = design.draw(generator)
    groups = np.arange(len(y)) % design.n_clusters if design.n_clusters else None
    weights = generator.lognormal(0, 0.5, len(y)) if design.weighted else None
    cv = "auto" if design.learner is None else (KFold if groups is None else GroupKFold)(5)
    predicted = np.zeros((len(y), design.n_models, len(design.times)))
    for train, held_out in [(None, slice(None))] if design.learner is None else cv.split(y, groups=groups):
        for model in range(design.n_models):
            predicted[held_out, model] = -np.expm1(-hazards(design, features[:, model], y, train, held_out))
    for name, metric in METRICS.items():
        X, times = (predicted, design.times) if "times" in name else (predicted[..., -1], design.times[-1])
        comparison = ModelComparison("precomputed", metric=metric, times=None if name == "Harrell" else times, cv=cv)
        try:
            yield name, comparison.fit(X, y, groups, sample_weight=weights)
        except ValueError:  # a fold has no event, or nobody who is followed long enough
            continue


@cache
def truths(design):
    large = replace(design, n_rows=1_000_000, n_clusters=0, weighted=False)
    return {name: fitted.summary()["estimate"] for name, fitted in comparisons(large, np.random.default_rng(1))}
