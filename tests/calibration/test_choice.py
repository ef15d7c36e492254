import warnings

import numpy as np
import pytest
from scipy import stats
from sksurv.datasets import load_flchain

from sksurvtest import (
    CramerVonMisesTest,
    FixedTimeTest,
    FlemingHarrington,
    IntegratedELTest,
    LateCombinationTest,
    LateLogRankTest,
    LinWangTest,
    LinXuTest,
    LogRankTest,
    MaxComboTest,
    MultiDirectionLogRankTest,
    MultiTest,
    NoCrossingsTest,
    PairwiseTest,
    PartitionedLogRankTest,
    Permutation,
    PseudoValueTest,
    RMSTTest,
    SmallSampleWarning,
    SupremumELTest,
    SurvivalDifferenceBand,
    WeightedKaplanMeierTest,
    make_survival,
    propensity_weights,
)
from sksurvtest.calibration.choice import Settings
from sksurvtest.reading.arguments import read_sample
from sksurvtest.tables.binning import bin_events
from tests.data import build, frame, load, trial


def fit(test, *data, n_resamples=39, **columns):
    return test._fit_columns(*data, Settings(n_resamples), **columns)


@pytest.mark.parametrize(
    ("test", "sizes", "follow_up", "calibration", "reason", "warns"),
    [
        (LogRankTest(), (20, 20), 4, "asymptotic", "would expect enough events", False),
        (LogRankTest(), (10, 200), 4, "permutation", "group 0 has 10 subject", False),
        (LogRankTest(), (30, 600), 0.1, "permutation", "group 0 expects", False),
        (LogRankTest(), (25,) * 5, 4, "permutation", "has 25 subject", False),
        (LogRankTest(), (5,) * 200, 4, "asymptotic", "would be slow", True),
        (LogRankTest(FlemingHarrington(0, 1)), (20, 20), 4, "permutation", "has 20 subject", False),
        (LinWangTest(), (10, 200), 4, "permutation", "too few", False),
        (MaxComboTest(), (50, 50), 4, "asymptotic", "enough", False),
        (MaxComboTest(), (20, 80), (1.2, 8), "permutation", "too few", False),
        (MaxComboTest(resampler="asymptotic"), (20, 80), 4, "asymptotic", "asked for", True),
        (RMSTTest(), (15, 485), 1.2, "permutation", "too few", False),
        (RMSTTest(), (30, 90), (1.2, 8), "conditional bootstrap", "too few", False),
        (FixedTimeTest(0.1), (50, 50), 4, "permutation", "in the period tested", False),
        (LateLogRankTest(0.5), (25, 25), 8, "conditional bootstrap", "too few", False),
        (LateLogRankTest(0.5), (8, 8), 8, "permutation", "too few", False),
        (LateCombinationTest(0.5), (80, 20), 4, "conditional bootstrap", "too few", False),
        (SurvivalDifferenceBand(), (50, 150), 4, "permutation", "too few", False),
        (SurvivalDifferenceBand(), (50, 150), (1.2, 8), "conditional bootstrap", "too few", False),
        (NoCrossingsTest(), (40, 80), 4, "multiplier bootstrap", "enough", False),
        (NoCrossingsTest(), (20, 80), (1.2, 8), "conditional bootstrap", "too few", False),
        (SupremumELTest(), (20, 800), (1.2, 8), "multiplier bootstrap", "would be slow", True),
        (LinXuTest(resampler="asymptotic"), (50, 50), 4, "asymptotic", "asked for", False),
        (LinXuTest(resampler="asymptotic"), (50, 50), (1.2, 8), "asymptotic", "asked for", True),
        (LinXuTest(), (50, 50), (1.2, 8), "conditional bootstrap", "each group's follow-up", False),
        (WeightedKaplanMeierTest(resampler="asymptotic"), (50, 50), (1.2, 8), "asymptotic", "asked for", True),
        (CramerVonMisesTest(resampler=Permutation(99)), (50, 50), (1.2, 8), "permutation", "asked for", True),
        (MultiTest([PartitionedLogRankTest(), IntegratedELTest()]), (8, 20), 4, "permutation", "share", False),
        (MultiTest(), (30, 30), (1.2, 8), "permutation", "share", False),
        (MultiTest(), (30, 30, 30), (1.2, 8, 8), "permutation", "share", False),
        (MultiTest(), (15, 200), (0.6, 8), "conditional bootstrap", "keep its follow-up", False),
        (PairwiseTest(LogRankTest()), (30, 30), 4, "separate", "Each pair", False),
    ],
)
def test_the_choice_its_reason_and_its_warning(test, sizes, follow_up, calibration, reason, warns):
    with warnings.catch_warnings(record=True, action="always") as raised:
        fit(test, *trial(0, sizes, follow_up=follow_up))
    assert test.calibration_ == calibration
    assert reason in test.calibration_reason_
    assert [warning.category for warning in raised] == [SmallSampleWarning] * warns


