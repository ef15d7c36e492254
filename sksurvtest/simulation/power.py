"""The power of several tests in several scenarios."""

from collections.abc import Mapping
from functools import partial
from itertools import groupby
from typing import Any, Self

import joblib
import numpy as np
import pandas as pd
from scipy.special import ndtri
from sklearn.base import BaseEstimator, clone
from sklearn.exceptions import NotFittedError

from sksurvtest.calibration.choice import Settings
from sksurvtest.comparison import all_or_nothing, check_test
from sksurvtest.core.parameters import Progress, check_integer, check_probability, listing, seed_from
from sksurvtest.core.progress import check_execution, run_tasks
from sksurvtest.core.storage import Stored
from sksurvtest.core.warnings import warn
from sksurvtest.plotting.style import Display
from sksurvtest.resampling.resampler import MAX_RESAMPLES, Resampler
from sksurvtest.sequential.interim import SequentialTest
from sksurvtest.simulation.cache import has_no_user_code, open_cache
from sksurvtest.simulation.replications import Course, run_chunk, split_into_chunks
from sksurvtest.simulation.scenario import Scenario
from sksurvtest.simulation.sequential import STOPPING_COLUMNS, at_alpha, check_can_be_planned, doubts_of, stopping_rows
from sksurvtest.simulation.trials import Outcomes


