"""Which null law "auto" takes: the rules of docs/calibration.md, in their order. The sentences are in `reasons`."""

from collections.abc import Sequence
from typing import NamedTuple

from sksurvtest.calibration import facts, reasons
from sksurvtest.core.tags import EARLY_SCORE, SCORE, Law, Tags
from sksurvtest.design.sample import Sample
from sksurvtest.tables.risk_table import RiskTable

# With this many expected in every group, the scores are Gaussian even at the earliest cut.
_MANY_EVENTS = 300
_FEW_EVENTS = 30
# Cells x groups, or for a costly statistic 100 x event times x groups: about half a minute of resampling.
_AFFORDABLE = 60_000


class Choice(NamedTuple):
    law: Law
    reason: str


def for_one(tags: Tags, sample: Sample, table: RiskTable) -> Choice:
    return unless_permutation_misleads(_by_the_rules(tags, sample, table), [tags], table)


def _by_the_rules(tags: Tags, sample: Sample, table: RiskTable) -> Choice:
    return (
        _what_the_design_allows(tags, sample, table)
        or _scores_that_are_permuted(tags, sample)
        or _a_tiny_group(tags, table)
        or _the_usual_resampler(tags, table)
        or _too_few_data(tags, sample, table)
        or Choice(tags.usual, reasons.enough_data(sample))
    )


def for_battery(methods: Sequence[Tags], sample: Sample, table: RiskTable) -> Choice:
    """One law for all the members."""
    any_test = Tags(multipliers=True)
    if (choice := _what_the_design_allows(any_test, sample, table)) is not None:
        return unless_permutation_misleads(choice, [any_test], table)
    laws = {_by_the_rules(tags, sample, table).law for tags in methods}
    # It comes first because the tests that need it reject far too often with the others.
    if "conditional bootstrap" in laws:
        return Choice("conditional bootstrap", reasons.SHARED_FOLLOW_UP)
    if "multiplier bootstrap" in laws and all(_multipliers_suit(tags, sample, table) for tags in methods):
        return Choice("multiplier bootstrap", reasons.SHARED_MULTIPLIERS)
    return unless_permutation_misleads(Choice("permutation", reasons.shared_permutations(table)), methods, table)


def _multipliers_suit(tags: Tags, sample: Sample, table: RiskTable) -> bool:
    by_multipliers = tags._replace(usual="multiplier bootstrap")
    return tags.multipliers and _by_the_rules(by_multipliers, sample, table).law != "permutation"


def _what_the_design_allows(tags: Tags, sample: Sample, table: RiskTable) -> Choice | None:
    traits = sample.design.traits
    if "permutation" not in table.laws:
        if not tags.multipliers or (traits.limit_laws_allow_for_size and _has_limit_law(tags, table)):
            return Choice("asymptotic", reasons.limit_law_for_want_of_permutation(traits))
        if _has_limit_law(tags, table) and _multipliers_are_slow(tags, sample, table):
            return Choice("asymptotic", reasons.MULTIPLIERS_ARE_SLOW)
        return Choice("multiplier bootstrap", reasons.multipliers_for_want_of_permutation(traits))
    if not traits.trusts_limit_laws:
        return Choice("permutation", traits.why_resampled_so)
    return None


def unless_permutation_misleads(choice: Choice, methods: Sequence[Tags], table: RiskTable) -> Choice:
    if choice.law != "permutation" or not all(tags.multipliers for tags in methods):
        return choice
    doubts = filter(None, (facts.doubt_of_permutation(tags, table) for tags in methods))
    return next((Choice("multiplier bootstrap", doubt) for doubt in doubts), choice)


def _has_limit_law(tags: Tags, table: RiskTable) -> bool:
    return tags.usual == "asymptotic" and (table.independent_increments or not tags.by_increments)


def _multipliers_are_slow(tags: Tags, sample: Sample, table: RiskTable) -> bool:
    in_bins = 2 * (sample.design.traits.bins or 0) * table.n_groups * sample.n_strata
    return table.counts.size > _AFFORDABLE and not (gets_bins(tags, sample) and in_bins <= _AFFORDABLE)


def _scores_that_are_permuted(tags: Tags, sample: Sample) -> Choice | None:
    reason = sample.design.traits.why_scores_are_permuted
    return Choice("permutation", reason) if reason and tags.family == "score" else None


