"""The analysis of a report, part by part. What the data do not allow is left out, with a note."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd
from sklearn.base import clone

from sksurvtest.calibration.choice import Settings
from sksurvtest.comparison import Comparison
from sksurvtest.core.messages import Message
from sksurvtest.core.version import __version__
from sksurvtest.core.warnings import TiedEventsWarning
from sksurvtest.curves.estimates import EstimateTest
from sksurvtest.curves.horizon import UpToTau
from sksurvtest.design.sample import SampleWithRows
from sksurvtest.effects.hazard_ratio import HazardRatioTest
from sksurvtest.effects.ratio_band import HazardRatioBand
from sksurvtest.presentation.subgroups import Subgroups
from sksurvtest.report.analysis.bands import bands
from sksurvtest.report.analysis.baseline import describe_baseline
from sksurvtest.report.analysis.crude import crude_results
from sksurvtest.report.analysis.differences import differences
from sksurvtest.report.analysis.fitting import Context, Fitter, effect_table_of
from sksurvtest.report.analysis.groups import describe_groups, turnbull_estimates
from sksurvtest.report.analysis.horizon import choose_horizon
from sksurvtest.report.analysis.logrank import logrank, strata_confound
from sksurvtest.report.analysis.rates import event_rates, mean_count_table
from sksurvtest.report.analysis.ratios import hazard_ratios
from sksurvtest.report.analysis.start import describe_setting, describe_test, tested_effect, tested_setting, tested_time
from sksurvtest.report.analysis.ties import with_second_test
from sksurvtest.report.findings import Bands, Curves, Differences, Findings, Horizon, Provenance, Ratios, Setting
from sksurvtest.subgroups.analysis import SubgroupAnalysis, measure_of
from sksurvtest.tables.risk_table import RiskTable


@dataclass(frozen=True, eq=False)
class Request:
    """What a report was asked for."""

    test: Comparison  # not fitted
    confidence_level: float
    alpha: float
    times: list[float] | None
    tau: float | None
    wording: dict[str, Any]  # the fields of the setting that the user gives
    provenance: Provenance
    reword: Callable[[str], str]  # puts a caution in the terms of the caller


@dataclass(frozen=True, eq=False)
class _Estimates:
    columns: dict[str, object]  # of the groups
    curves: Curves
    effects: list[pd.DataFrame] = field(default_factory=list)
    ratios: Ratios = field(default_factory=Ratios)
    differences: Differences = field(default_factory=Differences)
    bands: Bands = field(default_factory=Bands)


def analyse(
    request: Request, fitted: Comparison, raised: list[Message], sample: SampleWithRows, settings: Settings
) -> tuple[Findings, SubgroupAnalysis | None]:
    """`fitted` is the test, and `raised` what it warned of."""
    fitter = Fitter(settings, sample.design.traits.unit, [*sample.origin.cautions, *raised])
    setting = describe_setting(sample, **request.wording)
    primary = describe_test(fitted, raised, sample, setting.words, settings)
    if any(message.category is TiedEventsWarning for message in raised):
        primary = with_second_test(primary, request.test, sample, fitter)

    pooled = sample.without_strata()
    crude = pooled.table()
    tau = tested_time(fitted, "tau") if request.tau is None else request.tau
    horizon = choose_horizon(pooled, crude, setting.clock.unit, request.times, tau, tested_time(fitted, "time"))
    with_risks = fitter.adjust(sample, "hazards")
    of_logrank = logrank(primary, sample, with_risks, fitter)
    confound = strata_confound(sample, pooled, of_logrank, 1 - request.confidence_level)
    context = Context(
        sample=sample,
        with_risks=with_risks,
        pooled=pooled,
        words=setting.words,
        confidence_level=request.confidence_level,
        horizon=horizon,
        strata_confound=confound,
        fitter=fitter,
        exploratory=setting.exploratory,
        ties=tested_setting(fitted, HazardRatioTest, "ties", "auto"),
        n_terms=tested_setting(fitted, HazardRatioBand, "df", Ratios.n_terms),
    )
    context, curves_are_crude = _with_adjusted_curves(context)
    has_exact_times = sample.design.traits.exact_times
    estimates = _estimate(context, crude, curves_are_crude) if has_exact_times else _estimate_from_intervals(context)

    crude_p_value, effects, terms = None, effect_table_of(estimates.effects), estimates.ratios.of_covariates
    if terms is not None:
        crude_p_value, effects = crude_results(context, request.test, effects)
    subgroups, of_subgroups = _subgroups(request, sample, setting, horizon, fitter)
    counts = sample.group_summary().drop(columns=["n_censored", "expected_events", "weighted_events"], errors="ignore")
    design = dict.fromkeys([*setting.design, *with_risks.design.names, *context.pooled.design.names])
    cautions = dict.fromkeys([*request.provenance.cautions, *fitter.cautions])
    level = request.confidence_level
    found = Findings(
        confidence_level=level,
        alpha=request.alpha,
        version=__version__,
        provenance=request.provenance,
        setting=replace(setting, design=tuple(design)),
        test=replace(primary, tested=tested_effect(fitted, setting, horizon.tau)),
        logrank=of_logrank,
        horizon=horizon,
        groups=counts.assign(**estimates.columns),
        effects=effects,
        curves=estimates.curves,
        ratios=estimates.ratios,
        differences=estimates.differences,
        bands=estimates.bands,
        covariates=() if terms is None else _columns_of(terms.index, sample.rows.covariate_names),
        crude_p_value=crude_p_value,
        subgroups=of_subgroups,
        baseline=sample.at_baseline and describe_baseline(sample.at_baseline, sample.labels),
        rates=event_rates(sample, level) if has_exact_times else None,
        mean_counts=mean_count_table(context.pooled, horizon.times, level) if setting.events_recur else None,
        notes=tuple(dict.fromkeys(fitter.notes)),
        cautions=tuple(map(request.reword, cautions)),
    )
    return found, subgroups


def _with_adjusted_curves(context: Context) -> tuple[Context, bool]:
    """And whether the curves could not be adjusted."""
    sample, pooled, fitter = context.sample, context.pooled, context.fitter
    if not sample.rows.covariate_names:
        return context, False
    if not context.with_risks.rows.covariate_names:  # none adds anything
        return replace(context, sample=sample.without_covariates(), pooled=pooled.without_covariates()), False
    try:
        return replace(context, pooled=fitter.adjust(pooled, "curves")), False
    except ValueError as error:
        fitter.caution(Message("The curves and medians ignore the covariates. ", error))
        fitter.notes.append("The curves could not be adjusted, so their differences and band were left out.")
        return replace(context, pooled=pooled.without_covariates()), True


def _estimate(context: Context, crude: RiskTable, curves_are_crude: bool) -> _Estimates:
    curves, columns = describe_groups(context, crude, curves_are_crude)
    ratios, effects = hazard_ratios(context)
    if curves.is_fragile:
        context.fitter.notes.append(
            "An early event among very few at risk distorts a curve, so its contrasts and band were left out."
        )
    if curves.is_fragile or curves.are_crude:
        return _Estimates(columns, curves, effects, ratios)
    of_curves, more_effects, means = differences(context)
    return _Estimates(
        columns | means,
        curves,
        effects + more_effects,
        ratios,
        of_curves,
        bands(context) if context.exploratory else Bands(),
    )


def _estimate_from_intervals(context: Context) -> _Estimates:
    context.fitter.notes.append(
        "Interval-censored data allow no confidence intervals, restricted means, hazard ratios or band, so those are "
        "left out."
    )
    columns = turnbull_estimates(context.sample.rows, len(context.sample.labels), context.horizon.times, context.words)
    return _Estimates(columns, Curves(strata_confound=context.strata_confound))


def _subgroups(
    request: Request, sample: SampleWithRows, setting: Setting, horizon: Horizon, fitter: Fitter
) -> tuple[SubgroupAnalysis | None, Subgroups | None]:
    if sample.in_subgroups is None:
        return None, None
    test = clone(request.test) if isinstance(request.test, EstimateTest | UpToTau) else HazardRatioTest()
    if isinstance(test, UpToTau):
        test.set_params(tau=horizon.tau)
    analysis = SubgroupAnalysis(test.set_params(confidence_level=request.confidence_level, resampler="asymptotic"))
    fitter.fit(analysis, sample)
    measure, _, higher_is_better = measure_of(analysis.test_, setting.words, setting.clock)
    return analysis, replace(analysis._found_, measure=measure, higher_is_better=higher_is_better)


def _columns_of(terms: pd.Index, names: tuple[str, ...]) -> tuple[str, ...]:
    """The covariates that were not left out. A level's term is its column's name and then the level in brackets."""
    return tuple(name for name in names if name in terms or terms.str.startswith(f"{name}[").any())
