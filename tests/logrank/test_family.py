import warnings
from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats
from sklearn.exceptions import ConvergenceWarning

from sksurvtest import (
    ConditionalBootstrap,
    FlemingHarrington,
    LateLogRankTest,
    LinWangTest,
    LogRankTest,
    MaxComboTest,
    MultiDirectionLogRankTest,
    NeymanSmoothTest,
    PartitionedLogRankTest,
    Permutation,
    RenyiTest,
    TrendTest,
    TwoStageTest,
    YangPrenticeTest,
    make_survival,
)
from sksurvtest.design.source import Source
from sksurvtest.logrank.cuts import evaluate_cuts, search_cuts
from sksurvtest.logrank.stretches import best_second_cuts
from sksurvtest.reading.arguments import read_sample
from sksurvtest.simulation import PiecewiseExponential, PowerStudy, Scenario
from tests import plain
from tests.data import load, small_samples, trial

ONCE = Permutation(1, random_state=0)
WEIGHT_NAMES = st.sampled_from(list(plain.WEIGHTS))


def close(expected):
    return pytest.approx(expected, rel=1e-7, abs=1e-7)


@st.composite
def stratified(draw, max_groups=2):
    y, groups = draw(small_samples(max_groups))
    return y, groups, np.arange(len(y)) % draw(st.integers(1, min(3, np.sum(groups == 0))))


def statistic(test, y, groups, strata):
    return test.fit(y, groups, strata=strata).statistic_


def partitions(steps, trim):
    total = np.diag(plain.totals(steps)[1])
    for cut in sorted({step[0] for step in steps}):
        before, after = [step for step in steps if step[0] < cut], [step for step in steps if step[0] >= cut]
        own = sum(np.diag(step[2]) for step in before)
        if np.all((trim * total - 1e-9 <= own) & (own <= (1 - trim) * total + 1e-9)):
            yield cut, before, after


@given(stratified(4), WEIGHT_NAMES)
def test_log_rank_and_trend(data, weight):
    steps = plain.increments(*data[:2], [plain.WEIGHTS[weight]], data[2])
    assert statistic(LogRankTest(weight), *data) == close(plain.chi_square(steps))
    score, covariance = plain.totals(steps)
    doses = np.array([0, 1, 5, 2])[: len(score)]
    expected = plain.standardized(-doses @ score, doses @ covariance @ doses)
    assert statistic(TrendTest(weight, dict(enumerate(doses))), *data) == close(expected)


@given(stratified(), WEIGHT_NAMES)
def test_renyi(data, weight):
    steps = plain.increments(*data[:2], [plain.WEIGHTS[weight]], data[2])
    running = [-sum(step[1][1] for step in steps if step[0] <= time) for time, _, _ in steps]
    variance = plain.totals(steps)[1][1, 1]
    assert statistic(RenyiTest(weight), *data) == close(plain.standardized(np.abs(running).max(), variance))
    assert statistic(RenyiTest(weight, "greater"), *data) == close(plain.standardized(max(0, *running), variance))


@given(stratified(3), WEIGHT_NAMES, st.sampled_from([0, 0.1, 0.3]))
def test_partitioned(data, weight, trim):
    steps = plain.increments(*data[:2], [plain.WEIGHTS[weight]], data[2])
    allowed = [cut for cut, _, _ in partitions(plain.increments(*data[:2], strata=data[2]), trim)]
    sums = [
        plain.chi_square(early) + plain.chi_square(late) for cut, early, late in partitions(steps, 0) if cut in allowed
    ]
    test = PartitionedLogRankTest(weight, trim, resampler=ONCE)
    assert statistic(test, *data) == close(max(sums, default=plain.chi_square(steps)))


@given(stratified())
def test_second_stage_by_its_weights(data):
    largest = 0
    for _, before, after in partitions(plain.increments(*data[:2], strata=data[2]), 0.1):
        (early, early_variance), (late, late_variance) = (
            (sum(step[1][1] for step in part), sum(step[2][1, 1] for step in part)) for part in (before, after)
        )
        weight = early_variance / late_variance if late_variance else 0
        z = plain.standardized(weight * late - early, early_variance + weight**2 * late_variance)
        largest = max(largest, abs(z))
    assert statistic(TwoStageTest(resampler=ONCE), *data) == close(largest)


