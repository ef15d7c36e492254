"""What the test showed, and why another figure may seem to say otherwise."""

from collections.abc import Iterator

from sksurvtest.presentation.numbers import joined
from sksurvtest.presentation.questions import Question, claim, what_is_not_shown
from sksurvtest.presentation.words import group_name
from sksurvtest.report.conclusion.effects import differences_to_quote
from sksurvtest.report.conclusion.leads import who_did_better
from sksurvtest.report.conclusion.phrases import p, side_of
from sksurvtest.report.findings import Findings
from sksurvtest.report.naming import logrank_name, with_the

_MAX_CLAIMS, _MAX_COVARIATES, _MAX_PAIRS = 3, 8, 6
_USUAL_ALPHA = 0.05


def result(found: Findings) -> Iterator[str]:
    setting, shown, second = _setting(found), _claim(found), found.test.second
    if found.rejects:
        yield f"{setting}there is evidence that {shown}{who_did_better(found)} ({_evidence(found)})"
    elif found.test_rejects and second is not None:
        yield (
            f"{setting}it is uncertain whether {shown} ({_evidence(found)}): that test can be misled by the tied event "
            f"times, and {second.name} does not show it ({p(found, second.p_value)})"
        )
    else:
        mistaken = what_is_not_shown(found.test.questions[0])
        yield f"{setting}the data do not show that {shown} ({_evidence(found)}), which is not evidence {mistaken}"
    if _is_borderline(found):
        yield f"the p-value is within Monte Carlo error of {found.alpha:.3g}"
    if found.test.is_doubtful:
        yield "that p-value may be unreliable, as the data are few or the groups uneven"


def other_tests(found: Findings) -> Iterator[str]:
    if found.logrank.p_value is not None and not found.test.is_logrank:
        yield f"for comparison, {with_the(_logrank(found))} gave {p(found, found.logrank.p_value)}"
    if found.test.second is not None and found.rejects == found.test_rejects:
        name, p_value = found.test.second
        yield f"tied event times clustered within groups; {name}, which they do not mislead, gave {p(found, p_value)}"


def _is_borderline(found: Findings) -> bool:
    if found.test.n_resamples is None or found.test.is_exact or found.rejects != found.test_rejects:
        return False
    error = (found.alpha * (1 - found.alpha) / found.test.n_resamples) ** 0.5
    return abs(found.test.p_value.value - found.alpha) < min(2 * error, found.alpha / 5)


def _setting(found: Findings) -> str:
    """How the comparison was made, if not plainly."""
    ways = []
    if found.weighted:
        ways.append("after weighting")
    if len(found.covariates) > _MAX_COVARIATES:
        ways.append(f"after adjustment for {len(found.covariates)} covariates")
    elif found.covariates:
        ways.append(f"after adjustment for {joined(found.covariates)}")
    if found.clustered:
        ways.append("allowing for the clusters")
    expected = (_USUAL_ALPHA, _alpha_of_the_intervals(found))
    if any(found.test_rejects != found.test.p_value.is_at_most(alpha) for alpha in expected):
        ways.append(f"at the {'one-sided ' * found.test.is_one_sided}significance level of {found.alpha:.3g}")
    return f"{joined(ways)}, " if ways else ""


def _alpha_of_the_intervals(found: Findings) -> float:
    return (1 - found.confidence_level) / (1 + found.test.is_one_sided)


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
    return f"{found.test.name}, {which}{p(found, found.test.p_value)}"


def _logrank(found: Findings) -> str:
    name = logrank_name(found)
    if name == "log-rank test" and found.covariates:
        name = f"adjusted {name}"
    elif name == "log-rank test" and found.stratified:
        name = f"stratified {name}"
    if found.test.pairs is not None:
        name = f"{name} of all groups"
    return f"two-sided {name}" if found.test.is_one_sided else name


