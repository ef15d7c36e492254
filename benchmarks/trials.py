"""Simulating named designs trial by trial: how often tests reject, and how often intervals cover."""

import inspect
import zlib

import joblib
import numpy as np
import pandas as pd
from sklearn.base import clone

import sksurvtest as st
from benchmarks.levels import CHUNK
from sksurvtest.calibration.choice import Settings
from sksurvtest.core.warnings import collected_warnings
from sksurvtest.curves.estimates import EffectTest
from sksurvtest.simulation.cache import CODE_VERSION


def fit_each(tests, y, groups, columns, seed=0):
    """Those that the data allow: a group's follow-up may end before tau."""
    for name, test in tests.items():
        try:
            yield name, clone(test)._fit_columns(y, groups, Settings(199, seed, nested=True), **columns)
        except ValueError:
            continue


def decisions(tests, y, groups, columns, seed):
    return {name: test.p_value_ <= 0.05 for name, test in fit_each(tests, y, groups, columns, seed)}


def covers(test, truth=None):
    """Whether the first interval holds the truth, which by default is that there is no difference."""
    first = test.contrasts_.iloc[0]
    return first["ci_lower"] <= (isinstance(test, st.HazardRatioTest) if truth is None else truth) <= first["ci_upper"]


def coverage(tests, y, groups, columns):
    return {name: covers(test) for name, test in fit_each(tests, y, groups, columns)}


def outcomes(tests, y, groups, columns, seed, truths=None):
    """Each test's decision and, under "covers" and its name, whether any interval or band holds the truth."""
    row = {}
    for name, test in fit_each(tests, y, groups, columns, seed):
        row[name] = test.p_value_ <= 0.05
        if isinstance(test, EffectTest):
            row[f"covers {name}"] = covers(test, (truths or {}).get(name))
        elif isinstance(test, st.SurvivalDifferenceBand):
            row[f"covers {name}"] = not row[name]
    return row


def coverage_table(rates):
    covered = 100 * rates.filter(like="covers ").rename(columns=lambda name: name.removeprefix("covers "))
    return covered.map("{:.1f}".format).replace("nan", "")


def run_chunk(one_trial, design, start, key):
    """`key` serves only the cache."""
    generator = np.random.default_rng([zlib.crc32(design.name.encode()), start])
    with collected_warnings():
        return pd.DataFrame([one_trial(design, generator) for _ in range(CHUNK)], dtype=float).assign(
            design=design.name
        )


def measure(one_trial, designs, options):
    """The mean of each thing that `one_trial(design, generator)` returns, in the trials in which it does."""
    # A worker cannot hash a function of the script that was run, so its name and the script's text stand for it.
    run = joblib.Memory(options.cache, verbose=0).cache(run_chunk, ignore=["one_trial"])
    key = (CODE_VERSION, one_trial.__name__, inspect.getsource(inspect.getmodule(one_trial)))
    chunks = [(one_trial, design, start) for start in range(0, options.replications, CHUNK) for design in designs]
    trials = joblib.Parallel(options.jobs)(joblib.delayed(run)(*chunk, key) for chunk in chunks)
    return pd.concat(trials).groupby("design", sort=False).mean()
