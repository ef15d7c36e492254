"""The conclusion can be pasted into a paper, and claims no more than was shown."""

import re

import numpy as np
import pytest

import sksurvtest as st
from sksurvtest.calibration.choice import Settings
from sksurvtest.presentation.clock import Clock
from sksurvtest.presentation.p_values import PValue
from sksurvtest.report.periods import periods_in_words, visible
from sksurvtest.simulation import scenarios
from tests.data import TEST_CLASSES, build, frame, load, trial

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def fit(data, test=None, n_resamples=199, naming=None, **columns):
    return st.SurvivalReport(test, **naming or {})._fit_columns(*data, Settings(n_resamples), **columns)


def words(*arguments, **options):
    return all_words(fit(*arguments, **options))


def all_words(report):
    return " ".join([report.conclusion_.splitlines()[0], *report.details_])


def in_order(text, *parts):
    return re.search(".*".join(map(re.escape, parts)), text)


def test_a_journals_order():
    naming = {"endpoint": "overall survival", "time_unit": "days", "times": [365, 730]}
    report = fit(load("gastric"), n_resamples=999, naming=naming)
    # The figures are those of R's survfit, survdiff, coxph and cox.zph.
    assert in_order(
        report.conclusion_.splitlines()[0],
        "The analysis of overall survival included 90 subjects: 45 in the chemo group (43 events)",
        "differed between the groups, early on in favour of the chemo group (battery of four tests, p = ",
        "the hazard ratio was 1.11 (95% CI 0.72 to 1.72)",
        "Median overall survival was 499 days (95% CI 383 to 675) in the chemo group",
        "Overall survival at 1 year and 2 years was 68.9% and 33.3% in the chemo group",
        "changed over time (p = 0.0003), so it is only an average: the estimated curves crossed at about 1,000 days",
    )
    assert in_order(
        " ".join(report.details_),
        "the log-rank test gave p = 0.63",
        "post hoc split",
        "higher in the chemo group than in the chemo+radiation group from about 42 days until the curves crossed",
        "confirmed this from 193 to 3",
    )


@pytest.mark.parametrize(("name", "limit"), [("gastric", 150), ("kidney", 150), ("mgus", 150), ("bmt", 220)])
def test_the_paragraph_is_short_and_what_does_not_fit_is_a_detail(name, limit):
    times = np.quantile(load(name)[0]["time"], [0.2, 0.3, 0.4, 0.5, 0.6]).tolist()
    report = fit(load(name), naming={"endpoint": "progression-free survival", "time_unit": "months", "times": times})
    paragraph = report.conclusion_.splitlines()[0]
    assert len(paragraph.split()) <= limit
    assert not re.search(r"\([^()]*\bp [=<][^()]*\bp [=<]", paragraph)
    assert all(Clock.of("months", 400).chosen(time) in all_words(report) for time in times)


def test_the_estimated_lead_stands_apart_from_the_band():
    colon = frame("colon").query("group != 'levamisole'")
    data = st.make_survival(colon["time"], colon["event"]), colon["group"]
    text = words(data, naming={"time_unit": "days"})
    start = float(re.search(r"higher in the levamisole\+5FU group .* from about (\d+) days onwards; a simul", text)[1])
    curves = [st.FixedTimeTest(time).fit(*data).estimate_ for time in (start - 5, start, 1000, 2000, 3000)]
    assert np.sign(curves).tolist() == [1, -1, -1, -1, -1]


def test_a_difference_that_no_band_locates_is_described():
    report = fit(load("kidney"))
    early, late = st.HazardRatioTest([4.5]).fit(*load("kidney")).periods_["estimate"]
    parts = (
        "descriptive",
        f"{early:.2f} (",
        "up to time 4.5",
        f"{late:.2f} (",
        "did not establish at",
        "largest gap",
    )
    assert in_order(all_words(report), *parts)
    assert not re.search("higher|in favour", all_words(report))


def test_no_group_is_ahead_unless_the_test_rejects():
    equal = words(trial(0, (100, 100)))
    assert "which is not evidence that the groups were equivalent" in equal
    assert "higher" not in equal
    wrong_way = words(trial(0, (100, 100), rates=(1, 3)), st.LogRankTest(alternative="greater"))
    assert in_order(wrong_way, "do not show", "differs from 1 against the direction tested")
    assert "Estimated survival" not in wrong_way


