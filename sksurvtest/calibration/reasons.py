"""The sentences that say why a null distribution was chosen."""

from sksurvtest.calibration.facts import Shortfall
from sksurvtest.design.part import Traits
from sksurvtest.design.sample import Sample
from sksurvtest.tables.risk_table import RiskTable

ASKED_FOR = "It was asked for"
NO_ASYMPTOTICS = "This test has no asymptotic distribution that holds its type I error at usual sizes"
NEEDS_FOLLOW_UP = (
    "The null distribution of this statistic depends on each group's follow-up, which this bootstrap keeps"
)
TINY_GROUP = "A tiny group's follow-up differs from the others', which permutation ignores"
TOO_FEW = "The data are too few for an asymptotic distribution: {}"
CANNOT_RESAMPLE = "This test cannot be resampled, though {}"
RESAMPLING_IS_SLOW = "Resampling the subjects would be slow, though {}"
MULTIPLIERS_ARE_SLOW = "The multiplier (wild) bootstrap would be slow on so many rows"
GAUSSIAN = "With so many events in every group the scores are Gaussian"
SHARED_FOLLOW_UP = "The members share resamples, and one needs each group to keep its follow-up"
SHARED_MULTIPLIERS = "The members share resamples; one defaults to the multiplier bootstrap, and it suits all"

_SHORTFALLS = {
    "units": "group {group} has {found:.0f} {unit}(s)",
    "early risk set": "group {group} has under {found:.0f} at risk at an early event time",
    "events": "group {group} expects {found:.3g} of the {total:,.0f} event(s)",
    "events in the period": "group {group} expects {found:.3g} of the {total:,.0f} event(s) in the period tested",
    "terms": "the covariates have {found:.0f} term(s) for {total:,.0f} event(s)",
    "ties": "a tenth of the events are at one time",
}


def describe(shortfall: Shortfall, sample: Sample) -> str:
    values = shortfall._asdict() | {"group": sample.label(shortfall.group), "unit": sample.design.traits.unit}
    return _SHORTFALLS[shortfall.of].format(**values)


def enough_data(sample: Sample) -> str:
    unit = sample.design.traits.unit
    return (
        f"Every group has enough {unit}s, and would expect enough events if all were alike, for an asymptotic "
        "distribution"
    )


def shared_permutations(table: RiskTable) -> str:
    if table.has_sandwich:
        return "The members share permutations, which move a cluster whole or shuffle the groups within it"
    return "The members share resamples, and permutations are exact when follow-up is alike"


def asymptotics_for_want_of_permutation(traits: Traits) -> str:
    return (
        f"{traits.why_resampled_so}, so nothing is permuted; the asymptotic distribution allows for the number of "
        f"{traits.unit}s"
    )


def multipliers_for_want_of_permutation(traits: Traits) -> str:
    return f"{traits.why_resampled_so}, so nothing is permuted, and the multiplier (wild) bootstrap is used"


def in_bins(reason: str, n_bins: int) -> str:
    return f"{reason}; the null distribution comes from the events gathered into {n_bins:,} bins"
