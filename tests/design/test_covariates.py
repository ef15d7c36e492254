"""Expected values are from R's survival package, or from the plain versions and finite differences here."""

import json
import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq, minimize, minimize_scalar

import sksurvtest as st
from benchmarks.other_designs import Adjusted
from sksurvtest import HazardRatioTest, LogRankTest, RMSTTest, SurvivalReport, make_survival, propensity_weights
from sksurvtest.calibration.choice import Settings
from sksurvtest.cli import main
from sksurvtest.influence import balanced
from sksurvtest.influence.functions import robust_influences
from sksurvtest.reading.adjustment import adjusted
from sksurvtest.reading.arguments import read_sample
from tests.data import frame, rejection_limit, trial

COLON = frame("colon").query("group != 'levamisole'").reset_index(drop=True)
Y, GROUPS = st.make_survival(COLON["time"], COLON["event"]), COLON["group"]
X = COLON[["age", "node4"]]
WEIGHTS, CLUSTERS = 1 + COLON.index % 3, COLON.index // 3
ENTRY = np.minimum(COLON["time"] / 2, COLON.index % 5 * 100)
quiet = pytest.mark.filterwarnings("ignore::UserWarning")


def brief(test, y=Y, groups=GROUPS, **columns):
    return test._fit_columns(y, groups, Settings(199), **columns)


def log_ratios(table):
    return np.column_stack([np.log(table["estimate"]), table["std_error"]])


def test_the_covariates_ratios_and_the_check_of_proportional_hazards():
    covariates = COLON[["age", "sex"]].assign(extent=COLON["extent"].astype("category"))
    test = st.HazardRatioTest().fit(Y, GROUPS, covariates=covariates)
    assert log_ratios(test.contrasts_)[0] == pytest.approx([0.3713185486, 0.1194869162])
    assert test.covariate_ratios_.index.tolist() == ["age", "sex[male]", "extent[2]", "extent[3]", "extent[4]"]
    expected = [[-0.0002292785949, 0.004883147325], [-0.1458765771, 0.1178625698], [1.720421174, 0.622110038]]
    assert log_ratios(test.covariate_ratios_)[[0, 1, 4]] == pytest.approx(np.array(expected))
    assert st.ProportionalHazardsTest().fit(Y, GROUPS, covariates=covariates).statistic_ == pytest.approx(1.2222598394)


@pytest.mark.parametrize(
    ("design", "expected"),
    [
        ({"time_enter": ENTRY, "strata": COLON["sex"]}, [0.3858775042, 0.1190631785]),
        ({"probability_weight": WEIGHTS}, [0.2806119312, 0.1297690113]),
        ({"clusters": CLUSTERS}, [0.3837962846, 0.1183435098]),
        (
            {"time_enter": ENTRY, "strata": COLON["sex"], "probability_weight": WEIGHTS, "clusters": CLUSTERS},
            [0.2869247616, 0.1258830522],
        ),
    ],
)
def test_the_hazard_ratio_in_other_designs(design, expected):
    test = st.HazardRatioTest().fit(Y, GROUPS, covariates=X, **design)
    assert log_ratios(test.contrasts_)[0] == pytest.approx(expected)


def test_periods_share_the_covariates_effects():
    periods = st.HazardRatioTest([500]).fit(Y, GROUPS, covariates=X).periods_
    assert log_ratios(periods) == pytest.approx(np.array([[0.1950927997, 0.2198282063], [0.4603135612, 0.1413505364]]))


# Small data without ties, for the plain versions.

SMALL, LABELS = trial(3, (20, 18, 22))
GENERATOR = np.random.default_rng(1)
Z = GENERATOR.standard_normal((60, 2)) + 0.3 * LABELS[:, None] - 0.4 * SMALL["time"][:, None]


def plain_likelihood(coefficients, columns, y=SMALL):
    risks = columns @ coefficients
    return sum(
        risks[row] - np.log(np.exp(risks[y["time"] >= y["time"][row]]).sum()) for row in np.flatnonzero(y["event"])
    )


