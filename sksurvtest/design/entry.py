"""Delayed entry: a row is at risk only after it, which can leave a curve fragile or undefined."""

import numpy as np
import pandas as pd

from sksurvtest.core.arrays import Array
from sksurvtest.core.parameters import listing, show_time
from sksurvtest.core.tags import LAWS
from sksurvtest.design.part import Part, Traits
from sksurvtest.tables.risk_table import RiskTable
from sksurvtest.tables.rows import Rows
from sksurvtest.tables.spells import Spells


class DelayedEntry(Part):
    name = "time_enter"
    laws = LAWS - {"conditional bootstrap"}
    traits = Traits(risk_sets_grow=True)
    methods = "Subjects were at risk only after their entry."

    def is_in(self, rows: Rows) -> bool:
        return rows.entry is not None

    def apply(self, table: RiskTable, layout: Spells, members: Array | None) -> RiskTable:
        assert layout.entry_cells is not None
        rows = layout.rows
        entries = layout.tally(layout.entry_cells, rows.counts[None], members)
        table = table.given(at_risk=table.grid.at_risk(table.counts - entries))
        if rows.subject is None or members is not None:
            return table
        return table.given(_census=layout.tally(layout.cells, rows.subjects[None]))

    def caution(self, table: RiskTable, rows: Rows, labels: Array, cap: float) -> str | None:
        return fragile_curve(table, labels, cap)


def _landmark_at(time: float, cap: float) -> str:
    """The argument that starts follow-up later, and still ends it where it did."""
    return f"follow_up=({show_time(time)}, {show_time(cap) if np.isfinite(cap) else None})"


def fragile_curve(table: RiskTable, labels: Array, cap: float = np.inf) -> str | None:
    """An event in an early risk set of one or two halves a curve, or takes it to zero, for all who enter later."""
    census, competes = table.subjects._census, table._incidence is not None
    table = table._influences.spells.of_either_event.table(None, weighted=False) if competes else table.subjects
    at_risk, events = table.at_risk[0], table.events[0]
    to_come = table.grid.at_risk(census)[0] - at_risk
    fragile = (2 * events >= at_risk) & (events > 0) & (to_come > 2 * at_risk)
    if not fragile.any():
        return None
    group, cell = np.unravel_index(np.where(fragile, table.times, -1).argmax(), fragile.shape)
    fate = "falls to zero" if table.survival[0, group, cell] == 0 else "is halved"
    curve = "chance of being free of both events" if competes else "curve"
    return (
        f"The {curve} of group {listing([labels[group]])} {fate} for good by time {show_time(table.times[cell])}, when "
        f"only {at_risk[group, cell]:.0f} subject(s) are at risk and {to_come[group, cell]:.0f} yet to enter. Whatever "
        f"rests on the curves is then unreliable; {_landmark_at(table.times[cell], cap)} avoids this."
    )


def undefined_curve(
    until: float, table: RiskTable, rows: Rows, labels: Array, stratum_labels: Array | None, cap: float
) -> str | None:
    """The problem, if up to some time others fail while nobody in a group, or in a group's stratum, is at risk."""
    if rows.entry is None:
        return None
    relevant = table.times <= min(until, table.follow_up_end[0])
    survival = table.survival if table._incidence is None else table.grid.events(table._incidence.either.survival)
    gaps, where = (table.at_risk[0] == 0) & (survival[0] > 0) & relevant, ""
    group = np.where(gaps, table.times, -1).max(axis=1).argmax()
    times = table.times[gaps[group]]
    if stratum_labels is not None and rows.stratum is not None:
        # A stratum has no event times of its own before anyone enters it.
        entries = pd.Series(rows.entry).groupby([rows.group, rows.stratum]).min()
        if (missed := table.times[relevant & (table.times <= entries.max())]).max(initial=-1) > times.max(initial=-1):
            (group, stratum), times = entries.idxmax(), missed
            where = f" of stratum {listing([stratum_labels[stratum]])}"
    if not len(times):
        return None
    return (
        f"Nobody in group {listing([labels[group]])}{where} is at risk at {len(times)} event time(s) from "
        f"{show_time(times.min())} to {show_time(times.max())}, so its curve is undefined. Start later, with "
        f"{_landmark_at(times.max(), cap)}, or compare only hazards."
    )
