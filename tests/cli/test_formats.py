"""One table gives one result, in every format. And a cell's value does not depend on what the cell shows."""

import datetime
import io
import itertools
import json
import tracemalloc
from decimal import Decimal
from xml.etree import ElementTree

import numpy as np
import openpyxl
import pandas as pd
import pyarrow
import pyreadstat
import pytest
from pyarrow import parquet

from sksurvtest import HazardRatioTest, make_survival, plot_survival
from tests.data import frame

KIDNEY = frame("kidney")
SURVDIFF = pytest.approx(2.529506318)
LABELS = {
    "event": {0: "Alive", 1: "Dead"},
    "group": {-1: "Placebo", 2: "Drug"},
    "site": {0: "Lung", 1: "Liver", 2: "Colon", 3: "Breast"},
    "score": {-3: "much worse", 3: "much better"},
    "packs": {0: "never smoked"},
}
LABELLED = ["dta", "sav"]
FORMATS = [*LABELLED, "xport", "parquet", "xlsx", "csv", "semicolons", "write.table"]


def study(gaps):
    generator = np.random.default_rng(29)
    table = pd.DataFrame({"group": generator.choice([-1, 2], 160), "site": generator.integers(4, size=160)})
    table["score"] = generator.integers(-3, 4, 160)
    table["packs"] = generator.integers(1, 40, 160) * (generator.random(160) < 0.3)
    risks = np.exp(0.3 * table["score"] + 0.02 * table["packs"] + np.array([0, 1, -1, 0.5])[table["site"]])
    table["time"] = np.round(1 + generator.exponential(50 / risks), 1)
    table["event"] = (generator.random(160) < 0.8).astype(int)
    table = table.astype(object)
    for row, name in enumerate(table if gaps else []):
        table.loc[10 * row + 3, name] = None
    return table


def written(table, kind, folder, **options):
    path = folder / "written"
    if kind == "dta":  # pandas, unlike pyreadstat, stores small integers with gaps as Stata itself does
        whole = [name for name in table if name in LABELS]
        labels = {name: own for name, own in options.get("variable_value_labels", {}).items() if name in table}
        table.astype(dict.fromkeys(whole, "Int8") | {"time": float}).to_stata(
            path, write_index=False, value_labels=labels
        )
    elif kind in ("sav", "xport"):
        getattr(pyreadstat, f"write_{kind}")(table.infer_objects().fillna(np.nan), str(path), **options)
    elif kind == "parquet":
        table.convert_dtypes().to_parquet(path)
    elif kind == "xlsx":
        table.to_excel(path, index=False, engine="openpyxl")
    elif kind == "write.table":
        cells = table.map(lambda cell: f'"{cell}"' if isinstance(cell, str) else "NA" if cell is None else str(cell))
        rows = [" ".join([f'"{number + 1}"', *row]) for number, row in cells.iterrows()]
        path.write_text("\n".join([" ".join(map(json.dumps, table)), *rows]))
    else:
        text = table.to_csv(index=False, sep="," if kind == "csv" else ";")
        path.write_text(text if kind == "csv" else text.replace(".", ","))
    return path.read_bytes()


def hazard_ratio(run, content, *arguments):
    code, out, err = run(content, *arguments, "--tests", "hazardratio", "--format", "csv")
    assert code == 0, err
    return pd.read_csv(io.StringIO(out)).iloc[1], err


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize(("gaps", "unused"), [*itertools.product([False, True], repeat=2)])
@pytest.mark.parametrize(("kind", "labels"), [*((kind, False) for kind in FORMATS), *((own, True) for own in LABELLED)])
def test_every_format_gives_the_same_result(run, tmp_path, kind, labels, gaps, unused):
    table = study(gaps)
    known = table.dropna().astype(float)
    expected = HazardRatioTest().fit(
        make_survival(known["time"], known["event"]),
        known["group"],
        covariates=known[["site", "score", "packs"]].astype({"site": "category"}),
    )
    options = {"variable_value_labels": LABELS} if labels else {}
    if unused:
        table = table.assign(note="a, b; c", far=1e15)[["note", *table, "far"]]
        if kind in ("sav", "xport"):
            options["variable_format"] = {"far": "DATE11" if kind == "sav" else "DTDATE9."}
    site = "site" if labels else "factor(site)"
    arguments = ["--covariate", site, "--covariate", "score", "--covariate", "packs", "--drop-missing"]
    found, _ = hazard_ratio(run, written(table, kind, tmp_path, **options), *arguments)
    assert [found["estimate"], found["ci_lower"], found["ci_upper"]] == pytest.approx(
        [expected.estimate_, *expected.confidence_interval_], rel=1e-7
    )


