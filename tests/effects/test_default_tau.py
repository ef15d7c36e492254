"""The average hazard ratio up to the very end of follow-up rests on a few last subjects."""

import pytest

import sksurvtest as st
from sksurvtest.calibration.choice import Settings
from tests.data import trial


@pytest.mark.parametrize(("tau", "calibration"), [(None, "permutation"), (0.35, "asymptotic")])
def test_it_is_resampled_unless_tau_is_given(tau, calibration):
    # The asymptotic test to the end rejects about 7% of such trials.
    test = st.AverageHazardRatioTest(tau)._fit_columns(*trial(0, (85, 85), follow_up=0.5), Settings(19))
    assert test.calibration_ == calibration
