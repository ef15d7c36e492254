"""A group sequential test, from the subjects' own rows."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from sksurvtest.base import BaseSurvivalTest
from sksurvtest.calibration.choice import Settings
from sksurvtest.comparison import agreed_order, all_or_nothing, check_test
from sksurvtest.compose.corrections import CORRECTIONS
from sksurvtest.compose.multi_test import MultiTest
from sksurvtest.core.messages import Message, first_sentence
from sksurvtest.core.parameters import listing
from sksurvtest.core.storage import Stored
from sksurvtest.core.warnings import SmallSampleWarning, collected_warnings, warn
from sksurvtest.design.sample import SampleWithRows
from sksurvtest.plotting.looks import draw_looks
from sksurvtest.plotting.style import Display
from sksurvtest.presentation.p_values import PValue
from sksurvtest.presentation.tables import settings_of
from sksurvtest.reading.arguments import read_sample
from sksurvtest.reading.frames import check_same_row_order
from sksurvtest.reading.labels import warn_of_a_misplaced_control
from sksurvtest.reading.outcomes import read_exact_outcomes
from sksurvtest.resampling.p_values import critical_rank
from sksurvtest.resampling.permutation import Permutation
from sksurvtest.sequential.enrolment import Calendar, Enrolment, dates_of_looks, read_joining
from sksurvtest.sequential.monitor import Monitor, PermutationMonitor, choose_monitor, is_one_sided
from sksurvtest.sequential.results import LEAST_ALPHA, for_a_committee, least_alpha, path_of, repeated_interval
from sksurvtest.sequential.schedule import Schedule, read_schedule

_NOT_TAKEN = ("sample_weight", "clusters", "time_enter", "probability_weight", "follow_up")


class SequentialTest(Stored, BaseEstimator):
    """A group sequential test: interim analyses of a randomised trial, with Lan and DeMets's alpha spending.

    Give it the subjects' rows and when each was randomised. It rebuilds the data as they stood at each look, applies
    the test, and finds the boundary that keeps the type I error of all the looks together at `alpha`. A trial under way
    has only its first looks, whose boundaries and decisions do not change when later data arrive.

    **An estimate at an early stop is too large**, since the trial stopped when the effect happened to look best. Quote
    it with its repeated confidence interval, which holds however the trial ends.

    Parameters
    ----------
    test : a test or MultiTest
        One- or two-sided. With ``resampler="auto"``, the log-rank test, MaxCombo, the kernel test and the tests of
        effects get asymptotic boundaries, unless the first look has few data. Other tests are permuted, from the
        seed 0 if their resampler has none.
    looks : list of int
        The planned numbers of events at the looks. The last is the final analysis.
    alpha : float, default=0.05
        The type I error of all the looks together. For a one-sided test, 0.025 is usual.
    spending : {"obrien-fleming", "pocock"}, callable or list of float, default="obrien-fleming"
        How alpha is spent as the events accrue. The first spends very little early, and the second about evenly. A
        function gives the cumulative alpha, or share of alpha, from the fraction of the final events. A list gives the
        cumulative alpha at each look. The final look spends all that is left.
    futility : list of float or None, optional
        For each interim look, the test's p-value above which to stop for futility, or None. It is not binding: the
        type I error holds even if the trial goes on.
    group_order : list, optional
        See :class:`BaseSurvivalTest`.

    Attributes
    ----------
    looks_ : DataFrame
        A row for each look that the data reach, numbered from 1: its calendar ``time``, ``n_samples``, ``n_events``,
        the cumulative ``alpha_spent``, and the test's ``statistic`` and ``p_value``. It rejects if that is at most the
        ``nominal_level``. The ``decision`` is "reject", "futility", "continue" or, at the end, "do not reject". A test
        of an effect adds its ``estimate``, and the repeated confidence interval ``ci_lower`` to ``ci_upper``.
    stopped_at_ : int or None
        The first look that rejects or is futile.
    p_value_ : float
        The least alpha at which a look so far would reject. It ignores futility, and above 0.5 it is an upper bound.
    statistic_ : float
        That of the look at which the trial stopped, or else of the latest.
    groups_, n_samples_, n_events_, calibration_, calibration_reason_
        As for :class:`BaseSurvivalTest`. The counts are those of the latest look.

    See Also
    --------
    PowerStudy, required_sample_size : They take it, to plan such a trial.

    Examples
    --------
    >>> from sksurvtest import LogRankTest, SequentialTest, make_survival
    >>> from sksurvtest.datasets import load_cgd
    >>> cgd = load_cgd(as_frame=True)
    >>> design = SequentialTest(LogRankTest(alternative="greater"), [15, 30, 44], alpha=0.025)
    >>> _ = design.fit(make_survival(cgd["time"], cgd["event"]), cgd["group"], time_joined=cgd["joined"])
    >>> design.looks_["nominal_level"].round(4).tolist(), design.stopped_at_
    ([0.0001, 0.0066, 0.023], 2)
    """

    def __init__(
        self,
        test: Any,
        looks: Any,
        *,
        alpha: float = 0.05,
        spending: Any = "obrien-fleming",
        futility: Any = None,
        group_order: Any = None,
    ) -> None:
        self.test = test
        self.looks = looks
        self.alpha = alpha
        self.spending = spending
        self.futility = futility
        self.group_order = group_order

    def fit(
        self,
        y: Any,
        groups: Any,
        *,
        time_joined: Any,
        look_times: Any = None,
        strata: Any = None,
        covariates: Any = None,
        **others: Any,
    ) -> Self:
        """Analyse each look that the data reach.

        Parameters
        ----------
        y : structured array of shape (n_samples,)
            The outcomes so far, in time since each subject's randomisation. They may have competing events.
        groups, strata, covariates
            As for :meth:`BaseSurvivalTest.fit`.
        time_joined : array-like of shape (n_samples,)
            When each subject was randomised: a calendar time in the unit of `y`, or a date, if `y` is in days.
            A time zone is ignored, and so is the time of day if `y` is in whole days.
        look_times : list, optional
            If any look departed from the plan, an entry for every look so far: its calendar time or date, or None if it
            came at its planned event. Later looks are not analysed. Alpha is spent by the events that each really had.
        **others
            The further arguments of :meth:`BaseSurvivalTest.fit` do not combine with interim looks, and are refused.

        Returns
        -------
        self
        """
        with all_or_nothing(self):
            schedule = self._schedule()
            _refuse(others)
            check_same_row_order(groups=groups, time_joined=time_joined)
            joined, calendar = read_joining(time_joined, read_exact_outcomes(y)[0])
            enrolment = Enrolment.of(self._read(y, groups, strata=strata, covariates=covariates), joined)
            if schedule.is_one_sided and self.group_order is None and self.test._group_order() is None:
                warn_of_a_misplaced_control(enrolment.everyone.labels)
            dates = dates_of_looks(schedule.looks, enrolment, calendar, look_times)
            with _at_look(1):
                monitor = choose_monitor(self.test, enrolment, dates[0], Settings())
            if isinstance(monitor, PermutationMonitor):
                _check_resamples(monitor.resampler.n_resamples, self.alpha)
            for number, date in enumerate(dates, 1):
                with _at_look(number):
                    monitor.take(date)
            self._keep(schedule, monitor, calendar)
        return self

    def summary(self) -> pd.DataFrame:
        """A monitoring committee's table: `looks_`, each group's counts, the plan, the hypothesis and who leads."""
        check_is_fitted(self)
        return self._summary_.copy()

    def plot(self, ax: Any = None) -> Display:
        """Draw the path of the statistic, as a z score, between its boundaries.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw.

        Returns
        -------
        Display
            The figure and its axes.
        """
        check_is_fitted(self)
        return draw_looks(self._path_, (self._title_, PValue(self.p_value_)), ax)

    def _schedule(self) -> Schedule:
        """Check the parameters."""
        check_test(self.test)
        if not isinstance(self.test, BaseSurvivalTest | MultiTest):
            raise TypeError(f"test must be a single test or a MultiTest; got {self.test!r}.")
        allowed = ("auto",) if isinstance(self.test, MultiTest) else ("auto", "asymptotic")
        if not isinstance(resampler := self.test.resampler, Permutation) and resampler not in allowed:
            raise ValueError(
                f"resampler={resampler!r} cannot serve several looks. Give the test 'auto' or Permutation()."
            )
        if getattr(self.test, "correction", None) in CORRECTIONS:
            raise ValueError("Over several looks a battery is corrected by its permutations. Leave correction='auto'.")
        if unused := [name for name in ("confidence_level", "breaks") if name in settings_of(self.test)]:
            raise ValueError(
                f"Over several looks the test's {listing(unused)} can have no effect. Leave it out: the repeated "
                "confidence intervals follow from alpha."
            )
        return read_schedule(self.looks, self.alpha, self.spending, self.futility, is_one_sided(self.test))

    def _read(self, y: Any, groups: Any, **columns: Any) -> SampleWithRows:
        order = agreed_order(self.group_order, self.test._group_order(), "SequentialTest")
        return read_sample(y, groups, group_order=order, order_matters=self.test._tags().ordered, **columns)

    def _keep(self, schedule: Schedule, monitor: Monitor, calendar: Calendar) -> None:
        looks, numbers = monitor.looks, np.arange(len(monitor.looks))
        spent = schedule.spent(numbers, monitor.n_events, self.alpha)
        p_values = np.array([look.p_value for look in looks])
        with collected_warnings():  # the looks have raised them
            levels = monitor.levels(spent)
        if (is_closed := (levels == 0) & (np.diff(spent, prepend=0) > LEAST_ALPHA)).any():
            warn(
                f"Look(s) {listing(numbers[is_closed] + 1)} spend too little alpha for the permutations to reject, so "
                "it is carried forward. Give the test a Permutation with more n_resamples."
            )
        outcomes = {"reject": p_values <= levels, "futility": p_values > schedule.futility[numbers]}
        outcomes["do not reject"] = schedule.are_final(numbers, monitor.n_events)
        columns = {
            "time": [calendar.shown(look.date) for look in looks],
            "n_samples": [look.sample.n_subjects for look in looks],
            "n_events": monitor.n_events,
            "alpha_spent": spent,
            "nominal_level": levels,
            "statistic": [look.statistic for look in looks],
            "p_value": p_values,
            "decision": np.select(list(outcomes.values()), list(outcomes), "continue"),
        }
        effects = [repeated_interval(self.test, *own, schedule.is_one_sided) for own in zip(looks, levels, strict=True)]
        self.looks_ = pd.DataFrame(columns).join(pd.DataFrame(effects)).set_axis(pd.Index(numbers + 1, name="look"))
        stops = np.flatnonzero(outcomes["reject"] | outcomes["futility"])
        self.stopped_at_ = int(stops[0]) + 1 if len(stops) else None
        self.statistic_ = looks[stops[0] if len(stops) else -1].statistic
        self.p_value_ = least_alpha(schedule, monitor)
        latest = looks[-1].sample
        self.groups_, self.n_samples_, self.n_events_ = latest.labels, latest.n_subjects, int(monitor.n_events[-1])
        self.calibration_, self.calibration_reason_ = monitor.calibration, f"{monitor.reason}."
        name = "Battery" if isinstance(self.test, MultiTest) else looks[0].members[0]._title()
        with collected_warnings():
            self._summary_ = for_a_committee(self.looks_, looks, schedule)
            self._path_, self._title_ = path_of(self.looks_, looks, schedule), f"{name}, over all looks"


def _refuse(others: dict[str, Any]) -> None:
    for name, value in others.items():
        if name not in _NOT_TAKEN:
            raise TypeError(f"There is no argument {name!r}.")
        if value is not None:
            raise ValueError(f"SequentialTest does not take {name}. It needs one row for each randomised subject.")


def _check_resamples(n_resamples: int, alpha: float) -> None:
    if not critical_rank(alpha, n_resamples):
        raise ValueError(
            f"With n_resamples={n_resamples}, no alpha can be spent at any look: the least p-value is above "
            f"alpha={alpha:g}. Give the test a Permutation with some thousands."
        )


@contextmanager
def _at_look(number: int) -> Iterator[None]:
    """Say at which look a test has failed or warned."""
    try:
        with collected_warnings() as raised:
            yield
    except ValueError as error:
        raise ValueError(Message(f"At look {number}: ", error)) from error
    for message in dict.fromkeys(raised):
        # Its advice may be a resampler that serves only a single look.
        text = f"{first_sentence(UserWarning(message))}." if message.category is SmallSampleWarning else message
        warn(f"At look {number}: {text}", message.category)
