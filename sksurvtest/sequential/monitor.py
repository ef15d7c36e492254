"""Taking the looks at a trial in turn: each one's p-value, and what the looks so far say of its boundary."""

import copy
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import partial

import numpy as np
from sklearn.base import clone

from sksurvtest.base import BaseSurvivalTest
from sksurvtest.calibration.choice import Settings
from sksurvtest.calibration.facts import shortfall
from sksurvtest.calibration.reasons import ASKED_FOR, describe
from sksurvtest.comparison import Comparison
from sksurvtest.compose.members import ObservedGrouping, can_be_permuted, members, observe, ready_for
from sksurvtest.compose.multi_test import MultiTest
from sksurvtest.core.arrays import Array, ratio
from sksurvtest.core.parameters import child_generator, seed_from
from sksurvtest.core.warnings import collected_warnings
from sksurvtest.design.sample import SampleWithRows
from sksurvtest.influence.functions import sandwich
from sksurvtest.method import LinearForm
from sksurvtest.reading.adjustment import adjusted
from sksurvtest.resampling.p_values import tail_shares
from sksurvtest.resampling.permutation import Permutation
from sksurvtest.resampling.regrouping import in_batches, shuffled_positions
from sksurvtest.sequential.boundaries import JointNormalLooks, levels_of_independent_increments, levels_of_permutations
from sksurvtest.sequential.enrolment import Enrolment

_JOINTLY_NORMAL = "The statistics of the looks are functions of scores or estimates that are jointly normal"
_NO_JOINT_DISTRIBUTION = "This test has no asymptotic distribution that serves several looks"


@dataclass(frozen=True, eq=False)
class Look:
    date: float
    sample: SampleWithRows
    members: list[BaseSurvivalTest]  # they have observed it
    statistic: float
    p_value: float


class Monitor(ABC):
    """Nothing that it says of a look depends on a later one."""

    calibration: str

    def __init__(self, test: Comparison, enrolment: Enrolment, reason: str) -> None:
        self.test, self.enrolment, self.reason = test, enrolment, reason
        self.looks: list[Look] = []

    @property
    def n_events(self) -> Array:
        return np.array([look.sample.n_events.sum() for look in self.looks])

    @abstractmethod
    def take(self, date: float) -> None:
        """Add the next look."""

    @abstractmethod
    def levels(self, spent: Array) -> Array:
        """The nominal levels of the looks so far, given the cumulative alpha at each."""

    def rejects(self, spent: Array) -> bool:
        """Whether the latest look does."""
        return bool(self.looks[-1].p_value <= self.levels(spent)[-1])


class AsymptoticMonitor(Monitor):
    calibration = "asymptotic"

    def __init__(self, test: Comparison, enrolment: Enrolment, reason: str) -> None:
        super().__init__(clone(test).set_params(resampler="asymptotic"), enrolment, reason)
        self.is_one_sided = is_one_sided(test)
        self._places: list[Array] = []
        self._forms: list[LinearForm] = []
        self._joint: list[JointNormalLooks] = []

    def take(self, date: float) -> None:
        (sample, places), (test,) = self.enrolment.at(date), members(clone(self.test))
        sample = adjusted(ready_for([test], sample), test._tags().adjustment)
        test._fit_sample(sample, Settings())
        self.looks.append(Look(date, sample, [test], test.statistic_, test.p_value_))
        self._places.append(places)

    def rejects(self, spent: Array) -> bool:
        p_value, added = self.looks[-1].p_value, np.diff(spent, prepend=0)[-1]
        return p_value <= added or (p_value <= spent[-1] and super().rejects(spent))

    @property
    def has_independent_increments(self) -> bool:
        """Whether the statistic is one normal score, whose variance grows in step with the events."""
        return self._is_by_events and len(self._form(0).influences) == 1

    @property
    def _is_by_events(self) -> bool:
        return self._form(0).is_by_events and not self.looks[0].sample.design.traits.is_incidence

    def levels(self, spent: Array) -> Array:
        if self.has_independent_increments:
            return levels_of_independent_increments(tuple(spent), tuple(self.n_events), 1 if self.is_one_sided else 2)
        levels = spent[:1]
        for last in range(1, len(spent)):
            if len(self._joint) < last:
                forms = [self._form(look) for look in range(last + 1)]
                self._joint.append(JointNormalLooks(self._covariance(forms), forms, self.is_one_sided))
            levels = np.append(levels, self._joint[last - 1].level(spent[: last + 1], levels))
        return levels

    def _form(self, look: int) -> LinearForm:
        """With its terms standardized, and its subjects in the order in which they joined."""
        for own, places in zip(self.looks[len(self._forms) : look + 1], self._places[len(self._forms) :], strict=False):
            form = linear_form(own.members[0], own.sample)
            assert form is not None
            self._forms.append(form._replace(influences=_standardized(form)[:, np.argsort(places)]))
        return self._forms[look]

    def _covariance(self, forms: list[LinearForm]) -> Array:
        if self._is_by_events:
            roots = np.sqrt(self.n_events[: len(forms)])
            return np.kron(
                np.minimum.outer(roots, roots) / np.maximum.outer(roots, roots), np.eye(len(forms[0].influences))
            )
        # A subject has no influence on the looks before joining.
        n_joined = forms[-1].influences.shape[1]
        return sandwich(np.vstack([np.pad(own, ((0, 0), (0, n_joined - own.shape[1]))) for own, *_ in forms]))