def test_weighted_scores_are_those_of_the_model_less_what_the_covariates_explain():
    fitted = minimize(lambda b: -plain_likelihood(b, Z), [0, 0], method="Nelder-Mead", tol=1e-11).x
    score, information = np.zeros(4), np.zeros((4, 4))
    for row in np.flatnonzero(SMALL["event"]):
        at_risk = SMALL["time"] >= SMALL["time"][row]
        columns = np.column_stack([(LABELS[:, None] == [1, 2]) * np.sqrt(at_risk.sum()), Z])
        risks = np.exp(Z @ fitted) * at_risk
        score += columns[row] - np.average(columns, axis=0, weights=risks)
        information += np.cov(columns.T, aweights=risks, ddof=0)
    test = st.LogRankTest("tarone-ware", resampler="asymptotic").fit(SMALL, LABELS, covariates=Z)
    assert test.statistic_ == pytest.approx(score @ np.linalg.solve(information, score), rel=1e-6)


@quiet
@pytest.mark.parametrize("test", [st.NeymanSmoothTest(), st.PartitionedLogRankTest(), st.HazardRatioTest()], ids=repr)
def test_permutations_move_whole_rows(test):
    y, x, groups = SMALL[:22], Z[:22, 0], np.arange(22) == 7
    refits = [
        brief(test.set_params(resampler=st.Permutation(1, 0)), y, np.arange(22) == row, covariates=x).statistic_
        for row in range(22)
    ]
    test.set_params(resampler=st.Permutation()).fit(y, groups, covariates=x)
    assert np.sort(test.null_distribution_) == pytest.approx(np.sort(refits), abs=1e-6)


@quiet
def test_an_infinite_ratio_has_the_limit_of_the_profile_likelihood():
    y = st.make_survival(SMALL["time"], SMALL["event"] & (LABELS != 1))
    columns = np.column_stack([LABELS == 1, Z[:, 0]])

    def profile(log_ratio):
        return -minimize_scalar(lambda slope: -plain_likelihood([log_ratio, slope], columns, y)).fun

    upper = brentq(lambda log_ratio: profile(-30) - profile(log_ratio) - 3.841459 / 2, -10, 2)
    test = st.HazardRatioTest(resampler="asymptotic").fit(y, LABELS == 1, covariates=Z[:, 0])
    assert (test.estimate_, *test.confidence_interval_) == pytest.approx((0, 0, np.exp(upper)), rel=1e-5)


UNITS, PRIOR = GENERATOR.integers(12, size=60), GENERATOR.lognormal(0, 0.3, 60)
DESIGNS = [{}, {"time_enter": SMALL["time"] * (np.arange(60) % 4 == 0) / 2}, {"sample_weight": 1 + np.arange(60) % 3}]


def table_of(how, weights, design):
    return adjusted(
        read_sample(SMALL, LABELS, covariates=Z, clusters=UNITS, probability_weight=weights, **design), how
    ).table()


def nudged(result):
    steps = [1e-5 * (unit == UNITS) for unit in np.unique(UNITS)]
    return np.stack([(result(PRIOR * (1 + step)) - result(PRIOR * (1 - step))) / 2e-5 for step in steps], axis=-1)


@quiet
@pytest.mark.parametrize("design", [*DESIGNS[:2], {"strata": np.arange(60) % 2}])
def test_influences_on_the_scores(design):
    table = table_of("hazards", PRIOR, design)
    early = np.stack([table.times > 0, table.times < 0.4]) * 1.0
    influences = nudged(
        lambda own: (early @ table_of("hazards", own, design).score[0].T).ravel() * own.mean() / PRIOR.mean()
    )
    assert table.own_covariance(early[None])[0] == pytest.approx(influences @ influences.T, rel=1e-5)

    # A multiplier of 1 for one cluster gives its influence, and the periods' covariance is that of such noise.
    noise = robust_influences(table).tally(np.eye(12))[0]
    scores = table.at_risk[0, 1:] / table.pooled.at_risk[0] * noise.sum(axis=1, keepdims=True) - noise[:, 1:]
    assert pytest.approx(influences, abs=1e-5) == (early @ scores.mT).reshape(12, -1).T
    periods = np.arange(len(table.times)) // 10
    sums = (noise @ (periods[:, None] == np.unique(periods))).reshape(12, -1)
    assert robust_influences(table).period_covariance(periods, table) == pytest.approx(sums.T @ sums, abs=1e-8)


