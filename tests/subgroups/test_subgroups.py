"""R's values for the tests of interaction are also among the reference values."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sksurvtest as st
from benchmarks.other_designs import Divided
from sksurvtest.calibration.choice import Settings
from sksurvtest.cli import main
from sksurvtest.core.distributions import SmallSampleCorrection
from sksurvtest.curves.estimates import NormalEffects
from sksurvtest.subgroups.interaction import interaction
from sksurvtest.subgroups.levels import Level
from tests.data import frame, load, rejection_limit

COLON = frame("colon").query("group != 'levamisole'").reset_index(drop=True)
Y, GROUPS = st.make_survival(COLON["time"], COLON["event"]), COLON["group"]
ESTIMATES = ["estimate", "ci_lower", "ci_upper"]


@pytest.mark.parametrize("test", [st.HazardRatioTest(), st.RMSTTest(1800, "ratio"), st.FixedTimeTest(1000)], ids=repr)
def test_each_level_has_the_effect_of_its_own_rows(test):
    columns = {"covariates": COLON[["age"]], "strata": COLON["surg"]}
    analysis = st.SubgroupAnalysis(test).fit(Y, GROUPS, COLON[["sex"]], **columns)
    assert analysis.effects_["level"].tolist() == ["", "female", "male"]
    for row, own in enumerate([COLON.index >= 0, COLON["sex"] == "female", COLON["sex"] == "male"]):
        expected = test.fit(Y[own], GROUPS[own], **{name: column[own] for name, column in columns.items()})
        assert analysis.effects_.loc[row, ESTIMATES].tolist() == pytest.approx(
            expected.contrasts_[ESTIMATES].iloc[0].tolist()
        )
        counts = analysis.effects_.loc[row, ["n_reference", "n_reference_events", "n_samples", "n_events"]]
        assert counts.tolist() == expected.group_summary_[["n_samples", "n_events"]].to_numpy().ravel().tolist()


def test_clusters_that_span_levels():
    analysis = st.SubgroupAnalysis().fit(Y, GROUPS, COLON["sex"], clusters=COLON.index // 3)
    assert analysis.interactions_["statistic"].item() == pytest.approx(4.518249641)  # coxph, with cluster()


def test_rough_variances_give_welchs_test():
    samples = [np.random.default_rng(size).normal(0, size, size) for size in (6, 15)]
    effects = [
        NormalEffects(own.mean()[None], stats.sem(own)[None, None], SmallSampleCorrection(1, len(own) - 1))
        for own in samples
    ]
    found = interaction([Level(None, None, None, [], np.zeros(1), own) for own in effects])
    assert found.p_value == pytest.approx(stats.ttest_ind(*samples, equal_var=False).pvalue)


def test_awkward_levels_stay_in_the_table():
    site = pd.Series(np.where(COLON.index % 2, 1.0, 2.0), name="site")
    site[COLON.query("event == 0").index[:12]] = 3
    site[COLON.query("event == 1 and group == 'observation'").index[:6]] = 4
    site[-40:] = np.nan
    analysis = st.SubgroupAnalysis().fit(Y, GROUPS, site)
    effects = analysis.effects_.set_index("level")[1:]
    assert effects["note"][:4].to_dict() == {1: "", 2: "", 3: "no events", 4: "no subjects in levamisole+5FU"}
    assert (effects["n_samples"] + effects["n_reference"]).sum() == len(Y)
    assert np.isfinite(effects.loc["(missing)", "estimate"])
    known = site <= 2
    alone = st.SubgroupAnalysis().fit(Y[known], GROUPS[known], site[known])
    pd.testing.assert_frame_equal(analysis.interactions_, alone.interactions_)
    texts = [text.get_text().strip() for text in analysis.plot().ax_.texts]
    assert {"(missing)", "no events", "123/304", "1.45 (1.15 to 1.83)"} <= set(texts)


def test_a_column_without_a_test_does_not_count_in_the_adjustment():
    with pytest.warns(UserWarning, match="'group' have fewer than two levels"):
        analysis = st.SubgroupAnalysis().fit(Y, GROUPS, COLON[["sex", "group"]])
    assert analysis.interactions_["df"].tolist() == [1, 0]
    assert analysis.p_value_ == analysis.statistic_ == analysis.interactions_["p_value"]["sex"]


def test_the_words_name_a_level_that_could_not_be_tested():
    y = st.make_survival(Y["time"], Y["event"] & ~((GROUPS == "observation") & (COLON["extent"] == 2)))
    with pytest.warns(UserWarning, match=r"no events in the level\(s\) 2 of 'extent'"):
        words = st.SubgroupAnalysis().fit(y, GROUPS, COLON["extent"]).conclusion_
    assert "among the levels that could be tested" in words
    assert words.endswith("The testing leaves out extent 2 (no events in observation).")


def test_one_tau_for_all_levels():
    analysis = st.SubgroupAnalysis(st.RMSTTest()).fit(Y, GROUPS, COLON[["node4"]])
    assert analysis.test_.tau_ == COLON.groupby(["node4", "group"])["time"].max().min()
    assert analysis.effects_["estimate"].notna().all()


def test_the_words_rest_on_the_adjusted_interaction():
    alone = st.SubgroupAnalysis().fit(Y, GROUPS, COLON[["sex"]])
    assert alone.conclusion_.startswith("There is evidence that the hazard ratio differed by sex")
    several = st.SubgroupAnalysis().fit(Y, GROUPS, COLON[["sex", "node4", "surg"]])
    assert several.p_value_ == pytest.approx(3 * alone.p_value_)
    assert several.effects_.set_index("level").loc["male", "ci_lower"] > 1
    assert several.conclusion_.startswith("The data do not show")
    assert "male" not in several.conclusion_


@pytest.mark.parametrize(
    ("test", "subgroups", "error", "message"),
    [
        (None, COLON["age"], ValueError, r"subgroups\['age'\] has \d+ values .* pandas.cut"),
        (None, COLON["event"], ValueError, "is the outcome itself"),
        (None, COLON["sex"][:9], ValueError, "9 rows where 619"),
        (st.LogRankTest(), COLON["sex"], TypeError, "must estimate an effect"),
        (st.HazardRatioTest([365]), COLON["sex"], ValueError, "no breaks"),
    ],
)
def test_refusals(test, subgroups, error, message):
    with pytest.raises(error, match=message):
        st.SubgroupAnalysis(test).fit(Y, GROUPS, subgroups)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_level_with_small_levels():
    analysis, generator = st.SubgroupAnalysis(st.RMSTTest(0.8, resampler="asymptotic")), np.random.default_rng(0)
    trials = (Divided("", (30, 120)).draw(generator) for _ in range(60))
    p_values = [analysis.fit(y, groups, **columns).p_value_ for y, groups, columns in trials]
    assert np.mean(np.array(p_values) <= 0.05) <= rejection_limit(60)  # Wald's plain test rejects a third


def test_the_report_and_the_command(capsys):
    subgroups = frame("colon")[["sex", "node4"]]
    report = st.SurvivalReport()._fit_columns(*load("colon"), Settings(199), subgroups=subgroups)
    expected = st.SubgroupAnalysis().fit(*load("colon"), subgroups)
    shown, _, rest = expected.conclusion_.partition(". ")
    assert shown in report.conclusion_
    assert rest in report.details_
    assert report.to_html().count("<img") == 2
    assert main(["--dataset=colon", "--subgroup=sex", "--subgroup=node4", "--n-resamples=199", "--format=json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert [row["statistic"] for row in found["tests"] if row["section"] == "interaction"] == pytest.approx(
        [7.816419958, 0.2851744488]
    )
    assert [row["estimate"] for row in found["subgroup_effects"]] == pytest.approx(
        expected.effects_["estimate"].tolist()
    )
    assert main(["--dataset=colon", "--subgroup=age"]) == 1
    assert "bins a measurement" in capsys.readouterr().err


def test_arrow_columns_are_read_like_any_others():
    columns = COLON[["node4", "sex"]].assign(obstruct=COLON["obstruct"] == 1)
    plain, arrow = (
        st.SubgroupAnalysis().fit(Y, GROUPS, own) for own in (columns, columns.convert_dtypes(dtype_backend="pyarrow"))
    )
    pd.testing.assert_frame_equal(arrow.summary(), plain.summary())
