"""Designs in which a method falls short: how far it does, and how often a warning says so."""

from typing import NamedTuple

import numpy as np
from sklearn.base import clone

import sksurvtest as st
from benchmarks.effects import percentages
from benchmarks.other_designs import Adjusted, Competing
from benchmarks.report import parse_options, publish
from benchmarks.trials import measure
from sksurvtest.calibration.choice import Settings
from sksurvtest.core.warnings import collected_warnings


class ChangingWeights(NamedTuple):
    """Each subject has a hazard of 1, up to eight start-stop rows, and log weights that are a random walk."""

    name: str
    sizes: tuple
    step: float  # its standard deviation

    def draw(self, generator):
        groups, shape = np.repeat([0, 1], self.sizes), (sum(self.sizes), 8)
        weights = np.exp(self.step * generator.standard_normal(shape).cumsum(axis=1))
        ends, limits = generator.exponential(size=shape[0]), np.minimum(generator.integers(2, 16, shape[0]), 8) / 4
        subject, quarter = np.nonzero(np.arange(8) / 4 < np.minimum(ends, limits)[:, None])
        stops = (quarter + 1) / 4
        y = st.make_survival(np.minimum(ends[subject], stops), ends[subject] <= stops)
        columns = {"time_enter": quarter / 4, "clusters": subject, "probability_weight": weights[subject, quarter]}
        return y, groups[subject], columns


TESTS = {ChangingWeights: st.LogRankTest(), Competing: st.MultiTest(), Adjusted: st.SurvivalDifferenceBand()}
PARTS = {
    "changing weights": [
        ChangingWeights(f"{first}/{second}, steps of {step:g}", (first, second), step)
        for first, second, step in [
            (100, 100, 0.2),
            (100, 100, 0.5),
            (50, 200, 0.2),
            (50, 200, 0.5),
            (200, 800, 0.5),
            (200, 800, 0.8),
        ]
    ],
    "competing warnings": [
        Competing("100/100, unequal follow-up and competing hazards", (100, 100), limits=(1.5, 8)),
        Competing("100/100, unequal follow-up alone", (100, 100), rates=(2, 2), limits=(1.5, 8)),
        Competing("100/100, unequal competing hazards alone", (100, 100)),
    ],
    "band warnings": [
        Adjusted("Confounded, 200/50, 3 covariates", (200, 50), 3, log_odds=0.7),
        Adjusted("Strongly confounded, 200/200", (200, 200), log_odds=2),
        Adjusted("Confounded, 150/150, 5 covariates", (150, 150), 5, log_odds=1),
        # These played no part in setting the rule.
        Adjusted("Confounded, 60/300, fresh", (60, 300), 2, log_odds=1.2),
        Adjusted("Confounded, 120/70, fresh", (120, 70), 2, log_odds=1.2),
        Adjusted("Confounded, 250/700, fresh", (250, 700), log_odds=0.8),
    ],
}


def one_trial(design, generator):
    (y, groups, columns), settings = design.draw(generator), Settings(199, int(generator.integers(2**63)), nested=True)
    with collected_warnings() as raised:
        try:
            rejects = clone(TESTS[type(design)])._fit_columns(y, groups, settings, **columns).p_value_ <= 0.05
        except ValueError:  # the groups do not overlap
            return {}
    return {"type I error": rejects, "warns": bool(raised), "rejects with no warning": rejects and not raised}


if __name__ == "__main__":
    options = parse_options(__doc__, 4000, list(PARTS))
    for name in options.only:
        publish(options, "evidence-designs.md", name, percentages(measure(one_trial, PARTS[name], options)))
