"""Competing events: whoever has one can never have the event, and so stays in its risk sets, free of it."""

from dataclasses import replace
from functools import partial

import numpy as np

from sksurvtest.core import thresholds
from sksurvtest.core.arrays import Array
from sksurvtest.design.part import Part, Traits
from sksurvtest.design.weighting import influences_of
from sksurvtest.influence.functions import score_sandwich
from sksurvtest.layout.rows import Rows
from sksurvtest.layout.spells import Spells
from sksurvtest.tables.caching import once_per_table
from sksurvtest.tables.grid import build_grid
from sksurvtest.tables.incidence import Incidence
from sksurvtest.tables.risk_table import RiskTable
from sksurvtest.tables.scores import log_rank_p_value


class NoCompetingEvents(Part[Spells]):
    """They were allowed for, but none occurred. The results are the ordinary ones, in the words of incidence."""

    name = "an outcome of competing risks"
    serves = frozenset({"score", "late score", "effect"})
    traits = Traits(is_incidence=True)
    methods = "No competing event occurred."

    def is_in(self, rows: Rows) -> bool:
        return rows.competing is not None and not rows.competing.any()

    def columns(self, table: RiskTable, rows: Rows) -> dict[str, Array]:
        assert rows.competing is not None
        censored, competing = rows.subjects * ~(rows.event | rows.competing), rows.counts * rows.competing
        counts = {"n_censored": censored, "n_competing": competing}
        return {name: np.bincount(rows.group, own).astype(np.int64) for name, own in counts.items()}


class CompetingEvents(NoCompetingEvents):
    name = "competing events"
    calibrations = frozenset({"asymptotic", "permutation", "multiplier bootstrap"})
    traits = Traits(
        is_incidence=True, keeps_pooled_table=False, ties="Breslow's ties", variance=" and a sandwich variance"
    )
    methods = (
        "Competing events were not taken for censoring: the tests use the risk sets of the incidence ({gray1988})."
    )

    def is_in(self, rows: Rows) -> bool:
        return rows.competing is not None and bool(rows.competing.any())

    def apply(self, table: RiskTable, layout: Spells, members: Array | None) -> RiskTable:
        rows, influences = layout.rows, influences_of(layout, members)
        incidence = Incidence(layout.grid, layout.of_either_event.table(members))
        at_risk, subjects = np.maximum(incidence.at_risk(), table.at_risk), table.subjects
        risk_sets = replace(table.risk_sets, at_risk=at_risk, unweighted=subjects, any_event=incidence.either)
        variances = replace(table.variances, independent_increments=False, influences=influences, of_events=None)
        if rows.weight is not None:
            variances = replace(variances, of_scores=partial(score_sandwich, influences))
        elif members is None and rows.cluster is None and rows.model is None:
            # Gray's test leaves a group out once all its subjects have had one event or the other.
            followed = at_risk * (subjects.at_risk > 0)
            variances = replace(variances, asymptotic_at_risk=followed, asymptotic_of_scores=incidence.gray_covariance)
        return table.with_risk_sets(risk_sets).with_variances(variances)

    def doubt_if_follow_up_differs(self, table: RiskTable, layout: Spells) -> str | None:
        """Permutation then mixes two ways of leaving, which the subdistribution risk sets weigh differently."""
        return "so does the hazard of the competing events" if _competing_hazards_differ(layout, table) else None


@once_per_table
def _competing_hazards_differ(layout: Spells, table: RiskTable) -> bool:
    """Several members of a battery ask, and it sorts the rows afresh."""
    rows = layout.rows
    assert rows.competing is not None
    grid, cells = build_grid(rows.time, rows.competing, rows.stratum, rows.tolerance)
    shape = (1, table.n_groups, len(grid.cell_times))
    counts = np.bincount(rows.group * shape[2] + cells, rows.counts, np.prod(shape)).reshape(shape)
    return log_rank_p_value(np.ones(len(grid.times)), RiskTable(grid, counts)) < thresholds.UNEQUAL_FOLLOW_UP_P
