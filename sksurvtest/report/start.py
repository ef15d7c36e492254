"""The findings as they stand once the test is fitted: what was studied, what was asked, and the answer."""

from importlib import import_module
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from sksurvtest.calibration.choice import Settings
from sksurvtest.compose.multi_test import MultiTest
from sksurvtest.compose.pairwise import PairwiseTest
from sksurvtest.core.parameters import as_days
from sksurvtest.core.warnings import CensoringWarning, Message, SmallSampleWarning, warn
from sksurvtest.curves.fixed_time import FixedTimeTest
from sksurvtest.curves.rmst import RMSTTest
from sksurvtest.design.sample import SampleWithRows
from sksurvtest.presentation.findings import UNNAMED, Findings, Member
from sksurvtest.presentation.naming import logrank_name, name_of
from sksurvtest.presentation.numbers import joined, spelled
from sksurvtest.presentation.questions import Question
from sksurvtest.presentation.tables import settings_of

_PLAIN_LOGRANK = (Member("LogRankTest", {}),)


def start_findings(report: Any, sample: SampleWithRows, settings: Settings, raised: list[Message]) -> Findings:
    fitted = report.test_
    test = fitted.test if isinstance(fitted, PairwiseTest) else fitted
    members = test._members().values() if isinstance(test, MultiTest) else [test]
    seed = getattr(test.resampler, "random_state", settings.random_state)
    found = Findings(
        confidence_level=report.confidence_level,
        groups=sample.group_summary().drop(
            columns=["n_censored", "expected_events", "weighted_events"], errors="ignore"
        ),
        design=[*sample.design.names, "strata"] if sample.n_strata > 1 else sample.design.names,
        follow_up=(sample.origin.landmark, sample.origin.cap),
        endpoint=report.endpoint,
        time_unit=report.time_unit,
        first_time=float(sample.starts.min()),
        entry_is_delayed=bool(sample.rows.first_entries.any()),
        events_recur=sample.rows.events_recur,
        last_time=float(sample.grid.cell_times.max()),
        n_subjects=sample.n_subjects,
        n_clusters=_n_clusters(sample),
        test_name="",
        members=tuple(Member(type(member).__name__, settings_of(member)) for member in members),
        corrections=_corrections(fitted),
        questions=_questions(fitted),
        p_value=fitted._p_value(),
        pairs=fitted._adjusted_p_values() if isinstance(fitted, PairwiseTest) else None,
        is_doubtful=any(message.category in (SmallSampleWarning, CensoringWarning) for message in raised),
        calibration=fitted.calibration_,
        calibration_reason=fitted.calibration_reason_,
        n_resamples=len(fitted.null_distribution_) if hasattr(fitted, "null_distribution_") else None,
        is_exact=getattr(_single_tests(fitted)[0], "_exact_", False),
        seed=int(seed) if isinstance(seed, int | np.integer) else None,
        tests=fitted.summary(),
        cautions=list(dict.fromkeys([*sample.origin.cautions, *raised])),
        covariates=() if sample.rows.covariates is None else tuple(map(str, sample.rows.covariates)),
        unweighted_group=_unweighted_group(sample),
        version=import_module("sksurvtest").__version__,
    )
    found.test_name = _test_name(found)
    if found.members == _PLAIN_LOGRANK and found.pairs is None:
        found.logrank = found.p_value
    return found


def _n_clusters(sample: SampleWithRows) -> int | None:
    clusters = sample.rows.cluster
    return None if clusters is None else len(pd.unique(clusters))


def _unweighted_group(sample: SampleWithRows) -> Any:
    if sample.rows.weight is None:
        return None
    weights = pd.Series(sample.rows.weight).groupby(sample.rows.group)
    is_even = (weights.min() >= weights.max() * (1 - 1e-9)).to_numpy()
    return sample.labels.tolist()[is_even.argmax()] if is_even.sum() == 1 else None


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


def _corrections(fitted: Any) -> dict[str, str]:
    """By what they adjust for."""
    if isinstance(fitted, PairwiseTest):
        within = _corrections(next(iter(fitted.tests_.values()), clone(fitted.test)))
        return {**within, "over the pairs of groups": fitted.correction}
    if isinstance(fitted, MultiTest):
        unequal = "" if fitted.shares is None else " with unequal shares of alpha"
        return {f"for each other{unequal}": fitted.correction_}
    return {}


def _test_name(found: Findings) -> str:
    if len(found.members) > 1:
        name = f"battery of {spelled(len(found.members))} tests"
    elif (name := name_of(found.members[0], found.words)) == "log-rank test":
        name = logrank_name(found)
    if all(question.scale is not None for question in found.questions):
        name = f"one-sided {name}"
    return name if found.pairs is None else f"{name} on each pair"


def warn_of_another_level(test: Any, confidence_level: float) -> None:
    settings = settings_of(test)
    is_composed = isinstance(test, MultiTest | PairwiseTest)
    own = 1 - settings["alpha"] if is_composed and "alpha" in settings else settings.get("confidence_level")
    if own is not None and not np.isclose(own, confidence_level, rtol=0):
        warn(
            f"The test was given a level of {1 - own:g}, but the report's words and intervals follow its own "
            f"confidence_level={confidence_level:g}. For the test's level, set that to {own:g}."
        )


def tested_time(fitted: Any, name: str) -> float | None:
    """A time that the user fixed for the test, and so wants the estimate at."""
    tests = (test for test in _single_tests(fitted) if isinstance(test, RMSTTest | FixedTimeTest))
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
