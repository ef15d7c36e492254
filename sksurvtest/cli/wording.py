"""The library's messages, in the command's own terms."""

import pandas as pd

from sksurvtest.core.messages import FollowUp, Message, Name, Position

_FLAGS = {
    "time_enter": "--enter",
    "probability_weight": "--weight",
    "sample_weight": "--count",
    "follow_up": "--follow-up",
    "group_order": "--group-order",
    "PairwiseTest": "--pairwise",
}
_FLAGS_OF_COLUMNS = {"covariates": "--covariate", "subgroups": "--subgroup", "baseline": "--baseline"}


def for_the_shell(message: str | Exception, rows: pd.Index | None = None, **names: str) -> str:
    """`rows` are the file's numbers of the rows that were fitted. `names` are further words for arguments."""
    return "".join(_reworded(part, rows, _FLAGS | names) for part in Message(message).parts)


def _reworded(part: str, rows: pd.Index | None, names: dict[str, str]) -> str:
    if isinstance(part, FollowUp):
        return " ".join(["--follow-up", *(end or "none" for end in part.ends)])
    if isinstance(part, Position) and rows is not None:
        return f"row {rows[part.position]}"
    if isinstance(part, Name) and part.column is not None and part.name in _FLAGS_OF_COLUMNS:
        return f"{_FLAGS_OF_COLUMNS[part.name]} {part.column!r}"
    return names.get(part, part) if isinstance(part, Name) else part
