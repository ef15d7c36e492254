"""The methods paragraph of a report."""

import re
from collections.abc import Iterator

from sksurvtest.presentation.findings import Findings
from sksurvtest.presentation.numbers import exact, joined, number
from sksurvtest.presentation.sources import TESTS, WEIGHTS, cite
from sksurvtest.presentation.words import CAUSE_SPECIFIC, SURVIVAL, Words

_CORRECTIONS = {
    "westfall-young": ("step-down resampling", "westfall1993"),
    "holm": ("Holm's method", "holm1979"),
    "bonferroni": ("Bonferroni's method", ""),
    "fdr_bh": ("controlling the false discovery rate", "benjamini1995"),
}


def in_words(name: str, words: Words) -> str:
    """A test's name, for curves that may be incidences."""
    return name.replace(SURVIVAL.mean, words.mean).replace(SURVIVAL.curve, words.curve)


def name_of(cls: str, title: str = "") -> str:
    """`title` shows the parameters that are not the defaults."""
    if cls not in TESTS:
        return cls
    weighted = cls in ("LogRankTest", "TrendTest") and "weight=" in title
    return "weighted " * weighted + TESTS[cls].name.removeprefix("the ")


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


def _with_source(name: str, keys: str, settings: str = "") -> str:
    return f"{name} ({'; '.join(filter(None, [cite(keys), settings]))})" if keys else name


def _cited(title: str, cls: str) -> str:
    if cls not in TESTS:
        return title
    name, keys, _ = TESTS[cls]
    weights = [key for start, key in WEIGHTS.items() if f"weight={start}" in title]
    if weights and cls == "LogRankTest":
        name, keys = "the weighted log-rank test", ""
    return _with_source(name, " ".join([keys, *weights]), title.removeprefix(cls)[1:-1])


def _test(found: Findings) -> Iterator[str]:
    tests = in_words(joined(_cited(*member) for member in found.members.items()), found.words)
    adjusted = "".join(
        f", adjusted {over} by {_with_source(*_CORRECTIONS[name])}" for over, name in found.corrections.items()
    )
    yield f"The groups were compared by {tests}{adjusted}."
    if found.calibration == "separate":
        yield "Each test had its own calibration" + (
            "." if found.seed is None else f", with any resamples from seed {found.seed}."
        )
    elif found.n_resamples is None:
        yield "The p-value is from the large-sample law."
    elif found.is_exact:
        yield f"The p-value is from all {found.n_resamples:,} permutations."
    else:
        seed = "no fixed seed" if found.seed is None else f"seed {found.seed}"
        yield f"The p-value is from {found.n_resamples:,} {found.calibration} resamples ({seed})."


def _design(found: Findings) -> Iterator[str]:
    start, end = found.follow_up
    if start is not None:
        yield f"Only subjects who outlasted time {exact(start)} were counted."
    if end < float("inf"):
        yield f"Follow-up was censored at time {exact(end)}."
    if found.covariates:
        yield f"The analysis was adjusted for {joined(found.covariates)}."
    for part in found.parts.parts:
        yield re.sub(r"{(\w+)}", lambda key: cite(key[1]), part.methods)
    if found.stratified:
        contrasts = "the hazard ratios" if found.unstratified else "the contrasts"
        yield f"The test and {contrasts} were stratified; each group's own estimates and curve ignore the strata."


def _subgroups(found: Findings) -> Iterator[str]:
    if found.subgroups is None:
        return
    tests = found.subgroups.interactions
    yield f"The {found.subgroups.measure} was estimated in each level of {joined(tests.index)}."
    if n_tests := (tests["df"] > 0).sum():
        adjusted = f", adjusted over the columns by {_with_source(*_CORRECTIONS['holm'])}" if n_tests > 1 else ""
        yield f"The known levels with enough data were compared by Wald's test of interaction{adjusted}."


def _estimates(found: Findings) -> Iterator[str]:
    traits = found.parts.traits
    if not traits.exact_times:
        return
    if traits.is_incidence:
        yield (
            f"The curves are cumulative incidences ({cite('aalen1978')}), with log-log intervals, and the time lost is "
            "the area under them; median follow-up is from the reversed curve."
        )
    else:
        yield (
            f"The curves are product-limit estimates ({cite('kaplan1958')}), with log-log intervals for survival and "
            f"for the medians ({cite('brookmeyer1982')}); median follow-up is from the reversed curve."
        )
    if (found.effects["measure"] == found.words.ratio).any():
        check = f", checked by a score test ({cite('grambsch1994')})" * (found.proportional is not None)
        model = f"a proportional hazards model ({cite('fine1999' if traits.is_incidence else 'cox1972')})"
        yield f"{found.words.ratio.capitalize()}s are from {model} with {traits.ties}{traits.variance}{check}."
    if (found.effects["measure"] == CAUSE_SPECIFIC).any():
        yield f"Cause-specific hazard ratios censor the competing events ({cite('cox1972')})."
    if found.bands:
        adjusted = ", with Bonferroni's adjustment over the groups" * (len(found.groups) > 2)
        resamples = f"{found.band_resamples:,} resamples, seed {found.band_seed}"
        band = f"a simultaneous {found.level} band ({cite('parzen1997')}; {resamples})"
        ends = [own["time"].max() for own in found.bands.values()]
        end = f"It ends at time {number(ends[0])}" if len(ends) == 1 else f"The first ends at time {number(min(ends))}"
        yield f"Periods of difference are from {band}{adjusted}. {end}, after which too few are at risk."
    yield "The other intervals are not adjusted for multiplicity."
