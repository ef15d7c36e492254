"""The differences between the curves: in their restricted means, and at some times."""

from typing import Any

import pandas as pd
from sklearn.base import clone

from sksurvtest.curves.estimates import EstimateTest
from sksurvtest.curves.fixed_time import FixedTimeTest
from sksurvtest.curves.follow_up import strata_are_matched_sets
from sksurvtest.curves.rmst import RMSTTest
from sksurvtest.presentation.tables import EFFECT_COLUMNS
from sksurvtest.presentation.words import Words
from sksurvtest.report.analysis.fitting import Context, effect_rows
from sksurvtest.report.analysis.groups import as_shown, limit_columns
from sksurvtest.report.findings import Differences

_MATCHED = (
    "The strata are too small to have curves, so the differences between the curves ignore them. If they are matched "
    "sets, give them as clusters (--cluster on the command line), for which every confidence interval allows."
)


def differences(context: Context) -> tuple[Differences, list[pd.DataFrame], dict[str, object]]:
    """With the rows of the table of effects, and the columns of the groups' restricted means."""
    words, tau, fitter, pooled = context.words, context.horizon.tau, context.fitter, context.pooled
    options: dict[str, Any] = {"confidence_level": context.confidence_level, "resampler": "asymptotic"}
    tests: dict[tuple[str, float], EstimateTest] = {}
    columns: dict[str, object] = {}
    if tau is not None:
        with fitter.optional(f"The {words.mean} was"):
            test = fitter.fit(RMSTTest(tau, **options), pooled)
            means = test.group_estimates_[EFFECT_COLUMNS].clip(0, tau).to_numpy().T
            columns = limit_columns(words.mean_column, *as_shown(means, tau, words.is_incidence))
            tests[words.mean_difference, tau] = _contrast(context, clone(test)) if context.sample.n_strata > 1 else test
    standardized = {}
    for time in context.horizon.times:
        with fitter.optional(f"Some differences in {words.curve} were"):
            at_time = tests[words.difference, time] = _contrast(context, FixedTimeTest(time, "identity", **options))
            if context.strata_confound:
                estimates = as_shown(at_time.group_estimates_[EFFECT_COLUMNS].to_numpy().T, 1, words.rises)
                standardized[time] = pd.DataFrame(estimates.T, pd.Index(pooled.labels, name="group"))
    unstratified = tuple(key for key, test in tests.items() if test._sample_.n_strata < context.sample.n_strata)
    rows = [effect_rows(*key, _shown_contrasts(test, words)) for key, test in tests.items()]
    return Differences(unstratified, standardized), rows, columns


def _contrast(context: Context, test: EstimateTest) -> EstimateTest:
    """Within the strata, if they allow it."""
    sample, fitter = context.sample, context.fitter
    if sample.n_strata == 1:
        return fitter.fit(test, context.pooled)
    try:
        return fitter.fit(test, sample)
    except ValueError:
        if context.strata_confound:
            raise
    fitter.notes.append(
        "A difference at or up to a time ignores the strata if, in one of them, a curve is not known that far."
    )
    if strata_are_matched_sets(sample.table()) and not sample.rows.events_recur:
        fitter.caution(_MATCHED)
    return fitter.fit(test, context.pooled)


def _shown_contrasts(test: EstimateTest, words: Words) -> pd.DataFrame:
    contrasts, is_turned = test.contrasts_, words.is_incidence if isinstance(test, RMSTTest) else words.rises
    contrasts[EFFECT_COLUMNS] = as_shown(contrasts[EFFECT_COLUMNS].to_numpy().T, 0, is_turned).T
    return contrasts
