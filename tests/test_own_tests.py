"""Tests that users write themselves."""

import pickle

import numpy as np
import pytest

from sksurvtest import BaseSurvivalTest, LogRankTest, MultiTest, Permutation
from sksurvtest.model_selection import make_score_func
from tests.data import TEST_CLASSES, build, tags, trial

DOCUMENTED = ["times", "at_risk", "events", "censored", "survival", "survival_before", "hazard", "greenwood", "score"]


def largest_gap(self, table):
    return np.ptp(table.survival, axis=1).max(axis=-1)


class LargestGap(BaseSurvivalTest):
    compute_statistic = largest_gap


class Doubled(LogRankTest):
    def compute_statistic(self, table):
        return 2 * super().compute_statistic(table)


@pytest.mark.parametrize("name", DOCUMENTED)
@pytest.mark.parametrize("pooled", [False, True])
@pytest.mark.parametrize("in_resamples", [False, True])
def test_the_arrays_cannot_be_written(name, pooled, in_resamples):
    class Vandal(BaseSurvivalTest):
        def compute_statistic(self, table):
            if (len(table.at_risk) > 1) == in_resamples:
                getattr(table.pooled if pooled else table, name)[...] = 0
            return largest_gap(self, table)

    with pytest.raises(ValueError, match="read-only"):
        MultiTest([Vandal(), LogRankTest()], resampler=Permutation(9, 0)).fit(*trial(0))


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("cls", [cls for cls in TEST_CLASSES if tags(cls).resamples])
def test_a_subclass_has_its_own_statistic_and_p_value(cls):
    data, resampler = trial(1, rates=(1, 1.6)), Permutation(39, 0)
    child = build(type("Child", (cls,), {"compute_statistic": largest_gap}), resampler=resampler).fit(*data)
    expected = LargestGap(resampler=resampler).fit(*data)
    assert (child.statistic_, child.p_value_) == (expected.statistic_, expected.p_value_)
    assert list(child.summary()) == list(expected.summary())
    assert not hasattr(child, "asymptotic_p_value_")


def test_a_subclass_can_call_its_parent():
    y, groups = trial(2, (100, 100), rates=(1, 1.3))
    parent, child = LogRankTest(resampler=Permutation(9999, 0)).fit(y, groups), Doubled().fit(y, groups)
    assert (child.statistic_, child.p_value_) == pytest.approx((2 * parent.statistic_, parent.p_value_))
    assert pickle.loads(pickle.dumps(child)).calibration_ == "permutation"
    assert make_score_func(Doubled())(groups[:, None], y)[1] == pytest.approx(parent.p_value_)
