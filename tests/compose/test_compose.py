import numpy as np
import pytest
from scipy import stats
from sklearn.base import clone
from sksurv.compare import compare_survival

from sksurvtest import (
    IntegratedELTest,
    LinWangTest,
    LinXuTest,
    LogRankTest,
    MultiTest,
    PairwiseTest,
    Permutation,
    RenyiTest,
    RMSTTest,
    make_survival,
)
from sksurvtest.compose.corrections import CORRECTIONS
from sksurvtest.resampling import permutation
from sksurvtest.tables.grid import Grid
from tests.data import frame, load, trial

KIDNEY = load("kidney")


def test_westfall_young_by_its_definition():
    members = [LogRankTest(), LogRankTest("gehan"), LogRankTest("crossing"), RenyiTest()]
    battery = MultiTest(members, resampler=Permutation(199, 0)).fit(*load("alloauto"))
    statistics = [np.append(test.statistic_, test.null_distribution_) for test in battery.named_tests_.values()]
    ranks = np.array([[np.mean(row >= value - 1e-12) for value in row] for row in statistics])
    remaining, expected, running = list(np.argsort(ranks[:, 0])), np.zeros(4), 0
    while remaining:
        running = max(running, np.mean(ranks[remaining].min(axis=0) <= ranks[remaining[0], 0]))
        expected[remaining.pop(0)] = running
    assert battery.p_values_.tolist() == ranks[:, 0].tolist()
    assert battery.adjusted_p_values_.tolist() == expected.tolist()
    assert battery.p_value_ == expected.min()
    assert battery.null_correlation_.to_numpy() == pytest.approx(stats.spearmanr(statistics, axis=1)[0], abs=1e-3)
    assert battery.p_values_.index.tolist() == ["logrank-1", "logrank-2", "logrank-3", "renyi"]


def test_a_repeated_member_costs_nothing():
    battery = MultiTest([LogRankTest(), LogRankTest()]).fit(*KIDNEY)
    assert battery.p_value_ == battery.p_values_.min()


@pytest.mark.parametrize(
    ("name", "expected"),  # R's p.adjust
    [
        ("holm", [0.09, 0.04, 0.09, 0.6]),
        ("bonferroni", [0.16, 0.04, 0.12, 1]),
        ("fdr_bh", [0.16 / 3, 0.04, 0.16 / 3, 0.6]),
    ],
)
def test_corrections(name, expected):
    assert CORRECTIONS[name](np.array([0.04, 0.01, 0.03, 0.6])) == pytest.approx(expected)


def test_resamples_are_drawn_and_tabulated_once(monkeypatch):
    calls = []
    for owner, name in [(permutation, "random_members"), (Grid, "at_risk")]:
        original = getattr(owner, name)
        monkeypatch.setattr(owner, name, lambda *args, name=name, call=original: calls.append(name) or call(*args))
    LogRankTest(resampler=Permutation(999, 0)).fit(*KIDNEY)
    alone, calls[:] = calls.copy(), []
    MultiTest(resampler=Permutation(999, 0)).fit(*KIDNEY)
    assert calls == alone


@pytest.mark.parametrize(
    ("members", "calibration"),
    [
        ([LogRankTest(), RenyiTest()], "permutation"),
        ([LogRankTest(), LinXuTest()], "conditional bootstrap"),
        ([LogRankTest(), IntegratedELTest()], "multiplier bootstrap"),
        ([LinXuTest(), IntegratedELTest()], "conditional bootstrap"),
        ([LinWangTest(), IntegratedELTest()], "permutation"),
    ],
)
def test_automatic_resampler(members, calibration):
    assert set(MultiTest(members).fit(*trial(0, (25, 25))).summary()["calibration"]) == {calibration}


def test_separate_calibrations():
    battery = MultiTest([LogRankTest(), LinXuTest()], resampler="separate").fit(*KIDNEY)
    assert battery.summary()["calibration"].tolist() == ["asymptotic", "conditional bootstrap"]
    assert (battery.correction_, battery.p_value_) == ("holm", 2 * LinXuTest().fit(*KIDNEY).p_value_)
    assert battery.set_params(resampler="asymptotic").fit(*KIDNEY).p_value_ == pytest.approx(2 * 0.009813859838)


def test_members_are_reachable_by_name_and_are_cloned():
    member = LogRankTest()
    battery = MultiTest([("a", member), ("b", RenyiTest())], resampler=Permutation(19))
    battery.set_params(a__weight="gehan", b=LinXuTest(), b__rho=0.2, resampler__n_resamples=39)
    assert (battery.get_params()["a__weight"], battery.get_params()["b__rho"]) == ("gehan", 0.2)
    assert clone(battery).fit(*KIDNEY).named_tests_.a.statistic_ == pytest.approx(0.00208430854)
    battery.fit(*KIDNEY)
    assert not hasattr(member, "statistic_")
    assert MultiTest().set_params(partitioned__trim=0.2).get_params()["partitioned__trim"] == 0.2
    assert MultiTest().get_params()["partitioned__trim"] == 0.1


