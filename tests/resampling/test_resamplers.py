import itertools
import math
import sys
import tracemalloc
from collections import Counter

import numpy as np
import pytest
from scipy import stats

from sksurvtest import (
    Bootstrap,
    ConditionalBootstrap,
    LogRankTest,
    MultiplierBootstrap,
    MultiTest,
    NoCrossingsTest,
    Permutation,
    SurvivalDifferenceBand,
    make_survival,
)
from sksurvtest.design.source import Source
from sksurvtest.reading.arguments import read_sample
from sksurvtest.resampling.membership import members_by_coins, members_by_keys
from tests import plain
from tests.data import load, trial


def draw(resampler, n, y, groups, **columns):
    observed = read_sample(y, groups, **columns).table()
    return observed, resampler(1)._prepare(Source(observed))[0].draw(np.random.default_rng(0), range(n))


@pytest.mark.parametrize(
    ("groups", "strata"),
    [("0001111", "0000000"), ("0011222", "0000000"), ("0110102", "0001111"), ("0101110", "0011223")],
)
def test_exact_enumeration_equals_brute_force(groups, strata):
    groups, strata = (np.array(list(map(int, column))) for column in (groups, strata))
    y = make_survival([1, 2, 2, 4, 3, 5, 2], [1, 1, 0, 1, 1, 0, 1])
    assignments = {
        labels
        for labels in itertools.permutations(groups)
        if Counter(zip(labels, strata, strict=True)) == Counter(zip(groups, strata, strict=True))
    }
    null = [plain.chi_square(plain.increments(y, np.array(labels), strata=strata)) for labels in assignments]
    test = LogRankTest(resampler=Permutation(len(null))).fit(y, groups, strata=strata)
    assert np.sort(test.null_distribution_) == pytest.approx(np.sort(null))
    assert test.p_value_ == np.mean(np.array(null) >= test.statistic_ - 1e-9)
    assert test.p_value_se_ == 0


@pytest.mark.parametrize("strata", [None, [0, 0, 0, 0, 1, 1]])
def test_random_permutations_are_uniform(strata):
    _, batch = draw(Permutation, 18_000, make_survival(range(6), [1] * 6), [0, 1, 2, 2, 0, 1], strata=strata)
    seen = Counter(map(tuple, batch.counts.argmax(axis=1)))
    assert len(seen) == (90 if strata is None else 24)
    assert stats.chisquare(list(seen.values())).pvalue > 0.001


@pytest.mark.parametrize("sizes", [(4, 4), (2, 7), (6, 3), (1, 600), (600, 1)])
def test_coin_tosses_give_every_split_equally_often(sizes):
    members = members_by_coins(np.array(sizes), 20_000, np.random.default_rng(0))
    assert (members.sum(axis=-1) == sizes).all()
    assert (members.sum(axis=1) == 1).all()
    seen = Counter(row.tobytes() for row in members[:, 0])
    assert len(seen) == math.comb(sum(sizes), sizes[0])
    assert stats.chisquare(list(seen.values())).pvalue > 0.001


def test_permutations_of_large_groups_follow_the_limit_law():
    test = LogRankTest(resampler=Permutation(5000, 0)).fit(*trial(0, (300, 500)))
    assert stats.kstest(test.null_distribution_, stats.chi2(1).cdf).pvalue > 0.001


def test_tied_keys_are_drawn_again():
    class CoarseKeys:
        bit_generator = property(lambda self: self)
        source = np.random.default_rng(0)

        def random_raw(self, size):
            return self.source.integers(6, size=2 * size, dtype=np.uint32).view(np.uint64)

    members = members_by_keys(np.array([2, 3]), 5000, CoarseKeys())
    assert (members.sum(axis=-1) == [2, 3]).all()
    assert stats.chisquare(list(Counter(map(tuple, members[:, 0])).values())).pvalue > 0.001


