"""What the curves and the effects are called. With competing events, a curve is shown as 1 less itself."""

from typing import NamedTuple

from sksurvtest.design.part import Traits


class Words(NamedTuple):
    curve: str
    better: str  # said of a curve
    worse: str
    mean: str
    median: str
    hazard: str

    # The measures of a report's effects, and the starts of its columns.
    ratio: str
    mean_difference: str
    difference: str
    mean_column: str
    curve_column: str

    mean_title: str
    curve_title: str


SURVIVAL = Words(
    curve="survival",
    better="higher",
    worse="lower",
    mean="restricted mean survival",
    median="median survival",
    hazard="hazard",
    ratio="hazard ratio",
    mean_difference="restricted mean difference",
    difference="survival difference",
    mean_column="restricted_mean",
    curve_column="survival",
    mean_title="Restricted mean",
    curve_title="Survival",
)
INCIDENCE = Words(
    curve="cumulative incidence",
    better="lower",
    worse="higher",
    mean="mean time lost to the event",
    median="time to an incidence of 50%",
    hazard="subdistribution hazard",
    ratio="subdistribution hazard ratio",
    mean_difference="time lost difference",
    difference="incidence difference",
    mean_column="time_lost",
    curve_column="incidence",
    mean_title="Time lost",
    curve_title="Incidence",
)
CAUSE_SPECIFIC, OF_COMPETING = "cause-specific hazard ratio", "subdistribution hazard ratio of competing events"


def words_for(traits: Traits) -> Words:
    return INCIDENCE if traits.is_incidence else SURVIVAL


def group_name(label: object) -> str:
    """A bare number, letter or truth value would not read as a name."""
    text = str(label)
    reads_well = any(map(str.isalpha, text)) and len(text) > 1 and text not in ("True", "False")
    return text if reads_well else f"group {text}"