def test_a_gap_does_not_hide_that_1_means_alive(error, tmp_path):
    content = written(study(gaps=True), "dta", tmp_path, variable_value_labels={"event": {0: "Dead", 1: "Alive"}})
    assert "holds 'Alive', 'Dead'" in error(content, "--drop-missing")


def test_doubtful_labels_are_pointed_out(run, logrank, tmp_path):
    labels = {"site": {0: "Lung", 1: "Liver", 2: "Colon"}, "packs": LABELS["packs"], "group": {-1: "2"}}
    content = written(study(gaps=False), "sav", tmp_path, variable_value_labels=labels)
    warnings = hazard_ratio(run, content, "--covariate", "site", "--covariate", "packs")[1]
    assert "all count as categories, '3' too" in warnings
    assert "0 has the label 'never smoked', but is read as the number 0" in warnings
    assert [row["group"] for row in logrank(content)["groups"]] == ["2 (code -1)", "2"]


def with_formats(folder, kind, table, **formats):
    getattr(pyreadstat, f"write_{kind}")(table, str(folder / "formats"), variable_format=formats)
    return (folder / "formats").read_bytes()


@pytest.mark.parametrize(
    ("kind", "shown_as", "unit", "per_period"),
    [
        ("dta", "%tw", "weeks", 1),
        ("dta", "%tm", "months", 1),
        ("dta", "%tmMonth_CCYY", "months", 1),
        ("dta", "%tq", "months", 3),
        ("dta", "%th", "months", 6),
        ("dta", "%ty", "years", 1),
        ("xport", "MONYY7.", "months", 1),
        ("sav", "MOYR8", "months", 1),
        ("csv", "%Y-%m", "months", 1),
        ("csv", "%b%Y", "months", 1),
    ],
)
def test_dates_without_days(logrank, error, tmp_path, kind, shown_as, unit, per_period):
    start = (1950 if shown_as == "%ty" else 600) + np.arange(119) % 30
    table = KIDNEY.assign(start=start, time=start + 2 * KIDNEY["time"].to_numpy()).astype({"start": float})
    for name in ("start", "time") if kind != "dta" else ():
        firsts = np.datetime64("1960-01") + table[name].to_numpy().astype(int)
        since = firsts.astype("M8[s]") - np.datetime64("1582-10-14" if kind == "sav" else "1960-01-01")
        table[name] = since / np.timedelta64(1, "s" if kind == "sav" else "D")
        if kind == "csv":
            table[name] = pd.DatetimeIndex(firsts.astype("M8[s]")).strftime(shown_as)
    if kind == "csv":
        content = table.to_csv(index=False)
    else:
        content = with_formats(tmp_path, kind, table, start=shown_as, time=shown_as)
    assert "holds dates, such as" in error(content)
    found = logrank(content, "--origin", "start", "--unit", unit)
    assert (found["statistic"], found["estimates"][1]["median"]) == (SURVDIFF, pytest.approx(37 * per_period))


def test_months_beside_days_count_whole_months(logrank, error):
    content = (
        "start,time,event,group\n" + "2020-01-31,2020-03,1,a\n2020-01-01,2020-01,0,b\n2020-01-15,2020-06,1,b\n" * 2
    )
    found = logrank(content, "--origin", "start", "--unit", "months")
    assert [row["median"] for row in found["estimates"]] == [2, 5]
    assert "all the times are counted in whole months" in found["warnings"]
    assert "holds '2020-06', which is not a date" in error(
        content.replace("2020-03", "2020-03-05").replace("2020-01,", "2020-01-05,"), "--origin", "start"
    )


def test_a_day_is_the_local_one(logrank):
    ends = ["09:00-05:00", "21:00-05:00", "08:00+10:00", "21:00+10:00"]
    rows = [f"2020-01-01,2020-01-05 {end},1,{group}" for end, group in zip(ends, "AABB", strict=True)]
    found = logrank("\n".join(["start,time,event,group", *rows, "2020-01-01,2020-01-09,0,A"]), "--origin", "start")
    assert [(row["median"], row["median_lower"]) for row in found["estimates"]] == [(4, 4), (4, 4)]


