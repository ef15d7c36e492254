import io
import json
import os
import re
import subprocess
import sys

import pandas as pd
import pytest
from openpyxl import Workbook

from sksurvtest import (
    ConditionalBootstrap,
    FlemingHarrington,
    IntegratedELTest,
    LogRankTest,
    MaxComboTest,
    ModestWeight,
    MultiplierBootstrap,
    MultiTest,
    PairwiseTest,
    Permutation,
)
from tests import plain
from tests.data import frame, load, trial

KIDNEY = frame("kidney").replace({"surgical": "opéré"})
CLEAN = KIDNEY.to_csv(index=False, lineterminator="\n")
CHI_SQUARE = 2.529506318  # R's survdiff


def workbook(**sheets):
    content = io.BytesIO()
    with pd.ExcelWriter(content) as writer:
        for name, table in sheets.items():
            table.to_excel(writer, sheet_name=name, index=False, startrow=2, startcol=1)
    return content.getvalue()


def recoded(no, yes, **options):
    return KIDNEY.assign(event=KIDNEY["event"].map({0: no, 1: yes})).to_csv(index=False, **options)


def test_the_bare_command():
    result = subprocess.run([sys.executable, "-m", "sksurvtest"], capture_output=True, text=True, check=True)
    battery, classical = result.stdout.split("Classical tests")
    assert f"Overall p-value: {MultiTest().fit(*load('kidney')).p_value_:#.3g}" in battery
    assert all(p_value in classical for p_value in ("0.112", "0.964", "0.223"))
    assert result.stderr == ""


def test_csv_is_utf8_in_any_locale(tmp_path):
    (tmp_path / "a.csv").write_text(CLEAN, "utf-8")
    command = [sys.executable, "-m", "sksurvtest", tmp_path / "a.csv", "--tests", "gehan", "--format", "csv"]
    assert "opéré".encode() in subprocess.check_output(command, env=os.environ | {"PYTHONIOENCODING": "ascii"})


