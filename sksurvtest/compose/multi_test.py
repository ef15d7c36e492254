"""A battery of tests on shared resamples."""

from collections import Counter
from dataclasses import replace
from itertools import compress
from typing import Any, Literal, Self

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.utils import Bunch
from sklearn.utils.validation import check_is_fitted

from sksurvtest.base import BaseSurvivalTest
from sksurvtest.calibration.choice import Settings, check_resampler
from sksurvtest.calibration.reasons import ASKED_FOR
from sksurvtest.calibration.refusals import check_all_members, check_takes_covariates, names_of
from sksurvtest.calibration.run import calibrate
from sksurvtest.comparison import Comparison, as_fitted
from sksurvtest.compose.corrections import CORRECTIONS, bonferroni, weighted, westfall_young
from sksurvtest.compose.joint_effects import joint_contrasts
from sksurvtest.core.arrays import Array, standardize
from sksurvtest.core.evidence import Evidence
from sksurvtest.core.messages import Message
from sksurvtest.core.parameters import check_flag, check_number, check_option, check_probability, listing
from sksurvtest.core.tags import Tags
from sksurvtest.curves.estimates import EffectTest
from sksurvtest.design.sample import SampleWithRows
from sksurvtest.logrank.directions import MultiDirectionLogRankTest, NeymanSmoothTest
from sksurvtest.logrank.partitioned import PartitionedLogRankTest
from sksurvtest.logrank.weighted import LogRankTest
from sksurvtest.plotting.results import draw_p_values
from sksurvtest.plotting.style import Display
from sksurvtest.plotting.survival import draw_survival
from sksurvtest.presentation.p_values import PValue
from sksurvtest.presentation.tables import with_decisions
from sksurvtest.reading.adjustment import adjusted
from sksurvtest.resampling.p_values import monte_carlo_error

Members = dict[str, BaseSurvivalTest]

_MAX_TO_STOP_EARLY = 4
_LATE_MODEL = "Cox's model of the events after its t0"
_ADJUSTMENTS: dict[Any, str] = {
    "hazards": "Cox's model",
    "curves": "reweighting the groups",
    "own": "a regression of its own",
}


def default_battery() -> Members:
    return {
        # With the plain log-rank test in this place, the battery falls further behind when curves part early.
        "tarone-ware": LogRankTest("tarone-ware"),
        "multidirection": MultiDirectionLogRankTest(),
        "neyman": NeymanSmoothTest(),
        "partitioned": PartitionedLogRankTest(),
    }


def short_name(cls: type) -> str:
    """The name that a test has unless it is given one: ``LogRankTest`` is "logrank"."""
    return cls.__name__.removesuffix("Test").lower() or "test"


