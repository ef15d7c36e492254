"""Expected values are from R's survival package, unless they are worked out here."""

from itertools import combinations, product

import numpy as np
import pandas as pd
import pytest
from sksurv.nonparametric import kaplan_meier_estimator

from benchmarks.other_designs import Clustered, whole
from sksurvtest import (
    Bootstrap,
    HazardRatioTest,
    LogRankTest,
    MultiTest,
    PartitionedLogRankTest,
    Permutation,
    RenyiTest,
    RMSTTest,
    SmallSampleWarning,
    SurvivalReport,
    make_survival,
    plot_survival,
)
from sksurvtest.calibration.choice import Settings
from sksurvtest.cli import main
from tests.data import frame, load, rejection_limit, trial

pytestmark = pytest.mark.filterwarnings("ignore:The curve of")
BMT = frame("bmt")


def brief(test, y, groups, **columns):
    return test._fit_columns(y, groups, Settings(199), **columns)


def test_clusters_with_strata_entry_and_weights():
    design = {
        "strata": BMT["mtx"],
        "time_enter": np.floor(BMT["time"] * (BMT["age"] % 3) / 4),
        "clusters": BMT.index % 23,
    }
    expected = {
        None: [1.5529783399, 0.7179166937, 0.2351913234, 0.1809743136, 15.7853507079, 8.423311697],
        "weights": [1.5901469907, 0.8334463653, 0.2607009833, 0.2126777121, 7.0338582582, 5.2121890476],
    }
    for weights, values in zip([None, 1 + BMT["age"] % 5], expected.values(), strict=True):
        ratio, score = (
            cls(resampler="asymptotic").fit(*load("bmt"), **design, probability_weight=weights)
            for cls in (HazardRatioTest, LogRankTest)
        )
        found = [*ratio.estimate_, *ratio.contrasts_["std_error"], ratio.statistic_, score.statistic_]
        assert found == pytest.approx(values)


def robust_statistic(y, groups, clusters, weights=(lambda time: 1,)):
    influences = np.zeros((len(weights), clusters.max() + 1))
    for time in np.unique(y["time"][y["event"]]):
        at_risk, failing = y["time"] >= time, y["event"] & (y["time"] == time)
        residuals = (groups - groups[at_risk].mean()) * (failing - at_risk * failing.sum() / at_risk.sum())
        influences += np.outer([weight(time) for weight in weights], np.bincount(clusters, residuals))
    score = influences.sum(axis=1)
    return score @ np.linalg.pinv(influences @ influences.T) @ score


def test_what_was_assigned_is_permuted():
    # Clusters 0 to 3 lie in one group each, and 4 and 5 hold both.
    clusters, groups = np.repeat(range(6), [3, 1, 2, 2, 2, 3]), np.array([0, 0, 0, 0, 1, 1, 1, 1, 0, 1, 0, 0, 1])
    y = trial(3, (13,))[0]
    assignments = [
        np.isin(clusters, chosen) | np.isin(np.arange(13), rows)
        for chosen in combinations(range(4), 2)
        for rows in product([8, 9], [10, 11, 12])
    ]
    expected = sorted(robust_statistic(y, own * 1, clusters) for own in assignments)
    test = LogRankTest().fit(y, groups, clusters=clusters)
    assert (sorted(test.null_distribution_), test.p_value_se_) == (pytest.approx(expected), 0)
    assert test.group_summary_["n_clusters"].tolist() == [4, 4]


@pytest.mark.parametrize(
    ("clusters", "groups", "strata", "n_assignments"),
    [
        ([0, 0, 1, 1, 2, 2, 3, 3], [0, 0, 1, 1] * 2, [0] * 4 + [1] * 4, 4),  # whole clusters stay in their strata
        ([0, 0, 1, 1, 2, 2, 3, 3], [0, 0, 1, 1] * 2, [0, 1] * 4, 6),  # unless they span them
        ([0] * 4 + [1] * 4, [0, 1] * 4, [0, 0, 1, 1] * 2, 16),  # a centre is shuffled within each stratum
        ([0, 0, 1, 1, 2, 2, 3, 3], [0, 1, 1, 0] * 2, [0, 1] * 4, 16),  # and a pair across two
    ],
)
def test_clusters_and_strata(clusters, groups, strata, n_assignments):
    test = LogRankTest().fit(trial(0, (8,), follow_up=99)[0], groups, clusters=clusters, strata=strata)
    assert len(test.null_distribution_) == n_assignments


def test_the_cuts_are_joint_tests_of_both_sides():
    (y, groups), litters = load("rats"), pd.factorize(frame("rats")["litter"])[0]
    test = brief(PartitionedLogRankTest(), y, groups, clusters=litters)
    assert 3 <= len(test.process_) <= 7
    for cut, value in test.process_.items():
        sides = [lambda time, cut=cut: time < cut, lambda time, cut=cut: time >= cut]
        assert value == pytest.approx(robust_statistic(y, (groups == "drug") * 1, litters, sides))