@quiet
@pytest.mark.parametrize("design", DESIGNS)
def test_influences_on_the_reweighted_curves(design, monkeypatch):
    monkeypatch.setattr(balanced, "MAX_LEVERAGE", 0)
    table, influences = (
        table_of("curves", PRIOR, design),
        nudged(lambda own: table_of("curves", own, design).survival[0]),
    )
    assert table.survival_variance[0] == pytest.approx((influences**2).sum(axis=-1), abs=1e-6)
    assert table.difference_variance[0] == pytest.approx(((influences[1] - influences[0]) ** 2).sum(axis=-1), abs=1e-6)
    until = (np.arange(len(table.times)) <= 20) * table.survival[..., 20:21]
    assert robust_influences(table).on_curves(until, table)[0] == pytest.approx(influences[:, 20], abs=1e-5)
    failing, followed = robust_influences(table).tally(np.eye(12))
    noise = ((followed * table.hazard - failing) * until)[..., :21] / (table.at_risk - table.events)[..., :21]
    assert pytest.approx(influences[:, 20], abs=1e-5) == noise.sum(axis=-1).T


@quiet
def test_without_censoring_the_error_is_that_of_a_regression_with_leverages():
    x, groups, times = Z[:, 0], LABELS == 1, SMALL["time"]
    influences = []
    for own in (~groups, groups):
        slope = brentq(lambda a, own=own: np.exp(a * x[own]) @ (x[own] - x.mean()), -5, 5)
        weights = np.exp(slope * x) * own / np.exp(slope * x[own]).sum()
        columns = np.column_stack([np.ones(60), x - x.mean()])
        inverse = np.linalg.inv(columns.T * weights @ columns)
        fitted = inverse @ (columns.T * weights) @ np.minimum(times, 0.8)
        leverages = weights * np.vecdot(columns @ inverse, columns)
        residuals = np.minimum(times, 0.8) - columns @ fitted
        influences.append(weights * residuals / np.sqrt(1 - leverages) + fitted[1] * columns[:, 1] / 60)
    test = st.RMSTTest(0.8).fit(st.make_survival(times, np.ones(60)), groups, covariates=x)
    assert test.contrasts_["std_error"].item() == pytest.approx(np.linalg.norm(influences[1] - influences[0]))


TESTS = [st.MultiTest(), st.HazardRatioTest(), st.RMSTTest(1800), st.SurvivalDifferenceBand()]
with_each_test = pytest.mark.parametrize("test", TESTS, ids=lambda test: type(test).__name__)


def result(test, *data, **columns):
    fitted = brief(test, *data, **columns)
    return pytest.approx([fitted.statistic_, fitted.p_value_], rel=1e-6)


@with_each_test
def test_the_form_of_the_data_does_not_matter(test):
    expected = result(test, covariates=X).expected
    with pytest.warns(UserWarning, match="'one', 'months' are constant, or follow from the other"):
        assert expected == result(test, covariates=X.assign(one=1, months=12 * X["age"] + 3))
    assert expected == result(test, covariates=X * [1e9, 1e-9] + [1e12, 0])
    assert expected == result(test, Y[::-1], GROUPS[::-1], covariates=X[::-1])
    repeated = COLON.index.repeat(WEIGHTS)
    counted = result(test, covariates=X, sample_weight=WEIGHTS).expected
    assert counted == result(test, Y[repeated], GROUPS[repeated], covariates=X.loc[repeated])
    with pytest.warns(UserWarning, match="constant"):
        assert result(test).expected == result(test, covariates=np.ones(len(Y)))


