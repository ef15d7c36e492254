"""The sample size that gives a test a wanted power."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri
from scipy.stats import norm

from sksurvtest.core.parameters import Progress, check_integer, check_number, check_probability, seed_from
from sksurvtest.core.storage import Stored
from sksurvtest.core.warnings import collected_warnings, warn
from sksurvtest.sequential.interim import SequentialTest
from sksurvtest.simulation.power import PowerStudy
from sksurvtest.simulation.scenario import FOR_EVER, Scenario
from sksurvtest.simulation.sequential import with_final_look

_SMALLEST_GROUP, _FEWEST_EVENTS = 3, 3
_PILOT_REPLICATIONS = 200
_SPREAD = 1.3
_MAX_PILOTS, _MAX_ROUNDS = 12, 6

Simulate = Callable[[float, int], pd.Series]


@dataclass(frozen=True)
class SampleSize(Stored):
    """The result of :func:`required_sample_size`."""

    n: tuple[int, ...]
    total: int
    confidence_interval: tuple[int, int]
    expected_events: float
    results: pd.DataFrame = field(repr=False, compare=False)
    n_events: int | None = None
    expected_duration: float | None = None
    looks: pd.DataFrame | None = field(default=None, repr=False, compare=False)


def required_sample_size(
    test: Any,
    scenario: Scenario,
    power: float = 0.8,
    *,
    alpha: float = 0.05,
    n_replications: int = 1000,
    max_total: int = 20_000,
    n_resamples: int = 999,
    random_state: Any = None,
    n_jobs: int | None = None,
    progress: Progress = "auto",
) -> SampleSize:
    """Find by simulation how many subjects, or events, give a test the wanted power.

    Small pilot runs locate the answer. Then three sizes around it are simulated, and a straight line
    is fitted to the probit of the power against the square root of the size.

    Parameters
    ----------
    test : a test, MultiTest or SequentialTest
        The planned analysis. The looks of a sequential one are all scaled together: to end at the scenario's
        `n_events` or, if it has none, in proportion to the subjects.
    scenario : Scenario
        The expected truth. Its `n` gives the allocation ratio, and where the search starts. If it has
        `n_events`, its subjects stay as they are, and the search is for the number of events.
    power : float, default=0.8
        The wanted power.
    alpha, n_resamples, random_state, n_jobs, progress
        As for :class:`PowerStudy`.
    n_replications : int, default=1000
        Trials at each of the final sizes.
    max_total : int, default=20000
        The largest trial to consider.

    Returns
    -------
    SampleSize
        With ``n``, the size of each group; ``total``; ``n_events``, the event to stop at, if the scenario
        stops at one; ``confidence_interval``, a 95% Monte Carlo interval for that, or else for the total,
        which alone may pass `max_total`; ``expected_events``; ``expected_duration``, from the start of accrual
        until the trial stops or its last subject leaves; and ``results``, every size that was simulated. For a
        sequential design, the expected events and duration allow for stopping early, and ``looks`` has each look's
        ``n_events`` and the chances of stopping there for ``efficacy`` and for ``futility``.

    Raises
    ------
    ValueError
        If the power is not reached with `max_total` subjects, or with all the events that the subjects have.

    See Also
    --------
    PowerStudy : The power of several tests at a given size.
    Scenario : Describes the trials to simulate.

    Examples
    --------
    >>> from sksurvtest import LogRankTest
    >>> from sksurvtest.simulation import required_sample_size, scenarios
    >>> size = required_sample_size(LogRankTest(), scenarios["liu-yin-b"], n_replications=300, random_state=0)
    >>> 85 < size.total < 115
    True
    """
    check_probability("alpha", alpha)
    check_number("power", power, alpha, 1, "()")
    check_integer("n_replications", n_replications, 50)
    # Wilson's interval must be able to lie above the wanted power, if only when every trial rejects.
    if n_replications < (needed := int(np.ceil(ndtri(0.975) ** 2 * power / (1 - power)))):
        raise ValueError(
            f"{n_replications} trials cannot show a power of {power:g}; n_replications must be {needed:,} or more."
        )
    if not isinstance(scenario, Scenario):
        raise TypeError(f"scenario must be a Scenario; got {scenario!r}.")
    search = _Subjects(scenario, max_total) if scenario.n_events is None else _Events(scenario, max_total)
    if isinstance(test, SequentialTest):  # each look needs an event of its own
        search.smallest = max(search.smallest, len(test._schedule().looks) * (1 if scenario.n_events else 4))
    seed = seed_from(random_state)
    runs: list[pd.Series] = []

    def study_of(design: Scenario, count: int) -> PowerStudy:
        tests = {"test": _scaled(test, scenario, design)}
        study = PowerStudy(tests, {len(runs): design}, count, alpha, seed, n_jobs, progress, n_resamples=n_resamples)
        with collected_warnings():
            return study.run()

    def simulate(size: float, count: int) -> pd.Series:
        design = search.design(float(np.clip(size, search.smallest, search.largest)))
        study = study_of(design, count)
        run = study.results_.assign(total=search.size(design)).iloc[0]
        if hasattr(study, "_out_of_reach_"):
            raise ValueError(study._out_of_reach_)
        runs.append(run)
        if size >= search.largest and run["ci_upper"] < power:
            if count < n_replications and run["ci_upper"] > power - 0.1:  # a small pilot may only be unlucky
                return simulate(size, n_replications)
            cause = f" The test failed in {run['n_failed']} trials: {run['failure']}" if run["n_failed"] else ""
            raise ValueError(
                f"A power of {power:g} cannot be reached with {search.limit}: there it is {run['power']:.3f}. "
                f"Choose a test that suits this scenario, or {search.remedy}.{cause}"
            )
        return run

    guess = _locate(simulate, power, alpha, search.size(scenario), search)
    size, lower, upper, final = _refine(simulate, power, guess, n_replications, search)
    if final["n_failed"].any():
        warn(
            f"The test could not be computed in {final['n_failed'].sum()} trials, which count as not rejecting, and so "
            f"raise the size. For example: {final.loc[final['n_failed'] > 0, 'failure'].iloc[0]}"
        )
    design = search.design(size)
    size = search.size(design)
    interval = search.answer(min(int(lower), size)), search.answer(max(upper, size))
    results = pd.DataFrame(runs).drop(columns=["scenario", "test"]).set_index("total").sort_index()
    results = results.rename(index=search.answer)
    events, duration = _expected_course(design, seed)
    looks = None
    if isinstance(test, SequentialTest):
        study = study_of(design, n_replications)
        for doubt in study._doubts_:
            warn(doubt)
        events, duration = study.results_[["events", "duration"]].iloc[0].tolist()
        events, duration = round(events, 1), float(f"{duration:.4g}")
        looks = study.looks_.drop(columns=["scenario", "test"]).set_index("look")
    results = results.rename_axis(search.name)
    return SampleSize(design.sizes, sum(design.sizes), interval, events, results, design.n_events, duration, looks)


def _scaled(test: Any, scenario: Scenario, design: Scenario) -> Any:
    """The test for a trial of another size than the scenario's."""
    if not isinstance(test, SequentialTest):
        return test
    in_proportion = test._schedule().looks[-1] * sum(design.sizes) / sum(scenario.sizes)
    return with_final_look(test, design.n_events or in_proportion)


