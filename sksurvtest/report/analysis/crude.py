"""The results without the covariates and weights, to stand beside the adjusted ones."""

from dataclasses import replace

import pandas as pd
from sklearn.base import clone

from sksurvtest.comparison import Comparison
from sksurvtest.core.warnings import collected_warnings
from sksurvtest.presentation.p_values import PValue
from sksurvtest.presentation.tables import EFFECT_COLUMNS
from sksurvtest.report.analysis.differences import differences
from sksurvtest.report.analysis.fitting import Context, Fitter, effect_table_of
from sksurvtest.report.analysis.ratios import overall_ratios
from sksurvtest.report.findings import CRUDE_COLUMNS


def crude_results(context: Context, test: Comparison, effects: pd.DataFrame) -> tuple[PValue | None, pd.DataFrame]:
    """The test's p-value, and the effects with the crude ones beside them. Any strata stay."""
    sample = context.sample.without_covariates()
    sample = sample.with_rows(replace(sample.rows, weight=None))
    quiet = Fitter(context.fitter.settings, context.fitter.unit)
    crude = replace(context, sample=sample, with_risks=sample, pooled=sample.without_strata(), fitter=quiet)
    p_value = None
    with collected_warnings():  # those about the data have been given once already
        beside = effect_table_of([*overall_ratios(crude), *differences(crude)[1]])
        with context.fitter.optional("The crude test was"):
            p_value = quiet.fit(clone(test), sample)._p_value()
    context.fitter.mention(quiet.cautions)
    beside = beside.rename(columns=dict(zip(EFFECT_COLUMNS, CRUDE_COLUMNS, strict=True)))
    return p_value, effects.merge(beside, "left", ["measure", "time", "group"])
