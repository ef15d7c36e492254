import pickle
import re
import sys

import numpy as np
import pytest
from hypothesis import given
from sklearn.base import clone

from sksurvtest import (
    FixedTimeTest,
    LogRankTest,
    MaxComboTest,
    MultiTest,
    PairwiseTest,
    Permutation,
    RMSTTest,
    SurvivalDifferenceBand,
    SurvivalReport,
    TrendTest,
    __version__,
    make_survival,
)
from sksurvtest.calibration.choice import Settings
from sksurvtest.core.saving import save
from sksurvtest.effects.medians import median_of
from sksurvtest.presentation.conclusion import _when
from sksurvtest.presentation.methods import name_of
from sksurvtest.simulation import scenarios
from tests.data import TEST_CLASSES, frame, load, small_samples, trial

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def fit(y, groups, report=None, **columns):
    return (report or SurvivalReport())._fit_columns(y, groups, Settings(199), **columns)


def sentences(report):
    return re.split(r"(?<=\.) (?=[A-Z])", report.conclusion_.split("\n\n")[0])


def test_each_groups_estimates():
    summary = fit(*load("bmt"), SurvivalReport(times=[500])).summary()  # R's survfit
    expected = [[0.4393592677, 0.2782211046, 0.5893626523], [0.2888888889, 0.1659322387, 0.4238363286]]
    assert summary.filter(like="survival_at_500").to_numpy()[:2] == pytest.approx(np.array(expected))
    assert summary["median_follow_up"].tolist() == [1330, 2024, 1568]


@pytest.mark.parametrize(("curve", "median"), [([0.8, 0.4, 0.1], 2), ([0.5, 0.5, 0.1], 2.5), ([0.9, 0.8, 0.6], np.inf)])
def test_medians(curve, median):
    assert median_of(np.array([1, 2, 4]), np.array(curve)) == median


def test_the_gastric_trial():
    report = SurvivalReport().fit(*load("gastric"))
    periods = report.significant_intervals_
    assert report.p_value_ == MultiTest().fit(*load("gastric")).p_value_
    assert (
        list(periods[["start", "stop"]].itertuples(index=False))
        == SurvivalDifferenceBand().fit(*load("gastric")).significant_intervals_
    )
    assert (set(periods["ahead"]), len(report.crossing_times_)) == ({"chemo"}, 1)
    assert sentences(report)[1].startswith("Survival was higher with chemo than with chemo+radiation from time 193")
    assert "the ratio changes over time" in sentences(report)[3]
    assert all(
        text in report.conclusion_
        for text in ("9,999 permutation resamples (seed 0)", "Liu and Yin, 2017", __version__)
    )
    assert pickle.loads(pickle.dumps(report)).conclusion_ == report.conclusion_
    assert len(report.plot().figure_.axes) == 4


def test_it_claims_no_more_than_was_shown():
    equal = fit(*trial(0, (100, 100)))
    assert "not evidence that the curves are the same" in sentences(equal)[0]
    assert "higher" not in equal.conclusion_
    assert "No period in which one group is ahead" in sentences(fit(*load("kidney")))[1]
    harmed = fit(*scenarios["freidlin-korn"].sample(0), SurvivalReport(MaxComboTest(alternative="greater")))
    assert "1 has a lower hazard than 0 in some period" in sentences(harmed)[0]
    assert set(harmed.significant_intervals_["ahead"]) == {0}


@pytest.mark.parametrize(
    ("starts", "stops", "words"),
    [
        ([10], [40], "from time 10.0 to 40.0"),
        ([10], [100], "from time 10.0 until the band ends at 100"),
        ([10], [11], "briefly, near time 10.0"),
        ([10, 30], [25, 40], "for most of the time from 10.0 to 40.0"),
        ([10, 70], [11, 80], "mainly from time 70.0 to 80.0"),
        ([10, 40, 70], [12, 42, 72], "at some times from 10.0 to 72.0"),
    ],
)
def test_periods_in_words(starts, stops, words):
    assert _when(np.array(starts), np.array(stops), band_end=100) == words


def test_intervals_do_not_overrule_the_test():
    report = fit(*trial(0, (100, 100), rates=(1, 3)), SurvivalReport(LogRankTest(alternative="greater")))
    assert sentences(report)[1].endswith("and the intervals that follow only exploratory.")
    three = fit(*trial(0, (80, 80, 80), rates=(1, 2, 3)), SurvivalReport(TrendTest(alternative="greater")))
    assert sentences(three)[1].endswith("exclude zero and the intervals that follow only exploratory.")


def test_a_curve_that_one_subject_decided_gives_no_finding():
    report = fit(*load("channing"), time_enter=frame("channing")["entry"])
    assert "curves and medians are unreliable" in report.conclusion_
    assert report.significant_intervals_.empty
    assert report.effects_["measure"].tolist() == ["hazard ratio"]


def test_the_words_follow_the_test():
    gehan = sentences(fit(*load("gastric"), SurvivalReport(LogRankTest("gehan", "less"))))[0]
    assert "longer than chemo+radiation, at least for a time (one-sided weighted log-rank test, p" in gehan
    assert "Up to time 365, " in fit(*load("gastric"), SurvivalReport(RMSTTest(365))).conclusion_
    assert "survival_at_365" in fit(*load("gastric"), SurvivalReport(FixedTimeTest(365))).summary()
    stratified = fit(*trial(0, (100, 100)), strata=np.arange(200) % 2).conclusion_
    assert "stratified difference" in stratified
    three = sentences(fit(*load("bmt"), SurvivalReport(tau=1000)))[2]
    assert re.search(r"from ALL was -\d+ \(.*\) with AML-high and \d+ \(.*\) with AML-low", three)
    assert "stratified hazard ratio" in stratified


