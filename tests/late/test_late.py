import numpy as np
import pandas as pd
import pytest
from hypothesis import assume, given
from scipy import optimize, stats

from sksurvtest import (
    FixedTimeTest,
    LateCombinationTest,
    LateLogRankTest,
    LogRankTest,
    MultiTest,
    PairwiseTest,
    PseudoValueRegressionTest,
    PseudoValueTest,
    WeightedKaplanMeierTest,
    make_survival,
    pseudo_values,
)
from sksurvtest.simulation import PowerStudy, scenarios
from tests import plain
from tests.data import frame, load, rejection_limit, small_samples


def close(expected):
    return pytest.approx(expected, rel=1e-8, abs=1e-8)


@given(small_samples())
def test_pseudo_values_equal_leave_one_out(data):
    times = np.unique([0, *data[0]["time"], data[0]["time"].max() / 2])
    assert pseudo_values(data[0], times) == close(plain.pseudo_values(data[0], times))


@pytest.mark.parametrize("last", [[(4, 0), (5, 1)], [(5, 1), (5, 1)], [(5, 1), (5, 0)], [(4, 1), (5, 1)]])
def test_pseudo_values_when_the_last_subject_fails(last):
    y = make_survival(*zip((1, 1), (2, 0), (2, 1), (2, 1), *last, strict=True))
    assert pseudo_values(y, [2, 4.5, 5]) == close(plain.pseudo_values(y, [2, 4.5, 5]))


def test_pseudo_values_beyond_follow_up():
    with pytest.raises(ValueError, match="usable range is 0 to 28.5"):
        pseudo_values(load("kidney")[0], [3, 30])


@given(small_samples(min_size=3))
def test_pseudo_value_score(data):
    y, groups = data
    times = [time for time in plain.event_times(y) if time > 0 and plain.survival(y, time) > 0]
    assume(times)
    values = plain.pseudo_values(y, times)
    means = values.mean(axis=0)
    terms = (groups - groups.mean()) * ((values - means) @ (means * np.log(means)))
    assert PseudoValueTest().fit(y, groups).z_ == close(plain.standardized(-terms.sum(), terms @ terms))


@given(small_samples())
def test_weighted_kaplan_meier(data):
    y, parts, t0 = data[0], plain.split(*data), 1
    end = int(plain.event_times(y)[-1])
    assume(t0 < end and min(part["time"].max() for part in parts) >= t0)
    reversed_flags = [make_survival(part["time"], ~part["event"]) for part in parts]

    def area(part, start):
        total = 0
        for time in range(int(max(start, t0)), end):
            uncensored = np.array([plain.survival(flags, time) for flags in reversed_flags])
            if uncensored.all():
                total += len(y) * uncensored.prod() / (uncensored @ list(map(len, parts))) * plain.survival(part, time)
        return total

    variance = sum(
        area(p, t) ** 2 * plain.events(p, t) / plain.at_risk(p, t) ** 2 for p in parts for t in plain.event_times(p)
    )
    test = WeightedKaplanMeierTest(t0, resampler="asymptotic").fit(*data)
    assert test.z_ == close(plain.standardized(area(parts[1], 0) - area(parts[0], 0), variance))


@pytest.mark.parametrize("method", ["ols", "sposto", "quadratic", "max"])
def test_with_no_events_on_one_side_the_other_stands_alone(method):
    kidney = load("kidney")
    assert LateCombinationTest(0.1, method).fit(*kidney).p_value_ == close(0.1117351687)  # the log-rank test
    if method != "sposto":
        parts = plain.split(*kidney)
        steps = [np.array([(plain.events(p, t), plain.at_risk(p, t)) for t in plain.event_times(p)]).T for p in parts]
        z = (sum(np.divide(*steps[0])) - sum(np.divide(*steps[1]))) / np.sqrt(sum(sum(d / n**2) for d, n in steps))
        assert LateCombinationTest(27, method).fit(*kidney).p_value_ == close(2 * stats.norm.sf(abs(z)))


def test_the_larger_of_two_independent_parts():
    test = LateCombinationTest(4.5, "max").fit(*load("kidney"))
    assert test.p_value_ == close(1 - (1 - 2 * stats.norm.sf(2.926327384)) ** 2)
    assert test.summary()["favours"].item() == "surgical at t0, percutaneous after (hazard only)"


@pytest.mark.parametrize("cls", [LateLogRankTest, PseudoValueTest, WeightedKaplanMeierTest, PseudoValueRegressionTest])
def test_errors_name_the_usable_range_of_t0(cls):
    with pytest.raises(ValueError, match="usable range of t0 is 0 to before 26.5"):
        cls(t0=27).fit(*load("kidney"))


