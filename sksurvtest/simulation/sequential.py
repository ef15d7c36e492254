"""Running simulated trials with interim looks. A trial ends at the first look that rejects or is futile."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import clone

from sksurvtest.calibration.choice import Settings
from sksurvtest.calibration.trials import decide_together, takes_trials_together
from sksurvtest.core.arrays import Array
from sksurvtest.core.parameters import listing
from sksurvtest.core.warnings import collected_warnings
from sksurvtest.sequential.boundaries import levels_of_independent_increments
from sksurvtest.sequential.enrolment import Enrolment
from sksurvtest.sequential.interim import SequentialTest
from sksurvtest.sequential.monitor import Monitor, PermutationMonitor, choose_monitor
from sksurvtest.sequential.schedule import Schedule
from sksurvtest.simulation.cache import has_no_user_code
from sksurvtest.simulation.scenario import Scenario
from sksurvtest.simulation.trials import Outcomes, Trials
from sksurvtest.tables.trials import table_of_trials

_GOES_ON, _REJECTS, _FUTILE = range(3)
_USUAL_ALPHA, _FEW_SHORT = 0.05, 0.1
STOPPING_COLUMNS = ["look", "n_events", "efficacy", "futility"]


class _Ending(NamedTuple):
    look: int
    decision: int
    n_events: int
    date: float


def apply_sequential(test: SequentialTest, trials: Trials, seeds: Array, settings: Settings) -> Outcomes:
    schedule, failures, n_warned, floor = test._schedule(), [], 0, 0.0
    # A trial whose test fails runs to its end.
    endings = np.column_stack(np.broadcast_arrays(len(schedule.looks) - 1, _GOES_ON, trials.n_events, trials.durations))
    together = trials.can_go_together and takes_trials_together(test.test) and has_no_user_code(test.test)
    done = np.zeros(len(seeds), bool)
    for trial, seed in enumerate(seeds.tolist()):
        if done[trial]:
            continue
        with collected_warnings() as raised:
            try:
                endings[trial], monitor = _run_one(test, schedule, trials, trial, replace(settings, random_state=seed))
            except ValueError as error:
                failures.append(str(error))
            else:
                if isinstance(monitor, PermutationMonitor):
                    floor = 1 / (monitor.resampler.n_resamples + 1)
                elif together and (levels := _shared_levels(monitor, schedule)) is not None:
                    found, done = _run_together(monitor.looks[0].members[0], levels, schedule, trials)
                    done[: trial + 1], together = False, False
                    endings[done] = found[done]
        n_warned += bool(raised)
    looks, decisions, *course = endings.T
    counted = [decisions == _REJECTS, decisions == _FUTILE, *course]
    by_look = np.column_stack([np.bincount(looks.astype(int), own, len(schedule.looks)) for own in counted])
    n_short = np.count_nonzero((looks == len(schedule.looks) - 1) & (course[0] < schedule.looks[-1]))
    return Outcomes(int(by_look[:, 0].sum()), failures, n_warned, floor, by_look, int(n_short))


def _run_one(
    test: SequentialTest, schedule: Schedule, trials: Trials, trial: int, settings: Settings
) -> tuple[_Ending, Monitor]:
    sample = test._read(*trials.one(trial)[:2])
    if len(sample.labels) <= trials.groups.max():
        raise ValueError("The trial stopped before every group had a subject.")
    enrolment = Enrolment.of(sample, trials.arrivals[trial][trials.enrolled[trial]])
    dates = _dates_by_look(schedule.looks, enrolment, trials.durations[trial])
    monitor = choose_monitor(test.test, enrolment, next(iter(dates.values())), settings)
    for count, (look, date) in enumerate(dates.items(), 1):
        monitor.take(date)
        rejects = monitor.rejects(schedule.spent(np.array(list(dates)[:count]), monitor.n_events, schedule.alpha))
        decision = _REJECTS if rejects else _FUTILE if monitor.looks[-1].p_value > schedule.futility[look] else _GOES_ON
        if decision != _GOES_ON:
            break
    return _Ending(look, decision, monitor.n_events[-1], date), monitor


def _dates_by_look(planned: Array, enrolment: Enrolment, end: float) -> dict[int, float]:
    """If the events run short, the final look is at the trial's end. A look that would add no event is skipped."""
    reached = enrolment.event_dates
    dates = {look: float(reached[count - 1]) for look, count in enumerate(planned) if count <= len(reached)}
    dates.setdefault(len(planned) - 1, end)
    latest = {enrolment.n_events_by(date): look for look, date in dates.items()}
    return {look: dates[look] for look in latest.values()}