def _a_tiny_group(tags: Tags, table: RiskTable) -> Choice | None:
    if tags.usual == "permutation" and tags.multipliers and _defeats_permutation(table):
        return Choice("conditional bootstrap", reasons.TINY_GROUP)
    return None


def _defeats_permutation(table: RiskTable) -> bool:
    """A standardized score withstands unequal follow-up, unless a group is both tiny and outnumbered."""
    smallest = table.sizes.min()
    is_tiny = smallest < EARLY_SCORE.subjects and 4 * smallest < table.sizes.max()
    return is_tiny and "conditional bootstrap" in table.laws and facts.follow_up_differs(table)


def _the_usual_resampler(tags: Tags, table: RiskTable) -> Choice | None:
    if tags.usual == "conditional bootstrap":
        return Choice(tags.usual, reasons.NEEDS_FOLLOW_UP)
    if tags.usual == "multiplier bootstrap" or _has_limit_law(tags, table):
        return None
    return Choice("permutation", reasons.NO_LIMIT_LAW)


def _too_few_data(tags: Tags, sample: Sample, table: RiskTable) -> Choice | None:
    if (shortfall := facts.shortfall(tags, sample, table)) is None:
        return None
    lacking = reasons.describe(shortfall, sample)
    if not tags.resamples:
        return Choice(tags.usual, reasons.CANNOT_RESAMPLE.format(lacking))
    if _cost_of_dealing(tags, sample, table) > _AFFORDABLE:
        return Choice(tags.usual, reasons.RESAMPLING_IS_SLOW.format(lacking))
    return Choice(fallback(tags, table), reasons.TOO_FEW.format(lacking))


def _cost_of_dealing(tags: Tags, sample: Sample, table: RiskTable) -> float:
    if tags.costly:
        return 100 * table.events.size
    if table._modelled is not None and tags.family == "effect":  # each resample has a model of its own
        return 4 * table._modelled.members.size * (len(table._modelled.spells.regressors) + 2)
    dealt = sample.binned(table) if gets_bins(tags, sample) else table
    return max(dealt.counts.size, dealt.dealer().units._extent) * max(table.n_groups / 10, 1)


def fallback(tags: Tags, table: RiskTable) -> Law:
    """What takes the place of a large-sample law."""
    if "conditional bootstrap" not in table.laws:
        return "permutation" if "permutation" in table.laws else "multiplier bootstrap"
    alike, unlike = tags.fallback
    if _defeats_permutation(table) or (unlike != "permutation" and facts.follow_up_differs(table)):
        return "conditional bootstrap"
    # A bootstrap from a curve of few steps rejects too often.
    return alike if table.pooled.events.sum() >= _FEW_EVENTS else "permutation"


def gets_bins(tags: Tags, sample: Sample) -> bool:
    return tags.binnable and sample.is_large


def for_large_data(
    choice: Choice, methods: Sequence[Tags], sample: Sample, table: RiskTable
) -> tuple[Choice, RiskTable]:
    """The law, and the table to resample."""
    binned = sample.binned(table)
    is_linear = all(tags.multipliers and tags.period == Tags().period for tags in methods)
    if is_linear and "permutation" in table.laws and _scores_are_gaussian(methods, sample, table, binned):
        choice = Choice("multiplier bootstrap", reasons.GAUSSIAN)
    if binned.counts.size > table.counts.size * 0.9 and table._study is None:  # as with many small strata
        return choice, table
    return choice._replace(reason=reasons.in_bins(choice.reason, len(binned.times))), binned


def _scores_are_gaussian(methods: Sequence[Tags], sample: Sample, table: RiskTable, binned: RiskTable) -> bool:
    if table.has_sandwich:  # few cuts are tried, and none early
        return facts.shortfall(Tags(needs=SCORE._replace(subjects=EARLY_SCORE.subjects)), sample, table) is None
    if any(facts.shortfall(tags, sample, table) for tags in methods):
        return False
    if table.expected_events.min() >= _MANY_EVENTS:
        return True
    # Bins do not shorten the dealing of whole rows, so there fewer events must do.
    return table.expected_events.min() >= _MANY_EVENTS / 3 and binned.dealer().units._extent > _AFFORDABLE / 3