def test_pseudo_values_warn_of_unlike_follow_up():
    with pytest.warns(UserWarning, match="biases PseudoValueTest"):
        PseudoValueTest().fit(*trial(0, (50, 50), follow_up=(1.2, 8)))


def test_real_trials_keep_the_log_rank_tests_limit_law():
    for _, rows in frame("kmdata").groupby("trial"):
        assert LogRankTest().fit(make_survival(rows["time"], rows["event"]), rows["group"]).calibration_ == "asymptotic"


def test_the_bound_tells_small_p_values_apart():
    for rate in (2, 6):
        data = trial(0, (300, 300), rates=(1, rate))
        battery = fit(MultiTest(), *data)
        alone = [
            test.fit(*data).p_value_
            for test in (LogRankTest("tarone-ware"), build(MultiDirectionLogRankTest, resampler="asymptotic"))
        ]
        assert battery.p_value_ == 1 / 40
        assert min(alone) / 10 < battery.asymptotic_p_value_ <= 4 * min(alone) < 1e-8
    assert battery.summary()["p_value_is_bound"].all()
    assert "p < 0.0250 (large-sample: " in battery.plot().ax_.get_title("left")
    assert "p_value_is_bound" not in fit(MultiTest(), *trial(0)).summary()


@pytest.mark.parametrize("n_strata", [1, 3, 4000])
def test_binning_keeps_the_subjects_and_their_variance(n_strata):
    y, groups = trial(0, (3000, 5000), follow_up=(1.2, 8))
    table = read_sample(y, groups, strata=np.arange(8000) % n_strata).table()
    binned = bin_events(table, 500)
    assert len(binned.times) == (len(table.times) if n_strata == 4000 else pytest.approx(500, abs=3))
    assert binned.sizes.tolist() == table.sizes.tolist()
    assert binned.events.sum(axis=-1).tolist() == table.events.sum(axis=-1).tolist()
    assert binned.score_variance.sum() == pytest.approx(table.score_variance.sum(), rel=0.02)


@pytest.mark.parametrize(
    ("sizes", "calibration"), [((4000, 4000), "multiplier bootstrap"), ((30, 8000), "permutation")]
)
def test_large_data_are_binned_and_get_the_null_distribution_of_all_the_rows(sizes, calibration):
    data = trial(0, sizes)
    binned, whole = fit(MultiTest(), *data, n_resamples=999), MultiTest(resampler=Permutation(999, 1)).fit(*data)
    assert (binned.calibration_, "2,000 bins" in binned.calibration_reason_) == (calibration, True)
    for name, test in binned.named_tests_.items():
        assert test.statistic_ == whole.named_tests_[name].statistic_
        assert stats.ks_2samp(test.null_distribution_, whole.named_tests_[name].null_distribution_).pvalue > 0.001


@pytest.mark.filterwarnings("error")
def test_ties_within_groups_are_pointed_out_to_the_tests_that_they_mislead():
    y, groups = trial(0, (300, 300))
    steps = np.where(groups, 0.031, 0.043)
    read_off, rounded = (make_survival(np.ceil(y["time"] / step) * step, y["event"]) for step in (steps, 0.04))
    for test in (LinWangTest(), PartitionedLogRankTest(), MultiTest()):
        with pytest.warns(UserWarning, match="Tied events cluster within groups"):
            fit(test, read_off, groups)
        for data in ((rounded, groups), load("kidney"), load("rats"), load("gastric")):
            fit(test, *data)
    LogRankTest().fit(read_off, groups)


@pytest.mark.filterwarnings("error")
def test_rounded_times_in_a_small_group_at_high_risk_are_no_such_ties():
    X, y = load_flchain()
    top = X["flc.grp"].astype(int) == 10
    for weights in (None, propensity_weights(X[["age", "sex"]], top)):
        PartitionedLogRankTest()._fit_columns(y, top, Settings(19), probability_weight=weights)
    for seed in range(5):
        y, groups = trial(seed, (6000, 600), rates=(0.1, 0.5))
        fit(PartitionedLogRankTest(), make_survival(np.ceil(y["time"] * 1000), y["event"]), groups)


def test_a_stray_group_is_warned_of():
    with pytest.warns(SmallSampleWarning, match="Group 2 has only 1 subject"):
        LogRankTest(resampler=Permutation(9)).fit(*trial(0, (60, 60, 1)))
