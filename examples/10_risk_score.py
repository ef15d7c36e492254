"""
More power from a risk score that was learnt elsewhere
======================================================

A random survival forest learns the prognosis of earlier patients. Its risk score is then the one covariate of a new
trial. The forest never sees that trial's outcomes, so the test stays valid however flexible or wrong the forest is.

The earlier patients are those of the Rotterdam tumour bank. The trial is scikit-survival's German Breast Cancer Study,
in which hormone therapy was randomised for most of the women, though not for all.
"""

import numpy as np
from sksurv.datasets import load_gbsg2
from sksurv.ensemble import RandomSurvivalForest

from sksurvtest import SurvivalReport, make_survival
from sksurvtest.datasets import load_rotterdam

earlier = load_rotterdam(as_frame=True).query("group == 'no hormones'")
features = ["age", "nodes", "pgr", "er"]
forest = RandomSurvivalForest(50, min_samples_leaf=30, low_memory=True, random_state=0)
forest.fit(earlier[features], make_survival(earlier["time"] // 30, earlier["event"]))

# %%
# A forest predicts a sum of cumulative hazards. Cox's model wants its logarithm.

X, y = load_gbsg2()
trial = X.rename(columns={"pnodes": "nodes", "progrec": "pgr", "estrec": "er"})
trial["risk"] = np.log(forest.predict(trial[features]))
groups = trial["horTh"].cat.rename_categories({"no": "no hormones", "yes": "hormones"})

report = SurvivalReport(tau=1826, endpoint="recurrence-free survival", time_unit="days").fit(
    y, groups, covariates=trial[["risk"]]
)
report.plot()
print(report.conclusion_.splitlines()[0])

# %%
# The differences in the curves estimate the same thing with and without the score, and with it their confidence
# intervals are narrower.

print(report.effects_.drop(columns="group").round(2).to_string(index=False))
