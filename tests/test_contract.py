"""The contract of every test. A new class is covered by being exported."""

import inspect
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from joblib import parallel_config
from sklearn.base import clone
from sklearn.exceptions import NotFittedError

import sksurvtest
from sksurvtest import (
    BaseSurvivalTest,
    Bootstrap,
    ConditionalBootstrap,
    LogRankTest,
    MultiplierBootstrap,
    MultiTest,
    PairwiseTest,
    Permutation,
    make_survival,
)
from sksurvtest.calibration.refusals import TAKERS
from sksurvtest.design.source import Source
from sksurvtest.reading.arguments import read_sample
from tests.data import TEST_CLASSES, build, tags, trial

pytestmark = pytest.mark.filterwarnings("ignore:The no-crossings check", "ignore:The Yang-Prentice")

RESAMPLERS = [Permutation, Bootstrap, ConditionalBootstrap, MultiplierBootstrap]
Y, GROUPS = trial(1, (25, 30), rates=(1.5, 0.8), step=0.05)


@pytest.fixture(params=[*TEST_CLASSES, MultiTest, PairwiseTest], ids=lambda cls: cls.__name__)
def comparison(request):
    return PairwiseTest(LogRankTest()) if request.param is PairwiseTest else build(request.param)


@pytest.fixture(params=TEST_CLASSES, ids=lambda cls: cls.__name__)
def cls(request):
    return request.param


def result(test, *data, **columns):
    test = clone(test).fit(*data, **columns)
    return test.statistic_, test.p_value_


def supports(cls, resampler):
    return tags(cls).resamples and (tags(cls).multipliers or resampler is not MultiplierBootstrap)


def test_estimator_protocol(comparison):
    before = comparison.get_params()
    assert comparison.fit(Y, GROUPS) is comparison
    assert repr(comparison.get_params()) == repr(before)
    assert not hasattr(clone(comparison), "p_value_")
    assert comparison.set_params(group_order=[1, 0]).group_order == [1, 0]
    assert type(comparison).__name__ in comparison._repr_html_()
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(comparison)).summary(), comparison.summary())


def test_fitted_attributes(comparison):
    y, groups = Y.copy(), GROUPS.copy()
    y.flags.writeable = groups.flags.writeable = False
    comparison.fit(y, groups)
    assert type(comparison.statistic_) is float
    assert type(comparison.p_value_) is float
    assert 0 < comparison.p_value_ <= 1
    assert (comparison.groups_.tolist(), comparison.n_samples_) == ([0, 1], 55)
    assert comparison.n_events_ == comparison.group_summary_["n_events"].sum() == Y["event"].sum()
    assert list(comparison.summary())[:4] == ["statistic", "p_value", "calibration", "alternative"]


def test_no_results_before_a_fit_or_after_a_failed_one(comparison):
    for _ in range(2):
        for method in (comparison.summary, comparison.plot):
            with pytest.raises(NotFittedError):
                method()
        assert not [name for name in dir(comparison) if name[0] != "_" == name[-1] and hasattr(comparison, name)]
        comparison.fit(Y, GROUPS)
        with pytest.raises(ValueError, match="one group"):
            comparison.fit(Y, np.zeros(len(Y)))


def test_results_keep_the_parameters_of_their_fit(comparison):
    def results():
        names = [name for name in dir(comparison) if name[0] != "_" == name[-1] and hasattr(comparison, name)]
        values = [comparison.summary(), *(getattr(comparison, name) for name in names)]
        return [value.to_csv() if hasattr(value, "to_csv") else repr(value) for value in values]

    comparison.fit(Y, GROUPS)
    before = results()
    changes = {"alternative": "less", "alpha": 1e-9, "confidence_level": 0.5, "t0": 0.25, "contrast": "ratio"}
    changes |= {"weight": "crossing", "method": "max", "test__alternative": "less"}
    comparison.set_params(**{name: changes[name] for name in changes.keys() & comparison.get_params()})
    assert results() == before


def test_every_parameter_is_checked_in_fit_and_named(comparison):
    for name in inspect.signature(type(comparison)).parameters:
        broken = clone(comparison).set_params(**{name: "nonsense"})
        with pytest.raises((ValueError, TypeError), match=name):
            broken.fit(Y, GROUPS)


def test_row_order_and_label_names_do_not_matter(comparison):
    order = np.random.default_rng(0).permutation(len(Y))
    labels = np.array(["control", "drug"])[GROUPS]
    assert result(comparison, Y[order], labels[order].tolist()) == pytest.approx(result(comparison, Y, GROUPS))


