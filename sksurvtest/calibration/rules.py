"""Which calibration "auto" takes: the rules of docs/calibration.md, in their order. The sentences are in `reasons`."""

from collections.abc import Sequence
from typing import NamedTuple

from sksurvtest.calibration import facts, reasons
from sksurvtest.core import thresholds
from sksurvtest.core.tags import Calibration, Tags
from sksurvtest.core.thresholds import EARLY_SCORE, SCORE
from sksurvtest.design.sample import Sample, SampleWithRows
from sksurvtest.design.source import Source
from sksurvtest.tables.risk_table import RiskTable


class Choice(NamedTuple):
    calibration: Calibration
    reason: str


def for_one(tags: Tags, sample: Sample, table: RiskTable) -> Choice:
    return unless_permutation_misleads(_by_the_rules(tags, sample, table), [tags], sample.source(table))


def _by_the_rules(tags: Tags, sample: Sample, table: RiskTable) -> Choice:
    return (
        _what_the_design_allows(tags, sample, table)
        or _scores_that_are_permuted(tags, sample)
        or _a_tiny_group(tags, sample, table)
        or _the_usual_resampler(tags, table)
        or _too_few_data(tags, sample, table)
        or Choice(tags.usual, reasons.enough_data(sample))
    )


def for_battery(methods: Sequence[Tags], sample: Sample, table: RiskTable) -> Choice:
    """One calibration for all the members."""
    any_test = Tags(multipliers=True)
    if (choice := _what_the_design_allows(any_test, sample, table)) is not None:
        return unless_permutation_misleads(choice, [any_test], sample.source(table))
    calibrations = {_by_the_rules(tags, sample, table).calibration for tags in methods}
    # It comes first because the tests that need it reject far too often with the others.
    if "conditional bootstrap" in calibrations:
        return Choice("conditional bootstrap", reasons.SHARED_FOLLOW_UP)
    if "multiplier bootstrap" in calibrations and all(_multipliers_suit(tags, sample, table) for tags in methods):
        return Choice("multiplier bootstrap", reasons.SHARED_MULTIPLIERS)
    return unless_permutation_misleads(
        Choice("permutation", reasons.shared_permutations(table)), methods, sample.source(table)
    )


def _multipliers_suit(tags: Tags, sample: Sample, table: RiskTable) -> bool:
    by_multipliers = tags._replace(usual="multiplier bootstrap")
    return tags.multipliers and _by_the_rules(by_multipliers, sample, table).calibration != "permutation"


def _what_the_design_allows(tags: Tags, sample: Sample, table: RiskTable) -> Choice | None:
    traits = sample.design.traits
    if "permutation" not in sample.design.calibrations:
        if not tags.multipliers or (traits.asymptotics_allow_for_size and _has_asymptotics(tags, table)):
            return Choice("asymptotic", reasons.asymptotics_for_want_of_permutation(traits))
        if _has_asymptotics(tags, table) and _multipliers_are_slow(tags, sample, table):
            return Choice("asymptotic", reasons.MULTIPLIERS_ARE_SLOW)
        return Choice("multiplier bootstrap", reasons.multipliers_for_want_of_permutation(traits))
    if not traits.trusts_asymptotics:
        return Choice("permutation", traits.why_resampled_so)
    return None


def unless_permutation_misleads(choice: Choice, methods: Sequence[Tags], source: Source) -> Choice:
    if choice.calibration != "permutation" or not all(tags.multipliers for tags in methods):
        return choice
    doubts = filter(None, (source.doubt_of_permutation(tags) for tags in methods))
    return next((Choice("multiplier bootstrap", doubt) for doubt in doubts), choice)


def _has_asymptotics(tags: Tags, table: RiskTable) -> bool:
    return tags.usual == "asymptotic" and (table.independent_increments or not tags.by_increments)


def _multipliers_are_slow(tags: Tags, sample: Sample, table: RiskTable) -> bool:
    in_bins = 2 * (sample.design.traits.bins or 0) * table.n_groups * sample.n_strata
    return table.counts.size > thresholds.AFFORDABLE and not (
        gets_bins(tags, sample) and in_bins <= thresholds.AFFORDABLE
    )


def _scores_that_are_permuted(tags: Tags, sample: Sample) -> Choice | None:
    reason = sample.design.traits.why_scores_are_permuted
    return Choice("permutation", reason) if reason and tags.family == "score" else None


def _a_tiny_group(tags: Tags, sample: Sample, table: RiskTable) -> Choice | None:
    if tags.usual == "permutation" and tags.multipliers and _defeats_permutation(sample, table):
        return Choice("conditional bootstrap", reasons.TINY_GROUP)
    return None


