"""Competing events: whoever has one can never have the event, and so stays in its risk sets, free of it."""

from functools import partial

import numpy as np

from sksurvtest.core.arrays import Array
from sksurvtest.design.part import Part, Traits
from sksurvtest.design.weighting import influences_of
from sksurvtest.tables.incidence import Incidence
from sksurvtest.tables.influence import score_sandwich
from sksurvtest.tables.risk_table import RiskTable
from sksurvtest.tables.rows import Rows
from sksurvtest.tables.spells import Spells


class NoCompetingEvents(Part):
    """They were allowed for, but none occurred. The results are the ordinary ones, in the words of incidence."""

    name = "an outcome of competing risks"
    serves = frozenset({"score", "effect"})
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
    laws = frozenset({"asymptotic", "permutation", "multiplier bootstrap"})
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
        table = table.given(
            at_risk=np.maximum(incidence.at_risk(), table.at_risk),
            independent_increments=False,
            _subjects=table.subjects,
            _incidence=incidence,
            _influences=influences,
            _event_variances=None,
        )
        if rows.weight is not None:
            return table.given(_score_covariance=partial(score_sandwich, influences))
        if members is None and rows.cluster is None and rows.model is None:
            # Gray's test leaves a group out once all its subjects have had one event or the other.
            grays = {
                "at_risk": table.at_risk * (table.subjects.at_risk > 0),
                "_score_covariance": incidence.gray_covariance,
            }
            return table.given(_for_limit_law=grays)
        return table