def _standardized(form: LinearForm) -> Array:
    influences = form.influences
    if form.combined == "squares":
        return influences
    influences = ratio(influences, np.hypot.reduce(influences, axis=1, keepdims=True))
    if form.combined == "largest":
        return influences
    strengths, directions = np.linalg.eigh(sandwich(influences))
    return directions * np.sqrt(ratio(1, strengths * (strengths > 1e-10))) @ directions.T @ influences


def linear_form(observed: BaseSurvivalTest, sample: SampleWithRows) -> LinearForm | None:
    table = sample.table()
    return observed._linear_form(sample.influences(table), table)


class PermutationMonitor(Monitor):
    """The groups are permuted among those who joined between the same two looks. Each permutation serves all looks."""

    calibration = "permutation"

    def __init__(self, test: Comparison, enrolment: Enrolment, reason: str, resampler: Permutation) -> None:
        super().__init__(test, enrolment, reason)
        self.resampler = copy.copy(resampler)
        # A look's decision must be the same when the trial is analysed again.
        self.resampler.random_state = 0 if resampler.random_state is None else seed_from(resampler.random_state)
        # The rows of each, in the order of their strata; and those strata.
        self._cohorts: list[tuple[Array, Array]] = []
        self._p_values: list[Array] = []

    def take(self, date: float) -> None:
        sample, places = self.enrolment.at(date)
        observed, everyone = ObservedGrouping.of(self.test, sample), self.enrolment.everyone
        newcomers = np.arange(sum(len(rows) for rows, _ in self._cohorts), len(places))
        if len(newcomers):
            strata = np.unique(everyone.stratum_numbers[newcomers], return_inverse=True)[1]
            self._cohorts.append((newcomers[np.argsort(strata, kind="stable")], np.sort(strata)))
        if not self.looks:
            self._batch_size = observed.regrouping.batch_size
        groups = everyone.rows.group.astype(np.int8 if len(everyone.labels) < 128 else np.int16)
        order = np.argsort(np.concatenate([rows for rows, _ in self._cohorts]))[places]
        work = partial(_permuted_columns, observed, [(groups[rows], strata) for rows, strata in self._cohorts], order)
        columns = np.vstack(
            [observed.columns(groups[places][None]), in_batches(work, self.resampler, self._batch_size)]
        )
        smallest = observed.smallest_p_values(columns)
        self._p_values.append(tail_shares(-smallest, -smallest))
        statistic = smallest[0] if isinstance(self.test, MultiTest) else observed.members[0].statistic_
        self.looks.append(Look(date, observed.sample, observed.members, float(statistic), float(self._p_values[-1][0])))

    def levels(self, spent: Array) -> Array:
        return levels_of_permutations(np.array(self._p_values), spent)


def _permuted_columns(
    observed: ObservedGrouping, cohorts: list[tuple[Array, Array]], order: Array, seed: int, numbers: range
) -> Array:
    shuffled = [
        groups.take(shuffled_positions(strata, len(numbers), child_generator(seed, cohort, numbers.start)))
        for cohort, (groups, strata) in enumerate(cohorts)
    ]
    return observed.columns(np.hstack(shuffled).take(order, axis=1))


def is_one_sided(test: Comparison) -> bool:
    return all(member.alternative != "two-sided" for member in members(test))


def choose_monitor(test: Comparison, enrolment: Enrolment, first_date: float, settings: Settings) -> Monitor:
    """By the data of the first look, since the choice must hold for the whole trial."""
    requested, name = test.get_params()["resampler"], type(test).__name__
    sample = enrolment.at(first_date)[0]
    may_permute = can_be_permuted(test, sample)
    if isinstance(requested, Permutation):
        reason = ASKED_FOR
    elif isinstance(test, MultiTest):
        reason = "The members of a battery share their permutations"
    else:
        with collected_warnings():  # the look itself will raise them
            (member,), sample = observe(test, sample), adjusted(sample, test._tags().adjustment)
            is_linear, tags = linear_form(member, sample) is not None, member._tags()
        lack = shortfall(tags, sample, sample.table())
        if is_linear and (requested == "asymptotic" or not may_permute or (tags.usual == "asymptotic" and not lack)):
            return AsymptoticMonitor(test, enrolment, ASKED_FOR if requested == "asymptotic" else _JOINTLY_NORMAL)
        if requested == "asymptotic" and may_permute:
            raise ValueError(f"{name} has no asymptotic joint distribution over the looks. Use resampler='auto'.")
        reason = f"At the first look {describe(lack, sample)}" if is_linear and lack else _NO_JOINT_DISTRIBUTION
    if not may_permute:
        raise ValueError(
            f"{name} cannot be permuted over the looks, as no test can that is asymptotic only, has a margin, or "
            "reweights curves for covariates. Give a single test of the log-rank family or of an effect, with "
            "resampler='auto'."
        )
    resampler = (
        requested if isinstance(requested, Permutation) else Permutation(settings.n_resamples, settings.random_state)
    )
    if settings.nested:
        resampler = Permutation(resampler.n_resamples, settings.random_state, 1, False)
    return PermutationMonitor(test, enrolment, reason, resampler)
