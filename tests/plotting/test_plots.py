import io
import pickle
import re
import subprocess
import sys
from itertools import combinations

import numpy as np
import pytest
from matplotlib import pyplot as plt
from matplotlib.figure import Figure
from scipy.stats import weibull_min
from sksurv.nonparametric import kaplan_meier_estimator

from sksurvtest import (
    LinXuTest,
    LogRankTest,
    MultiTest,
    PairwiseTest,
    PartitionedLogRankTest,
    Permutation,
    plot_hazards,
    plot_survival,
)
from sksurvtest.calibration.choice import Settings
from sksurvtest.model_selection import CutpointTest
from sksurvtest.simulation import PowerStudy, Scenario, scenarios
from tests.data import TEST_CLASSES, build, frame, load, tags, trial

AWKWARD = np.array(["_control", r"$5 to $10, or \frac$", "B", "A label that goes on for a very long time", "C"])


def texts(ax):
    return [text.get_text().replace("\n", " ") for text in ax.get_legend().get_texts()]


def render(display):
    display.figure_.savefig(io.BytesIO(), format="png", dpi=30)
    return display


@pytest.mark.filterwarnings("ignore:The Yang-Prentice")
@pytest.mark.parametrize("cls", TEST_CLASSES, ids=lambda cls: cls.__name__)
def test_every_test_draws_its_result(cls):
    y, groups = trial(0, [30] * min(tags(cls).max_groups, 5))
    test = build(cls).fit(y, AWKWARD[groups])
    display = render(test.plot())
    assert texts(display.ax_) == test.groups_.tolist()
    assert float(re.search(r"p [=<] (\S+)", display.ax_.get_title("left"))[1]) == pytest.approx(test.p_value_, rel=0.05)


def test_curves_bands_and_numbers_at_risk():
    y, groups = load("kidney")
    display = render(plot_survival(y, groups))
    own = y[groups == "percutaneous"]
    times, survival, limits = kaplan_meier_estimator(own["event"], own["time"], conf_type="log-log")
    curve, marks = display.ax_.lines[:2]
    assert curve.get_ydata()[1:] == pytest.approx(survival[np.searchsorted(times, curve.get_xdata()[1:])])
    assert set(marks.get_xdata()) == set(own["time"][~own["event"]])
    assert display.ax_.collections[0].get_paths()[0].vertices[:, 1].min() == pytest.approx(limits.min())
    shown = {
        text.get_position()[0]: int(text.get_text()) for text in display.at_risk_ax_.texts if not text.get_position()[1]
    }
    assert shown == {time: np.sum(own["time"] >= time) for time in range(0, 30, 5)}


def test_evidence_is_drawn():
    partitioned = build(PartitionedLogRankTest).fit(*load("kidney"))
    assert partitioned.plot().evidence_ax_.lines[-2].get_ydata().max() == pytest.approx(partitioned.statistic_)
    assert partitioned.plot(evidence=False).evidence_ax_ is None
    area = build(LinXuTest).fit(*load("kidney"))
    assert area.plot(confidence_level=None).ax_.collections[0].get_paths()[0].vertices[:, 0].max() == area.tau_


def test_strata_are_pooled_in_the_curves():
    stratified = LogRankTest().fit(*load("rats"), strata=frame("rats")["litter"]).plot()
    assert stratified.ax_.lines[0].get_xydata() == pytest.approx(plot_survival(*load("rats")).ax_.lines[0].get_xydata())


def test_a_given_axes_is_used_and_nothing_is_shown(monkeypatch):
    monkeypatch.setattr(plt, "show", pytest.fail)
    figure, (left, right) = plt.subplots(1, 2)
    free = figure.add_axes((0.1, 0.1, 0.2, 0.2))
    for ax in (right, free):
        room = ax.get_position().padded(1e-9)
        display = render(LogRankTest().fit(*load("kidney")).plot(ax))
        assert display.ax_ is ax
        assert all(room.contains(*corner) for corner in display.at_risk_ax_.get_position().corners())
    assert (plt.get_fignums(), len(left.lines)) == ([figure.number], 0)


