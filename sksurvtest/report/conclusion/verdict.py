"""What the test showed, and why another figure may seem to say otherwise."""

from collections.abc import Iterator

from sksurvtest.presentation.numbers import joined
from sksurvtest.presentation.questions import Question, claim, what_is_not_shown
from sksurvtest.presentation.words import group_name
from sksurvtest.report.conclusion.effects import quoted_differences
from sksurvtest.report.conclusion.leads import confirmed_leads
from sksurvtest.report.conclusion.phrases import p, side_of
from sksurvtest.report.findings import UNNAMED, Findings
from sksurvtest.report.naming import logrank_name, with_the

_MAX_CLAIMS, _MAX_COVARIATES, _MAX_PAIRS = 3, 8, 6


def result(found: Findings) -> Iterator[str]:
    setting, shown, spread = _setting(found), _claim(found), found.test.spread_p_value
    if spread is not None and found.is_small(found.test.p_value) != found.is_small(spread):
        yield f"{setting}it is uncertain whether {shown}"
        yield (
            f"{with_the(found.test.name)} gave {p(found, found.test.p_value)} with the times as recorded, but "
            f"{p(found, spread)} in a sensitivity analysis that spread out tied event times; these ties clustered "
            "within groups, as when data are read off a published figure, which can distort that test"
        )
        if found.logrank.p_value is not None:
            yield f"{with_the(logrank_name(found))} gave {p(found, found.logrank.p_value)}"
    elif found.rejects:
        yield f"{setting}there is evidence that {shown} ({_evidence(found)})"
    else:
        mistaken = what_is_not_shown(found.test.questions[0])
        yield f"{setting}the data do not show that {shown} ({_evidence(found)}), which is not evidence {mistaken}"
    if not found.tests_a_difference and found.logrank.p_value is not None:
        yield (
            f"that test does not ask whether the curves differed; {with_the(logrank_name(found))}, which does, gave "
            f"{p(found, found.logrank.p_value)}"
        )
    if _is_borderline(found):
        yield f"the result is borderline, since other resamples could put p on either side of {found.alpha:.3g}"
    if found.test.is_doubtful:
        yield f"the p-value of {with_the(found.test.name)} may be unreliable, as the data are few or the groups uneven"


def _is_borderline(found: Findings) -> bool:
    if found.test.n_resamples is None or found.test.is_exact or found.rejects != found.is_small(found.test.p_value):
        return False
    error = (found.alpha * (1 - found.alpha) / found.test.n_resamples) ** 0.5
    return abs(found.test.p_value.value - found.alpha) < min(2 * error, found.alpha / 5)


def _setting(found: Findings) -> str:
    """How the comparison was made, if not plainly."""
    ways = []
    if found.weighted:
        ways.append("after weighting")
    if found.stratified:
        names = dict(found.provenance.lines).get("Strata", UNNAMED)
        ways.append("with stratification" if names == UNNAMED else f"with stratification by {names}")
    if len(found.covariates) > _MAX_COVARIATES:
        ways.append(f"after adjustment for {len(found.covariates)} covariates")
    elif found.covariates:
        ways.append(f"after adjustment for {joined(found.covariates)}")
    if found.clustered:
        ways.append("allowing for the clusters")
    return f"{joined(ways)}, " if ways else ""


def _claim(found: Findings) -> str:
    """Several tests show that one of their claims holds, and any claim implies that the curves differ."""
    questions = [Question(tuple(found.groups.index)), *found.test.questions]
    if found.only_hazards_have_meaning:
        questions = [question.of_hazards() for question in questions]
    any_difference, *own = (claim(question, found.words, found.clock) for question in questions)
    claims = dict.fromkeys(own)
    if any_difference in claims or len(claims) > _MAX_CLAIMS:
        return any_difference
    return ", or that ".join(claims)


def _evidence(found: Findings) -> str:
    which = "smallest adjusted " if len(found.test.pairs or ()) > 1 else ""
    evidence = f"{found.test.name}, {which}{p(found, found.test.p_value)}"
    if found.test.spread_p_value is not None:
        evidence += (
            f", and {p(found, found.test.spread_p_value)} in a sensitivity analysis that spread out tied event times"
        )
    if found.logrank.p_value is None or found.test.name == logrank_name(found) or not found.tests_a_difference:
        return evidence
    return f"{evidence}; {_logrank(found)}, {p(found, found.logrank.p_value)}"


