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
    assert "for comparison, with its p-value from its asymptotic distribution" in methods(data)
    covariate = np.random.default_rng(0).normal(size=200)
    assert "for comparison, with its p-value from a separate run of permutation" in methods(data, covariates=covariate)


@pytest.mark.parametrize(("data", "is_split"), [(load("gastric"), True), (trial(0, (100, 100)), False)])
def test_a_split_is_described_only_if_it_is_quoted(data, is_split):
    report = st.SurvivalReport()._fit_columns(*data, Settings(199))
    assert ["post hoc split" in text for text in (" ".join(report.details_), report.conclusion_)] == [is_split] * 2


def test_a_bound_and_a_ratio_of_zero_are_explained():
    time = np.arange(1, 61)
    apart = methods((st.make_survival(time, time <= 30), time > 30))
    alike = methods(trial(0, (100, 100)))
    for explanation in ("The p-value is an upper bound", "open on one side"):
        assert explanation in apart
        assert explanation not in alike


def test_a_bound_is_explained_wherever_it_stands():
    time = np.arange(1, 61)
    data, covariate = (st.make_survival(time, time > 0), time > 30), np.random.default_rng(0).normal(size=60)
    pairwise = st.PairwiseTest(st.LogRankTest(resampler=st.Permutation(99, 0)))
    assert "The p-value is an upper bound" in methods(data, pairwise)
    assert "for comparison, with an upper bound on its p-value" in methods(data, covariates=covariate)


@pytest.mark.parametrize(("size", "choice"), [(20, ""), (45, ", one of two"), (60, ", one of three")])
def test_a_split_is_called_a_choice_only_if_there_was_one(size, choice):
    # One group fails in the middle of the other's times.
    time = np.r_[np.linspace(1, 100, size), np.linspace(40.01, 60.01, size)]
    text = methods((st.make_survival(time, time > 0), np.arange(2 * size) // size))
    assert f"split is at a quantile of the event times{choice or '.'}" in text


def test_contrasts_that_intervals_do_not_allow_are_not_called_stratified():
    y, groups = trial(0, (40, 40))
    visits = st.make_interval_survival(np.floor(4 * y["time"]), np.ceil(4 * y["time"]))
    assert "The test was stratified;" in methods((visits, groups), st.LogRankTest(), strata=np.arange(80) % 2)
    assert "and the contrasts were stratified;" in methods((y, groups), st.LogRankTest(), strata=np.arange(80) % 2)
