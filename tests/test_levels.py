"""Short simulations of the level. The benchmarks hold the long ones."""

import pytest
from scipy.stats import expon, uniform

from sksurvtest import (
    FlemingHarrington,
    IntegratedELTest,
    LinXuTest,
    LogRankTest,
    MultiTest,
    NoCrossingsTest,
    PartitionedLogRankTest,
    RMSTTest,
    SupremumELTest,
    TwoStageTest,
)
from sksurvtest.simulation import PowerStudy, Scenario
from tests.data import TEST_CLASSES, build, rejection_limit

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
    ("test", "sizes", "limits"),
    [
        (PartitionedLogRankTest(), (20, 40, 80), (1.2, 3, 8)),
        (LogRankTest(FlemingHarrington(0, 1)), (10, 200), (50, 50)),
        (RMSTTest(), (10, 200), (1.2, 1.2)),
        (TwoStageTest(n_crossings=2), (20, 80), (1.2, 8)),
    ],
    ids=repr,
)
def test_hard_designs_hold_their_level(test, sizes, limits):
    null = {"": Scenario([expon()] * len(sizes), [uniform(0, limit) for limit in limits], sizes)}
    assert rejection_rates(test, null, 800).item() <= rejection_limit(800)
