import tracemalloc
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sksurv.compare import compare_survival
from sksurv.util import Surv

from sksurvtest import (
    FixedTimeTest,
    FlemingHarrington,
    LateLogRankTest,
    LogRankTest,
    ModestWeight,
    PartitionedLogRankTest,
    Permutation,
    SmallSampleWarning,
    make_survival,
)
from sksurvtest.tables.sorting import sort_times
from sksurvtest.tables.weights import NAMED_WEIGHTS
from tests import plain
from tests.data import load, trial

Y, GROUPS = load("kidney")
KIDNEY = 2.529506318  # R's survdiff


def peak_memory(function):
    tracemalloc.start()
    try:
        return function(), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    "events", [[True, False], [1, 0], np.array([1.0, 0.0]), pd.array([1, 0], "Int64"), pd.Categorical([1, 0])]
)
def test_make_survival_takes_booleans_and_zero_one(events):
    assert make_survival([3, Decimal(4)], events).tolist() == [(True, 3.0), (False, 4.0)]


@pytest.mark.parametrize(("events", "found"), [([2, 1], "1, 2"), (["dead", "alive"], "'alive', 'dead'")])
def test_other_codings_need_event_value(events, found):
    with pytest.raises(ValueError, match=f"{found}.*event_value"):
        make_survival([3, 4], events)
    assert make_survival([3, 4], events, event_value=events[0])["event"].tolist() == [True, False]
    with pytest.raises(ValueError, match=f"'Dead' does not occur.*{found}"):
        make_survival([3, 4], events, event_value="Dead")


def test_timedeltas_become_days():
    durations = pd.to_timedelta(["36h", "2D"])
    for column in (durations, pd.Series(durations), durations.to_numpy(), list(durations.to_pytimedelta())):
        assert make_survival(column, [1, 0])["time"].tolist() == [1.5, 2]


@pytest.mark.parametrize(
    ("time", "event", "message"),
    [
        ([1, 0], [3.5, 4.5], "look like times"),
        (np.arange(20) % 2, np.arange(20), "look like times"),
        ([True, False], [1, 0], "swapped"),
        ([1, np.nan, None], [1, 1, 1], "time is missing in 2 rows .the first at position 1"),
        ([1, np.inf], [1, 1], "time is infinite in 1 row"),
        ([-1, 2], [1, 1], "time is negative"),
        ([1, 2], pd.array([1, None], "Int64"), "event is missing"),
        (np.ma.array([1, 2], mask=[0, 1]), [1, 1], "masked"),
        (["1", "2"], [1, 1], "must hold numbers"),
        (pd.to_datetime(["2020-01-01"]), [1], "dates"),
        ([1, 2], [1], "lengths must match"),
    ],
)
def test_make_survival_refuses(time, event, message):
    with pytest.raises((ValueError, TypeError), match=message):
        make_survival(time, event)


@pytest.mark.parametrize(
    "groups",
    [
        GROUPS.tolist(),
        GROUPS.astype(str),
        GROUPS == "surgical",
        (GROUPS == "surgical") * 2.5,
        GROUPS[:, None],
        pd.Series(GROUPS, index=np.arange(119)[::-1], dtype="string"),
        pd.DataFrame({"arm": GROUPS}),
        pd.Categorical(GROUPS, ["unused", "percutaneous", "also unused", "surgical"]),
    ],
)
def test_forms_of_groups(groups):
    test = LogRankTest().fit(Y, groups)
    assert (test.z_, test.df_) == (pytest.approx(-np.sqrt(KIDNEY)), 1)


def test_order_of_groups():
    backwards = pd.Series(pd.Categorical(GROUPS, ["surgical", "percutaneous"]))
    assert LogRankTest().fit(Y, backwards).groups_.tolist() == ["surgical", "percutaneous"]
    assert LogRankTest(group_order=["percutaneous", "surgical"]).fit(Y, backwards).z_ < 0
    with pytest.raises(ValueError, match="group_order must list each of the groups 'surgical', 'percutaneous'"):
        LogRankTest(group_order=["surgical"]).fit(Y, GROUPS)


@pytest.mark.parametrize("dtype", ["i4", "u2", "f4", "m8[D]"])
def test_any_structured_array(dtype):
    y = Surv.from_arrays(Y["event"], 2 * Y["time"], "cens", "days").astype([("cens", bool), ("days", "i8")])
    assert LogRankTest().fit(y.astype([("cens", bool), ("days", dtype)]), GROUPS).statistic_ == pytest.approx(KIDNEY)


