"""Designs in which a method is known to fail draw a warning, and their harmless kin do not."""

import numpy as np
import pytest

import sksurvtest as st
from benchmarks.other_designs import Adjusted, Competing
from sksurvtest.calibration.choice import Settings
from sksurvtest.core.warnings import collected_warnings


def warnings_of(test, design):
    y, groups, columns = design.draw(np.random.default_rng(0))
    with collected_warnings() as raised:
        test._fit_columns(y, groups, Settings(99), **columns)
    return " ".join(map(str, raised))


@pytest.mark.parametrize(
    ("design", "warns"),
    [
        (Competing("", (300, 300), limits=(1.5, 8)), True),
        (Competing("", (300, 300), rates=(2, 2), limits=(1.5, 8)), False),
        (Competing("", (300, 300)), False),
    ],
)
def test_the_battery_warns_if_both_follow_up_and_competing_hazards_differ(design, warns):
    assert ("so does the hazard of the competing events" in warnings_of(st.MultiTest(), design)) == warns


@pytest.mark.parametrize(
    ("design", "warns"),
    [
        (Adjusted("", (200, 50), 3, log_odds=0.7), True),
        (Adjusted("", (200, 200), log_odds=2), True),
        (Adjusted("", (100, 100)), False),
    ],
)
def test_an_adjusted_band_warns_of_a_small_or_heavily_reweighted_group(design, warns):
    assert ("band may be too narrow" in warnings_of(st.SurvivalDifferenceBand(), design)) == warns
