"""The analysis of a trial's looks. The reference values hold its boundaries beside rpact's."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sksurvtest as st
from sksurvtest.datasets import load_cgd
from tests.data import TEST_CLASSES, build

LOOKS = [60, 120, 180]


def trial(seed=0, size=260, ratio=0.7):
    generator = np.random.default_rng(seed)
    table = pd.DataFrame({"group": np.arange(size) % 2, "joined": generator.uniform(0, 12, size)})
    table["age"], table["centre"] = generator.normal(size=size), generator.integers(3, size=size)
    ends = generator.exponential(12 / np.where(table["group"], ratio, 1) / np.exp(table["age"] / 2))
    return table.assign(time=np.minimum(ends, 60), event=ends < 60)


TRIAL = trial()


def as_it_stood(table, date):
    table = table[table["joined"] <= date]
    is_over = table["joined"] + table["time"] <= date + 1e-9
    return table.assign(time=table["time"].where(is_over, date - table["joined"]), event=table["event"] & is_over)


def outcomes(table):
    return st.make_survival(table["time"], table["event"]), table["group"]


def fit(test, table=TRIAL, looks=LOOKS, columns=(), look_times=None, **parameters):
    given = {argument: table[name] for argument, name in dict(columns).items()}
    design = st.SequentialTest(test, looks, **parameters)
    return design.fit(*outcomes(table), time_joined=table["joined"], look_times=look_times, **given)


PERMUTED = st.Permutation(999, 0)
TESTS = [
    st.LogRankTest(),
    st.LogRankTest(st.ModestWeight(0.5), "greater"),
    st.MaxComboTest(alternative="greater"),
    st.KernelLogRankTest(),
    st.RMSTTest(),
    st.HazardRatioTest(alternative="greater", margin=1.2),
    st.AverageHazardRatioTest(4),
    st.FixedTimeTest(3),
    st.RenyiTest(resampler=PERMUTED),
    st.MultiTest(resampler=PERMUTED),
]


@pytest.mark.parametrize("test", TESTS, ids=repr)
def test_later_data_and_the_order_of_the_rows_change_nothing(test):
    whole = fit(test, spending="pocock").looks_
    for look in (1, 2):
        early = as_it_stood(TRIAL, whole["time"][look]).sample(frac=1, random_state=0)
        pd.testing.assert_frame_equal(fit(test, early, spending="pocock").looks_, whole.iloc[:look])


@pytest.mark.parametrize("columns", [{}, {"strata": "centre"}, {"covariates": "age", "strata": "centre"}])
@pytest.mark.parametrize("test", [st.LogRankTest(), st.MaxComboTest(), st.RMSTTest(3), st.HazardRatioTest()], ids=repr)
def test_each_look_is_the_test_of_the_data_as_they_stood(test, columns):
    test.set_params(resampler="asymptotic")
    for look in fit(test, columns=columns).looks_.itertuples():
        table = as_it_stood(TRIAL, look.time)
        test.fit(*outcomes(table), **{argument: table[name] for argument, name in columns.items()})
        assert (look.p_value, look.n_samples, look.n_events) == pytest.approx(
            (test.p_value_, len(table), test.n_events_)
        )


def test_a_competing_event_after_the_look_is_censored_there():
    causes = TRIAL["event"] * (1 + (np.arange(len(TRIAL)) % 5 == 0))
    design = st.SequentialTest(test := st.LogRankTest(resampler="asymptotic"), [50, 100])
    design.fit(st.make_competing_risks(TRIAL["time"], causes, 1), TRIAL["group"], time_joined=TRIAL["joined"])
    table = as_it_stood(TRIAL, design.looks_["time"][1])
    test.fit(st.make_competing_risks(table["time"], causes[table.index] * table["event"], 1), table["group"])
    assert design.looks_["p_value"][1] == pytest.approx(test.p_value_)


def test_boundaries_of_a_weighted_score_spend_their_alpha_under_the_textbook_covariance():
    """Each look's variance is the sum of the squared weights, and the covariance that of the earlier look."""
    looks = fit(
        st.LogRankTest(st.FlemingHarrington(0, 1), "greater"),
        trial(size=3000, ratio=1),
        [700, 1400, 2100],
        alpha=0.025,
        spending="pocock",
    ).looks_
    # The weight is 1 less the pooled curve, which is the share of all the times that are shorter.
    table = trial(size=3000, ratio=1).sort_values("time")
    weights = pd.Series(np.arange(3000) / 3000, table.index)
    variances = np.array(
        [(weights[own.index[own["event"]]] ** 2).sum() for own in (as_it_stood(table, date) for date in looks["time"])]
    )
    correlation = np.sqrt(np.minimum.outer(variances, variances) / np.maximum.outer(variances, variances))
    crossed = 1 - stats.multivariate_normal(cov=correlation, seed=0).cdf(stats.norm.isf(looks["nominal_level"]))
    assert crossed == pytest.approx(0.025, rel=0.02)


