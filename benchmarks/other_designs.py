"""Simulated studies with delayed entry, confounding, visits, clusters, covariates or competing events."""

from typing import NamedTuple

import numpy as np
from scipy.special import expit, softmax
from scipy.stats import uniform, weibull_min

import sksurvtest as st
from sksurvtest.reading.arguments import read_sample
from sksurvtest.simulation import Scenario

SURVIVAL = weibull_min(1.5)


def slashed(values):
    return "/".join(f"{value:g}" for value in values)


class Entry(NamedTuple):
    """Entry is uniform up to each group's limit, and follow-up lasts up to 3 more."""

    sizes: tuple
    limits: tuple
    landmark: float | None = None
    ignored: bool = False

    strata, time = 0, 1.0

    def __str__(self):
        landmark = f", from {self.landmark:g}" if self.landmark else ""
        return f"{slashed(self.sizes)}, entry up to {slashed(self.limits)}{landmark}"

    def sample(self, generator):
        entry = [uniform(0, limit) for limit in self.limits]
        y, groups, entries = Scenario([SURVIVAL] * len(entry), uniform(0, 3), self.sizes, entry=entry).sample(generator)
        follow_up = (self.landmark, None) if self.landmark else None
        return read_sample(y, groups, time_enter=None if self.ignored else entries, follow_up=follow_up)


class Confounded(NamedTuple):
    """One normal covariate shifts the log odds between the first and last groups, and the log hazard by 0.7."""

    sizes: tuple  # about
    log_odds: float
    weights: str = "true"  # or the estimand for which they are estimated
    ignored: bool = False

    strata, time = 0, 1.0

    def __str__(self):
        return f"{slashed(self.sizes)}, log odds {self.log_odds:g}, {self.weights} weights"

    def draw(self, generator):
        x = generator.standard_normal(sum(self.sizes))
        chances = softmax(np.log(self.sizes) + self.log_odds * np.outer(x, np.linspace(0, 1, len(self.sizes))), axis=1)
        groups = (generator.random((len(x), 1)) > chances.cumsum(axis=1)).sum(axis=1)
        times, limits = generator.exponential(np.exp(-0.7 * x)), generator.uniform(0, 4, len(x))
        true = 1 / chances[np.arange(len(x)), groups]
        weights = true if self.weights == "true" else st.propensity_weights(x[:, None], groups, estimand=self.weights)
        return st.make_survival(np.minimum(times, limits), times <= limits), groups, weights

    def sample(self, generator):
        y, groups, weights = self.draw(generator)
        return read_sample(y, groups, probability_weight=None if self.ignored else weights)


class Visits(NamedTuple):
    """Each group has its own gap between visits, exactly or give or take a half; dropout is uniform up to 4."""

    sizes: tuple
    gaps: tuple
    regular: bool = False
    ignored: bool = False

    strata, time = 0, 1.0

    def __str__(self):
        return f"{slashed(self.sizes)}, visits {'every' if self.regular else 'about every'} {slashed(self.gaps)}"

    def sample(self, generator):
        visits = [gap if self.regular else uniform(gap / 2, gap) for gap in self.gaps]
        y, groups = Scenario([SURVIVAL] * len(visits), uniform(0, 4), self.sizes, visits=visits).sample(generator)
        found = np.isfinite(y["right"])
        return read_sample(
            st.make_survival(np.where(found, y["right"], y["left"]), found) if self.ignored else y, groups
        )


class Clustered(NamedTuple):
    """Each cluster has a gamma frailty of mean 1, which multiplies its rows' hazards. Censoring is uniform."""

    name: str
    layout: tuple  # of each sort of cluster: how many, and each group's mean number of rows in one
    uneven: bool = False  # sizes then vary from cluster to cluster, about as much as their mean
    limits: tuple = (4, 4, 4)
    frailty: float = 1.0  # its variance
    hazard_ratio: float = 1.0
    weighted: bool = False

    def draw(self, generator):
        sizes = np.vstack([np.tile(means, (count, 1)) for count, means in self.layout])
        if self.uneven:
            scales = generator.exponential(size=(len(sizes), 1))
            sizes = (sizes > 0) * (1 + generator.poisson(np.maximum(sizes - 1, 0) * scales))
        clusters, groups = (np.repeat(index.ravel(), sizes.ravel()) for index in np.indices(sizes.shape))
        hazards = generator.gamma(1 / self.frailty, self.frailty, len(sizes))[clusters] * self.hazard_ratio**groups
        times = generator.exponential(1 / hazards)
        limits = generator.uniform(0, np.take(self.limits, groups))
        weights = generator.lognormal(0, 0.5, len(groups)) if self.weighted else None
        y = st.make_survival(np.minimum(times, limits), times <= limits)
        return y, groups, {"clusters": clusters, "probability_weight": weights}


def whole(first, second):
    """Clusters that lie in one group: how many each group has, and their mean size."""
    return (first[0], (first[1], 0)), (second[0], (0, second[1]))


