"""Time sksurvtest beside each installed peer, on the same data and one core, and compare the answers."""

import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.stats import expon
from threadpoolctl import threadpool_limits

import sksurvtest as st
from benchmarks.report import markdown, parse_options, publish
from benchmarks.timing import duration, seen_at_visits, timed, trial, verdict
from sksurvtest.model_selection import CutpointTest
from sksurvtest.simulation import PiecewiseExponential, PowerStudy, Scenario

# `best` mirrors `timed`. The data are in `d`, with groups numbered from 1.
R_PROGRAM = """
if (!suppressWarnings(suppressMessages(require({package}, quietly = TRUE)))) quit(status = 3)
suppressMessages(library(survival)); set.seed(0); d <- read.csv(commandArgs(TRUE)[1])
best <- function(run) {{
  times <- c()
  while (sum(times) < 2) {{
    start <- Sys.time(); value <- run(); times <- c(times, as.numeric(Sys.time() - start, units = "secs"))
  }}
  c(value, min(times))
}}
cat("\\nRESULT", sprintf("%.15g", {expression}), "\\n")
"""


class Peer(NamedTuple):
    name: str
    run: Callable  # (y, groups, any covariates) -> (answer, seconds), or None if the peer is not installed
    tolerance: float = 1e-8
    attribute: str = "statistic_"


class Job(NamedTuple):
    name: str
    data: Callable
    test: object
    target: float
    peers: list[Peer]
    columns: Callable = dict  # the further arguments of fit


def as_table(y, groups, covariates=None):
    return pd.concat(
        [pd.DataFrame(y).astype(float).assign(group=groups), pd.DataFrame(covariates).add_prefix("x")], axis=1
    )


def r_peer(package, call=None, expression=None, **comparison):
    program = R_PROGRAM.format(package=package, expression=expression or f"best(function() {call})")

    def run(*data, **columns):
        if shutil.which("Rscript") is None:
            return None
        with tempfile.TemporaryDirectory() as folder:
            table = as_table(data[0], data[1] + 1, **columns) if data else pd.DataFrame({"nothing": []})
            table.to_csv(f"{folder}/d.csv", index=False)
            Path(folder, "peer.R").write_text(program)
            one_core = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
            done = subprocess.run(
                ["Rscript", "peer.R", "d.csv"], cwd=folder, env=one_core, capture_output=True, text=True
            )
        if done.returncode not in (0, 3):
            raise RuntimeError(f"{package} failed:\n{done.stderr}")
        return None if done.returncode else tuple(map(float, done.stdout.split("RESULT")[-1].split()))

    return Peer(f"R {package}", run, **comparison)


def python_peer(name, module, chi_square):
    def run(y, groups, **columns):
        return timed(lambda: chi_square(y, groups, **columns)) if find_spec(module) else None

    return Peer(name, run, tolerance=1e-6)  # among a million times, a few lie within our tolerance for ties


def scipy_logrank(y, groups):
    from scipy.stats import CensoredData, logrank

    parts = (y[groups == group] for group in (0, 1))
    return logrank(*(CensoredData.right_censored(part["time"], ~part["event"]) for part in parts)).statistic ** 2


def lifelines_logrank(y, groups):
    from lifelines.statistics import multivariate_logrank_test

    return multivariate_logrank_test(y["time"], groups, y["event"]).test_statistic


def statsmodels_logrank(y, groups):
    from statsmodels.duration.survfunc import survdiff

    return survdiff(y["time"], y["event"], groups)[0]


def sksurv_logrank(y, groups):
    from sksurv.compare import compare_survival

    return compare_survival(y, groups)[0]


def extra_data(name):
    """One of survELtest's data sets, which are not bundled."""
    if not os.environ.get("SKSURVTEST_EXTRA_DATA"):
        return None
    table = pd.read_csv(Path(os.environ["SKSURVTEST_EXTRA_DATA"], f"{name}.csv"))
    return st.make_survival(table["time"], table["event"]), table["group"].to_numpy() - 1


