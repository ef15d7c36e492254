"""What is reported of the looks, beyond their decisions."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri
from sklearn.base import clone

from sksurvtest.calibration.choice import Settings
from sksurvtest.core.arrays import Array
from sksurvtest.core.warnings import collected_warnings
from sksurvtest.curves.estimates import EffectTest, effect_columns
from sksurvtest.curves.horizon import UpToTau
from sksurvtest.directional import ChiSquareTest, NormalTest
from sksurvtest.plotting.looks import LookPath
from sksurvtest.sequential.monitor import Look, Monitor
from sksurvtest.sequential.schedule import Schedule

LEAST_ALPHA = 1e-200


def least_alpha(schedule: Schedule, monitor: Monitor) -> float:
    """The least at which any look so far would reject."""
    numbers, p_values = np.arange(len(monitor.looks)), np.array([look.p_value for look in monitor.looks])

    def spent(alpha: float) -> Array:
        return schedule.spent(numbers, monitor.n_events, alpha)

    def by_bound(bound: Callable[[Array], Array], low: float, high: float) -> float:
        return _bisect(lambda alpha: bool((p_values <= bound(spent(alpha))).any()), low, high, 1e-12)

    def rejects(alpha: float) -> bool:
        return bool((p_values <= monitor.levels(spent(alpha))).any())

    # A look's level is at most all the alpha so far. It is at least what the look adds, but for the rounding of ranks.
    low = by_bound(np.asarray, LEAST_ALPHA, 1)
    high = by_bound(partial(np.diff, prepend=0), low, 1)
    if monitor.calibration == "permutation":
        high = 1.0
    elif low >= 0.5 or (high > 0.5 and not rejects(0.5)):
        return high
    else:
        high = min(high, 0.5)
    # So that the p-value agrees with the decisions exactly.
    if low <= schedule.alpha <= high:
        low, high = (low, schedule.alpha) if rejects(schedule.alpha) else (schedule.alpha, high)
    return _bisect(rejects, low, high, 1e-4)


def _bisect(holds: Callable[[float], bool], low: float, high: float, tolerance: float) -> float:
    """The least value for which something holds, to a relative tolerance; `high` if there is none."""
    while high > low * (1 + tolerance):
        middle = float(np.sqrt(low) * np.sqrt(high))
        low, high = (low, middle) if holds(middle) else (middle, high)
    return float(high)


def repeated_interval(test: Any, look: Look, level: float, is_one_sided: bool) -> dict[str, float]:
    """Any effect, with the confidence interval whose level goes with the look's boundary."""
    if not isinstance(test, EffectTest):
        return {}
    confidence_level = 1 - level * (2 if is_one_sided else 1)
    fitted = clone(test).set_params(resampler="asymptotic", confidence_level=min(confidence_level, 1 - 1e-15))
    with collected_warnings():  # the look has raised them
        fitted._fit_sample(look.sample, Settings())
    effects = fitted.contrasts_
    if confidence_level > 1 - 1e-15:  # the look cannot reject, so it rules nothing out
        effects["ci_lower"], effects["ci_upper"] = fitted._shown(np.array([-np.inf, np.inf]))
    return effect_columns(effects) | ({"tau": fitted.tau_} if isinstance(fitted, UpToTau) else {})


def for_a_committee(table: pd.DataFrame, looks: list[Look], schedule: Schedule) -> pd.DataFrame:
    table, labels = table.copy(), looks[0].sample.labels
    table.insert(3, "planned_events", schedule.looks[: len(looks)])
    for group, label in reversed(list(enumerate(labels))):
        counts = [f"{look.sample.n_events[group]}/{look.sample.sizes[group]}" for look in looks]
        table.insert(4, f"events[{label}]", counts)
    if (schedule.futility < 1).any():
        table.insert(table.columns.get_loc("statistic"), "futility_level", schedule.futility[: len(looks)])
    tests = [look.members[0] for look in looks]
    if schedule.is_one_sided:
        table["alternative"] = [
            ", or ".join(dict.fromkeys(own._hypothesis() for own in look.members)) for look in looks
        ]
    if not all(map(_has_a_sign, looks)):
        return table
    # A chi-square would hide the direction.
    table = table.rename(columns={"statistic": "z"}).assign(z=[test.z_ for test in tests])
    favoured = [test._estimates().get("favours") for test in tests]
    return table if None in favoured else table.assign(favours=favoured)


def _has_a_sign(look: Look) -> bool:
    (test, *others) = look.members
    return not others and isinstance(test, ChiSquareTest | NormalTest) and hasattr(test, "z_")


def path_of(table: pd.DataFrame, looks: list[Look], schedule: Schedule) -> LookPath:
    """P-values and levels as z scores. A two-sided test that has a sign has a boundary on each side."""
    test, groups = looks[0].members[0], looks[0].sample.labels
    has_sign = all(map(_has_a_sign, looks)) and not schedule.is_one_sided
    n_sides = 2 if has_sign else 1

    def as_z(p_values: Any) -> Array:
        return -ndtri(np.asarray(p_values) / n_sides)

    z = as_z(table["p_value"].clip(upper=1 if has_sign else 0.9999))
    label = "z of the one-sided p-value" if schedule.is_one_sided else "z of the p-value"
    if has_sign:
        z = z * np.sign([look.members[0].z_ for look in looks])
        label = f"z (above 0 favours {groups[-1]})" if test._scale() == "survival" else "z"
        label = label if test._question().margin is None else "z against the margin"
    futility = np.where(schedule.futility < 1, as_z(schedule.futility), np.nan)[: len(looks)]
    planned = schedule.looks[len(looks) :]
    return LookPath(table["n_events"].to_numpy(), z, as_z(table["nominal_level"]), futility, planned, has_sign, label)
