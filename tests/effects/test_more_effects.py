"""The average hazard ratio, window means, margins, rules for ties, the smooth ratio and joint intervals."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.base import clone
from sksurv.datasets import load_whas500
from sksurv.nonparametric import kaplan_meier_estimator

import sksurvtest as st
from sksurvtest.simulation import Scenario, required_sample_size
from tests.data import load, rejection_limit, trial

TABLE, DAYS = load_whas500()
Y, GROUPS = st.make_survival(DAYS["lenfol"] // 30 + 1, DAYS["fstat"]), TABLE["chf"]
COVARIATES, WEIGHTS, PAIRS = TABLE[["age", "bmi"]], 1 + np.arange(500) % 7 / 4, np.arange(500) // 2
EFFECTS = [st.HazardRatioTest(), st.AverageHazardRatioTest(40), st.RMSTTest(40, start=6), st.RMSTTest(40, "ratio")]
EFFECTS += [st.FixedTimeTest(12)]


def test_without_censoring_the_average_ratio_counts_the_pairs():
    y, groups = trial(0, (25, 30, 20), rates=(1, 2, 0.5), follow_up=np.inf, step=0.1)
    test = st.AverageHazardRatioTest(1.05).fit(y, groups)

    def first(one, other):
        own, rival = y["time"][groups == one, None], y["time"][groups == other]
        return np.mean((own <= 1.05) * (1 + np.sign(rival - own)) / 2)

    assert test.estimate_.tolist() == pytest.approx([first(later, 0) / first(0, later) for later in (1, 2)])
    assert test.group_estimates_["estimate"].tolist() == pytest.approx([first(0, 1), first(1, 0), first(2, 0)])


@pytest.mark.parametrize("columns", [{}, {"strata": np.arange(40) % 2}])
def test_the_average_ratios_variance_is_the_sum_of_squared_finite_differences(columns):
    y, groups = trial(1, (20, 20), step=0.1)
    test, base = st.AverageHazardRatioTest(0.8, resampler="asymptotic"), np.full(40, 10**7)

    def log_ratio(counts):
        return np.log(clone(test).fit(y, groups, sample_weight=counts, **columns).estimate_)

    slopes = np.array([log_ratio(base + step) - log_ratio(base - step) for step in 1000 * np.eye(40, dtype=int)]) * 5000
    # Centring within the strata takes their shares as fixed, as the variance does.
    cells = groups * 2 + columns.get("strata", 0)
    slopes -= pd.Series(slopes).groupby(cells).transform("mean").to_numpy()
    for more in ({}, {"clusters": np.arange(40)}):
        error = test.fit(y, groups, **columns, **more).contrasts_["std_error"].item()
        assert error == pytest.approx(np.linalg.norm(slopes), rel=1e-4)


def test_a_window_is_no_landmark():
    y, groups = load("gastric")
    assert st.RMSTTest(1000, start=200).fit(y, groups).estimate_ == pytest.approx(-112.2, abs=0.05)
    whole, early, late = (
        st.RMSTTest(tau, start=start).fit(y, groups).rmst_ for start, tau in [(0, 900), (0, 200), (200, 900)]
    )
    assert (early + late).tolist() == pytest.approx(whole.tolist())
    with pytest.raises(ValueError, match="no follow-up after time 5000"):
        st.RMSTTest(start=5000).fit(y, groups)


@pytest.mark.parametrize("test", EFFECTS[1:3], ids=repr)
def test_they_serve_subgroups_and_the_report(test):
    analysis = st.SubgroupAnalysis(test).fit(Y, GROUPS, TABLE["gender"])
    women = (TABLE["gender"] == "1").to_numpy()
    assert analysis.effects_["estimate"].iloc[-1] == pytest.approx(clone(test).fit(Y[women], GROUPS[women]).estimate_)
    name = (
        "average hazard ratio up to time 40"
        if test is EFFECTS[1]
        else "restricted mean survival from time 6 to time 40"
    )
    assert name in analysis.conclusion_
    assert name in st.SurvivalReport(test).fit(Y, GROUPS).conclusion_


@pytest.mark.parametrize("columns", [{}, {"clusters": PAIRS}, {"covariates": COVARIATES}], ids=lambda own: "".join(own))
@pytest.mark.parametrize("test", EFFECTS, ids=repr)
def test_a_margin_at_a_confidence_limit_is_just_rejected(test, columns):
    lower, upper = clone(test).fit(Y, GROUPS, **columns).confidence_interval_
    worse, better = (upper, lower) if "HazardRatio" in repr(test) else (lower, upper)
    for margin, alternative, p_value in [
        (worse, "greater", 0.025),
        (better, "less", 0.025),
        (lower, "two-sided", 0.05),
    ]:
        fitted = clone(test).set_params(margin=margin, alternative=alternative).fit(Y, GROUPS, **columns)
        assert (fitted.p_value_, fitted.calibration_) == (pytest.approx(p_value), "asymptotic")
        assert fitted.contrasts_["p_value"].item() == pytest.approx(0.05)


@pytest.mark.parametrize(
    ("test", "words"),
    [
        (
            st.HazardRatioTest(alternative="greater", margin=5),
            "group 1 was non-inferior to group 0, within a margin of 5 for",
        ),
        (
            st.HazardRatioTest(alternative="less", margin=1.5),
            "group 0 did better than group 1 by more than a margin of 1.5",
        ),
        (st.RMSTTest(40, alternative="greater", margin=-2), "do not show that group 1 was non-inferior"),
        (
            st.FixedTimeTest(12, alternative="greater", margin=-0.5),
            "within a margin of 50 percentage points in survival at time 12",
        ),
    ],
)
def test_the_words_of_a_margin(test, words):
    text = st.SurvivalReport(test).fit(Y, GROUPS).conclusion_
    assert words in text


def test_a_margin_is_never_resampled_and_is_checked():
    with pytest.raises(ValueError, match="asymptotic only"):
        st.RMSTTest(margin=-1, resampler=st.Permutation()).fit(Y, GROUPS)
    with pytest.raises(ValueError, match="margin, which is a ratio"):
        st.HazardRatioTest(margin=-0.3).fit(Y, GROUPS)
    with pytest.raises(ValueError, match="margin, which is a difference"):
        st.FixedTimeTest(12, margin=-10).fit(Y, GROUPS)


@pytest.mark.filterwarnings("ignore:The hazard ratio of")
def test_a_ratio_of_0_gets_the_score_test_at_the_margin():
    y, groups = st.make_survival(np.r_[1:4, np.full(17, 9)], np.arange(20) < 3), np.arange(20) >= 10
    shares = 2 * 10 / (2 * 10 + np.array([10, 9, 8]))
    z = shares.sum() / np.sqrt(shares @ (1 - shares))
    assert st.HazardRatioTest(margin=2).fit(y, groups).z_ == pytest.approx(z)


def test_the_events_for_non_inferiority_are_schoenfelds():
    scenario = Scenario([stats.expon()] * 2, n=200, accrual=1, n_events=150)
    size = required_sample_size(
        st.HazardRatioTest(alternative="greater", margin=1.5), scenario, alpha=0.025, random_state=0
    )
    events = 4 * (stats.norm.ppf(0.975) + stats.norm.ppf(0.8)) ** 2 / np.log(1.5) ** 2
    assert size.n_events == pytest.approx(events, rel=0.08)


@pytest.mark.parametrize(
    ("ties", "ratio", "error"), [("efron", 2.25303065, 0.14886045), ("breslow", 2.18902854, 0.14474902)]
)
def test_weighted_ties_as_in_r(ties, ratio, error):
    test = st.HazardRatioTest(ties=ties).fit(Y, GROUPS, covariates=TABLE["age"], probability_weight=WEIGHTS)
    assert (test.estimate_, test.contrasts_["std_error"].item()) == pytest.approx((ratio, error), rel=1e-6)


def test_a_report_follows_its_tests_ties():
    report = st.SurvivalReport(st.HazardRatioTest(ties="breslow")).fit(Y, GROUPS)
    assert report.effects_["estimate"].iloc[0] == report.test_.estimate_
    assert "Efron's ties" not in report.conclusion_


# R's coxph of the group times ns() on the rows split at every event time: the ratio at 12, its error, and Wald's test.
@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        ({}, (4.63482326, 0.21713235, 80.56410651)),
        ({"covariates": COVARIATES}, (3.55706347, 0.22097949, 44.69454637)),
        ({"clusters": PAIRS}, (4.63482326, 0.22328440, 70.66380696)),
        ({"probability_weight": WEIGHTS}, (4.16249275, 0.21564940, 67.57223555)),
        (
            {"covariates": COVARIATES, "probability_weight": WEIGHTS, "clusters": PAIRS},
            (3.28123637, 0.22486547, 38.05319386),
        ),
    ],
    ids=lambda own: "-".join(own) if isinstance(own, dict) else "",
)
def test_the_smooth_ratio_as_in_r(columns, expected):
    test = st.HazardRatioBand().fit(Y, GROUPS, **columns)
    row = test.band_.set_index("time").loc[12]
    assert (row["hazard_ratio"], row["std_error"], test.statistic_) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("columns", [{"strata": TABLE["gender"]}, {"time_enter": Y["time"] * (PAIRS % 2) / 3}])
def test_one_term_is_coxs_ratio(columns):
    row, cox = (
        st.HazardRatioBand(1).fit(Y, GROUPS, **columns).band_.iloc[0],
        st.HazardRatioTest().fit(Y, GROUPS, **columns),
    )
    assert (row["hazard_ratio"], row["lower"], row["upper"]) == pytest.approx(
        (cox.estimate_, *cox.confidence_interval_)
    )


def test_few_events_get_fewer_terms_and_the_report_its_steps():
    with pytest.warns(UserWarning, match=r"takes 2 term\(s\), not df=4"):
        assert st.HazardRatioBand().fit(*load("kidney")).df_ == 2
    for name, is_smooth in {"kidney": False, "gastric": True, "colon": True}.items():
        assert st.SurvivalReport(st.LogRankTest()).fit(*load(name))._findings_.ratios.over_time.is_smooth == is_smooth


def test_the_band_covers():
    bands = [st.HazardRatioBand().fit(*trial(seed, (80, 80), rates=(1, 0.6))).band_ for seed in range(150)]
    assert (
        0
        < np.mean([(band["lower"] > 0.6).any() or (band["upper"] < 0.6).any() for band in bands])
        <= rejection_limit(150)
    )


def test_joint_intervals_follow_the_correlation_of_two_survival_differences():
    y, groups = trial(0, (200, 200))
    battery = st.MultiTest([st.FixedTimeTest(0.5), st.FixedTimeTest(0.8)], resampler="asymptotic", alpha=0.1).fit(
        y, groups
    )
    covariance = np.zeros((2, 2))
    for own in (y[groups == 0], y[groups == 1]):
        times, survival = kaplan_meier_estimator(own["event"], own["time"])
        at_risk, last = np.arange(200, 0, -1), np.searchsorted(times, [0.5, 0.8]) - 1
        greenwood = np.cumsum(np.sort(own, order="time")["event"] / (at_risk * np.maximum(at_risk - 1, 1)))[last]
        covariance += np.outer(survival[last], survival[last]) * np.minimum.outer(greenwood, greenwood)
    margins = (battery.contrasts_["ci_upper"] - battery.contrasts_["estimate"]).to_numpy()
    inside = stats.multivariate_normal.cdf(margins, cov=covariance, abseps=1e-7, lower_limit=-margins)
    assert inside == pytest.approx(0.9, abs=2e-4)


@pytest.mark.parametrize(
    "columns",
    [{}, {"strata": TABLE["gender"]}, {"clusters": PAIRS}, {"covariates": COVARIATES}],
    ids=lambda own: "".join(own),
)
def test_joint_intervals_lie_between_the_single_ones_and_bonferronis(columns):
    joint = st.MultiTest(EFFECTS, resampler="separate").fit(Y, GROUPS, **columns).contrasts_
    for test, (_, row) in zip(EFFECTS, joint.iterrows(), strict=True):
        single, widest = (
            clone(test).set_params(confidence_level=level).fit(Y, GROUPS, **columns).confidence_interval_
            for level in (0.95, 0.99)
        )
        assert widest[0] < row["ci_lower"] < single[0] < single[1] < row["ci_upper"] < widest[1]


def test_joint_intervals_need_effects():
    assert not hasattr(
        st.MultiTest([st.LogRankTest(), st.RMSTTest()], resampler="asymptotic").fit(Y, GROUPS), "contrasts_"
    )


def test_joint_intervals_take_the_confidence_level_that_is_given():
    def limits(alpha, *levels):
        tests = [st.FixedTimeTest(time, confidence_level=level) for time, level in zip((20, 40), levels, strict=True)]
        return st.MultiTest(tests, resampler="asymptotic", alpha=alpha).fit(Y, GROUPS).contrasts_["ci_lower"].tolist()

    assert limits(0.05, 0.9, 0.9) == limits(0.1, 0.95, 0.95) != limits(0.05, 0.95, 0.95)
    with pytest.raises(ValueError, match="one confidence level"):
        limits(0.05, 0.9, 0.8)


def test_a_window_cannot_start_before_the_landmark():
    with pytest.raises(ValueError, match="start=5 is before the start of follow_up, 10"):
        st.RMSTTest(40, start=5).fit(Y, GROUPS, follow_up=(10, None))
