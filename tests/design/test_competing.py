"""Expected values are from R's cmprsk and survival, or from the plain versions and finite differences here."""

import json
import pickle
import re

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.stats import expon, uniform
from sksurv.datasets import load_bmt
from sksurv.nonparametric import cumulative_incidence_competing_risks

import sksurvtest as st
from benchmarks.other_designs import Competing
from sksurvtest.calibration.choice import Settings
from sksurvtest.cli import main
from sksurvtest.influence import balanced
from sksurvtest.influence.functions import robust_influences
from sksurvtest.reading.adjustment import adjusted
from sksurvtest.reading.arguments import read_sample
from sksurvtest.simulation import PowerStudy, Scenario
from tests import plain
from tests.data import frame, load, rejection_limit

MGUS, (Y, SEX) = frame("mgus"), load("mgus")
ROWS = np.arange(len(Y))
quiet = pytest.mark.filterwarnings("ignore::UserWarning")


def brief(test, y=Y, groups=SEX, **columns):
    return test._fit_columns(y, groups, Settings(199), **columns)


def test_grays_test_with_three_groups_ties_and_strata():
    assert st.LogRankTest().fit(Y, ROWS % 3).statistic_ == pytest.approx(2.7957738035, rel=1e-9)
    for cause, expected in {"progression": 2.6298582212, "death": 0.60818912232}.items():
        years = st.make_competing_risks(np.ceil(MGUS["time"] / 12), MGUS["status"], cause, "censored")
        assert st.LogRankTest().fit(years, ROWS % 3, strata=MGUS["age"] > 70).statistic_ == pytest.approx(
            expected, rel=1e-9
        )


@pytest.mark.parametrize(
    ("design", "incidences", "errors"),
    [
        ({}, [0.073885664376, 0.055310240648], [0.010769797376, 0.0086443165522]),
        (
            {"time_enter": np.floor(Y["time"] * (ROWS % 4 == 0) / 2)},
            [0.081340710349, 0.057493642338],
            [0.011773132566, 0.0089566816734],
        ),
        ({"probability_weight": 1 + ROWS % 3}, [0.083133828424, 0.053214896711], [0.012596951496, 0.0091246746185]),
    ],
)
def test_the_curves_are_survfits(design, incidences, errors):
    estimates = st.FixedTimeTest(120, resampler="asymptotic").fit(Y, SEX, **design).group_estimates_
    assert (1 - estimates["estimate"]).tolist() == pytest.approx(incidences)
    assert estimates["std_error"].tolist() == pytest.approx(errors)
    table = read_sample(Y, SEX, **design).table()
    assert np.sqrt(table.survival_variance[0][:, table.times <= 120][:, -1]) == pytest.approx(errors)


SMALL, LABELS, _ = Competing("", (24, 20, 22), limits=(2, 4, 3), step=0.05).draw(np.random.default_rng(4))
GENERATOR = np.random.default_rng(0)
X, UNITS, PRIOR = GENERATOR.standard_normal(66), GENERATOR.integers(12, size=66), GENERATOR.lognormal(0, 0.3, 66)


def fine_and_grays_weights(y, groups, strata, time):
    """1 while followed; after a competing event, the group's chance of staying uncensored from then on."""
    weights = (y["time"] >= time) * 1.0
    for row in np.flatnonzero(y["competing"] & (y["time"] < time)):
        own = y[(groups == groups[row]) & (strata == strata[row])]
        either = st.make_survival(own["time"], own["event"] | own["competing"])
        until = min(time, own["time"].max()) if plain.survival(either, np.inf) == 0 else time
        now, then = (plain.at_risk(own, t) / plain.survival(either, t, before=True) for t in (until, y["time"][row]))
        weights[row] = now / then
    return weights