@pytest.mark.parametrize("level", ["a", "z"])
def test_a_rare_level_with_no_events(level):
    rare = COLON.index.isin(COLON.query("event == 0 and group == 'observation'").index[:3])
    covariates = X.assign(site=np.where(rare, level, np.where(COLON.index % 2, "m", "n")))
    for test in (st.HazardRatioTest(), st.LogRankTest(resampler="asymptotic")):
        without = test.fit(Y[~rare], GROUPS[~rare], covariates=covariates[~rare]).statistic_
        assert test.fit(Y, GROUPS, covariates=covariates).statistic_ == pytest.approx(without, rel=1e-4)
    ratio = st.HazardRatioTest().fit(Y, GROUPS, covariates=covariates).covariate_ratios_.loc[f"site[{level}]"]
    assert ratio[["estimate", "ci_lower", "ci_upper"]].tolist() == [0, 0, np.inf]
    with pytest.warns(
        UserWarning, match=r"'levamisole\+5FU' has nobody like the 3 subject\(s\) who stand out in .*site"
    ):
        mean = st.RMSTTest(1800).fit(Y, GROUPS, covariates=covariates).estimate_
    assert mean == pytest.approx(st.RMSTTest(1800).fit(Y, GROUPS, covariates=X).estimate_, abs=10)


@pytest.mark.parametrize("test", [st.LogRankTest(), st.RMSTTest()], ids=repr)
@pytest.mark.parametrize(
    ("column", "message"),
    [
        (COLON["age"].where(COLON.index > 1), r"covariates\['extra'\] is missing in 2 rows"),
        (np.where(COLON.index == 5, np.inf, 1), r"covariates\['extra'\] is infinite in 1 row \(at position 5"),
        (GROUPS.str.upper(), r"'extra\[OBSERVATION\]' tell which group"),
        (COLON["age"] + 3 * (GROUPS == "observation"), "'age', 'extra' tell which group"),
        (COLON.index[::-1] + 1001, "'extra' looks like an identifier"),
        (COLON.index.map("P{}".format), r"covariates\['extra'\] is categorical with 619 levels"),
        (COLON["sex"].where(COLON.index > 2, " "), r"covariates\['extra'\] is blank in 3 row"),
        (COLON["time"], "'extra' is the outcome itself"),
        (COLON.index % 7 + 10 * (GROUPS == "observation"), "do not overlap in the covariate 'extra'"),
    ],
)
def test_bad_covariates_are_named(test, column, message):
    with pytest.raises(ValueError, match=message):
        test.fit(Y, GROUPS, covariates=X.assign(extra=column))


def test_other_refusals_and_warnings():
    with pytest.raises(TypeError, match="not the names of columns"):
        st.LogRankTest().fit(Y, GROUPS, covariates=["age", "sex"])
    with pytest.raises(ValueError, match="LinXuTest does not take covariates"):
        st.MultiTest([st.LogRankTest(), st.LinXuTest()], resampler="separate").fit(Y, GROUPS, covariates=X)
    with pytest.raises(ValueError, match="bootstrap is not valid with covariates"):
        st.LogRankTest(resampler=st.Bootstrap()).fit(Y, GROUPS, covariates=X)
    with pytest.raises(ValueError, match="foretell the order of the events"):
        st.LogRankTest().fit(SMALL, LABELS, covariates=np.argsort(np.argsort(SMALL["time"])) / 60)
    with pytest.warns(UserWarning, match=f"8 terms for {SMALL['event'].sum()} events"):
        test = brief(st.HazardRatioTest(), SMALL, LABELS, covariates=np.random.default_rng(0).random((60, 8)))
    low, high = np.log(test.contrasts_[["ci_lower", "ci_upper"]].iloc[0])
    widening = (1 - 8 / SMALL["event"].sum()) ** -0.5
    assert (high - low) / 2 == pytest.approx(1.959964 * widening * test.contrasts_["std_error"].iloc[0])


def test_a_wrong_model_gets_the_sandwich():
    y, groups, columns = Adjusted("", (1000, 1000), slope=1.5, wrong="fading").draw(np.random.default_rng(0))
    with pytest.warns(UserWarning, match="use the robust"):
        test = st.HazardRatioTest().fit(y, groups, **columns)
    robust = st.HazardRatioTest().fit(y, groups, **columns, clusters=np.arange(2000))
    assert test.contrasts_["std_error"].item() < 0.95 * robust.contrasts_["std_error"].item()
    assert (*test.confidence_interval_, test.p_value_) == pytest.approx(
        (*robust.confidence_interval_, robust.p_value_), rel=1e-3
    )