def best_stretch(y, groups, strata, trim):
    """The largest z of a weight that is 1 between two cuts, less its mean; and those cuts. Every pair is tried."""
    times, scores, covariances = map(np.array, zip(*plain.increments(y, groups, strata=strata), strict=True))
    scores, variances, found = scores[:, 1], covariances[:, 1, 1], [(0, ())]
    for first, second in combinations(np.unique(times)[1:], 2):
        inside = (times >= first) & (times < second)
        parts = [variances[own].sum() for own in (times < first, inside, times >= second)]
        if min(parts) > 1e-9 and min(parts) >= trim * sum(parts) - 1e-9:
            weight = inside - parts[1] / sum(parts)
            found.append((abs(plain.standardized(weight @ scores, weight**2 @ variances)), (first, second)))
    return max(found)


@given(stratified(), st.sampled_from([0, 0.1, 0.3]))
def test_two_crossings_in_tiny_samples(data, trim):
    assert statistic(TwoStageTest(trim, resampler=ONCE, n_crossings=2), *data) == close(best_stretch(*data, trim)[0])


@pytest.mark.parametrize("trim", [0, 0.1, 0.3])
@pytest.mark.parametrize("name", ["gastric", "alloauto", "kidney"])
def test_two_crossings_on_real_data(name, trim):
    test = TwoStageTest(trim, resampler=ONCE, n_crossings=2).fit(*load(name))
    z, cuts = best_stretch(*load(name), None, trim)
    assert (test.statistic_, test.process_.max()) == (close(z), close(z))
    assert test.cut_times_ == cuts
    assert test.cut_time_ == cuts[0]


@pytest.mark.parametrize("trim", [1e-12, 0.1, 0.25])
@pytest.mark.parametrize("n_cuts", [1, 2, 9, 64, 65, 301])
def test_the_search_for_two_cuts_misses_none(n_cuts, trim):
    generator = np.random.default_rng(n_cuts)
    variances = generator.random((40, n_cuts)) * (generator.random((40, n_cuts)) < 0.8) + 1e-3
    shares = (np.cumsum(variances, axis=1) - variances) / variances.sum(axis=1, keepdims=True)
    bridge = np.cumsum(generator.standard_normal(variances.shape) * variances**0.5, axis=1)
    widths, rises = shares[:, None] - shares[..., None], bridge[:, None] - bridge[..., None]
    allowed = (shares[..., None] >= trim) & (widths >= trim) & (shares[:, None] <= 1 - trim)
    by_second = np.divide(rises**2, widths * (1 - widths), out=np.full(widths.shape, -1.0), where=allowed).max(axis=1)
    assert best_second_cuts(trim, shares, bridge).tolist() == by_second.argmax(axis=1).tolist()


def test_two_crossings_in_clusters_are_the_joint_robust_test_less_the_plain_one():
    y, groups = trial(3, (60, 60))
    pairs = {"clusters": np.arange(120) % 60}
    test = TwoStageTest(resampler=ONCE, n_crossings=2).fit(y, groups, **pairs)

    def excess(first, second):
        weights = ["logrank", lambda table: (table.times >= first) & (table.times < second)]
        both, one = (MultiDirectionLogRankTest(own, resampler=ONCE) for own in (weights, weights[:1]))
        return both.fit(y, groups, **pairs).statistic_ - one.fit(y, groups, **pairs).statistic_

    cuts = TwoStageTest(resampler=ONCE).fit(y, groups, **pairs).process_.index
    largest = max((excess(*own), own) for own in combinations(cuts, 2))
    assert (test.statistic_**2, test.cut_times_) == (close(largest[0]), largest[1])


def test_two_crossings_find_what_one_misses():
    bump = {"bump": Scenario([stats.expon(), PiecewiseExponential([0.6, 2, 0.6], [0.4, 0.8])], stats.uniform(1, 2), 60)}
    tests = {count: TwoStageTest(n_crossings=count) for count in (1, 2)}
    power = PowerStudy(tests, bump, 200, random_state=0, n_resamples=199).run().summary().loc["bump"]
    assert power[2] > power[1] + 0.15


def test_a_second_stage_that_has_no_cuts_says_so():
    y, groups = make_survival([1, 2, 3, 3] * 2, [1, 1, 1, 0] * 2), np.repeat([0, 1], 4)
    counts = [60, 20, 12, 208, 20, 70, 2, 208]
    with pytest.warns(UserWarning, match="cannot be cut into 3 parts"):
        test = TwoStageTest(resampler=ONCE, n_crossings=2).fit(y, groups, sample_weight=counts)
    assert test.plot().evidence_ax_ is None
    with pytest.warns(UserWarning, match="cannot be cut into 2 parts"):
        TwoStageTest(0.49, resampler=ONCE).fit(y, groups, sample_weight=counts)