@quiet
@pytest.mark.parametrize("strata", [np.zeros(66), np.arange(66) % 2], ids=["alone", "strata"])
def test_fine_and_grays_ratio_and_its_sandwich(strata):
    later, failing = LABELS > 0, np.flatnonzero(SMALL["event"])
    weights = np.array(
        [fine_and_grays_weights(SMALL, later, strata, SMALL["time"][row]) * (strata == strata[row]) for row in failing]
    )

    def shares(log_ratio):
        risks = weights * np.exp(log_ratio * later)
        return risks / risks.sum(axis=1, keepdims=True)

    fitted = brentq(lambda log_ratio: (later[failing] - shares(log_ratio) @ later).sum(), -5, 5, xtol=1e-12)
    means = shares(fitted) @ later
    residuals = ((later - means[:, None]) * ((failing[:, None] == np.arange(66)) - shares(fitted))).sum(axis=0)
    test = st.HazardRatioTest(resampler="asymptotic").fit(SMALL, later, strata=strata)
    assert np.log(test.estimate_) == pytest.approx(fitted)
    assert test.contrasts_["std_error"].item() == pytest.approx(np.linalg.norm(residuals) / (means @ (1 - means)))


@quiet
@pytest.mark.parametrize(
    "design", [{}, {"time_enter": SMALL["time"] * (np.arange(66) % 4 == 0) / 2}, {"covariates": X}]
)
def test_influences_on_the_incidence(design, monkeypatch):
    monkeypatch.setattr(balanced, "MAX_LEVERAGE", 0)

    def table_of(weights):
        return adjusted(
            read_sample(SMALL, LABELS, clusters=UNITS, probability_weight=weights, **design), "curves"
        ).table()

    steps, table = [1e-5 * (unit == UNITS) for unit in range(12)], table_of(PRIOR)
    nudged = [table_of(PRIOR * (1 + step)).survival[0] - table_of(PRIOR * (1 - step)).survival[0] for step in steps]
    influences = np.stack(nudged, axis=-1) / 2e-5
    assert table.survival_variance[0] == pytest.approx((influences**2).sum(axis=-1), abs=1e-7)
    assert table.difference_variance[0] == pytest.approx(((influences[1] - influences[0]) ** 2).sum(axis=-1), abs=1e-7)
    until = (np.arange(len(table.times)) <= 9) * table.survival[..., 9:10]
    assert robust_influences(table).on_curves(until, table)[0] == pytest.approx(influences[:, 9], abs=1e-6)


@quiet
@pytest.mark.parametrize("design", [{}, {"strata": np.arange(66) % 2}, {"covariates": X}])
def test_the_covariance_of_periods_is_that_of_the_rows_multipliers(design):
    table = adjusted(read_sample(SMALL, LABELS, clusters=UNITS, **design), "hazards").table()
    periods, (failing, followed) = np.arange(len(table.times)) // 4, robust_influences(table).tally(np.eye(12))
    sums = ((failing - followed * table.pooled.hazard) @ (periods[:, None] == np.unique(periods))).reshape(12, -1)
    assert robust_influences(table).period_covariance(periods, table) == pytest.approx(sums.T @ sums, abs=1e-9)


@quiet
@pytest.mark.parametrize("test", [st.NeymanSmoothTest(), st.RMSTTest(0.3), st.PartitionedLogRankTest()], ids=repr)
def test_each_permutation_has_risk_sets_of_its_own(test):
    y = SMALL[24:34]
    splits = [np.isin(range(10), [first, second]) for first in range(10) for second in range(first)]
    refits = [test.compute_statistic(read_sample(y, split).table()).item() for split in splits]
    test.set_params(resampler=st.Permutation()).fit(y, np.isin(range(10), y["time"].argsort()[-2:]))
    assert np.sort(test.null_distribution_) == pytest.approx(np.sort(refits), abs=1e-8)


@quiet
@pytest.mark.parametrize("test", [st.LogRankTest(), st.HazardRatioTest()], ids=repr)
def test_the_data_are_one_of_their_own_permutations(test):
    """With ties, rows of different groups are alike, and must still keep their groups' censoring."""
    sample = adjusted(read_sample(SMALL, LABELS, covariates=X > 0), "hazards")
    units, tabulate = sample.source(sample.table()).resampling()[:2]
    assert test.compute_statistic(tabulate(units)) == pytest.approx(test.compute_statistic(sample.table()))


