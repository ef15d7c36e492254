"""A trial to simulate."""

from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property
from itertools import combinations
from typing import Any, Self

import numpy as np
from scipy.optimize import brentq

from sksurvtest.core.arrays import Array
from sksurvtest.core.parameters import check_integer, check_number, check_probability, seed_from
from sksurvtest.core.storage import Stored
from sksurvtest.core.warnings import warn
from sksurvtest.plotting.style import Display
from sksurvtest.plotting.truth import draw_truth
from sksurvtest.simulation.observation import bracket, draw_entrants
from sksurvtest.simulation.trials import Subjects, Trials, time_of_event

FOR_EVER = 1e300
_ZERO, _NEVER = np.array(0.0), np.array(np.inf)


def _is_list(value: Any) -> bool:
    return isinstance(value, list | tuple | np.ndarray)


def _check_distribution(name: str, distribution: Any) -> None:
    if not (hasattr(distribution, "rvs") and hasattr(distribution, "sf")) or callable(distribution):
        freeze = " Freeze it first, with .freeze()." if hasattr(distribution, "freeze") else ""
        raise TypeError(
            f"{name} must hold distributions, such as scipy.stats.expon(scale=5), PiecewiseExponential or "
            f"HazardDistribution; got {distribution!r}.{freeze}"
        )
    with np.errstate(all="ignore"):
        at_the_start = distribution.sf(-1e-300)
    if np.ndim(at_the_start) or not at_the_start >= 1 - 1e-12:
        raise ValueError(f"{name} holds a distribution that gives negative times, or has invalid parameters.")


def survival_at(distribution: Any, times: Array) -> Array:
    """The survival function. Far into their tails some of SciPy's fail, and a sample then stands in."""
    with np.errstate(all="ignore"):
        survival = np.array(distribution.sf(times), dtype=float)
    if (failed := ~((survival >= 0) & (survival <= 1 + 1e-9))).any():
        draws = np.sort(distribution.rvs(size=1000, random_state=np.random.default_rng(0)))
        survival[failed] = 1 - np.searchsorted(draws, times[failed], side="right") / len(draws)
    return survival


