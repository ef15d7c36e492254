import pytest
from sklearn.base import clone

from sksurvtest import (
    LinWangTest,
    LinXuTest,
    LogRankTest,
    MultiplierBootstrap,
    MultiTest,
    Permutation,
    ProportionalHazardsTest,
    PseudoValueTest,
    RMSTTest,
    SupremumELTest,
    TwoStageTest,
)
from tests.data import trial

DATA = trial(0)


@pytest.mark.parametrize("shares", [[3, 9, 1], {"a": 3, "b": 9, "c": 1}, {"a": 3, "c": 1}])
def test_a_dropped_member_is_as_if_it_were_not_there_and_can_come_back(shares):
    members = [("a", LogRankTest()), ("b", LinXuTest()), ("c", RMSTTest())]
    battery = clone(MultiTest(members, resampler=Permutation(99, 0), shares=shares).set_params(b="drop")).fit(*DATA)
    without = MultiTest(members[::2], resampler=Permutation(99, 0), shares=[3, 1]).fit(*DATA)
    assert battery.summary().equals(without.summary())
    assert list(battery.set_params(b=LinXuTest(), shares=None).fit(*DATA).named_tests_) == ["a", "b", "c"]


def test_one_member_must_be_left():
    with pytest.raises(ValueError, match="Every member"):
        MultiTest([("a", "drop")]).fit(*DATA)


def test_one_error_names_all_the_members_that_cannot_share():
    members = [LogRankTest(), LinWangTest(), ProportionalHazardsTest(), PseudoValueTest(0.5)]
    with pytest.raises(ValueError, match=r"LinWangTest and PseudoValueTest has no linear.*ProportionalHazardsTest is"):
        MultiTest(members, resampler=MultiplierBootstrap()).fit(*DATA)
    with pytest.raises(ValueError, match=r"TwoStageTest has no asymptotic.*SupremumELTest has no asymptotic"):
        MultiTest([TwoStageTest(), LogRankTest(), SupremumELTest()], resampler="asymptotic").fit(*DATA)
    with pytest.raises(ValueError, match="LogRankTest by Cox's model; RMSTTest by reweighting"):
        MultiTest([LogRankTest(), RMSTTest()]).fit(*DATA, covariates=DATA[0]["time"][::-1])


@pytest.mark.parametrize(("test", "key"), [(MultiTest(), ""), (LogRankTest(), ""), (MultiTest(), "neyman__")])
def test_a_parameter_of_a_resampler_that_is_only_a_name(test, key):
    with pytest.raises(ValueError, match=r"resampler=Permutation\(n_resamples=99\)"):
        test.set_params(**{f"{key}resampler__n_resamples": 99})
    test.set_params(**{f"{key}resampler": Permutation(), f"{key}resampler__n_resamples": 99})
    assert test.get_params()[f"{key}resampler__n_resamples"] == 99