@pytest.mark.parametrize("n_crossings", [1, 2])
def test_the_large_sample_figure_is_that_of_the_stage_that_decided(n_crossings):
    data = trial(0, (100, 100), rates=(1, 0.4))
    test = TwoStageTest(resampler=Permutation(199, 0), n_crossings=n_crossings).fit(*data)
    expected = stats.chi2.sf(plain.chi_square(plain.increments(*data)), 1)
    assert test.summary()["asymptotic_p_value"].item() == pytest.approx(expected, rel=1e-6)


def test_two_crossings_need_room_for_three_parts():
    with pytest.raises(ValueError, match="trim, which each of three parts needs, must lie in"):
        TwoStageTest(0.6, n_crossings=2).fit(*load("kidney"))
    with pytest.raises(ValueError, match="n_crossings must be from 1 to 2"):
        TwoStageTest(n_crossings=3).fit(*load("kidney"))


@given(stratified(3))
def test_quadratic_forms_in_several_weights(data):
    both = plain.increments(*data[:2], [plain.WEIGHTS["logrank"], plain.WEIGHTS["crossing"]], data[2])
    assert statistic(MultiDirectionLogRankTest(resampler=ONCE), *data) == close(plain.chi_square(both))
    # Plain powers span the same weights as Legendre polynomials do.
    powers = [
        lambda y, t, degree=degree: ((1 - plain.survival(y, t, True)) / (1 - plain.survival(y, np.inf))) ** degree
        for degree in range(3)
    ]
    expected = plain.chi_square(plain.increments(*data[:2], powers, data[2]))
    assert statistic(NeymanSmoothTest(resampler=ONCE), *data) == pytest.approx(expected, rel=1e-5, abs=1e-7)


@given(small_samples(max_size=15))
def test_lin_wang_by_hypergeometric_moments(data):
    y, groups = data
    excess = variance = 0
    for time in plain.event_times(y):
        n, own, d = plain.at_risk(y, time), plain.at_risk(y[groups == 1], time), plain.events(y, time)
        chances, deviations = stats.hypergeom.pmf(np.arange(d + 1), n, own, d), np.arange(d + 1) - d * own / n
        excess += (plain.events(y[groups == 1], time) - d * own / n) ** 2 - chances @ deviations**2
        variance += chances @ deviations**4 - (chances @ deviations**2) ** 2
    assert LinWangTest().fit(y, groups).statistic_ == close(plain.standardized(excess, variance))


def test_late_log_rank_with_strata():
    y, groups = trial(0, (20, 20, 20), step=0.25)
    strata = np.arange(60) % 2
    steps = [step for step in plain.increments(y, groups, [plain.WEIGHTS["gehan"]], strata) if step[0] > 0.5]
    assert statistic(LateLogRankTest(0.5, "gehan"), y, groups, strata) == close(plain.chi_square(steps))


def test_the_kidney_trial():
    kidney = load("kidney")
    p_values = [test.fit(*kidney).p_value_ for test in (LogRankTest(), LogRankTest("gehan"), RenyiTest())]
    assert np.round(p_values, 3).tolist() == [0.112, 0.964, 0.223]
    assert PartitionedLogRankTest().fit(*kidney).p_value_ < 0.02
    assert PartitionedLogRankTest(resampler="asymptotic").fit(*kidney).p_value_ < 0.05
    # Liu and Yin's Table 6 prints the values at the cut 8.5, not the maxima.
    for weight, printed in {"logrank": 10.2389, "gehan": 9.0278, "kaplan-meier": 9.9972}.items():
        test = PartitionedLogRankTest(weight, trim=0, resampler=ONCE).fit(*kidney)
        assert (test.process_[8.5], test.cut_time_) == (pytest.approx(printed, abs=1e-4), 4.5)


def test_collinear_weights_are_handled_by_rank():
    kidney = load("kidney")
    redundant = ["logrank", "crossing", "logrank", FlemingHarrington(0, 1), lambda table: 0]
    test = MultiDirectionLogRankTest(redundant, resampler="asymptotic").fit(*kidney)
    assert (test.statistic_, test.df_) == (close(11.11833979), 2)
    single = MaxComboTest(["logrank", "logrank", lambda table: 0]).fit(*kidney)
    assert single.p_value_ == close(LogRankTest().fit(*kidney).p_value_)


def test_components_are_the_single_tests():
    test = MaxComboTest(["gehan", "logrank", "crossing"], "less").fit(*load("kidney"))
    alone = [LogRankTest(weight).fit(*load("kidney")).z_ for weight in test.weights]
    assert test.components_["z"].tolist() == close(alone)
    assert test.components_["driver"].tolist() == [z == min(alone) for z in alone]