def _shared_levels(monitor: Any, schedule: Schedule) -> Array | None:
    """One trial's nominal levels, which serve the rest of its chunk; None if it cannot stand for the others.

    The log-rank test's depend on the events alone. Others differ by a few percent from trial to trial, up as often as
    down, and finding each trial's own would take a hundred times as long as its statistics do.
    """
    if (np.diff(monitor.looks[0].sample.labels) < 0).any():  # a batch has the groups in their own order
        return None
    planned, reached = schedule.looks, monitor.enrolment.event_dates
    spent = schedule.spent(np.arange(len(planned)), planned, schedule.alpha)
    if monitor.has_independent_increments:
        return levels_of_independent_increments(tuple(spent), tuple(planned), 1 if schedule.is_one_sided else 2)
    if len(reached) < planned[-1]:
        return None
    with collected_warnings(), suppress(ValueError):  # the trial itself may have stopped before these looks
        for date in reached[planned[len(monitor.looks) :] - 1]:
            monitor.take(date)
    return monitor.levels(spent) if np.array_equal(monitor.n_events, planned) else None


def _run_together(member: Any, levels: Array, schedule: Schedule, trials: Trials) -> tuple[Array, Array]:
    """Each trial's ending, and whether that stands: one that might resample or warn needs its own analysis."""
    planned = schedule.looks
    time, event, arrivals, sizes = trials.y["time"], trials.y["event"], trials.arrivals, np.bincount(trials.groups)
    exits = arrivals + time
    dates = np.sort(np.where(event, exits, np.inf), axis=1)[:, np.minimum(planned, len(trials.groups)) - 1]
    endings, stands = np.zeros((len(time), 4)), trials.n_events >= planned[-1]
    going = np.flatnonzero(stands)
    for look, n_events in enumerate(planned):
        if not len(going):
            break
        date, own = dates[going, look, None], slice(None) if len(going) == len(time) else going
        is_over, elapsed = exits[own] <= date, date - arrivals[own]
        followed = np.where(is_over, time[own], np.maximum(elapsed, 0))
        table, is_exact = table_of_trials(followed, event[own] & is_over, sizes, elapsed >= 0)
        rejects, is_usual = decide_together(member, table, levels[look])
        stands[going] = is_exact & is_usual & (table.pooled.events.sum(axis=(1, 2)) == n_events)
        is_futile = schedule.futility[look] < 1 and ~member._rejects_asymptotically(table, schedule.futility[look])
        decisions = np.where(rejects, _REJECTS, np.where(is_futile, _FUTILE, _GOES_ON))
        endings[going] = np.column_stack(np.broadcast_arrays(look, decisions, n_events, date[:, 0]))
        going = going[stands[going] & (decisions == _GOES_ON)]
    return endings, stands


def check_can_be_planned(name: Any, test: SequentialTest, scenario: Scenario) -> None:
    final = test._schedule().looks[-1]
    if scenario.entry is not None or scenario.visits is not None:
        raise ValueError(f"The interim looks of {name!r} do not combine with a scenario's entry or visits.")
    if final > (most := scenario.n_events or sum(scenario.sizes)):
        limit = f"stops at n_events={most}" if scenario.n_events else f"has only {most} subjects"
        raise ValueError(
            f"The final look of {name!r} is at {final} events, but the scenario {limit}. Make the two agree."
        )


def doubts_of(name: Any, test: SequentialTest, parts: Sequence[Outcomes], n_trials: int) -> Iterator[str]:
    """Why the trials that were simulated may not be those that were meant."""
    schedule = test._schedule()
    if (n_short := sum(part.n_short for part in parts)) > _FEW_SHORT * n_trials:
        yield (
            f"{n_short} of {n_trials} trials of {name!r} end before the {schedule.looks[-1]} events of the final look, "
            "which then comes early. Plan it at fewer events, or give the scenario a later study_end."
        )
    spent = schedule.spent(np.arange(len(schedule.looks)), schedule.looks, schedule.alpha)
    if (is_closed := (spent > 0) & (spent < max(part.smallest_p_value for part in parts))).any():
        yield (
            f"Look(s) {listing(np.flatnonzero(is_closed) + 1)} of {name!r} spend too little alpha for the permutations "
            "to reject, so no trial stops there. Give n_resamples as many as the analysis will have."
        )


def at_alpha(name: Any, test: SequentialTest, alpha: float) -> SequentialTest:
    """The design has an alpha of its own. Whichever of the two is not the usual one is taken."""
    if alpha in (_USUAL_ALPHA, test.alpha):
        return test
    if test.alpha != _USUAL_ALPHA:
        raise ValueError(
            f"The design {name!r} has alpha={test.alpha:g}, but the study has alpha={alpha:g}. Give it once."
        )
    return clone(test).set_params(alpha=alpha)


def with_final_look(test: SequentialTest, n_events: float) -> SequentialTest:
    """All the looks scaled together."""
    planned = test._schedule().looks
    numbers = np.arange(len(planned))
    # Each keeps at least one event more than the look before.
    looks = np.maximum.accumulate(np.maximum(np.round(planned * n_events / planned[-1]) - numbers, 1)) + numbers
    return clone(test).set_params(looks=looks.astype(int).tolist())


def stopping_rows(test: SequentialTest, by_look: Array, n_trials: int) -> list[tuple[Any, ...]]:
    chances = (by_look[:, :2] / n_trials).tolist()
    return [(look + 1, n_events, *chances[look]) for look, n_events in enumerate(test._schedule().looks.tolist())]
