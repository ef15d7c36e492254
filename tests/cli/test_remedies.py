"""Following a message's advice leads to the right answer."""

import re
import shlex

import numpy as np
import pandas as pd
import pytest
from sksurv.datasets import load_flchain

from sksurvtest import HazardRatioTest, LogRankTest, MultiTest, RMSTTest, make_interval_survival, make_survival
from tests.data import frame, load

KIDNEY = frame("kidney")
SURVDIFF = pytest.approx(2.529506318)


def csv(table):
    return table.to_csv(index=False)


@pytest.mark.parametrize("arguments", [[], ["--drop-missing"]])
def test_all_of_one_status_is_never_dropped(error, arguments):
    message = error(csv(KIDNEY.assign(time=KIDNEY["time"].where(KIDNEY["event"] == 1))), *arguments)
    assert "no row that is censored would remain (in 'percutaneous', 65 of 65 censored; in 'surgical', 28 of" in message
    assert "with a second --time" in message
    assert "--drop-missing" not in message
    message = error(csv(KIDNEY.assign(event=KIDNEY["event"].map({1: "Dead"}))), "--event-value", "Dead", *arguments)
    assert "no row that is censored would remain" in message
    assert "If an empty cell means that no event was seen" in message


def test_gaps_that_go_with_the_status_are_not_advised_away(error, logrank):
    content = csv(KIDNEY.assign(time=KIDNEY["time"].where((KIDNEY["event"] == 1) | (KIDNEY.index % 2 == 0))))
    assert "--drop-missing" not in error(content)
    assert "may be biased, since the gaps go with the status" in logrank(content, "--drop-missing")["warnings"]
    causes = np.where(KIDNEY["event"], "cancer", np.where(KIDNEY.index % 9, "", "other"))
    assert "--drop-missing" not in error(csv(KIDNEY.assign(event=causes)), "--event-value", "cancer")


def test_dropped_rows_are_counted_by_group_and_status(error, logrank):
    content = csv(KIDNEY) + ",1,surgical\n3,,surgical\n4,0,\n"
    counts = (
        "(in no group, 1 of 1 censored; in 'percutaneous', none; in 'surgical', 1 of 1 of unknown status and 1 of 16"
    )
    assert f"--drop-missing {counts}" in error(content)
    found = logrank(content, "--drop-missing")
    assert (found["statistic"], counts in found["warnings"]) == (SURVDIFF, True)


@pytest.mark.parametrize("extra", ["1,1,Unknown\n", "1,Unknown,surgical\n"])
def test_the_advised_filter_can_be_typed(logrank, extra):
    content, coding = csv(KIDNEY) + extra * 3, ["--event-value", 1]
    advice = re.search(r'--where ".+"', logrank(content, *coding)["warnings"])[0]
    assert logrank(content, *coding, *shlex.split(advice))["statistic"] == SURVDIFF


def test_an_empty_left_end_is_before_the_first_visit(run, error):
    visits, ends = frame("cosmesis"), ["--left", "left", "--right", "right"]
    arguments = [*ends, "--tests", "logrank:resampler=asymptotic", "--format", "csv"]
    _, out, err = run(csv(visits.replace({"left": {0: np.nan}})), *arguments)
    assert float(out.splitlines()[1].split(",")[3]) == pytest.approx(0.003740171536, abs=2e-5)  # R's ictest
    assert "taken to mean that the event was found at the first visit" in err
    assert "Row 97, column 'left' is missing" in error(csv(visits) + ",,radiation\n", *ends)
    with pytest.raises(ValueError, match="left is missing in 1 row.*first visit, give 0"):
        make_interval_survival([None, 1], [2, 3])


def test_an_event_at_entry(error, logrank):
    X, y = load_flchain()
    table = pd.DataFrame(
        {"age": X["age"], "time": X["age"] + y["futime"] / 365.25, "event": y["death"], "group": X["sex"]}
    )
    assert "has its event at the time of its entry" in (message := error(csv(table), "--enter", "age"))
    assert "leave them out with --drop-missing" in message
    found = logrank(csv(table), "--enter", "age", "--drop-missing")
    assert found["effects"][0]["estimate"] == pytest.approx(1.503522284, rel=1e-6)  # R's coxph
    with pytest.raises(ValueError, match="time of the event in 3 rows.*leave it out, as R does"):
        LogRankTest().fit(make_survival(table["time"], table["event"]), table["group"], time_enter=table["age"])


def test_codes_are_shown_as_they_are_written(error):
    content = csv(KIDNEY.assign(event=KIDNEY["event"].map({0: "Alive and well", 1: "DOD"})))
    assert "holds 'Alive and well', 'DOD'" in error(content)
    assert "--event-value Dead is not in column 'event', which holds 'Alive and well'" in error(
        content, "--event-value", "Dead"
    )


def test_python_does_not_advise_dropping_the_censored():
    with pytest.raises(ValueError, match="time is missing.*last contact. Leaving such subjects out would bias"):
        make_survival([1, None], [1, 0])
    with pytest.raises(ValueError, match="event is missing.*mark the row as censored"):
        make_survival([1, 2], [1, None])


def test_an_advised_landmark_keeps_the_cap():
    (y, groups), entry = load("channing"), frame("channing")["entry"]
    with pytest.warns(UserWarning, match=r"follow_up=\(781, 1100\) avoids this"):
        LogRankTest().fit(y, groups, time_enter=entry, follow_up=(None, 1100))


def test_a_weighted_battery_with_a_hazard_ratio(run):
    (y, groups), weights, tests = load("kidney"), 1 + np.arange(119) % 2, [RMSTTest(), HazardRatioTest()]
    with pytest.raises(ValueError, match="'separate' in a MultiTest"):
        MultiTest(tests).fit(y, groups, probability_weight=weights)
    expected = MultiTest(tests, resampler="separate").fit(y, groups, probability_weight=weights).p_value_
    out = run(csv(KIDNEY.assign(w=weights)), "--weight", "w", "--tests", "rmst", "hazardratio", "--format", "csv")[1]
    assert float(out.splitlines()[1].split(",")[3]) == expected


def test_no_other_way_drops_a_status_or_a_group_unremarked(error):
    blank = csv(KIDNEY.assign(event=KIDNEY["event"].map({1: "Dead"})))
    assert "leaves only one status" in error(blank, "--event-value", "Dead", "--where", "event!=")
    assert "a whole group would go" in error(
        csv(KIDNEY.assign(time=KIDNEY["time"].where(KIDNEY["group"] != "surgical")))
    )
