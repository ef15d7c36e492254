"""From the arguments of ``fit`` to a sample."""

from dataclasses import replace
from typing import Any

import numpy as np

from sksurvtest.core.arrays import Array
from sksurvtest.core.messages import FollowUp, Message, Name
from sksurvtest.core.parameters import listing, show_time
from sksurvtest.core.tags import MAX_GROUPS
from sksurvtest.core.warnings import warn
from sksurvtest.design.sample import Origin, SampleWithRows, tabulate
from sksurvtest.layout.rows import Rows
from sksurvtest.reading.cautions import code_among_times
from sksurvtest.reading.clusters import read_clusters
from sksurvtest.reading.columns import read_counts, read_weights
from sksurvtest.reading.covariates import read_covariates, read_with_gaps
from sksurvtest.reading.follow_up import (
    first_spells,
    join_spells,
    move_events_at_entry,
    read_entry,
    read_follow_up,
    restrict,
)
from sksurvtest.reading.frames import check_same_row_order
from sksurvtest.reading.labels import check_text_order, encode_labels, read_labels
from sksurvtest.reading.outcomes import read_exact_outcomes, read_outcomes, tolerance_of
from sksurvtest.reading.subgroups import read_subgroups


def read_sample(
    y: Any,
    groups: Any,
    *,
    group_order: Any = None,
    follow_up: Any = None,
    min_groups: int = 2,
    order_matters: bool = False,
    **columns: Any,
) -> SampleWithRows:
    """Validate the arguments of ``fit``."""
    rows, stratum_labels, cautions = _read_rows(y, groups, follow_up, **columns)
    codes, labels = encode_labels("groups", rows.group, group_order)
    check_grouping(labels, np.bincount(codes, rows.count), min_groups)
    if order_matters and group_order is None and not getattr(rows.group, "ordered", False):
        check_text_order(labels)
    described, coded = replace(rows, group=codes), replace(rows, group=codes, baseline=None)
    # Subgroups may change between a subject's rows. Only their own analysis must then keep those rows apart.
    rows = join_spells(coded if coded.subgroups is None else replace(coded, subgroups=None))
    cautions.append(code_among_times(rows))
    sample = tabulate(*_within(follow_up, rows, labels, Origin(stratum_labels)))
    if coded.subgroups is not None:
        divided = tabulate(*_within(follow_up, join_spells(coded), labels, Origin(stratum_labels)))
        sample = replace(sample, in_subgroups=divided)
    if described.baseline is not None:
        has_spells = rows.subject is not None or len(rows.time) < len(coded.time)
        within = described if follow_up is None else described[restrict(described, *read_follow_up(follow_up))[1]]
        sample = replace(sample, at_baseline=first_spells(within) if has_spells else within)
    rows, origin = sample.rows, sample.origin
    if parts := sample.design.parts:
        for part in parts:
            part.check(rows, labels)
        table = sample.table()
        cautions += [part.caution(table, rows, labels, origin.cap) for part in parts]
    if not (raised := tuple(filter(None, cautions))):
        return sample
    for caution in raised:
        warn(caution)
    return replace(sample, origin=replace(origin, cautions=raised))


def _within(follow_up: Any, rows: Rows, labels: Array, origin: Origin) -> tuple[Rows, Array, Origin]:
    """The rows of the period of follow-up, ready to be tabulated."""
    if follow_up is None:
        return rows, labels, origin
    start, end = read_follow_up(follow_up)
    capped, inside = restrict(rows, start, end)
    kept = capped[inside]
    if not (sizes := np.bincount(kept.group, kept.subjects, len(labels))).all():
        period = FollowUp(None if start is None else show_time(start), show_time(end) if end < np.inf else None)
        raise ValueError(Message(f"Nobody in group {listing(labels[sizes == 0])} is at risk during ", period, "."))
    outside = (np.bincount(rows.group, rows.subjects) - sizes).astype(np.int64)
    return kept, labels, replace(origin, landmark=start, cap=end, n_outside=outside)


def _read_rows(y: Any, groups: Any, follow_up: Any, **arguments: Any) -> tuple[Rows, Array | None, list[str | None]]:
    """The rows, which still have their groups' labels; the labels of the strata; and any cautions."""
    if getattr(getattr(groups, "dtype", None), "names", None):
        raise TypeError(
            "groups is a structured array. Are y and groups swapped? The order is (y, groups). For fit(X, y), as at "
            "the end of a Pipeline, use sksurvtest.model_selection.GroupingTest(test=...)."
        )
    time, event, right, competing = read_outcomes(y)
    n_rows, given = len(time), {name: value for name, value in arguments.items() if value is not None}
    others = [name for name in given if name not in ("strata", "sample_weight", "baseline")]
    if right is not None and (others or follow_up is not None):
        problem, other = "Interval censoring cannot be combined with ", others[0] if others else "follow_up"
        raise ValueError(Message(problem, Name(other), "; only with strata and ", Name("sample_weight"), "."))
    check_same_row_order(groups=groups, **given)
    columns: dict[str, Any] = {"right": right, "competing": competing, "tolerance": tolerance_of(y)}
    stratum_labels = of_clusters = None
    for name, values in given.items():
        match name:
            case "strata":
                columns["stratum"], stratum_labels = encode_labels(name, read_labels(name, values, n_rows))
            case "sample_weight":
                columns["count"] = read_counts(values, n_rows)
            case "covariates":
                columns["covariates"] = read_covariates(name, values, n_rows)
            case "subgroups":
                columns["subgroups"] = read_subgroups(values, event)
            case "baseline":
                columns["baseline"] = read_with_gaps(name, values, n_rows)
            case "time_enter":
                columns["entry"], columns["tolerance"] = read_entry(values, time, columns["tolerance"])
            case "probability_weight":
                columns["weight"] = read_weights(values, n_rows)
            case "clusters":
                columns["cluster"], of_clusters = read_clusters(name, values, n_rows)
            case "subjects":  # the command line knows both
                columns["subject"] = encode_labels(name, read_labels(name, values, n_rows))[0]
            case _:
                raise TypeError(f"There is no argument {name!r}.")
    rows = Rows(time, event, read_labels("groups", groups, n_rows), **columns)
    rows, of_events = move_events_at_entry(rows)
    if rows.count is not None and not rows.count.all():
        rows = rows[rows.count > 0]
    return rows, stratum_labels, [of_clusters, of_events]


def check_grouping(labels: Array, sizes: Array, min_groups: int) -> None:
    if len(labels) < min_groups:
        raise ValueError(f"groups holds only one group, {listing(labels)}; a comparison needs at least two.")
    n_single = int(np.count_nonzero(sizes == 1))
    if len(labels) > MAX_GROUPS or n_single > max(len(labels) / 2, 2):
        raise ValueError(
            f"groups looks like a continuous variable or an identifier: it has {len(labels)} labels "
            f"(the limit is {MAX_GROUPS}), and {n_single} occur once. Bin it first, at cuts that are chosen without "
            "looking at the outcomes; CutpointTest pays for a search."
        )


def read_ungrouped(y: Any, **columns: Any) -> SampleWithRows:
    """Everyone as one group, for those who will try many groupings of the same rows."""
    return read_sample(y, np.zeros(len(read_exact_outcomes(y)[0]), int), min_groups=1, **columns)