class Adjusted(NamedTuple):
    """Normal covariates, of which the first adds `slope` times itself to the log hazard. Censoring is uniform."""

    name: str
    sizes: tuple  # only about, under confounding
    n_covariates: int = 1
    slope: float = 0.7
    log_odds: float = 0  # what the first covariate adds to those of the last group against the first
    limits: tuple = (4, 4, 4)
    wrong: str = ""  # "curved": its square counts as much; "fading": it counts only until time 0.3
    hazard_ratios: tuple = (1, 1)  # of the second group, before and after time 0.5
    step: float = 0
    weighted: bool = False  # by the estimated propensities

    def draw(self, generator):
        X = generator.standard_normal((sum(self.sizes), self.n_covariates))
        x, groups = X[:, 0], np.repeat(np.arange(len(self.sizes)), self.sizes)
        if self.log_odds:
            logits = np.log(self.sizes) + self.log_odds * np.outer(x, np.linspace(0, 1, len(self.sizes)))
            groups = (generator.random((len(x), 1)) > softmax(logits, axis=1).cumsum(axis=1)).sum(axis=1)
        risks = np.exp(self.slope * (x + x**2 - 1 if self.wrong == "curved" else x))
        early, late = (risks * np.where(groups == 1, ratio, 1) for ratio in self.hazard_ratios)
        change, late = (0.3, late / risks) if self.wrong == "fading" else (0.5, late)
        spent = generator.exponential(size=len(x))
        times = np.where(spent < early * change, spent / early, change + (spent - early * change) / late)
        limits = generator.uniform(0, np.take(self.limits, groups))
        if self.step:
            times, limits = np.ceil(times / self.step) * self.step, np.ceil(limits / self.step) * self.step
        weights = st.propensity_weights(X, groups) if self.weighted else None
        y = st.make_survival(np.minimum(times, limits), times <= limits)
        return y, groups, {"covariates": X, "probability_weight": weights}

    def difference(self, times):
        """The second group's survival less the first's, over everyone's covariates, if the model is right."""
        x, shares = np.polynomial.hermite_e.hermegauss(40)
        risks, (early, late) = np.exp(self.slope * x)[:, None], self.hazard_ratios
        spent = early * np.minimum(times, 0.5) + late * np.maximum(np.subtract(times, 0.5), 0)
        return shares @ (np.exp(-risks * spent) - np.exp(-risks * times)) / shares.sum()


class Divided(NamedTuple):
    """Five columns of subgroups, of which two are prognostic. The treatment has no effect in any."""

    name: str
    sizes: tuple
    limit: float = 4  # of the uniform censoring
    hazard: float = 1
    centres: int = 0  # with a gamma frailty, and given as clusters
    adjusted: bool = False  # for one more prognostic covariate

    shares = ((0.5, 0.5), (0.9, 0.1), (0.6, 0.3, 0.1), (0.45, 0.35, 0.15, 0.05), (0.95, 0.05))

    def draw(self, generator):
        groups = np.repeat(np.arange(len(self.sizes)), self.sizes)
        levels = np.column_stack([generator.choice(len(own), len(groups), p=own) for own in self.shares])
        hazards, columns = self.hazard * np.exp(0.5 * levels[:, 0] - 0.4 * levels[:, 2]), {"subgroups": levels}
        if self.centres:
            columns["clusters"] = generator.integers(self.centres, size=len(groups))
            hazards = hazards * generator.gamma(2, 0.5, self.centres)[columns["clusters"]]
        if self.adjusted:
            columns["covariates"] = generator.standard_normal(len(groups))
            hazards = hazards * np.exp(0.7 * columns["covariates"])
        times, limits = generator.exponential(1 / hazards), generator.uniform(0, self.limit, len(groups))
        return st.make_survival(np.minimum(times, limits), times <= limits), groups, columns


class Competing(NamedTuple):
    """The incidence is 1 - (1 - share (1 - exp(-t)))^risk in every group. The rest have a competing event.

    That comes after an exponential time, at each group's own rate. Censoring is uniform.
    """

    name: str
    sizes: tuple
    rates: tuple = (1, 4, 2)
    limits: tuple = (4, 4, 4)
    share: float = 0.5
    step: float = 0
    hazard_ratio: float = 1  # of the second group's subdistribution hazard
    design: str = ""  # "entry", "weights", "covariates", "pairs" or "clusters"

    def draw(self, generator):
        groups, columns = np.repeat(np.arange(len(self.sizes)), self.sizes), {}
        risks = np.ones(len(groups))
        if self.design in ("weights", "covariates"):
            x = generator.standard_normal(len(groups))
            groups, risks = (generator.random(len(x)) < expit(0.8 * x)) * 1, np.exp(0.6 * x)
            weights = 1 / expit(0.8 * x * (2 * groups - 1))
            columns = {"probability_weight": weights} if self.design == "weights" else {"covariates": x}
        if self.design in ("pairs", "clusters"):
            rows = np.arange(len(groups))
            columns = {"clusters": rows % self.sizes[0] if self.design == "pairs" else rows // 4}
            risks = generator.gamma(2, 0.5, len(groups))[columns["clusters"]]
        risks = risks * self.hazard_ratio ** (groups == 1)
        reached = (1 - generator.random(len(groups)) ** (1 / risks)) / self.share
        is_event, others = reached < 1, generator.exponential(1 / np.take(self.rates, groups))
        times = np.where(is_event, -np.log1p(-reached * is_event), others)
        limits = generator.uniform(0, np.take(self.limits, groups))
        if self.step:
            times, limits = np.ceil(times / self.step) * self.step, np.ceil(limits / self.step) * self.step
        seen = np.ones(len(groups), bool)
        if self.design == "entry":  # half are there from the start; of the rest, only those who last until they enter
            entry = generator.uniform(-0.5, 0.5, len(groups)).clip(0)
            seen, limits = times > entry, entry + limits
            columns = {"time_enter": entry[seen]}
        status = np.where(times <= limits, 2 - is_event, 0)
        return st.make_competing_risks(np.minimum(times, limits)[seen], status[seen], 1), groups[seen], columns

    def difference(self, times):
        """The first group's incidence less the second's."""
        free = 1 - self.share * (1 - np.exp(-np.asarray(times)))
        return free**self.hazard_ratio - free
