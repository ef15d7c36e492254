"""Which columns the options name, and for what."""

import argparse

from sksurvtest.cli.cells import fold
from sksurvtest.cli.covariates import without_factor
from sksurvtest.core.parameters import listing

OUTCOME = ("left", "right", "time", "event")
TIMES = ("left", "right", "time", "enter")
AMOUNTS = {"weight": "a weight", "count": "a count"}
_ROLES = (
    *OUTCOME,
    "enter",
    "origin",
    *AMOUNTS,
    "group",
    "strata",
    "id",
    "cluster",
    "covariate",
    "subgroup",
    "baseline",
)
# Without these, the data would be misread.
_BUNDLED = {
    "channing": {"enter": "entry"},
    "cosmesis": {"left": "left", "right": "right"},
    "mgus": {"event": "status"},
    "retinopathy": {"cluster": "patient"},
}


class Roles(dict[str, list[str]]):
    """The names of the columns in each role; none for a role that is not filled."""

    def names(self, *roles: str) -> list[str]:
        return [name for role in roles or self for name in self[role]]


def read_roles(options: argparse.Namespace, dataset: str | None) -> Roles:
    roles = Roles()
    for role in _ROLES:
        given = getattr(options, role) or _BUNDLED.get(dataset or "", {}).get(role)
        roles[role] = list(dict.fromkeys(filter(None, given if isinstance(given, list) else [given])))
    for role in ("covariate", "baseline"):
        roles[role] = list(dict.fromkeys(map(without_factor, roles[role])))
    ends, has_status = roles.names("left", "right"), options.event_value or options.competing_value
    if not ends:
        roles["time"], roles["event"] = roles["time"] or ["time"], roles["event"] or ["event"]
    elif len(ends) < 2 or roles.names("time", "event") or has_status:
        raise ValueError("--left and --right go together, and take the place of --time, --event and --event-value.")
    elif roles["enter"]:
        raise ValueError("Interval censoring cannot be combined with --enter; only with --strata and --count.")
    roles["group"] = roles["group"] or ["group"]
    # A centre may be both a stratum and a cluster, and a subject is a cluster.
    _check_distinct(roles, [role for role in roles if role not in ("cluster", "covariate", "subgroup", "baseline")])
    for role in ("covariate", "subgroup"):
        _check_distinct(roles, [*OUTCOME, "group", "id", role])
    return roles


def _check_distinct(roles: Roles, some: list[str]) -> None:
    if len(set(map(fold, names := roles.names(*some)))) < len(names):
        flags = ", ".join(f"--{role}" for role in some if roles[role])
        raise ValueError(f"{flags} must name different columns; got {listing(names)}.")
