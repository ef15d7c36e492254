"""Hazard ratios of random shape and equal size, so that no test is near 100% power and no shape was picked."""

import numpy as np
from scipy.stats import expon, uniform

from sksurvtest.simulation import PiecewiseExponential, Scenario

# No test or default was chosen on the shapes of this seed.
SEED, N_SHAPES, MOST_STEPS = 2027, 100, 3
# The root mean square of the log ratio. A test that knew the shape would have a power of about 80%.
SIZE = 0.45
MEAN_FOLLOW_UP = 2


def random_shape(generator):
    """The ratio steps at random quantiles of the control group's events, of those before the mean follow-up."""
    quantiles = np.sort(generator.random(generator.integers(MOST_STEPS + 1)))
    shares = np.diff(quantiles, prepend=0, append=1)
    log_ratios = generator.standard_normal(len(shares))
    log_ratios *= SIZE / np.sqrt(shares @ log_ratios**2)
    breaks = expon.ppf(quantiles * expon.cdf(MEAN_FOLLOW_UP))
    return Scenario([expon(), PiecewiseExponential(np.exp(log_ratios), breaks)], uniform(1, 2), n=100)


def random_shapes():
    generator = np.random.default_rng(SEED)
    return {f"random {number + 1}": random_shape(generator) for number in range(N_SHAPES)}
