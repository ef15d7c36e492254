"""
Incidence curves that cross
===========================

In this simulated transplant study, the new regimen holds relapse off at first, but not for good. Death without relapse
competes with it. Gray's test sets the early gain against the late loss and finds little. The battery finds both.
"""

from scipy.stats import expon

from sksurvtest import LogRankTest, SurvivalReport
from sksurvtest.simulation import PiecewiseExponential, Scenario

relapse = [PiecewiseExponential([0.045, 0.006], [9]), PiecewiseExponential([0.015, 0.018], [9])]
scenario = Scenario(relapse, n=200, accrual=24, study_end=60, competing=expon(scale=60))
y, arms = scenario.sample(random_state=0)
groups = [["standard", "new"][arm] for arm in arms]
print(f"Gray's test: p = {LogRankTest().fit(y, groups).p_value_:.2f}")

# %%
# The thin lines are the incidence of death without relapse. Read the two together: a group can have fewer relapses only
# because more of its patients die first.

report = SurvivalReport(tau=36, endpoint="relapse", time_unit="months", group_order=["standard", "new"]).fit(y, groups)
report.plot(competing=True, censoring_marks=False)
print(report.conclusion_.splitlines()[0], report.details_[-1], sep="\n\n")
