"""The report follows its protocol: the significance level, what may be explored, and which way is better."""

import re

import numpy as np
import pandas as pd
import pytest

import sksurvtest as st
from sksurvtest.calibration.choice import Settings
from tests.data import frame, load, trial
from tests.report.test_conclusion import all_words, fit, words

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def test_a_one_sided_test_agrees_with_the_intervals_unless_alpha_is_given():
    test = st.HazardRatioTest(alternative="greater", margin=1.65)  # the 95% interval ends at 1.72
    usual, lenient = (fit(load("gastric"), test, naming={"alpha": alpha}) for alpha in (None, 0.05))
    assert 0.025 < usual.p_value_ < 0.05
    assert "At the one-sided significance level of 0.025, the data do not show" in usual.conclusion_
    assert "The significance level was 0.025, one-sided." in usual.conclusion_
    assert "level of 0.05, there is evidence that the chemo+radiation group was non-inferior" in lenient.conclusion_
    assert "so it is only an average" in lenient.conclusion_


@pytest.mark.parametrize("alternative", ["two-sided", "less"])
def test_a_stratified_log_rank_test_is_named_so_and_not_compared_with_itself(alternative):
    report = fit(load("rats"), st.LogRankTest(alternative=alternative), strata=frame("rats")["litter"] % 3)
    assert "stratified log-rank test, p" in report.conclusion_
    assert "comparison" not in report.conclusion_ + all_words(report)
    assert report.plot().ax_.get_title("left").lower().count("stratified") == 1


def test_without_exploration_no_time_is_chosen_by_the_results():
    chosen = "post hoc|crossed|cross near|band|gap|early on|spline|periods with"
    full, plain = (fit(load("gastric"), naming={"exploratory": own}) for own in (True, False))
    pages = [re.sub(r'src="[^"]*"|<style>.*</style>', "", own.to_html(), flags=re.S) for own in (full, plain)]
    assert [bool(re.search(chosen, page)) for page in pages] == [True, False]
    assert (plain.significant_intervals_.empty, plain.crossing_times_, plain.plot().evidence_ax_) == (True, [], None)
    assert plain.effects_.equals(full.effects_)


@pytest.mark.parametrize("seed", range(3))
def test_no_split_is_quoted_without_a_sign_that_the_ratio_changes(seed):
    report = fit(trial(seed, (60, 60), rates=(1, 1.6)), st.LogRankTest())
    assert ("post hoc" in all_words(report)) == (report.proportional_hazards_p_value_ <= 0.05)


def test_a_group_that_stands_out_is_not_passed_over():
    # Stage 4 does worst, but is too small for its band to show it.
    assert "than in group 1" not in fit(load("larynx"), n_resamples=999).conclusion_.splitlines()[0]


SOONER_IN_1 = trial(0, (150, 150), rates=(1, 2))


@pytest.mark.parametrize(
    ("test", "claim"),
    [
        (None, "the proportion with recovery differed between the groups, in favour of group 1"),
        (st.LogRankTest(), "in favour of group 1"),
        (st.LogRankTest(alternative="less"), "the proportion with recovery was higher in group 1 than in group 0"),
        (st.RMSTTest(1, alternative="less"), "time to recovery up to time 1 was lower in group 1 than in group 0"),
        (st.MaxComboTest(alternative="less"), "the hazard was higher in group 1 than in group 0"),
        (st.HazardRatioTest(alternative="less", margin=0.8), "group 1 was non-inferior to group 0"),
    ],
)
def test_a_good_event_turns_the_words(test, claim):
    text = words(SOONER_IN_1, test, naming={"good_event": True, "endpoint": "time to recovery"})
    assert "There is evidence that" in text
    assert claim in text
    assert not re.search("survival|(higher in|in favour of) group 0", text)


