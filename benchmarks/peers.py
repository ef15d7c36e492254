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
from threadpoolctl import threadpool_limits

import sksurvtest as st
from benchmarks.report import markdown, parse_options, publish
from benchmarks.timing import duration, seen_at_visits, timed, trial, verdict
from sksurvtest.model_selection import CutpointTest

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

    def run(y, groups, **columns):
        if shutil.which("Rscript") is None:
            return None
        with tempfile.TemporaryDirectory() as folder:
            as_table(y, groups + 1, **columns).to_csv(f"{folder}/d.csv", index=False)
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
        "Interval-censored log-rank, limit law, 1,000 rows",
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


def run_jobs(jobs, description, part):
    numbered = {str(number): job for number, job in enumerate(jobs, start=1)}
    options = parse_options(description, parts=list(numbered))
    with threadpool_limits(1):
        table = pd.DataFrame([row for number in options.only for row in compare(numbered[number])]).fillna("")
    print(table.filter(["work", "peer", "ratio", "target"]).to_string(index=False))
    publish(options, "speed.md", part, markdown(table.drop(columns="target", errors="ignore").set_index("work")))
    sys.exit("Some answers differ." if table.get("answers", pd.Series(dtype=str)).str.contains("differ").any() else 0)


if __name__ == "__main__":
    run_jobs(JOBS, __doc__, "peers")