@pytest.mark.parametrize("time_varying", [False, True])
def test_regression_against_least_squares_with_a_numerical_sandwich(time_varying):
    (y, groups), table, times = load("bmt"), frame("bmt"), [200, 500]
    outcomes = plain.pseudo_values(y, times)
    indicators = np.column_stack([groups == "AML-high", groups == "AML-low"])

    def residuals(b):
        effects = indicators @ b[2:-2].reshape(-1, 2).T
        return (
            outcomes - np.exp(-np.exp(b[:2] + effects + (table[["age", "mtx"]] @ b[-2:]).to_numpy()[:, None]))
        ).ravel()

    fit = optimize.least_squares(residuals, np.zeros(8 if time_varying else 6), "3-point", xtol=1e-14, ftol=1e-14)
    by_subject = (fit.jac * fit.fun[:, None]).reshape(len(y), 2, -1).sum(axis=1) @ np.linalg.inv(fit.jac.T @ fit.jac)
    covariance = by_subject.T @ by_subject
    covariates = table[["age"]].assign(mtx=pd.Categorical(table["mtx"].map({0: "no", 1: "yes"}), ["no", "?", "yes"]))
    test = PseudoValueRegressionTest(times=times, time_varying=time_varying).fit(y, groups, covariates=covariates)
    assert test.coefficients_.index[-2:].tolist() == ["age", "mtx[yes]"]
    assert test.coefficients_["estimate"].tolist() == pytest.approx(fit.x, abs=1e-5)
    assert test.coefficients_["std_error"].tolist() == pytest.approx(np.sqrt(covariance.diagonal()), rel=1e-4)
    assert test.statistic_ == pytest.approx(
        fit.x[2:-2] @ np.linalg.solve(covariance[2:-2, 2:-2], fit.x[2:-2]), rel=1e-4
    )
    if time_varying:
        change = np.hstack([np.zeros((2, 2)), np.eye(2), -np.eye(2), np.zeros((2, 2))])
        wald = change @ fit.x @ np.linalg.solve(change @ covariance @ change.T, change @ fit.x)
        assert test.constancy_p_value_ == pytest.approx(stats.chi2.sf(wald, 2), rel=1e-4)


def test_a_count_of_times_means_quantiles_of_the_late_events():
    y = make_survival([*range(1, 15), 20, 20], [1] * 14 + [0, 0])
    assert PseudoValueRegressionTest(t0=2, times=3).fit(y, np.arange(16) % 2).times_.tolist() == [5, 8, 11]


@pytest.mark.parametrize(
    ("extra", "message"),
    [
        (lambda table: 12 * table["age"] + 1, "'extra' is collinear with 'age'"),
        (lambda table: table["group"] == "AML-low", r"'extra' is collinear with 'group\[AML-low\]'"),
        (lambda table: 0.1, "'extra' is constant"),
        (lambda table: table["time"] > 1500, "did not converge.*'extra'"),
        (lambda table: table["age"].where(table["age"] > 10), r"covariates\['extra'\] is missing"),
        (lambda table: table["time"].astype(str), "categorical with 1\\d\\d level"),
    ],
)
def test_bad_covariates_are_named(extra, message):
    table = frame("bmt").assign(extra=extra)
    with pytest.raises(ValueError, match=message):
        PseudoValueRegressionTest().fit(*load("bmt"), covariates=table[["age", "extra"]])


def test_covariates_reach_the_regression_through_compositions():
    (y, groups), age = load("bmt"), frame("bmt")["age"].to_numpy()
    regression = PseudoValueRegressionTest(times=[365, 540, 730])
    battery = MultiTest([("gee", regression), LogRankTest()], resampler="separate").fit(y, groups, covariates=age)
    assert battery.named_tests_.gee.statistic_ == pytest.approx(16.09479293, abs=1.6e-4)  # geepack
    pairs, keep = PairwiseTest(regression).fit(y, groups, covariates=age), groups != "ALL"
    assert (
        pairs.p_values_["AML-high", "AML-low"] == regression.fit(y[keep], groups[keep], covariates=age[keep]).p_value_
    )
    with pytest.raises(ValueError, match="PseudoValueTest does not take covariates"):
        PseudoValueTest(365).fit(y, groups, covariates=age)


def test_early_differences_fool_the_log_rank_test_but_not_these():
    late = {method: LateCombinationTest(24, method) for method in ("ols", "sposto", "quadratic", "max")}
    late |= {"log-rank": LateLogRankTest(24), "fixed": FixedTimeTest(48), "pseudo": PseudoValueTest(24)}
    late |= {"area": WeightedKaplanMeierTest(24), "regression": PseudoValueRegressionTest(24, 3)}
    equal_from_24 = {"d": scenarios["logan-d"].with_n(100)}
    rates = PowerStudy(late, equal_from_24, 500, random_state=0, n_resamples=39).run().summary()
    assert (rates <= rejection_limit(500)).all(axis=None), rates
    # The ordinary test's bias is small beside its noise until the trial is large.
    large = {"d": scenarios["logan-d"].with_n(2000)}
    rates = PowerStudy({"all": LogRankTest(), "late": late["ols"]}, large, 500, random_state=0).run().summary()
    assert rates["late"].item() <= rejection_limit(500) < rates["all"].item()
