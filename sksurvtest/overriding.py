"""A user's subclass that replaces the statistic of one of the library's tests.

All that the parent knows of its own statistic, such as the asymptotic distribution, is untrue of the new one. So the
subclass keeps the parent's parameters and estimates, and is calibrated like any test of the user's own.
"""

from typing import Any

from sksurvtest.core.tags import Tags
from sksurvtest.method import Method

_STEPS_OF_THE_STATISTIC = (
    "_asymptotic_p_values",
    "_rejects_asymptotically",
    "_simulated_p_value",
    "_tail_bound",
    "_lack_of_information",
    "_columns",
    "_tally",
    "_ranked_p_values",
    "_conclude",
    "_strength",
    "_scale",
    "_estimates",
    "_evidence",
)
_TAGS_OF_THE_STATISTIC = ("usual", "fallback", "multipliers", "binnable", "horizon", "linear_weight", "one_tail")


def _is_built_in(function: Any) -> bool:
    return str(getattr(function, "__module__", "")).startswith("sksurvtest.")


def replaces_a_statistic(cls: type[Method]) -> bool:
    statistics = [vars(own)["compute_statistic"] for own in cls.__mro__ if "compute_statistic" in vars(own)]
    has_built_in = any(map(_is_built_in, statistics[:-1]))  # the last is the abstract one
    return has_built_in and not _is_built_in(statistics[0])


def treat_as_own_test(cls: Any) -> None:
    for name in _STEPS_OF_THE_STATISTIC:
        if _is_built_in(getattr(cls, name)):
            setattr(cls, name, getattr(Method, name))
    parents_tags, parents_describe = cls._tags, cls._describe

    def _tags(self: Method) -> Tags:
        return parents_tags(self)._replace(**{name: Tags._field_defaults[name] for name in _TAGS_OF_THE_STATISTIC})

    def _describe(self: Method, *data: Any) -> None:
        statistic = self.statistic_
        parents_describe(self, *data)
        self.statistic_ = statistic
        for name in ("z_", "df_"):
            vars(self).pop(name, None)

    cls._tags, cls._describe = _tags, _describe