def test_smoothed_hazards_have_no_bias_at_the_boundary():
    y, groups = Scenario([weibull_min(1), weibull_min(2)], n=200_000, study_end=1).sample(0)
    flat, rising = plot_hazards(y, groups, bandwidth=0.3).ax_.lines
    assert flat.get_ydata() == pytest.approx(1, abs=0.05)
    assert rising.get_ydata() == pytest.approx(2 * rising.get_xdata(), abs=0.07)


def test_p_values_null_distribution_and_power():
    battery = build(MultiTest, tests=[("$a_$", LogRankTest()), ("_b", LogRankTest("gehan"))]).fit(*load("kidney"))
    raw, adjusted = render(battery.plot()).ax_.lines[:2]
    assert [*raw.get_xdata(), *adjusted.get_xdata()] == [*battery.p_values_, *battery.adjusted_p_values_]
    with_curves = render(battery.plot(curves=True, times=[0, 10]))
    assert f"_b: p = {battery.adjusted_p_values_['_b']:#.3g}" in with_curves.ax_.artists[0].txt.get_text()
    assert texts(with_curves.ax_) == ["percutaneous", "surgical"]
    assert len(render(PairwiseTest(LogRankTest()).fit(*load("bmt")).plot()).ax_.get_yticks()) == 3
    histogram = render(battery.named_tests_["_b"].plot_null_distribution()).ax_
    assert sum(bar.get_height() for bar in histogram.patches) == 99
    with pytest.raises(ValueError, match="used its asymptotic distribution"):
        LogRankTest().fit(*load("kidney")).plot_null_distribution()
    study = PowerStudy({AWKWARD[1]: LogRankTest()}, dict.fromkeys(AWKWARD, scenarios["early"]), 20).run()
    assert render(study.plot()).ax_.lines[0].get_xdata().tolist() == study.results_["power"].tolist()


def test_without_matplotlib_only_plots_fail():
    code = (
        "import sys; sys.modules['matplotlib'] = None; import sksurvtest.cli; from sksurvtest import *; "
        "LogRankTest().fit(*sksurvtest.datasets.load_kidney()).plot()"
    )
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert "ImportError: Plots need matplotlib" in result.stderr


def first_row(display):
    return {
        text.get_position()[0]: int(text.get_text()) for text in display.at_risk_ax_.texts if not text.get_position()[1]
    }


def test_numbers_at_risk_follow_the_axis():
    display = plot_survival(*load("bmt"))
    display.ax_.set_xticks(range(0, 2600, 365))
    render(display).ax_.set_xlim(0, 1200)
    assert first_row(display) == {0: 38, 365: 20, 730: 12, 1095: 11}
    assert first_row(pickle.loads(pickle.dumps(display))) == first_row(display)
    assert first_row(LogRankTest().fit(*load("bmt")).plot(times=[730, 365])) == {365: 20, 730: 12}
    top = plt.subplots(2, sharex=True, subplot_kw={"xlim": (0, 700)})[1][0]
    assert first_row(plot_survival(*load("bmt"), ax=top, times=[0, 365, 730])) == {0: 38, 365: 20}
    assert top.get_xticklabels()
    with pytest.raises(ValueError, match="times is negative"):
        plot_survival(*load("bmt"), times=[-1])


def test_a_saved_figure_has_the_current_numbers(tmp_path):
    display = plot_survival(*load("bmt"))
    display.ax_.set_xticks([1])
    display.figure_.savefig(tmp_path / "curves.svg")
    assert re.findall(r"<!-- (\d+) -->", (tmp_path / "curves.svg").read_text("utf-8")) == ["1", "38", "45", "54"]


