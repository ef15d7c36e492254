"""Clusters: rows that are not independent add up their influences, and are resampled together."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from sksurvtest.core import thresholds
from sksurvtest.core.arrays import Array
from sksurvtest.core.parameters import listing
from sksurvtest.core.tags import Tags
from sksurvtest.core.thresholds import CLEAR_RATIO
from sksurvtest.design.part import Part, Traits, Units
from sksurvtest.design.weighting import influences_of
from sksurvtest.influence.functions import score_sandwich
from sksurvtest.layout.rows import Rows
from sksurvtest.layout.spells import Spells
from sksurvtest.tables.risk_table import RiskTable


class Clusters(Part[Spells]):
    name = "clusters"
    calibrations = frozenset({"asymptotic", "permutation", "multiplier bootstrap"})
    # Each resample has a sandwich of its own, which is dear. In return it needs only a few cuts, and so few bins.
    traits = Traits(bins=48, bins_from=2000, unit="effective cluster", variance=" and a sandwich variance")
    methods = "Variances and resamples allowed for the dependence within clusters ({lin1989})."

    def is_in(self, rows: Rows) -> bool:
        return rows.cluster is not None

    def apply(self, table: RiskTable, layout: Spells, members: Array | None) -> RiskTable:
        influences = influences_of(layout, members)
        sandwich = partial(score_sandwich, influences)
        variances = replace(table.variances, independent_increments=False, influences=influences, of_scores=sandwich)
        return table.with_variances(variances)

    def units(self, kinds: Spells, members: Array) -> Units:
        """Permute what was assigned: a cluster in one group moves whole, and any other is shuffled within itself."""
        cluster = kinds.clusters
        stratum = np.zeros(len(cluster), np.intp) if kinds.stratum is None else kinds.stratum
        whole, blocks = ~_is_mixed(cluster, members[0]), _blocks(cluster, stratum, members[0])
        # A unit is a whole cluster, or one kind of row of a mixed one. They must be in the order of their blocks.
        keys = np.column_stack([blocks, cluster, np.where(whole, 0, np.arange(len(cluster)))])
        _, examples, unit = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        counts = np.where(whole, members > 0, members)[..., examples]
        return Units.in_blocks(
            counts, blocks[examples], partial(_members, unit.ravel(), np.where(whole, members.sum(axis=1), 1))
        )

    def doubt_of_permutation(self, tags: Tags, table: RiskTable, layout: Spells) -> str | None:
        """A group of few large clusters would mostly be given small ones, whose scores have far lighter tails."""
        if tags.family == "effect":
            return None
        counts = _n_clusters(layout.rows)
        sizes, few = table.subjects.sizes.ravel() / counts, table.effective_sizes.ravel() < thresholds.FEW_CLUSTERS
        stands_out = (CLEAR_RATIO * counts[:, None] <= counts) & (sizes[:, None] >= CLEAR_RATIO * sizes)
        mostly_whole = counts.sum() < thresholds.MOSTLY_IN_ONE_GROUP * layout.in_clusters.shape[0]
        if mostly_whole and (few & stands_out.any(axis=1)).any():
            return "One group's clusters are fewer and larger than another's, which permutation ignores"
        return None

    def doubt_if_follow_up_differs(self, table: RiskTable, layout: Spells) -> str | None:
        counts = _n_clusters(layout.rows)
        sizes = table.subjects.sizes.ravel() / counts
        if ((CLEAR_RATIO * counts[:, None] <= counts) & (CLEAR_RATIO * sizes[:, None] <= sizes)).any():
            return "one group's clusters are fewer and smaller than another's"
        return None

    def check(self, rows: Rows, labels: Array) -> None:
        if (alone := _n_clusters(rows) == 1).any():
            raise ValueError(
                f"All of group {listing(labels[alone])} is in one cluster, so chance differences between clusters "
                "cannot be told from the group's own. clusters should name independent units, such as pairs or "
                "centres, with several for each group."
            )

    def caution(self, table: RiskTable, rows: Rows, labels: Array, cap: float) -> str | None:
        if not rows.events_recur:
            return None
        return (
            "Some subjects are followed beyond an event. Tests of hazards and hazard ratios then compare the rates of "
            "events, but the curves, medians and restricted means are not those of the time to the first event. For "
            "those, end each subject's follow-up there."
        )

    def columns(self, table: RiskTable, rows: Rows) -> dict[str, Array]:
        return {"n_clusters": _n_clusters(rows)}


class ChangingGroups(Part[Spells]):
    """Spells of one subject in different groups. Which comes first is not left to chance."""

    name = "subjects who change groups"
    calibrations = frozenset({"asymptotic", "multiplier bootstrap"})
    traits = Traits(why_resampled_so="Some subjects change groups over time")
    methods = "Some subjects changed groups, and count in each for their time there."

    def is_in(self, rows: Rows) -> bool:
        return rows.subject is not None and bool(np.count_nonzero(rows.subjects) > len(np.unique(rows.subject)))


class ChangingStrata(Part[Spells]):
    """Spells of one subject in different strata. Which it reaches may be an outcome, as with the number of events."""

    name = "subjects who change strata"
    calibrations = frozenset({"asymptotic", "multiplier bootstrap"})
    traits = Traits(why_resampled_so="Some subjects change strata over time")
    methods = "Some subjects changed strata, and count in each for their time there."

    def is_in(self, rows: Rows) -> bool:
        if rows.subject is None or rows.stratum is None:
            return False
        return bool(((np.diff(rows.subject) == 0) & (np.diff(rows.stratum) != 0)).any())


def _members(unit: Array, sizes: Array, counts: Array) -> Array:
    return counts.take(unit, axis=-1) * sizes


def _n_clusters(rows: Rows) -> Array:
    assert rows.cluster is not None
    width = rows.cluster.max() + 1
    return np.bincount(pd.unique(rows.group * width + rows.cluster) // width)


def _is_mixed(sets: Array, members: Array) -> Array:
    """For each kind of row, whether its set holds several groups."""
    return (np.count_nonzero([np.bincount(sets, own) for own in members], axis=0) > 1)[sets]


def _blocks(cluster: Array, stratum: Array, members: Array) -> Array:
    """Within what each kind of row is permuted.

    Whole clusters stay in their stratum, and those that span strata swap with each other. A mixed cluster is shuffled
    within each of its strata, unless none of them holds two groups.
    """
    part = np.unique(cluster * (stratum.max() + 1) + stratum, return_inverse=True)[1]
    spans = (np.bincount(cluster, stratum != stratum[np.unique(cluster, return_index=True)[1]][cluster]) > 0)[cluster]
    mixed, divisible = _is_mixed(cluster, members), (np.bincount(cluster, _is_mixed(part, members)) > 0)[cluster]
    keys = np.column_stack([np.where(mixed, cluster, -1), np.where(np.where(mixed, divisible, ~spans), stratum, -1)])
    return np.unique(keys, axis=0, return_inverse=True)[1].ravel()