LOG_RANK_PEERS = [
    python_peer("SciPy", "scipy", scipy_logrank),
    python_peer("statsmodels", "statsmodels", statsmodels_logrank),
    python_peer("lifelines", "lifelines", lifelines_logrank),
    python_peer("scikit-survival", "sksurv", sksurv_logrank),
    r_peer("survival", "survdiff(Surv(time, event) ~ group, d)$chisq", tolerance=1e-4),  # its own rule for ties
]
# coin standardizes by the permutation variance, so the Monte Carlo p-values are compared, to 4 standard errors.
COIN = "pvalue(logrank_test(Surv(time, event) ~ factor(group), d, distribution = approximate(nresample = 9999)))[1]"
# One call runs nine tests, so the time of the other eight, taken from a call with one permutation, is subtracted.
LIN_XU = (
    "best(function() as.numeric(as.character(Overall.test(d$time, d$event, d$group - 1, nperm = {})$statistic[5])))"
)
MAXSTAT = 'maxstat.test(Surv(time, event) ~ group, d, smethod = "LogRank", pmethod = "condMC", B = 9999)$p.value[1]'
PERMUTATIONS, MULTIPLIERS = st.Permutation(9999, 0), st.MultiplierBootstrap(1000, 0)
JOBS = [
    Job("Log-rank, 1,000,000 rows", lambda: trial(1_000_000), st.LogRankTest(), 1.5, LOG_RANK_PEERS),
    Job("Log-rank, 200 rows", lambda: trial(200), st.LogRankTest(), 1, LOG_RANK_PEERS),
    Job(
        "Log-rank, 9,999 permutations, 2,000 rows",
        lambda: trial(2000),
        st.LogRankTest(resampler=PERMUTATIONS),
        1,
        [r_peer("coin", COIN, tolerance=0.028, attribute="p_value_")],
    ),
    Job(
        "Neyman smooth, the same",
        lambda: trial(2000),
        st.NeymanSmoothTest(resampler=PERMUTATIONS),
        3,
        [r_peer("surv2sample", "surv2.neyman(Surv(d$time, d$event), d$group, nsim = 9999)$stat", tolerance=0.02)],
    ),
    Job(
        "Multi-direction, the same",
        lambda: trial(2000),
        st.MultiDirectionLogRankTest(resampler=PERMUTATIONS),
        200,
        # It adds noise of up to 1e-5 to every time, so it gets ranks, which keep their order.
        [r_peer("mdir.logrank", "mdir.logrank(transform(d, time = rank(time)), nperm = 9999, dig_stat = 12)$stat")],
    ),
    Job(
        "Lin-Xu, 999 permutations, 200 rows",
        lambda: trial(200),
        st.LinXuTest(resampler=st.Permutation(999, 0)),
        1000,
        [r_peer("ComparisonSurv", expression=f"{LIN_XU.format(999)} - c(0, 1) * {LIN_XU.format(1)}", tolerance=1e-5)],
    ),
    Job(
        "Ordered supremum EL, threearm, 1,000 resamples",
        lambda: extra_data("threearm"),
        st.SupremumELTest(alternative="greater", resampler=MULTIPLIERS),
        1000,
        [
            r_peer(
                "survELtest",
                "supELtest(Surv(d$time, d$event) ~ d$group, group_order = 3:1, sided = 1)$teststat",
                tolerance=1e-4,
            )
        ],
    ),
    Job(
        "Integrated EL, hepatitis, 1,000 resamples",
        lambda: extra_data("hepatitis"),
        st.IntegratedELTest(resampler=MULTIPLIERS),
        50,
        [r_peer("survELtest", "intELtest(Surv(d$time, d$event) ~ d$group)$teststat", tolerance=1e-5)],
    ),
    Job(
        "Interval-censored log-rank, asymptotic, 1,000 rows",
        lambda: seen_at_visits(1000),
        st.LogRankTest(resampler="asymptotic"),
        20,
        [
            r_peer(
                "interval",
                'ictest(d$left, d$right, factor(d$group), method = "pclt")$p.value',
                tolerance=1e-3,
                attribute="p_value_",
            )
        ],
    ),
    Job(
        "Cut point, 9,999 permutations, 500 rows",
        lambda: (trial(500)[0], np.random.default_rng(0).normal(size=500)),
        CutpointTest(),
        3,
        [r_peer("maxstat", MAXSTAT, tolerance=0.028, attribute="p_value_")],
    ),
]