@pytest.mark.parametrize(
    ("y", "groups", "columns", "message"),
    [
        (GROUPS, Y, {}, "swapped"),
        (Y["time"], GROUPS, {}, "make_survival"),
        (Y[:0], [], {}, "no rows"),
        (Y, GROUPS[1:], {}, "groups has 118 rows where 119"),
        (Y, [np.nan, *GROUPS[1:]], {}, "groups is missing in 1 row"),
        (Y, [1, *GROUPS[1:]], {}, "mixes types"),
        (Y, np.arange(119) / 7, {}, "continuous"),
        (Y.repeat(10), np.arange(1190) // 2, {}, "595 labels"),
        (Y, np.ones((119, 2)), {}, "single column"),
        (Y[~Y["event"]], GROUPS[~Y["event"]], {}, "no events"),
        (Y, GROUPS, {"strata": [None] * 119}, "strata is missing in 119 rows"),
        (Y, GROUPS, {"sample_weight": -np.ones(119)}, "sample_weight is negative"),
        (Y, GROUPS, {"sample_weight": np.zeros(119)}, "sample_weight must add up"),
        (Y, GROUPS, {"sample_weight": np.full(119, 1e308)}, "sample_weight must add up"),
    ],
)
def test_fit_refuses(y, groups, columns, message):
    with pytest.raises((ValueError, TypeError), match=message):
        LogRankTest().fit(y, groups, **columns)


def test_work_that_would_not_fit_in_memory_is_refused_at_once():
    with pytest.raises(ValueError, match="500 groups at 2\\d\\d,\\d\\d\\d times.*limit"):
        LogRankTest().fit(*trial(0, [500] * 500))
    with pytest.raises(ValueError, match="n_resamples must be from 1 to 10,000,000"):
        LogRankTest(resampler=Permutation(10**10)).fit(Y, GROUPS)


def test_event_at_time_zero_with_fleming_harrington():
    y, groups = make_survival([0, 0, 1, 2, 3, 4, 5, 6], [1] * 8), np.array([0, 1, 0, 0, 1, 0, 1, 1])
    for p, q in [(0, 0), (1, 0), (0, 1), (0.5, 2)]:

        def weight(y, time, p=p, q=q):
            return plain.survival(y, time, before=True) ** p * (1 - plain.survival(y, time, before=True)) ** q

        expected = plain.chi_square(plain.increments(y, groups, [weight]))
        assert LogRankTest(FlemingHarrington(p, q)).fit(y, groups).statistic_ == pytest.approx(expected)


@pytest.mark.parametrize("weight", [*NAMED_WEIGHTS, FlemingHarrington(1, 1), ModestWeight(0.7)], ids=str)
def test_collapsed_rows(weight):
    table = pd.DataFrame(Y).assign(group=GROUPS).value_counts().reset_index()
    y = make_survival(table["time"], table["event"])
    collapsed = LogRankTest(weight).fit(y, table["group"], sample_weight=table["count"])
    assert collapsed.statistic_ == LogRankTest(weight).fit(Y, GROUPS).statistic_


def test_counts_in_the_millions_are_not_expanded():
    y, counts = make_survival([1] * 4, [1, 0, 1, 0]), np.array([[10_003_000, 20_000_000], [10_000_000, 20_000_000]])
    test = LogRankTest(resampler=Permutation(1999, random_state=0))
    _, peak = peak_memory(lambda: test.fit(y, [0, 0, 1, 1], sample_weight=counts.ravel()))
    pearson = stats.chi2_contingency(counts, correction=False)
    assert peak < 2e6
    assert test.statistic_ == pytest.approx(pearson.statistic, rel=1e-6)
    assert test.p_value_ == pytest.approx(pearson.pvalue, abs=4 * test.p_value_se_)


def test_times_that_differ_by_rounding_stay_tied():
    days = Y["time"] * 14
    years = np.where(GROUPS == "surgical", days / 365.25, days * (1 / 365.25))
    assert len(set(years)) > len(set(days))
    assert LogRankTest().fit(make_survival(years, Y["event"]), GROUPS).statistic_ == pytest.approx(KIDNEY)


def test_parameters_snap_to_the_times_they_tie_with():
    times, groups = np.array([0.1, 0.2, 0.1 + 0.2, 0.1 + 0.2, 0.5, 0.6, 0.7, 0.8]), [0, 1, 0, 0, 1, 1, 0, 1]
    for column in (times, times.astype("f4")):
        y = make_survival(column, [1] * 8)
        assert FixedTimeTest(0.3).fit(y, groups).survival_.tolist() == pytest.approx([0.25, 0.75])
        assert LateLogRankTest(0.3).fit(y, groups).z_ == LateLogRankTest(0.4).fit(y, groups).z_


@pytest.mark.parametrize("order", ["abc", "bca", "cab", "cba"])
@pytest.mark.parametrize(("small_times", "df"), [([2, 3, 4, 5], 2), ([0.1, 0.2, 4, 5], 1)])
def test_groups_without_events_or_that_leave_early(order, small_times, df):
    y = make_survival([1, 2, 3, 4, 5, 6, *small_times], [1] * 6 + [0] * 4)
    groups = np.array(list("aaaaaabbcc"))
    test = LogRankTest(group_order=list(order)).fit(y, groups)
    expected = plain.chi_square(plain.increments(y, groups))
    assert (test.df_, test.asymptotic_p_value_) == (df, pytest.approx(stats.chi2.sf(expected, df)))


def test_no_information_at_all():
    with pytest.warns(UserWarning, match="no event occurs while two groups are at risk"):
        test = LogRankTest().fit(make_survival([0.1, 0.2, 1, 2], [0, 0, 1, 1]), [0, 0, 1, 1])
    assert (test.statistic_, test.df_, test.p_value_) == (0, 0, 1)


@pytest.mark.parametrize("position", [0, 150, 300])
def test_one_subject_against_three_hundred(position):
    y, groups = make_survival(np.arange(301), np.ones(301)), np.arange(301) == position
    with pytest.warns(SmallSampleWarning, match="group True has 1 subject.*Permutation") as raised:
        LogRankTest(resampler="asymptotic").fit(y, groups)
    assert raised[0].filename == __file__
    # A lone subject at position i is at risk with 300, 299, ... others, and fails last of these steps.
    share = 1 / np.arange(301, 0, -1)
    statistics = (1 - np.cumsum(share)) ** 2 / np.cumsum(share * (1 - share))
    exact = LogRankTest().fit(y, groups)
    assert (exact.p_value_, exact.p_value_se_) == (np.mean(statistics >= statistics[position]), 0)


def test_two_hundred_groups():
    y, groups = trial(0, [5] * 200, step=0.2)
    test = LogRankTest().fit(y, groups)
    assert test.statistic_ == pytest.approx(plain.chi_square(plain.increments(y, groups)))
    assert test.df_ == 199


def test_twenty_thousand_matched_pairs():
    y, groups = trial(0, (20_000, 20_000), rates=(1, 1.03), follow_up=np.inf)
    pairs = np.tile(np.arange(20_000), 2)
    test, peak = peak_memory(lambda: LogRankTest("peto-peto").fit(y, groups, strata=pairs))
    wins = np.sum(y["time"][:20_000] < y["time"][20_000:])
    assert test.z_ == pytest.approx((wins - 10_000) / np.sqrt(5_000))  # the sign test
    _, resampled = peak_memory(lambda: PartitionedLogRankTest(resampler=Permutation(9)).fit(y, groups, strata=pairs))
    assert max(peak, resampled) < 500 * len(y)


def test_tiny_p_values_are_not_zero():
    y, groups = trial(0, (300, 300), rates=(1, 6))
    statistic, _ = compare_survival(y, groups)
    assert 0 < stats.chi2.sf(statistic, 1) < 1e-60
    assert LogRankTest().fit(y, groups).p_value_ == pytest.approx(stats.chi2.sf(statistic, 1), rel=1e-9, abs=0)
    assert LogRankTest().fit(y, groups, sample_weight=np.full(600, 1000)).p_value_ > 0


@pytest.mark.parametrize(
    ("weight", "message"),
    [
        ("wilcoxon", "one of 'logrank', 'gehan'.*FlemingHarrington"),
        (lambda table: table.at_risk, "one value for each event time"),
        (lambda table: table.times * np.nan, "missing or infinite"),
    ],
)
def test_bad_weights(weight, message):
    with pytest.raises(ValueError, match=message):
        LogRankTest(weight).fit(Y, GROUPS)


def test_many_rows_are_sorted_exactly():
    generator = np.random.default_rng(0)
    crowded = 1 + 1e-13 * generator.integers(20_000, size=20_000)
    time = generator.permutation([*crowded, *generator.exponential(size=200_000), 0.0, -0.0, 5e-324, 1e300])
    order, ordered = sort_times(time)
    np.testing.assert_array_equal(np.sort(order), np.arange(len(time)))
    np.testing.assert_array_equal(time[order], np.sort(time))
    np.testing.assert_array_equal(ordered, np.sort(time))