def _defeats_permutation(sample: Sample, table: RiskTable) -> bool:
    """A standardized score withstands unequal follow-up, unless a group is both tiny and outnumbered."""
    smallest = table.sizes.min()
    is_tiny = smallest < EARLY_SCORE.subjects and thresholds.TINY_GROUP_RATIO * smallest < table.sizes.max()
    return is_tiny and "conditional bootstrap" in sample.design.calibrations and facts.follow_up_differs(table)


def _the_usual_resampler(tags: Tags, table: RiskTable) -> Choice | None:
    if tags.usual == "conditional bootstrap":
        return Choice(tags.usual, reasons.NEEDS_FOLLOW_UP)
    if tags.usual == "multiplier bootstrap" or _has_asymptotics(tags, table):
        return None
    return Choice("permutation", reasons.NO_ASYMPTOTICS)


def _too_few_data(tags: Tags, sample: Sample, table: RiskTable) -> Choice | None:
    if (shortfall := facts.shortfall(tags, sample, table)) is None:
        return None
    lacking = reasons.describe(shortfall, sample)
    if not tags.resamples:
        return Choice(tags.usual, reasons.CANNOT_RESAMPLE.format(lacking))
    if _cost_of_permuting(tags, sample, table) > thresholds.AFFORDABLE:
        return Choice(tags.usual, reasons.RESAMPLING_IS_SLOW.format(lacking))
    return Choice(fallback(tags, sample, table), reasons.TOO_FEW.format(lacking))


def _cost_of_permuting(tags: Tags, sample: Sample, table: RiskTable) -> float:
    if tags.costly:
        return thresholds.COST_OF_A_SOLVED_TIME * table.events.size
    if tags.family == "effect" and isinstance(sample, SampleWithRows) and (n_terms := sample.n_fitted_terms):
        # Each resample has a model of its own.
        return thresholds.COST_OF_A_MODELLED_ROW * table.n_groups * len(sample.rows.time) * (n_terms + 2)
    source = _in_bins(sample, table) if gets_bins(tags, sample) else sample.source(table)
    return max(source.table.counts.size, source.resampling().work) * max(table.n_groups / thresholds.CHEAP_GROUPS, 1)


def fallback(tags: Tags, sample: Sample, table: RiskTable) -> Calibration:
    """What takes the place of an asymptotic distribution."""
    if "conditional bootstrap" not in sample.design.calibrations:
        return "permutation" if "permutation" in sample.design.calibrations else "multiplier bootstrap"
    alike, unlike = tags.fallback
    if _defeats_permutation(sample, table) or (unlike != "permutation" and facts.follow_up_differs(table)):
        return "conditional bootstrap"
    return alike if table.pooled.events.sum() >= thresholds.BOOTSTRAP_EVENTS else "permutation"


def gets_bins(tags: Tags, sample: Sample) -> bool:
    return tags.binnable and sample.is_large


def _in_bins(sample: Sample, table: RiskTable) -> Source:
    return sample.source(table).binned(sample.design.traits.bins or 0)


def for_large_data(choice: Choice, methods: Sequence[Tags], sample: Sample, table: RiskTable) -> tuple[Choice, Source]:
    """The calibration, and what to resample."""
    binned = _in_bins(sample, table)
    is_linear = all(tags.multipliers and tags.period == Tags().period for tags in methods)
    may_permute = "permutation" in sample.design.calibrations
    if is_linear and may_permute and _scores_are_gaussian(methods, sample, table, binned):
        choice = Choice("multiplier bootstrap", reasons.GAUSSIAN)
    if not sample.design.parts and binned.table.counts.size > thresholds.USELESS_BINNING * table.counts.size:
        return choice, sample.source(table)
    return choice._replace(reason=reasons.in_bins(choice.reason, len(binned.table.times))), binned


def _scores_are_gaussian(methods: Sequence[Tags], sample: Sample, table: RiskTable, binned: Source) -> bool:
    if table.has_sandwich:  # few cuts are tried, and none early
        return facts.shortfall(Tags(needs=SCORE._replace(subjects=EARLY_SCORE.subjects)), sample, table) is None
    if any(facts.shortfall(tags, sample, table) for tags in methods):
        return False
    expected, discount = table.expected_events.min(), thresholds.NORMAL_SCORE_DISCOUNT
    if expected >= thresholds.NORMAL_SCORE_EVENTS:
        return True
    is_nearly_enough = discount * expected >= thresholds.NORMAL_SCORE_EVENTS
    return is_nearly_enough and discount * binned.resampling().work > thresholds.AFFORDABLE
