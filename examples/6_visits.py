"""
What if events are seen only at visits?
=======================================

After treatment for breast cancer, retraction of the breast was looked for every few months (Beadle et al., 1984). It is
known only to have begun between two visits.
"""

from sksurvtest import MultiTest, make_interval_survival
from sksurvtest.datasets import load_cosmesis

patients = load_cosmesis(as_frame=True)
print(patients.iloc[[0, 20, 80]])

# %%
# Taking the visit for the time of the event can make a difference out of two schedules. Give interval-censored data
# instead; an infinite right end means that no event was found. Within a shaded box, a curve may take any course.

y = make_interval_survival(patients["left"], patients["right"])
battery = MultiTest().fit(y, patients["group"])
battery.plot(curves=True)
print(f"p = {battery.p_value_:.4f}")
