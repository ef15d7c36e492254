"""The flags that say what the report may claim, and what it describes."""

import json

import pandas as pd
import pytest

from tests.data import frame

KIDNEY = frame("kidney")
CODED = KIDNEY.assign(group=1 + (KIDNEY["group"] == "surgical"), age=[*range(118), None], site=[1, 2, 3] * 39 + [1, 1])
FILE = CODED.to_csv(index=False)
LABELS = ["--label", "1=Needle", "--label", "2=Placebo, open"]


def test_labels_name_the_groups_and_either_may_order_them(logrank):
    found = logrank(FILE, *LABELS)
    assert [group["group"] for group in found["groups"]] == ["Needle", "Placebo, open"]
    assert "State the order with --group-order" in found["warnings"]
    for order in (["2", "1"], ["Placebo, open", "1"]):
        found = logrank(FILE, *LABELS, "--group-order", *order)
        assert (found["groups"][0]["group"], found["groups"][0]["n_samples"], found["warnings"]) == (
            "Placebo, open",
            43,
            "",
        )


def test_the_levels_and_the_direction_reach_the_words(logrank):
    found = logrank(FILE, "--alpha", 0.2, "--confidence-level", 0.9, "--good-event", "--no-exploratory")
    assert "At the significance level of 0.2, there is evidence" in found["conclusion"]
    assert "in favour of group 2" in found["conclusion"]
    assert "90% CI" in found["conclusion"]
    assert (found["crossing_times"], "post hoc" in str(found)) == ({}, False)


def test_the_baseline_keeps_the_rows_with_blanks(logrank, run):
    flags = ["--baseline", "age", "--baseline", "factor(site)"]
    found = logrank(FILE, *flags)
    age, *sites = found["baseline"]
    assert (age["n[1]"] + age["n[2]"], age["missing[1]"] + age["missing[2]"], len(sites)) == (118, 1, 3)
    assert found["rates"][1]["rate"] == pytest.approx(15 / CODED.query("group == 2")["time"].sum())
    assert "age, mean (SD)" in run(FILE, *flags, "--tests", "logrank")[1]


def test_a_report_may_be_a_word_document(run, tmp_path):
    docx = pytest.importorskip("docx")
    found = json.loads(run(FILE, "--tests", "logrank", "--format", "json", "--report", tmp_path / "a.docx")[1])
    assert found["conclusion"] in [paragraph.text for paragraph in docx.Document(tmp_path / "a.docx").paragraphs]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--label", "3=Other"], "any of the groups '1', '2'"),
        (["--label", "1=2"], "the same name"),
        (["--alpha", "5"], "--alpha must"),
        (["--baseline", "age", "--format", "csv"], "which CSV lacks"),
    ],
)
def test_bad_flags_are_refused(error, flags, message):
    assert message in error(FILE, *flags)


def test_a_typing_error_among_the_baselines_numbers_is_not_taken_for_a_blank(error):
    assert "holds numbers, but also '5O'" in error(FILE.replace(",50.0,", ",5O,"), "--baseline", "age")


def test_the_baseline_refuses_dates(run):
    dated = CODED.assign(joined=pd.date_range("2020-01-01", periods=len(CODED)))
    assert "--baseline joined holds dates" in run(dated.to_csv(index=False), "--baseline", "joined")[2]
