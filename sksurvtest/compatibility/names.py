"""Undocumented helpers that `RiskTable` had in earlier releases. A table no longer knows how it is resampled."""

from sksurvtest.core.tags import CALIBRATIONS
from sksurvtest.tables.multipliers import Draw, event_multipliers
from sksurvtest.tables.risk_table import RiskTable


def _require_ordinary(table: RiskTable, name: str) -> None:
    """Tests of a user's own get no other tables."""
    if table.risk_sets.at_risk is not None or table.variances.influences is not None:
        raise AttributeError(f"RiskTable.{name} serves only right-censored data without weights, clusters or the like.")


def _laws(table: RiskTable) -> frozenset[str]:
    _require_ordinary(table, "laws")
    return CALIBRATIONS


def _dealer(table: RiskTable) -> tuple[RiskTable, None]:
    _require_ordinary(table, "dealer")
    return table, None


def _multipliers(table: RiskTable) -> Draw:
    _require_ordinary(table, "multipliers")
    return event_multipliers(table)


def restore_names() -> None:
    members = {
        "laws": property(_laws),
        "dealer": _dealer,
        "multipliers": _multipliers,
        "for_limit_law": RiskTable.for_asymptotics,
    }
    for name, member in members.items():
        setattr(RiskTable, name, member)
