"""Interval censoring: a row adds its chance of each cell, given its interval and the pooled curve."""

from dataclasses import replace

import numpy as np

from sksurvtest.core import thresholds
from sksurvtest.core.arrays import Array
from sksurvtest.core.tags import Tags
from sksurvtest.design.intervals import Intervals, lay_out_intervals
from sksurvtest.design.part import Part, Traits
from sksurvtest.layout.rows import Rows
from sksurvtest.tables.risk_table import RiskTable, Variances


class IntervalCensoring(Part[Intervals]):
    """The hypergeometric variance ignores the spreading of a row, so it serves only to standardize."""

    name = "interval censoring"
    serves = frozenset({"score", "late score"})
    calibrations = frozenset({"asymptotic", "permutation", "multiplier bootstrap"})
    traits = Traits(
        exact_times=False,
        trusts_asymptotics=False,
        bins=None,
        at_risk="Number known to be free of the event",
        why_resampled_so=(
            "An interval-censored row's contributions at different times are not independent, so whole rows are "
            "permuted"
        ),
    )
    methods = (
        "Events were seen only at visits; where the curves ({turnbull1976}) are undetermined, they are interpolated "
        "linearly."
    )

    def is_in(self, rows: Rows) -> bool:
        return rows.right is not None

    def lay_out(self, rows: Rows, n_groups: int) -> Intervals:
        return lay_out_intervals(rows, n_groups)

    def apply(self, table: RiskTable, layout: Intervals, members: Array | None) -> RiskTable:
        # Sums over strata leave rounding error where nobody is left.
        at_risk = np.maximum(table.at_risk, table.events) * (table.grid.at_risk(table.counts > 0) > 0)
        table = table.with_risk_sets(replace(table.risk_sets, at_risk=at_risk))
        if members is not None:
            return table
        df, suns = float(max(table.events.sum(axis=-1).min(), 3)), layout.permutation_covariance
        return table.with_variances(Variances(independent_increments=False, df=df, asymptotic_of_scores=suns))

    def doubt_of_permutation(self, tags: Tags, table: RiskTable, layout: Intervals) -> str | None:
        """An outnumbered group whose events lie in clearly narrower intervals than the largest group's."""
        if tags.usual != "permutation":  # one score withstands it, and so does the largest of a few
            return None
        widths, sizes = layout.mean_widths(), table.sizes.ravel()
        is_outnumbered = thresholds.CLEAR_RATIO * sizes < sizes.max()
        if (is_outnumbered & (widths < thresholds.NARROWER_INTERVALS * widths[sizes.argmax()])).any():
            return "A smaller group is seen more often than the others, which permutation ignores"
        return None
