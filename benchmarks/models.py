"""Time the analyses with covariates or competing events, and the comparison of models, beside each installed peer."""

import numpy as np
from sksurv.metrics import concordance_index_censored

import sksurvtest as st
from benchmarks.other_designs import Adjusted, Competing
from benchmarks.peers import Job, as_table, python_peer, r_peer, run_jobs
from benchmarks.timing import trial
from sksurvtest.model_selection import ModelComparison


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


class TwoModels:
    """`ModelComparison` with the arguments that a job gives."""

    def __init__(self, **parameters):
        self.comparison = ModelComparison("precomputed", **parameters)

    def fit(self, y, groups, covariates):
        self.estimate_ = self.comparison.fit(covariates, y).scores_["estimate"].iloc[0]
        return self


def sksurv_concordance(y, groups, covariates):
    return concordance_index_censored(y["event"], y["time"], covariates[:, 0])[0]


# With the influences, from which the covariance of the two models follows.
CONCORDANCE = (
    "sapply(d[c('x0', 'x1')], function(x) "
    "concordancefit(Surv(d$time, d$event), x, reverse = TRUE, influence = 1)$concordance)[1]"
)
AUC = (
    "Score(list(d$x0, d$x1), Hist(time, event) ~ 1, d, times = 1, metrics = 'auc', null.model = FALSE)$AUC$score$AUC[1]"
)
ACCURACY = [
    Job(
        f"{name} of two models, 100,000 rows",
        lambda: trial(100_000),
        TwoModels(**parameters),
        target,
        [peer._replace(attribute="estimate_", tolerance=1e-5)],
        lambda: {"covariates": np.random.default_rng(1).random((100_000, 2))},
    )
    for name, parameters, target, peer in [
        ("Harrell's C", {}, 1, r_peer("survival", CONCORDANCE)),
        ("Harrell's C", {}, 1, python_peer("scikit-survival (one, with no interval)", "sksurv", sksurv_concordance)),
        ("AUC", {"metric": "auc", "times": 1}, 5, r_peer("riskRegression", AUC)),
    ]
]

if __name__ == "__main__":
    run_jobs(__doc__, models=JOBS, accuracy=ACCURACY)