class MultiTest(Comparison):
    """Several tests of the same data, with one valid p-value for them all.

    Every member sees the same resamples, so the correction for trying several tests is only as
    large as their overlap requires. With no arguments it is the default battery, for curves of
    unknown shape: the log-rank test with Tarone and Ware's weight, and the multi-direction, Neyman
    smooth and partitioned tests.

    Parameters
    ----------
    tests : list of tests or of (name, test) pairs, optional
        The members. Their parameters can be reached as ``name__parameter``, and a named one can be set to "drop".
    resampler : "auto", "separate", "asymptotic" or a resampler, default="auto"
        It replaces the members' own calibration. "auto" is the conditional bootstrap when a member
        defaults to it, else the multiplier bootstrap when a member defaults to it and it suits
        all, else permutation (or, on large data, the multiplier bootstrap). "separate" lets each member
        keep its own.
    correction : {"auto", "westfall-young", "holm", "bonferroni", "fdr_bh"}, default="auto"
        "auto" is Westfall and Young's step-down min-p with shared resamples, and Holm's otherwise.
    alpha : float, default=0.05
        The significance level of the summary's ``reject`` column.
    group_order : list, optional
        See :class:`BaseSurvivalTest`.
    shares : list or dict of float, optional
        Each member's share of alpha, in order or by name; only their ratios matter. A member's p-value
        is divided by its share before the correction. By default all have the same.

    Attributes
    ----------
    p_value_ : float
        The smallest adjusted p-value: the test of the hypothesis that all curves are equal.
    statistic_ : float
        The smallest unadjusted p-value; with `shares`, after dividing each by its share relative to an equal one.
    asymptotic_p_value_ : float
        A large-sample bound, by Bonferroni's inequality over the members that have one. It tells apart
        p-values that are too small for the resamples to reach.
    p_values_, adjusted_p_values_ : Series
        By member.
    named_tests_ : Bunch
        The fitted members.
    contrasts_ : DataFrame
        If every member estimates an effect, a row for each member and later group: its ``estimate`` and ``std_error``,
        and confidence limits ``ci_lower`` and ``ci_upper`` that all hold together with probability 1 - `alpha`, or
        with the members' own `confidence_level` if that is set. They
        are two-sided and asymptotic, and treat the members alike whatever their `shares`.
    calibration_, correction_, calibration_reason_ : str
        What was used, and why.
    null_distribution_ : ndarray
        With shared resamples, the statistic in each.
    null_correlation_ : DataFrame
        With shared resamples, the rank correlation of the members' statistics.
    p_value_se_ : float
        With the Westfall-Young correction, the Monte Carlo standard error of `p_value_`.

    See Also
    --------
    PairwiseTest : A test on each pair of groups, adjusted for their number.
    KernelLogRankTest : An omnibus log-rank test that needs no resampling.
    SurvivalReport : A test with its estimates, figure and paragraph.

    References
    ----------
    Westfall, P. H., Young, S. S. (1993). Resampling-Based Multiple Testing: Examples and Methods for p-Value
    Adjustment. Wiley, New York.

    Examples
    --------
    >>> from sksurvtest import MultiTest
    >>> from sksurvtest.datasets import load_kidney
    >>> battery = MultiTest().fit(*load_kidney())
    >>> battery.p_value_ < 0.05, bool(battery.p_values_["tarone-ware"] < 0.05)
    (True, False)
    """

    def __init__(
        self,
        tests: Any = None,
        *,
        resampler: Any = "auto",
        correction: Literal["auto", "westfall-young", "holm", "bonferroni", "fdr_bh"] = "auto",
        alpha: float = 0.05,
        group_order: Any = None,
        shares: Any = None,
    ) -> None:
        self.tests = tests
        self.resampler = resampler
        self.correction = correction
        self.alpha = alpha
        self.group_order = group_order
        self.shares = shares

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The parameters; with `deep`, also each member by name, and its own as ``name__parameter``."""
        parameters = super().get_params(deep)
        try:
            members = self._entries() if deep else {}
        except (TypeError, ValueError):  # reported by fit, as for any other parameter
            members = {}
        for name, test in members.items():
            parameters[name] = test
            if test != "drop":
                parameters.update({f"{name}__{key}": value for key, value in test.get_params().items()})
        return parameters

    def set_params(self, **parameters: Any) -> Self:
        """Set parameters, replace or "drop" members by name, or set theirs as ``name__parameter``."""
        self.tests = parameters.pop("tests", self.tests)
        if any(key.partition("__")[0] not in self.get_params(deep=False) for key in parameters):
            self.tests = [(name, parameters.pop(name, test)) for name, test in self._entries().items()]
            for name, _, own in (key.partition("__") for key in parameters):
                if own and dict(self.tests).get(name) == "drop":
                    raise ValueError(f"The member {name!r} is 'drop', so it has no {own}. Set {name} to a test first.")
        return super().set_params(**parameters)

    @property
    def p_values_(self) -> pd.Series:
        return self._by_member("_p_values_", "p_value")

    @property
    def adjusted_p_values_(self) -> pd.Series:
        return self._by_member("_adjusted_", "adjusted_p_value")

    @property
    def null_correlation_(self) -> pd.DataFrame:
        check_is_fitted(self)
        if not hasattr(self, "_correlation_"):
            raise AttributeError(f"null_correlation_ needs shared resamples, not resampler={self.calibration_!r}.")
        return pd.DataFrame(self._correlation_, self.p_values_.index, self.p_values_.index)

    @property
    @as_fitted
    def contrasts_(self) -> pd.DataFrame:
        if others := [name for name, test in self.named_tests_.items() if not isinstance(test, EffectTest)]:
            raise AttributeError(f"contrasts_ needs every member to estimate an effect, unlike {listing(others)}.")
        return joint_contrasts(self.named_tests_, self.alpha)

    @as_fitted
    def summary(self) -> pd.DataFrame:
        """A row for each member, with its adjusted p-value and the decision at level `alpha`."""
        rows = [test.summary() for test in self.named_tests_.values()]
        return with_decisions(rows, self.p_values_.index, self._adjusted_, self.alpha)

    @as_fitted
    def plot(self, ax: Any = None, *, curves: bool = False, **options: Any) -> Display:
        """Draw each member's raw and adjusted p-value, or the survival curves with them.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw.
        curves : bool, default=False
            Draw the curves, with the overall and the adjusted p-values.
        **options
            For the curves, as for :meth:`BaseSurvivalTest.plot`.

        Returns
        -------
        Display
            The figure and its axes.
        """
        check_flag("curves", curves)
        if curves:
            return draw_survival(self._sample_, ax, self._evidence(), ("Overall", self._p_value()), **options)
        if options:
            raise TypeError(f"{listing(options)} applies only with curves=True.")
        members = {name: test._p_value() for name, test in self.named_tests_.items()}
        return draw_p_values(members, self._adjusted_, self._p_value(), self.alpha, ax)

    def _evidence(self) -> Evidence:
        lines = (
            f"{name}: {PValue(adjusted, test._p_value().is_bound).equation()}"
            for (name, test), adjusted in zip(self.named_tests_.items(), self._adjusted_, strict=True)
        )
        return Evidence(caption="\n".join(["Adjusted for each other", *lines]))

    def _by_member(self, attribute: str, name: str) -> pd.Series:
        check_is_fitted(self)
        return pd.Series(getattr(self, attribute), pd.Index(list(self.named_tests_), name="test"), name=name)

    def _members(self) -> Members:
        if not (members := {name: test for name, test in self._entries().items() if test != "drop"}):
            raise ValueError("Every member of tests is 'drop'. At least one must be a test.")
        return members

    def _entries(self) -> dict[str, Any]:
        """The members by name, with those that are dropped."""
        if self.tests is None:
            return default_battery()
        entries = list(self.tests.items()) if isinstance(self.tests, dict) else self.tests
        if not isinstance(entries, list | tuple) or not entries:
            raise ValueError(f"tests must be a non-empty list of tests or (name, test) pairs; got {self.tests!r}.")
        unnamed = Counter(short_name(type(entry)) for entry in entries if not isinstance(entry, tuple))
        members: dict[str, Any] = {}
        for position, entry in enumerate(entries):
            name, test = entry if isinstance(entry, tuple) and len(entry) == 2 else (short_name(type(entry)), entry)
            is_dropped = test is not entry and isinstance(test, str) and test == "drop"
            if not (isinstance(test, BaseSurvivalTest) or is_dropped):
                raise TypeError(f"tests must hold single tests, such as LogRankTest(); got {test!r}.")
            if test is entry and unnamed[name] > 1:
                name += f"-{sum(short_name(type(earlier)) == name for earlier in entries[: position + 1])}"
            if not isinstance(name, str) or "__" in name or name in [*members, *self.get_params(deep=False)]:
                raise ValueError(
                    f"Names in tests must be distinct strings without '__', and none of "
                    f"{listing(self.get_params(deep=False))}; got {name!r}."
                )
            members[name] = test
        return members

    def _check_all(self) -> None:
        check_resampler(self.resampler, ("auto", "separate", "asymptotic"))
        check_option("correction", self.correction, ["auto", "westfall-young", *CORRECTIONS])
        check_probability("alpha", self.alpha)
        if self.correction == "westfall-young" and self.resampler in ("separate", "asymptotic"):
            raise ValueError(f"correction='westfall-young' needs shared resamples, not resampler={self.resampler!r}.")
        for test in self._members().values():
            test._check_all()
        self._shares()

    def _shares(self) -> Array | None:
        if self.shares is None:
            return None
        names, shares = list(self._members()), self.shares
        entries = list(self._entries())
        if isinstance(shares, list | tuple | np.ndarray) and len(shares) == len(entries):
            shares = dict(zip(entries, shares, strict=True))  # a dropped member may keep its share
        if hasattr(shares, "keys"):
            shares = [shares[name] for name in names] if set(names) <= set(shares.keys()) <= set(entries) else []
        if isinstance(shares, str | set) or not hasattr(shares, "__len__") or len(shares) != len(names):
            raise ValueError(f"shares must give a number to each of {listing(names)}; got {self.shares!r}.")
        for share in shares:
            check_number("each of shares", share, ends="()")
        return np.array(shares, dtype=float)

    def _group_order(self) -> Any:
        given = [self.group_order, *(test.group_order for test in self._members().values())]
        orders = [order for order in given if order is not None]
        if any(list(order) != list(orders[0]) for order in orders[1:]):
            raise ValueError("The members disagree on group_order. Set it once, on the MultiTest.")
        return orders[0] if orders else None

    def _tags(self) -> Tags:
        members = [test._tags() for test in self._members().values()]
        return Tags(
            max_groups=min(tags.max_groups for tags in members),
            ordered=any(tags.ordered for tags in members),
        )

    def _smallest_p_value(self) -> float:
        floors = np.array([test._smallest_p_value() for test in self.named_tests_.values()])
        correct = CORRECTIONS.get(self.correction_)
        return float((correct(floors, self._shares()) if correct else floors).min())

    def _p_value(self) -> PValue:
        leaders = compress(self.named_tests_.values(), self._adjusted_ == self.p_value_)
        is_bound = any(test._p_value().is_bound for test in leaders)
        return PValue(self.p_value_, is_bound, getattr(self, "asymptotic_p_value_", None))

    def _fit_sample(self, sample: SampleWithRows, settings: Settings) -> None:
        own = self.tests is None
        self.named_tests_ = Bunch(**{name: test if own else clone(test) for name, test in self._members().items()})
        tests, shares = list(self.named_tests_.values()), self._shares()
        shared = self.resampler not in ("separate", "asymptotic")
        sample = _adjusted_for_all(sample, tests, shared)
        self._record(sample)
        self.correction_ = self.correction if self.correction != "auto" else "westfall-young" if shared else "holm"
        # A member with a small part of alpha needs many resamples before it can show anything.
        if self.correction_ != "westfall-young" or shares is not None or len(tests) > _MAX_TO_STOP_EARLY:
            settings = replace(settings, decide_at=None)
        p_values = self._fit_together(tests, sample, settings) if shared else self._fit_apart(tests, sample, settings)
        self._p_values_ = p_values[:, 0].copy()
        if self.correction_ == "westfall-young":
            self._adjusted_ = westfall_young(p_values, shares)
            self.p_value_se_ = monte_carlo_error(self._adjusted_.min(), p_values.shape[1] - 1, tests[0]._exact_)
        else:
            self._adjusted_ = CORRECTIONS[self.correction_](self._p_values_, shares)
        self.statistic_ = float(weighted(self._p_values_, shares).min())
        self.p_value_ = float(self._adjusted_.min())
        if any(bounds := [test._p_value().large_sample for test in tests]):
            self.asymptotic_p_value_ = float(bonferroni(np.array([bound or 1 for bound in bounds]), shares).min())

    def _fit_apart(self, tests: list[BaseSurvivalTest], sample: SampleWithRows, settings: Settings) -> Array:
        errors = []
        for test in tests:
            if self.resampler == "asymptotic":
                test.set_params(resampler="asymptotic")
            try:
                test._fit_sample(sample, settings)
            except ValueError as error:
                errors.append(error)
        if len(errors) > 1:
            raise ValueError(Message(errors[0], *(Message(" ", error) for error in errors[1:]))) from errors[0]
        if errors:
            raise errors[0]
        self.calibration_, self.calibration_reason_ = self.resampler, f"{ASKED_FOR}."
        return np.array([[test.p_value_] for test in tests])

    def _fit_together(self, tests: list[BaseSurvivalTest], sample: SampleWithRows, settings: Settings) -> Array:
        for test in tests:
            test._record(sample)
        results = calibrate(
            tests, sample, self.resampler, settings, battery=True, overall=lambda p: westfall_young(p).min()
        )
        for test, result in zip(tests, results, strict=True):
            test._keep(result)
        p_values = np.array([result.resamples.p_values for result in results if result.resamples])
        self.calibration_, self.calibration_reason_ = tests[0].calibration_, tests[0].calibration_reason_
        self.null_distribution_ = weighted(p_values, self._shares())[:, 0 if tests[0]._exact_ else 1 :].min(axis=0)
        self._correlation_ = _correlation(p_values)
        return p_values


def _adjusted_for_all(sample: SampleWithRows, tests: list[BaseSurvivalTest], shared: bool) -> SampleWithRows:
    """The sample as all the members adjust it. If they differ, each will do so for itself."""
    if not sample.rows.covariate_names:
        return sample
    check_all_members(tests, check_takes_covariates)
    ways = {test._tags().adjustment for test in tests}
    if len(ways) > 1 and shared:
        alike = {way: [test for test in tests if test._tags().adjustment == way] for way in ways}
        kinds = sorted(f"{names_of(own)} by {_ADJUSTMENTS.get(way, _LATE_MODEL)}" for way, own in alike.items())
        raise ValueError(
            f"The members adjust for covariates in different ways, so they cannot share resamples: {'; '.join(kinds)}. "
            "Use resampler='separate'."
        )
    return adjusted(sample, ways.pop()) if len(ways) == 1 else sample


def _correlation(rows: Array) -> Array:
    """Like numpy.corrcoef, but a constant row is uncorrelated with the others, not NaN."""
    centred = rows - rows.mean(axis=1, keepdims=True)
    unit = standardize(centred, (centred**2).sum(axis=1, keepdims=True) * (np.ptp(rows, axis=1)[:, None] > 0))
    correlation = np.clip(unit @ unit.T, -1, 1)
    np.fill_diagonal(correlation, 1)
    return correlation