class PowerStudy(Stored, BaseEstimator):
    """Estimate how often each test rejects in each scenario. All tests see the same simulated trials.

    Parameters
    ----------
    tests : dict
        Tests, batteries or sequential designs, by name. A :class:`~sksurvtest.SequentialTest` has its looks at its own
        numbers of events, and stops also for futility. If the events run short, its final look is at the trial's end.
    scenarios : dict
        :class:`Scenario` objects by name.
    n_replications : int, default=1000
        Trials for each scenario.
    alpha : float, default=0.05
        A test rejects when its p-value is at most this. It is also a sequential design's, unless only that
        has one other than 0.05.
    random_state : int, numpy.random.Generator or None, default=None
        With the scenario's name it fixes the trials, and the resamples within each: a resampler's
        own seed is replaced, since no two trials may share resamples.
    n_jobs : int, optional
        The number of joblib workers, on any of its backends. It does not change the results.
    progress : "auto" or bool, default="auto"
        As for :class:`Permutation`.
    n_resamples : int, default=999
        Resamples in each trial for tests with ``resampler="auto"``. A resampler object keeps its own.
        Too few to reach `alpha` are an error. A trial stops resampling once its decision is all but certain.
    memory : path or joblib.Memory, optional
        Cache finished work there, so that an interrupted study resumes. It needs an integer
        `random_state`. An upgrade starts afresh. A test that holds your own function or class is never
        cached, since a change to that code could go unnoticed.

    Attributes
    ----------
    results_ : DataFrame
        A row for each ``scenario`` and ``test``: ``power`` with its 95% Wilson interval (``ci_lower``,
        ``ci_upper``); ``censoring``, the realised share; ``n_replications``; ``n_failed``, the trials in
        which the test could not be computed, which count as not rejecting; ``n_warned``, those in
        which it warned; ``failure``, the first error; and the mean ``events`` and ``duration`` of a trial,
        which for a sequential design are those at which it stops.
    looks_ : DataFrame
        A row for each ``scenario``, sequential ``test`` and ``look``: its planned ``n_events``, and the chances that a
        trial stops there for ``efficacy`` and for ``futility``.

    See Also
    --------
    required_sample_size : The size that gives a test a wanted power.
    Scenario : Describes the trials to simulate.

    Examples
    --------
    >>> from sksurvtest import LogRankTest, MaxComboTest
    >>> from sksurvtest.simulation import PowerStudy, scenarios
    >>> tests = {"logrank": LogRankTest(), "maxcombo": MaxComboTest()}
    >>> study = PowerStudy(tests, {"delayed": scenarios["delayed"]}, 200, random_state=0).run()
    >>> study.ranking().index[0]
    'maxcombo'
    """

    def __init__(
        self,
        tests: Mapping[Any, Any],
        scenarios: Mapping[Any, Scenario],
        n_replications: int = 1000,
        alpha: float = 0.05,
        random_state: Any = None,
        n_jobs: int | None = None,
        progress: Progress = "auto",
        *,
        n_resamples: int = 999,
        memory: Any = None,
    ) -> None:
        self.tests = tests
        self.scenarios = scenarios
        self.n_replications = n_replications
        self.alpha = alpha
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.progress = progress
        self.n_resamples = n_resamples
        self.memory = memory

    def run(self) -> Self:
        """Simulate the trials and apply the tests; return self."""
        with all_or_nothing(self):
            self._check_parameters()
            seed, count = seed_from(self.random_state), self.n_replications
            settings = Settings(self.n_resamples, nested=True, decide_at=self.alpha)
            tests = {
                name: at_alpha(name, test, self.alpha) if isinstance(test, SequentialTest) else test
                for name, test in self.tests.items()
            }
            work = partial(run_chunk, list(tests.values()), seed, settings, self._cache())
            chunks = [chunk for item in self.scenarios.items() for chunk in split_into_chunks(*item, count)]
            sizes = [chunk.size for chunk in chunks]
            results = run_tasks(work, chunks, sizes, n_jobs=self.n_jobs, progress=self.progress, unit="trials")
            rows, looks = [], []
            doubts: list[str] = []
            for scenario, finished in groupby(zip(chunks, results, strict=True), lambda pair: pair[0].name):
                courses, outcomes = zip(*(result for _, result in finished), strict=True)
                course = Course(*np.sum(courses, axis=0))
                if course.n_short:
                    warn(
                        f"{course.n_short:.0f} of {count} trials of {scenario!r} never reach n_events, and run until "
                        "everyone has left. Give more subjects, or a study_end."
                    )
                for (name, test), parts in zip(tests.items(), zip(*outcomes, strict=True), strict=True):
                    self._check_reach(name, test, parts)
                    rows.append({"scenario": scenario, "test": name, **self._cell(parts, course)})
                    if isinstance(test, SequentialTest):
                        by_look = np.sum([part.by_look for part in parts], axis=0)
                        rows[-1]["events"], rows[-1]["duration"] = by_look[:, 2:].sum(axis=0) / count
                        doubts += doubts_of(name, test, parts, count)
                        looks += [(scenario, name, *row) for row in stopping_rows(test, by_look, count)]
            self.results_, self._alpha_ = pd.DataFrame(rows), self.alpha
            self.looks_ = pd.DataFrame(looks, columns=["scenario", "test", *STOPPING_COLUMNS])
        if (
            len(alphas := {test.alpha if isinstance(test, SequentialTest) else self.alpha for test in tests.values()})
            > 1
        ):
            doubts.append(
                f"The tests are at different alphas, {listing(sorted(alphas))}. To compare them, give the study one."
            )
        self._doubts_ = list(dict.fromkeys(doubts))
        for doubt in self._doubts_:
            warn(doubt)
        self._report_failures()
        return self

    def summary(self) -> pd.DataFrame:
        """The power, with a row for each scenario and a column for each test."""
        if not hasattr(self, "results_"):
            raise NotFittedError("This PowerStudy has no results yet; call run() first.")
        index, columns = (pd.Index(self.results_[name].unique(), name=name) for name in ("scenario", "test"))
        return pd.DataFrame(self.results_["power"].to_numpy().reshape(len(index), -1), index, columns)

    def ranking(self) -> pd.DataFrame:
        """The tests, ordered by how far each falls behind the best one in its worst scenario."""
        power = self.summary()
        shortfall = power.rsub(power.max(axis=1), axis=0)
        columns = {
            "worst_shortfall": shortfall.max(),
            "worst_scenario": shortfall.idxmax(),
            "mean_shortfall": shortfall.mean(),
            "mean_power": power.mean(),
            "n_failed": self.results_.groupby("test", sort=False)["n_failed"].sum(),
        }
        return pd.DataFrame(columns).sort_values(["worst_shortfall", "mean_shortfall"])

    def plot(self, ax: Any = None) -> Display:
        """Draw each test's power, with its interval, in each scenario; see :meth:`MultiTest.plot`."""
        from sksurvtest.plotting.results import draw_power

        return draw_power(self.summary(), self.results_, self._alpha_, ax)

    def _check_parameters(self) -> None:
        for name, named in (("tests", self.tests), ("scenarios", self.scenarios)):
            if not isinstance(named, Mapping) or not named:
                raise TypeError(f"{name} must be a non-empty dict, by name; got {type(named).__name__}.")
        for name, scenario in self.scenarios.items():
            if not isinstance(scenario, Scenario):
                raise TypeError(f"scenarios[{name!r}] must be a Scenario; got {scenario!r}.")
        for name, test in self.tests.items():
            if isinstance(test, SequentialTest):
                for scenario in self.scenarios.values():
                    check_can_be_planned(name, test, scenario)
            else:
                check_test(test, f"tests[{name!r}]")
        check_integer("n_replications", self.n_replications, 1, MAX_RESAMPLES)
        check_integer("n_resamples", self.n_resamples, 1, MAX_RESAMPLES)
        check_probability("alpha", self.alpha)
        check_execution(self.n_jobs, self.progress)

    def _cache(self) -> joblib.Memory | None:
        if self.memory is None:
            return None
        if not isinstance(self.random_state, int | np.integer):
            raise ValueError("memory needs an integer random_state; without one a study could never resume.")
        if own := [name for name, test in self.tests.items() if not has_no_user_code(clone(test))]:
            warn(f"memory does not cache {listing(own)}: a change to your own function or class could go unnoticed.")
        return open_cache(self.memory)

    def _check_reach(self, name: Any, test: Any, parts: tuple[Outcomes, ...]) -> None:
        alpha = test.alpha if isinstance(test, SequentialTest) else self.alpha
        if (floor := max(part.smallest_p_value for part in parts)) <= alpha:
            return
        problem = (
            f"With its resamples, {name!r} can give no p-value below {floor:.3g}, so it could never reject at "
            f"alpha={alpha:g}. Give it about {10 * floor / alpha:.0f} times as many (n_resamples)."
        )
        # With a resampler of the user's own, 0 is indeed the power of the test that was asked for.
        if not any(isinstance(value, Resampler) for value in test.get_params().values()):
            raise ValueError(problem)
        self._out_of_reach_ = problem
        warn(problem)

    def _cell(self, parts: tuple[Outcomes, ...], course: Course) -> dict[str, Any]:
        count, z = self.n_replications, ndtri(0.975)
        rejections = sum(part.n_rejected for part in parts)
        failures = [failure for part in parts for failure in part.failures]
        centre = (rejections + z**2 / 2) / (count + z**2)
        margin = z * np.sqrt(rejections * (1 - rejections / count) + z**2 / 4) / (count + z**2)
        power = rejections / count
        return {
            "power": power,
            "ci_lower": np.clip(centre - margin, 0, power),
            "ci_upper": np.clip(centre + margin, power, 1),
            "censoring": course.censored_share / count,
            "n_replications": count,
            "n_failed": len(failures),
            "n_warned": sum(part.n_warned for part in parts),
            "failure": failures[0] if failures else "",
            "events": course.events / count,
            "duration": course.duration / count,
        }

    def _report_failures(self) -> None:
        failed = self.results_[self.results_["n_failed"] > 0]
        if len(failed):
            worst = failed.loc[failed["n_failed"].idxmax()]
            warn(
                f"In {len(failed)} cell(s) a test could not always be computed; those trials count as not "
                f"rejecting (see n_failed in results_). {worst['test']!r} failed in {worst['n_failed']} of "
                f"{self.n_replications} trials of {worst['scenario']!r}: {worst['failure']}"
            )
