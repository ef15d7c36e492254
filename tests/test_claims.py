"""A result says only what the test shows, and says so when it shows nothing."""

import inspect
import warnings

import numpy as np
import pytest

import sksurvtest
from sksurvtest import (
    FixedTimeTest,
    FlemingHarrington,
    IntegratedELTest,
    LateCombinationTest,
    LateLogRankTest,
    LinXuTest,
    LogRankTest,
    MaxComboTest,
    ModestWeight,
    NoCrossingsTest,
    RenyiTest,
    RMSTTest,
    TrendTest,
    WeightedKaplanMeierTest,
    make_survival,
)
from sksurvtest.simulation import PiecewiseExponential, PowerStudy, Scenario, scenarios
from sksurvtest.tables.weights import NAMED_WEIGHTS
from tests.data import TEST_CLASSES, build, load, rejection_limit, trial

pytestmark = pytest.mark.filterwarnings("ignore:The no-crossings check")

# The second group is nowhere better. In the second scenario it has all but caught up by the end.
NOWHERE_BETTER = {
    "freidlin-korn": scenarios["freidlin-korn"],
    "catches up": Scenario(
        [PiecewiseExponential([0.3, 1], [2]), PiecewiseExponential([0.45, 0], [2])], n=300, study_end=2.3
    ),
}
ONE_SIDED = [
    *(
        build(cls, unit=4, alternative="greater")
        for cls in TEST_CLASSES
        if "alternative" in inspect.signature(cls).parameters and cls is not NoCrossingsTest
    ),
    *(LogRankTest(weight, "greater") for weight in [*NAMED_WEIGHTS, ModestWeight(0.5), FlemingHarrington(0, 1)]),
    *(cls(FlemingHarrington(0, 1), alternative="greater") for cls in (RenyiTest, TrendTest)),
    *(LateCombinationTest(2, method, "greater") for method in ("sposto", "max")),
    MaxComboTest(["logrank", ModestWeight(0.5)], "greater"),
    WeightedKaplanMeierTest(2, "greater", resampler="asymptotic"),
]


@pytest.mark.parametrize("test", ONE_SIDED, ids=repr)
def test_survives_longer_is_said_only_by_tests_that_cannot_be_fooled(test):
    summary = test.fit(*scenarios["freidlin-korn"].sample(0)).summary().iloc[0]
    power = PowerStudy({"": test}, NOWHERE_BETTER, 100, alpha=0.05, random_state=0).run().results_["power"]
    fooled = power.max() > rejection_limit(100)
    if getattr(test, "weight", None) != "crossing":
        assert ("survives longer" in summary["alternative"]) == (not fooled)
    assert not fooled or summary.get("favours") != 1


def test_the_second_group_is_nowhere_better():
    for scenario in NOWHERE_BETTER.values():
        times = np.linspace(0, scenario.study_end, 1001)
        assert (scenario.survival[1].sf(times) <= scenario.survival[0].sf(times) + 1e-12).all()


@pytest.mark.parametrize(
    ("test", "name", "claim"),
    [
        (MaxComboTest(alternative="less"), "kidney", "percutaneous has a lower hazard than surgical in some period"),
        (
            LateCombinationTest(9, "max", "less"),
            "rats",
            "control has higher survival than drug at 9, or a lower hazard after",
        ),
        (TrendTest(alternative="less"), "larynx", "survival tends to shorten from 1 to 2 to 3 to 4"),
        (build(IntegratedELTest, alternative="less"), "larynx", "survival tends to shorten from 1 to 2 to 3 to 4"),
        (build(NoCrossingsTest), "rats", "at some time, survival is not in the order control <= drug"),
    ],
)
def test_wording(test, name, claim):
    assert test.fit(*load(name)).summary()["alternative"].item() == claim


@pytest.mark.parametrize("test", [LogRankTest(FlemingHarrington(0, 1)), LateLogRankTest(4.5)])
def test_a_test_of_hazards_favours_a_group_in_hazard_only(test):
    assert test.fit(*load("kidney")).summary()["favours"].item() == "percutaneous (hazard only)"


def test_weights_are_judged_within_strata():
    y, groups = trial(0)
    test = LogRankTest(ModestWeight(0.5), "greater").fit(y, groups, strata=np.arange(60) % 3)
    assert test.summary()["alternative"].item() == "1 survives longer than 0"


SUDDEN = make_survival([3] * 10 + [30] * 10, [1] * 10 + [0] * 10), np.repeat([0, 1], 10)


@pytest.mark.parametrize(
    ("test", "cause"),
    [
        (RMSTTest(), "no event precedes tau=3 .by default.*Give a later tau"),
        (WeightedKaplanMeierTest(), "its area ends at the last event, 3"),
        (LinXuTest(resampler="asymptotic"), "the area has no variance"),
        (FixedTimeTest(2), "every curve is at 1 at time=2"),
        (LogRankTest(FlemingHarrington(0, 1)), "no variance"),
    ],
)
def test_an_answer_without_information_says_why(test, cause):
    with pytest.warns(UserWarning, match=f"nothing to go on, since .*{cause}"):
        assert test.fit(*SUDDEN).p_value_ == 1


REFUSALS = {
    "FixedTimeTest": "differ, but have no variance",
    "LateLogRankTest": "No usable event follows t0",
    "PseudoValueRegressionTest": "has no finite value",
    "SurvivalDifferenceBand": "A curve has no variance",
    "AverageHazardRatioTest": "Nobody in group 1 fails first",
    "HazardRatioBand": "0, infinite or undefined",
    **dict.fromkeys(["IntegratedELTest", "SupremumELTest", "PointwiseELTest", "NoCrossingsTest"], "never has survival"),
}


@pytest.mark.parametrize(("name", "cause"), REFUSALS.items())
def test_a_test_that_cannot_measure_a_sudden_difference_says_why(name, cause):
    with pytest.raises(ValueError, match=cause):
        build(getattr(sksurvtest, name), unit=10).fit(*SUDDEN)


@pytest.mark.parametrize("cls", [cls for cls in TEST_CLASSES if cls.__name__ not in REFUSALS])
def test_no_test_passes_over_a_sudden_difference_in_silence(cls):
    with warnings.catch_warnings(record=True, action="always") as raised:
        p_value = build(cls, unit=10).fit(*SUDDEN).p_value_
    assert p_value < 0.5 or any("nothing to go on" in str(warning.message) for warning in raised)


def test_strata_that_keep_groups_apart():
    y, groups = trial(0, (30, 30, 30))
    with pytest.warns(UserWarning, match="no stratum holds more than one group"):
        assert LogRankTest().fit(y, groups, strata=groups).p_value_ == 1
    with pytest.warns(UserWarning, match="Group.s. 2 share no stratum"):
        assert LogRankTest().fit(y, groups, strata=groups == 2).df_ == 1


@pytest.mark.filterwarnings("error")
def test_equal_groups_are_information():
    y = trial(0, (40,))[0]
    assert RMSTTest().fit(np.tile(y, 2), np.repeat([0, 1], 40)).p_value_ == 1