def pairs(found: Findings) -> Iterator[str]:
    if found.test.pairs is None or len(found.test.pairs) == 1 or not found.rejects:
        return
    shown = {pair: p_value for pair, p_value in found.test.pairs.items() if p_value.is_at_most(found.alpha)}
    if len(shown) > _MAX_PAIRS:
        yield f"after adjustment for the {len(found.test.pairs)} comparisons, that was shown for {len(shown)} pairs"
        return
    named = (
        f"{group_name(second)} versus {group_name(first)} ({p(found, own)})" for (first, second), own in shown.items()
    )
    only = "only " if len(shown) < len(found.test.pairs) else ""
    yield f"after adjustment for the {len(found.test.pairs)} comparisons, that was shown {only}for {joined(named)}"


def disagreement(found: Findings) -> Iterator[str]:
    """Where the test and an interval in the paragraph seem to tell different stories."""
    ratios, name = found.effects_of(found.words.ratio), found.words.ratio
    if not found.tests_a_difference or ratios.empty:
        return
    excludes_one = any(side_of(row, 1) for _, row in ratios.iterrows())
    if excludes_one and not found.rejects and _points_the_other_way(found):
        yield f"the {name} differs from 1 against the direction tested, which a one-sided test cannot establish"
    elif excludes_one and not found.rejects:
        which = f"the {name}'s" if len(ratios) == 1 else f"one {name}'s"
        yield f"{which} confidence interval excludes 1, but as the primary test was not significant this is exploratory"
    elif found.rejects and not excludes_one and _is_of_any_shape(found) and not found.ratio_changes:
        yield f"the {name} shows no overall advantage, but the test also responds to differences that change with time"


def _is_of_any_shape(found: Findings) -> bool:
    """Whether the test found what the log-rank test did not."""
    is_lenient = found.alpha > _alpha_of_the_intervals(found) + 1e-12
    return not (found.test.is_logrank or is_lenient or found.is_small(found.logrank.p_value))


def other_signs(found: Findings) -> Iterator[str]:
    if not found.tests_a_difference or found.test_rejects or not (signs := _signs_of_a_difference(found)):
        return
    yield (
        f"{joined(signs)}, but this is only exploratory; the primary test can disagree with such a result because "
        f"{_why_they_disagree(found)}"
    )


def _points_the_other_way(found: Findings) -> bool:
    worse = {question.groups[0] if question.scale is not None else None for question in found.test.questions}
    return found.is_small(found.logrank.p_value) and worse == {found.logrank.favours}


def _signs_of_a_difference(found: Findings) -> list[str]:
    words, signs = found.words, []
    article = "the" if len(found.groups) == 2 else "a"
    if any(side_of(row, 1) for _, row in found.effects_of(words.ratio).iterrows()):
        signs.append(f"the confidence interval of {article} {words.ratio} excludes 1")
    if any(side_of(row, 0) for _, row in differences_to_quote(found).iterrows()):
        signs.append(f"{'that' if signs else 'the confidence interval'} of {article} difference excludes 0")
    if found.test.tested and any(
        side_of(row, int(found.test.tested.is_ratio)) for _, row in found.test.tested.contrasts.iterrows()
    ):
        signs.append("the confidence interval of the tested effect excludes equality")
    if not signs and found.is_small(found.logrank.p_value) and not found.test.is_logrank:
        signs.append(f"{with_the(logrank_name(found))} is nominally significant")
    return signs


def _why_they_disagree(found: Findings) -> str:
    if found.is_small(found.test.p_value):
        return "it has a stricter significance level"
    if found.test.is_one_sided:
        return "it looks in one direction only"
    if len(found.groups) > 2:
        return "it allows for the number of groups compared, and a single comparison does not"
    if len(found.test.members) > 1 and found.is_small(found.logrank.p_value):
        return "a battery allows for several kinds of difference, and so has less power for any one of them"
    if found.test.questions[0] != Question(tuple(found.groups.index)):
        return "it asks about another aspect or period of the curves"
    return "it weighs the follow-up differently, or uses another approximation"