def test_a_lower_hazard_is_not_called_a_benefit():
    data = scenarios["freidlin-korn"].sample(0)
    claim = "the hazard was lower in group 1 than in group 0 in some period"
    assert claim in words(data, st.MaxComboTest(alternative="greater"))
    assert re.findall(r"survival was higher in group (\d)", words(data)) == ["0"]


def test_why_the_ratio_and_the_battery_can_disagree():
    report = fit(load("bmt"), st.MultiTest(resampler=st.Permutation(9, 0)))  # which can give nothing below 0.1
    assert in_order(report.conclusion_.splitlines()[0], "do not show", "excludes 1", "this is exploratory")
    assert in_order(all_words(report), "log-rank test gave p = 0.0010", "can disagree")


@pytest.mark.parametrize(
    ("test", "name", "claim"),
    [
        (st.ProportionalHazardsTest(), "larynx", "do not show that a hazard ratio changed over time"),
        (st.ProportionalHazardsTest(), "larynx", "the log-rank test gave p < 0.005"),
        (st.RMSTTest(365), "gastric", "the restricted mean survival up to 1 year differed"),
        (st.FixedTimeTest(400, alternative="less"), "gastric", "at 400 days was higher in the chemo group than"),
        (st.LateLogRankTest(730), "gastric", "the hazard after 2 years differed"),
        (st.LogRankTest("gehan", "less"), "gastric", "at least for a time (one-sided weighted log-rank test, p"),
        (st.TrendTest(alternative="less"), "larynx", "survival tended to rise from group 4 to group 1"),
        (st.NoCrossingsTest(), "rats", "survival was at some time lower in the drug group than in the control"),
        (st.RMSTTest(365, contrast="ratio"), "gastric", "ratio of restricted mean survival up to 1 year was 0."),
        (st.SurvivalDifferenceBand(100, 500), "gastric", "survival from 100 days to 500 days differed"),
        (st.MultiTest([st.RMSTTest(200), st.FixedTimeTest(50)]), "gastric", "the groups, or that survival at 50 days"),
        (st.PairwiseTest(st.LogRankTest()), "bmt", "only for the AML-low group versus the AML-high group (p = 0.0007)"),
    ],
)
def test_each_test_words_its_own_hypothesis(test, name, claim):
    assert claim in words(load(name), test, naming={"time_unit": "days"})


@pytest.mark.parametrize(
    "test",
    [
        *(build(cls, unit=10) for cls in TEST_CLASSES),
        st.MultiTest(),
        st.MaxComboTest(["gehan", st.FlemingHarrington(0, 1), st.ModestWeight(t_star=5), lambda table: table.times]),
        st.NeymanSmoothTest("bic"),
        st.TrendTest(scores={"percutaneous": 0, "surgical": 2}),
    ],
    ids=lambda test: type(test).__name__,
)
def test_the_prose_holds_no_code(test):
    report = fit(load("kidney"), test, n_resamples=39)
    text = f"{all_words(report)} {report.conclusion_} {report.plot().ax_.get_title('left')}"
    assert not re.search(r"\w=|_|\de-\d|[a-z]Test|['\[{<]\w\w|nan|None|nadjusted", text)
    assert "log-rank test" in all_words(report)


@pytest.mark.parametrize(
    ("p_value", "text"),
    [
        (PValue(0.6312), "p = 0.63"),
        (PValue(0.0047), "p = 0.0047"),
        (PValue(0.00028), "p = 0.0003"),
        (PValue(3e-9), "p < 0.0001"),
        (PValue(1e-4, is_bound=True), "p < 0.0001"),
        (PValue(1 / 300, is_bound=True), "p < 0.0034"),
        (PValue(0.04996), "p = 0.04996"),
        (PValue(0.0503), "p = 0.0503"),
        (PValue(1.0), "p > 0.99"),
    ],
)
def test_p_values_as_journals_write_them(p_value, text):
    assert p_value.for_a_journal() == text


@pytest.mark.parametrize(
    ("endpoint", "median"),
    [
        ("Progression-Free Survival", "Median progression-free survival was 499"),
        ("PFS", "Median PFS was 499"),
        ("TTP", "Median TTP was 499"),
        ("time to relapse", "Median time to relapse was 499"),
        ("Hodgkin lymphoma", "Median time to the event was 499"),
        ("death", "Median survival was 499"),
    ],
)
def test_endpoints(endpoint, median):
    assert median in words(load("gastric"), st.LogRankTest(), naming={"endpoint": endpoint})


