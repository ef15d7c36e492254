"""The methods paragraph of a report."""

import re
from collections.abc import Iterator

import numpy as np

from sksurvtest.presentation.names import Member, name_of, settings_in_words
from sksurvtest.presentation.numbers import joined, spelled
from sksurvtest.presentation.p_values import PValue
from sksurvtest.presentation.sources import TESTS, WEIGHTS, cite
from sksurvtest.presentation.words import CAUSE_SPECIFIC, capitalized
from sksurvtest.report.conclusion.shape import quotes_a_split
from sksurvtest.report.findings import UNNAMED, Findings
from sksurvtest.report.naming import logrank_name, with_the

_CORRECTIONS = {
    "westfall-young": ("step-down resampling", "westfall1993"),
    "holm": ("Holm's method", "holm1979"),
    "bonferroni": ("Bonferroni's method", ""),
    "fdr_bh": ("controlling the false discovery rate", "benjamini1995"),
}


def methods(found: Findings) -> str:
    return " ".join(
        [
            *_test(found),
            *_design(found),
            *_estimates(found),
            *_subgroups(found),
            *found.notes,
            f"The software was sksurvtest {found.version}.",
        ]
    )


def _with_source(name: str, keys: str, *settings: str) -> str:
    details = "; ".join(filter(None, [cite(keys), ", ".join(settings)]))
    return f"{name} ({details})" if details else name


def _cited(member: Member, found: Findings) -> str:
    name, keys = name_of(member, found.words), TESTS[member.class_name].cited if member.class_name in TESTS else ""
    if name == "log-rank test" and found.words.is_incidence:
        name, keys = logrank_name(found), "gray1988"
    of_weight = [key for start, key in WEIGHTS.items() if repr(member.settings.get("weight")).startswith(start)]
    if of_weight and member.class_name == "LogRankTest":
        keys = ""
    return _with_source(with_the(name), " ".join([keys, *of_weight]), *settings_in_words(member, found.clock))


def _test(found: Findings) -> Iterator[str]:
    tests = joined(_cited(member, found) for member in found.test.members)
    if len(found.test.members) > 1:
        tests = f"a battery of {spelled(len(found.test.members))} tests: {tests}"
    adjusted = "".join(
        f", adjusted {over} by {_with_source(*_CORRECTIONS[name])}" for over, name in found.test.corrections.items()
    )
    yield f"The primary test was {tests}{adjusted}{_stratification(found)}."
    yield from _calibration(found)
    yield f"The significance level was {found.alpha:.3g}{', one-sided' if found.test.is_one_sided else ''}."
    if found.test.second is not None:
        yield (
            "Tied events clustered within groups, as when data are read off a figure, so a difference was claimed only "
            f"if {found.test.second.name} showed it too."
        )
    if found.logrank.p_value is not None and not found.test.is_logrank:
        yield _comparison(found, found.logrank.p_value)


def _stratification(found: Findings) -> str:
    names = dict(found.provenance.lines).get("Strata", UNNAMED)
    return "" if not found.stratified else ", stratified" if names == UNNAMED else f", stratified by {names}"


def _comparison(found: Findings, p_value: PValue) -> str:
    shown = "an upper bound on its p-value" if p_value.is_bound else "its p-value"
    source = "its asymptotic distribution"
    if found.logrank.calibration != "asymptotic":
        source = f"a separate run of {found.logrank.calibration} resamples"
    return f"{capitalized(with_the(logrank_name(found)))} is given for comparison, with {shown} from {source}."


def _calibration(found: Findings) -> Iterator[str]:
    if found.test.calibration == "separate":
        seed = "" if found.test.seed is None else f", with any resamples from seed {found.test.seed}"
        yield f"Each test had its own calibration{seed}."
    elif found.test.n_resamples is None:
        yield "The p-value is asymptotic."
    elif found.test.is_exact:
        yield f"The p-value is from all {found.test.n_resamples:,} permutations."
    else:
        seed = "no fixed seed" if found.test.seed is None else f"seed {found.test.seed}"
        yield f"The p-value is from {found.test.n_resamples:,} {found.test.calibration} resamples ({seed})."
    if found.test.p_value.is_bound:
        yield "The p-value is an upper bound, as the resamples cannot resolve a smaller one."


def _design(found: Findings) -> Iterator[str]:
    start, end = found.setting.follow_up
    if start is not None:
        yield f"Only subjects followed beyond {found.clock.chosen(start)} were counted."
    if end < float("inf"):
        yield f"Follow-up was censored at {found.clock.chosen(end)}."
    if found.covariates:
        yield f"The analysis was adjusted for {joined(found.covariates)}."
    for part in found.design.parts:
        yield re.sub(r"{(\w+)}", lambda key: cite(key[1]), part.methods.replace("{population}", _population(found)))
    if found.stratified:
        yield f"{_what_was_stratified(found)}; each group's own estimates and curve ignore the strata."
    if found.differences.standardized:
        yield "The exceptions are the standardized estimates, which average the strata's curves by their sizes."


def _population(found: Findings) -> str:
    """Whom the adjusted curves describe."""
    return "the population that the weights stand for" if found.weighted else "all the subjects"


