"""Interim analyses: their type I error and power, the coverage of repeated intervals, and boundaries in planning."""

from typing import NamedTuple
from unittest.mock import patch

import numpy as np
import pandas as pd
from scipy.special import ndtri
from scipy.stats import expon

import sksurvtest as st
from benchmarks.effects import percentages
from benchmarks.report import parse_options, publish
from benchmarks.trials import measure
from sksurvtest.calibration.choice import Settings
from sksurvtest.sequential.enrolment import Enrolment
from sksurvtest.sequential.monitor import choose_monitor
from sksurvtest.simulation import PiecewiseExponential, PowerStudy, Scenario

MEAN, TAU = 12, 6


class Design(NamedTuple):
    """A third more subjects than events join over a year. The looks are equally spaced."""

    name: str
    n_events: int
    n_looks: int
    spending: str = "obrien-fleming"
    allocation: int = 1
    has_strata: bool = False
    ratio: float = 1

    @property
    def looks(self):
        return [round(self.n_events * look / self.n_looks) for look in range(1, self.n_looks + 1)]

    def draw(self, generator):
        n_rows = round(self.n_events * 4 / 3)
        groups = np.minimum(np.arange(n_rows) % (self.allocation + 1), 1)
        strata = generator.integers(3, size=n_rows) if self.has_strata else None
        risks = np.where(groups, self.ratio, 1) * (1 if strata is None else np.exp(0.6 * (strata - 1)))
        ends, dropouts = generator.exponential(MEAN / risks), generator.exponential(30 * MEAN, n_rows)
        y = st.make_survival(np.minimum(ends, dropouts), ends <= dropouts)
        return y, groups, {"time_joined": generator.uniform(0, 12, n_rows), "strata": strata}


def tests_of(alternative):
    tests = {
        "log-rank": st.LogRankTest(alternative=alternative),
        "modest weight": st.LogRankTest(st.ModestWeight(0.5), alternative=alternative),
        "MaxCombo": st.MaxComboTest(alternative=alternative),
        "RMST": st.RMSTTest(alternative=alternative),
    }
    return tests | ({"kernel": st.KernelLogRankTest(), "battery": st.MultiTest()} if alternative == "two-sided" else {})


def rejects(design, y, groups, time_joined, strata, seed):
    """The decisions of `fit`, with each trial's own boundaries, but without its p-value and with 499 permutations."""
    schedule, enrolment = design._schedule(), Enrolment.of(design._read(y, groups, strata=strata), time_joined)
    dates = enrolment.event_dates[schedule.looks - 1]
    monitor = choose_monitor(design.test, enrolment, dates[0], Settings(499, seed, nested=True))
    for count, date in enumerate(dates, 1):
        monitor.take(date)
        if monitor.rejects(schedule.spent(np.arange(count), monitor.n_events, design.alpha)):
            return True
    return False


def error_trial(design, generator):
    (y, groups, columns), row = design.draw(generator), {}
    for alternative, alpha in {"greater": 0.025, "two-sided": 0.05}.items():
        for name, test in tests_of(alternative).items():
            sequential = st.SequentialTest(test, design.looks, alpha=alpha, spending=design.spending)
            try:
                row[f"{alternative}: {name}"] = rejects(
                    sequential, y, groups, **columns, seed=generator.integers(2**31)
                )
            except ValueError:  # a stratum lacks a group at the first look
                continue
    return row


def interval_trial(design, generator):
    (y, groups, columns), row = design.draw(generator), {}
    means = MEAN / np.array([1, design.ratio])
    effects = {
        "hazard ratio": (st.HazardRatioTest(resampler="asymptotic"), design.ratio),
        "RMST": (st.RMSTTest(TAU, resampler="asymptotic"), np.diff(means * -np.expm1(-TAU / means))[0]),
    }
    for name, (test, truth) in effects.items():
        try:
            looks = st.SequentialTest(test, design.looks, spending=design.spending).fit(y, groups, **columns).looks_
        except ValueError:  # the first look has not seen tau
            continue
        row[f"{name}: coverage"] = ((looks["ci_lower"] <= truth) & (truth <= looks["ci_upper"])).all()
        row[f"{name}: last width"] = ndtri(looks["nominal_level"].iloc[-1] / 2) / ndtri(0.025)
    return row


def shared_boundaries(options):
    """The power of a study's batches, and that of the same trials analysed one by one."""
    survival = [expon(scale=MEAN), PiecewiseExponential([1 / MEAN, 0.6 / MEAN], [3])]
    trial, rows = {"delayed": Scenario(survival, n=175, accrual=12, n_events=260)}, {}
    for name, test in {**tests_of("greater"), "kernel": st.KernelLogRankTest()}.items():
        design = st.SequentialTest(test, [130, 195, 260], alpha=0.025, spending="pocock")
        study = PowerStudy({name: design}, trial, options.replications // 2, random_state=0, progress=False)
        rows[name] = {"shared boundaries": study.run().summary().iloc[0, 0]}
        with patch("sksurvtest.simulation.sequential._shared_levels", return_value=None):
            rows[name]["each trial's own"] = study.run().summary().iloc[0, 0]
    return pd.DataFrame(rows).T.rename_axis("test")


DESIGNS = [
    Design("90 events, 2 looks", 90, 2),
    Design("90 events, 3 looks, Pocock", 90, 3, "pocock"),
    Design("200 events, 3 looks, 1:2", 200, 3, allocation=2),
    Design("200 events, 2 looks, 1:2, Pocock", 200, 2, "pocock", 2),
    Design("260 events, 3 looks, strata", 260, 3, has_strata=True),
    Design("300 events, 5 looks", 300, 5),
    Design("500 events, 4 looks, 1:2, strata, Pocock", 500, 4, "pocock", 2, True),
    Design("Power: 260 events, 1 look", 260, 1, ratio=0.7),
    Design("Power: 260 events, 3 looks", 260, 3, ratio=0.7),
]
INTERVALS = [
    Design("200 events, 3 looks", 200, 3, ratio=0.7),
    Design("200 events, 3 looks, 1:2, Pocock", 200, 3, "pocock", 2, ratio=0.7),
]

if __name__ == "__main__":
    options, page = parse_options(__doc__, 4000, ["errors", "intervals", "planning"]), "evidence-interim.md"
    if "errors" in options.only:
        rates = measure(error_trial, DESIGNS, options)
        for side, marker in {"greater: ": "one-sided", "two-sided: ": "two-sided"}.items():
            publish(
                options, page, marker, percentages(rates.filter(like=side).rename(columns=lambda c: c.split(": ")[1]))
            )
    if "intervals" in options.only:
        publish(options, page, "intervals", percentages(measure(interval_trial, INTERVALS, options)))
    if "planning" in options.only:
        publish(options, page, "planning", percentages(shared_boundaries(options)))
