"""
Would an early look stop a drug that works?
===========================================

We plan a trial with two interim analyses. The new treatment is expected to do nothing for six months, and then to cut
the hazard by 45%. The control arm's median is a year, and 500 patients join over 18 months.
"""

import numpy as np
from scipy.stats import expon

from sksurvtest import LogRankTest, ModestWeight, SequentialTest
from sksurvtest.simulation import PiecewiseExponential, PowerStudy, Scenario, required_sample_size

rate = np.log(2) / 12
survival = [PiecewiseExponential([rate]), PiecewiseExponential([rate, 0.55 * rate], breaks=[6])]
trial = Scenario(survival, censoring=expon(scale=500), n=250, accrual=18, n_events=300)

# %%
# The looks come at a quarter and at three quarters of the events. How many does a power of 85% need?

test = LogRankTest(ModestWeight(t_star=12), alternative="greater")
size = required_sample_size(SequentialTest(test, [75, 225, 300], alpha=0.025), trial, power=0.85, random_state=0)
print(f"{size.n_events} events at most; on average {size.expected_events:.0f}, in {size.expected_duration:.0f} months")
print(size.looks)

# %%
# A common rule stops for futility if the treatment is not ahead, that is if the one-sided p-value is above 0.5. At the
# first look most events come from the months in which the drug does nothing, so the rule often stops it. At the
# second look it costs next to no power.

looks = size.looks["n_events"].tolist()
rules = {"no futility look": None, "at the first look": [0.5, None], "at the second look": [None, 0.5]}
designs = {name: SequentialTest(test, looks, alpha=0.025, futility=rule) for name, rule in rules.items()}
planned = Scenario(survival, trial.censoring, 250, accrual=18, n_events=size.n_events)
study = PowerStudy(designs, {"delayed effect": planned}, n_replications=2000, random_state=0).run()
print(study.looks_.groupby("test", sort=False)[["efficacy", "futility"]].sum().round(2))
study.plot()
