"""Which null law to use for some methods on some data, and why."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from sksurvtest.calibration.design import (
    follow_up_differs,
    has_heavy_ties,
    shortfall,
    smaller_group_is_seen_more,
    stray_group,
    ties_cluster_in_groups,
)
from sksurvtest.core.binning import bin_events, bin_rows
from sksurvtest.core.parameters import listing
from sksurvtest.core.risk_table import RiskTable
from sksurvtest.core.sample import Sample, SampleWithRows
from sksurvtest.core.tags import EARLY_SCORE, EVERY_KIND, Law, Tags
from sksurvtest.core.warnings import SmallSampleWarning, warn
from sksurvtest.resampling.bootstrap import ConditionalBootstrap, MultiplierBootstrap
from sksurvtest.resampling.permutation import Permutation
from sksurvtest.resampling.resampler import Resampler

RESAMPLERS: dict[str, type[Resampler]] = {
    cls.name: cls for cls in (Permutation, ConditionalBootstrap, MultiplierBootstrap)
}
LARGE_SAMPLE = ("asymptotic", "multiplier bootstrap")

_BINS = 2000
_MANY_CELLS = 3 * _BINS
# With this many expected in every group, the scores are Gaussian even at the earliest cut.
_MANY_EVENTS = 300
_FEW_EVENTS = 30
# Cells x groups, or for a costly statistic 100 x event times x groups: about half a minute of resampling.
_AFFORDABLE = 60_000

_WEIGHTED = "Weights tie rows to their groups, so each row gets a multiplier and none is permuted"


@dataclass(frozen=True)
class Settings:
    """How "auto" resamples. Its seed is fixed, so that the same data always give the same p-value."""

    n_resamples: int = 9999
    random_state: int = 0
    # Inside a simulation every data set needs resamples of its own, and the outer loop has the
    # workers and the progress bar. This then overrides a resampler that the user gave.
    nested: bool = False
    # If only the decision at this level is wanted, resampling may stop once that is settled.
    decide_at: float | None = None


class Plan(NamedTuple):
    resampler: Resampler | None  # None is the limit law
    reason: str
    table: RiskTable  # what to resample

    @property
    def law(self) -> str:
        return "asymptotic" if self.resampler is None else self.resampler.name


def check_resampler(resampler: Any, names: tuple[str, ...] = ("auto", "asymptotic")) -> None:
    """Require one of the names, or a resampler with valid parameters."""
    if isinstance(resampler, Resampler):
        resampler._check_parameters()
    elif not isinstance(resampler, str) or resampler not in names:
        raise ValueError(
            f"resampler must be one of {listing(names)}, Permutation(), Bootstrap(), ConditionalBootstrap() and "
            f"MultiplierBootstrap(); got {resampler!r}."
        )


def choose(
    methods: Sequence[Tags], requested: Any, sample: Sample, table: RiskTable, settings: Settings, battery: bool
) -> Plan:
    """The calibration of one method, or the resamples that a battery shares."""
    if isinstance(requested, Resampler):
        resampler, reason = copy.copy(requested), "It was asked for."
    elif requested == "asymptotic":
        return Plan(None, "It was asked for.", table)
    else:
        law, reason = _for_battery(methods, sample, table) if battery else _for_one(methods[0], sample, table)
        if law == "asymptotic":
            return Plan(None, f"{reason}.", table)
        if all(_gets_bins(tags, sample, table) for tags in methods):
            law, reason, table = _for_large_data(law, reason, methods, sample, table)
        resampler, reason = RESAMPLERS[law](settings.n_resamples, settings.random_state), f"{reason}."
    if settings.nested:
        resampler.random_state, resampler.n_jobs, resampler.progress = settings.random_state, 1, False
    return Plan(resampler, reason, table)


def _fallback(tags: Tags, table: RiskTable) -> Law:
    if "conditional bootstrap" not in table.laws:
        return "permutation" if "permutation" in table.laws else "multiplier bootstrap"
    alike, unlike = tags.fallback
    if _defeats_permutation(table) or (unlike != "permutation" and follow_up_differs(table)):
        return "conditional bootstrap"
    # A bootstrap from a curve of few steps rejects too often.
    return alike if table.pooled.events.sum() >= _FEW_EVENTS else "permutation"


def _defeats_permutation(table: RiskTable) -> bool:
    """A standardized score withstands unequal follow-up, unless a group is both tiny and outnumbered."""
    smallest = table.sizes.min()
    return smallest < EARLY_SCORE.subjects and 4 * smallest < table.sizes.max() and follow_up_differs(table)


def _for_one(tags: Tags, sample: Sample, table: RiskTable) -> tuple[Law, str]:
    if "interval censoring" in sample.kinds:
        # Permutation withstands this for a test of one score, or of the largest of a few.
        if tags.usual == "permutation" and smaller_group_is_seen_more(table):
            return (
                "multiplier bootstrap",
                "A smaller group is seen more often than the others, which permutation ignores",
            )
        return "permutation", "A row's chances at different times are not independent, so whole rows are permuted"
    if "probability_weight" in sample.kinds and not tags.multipliers:
        return "asymptotic", "Weighted rows cannot be permuted, so the limit law allows for their effective number"
    if "probability_weight" in sample.kinds:
        in_bins = _gets_bins(tags, sample, table) and 2 * _BINS * table.n_groups * sample.n_strata <= _AFFORDABLE
        if tags.usual != "asymptotic" or table.counts.size <= _AFFORDABLE or in_bins:
            return "multiplier bootstrap", _WEIGHTED
        return "asymptotic", "Giving so many weighted rows a multiplier each would be slow"
    if tags.usual == "permutation":
        if tags.multipliers and not sample.kinds and _defeats_permutation(table):
            return (
                "conditional bootstrap",
                "A tiny group's follow-up differs from the others', which permutation ignores",
            )
        return tags.usual, "This test has no limit law that holds its level at usual sizes"
    if tags.usual == "conditional bootstrap":
        return (
            tags.usual,
            "The null law of this statistic depends on each group's follow-up, which this bootstrap keeps",
        )
    if (lacking := shortfall(tags, sample, table)) is None:
        return tags.usual, "Every group has enough subjects and events for a large-sample law"
    if not tags.resamples:
        return tags.usual, f"This test cannot be resampled, though {lacking}"
    cells = (_binned(table) if tags.binnable and not sample.kinds else table).counts.size * max(table.n_groups / 10, 1)
    if (100 * table.events.size if tags.costly else cells) > _AFFORDABLE:
        return tags.usual, f"Resampling the subjects would be slow, though {lacking}"
    return _fallback(tags, table), f"The data are too few for a large-sample law: {lacking}"


def _for_battery(methods: Sequence[Tags], sample: Sample, table: RiskTable) -> tuple[Law, str]:
    if "probability_weight" in sample.kinds or "interval censoring" in sample.kinds:
        return _for_one(Tags(multipliers=True), sample, table)
    laws = {_for_one(tags, sample, table)[0] for tags in methods}
    # It comes first because the tests that need it reject far too often with the others.
    if "conditional bootstrap" in laws:
        return "conditional bootstrap", "The members share resamples, and one needs each group to keep its follow-up"
    if "multiplier bootstrap" in laws and "permutation" not in {
        _for_one(tags._replace(usual="multiplier bootstrap"), sample, table)[0] if tags.multipliers else "permutation"
        for tags in methods
    }:
        return "multiplier bootstrap", "The members share resamples; one defaults to multipliers, and they suit all"
    return "permutation", "The members share resamples, and permutations are exact when follow-up is alike"


def _binned(table: RiskTable) -> RiskTable:
    return bin_events(table, _BINS) if table.counts.shape[-1] > _MANY_CELLS else table


def _gets_bins(tags: Tags, sample: Sample, table: RiskTable) -> bool:
    return tags.binnable and table.counts.shape[-1] > _MANY_CELLS and sample.kinds in ([], ["probability_weight"])


def _for_large_data(
    law: Law, reason: str, methods: Sequence[Tags], sample: Sample, table: RiskTable
) -> tuple[Law, str, RiskTable]:
    usual = all(tags.multipliers and tags.period == Tags().period for tags in methods)
    if usual and not sample.kinds and table.expected_events.min() >= _MANY_EVENTS:
        law, reason = "multiplier bootstrap", "With so many events in every group the scores are Gaussian"
    binned = bin_rows(sample, _BINS).table() if isinstance(sample, SampleWithRows) and sample.kinds else _binned(table)
    if binned.counts.size > table.counts.size * 0.9:  # as with many small strata
        return law, reason, table
    return law, f"{reason}; the null law comes from the events gathered into {len(binned.times):,} bins", binned


def warn_of_doubts(name: str, tags: Tags, law: str, sample: Sample, table: RiskTable) -> None:
    """Warn if simulation shows this calibration to reject too often on such data."""
    if law == "multiplier bootstrap" and table.variance_df < np.inf:  # rows' multipliers allow for their fewness
        tags = tags._replace(needs=EARLY_SCORE)
    if law in LARGE_SAMPLE and (lacking := shortfall(tags, sample, table)):
        better = tags.usual if tags.usual in table.laws - {*LARGE_SAMPLE} else _fallback(tags, table)
        possible = tags.resamples and better != law and (tags.multipliers or better not in LARGE_SAMPLE)
        remedy = f" Use resampler={RESAMPLERS[better].__name__}()." * possible
        warn(
            f"The large-sample (asymptotic) p-value of {name} may be unreliable: {lacking}.{remedy}", SmallSampleWarning
        )
    elif tags.usual == "conditional bootstrap" != law and (
        (uneven := follow_up_differs(table)) or (law in LARGE_SAMPLE and has_heavy_ties(table))
    ):
        cause = "follow-up differs between the groups" if uneven else "a tenth of the events are at one time"
        warn(
            f"The p-value of {name} may be too small, since {cause}. Use resampler=ConditionalBootstrap().",
            SmallSampleWarning,
        )
    if law == "asymptotic" and "probability_weight" in sample.kinds and tags.kinds == EVERY_KIND:  # the scores
        warn(
            f"The large-sample (asymptotic) p-value of {name} may be unreliable: Xie and Liu's variance ignores how "
            "weights go with risk. Use resampler=MultiplierBootstrap().",
            SmallSampleWarning,
        )
    if law not in LARGE_SAMPLE and table.n_groups > 2 and (stray := stray_group(table)) is not None:
        warn(
            f"Group {sample.label(stray)} has only {table.subjects.sizes[0, stray, 0]:.0f} subject(s). Their chance "
            "extremes in the resamples can hide a clear difference between the other groups. Consider leaving it out.",
            SmallSampleWarning,
        )
    if tags.trusts_censoring and follow_up_differs(table):
        warn(
            f"Follow-up differs between the groups, which biases {name} unless their curves are equal throughout: it "
            "can then favour a group that does no better. Use WeightedKaplanMeierTest or RMSTTest, and "
            "balance any confounders by probability_weight."
        )
    if tags.trusts_ties and table.independent_increments and ties_cluster_in_groups(table.subjects):
        warn(
            f"Tied events cluster within groups, as when curves are read off a figure. {name} takes that for "
            "evidence, so its p-value may be too small. Spread each event at random back to its group's previous "
            "event time, or use a test of sums, such as MultiDirectionLogRankTest."
        )
