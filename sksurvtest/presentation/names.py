"""What a test is called in a sentence or a title, with its settings in words."""

from typing import Any, NamedTuple

import numpy as np

from sksurvtest.core.parameters import as_days
from sksurvtest.core.storage import stored_tuple
from sksurvtest.presentation.clock import Clock
from sksurvtest.presentation.numbers import joined
from sksurvtest.presentation.sources import TESTS
from sksurvtest.presentation.tables import settings_of
from sksurvtest.presentation.words import Words, capitalized
from sksurvtest.tables.weights import FlemingHarrington, ModestWeight

_WEIGHT_NAMES = {
    "logrank": "constant",
    "gehan": "Gehan",
    "tarone-ware": "Tarone-Ware",
    "peto-peto": "Peto-Peto",
    "modified-peto-peto": "modified Peto-Peto",
    "kaplan-meier": "Kaplan-Meier",
    "crossing": "crossing",
}
_TIMES = {"time": "at", "times": "at", "t0": "after", "t1": "from", "start": "from", "t2": "up to", "tau": "up to"}
# The others are their names and values.
_SETTINGS = {
    "contrast": "as a {}",
    "df": "{} terms",
    "margin": "against a margin of {}",
    "max_components": "at most {} components",
    "method": "parts combined by the {} rule",
    "min_at_risk": "while at least {} are at risk",
    "n_components": "{} components",
    "n_crossings": "adapted to {} crossings, by setting the stretch between two cuts against the rest",
    "process": "on the {} estimates",
    "scores": "scores {}",
    "time_varying": "with an effect that varies over time",
    "transform": "on the {} scale",
    "trim": "a share of {} trimmed from each end",
}
_SCALE_METHODS = {"shen-le": "by Shen and Le's ranks"}
# They do not bear on the p-value.
_UNSAID = ("breaks", "confidence_level")


@stored_tuple
class Member(NamedTuple):
    """A test, as a methods paragraph needs it."""

    class_name: str
    settings: dict[str, Any]  # the parameters that are not the defaults

    @classmethod
    def of(cls, test: Any) -> "Member":
        return cls(type(test).__name__, settings_of(test))


def name_of(member: Member, words: Words) -> str:
    """Without its article."""
    if member.class_name not in TESTS:
        return f"custom {member.class_name} test"
    name = TESTS[member.class_name].name.removeprefix("the ")
    if words.is_incidence:
        name = name.replace("survival", "incidence").replace("restricted means", "time lost")
    if member.class_name in ("LogRankTest", "TrendTest") and "weight" in member.settings:
        return f"weighted {name}"
    return name


def title_of(member: Member, words: Words, clock: Clock) -> str:
    """As in "Weighted log-rank test (Gehan weights, one-sided)"."""
    settings = ", ".join(settings_in_words(member, clock))
    return capitalized(name_of(member, words)) + (f" ({settings})" if settings else "")


def settings_in_words(member: Member, clock: Clock) -> list[str]:
    return [_setting(name, value, clock) for name, value in member.settings.items() if name not in _UNSAID]


def _setting(name: str, value: Any, clock: Clock) -> str:
    """A parameter in words."""
    values = list(value.values() if isinstance(value, dict) else np.atleast_1d(np.array(value, object)))
    if name == "alternative":
        return "one-sided"
    if name in ("weight", "weights"):
        return f"{joined(_weight(weight, clock) for weight in values)} weights"
    if name == "times" and np.ndim(value) == 0:
        return f"at {value} times"
    if name in _TIMES:
        return f"{_TIMES[name]} {joined(clock.chosen(float(as_days(time))) for time in values)}"
    if name == "method" and value in _SCALE_METHODS:
        return _SCALE_METHODS[value]
    if name == "ties":
        return f"{value.capitalize()}'s ties"
    if name == "n_components" and value == "bic":
        return "with the number of components chosen by the data"
    return _SETTINGS.get(name, name.replace("_", " ") + " {}").format(joined(values or ["none"]))


def _weight(weight: Any, clock: Clock) -> str:
    if isinstance(weight, FlemingHarrington):
        return f"Fleming-Harrington ({weight.p:g}, {weight.q:g})"
    if isinstance(weight, ModestWeight) and weight.t_star is None:
        return f"modest (rising until survival is {weight.s_star:g})"
    if isinstance(weight, ModestWeight):
        return f"modest (rising until {clock.chosen(float(as_days(weight.t_star)))})"
    return _WEIGHT_NAMES.get(weight, weight) if isinstance(weight, str) else "custom"
