import tracemalloc

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from sksurv.datasets import load_flchain
from sksurv.nonparametric import kaplan_meier_estimator

from sksurvtest import (
    Bootstrap,
    ConditionalBootstrap,
    FixedTimeTest,
    HazardRatioTest,
    LogRankTest,
    MultiplierBootstrap,
    MultiTest,
    PairwiseTest,
    Permutation,
    RMSTTest,
    make_interval_survival,
    make_survival,
    plot_survival,
    propensity_weights,
)
from sksurvtest.calibration.choice import Settings
from sksurvtest.calibration.refusals import TAKERS
from sksurvtest.reading.arguments import read_sample
from sksurvtest.simulation import PowerStudy, Scenario
from tests import plain
from tests.data import TEST_CLASSES, build, frame, load, rejection_limit, small_samples, tags, trial

pytestmark = pytest.mark.filterwarnings(
    "ignore:The curve of group", "ignore:A few weights", "ignore:.*nothing to go on"
)

Y, GROUPS = trial(1, (40, 50), rates=(1.5, 0.8), step=0.05)
GENERATOR = np.random.default_rng(0)
ENTRY = np.round(Y["time"] * GENERATOR.uniform(-1, 0.9, len(Y)).clip(0), 3)
WEIGHTS = GENERATOR.lognormal(0, 0.5, len(Y))
DATA = {
    "time_enter": (Y, {"time_enter": ENTRY}),
    "probability_weight": (Y, {"probability_weight": WEIGHTS}),
    "clusters": (Y, {"clusters": np.arange(len(Y)) % 25}),
    "interval censoring": (make_interval_survival(ENTRY, np.where(Y["event"], Y["time"], np.inf)), {}),
}


def close(expected):
    return pytest.approx(expected, rel=1e-8, abs=1e-9)


def fit(cls, y, groups, **columns):
    return build(cls, resampler=MultiplierBootstrap(39, 0) if tags(cls).multipliers else "asymptotic").fit(
        y, groups, **columns
    )


@st.composite
def studies(draw):
    """A small sample with strata, entry times and weights."""
    y, groups = draw(small_samples(max_groups=3))
    y["time"] += 1

    def column(values):
        return np.array(draw(st.lists(values, min_size=len(y), max_size=len(y))))

    entry = np.minimum(column(st.integers(0, 4)), y["time"] - y["event"])
    return y, groups, column(st.integers(0, 1)), entry, column(st.sampled_from([0.1, 1, 2.5, 30]))


def plain_score(y, groups, strata, entry, weights):
    """Xie and Liu's score and covariance, time by time."""
    members = groups == np.unique(groups)[:, None]
    score, covariance = np.zeros(len(members)), np.zeros((len(members),) * 2)
    for stratum, time in set(zip(strata[y["event"]], y["time"][y["event"]], strict=True)):
        at_risk = (strata == stratum) & (entry < time) & (y["time"] >= time)
        failing = at_risk & y["event"] & (y["time"] == time)
        n, m, shares = at_risk.sum(), failing.sum(), members @ (weights * at_risk) / (weights @ at_risk)
        centred = members - shares[:, None]
        score += centred @ (weights * failing)
        covariance += (centred * (weights**2 * at_risk)) @ centred.T * m * (n - m) / max(n * (n - 1), 1)
    return [(0, score, covariance)]


@given(studies(), st.booleans())
def test_scores_by_their_definition(study, weighted):
    y, groups, strata, entry, weights = study
    columns = {"strata": strata, "time_enter": entry, "probability_weight": weights if weighted else None}
    expected = plain.chi_square(plain_score(y, groups, strata, entry, weights if weighted else np.ones(len(y))))
    assert LogRankTest(resampler="asymptotic").fit(y, groups, **columns).statistic_ == close(expected)


