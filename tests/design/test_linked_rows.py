"""Rows that belong together: reused subjects, and a subject's start-stop rows."""

import numpy as np
import pandas as pd
import pytest

from sksurvtest import (
    HazardRatioTest,
    LogRankTest,
    MultiTest,
    Permutation,
    SurvivalReport,
    make_competing_risks,
    make_survival,
)
from tests.data import frame, trial

pytestmark = pytest.mark.filterwarnings("ignore:Some subjects are followed beyond")


def error_of(y, groups, clusters):
    return HazardRatioTest(resampler="asymptotic").fit(y, groups, clusters=clusters).contrasts_["std_error"].item()


def test_rows_linked_through_a_reused_control_are_one_cluster():
    y, groups = trial(0, (20, 60))
    control = np.arange(60) % 20
    rows = np.append(control, 20 + np.arange(60))
    columns = pd.DataFrame({"pair": np.tile(np.arange(60), 2), "id": rows})
    with pytest.warns(UserWarning, match="linked through any of these columns form one cluster: there are 20,"):
        assert error_of(y[rows], groups[rows], columns) == pytest.approx(
            error_of(y[rows], groups[rows], np.tile(control, 2))
        )
    # Also where each subject has two rows, so that no combination is alone.
    rows, columns = np.tile(rows, 2), pd.concat([columns] * 2)
    with pytest.warns(UserWarning, match="there are 20,"):
        assert error_of(y[rows], groups[rows], columns) == pytest.approx(
            error_of(y[rows], groups[rows], np.tile(control, 4))
        )


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("numbered_afresh", [True, False])
def test_nested_columns_mean_their_combinations(numbered_afresh):
    (y, groups), patient = trial(1, (60, 60)), np.arange(120) % 60
    columns = pd.DataFrame({"centre": patient // 10, "patient": patient % 10 if numbered_afresh else patient})
    assert error_of(y, groups, columns) == pytest.approx(error_of(y, groups, patient))


def test_links_that_would_join_everyone_are_not_followed():
    (y, groups), row = trial(1, (60, 60)), np.arange(120)
    with pytest.warns(UserWarning, match="rows count as independent"):
        assert error_of(y, groups, pd.DataFrame({"a": row // 10, "b": row % 10})) == pytest.approx(
            error_of(y, groups, row)
        )


@pytest.mark.parametrize("competing", [False, True])
def test_an_event_in_a_row_of_length_0_ends_the_row_before(competing):
    y, groups = trial(2, (40, 40))
    status = y["event"] * (1 + competing * (np.arange(80) % 3 == 0))
    moved = np.flatnonzero(status)[::4]

    def outcome(time, status):
        return make_competing_risks(time, status, 1) if competing else make_survival(time, status)

    split = outcome(
        np.append(y["time"], y["time"][moved]), np.append(status * ~np.isin(np.arange(80), moved), status[moved])
    )
    entry, subjects = np.append(np.zeros(80), y["time"][moved]), np.append(np.arange(80), moved)
    labels = np.append(groups, 1 - groups[moved])
    with pytest.warns(UserWarning, match=f"{len(moved)} event.s. are in rows of length 0"):
        found = HazardRatioTest().fit(split, labels, time_enter=entry, clusters=subjects)
    expected = HazardRatioTest().fit(outcome(y["time"], status), groups)
    assert (found.n_samples_, found.n_events_, found.estimate_) == (
        80,
        expected.n_events_,
        pytest.approx(expected.estimate_),
    )
    with pytest.raises(ValueError, match="If it continues an earlier row of the same subject"):
        HazardRatioTest().fit(split, labels, time_enter=entry)


def in_two_rows(y):
    middle = y["time"] / 2
    split = make_survival(np.append(middle, y["time"]), np.append(np.zeros(len(y), bool), y["event"]))
    return split, {"time_enter": np.append(0 * middle, middle), "clusters": np.tile(np.arange(len(y)), 2)}


def test_a_subgroup_that_changes_leaves_the_primary_test_alone():
    y, groups = trial(3, (60, 60))
    split, design = in_two_rows(y)
    levels = np.append(np.zeros(120), np.arange(120) % 2)
    plain, divided = (
        SurvivalReport(LogRankTest()).fit(split, np.tile(groups, 2), subgroups=own, **design) for own in (None, levels)
    )
    assert divided.p_value_ == plain.p_value_
    assert divided.effects_.equals(plain.effects_)
    effects = divided.subgroups_.effects_
    assert effects["ci_lower"][0] == pytest.approx(plain.effects_["ci_lower"][0])
    assert effects["n_events"].tolist()[2] == y["event"][61::2].sum()


def test_follow_up_in_a_group_starts_on_joining_it():
    joins = np.arange(40) % 2 == 1
    time = np.append(np.where(joins, 4, 10), np.full(20, 10)) + 0.0
    event = np.arange(60) % 15 == 14
    groups, entry = np.repeat(["before", "exposed"], [40, 20]), np.repeat([0, 4], [40, 20])
    clusters = np.append(np.arange(40), np.flatnonzero(joins))
    event[:40] &= ~joins
    report = SurvivalReport(LogRankTest()).fit(make_survival(time, event), groups, time_enter=entry, clusters=clusters)
    assert report.summary()["median_follow_up"].to_dict() == {"before": 7, "exposed": 6}
    assert "edian follow-up was 10.0" in report.conclusion_


def test_one_shared_number_does_not_link_centres():
    (y, groups), patient = trial(1, (160, 160)), np.arange(320) % 160
    columns = pd.DataFrame({"centre": patient // 20, "patient": np.where(patient == 159, 0, patient)})
    assert error_of(y, groups, columns) == pytest.approx(error_of(y, groups, patient))


def test_controls_that_link_all_the_sets_are_refused():
    y, groups = trial(0, (30, 90))
    rows = np.append(np.random.default_rng(0).integers(30, size=180), 30 + np.arange(90))
    columns = pd.DataFrame({"set": np.tile(np.arange(90), 3), "id": rows})
    with pytest.raises(ValueError, match="reused so often"):
        error_of(y[rows], groups[rows], columns)


def test_subjects_who_change_strata_are_not_permuted():
    table = frame("cgd_infections")
    y, design = (
        make_survival(table["time"], table["event"]),
        {"time_enter": table["entry"], "clusters": table["patient"]},
    )
    test = MultiTest().fit(y, table["group"], strata=table["number"], **design)
    assert (test.calibration_, test.p_value_ < 0.02) == ("multiplier bootstrap", True)
    with pytest.raises(ValueError, match="not valid with subjects who change strata"):
        LogRankTest(resampler=Permutation()).fit(y, table["group"], strata=table["number"], **design)


@pytest.mark.filterwarnings("error")
def test_a_censored_row_of_length_0_after_a_death_adds_nothing():
    y, groups = trial(2, (40, 40))
    more = make_survival(np.tile(y["time"], 2), np.append(y["event"], np.zeros(80, bool)))
    design = {"time_enter": np.append(np.zeros(80), y["time"]), "clusters": np.tile(np.arange(80), 2)}
    test = HazardRatioTest().fit(more, np.append(groups, 1 - groups), **design)
    assert test.group_summary_["n_samples"].tolist() == [40, 40]