def _what_was_stratified(found: Findings) -> str:
    if found.effects.empty:
        return "The test was stratified"
    return f"The test and the {'hazard ratios' if found.differences.unstratified else 'contrasts'} were stratified"


def _subgroups(found: Findings) -> Iterator[str]:
    if found.subgroups is None:
        return
    tests = found.subgroups.interactions
    yield f"The {found.subgroups.measure} was estimated in each level of {joined(tests.index)}."
    if n_tests := (tests["df"] > 0).sum():
        adjusted = f", adjusted over the columns by {_with_source(*_CORRECTIONS['holm'])}" if n_tests > 1 else ""
        yield f"The known levels with enough data were compared by Wald's test of interaction{adjusted}."


def _estimates(found: Findings) -> Iterator[str]:
    traits = found.design.traits
    if not traits.exact_times:
        return
    if found.setting.events_recur:
        yield "The curves are Nelson-Aalen sums of all the events, with variances from each subject's own."
    elif traits.is_incidence:
        yield (
            f"The curves are cumulative incidences ({cite('aalen1978')}), with log-log confidence intervals, and the "
            f"{found.words.mean_title.lower()} is the area under them."
        )
    else:
        yield (
            f"The curves are {'1 less ' if found.words.rises else ''}Kaplan-Meier estimates ({cite('kaplan1958')}), "
            f"with log-log confidence intervals for survival and for the medians ({cite('brookmeyer1982')})."
        )
    if not found.curves.counts_rows:
        counted = ", counted from entry" if found.setting.entry_is_delayed else ""
        counted += ", and in each group only for the time spent there" if found.groups_change else ""
        yield f"Median follow-up is by the reverse Kaplan-Meier method{counted}."
    if (found.effects["measure"] == found.words.ratio).any():
        yield from _ratios(found)
    if (found.effects["measure"] == CAUSE_SPECIFIC).any():
        yield f"Cause-specific hazard ratios censor the competing events ({cite('cox1972')})."
    if found.covariates or traits.variance:
        yield (
            "Confidence intervals that rest on a robust variance have a small-sample correction, with Student's t on "
            "the effective degrees of freedom, which widens them where the independent units are few."
        )
    if found.rates is not None:
        limits = (
            "robust confidence intervals"
            if found.weighted or "n_clusters" in found.groups
            else "exact Poisson confidence intervals"
        )
        yield f"Rates are events over the time at risk, with {limits}."
    if found.shows_bands:
        yield from _band(found)
    yield "Confidence intervals (CI) are for one estimate at a time, with no allowance for their number."


def _ratios(found: Findings) -> Iterator[str]:
    traits = found.design.traits
    check = "" if found.ratios.proportional is None else f", checked by a score test ({cite('grambsch1994')})"
    model = f"a proportional hazards model ({cite('cox1972')})"
    if traits.is_incidence:
        model = f"a proportional hazards model ({cite('fine1999')}; censoring estimated in each group)"
    yield f"{found.words.ratio.capitalize()}s are from {model} with {_ties(found)}{traits.variance}{check}."
    if found.ratios.over_time is not None and found.ratios.over_time.is_smooth:
        terms = spelled(found.ratios.n_terms)
        yield f"The figure's ratio is a natural cubic spline of {terms} terms, with a simultaneous {found.level} band."
    ratios = set(found.effects_of(found.words.ratio)["estimate"])
    if found.ratios.early_and_late is not None and quotes_a_split(found):
        choice = f", one of {spelled(found.ratios.n_breaks)} that were tried" if found.ratios.n_breaks > 1 else ""
        yield f"The post hoc split is at a quantile of the event times{choice}."
        ratios |= set(found.ratios.early_and_late["estimate"])
    if ratios & {0, np.inf}:
        yield (
            "A ratio is 0 or infinite where one group had no event while the other was at risk; its confidence "
            "interval is then the likelihood-ratio one, which is open on one side."
        )
    if found.test.pairs is not None and len(found.groups) > 2:
        yield "The model holds all the groups, so its ratios differ a little from those of a pair's rows alone."


def _ties(found: Findings) -> str:
    rules = [member.settings["ties"] for member in found.test.members if "ties" in member.settings]
    return f"{rules[0].capitalize()}'s ties" if rules else found.design.traits.ties


def _band(found: Findings) -> Iterator[str]:
    resamples = f"{found.bands.n_resamples:,} resamples, seed {found.bands.seed}"
    band = f"a simultaneous {found.level} confidence band ({cite('parzen1997')}; {resamples})"
    end = found.clock.at(min(own["time"].max() for own in found.bands.by_group.values()))
    why = "as it goes no further than the last event at which both groups had enough at risk"
    if len(found.groups) == 2:
        yield f"Times at which the curves differed were sought with {band}. It ends at {end}, {why}."
    else:
        yield f"Times at which a curve differed from the first were sought with {band}, with Bonferroni's adjustment."
        yield f"The shortest band ends at {end}, {why}."
    yield "Such a band is cautious: the curves may well differ at times at which it confirms no difference."