@given(studies())
def test_the_weighted_variance_is_the_sum_of_squared_influences(study):
    y, groups, strata, entry, weights = study
    table = read_sample(y, groups, strata=strata, time_enter=entry, probability_weight=weights).table()
    for (group, position), variance in np.ndenumerate(table.greenwood[0]):
        own, influence = (groups == group) & (strata == table.grid.stratum[table.grid.event_cells[position]]), 0.0
        for time in set(y["time"][own & y["event"] & (y["time"] <= table.times[position])]):
            at_risk = own & (entry < time) & (y["time"] >= time)
            failing = at_risk & y["event"] & (y["time"] == time)
            if (at_risk != failing).any():
                hazard = weights @ failing / (weights @ at_risk)
                influence = influence + weights * (failing - at_risk * hazard) / (weights @ (at_risk & ~failing))
        assert variance == pytest.approx(np.sum(influence**2), rel=1e-6, abs=1e-9)


@given(studies())
def test_splitting_a_row_into_two_spells_changes_nothing(study):
    y, groups, strata, entry, _ = study
    middle = (entry + y["time"]) / 2
    spells = np.concatenate([make_survival(middle, 0 * groups), y])
    whole = read_sample(y, groups, strata=strata, time_enter=entry).table()
    split = read_sample(
        spells, np.tile(groups, 2), strata=np.tile(strata, 2), time_enter=np.append(entry, middle)
    ).table()
    for name in ("score", "score_factors", "survival_variance"):
        assert np.array(getattr(split, name)) == close(np.array(getattr(whole, name)))


@pytest.mark.parametrize(
    "cls", [cls for cls in TEST_CLASSES if tags(cls).family != "other"], ids=lambda cls: cls.__name__
)
def test_identities(cls):
    usual = fit(cls, Y, GROUPS)
    early = fit(cls, Y, GROUPS, time_enter=np.zeros(len(Y)))
    assert (early.statistic_, early.p_value_) == close((usual.statistic_, usual.p_value_))
    if tags(cls).multipliers and tags(cls).family != "late curve":  # the others turn to Breslow's ties or the sandwich
        assert fit(cls, Y, GROUPS, probability_weight=np.ones(len(Y))).statistic_ == close(usual.statistic_)
    one, other = (fit(cls, Y, GROUPS, probability_weight=scale * WEIGHTS, time_enter=ENTRY) for scale in (1, 1e-9))
    assert (one.statistic_, one.p_value_) == close((other.statistic_, other.p_value_))


@pytest.mark.parametrize("kind", DATA)
@pytest.mark.parametrize("cls", [*TEST_CLASSES, MultiTest], ids=lambda cls: cls.__name__)
def test_each_kind_is_refused_by_name_or_taken_with_counts_and_in_any_order(cls, kind):
    (y, columns), test = DATA[kind], build(cls)
    if cls.__name__ not in TAKERS[kind].replace("()", "").replace(",", "").split():
        with pytest.raises(ValueError, match=f"does not take {kind}; LogRankTest"):
            test.fit(y, GROUPS, **columns)
        return
    if kind == "interval censoring" and hasattr(test, "t0"):  # it may not lie inside an interval
        test.t0 = 0
    if cls is MultiTest or tags(cls).multipliers:
        test.resampler = (MultiplierBootstrap if kind == "probability_weight" else Permutation)(39, 0)
    counts = np.arange(len(y)) % 3
    rows = np.random.default_rng(0).permutation(np.repeat(np.arange(len(y)), counts))
    repeated = test.fit(y[rows], GROUPS[rows], **{name: column[rows] for name, column in columns.items()}).summary()
    pd.testing.assert_frame_equal(test.fit(y, GROUPS, sample_weight=counts, **columns).summary(), repeated)


@pytest.mark.parametrize("kind", DATA)
def test_pairs_see_their_own_rows(kind):
    (y, columns), groups = DATA[kind], np.arange(len(Y)) % 3
    test, own = LogRankTest(resampler="asymptotic"), groups > 0
    alone = test.fit(y[own], groups[own], strata=GROUPS[own], **{name: column[own] for name, column in columns.items()})
    assert PairwiseTest(test).fit(y, groups, strata=GROUPS, **columns).p_values_[1, 2] == close(alone.p_value_)