@pytest.mark.parametrize(
    ("battery", "message"),
    [
        (MultiTest([]), "non-empty"),
        (MultiTest([LogRankTest]), "single tests"),
        (MultiTest([("a", LogRankTest()), ("a", RenyiTest())]), "distinct"),
        (MultiTest(resampler="separate", correction="westfall-young"), "needs shared resamples"),
        (MultiTest([LogRankTest(group_order=["b", "a"])], group_order=["a", "b"]), "disagree on group_order"),
        (PairwiseTest(LogRankTest(), reference="placebo"), "one of the groups 'percutaneous', 'surgical'"),
        (PairwiseTest(IntegratedELTest(t1=99)), "Groups 'percutaneous' and 'surgical': The window"),
    ],
)
def test_errors(battery, message):
    with pytest.raises((ValueError, TypeError), match=message):
        battery.fit(*KIDNEY)


@pytest.mark.parametrize("name", ["kidney", "gastric"])
def test_the_default_battery_finds_what_the_log_rank_test_misses(name):
    battery = MultiTest().fit(*load(name))
    assert battery.p_value_ < 0.05 < LogRankTest().fit(*load(name)).p_value_


def test_pairs_against_scikit_survival():
    y, groups = load("larynx")
    pairs = PairwiseTest(LogRankTest(resampler="asymptotic"), correction="bonferroni").fit(y, groups)
    assert len(pairs.summary()) == 6
    for pair, row in pairs.summary().iterrows():
        keep = np.isin(groups, pair)
        assert row["adjusted_p_value"] == pytest.approx(min(6 * compare_survival(y[keep], groups[keep])[1], 1))


def test_pairs_with_a_reference_strata_and_a_battery():
    (y, groups), strata = load("bmt"), frame("bmt")["mtx"]
    battery = MultiTest(resampler=Permutation(199, 0))
    pairs = PairwiseTest(battery, reference="AML-low").fit(y, groups, strata=strata)
    keep = groups != "AML-high"
    alone = battery.set_params(group_order=["AML-low", "ALL"]).fit(y[keep], groups[keep], strata=strata[keep])
    assert pairs.summary().index.tolist() == [("AML-low", "ALL"), ("AML-low", "AML-high")]
    assert pairs.p_values_.iloc[0] == alone.p_value_


@pytest.mark.parametrize("test", [LogRankTest(), MultiTest()])
def test_a_pair_without_events_does_not_cost_the_others(test):
    y, groups = make_survival(range(1, 31), [1] * 10 + [0] * 20), ["a"] * 10 + ["b", "c"] * 10
    pairs = PairwiseTest(test).fit(y, groups)
    assert pairs.summary()["reject"].tolist() == [True, True, False]
    assert pairs.summary().loc[("b", "c"), ["p_value", "calibration"]].tolist() == [1, "no events"]
    assert len(pairs.plot().ax_.get_yticklabels()) == 3


def test_pairs_show_their_own_horizons():
    last = frame("larynx").groupby("group")["time"].max()
    with pytest.warns(UserWarning, match="tau differs by pair, from 4.3 to 10.1"):
        pairs = PairwiseTest(RMSTTest()).fit(*load("larynx"))
    taus = pairs.summary()["tau"]
    assert pairs.plot().ax_.get_yticklabels()[-1].get_text() == "4 vs 3 (tau = 4.3)"
    assert taus.tolist() == [min(last[first], last[second]) for first, second in taus.index]


def test_separate_members_have_no_null_correlation():
    with pytest.raises(AttributeError, match="needs shared resamples"):
        _ = MultiTest([LogRankTest(), RenyiTest()], resampler="separate").fit(*KIDNEY).null_correlation_


def test_shares_by_their_definition():
    members, shares = [LogRankTest(), LogRankTest("crossing"), RenyiTest()], np.array([8, 1, 1])
    battery = MultiTest(members, resampler=Permutation(199, 0), shares=shares).fit(*KIDNEY)
    statistics = [np.append(test.statistic_, test.null_distribution_) for test in battery.named_tests_.values()]
    ranks = np.array([[np.sum(row >= value - 1e-12) for value in row] for row in statistics]) / shares[:, None]
    assert battery.p_value_ == np.mean(ranks.min(axis=0) <= ranks[:, 0].min())
    by_name = {"renyi": 0.1, "logrank-1": 0.8, "logrank-2": 0.1}
    assert clone(battery).set_params(shares=by_name).fit(*KIDNEY).adjusted_p_values_.equals(battery.adjusted_p_values_)
    equal, default = (clone(battery).set_params(shares=value).fit(*KIDNEY).summary() for value in ([2, 2, 2], None))
    assert equal.equals(default)


@pytest.mark.parametrize(
    ("name", "expected"),  # worked by hand: p / share is 0.05, 0.1 and 0.3
    [("holm", [0.05, 0.05, 0.05]), ("bonferroni", [0.05, 0.1, 0.3]), ("fdr_bh", [0.05, 0.05, 0.1])],
)
def test_corrections_with_shares(name, expected):
    assert CORRECTIONS[name](np.array([0.04, 0.01, 0.03]), np.array([8, 1, 1])) == pytest.approx(expected)


@pytest.mark.parametrize("shares", [[1, 1, 1], [1, 1, 1, 0], {"neyman": 1}, [1, 1, 1, np.nan], 0.8])
def test_bad_shares(shares):
    with pytest.raises(ValueError, match="shares must"):
        MultiTest(shares=shares).fit(*KIDNEY)
