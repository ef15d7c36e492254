"""Files as their sources export them. Each holds the kidney data, so each must give R's statistic."""

import datetime
import io
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pyreadstat
import pytest
import xlsxwriter

from docs import exports
from sksurvtest.cli import main
from tests.data import frame

KIDNEY = frame("kidney")
SURVDIFF = pytest.approx(2.529506318)
ADTTE = ["--time", "AVAL", "--event", "CNSR", "--event-value", 0, "--group", "TRTP"]
GDC = ["--id", "case_submitter_id", "--event", "vital_status", "--event-value", "Dead", "--group", "gender"]
SEER = ["--time", "Survival months", "--event", "COD to site recode", "--group", "Sex"]
REDCAP = ["--time", "death_date", "--time", "last_contact_date", "--event", "died", "--group", "arm"]
START = pd.Timestamp("2019-01-07") + pd.to_timedelta(5 * np.arange(119), "D")
DATED = KIDNEY.assign(start=START, time=START + pd.to_timedelta(30 * KIDNEY["time"], "D"))


def csv(table):
    return table.to_csv(index=False)


def medians(found):
    return [group.get("median") for group in found["estimates"]]


def test_endpoints_are_chosen_or_pointed_out(logrank, error):
    content = csv(exports.adtte())
    found = logrank(content, *ADTTE, "--where", "PARAMCD=OS", "--group-order", "Placebo,Drug")
    assert (found["statistic"], found["where"], found["warnings"]) == (SURVDIFF, ["PARAMCD=OS"], "")
    assert logrank(content, *ADTTE, "--where", "paramcd!=pfs", "--id", "USUBJID")["statistic"] == SURVDIFF
    stacked = logrank(content, *ADTTE)["warnings"]
    assert "'USUBJID' looks like an identifier, but its 119 values fill 238 rows" in stacked
    assert "They differ in 'PARAMCD'" in stacked
    assert "Rows 2 and 3 are both of USUBJID 'DEMO-01-001', but differ in column 'AVAL'" in error(
        content, *ADTTE, "--id", "USUBJID"
    )


@pytest.mark.parametrize(
    ("conditions", "n_rows"),
    [
        (["site=a", "site=b"], 80),
        (["site=a,b"], 80),
        (["site!=a", "site!=b"], 39),
        (["site==a", "dose=1.0"], 20),
        (["note="], 59),
        (["note!="], 60),
        (["Race (choice=White)=>=1"], 60),
        (["gene=Aa"], 59),
    ],
)
def test_where(logrank, conditions, n_rows):
    table = KIDNEY.assign(site=np.resize(list("abc"), 119), dose=np.resize([1, 2], 119))
    table = table.assign(note=np.resize(["x", "NA"], 119), gene=np.resize(["AA", "Aa"], 119))
    table["Race (choice=White)"] = np.resize([">=1", "0"], 119)
    found = logrank(csv(table), *(part for condition in conditions for part in ("--where", condition)))
    assert sum(group["n_samples"] for group in found["groups"]) == n_rows


@pytest.mark.parametrize(
    ("condition", "message"),
    [
        ("group=surgery", "'surgery' is not in column 'group', which holds 'percutaneous', 'surgical'"),
        ("grup=surgical", "Did you mean 'group'?"),
        ("time>=3", "no other comparison"),
        ("group", "takes COL=VALUE"),
        ("event=1", "leaves only one status"),
    ],
)
def test_faulty_conditions(error, condition, message):
    assert message in error(csv(KIDNEY), "--where", condition)


def test_two_time_columns_and_copies_of_a_row(logrank):
    content, times = csv(exports.gdc()), ["--time", "days_to_death"]
    last = ["--time", "days_to_last_follow_up"]
    found = logrank(content, *GDC, *times, *last)
    assert (found["statistic"], medians(found), found["warnings"]) == (SURVDIFF, [None, 30 * 18.5], "")
    assert "seem to be in 'days_to_death'. Name that first" in logrank(content, *GDC, *last, *times)["warnings"]
    undated = exports.gdc()
    undated.loc[2:3, "days_to_death"] = "'--"
    assert "the event may have come later" in logrank(csv(undated), *GDC, *times, *last)["warnings"]


