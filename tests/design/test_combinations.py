"""What the manual says combines with what."""

from itertools import combinations

import numpy as np
import pytest

from sksurvtest import MultiTest, RMSTTest, make_competing_risks, make_interval_survival
from sksurvtest.calibration.choice import Settings
from tests.data import trial

Y, GROUPS = trial(0, (80, 80), rates=(1.5, 0.4))
GENERATOR = np.random.default_rng(0)
COLUMNS = {
    "strata": np.arange(160) % 2,
    "sample_weight": GENERATOR.integers(1, 3, 160),
    "covariates": GENERATOR.normal(size=160),
    "time_enter": Y["time"] * GENERATOR.uniform(-1, 0.5, 160).clip(0),
    "probability_weight": GENERATOR.uniform(1, 2, 160),
    "clusters": np.arange(160) % 80,
    "follow_up": (0.01, 3),
}
COMPETING = make_competing_risks(Y["time"], Y["event"] * (1 + (np.arange(160) % 5 == 0)), 1)
INTERVALS = make_interval_survival(np.floor(4 * Y["time"]), np.where(Y["event"], np.ceil(4 * Y["time"]), np.inf))


@pytest.mark.parametrize("names", [*combinations(COLUMNS, 2), tuple(COLUMNS)], ids="+".join)
def test_any_two_arguments_combine_and_so_do_all(names):
    columns = {name: COLUMNS[name] for name in names}
    for y in (Y, COMPETING):
        for test in (MultiTest(), RMSTTest(1)):
            assert test._fit_columns(y, GROUPS, Settings(99), **columns).p_value_ <= 0.05


@pytest.mark.parametrize("name", COLUMNS)
def test_intervals_go_only_with_strata_and_counts(name):
    arguments = (INTERVALS, GROUPS, Settings(99))
    if name in ("strata", "sample_weight"):
        assert MultiTest()._fit_columns(*arguments, **{name: COLUMNS[name]}).p_value_ <= 0.05
    else:
        with pytest.raises(ValueError, match=f"cannot be combined with {name}"):
            MultiTest()._fit_columns(*arguments, **{name: COLUMNS[name]})
