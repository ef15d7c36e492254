"""What is known once the test is fitted: what was studied, what was asked, and the answer."""

from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from sksurvtest.base import BaseSurvivalTest
from sksurvtest.calibration.choice import Settings
from sksurvtest.compose.members import members
from sksurvtest.compose.multi_test import MultiTest
from sksurvtest.compose.pairwise import PairwiseTest
from sksurvtest.core.messages import Message
from sksurvtest.core.parameters import as_days
from sksurvtest.core.warnings import CensoringWarning, SmallSampleWarning, warn
from sksurvtest.curves.fixed_time import FixedTimeTest
from sksurvtest.curves.horizon import UpToTau
from sksurvtest.design.sample import SampleWithRows
from sksurvtest.presentation.names import Member, name_of
from sksurvtest.presentation.numbers import joined, spelled
from sksurvtest.presentation.questions import Question
from sksurvtest.presentation.tables import settings_of
from sksurvtest.presentation.words import Words
from sksurvtest.report.findings import UNNAMED, PrimaryTest, Setting, Tested
from sksurvtest.report.naming import logrank_name_for
from sksurvtest.subgroups.analysis import measure_of


def describe_setting(sample: SampleWithRows, **asked: Any) -> Setting:
    clusters = sample.rows.distinct_clusters
    return Setting(
        design=(*sample.design.names, *["strata"] * (sample.n_strata > 1)),
        follow_up=(sample.origin.landmark, sample.origin.cap),
        first_time=float(sample.starts.min()),
        last_time=float(sample.grid.cell_times.max()),
        entry_is_delayed=bool(sample.rows.first_entries.any()),
        events_recur=sample.rows.events_recur,
        n_subjects=sample.n_subjects,
        n_clusters=None if clusters is None else len(clusters),
        **asked,
    )


def describe_test(
    fitted: Any, raised: list[Message], sample: SampleWithRows, words: Words, settings: Settings
) -> PrimaryTest:
    test = fitted.test if isinstance(fitted, PairwiseTest) else fitted
    members = members_of(fitted)
    seed, questions = getattr(test.resampler, "random_state", settings.random_state), _questions(fitted)
    name = _test_name(members, asks_one_side(fitted), words, sample)
    return PrimaryTest(
        name=f"{name} on each pair" if isinstance(fitted, PairwiseTest) else name,
        members=members,
        corrections=_corrections(fitted),
        p_value=fitted._p_value(),
        calibration=fitted.calibration_,
        calibration_reason=fitted.calibration_reason_,
        n_resamples=len(fitted.null_distribution_) if hasattr(fitted, "null_distribution_") else None,
        is_exact=getattr(_single_tests(fitted)[0], "_exact_", False),
        seed=int(seed) if isinstance(seed, int | np.integer) else None,
        summary=fitted.summary(),
        questions=questions,
        pairs=fitted._adjusted_p_values() if isinstance(fitted, PairwiseTest) else None,
        favours=_favoured(fitted, words),
        is_doubtful=any(message.category in (SmallSampleWarning, CensoringWarning) for message in raised),
    )


def members_of(fitted: Any) -> tuple[Member, ...]:
    test = fitted.test if isinstance(fitted, PairwiseTest) else fitted
    return tuple(map(Member.of, members(test)))


def _favoured(fitted: Any, words: Words) -> Any:
    groups = fitted.groups_.tolist()
    if not isinstance(fitted, BaseSurvivalTest) or len(groups) > 2 or fitted._scale() != "survival":
        return None
    if (lasts_longer := fitted._estimates().get("favours")) not in groups:
        return None
    return groups[1 - groups.index(lasts_longer)] if words.is_good else lasts_longer


def tested_effect(fitted: Any, setting: Setting, tau: float | None) -> Tested | None:
    """The effect that the test estimates, if it is not among the report's own."""
    if not isinstance(fitted, UpToTau):
        return None
    if fitted._measure().kind == "mean" and (fitted._question().start, fitted.tau_) == (0, tau):
        return None
    measure, is_ratio, _ = measure_of(fitted, setting.words, setting.clock)
    return Tested(measure, is_ratio, fitted.contrasts_)


def _single_tests(fitted: Any) -> list[Any]:
    if isinstance(fitted, PairwiseTest):
        return [single for test in fitted.tests_.values() for single in _single_tests(test)]
    return list(fitted.named_tests_.values()) if isinstance(fitted, MultiTest) else [fitted]


def _questions(fitted: Any) -> tuple[Question, ...]:
    """A pair's two-sided question is put for all the groups."""
    questions = (test._question() for test in _single_tests(fitted))
    everyone = tuple(fitted.groups_)
    of_all = (own._replace(groups=everyone) if own.scale is None and len(own.groups) == 2 else own for own in questions)
    return tuple(dict.fromkeys(of_all))


def asks_one_side(fitted: Any) -> bool:
    return all(question.scale is not None for question in _questions(fitted))


def _corrections(fitted: Any) -> dict[str, str]:
    """By what they adjust for."""
    if isinstance(fitted, PairwiseTest):
        within = _corrections(next(iter(fitted.tests_.values()), clone(fitted.test)))
        return {**within, "over the pairs of groups": fitted.correction}
    if isinstance(fitted, MultiTest):
        unequal = "" if fitted.shares is None else " with unequal shares of alpha"
        return {f"for each other{unequal}": fitted.correction_}
    return {}


def _test_name(members: tuple[Member, ...], is_one_sided: bool, words: Words, sample: SampleWithRows) -> str:
    rows = sample.rows
    if len(members) > 1:
        name = f"battery of {spelled(len(members))} tests"
    elif (name := name_of(members[0], words)) == "log-rank test":
        name = logrank_name_for(words, bool(rows.covariate_names) or rows.is_weighted or rows.is_clustered)
    name = f"stratified {name}" if sample.n_strata > 1 else name
    return f"one-sided {name}" if is_one_sided else name


def warn_of_another_level(test: Any, confidence_level: float, alpha: float) -> None:
    """A test's own levels do not bear on the report."""
    for name, value in {"alpha": alpha, "confidence_level": confidence_level}.items():
        if not np.isclose(own := settings_of(test).get(name, value), value, rtol=0):
            warn(
                f"The test was given {name}={own:g}, but the report's words and confidence intervals follow its own "
                f"{name}={value:g}. For the test's significance level, set that to {own:g}."
            )


def tested_setting(fitted: Any, cls: type, name: str, default: Any) -> Any:
    """What the user gave a test of the hazard ratio, which the report's own ratios then follow."""
    given = (getattr(test, name) for test in _single_tests(fitted) if isinstance(test, cls))
    return next((value for value in given if value != default), default)


def tested_time(fitted: Any, name: str) -> float | None:
    """A time that the user fixed for the test, and so wants the estimate at."""
    tests = (test for test in _single_tests(fitted) if isinstance(test, UpToTau | FixedTimeTest))
    given = (getattr(test, name, None) for test in tests)
    return next((float(as_days(time)) for time in given if time is not None), None)


def named_columns(groups: Any, **columns: Any) -> tuple[tuple[str, str], ...]:
    """What was given, by the names that pandas has for it."""
    names = {role: _names(column) or UNNAMED for role, column in columns.items() if column is not None}
    if own := _names(groups):
        names = {"groups": own, **names}
    return tuple((role.capitalize(), name) for role, name in names.items())


def _names(column: Any) -> str:
    if isinstance(column, pd.DataFrame):
        return joined(column.columns)
    return str(column.name) if isinstance(column, pd.Series) and column.name is not None else ""