class _Subjects:
    """A search for the number of subjects."""

    name, remedy = "total", "raise max_total"

    def __init__(self, scenario: Scenario, max_total: int) -> None:
        self.scenario, self.shares = scenario, np.array(scenario.sizes) / sum(scenario.sizes)
        self.smallest, self.largest = int(np.ceil(_SMALLEST_GROUP / self.shares.min() - 1e-9)), max_total
        check_integer("max_total", max_total, 2 * self.smallest)
        self.limit = f"up to max_total={max_total:,} subjects"

    def design(self, size: float) -> Scenario:
        sizes = np.ceil(self.shares * size - 1e-9)
        sizes = sizes if sizes.sum() <= self.largest else np.floor(self.shares * self.largest + 1e-9)
        return self.scenario.with_n(sizes.astype(int).tolist())

    def size(self, design: Scenario) -> float:
        return sum(design.sizes)

    def answer(self, size: float) -> int:
        return int(np.ceil(size))


class _Events:
    """A search for the event at which to stop. Power follows the mean events, which some trials fall short of."""

    name, remedy = "n_events", "give it more subjects or a later study_end"

    def __init__(self, scenario: Scenario, max_total: int) -> None:
        total = sum(scenario.sizes)
        check_integer(f"max_total, for a scenario of {total:,} subjects,", max_total, total)
        y = scenario._endless()._draw(_n_trials(scenario), np.random.default_rng(0)).y
        events = y["event"].sum(axis=1)
        # Where nothing else would end a trial, because some are cured, each must be sure to reach its event.
        most = events.mean() - 5 * events.std() if (y["time"] >= FOR_EVER).any() else events.max()
        reach = 1 - np.searchsorted(np.sort(events), np.arange(1, max(int(most), 1) + 1)) / len(events)
        self.scenario, self.means = scenario, np.cumsum(reach)  # by the event to stop at, less one
        self.smallest, self.largest = _FEWEST_EVENTS, float(self.means[-1])
        self.limit = f"the {self.largest:,.0f} or so events that {total:,} subjects give"
        if self.largest < 2 * self.smallest:
            raise ValueError(f"No power can be found from {self.limit}; {self.remedy}.")

    def design(self, size: float) -> Scenario:
        return replace(self.scenario, n_events=self.answer(size))

    def size(self, design: Scenario) -> float:
        return float(self.means.take((design.n_events or 0) - 1, mode="clip"))

    def answer(self, size: float) -> int:
        return min(int(np.searchsorted(self.means, size - 1e-9)) + 1, len(self.means))