@pytest.mark.parametrize("plot", [plot_survival, plot_hazards])
def test_limits_and_shared_axes_are_respected(plot):
    ax = plt.subplots()[1]
    ax.set(xlim=(0, 500), ylim=(0.5, 1))
    render(plot(*load("bmt"), ax=ax))
    assert (ax.get_xlim(), ax.get_ylim()) == ((0, 500), (0.5, 1))
    for names in (["bmt", "kidney"], ["kidney", "bmt"]):
        axes = plt.subplots(1, 2, sharex=True)[1]
        render([plot(*load(name), ax=ax) for name, ax in zip(names, axes, strict=True)][-1])
        assert axes[0].get_xlim() == axes[1].get_xlim()
        assert axes[0].get_xlim()[0] == 0 < 1500 < axes[0].get_xlim()[1]


def test_the_numbers_at_risk_can_be_restyled_or_removed():
    display = plot_survival(*load("bmt"))
    display.at_risk_ax_.texts[0].remove()
    for number in display.at_risk_ax_.texts:
        number.set_color("red")
    display.ax_.set_xticks([0, 365])
    assert [number.get_color() for number in display.at_risk_ax_.texts] == ["red"] * 6
    display.at_risk_ax_.clear()
    display.ax_.set_xticks([0, 730])
    assert len(display.at_risk_ax_.texts) == 0


@pytest.mark.filterwarnings("error")
def test_a_label_gets_a_font_that_has_its_characters():
    y, groups = load("kidney")
    # Among the fonts that come with matplotlib, the default one lacks this character and others have it.
    display = plot_survival(y, np.where(groups == "surgical", "\u2322 arc", "plain"))
    display.figure_.savefig(io.BytesIO(), format="png")  # a missing glyph would warn
    assert [len(text.get_fontfamily()) for text in display.ax_.get_legend().get_texts()] == [1, 2]


def test_bands_are_pale_in_postscript(caplog):
    picture = io.BytesIO()
    plot_survival(*load("kidney")).figure_.savefig(picture, format="eps")
    colours = {tuple(map(float, found)) for found in re.findall(rb"(\S+) (\S+) (\S+) setrgbcolor", picture.getvalue())}
    assert (0.875, 0.931, 0.962) in colours  # an eighth of the first curve's blue
    assert "transparency" not in caplog.text


def test_the_axis_fits_curves_that_stay_high():
    ax = plot_survival(*trial(0, (300, 300), rates=0.04), follow_up=(None, 3)).ax_
    assert 0.6 < ax.get_ylim()[0] < min(line.get_ydata().min() for line in ax.lines)
    assert plot_survival(*load("gastric")).ax_.get_ylim()[0] == 0


def test_a_batterys_caption_clears_ten_curves():
    display = MultiTest()._fit_columns(*trial(0, [20] * 10), Settings(19)).plot(curves=True)
    display.figure_.draw_without_rendering()
    caption = display.ax_.get_legend().get_title()
    assert "neyman" in caption.get_text()
    assert not caption.get_window_extent().overlaps(display.ax_.bbox)


@pytest.mark.parametrize("layout", [None, "constrained"])
def test_a_cut_points_numbers_at_risk_fit_in_four_inches(layout):
    y, _ = trial(0)
    figure = Figure((5, 4), layout=layout)
    display = CutpointTest(resampler=Permutation(19, 0)).fit(y, np.arange(60)).plot(figure.add_subplot())
    figure.draw_without_rendering()
    boxes = [text.get_window_extent() for text in [*display.at_risk_ax_.texts, display.ax_.xaxis.label]]
    assert not any(first.overlaps(second) for first, second in combinations(boxes, 2))


def test_the_panels_of_an_inset_stay_apart():
    display = plot_survival(*load("kidney"), ax=plt.figure().add_subplot().inset_axes([0.4, 0.3, 0.5, 0.6]))
    display.figure_.canvas.draw()
    assert display.ax_.get_position().y0 > display.at_risk_ax_.get_position().y1
