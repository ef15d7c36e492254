"""Single-precision numbers as the decimals that they were meant to be."""

from typing import Any

import numpy as np

from sksurvtest.core.arrays import Array

TIE_TOLERANCE = 1e-10
# Up to here, a power of ten is exact in double precision.
_MAX_EXPONENT = 22


def tie_tolerance(*dtypes: Any) -> float:
    """The relative gap within which times that were stored in these types are the same."""
    return float(np.finfo("f4").eps) if np.dtype("f4") in dtypes else TIE_TOLERANCE


def as_doubles(numbers: Array) -> Array:
    """Double precision, in which a single-precision 0.1 is 0.1 and not 0.10000000149."""
    doubles = numbers.astype(float, copy=False)
    if numbers.dtype.kind != "f" or numbers.dtype.itemsize >= 8:
        return doubles
    flat, stored = doubles.flatten(), numbers.ravel()
    left = np.flatnonzero(np.isfinite(flat) & (flat != np.round(flat)))
    for digits in range(np.finfo(numbers.dtype).precision, 10):
        exponents = np.clip(digits - 1 - np.floor(np.log10(np.abs(flat[left]))), 0, _MAX_EXPONENT)
        rounded = np.round(flat[left] * 10**exponents) / 10**exponents
        suffices = rounded.astype(numbers.dtype) == stored[left]
        flat[left[suffices]] = rounded[suffices]
        left = left[~suffices]
    return flat.reshape(numbers.shape)