@dataclass(frozen=True, eq=False)
class Scenario(Stored):
    """How each group survives, how it is censored, and how large it is.

    Parameters
    ----------
    survival : list of distributions
        One for each group: a frozen scipy.stats distribution, a :class:`PiecewiseExponential` or a
        :class:`HazardDistribution`. The groups are labelled 0, 1, ...
    censoring : distribution or list, optional
        The time to dropout: one for all groups, or one (or None) for each.
    n : int or list of int, default=100
        The size of every group, or of each.
    censoring_rate : float or list of float, optional
        In place of `censoring`: dropout is uniform from 0 to a limit solved so that this share is
        censored, by dropout or by the end of the study. One number is the overall share under a
        common limit; a list gives each group its own.
    accrual : float or distribution, default=0
        The period over which subjects join uniformly; or the distribution of their times of joining, such as
        ``scipy.stats.powerlaw(2, scale=12)`` for a rate that rises steadily for 12 months. At least 99% must have
        joined by any `study_end`; the rest are not in the trial.
    study_end : float, optional
        When follow-up stops for everyone, counted from the start of accrual.
    time_step : float, optional
        Round event and dropout times up to multiples of this, as periodic visits do. Follow-up stops at
        the last visit by `study_end`.
    entry : distribution or list, optional
        The time of entry, for left truncation: one for all groups, or one (or None) for each. `n` counts those
        who survive until then. Dropout and `study_end` are counted from the entry.
    visits : float, distribution or list, optional
        The gap from one visit to the next: one for all groups, or one for each. Events are then seen
        only at visits, and ``y`` is interval-censored.
    n_events : int, optional
        Stop each trial at this event, in calendar time, or at `study_end` if that comes first. Subjects
        who have not joined by then are not in it.
    competing : distribution or list, optional
        The time to a competing event: one for all groups, or one (or None) for each. Whichever event comes first
        is seen, so this and `survival` give the cause-specific hazards. `n_events` counts the event of interest.
        It does not combine with `censoring_rate` or `visits`.

    See Also
    --------
    PowerStudy : The power of several tests at a given size.
    required_sample_size : The size that gives a test a wanted power.

    Examples
    --------
    >>> from scipy.stats import expon
    >>> from sksurvtest.simulation import Scenario
    >>> trial = Scenario([expon(scale=1), expon(scale=0.5)], n=50, accrual=1, study_end=3)
    >>> y, groups = trial.sample(random_state=0)
    >>> len(y), round(trial.isds(), 3)
    (100, 0.082)
    """

    survival: Any
    censoring: Any = None
    n: Any = 100
    _: KW_ONLY
    censoring_rate: Any = None
    accrual: Any = 0
    study_end: float | None = None
    time_step: float | None = None
    entry: Any = None
    visits: Any = None
    n_events: int | None = None
    competing: Any = None

    def __post_init__(self) -> None:
        if not _is_list(self.survival) or len(self.survival) < 2:
            raise ValueError("survival must be a list of distributions, one for each of two or more groups.")
        for distribution in self.survival:
            _check_distribution("survival", distribution)
        for name in ("censoring", "entry", "competing"):
            for distribution in self._per_group(name):
                if distribution is not None:
                    _check_distribution(name, distribution)
        for gap in self._per_group("visits") if self.visits is not None else ():
            if hasattr(gap, "rvs"):
                _check_distribution("visits", gap)
            else:
                check_number("visits", gap, ends="()")
        given = [name for name in ("entry", "visits", "time_step", "censoring_rate") if getattr(self, name) is not None]
        if len(given) > 1 and given[0] != "time_step":
            raise ValueError(f"{given[0]} cannot be combined with {given[1]}.")
        if self.competing is not None and (others := set(given) & {"visits", "censoring_rate"}):
            raise ValueError(f"competing cannot be combined with {others.pop()}. Use censoring, or time_step, instead.")
        for size in self._per_group("n"):
            check_integer("n", size, 1, 10_000_000)
        self._check_the_calendar(given)
        if self.censoring_rate is not None:
            if self.censoring is not None:
                raise ValueError("Give censoring or censoring_rate, not both.")
            for rate in self._per_group("censoring_rate"):
                check_probability("censoring_rate", rate)

    def _check_the_calendar(self, given: list[str]) -> None:
        if self._has_accrual_law:
            _check_distribution("accrual", self.accrual)
        else:
            check_number("accrual, unless it is one distribution such as scipy.stats.uniform(0, 12),", self.accrual)
        if self.n_events is not None:
            check_integer(f"n_events, with {sum(self.sizes):,} subjects,", self.n_events, 1, sum(self.sizes))
            if set(given) - {"time_step"}:
                raise ValueError(f"n_events cannot be combined with {given[-1]}.")
        if self.study_end is not None:
            period = 0 if self._has_accrual_law else self.accrual
            check_number("study_end", self.study_end, period, ends="[)" if period else "()")
            if (joined := self._joined_by(np.array([self.study_end]))[0]) < 0.99:
                raise ValueError(
                    f"Under this accrual only {joined:.1%} have joined by study_end={self.study_end:g}; at least 99% "
                    "must. Are the two in the same unit of time?"
                )
        elif self.accrual and self.n_events is None:
            raise ValueError("accrual has no effect without study_end or n_events; give one of those too.")
        if self.time_step is not None:
            check_number("time_step", self.time_step, 0, self.study_end or np.inf, "(]" if self.study_end else "()")

    @property
    def sizes(self) -> tuple[int, ...]:
        """The size of each group."""
        return tuple(map(int, self._per_group("n")))

    def with_n(self, n: Any) -> Self:
        """The same scenario with another size for every group, or for each."""
        return replace(self, n=n)

    def sample(self, random_state: Any = None) -> tuple[Array, ...]:
        """Simulate one trial, and return ``(y, groups)``; with `entry`, ``(y, groups, time_enter)``."""
        trials = self._draw(1, np.random.default_rng(seed_from(random_state)))
        if self._n_short(trials):
            warn(f"This trial never reaches n_events={self.n_events:,}; it has {trials.n_events[0]:,} in all.")
        return tuple(column for column in trials.one(0) if column is not None)

    def plot(self, ax: Any = None, *, until: float | None = None) -> Display:
        """Draw the true survival curves and hazards; with `competing`, the incidences and subdistribution hazards.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw. The hazards take their room from it.
        until : float, optional
            The end of the time axis. By default the time by which 99% of the subjects have left a trial.

        Returns
        -------
        Display
            ``ax_`` has the curves, and ``evidence_ax_`` the hazards.
        """
        if until is None:
            trial = self._endless() if self.n_events is None and self.visits is None else self
            y = trial._draw(-(-5000 // sum(self.sizes)), np.random.default_rng(0)).y
            exits = y["time" if self.visits is None else "left"]
            # Where some are cured and never leave, show a stretch of the plateau.
            cured = exits >= FOR_EVER
            until = float(np.quantile(exits[~cured], 0.99) * (1 + cured.any() / 2)) if exits[~cured].any() else 1.0
        check_number("until", until, ends="()")
        times = np.linspace(0, until, 801)
        return draw_truth(times, self._curves(times), ax, rising=self.competing is not None)

    def isds(self) -> float:
        """Liu and Yin's distance: the integral of the squared difference between the survival, or incidence, curves.

        It runs to `study_end`, if there is one, and is summed over all pairs of groups. Curves with
        different cured fractions are infinitely far apart.
        """
        times = (self.study_end or 1e12) * np.append(0, np.logspace(-24, 0, 120_001))
        curves = self._curves(times)
        squares = np.sum([(first - second) ** 2 for first, second in combinations(curves, 2)], axis=0)
        return np.inf if self.study_end is None and squares[-1] > 1e-14 else float(np.trapezoid(squares, times))

    def _curves(self, times: Array) -> Array:
        """(groups, times): the chance of being free of the event, on a fine grid from 0."""
        curves = np.array([survival_at(distribution, times) for distribution in self.survival])
        for curve, rival in zip(curves, self._per_group("competing"), strict=True):
            if rival is not None:
                spared = survival_at(rival, (times[:-1] + times[1:]) / 2)
                curve[1:] = curve[0] + np.cumsum(np.diff(curve) * spared)
        return curves

    def _endless(self) -> Self:
        """Without `n_events`. The cured, if nothing else censors them, leave at FOR_EVER."""
        return replace(self, n_events=None, study_end=self.study_end or FOR_EVER)

    @property
    def _has_accrual_law(self) -> bool:
        return hasattr(self.accrual, "rvs")

    def _joined_by(self, dates: Array) -> Array:
        """The share of the subjects."""
        if self._has_accrual_law:
            return 1 - survival_at(self.accrual, dates)
        return np.clip(dates / self.accrual, 0, 1) if self.accrual else np.ones(len(dates))

    def _per_group(self, name: str) -> list[Any]:
        value = getattr(self, name)
        if _is_list(value) and len(value) != len(self.survival):
            raise ValueError(f"{name} has {len(value)} entries for {len(self.survival)} groups; give one, or one each.")
        return list(value) if _is_list(value) else [value] * len(self.survival)

    def _draw(self, n_trials: int, generator: np.random.Generator) -> Trials:
        drawn, ys, end = [], [], np.full((n_trials, 1), self.study_end or np.inf)
        for group, size in enumerate(self.sizes):
            drawn.append(self._draw_subjects(group, (n_trials, size), generator))
            if self.n_events is None:  # a group's visits are drawn before the next group
                ys.append(self._observe(group, drawn[-1], end, generator))
        if self.n_events is not None:
            end = np.minimum(end, time_of_event(self.n_events, drawn))
            ys = [self._observe(group, subjects, end, generator) for group, subjects in enumerate(drawn)]
        durations = end[:, 0]
        if np.isinf(durations).any():
            durations = np.where(np.isinf(durations), np.max([own.last_exit for own in drawn], axis=0), durations)

        def for_everyone(parts: list[Array]) -> Array:
            return np.hstack([np.broadcast_to(own, (n_trials, n)) for own, n in zip(parts, self.sizes, strict=True)])

        return Trials(
            y={name: for_everyone([own[name] for own in ys]) for name in ys[0]},
            groups=np.repeat(np.arange(len(self.sizes)), self.sizes),
            entries=None if self.entry is None else for_everyone([own.entry for own in drawn]),
            enrolled=for_everyone([own.arrival <= end for own in drawn]),
            durations=durations,
            arrivals=for_everyone([own.arrival for own in drawn]),
        )

    def _draw_subjects(self, group: int, shape: tuple[int, int], generator: np.random.Generator) -> Subjects:
        survival, dropout, entry = (self._per_group(name)[group] for name in ("survival", "censoring", "entry"))
        causes = [survival, *filter(None, [self._per_group("competing")[group]])]
        if entry is None:
            times, start = [np.asarray(cause.rvs(size=shape, random_state=generator), float) for cause in causes], _ZERO
        else:
            drawn, start = draw_entrants(causes, entry, shape, generator)
            times = list(drawn)
        limit = _NEVER if dropout is None else dropout.rvs(size=shape, random_state=generator)
        if self.censoring_rate is not None:
            limit = generator.uniform(0, self._dropout_limits[group], shape)
        arrival = self._draw_arrivals(shape, generator)
        time, limit = times[0], self._round(np.ceil, limit)
        if len(times) == 1:
            return Subjects(self._round(np.ceil, time), limit, start, arrival, np.array(False))
        # Rounding must not change which event came first.
        time, rival = (
            self._round(np.ceil, own) for own in (np.where(time <= times[1], time, np.inf), times[1] - start)
        )
        return Subjects(time, np.minimum(rival, limit), start, arrival, (rival <= limit) & np.isfinite(rival))

    def _draw_arrivals(self, shape: tuple[int, int], generator: np.random.Generator) -> Array:
        if self.study_end is None and self.n_events is None:
            return _ZERO
        if not self._has_accrual_law:
            return self.accrual * generator.random(shape)
        arrivals = np.asarray(self.accrual.rvs(size=shape, random_state=generator), float)
        if np.isinf(arrivals).any():
            raise ValueError("accrual gives infinite times. Use a distribution under which everyone joins.")
        return arrivals

    def _observe(self, group: int, subjects: Subjects, end: Array, generator: np.random.Generator) -> dict[str, Array]:
        time, dropout, start, arrival, competes = subjects
        closing = np.maximum(end - arrival, 0)
        if self.time_step is not None:
            closing = self._round(np.floor, closing * (1 + 1e-12))
        limit = np.minimum(dropout, closing) if dropout.ndim else closing
        limit = start + limit if start.ndim else limit
        if self.n_events is not None:  # rounding error must not censor the very event that ends the trial
            np.copyto(limit, time, where=(arrival + time == end) & (time <= dropout))
        exits = np.minimum(time, limit)
        if exits.max() == np.inf:
            if self.n_events is not None:
                raise ValueError(
                    f"So many are cured that a trial never reaches {self.n_events} events: give study_end."
                )
            raise ValueError("Cured subjects never fail, so they must be censored: give censoring or study_end.")
        if (visits := self._per_group("visits")[group]) is not None:
            left, right = bracket(time, np.broadcast_to(limit, time.shape), visits, generator)
            return {"left": left, "right": right}
        y = {"event": time <= limit, "time": exits}
        if self.competing is not None:
            y["competing"] = competes & (dropout <= closing) & ~y["event"]
        return y

    def _n_short(self, trials: Trials) -> int:
        """The trials that run out of subjects before `n_events`, with no `study_end` to excuse it."""
        return 0 if self.study_end is not None else int((trials.n_events < (self.n_events or 0)).sum())

    def _round(self, direction: Any, times: Array) -> Array:
        return times if self.time_step is None else direction(times / self.time_step) * self.time_step

    @cached_property
    def _dropout_limits(self) -> list[float]:
        groups = list(range(len(self.survival)))
        if _is_list(self.censoring_rate):
            return [self._solve_limit([group], self.censoring_rate[group]) for group in groups]
        return [self._solve_limit(groups, self.censoring_rate)] * len(groups)

    def _solve_limit(self, groups: list[int], rate: float) -> float:
        def excess(log_limit: float) -> float:
            shares = [self._censored_share(group, np.exp(log_limit)) for group in groups]
            return float(np.average(shares, weights=np.take(self.sizes, groups))) - rate

        if (floor := excess(60) + rate) >= rate:
            raise ValueError(
                f"censoring_rate={rate:g} cannot be reached: {floor:.3g} are censored without any dropout."
            )
        if (ceiling := excess(-60) + rate) <= rate:
            raise ValueError(
                f"censoring_rate={rate:g} cannot be reached: even if all drop out at the first visit, only "
                f"{ceiling:.3g} are censored. Use a shorter time_step."
            )
        return float(np.exp(brentq(excess, -60, 60, xtol=1e-8)))

    def _censored_share(self, group: int, dropout_limit: float) -> float:
        """The mean of the survival curve at the time when follow-up stops."""
        end, step = self.study_end or np.inf, self.time_step or 0
        times = min(dropout_limit + step, end * (1 + 1e-12)) * np.linspace(0, 1, 4001) ** 3
        times = np.unique(self._round(np.floor, times))
        staying = np.clip(1 - (times - step) / dropout_limit, 0, 1)
        followed = staying * self._joined_by(end - times)
        # Follow-up stops between one time and the next; with visits, at the latest one step before the next.
        stops = np.append((times[:-1] + times[1:] - step) / 2, times[-1])
        return float(-np.diff(followed, append=0) @ survival_at(self.survival[group], stops))
