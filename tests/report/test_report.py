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
    MultiplierBootstrap,
    MultiTest,
    PairwiseTest,
    Permutation,
    RMSTTest,
    SurvivalDifferenceBand,
    SurvivalReport,
    __version__,
    make_survival,
)
from sksurvtest.calibration.choice import Settings
from sksurvtest.core.saving import save
from sksurvtest.effects.medians import median_of
from sksurvtest.presentation.sources import TESTS
from sksurvtest.reading.arguments import read_sample
from sksurvtest.report.analysis.bands import MultipliersInBins
from sksurvtest.tables.binning import bin_by_variance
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
    assert all(
        text in report.conclusion_
        for text in ("9,999 permutation resamples (seed 0)", "Liu and Yin, 2017", __version__)
    )
    assert pickle.loads(pickle.dumps(report)).conclusion_ == report.conclusion_
    assert len(report.plot().figure_.axes) == 4


def test_a_curve_that_one_subject_decided_gives_no_finding():
    report = fit(*load("channing"), time_enter=frame("channing")["entry"])
    assert "curves and medians are unreliable" in report.conclusion_
    assert report.significant_intervals_.empty
    assert report.effects_["measure"].tolist() == ["hazard ratio"]


def test_the_times_follow_the_test():
    assert fit(*load("gastric"), SurvivalReport(RMSTTest(365))).effects_["time"][1] == 365
    assert "survival_at_365" in fit(*load("gastric"), SurvivalReport(FixedTimeTest(365))).summary()


@pytest.mark.parametrize(
    ("unit", "end", "times", "tau"),
    [
        (None, 2700, [1000, 2000], 2700),
        ("cycles", 2700, [1000, 2000], 2700),
        ("days", 2700, [365, 1096, 1826], 2557),
        ("Days", 200, [90, 180], 180),
        ("days", 28, [10, 20], 28),
        ("weeks", 110, [52, 104], 104),
        ("mo", 9.8, [3, 6, 9], 9),
        ("months", 45, [12, 24, 36], 42),
        ("years", 1.2, [0.5, 1], 1),
        ("years", 0.3, [0.1, 0.2, 0.3], 0.3),
        ("years", 21.5, [5, 10, 15, 20], 21),
    ],
)
def test_default_times_suit_the_unit(unit, end, times, tau):
    y = make_survival(np.minimum(np.linspace(0.05, 2, 40), 1) * end, np.arange(40) < 18)
    found = fit(y, np.arange(40) % 2, SurvivalReport(LogRankTest(), time_unit=unit)).effects_
    assert found["time"].tolist()[1:] == [tau, *times]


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
    found = SurvivalReport(LogRankTest())._fit_columns(y, groups, Settings(400))._findings_.bands.by_group["AML-low"]
    assert found["upper"].tolist() == pytest.approx(band.band_["upper"].tolist(), abs=0.01)


def test_bins_leave_the_bands_null_law_as_it_is():
    data = trial(0, (10_000, 10_000))
    whole, binned = (
        SurvivalDifferenceBand(resampler=cls(999, 0)).fit(*data).null_distribution_
        for cls in (MultiplierBootstrap, MultipliersInBins)
    )
    assert binned.mean() == pytest.approx(whole.mean(), abs=0.07)  # three standard errors
    assert len(bin_by_variance(read_sample(*data).table(), 1e-3).times) < 0.7 * data[0]["event"].sum()


def test_strata_that_mislead_get_no_band():
    generator = np.random.default_rng(0)
    strata = np.arange(1000) % 2
    groups = 1 * (generator.random(1000) < np.where(strata, 0.85, 0.15))
    y = make_survival(generator.exponential(np.where(strata, 5, 30) * np.where(groups, 1.5, 1)), np.ones(1000))
    report = fit(y, groups, strata=strata)
    assert "differ in their mix of strata" in report.conclusion_
    assert not re.search("higher|[Mm]edian survival", report.conclusion_)
    assert report.effects_["estimate"].iloc[0] < 1 < report.effects_["estimate"].iloc[1]


