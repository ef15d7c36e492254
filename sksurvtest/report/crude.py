"""The results without the covariates and weights, to stand beside the adjusted ones."""

from dataclasses import replace
from typing import Any

from sklearn.base import clone

from sksurvtest.calibration.choice import Settings
from sksurvtest.core.warnings import collected_warnings
from sksurvtest.design.sample import SampleWithRows
from sksurvtest.presentation.findings import CRUDE_COLUMNS, Findings
from sksurvtest.presentation.tables import EFFECT_COLUMNS
from sksurvtest.report.analysis import Analysis
from sksurvtest.report.fitting import cause_of


def add_crude_results(found: Findings, test: Any, sample: SampleWithRows, settings: Settings) -> None:
    """Any strata stay. The warnings about the data have been given once already."""
    sample = sample.without_covariates()
    sample = sample.with_rows(replace(sample.rows, weight=None))
    crude, twin = replace(found, notes=[], cautions=[], unstratified=[], standardized={}), clone(test)
    with collected_warnings():
        effects = Analysis(crude, sample, settings).effects_alone()
        try:
            twin._fit_sample(sample, settings)
            found.crude_p_value = twin._p_value()
        except ValueError as error:
            found.notes.append(f"The crude test was left out: {cause_of(error)}.")
    keys = ["measure", "time", "group"]
    beside = effects.rename(columns=dict(zip(EFFECT_COLUMNS, CRUDE_COLUMNS, strict=True)))
    found.effects = found.effects.merge(beside, "left", keys)