def test_a_permutation_deals_whole_rows():
    y, entry, groups = make_survival([2, 3, 4, 5, 6, 7], [1] * 6), np.array([0, 0, 2.5, 1, 4.5, 0]), np.arange(6) % 2
    splits = [np.array([int(bit) for bit in f"{code:06b}"]) for code in range(64) if code.bit_count() == 3]
    expected = [plain.chi_square(plain_score(y, split, 0 * groups, entry, np.ones(6))) for split in splits]
    assert sorted(LogRankTest().fit(y, groups, time_enter=entry).null_distribution_) == close(sorted(expected))
    drawn = LogRankTest(resampler=Bootstrap(999, 0)).fit(Y, GROUPS, time_enter=ENTRY).null_distribution_
    assert stats.kstest(drawn, stats.chi2(1).cdf).statistic < 0.08


@pytest.mark.parametrize("cls", [*TEST_CLASSES, MultiTest], ids=lambda cls: cls.__name__)
@pytest.mark.filterwarnings("ignore:The Yang", "ignore:Follow-up differs")
def test_follow_up_is_a_subset_and_a_cap(cls):
    inside = Y["time"] > 0.2
    capped = make_survival(np.minimum(Y["time"], 1.5), Y["event"] & (Y["time"] <= 1.5))
    test = build(cls).fit(Y, GROUPS, follow_up=(0.2, 1.5))
    pd.testing.assert_frame_equal(test.summary(), build(cls).fit(capped[inside], GROUPS[inside]).summary())
    assert test.group_summary_["n_outside"].tolist() == np.bincount(GROUPS[~inside]).tolist()


@pytest.mark.parametrize("test", [RMSTTest(1), FixedTimeTest(1, "identity")], ids=repr)
def test_strata_are_averaged_by_their_shares(test):
    y, strata = Y.copy(), np.arange(len(Y)) % 5 // 2
    y["event"][strata == 1], y["time"][strata == 1] = False, 2
    parts = [test.fit(y[strata == one], GROUPS[strata == one]).group_estimates_ for one in (0, 2)]
    found = test.fit(y, GROUPS, strata=strata).group_estimates_
    assert found["estimate"].tolist() == close((0.4 * parts[0] + 0.4 + 0.2 * parts[1])["estimate"].tolist())
    assert found["std_error"].tolist() == close(np.hypot(0.4 * parts[0], 0.2 * parts[1])["std_error"].tolist())


def changed(column, value):
    return np.where(np.arange(len(column)) == 7, value, column)


@pytest.mark.parametrize(
    ("test", "columns", "message"),
    [
        (
            LogRankTest(),
            {"time_enter": changed(ENTRY, 99)},
            "time_enter is after the exit time in 1 row .at position 7",
        ),
        (LogRankTest(), {"time_enter": Y["time"]}, "time_enter is the time of the event in"),
        (LogRankTest(), {"probability_weight": changed(WEIGHTS, -1)}, "negative in 1 row .at position 7"),
        (LogRankTest(), {"probability_weight": changed(WEIGHTS, np.nan)}, "missing in 1 row"),
        (LogRankTest(), {"probability_weight": changed(WEIGHTS, 0)}, "zero in 1 row"),
        (LogRankTest(), {"sample_weight": WEIGHTS}, "fractional.*probability_weight"),
        (LogRankTest(resampler=Permutation()), {"probability_weight": WEIGHTS}, "permutation is not valid with probab"),
        (LogRankTest(resampler=ConditionalBootstrap()), {"time_enter": ENTRY}, "not valid with time_enter"),
        (LogRankTest(), {"follow_up": 3}, "must be a pair"),
        (LogRankTest(), {"follow_up": (2, 1)}, "must end after it starts"),
        (LogRankTest(), {"follow_up": (9, None)}, "Nobody in group 0, 1 is at risk"),
        (RMSTTest(0.2), {"follow_up": (0.3, None)}, "tau=0.2 is not after the start of follow_up"),
        (RMSTTest(), {"strata": np.where(np.arange(90) < 5, "x", "y")}, "Group 1 has no rows in stratum 'x'"),
    ],
)
def test_errors(test, columns, message):
    with pytest.raises(ValueError, match=message):
        test.fit(Y, GROUPS, **columns)


