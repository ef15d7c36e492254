"""Short simulations of the level. The benchmarks hold the long ones."""

import pytest
from scipy.stats import expon, uniform

from sksurvtest import IntegratedELTest, MultiTest, NoCrossingsTest, SupremumELTest
from sksurvtest.simulation import PowerStudy, Scenario
from tests.data import TEST_CLASSES, build, rejection_limit

UNEQUAL = [uniform(0, 1.2), uniform(0, 8)]
NULLS = {"equal": Scenario([expon()] * 2, uniform(0, 4), 50), "unequal": Scenario([expon()] * 2, UNEQUAL, 50)}


def rejection_rates(test, nulls, n_replications):
    results = PowerStudy({"test": test}, nulls, n_replications, random_state=0).run().results_
    assert not results["n_failed"].any()
    return results["power"]


@pytest.mark.parametrize("cls", TEST_CLASSES, ids=lambda cls: cls.__name__)
def test_every_test_holds_its_level(cls):
    rates = rejection_rates(build(cls, n_resamples=39), NULLS, 500)
    assert rates.max() <= rejection_limit(500)
    assert rates.mean() >= (0 if cls is NoCrossingsTest else 0.02)  # that one is judged against a two-sided band


def test_the_default_battery_holds_its_level():
    nulls = {**NULLS, "unbalanced": NULLS["unequal"].with_n([20, 80])}
    assert rejection_rates(build(MultiTest, n_resamples=199), nulls, 1000).between(0.025, rejection_limit(1000)).all()


@pytest.mark.parametrize("cls", [IntegratedELTest, SupremumELTest])
def test_the_likelihood_repairs(cls):
    nulls = {"unequal": NULLS["unequal"], "ties": Scenario([expon()] * 2, uniform(0, 4), 50, time_step=0.5)}
    assert rejection_rates(build(cls), nulls, 2000).max() <= 0.07
    assert rejection_rates(build(cls, min_at_risk=0), {"unequal": NULLS["unequal"]}, 200).item() > 0.1
