"""Two ways to split subjects into groups of given sizes: exactly uniform, and faster than shuffling."""

import numpy as np

from sksurvtest.core.arrays import Array

# From this group size on, tossing coins and mending the count beats ranking keys.
_LARGE_GROUP = 256


def random_members(sizes: Array, batch: int, generator: np.random.Generator) -> Array:
    """(batch, groups, subjects): whether each subject is in each group."""
    draw = members_by_coins if len(sizes) == 2 and sizes.min() >= _LARGE_GROUP else members_by_keys
    return draw(sizes, batch, generator)


def members_by_keys(sizes: Array, batch: int, generator: np.random.Generator) -> Array:
    """Put the subjects with the smallest random keys in the first group, and so on."""
    ends = np.cumsum(sizes)
    n_subjects, n_keys = ends[-1], batch * ends[-1]
    raw = generator.bit_generator.random_raw((n_keys + 1) // 2)
    keys = raw.view(np.uint32)[:n_keys].reshape(batch, 1, n_subjects)
    ordered = np.partition(keys, ends[0], axis=-1) if len(sizes) == 2 else np.sort(keys, axis=-1)
    limits = ordered[:, 0, ends[:-1], None]
    members = np.ones((batch, len(sizes), n_subjects), bool)
    np.less(keys, limits, out=members[:, :-1])
    members[:, 1:] ^= members[:, :-1].copy()
    # Equal keys across a boundary would change the group sizes. Drawing again keeps the assignments exactly uniform.
    highest = np.maximum.reduceat(ordered[:, 0], ends - sizes, axis=-1)
    tied = (highest[:, :-1] == limits[..., 0]).any(axis=1)
    if tied.any():
        members[tied] = members_by_keys(sizes, int(tied.sum()), generator)
    return members


def members_by_coins(sizes: Array, batch: int, generator: np.random.Generator) -> Array:
    """Split into two groups by coin tosses, then move random subjects out of the one that is too large.

    No step favours any subject, so all splits are equally likely, whatever the coin's bias.
    """
    n_subjects = int(sizes.sum())
    coins = generator.bit_generator.random_raw(batch * n_subjects // 8 + 1).view(np.uint8)[: batch * n_subjects]
    in_first = coins < round(256 * sizes[0] / n_subjects)
    by_row = in_first.reshape(batch, n_subjects)
    surplus = np.bitwise_count(np.packbits(by_row, axis=-1)).sum(axis=-1, dtype=int) - sizes[0]
    last_pick = np.empty(len(in_first), np.int32)
    while len(rows := np.flatnonzero(surplus)):
        first_is_large, wanted = surplus[rows, None] > 0, np.abs(surplus[rows, None])
        n_picks = int(1.2 * n_subjects * (wanted / np.where(first_is_large, *sizes)).max()) + 8
        picks = rows[:, None] * n_subjects + generator.integers(n_subjects, size=(len(rows), n_picks))
        # A subject that is picked twice counts once.
        last_pick[picks] = turns = np.arange(n_picks, dtype=np.int32)
        moves = (in_first.take(picks) == first_is_large) & (last_pick.take(picks) == turns)
        moves &= np.cumsum(moves, axis=-1) <= wanted
        in_first[picks[moves]] ^= True
        surplus[rows] -= np.sign(surplus[rows]) * moves.sum(axis=-1)
    return np.stack([by_row, ~by_row], axis=1)