def test_permuted_boundaries_approach_the_asymptotic_ones():
    tests = st.LogRankTest(), st.LogRankTest(resampler=st.Permutation(19_999, 0))
    asymptotic, permuted = (fit(test, trial(ratio=1), spending="pocock").looks_["nominal_level"] for test in tests)
    assert permuted.tolist() == pytest.approx(asymptotic.tolist(), abs=0.002)


@pytest.mark.parametrize("test", [st.LogRankTest(), st.MaxComboTest(), st.MultiTest(resampler=PERMUTED)], ids=repr)
def test_the_p_value_is_the_least_alpha_that_rejects(test):
    least = fit(test, spending="pocock").p_value_
    assert fit(test, alpha=least * 1.001, spending="pocock").stopped_at_ is not None
    assert fit(test, alpha=least * 0.999, spending="pocock").stopped_at_ is None


def test_one_look_is_the_test_itself():
    design = fit(st.RMSTTest(10), looks=[TRIAL["event"].sum()], look_times=[72])
    alone = st.RMSTTest(10).fit(*outcomes(TRIAL))
    assert design.p_value_ == pytest.approx(alone.p_value_)
    assert design.looks_.loc[1, ["ci_lower", "ci_upper"]].tolist() == pytest.approx(alone.confidence_interval_)


@pytest.mark.parametrize("alternative", ["two-sided", "greater"])
def test_a_repeated_interval_excludes_1_just_when_its_look_rejects(alternative):
    looks = pd.concat(fit(st.HazardRatioTest(alternative=alternative), trial(seed)).looks_ for seed in range(5))
    assert (looks["ci_upper"] < 1).tolist() == (looks["decision"] == "reject").tolist()
    assert 0 < (looks["decision"] == "reject").mean() < 1


@pytest.mark.parametrize("last", [165, 195])
def test_alpha_is_spent_by_the_events_that_came_and_the_final_look_spends_the_rest(last):
    dates = np.sort((TRIAL["joined"] + TRIAL["time"])[TRIAL["event"]])
    looks = fit(st.LogRankTest(), look_times=[dates[69], None, dates[last - 1]], spending="pocock").looks_
    assert looks["n_events"].tolist() == [70, 120, last]
    assert looks["alpha_spent"].tolist() == pytest.approx(0.05 * np.log1p((np.e - 1) * np.array([70, 120, 180]) / 180))


def test_spending_may_be_a_function_or_a_list():
    ways = [lambda share: share**2, lambda share: 0.05 * share**2, 0.05 * np.array([1, 4, 9]) / 9]
    for way in ways:
        assert fit(st.LogRankTest(), spending=way).looks_["alpha_spent"].tolist() == pytest.approx(ways[-1])


def test_futility_does_not_move_the_boundaries():
    test = st.LogRankTest(alternative="less")
    futile, free = fit(test, futility=[None, 0.5]), fit(test)
    assert futile.looks_["decision"].tolist() == ["continue", "futility", "do not reject"]
    assert (futile.stopped_at_, free.stopped_at_) == (2, None)
    assert futile.looks_["nominal_level"].equals(free.looks_["nominal_level"])


@pytest.mark.parametrize("typed", [pd.Series, lambda dates: dates.dt.date, lambda dates: dates.dt.strftime("%Y-%m-%d")])
def test_dates_are_days(typed):
    cgd = load_cgd(as_frame=True).eval("joined = joined // 1")
    dates = pd.Timestamp("1988-08-01") + pd.to_timedelta(cgd["joined"], "D")
    test, looks = st.LogRankTest(resampler="asymptotic"), [20, 44]
    by_day, by_date = fit(test, cgd, looks).looks_, fit(test, cgd.assign(joined=typed(dates)), looks).looks_
    assert (by_date.pop("time") - pd.Timestamp("1988-08-01")).dt.days.tolist() == by_day.pop("time").tolist()
    pd.testing.assert_frame_equal(by_date, by_day)