def test_a_cause_of_death_with_many_codes(logrank, error):
    content, first = csv(exports.seer()), ["--where", "Sequence number!=2nd of 2 or more primaries"]
    found = logrank(content, *SEER, *first, "--event-value", "kidney and renal pelvis")
    assert found["statistic"] == SURVDIFF
    assert "'Diseases of Heart'" in found["warnings"]
    assert "--event-value Kidney is not in" in error(content, *SEER, *first, "--event-value", "Kidney")
    assert "not status codes" in error(csv(KIDNEY), "--time", "event", "--event", "time", "--event-value", 1.5)


def test_a_record_that_is_spread_over_rows(logrank):
    found = logrank(csv(exports.redcap()), *REDCAP, "--id", "record_id", "--origin", "enrol_date", "--unit", "Week")
    assert (found["statistic"], found["unit"], found["warnings"]) == (SURVDIFF, "weeks", "")
    assert medians(found) == [None, pytest.approx(30 * 18.5 / 7)]


def test_spells(logrank, error):
    whole = KIDNEY.assign(id=range(119), start=0.0)
    spells = pd.concat([whole.assign(time=0.25, event=0), whole.assign(start=0.25), whole.assign(start=0.25)])
    arguments = ["--id", "id", "--enter", "start"]
    found = logrank(csv(spells), *arguments)
    assert found["effects"][0]["estimate"] == pytest.approx(1.845169921)  # R's coxph
    assert "Rows 2 and 359 are both of id '0', and their periods" in error(
        csv(pd.concat([spells, whole[:1]])), *arguments
    )


