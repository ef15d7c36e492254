"""What a report shows, in order. The web page and the Word document both set these blocks."""

from collections.abc import Iterator, Sequence
from typing import Any, Literal, NamedTuple

import pandas as pd

from sksurvtest.presentation.numbers import joined
from sksurvtest.presentation.p_values import PValue
from sksurvtest.presentation.sources import bibliography, cite, full_reference
from sksurvtest.presentation.subgroups import subgroup_table
from sksurvtest.presentation.words import capitalized, group_name
from sksurvtest.report import tables
from sksurvtest.report.baseline_table import baseline_table
from sksurvtest.report.findings import Findings

Kind = Literal["title", "heading", "conclusion", "text", "note", "list", "cautions", "facts", "table", "figure"]

# The longer side of a table runs down the page.
_MAX_GROUPS_ACROSS = 4
_CHANGING = "Subjects count in the group that they were in at each time, so these curves describe no real cohort."


class Block(NamedTuple):
    kind: Kind
    content: Any  # text, a list of texts, a dict of texts, a table of texts, or a PNG image
    caption: str = ""


class Pictures(NamedTuple):
    """Each is a PNG image, or else why there is none."""

    curves: bytes | str
    forest: bytes | str | None


def contents(found: Findings, write_up: str, details: Sequence[str], pictures: Pictures) -> Iterator[Block]:
    """`write_up` is the conclusion and the methods."""
    words, (conclusion, _, methods) = found.words, write_up.rpartition("\n\n")
    subject = words.curve if words.is_incidence else words.endpoint or words.curve
    if found.setting.events_recur:
        subject = words.endpoint or "recurrent events"
    yield Block("title", f"Comparison of {subject}")
    if isinstance(pictures.curves, bytes):
        yield Block("figure", pictures.curves, " ".join(_caption(found)))
    else:
        yield Block("note", f"There is no figure. {pictures.curves}")
    yield Block("conclusion", conclusion)
    if found.cautions:
        yield Block("cautions", found.cautions, "Cautions")
    for section in (_baseline, _groups, _rates, _effects, _covariates, _test):
        yield from section(found)
    yield from _subgroups(found, pictures.forest)
    if details:
        yield from (Block("heading", "Details"), Block("list", details))
    yield from _band(found)
    yield Block("heading", "Methods")
    if source := tables.source_table(found):
        yield Block("facts", source)
    yield Block("text", methods)
    yield Block("heading", "References")
    yield Block("list", sorted(full_reference(key) for key in bibliography() if cite(key) in methods))


def _caption(found: Findings) -> Iterator[str]:
    words, reference, ratios = found.words, group_name(found.reference), found.ratios.over_time
    if not found.design.traits.exact_times:
        yield "Turnbull's curves. Within each shaded box a curve may take any course."
        return
    kind = "crude " if found.curves.are_crude and not found.weighted else found.design.traits.curves
    intervals = f" with pointwise {found.level} confidence intervals" if len(found.groups) == 2 else ""
    yield capitalized(f"{kind}{'mean number of events' if found.setting.events_recur else words.curve}{intervals}.")
    if found.groups_change:
        yield _CHANGING
    if found.shows_bands:
        yield f"Beneath, the difference from {reference} with its simultaneous band."
        if len(found.confirmed_periods):
            yield f"Bars, in the colour of the group whose curve is {words.better}, mark where that excludes zero."
    if ratios is not None and ratios.is_smooth:
        yield f"Last, the {words.ratio} to {reference} over time, with its simultaneous band."
    elif ratios is not None:
        yield (
            f"Last, the {words.ratio} to {reference} in periods with equally many events, with pointwise confidence "
            "intervals."
        )


def _turned(found: Findings, table: pd.DataFrame) -> Block:
    return Block("table", table.T if len(found.groups) <= _MAX_GROUPS_ACROSS else table)


