"""The same values give the same result, whatever types hold them."""

import datetime
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyreadstat
import pytest
from hypothesis import given
from hypothesis import strategies as st

from docs.exports import adtte
from sksurvtest import (
    FixedTimeTest,
    LogRankTest,
    PairwiseTest,
    RMSTTest,
    covariate_balance,
    make_interval_survival,
    make_survival,
)
from sksurvtest.core.precision import as_doubles
from tests.data import load, trial

SURVDIFF = pytest.approx(2.529506318)
FORMS = [
    np.asarray,
    list,
    lambda values: values.astype("f4"),
    lambda values: values.astype(">f4"),
    lambda values: values.astype(object),
    lambda values: [Decimal(str(value)) for value in values],
    lambda values: pd.Series(values, dtype="Float32"),
    lambda values: pd.Series(values, dtype="float32[pyarrow]"),
    lambda values: pd.DataFrame({"x": values.astype("f4")}),
    lambda values: pd.Categorical(values.astype("f4")),
    lambda values: pl.Series(values, dtype=pl.Float32),
    lambda values: pa.array(values),
]
WHOLE_FORMS = [*FORMS, *(lambda values, dtype=dtype: values.astype(dtype) for dtype in ("u1", "i2", "i8", "f2"))]


@pytest.mark.filterwarnings("ignore::UserWarning")
@given(st.data(), st.sampled_from([1, 10, 12, 365.25]), st.integers(0, 99))
def test_any_mixture_of_types(data, unit, seed):
    generator = np.random.default_rng(seed)
    steps = generator.integers(2, 12, 80)
    columns = {
        "time": steps / unit,
        "time_enter": generator.integers(0, steps) * (np.arange(80) % 4 > 1) / unit,
        "event": 1.0 * (generator.random(80) < 0.7),
        "groups": np.resize([1, 7], 80) / (1 if unit == 1 else 10),
        "sample_weight": 1.0 * generator.integers(1, 3, 80),
    }
    start, cap, time = 2 / unit, 9.5 / unit, 7 / unit

    def results(columns, start, cap, time):
        y, order = make_survival(columns.pop("time"), columns.pop("event")), [7, 1] if unit == 1 else [0.7, 0.1]
        tests = [LogRankTest(), FixedTimeTest(time, "identity"), RMSTTest()]
        for test in tests:
            test.set_params(resampler="asymptotic", group_order=None if decimal else order)
            test.fit(y, **columns, follow_up=(start, cap))
        return [*(test.statistic_ for test in tests), tests[2].tau_, *map(float, tests[0].groups_)]

    def form(values):
        return data.draw(st.sampled_from(WHOLE_FORMS if (values == values.round()).all() else FORMS))(values)

    mixed = {name: form(values) for name, values in columns.items()}
    decimal = isinstance(mixed["groups"], list) and isinstance(mixed["groups"][0], Decimal)
    parameters = [
        data.draw(st.sampled_from([float, np.float32] if unit <= 10 else [float]))(one) for one in (start, cap, time)
    ]
    assert results(mixed, *parameters) == pytest.approx(results(columns, start, cap, time), rel=1e-5, abs=1e-9)


@given(st.lists(st.floats(width=32, allow_nan=False, min_value=2.0**-40, max_value=2.0**23), min_size=1))
def test_single_precision_becomes_its_shortest_decimal(values):
    singles = np.array(values, "f4")
    assert as_doubles(singles).astype("f4").tolist() == singles.tolist()
    assert as_doubles(singles) == pytest.approx([float(str(value)) for value in singles], rel=6e-8, abs=0)
    assert as_doubles(np.array([0.1, 1234.56, -7e-5], "f4")).tolist() == [0.1, 1234.56, -7e-5]


def test_a_cap_between_whole_times():
    y, groups = trial(0, step=1)
    whole = y.astype([("event", bool), ("time", "i8")])
    assert RMSTTest(resampler="asymptotic").fit(whole, groups, follow_up=(None, 2.5)).tau_ == 2.5


