"""Time the analyses with covariates or competing events beside each installed peer, and compare the answers."""

import numpy as np

import sksurvtest as st
from benchmarks.other_designs import Adjusted, Competing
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
STATUS = "d$event + 2 * d$competing"
JOBS += [
    Job(
        "Gray's test, 100,000 rows",
        lambda: Competing("", (50_000, 50_000)).draw(np.random.default_rng(0))[:2],
        st.LogRankTest(),
        1,
        [r_peer("cmprsk", f"cuminc(d$time, {STATUS}, d$group)$Tests[1, 1]", tolerance=1e-5)],
    ),
    Job(
        "Fine and Gray's ratio, 10,000 rows",
        lambda: Competing("", (5000, 5000)).draw(np.random.default_rng(0))[:2],
        st.HazardRatioTest(),
        50,
        [
            r_peer(
                "cmprsk",
                f"exp(crr(d$time, {STATUS}, d$group, cengroup = d$group)$coef)",
                tolerance=1e-4,
                attribute="estimate_",
            )
        ],
    ),
]

if __name__ == "__main__":
    run_jobs(__doc__, models=JOBS)