def test_a_cluster_for_every_row_is_a_robust_analysis():
    y, groups = trial(0, (150, 150), rates=(1, 1.3))
    rows = np.arange(300)
    assert LogRankTest().fit(y, groups, clusters=rows).statistic_ == pytest.approx(robust_statistic(y, groups, rows))
    # Without ties, unit weights give the same sandwich; and Greenwood's variance is one already.
    for test, same in [(HazardRatioTest(), {"probability_weight": np.ones(300)}), (RMSTTest(2), {})]:
        expected = test.fit(y, groups, **same).statistic_
        assert test.fit(y, groups, clusters=rows).statistic_ == pytest.approx(expected)


@pytest.mark.parametrize(
    ("test", "n_clusters", "calibration", "reason"),
    [
        (LogRankTest(), 40, "asymptotic", "enough effective clusters"),
        (LogRankTest(), 10, "permutation", "has 10 effective cluster"),
        (RenyiTest(), 40, "permutation", "no asymptotic distribution"),
        (MultiTest(), 40, "permutation", "move a cluster whole"),
    ],
)
def test_enough_data_counts_the_clusters(test, n_clusters, calibration, reason):
    brief(test, *trial(0, (200, 200)), clusters=np.arange(400) // (200 // n_clusters))
    assert (test.calibration_, reason in test.calibration_reason_) == (calibration, True)


def test_no_more_clusters_than_contrasts():
    y, groups = trial(0, (60,) * 4, rates=(1, 3, 9, 27))
    with pytest.warns(SmallSampleWarning, match="too few to show a difference.*strata"):
        brief(LogRankTest(), y, groups, clusters=np.arange(240) % 3)


@pytest.mark.filterwarnings("ignore:A few weights")
def test_one_heavy_weight_in_a_cluster_of_its_own():
    data, weights = trial(0, (80, 80), rates=(1, 3)), np.append(500, np.ones(159))
    alone, clustered = (
        HazardRatioTest().fit(*data, probability_weight=weights, clusters=own) for own in (None, range(160))
    )
    assert clustered.confidence_interval_ == pytest.approx(alone.confidence_interval_)


@pytest.mark.filterwarnings("ignore:The hazard ratio")
def test_a_group_or_a_period_without_events():
    y, groups = trial(0, (40, 40))
    y["event"][40:] = False
    test = HazardRatioTest(resampler="asymptotic").fit(y, groups, clusters=np.arange(80) // 2)
    assert test.contrasts_["z"].item() ** 2 == pytest.approx(robust_statistic(y, groups, np.arange(80) // 2))
    y = make_survival([1, 2, 3, 4, 5, 5, 8, 9], [0, 0, 0, 0, 1, 1, 1, 1])
    periods = HazardRatioTest([6], resampler="asymptotic").fit(y, np.arange(8) // 4, clusters=np.arange(8)).periods_
    assert periods["ci_upper"].tolist() == [np.inf] * 2


def test_a_few_large_clusters_are_not_dealt_among_small_ones():
    y, groups, columns = Clustered("", whole((6, 20), (20, 4))).draw(np.random.default_rng(0))
    calibrations = [brief(test, y, groups, **columns).calibration_ for test in (MultiTest(), LogRankTest(), RMSTTest())]
    assert calibrations == ["multiplier bootstrap", "multiplier bootstrap", "permutation"]
    with pytest.warns(SmallSampleWarning, match="fewer and larger.*may be too small"):
        LogRankTest(resampler=Permutation(9)).fit(y, groups, **columns)


def test_a_few_small_clusters_with_short_follow_up_get_a_warning(recwarn):
    unlike, alike = (Clustered("", whole((30, 1), (100, 3)), limits=limits) for limits in [(1.5, 8), (4, 4)])
    for design, test in [(alike, MultiTest()), (unlike, LogRankTest()), (unlike, RMSTTest(0.8))]:
        y, groups, columns = design.draw(np.random.default_rng(0))
        test.set_params(resampler=Permutation(99, 0)).fit(y, groups, **columns)
    assert not recwarn.list
    with pytest.warns(SmallSampleWarning, match="too small.*fewer and smaller"):
        MultiTest(resampler=Permutation(99, 0)).fit(y, groups, **columns)


def test_too_few_clusters():
    y, groups = trial(0, (30, 30), rates=(1, 9))
    with pytest.warns(
        SmallSampleWarning, match="too few to show a difference.*20 permutations give no p-value below 0.1"
    ):
        MultiTest().fit(y, groups, clusters=np.arange(60) // 10)
    with pytest.raises(ValueError, match="All of group 0, 1 is in one cluster"):
        LogRankTest().fit(y, groups, clusters=groups)
    with pytest.raises(ValueError, match="bootstrap is not valid with clusters"):
        LogRankTest(resampler=Bootstrap()).fit(y, groups, clusters=np.arange(60) // 10)
    with pytest.raises(ValueError, match="clusters is missing in 1 row"):
        LogRankTest().fit(y, groups, clusters=[None, *range(59)])


@pytest.mark.parametrize("design", [Clustered("", whole((8, 8), (16, 2)), True), Clustered("", ((15, (1, 2)),))])
def test_the_level(design):
    rejections = []
    for seed in range(200):
        y, groups, columns = design.draw(np.random.default_rng(seed))
        rejections.append(MultiTest()._fit_columns(y, groups, Settings(79, seed), **columns).p_value_ <= 0.05)
    assert 0 < np.mean(rejections) <= rejection_limit(200)


def split(table, every):
    starts = [np.arange(0, time, every) for time in table["time"]]
    rows = table.assign(id=table.index, start=starts).explode("start").astype({"start": float})
    stops = np.minimum(rows["start"] + every, rows["time"])
    return rows.assign(event=rows["event"] * (stops == rows["time"]), time=stops).sample(frac=1, random_state=0)


def report(rows, **columns):
    y = make_survival(rows["time"], rows["event"])
    return brief(SurvivalReport(LogRankTest()), y, rows["group"], time_enter=rows["start"], **columns)


def test_spells_count_as_their_subjects():
    spells = split(frame("gastric"), 90)
    found, plain = report(spells, clusters=spells["id"]), brief(SurvivalReport(LogRankTest()), *load("gastric"))
    columns = ["n_samples", "n_events", "median_follow_up", "median"]
    pd.testing.assert_frame_equal(found.summary()[columns], plain.summary()[columns])
    assert (found.n_samples_, found.summary()["median_follow_up"].tolist()) == (90, [2852, 2799])
    assert report(spells, clusters=spells["id"], follow_up=(400, None)).group_summary_["n_outside"].sum() == np.sum(
        frame("gastric")["time"] <= 400
    )


@pytest.mark.parametrize("age", [0, np.arange(90) * 37.3])
def test_spells_without_their_subjects_get_no_median_follow_up(age):
    spells = split(frame("gastric"), 90)
    shift = pd.Series(age, range(90))[spells["id"]].to_numpy()
    with pytest.warns(UserWarning, match="as a subject's start-stop rows do"):
        found = report(spells.assign(start=spells["start"] + shift, time=spells["time"] + shift))
    assert "Median follow-up" not in found.to_html()
    assert "median follow-up was left out" in found.conclusion_
    residents = frame("channing").rename(columns={"entry": "start"})
    assert report(residents, follow_up=(816, None)).summary()["median_follow_up"].notna().all()


@pytest.mark.filterwarnings("ignore:Nobody in group")
def test_subjects_who_change_groups_are_not_permuted():
    spells = split(frame("gastric"), 90)
    spells["group"] = (spells["start"] >= 180) & (spells["id"] % 2 == 0)
    found = report(spells, clusters=spells["id"])
    n_changed = spells.loc[spells["group"], "id"].nunique()
    assert (found.n_samples_, found.summary()["n_samples"].tolist()) == (90, [90, n_changed])
    last = spells[~spells["group"]].sort_values("time").groupby("id").last()
    times, followed = kaplan_meier_estimator(last["event"] == 0, last["time"])
    reached, passed = (times[(followed < 0.5 + slack).argmax()] for slack in (1e-9, -1e-9))  # it stays at one half
    assert found.summary()["median_follow_up"].iloc[0] == (reached + passed) / 2
    assert found.calibration_ == "multiplier bootstrap"
    assert "The confidence band was left out, since at some event times nobody" in found.conclusion_
    y = make_survival(spells["time"], spells["event"])
    display = plot_survival(y, spells["group"], time_enter=spells["start"], clusters=spells["id"], times=[180])
    assert sum(int(text.get_text()) for text in display.at_risk_ax_.texts) == np.sum(frame("gastric")["time"] >= 180)


def test_recurrent_events_are_pointed_out():
    y, entry = make_survival(np.tile([2, 5], 20) + np.repeat(np.arange(20), 2), np.ones(40)), np.zeros(40)
    entry[1::2] = y["time"][::2]
    with pytest.warns(UserWarning, match="followed beyond an event"):
        test = LogRankTest(resampler="asymptotic").fit(
            y, np.arange(40) // 2 % 2, time_enter=entry, clusters=np.arange(40) // 2
        )
    assert test.group_summary_[["n_samples", "n_events", "n_censored"]].to_numpy().tolist() == [[10, 20, 0]] * 2


def test_matched_sets_as_strata_are_told_what_was_done():
    with pytest.warns(UserWarning, match="give them as clusters"):
        found = brief(SurvivalReport(LogRankTest()), *load("rats"), strata=frame("rats")["litter"])
    page = found.to_html()
    assert "restricted mean survival up to time 100, ignoring the strata, was" in " ".join(found.details_)
    assert ("Restricted mean to 100, difference, ignoring strata" in page, "control, within strata" in page) == (
        True,
        False,
    )


def test_the_command(tmp_path, capsys):
    split(frame("gastric"), 90).to_csv(tmp_path / "spells.csv", index=False)
    main([str(tmp_path / "spells.csv"), "--id", "id", "--enter", "start", "--tests", "logrank"])
    assert "90 subjects, 82 events" in capsys.readouterr().out
    main(["--dataset", "rats", "--cluster", "litter", "--tests", "logrank", "--format", "csv"])
    assert float(capsys.readouterr().out.splitlines()[1].split(",")[2]) == pytest.approx(7.649197859)
