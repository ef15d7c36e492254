"""Solving a batch of two-by-two nonlinear systems."""

from collections.abc import Callable

import numpy as np

from sksurvtest.core.arrays import Array

_MAX_ITERATIONS = 200
_STEP = 1e-4
_STENCIL = _STEP * np.array([[1, 0], [0, 1], [-1, 0], [0, -1], [1, 1]])


def solve_in_square(residuals: Callable[[Array, Array], Array], batch: int, bound: float) -> tuple[Array, Array]:
    """Minimise each system's sum of squares over [-bound, bound]^2, going downhill from the origin.

    ``residuals(points, rows)`` evaluates the systems numbered `rows` at (rows, 2) points. Returns the
    solutions and the norms of their residuals. Newton's method has the exact curvature here, because
    Gauss-Newton's is singular at every minimum that is not a root.
    """
    rows = np.arange(batch)
    points, radius = np.zeros((batch, 2)), np.ones(batch)
    values = residuals(points, rows)
    for _ in range(_MAX_ITERATIONS):
        here, current = points[rows], values[rows]
        around = residuals((here + _STENCIL[:, None]).reshape(-1, 2), np.tile(rows, len(_STENCIL)))
        step = _newton_step(current, around.reshape(len(_STENCIL), -1, 2), here, bound, radius[rows])
        trial = np.clip(here + step, -bound, bound)
        reached = residuals(trial, rows)
        better = np.vecdot(reached, reached) < np.vecdot(current, current)
        points[rows[better]], values[rows[better]] = trial[better], reached[better]
        length = np.abs(step).max(axis=1)
        radius[rows] = np.where(better, np.minimum(2 * radius[rows], 1), length / 4)
        rows = rows[length > 1e-8]
        if not len(rows):
            break
    return points, np.linalg.norm(values, axis=1)


def _newton_step(values: Array, around: Array, points: Array, bound: float, radius: Array) -> Array:
    forward, backward, corner = around[:2], around[2:4], around[4]
    jacobian = ((forward - backward) / (2 * _STEP)).transpose(1, 0, 2)
    gradient = np.vecdot(jacobian, values[:, None])
    hessian = jacobian @ jacobian.mT
    hessian[:, [0, 1], [0, 1]] += np.vecdot(forward - 2 * values + backward, values).T / _STEP**2
    hessian[:, [0, 1], [1, 0]] += np.vecdot(corner - forward.sum(axis=0) + values, values)[:, None] / _STEP**2
    free = ~((np.abs(points) >= bound) & (gradient * points < 0))
    curvatures, axes = np.linalg.eigh(hessian * (free[:, :, None] & free[:, None]))
    slopes = np.vecdot(axes.mT, (gradient * free)[:, None])
    # Along each axis, go downhill to the minimum of the parabola, but no further than the radius.
    moves = -slopes / np.maximum(np.maximum(curvatures, np.abs(slopes) / radius[:, None]), 1e-300)
    return np.vecdot(axes, moves[:, None]) * free
