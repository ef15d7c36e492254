"""The figure of groups that a model has made."""

from dataclasses import replace
from typing import Any

from sksurvtest.core.evidence import Evidence
from sksurvtest.design.sample import Sample, SampleWithRows
from sksurvtest.plotting.style import Display
from sksurvtest.plotting.survival import draw_survival
from sksurvtest.presentation.p_values import PValue


def draw_crude_curves(sample: Sample, name: str, p_value: PValue, ax: Any, **options: Any) -> Display:
    """Such groups often hardly overlap in the covariates, so that adjusted curves would rest on a few subjects."""
    if isinstance(sample, SampleWithRows) and sample.rows.covariate_names:
        rows = replace(sample.rows, weight=None, prior_weight=None)
        sample, name = sample.with_rows(rows).without_covariates(), f"{name}; crude curves, adjusted test"
    return draw_survival(sample, ax, Evidence(), (name, p_value), **options)
