"""Columns keep their meaning, whichever library or type they come in."""

import datetime
import re
import warnings
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from sksurvtest import (
    FixedTimeTest,
    IntegratedELTest,
    LateCombinationTest,
    LateLogRankTest,
    LogRankTest,
    MultiTest,
    PairwiseTest,
    PseudoValueRegressionTest,
    RMSTTest,
    SurvivalDifferenceBand,
    TrendTest,
    WeightedKaplanMeierTest,
    make_survival,
)
from tests import plain
from tests.data import build, frame, load

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

BMT, (Y, GROUPS) = frame("bmt"), load("bmt")
ORDER = ["AML-high", "ALL", "AML-low"]
DICTIONARY = pa.array(pd.Categorical(GROUPS, ORDER, ordered=True))


@pytest.mark.parametrize(
    "groups",
    [
        pl.Series(GROUPS.tolist(), dtype=pl.Enum(ORDER)),
        pl.DataFrame({"arm": pl.Series(GROUPS.tolist(), dtype=pl.Enum(["unused", *ORDER]))}),
        DICTIONARY,
        pa.chunked_array([DICTIONARY[:50], DICTIONARY[50:]]),
        pa.table({"arm": DICTIONARY}),
        pa.record_batch({"arm": DICTIONARY}),
        pd.Series(pd.arrays.ArrowExtensionArray(DICTIONARY)),
        pd.DataFrame({"arm": pd.arrays.ArrowExtensionArray(DICTIONARY)}),
        np.array([ORDER.index(label) for label in GROUPS], ">i4"),
    ],
    ids=lambda groups: type(groups).__name__,
)
def test_a_declared_order_is_kept(groups):
    assert TrendTest().fit(Y, groups).p_value_ == pytest.approx(0.000203, abs=5e-7)


def test_an_undeclared_order_is_alphabetical():
    backwards = GROUPS[::-1].tolist()
    for groups in (pl.Series(backwards, dtype=pl.Categorical), pa.array(backwards).dictionary_encode()):
        assert LogRankTest().fit(Y[::-1], groups).groups_.tolist() == sorted(ORDER)


@pytest.mark.parametrize(
    "column", [pl.Series, pa.array, lambda values: pd.Series(pd.arrays.ArrowExtensionArray(pa.array(values)))]
)
def test_times_events_and_missing_values_of_other_libraries(column):
    durations = [datetime.timedelta(hours=36), datetime.timedelta(days=2)]
    assert make_survival(column(durations), column([True, False])).tolist() == [(True, 1.5), (False, 2)]
    for values in (["a", None], [1, None], [True, None]):
        with pytest.raises(ValueError, match="groups is missing in 1 row"):
            LogRankTest().fit(Y[:2], column(values))


@pytest.mark.parametrize(
    "covariates",
    [
        pl.DataFrame({"age": BMT["age"].to_numpy()}),
        pl.Series("age", BMT["age"].to_numpy()),
        pa.table({"age": BMT["age"]}),
        BMT[["age"]].convert_dtypes(dtype_backend="pyarrow"),
        BMT["age"].convert_dtypes(dtype_backend="pyarrow"),
        BMT[["age"]].map(Decimal),
        pa.table({"age": BMT["age"].map(Decimal)}),
        pd.to_timedelta(BMT["age"], "D"),
        pd.DataFrame({"age": BMT["age"].to_numpy(">f8")}),
    ],
    ids=lambda covariates: type(covariates).__name__,
)
def test_covariates_keep_their_names_and_are_measurements(covariates):
    test = PseudoValueRegressionTest(times=[365, 730])
    expected = test.fit(Y, GROUPS, covariates=BMT[["age"]]).coefficients_
    pd.testing.assert_frame_equal(test.fit(Y, GROUPS, covariates=covariates).coefficients_, expected)


def relabelled(*labels):
    return np.array(labels)[np.unique(GROUPS, return_inverse=True)[1]]


@pytest.mark.parametrize(
    "labels",
    [
        ("0 mg", "10 mg", "5 mg"),
        ("placebo", "dose 10", "dose 2.5"),
        ("low", "medium", "high"),
        ("<50", "50-60", ">60"),
        ("Placebo", "10 mg", "20 mg"),
        ("250 mg", "500 mg", "1,000 mg"),
        ("250 mg", "500 mg", "1 g"),
        ("Under 50", "50-64", "65+"),
        ("risk low", "risk medium", "risk high"),
    ],
)
def test_text_that_sorts_out_of_order_is_pointed_out(labels):
    groups = relabelled(*labels)
    one_sided = PairwiseTest(LogRankTest(alternative="less"))
    for test in (TrendTest(), build(MultiTest, tests=[TrendTest(), LogRankTest()]), one_sided):
        with pytest.warns(UserWarning, match="alphabetical order.*group_order"):
            test.fit(Y, groups)
    with pytest.warns(UserWarning, match="alphabetical order"):
        TrendTest().fit(Y, pd.Series(groups, dtype="category"))
    for test in (
        LogRankTest(),
        TrendTest(group_order=sorted(labels)),
        TrendTest(scores=dict(zip(labels, [1, 2, 3], strict=True))),
    ):
        test.fit(Y, groups)