def test_intervals_of_mixed_precision():
    assert make_interval_survival(np.array([0.1, 0.7], "f4"), [0.7, 0.7]).tolist() == [(0.1, 0.7), (0.7, 0.7)]


DAYS = pd.date_range("2020-01-01", periods=40, freq="3D")


@pytest.mark.parametrize(
    "dates",
    [
        list(DAYS.date),
        list(DAYS.to_pydatetime()),
        DAYS.tz_localize("Asia/Tokyo"),
        DAYS.to_period("D"),
        pd.Series(DAYS.date, dtype="date32[pyarrow]"),
    ],
)
def test_dates_of_any_type(dates):
    balance = covariate_balance(pd.DataFrame({"day": dates}), [0, 1] * 20)
    assert balance["before"].to_dict() == {"day": pytest.approx(1 / np.arange(0, 40, 2).std(ddof=1))}
    with pytest.raises(TypeError, match="holds dates"):
        make_survival(dates, np.ones(40))


def test_numbers_that_are_dates_or_codes():
    y, groups = load("kidney")
    days = [int((datetime.date(2020, 1, 1) + datetime.timedelta(2 * time)).strftime("%Y%m%d")) for time in y["time"]]
    with pytest.warns(UserWarning, match="look like dates"):
        LogRankTest().fit(make_survival(days, y["event"]), groups)
    with pytest.warns(UserWarning, match="The time 999, in 1 row"):
        LogRankTest().fit(make_survival([*y["time"][1:], 999], y["event"]), groups)


@pytest.mark.parametrize("table", [pd.DataFrame, pl.DataFrame, pa.table])
def test_a_table_of_one_column_keeps_its_name(table):
    with pytest.warns(UserWarning, match="'CNSR', 1 is read as the event"):
        make_survival([1, 2], table({"CNSR": [0, 1]}))


def test_single_precision_labels():
    y, groups = load("kidney")
    doses = np.where(groups == "surgical", 0.1, 0.3).astype("f4")
    for order in ([0.3, 0.1], np.unique(doses)[::-1], np.unique(doses)[::-1].tolist()):
        assert LogRankTest(group_order=order).fit(y, doses).groups_.tolist() == [0.3, 0.1]
    assert list(PairwiseTest(LogRankTest(), reference=0.3).fit(y, doses).tests_) == [(0.3, 0.1)]
    assert make_survival([1.5, 2], np.array([174.9, 0], "f4"), event_value=174.9)["event"].tolist() == [True, False]


def test_many_status_codes():
    y, groups = load("kidney")
    causes = np.where(y["event"], 100, np.arange(119) % 30)
    assert LogRankTest().fit(make_survival(y["time"], causes, event_value=100), groups).statistic_ == SURVDIFF


@pytest.mark.parametrize("as_labels", [pd.Series, pd.Categorical, lambda column: column.to_numpy("S")])
def test_what_pandas_reads_from_sas(tmp_path, as_labels):
    pyreadstat.write_xport(adtte().query("PARAMCD == 'OS'"), str(tmp_path / "a.xpt"), file_format_version=5)
    table = pd.read_sas(tmp_path / "a.xpt")
    y, groups = make_survival(table["AVAL"], table["CNSR"], event_value=0), as_labels(table["TRTP"])
    for order in (["Placebo", "Drug"], [b"Placebo", b"Drug"]):
        test = LogRankTest(group_order=order).fit(y, groups, time_enter=table["CNSR"].min() * np.ones(119))
        assert (test.statistic_, test.groups_.tolist()) == (SURVDIFF, ["Placebo", "Drug"])
    assert make_survival([1, 2], [b"Dead ", b"Alive"], event_value="Dead")["event"].tolist() == [True, False]
    with pytest.raises(ValueError, match="groups is missing in 1 row"):
        LogRankTest().fit(y, [b"", *table["TRTP"][1:]])
