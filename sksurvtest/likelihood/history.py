"""The likelihood ratio at every time, in time linear in the number of events.

The equations at a time sum over all earlier events. Those well before it act smoothly on the
solution, so they are replaced by a few dozen weighted stand-ins with the same sums.
"""

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from sksurvtest.core.arrays import Array
from sksurvtest.likelihood.newton import Terms, deviance
from sksurvtest.tables.risk_table import RiskTable

_TIMES_PER_BLOCK = 48
_TERMS_PER_SOLVE = 2**15
# Survivors of a padding term: more than any shift, so that it stays in the domain.
_AMPLE = 1e30


def pointwise_deviance(table: RiskTable, usable: Array, direction: int) -> Array:
    """(batch, times): -2 log R at the usable times, and 0 at the others."""
    result = np.zeros(usable.shape)
    # Enough for a relative error of about 1e-11: the functions are analytic within pi of the real line.
    n_nodes = int(8 + 4 * np.log(table.sizes.max()))
    history = Terms(*np.zeros((3, *table.events.shape[:2], 0)))
    end = np.flatnonzero(usable.any(axis=0)).max(initial=-1) + 1
    for start in range(0, end, _TIMES_PER_BLOCK):
        if history.events.shape[-1] > n_nodes + _TIMES_PER_BLOCK // 2:
            history = _summarise(history, table.sizes, n_nodes)
        block = slice(start, min(start + _TIMES_PER_BLOCK, end))
        recent, positions = _own_events(table.at_risk[..., block], table.events[..., block])
        positions = np.concatenate([np.zeros(history.events.shape, int), positions], axis=-1)
        history = Terms(*(np.concatenate(pair, axis=-1) for pair in zip(history, recent, strict=True)))
        data_sets, times = np.nonzero(usable[:, block])
        step = max(_TERMS_PER_SOLVE // max(positions[0].size, 1), 1)
        for first in range(0, len(times), step):
            sets, now = data_sets[first : first + step], times[first : first + step]
            terms = _masked(history.pick(sets), positions[sets] <= now[:, None, None])
            result[sets, start + now] = deviance(terms, table.log_survival[sets, :, start + now], direction)
    return result


def _masked(terms: Terms, keep: Array) -> Terms:
    return Terms(np.where(keep, terms.survivors, _AMPLE), terms.events * keep, terms.weights * keep)


def _own_events(at_risk: Array, events: Array) -> tuple[Terms, Array]:
    """Each group's own events, packed to the front, and their positions in the block."""
    width = np.count_nonzero(events, axis=-1).max()
    positions = np.argsort(events == 0, axis=-1, kind="stable")[..., :width]
    at_risk, events = (np.take_along_axis(values, positions, axis=-1) for values in (at_risk, events))
    return _masked(Terms(at_risk - events, events, np.ones(events.shape)), events > 0), positions


def _summarise(history: Terms, sizes: Array, n_nodes: int) -> Terms:
    """Keep each group's latest event, and replace the others by the gaps between Chebyshev nodes.

    Every sum that the equations need is of weight * (f(survivors + events) - f(survivors)). Whatever
    the shift, f is smooth in the logarithm of its argument's distance from the latest event's
    survivors, so interpolating it there moves the weights onto the nodes.
    """
    where = history.survivors.argmin(axis=-1, keepdims=True)
    latest = Terms(*(np.take_along_axis(values, where, axis=-1) for values in history))
    has_events = latest.events > 0
    origin, nearest = latest.survivors * has_events, np.maximum(latest.events, 1)
    older = (history.events > 0) & (np.arange(history.events.shape[-1]) != where)
    ends = np.where(older, np.stack([history.survivors, history.survivors + history.events]) - origin, nearest)
    # The range reaches the group's size, not the last stand-in: a shrinking range would extrapolate.
    half_range = np.log(np.maximum((sizes - origin) / nearest, 2)) / 2
    lower, upper = chebvander(np.log(ends / nearest) / half_range - 1, n_nodes - 1)
    moments = (history.weights[..., None, :] @ (lower - upper))[..., 0, :]
    roots = -np.cos((np.arange(n_nodes) + 0.5) * np.pi / n_nodes)
    masses = moments @ chebvander(roots, n_nodes - 1).T * (2 / n_nodes)  # the constant's moment is zero
    nodes = nearest * np.exp((roots + 1) * half_range)
    gaps = Terms(origin + nodes[..., :-1], np.diff(nodes), np.cumsum(masses, axis=-1)[..., :-1])
    gaps = _masked(gaps, older.any(axis=-1, keepdims=True))
    return Terms(*(np.concatenate(pair, axis=-1) for pair in zip(gaps, latest, strict=True)))
