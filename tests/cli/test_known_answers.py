"""Simulated files that are easy to get wrong. The expected values are those of R's survival package."""

import json
from pathlib import Path

import pandas as pd
import pytest

from sksurvtest import HazardRatioTest, make_competing_risks, make_survival
from tests.data import frame

FILES = Path(__file__).with_name("files")


@pytest.fixture
def report(run):
    def report(path, options):
        code, out, err = run(
            None, FILES / path, *options.split(), "--tests", "hazardratio", "--format", "json", "--n-resamples", 199
        )
        assert code == 0, err
        return json.loads(out) | {"warnings": err}

    return report


@pytest.mark.parametrize(
    ("path", "options", "expected"),
    [
        ("one_gap.dta", "--covariate site --drop-missing", [0.9625, 0.636, 1.456]),
        ("some_labels.sav", "--covariate score", [1.001]),
        ("some_labels.sav", "--covariate packs", [0.5305]),
        ("empty_last_rows.csv", "--enter start --id id", [0.9291]),
        ("age_scale.csv", "--enter age --covariate age", [1.3361, 1.214, 1.470]),
    ],
)
def test_hazard_ratios(report, path, options, expected):
    row = report(path, options)["tests"][0]
    assert [row["estimate"], row["ci_lower"], row["ci_upper"]][: len(expected)] == pytest.approx(expected, abs=5e-4)


def test_dates_in_months(report, error):
    found = report("months.dta", "--time last --origin diagnosis --unit months")
    assert [row["median"] for row in found["estimates"]] == [13, 15]
    assert "holds dates, such as '2017m12'" in error(None, FILES / "months.dta", "--time", "last")


def test_a_death_is_not_called_safe_to_drop(error):
    message = error(None, FILES / "empty_last_rows.csv", "--enter", "start")
    assert ("name the subject with --id" in message, "safe" in message, "--drop-missing" in message) == (
        True,
        False,
        False,
    )


def test_reused_controls():
    table = pd.read_csv(FILES / "reused_controls.csv")
    with pytest.warns(UserWarning, match="one cluster"):
        test = HazardRatioTest().fit(
            make_survival(table["time"], table["event"]), table["group"], clusters=table[["pair", "id"]]
        )
    assert test.contrasts_["std_error"].item() == pytest.approx(0.12047, abs=5e-6)


def test_the_median_of_few_pairs(report):
    estimates = report("few_pairs.csv", "--cluster pair")["estimates"]
    assert [(row["median"], row["median_lower"]) for row in estimates] == [(204, 6), (255, 93)]


def test_recurrent_events_stratified_by_their_number(logrank):
    table = frame("cgd_infections")
    found = logrank(table.to_csv(index=False), "--enter", "entry", "--id", "patient", "--strata", "number")
    assert found["effects"][0]["estimate"] == pytest.approx(0.4231, abs=5e-5)
    design = {"time_enter": table["entry"], "clusters": table["patient"], "strata": table["number"]}
    with pytest.warns(UserWarning, match="beyond an event"):
        test = HazardRatioTest().fit(make_survival(table["time"], table["event"]), table["group"], **design)
    assert test.contrasts_["std_error"].item() == pytest.approx(0.2919, abs=5e-5)


@pytest.mark.parametrize(
    ("shares", "cause"), [((0.19, 0.38), "more frequent in one group"), ((0.2, 0.2), "20% of the rows")]
)
def test_many_missing_covariates_draw_a_warning_of_bias(run, tmp_path, shares, cause):
    table = pd.concat([frame("gastric")] * 5, ignore_index=True).assign(age=lambda own: own.index % 17)
    for share, (_, rows) in zip(shares, table.groupby("group"), strict=True):
        table.loc[rows.sample(frac=share, random_state=0).index, "age"] = None
    code, out, err = run(table.to_csv(index=False), "--covariate", "age", "--drop-missing", "--tests", "hazardratio")
    assert (code, "may be biased" in err, cause in err) == (0, True, True)
    assert "missing or unusable values of age" in " ".join(out.split())


@pytest.mark.filterwarnings("ignore:The curve of group", "ignore:The chance of being free")
def test_the_age_scale_with_other_parts_of_a_design():
    table = pd.read_csv(FILES / "age_scale.csv")
    row, design = table.index + 1, {"time_enter": table["age"], "covariates": table[["age"]]}
    y = make_survival(table["time"], table["event"])
    test = HazardRatioTest().fit(y, table["group"], strata=row % 3, clusters=row // 2, **design)
    assert test.contrasts_[["estimate", "std_error"]].iloc[0].tolist() == pytest.approx([1.3446, 0.05057], abs=5e-5)
    y = make_competing_risks(table["time"], table["event"] * (1 + (row % 50 == 0)), 1)
    assert 0 < HazardRatioTest().fit(y, table["group"], **design).confidence_interval_[0] < float("inf")


def test_a_moved_event_needs_no_cells_of_its_own(logrank, error):
    table = pd.read_csv(FILES / "empty_last_rows.csv")
    table = table.assign(age=(table["id"] % 13).mask(table["start"] == table["time"]), centre=table["id"] % 9)
    found = logrank(table.to_csv(index=False), "--enter", "start", "--id", "id", "--covariate", "age")
    assert sum(group["n_events"] for group in found["groups"]) == 112
    assert "safe" not in error(table.to_csv(index=False), "--enter", "start", "--cluster", "centre")
