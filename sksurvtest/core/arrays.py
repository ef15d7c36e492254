"""Array helpers that every statistic uses."""

import math
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]

# A pivot this small beside its diagonal entry is rounding error: the direction adds no rank.
_RANK_TOLERANCE = 1e-10


def ratio(numerator: Any, denominator: Any) -> Array:
    """Divide by a non-negative denominator, giving 0 where it is 0."""
    return numerator / divisor_of(denominator)


def divisor_of(denominator: Any) -> Any:
    """Infinite where it is not positive. Most large ones are so nowhere, which is quicker to see than to mend."""
    if np.size(denominator) > 1000 and denominator.min() > 0:
        return denominator
    return np.where(denominator > 0, denominator, np.inf)


def standardize(estimate: Any, variance: Any) -> Array:
    """Divide by the standard deviation, giving 0 where there is no variance."""
    return ratio(estimate, np.sqrt(np.maximum(variance, 0)))


def reverse_cumsum(values: Array) -> Array:
    """Sum each entry with all that follow it on the last axis."""
    return np.cumsum(values[..., ::-1], axis=-1)[..., ::-1]


def products(left: Array, right: Array) -> Array:
    """left @ right.mT. With so few rows, dot products are several times as fast as a product of matrices."""
    if left.shape[-2] * right.shape[-2] > 4:
        return left @ right.mT
    return np.vecdot(left[..., :, None, :], right[..., None, :, :])


def pad_front(values: Array, fill: float) -> Array:
    """Put a constant before the first entry of the last axis."""
    return np.concatenate([np.full((*values.shape[:-1], 1), fill), values], axis=-1)


def orthogonal_squares(vector: Array, covariance: Array) -> tuple[Array, Array]:
    """Split the quadratic form v' C^- v into one independent term for each coordinate.

    `vector` is (batch, size, ...) and `covariance` is (batch, size, size, ...). Returns the terms and
    whether each adds to the rank. Gaussian elimination over whole arrays is much faster than LAPACK
    on millions of tiny matrices, and its partial sums are the forms of the leading coordinates.
    """
    if vector.ndim == 2 and vector.shape[1] > 5 and (squares := _by_cholesky(vector, covariance)) is not None:
        return squares, np.ones(squares.shape, bool)
    terms, adds_rank = [], []
    original = covariance
    for index in range(vector.shape[1]):
        pivot = covariance[:, 0, 0]
        usable = pivot > _RANK_TOLERANCE * np.abs(original[:, index, index])
        pivot = np.where(usable, pivot, np.inf)
        terms.append(vector[:, 0] ** 2 / pivot)
        adds_rank.append(usable)
        slopes = covariance[:, 1:, 0] / pivot[:, None]
        vector = vector[:, 1:] - slopes * vector[:, :1]
        covariance = covariance[:, 1:, 1:] - slopes[:, :, None] * covariance[:, :1, 1:]
    return np.stack(terms, axis=1), np.stack(adds_rank, axis=1)


def _by_cholesky(vector: Array, covariance: Array) -> Array | None:
    """The same terms for larger matrices of full rank: the factor's last row solves for an appended vector."""
    if len(covariance) != len(vector):
        return None
    bordered = np.empty((len(vector), vector.shape[1] + 1, vector.shape[1] + 1))
    bordered[:, :-1, :-1], bordered[:, -1, :-1], bordered[:, :-1, -1], bordered[:, -1, -1] = (
        covariance,
        vector,
        vector,
        1e300,
    )
    try:
        factor = np.linalg.cholesky(bordered)
    except np.linalg.LinAlgError:
        return None
    pivots = factor.diagonal(axis1=1, axis2=2)[:, :-1] ** 2
    full_rank = (pivots > _RANK_TOLERANCE * covariance.diagonal(axis1=1, axis2=2)).all()
    return factor[:, -1, :-1] ** 2 if full_rank else None


def quadratic_form(vector: Array, covariance: Array) -> tuple[Array, Array]:
    """Return v' C^- v with a generalized inverse, and the rank of C."""
    if vector.shape[1] == 1:
        variance = covariance[:, 0, 0]
        return ratio(vector[:, 0] ** 2, variance), (variance > 0).view(np.int8)
    terms, adds_rank = orthogonal_squares(vector, covariance)
    return terms.sum(axis=1), adds_rank.sum(axis=1)


def true_intervals(times: Array, flags: Array, end: float) -> list[tuple[float, float]]:
    """List the (start, stop) periods in which a step function of `times` is true."""
    edges = np.append(times, end)[np.flatnonzero(np.diff(flags, prepend=False, append=False))].tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def scatter(values: Array, slots: Array, width: int) -> Array:
    """Add up the last axis of `values` into `width` slots."""
    flat = values.reshape(math.prod(values.shape[:-1]), len(slots))
    places = slots + width * np.arange(len(flat))[:, None]
    return np.bincount(places.ravel(), flat.ravel(), len(flat) * width).reshape(*values.shape[:-1], width)


def distinct_rows(*keys: Array) -> tuple[Array, Array]:
    """One row of each kind that the keys tell apart, in their order; and each row's kind."""
    order = np.lexsort(keys[::-1])
    is_new = np.append(True, np.any([np.diff(key[order]) != 0 for key in keys], axis=0))
    kinds = np.empty(len(order), np.intp)
    kinds[order] = np.cumsum(is_new) - 1
    return order[is_new], kinds


def quantiles_of_counted(values: Array, counts: Array, shares: Array) -> Array:
    """NumPy's usual quantiles, as if each value were repeated so many times."""
    order = np.argsort(values, kind="stable")
    passed = np.cumsum(counts[order])
    places = shares * (passed[-1] - 1)
    below, above = (
        values[order][np.searchsorted(passed, own, side="right")] for own in (np.floor(places), np.ceil(places))
    )
    return below + places % 1 * (above - below)
