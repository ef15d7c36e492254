"""The report's further tables, its page and its Word document."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sksurvtest as st
from tests.data import frame, load, trial
from tests.report.test_conclusion import fit

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

CGD = frame("cgd_infections")
RECURRING = load("cgd_infections"), {"time_enter": CGD["entry"], "clusters": CGD["patient"]}


def quick(data, naming=None, **columns):
    return fit(data, st.LogRankTest(resampler="asymptotic"), 99, naming, **columns)


def characteristics(n_rows):
    generator = np.random.default_rng(0)
    table = pd.DataFrame({"age": generator.normal(60, 9, n_rows), "smokes": generator.random(n_rows) < 0.3})
    table["stage"] = pd.Categorical.from_codes(generator.integers(-1, 3, n_rows), ["low", "middle", "high"])
    return table.assign(age=table["age"].where(np.arange(n_rows) % 9 > 0))


def test_the_baseline_is_what_pandas_and_covariate_balance_give():
    (y, groups), table, weights = trial(0, (50, 70)), characteristics(120), 1 + np.arange(120) % 3
    baseline = quick((y, groups), baseline=table, probability_weight=weights).baseline_
    own = table[groups == 1]
    names = ["n", "mean", "std", "lower_quartile", "median", "upper_quartile"]
    expected = own["age"].describe().drop(["min", "max"]).tolist()
    assert baseline.loc[("age", ""), [f"{name}[1]" for name in names]].tolist() == pytest.approx(expected)
    assert baseline["missing[1]"].tolist() == own.isna().sum()[["age", "smokes", *["stage"] * 3]].tolist()
    assert baseline.loc["stage", "n[1]"].to_dict() == own["stage"].value_counts(sort=False).to_dict()
    assert baseline.loc[("smokes", ""), "weighted_mean[1]"] == pytest.approx(
        np.average(own["smokes"], weights=weights[50:])
    )
    balance = st.covariate_balance(table, groups, weights).drop(["age[missing]", "stage[missing]"])
    assert baseline[["before", "after"]].to_numpy() == pytest.approx(balance.to_numpy())


def test_the_baseline_is_of_the_subjects_that_were_analysed():
    (y, groups), table, counts = trial(0, (40, 40)), characteristics(80), np.arange(80) % 3
    rows = np.repeat(np.arange(80), counts * (y["time"] > 0.2))
    counted = quick((y, groups), baseline=table, sample_weight=counts, follow_up=(0.2, None))
    pd.testing.assert_frame_equal(
        counted.baseline_, quick((y[rows], groups[rows]), baseline=table.iloc[rows]).baseline_
    )
    first = quick(RECURRING[0], baseline=CGD["number"], **RECURRING[1]).baseline_
    assert first[["n[control]", "mean[control]"]].iloc[0].tolist() == [65, 1]


@pytest.mark.parametrize(
    ("baseline", "message"),
    [(np.ones(5), "must have 60 rows"), (np.full(60, np.nan), "missing in every row"), (list("ab"), "not the names")],
)
def test_a_bad_baseline_is_refused(baseline, message):
    with pytest.raises((TypeError, ValueError), match=message):
        quick(trial(0), baseline=baseline)


def test_rates_have_garwoods_limits_and_count_only_the_time_at_risk():
    y, groups = trial(0, (40, 40))
    rates = quick((y, groups), time_enter=y["time"] / 3, follow_up=(0.1, 1)).rates_
    own = y[(groups == 1) & (y["time"] > 0.1) & (y["time"] / 3 < 1)]
    events, time = (
        (own["event"] & (own["time"] <= 1)).sum(),
        (own["time"].clip(max=1) - (own["time"] / 3).clip(0.1)).sum(),
    )
    limits = stats.chi2.ppf([0.025, 0.975], [2 * events, 2 * events + 2]) / 2
    assert rates.loc[1].tolist() == pytest.approx([events, time, events / time, *limits / time])


def test_the_rate_of_recurrent_events_has_each_subjects_variance():
    rates = quick(RECURRING[0], **RECURRING[1]).rates_.loc["control"]
    totals = (
        CGD.query("group == 'control'").eval("followed = time - entry").groupby("patient")[["event", "followed"]].sum()
    )
    error = np.linalg.norm(totals["event"] - rates["rate"] * totals["followed"]) / totals["event"].sum()
    # Student's t and the leverages widen it a little.
    assert 1.96 < np.log(rates["ci_upper"] / rates["rate"]) / error < 2.3


def test_the_page_of_recurrent_events_shows_their_mean_number_and_no_curve_of_survival():
    report = quick(RECURRING[0], {"times": [300]}, **RECURRING[1])
    tables = report.to_html().partition("<h2>The groups")[2].partition("<h2>Methods")[0]
    assert "Mean number of events by 300" in tables
    assert not re.search("Median survival|Survival at|Restricted", tables)
    display = report.plot()
    times, means = display.ax_.lines[0].get_data()
    assert (display.ax_.get_ylabel(), display.evidence_ax_.get_ylabel()) == ("Mean number of events", "Hazard ratio")
    assert means[times <= 300][-1] == pytest.approx(0.8929715592)  # R's survfit


def test_where_subjects_change_groups_the_figure_and_the_table_say_so():
    y = st.make_survival([*np.arange(1, 41), *np.arange(1, 21) + 30], np.arange(60) >= 20)
    columns = {"time_enter": np.r_[np.zeros(40), np.arange(1, 21)], "subjects": np.arange(60) % 40}
    report = quick((y, np.arange(60) // 40), **columns)
    assert "The groups, by the time spent in each" in report.to_html()
    assert "no real cohort" in report.plot().ax_.artists[-1].txt.get_text()


def test_the_figure_comes_first_with_the_numbers_at_risk_under_its_curves():
    report = fit(load("gastric"))
    page, display = report.to_html(), report.plot()
    display.figure_.draw_without_rendering()
    assert (
        page.index("<img") < page.index('class="conclusion"') < page.index("<h2>Details") < page.index("<h2>References")
    )
    assert display.ax_.bbox.y0 > display.at_risk_ax_.bbox.y0 > display.evidence_ax_.bbox.y0
    assert "Liu, Y., Yin, G. (2017)" in page


def test_each_row_of_estimates_has_one_precision():
    page = fit(load("larynx")).to_html()
    for title in ("Hazard ratio", "Median survival", "Median follow-up"):
        (row,) = re.findall(f'<th scope="row">{title}</th>(.*)', page)
        assert len({len(decimals) for decimals in re.findall(r"\d\.(\d+)", row)}) == 1


def test_a_title_is_in_words_and_curves_may_rise():
    test = st.LogRankTest("gehan", "less").fit(*load("gastric"))
    falling, rising = test.plot().ax_, test.plot(rising=True).ax_
    assert falling.get_title("left").startswith("Weighted log-rank test (Gehan weights, one-sided): p")
    assert rising.lines[0].get_ydata() == pytest.approx(1 - falling.lines[0].get_ydata())
    assert rising.get_ylabel() == "Cumulative incidence"


def test_a_warning_of_a_fit_within_the_report_reaches_the_page():
    time = np.arange(1, 61)
    assert "is 0, infinite or undefined" in quick((st.make_survival(time, time <= 30), time > 30)).to_html()


def test_the_word_document_has_the_pages_words_tables_and_figure(tmp_path):
    docx = pytest.importorskip("docx")
    y, groups = load("gastric")
    report = quick((y, np.char.add(groups.astype(str), " <\x0b&")), baseline=characteristics(90))
    report.to_docx(tmp_path / "report.docx")
    document = docx.Document(tmp_path / "report.docx")
    texts = [paragraph.text for paragraph in document.paragraphs]
    assert (len(document.inline_shapes), len(document.tables)) == (1, report.to_html().count("<table>"))
    assert any(text.startswith("The analysis included 90 subjects") for text in texts)
    assert any(text.startswith("Mantel, N. (1966)") for text in texts)
    cells = {row.cells[0].text: row.cells[1].text for table in document.tables for row in table.rows}
    assert (cells["Median survival"], cells["Hazard ratio"]) == ("499 (383 to 675)", "1.11 (0.72 to 1.72)")