def test_each_member_of_a_mixed_battery_adjusts():
    members = [st.LogRankTest(), st.RMSTTest(1800), st.PseudoValueRegressionTest()]
    with pytest.raises(ValueError, match="Use resampler='separate'"):
        st.MultiTest(members[:2]).fit(Y, GROUPS, covariates=X)
    battery = brief(st.MultiTest(members, resampler="separate"), covariates=X)
    assert battery.p_values_.tolist() == [brief(member, covariates=X).p_value_ for member in members]
    assert battery.named_tests_["logrank"].statistic_ != st.LogRankTest().fit(Y, GROUPS).statistic_


@quiet
@pytest.mark.parametrize("test", [st.MultiTest(), st.HazardRatioTest(), st.RMSTTest(0.8)], ids=repr)
def test_the_level_under_confounding(test):
    design, generator = Adjusted("", (50, 50), log_odds=1), np.random.default_rng(0)
    trials = (design.draw(generator) for _ in range(200))
    p_values = [
        test._fit_columns(y, groups, Settings(39, seed), **own).p_value_ for seed, (y, groups, own) in enumerate(trials)
    ]
    assert 0.01 <= np.mean(np.array(p_values) <= 0.05) <= rejection_limit(200)


def test_large_data_get_multipliers_that_allow_for_the_model():
    y, groups, columns = Adjusted("", (3500, 3500), log_odds=2).draw(np.random.default_rng(0))
    test = st.LogRankTest()._fit_columns(y, groups, Settings(2000), **columns)
    assert test.calibration_ == "multiplier bootstrap"
    # The covariate explains a third of the usual variance here.
    assert test.null_distribution_.mean() == pytest.approx(1, abs=0.12)


def test_the_report():
    report = brief(st.SurvivalReport(), covariates=X)
    effects, crude = report.effects_, brief(st.SurvivalReport())
    assert effects["crude_estimate"].tolist() == pytest.approx(crude.effects_["estimate"].tolist())
    assert effects["estimate"][0] == pytest.approx(st.HazardRatioTest().fit(Y, GROUPS, covariates=X).estimate_)
    assert effects["estimate"][1] == pytest.approx(
        st.RMSTTest(effects["time"][1]).fit(Y, GROUPS, covariates=X).estimate_
    )
    for words in (
        "After adjustment for age and node4",
        "subjects with the same covariates",
        "hazard ratio was 1.45 (95% CI 1.15 to 1.83)",
    ):
        assert words in " ".join([report.conclusion_, *report.details_])
    page = pickle.loads(pickle.dumps(report)).to_html()
    assert all(words in page for words in ("Hazard ratio, crude", "<h2>The covariates", "reweighted to the same"))

    drawn = st.plot_survival(Y, GROUPS, covariates=X).ax_
    assert drawn.get_ylabel() == "Adjusted survival"
    assert report.plot().ax_.lines[0].get_ydata() == pytest.approx(drawn.lines[0].get_ydata())
    time, survival = drawn.lines[0].get_data()
    expected = st.FixedTimeTest(1000).fit(Y, GROUPS, covariates=X).survival_.iloc[0]
    assert survival[time <= 1000][-1] == pytest.approx(expected)


def test_curves_that_cannot_be_reweighted_are_called_crude():
    covariates = pd.DataFrame({"frail": (GROUPS == "observation") & (COLON["age"] > 60)})
    with pytest.raises(ValueError, match=r"do not overlap enough .* in covariate 'frail'"):
        st.RMSTTest().fit(Y, GROUPS, covariates=covariates)
    with pytest.warns(UserWarning, match="The curves and medians ignore the covariates"):
        report = brief(st.SurvivalReport(), covariates=covariates)
    assert report.effects_["measure"].tolist() == ["hazard ratio"]
    assert "The curves could not be adjusted" in report.conclusion_
    with pytest.warns(UserWarning, match="The curves drawn ignore the covariates"):
        assert report.plot().ax_.get_ylabel() == "Crude survival"


def test_a_report_whose_covariates_add_nothing_is_not_called_adjusted():
    with pytest.warns(UserWarning, match="were left out"):
        report = brief(st.SurvivalReport(), covariates=COLON["sex"], strata=COLON["sex"], subgroups=COLON["surg"])
    assert report.conclusion_ == brief(st.SurvivalReport(), strata=COLON["sex"], subgroups=COLON["surg"]).conclusion_