TESTS = [st.MultiTest(), st.LogRankTest(), st.HazardRatioTest(), st.RMSTTest(120), st.SurvivalDifferenceBand()]
with_each_test = pytest.mark.parametrize("test", TESTS, ids=lambda test: type(test).__name__)


def result(test, *data, **columns):
    fitted = brief(test, *data, **columns)
    return [fitted.statistic_, fitted.p_value_]


@with_each_test
def test_counts_row_order_and_a_cap(test):
    counts, some = 1 + ROWS[:500] % 2, ROWS[:500]
    repeated = np.repeat(some, counts)[::-1]
    assert result(test, Y[some], SEX[some], sample_weight=counts) == pytest.approx(
        result(test, Y[repeated], SEX[repeated])
    )
    capped = st.make_competing_risks(
        MGUS["time"].clip(upper=130), MGUS["status"].mask(MGUS["time"] > 130, "censored"), "progression", "censored"
    )
    assert result(test, follow_up=(None, 130)) == result(test, capped)


@pytest.mark.parametrize("test", TESTS[1:4], ids=repr)
def test_with_no_competing_event_the_results_are_the_ordinary_ones(test):
    y, groups = load("gastric")
    assert result(test, st.make_competing_risks(y["time"], y["event"] * 1, 1), groups) == result(test, y, groups)


@quiet
@pytest.mark.parametrize("test", [st.MultiTest(), st.LogRankTest(), st.HazardRatioTest(), st.RMSTTest(0.6)], ids=repr)
def test_the_level_when_only_the_competing_hazards_differ(test):
    generator = np.random.default_rng(0)
    trials = (Competing("", (60, 60)).draw(generator)[:2] for _ in range(200))
    p_values = [test._fit_columns(*data, Settings(39, seed)).p_value_ for seed, data in enumerate(trials)]
    assert 0.01 <= np.mean(np.array(p_values) <= 0.05) <= rejection_limit(200)


def test_large_data_get_multipliers_with_grays_variance():
    y, groups, _ = Competing("", (3500, 3500)).draw(np.random.default_rng(0))
    battery = st.MultiTest([st.LogRankTest(), st.NeymanSmoothTest()])._fit_columns(y, groups, Settings(3000))
    assert battery.calibration_ == "multiplier bootstrap"
    assert battery.p_values_["logrank"] == pytest.approx(st.LogRankTest().fit(y, groups).p_value_, abs=0.04)


def test_scikit_survivals_arrays_get_the_line_to_write():
    X, y = load_bmt()
    with pytest.raises(TypeError) as error:
        st.LogRankTest().fit(y, X["dis"])
    line = re.search(r"y = (make_competing_risks\(.*\))", str(error.value))[1]
    curve = st.plot_survival(eval(f"st.{line}"), np.zeros(len(y))).ax_.lines[0]
    times, incidences = cumulative_incidence_competing_risks(y["status"], y["ftime"])
    assert curve.get_ydata()[1:] == pytest.approx(incidences[1][np.searchsorted(times, curve.get_xdata()[1:])])


def test_a_group_whose_subjects_have_all_had_an_event():
    generator = np.random.default_rng(0)
    times, groups = np.append(generator.uniform(0, 1, 100), generator.uniform(0, 5, 100)), np.repeat([0, 1], 100)
    y = st.make_competing_risks(times, np.repeat([1, 2, 1, 2], [30, 70, 80, 20]), 1, [])
    # Without censoring, Fine and Gray's model is Cox's with the competing events put off for ever.
    never = st.make_survival(np.where(y["competing"], 9, times), y["event"])
    assert st.HazardRatioTest().fit(y, groups).estimate_ == pytest.approx(
        st.HazardRatioTest().fit(never, groups).estimate_
    )
    with pytest.warns(UserWarning, match="events come after all of group 0"):
        assert st.LogRankTest().fit(y, groups).z_ == pytest.approx(2.81, abs=0.005)  # cuminc
    permuted = st.LogRankTest(resampler=st.Permutation(9, 0)).fit(y, groups)
    assert permuted.z_ == pytest.approx(st.LogRankTest().fit(never, groups).z_)