def test_a_good_event_turns_the_figure_and_the_estimates_at_a_time():
    halves = np.arange(300) % 2
    bad, good = (fit(SOONER_IN_1, naming={"good_event": own, "times": [1]}, subgroups=halves) for own in (False, True))
    assert good.summary()["incidence_at_1"].tolist() == pytest.approx(1 - bad.summary()["survival_at_1"])
    assert good.effects_["estimate"].tolist() == pytest.approx(bad.effects_["estimate"] * [1, 1, -1])
    assert good.medians_.equals(bad.medians_)
    assert [set(own.significant_intervals_["ahead"]) for own in (bad, good)] == [{0}, {1}]
    falling, rising = bad.plot(), good.plot()
    assert rising.ax_.lines[0].get_ydata() == pytest.approx(1 - falling.ax_.lines[0].get_ydata())
    assert rising.evidence_ax_.lines[0].get_ydata() == pytest.approx(-falling.evidence_ax_.lines[0].get_ydata())
    assert good._findings_.subgroups.higher_is_better
    with pytest.raises(ValueError, match="endpoint must name that"):
        fit(SOONER_IN_1, naming={"good_event": True, "endpoint": "overall survival"})


def test_a_control_group_that_is_not_the_reference_is_pointed_out(recwarn):
    y, groups = SOONER_IN_1
    labels = np.array(["Placebo", "Drug"])[groups]
    with pytest.warns(UserWarning, match="The reference group is 'Drug', not 'Placebo'"):
        st.SurvivalReport(st.LogRankTest()).fit(y, labels)
    recwarn.clear()
    st.SurvivalReport(st.LogRankTest(), group_order=["Drug", "Placebo"])._fit_columns(y, labels, Settings(99))
    st.SurvivalReport(st.LogRankTest())._fit_columns(y, np.array(["control", "obsidian"])[groups], Settings(99))
    assert not recwarn.list


def test_the_figure_draws_the_spline_that_was_tested():
    test = st.HazardRatioBand(df=2)
    drawn = fit(load("gastric"), test).plot().figure_.axes[2].lines[0].get_ydata()
    assert drawn == pytest.approx(test.fit(*load("gastric")).band_["hazard_ratio"].to_numpy())


def test_a_short_early_lead_does_not_make_a_lasting_benefit_sound_late():
    colon = frame("colon").query("group != 'levamisole'")
    report = fit((st.make_survival(colon["time"], colon["event"]), colon["group"]), n_resamples=999)
    assert "on balance in favour of the levamisole+5FU group" in report.conclusion_


def test_narrow_intervals_do_not_lower_the_bar_for_a_changing_ratio():
    data = next(
        data for data in map(trial, range(50)) if 0.06 < st.ProportionalHazardsTest().fit(*data).p_value_ < 0.19
    )
    assert "changed over time" not in words(data, st.LogRankTest(), naming={"confidence_level": 0.8})


def test_recurrent_events_after_a_landmark_are_not_of_the_event_free():
    cgd = frame("cgd_infections")
    columns = {"time_enter": cgd["entry"], "clusters": cgd["patient"], "follow_up": (100, None)}
    text = words((st.make_survival(cgd["time"], cgd["event"]), cgd["group"]), st.LogRankTest(), **columns)
    assert "still followed at time 100" in text
    assert "event-free" not in text


def test_death_is_no_good_event_and_a_good_one_cannot_be_drawn_falling():
    with pytest.raises(ValueError, match="endpoint must name that"):
        fit(load("kidney"), naming={"good_event": True, "endpoint": "Time to death"})
    with pytest.raises(ValueError, match="rising=False does not apply"):
        fit(load("kidney"), st.LogRankTest(), naming={"good_event": True}).plot(rising=False)


def test_the_baseline_shows_years_plainly_and_refuses_dates():
    years = 1980 + np.arange(60) % 15
    assert "1987" in fit(trial(0), st.LogRankTest(), baseline=pd.DataFrame({"year": years})).to_html()
    with pytest.raises(ValueError, match="holds dates"):
        fit(trial(0), st.LogRankTest(), baseline=pd.DataFrame({"joined": pd.to_datetime(years.astype(str))}))
