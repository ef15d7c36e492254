"""The search for a cut point, above the curves of the two groups that it makes."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from sksurvtest.core.evidence import Evidence
from sksurvtest.design.sample import Sample
from sksurvtest.plotting.axes import make_axes
from sksurvtest.plotting.fonts import as_typed
from sksurvtest.plotting.style import GUIDE, Display, add_legend, show_result
from sksurvtest.plotting.survival import draw_survival
from sksurvtest.presentation.p_values import PValue


def draw_cutpoint(
    sample: Sample, profile: pd.Series, name: str, cut: float, critical: float, p_value: PValue, ax: Any, **options: Any
) -> Display:
    top, bottom = make_axes(ax, [1.5, 4.5], share_time=False)
    top.step(profile.index, profile, where="post", color="0.1", linewidth=1.1, marker="." if len(profile) < 30 else "")
    top.axvline(cut, linestyle="--", **GUIDE)
    if np.isfinite(critical):
        handles = [top.axhline(critical, color="#D55E00", linestyle=(0, (2, 2)), linewidth=1)]
        add_legend(top, handles, ["5% critical value"])
    top.set_ylim(bottom=0)
    as_typed(top.set_xlabel(f"Threshold of {name}", fontsize="small", labelpad=1))
    top.set_ylabel("Chi-square", fontsize="small")
    show_result(top, ("Allowing for the search", p_value))
    if len(profile) > 1:
        bottom.set_title("The data chose the cut, so the gap is too large", loc="left", fontsize="small")
    else:
        top.set_xticks([cut])
    return replace(draw_survival(sample, bottom, Evidence(), None, **options), evidence_ax_=top)
