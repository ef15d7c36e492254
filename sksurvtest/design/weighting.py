"""Probability weights: a row adds its weight to the table, and its square to the variances."""

import numpy as np
import pandas as pd

from sksurvtest.core import thresholds
from sksurvtest.core.arrays import Array, ratio
from sksurvtest.core.parameters import listing
from sksurvtest.design.part import Part, Traits
from sksurvtest.influence.balanced import BalancedInfluences
from sksurvtest.influence.functions import Influences
from sksurvtest.influence.modelled import ModelInfluences
from sksurvtest.layout.rows import Rows
from sksurvtest.layout.spells import Spells
from sksurvtest.tables.risk_table import RiskSets, RiskTable, Variances


def influences_of(layout: Spells, members: Array | None) -> Influences:
    """With covariates, a row also bears on the weights or on the model that were fitted to them."""
    if layout.rows.prior_weight is not None:
        return BalancedInfluences.of(layout, members)
    return (Influences if layout.rows.model is None else ModelInfluences).of(layout, members)


class ProbabilityWeights(Part[Spells]):
    name = "probability_weight"
    calibrations = frozenset({"asymptotic", "multiplier bootstrap"})
    traits = Traits(
        unit="effective subject",
        curves="weighted ",
        at_risk="Number at risk (subjects, without their weights)",
        ties="Breslow's ties",
        variance=" and a sandwich variance",
        why_resampled_so="Weighted rows are not exchangeable between the groups",
        doubt_of_scores="Xie and Liu's variance ignores any association between the weights and the risk",
    )
    methods = "Subjects were weighted ({xie2005}), and the weights were taken as known."
    remedy = "Consider overlap weights (estimand='overlap'), or a narrower population."

    def is_in(self, rows: Rows) -> bool:
        return rows.weight is not None and rows.prior_weight is None

    def apply(self, table: RiskTable, layout: Spells, members: Array | None) -> RiskTable:
        rows, weights, pooled = layout.rows, layout.rows.weights, table.pooled
        (events, _), (followed, squares) = layout.failing_and_followed(rows.counts * np.stack([weights, weights**2]))
        # The subjects tell where a sum of weights is exactly that of the events.
        at_risk = events + np.maximum(followed - events, 0) * (table.at_risk > table.events)
        counts = subject_counts = layout.tally(layout.cells, (weights * rows.counts)[None])
        if rows.subject is not None:
            subject_counts = layout.tally(layout.cells, (weights * rows.subjects)[None])
        xie_and_lius = np.maximum(squares, 0) * (at_risk > 0) * (pooled.hazard * pooled.tie_correction)
        variances = Variances(
            of_events=xie_and_lius,
            influences=influences_of(layout, members),
            information_per_event=_effective_sizes(rows) / np.bincount(rows.group, weights * rows.subjects),
        )
        risk_sets = RiskSets(at_risk, unweighted=table, subject_counts=subject_counts)
        return RiskTable(table.grid, counts, None, risk_sets, variances)

    def caution(self, table: RiskTable, rows: Rows, labels: Array, cap: float) -> str | None:
        return self.dominance(table, rows, labels)

    def dominance(self, table: RiskTable, rows: Rows, labels: Array) -> str | None:
        """A caution if a few weights decide some group's curve."""
        sizes, effective = np.bincount(rows.group, rows.subjects), _effective_sizes(rows)
        largest = np.zeros(len(labels))
        np.maximum.at(largest, rows.group, rows.weights)
        share = largest / table.sizes.ravel()
        is_dominant = share > np.maximum(thresholds.DOMINANT_SHARE, thresholds.DOMINANT_RATIO / sizes)
        if not (dominated := is_dominant | (effective < thresholds.DOMINATED_SIZE * sizes)).any():
            return None
        group = dominated.argmax()
        return (
            f"A few weights dominate group {listing([labels[group]])}: one subject has {share[group]:.0%} of its "
            f"weight, and its {sizes[group]:,.0f} subjects count as {effective[group]:.1f}. Its curve rests on those "
            f"few, and tests lose power. {self.remedy}"
        )

    def columns(self, table: RiskTable, rows: Rows) -> dict[str, Array]:
        return {"weighted_events": table.events[0].sum(axis=-1), "n_effective": _effective_sizes(rows)}


def _effective_sizes(rows: Rows) -> Array:
    """Kish's, in subjects. Each of a subject's spells counts for its share of their time."""
    shares, weights = rows.counts, rows.weights
    if rows.subject is not None:
        lengths = pd.Series(np.maximum(rows.time - rows.entry, np.finfo(float).tiny))
        shares = shares * (lengths / lengths.groupby([rows.subject, rows.group]).transform("sum")).to_numpy()
    return ratio(np.bincount(rows.group, shares * weights) ** 2, np.bincount(rows.group, shares * weights**2))
