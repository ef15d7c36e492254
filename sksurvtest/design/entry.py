"""Delayed entry: a row is at risk only after it, which can leave a curve fragile or undefined."""

from dataclasses import replace

import numpy as np
import pandas as pd

from sksurvtest.core.arrays import Array
from sksurvtest.core.messages import FollowUp, Message
from sksurvtest.core.parameters import listing, show_time
from sksurvtest.core.tags import CALIBRATIONS
from sksurvtest.design.part import Part, Traits
from sksurvtest.influence.functions import robust_influences
from sksurvtest.layout.rows import Rows
from sksurvtest.layout.spells import Spells
from sksurvtest.tables.risk_table import RiskTable


class DelayedEntry(Part[Spells]):
    name = "time_enter"
    calibrations = CALIBRATIONS - {"conditional bootstrap"}
    traits = Traits(risk_sets_grow=True)
    methods = "Subjects were at risk only after their entry (left truncation)."

    def is_in(self, rows: Rows) -> bool:
        return rows.entry is not None

    def apply(self, table: RiskTable, layout: Spells, members: Array | None) -> RiskTable:
        assert layout.entry_cells is not None
        rows = layout.rows
        entries = layout.tally(layout.entry_cells, rows.counts[None], members)
        risk_sets = replace(table.risk_sets, at_risk=table.grid.at_risk(table.counts - entries))
        if rows.subject is not None and members is None:
            risk_sets = replace(risk_sets, subject_counts=layout.tally(layout.cells, rows.subjects[None]))
        return table.with_risk_sets(risk_sets)

    def caution(self, table: RiskTable, rows: Rows, labels: Array, cap: float) -> str | None:
        return fragile_curve(table, labels, cap)


def _landmark_at(time: float, cap: float) -> FollowUp:
    """The argument that starts follow-up later, and still ends it where it did."""
    return FollowUp(show_time(time), show_time(cap) if np.isfinite(cap) else None)


def fragile_curve(table: RiskTable, labels: Array, cap: float = np.inf) -> str | None:
    """An event in an early risk set of one or two halves a curve, or takes it to zero, for all who enter later."""
    subjects, influences = table.subjects.subject_counts, robust_influences(table)
    competes = table.risk_sets.any_event is not None
    table = influences.spells.of_either_event.table(None, weighted=False) if influences and competes else table.subjects
    at_risk, events = table.at_risk[0], table.events[0]
    to_come = table.grid.at_risk(subjects)[0] - at_risk
    fragile = (2 * events >= at_risk) & (events > 0) & (to_come > 2 * at_risk)
    if not fragile.any():
        return None
    group, cell = np.unravel_index(np.where(fragile, table.times, -1).argmax(), fragile.shape)
    fate = "falls to zero" if table.survival[0, group, cell] == 0 else "is halved"
    curve = "chance of being free of both events" if competes else "curve"
    return Message(
        f"The {curve} of group {listing([labels[group]])} {fate} for good by time {show_time(table.times[cell])}, when "
        f"only {at_risk[group, cell]:.0f} subject(s) are at risk and {to_come[group, cell]:.0f} yet to enter. Whatever "
        "rests on the curves is then unreliable; ",
        _landmark_at(table.times[cell], cap),
        " avoids this.",
    )


def undefined_curve(
    until: float, table: RiskTable, rows: Rows, labels: Array, stratum_labels: Array | None, cap: float
) -> str | None:
    """The problem, if up to some time others fail while nobody in a group, or in a group's stratum, is at risk."""
    if rows.entry is None:
        return None
    relevant = table.times <= min(until, table.follow_up_end[0])
    any_event = table.risk_sets.any_event
    survival = table.survival if any_event is None else table.grid.events(any_event.survival)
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
    return Message(
        f"Nobody in group {listing([labels[group]])}{where} is at risk at {len(times)} event time(s) from "
        f"{show_time(times.min())} to {show_time(times.max())}, so its curve is undefined. Start later, with ",
        _landmark_at(times.max(), cap),
        ", or compare only hazards.",
    )