def _n_trials(scenario: Scenario) -> int:
    """Enough for the mean events and duration to about three digits."""
    return int(np.clip(500_000 // sum(scenario.sizes), 20, 5000))


def _expected_course(design: Scenario, seed: int) -> tuple[float, float]:
    trials = design._draw(_n_trials(design), np.random.default_rng(seed))
    if (short := design._n_short(trials) / len(trials.durations)) > 0.01:
        warn(f"{short:.0%} of such trials never reach {design.n_events:,} events, and run until everyone has left.")
    return round(float(trials.n_events.mean()), 1), float(f"{trials.durations.mean():.4g}")


def _locate(simulate: Simulate, power: float, alpha: float, start: float, search: _Subjects | _Events) -> float:
    """Step from each pilot to where a normal test would have the power, until that is near."""
    total, offset = float(np.clip(start, search.smallest, search.largest)), -ndtri(alpha / 2)
    for _ in range(_MAX_PILOTS):
        rate = simulate(total, _PILOT_REPLICATIONS)["power"]
        reached = offset + ndtri((rate * _PILOT_REPLICATIONS + 0.5) / (_PILOT_REPLICATIONS + 1))
        factor = ((offset + ndtri(power)) / max(reached, 1e-3)) ** 2
        if rate == 1:  # which does not show by how much the size is too large
            factor = min(factor, 1 / 2)
        previous, total = total, float(np.clip(total * np.clip(factor, 1 / 4, 4), search.smallest, search.largest))
        if total == previous or 1 / _SPREAD < factor < _SPREAD:
            break
    return total


def _refine(
    simulate: Simulate, power: float, guess: float, count: int, search: _Subjects | _Events
) -> tuple[float, float, float, pd.DataFrame]:
    """The total with its interval, from sizes that surround it, and the runs at those sizes."""
    smallest, largest = search.smallest, search.largest
    for _ in range(_MAX_ROUNDS):
        centre = float(np.clip(guess, smallest * _SPREAD, largest / _SPREAD))
        runs = pd.DataFrame([simulate(centre * factor, count) for factor in (1 / _SPREAD, 1, _SPREAD + 1e-9)])
        if runs["total"].iloc[0] <= smallest + 1 and runs["power"].iloc[0] >= power:
            return smallest, smallest, smallest, runs
        rates = ((runs["power"] * count + 0.5) / (count + 1)).to_numpy(float)
        errors = np.sqrt(rates * (1 - rates) / count) / norm.pdf(ndtri(rates))
        roots = np.sqrt(runs["total"].to_numpy(float))
        (slope, intercept), covariance = np.polyfit(roots, ndtri(rates), 1, w=1 / errors, cov="unscaled")
        root = (ndtri(power) - intercept) / slope if slope > 0 else np.inf
        if 0.95 * roots[0] <= root <= min(1.05 * roots[-1], np.sqrt(largest)):
            margin = ndtri(0.975) * np.sqrt([root, 1] @ covariance @ [root, 1]) / slope
            return max(root**2, smallest), max(max(root - margin, 0) ** 2, smallest), (root + margin) ** 2, runs
        guess = centre * _SPREAD ** (2 if rates.mean() < power else -2)
    raise ValueError(
        f"A power of {power:g} cannot be reached reliably: near {search.name}={centre:.0f} it is about "
        f"{rates.mean():.2f}, and does not clearly cross that value. Raise n_replications, or {search.remedy}."
    )