def _logrank(found: Findings) -> str:
    name = logrank_name(found)
    if name == "log-rank test" and found.covariates:
        name = f"adjusted {name}"
    elif name == "log-rank test" and found.stratified:
        name = f"stratified {name}"
    if found.test.pairs is not None:
        name = f"{name} of all groups"
    return f"two-sided {name}" if _is_one_sided(found) else name


def _is_one_sided(found: Findings) -> bool:
    return any(question.scale is not None for question in found.test.questions)


def pairs(found: Findings) -> Iterator[str]:
    if found.test.pairs is None or len(found.test.pairs) == 1 or not found.rejects:
        return
    shown = {pair: p_value for pair, p_value in found.test.pairs.items() if found.is_small(p_value)}
    if len(shown) > _MAX_PAIRS:
        yield f"after adjustment for the {len(found.test.pairs)} comparisons, that was shown for {len(shown)} pairs"
        return
    named = (
        f"{group_name(second)} versus {group_name(first)} ({p(found, own)})" for (first, second), own in shown.items()
    )
    only = "only " if len(shown) < len(found.test.pairs) else ""
    yield f"after adjustment for the {len(found.test.pairs)} comparisons, that was shown {only}for {joined(named)}"


def disagreement(found: Findings) -> Iterator[str]:
    """Where the test and the overall estimates seem to tell different stories."""
    if not found.tests_a_difference or found.effects.empty:
        return
    signs = _signs_of_a_difference(found)
    is_explained = bool(signs or (found.ratio_changes and confirmed_leads(found)))
    if found.rejects and _stands_alone(found) and not is_explained:
        yield (
            f"neither the {found.words.ratio} nor {with_the(logrank_name(found))} shows an overall advantage; the "
            "primary test also responds to differences that change with time"
        )
    elif not found.rejects and signs and _points_the_other_way(found):
        yield f"{joined(signs)}, but opposite to the direction tested, which a one-sided test cannot establish"
    elif not found.rejects and signs and found.is_small(found.test.p_value):
        yield f"{joined(signs)}, but this is only exploratory, as the sensitivity analysis did not bear the test out"
    elif not found.rejects and signs:
        yield f"{joined(signs)}, but this is only exploratory, since the primary test did not establish a difference"
        yield f"that test can disagree with such a result because {_why_they_disagree(found)}"


def _stands_alone(found: Findings) -> bool:
    ratios = found.effects_of(found.words.ratio)
    if found.logrank.p_value is None or found.is_small(found.logrank.p_value) or found.test.name == logrank_name(found):
        return False
    return not any(side_of(row, 1) for _, row in ratios.iterrows())


def _points_the_other_way(found: Findings) -> bool:
    worse = {question.groups[0] if question.scale is not None else None for question in found.test.questions}
    return found.is_small(found.logrank.p_value) and worse == {found.logrank.favours}


def _signs_of_a_difference(found: Findings) -> list[str]:
    words, signs = found.words, []
    article = "the" if len(found.groups) == 2 else "a"
    if any(side_of(row, 1) for _, row in found.effects_of(words.ratio).iterrows()):
        signs.append(f"the interval of {article} {words.ratio} excludes 1")
    if any(side_of(row, 0) for _, row in quoted_differences(found).iterrows()):
        signs.append(f"{'that' if signs else 'the interval'} of {article} difference excludes 0")
    if found.test.tested and any(
        side_of(row, int(found.test.tested.is_ratio)) for _, row in found.test.tested.contrasts.iterrows()
    ):
        signs.append("the interval of the tested effect excludes equality")
    if not signs and found.is_small(found.logrank.p_value) and found.test.name != logrank_name(found):
        signs.append(f"{with_the(logrank_name(found))} is nominally significant")
    return signs


def _why_they_disagree(found: Findings) -> str:
    if _is_one_sided(found):
        return "it looks in one direction only"
    if len(found.groups) > 2:
        return "it allows for the number of groups compared, and a single comparison does not"
    if len(found.test.members) > 1 and found.is_small(found.logrank.p_value):
        return "a battery allows for several kinds of difference, and so has less power for any one of them"
    if found.test.questions[0] != Question(tuple(found.groups.index)):
        return "it asks about another aspect or period of the curves"
    return "it weighs the follow-up differently, or uses another approximation"