def test_slivers_are_not_listed():
    periods = fit(load("gastric")).significant_intervals_.iloc[:0].reindex(range(4))
    periods[["start", "stop"]] = [[10, 20], [20.5, 30], [65.41, 65.43], [80, 90]]
    periods[["ahead", "behind"]] = "a", "b"
    assert periods_in_words(visible(periods, 100), 100, Clock()) == "10.0 to 30.0 (with short gaps) and 80.0 to 90.0"


def test_ties_read_off_a_figure_get_a_second_p_value():
    y, groups = trial(0, (600, 600))
    steps = np.where(groups, 0.11, 0.07)
    report = fit((st.make_survival(np.round(y["time"] / steps) * steps + 0.1, y["event"]), groups), st.LinWangTest())
    assert report.p_value_ < 0.05  # though the groups are alike
    assert in_order(
        report.conclusion_, "It is uncertain whether", "misled by the tied", "kernel log-rank test does not"
    )
    assert "There is evidence" not in report.conclusion_


@pytest.mark.parametrize("as_intervals", [False, True])
def test_strata_give_the_direction_where_crude_medians_would_mislead(as_intervals):
    generator, sick = np.random.default_rng(0), np.arange(600) % 2
    drug = generator.random(600) < np.where(sick, 0.85, 0.15)
    times = generator.exponential(np.where(sick, 5, 30) * np.where(drug, 2, 1))
    y = (
        st.make_interval_survival(np.floor(times), np.ceil(times))
        if as_intervals
        else st.make_survival(times, times > 0)
    )
    report = fit((y, np.where(drug, "drug", "control")), st.LogRankTest(), strata=sick)
    assert report.medians_["median"].idxmax() == "control"
    assert "median survival" not in report.conclusion_.lower()
    assert ("Standardized to the overall mix, survival at" in report.conclusion_) != as_intervals
    assert ("in favour of the drug group" if as_intervals else "stratified hazard ratio was 0.") in report.conclusion_


def test_a_median_from_an_empty_risk_set_has_a_caveat():
    y, groups = trial(0, (60, 60), follow_up=9)
    start = np.quantile(y["time"], 0.3)
    kept = (groups == 0) | (y["time"] > start)
    report = fit((y[kept], groups[kept]), st.LogRankTest(), time_enter=(start * groups)[kept])
    assert in_order(
        " ".join(report.conclusion_.split()),
        "Median survival",
        "may be too high",
        "left out, since at some event times",
    )


