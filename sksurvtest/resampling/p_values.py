"""From replicates to p-values and critical values."""

import numpy as np

from sksurvtest.core.arrays import Array

_TIE_TOLERANCE = 1e-9


def tie_threshold(values: Array, scale: float = 1.0) -> Array:
    """Lower values just enough that replicates equal to them, but for rounding, count as reaching them."""
    return values - _TIE_TOLERANCE * np.maximum(np.abs(values), 1e-3 * scale)


def tail_shares(values: Array, reference: Array) -> Array:
    """The share of `reference` that is at least as large as each of `values`.

    The reference holds the observed statistic along with the replicates, which gives the usual
    (1 + count) / (1 + resamples).
    """
    ordered = np.sort(reference)
    # Rounding error near zero is judged against a typical large value, since some statistics carry units.
    scale = max(abs(ordered[len(ordered) // 10]), abs(ordered[-1 - len(ordered) // 10]))
    return (len(ordered) - np.searchsorted(ordered, tie_threshold(values, scale))) / len(ordered)


def resampled_p_values(values: Array, replicates: Array) -> Array:
    """That same p-value, for values that are not among the replicates."""
    return (1 + np.round(tail_shares(values, replicates) * len(replicates))) / (1 + len(replicates))


def monte_carlo_error(p_value: float, n_resamples: int, exact: bool) -> float:
    return 0.0 if exact else float(np.sqrt(p_value * (1 - p_value) / n_resamples))


def critical_rank(alpha: float, n_resamples: int) -> int:
    """p <= alpha when the statistic exceeds the replicate of this rank from the top; 0 if it never can."""
    return int(alpha * (n_resamples + 1) + 1e-9)


def check_enough_resamples(alpha: float, n_resamples: int, exact: bool) -> None:
    """Require enough resamples for a critical value to exist."""
    if critical_rank(alpha, n_resamples) > 0:
        return
    if exact:
        raise ValueError(
            f"The {n_resamples + 1} possible assignments of these subjects give no critical value at the significance "
            f"level {alpha:g}. The groups are too small for a band of this confidence."
        )
    raise ValueError(
        f"{n_resamples} resamples give no critical value at the significance level {alpha:g}. "
        f"Raise n_resamples to at least {int(np.ceil(1 / alpha - 1e-9)) - 1}."
    )


def critical_value(replicates: Array, alpha: float) -> float:
    """The value that a statistic must exceed for its p-value to be at most alpha."""
    rank = critical_rank(alpha, len(replicates))
    return float(np.sort(replicates)[-rank]) if rank else np.inf
