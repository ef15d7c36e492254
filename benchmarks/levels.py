"""Simulating how often tests reject in designs with no difference."""

import zlib
from collections import defaultdict
from typing import NamedTuple

import joblib
import numpy as np
import pandas as pd
from sklearn.base import clone

import sksurvtest as st
from sksurvtest.calibration.choice import RESAMPLERS, Settings, choose
from sksurvtest.calibration.run import calibrate
from sksurvtest.core.warnings import collected_warnings
from sksurvtest.reading.arguments import read_sample
from sksurvtest.simulation.cache import CODE_VERSION

GOALS = {0.05: 0.065, 0.01: 0.016}
CHUNK = 250
# The level of one test hardly depends on this, as long as 1% of it plus one is whole. A battery's ranks need more.
N_RESAMPLES, BATTERY_RESAMPLES = 99, 399
# These are simulated in only this share of the trials.
SLOW = {"YangPrentice": 0.25, "SupremumEL, PointwiseEL": 0.5}


class Design(NamedTuple):
    """Survival is Exp(1), or differs by stratum. Censoring is uniform up to a limit: one, or one for each group."""

    sizes: tuple
    limits: object = 4
    step: float = 0
    strata: int = 0

    def __str__(self):
        limits = "/".join(f"{limit:g}" for limit in np.atleast_1d(self.limits))
        extras = ", ties" * bool(self.step) + f", {self.strata} strata" * bool(self.strata)
        return f"{'/'.join(map(str, self.sizes))}, {'uncensored' if limits == 'inf' else f'to {limits}'}{extras}"

    def sample(self, generator):
        groups = np.repeat(np.arange(len(self.sizes)), self.sizes)
        strata = np.arange(len(groups)) % self.strata if self.strata else None
        times = generator.exponential(size=len(groups)) * (1 if strata is None else 0.5 + strata / self.strata)
        limits = generator.random(len(groups)) * np.broadcast_to(self.limits, len(self.sizes))[groups]
        if self.step:
            times, limits = np.ceil(times / self.step) * self.step, np.ceil(limits / self.step) * self.step
        return read_sample(st.make_survival(np.minimum(times, limits), times <= limits), groups, strata=strata)

    @property
    def time(self):
        """For the tests that need one."""
        return min(0.5, np.min(self.limits) / 2.4)


def fit_all(tests, sample, seed):
    """Yield the name, p-value and whether it warned, of each test that exists on these data.

    Tests that choose the same resampler share its resamples, which changes none of their p-values.
    """
    table, sharing = sample.table(), defaultdict(dict)
    for name, test in tests.items():
        calibration = name
        if not isinstance(test, st.MultiTest) and test.resampler == "auto":
            calibration = choose([test._tags()], "auto", sample, table, Settings(), battery=False).calibration
        try:
            if calibration in RESAMPLERS:
                with collected_warnings():  # the fit will raise them again
                    test._record(sample)
                    test._check_data(sample, table)
        except ValueError:
            continue
        # Those that may warn run alone, so that the warning is known to be theirs.
        sharing[calibration if calibration in ("permutation", "conditional bootstrap") else name][name] = test
    for calibration, members in sharing.items():
        first = next(iter(members.values()))
        settings = Settings(BATTERY_RESAMPLES if isinstance(first, st.MultiTest) else N_RESAMPLES, seed, nested=True)
        with collected_warnings() as raised:
            try:
                if calibration in RESAMPLERS:
                    results = calibrate(list(members.values()), sample, RESAMPLERS[calibration](N_RESAMPLES), settings)
                    for test, result in zip(members.values(), results, strict=True):
                        test._keep(result)
                else:
                    first._fit_sample(sample, settings)
            except ValueError:
                if calibration in RESAMPLERS:
                    raise
                continue
        warned = any(message.category is st.SmallSampleWarning for message in raised)
        yield from ((name, test.p_value_, warned) for name, test in members.items())


def run_chunk(design, tests, seed, start, version):
    """`version` serves only as part of the cache's key."""
    generator, rows = np.random.default_rng([seed, zlib.crc32(str(design).encode()), start]), []
    tests = {
        name: clone(test)
        for name, test in tests.items()
        if len(design.sizes) <= test._tags().max_groups
        and (not design.strata or test._tags().strata or isinstance(test, st.MultiTest))
    }
    for _ in range(CHUNK):
        with collected_warnings():
            sample = design.sample(generator)
        rows += fit_all(tests, sample, int(generator.integers(2**63)))
    return pd.DataFrame(rows, columns=["test", "p_value", "warned"]).assign(design=str(design))


def measure(work, n_trials, options, seed=0):
    """A row for each design and test, with the rates among the trials in which the test exists."""
    run = joblib.Memory(options.cache, verbose=0).cache(run_chunk)
    chunks = [
        (design, {name: test for name, test in tests.items() if start < SLOW.get(name, 1) * n_trials}, seed, start)
        for design, tests in work
        for start in range(0, n_trials, CHUNK)
    ]
    trials = pd.concat(
        joblib.Parallel(options.jobs)(joblib.delayed(run)(*chunk, CODE_VERSION) for chunk in chunks if chunk[1])
    )
    trials = trials.assign(at_5=trials["p_value"] <= 0.05, at_1=trials["p_value"] <= 0.01)
    rates = {name: (name, "mean") for name in ("at_5", "at_1", "warned")}
    return trials.groupby(["design", "test"], sort=False).agg(trials=("p_value", "size"), **rates).reset_index()


def percent(rate, alpha):
    return f"**{100 * rate:.1f}**" if rate > GOALS[alpha] else f"{100 * rate:.1f}"


def both_levels(cells):
    return (
        cells["at_5"].map(lambda rate: percent(rate, 0.05)) + ", " + cells["at_1"].map(lambda rate: percent(rate, 0.01))
    )


def misses(cells):
    return cells[(cells["at_5"] > GOALS[0.05]) | (cells["at_1"] > GOALS[0.01])]
