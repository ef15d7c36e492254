"""
Do men die younger, when people join at different ages?
=======================================================

The residents of Channing House (Hyde, 1980) came under observation only when they moved in: this is left truncation.
Counting them at risk from birth would credit them with years in which they could not have been seen to die.
"""

import matplotlib.pyplot as plt

from sksurvtest import HazardRatioTest, MultiTest, make_survival, plot_survival
from sksurvtest.datasets import load_channing

residents = load_channing(as_frame=True)
y, groups = make_survival(residents["time"] / 12, residents["event"]), residents["group"]

# %%
# Before the age of 68 only a man or two are at risk, and their deaths would take the curve to zero. So we start there.

landmark = {"follow_up": (68, None)}
design = {"time_enter": residents["entry"] / 12, **landmark}

figure, axes = plt.subplots(1, 2, figsize=(10, 4.5), layout="constrained")
plot_survival(y, groups, ax=axes[0], **landmark).ax_.set_title("Ignoring entry: too hopeful")
plot_survival(y, groups, ax=axes[1], **design).ax_.set_title("At risk from entry")

# %%
# The men's hazard is estimated at 1.3 times the women's, but these data do not show a difference.

print(f"p = {MultiTest().fit(y, groups, **design).p_value_:.2f}")
print(HazardRatioTest().fit(y, groups, **design).contrasts_[["estimate", "ci_lower", "ci_upper"]].round(2))
