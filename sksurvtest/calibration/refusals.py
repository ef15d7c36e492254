"""What a test cannot honour is refused by name."""

from collections.abc import Callable, Sequence

from sksurvtest.core.messages import Message, Name
from sksurvtest.core.tags import Tags
from sksurvtest.design.sample import Sample
from sksurvtest.design.study import PARTS
from sksurvtest.method import Method
from sksurvtest.presentation.numbers import joined

_SCORES = (
    "LogRankTest, TrendTest, RenyiTest, MaxComboTest, MultiDirectionLogRankTest, NeymanSmoothTest, "
    "PartitionedLogRankTest, TwoStageTest, KernelLogRankTest"
)
_EFFECTS = "RMSTTest, FixedTimeTest, HazardRatioTest, AverageHazardRatioTest, HazardRatioBand, ProportionalHazardsTest"
_LATE = "LateLogRankTest, LateCombinationTest"
_FAMILIES = {
    "score": _SCORES,
    "late score": "LateLogRankTest",
    "late curve": "LateCombinationTest",
    "effect": f"{_EFFECTS}, SurvivalDifferenceBand",
}
TAKERS = {
    "strata": f"{_SCORES}, YangPrenticeTest, LinWangTest, {_LATE}, {_EFFECTS} and MultiTest()",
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
        raise ValueError(
            f"{name} is asymptotic only, as is any test with a margin. Leave its resampler at 'auto', and give a "
            "MultiTest that holds it resampler='separate'."
        )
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


def check_all_members(methods: Sequence[Method], *checks: Callable[[str, Tags], None]) -> None:
    """Refuse in one error all the members of a battery that fail any of the checks."""
    refusals: dict[str, list[Method]] = {}
    for method in methods:
        if (refusal := _refusal("it", method, checks)) is not None:
            refusals.setdefault(refusal, []).append(method)
    parts = []
    for alike in refusals.values():
        name = names_of(alike)
        parts += [" ", _refusal(f"Each of {name}" if " and " in name else name, alike[0], checks) or ""]
    if parts:
        raise ValueError(Message(*parts[1:]))


def _refusal(name: str, method: Method, checks: Sequence[Callable[[str, Tags], None]]) -> Message | None:
    try:
        for check in checks:
            check(name, method._tags())
    except ValueError as error:
        return Message(error)
    return None


def names_of(methods: Sequence[Method]) -> str:
    return joined(dict.fromkeys(type(method).__name__ for method in methods))
