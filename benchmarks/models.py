"""Time the regression models beside each installed peer, on the same data and one core, and compare the answers."""

import numpy as np

import sksurvtest as st
from benchmarks.other_designs import Adjusted
from benchmarks.peers import Job, as_table, python_peer, r_peer, run_jobs


def lifelines_cox(y, groups, covariates):
    from lifelines import CoxPHFitter

    return CoxPHFitter().fit(as_table(y, groups, covariates), "time", "event").hazard_ratios_["group"]


Y, GROUPS, COLUMNS = Adjusted("", (50_000, 50_000), 10, hazard_ratios=(0.9, 0.9)).draw(np.random.default_rng(0))
COX = "exp(coef(coxph(Surv(time, event) ~ ., d))[1])"
JOBS = [
    Job(
        "Hazard ratio, 100,000 rows, 10 covariates",
        lambda: (Y, GROUPS),
        st.HazardRatioTest(),
        target,
        [peer._replace(attribute="estimate_", tolerance=1e-5)],
        lambda: {"covariates": COLUMNS["covariates"]},
    )
    for target, peer in [(1, r_peer("survival", COX)), (5, python_peer("lifelines", "lifelines", lifelines_cox))]
]

if __name__ == "__main__":
    run_jobs(JOBS, __doc__, "models")