def test_time_zones_count_where_both_ends_have_one(logrank):
    rows = ["2020-01-01 12:00Z,2020-01-02 13:00-05:00,1,A", "2020-01-01 12:00,2020-01-02 18:00+09:00,1,B"]
    found = logrank("\n".join(["start,time,event,group", *rows, *rows]), "--origin", "start")
    assert [row["median"] for row in found["estimates"]] == [1.25, 1.25]


@pytest.mark.parametrize(("kind", "shown_as"), [("sav", "DTIME11"), ("sav", "TIME8"), ("xport", "TIME8.")])
def test_durations_do_not_wrap(logrank, tmp_path, kind, shown_as):
    table = KIDNEY.assign(wait=3600.0 * np.array([108, 12, 24, 36])[np.arange(119) % 4], time=86_400 * KIDNEY["time"])
    content = with_formats(tmp_path, kind, table, wait=shown_as, time=shown_as)
    groups = [row["group"] for row in logrank(content, "--group", "wait")["groups"]]
    assert groups == ["12:00:00", "24:00:00", "36:00:00", "108:00:00"]
    found = logrank(content)
    assert (found["statistic"], found["estimates"][1]["median"]) == (SURVDIFF, 18.5)


def test_parquet_decimals_and_an_unreadable_column(logrank, error):
    doses = [Decimal(0) if group == "surgical" else Decimal("2.5") for group in KIDNEY["group"]]
    table = pyarrow.Table.from_pandas(KIDNEY).append_column("dose", pyarrow.array(doses, pyarrow.decimal128(38, 18)))
    table = table.append_column("id", pyarrow.array([2**30] * 119, pyarrow.int32()).cast(pyarrow.date32()))
    content = io.BytesIO()
    parquet.write_table(table, content)
    found = logrank(content.getvalue(), "--group", "dose")
    assert (found["statistic"], [row["group"] for row in found["groups"]]) == (SURVDIFF, ["0", "2.5"])
    assert "column 'id'" in error(content.getvalue(), "--origin", "id")


def test_a_subset_without_competing_events(logrank, error):
    table = KIDNEY.assign(site="a")
    content = pd.concat([table, table.assign(site="b", event=2)]).to_csv(index=False)
    coding = ["--event-value", 1, "--competing-value", 2, "--where", "site=a"]
    assert logrank(content, *coding)["statistic"] == SURVDIFF
    assert "--competing-value 3 is not in column" in error(content, *coding, "--competing-value", 3)


def test_cnsr_may_number_the_reasons_for_censoring(logrank, error):
    codes = (1 - KIDNEY["event"]) * (1 + np.arange(119) % 3)
    content = KIDNEY.assign(CNSR=codes).to_csv(index=False)
    found = logrank(content, "--event", "CNSR", "--event-value", 0)
    assert (found["statistic"], found["warnings"]) == (SURVDIFF, "")
    assert "competing" not in error(content, "--event", "CNSR")
    with pytest.raises(ValueError, match=r"swapped\. In CDISC's CNSR it is 0\.$"):
        make_survival(KIDNEY["time"], codes.rename("CNSR"))


def test_row_names_without_quotes_are_pointed_out(logrank, error):
    content = KIDNEY.to_csv(sep="\t").lstrip()
    found = logrank(content)
    assert (found["statistic"], "taken for the name of the row" in found["warnings"]) == (SURVDIFF, True)
    assert "Row 2 has more cells" in error("time,event,group\n7,1,a,x\n5,1,b,y\n9,0,a,z\n")
    assert "Row 3 has too few cells" in error("time event group\n7 1 a\n5  b\n")


def workbook(change):
    book = openpyxl.Workbook()
    for row in [list(KIDNEY), *KIDNEY.to_numpy().tolist()]:
        book.active.append(row)
    change(book.active)
    book.save(content := io.BytesIO())
    return content.getvalue()


def test_hidden_rows_are_pointed_out(logrank):
    def hide(sheet):
        for row in (5, 9, 500):
            sheet.row_dimensions[row].hidden = True

    found = logrank(workbook(hide))
    assert found["statistic"] == SURVDIFF
    assert "2 row(s) are hidden or filtered out in Excel, the first of them row 5" in found["warnings"]


def test_a_duration_in_a_workbook_is_in_days(logrank):
    def as_durations(sheet):
        for (cell,) in sheet["A2:A120"]:
            cell.value = datetime.timedelta(days=cell.value)

    assert logrank(workbook(as_durations))["estimates"][1]["median"] == 18.5


def colour_the_last_cell(sheet):
    sheet["A1048576"].fill = openpyxl.styles.PatternFill("solid", fgColor="FFFF00")


