"""The period in which curves are known, and areas under them."""

from typing import Any

import numpy as np

from sksurvtest.core import thresholds
from sksurvtest.core.arrays import Array, pad_front, ratio
from sksurvtest.core.parameters import listing, show_time
from sksurvtest.design.sample import Sample
from sksurvtest.tables.risk_table import RiskTable


class UndefinedError(ValueError):
    """The data do not allow an estimate. A report gives only the `cause`, which is a clause that holds no code."""

    def __init__(self, message: str, cause: str = "") -> None:
        super().__init__(message)
        self.cause = cause


def check_within_follow_up(name: str, time: float, table: RiskTable) -> None:
    """Require a time at which every group's curve is known."""
    end = table.follow_up_end[0]
    if table.grid.snap(time) > end:
        where = "" if table.grid.cell_strata.single else " in some stratum"
        usable = f"the usable range is 0 to {show_time(end)}"
        remedy = _if_matched(table) or (" To go further, merge the small strata." if where else "")
        raise UndefinedError(
            f"{name}={show_time(time)} is beyond some group's follow-up{where}; {usable}.{remedy}",
            f"a group's follow-up ended too soon{where}",
        )


def strata_are_matched_sets(table: RiskTable) -> bool:
    """Whether there are many strata, most of them too small to have curves."""
    sizes = table.grid.cell_strata.totals(table.subjects.pooled.counts[0, 0])
    return len(sizes) >= thresholds.MATCHED_SETS and np.median(sizes) <= thresholds.MATCHED_SET_SIZE


def _if_matched(table: RiskTable) -> str:
    return " If the strata are matched sets, give them as clusters." if strata_are_matched_sets(table) else ""


def check_curves_exist(until: float, sample: Sample, table: RiskTable) -> None:
    """Require every group in every stratum, and someone of each at risk at every event up to a time."""
    strata, labels = table.grid.cell_strata, sample.origin.stratum_labels
    if (absent := strata.totals(sample.counts) == 0).any():
        assert table.grid.stratum is not None and labels is not None
        group, lacking = absent.any(axis=1).argmax(), table.grid.stratum[strata.bounds[:-1]]
        raise UndefinedError(
            f"Group {sample.label(group)} has no rows in stratum {listing(labels[lacking[absent[group]]])}, so its "
            f"curve there is undefined. Merge strata, or use a test of the log-rank family.{_if_matched(table)}",
            "a stratum lacked one of the groups",
        )
    if (problem := sample.undefined_curve(table, until)) is not None:
        raise UndefinedError(problem, "at some event times nobody in one group was at risk")


def check_after_landmark(name: str, time: Any, sample: Sample) -> None:
    if (landmark := sample.origin.landmark) is not None and sample.grid.snap(time) <= landmark:
        raise ValueError(
            f"{name}={show_time(time)} is not after the start of follow_up, {show_time(landmark)}. "
            "Times are still counted from the original origin."
        )


def latest_by(time: float, table: RiskTable) -> Array:
    """Which event time is the last of its stratum up to `time`."""
    passed = table.times <= table.grid.snap(time)
    return passed & ~table.grid.strata.following(passed, False)


def value_at(time: float, values: Array, initial: float, table: RiskTable) -> Array:
    """A step function of the event times at `time`, counting the events there.

    Strata are averaged by their shares of the subjects.
    """
    shares = latest_by(time, table) * table.stratum_shares
    return np.vecdot(values, shares) + initial * np.round(1 - shares.sum(axis=-1), 12)


def step_widths(times: Array, start: Any, stop: Any) -> Array:
    """How long each step lasts within [start, stop]: the one before the first time, then one from each.

    The unit is `stop`, so that squared areas can neither overflow nor underflow.
    """
    edges = np.clip(pad_front(np.append(times, np.inf), 0), start, np.maximum(start, stop))
    return ratio(np.diff(edges, axis=-1), np.maximum(start, stop))


def time_to_next(times: Array, chosen: Array, stop: Any) -> Array:
    """For each chosen time, how long until the next chosen one or `stop`; 0 for the others."""
    upcoming = np.minimum.accumulate(np.where(chosen, times, np.inf)[..., ::-1], axis=-1)
    following = pad_front(upcoming[..., :-1], np.inf)[..., ::-1]
    return np.maximum(np.minimum(following, stop) - times, 0) * chosen