@pytest.mark.parametrize(
    ("test", "arguments", "message"),
    [
        (st.LogRankTest(), {"looks": [120, 60]}, "looks must increase"),
        (st.LogRankTest(), {"looks": [0.5, 1]}, "a number of events"),
        (st.LogRankTest(), {"looks": [300, 400]}, "the data have 249: 51 are lacking"),
        (st.LogRankTest(), {"look_times": [15, 10]}, "must come in order"),
        (st.LogRankTest(), {"look_times": [10, 50, 60]}, "no alpha is left"),
        (st.LogRankTest(), {"spending": [0.01, 0.02, 0.03]}, "rising to alpha=0.05"),
        (st.LogRankTest(), {"futility": [0.5]}, "each of the 2 interim looks"),
        (st.LogRankTest(), {"columns": {"clusters": "centre"}}, "does not take clusters"),
        (st.RMSTTest(20), {}, "At look 1: tau=20 is beyond"),
        (st.FixedTimeTest(20), {}, "At look 1: time=20 is beyond"),
        (st.LogRankTest(resampler=st.Permutation(9)), {}, "no alpha can be spent"),
        (st.LogRankTest(resampler=st.Bootstrap()), {}, "cannot serve several looks"),
        (st.RenyiTest(resampler="asymptotic"), {}, "no asymptotic joint distribution"),
        (st.RMSTTest(confidence_level=0.8), {}, "'confidence_level' can have no effect"),
        (st.HazardRatioBand(), {}, "HazardRatioBand cannot be permuted"),
        (st.PairwiseTest(st.LogRankTest()), {}, "a single test or a MultiTest"),
    ],
)
def test_bad_input_is_named(test, arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        fit(test, **arguments)


def test_alpha_that_the_permutations_cannot_spend_is_carried_forward():
    with pytest.warns(UserWarning, match=r"Look\(s\) 1 spend too little"):
        looks = fit(st.LogRankTest(resampler=PERMUTED)).looks_
    spent = 4 * stats.norm.sf(stats.norm.isf(0.0125) / np.sqrt(2 / 3))
    assert looks["nominal_level"].tolist()[:2] == [0, np.floor(1000 * spent) / 1000]


def test_the_table_and_the_figure_survive_pickling():
    design = pickle.loads(pickle.dumps(fit(st.HazardRatioTest(), as_it_stood(TRIAL, 17), futility=[0.9, None])))
    first = as_it_stood(TRIAL, design.looks_["time"][1]).query("group == 0")
    assert design.summary().loc[1, "events[0]"] == f"{first['event'].sum()}/{len(first)}"
    path, upper, lower, *_ = design.plot().ax_.lines
    assert 2 * stats.norm.sf(path.get_ydata()) == pytest.approx(design.looks_["p_value"])
    assert 2 * stats.norm.sf(upper.get_ydata()) == pytest.approx(design.looks_["nominal_level"])
    assert lower.get_ydata() == pytest.approx(-upper.get_ydata())


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("cls", TEST_CLASSES, ids=lambda cls: cls.__name__)
def test_every_test_has_looks_or_is_refused_by_name(cls):
    test = build(cls, unit=4)
    if not test._tags().resamples:
        with pytest.raises(ValueError, match=f"{cls.__name__} cannot be permuted"):
            fit(test)
        return
    design = fit(test.set_params(resampler=st.Permutation(39)), trial(size=80), [30, 60], spending="pocock")
    assert len(design.summary()) == len(design.plot().ax_.lines[0].get_ydata()) == 2


def test_summer_time_and_the_time_of_day_lose_no_event_of_a_looks_day():
    polars = pytest.importorskip("polars")
    cgd = load_cgd(as_frame=True).eval("joined = joined // 1")
    dates = pd.Timestamp("2021-07-01") + pd.to_timedelta(cgd["joined"], "D")
    design = st.SequentialTest(st.LogRankTest(resampler="asymptotic"), [20, 44])
    plain = design.fit(*outcomes(cgd), time_joined=dates).looks_
    zoned = dates.dt.tz_localize("Europe/London")
    for joined in (zoned, zoned + pd.Timedelta(hours=10), zoned.map(pd.Timestamp.isoformat), polars.Series(zoned)):
        design.fit(*outcomes(cgd), time_joined=joined, look_times=plain["time"].dt.date)
        pd.testing.assert_frame_equal(design.looks_, plain)


def test_an_interim_look_that_has_the_final_events_is_final():
    looks = fit(st.LogRankTest(alternative="less"), look_times=[None, 40], spending=[0.01, 0.02, 0.05]).looks_
    assert looks.loc[2, ["alpha_spent", "decision"]].tolist() == [0.05, "do not reject"]


def test_a_look_long_after_the_data_end_is_pointed_out():
    with pytest.warns(UserWarning, match="nobody is followed beyond"):
        fit(st.LogRankTest(), as_it_stood(TRIAL, 12), look_times=[None, 120])


def test_a_resampler_without_a_seed_gives_the_same_looks_again():
    one, other = (fit(st.LogRankTest(resampler=st.Permutation(999)), spending="pocock").looks_ for _ in range(2))
    pd.testing.assert_frame_equal(one, other)


def test_a_one_sided_design_says_its_hypothesis_and_warns_if_the_placebo_is_not_first():
    named = TRIAL.assign(group=np.where(TRIAL["group"], "drug", "placebo"))
    with pytest.warns(UserWarning, match="The reference group is 'drug', not 'placebo'"):
        design = fit(st.LogRankTest(alternative="greater"), named)
    assert set(design.summary()["alternative"]) == {"placebo survives longer than drug"}


def test_a_look_that_the_data_reach_is_not_passed_over_in_silence():
    with pytest.warns(UserWarning, match="The data reach look 2, planned at 120 events"):
        assert len(fit(st.LogRankTest(), look_times=[None]).looks_) == 1


def test_a_batterys_first_level_is_no_more_than_the_alpha_spent():
    battery = st.MultiTest(resampler=st.Permutation(999, 0))
    with pytest.warns(UserWarning, match="too little alpha"):
        looks = fit(battery, looks=[60, 120], spending=[0.001, 0.05]).looks_
    assert looks.loc[1, "nominal_level"] <= looks.loc[1, "alpha_spent"]