@pytest.mark.parametrize("unit", [1e-300, 365.25, 1e300])
def test_time_units_do_not_matter(cls, unit):
    rescaled = make_survival(Y["time"] * unit, Y["event"])
    assert result(build(cls, unit=unit), rescaled, GROUPS) == pytest.approx(result(build(cls), Y, GROUPS), rel=1e-9)


def test_counts_equal_repeated_rows(comparison):
    counts = np.random.default_rng(0).integers(0, 4, len(Y))
    repeated = result(comparison, Y.repeat(counts), GROUPS.repeat(counts))
    assert result(comparison, Y, GROUPS, sample_weight=counts) == pytest.approx(repeated, rel=1e-8, abs=0)
    with pytest.raises(ValueError, match="sample_weight is fractional"):
        comparison.fit(Y, GROUPS, sample_weight=counts / 2)


def test_direction(cls):
    if "alternative" not in inspect.signature(cls).parameters:
        return
    y, groups = trial(2, (60, 60), rates=(1.5, 0.4))  # the second group survives longer
    greater, less = (build(cls, alternative=side).fit(y, groups) for side in ("greater", "less"))
    supported, contradicted = (less, greater) if cls is sksurvtest.NoCrossingsTest else (greater, less)
    assert supported.p_value_ < 0.05 < 0.4 < contradicted.p_value_
    assert getattr(greater, "z_", 1) > 0
    assert "1" in greater.summary()["alternative"].iloc[0]
    swapped = build(cls, alternative="less", group_order=[1, 0]).fit(y, groups)
    assert abs(swapped.statistic_) == pytest.approx(abs(greater.statistic_), rel=1e-6)


def test_strata_and_more_groups_are_honoured_or_refused(cls):
    strata = np.arange(len(Y)) % 2
    if cls.__name__ in TAKERS["strata"].replace(",", "").split():
        assert result(build(cls), Y, GROUPS, strata=strata)[0] != result(build(cls), Y, GROUPS)[0]
        assert result(build(cls), Y, GROUPS, strata=0 * strata) == pytest.approx(result(build(cls), Y, GROUPS))
    else:
        with pytest.raises(ValueError, match="does not take strata"):
            build(cls).fit(Y, GROUPS, strata=strata)
    three = trial(3, (20, 20, 20))
    if tags(cls).max_groups == 2:
        with pytest.raises(ValueError, match="compares two groups"):
            build(cls).fit(*three)
    else:
        assert len(build(cls).fit(*three).group_summary_) == 3


@pytest.mark.parametrize("resampler", RESAMPLERS)
def test_each_resampler_alone_in_parallel_and_in_a_battery(cls, resampler, monkeypatch):
    monkeypatch.setattr("sksurvtest.resampling.resampler._BATCH_COUNTS", 2000)  # several batches
    test = build(cls, resampler=resampler(79, random_state=5))
    if not supports(cls, resampler):
        with pytest.raises(ValueError, match="asymptotic only|no linear form"):
            test.fit(Y, GROUPS)
        return
    test.fit(Y, GROUPS)
    assert (test.calibration_, test.null_distribution_.shape) == (resampler.name, (79,))
    assert test.p_value_se_ == pytest.approx(np.sqrt(test.p_value_ * (1 - test.p_value_) / 79))
    with parallel_config(backend="threading"):
        parallel = clone(test).set_params(resampler__n_jobs=2).fit(Y, GROUPS)
    battery = MultiTest([("other", LogRankTest("gehan")), ("it", build(cls))], resampler=test.resampler)
    for twin in (parallel, battery.fit(Y, GROUPS).named_tests_["it"]):
        assert twin.p_value_ == test.p_value_
        np.testing.assert_array_equal(twin.null_distribution_, test.null_distribution_)


@pytest.mark.parametrize("resampler", [Permutation, Bootstrap, ConditionalBootstrap])
def test_a_replicate_equals_the_statistic_of_that_data_set(cls, resampler):
    """A resample has times at which nobody fails, and these must not matter."""
    if not supports(cls, resampler):
        return
    observed = read_sample(Y, GROUPS).table()
    batch = resampler()._prepare(Source(observed))[0].draw(np.random.default_rng(0), range(6))
    test = build(cls).fit(Y, GROUPS)
    cells = make_survival(np.tile(observed.grid.cell_times, 2), np.tile(observed.grid.is_event, 2))
    for counts, replicate in zip(batch.counts, test.compute_statistic(batch), strict=True):
        alone = read_sample(cells, np.repeat([0, 1], counts.shape[1]), sample_weight=counts.ravel() * 1).table()
        assert replicate == pytest.approx(test.compute_statistic(alone)[0], rel=1e-6, abs=1e-9)


