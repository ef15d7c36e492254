"""Weights for the log-rank family."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np

from sksurvtest.core.arrays import Array, ratio
from sksurvtest.core.parameters import as_days, check_number, check_option, check_time
from sksurvtest.core.storage import Stored
from sksurvtest.core.thresholds import EARLY_SCORE, SCORE, Needs
from sksurvtest.core.warnings import warn
from sksurvtest.tables.caching import once_per_table
from sksurvtest.tables.risk_table import RiskTable

Weight: TypeAlias = str | Callable[[RiskTable], Any]


@dataclass(frozen=True)
class FlemingHarrington(Stored):
    """Fleming and Harrington's log-rank weight S(t-)^p (1 - S(t-))^q, where S is the pooled Kaplan-Meier curve.

    Parameters
    ----------
    p : float
        Zero or more; larger values stress early times.
    q : float
        Zero or more; larger values stress late times.

    See Also
    --------
    ModestWeight : A weight for delayed effects, under which rejecting still shows longer survival.
    MaxComboTest : The largest of several weighted log-rank statistics.

    References
    ----------
    Harrington, D. P., Fleming, T. R. (1982). A class of rank test procedures for censored survival data.
    Biometrika 69(3), 553-566. https://doi.org/10.1093/biomet/69.3.553

    Examples
    --------
    >>> from sksurvtest import FlemingHarrington, LogRankTest
    >>> from sksurvtest.datasets import load_kidney
    >>> round(LogRankTest(FlemingHarrington(0, 1)).fit(*load_kidney()).p_value_, 4)
    0.0019
    """

    p: float
    q: float

    def __post_init__(self) -> None:
        check_number("p", self.p)
        check_number("q", self.q)

    def __call__(self, table: RiskTable) -> Array:
        return _fleming_harrington(self.p, self.q, table.pooled)


@once_per_table
def _fleming_harrington(p: float, q: float, pooled: RiskTable) -> Array:
    return pooled.survival_before**p * np.maximum(1 - pooled.survival_before, 0) ** q


@dataclass(frozen=True)
class ModestWeight(Stored):
    """Magirr and Burman's weight 1 / max(S(t-), s_star), for delayed effects.

    Parameters
    ----------
    s_star : float, optional
        The pooled survival, above 0 and at most 1, at which the weight stops rising.
    t_star : float, optional
        In place of `s_star`: the time at which it stops rising, such as twice the expected delay. Then
        s_star is the pooled survival at that time, in each stratum.

    See Also
    --------
    FlemingHarrington : Weights for early, middle or late differences.
    LogRankTest : The log-rank test, with any weight.

    References
    ----------
    Magirr, D., Burman, C.-F. (2019). Modestly weighted logrank tests. Statistics in Medicine 38(20), 3782-3790.

    Examples
    --------
    >>> from sksurvtest import LogRankTest, ModestWeight
    >>> from sksurvtest.datasets import load_kidney
    >>> round(LogRankTest(ModestWeight(0.5)).fit(*load_kidney()).statistic_, 3)
    3.965
    """

    s_star: float | None = None
    t_star: float | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        if (self.s_star is None) == (self.t_star is None):
            raise TypeError("ModestWeight needs exactly one of s_star and t_star.")
        if self.t_star is None:
            check_number("s_star, a survival (for a time, give t_star),", self.s_star, 0, 1, "(]")
        else:
            check_time("t_star", self.t_star)

    def __repr__(self) -> str:
        return (
            f"ModestWeight(s_star={self.s_star!r})" if self.t_star is None else f"ModestWeight(t_star={self.t_star!r})"
        )

    def __call__(self, table: RiskTable) -> Array:
        pooled, strata, floor = table.pooled, table.grid.strata, self.s_star
        if floor is None:
            t_star = table.grid.snap(self.t_star)
            if table.times.ndim == len(table.counts) == 1 and t_star > table.grid.cell_times.max():
                warn(f"t_star={t_star:g} is beyond follow-up, so the weight never stops rising. Is it in y's units?")
            early = pooled.times <= t_star
            return ratio(1, np.maximum(pooled.survival_before, strata.last(strata.cumprod(1 - pooled.hazard * early))))
        return 1 / np.maximum(pooled.survival_before, floor)


def _peto_peto(pooled: RiskTable) -> Array:
    return pooled.grid.strata.cumprod(1 - pooled.events / (pooled.at_risk + 1))


NAMED_WEIGHTS: dict[str, Callable[[RiskTable], Array]] = {
    "logrank": lambda pooled: np.ones((1, 1, pooled._n_times)),
    "gehan": lambda pooled: pooled.at_risk,
    "tarone-ware": lambda pooled: np.sqrt(pooled.at_risk),
    "peto-peto": _peto_peto,
    "modified-peto-peto": lambda pooled: _peto_peto(pooled) * pooled.at_risk / (pooled.at_risk + 1),
    "kaplan-meier": lambda pooled: pooled.survival,
    # Rounding removes the residue that a running product leaves where the curve is exactly one half.
    "crossing": lambda pooled: np.round(2 * pooled.survival_before - 1, 14),
}


def check_weight(weight: Any, name: str = "weight") -> None:
    """Require the name of a weight, or a function."""
    if not callable(weight) or isinstance(weight, type):
        try:
            check_option(name, weight, NAMED_WEIGHTS)
        except ValueError as error:
            others = "FlemingHarrington(p, q), ModestWeight(s_star) or a function of the risk table"
            raise ValueError(f"{error} It may also be {others}.") from None


def check_weights(weights: Any) -> None:
    """Require a list of weights."""
    if not isinstance(weights, list | tuple) or not weights:
        raise ValueError(f"weights must be a non-empty list or tuple of weights; got {weights!r}.")
    for weight in weights:
        check_weight(weight, "each of weights")


def needs_of(weight: Weight) -> Needs:
    """What the asymptotic distribution of a score needs under this weight."""
    if isinstance(weight, FlemingHarrington):
        return SCORE if weight.q else EARLY_SCORE
    return EARLY_SCORE if isinstance(weight, str) and weight != "crossing" else SCORE


def if_pooled(weight: Weight) -> Weight | None:
    """The weight, if it is known to depend on the pooled data alone."""
    return weight if isinstance(weight, str | FlemingHarrington | ModestWeight) else None


def horizon_of(*weights: Weight) -> float | None:
    """The latest time that the weights read; None for a user's own, which expects one set of times."""
    if any(if_pooled(weight) is None for weight in weights):
        return None
    return max(float(as_days(getattr(weight, "t_star", None) or 0)) for weight in weights)


