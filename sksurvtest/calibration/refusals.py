"""What a test cannot honour is refused by name."""

from sksurvtest.core.messages import Message, Name
from sksurvtest.core.tags import Tags
from sksurvtest.design.sample import Sample
from sksurvtest.design.study import PARTS

_SCORES = (
    "LogRankTest, TrendTest, RenyiTest, MaxComboTest, MultiDirectionLogRankTest, NeymanSmoothTest, "
    "PartitionedLogRankTest, TwoStageTest"
)
_EFFECTS = "RMSTTest, FixedTimeTest, HazardRatioTest, ProportionalHazardsTest"
_FAMILIES = {"score": _SCORES, "late score": "LateLogRankTest", "effect": f"{_EFFECTS}, SurvivalDifferenceBand"}
TAKERS = {
    "strata": f"{_SCORES}, YangPrenticeTest, LinWangTest, LateLogRankTest, {_EFFECTS} and MultiTest()",
    **{
        part.name: ", ".join(tests for family, tests in _FAMILIES.items() if family in part.serves) + " and MultiTest()"
        for part in PARTS
    },
}


def check_design(name: str, tags: Tags, sample: Sample) -> None:
    if (n_groups := len(sample.labels)) > tags.max_groups:
        limit = "two" if tags.max_groups == 2 else f"at most {tags.max_groups}"
        ordered = ", or TrendTest for ordered groups" if tags.ordered else ""
        problem = f"{name} compares {limit} groups here, but groups holds {n_groups}."
        raise ValueError(Message(problem, " Use ", Name("PairwiseTest"), f"{ordered}."))
    if sample.grid.stratum is not None and not tags.strata:
        raise ValueError(f"{name} does not take strata; {TAKERS['strata']} do.")
    if refused := [part.name for part in sample.design.parts if tags.family not in part.serves]:
        raise ValueError(Message(f"{name} does not take ", Name(refused[0]), f"; {TAKERS[refused[0]]} do."))


def check_takes_covariates(name: str, tags: Tags) -> None:
    if tags.adjustment is None:
        raise ValueError(f"{name} does not take covariates; PseudoValueRegressionTest, {TAKERS['covariates']} do.")


def check_calibration(name: str, tags: Tags, calibration: str, sample: Sample) -> None:
    if calibration not in sample.design.calibrations:
        first, *others = (Name(part.name) for part in sample.design.parts if calibration not in part.calibrations)
        causes = [first, *(Message(" and ", other) for other in others)]
        raise ValueError(Message(f"The {calibration} is not valid with ", *causes, ". Use resampler='auto'."))
    if calibration != "asymptotic" and not tags.resamples:
        raise ValueError(f"{name} is asymptotic only: use no resampler, and 'separate' in a MultiTest.")
    if calibration == "multiplier bootstrap" and not tags.multipliers:
        raise ValueError(
            f"{name} has no linear form for MultiplierBootstrap. Use resampler='auto', or 'separate' in a MultiTest."
        )


def no_asymptotics(name: str, tags: Tags, sample: Sample) -> str:
    problem = f"{name} has no asymptotic distribution here"
    forbidding = [part.name for part in sample.design.parts if "permutation" not in part.calibrations]
    if forbidding and not tags.multipliers:
        return Message(f"{problem}, and cannot be resampled with ", Name(forbidding[0]), ".")
    return f"{problem}; use resampler='auto'."