@pytest.mark.parametrize(
    ("odd", "message"), [("", "blank or unknown"), ("NA", "blank or unknown"), ("Alive ", "only in case")]
)
def test_a_gap_or_a_slip_does_not_compete(odd, message):
    with pytest.raises(ValueError, match=message):
        st.make_competing_risks([1, 2, 3, 4], ["alive", "relapse", "death", odd], "relapse", "alive")


@quiet
def test_tiny_data_get_an_answer_or_a_clear_error():
    generator, answers = np.random.default_rng(0), 0
    for size in range(5, 17):
        status = np.append([0, 1, 2], generator.integers(3, size=size - 3))
        y = st.make_competing_risks(generator.integers(6, size=size), status, 1)
        try:
            brief(st.SurvivalReport(), y, np.arange(size) % 2, covariates=generator.standard_normal(size))
            answers += 1
        except ValueError as error:
            assert "foretell the order" in str(error)
    assert answers >= 6


def test_a_status_is_never_guessed_at():
    coded = np.array([(1, 5.0), (2, 6.0), (2, 7.0), (1, 8.0)], [("status", int), ("time", float)])
    with pytest.raises(TypeError, match=r"If 1 means censored, write y = make_survival.*if all are causes"):
        st.LogRankTest().fit(coded, [0, 0, 1, 1])
    with pytest.warns(UserWarning, match="censored_value 0 does not occur"):
        st.make_competing_risks(coded["time"], coded["status"], 2)
    with pytest.raises(ValueError, match="censored_value 0 does not occur"):
        st.make_competing_risks(MGUS["time"], MGUS["status"], "progression")
    with pytest.raises(ValueError, match="both hold 0"):
        st.make_competing_risks([1, 2], [0, 1], 0)
    assert st.make_competing_risks([1, 2, 3, 4], [1, 2, 3, 4], [1, 2], [4])["competing"].tolist() == [
        False,
        False,
        True,
        False,
    ]


def test_what_does_not_take_competing_events_says_so():
    with pytest.raises(ValueError, match="LinXuTest does not take competing events"):
        st.LinXuTest().fit(Y, SEX)
    with pytest.raises(ValueError, match="conditional bootstrap is not valid with competing events"):
        st.LogRankTest(resampler=st.ConditionalBootstrap()).fit(Y, SEX)
    for call in (lambda: st.plot_hazards(Y, SEX), lambda: st.pseudo_values(Y, [12])):
        with pytest.raises(TypeError, match="Competing events are not taken here"):
            call()
    with pytest.raises(ValueError, match="needs competing events"):
        st.plot_survival(*load("kidney"), competing=True)


def test_the_figure():
    display = st.plot_survival(Y, SEX, competing=True, times=[0, 120, 240])
    women, marks = display.ax_.lines[:2]
    assert display.ax_.get_ylabel() == "Cumulative incidence"
    assert (women.get_ydata()[0], round(women.get_ydata()[women.get_xdata() <= 240][-1], 3)) == (0, 0.105)
    assert set(marks.get_xdata()) == set(MGUS.query("group == 'female' and status == 'censored'")["time"])
    assert len(display.ax_.get_legend().get_texts()) == 4
    display.figure_.canvas.draw()
    assert f"{((SEX == 'female') & (Y['time'] >= 120)).sum()}" in [
        text.get_text() for text in display.at_risk_ax_.texts
    ]