def weight_name(weight: Weight) -> str:
    return weight if isinstance(weight, str) else getattr(weight, "__name__", repr(weight))


@once_per_table
def _named_weight(name: str, pooled: RiskTable) -> Array:
    return NAMED_WEIGHTS[name](pooled)


def weight_values(weight: Weight, table: RiskTable) -> Array:
    """Evaluate a weight, in the shape (batch or 1, 1, times)."""
    if isinstance(weight, str):
        return _named_weight(weight, table.pooled)
    values = np.asarray(weight(table.data), dtype=float)
    batch, n_times = len(table.counts), table._n_times
    if values.ndim == 0:
        values = np.full(n_times, values)
    if values.shape[-1] != n_times or values.shape[:-1] not in {(), (1,), (batch,), (1, 1), (batch, 1)}:
        raise ValueError(
            f"weight {weight_name(weight)} must return one value for each event time, shaped like "
            f"table.times or table.pooled.at_risk; got shape {values.shape} for {n_times} times."
        )
    if not np.isfinite(values).all():
        raise ValueError(
            f"weight {weight_name(weight)} returned missing or infinite values. "
            "Note that nobody may be at risk at the late times of a bootstrap sample."
        )
    return values.reshape(-1, 1, n_times)


def stack_weights(weights: Sequence[Weight], table: RiskTable) -> Array:
    """Evaluate several weights, in the shape (batch or 1, weights, times)."""
    return np.concatenate(np.broadcast_arrays(*(weight_values(weight, table) for weight in weights)), axis=1)
