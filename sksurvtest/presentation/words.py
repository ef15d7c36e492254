"""What the curves and the effects are called. With competing events, or a good event, a curve is shown rising."""

import re
from typing import NamedTuple

from sksurvtest.design.part import Traits


class Words(NamedTuple):
    curve: str
    better: str  # said of a curve
    worse: str
    mean: str
    median: str
    hazard: str

    # The measures of a report's effects, and the starts of its columns.
    ratio: str
    mean_difference: str
    difference: str
    mean_column: str
    curve_column: str

    mean_title: str
    curve_title: str

    is_incidence: bool = False  # there are competing events
    is_good: bool = False  # it is better to have the event sooner
    endpoint: str = ""  # as the user named it

    @property
    def rises(self) -> bool:
        """Whether what is shown of a curve is 1 less it."""
        return self.is_incidence or self.is_good

    @property
    def better_hazard(self) -> str:
        return "higher" if self.is_good else "lower"

    @property
    def better_mean(self) -> str:
        return "higher" if self.is_good == self.is_incidence else "lower"

    @property
    def axis(self) -> str:
        is_named = self.endpoint.rpartition(" ")[2] in self.curve
        return self.curve if is_named else f"{self.curve} ({self.endpoint})"

    def by_age(self) -> "Words":
        """Where the times are ages, a median is no length of survival."""
        if self.is_incidence:
            return self._replace(median="age at an incidence of 50%")
        is_death = self.endpoint in ("survival", "overall survival", "OS", "death", "mortality", "time to death")
        return self._replace(median="median age at death" if is_death else "median age at the event")


SURVIVAL = Words(
    curve="survival",
    better="higher",
    worse="lower",
    mean="restricted mean survival",
    median="median survival",
    hazard="hazard",
    ratio="hazard ratio",
    mean_difference="restricted mean difference",
    difference="survival difference",
    mean_column="restricted_mean",
    curve_column="survival",
    mean_title="Restricted mean",
    curve_title="Survival",
)
INCIDENCE = Words(
    curve="cumulative incidence",
    better="lower",
    worse="higher",
    mean="mean time lost to the event",
    median="time to an incidence of 50%",
    hazard="subdistribution hazard",
    ratio="subdistribution hazard ratio",
    mean_difference="time lost difference",
    difference="incidence difference",
    mean_column="time_lost",
    curve_column="incidence",
    mean_title="Time lost",
    curve_title="Incidence",
    is_incidence=True,
)
CAUSE_SPECIFIC, OF_COMPETING = "cause-specific hazard ratio", "subdistribution hazard ratio of competing events"


# These lose their capitals within a sentence. Any other word may be a name.
_COMMON = re.compile(
    r"\b(Overall|Survival|Progression|Free|Disease|Event|Relapse|Recurrence|Failure|Metastasis|Distant|Local|Invasive"
    r"|Cancer|Specific|Time|To|Of|First|Death|Mortality|Treatment|Duration|Response|Recovery|Discharge|Infection|Graft|Loss)\b"
)


def words_for(traits: Traits, endpoint: str | None = None, is_good: bool = False) -> Words:
    words = INCIDENCE if traits.is_incidence else SURVIVAL
    endpoint = _COMMON.sub(lambda word: word[0].lower(), " ".join((endpoint or "").split()))
    if is_good:
        return _of_a_good_event(words, _event_of(endpoint) or "the event")._replace(endpoint=endpoint)
    return _about(words, endpoint)._replace(endpoint=endpoint) if endpoint else words


def is_a_survival(endpoint: str) -> bool:
    return bool(re.search(r"(?i:survival)|^\w?[A-Z]{1,4}S$", endpoint))


def is_of_death(endpoint: str) -> bool:
    return is_a_survival(endpoint) or _event_of(endpoint.lower()) in ("death", "mortality")


def _event_of(endpoint: str) -> str:
    return re.sub(r"^(time (to|until)|(?i:(cumulative )?incidence of)) ", "", endpoint)


def _of_a_good_event(words: Words, event: str) -> Words:
    words = words._replace(better="higher", worse="lower", is_good=True)
    if words.is_incidence:
        after = f"restricted mean time after {event}"
        return words._replace(curve=f"cumulative incidence of {event}", mean=after, mean_title="Time after the event")
    return words._replace(
        curve=f"proportion with {event}",
        mean=f"restricted mean time to {event}",
        median=f"median time to {event}",
        difference=INCIDENCE.difference,
        curve_column=INCIDENCE.curve_column,
        curve_title=f"With {event}",
    )


def _about(words: Words, endpoint: str) -> Words:
    """An endpoint may name a kind of survival, as "PFS" does, or the time to an event, or anything else."""
    is_survival, event = is_a_survival(endpoint), _event_of(endpoint)
    if words.is_incidence and is_survival:
        return words
    if words.is_incidence:
        return words._replace(curve=f"cumulative incidence of {event}", mean=f"restricted mean time lost to {event}")
    if is_survival:
        return words._replace(curve=endpoint, mean=f"restricted mean {endpoint}", median=f"median {endpoint}")
    if event in ("death", "mortality"):
        return words
    if re.fullmatch(r"TT[A-Z]{1,3}", endpoint):  # as TTP is the time to progression
        curve, time = "event-free probability", endpoint
    elif event != endpoint:
        curve, time = f"proportion without {event}", endpoint
    else:
        curve, time = "event-free probability", "time to the event"
    return words._replace(
        curve=curve, mean=f"restricted mean {time}", median=f"median {time}", curve_title="Event-free"
    )


def with_article(curve: str) -> str:
    needs_one = curve.startswith(("cumulative incidence", "event-free probability", "proportion with", "mean number"))
    return f"the {curve}" if needs_one else curve


def capitalized(text: str) -> str:
    """Unlike str.capitalize, it spares an abbreviation."""
    return text[:1].upper() + text[1:]


def group_name(label: object) -> str:
    """As in "the placebo group", "group 2" and "Arm B"."""
    text = str(label)
    if re.match(r"(?i)(arm|group|cohort|stage)\b", text):
        return text
    if re.search(r"(?i)\b(arm|group|cohort)$", text):
        return f"the {text}"
    reads_well = any(map(str.isalpha, text)) and len(text) > 1 and text not in ("True", "False")
    return f"the {text} group" if reads_well else f"group {text}"