def test_the_report():
    report = brief(st.SurvivalReport(tau=190, times=120), subgroups=MGUS["age"].rename("old") > 70)
    groups, effects = report.summary(), report.effects_.set_index("measure")["estimate"]
    assert groups[["n_events", "n_competing"]].to_numpy().tolist() == [[59, 370], [56, 490]]
    assert groups["time_lost"].tolist() == pytest.approx([10.892719523, 8.3328693186])
    assert groups["incidence_at_120"].tolist() == pytest.approx([0.073885664376, 0.055310240648])
    assert (groups["incidence_at_120_lower"] < groups["incidence_at_120"]).all()
    assert groups["competing_incidence_at_120"].diff().iloc[1] == pytest.approx(0.0946884431)
    assert effects["time lost difference"] == pytest.approx(8.3328693186 - 10.892719523)
    assert effects["cause-specific hazard ratio"] == pytest.approx(0.94234518105)
    assert "Competing events were more frequent in the male group than in the female" in report.conclusion_
    page = re.sub(r'base64,[^"]*', "", pickle.loads(pickle.dumps(report)).to_html())
    assert "surviv" not in page.partition("<h2>References")[0].lower()


def test_the_words_say_who_has_the_lower_incidence():
    y = st.make_competing_risks(MGUS["time"], MGUS["status"], "death", "censored")
    report = brief(st.SurvivalReport(st.LogRankTest(alternative="less")), y)
    text = " ".join([report.conclusion_, *report.details_])
    for start in ("evidence that the", "The estimated"):
        assert f"{start} cumulative incidence was lower in the female group than in the male" in text
    assert report.plot().evidence_ax_.lines[0].get_ydata().max() > 0.1  # the men's incidence less the women's


def test_no_warning_where_both_events_go_the_same_way():
    scenario = Scenario([expon(), expon(scale=4)], n=300, study_end=0.5, competing=[expon(), expon(scale=4)])
    assert "the other way" not in brief(st.SurvivalReport(), *scenario.sample(0)).conclusion_


def test_competing_events_are_not_blamed_for_a_lower_rate():
    scenario = Scenario([expon(scale=5), expon(scale=20)], n=500, study_end=20, competing=expon(scale=10))
    words = brief(st.SurvivalReport(), *scenario.sample(0)).conclusion_
    assert "more frequent in group 1 than in group 0; that alone does not explain" in words


def test_the_command(capsys):
    flags = ["--dataset=mgus", "--tests=logrank", "--n-resamples=99", "--event-value=progression"]
    assert main([*flags, "--competing-value=death", "--format=json"]) == 0
    out, err = capsys.readouterr()
    assert (json.loads(out)["tests"][0]["statistic"], err) == (pytest.approx(1.194507825), "")
    assert main(flags) == 0
    assert re.search("'censored', 'death' count as censored.*--competing-value", capsys.readouterr().err)
    for more, message in {
        "--competing-value=progression": "both name",
        "--competing-value=dead": "is not in column",
    }.items():
        assert main([*flags, more]) == 1
        assert message in capsys.readouterr().err


@pytest.mark.parametrize("options", [{}, {"time_step": 0.25}, {"entry": uniform(0, 0.5)}])
def test_a_scenario_has_the_incidence_of_its_hazards(options):
    scenario = Scenario([expon(), expon()], uniform(0, 4), 20_000, competing=[expon(scale=1 / 3), None], **options)
    y, groups, *entry = scenario.sample(0)
    assert not y["competing"][groups == 1].any()
    start = 0.25 if entry else 0
    columns = {"time_enter": entry[0], "follow_up": (start, None)} if entry else {}
    free = st.FixedTimeTest(start + 1, resampler="asymptotic").fit(y, groups, **columns).survival_
    assert (1 - free).tolist() == pytest.approx([(1 - np.exp(-4)) / 4, 1 - np.exp(-1)], abs=0.015)
    assert scenario.plot(until=1).ax_.lines[0].get_ydata()[-1] == pytest.approx((1 - np.exp(-4)) / 4, abs=1e-5)


def test_planning_uses_grays_test():
    # The cause-specific hazards are equal, so a test that censored the competing events would have no power.
    scenario = Scenario([expon(), expon()], n=80, study_end=2, competing=[expon(scale=1 / 3), expon(scale=2)])
    results = PowerStudy({"gray": st.LogRankTest()}, {"s": scenario}, 50, random_state=0).run().results_
    assert results["power"].item() > 0.9
    y, _ = Scenario([expon(), expon()], n=80, accrual=1, n_events=30, competing=expon()).sample(0)
    assert y["event"].sum() == 30