@pytest.mark.parametrize(
    "layout",
    [
        *("%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d%b%Y", "%d-%b-%y", "%B %d, %Y", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y"),
        *("%Y-%m-%dT%H:%M:%S+01:00", "%d%b%Y:%H:%M:%S", "%m/%d/%y %I:%M %p"),
    ],
)
def test_dates(logrank, error, layout):
    content = DATED.to_csv(index=False, date_format=layout).upper()
    found = logrank(content, "--origin", "start")
    assert (found["statistic"], medians(found)) == (SURVDIFF, [None, 30 * 18.5])
    assert "holds dates, such as" in error(content)


def test_the_order_of_day_and_month(logrank, error):
    def table(*dates):
        return "start,time,event,group\n" + "".join(f"{pair},1,{'ab'[row % 2]}\n" for row, pair in enumerate(dates))

    open_rows = ["01/02/2020,03/04/2020", "01/02/2020,05/06/2020"]
    assert "either the day or the month may come first" in error(table(*open_rows), "--origin", "start")
    found = logrank(table(*open_rows, "01/02/2020,13/04/2020", "01/02/2020,05/06/2020"), "--origin", "start")
    assert "'start' does not show whether" in found["warnings"]
    assert medians(found) == [(62 + 72) / 2, 125]
    mixed = table("2020-01-01,13/04/2020", "2020-01-01,04/13/2020")
    assert "day and month in both orders" in error(mixed, "--origin", "start")
    swapped = table(*(f"2019-01-01,{end}" for end in ("2020-01-02", "2020-03-04", "2020-05-06", "13/04/2020")))
    assert "probably swapped day and month" in error(swapped, "--origin", "start")
    backwards = table("2020-05-01,2020-04-01", "2020-01-01,2020-02-01")
    assert "not on or after the date in 'start'" in error(backwards, "--origin", "start")
    assert "--unit must be one of" in error(backwards, "--origin", "start", "--unit", "cycles")


def test_entries_and_intervals_can_be_dates(logrank):
    def dated(table, *names):
        days = {
            name: pd.Timestamp("1900-01-01") + table[name].replace(np.inf, np.nan) * pd.Timedelta(days=1)
            for name in names
        }
        return csv(table.assign(born="1900-01-01", **days))

    found = logrank(
        dated(frame("channing"), "time", "entry"), "--origin", "born", "--enter", "entry", "--unit", "years"
    )
    assert found["statistic"] == pytest.approx(3.376460711)  # R's survival
    ages = ["--origin", "born", "--enter", "entry", "--unit", "Years of age"]
    aged = logrank(dated(frame("channing"), "time", "entry"), *ages)
    assert (aged["unit"], medians(aged)) == ("years of age", medians(found))
    visits, ends = frame("cosmesis"), ["--left", "left", "--right", "right"]
    found = logrank(dated(visits, "left", "right"), *ends, "--origin", "born")
    assert found["statistic"] == pytest.approx(logrank(csv(visits), *ends)["statistic"])


def test_a_code_among_the_times(logrank):
    content = csv(KIDNEY) + "9999,0,surgical\n" * 2
    assert "The time 9999, in 2 row(s), is far beyond all others, which end at 28.5" in logrank(content)["warnings"]
    found = logrank(content, "--where", "time!=9999")
    assert found["statistic"] == SURVDIFF
    assert "in 'surgical', 2 of 30 with event '0'" in found["warnings"]


CODED = DATED.assign(
    group=np.where(KIDNEY["group"] == "surgical", 1, 2),
    months=KIDNEY["time"],
    start=DATED["start"].dt.date,
    time=DATED["time"].dt.date,
)
LABELS = {"group": {1: "surgical", 2: "percutaneous"}, "event": {0: "Alive", 1: "Dead"}}


def saved(folder, kind, table=CODED, **options):
    path = folder / f"saved.{kind}"
    getattr(pyreadstat, f"write_{kind}")(table, str(path), **options)
    return path.read_bytes()


@pytest.mark.parametrize("kind", ["dta", "sav"])
def test_value_labels_and_dates(logrank, error, tmp_path, kind):
    formats = {"variable_format": {"start": "%tdnn/dd/CCYY"}} if kind == "dta" else {}
    content = saved(tmp_path, kind, variable_value_labels=LABELS, **formats)
    for arguments in (
        ["--origin", "start"],
        ["--time", "months", "--event-value", 1],
        ["--time", "months", "--event-value", "dead"],
    ):
        found = logrank(content, *arguments)
        assert (found["statistic"], found["warnings"]) == (SURVDIFF, "")
        assert [(group["group"], group["n_events"]) for group in found["groups"]] == [
            ("surgical", 15),
            ("percutaneous", 11),
        ]
    assert logrank(content, "--time", "months", "--group-order", 2, 1)["groups"][0]["group"] == "percutaneous"
    turned = saved(tmp_path, kind, variable_value_labels={"event": {0: "Dead", 1: "Alive"}})
    assert "holds 'Alive', 'Dead'" in error(turned, "--time", "months")
    coded = saved(
        tmp_path, kind, CODED.replace({"months": {28.5: 99}}), variable_value_labels={"months": {99: "Unknown"}}
    )
    assert "holds 'Unknown', which is not a time" in error(coded, "--time", "months")
    assert "not a readable" in error(content[:200])


def test_sas_files(logrank, tmp_path, monkeypatch):
    for version in (5, 8):
        content = saved(tmp_path, "xport", file_format_version=version, variable_format={"start": "DATE11."})
        assert logrank(content, "--origin", "start")["statistic"] == SURVDIFF
    content = Path(__file__).with_name("files").joinpath("kidney.sas7bdat").read_bytes()  # written by ReadStat
    assert [group["group"] for group in logrank(content)["groups"]] == ["1", "2"]
    # Only SAS writes a catalogue.
    (tmp_path / "formats.sas7bcat").touch()
    catalogue = SimpleNamespace(value_labels={"labels0": {1.0: "surgical", 2.0: "percutaneous"}})
    monkeypatch.setattr(pyreadstat, "read_sas7bcat", lambda path: (None, catalogue))
    found = logrank(content)
    assert (found["statistic"], found["groups"][0]["group"]) == (SURVDIFF, "surgical")


def test_parquet(logrank):
    order = pd.CategoricalDtype(["surgical", "unused", "percutaneous"], ordered=True)
    table = DATED.astype({"group": order, "event": bool}).assign(wait=DATED["time"] - DATED["start"], tags=[[1]] * 119)
    content = table.assign(single=(KIDNEY["time"] / 5).astype("f4")).set_index("group").to_parquet()
    for arguments, median in [(["--origin", "start"], 555), (["--time", "wait"], 555), (["--time", "single"], 3.7)]:
        found = logrank(content, *arguments)
        assert (found["statistic"], medians(found)) == (SURVDIFF, [median, None])


def test_a_missing_reader_is_named(error, tmp_path, monkeypatch):
    content = saved(tmp_path, "dta")
    monkeypatch.setitem(sys.modules, "pyreadstat", None)
    assert "is a Stata file, which needs pyreadstat: install it, or sksurvtest's 'formats' extra" in error(content)


def written(time, label=str):
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"default_date_format": "dd/mm/yy"}) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["time", "event", "group", "start"])
        for row, (months, event, group) in enumerate(KIDNEY.to_numpy().tolist(), start=1):
            time(sheet, row, months)
            sheet.write_row(row, 1, [event, label(group) if row % 2 else group, datetime.date(2020, 1, 2)])
    return content.getvalue()


