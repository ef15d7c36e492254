"""Taking methods through their steps: observe the data, then calibrate. A single test is a battery of one."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from sksurvtest.calibration.choice import Settings, choose
from sksurvtest.calibration.doubts import warn_if_out_of_reach, warn_of_doubts
from sksurvtest.calibration.stopping import looks
from sksurvtest.core.arrays import Array
from sksurvtest.core.limit_laws import as_p_value
from sksurvtest.core.parameters import listing
from sksurvtest.core.tags import Tags
from sksurvtest.core.warnings import warn
from sksurvtest.design.sample import Sample
from sksurvtest.design.study import PARTS
from sksurvtest.method import Method
from sksurvtest.resampling.p_values import monte_carlo_error, tail_shares
from sksurvtest.resampling.resampler import Tally
from sksurvtest.tables.information import isolated_groups, why_nothing_to_compare
from sksurvtest.tables.risk_table import RiskTable

_SCORES = (
    "LogRankTest, TrendTest, RenyiTest, MaxComboTest, MultiDirectionLogRankTest, NeymanSmoothTest, "
    "PartitionedLogRankTest, TwoStageTest"
)
_EFFECTS = "RMSTTest, FixedTimeTest, HazardRatioTest, ProportionalHazardsTest"
_FAMILIES = {"score": _SCORES, "late score": "LateLogRankTest", "effect": f"{_EFFECTS}, SurvivalDifferenceBand"}
TAKERS = {
    "strata": f"{_SCORES}, YangPrenticeTest, LinWangTest, LateLogRankTest, {_EFFECTS} and MultiTest()",
    **{
        part.name: ", ".join(tests for family, tests in _FAMILIES.items() if family in part.serves) + " and MultiTest()"
        for part in PARTS
    },
}


def calibrate(
    methods: Sequence[Method],
    sample: Sample,
    requested: Any,
    settings: Settings,
    battery: bool = False,
    overall: Callable[[Array], float] = lambda p_values: p_values[0, 0],
) -> Array | None:
    """Fit the methods on one null law.

    Returns (methods, 1 + resamples): the p-values of the data and of each resample; None without resampling.
    `overall` turns those into the p-value by which resampling may stop early.
    """
    table, declared = sample.table(), [method._tags() for method in methods]
    plan = choose(declared, requested, sample, table, settings, battery)
    for method, tags in zip(methods, declared, strict=True):
        in_the_limit = table.for_limit_law(tags.family)
        observe(method, tags, sample, table if plan.resampler else in_the_limit)
        _check_law(type(method).__name__, tags, plan.law, sample, table)
        method.calibration_, method.calibration_reason_ = plan.law, plan.reason
        _apply_limit_law(method, in_the_limit, as_result=plan.resampler is None)
        if not _warn_of_no_information(method, sample, table):
            warn_of_doubts(type(method).__name__, tags, plan.law, sample, table)
    if plan.resampler is None:
        return None
    tallies = [method._tally(table, plan.resampler.n_resamples) for method in methods]
    may_stop = settings.decide_at is not None and all(tags.one_tail for tags in declared)
    limits = looks(settings.decide_at, plan.resampler.n_resamples) if may_stop else {}

    def settled() -> bool:
        columns = [
            np.append(method._observed_[0], tally.replicates) for method, tally in zip(methods, tallies, strict=True)
        ]
        rejects, accepts = limits[len(columns[0]) - 1]
        return not rejects < overall(np.array([tail_shares(column, column) for column in columns])) < accepts

    exact = plan.resampler._run(plan.table, tallies, limits, settled)
    p_values = np.array([_rank(method, table, tally, exact) for method, tally in zip(methods, tallies, strict=True)])
    if plan.law == "permutation" and table.has_sandwich:
        warn_if_out_of_reach(p_values.min(), p_values.shape[1], exact)
    return p_values


def observe(method: Method, tags: Tags, sample: Sample, table: RiskTable) -> None:
    """Check the data, and set the statistic and all else that needs no null law."""
    name, n_groups = type(method).__name__, len(sample.labels)
    if n_groups > tags.max_groups:
        limit = "two" if tags.max_groups == 2 else f"at most {tags.max_groups}"
        ordered = ", or TrendTest for ordered groups" if tags.ordered else ""
        raise ValueError(
            f"{name} compares {limit} groups here, but groups holds {n_groups}. Use PairwiseTest{ordered}."
        )
    if sample.grid.stratum is not None and not tags.strata:
        raise ValueError(f"{name} does not take strata; {TAKERS['strata']} do.")
    if refused := [part.name for part in sample.design.parts if tags.family not in part.serves]:
        raise ValueError(f"{name} does not take {refused[0]}; {TAKERS[refused[0]]} do.")
    method._check_data(sample, table)
    method._observed_ = method._columns(table)[0]
    if not np.isfinite(method._observed_).all():
        raise ValueError(f"The statistic of {name} is not finite on these data.")
    method.groups_, method.statistic_ = sample.labels, float(method._observed_[0])
    method._describe(sample, table)


def check_takes_covariates(name: str, tags: Tags) -> None:
    if tags.adjustment is None:
        raise ValueError(f"{name} does not take covariates; PseudoValueRegressionTest, {TAKERS['covariates']} do.")


def _check_law(name: str, tags: Tags, law: str, sample: Sample, table: RiskTable) -> None:
    if law not in table.laws:
        causes = " and ".join(part.name for part in sample.design.parts if law not in part.laws)
        raise ValueError(f"The {law} is not valid with {causes}. Use resampler='auto'.")
    if law != "asymptotic" and not tags.resamples:
        raise ValueError(f"{name} is asymptotic only: use no resampler, and 'separate' in a MultiTest.")
    if law == "multiplier bootstrap" and not tags.multipliers:
        raise ValueError(
            f"{name} has no linear form for MultiplierBootstrap. Use resampler='auto', or 'separate' in a MultiTest."
        )


def _apply_limit_law(method: Method, table: RiskTable, as_result: bool) -> None:
    tails = method._limit_law(table)
    if tails is not None:
        method.asymptotic_p_value_ = as_p_value(tails[0])
    elif (bound := method._tail_bound(table)) is not None:
        method._bound_ = as_p_value(bound)
    if as_result:
        tail = method._simulated_limit_law(table) if tails is None else tails[0]
        if tail is None:
            raise ValueError(f"{type(method).__name__} has no limit law here; use resampler='auto'.")
        method.p_value_ = as_p_value(tail)


def _warn_of_no_information(method: Method, sample: Sample, table: RiskTable) -> bool:
    if not method.statistic_ and (cause := why_nothing_to_compare(table) or method._lack_of_information(table)):
        warn(f"{type(method).__name__} has nothing to go on, since {cause}. Its p-value is no sign of equality.")
        return True
    if sample.n_strata > 1 and (isolated := isolated_groups(table)).any():
        warn(f"Group(s) {listing(sample.labels[isolated])} share no stratum with another, and are not compared.")
    return False


def _rank(method: Method, table: RiskTable, tally: Tally, exact: bool) -> Array:
    columns = np.vstack([method._observed_, tally.replicates])
    if n_bad := int((~np.isfinite(columns)).any(axis=1).sum()):
        raise ValueError(f"The statistic of {type(method).__name__} is not finite in {n_bad} of the resamples.")
    p_values = method._ranked_p_values(columns)
    method.p_value_, method._exact_ = float(p_values[0]), exact
    method.p_value_se_ = monte_carlo_error(method.p_value_, len(columns) - 1, exact)
    method.null_distribution_ = columns[0 if exact else 1 :, 0]
    method._conclude(table, tally)
    return p_values
