"""From methods and data to their p-values. A single test is a battery of one."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from sksurvtest.calibration.choice import Plan, Settings, choose
from sksurvtest.calibration.doubts import warn_if_out_of_reach, warn_of_doubts
from sksurvtest.calibration.refusals import check_all_members, check_calibration, check_design, no_asymptotics
from sksurvtest.calibration.stopping import looks
from sksurvtest.core.arrays import Array
from sksurvtest.core.distributions import as_p_value
from sksurvtest.core.parameters import listing
from sksurvtest.core.tags import Tags
from sksurvtest.core.warnings import warn
from sksurvtest.design.sample import Sample
from sksurvtest.method import Method, Resamples, Result
from sksurvtest.resampling.p_values import tail_shares
from sksurvtest.resampling.resampler import Tally
from sksurvtest.tables.information import isolated_groups, why_nothing_to_compare
from sksurvtest.tables.risk_table import RiskTable


def calibrate(
    methods: Sequence[Method],
    sample: Sample,
    requested: Any,
    settings: Settings,
    battery: bool = False,
    overall: Callable[[Array], float] = lambda p_values: p_values[0, 0],
) -> list[Result]:
    """Have the methods observe the data, and find each one's p-value from one shared calibration.

    `overall` turns the (methods, 1 + resamples) p-values into the one by which resampling may stop early.
    """
    table, declared = sample.table(), [method._tags() for method in methods]
    plan = choose(declared, requested, sample, table, settings, battery)
    if battery:
        of_calibration = partial(check_calibration, calibration=plan.calibration, sample=sample)
        check_all_members(methods, partial(check_design, sample=sample))
        check_all_members(methods, of_calibration)
    results = [_without_resamples(*own, plan, sample, table) for own in zip(methods, declared, strict=True)]
    if plan.resampler is None:
        return results
    tallies = [method._tally(table, plan.resampler.n_resamples) for method in methods]
    may_stop = settings.decide_at is not None and all(tags.one_tail for tags in declared)
    limits = looks(settings.decide_at, plan.resampler.n_resamples) if may_stop else {}

    def settled() -> bool:
        columns = [
            np.append(method._observed_[0], tally.replicates) for method, tally in zip(methods, tallies, strict=True)
        ]
        rejects, accepts = limits[len(columns[0]) - 1]
        return not rejects < overall(np.array([tail_shares(column, column) for column in columns])) < accepts

    exact = plan.resampler._run(plan.source, tallies, limits, settled)
    ranked = [_rank(method, table, tally, exact) for method, tally in zip(methods, tallies, strict=True)]
    if plan.calibration == "permutation" and table.has_sandwich:
        warn_if_out_of_reach(min(own.p_values.min() for own in ranked), len(ranked[0].p_values), exact)
    return [
        replace(result, p_value=float(own.p_values[0]), resamples=own)
        for result, own in zip(results, ranked, strict=True)
    ]


def _without_resamples(method: Method, tags: Tags, plan: Plan, sample: Sample, table: RiskTable) -> Result:
    """The whole result if the plan is asymptotic; otherwise all but the p-value."""
    name, in_the_limit = type(method).__name__, table.for_asymptotics(tags.family)
    check_design(name, tags, sample)
    method._observe(sample, table if plan.resampler else in_the_limit)
    check_calibration(name, tags, plan.calibration, sample)
    tails = method._asymptotic_p_values(in_the_limit)
    asymptotic = None if tails is None else as_p_value(tails[0])
    bound = method._tail_bound(in_the_limit) if tails is None else None
    p_value = np.nan
    if plan.resampler is None:
        if (tail := method._simulated_p_value(in_the_limit) if asymptotic is None else asymptotic) is None:
            raise ValueError(no_asymptotics(name, tags, sample))
        p_value = as_p_value(tail)
    if not _warn_of_no_information(method, sample, table):
        warn_of_doubts(name, tags, plan.calibration, sample, table)
    return Result(plan.calibration, plan.reason, p_value, asymptotic, None if bound is None else as_p_value(bound))


def _warn_of_no_information(method: Method, sample: Sample, table: RiskTable) -> bool:
    if not method.statistic_ and (cause := why_nothing_to_compare(table) or method._lack_of_information(table)):
        warn(f"{type(method).__name__} has nothing to go on, since {cause}. Its p-value is no sign of equality.")
        return True
    if sample.n_strata > 1 and (isolated := isolated_groups(table)).any():
        warn(f"Group(s) {listing(sample.labels[isolated])} share no stratum with another, and are not compared.")
    return False


def _rank(method: Method, table: RiskTable, tally: Tally, exact: bool) -> Resamples:
    columns = np.vstack([method._observed_, tally.replicates])
    if n_bad := int((~np.isfinite(columns)).any(axis=1).sum()):
        raise ValueError(f"The statistic of {type(method).__name__} is not finite in {n_bad} of the resamples.")
    return Resamples(columns[:, 0], method._ranked_p_values(columns), exact, table, tally)