def test_a_curve_with_nobody_at_risk_is_undefined():
    y, entry = make_survival([1, 2, 5, 6, 4, 5, 7, 8], [1] * 8), [0] * 4 + [3] * 4
    with pytest.raises(ValueError, match="Nobody in group 1 is at risk at 2 event time.*follow_up=.2, None"):
        FixedTimeTest(5).fit(y, np.repeat([0, 1], 4), time_enter=entry)
    with pytest.warns(UserWarning, match="curve is undefined"):
        plot_survival(y, np.repeat([0, 1], 4), time_enter=entry)
    with pytest.raises(ValueError, match="of stratum 3 is at risk at 2 event time"):
        FixedTimeTest(4).fit(y, [0, 1] * 4, time_enter=entry, strata=entry)
    assert FixedTimeTest(5).fit(y, np.repeat([0, 1], 4), time_enter=entry, follow_up=(2, None)).survival_.tolist() == [
        0.5,
        0.5,
    ]


@pytest.mark.filterwarnings("error")
def test_the_channing_men():
    (y, groups), entry = load("channing"), frame("channing")["entry"]
    with pytest.warns(UserWarning, match="'male' falls to zero for good by time 781.*follow_up=.781, None"):
        plot_survival(y, groups, time_enter=entry)
    display = plot_survival(y, groups, time_enter=entry, follow_up=(781, None), times=[900])
    men = (groups == "male") & (y["time"] > 781)
    times, survival = kaplan_meier_estimator(y["event"][men], y["time"][men], entry[men])
    curve = display.ax_.lines[2]
    assert curve.get_ydata()[1:] == close(survival[np.searchsorted(times, curve.get_xdata()[1:])])
    assert display.at_risk_ax_.texts[1].get_text() == str(np.sum(men & (entry <= 900) & (y["time"] >= 900)))


@pytest.mark.filterwarnings("error")
def test_effective_sizes_and_dominant_weights():
    test = LogRankTest().fit(Y, GROUPS, probability_weight=WEIGHTS)
    assert test.group_summary_["n_effective"][0] == close(WEIGHTS[:40].sum() ** 2 / np.sum(WEIGHTS[:40] ** 2))
    assert "without their weights" in test.plot().at_risk_ax_.get_title("left")
    with pytest.warns(UserWarning, match="A few weights dominate group 0"):
        read_sample(Y, GROUPS, probability_weight=changed(WEIGHTS, 40))


def test_levels_under_unequal_entry_and_confounding():
    study = Scenario([stats.expon()] * 2, stats.uniform(0, 3), 40, entry=[None, stats.uniform(0, 1)])
    rate = PowerStudy({"": MultiTest()}, {"": study}, 300, random_state=0, n_resamples=99).run().summary().iat[0, 0]
    assert 0.01 < rate <= rejection_limit(300)
    found = []
    for seed in range(300):
        generator = np.random.default_rng(seed)
        x, chance = generator.integers(2, size=150), np.array([0.2, 0.8])
        groups = generator.random(150) < chance[x]
        y = make_survival(generator.exponential(1 + 3 * x), np.ones(150))
        test = LogRankTest(resampler=MultiplierBootstrap(39, seed))
        found.append(
            [test.fit(y, groups, probability_weight=w).p_value_ <= 0.05 for w in (1 / chance[1 * (x == groups)], None)]
        )
    assert np.mean(found, axis=0)[0] <= rejection_limit(300) < 0.5 < np.mean(found, axis=0)[1]


def test_simulated_entrants_are_those_who_survived_until_then():
    y, groups, entry = Scenario([stats.expon()] * 2, n=20_000, entry=[None, stats.expon()], study_end=1).sample(0)
    assert (y["time"] > entry).all()
    assert [entry[groups == group].mean() for group in (0, 1)] == pytest.approx([0, 0.5], abs=0.01)
    assert y["event"].mean() == pytest.approx(1 - np.exp(-1), abs=0.01)