@pytest.mark.parametrize(
    ("cells", "flag", "meant"),
    [
        (pd.Timestamp("2020-01-01") + pd.to_timedelta(COLON["age"], "D"), "x", COLON["age"]),
        (COLON["age"].map("{}%".format), "x", COLON["age"]),
        (COLON["extent"], "factor(x)", COLON["extent"].astype(str)),
        (COLON["extent"].astype(str).replace("2", "2a"), "x", COLON["extent"].astype(str)),
    ],
)
def test_what_a_files_column_means(cells, flag, meant, tmp_path, capsys):
    COLON.assign(x=cells).to_csv(tmp_path / "colon.csv")
    assert main([str(tmp_path / "colon.csv"), "--covariate", flag, "--tests=hazardratio", "--format=csv"]) == 0
    statistic = float(capsys.readouterr().out.splitlines()[1].split(",")[2])
    assert statistic == pytest.approx(st.HazardRatioTest().fit(Y, GROUPS, covariates=meant).statistic_)


def test_the_command(tmp_path, capsys):
    table = COLON.assign(centred=(COLON["age"] - 60) / 8, extent=COLON["extent"].map("T{}".format))
    table.to_csv(tmp_path / "colon.csv", sep=";", decimal=",", index=False)
    flags = ["--covariate=centred", "--covariate=sex", "--covariate=extent", "--n-resamples=99", "--format=json"]
    assert main([str(tmp_path / "colon.csv"), *flags, "--tests", "hazardratio", "rmst"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["calibration"] == "separate"
    assert np.log(found["effects"][0]["estimate"]) == pytest.approx(0.3713185486)
    assert np.log(found["covariate_ratios"][0]["estimate"]) == pytest.approx(8 * -0.0002292785949)

    table.assign(centred=table["centred"].astype(object).mask(table.index == 3, "old")).to_csv(tmp_path / "colon.csv")
    assert main([str(tmp_path / "colon.csv"), *flags]) == 1
    assert "Row 5, column 'centred' holds 'old', which is not a number" in capsys.readouterr().err


def test_crude_results_have_no_weights_and_the_population_is_named():
    table = frame("rotterdam").iloc[::4]
    y, groups, X = make_survival(table["time"], table["event"]), table["group"], table[["age", "nodes"]]
    weights = propensity_weights(X, groups, estimand="att", group_order=sorted(set(groups)))
    report = SurvivalReport(HazardRatioTest(resampler="asymptotic"))
    report.fit(y, groups, covariates=X, probability_weight=weights)
    assert report.effects_["crude_estimate"][0] == pytest.approx(HazardRatioTest().fit(y, groups).estimate_)
    assert "Without the covariates and weights" in " ".join(report.details_)
    assert "covariate means of the population that the weights stand for" in report.conclusion_
    assert "all the subjects" not in report.conclusion_


@pytest.mark.parametrize(
    ("fit", "n_groups", "n_rows"),
    [
        (lambda y, groups, X: HazardRatioTest().fit(y, groups, covariates=X[["level"]]), 2, 250_000),
        (lambda y, groups, X: propensity_weights(X[["level"]], groups), 2, 250_000),
        (lambda y, groups, X: LogRankTest().fit(y, groups, probability_weight=1 + X[0] ** 2), 500, 250_000),
        (lambda y, groups, X: RMSTTest().fit(y, groups, covariates=X.drop(columns="level")), 200, 30_000),
    ],
)
def test_work_that_is_too_large_is_refused_before_it_starts(fit, n_groups, n_rows):
    generator = np.random.default_rng(0)
    y, groups = make_survival(generator.integers(1, 99, n_rows), np.ones(n_rows)), np.arange(n_rows) % n_groups
    X = pd.DataFrame(generator.normal(size=(n_rows, 20))).assign(level=pd.Categorical(np.arange(n_rows) % 499))
    tracemalloc.start()
    with pytest.raises(ValueError, match="the limit is 100,000,000"):
        fit(y, groups, X)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 3e8
