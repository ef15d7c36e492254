"""Short simulations of the level. The benchmarks hold the long ones."""

import warnings

import pytest
from scipy.stats import expon, uniform

from sksurvtest import (
    CramerVonMisesTest,
    IntegratedELTest,
    LateCombinationTest,
    LateLogRankTest,
    LinXuTest,
    MaxComboTest,
    MultiTest,
    NoCrossingsTest,
    PartitionedLogRankTest,
    Permutation,
    SmallSampleWarning,
    SupremumELTest,
    SurvivalDifferenceBand,
    WeightedKaplanMeierTest,
)
from sksurvtest.simulation import PowerStudy, Scenario
from tests.data import TEST_CLASSES, build, rejection_limit, trial

UNEQUAL = [uniform(0, 1.2), uniform(0, 8)]
NULLS = {"equal": Scenario([expon()] * 2, uniform(0, 4), 50), "unequal": Scenario([expon()] * 2, UNEQUAL, 50)}


def rejection_rates(test, nulls, n_replications):
    results = PowerStudy({"test": test}, nulls, n_replications, random_state=0, n_resamples=39).run().results_
    assert not results["n_failed"].any()
    return results["power"]


@pytest.mark.parametrize("cls", TEST_CLASSES, ids=lambda cls: cls.__name__)
def test_every_test_holds_its_level(cls):
    rates = rejection_rates(build(cls, resampler="auto"), NULLS, 500)
    assert rates.max() <= rejection_limit(500)
    assert rates.mean() >= (0 if cls is NoCrossingsTest else 0.02)  # that one is judged against a two-sided band


def test_the_default_battery_holds_its_level():
    nulls = {**NULLS, "unbalanced": NULLS["unequal"].with_n([20, 80])}
    assert rejection_rates(build(MultiTest, n_resamples=199), nulls, 1000).between(0.025, rejection_limit(1000)).all()


def test_a_battery_of_members_with_different_defaults_holds_its_level():
    nulls = {"unbalanced": NULLS["unequal"].with_n([20, 80])}
    assert rejection_rates(MultiTest([LinXuTest(), IntegratedELTest()]), nulls, 200).item() <= rejection_limit(200)


@pytest.mark.parametrize("cls", [IntegratedELTest, SupremumELTest])
def test_the_likelihood_repairs(cls):
    nulls = {"unequal": NULLS["unequal"], "ties": Scenario([expon()] * 2, uniform(0, 4), 50, time_step=0.5)}
    assert rejection_rates(build(cls), nulls, 2000).max() <= 0.07
    assert rejection_rates(build(cls, min_at_risk=0), {"unequal": NULLS["unequal"]}, 200).item() > 0.1


@pytest.mark.parametrize(
    ("test", "sizes", "follow_up", "calibration", "warns"),
    [
        (MaxComboTest(), (20, 20), 4, "asymptotic", False),
        (MaxComboTest(), (20, 80), 4, "permutation", False),
        (MaxComboTest(resampler="asymptotic"), (20, 80), 4, "asymptotic", True),
        (LateLogRankTest(0.5), (20, 20), 4, "conditional bootstrap", False),
        (LateCombinationTest(0.5), (80, 20), 4, "conditional bootstrap", False),
        (SurvivalDifferenceBand(), (50, 150), 4, "permutation", False),
        (SurvivalDifferenceBand(), (50, 150), (1.2, 8), "conditional bootstrap", False),
        (NoCrossingsTest(), (20, 80), 4, "multiplier bootstrap", False),
        (NoCrossingsTest(), (20, 80), (1.2, 8), "conditional bootstrap", False),
        (SupremumELTest(), (20, 400), (1.2, 8), "multiplier bootstrap", True),
        (LinXuTest(resampler="asymptotic"), (50, 50), 4, "asymptotic", False),
        (LinXuTest(resampler="asymptotic"), (50, 50), (1.2, 8), "asymptotic", True),
        (LinXuTest(), (50, 50), (1.2, 8), "conditional bootstrap", False),
        (WeightedKaplanMeierTest(resampler="asymptotic"), (50, 50), (1.2, 8), "asymptotic", True),
        (CramerVonMisesTest(resampler=Permutation(99)), (50, 50), (1.2, 8), "permutation", True),
        (MultiTest([PartitionedLogRankTest(), IntegratedELTest()]), (8, 20), 4, "permutation", False),
        (MultiTest(), (30, 30, 30), 4, "permutation", False),
        (MultiTest(), (30, 30), (1.2, 8), "permutation", False),
        (MultiTest(), (30, 30, 30), (1.2, 8, 8), "conditional bootstrap", True),
    ],
)
def test_hard_designs_change_the_calibration_or_warn(test, sizes, follow_up, calibration, warns):
    with warnings.catch_warnings(record=True, action="always") as raised:
        test.fit(*trial(0, sizes, follow_up=follow_up))
    assert test.calibration_ == calibration
    assert [warning.category for warning in raised] == [SmallSampleWarning] * warns