class Planning:
    """Simulated trials of 600 subjects with 12 months' accrual and a delayed effect, each stopped at 400 events."""

    def __init__(self, test, n_trials):
        survival = [expon(scale=12), PiecewiseExponential([1 / 12, 0.65 / 12], [4])]
        scenario = Scenario(survival, n=300, accrual=12, n_events=400)
        self.study = PowerStudy({"test": test}, {"delayed": scenario}, n_trials, random_state=0, progress=False)

    def fit(self):
        self.power_ = self.study.run().results_["power"].item()
        return self


PLANNING = (
    "mean(analysis_fast(simdata_fast({n_trials}, c(300, 300), a.time = c(0, 12), a.rate = 50, seed = 1, "
    "e.hazard = list(c(1, 1) / 12, c(1, 0.65) / 12), e.time = c(0, 4, Inf)), "
    "control = 1, event.looks = 400, stat = '{stat}', tau = 15)${column}.p <= 0.05)"
)


def planning_job(name, test, stat, column, target=1, n_trials=2000):
    """The two simulate trials of their own, so their powers are compared, to 4 standard errors."""
    call = PLANNING.format(n_trials=n_trials, stat=stat, column=column)
    peer = r_peer("FastSurvival", call, tolerance=4 * np.sqrt(0.5 / n_trials), attribute="power_")
    return Job(f"{name}, {n_trials:,} simulated trials", tuple, Planning(test, n_trials), target, [peer])


def large_job(name, test, call, **comparison):
    """Its input is made ready beforehand, as ours is."""
    ready = "{ time <- d$time; event <- as.integer(d$event); group <- as.integer(d$group); "
    expression = ready + f"best(function() {call.format('time, event, group, control = 1')}) }}"
    peer = r_peer("FastSurvival", expression=expression, tolerance=1e-5, **comparison)
    return Job(f"{name}, 1,000,000 rows", lambda: trial(1_000_000), test, 1, [peer])


COMPILED = [
    planning_job("Log-rank", st.LogRankTest(), "logrank", "logrank", target=2),
    planning_job("RMST", st.RMSTTest(15), "rmst", "rmst"),
    planning_job("Hazard ratio", st.HazardRatioTest(), "coxph", "cox"),
    planning_job("MaxCombo", st.MaxComboTest(), "maxcombo", "maxcombo", n_trials=1000),
    large_job("Log-rank", st.LogRankTest(), "as.numeric(survdiff_fast({}))[1]"),
    large_job("RMST", st.RMSTTest(2), "unclass(rmst_fast({}, tau = 2))[['z.diff']]^2"),
    large_job("Hazard ratio", st.HazardRatioTest(), "unclass(coxph_fast({}))[['exp(coef)']]", attribute="estimate_"),
    large_job("MaxCombo", st.MaxComboTest(), "unclass(maxcombo_fast({}))[['statistic']]"),
]


def compare(job):
    data, columns = job.data(), job.columns()
    test, ours = (None, None) if data is None else timed(lambda: job.test.fit(*data, **columns))
    for peer in job.peers:
        row = {"work": job.name, "peer": peer.name}
        if data is None or (result := peer.run(*data, **columns)) is None:
            yield {**row, "its time": "skipped: " + ("no SKSURVTEST_EXTRA_DATA" if data is None else "not installed")}
            continue
        answer, theirs = result
        gap = abs(getattr(test, peer.attribute) - answer) / max(abs(answer), 1)
        yield {
            **row,
            "its time": duration(theirs),
            "ours": duration(ours),
            "ratio": f"{theirs / ours:,.{int(theirs < 100 * ours)}f}",
            "target": f"{job.target:,}: {verdict(theirs / ours >= job.target)}",
            "answers": f"{'agree' if gap <= peer.tolerance else '**differ**'} ({gap:.0e})",
        }


def run_jobs(description, **parts):
    """Each part is a table of the manual, and has a list of jobs."""
    options, differ = parse_options(description, parts=list(parts)), False
    for part in options.only:
        with threadpool_limits(1):
            table = pd.DataFrame([row for job in parts[part] for row in compare(job)]).fillna("")
        print(table.filter(["work", "peer", "ratio", "target"]).to_string(index=False))
        publish(options, "speed.md", part, markdown(table.drop(columns="target", errors="ignore").set_index("work")))
        differ |= table.get("answers", pd.Series(dtype=str)).str.contains("differ").any()
    sys.exit("Some answers differ." if differ else 0)


if __name__ == "__main__":
    run_jobs(__doc__, peers=JOBS, compiled=COMPILED)
