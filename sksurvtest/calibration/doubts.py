"""Warnings, where simulation shows a calibration to mislead on such data."""

from sksurvtest.calibration import facts, reasons, rules
from sksurvtest.calibration.choice import RESAMPLERS
from sksurvtest.core import thresholds
from sksurvtest.core.tags import Tags
from sksurvtest.core.thresholds import EARLY_SCORE
from sksurvtest.core.warnings import CensoringWarning, SmallSampleWarning, TiedEventsWarning, warn
from sksurvtest.design.sample import Sample
from sksurvtest.design.source import Source
from sksurvtest.tables.risk_table import RiskTable

_LARGE_SAMPLE = {"asymptotic", "multiplier bootstrap"}
_LEVEL = 0.05
_UNRELIABLE = "The large-sample (asymptotic) p-value of {} may be unreliable: {}."


def warn_of_doubts(name: str, tags: Tags, calibration: str, sample: Sample, table: RiskTable) -> None:
    of_the_calibration = [
        _too_few_data(name, tags, calibration, sample, table) or _ignored_follow_up(name, tags, calibration, table),
        _doubtful_scores(name, tags, calibration, sample, table),
        _misleading_permutation(name, tags, calibration, sample.source(table)),
        _outlasted(name, tags, sample.source(table)),
        _stray_group(calibration, sample, table),
    ]
    doubts: dict[type[Warning], list[str | None]] = {
        SmallSampleWarning: of_the_calibration,
        CensoringWarning: [_biased_by_censoring(name, tags, table)],
        TiedEventsWarning: [_misled_by_ties(name, tags, table)],
        UserWarning: [_cut_short(name, tags, calibration, sample, table)],
    }
    for category, own in doubts.items():
        for doubt in filter(None, own):
            warn(doubt, category)


def warn_if_out_of_reach(least_p_value: float, n_permutations: int, exact: bool) -> None:
    """Few clusters have few permutations; and with no more clusters than contrasts, all give one statistic."""
    if least_p_value > (_LEVEL if exact else max(_LEVEL, 5 / n_permutations)):
        warn(
            f"The clusters are too few to show a difference at the 5% level: {n_permutations:,} permutations give no "
            f"p-value below {least_p_value:.3g}, whatever the effect, so a large one says nothing. If they are centres "
            "that each hold all the groups, strata compare the groups within those very centres.",
            SmallSampleWarning,
        )


def _too_few_data(name: str, tags: Tags, calibration: str, sample: Sample, table: RiskTable) -> str | None:
    if calibration not in _LARGE_SAMPLE:
        return None
    of_units = calibration == "multiplier bootstrap" and sample.source(table).multiplies_units
    if of_units or sample.design.traits.asymptotics_allow_for_size:
        tags = tags._replace(needs=EARLY_SCORE)  # these allow for the fewness of the units
    if (shortfall := facts.shortfall(tags, sample, table)) is None:
        return None
    doubt = _UNRELIABLE.format(name, reasons.describe(shortfall, sample))
    better = (
        tags.usual if tags.usual in sample.design.calibrations - _LARGE_SAMPLE else rules.fallback(tags, sample, table)
    )
    better = rules.unless_permutation_misleads(rules.Choice(better, ""), [tags], sample.source(table)).calibration
    if tags.resamples and better != calibration and (tags.multipliers or better not in _LARGE_SAMPLE):
        return f"{doubt} Use resampler={RESAMPLERS[better].__name__}()."
    return doubt


def _ignored_follow_up(name: str, tags: Tags, calibration: str, table: RiskTable) -> str | None:
    if tags.usual != "conditional bootstrap" or calibration == tags.usual:
        return None
    if facts.follow_up_differs(table):
        cause = "follow-up differs between the groups"
    elif calibration in _LARGE_SAMPLE and facts.has_heavy_ties(table):
        cause = "a tenth of the events are at one time"
    else:
        return None
    return f"The p-value of {name} may be too small, since {cause}. Use resampler=ConditionalBootstrap()."


def _doubtful_scores(name: str, tags: Tags, calibration: str, sample: Sample, table: RiskTable) -> str | None:
    cause = sample.design.traits.doubt_of_scores
    if calibration != "asymptotic" or not tags.is_of_scores or not cause or table.has_sandwich:
        return None
    return f"{_UNRELIABLE.format(name, cause)} Use resampler=MultiplierBootstrap()."


def _outlasted(name: str, tags: Tags, source: Source) -> str | None:
    if not tags.is_of_scores or tags.needs == EARLY_SCORE:
        return None
    cause = source.doubt_if_follow_up_differs()
    if cause is None or not facts.follow_up_differs(source.table):
        return None
    return (
        f"The p-value of {name} may be too small, since follow-up differs between the groups and {cause}. "
        "Use the unweighted LogRankTest, or RMSTTest."
    )


def _misleading_permutation(name: str, tags: Tags, calibration: str, source: Source) -> str | None:
    if calibration != "permutation" or (cause := source.doubt_of_permutation(tags)) is None:
        return None
    return f"{cause}, so the p-value of {name} may be too small. Use resampler='auto', or 'separate' in a MultiTest."


def _stray_group(calibration: str, sample: Sample, table: RiskTable) -> str | None:
    if calibration in _LARGE_SAMPLE or table.n_groups == 2 or (stray := facts.stray_group(table)) is None:
        return None
    return (
        f"Group {sample.label(stray)} has only {table.subjects.sizes[0, stray, 0]:.0f} subject(s). Their chance "
        "extremes in the resamples can hide a clear difference between the other groups. Consider leaving it out."
    )


def _biased_by_censoring(name: str, tags: Tags, table: RiskTable) -> str | None:
    if not (tags.trusts_censoring and facts.follow_up_differs(table)):
        return None
    return (
        f"Follow-up differs between the groups, which biases {name} unless their curves are equal throughout: it "
        "can then favour a group that does no better. Use RMSTTest, which can adjust for confounders by "
        "probability_weight, or WeightedKaplanMeierTest."
    )


def _cut_short(name: str, tags: Tags, calibration: str, sample: Sample, table: RiskTable) -> str | None:
    if calibration != "asymptotic" or (in_the_limit := table.for_asymptotics(tags.family)) is table:
        return None
    events = table.pooled.events[0, 0]
    missed = (in_the_limit.at_risk[0] < table.at_risk[0]) @ events
    if missed.max() <= thresholds.IGNORED_EVENTS_SHARE * events.sum():
        return None
    group = sample.label(missed.argmax())
    return (
        f"{missed.max():.0f} of the {events.sum():.0f} events come after all of group {group} have had one event or "
        f"the other. Gray's asymptotic test, and so {name}, ignores them in comparing that group. With "
        "resampler=Permutation() they count."
    )


def _misled_by_ties(name: str, tags: Tags, table: RiskTable) -> str | None:
    if not (tags.trusts_ties and table.independent_increments and facts.ties_cluster_in_groups(table.subjects)):
        return None
    return (
        f"Tied events cluster within groups, as when curves are read off a figure. {name} takes that for "
        "evidence, so its p-value may be too small. Spread each event at random back to its group's previous "
        "event time, or use a test of sums, such as MultiDirectionLogRankTest."
    )