@pytest.mark.parametrize("count", [1, 1000], ids=["by subject", "by halving"])
def test_what_each_resampler_puts_in_each_cell(count):
    y, groups = make_survival([1, 1, 2, 3, 1, 2, 4, 4], [1, 0, 0, 1, 1, 1, 0, 0]), np.repeat([0, 1], 4)
    # The cells: event at 1, censored at 1, event at 2, censored at 2, event at 3, censored at 4.
    pooled = np.array([[2, 1, 1, 1, 1, 2]] * 2) / 8
    # Pooled hazards 1/4, 1/5 and 1/3; the first group's censoring hazards are 1/3 and 1/2.
    conditional = np.array([[1 / 4, 1 / 4, 1 / 10, 1 / 5, 1 / 15, 2 / 15], [1 / 4, 0, 3 / 20, 0, 1 / 5, 2 / 5]])
    size = 4 * count
    for resampler, chances in [(Permutation, pooled), (Bootstrap, pooled), (ConditionalBootstrap, conditional)]:
        _, batch = draw(resampler, 20_000, y, groups, sample_weight=[count] * 8)
        variance = size * chances * (1 - chances) * (size / (2 * size - 1) if resampler is Permutation else 1)
        assert (batch.counts.sum(axis=-1) == size).all()
        assert (np.abs(batch.counts.mean(axis=0) - size * chances) <= 4 * np.sqrt(variance / 20_000)).all()
        assert batch.counts.var(axis=0) == pytest.approx(variance, rel=0.05)


@pytest.mark.parametrize("resampler", [Permutation, Bootstrap, ConditionalBootstrap])
def test_resampling_stays_within_strata(resampler):
    observed, batch = draw(resampler, 50, *trial(0, (20, 20, 20), step=0.2), strata=np.arange(60) % 7)
    totals = observed.grid.cell_strata.totals
    assert (totals(batch.counts) == totals(observed.counts)).all()
    assert (batch.counts != observed.counts).any()


@pytest.mark.parametrize("sizes", [(10, 30), (10, 15, 20, 8)])
def test_multiplier_scores_are_exactly_chi_square(sizes):
    test = LogRankTest("gehan", resampler=MultiplierBootstrap(20_000, 0))
    test.fit(*trial(0, sizes, step=0.25), strata=np.arange(sum(sizes)) % 2)
    assert stats.kstest(test.null_distribution_, stats.chi2(len(sizes) - 1).cdf).pvalue > 0.001


def test_worker_processes_give_the_same_result():
    one, two = (MultiTest(resampler=Permutation(4999, 3, n_jobs)).fit(*load("kidney")) for n_jobs in (1, 2))
    np.testing.assert_array_equal(one.null_distribution_, two.null_distribution_)


@pytest.mark.parametrize("cls", [SurvivalDifferenceBand, NoCrossingsTest])
def test_more_resamples_are_advised_only_where_they_exist(cls):
    data = make_survival([1, 3, 1, 2, 3], [1, 0, 1, 1, 0]), [0, 0, 1, 1, 1]
    with pytest.raises(ValueError, match="The 10 possible assignments"):
        cls(resampler=Permutation()).fit(*data)
    with pytest.raises(ValueError, match="Raise n_resamples to at least 19"):
        cls(resampler=Bootstrap(10)).fit(*data)


def test_seeds():
    def null(random_state):
        return LogRankTest(resampler=Bootstrap(20, random_state)).fit(*load("kidney")).null_distribution_.tolist()

    assert null(1) == null(1) != null(2)
    assert null(None) != null(None)
    assert null(np.random.default_rng(1)) == null(np.random.default_rng(1))
    assert null(np.random.RandomState(1)) == null(np.random.RandomState(1))


def test_memory_does_not_grow_with_resamples():
    data, peaks = trial(0, (500, 500)), []
    for n_resamples in (500, 10_000):
        tracemalloc.start()
        LogRankTest(resampler=Permutation(n_resamples, 0)).fit(*data)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < peaks[0] + 10_000 * 8 * 8


@pytest.mark.parametrize(
    ("progress", "terminal", "quiet_seconds", "shown"),
    [
        (True, False, 9, True),
        (False, True, 0, False),
        ("auto", False, 0, False),
        ("auto", True, 0, True),
        ("auto", True, 9, False),
    ],
)
def test_progress_bar(progress, terminal, quiet_seconds, shown, capsys, monkeypatch):
    monkeypatch.setattr("sksurvtest.core.progress._QUIET_SECONDS", quiet_seconds)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    LogRankTest(resampler=Permutation(99, progress=progress)).fit(*load("kidney"))
    assert ("resamples" in capsys.readouterr().err) == shown