def test_multipliers_agree_with_permutations_in_a_large_sample(cls):
    if not supports(cls, MultiplierBootstrap):
        return
    y, groups = trial(4, (150, 150), follow_up=np.inf, step=0.1)
    y = make_survival(np.minimum(y["time"], 1.2), y["time"] <= 1.2)
    permuted, multiplied = (
        build(cls, resampler=kind(999, random_state=0)).fit(y, groups).null_distribution_
        for kind in (Permutation, MultiplierBootstrap)
    )
    assert np.mean(multiplied > np.quantile(permuted, 0.8)) == pytest.approx(0.2, abs=0.06)  # 3.4 standard errors


EXTREME_TIMES = [0.0, 1e-300, 0.25, 0.5, 0.5 + 1e-12, 1.0, 2.0, 1e300]


@st.composite
def degenerate_data(draw):
    """All times tied, one event, disjoint follow-up, groups of one, extreme times and huge counts."""
    n = draw(st.integers(2, 12))

    def column(values):
        return np.array(draw(st.lists(st.sampled_from(values), min_size=n, max_size=n)))

    times = column(draw(st.lists(st.sampled_from(EXTREME_TIMES), min_size=1, max_size=8)))
    groups = column(draw(st.sampled_from([[0, 1], [0, 1, 2]])))
    events = column(draw(st.sampled_from([[True], [True, False], [True, False, False, False]])))
    groups[:2], events[draw(st.integers(0, n - 1))] = [0, 1], True
    columns = {
        "sample_weight": column([1, 2, 30, 10**6, 10**13]) if draw(st.booleans()) else None,
        "strata": column([0, 1]) if draw(st.integers(0, 5)) == 5 else None,
    }
    return make_survival(np.sort(times) if draw(st.booleans()) else times, events), groups, columns


@pytest.mark.parametrize("cls", [*TEST_CLASSES, MultiTest], ids=lambda cls: cls.__name__)
@given(degenerate_data(), st.sampled_from([None, *RESAMPLERS]), st.sampled_from(["two-sided", "greater"]))
def test_degenerate_data_give_a_result_or_our_own_error(cls, data, resampler, alternative):
    test = build(cls) if resampler is None else build(cls, resampler=resampler(39, random_state=0))
    if alternative != "two-sided" and "alternative" in test.get_params():
        test.alternative = alternative
    try:
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            test.fit(*data[:2], **data[2])
    except ValueError as error:
        origin = inspect.trace(0)[-1]
        assert "sksurvtest" in origin.frame.f_globals["__name__"]
        assert str(error).endswith("."), error  # NumPy's messages are not sentences
        assert "not finite" not in str(error)
        assert "likelihood equations" not in str(error)
    else:
        assert np.isfinite(test.statistic_)
        assert 0 < test.p_value_ <= 1
        assert test.summary()["p_value"].notna().all()


def test_a_users_own_test_works_everywhere():
    class EventRate(BaseSurvivalTest):
        def compute_statistic(self, table):
            return np.ptp(table.events.sum(axis=-1) / table.at_risk.sum(axis=-1), axis=1)

    three = trial(0, (30, 30, 30), rates=(1, 1, 4))
    assert EventRate().fit(*three).p_value_ < 0.01
    assert MultiTest([EventRate(), LogRankTest()], resampler=Bootstrap(199, 0)).fit(*three).p_value_ < 0.05
    assert PairwiseTest(EventRate()).fit(*three).summary()["reject"].tolist() == [False, True, True]
    with pytest.raises(ValueError, match="no asymptotic distribution"):
        EventRate(resampler="asymptotic").fit(*three)


@pytest.mark.parametrize(
    ("statistic", "message"),
    [
        (lambda table: table.events.sum(), "one value for each"),
        (lambda table: np.full(len(table.events), np.nan), "not finite on these data"),
        (lambda table: np.full(len(table.events), np.nan if len(table.events) > 1 else 1), "of the resamples"),
    ],
)
def test_a_faulty_statistic_is_reported(statistic, message):
    faulty = type("Faulty", (BaseSurvivalTest,), {"compute_statistic": lambda self, table: statistic(table)})
    with pytest.raises(ValueError, match=message):
        faulty().fit(Y, GROUPS)


def test_an_interrupt_stops_at_once_and_leaves_no_results():
    calls = []

    def impatient(table):
        calls.append(table)
        if len(calls) == 3:
            raise KeyboardInterrupt
        return 1.0

    test = LogRankTest(impatient, resampler=Permutation(1_000_000))
    with pytest.raises(KeyboardInterrupt):
        test.fit(Y, GROUPS)
    assert len(calls) == 3
    assert not hasattr(test, "statistic_")
