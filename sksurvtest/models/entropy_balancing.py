"""Entropy balancing: the weights nearest to equal that give some rows the covariate means of all."""

import numpy as np

from sksurvtest.core.arrays import Array

# In the variance of all the rows.
NO_SPREAD = 1e-9


def centred(values: Array, weights: Array) -> tuple[Array, Array]:
    """(columns, rows) values less their weighted means, and their covariance."""
    shares = weights / weights.sum()
    deviations = values - (values @ shares)[:, None]
    return deviations, (deviations * shares) @ deviations.T


def rake(gaps: Array, prior: Array) -> Array | None:
    """The factors exp(a'x) under which (columns, rows) gaps have a mean of 0; None if there are none.

    They have a mean of 1, and are the nearest to 1 by entropy. Newton's method minimises the logarithm of their mean.
    """
    shares, slopes, logs = prior / prior.sum(), np.zeros(len(gaps)), np.zeros(len(prior))
    least = np.log(shares[shares > 0].min())  # all the weight on one row has this entropy
    objective = 0.0
    for _ in range(200):
        factors = np.exp(np.minimum(logs - objective, 700))
        mean, covariance = gaps @ (shares * factors), centred(gaps, shares * factors)[1]
        if np.abs(mean).max(initial=0) < 1e-10:
            return factors
        step = -np.linalg.solve(covariance + 1e-12 * np.eye(len(gaps)), mean)
        for _ in range(60):
            logs = (slopes + step) @ gaps
            reached = logs.max() + np.log(max(shares @ np.exp(logs - logs.max()), 1e-300))
            if reached <= objective + 1e-12:
                break
            step /= 2
        slopes, objective = slopes + step, reached
        if objective < least:
            break
    return None