SAVED_FORMS = {
    **{name: CLEAN.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")},
    "windows lines": CLEAN.replace("\n", "\r\n"),
    "old mac lines": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "decimal commas": "sep=;\n" + KIDNEY.to_csv(index=False, sep=";", decimal=","),
    "quoted decimal commas": KIDNEY.to_csv(index=False, decimal=","),
    "thousands": KIDNEY.assign(time=(KIDNEY["time"] * 1000).map("{:,.1f}".format)).to_csv(index=False),
    "title and empty rows": "Catheter trial, by group; final\n\n" + CLEAN.replace("\n", ",\n,,\n\n", 5) + "\n \n",
    "header case and spaces": CLEAN.replace("time,event,group", " Time ,EVENT,\u00a0Group"),
    "padded": CLEAN.replace(",", " , "),
    "yes and no": recoded("No", "yes"),
    "booleans": recoded("FALSE", "TRUE"),
    "floats": recoded(0.0, 1.0, sep=";", decimal=","),
    "workbook": workbook(notes=pd.DataFrame({"a": [1]}), data=KIDNEY.astype({"event": bool})),
}


@pytest.mark.parametrize("form", SAVED_FORMS)
def test_files_as_people_save_them(run, form):
    code, out, _ = run(SAVED_FORMS[form], "--tests", "logrank", "--format", "json")
    assert code == 0
    assert json.loads(out)["tests"][0]["statistic"] == pytest.approx(CHI_SQUARE)
    assert [group["group"] for group in json.loads(out)["groups"]] == ["opéré", "percutaneous"]


HEAD = "time,event,group\n1,1,a\n2,0,b\n3,1,b\n"


@pytest.mark.parametrize(
    ("content", "arguments", "message"),
    [
        ("Title\n\n" + HEAD + ",1,a\n", [], "Row 7, column 'time' is missing"),
        (HEAD + "4 days,1,a\n", [], "Row 5, column 'time' holds '4 days'"),
        (HEAD + "-4,1,a\n", [], "not a time of zero or more"),
        (HEAD + "4,maybe,a\n", [], "Row 5, column 'event' holds 'maybe'"),
        (HEAD + "4,1,#N/A\n", [], "Row 5, column 'group' is missing"),
        (HEAD + "4,5,1,a\n", [], "Row 5 has more cells"),
        (HEAD + '4,1,"a\n', [], "unclosed quote"),
        (HEAD + '"1,250",1,a\n', [], "may mean 1250 or 1.25"),
        (HEAD + '"1,25",1,a\n2.5,1,a\n', [], "mixes decimal points and commas"),
        (HEAD.replace(",", ";") + "1.250;1;a\n", [], "--decimal"),
        (recoded(1, 2), ["--drop-missing"], "--event-value"),
        (recoded("alive", "dead"), ["--event-value", "died"], "which holds 'alive', 'dead'"),
        (CLEAN, ["--time", "months"], "no column 'months'; the file has 'time', 'event', 'group'"),
        (CLEAN, ["--time", "event", "--event", "time"], "not status codes"),
        (CLEAN, ["--strata", "group"], "different columns"),
        (CLEAN, ["--dataset", "rats"], "not both"),
        (CLEAN, ["--encoding", "ascii"], "Line 2 is not valid ascii"),
        ("time,Time ,event,group\n1,1,1,a", ["--time", "TIME"], "2 columns are named"),
        ("time,event,group\n", [], "no rows"),
        (CLEAN.encode() + b"1,1,op\xe9r\xe9\n", [], "Line 121 is not UTF-8, but other lines are"),
        ("", [], "is empty"),
        (b"PK\x03\x04broken", [], "not a readable .xlsx"),
        (bytes(range(256)), [], "binary data"),
        (workbook(one=KIDNEY, two=KIDNEY), [], "Choose one with --sheet"),
        (None, ["no-such-file.csv"], "no-such-file.csv: No such file"),
        (None, ["--tests", "wilcoxon"], "Choose from averagehazardratio"),
        (None, ["--tests", "fixed-time"], "needs time"),
        (None, ["--tests", "rmst:t=3"], "'tau'"),
        (None, ["--tests", "rmst:tau=3:tau=6"], "gives tau twice"),
        (HEAD + "4,F,a\n", ["--drop-missing"], "--event-value"),
        (None, ["--n-resamples", "0"], "--n-resamples must be"),
        (None, ["--plot", "curves.txt"], ".png"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_errors_name_the_cause(run, content, arguments, message):
    code, out, err = run(content, *arguments)
    assert (code, out) == (1, "")
    assert message in err


def test_a_file_past_the_size_limit(run, monkeypatch):
    monkeypatch.setattr("sksurvtest.cli.files.MAX_FILE_BYTES", 100)
    assert "larger than" in run(CLEAN)[2]


def test_options_that_settle_ambiguity(run):
    content = recoded("жив", "умер").replace("opéré", "оп") + "NA,жив,оп\n3,,оп\n"
    arguments = ["--encoding", "cp1251", "--event-value", "умер".upper(), "--drop-missing", "--tests", "logrank"]
    _, out, err = run(content.encode("cp1251"), *arguments, "--format", "json")
    assert json.loads(out)["tests"][0]["statistic"] == pytest.approx(CHI_SQUARE)
    assert "Dropped 2 of 121 rows" in err


def test_similar_labels_are_pointed_out(run):
    code, _, err = run(CLEAN + "1,1,Percutaneous\n2,1,opéré \n", "--tests", "logrank")
    assert code == 0
    assert (
        "'percutaneous', 'Percutaneous' differ only by case, spaces or the like, and count as different labels" in err
    )
    assert "count as one label (see row 122)" in err
    assert "'Percutaneous' occur only in row(s) 121" in err
    assert "'opéré', 'opéré.' differ only" in run(CLEAN + "1,1,opéré.\n", "--tests", "logrank")[2]


def test_tests_strata_and_seed_reach_the_library(run):
    arguments = ["--dataset", "bmt", "--strata", "mtx", "--tests", "gehan,log-rank:weight=crossing"]
    result = json.loads(run(None, *arguments, "--n-resamples", 499, "--seed", 7, "--format", "json")[1])
    battery = MultiTest([LogRankTest("gehan"), LogRankTest("crossing")], resampler=Permutation(499, 7))
    expected = battery.fit(*load("bmt"), strata=frame("bmt")["mtx"]).adjusted_p_values_
    assert [test["adjusted_p_value"] for test in result["tests"]] == expected.tolist()


def test_numeric_labels_keep_their_order(run):
    result = json.loads(run(CLEAN.replace("opéré", "10").replace("percutaneous", "9"), "--format", "json")[1])
    assert [group["group"] for group in result["groups"]] == ["9", "10"]


def test_csv_holds_no_formulas(run):
    out = run(CLEAN.replace("percutaneous", "=1+1").replace("opéré", "@SUM(A1)"), "--format", "csv")[1]
    table = pd.read_csv(io.StringIO(out))
    assert set(table["favours"].dropna()) == {"'=1+1", "'@SUM(A1)"}
    assert table["z"].min() == pytest.approx(-(CHI_SQUARE**0.5))
    assert table["section"].unique().tolist() == ["overall", "battery", "classical"]


@pytest.mark.parametrize("tests", [["rmst:tau=24"], ["renyi", "pseudovalueregression:times=[5,10]"]])
def test_plot(run, tmp_path, tests):
    assert run(None, "--plot", tmp_path / "curves.svg", "--tests", *tests)[0] == 0
    assert "Number at risk" in (tmp_path / "curves.svg").read_text("utf-8")


@pytest.mark.parametrize(
    ("text", "test"),
    [
        ("logrank:resampler=Permutation()", LogRankTest(resampler=Permutation(99, 3))),
        ("logrank:resampler=conditional-bootstrap", LogRankTest(resampler=ConditionalBootstrap(99, 3))),
        ("logrank:weight=FlemingHarrington(0, q=1)", LogRankTest(FlemingHarrington(0, 1))),
        ("maxcombo:weights=[gehan,'logrank',ModestWeight(0.5)]", MaxComboTest(["gehan", "logrank", ModestWeight(0.5)])),
        ("integratedel:t2=inf", IntegratedELTest(resampler=MultiplierBootstrap(99, 3))),
    ],
)
def test_what_the_messages_advise_can_be_typed(run, text, test):
    code, output, _ = run(None, "--tests", text, "--n-resamples", 99, "--seed", 3, "--format", "json")
    assert (code, json.loads(output)["p_value"]) == (0, test.fit(*load("kidney")).p_value_)


@pytest.mark.parametrize("setting", ["resampler=jackknife", "weight=FlemingHarrington(1)", "weight=ModestWeight(a)"])
def test_faulty_test_parameters(run, setting):
    code, output, error = run(None, "--tests", f"logrank:{setting}")
    assert (code, output) == (1, "")
    assert error.startswith("sksurvtest: error:")


def test_a_dash_is_a_label_beside_a_plus(run):
    code, output, _ = run(
        CLEAN.replace("opéré", "+").replace("percutaneous", "-"), "--tests", "logrank", "--format", "json"
    )
    assert (code, json.loads(output)["tests"][0]["statistic"]) == (0, pytest.approx(CHI_SQUARE))
    assert "is missing ('-')" in run(CLEAN.replace("percutaneous", "-"))[2]


def result(run, content, *arguments, tests="logrank"):
    code, out, err = run(content, *arguments, "--tests", tests, "--format", "json")
    assert code == 0, err
    return json.loads(out)


def test_repeated_columns_mean_their_combinations(run):
    bmt = frame("bmt").assign(old=lambda table: table["age"] > 28)
    content, strata = bmt.to_csv(index=False), ["--strata", "mtx", "--strata", "old"]
    expected = plain.chi_square(plain.increments(*load("bmt"), strata=(2 * bmt["mtx"] + bmt["old"]).to_numpy()))
    found = result(run, content, *strata)
    assert (found["strata"], found["tests"][0]["statistic"]) == (["mtx", "old"], pytest.approx(expected))
    assert "stratified by mtx and old (4 strata)" in run(content, *strata, "--tests", "logrank")[1]
    assert run(content, *strata, "--tests", "logrank", "--format", "csv")[1].endswith(",mtx and old\n")
    groups = result(run, content, "--group", "mtx", "--group", "old")["groups"]
    assert [group["group"] for group in groups] == ["0, False", "0, True", "1, False", "1, True"]


def test_no_repeated_option_is_dropped(run, capsys, tmp_path):
    assert len(result(run, None, "--tests", "gehan", "--n-resamples", 9)["tests"]) == 2
    for values in (["--event-value", 1, "--event-value", 2], ["--event-value", "1,2"]):
        assert sum(group["n_events"] for group in result(run, HEAD + "4,2,a\n", *values)["groups"]) == 3
    run(None, "--tests", "logrank", "--plot", tmp_path / "a.svg", "--plot", tmp_path / "b.svg")
    assert len(list(tmp_path.glob("*.svg"))) == 2
    with pytest.raises(SystemExit):
        run(CLEAN, "--event", "days", "--event", "event")
    assert "--event takes one value, but was given both days and event" in capsys.readouterr().err


def test_group_order(run):
    doses = frame("bmt").replace({"AML-high": "0 mg", "ALL": "5 mg", "AML-low": "10 mg"}).to_csv(index=False)
    assert "alphabetical order" in run(doses, "--tests", "trend")[2]
    for order in (["0 mg", "5 mg", "10 mg"], ["0 mg,5 mg, 10 mg"]):
        assert result(run, doses, "--group-order", *order, tests="trend")["p_value"] == pytest.approx(
            0.000203, abs=5e-7
        )
    assert "must list each of the groups" in run(doses, "--group-order", "0 mg")[2]


def test_the_table_names_a_favoured_group_only_where_a_test_rejects(run):
    assert "favours" not in run(None, "--tests", "gehan")[1]
    assert run(None, "--dataset", "rats", "--tests", "logrank")[1].count(" 1  control\n")


def sheet(*rows):
    book, content = Workbook(), io.BytesIO()
    for row in [("time", "event", "group"), *rows]:
        book.active.append(row)
    book.save(content)
    return content.getvalue()


@pytest.mark.parametrize("arguments", [[], ["--decimal", ","]])
def test_a_decimal_mark_is_for_text_cells_only(run, arguments):
    rows = [(1.125, 1, "a"), (2.375, 1, "a"), (3.625, 1, "b"), (4, 1, "b")]
    expected = result(run, sheet(*rows, (2.5, 1, "b")), tests="rmst")
    assert result(run, sheet(*rows, ("2,5", 1, "b")), *arguments, tests="rmst") == expected
    assert expected["tests"][0]["tau"] == 2.375
    assert "may mean 3.625 or 3625" in run(sheet(*rows, ("2,5", 1, "b"), ("3.625", 1, "b")))[2]


@pytest.mark.parametrize("cell", ["#REF!", "=A2"])
def test_rows_of_errors_or_uncalculated_formulas_do_not_vanish(run, cell):
    assert "Row 3, column 'time' is missing ('#" in run(sheet((1, 1, "a"), [cell] * 3, (2, 1, "b")))[2]
    assert len(result(run, sheet((1, 1, "a", cell), (2, 1, "b"), (None, None, None, cell)))["groups"]) == 2


@pytest.mark.parametrize("layout", ["{0},{1},{2},{3}", "{3},{0},{1},{2}"])
def test_stray_quotes_swallow_no_rows(run, layout):
    def table(*notes):
        rows = [(f"{time:e}", 1, "ab"[time % 2], note) for time, note in enumerate(notes, start=1)]
        return "".join(layout.format(*row) + "\n" for row in [("time", "event", "group", "notes"), *rows])

    assert "opens on line 3 and closes on line 6" in run(table("", '"said', "", "", 'fine"', "", "", ""))[2]
    groups = result(run, table("", '"seen 1, well, at home, alone\n12.5, 13.1, 14.0, 12\n1, 2, 3, 4"', "", ""))[
        "groups"
    ]
    assert [group["n_samples"] for group in groups] == [2, 2]


@pytest.mark.parametrize(
    "code",
    ["[Not Available]", "[Not Applicable]", "[Discrepancy]", "'--", "not reported", "#BEZUG!", "#N/B", "Not_Available"],
)
def test_codes_for_missing_are_not_groups(run, code):
    content = CLEAN + f"1,1,{code}\n" * 3
    assert "Row 121, column 'group' is missing" in run(content)[2]
    assert result(run, content, "--drop-missing")["tests"][0]["statistic"] == pytest.approx(CHI_SQUARE)
    assert "'Unknown' counts as a label" in run(CLEAN + "1,1,Unknown\n" * 3, "--tests", "logrank")[2]


@pytest.mark.parametrize(
    ("no", "yes", "arguments"),
    [
        ("-", "+", ["--event-value", "+"]),
        ("+", "-", ["--event-value", "-"]),
        ("0", "F", ["--event-value", "F"]),
        ("0.000e+00", "1.000e+00", []),
        ("F", "T", []),
    ],
)
def test_event_codings(run, no, yes, arguments):
    assert result(run, recoded(no, yes), *arguments)["tests"][0]["statistic"] == pytest.approx(CHI_SQUARE)
    assert not arguments or "--event-value" in run(recoded(no, yes))[2]


@pytest.mark.parametrize("name", ["CNSR", "censored"])
def test_a_censoring_flag_needs_an_event_value(run, name):
    arguments = [recoded(1, 0).replace("event", name), "--event", name, "--tests", "logrank"]
    assert "1 is read as the event" in run(*arguments)[2]
    assert run(*arguments, "--event-value", 0)[2] == ""


def test_a_p_value_that_no_resample_reached_is_shown_as_a_bound(run):
    y, groups = trial(0, (300, 300), rates=(1, 6))
    content = pd.DataFrame(y).assign(group=groups).to_csv(index=False)
    assert re.search(
        r"Overall p-value: < 0.0100 \(permutation; large-sample: .*e-[6-9]\d\)", run(content, "--n-resamples", 99)[1]
    )
    found = json.loads(run(content, "--n-resamples", 99, "--format", "json")[1])
    assert (found["p_value"], found["p_value_is_bound"], found["asymptotic_p_value"] < 1e-60) == (0.01, True, True)
    header = run(content, "--n-resamples", 99, "--format", "csv")[1].splitlines()[0]
    assert header.endswith("df,z,favours,p_value_is_bound,asymptotic_p_value")


@pytest.mark.parametrize(
    ("arguments", "expected"),  # R's survival and RISCA
    [
        (["--dataset", "channing"], 3.376460711),
        (["--dataset", "channing", "--enter", "entry", "--follow-up", 816, 1140], 2.469683665),
        (["--dataset", "channing", "--follow-up", "816,1140"], 2.469683665),
        (["--dataset", "rotterdam", "--weight", "weight", "--n-resamples", 9], 5.096827299),
    ],
)
def test_entry_follow_up_and_weights(run, arguments, expected):
    assert result(run, None, *arguments)["tests"][0]["statistic"] == pytest.approx(expected)


def test_counts_intervals_and_pairs(run):
    collapsed = KIDNEY.value_counts().reset_index().to_csv(index=False)
    assert result(run, collapsed, "--count", "count")["tests"][0]["statistic"] == pytest.approx(CHI_SQUARE)
    for never in ("Inf", ""):
        content = frame("cosmesis").to_csv(index=False).replace("inf", never)
        found = result(run, content, "--left", "left", "--right", "right", tests="logrank:resampler=asymptotic")
        assert found["p_value"] == pytest.approx(0.003740171536, abs=2e-5)  # R's ictest
    pairs = result(run, None, "--dataset", "bmt", "--pairwise")["tests"]
    expected = PairwiseTest(LogRankTest()).fit(*load("bmt")).adjusted_p_values_.tolist()
    assert ([pair["adjusted_p_value"] for pair in pairs], pairs[0]["test"]) == (expected, "AML-high vs ALL")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--enter", "x"], "--enter is after the exit time in 1 row (at row 4)"),
        (["--count", "x"], "--count is fractional in 1 row (at row 3). It holds counts of identical rows. Other"),
        (["--weight", "x"], "--weight is zero in 1 row (at row 2)"),
        (["--left", "x", "--right", "time"], "left is above right in 1 row (at row 4)"),
        (["--left", "x"], "go together"),
        (["--follow-up", "soon"], "takes START and END"),
    ],
)
def test_errors_in_other_kinds_of_data_name_the_files_row(run, arguments, message):
    assert message in run("time,event,group,x\n1,1,a,0\n2,0,b,0.5\n3,1,b,4\n", *arguments)[2]


def test_the_table_ends_in_a_conclusion_within_a_screen(run):
    lines = run(None, "--dataset", "gastric", "--n-resamples", 999)[1].splitlines()
    assert len(lines) <= 40
    assert max(map(len, lines)) <= 100
    assert all(
        text in "\n".join(lines) for text in ("499 (383 to 675)", "1.11 (0.72 to 1.72)", "Conclusion\n  The analysis")
    )
    found = result(run, None)
    assert found["effects"][0]["estimate"] == pytest.approx(1.845169921)  # R's coxph
    assert [group.get("median") for group in found["estimates"]] == [None, 18.5]


def test_a_report_is_saved_whole_or_not_at_all(run, tmp_path, monkeypatch):
    page, arguments = tmp_path / "out.html", ["--tests", "logrank", "--n-resamples", 199]
    assert run(None, *arguments, "--report", page, "--format", "csv")[1] == run(None, *arguments, "--format", "csv")[1]
    before = page.read_bytes()
    assert before.rstrip().endswith(b"</html>")

    def fill_the_disk(path, content):
        path.write_text("half")
        raise OSError(28, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr("sksurvtest.core.saving.Path.replace", fill_the_disk)
        assert "out.html: No space left" in run(None, *arguments, "--report", page)[2]
    assert (page.read_bytes(), sorted(path.name for path in tmp_path.iterdir())) == (before, ["data", "out.html"])
    assert ".html" in run(None, "--report", tmp_path / "out.txt")[2]


def test_the_page_names_its_source_and_repeats_the_commands_warnings(run, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    rows = frame("rats").assign(
        event=lambda rats: rats["event"].mask(rats.index < 3, 2), cage=lambda rats: rats.index % 2
    )
    rows.loc[4, "time"] = None
    page = tmp_path / "out.html"
    arguments = [
        "--event-value",
        1,
        "--drop-missing",
        "--where",
        "litter!=99",
        "--strata",
        "cage",
        "--tests",
        "logrank",
    ]
    naming = ["--endpoint", "time to tumour", "--unit", "weeks", "--tau", 90, "--times", "52,78", 104]
    found = json.loads(run(rows.to_csv(), *arguments, *naming, "--report", page, "--format", "json")[1])
    assert [effect["time"] for effect in found["effects"]][1:] == [90, 52, 78, 104]
    assert "left out 1 further record" in found["conclusion"]
    assert "restricted mean time to tumour up to 90 weeks" in " ".join(found["details"])
    head = page.read_text("utf-8")
    named = ("<dd>data<", "litter!=99", "event: 1 = event; 0 or 2 = censored", "<dd>cage<", "<dd>time to tumour<")
    assert [text for text in (*named, "Dropped 1 of", "--competing-value") if text not in head] == []


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--tau", "5y"], "--tau takes plain numbers"),
        (["--times", "1,825"], "--times takes plain numbers"),
        (["--times", "5", "--format", "csv"], "which CSV lacks"),
        (["--tau", "99"], "tau=99 is beyond"),
    ],
)
def test_errors_in_the_reports_times(error, arguments, message):
    assert message in error(None, *arguments)


def test_two_hazard_ratios_of_one_pair_are_explained(run):
    out = run(None, "--dataset", "bmt", "--pairwise", "--tests", "hazardratio", "--n-resamples", 399)[1]
    assert "from its rows alone" in out
