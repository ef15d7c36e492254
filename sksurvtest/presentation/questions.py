"""What a test asks, and the clause that says what it shows if it rejects."""

import math
from typing import Any, Literal, NamedTuple

from sksurvtest.core.storage import stored_tuple
from sksurvtest.presentation.claims import Scale
from sksurvtest.presentation.clock import Clock
from sksurvtest.presentation.numbers import exact, joined
from sksurvtest.presentation.words import Words, group_name, with_article

Topic = Literal["curve", "mean", "hazard", "curve or later hazard", "trend", "order", "constant ratio"]
_MOVES = {"higher": "rise", "lower": "fall"}


@stored_tuple
class Margin(NamedTuple):
    """The value, other than no effect, against which an effect is tested."""

    value: float
    of: Literal["hazard ratio", "average hazard ratio", "mean ratio", "mean", "curve"]
    is_tolerated: bool  # it is on the side of harm, so that a one-sided test is of non-inferiority


@stored_tuple
class Question(NamedTuple):
    """By default, whether the curves differ at any time."""

    groups: tuple[Any, ...]  # a one-sided test looks for the later ones to do better
    topic: Topic = "curve"
    start: float = 0.0
    end: float = math.inf
    scale: Scale | None = None  # what a one-sided test shows; None if it is two-sided
    margin: Margin | None = None

    @property
    def is_of_a_difference(self) -> bool:
        return self.topic not in ("order", "constant ratio") and self.margin is None

    @property
    def is_at_one_time(self) -> bool:
        return self.start == self.end

    def of_hazards(self) -> "Question":
        """What it implies: curves differ at a time only if the hazards have differed before."""
        if self.topic == "hazard" or not self.is_of_a_difference:
            return self
        scale = "hazard" if self.scale == "survival" else self.scale
        return Question(self.groups, "hazard", end=self.end, scale=scale)


def claim(question: Question, words: Words, clock: Clock) -> str:
    """The clause that follows "There is evidence that"."""
    subject, names = _subject(question, words, clock), [group_name(label) for label in question.groups]
    if words.is_good and (question.scale is not None or question.topic == "order"):
        names.reverse()  # those who are free of the event for longer do worse
    if question.margin is not None:
        return _against_a_margin(question, question.margin, names, words, clock)
    if question.topic == "constant ratio":
        return f"{'the' if len(names) == 2 else 'a'} {words.ratio} changed over time"
    if question.topic == "order":
        return _out_of_order(subject, names, words)
    if question.scale is not None:
        return _one_sided(question, subject, names, words, clock)
    if question.topic == "trend":
        return f"{subject} followed a trend across the ordered groups"
    return f"{subject} differed {'between' if len(names) == 2 else 'among'} the groups"


def what_is_not_shown(question: Question) -> str:
    """What a large p-value might be mistaken for."""
    if question.margin is not None:
        return "of the opposite"
    if question.topic == "constant ratio":
        return "that the hazards were proportional"
    if question.topic == "order":
        return "that the order held"
    return "that the groups were equivalent"


def _subject(question: Question, words: Words, clock: Clock) -> str:
    if question.topic == "mean":
        return f"the {words.mean}{period_of(question, clock)}"
    if question.topic == "hazard":
        return f"the {words.hazard}{period_of(question, clock)}"
    return f"{with_article(words.curve)}{period_of(question, clock)}"


def period_of(question: Question, clock: Clock) -> str:
    start, end = question.start, question.end
    if question.is_at_one_time:
        return f" at {clock.chosen(start)}"
    if start and end < math.inf:
        return f" from {clock.chosen(start)} to {clock.chosen(end)}"
    if start:
        return f" after {clock.chosen(start)}"
    if end < math.inf:
        return f" up to {clock.chosen(end)}"
    return ""


def _against_a_margin(question: Question, margin: Margin, names: list[str], words: Words, clock: Clock) -> str:
    subject, period = _subject(question, words, clock), period_of(question, clock)
    size = {
        "hazard ratio": f"{margin.value:g} for the {words.ratio}",
        "average hazard ratio": f"{margin.value:g} for the average {words.ratio}{period}",
        "mean ratio": f"{margin.value:g} for the ratio of {subject}",
        "mean": f"{clock.length(exact(abs(margin.value)))} in {subject}",
        "curve": f"{100 * abs(margin.value):g} percentage points in {subject}",
    }[margin.of]
    if question.scale is None:
        return f"the effect in {names[1]} versus {names[0]} differed from the margin of {size}"
    if margin.is_tolerated:
        return f"{names[1]} was non-inferior to {names[0]}, within a margin of {size}"
    return f"{names[1]} did better than {names[0]} by more than a margin of {size}"


def _out_of_order(subject: str, names: list[str], words: Words) -> str:
    if len(names) == 2:
        return f"{subject} was at some time {words.worse} in {names[1]} than in {names[0]}"
    return f"{subject} was at some time {words.worse} in a later than in an earlier one of {joined(names)}"


def _one_sided(question: Question, subject: str, names: list[str], words: Words, clock: Clock) -> str:
    worse, better = names[0], names[-1]
    if question.scale == "sign":
        return f"{subject} differed in the direction tested, which need not mean that a group did better"
    if question.topic == "curve or later hazard":
        curve = f"{with_article(words.curve)} at {clock.chosen(question.start)} was {words.better}"
        return f"{curve}, or the {words.hazard} afterwards {words.better_hazard}, in {better} than in {worse}"
    hazard = _subject(question._replace(topic="hazard"), words, clock)
    # One step in the right direction is enough to reject, so the whole order is not shown.
    if len(names) > 2 and question.scale == "hazard":
        return f"in some period {hazard} tended to {_MOVES[words.better_hazard]} from {worse} to {better}"
    if len(names) > 2:
        return f"{subject} tended to {_MOVES[words.better]} from {worse} to {better}"
    if question.scale == "hazard":
        return f"{hazard} was {words.better_hazard} in {better} than in {worse} in some period"
    if question.topic == "mean":
        return f"{subject} was {words.better_mean} in {better} than in {worse}"
    if question.is_at_one_time:
        return f"{subject} was {words.better} in {better} than in {worse}"
    return f"{subject} was {words.better} in {better} than in {worse}, at least for a time"
