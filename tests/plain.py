"""Slow, direct versions of the formulas, which share no code with the package."""

import numpy as np


def event_times(y):
    return sorted(set(y["time"][y["event"]]))


def at_risk(y, time):
    return int(np.sum(y["time"] >= time))


def events(y, time):
    return int(np.sum((y["time"] == time) & y["event"]))


def survival(y, time, before=False):
    times = [t for t in event_times(y) if (t < time if before else t <= time)]
    return float(np.prod([1 - events(y, t) / at_risk(y, t) for t in times]))


def greenwood(y, time):
    counts = [(events(y, t), at_risk(y, t)) for t in event_times(y) if t <= time]
    return sum(d / (n * (n - d)) for d, n in counts if n > d)


def split(y, groups):
    return [y[groups == label] for label in np.unique(groups)]


def peto(y, time):
    return np.prod([1 - events(y, t) / (at_risk(y, t) + 1) for t in event_times(y) if t <= time])


WEIGHTS = {
    "logrank": lambda y, t: 1,
    "gehan": at_risk,
    "tarone-ware": lambda y, t: at_risk(y, t) ** 0.5,
    "peto-peto": peto,
    "modified-peto-peto": lambda y, t: peto(y, t) * at_risk(y, t) / (at_risk(y, t) + 1),
    "kaplan-meier": survival,
    "crossing": lambda y, t: 2 * survival(y, t, before=True) - 1,
}


def increments(y, groups, weights=(WEIGHTS["logrank"],), strata=None):
    """For each event time of each stratum: the time, weighted observed minus expected, and its covariance."""
    strata = np.zeros(len(y)) if strata is None else strata
    found = []
    for stratum in np.unique(strata):
        here = strata == stratum
        parts = [y[here & (groups == label)] for label in np.unique(groups)]
        for time in event_times(y[here]):
            n, d = at_risk(y[here], time), events(y[here], time)
            share = np.array([at_risk(part, time) for part in parts]) / n
            excess = np.array([events(part, time) for part in parts]) - d * share
            covariance = (np.diag(share) - np.outer(share, share)) * (d * (n - d) / (n - 1) if n > 1 else 0)
            w = np.array([weight(y[here], time) for weight in weights], dtype=float)
            found.append((time, np.kron(w, excess), np.kron(np.outer(w, w), covariance)))
    return sorted(found, key=lambda step: step[0])


def totals(steps):
    return sum(step[1] for step in steps), sum(step[2] for step in steps)


def chi_square(steps):
    if not steps:
        return 0.0
    score, covariance = totals(steps)
    values, vectors = np.linalg.eigh(covariance)
    kept = values > 1e-12 * max(values.max(), 1)
    return float(np.sum((score @ vectors[:, kept]) ** 2 / values[kept]))


def standardized(value, variance):
    return value / np.sqrt(variance) if variance > 1e-13 else 0.0


def pseudo_values(y, times):
    n = len(y)
    return np.array([[n * survival(y, t) - (n - 1) * survival(np.delete(y, i), t) for t in times] for i in range(n)])