@pytest.mark.parametrize("columns", ["time_enter", "probability_weight"])
def test_memory_is_linear(columns):
    y, groups = trial(0, (10_000, 10_000))
    tracemalloc.start()
    RMSTTest(resampler=MultiplierBootstrap(9)).fit(
        y, groups, **{columns: y["time"] * (np.arange(20_000) % 3 + 0.1) / 4}
    )
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 1500 * len(y)


@pytest.mark.parametrize("design", [["time_enter"], ["probability_weight", "time_enter", "strata"], ["clusters"]])
def test_large_data_get_the_null_distribution_of_all_the_rows(design):
    y, groups = trial(0, (3200, 3200))
    rows = np.arange(len(y))
    columns = {"time_enter": y["time"] * (rows % 4) / 5, "probability_weight": 1 + 2 * y["event"], "strata": rows % 3}
    columns = {name: (columns | {"clusters": np.argsort(np.argsort(y["time"])) // 4})[name] for name in design}
    binned = MultiTest()._fit_columns(y, groups, Settings(999), **columns)
    whole = MultiTest(resampler=MultiplierBootstrap(999, 1)).fit(y, groups, **columns)
    assert "bins" in binned.calibration_reason_
    for name, test in binned.named_tests_.items():
        assert test.statistic_ == whole.named_tests_[name].statistic_
        assert stats.ks_2samp(test.null_distribution_, whole.named_tests_[name].null_distribution_).pvalue > 0.001


def test_one_heavy_weight_does_not_blow_up_the_intervals():
    X, y = load_flchain()
    known = (X["creatinine"].notna() & (y["futime"] > 0)).to_numpy()
    X, y, top = X[known], y[known], X["flc.grp"][known].astype(int) == 10
    weights = propensity_weights(X[["age", "sex"]].assign(creatinine=np.log(X["creatinine"])), top)
    ratio = HazardRatioTest().fit(y, top, probability_weight=weights)
    from_r = np.log([1.51, 2.63])  # coxph, with the sandwich; the heavy weight leaves us 6 degrees of freedom
    widened = from_r.mean() + (from_r - from_r.mean()) * stats.t.ppf(0.975, 6) / 1.96
    assert ratio.confidence_interval_ == pytest.approx(np.exp(widened), rel=0.03)
    assert ratio.p_value_ == pytest.approx(2 * stats.t.sf(4.84, 6), rel=0.2)
    assert MultiTest()._fit_columns(y, top, Settings(999), probability_weight=weights).p_value_ < 0.05
    for test in (HazardRatioTest(), RMSTTest(1, resampler="asymptotic")):
        row = test.fit(Y, GROUPS, probability_weight=changed(WEIGHTS, 300)).contrasts_.iloc[0]
        limits = (
            np.log(row[["ci_lower", "ci_upper"]])
            if isinstance(test, HazardRatioTest)
            else row[["ci_lower", "ci_upper"]]
        )
        assert 1 < np.ptp(limits) / (2 * 1.96 * row["std_error"]) < 1.7


def test_large_weighted_data_keep_their_multipliers():
    y, groups = trial(0, (4000, 4000))
    weights = np.where(y["event"], 3, 1)
    binned = LogRankTest()._fit_columns(y, groups, Settings(1999), probability_weight=weights)
    whole = LogRankTest(resampler=MultiplierBootstrap(1999, 0)).fit(y, groups, probability_weight=weights)
    assert "bins" in binned.calibration_reason_
    assert binned.null_distribution_.mean() == pytest.approx(whole.null_distribution_.mean(), rel=0.13)  # 3 errors


def test_a_thin_early_risk_set_calls_for_permutation():
    y, groups = trial(0, (100, 100))
    entry = y["time"] * np.where(np.arange(200) % 25, 0.5, 0) + 0.1 * (y["time"] > 0.3) * (np.arange(200) % 25 > 0)
    test = RMSTTest()._fit_columns(y, groups, Settings(9), time_enter=entry)
    assert (test.calibration_, "at an early event time" in test.calibration_reason_) == ("permutation", True)