def test_a_label_that_looks_like_an_escape(logrank):
    found = logrank(written(lambda sheet, row, months: sheet.write(row, 0, months), lambda _: "dose_x1000_a"))
    assert "dose_x1000_a" in [row["group"] for row in found["groups"]]


def test_workbooks_from_xlsxwriter(logrank, error):
    def formula(sheet, row, months):
        sheet.write_formula(row, 0, f"={months}") if row % 3 else sheet.write(row, 0, months)

    message = error(written(formula))
    assert "never calculated: open the workbook in Excel" in message
    assert "--drop-missing" not in message
    given = written(lambda sheet, row, months: sheet.write_formula(row, 0, f"={months}", None, months), "{}\r\n".format)
    assert logrank(given)["statistic"] == SURVDIFF
    start = datetime.datetime(2020, 1, 2)
    dates = written(lambda sheet, row, months: sheet.write(row, 0, start + datetime.timedelta(2 * months)))
    assert medians(logrank(dates, "--origin", "start")) == [None, 37]


@pytest.mark.parametrize(
    "arguments",
    [
        ["--follow-up", "1", "none"],
        ["--follow-up", "1,30"],
        ["--tests", "gehan"],
        ["--group-order", "surgical", "percutaneous"],
    ],
)
def test_no_option_swallows_the_file(tmp_path, capsys, arguments):
    KIDNEY[:60].to_csv(tmp_path / "part.csv", index=False)
    assert main(["--n-resamples", "19", *arguments, str(tmp_path / "part.csv")]) == 0
    assert "part.csv: " in capsys.readouterr().out


def test_a_condition_on_one_of_a_subjects_rows(logrank):
    eligible = np.where(KIDNEY.index % 4, "yes", "no")
    records = KIDNEY.assign(id=KIDNEY.index, eligible=eligible)
    content = csv(pd.concat([records[["id", *names]] for names in (["group"], ["time", "event"], ["eligible"])]))
    expected = logrank(csv(KIDNEY[eligible == "yes"]))["statistic"]
    for condition in ("eligible=yes", "eligible!=no"):
        assert logrank(content, "--id", "id", "--where", condition)["statistic"] == expected
    # A flag on one of several rows that differ is of that row alone.
    flagged = csv(pd.concat([records, records.assign(time=1, kind="imputed")]))
    assert logrank(flagged, "--id", "id", "--where", "kind!=imputed")["statistic"] == SURVDIFF


def test_what_stands_for_no_time_is_pointed_out(logrank):
    times, dead = ["--time", "death", "--time", "time"], KIDNEY["event"] == 1
    content = csv(DATED.assign(death=DATED["time"].astype(str).where(dead, "9999-12-31")))
    assert "93 date(s) such as '9999-12-31'" in logrank(content, *times, "--origin", "start")["warnings"]
    warnings = logrank(csv(KIDNEY.assign(death=KIDNEY["time"] * dead)), *times)["warnings"]
    assert "All 93 censored rows have the time 0" in warnings
    assert "another --time column has a later one" in warnings
    assert "The time 8888 or 9999, in 2 row" in logrank(csv(KIDNEY) + "9999,0,surgical\n8888,0,surgical\n")["warnings"]
    content = csv(
        KIDNEY.assign(death=KIDNEY["time"].where(dead | (KIDNEY.index > 110)), time=KIDNEY["time"] / (1 + dead))
    )
    assert "Name that first" in logrank(content, "--time", "time", "--time", "death")["warnings"]


def test_single_precision_entries_tie_with_the_exits(logrank):
    table = frame("channing").assign(time=lambda rows: rows["time"] / 12, entry=lambda rows: rows["entry"] / 12)
    found = logrank(table.astype({"entry": "f4"}).to_parquet(), "--enter", "entry")
    assert found["statistic"] == pytest.approx(3.376460711)  # R's survival


def test_times_of_day_do_not_shift_dates(logrank):
    zoned = DATED.assign(**{name: DATED[name].dt.tz_localize("Europe/London") for name in ("start", "time")})
    stamped = DATED.assign(start=DATED["start"] + pd.to_timedelta(KIDNEY.index % 20, "h"))
    for content in (zoned.to_parquet(), csv(stamped)):
        assert logrank(content, "--origin", "start")["statistic"] == SURVDIFF


def test_zeros_among_formulas_that_await_calculation(logrank):
    content = written(lambda sheet, row, months: sheet.write_formula(row, 0, f"={months}", None, months * (row > 3)))
    assert "3 formula(s) hold 0" in logrank(content)["warnings"]