@pytest.mark.parametrize("name", ["kidney", "gastric", "bmt", "rats"])
def test_bic_picks_the_best_nested_dimension(name):
    y, groups = load(name)
    nested = [NeymanSmoothTest(size, resampler=ONCE).fit(y, groups) for size in range(1, 6)]
    best = max(nested, key=lambda test: test.statistic_ - test.df_ * np.log(len(y)))
    test = NeymanSmoothTest("bic", resampler=ONCE).fit(y, groups)
    assert (test.n_components_, test.df_, test.statistic_) == (best.n_components, best.df_, close(best.statistic_))
    assert len(test.components_) == best.n_components


def test_two_stage_p_value():
    level = 1 - np.sqrt(0.95)
    crossing, proportional = TwoStageTest().fit(*load("gastric")), TwoStageTest().fit(*load("rats"))
    assert (crossing.stage_, crossing.p_value_) == (2, close(level + crossing.stage_p_values_[1] * (1 - level)))
    log_rank = LogRankTest(resampler=Permutation(random_state=0)).fit(*load("rats"))
    assert (proportional.stage_, proportional.p_value_) == (1, log_rank.p_value_)


def yang_prentice_equations(log_ratios, y, groups):
    short, long = np.exp(-log_ratios)
    odds_at, integral, cumulative = {-1: 0.0}, 0.0, 0.0
    for time in plain.event_times(y):
        first, second = (plain.events(part, time) / plain.at_risk(y, time) for part in plain.split(y, groups))
        integral += np.exp(-cumulative) * (first + short * second)
        cumulative += first + long * second
        odds_at[time] = integral * np.exp(min(cumulative, 300))
    sums = np.zeros(2)
    for event, time in plain.split(y, groups)[1]:
        odds = odds_at[max(t for t in odds_at if t <= time)]
        scale = short + long * odds
        sums += (odds - event * short) / scale, np.log(scale / short) / long - (event * long + 1) * odds / scale
    return sums


@pytest.mark.parametrize("name", ["gastric", "kidney", "alloauto", "rats"])
def test_yang_prentice_solves_its_equations_or_warns(name):
    with warnings.catch_warnings(record=True, action="always") as raised:
        test = YangPrenticeTest(resampler="asymptotic").fit(*load(name))
    bound = np.log(100)
    best = optimize.least_squares(yang_prentice_equations, [0, 0], bounds=(-bound, bound), args=load(name))
    ours = np.linalg.norm(yang_prentice_equations(np.log(test.hazard_ratios_.to_numpy()), *load(name)))
    assert ours <= np.linalg.norm(best.fun) + 1e-6
    assert any(warning.category is ConvergenceWarning for warning in raised) == (ours > 1e-5)


@pytest.mark.parametrize(
    "make",
    [
        lambda weight: LogRankTest(weight, "less"),
        lambda weight: TrendTest(weight, alternative="less"),
        lambda weight: RenyiTest(weight, "less"),
        lambda weight: MaxComboTest(["logrank", weight], "less"),
        lambda weight: MultiDirectionLogRankTest([weight], resampler=ONCE),
        lambda weight: LateLogRankTest(10, weight, "less"),
    ],
)
def test_a_weight_that_turns_negative_names_no_winner(make):
    crossing, gehan = (make(weight).fit(*load("gastric")).summary().to_csv() for weight in ("crossing", "gehan"))
    assert "chemo" in gehan
    assert "chemo" not in crossing


def test_the_late_log_rank_test_speaks_of_hazards():
    summary = LateLogRankTest(255, alternative="greater").fit(*load("gastric")).summary()
    assert summary["alternative"].item() == "chemo+radiation has a lower hazard than chemo, after 255"


@pytest.mark.parametrize("resampler", [Permutation, ConditionalBootstrap])
@pytest.mark.parametrize(
    ("sizes", "options", "n_strata"),
    [
        ([40] * 6, {}, 1),
        ([5, 9, 30, 3], {"step": 0.2}, 1),
        ([30] * 5, {"follow_up": [0.1, 1, 4, 4, 9]}, 3),
        ([4] * 4, {}, 4),
    ],
)
def test_searching_the_cuts_finds_the_best_of_them_all(resampler, sizes, options, n_strata):
    observed = read_sample(*trial(0, sizes, **options), strata=np.arange(sum(sizes)) % n_strata).table()
    batch = resampler(99)._prepare(Source(observed))[0].draw(np.random.default_rng(0), range(99))
    assert search_cuts(0.1, batch) == pytest.approx(evaluate_cuts("logrank", 0.1, batch).best, rel=1e-9)