def test_default_times_do_not_depend_on_who_does_better():
    y, groups = trial(0, (200, 200), rates=(1, 2))
    shuffled = np.random.default_rng(0).permutation(groups)
    assert fit(y, groups).effects_["time"].tolist() == fit(y, shuffled).effects_["time"].tolist()


def test_flickers_are_not_crossings():
    times = np.arange(1, 401)
    assert fit(make_survival(times, np.ones(400)), np.isin(times % 4, [0, 1])).crossing_times_ == []


def test_bands_are_adjusted_over_the_groups():
    y, groups = load("bmt")
    band = SurvivalDifferenceBand(confidence_level=0.975)._fit_columns(
        y[groups != "AML-high"], groups[groups != "AML-high"], Settings(399)
    )
    found = SurvivalReport(LogRankTest())._fit_columns(y, groups, Settings(400))._findings_.bands["AML-low"]
    assert found["upper"].tolist() == pytest.approx(band.band_["upper"].tolist(), abs=0.01)


def test_strata_that_mislead_get_no_band():
    generator = np.random.default_rng(0)
    strata = np.arange(1000) % 2
    groups = 1 * (generator.random(1000) < np.where(strata, 0.85, 0.15))
    y = make_survival(generator.exponential(np.where(strata, 5, 30) * np.where(groups, 1.5, 1)), np.ones(1000))
    report = fit(y, groups, strata=strata)
    assert "differ in their mix of strata" in report.conclusion_
    assert "higher" not in report.conclusion_
    assert report.effects_["estimate"].iloc[0] < 1 < report.effects_["estimate"].iloc[1]


NO_EVENTS = make_survival(np.arange(1, 61) % 31, np.arange(60) < 20), np.repeat(["a", "b"], 30)
CASES = {
    "not reached": (lambda: fit(*load("rats")), "not reached"),
    "no events": (lambda: fit(*NO_EVENTS), "since group b had no event while group a was at risk"),
    "ten groups": (
        lambda: fit(*trial(0, [40] * 10, rates=np.linspace(0.3, 3, 10))),
        "the 10 groups are not all the same",
    ),
    "pairs": (lambda: fit(*load("bmt"), SurvivalReport(PairwiseTest(MultiTest()))), "over the pairs of groups"),
    "litters": (lambda: fit(*load("rats"), strata=frame("rats")["litter"]), "within strata"),
    "entry": (lambda: fit(*load("channing"), time_enter=frame("channing")["entry"]), "falls to zero for good"),
    "weights": (lambda: fit(*load("rotterdam"), probability_weight=frame("rotterdam")["weight"]), "Effective size"),
    "intervals": (lambda: fit(*load("cosmesis")), "so those are left out"),
    "one permutation test": (
        lambda: fit(*load("kidney"), SurvivalReport(LogRankTest(resampler=Permutation(99)))),
        "no fixed seed",
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_awkward_data_give_a_readable_page(case, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    report = CASES[case][0]()
    page = report.to_html()
    assert CASES[case][1] in page
    assert "It needs matplotlib" in page
    assert not re.search(r"\b(nan|inf|None)\b(?!\))", page)
    assert 2 <= len(sentences(report)) <= 4
    monkeypatch.undo()
    report.plot().figure_.draw_without_rendering()


@given(small_samples(max_groups=3))
def test_tiny_data_give_a_report(data):
    report = fit(*data, SurvivalReport(LogRankTest(resampler="asymptotic")))
    assert 2 <= len(sentences(report)) <= 4
    assert "nan" not in report.conclusion_
    assert report.summary().notna().all(axis=None)


def test_labels_stay_text(tmp_path):
    y, groups = trial(0, (60, 60), rates=(1, 3))
    report = fit(y, np.array(["<b>", r"$\x$ & é"])[groups])
    report.to_html(tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text("utf-8")
    assert ("<b>" in page, "&lt;b&gt;" in page, r"$\x$ &amp; é" in page) == (False, True, True)
    assert re.findall(r'(?:src|href)="(.{10})', page) == ["data:image"]
    assert "<html" not in report._repr_mimebundle_()["text/html"]
    assert "SurvivalReport" in clone(report)._repr_mimebundle_()["text/html"]


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"tau": 9999}, "tau=9999 is beyond"),
        ({"times": [1, 9999]}, "times=9999"),
        ({"test": "logrank"}, "must be a test"),
    ],
)
def test_errors(parameters, message):
    with pytest.raises((ValueError, TypeError), match=message):
        fit(*load("gastric"), SurvivalReport(**parameters))


def test_every_test_has_a_name_and_a_source():
    assert [cls for cls in TEST_CLASSES if name_of(cls.__name__) == cls.__name__] == []


@pytest.mark.skipif(sys.platform == "win32", reason="no permission bits")
def test_a_private_file_stays_private(tmp_path):
    (tmp_path / "page.html").touch(0o600)
    save(tmp_path / "page.html", b"new")
    assert [(path.read_bytes(), path.stat().st_mode & 0o777) for path in tmp_path.iterdir()] == [(b"new", 0o600)]
    with pytest.raises(OSError, match="inside.html"):
        save(tmp_path / "page.html" / "inside.html", b"")