def _baseline(found: Findings) -> Iterator[Block]:
    if found.baseline is None:
        return
    yield Block("heading", "The subjects at the start")
    yield Block("table", baseline_table(found.baseline, found.groups.index.tolist()))
    difference = "the second group's mean less the first's" if len(found.groups) == 2 else "the range of the means"
    weights = " Only the last column allows for the weights." if found.weighted else ""
    yield Block(
        "note",
        f"Percentages are of those with a known value. A standardized difference is {difference}, in standard "
        f"deviations.{weights}",
    )


def _groups(found: Findings) -> Iterator[Block]:
    title = "The groups, by the time spent in each" if found.groups_change else "The groups"
    if found.covariates:
        title += ", ignoring the covariates" if found.curves.are_crude else ", reweighted to the same covariate means"
    yield Block("heading", title + (", ignoring the strata" if found.stratified else ""))
    yield _turned(found, tables.group_table(found))
    notes = [f"In brackets, {found.level} confidence intervals, each for its own estimate alone."]
    notes *= "median_lower" in found.groups
    notes += ["The estimates are weighted, and the counts are not."] * found.weighted + [
        _CHANGING
    ] * found.groups_change
    if notes:
        yield Block("note", " ".join(notes))


def _rates(found: Findings) -> Iterator[Block]:
    if (table := tables.rate_table(found)) is not None:
        ignored = [name for name, has in (("strata", found.stratified), ("covariates", found.covariates)) if has]
        yield Block("heading", f"Rates, ignoring the {joined(ignored)}" if ignored else "Rates")
        yield Block("table", table)


def _effects(found: Findings) -> Iterator[Block]:
    if (table := tables.effect_text(found)).empty:
        return
    reference, is_within = group_name(found.reference), found.stratified and not found.differences.unstratified
    yield Block("heading", f"Against {reference}{', within strata' if is_within else ''}")
    yield _turned(found, table)
    note = f"Ratios and differences, with {found.level} confidence intervals, each for its own estimate alone."
    if found.only_hazards_have_meaning and not found.setting.events_recur:
        note += " As subjects changed groups, only the ratios of hazards compare real subjects."
    if found.ratios.proportional is not None:
        check = PValue(found.ratios.proportional).for_a_journal(1 - found.confidence_level)
        note += f" Check of proportional hazards: {check}. A large p-value does not show that they are proportional."
    yield Block("note", note)


def _covariates(found: Findings) -> Iterator[Block]:
    if found.covariates:
        yield Block("heading", "The covariates")
        yield Block("table", tables.covariate_table(found))
        yield Block(
            "note",
            f"For one unit of a number, or for a level against the first, with {found.level} confidence intervals. "
            "They describe the model, and need not be causes.",
        )


def _test(found: Findings) -> Iterator[Block]:
    test = found.test
    yield Block("heading", "The test")
    yield Block("table", tables.member_table(found))
    overall = f"Overall {test.p_value.for_a_journal(found.alpha)}."
    yield Block("note", f"{overall} Calibration: {test.calibration}. {test.calibration_reason}")


def _subgroups(found: Findings, forest: bytes | str | None) -> Iterator[Block]:
    if found.subgroups is None:
        return
    yield Block("heading", "Subgroups")
    if isinstance(forest, bytes):
        caption = (
            f"The {found.subgroups.measure} against {group_name(found.reference)}. Dotted lines mark that of everyone, "
            "and the squares grow with the events."
        )
        yield Block("figure", forest, caption)
    yield Block("table", subgroup_table(found.subgroups).set_index("Subgroup"))


def _band(found: Findings) -> Iterator[Block]:
    if not found.shows_bands or (periods := tables.period_table(found)).empty:
        return
    yield Block("heading", "When the band confirms a difference")
    yield Block("table", periods)
    doubt = "" if found.rejects else " The test did not establish a difference, so they are only exploratory."
    yield Block("note", f"A difference may well extend beyond these times.{doubt}")