@pytest.mark.parametrize("kind", ["long note", "far cell", "many columns"])
def test_memory_follows_the_cells_in_use(run, kind):
    table = pd.concat([KIDNEY] * 50, ignore_index=True).assign(note="")
    table.loc[0, "note"] = "," * 2000
    content = {
        "long note": lambda: table.to_csv(index=False),
        "far cell": lambda: workbook(colour_the_last_cell),
        "many columns": lambda: KIDNEY.join(pd.DataFrame(np.full((119, 5000), 10))).to_csv(index=False),
    }[kind]()
    tracemalloc.start()
    code = run(content, "--tests", "logrank", "--format", "csv")[0]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (code, peak < 20e6) == (0, True)


def test_control_characters_are_spelled_out(run, tmp_path):
    content = KIDNEY.replace({"surgical": "a\x1b[31m\x07", "percutaneous": "a\x1b[31m\x08"}).to_csv(index=False)
    code, out, err = run(content, "--tests", "logrank", "--endpoint", "x\x1by", "--plot", tmp_path / "curves.svg")
    assert (code, set(out + err) & set("\x1b\x07\x08"), r"a\x1b[31m\x07" in out) == (0, set(), True)
    ElementTree.parse(tmp_path / "curves.svg")
    figure = plot_survival(make_survival(KIDNEY["time"], KIDNEY["event"]), KIDNEY["group"] + "\x01").figure_
    figure.savefig(picture := io.BytesIO(), format="svg")
    ElementTree.fromstring(picture.getvalue())


def test_no_part_of_a_csv_cell_is_a_formula(run):
    content = KIDNEY.replace({"percutaneous": "x;=1+1"}).to_csv(index=False)
    out = run(content, "--tests", "logrank", "--format", "csv")[1]
    assert '"x;\'=1+1"' in out
    assert pd.read_csv(io.StringIO(out))["statistic"][0] == SURVDIFF


def test_partly_labelled_groups_follow_their_codes(logrank, tmp_path):
    content = written(study(gaps=False), "sav", tmp_path, variable_value_labels={"site": {0: "None", 3: "Top"}})
    assert [row["group"] for row in logrank(content, "--group", "site")["groups"]] == ["None", "1", "2", "Top"]


def test_stored_durations_are_converted_to_the_unit(logrank, error):
    content = KIDNEY.assign(time=pd.to_timedelta(KIDNEY["time"], "h")).to_parquet()
    assert logrank(content, "--unit", "hours")["estimates"][1]["median"] == 18.5
    assert "holds durations, so --unit must be one of" in error(content, "--unit", "cycles")


@pytest.mark.parametrize(("frequency", "unit", "median"), [("M", "months", 37), ("Y", "years", 37), ("W", "weeks", 37)])
def test_the_periods_of_pandas_are_dates(logrank, error, frequency, unit, median):
    start = pd.period_range("1950-01", periods=119, freq=frequency)[np.arange(119) % 9]
    content = KIDNEY.assign(start=start, time=start + (2 * KIDNEY["time"]).astype(int).to_numpy()).to_parquet()
    assert "holds dates" in error(content)
    assert logrank(content, "--origin", "start", "--unit", unit)["estimates"][1]["median"] == pytest.approx(median)


def test_a_moment_that_is_shown_by_its_time_of_day(logrank, tmp_path):
    table = KIDNEY.assign(start=1.9e12 + 0.0, time=1.9e12 + 86_400_000 * KIDNEY["time"])
    content = with_formats(tmp_path, "dta", table, start="%tcHH:MM", time="%tcHH:MM")
    assert logrank(content, "--origin", "start")["estimates"][1]["median"] == 18.5


def test_calendar_months_are_a_time_scale_from_entry_to_exit(logrank, tmp_path):
    table = KIDNEY.assign(start=600.0, time=600 + 2 * KIDNEY["time"])
    content = with_formats(tmp_path, "dta", table, start="%tm", time="%tm")
    assert logrank(content, "--enter", "start")["statistic"] == SURVDIFF


def test_an_origin_without_days_leaves_the_other_dates_exact(logrank):
    found = logrank(
        "start,time,event,group\n" + "2020-01,2020-01-11,1,a\n2020-01,2020-01-21,1,b\n" * 2, "--origin", "start"
    )
    assert ([row["median"] for row in found["estimates"]], "from the first day" in found["warnings"]) == (
        [10, 20],
        True,
    )