NO_EVENTS = make_survival(np.arange(1, 61) % 31, np.arange(60) < 20), np.repeat(["a", "b"], 30)
CASES = {
    "not reached": (lambda: fit(*load("rats")), "not reached"),
    "no events": (lambda: fit(*NO_EVENTS), "No event occurred in group b"),
    "ten groups": (
        lambda: fit(*trial(0, [40] * 10, rates=np.linspace(0.3, 3, 10))),
        "survival differed among the groups",
    ),
    "pairs": (lambda: fit(*load("bmt"), SurvivalReport(PairwiseTest(MultiTest()))), "over the pairs of groups"),
    "litters": (lambda: fit(*load("rats"), strata=frame("rats")["litter"]), "(stratified battery of four tests"),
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
    assert all(sentence[0].isupper() for sentence in sentences(report))
    monkeypatch.undo()
    report.plot().figure_.draw_without_rendering()


@given(small_samples(max_groups=3))
def test_tiny_data_give_a_report(data):
    report = fit(*data, SurvivalReport(LogRankTest(resampler="asymptotic")))
    assert all(sentence[0].isupper() for sentence in sentences(report))
    assert "nan" not in report.conclusion_
    assert report.summary().notna().all(axis=None)


def test_the_page_says_what_was_analysed_and_keeps_intervals_whole(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    rats, report = frame("rats"), SurvivalReport(LogRankTest(), endpoint="time to tumour", time_unit="wk")
    page = report.fit(load("rats")[0], rats["group"], strata=rats["litter"]).to_html()
    expected = {"Groups": "group", "Strata": "litter", "Endpoint": "time to tumour", "Unit of time": "weeks"}
    assert dict(re.findall("<dt>(.*)</dt><dd>(.*)</dd>", page)) == expected
    assert page.index("give them as clusters") < page.index("<h2>The groups")
    assert not re.search(r"\([^()]* to [^()]*\)</td>", page)
    assert '2.68 <span class="whole">(95% CI 1.25 to 5.72)</span>' in page


def test_the_figure_marks_who_is_ahead_and_names_its_axes():
    display = fit(*load("gastric"), SurvivalReport(endpoint="Overall Survival", time_unit="days")).plot()
    assert display.evidence_ax_.lines[-1].get_color() == display.ax_.lines[0].get_color()  # chemo, the reference
    assert (display.ax_.get_ylabel(), display.figure_.axes[2].get_xlabel()) == ("Overall survival", "Time (days)")
    assert display.ax_.get_xticks()[:3].tolist() == [0, 730, 1461]


def test_few_groups_have_a_band_each():
    axes = fit(*load("larynx"), SurvivalReport(LogRankTest())).plot().figure_.axes
    assert [(ax.get_ylabel(), len(ax.collections)) for ax in axes[1:4]] == [(f"{n} minus 1", 1) for n in (2, 3, 4)]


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
        ({"endpoint": " "}, "endpoint must be words"),
        ({"time_unit": 12}, "time_unit must be words"),
        ({"test": "logrank"}, "must be a test"),
    ],
)
def test_errors(parameters, message):
    with pytest.raises((ValueError, TypeError), match=message):
        fit(*load("gastric"), SurvivalReport(**parameters))


def test_every_test_has_a_name_and_a_source():
    assert [cls for cls in TEST_CLASSES if cls.__name__ not in TESTS] == []


@pytest.mark.skipif(sys.platform == "win32", reason="no permission bits")
def test_a_private_file_stays_private(tmp_path):
    (tmp_path / "page.html").touch(0o600)
    save(tmp_path / "page.html", b"new")
    assert [(path.read_bytes(), path.stat().st_mode & 0o777) for path in tmp_path.iterdir()] == [(b"new", 0o600)]
    with pytest.raises(OSError, match="inside.html"):
        save(tmp_path / "page.html" / "inside.html", b"")