def test_a_missing_band_is_given_its_own_cause():
    y = st.make_survival([*range(1, 31), *range(41, 71)], np.ones(60))
    assert "since group 1 had no event while both" in fit((y, np.arange(60) // 30), st.LogRankTest()).conclusion_


def test_a_few_coarse_steps_read_off_a_figure_are_noticed_too():
    y, groups = trial(0, (300, 300))
    steps = np.where(groups, 0.37, 0.21)
    y["time"] = np.where(y["event"], np.ceil(y["time"] / steps) * steps, y["time"])
    assert "the battery without the partitioned log-rank test" in words((y, groups))


def test_groups_that_subjects_move_between_get_no_medians():
    y, groups = trial(0, (80, 80))
    y["time"][80:] += y["time"][:80]
    y["event"][:40] = False
    kept, entry = np.arange(160) < 120, np.append(np.zeros(80), y["time"][:80])
    text = words((y[kept], groups[kept]), time_enter=entry[kept], subjects=np.arange(120) % 80)
    assert "describe no real cohort" in text
    assert "Median survival" not in text


def test_a_median_that_a_few_early_entrants_decide_has_a_caveat():
    y = st.make_survival([1, 2, 3, 4, 5, *range(20, 75)] * 2, np.ones(120))
    entry = np.tile(np.append(np.zeros(8), np.full(52, 10)), 2)
    assert "The estimates are unstable" in words((y, np.arange(120) // 60), st.LogRankTest(), time_enter=entry)


def test_times_that_were_asked_for_are_quoted():
    # R's survfit
    assert "Survival at time 365 was 68.9% (95% CI 53.2% to 80.2%)" in words(load("gastric"), naming={"times": [365]})


def test_a_tests_own_level_is_not_ignored_in_silence():
    with pytest.warns(UserWarning, match="own alpha=0.05. For the test's significance level, set that to 0.001"):
        fit(load("bmt"), st.PairwiseTest(st.LogRankTest(), alpha=0.001))


def test_the_largest_gap_is_the_largest():
    y, groups = load("kidney")
    end, time = map(float, re.search(r"extends to time ([\d.]+),.* was at time ([\d.]+)", words((y, groups))).groups())
    times = np.unique(y["time"][y["time"] <= end])
    gaps = [abs(st.FixedTimeTest(own, "identity", resampler="asymptotic").fit(y, groups).estimate_) for own in times]
    assert time == times[np.argmax(gaps)]


def test_spells_that_all_start_at_zero_are_no_delayed_entry():
    y, groups = trial(0, (40, 40))
    first = st.make_survival(y["time"] / 2, np.zeros(80))
    columns = {"time_enter": np.append(np.zeros(80), first["time"]), "subjects": np.arange(160) % 80}
    assert words((np.append(first, y), np.tile(groups, 2)), st.LogRankTest(), **columns) == words(
        (y, groups), st.LogRankTest()
    )


def test_a_median_among_few_at_risk_has_a_caveat():
    assert "in the surgical group the median was reached when fewer than ten" in words(load("kidney")).lower()
    assert "median was reached" not in words(load("gastric"))


def test_ages_are_not_called_lengths_of_survival():
    home = frame("channing")
    data = st.make_survival(home["time"] / 12, home["event"]), home["group"]
    columns = {"time_enter": home["entry"] / 12, "follow_up": (68, None)}
    report = fit(data, st.LogRankTest(), naming={"endpoint": "death", "time_unit": "Years of age"}, **columns)
    assert in_order(
        all_words(report),
        "at risk after age 68 years",
        "Median age at death was 85.1 years",  # R's survfit, from the age of 68
        "still event-free at age 68.0 years",
        "Age was the time scale",
        "restricted mean survival up to age ",
    )
    assert "of age" not in report.conclusion_
    assert "Age (years)" in [ax.get_xlabel() for ax in report.plot().figure_.axes]


@pytest.mark.parametrize("order", [["percutaneous", "surgical"], ["surgical", "percutaneous"]])
def test_a_crossing_has_its_direction(order):
    # By R's survfit, surgical catheters do better at 5 months and worse at 15.
    text = words(load("kidney"), naming={"group_order": order})
    assert "crossed at about time 8.5, when that of the surgical group fell below the other" in text


@pytest.mark.parametrize("unit", ["years of age", "Age in years", "age (yrs)", "years old", "years-of-age"])
def test_units_of_age(unit):
    clock = Clock.of(unit, 90)
    assert (clock.at(70), clock.length("2"), clock.axis) == ("age 70.0 years", "2 years", "Age (years)")


@pytest.mark.parametrize("unit", ["stage", "agent-days", "threshold"])
def test_other_units_stay_as_typed(unit):
    assert Clock.of(unit, 90).at(70) == f"70.0 {unit}"


def test_ages_without_entry_are_said_to_count_from_birth():
    text = words(trial(0, (40, 40)), st.LogRankTest(), naming={"time_unit": "years of age"})
    assert "under observation from birth" in text
    assert "Median follow-up" not in text


def published(name):
    rows = frame("kmdata").query("trial == @name")
    return st.make_survival(rows["time"], rows["event"]), rows["group"]


def test_a_window_too_short_to_see_is_not_called_confirmed():
    report = fit(published("BEACON_2A"), st.LogRankTest("gehan"), n_resamples=9999)
    assert report.significant_intervals_["start"].between(8.5, 9).any()
    assert ("too briefly to rely on" in all_words(report), "confirmed" in all_words(report)) == (True, False)


def test_a_difference_that_only_ties_from_a_figure_make_is_not_claimed():
    report = fit(published("NCT00337103_2B"), n_resamples=999)
    assert report.p_value_ < 0.01
    assert "It is uncertain whether" in report.conclusion_
    assert not re.search("is evidence|in favour|confirmed this", all_words(report))


def test_a_split_is_not_rounded_across_events():
    clock = Clock.of("months", 30)
    assert (clock.boundary(1.37), clock.boundary(42 / 30.4375)) == ("1.37 months", "about 1.4 months")


def test_uneven_follow_up_is_given_by_group():
    y = st.make_survival([*range(1, 62), *range(3, 186, 3)], np.arange(122) % 61 < 2)
    # The censoring times are 3 to 61, and three times those.
    assert "overall, but 32.0 in group 0 and 96.0 in group 1" in words((y, np.arange(122) // 61), st.LogRankTest())


@pytest.mark.parametrize(
    ("size", "time", "has_caveat"), [(40, 31, False), (40, 32, True), (18, 13, False), (18, 14, True)]
)
def test_an_estimate_among_few_at_risk_has_a_caveat(size, time, has_caveat):
    # Few is under ten, and in a small group also under a third of it.
    y = st.make_survival([*range(1, size + 1)] * 2, np.ones(2 * size))
    text = words((y, np.arange(2 * size) // size), st.LogRankTest(), naming={"times": [time]})
    assert ("fewer than ten in a group were then at risk" in text) == has_caveat


def test_a_split_without_a_rejection_is_called_exploratory():
    assert "afterwards; this does not establish a difference" in words(load("gastric"), st.LogRankTest())
    assert "does not establish" not in words(load("gastric"))


def test_the_largest_confirmed_gap_may_be_at_the_end_of_the_band():
    y = st.make_survival([*range(1, 41), 0.5, *[50] * 39], np.arange(80) <= 40)
    # The band ends at 31, the last event with ten at risk, which leaves 9 of 40 against 39 of 40.
    assert "largest confirmed gap, 75.0 percentage points" in words((y, np.arange(80) // 40), st.LogRankTest())


def test_a_median_follow_up_that_few_reached_is_called_rough():
    # R's survfit has 2,799 days, for which four were followed.
    assert "Median follow-up was 2,799, a rough estimate" in words(load("gastric"), st.LogRankTest())
    assert "rough estimate" not in words(load("kidney"), st.LogRankTest())


def test_a_median_follow_up_that_is_not_reached_is_not_passed_over():
    y = st.make_survival(np.arange(1, 61), np.arange(60) != 5)
    for cap in (None, 100):
        text = words((y, np.arange(60) % 2), st.LogRankTest(), follow_up=(None, cap))
        assert "Too few subjects were censored for median follow-up" in text


def test_weights_come_with_the_effective_sizes():
    weights = np.r_[np.tile([1, 3], 25), np.full(50, 2)]  # 100 squared over 250, and the whole 50
    y, _ = trial(0, (50, 50))
    text = words((y, np.repeat(["old", "young"], 50)), st.LogRankTest(), probability_weight=weights)
    assert "an effective sample size of 40 in the old group and 50 in the young group" in text


def test_effective_sizes_of_many_groups_and_of_clusters():
    y, _ = trial(0, (50, 50))
    data, weights = (y, np.arange(100) // 20), np.tile([1, 3], 50)  # 40 squared over 100
    assert "size of at least 16 in each group" in words(data, st.LogRankTest(), probability_weight=weights)
    text = words(data, st.LogRankTest(), probability_weight=weights, clusters=np.arange(100) % 50)
    assert "Before any allowance for the clusters, the weights left" in text


def test_a_landmark_does_not_turn_later_spells_into_delayed_entry():
    time = np.arange(1.0, 81)
    y, groups = st.make_survival(time, time % 3 == 0), np.arange(80) % 2
    spells = np.append(st.make_survival(time / 2, np.zeros(80)), y), np.tile(groups, 2)
    columns = {"time_enter": np.append(np.zeros(80), time / 2), "subjects": np.arange(160) % 80}
    # Weights that change keep a subject's spells apart.
    split = fit(spells, st.LogRankTest(), probability_weight=np.repeat([1, 1.5], 80), follow_up=(30, None), **columns)
    whole = fit((y, groups), st.LogRankTest(), follow_up=(30, None))
    assert "from entry" not in split.conclusion_
    assert "from their entry" not in split.conclusion_
    assert split.summary()["median_follow_up"].equals(whole.summary()["median_follow_up"])


@pytest.mark.parametrize(("n_censored", "is_rough"), [(16, True), (20, False)])
def test_follow_up_from_entry_can_be_rough_too(n_censored, is_rough):
    # The events come first, so half of the censored and one more reach the median.
    duration, entry = np.arange(1.0, 41), np.arange(40) % 4 / 10
    y = st.make_survival(entry + duration, duration <= 40 - n_censored)
    assert ("a rough estimate" in words((y, np.arange(40) % 2), st.LogRankTest(), time_enter=entry)) == is_rough


def test_a_difference_at_the_end_of_the_band_is_not_called_brief():
    time = np.r_[np.arange(1, 21), np.full(80, 21), np.arange(1, 21), np.full(80, 30)]
    text = words((st.make_survival(time, (time < 30) & (np.arange(200) < 60) | (time < 21)), np.arange(200) // 100))
    assert "excluded zero at the last times covered" in text


def test_the_batterys_cost_in_power_is_no_reason_where_the_log_rank_test_agrees_with_it():
    text = words(published("NCT00596830_2A"), n_resamples=999)
    assert in_order(text, "do not show", "the difference excludes 0", "because it weighs the follow-up differently")


def monthly_spells(n_subjects=60):
    """Subject i is followed for 20 + i % 7 months, and every fifth then has the event."""
    subject = np.repeat(np.arange(n_subjects), 20 + np.arange(n_subjects) % 7)
    start = np.concatenate([np.arange(20 + own % 7) for own in range(n_subjects)])
    event = (start == 19 + subject % 7) & (subject % 5 == 0)
    return (st.make_survival(start + 1, event), subject % 2), start, subject


@pytest.mark.parametrize("landmark", [None, 5, 12, 15])
def test_a_gap_leaves_median_follow_up_alone_wherever_the_landmark_is(landmark):
    (y, groups), start, subject = monthly_spells()
    seen = (start < 10) | (start >= 14)
    columns = {"time_enter": start[seen], "clusters": subject[seen], "follow_up": (landmark, None)}
    assert "Median follow-up was 23.0." in words((y[seen], groups[seen]), st.LogRankTest(), **columns)


def test_spells_without_their_subjects_are_noticed_after_a_landmark_too():
    start, subject = np.tile([0, 6, 12, 18], 60), np.arange(240) // 4
    y = st.make_survival(start + 6, (start == 18) & (subject % 3 == 0))
    text = words((y, subject % 2), st.LogRankTest(), time_enter=start, follow_up=(13, None))
    assert "included 120 records at risk after time 13" in text


def test_the_effective_size_counts_every_spells_weight():
    time = np.arange(1.0, 41)
    y = np.append(st.make_survival(time / 2, np.zeros(40)), st.make_survival(time, np.ones(40)))
    columns = {"time_enter": np.append(np.zeros(40), time / 2), "clusters": np.arange(80) % 40}
    # Half the time at 3 and half at 1: 20 times 2 squared over 5.
    text = words((y, np.arange(80) % 2), st.LogRankTest(), probability_weight=np.repeat([3, 1], 40), **columns)
    assert "effective sample size of 16 in group 0 and 16 in group 1" in text


@pytest.mark.parametrize(("time", "has_caveat"), [(5, False), (30, True)])
def test_a_standardized_estimate_rests_on_each_stratum(time, has_caveat):
    # Each group has 80 in one stratum, and 20 in the other, of whom 18 are left at time 5 and 8 at time 30.
    y, groups = st.make_survival(np.tile(np.arange(1, 51), 4), np.ones(200)), np.arange(200) // 100
    strata = (np.arange(200) % 5 == 1) == groups
    text = words((y, groups), st.LogRankTest(), naming={"times": [time]}, strata=strata)
    assert in_order(text, "(stratified log-rank test, p", "Standardized to")
    assert ("at risk in at least one stratum" in text) == has_caveat


def recurring():
    """Sixty subjects, each followed for a year: group 0 has an event every quarter, and group 1 only in the last."""
    subject, quarter = np.arange(240) // 4, np.arange(240) % 4
    ends = 3 * (quarter + 1) - subject / 100
    y = st.make_survival(ends, (subject % 2 == 0) | ((quarter == 3) & (subject % 4 == 1)))
    return (y, subject % 2), {"time_enter": np.maximum(ends - 3, 0), "clusters": subject}


@pytest.mark.parametrize(
    ("test", "claim"),
    [
        (st.LogRankTest(), "the hazard differed between the groups"),
        (st.RMSTTest(tau=9, contrast="ratio"), "the hazard up to time 9 differed between the groups"),
        (st.FixedTimeTest(3, "identity", alternative="greater"), "the hazard up to time 3 was lower in group 1"),
    ],
)
def test_recurrent_events_have_rates_and_no_survival(test, claim):
    data, columns = recurring()
    text = words(data, test, **columns)
    assert in_order(text, "(120 events)", "(15 events)", "Every event counted", claim, "mean number of events")
    assert not re.search("survival|event-free", text.replace("test of survival", ""))


def test_estimates_after_a_landmark_are_called_conditional():
    y, groups = st.make_survival(np.arange(1, 81), np.ones(80)), np.arange(80) % 2
    assert "for subjects still event-free at time 20, and" in words((y, groups), st.LogRankTest(), follow_up=(20, None))


def test_a_brief_reversal_among_ties_from_a_figure_has_a_caveat():
    text = words(published("ALTTO(c)_2A"), n_resamples=9999)
    assert in_order(text, "excluded zero the other way", "too briefly to rely on")
