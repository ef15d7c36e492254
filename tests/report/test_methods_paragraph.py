"""The methods paragraph tells what was done in this analysis, and nothing that was not."""

import numpy as np
import pytest

import sksurvtest as st
from sksurvtest.calibration.choice import Settings
from tests.data import load, trial

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def paragraphs(data, test=None, **columns):
    return st.SurvivalReport(test)._fit_columns(*data, Settings(199), **columns).conclusion_.split("\n\n")


def methods(*arguments, **columns):
    return paragraphs(*arguments, **columns)[1]


@pytest.mark.parametrize("cap", [None, 45])
def test_a_band_that_ends_with_the_events_is_not_blamed_on_few_at_risk(cap):
    time = np.r_[np.arange(1, 41), np.full(160, 100)]
    data = st.make_survival(time, time < 100), np.arange(200) % 2
    text = methods(data, st.LogRankTest(), follow_up=(None, cap))
    assert "It ends at time 40.0, as it goes no further than the last event at which" in text
    assert "too few" not in text


def test_the_log_rank_test_beside_the_primary_one_has_its_own_calibration():
    data = trial(0, (100, 100))
    assert "for comparison, with its p-value from the large-sample law" in methods(data)
    covariate = np.random.default_rng(0).normal(size=200)
    assert "for comparison, with its p-value from permutation resamples" in methods(data, covariates=covariate)


@pytest.mark.parametrize(("data", "is_split"), [(load("gastric"), True), (trial(0, (100, 100)), False)])
def test_a_split_is_described_only_if_it_is_quoted(data, is_split):
    assert ["post hoc split" in text for text in paragraphs(data)] == [is_split, is_split]


def test_a_bound_and_a_ratio_of_zero_are_explained():
    time = np.arange(1, 61)
    apart = methods((st.make_survival(time, time <= 30), time > 30))
    alike = methods(trial(0, (100, 100)))
    for explanation in ("It is an upper bound", "one-sided likelihood-ratio"):
        assert explanation in apart
        assert explanation not in alike