@pytest.mark.parametrize(
    "labels", [("a", "b", "c"), ("0 mg", "1 mg", "5 mg"), ("A2", "B1", "C0"), ("T-1", "T-2", "T-3")]
)
def test_text_in_order_is_not(labels):
    assert TrendTest().fit(Y, relabelled(*labels)).groups_.tolist() == list(labels)


def test_indexes_in_different_orders():
    with pytest.warns(UserWarning, match="time and event have the same pandas index labels in different orders"):
        y = make_survival(BMT["time"], BMT["event"].sort_values())
    assert y["event"].tolist() == sorted(Y["event"])
    with pytest.warns(UserWarning, match="groups and strata have the same"):
        LogRankTest().fit(Y, BMT["group"], strata=BMT["mtx"].sort_values())
    shuffled = BMT.sample(frac=1, random_state=0)
    make_survival(shuffled["time"], shuffled["event"])
    make_survival(BMT["time"], BMT["event"].set_axis(BMT.index + 1))


def test_dates_as_labels():
    dates = np.array(["2020-01-01", "2021-01-01", "2022-01-01"], "M8[ns]")
    pairs = PairwiseTest(LogRankTest(), reference=dates[1], group_order=dates[::-1]).fit(Y, relabelled(*dates))
    assert [str(second)[:10] for _, second in pairs.p_values_.index] == ["2022-01-01", "2020-01-01"]
    with pytest.raises(ValueError, match="groups '2020-01-01"):
        LogRankTest(group_order=[1]).fit(Y, relabelled(*dates))


@pytest.mark.parametrize(
    "year", [pd.Timedelta("365D"), datetime.timedelta(365), np.timedelta64(365 * 24, "h")], ids=repr
)
@pytest.mark.parametrize(
    ("cls", "name"),
    [
        (RMSTTest, "tau"),
        (FixedTimeTest, "time"),
        (LateLogRankTest, "t0"),
        (LateCombinationTest, "t0"),
        (WeightedKaplanMeierTest, "t0"),
        (SurvivalDifferenceBand, "t1"),
        (IntegratedELTest, "t2"),
    ],
)
def test_a_timedelta_as_a_time_is_in_days(cls, name, year):
    with warnings.catch_warnings(action="ignore"):
        by_duration, by_days = (build(cls, **{name: time}).fit(*load("gastric")) for time in (year, 365))
    assert by_duration.summary().to_numpy().tolist() == by_days.summary().to_numpy().tolist()
    assert by_duration.plot(at_risk=False).ax_.get_xlim() == by_days.plot(at_risk=False).ax_.get_xlim()


def test_several_event_values():
    assert make_survival([1, 2, 3], [0, 1, 2], event_value=[1, 2])["event"].tolist() == [False, True, True]
    with pytest.warns(UserWarning, match="'relapse' does not occur"):
        assert make_survival([1, 2], ["dead", "alive"], event_value=["dead", "relapse"])["event"].tolist() == [1, 0]


def test_a_censoring_flag_as_the_event():
    with pytest.warns(UserWarning, match="'CNSR', 1 is read as the event"):
        make_survival([1, 2], pd.Series([0, 1], name="CNSR"))
    assert make_survival([1, 2], pd.Series([0, 1], name="CNSR"), event_value=0)["event"].tolist() == [True, False]
    make_survival([1, 2], pd.Series([0, 1], name="uncensored"))
    make_survival([1, 2], pd.Series([0, 1], name="CNSR") == 0)


@pytest.mark.parametrize(
    "form",
    [
        lambda table: table,
        lambda table: table.to_numpy(int),
        lambda table: [column for _, column in table.items()],
        lambda table: list(table.to_numpy(int).T),
        lambda table: list(table.itertuples(index=False)),
        pd.MultiIndex.from_frame,
        pl.from_pandas,
    ],
)
def test_several_columns_mean_their_combinations(form):
    columns = pd.DataFrame({"mtx": BMT["mtx"], "old": 1 * (BMT["age"] > 28)})
    codes = (2 * columns["mtx"] + columns["old"]).to_numpy()
    stratified = LogRankTest().fit(Y, GROUPS, strata=form(columns))
    assert stratified.statistic_ == pytest.approx(plain.chi_square(plain.increments(Y, GROUPS, strata=codes)))
    grouped = LogRankTest(group_order=[(1, 1), "1, 0", (0, 1), (0, 0)]).fit(Y, form(columns))
    assert grouped.groups_.tolist() == ["1, 1", "1, 0", "0, 1", "0, 0"]
    assert grouped.statistic_ == pytest.approx(plain.chi_square(plain.increments(Y, codes)))


@pytest.mark.parametrize("cls", [RMSTTest, lambda time: FixedTimeTest(time, "identity")])
def test_the_limit_in_an_error_can_be_used(cls):
    y, groups = make_survival(np.array([100, 300, 599, 200, 400, 700]) / 30.4375, [1, 1, 0] * 2), [0, 0, 0, 1, 1, 1]
    with pytest.raises(ValueError, match="usable range") as error:
        cls(25).fit(y, groups)
    with warnings.catch_warnings(action="ignore"):
        assert cls(float(re.findall(r"to ([\d.]+)\.$", str(error.value))[0])).fit(y, groups).p_value_ > 0
