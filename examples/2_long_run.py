"""
Who does better in the long run?
================================

After a transplant for leukaemia, a donor's marrow brings more early deaths than the patient's own, and fewer relapses
later (Klein and Moeschberger, 2003). The curves are expected to cross, so we ask only about the time after month 12.
"""

from sksurvtest import FixedTimeTest, WeightedKaplanMeierTest
from sksurvtest.datasets import load_alloauto

y, groups = load_alloauto()

# %%
# This test weighs the area between the curves from ``t0`` on. Unlike a test of late hazards, it cannot favour a group
# that is only catching up.

late = WeightedKaplanMeierTest(t0=12).fit(y, groups)
late.plot()
print(f"p = {late.p_value_:.2f}")

# %%
# These 101 patients do not settle it. That is no sign of equality: the confidence interval for the difference at three
# years, autologous minus allogeneic, leaves room for a large one.

print(FixedTimeTest(36).fit(y, groups).summary()[["estimate", "ci_lower", "ci_upper"]].round(2))
