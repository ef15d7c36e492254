"""Values from R packages and papers.

Rows whose source is "plain implementation (unconfirmed)" come from a separate, direct coding of the
formulas, with no outside confirmation.
"""

import csv
import json
import re
from pathlib import Path

import pytest

import sksurvtest
from sksurvtest.calibration.choice import Settings
from sksurvtest.model_selection import ModelComparison
from tests.data import frame, load

with (Path(__file__).parent / "reference_values.csv").open() as file:
    ROWS = list(csv.DictReader(file))


def parse(value):
    call = re.fullmatch(r"(\w+)\((.*)\)", value) if isinstance(value, str) else None
    return getattr(sksurvtest, call[1])(*json.loads(f"[{call[2]}]")) if call else value


def argument(table, value):
    """A column, several joined by "+", or a JSON value."""
    if "+" in value:
        return table[value.split("+")]
    return table[value] if value in table else json.loads(value)


def fit_to_predictions(row):
    table, columns = frame(row["dataset"]), row["fit"].removeprefix("X=")
    y = sksurvtest.make_survival(table["time"], table["event"])
    return ModelComparison(**json.loads(row["params"])).fit(argument(table, columns), y)


def fit_looks(row):
    parameters, table = json.loads(row["params"]), frame(row["dataset"])
    test = eval(parameters.pop("test"), vars(sksurvtest))
    return sksurvtest.SequentialTest(test, **parameters).fit(*load(row["dataset"]), time_joined=table["joined"])


def fit_to_groups(row):
    test = getattr(sksurvtest, row["test"])(**{key: parse(value) for key, value in json.loads(row["params"]).items()})
    # The values do not depend on the resamples.
    if row["test"] == "SurvivalReport":
        test.test = sksurvtest.LogRankTest(resampler="asymptotic")
    elif "probability" in row["fit"] or "covariates" in row["fit"] or "cause" in row["fit"]:
        test.resampler = "asymptotic"
    elif row["attribute"] != "p_value_" and test._tags().resamples and hasattr(test, "resampler"):
        test.resampler = sksurvtest.Permutation(1, random_state=0)
    table, given = frame(row["dataset"]), dict(part.split("=") for part in row["fit"].split(";") if part)
    y, groups = load(row["dataset"])
    if "cause" in given:
        y = sksurvtest.make_competing_risks(table["time"], table["status"], given.pop("cause"), "censored")
    columns = {name: argument(table, value) for name, value in given.items()}
    return test._fit_columns(y, groups, Settings(n_resamples=1), **columns)


@pytest.mark.filterwarnings("ignore:The no-crossings check", "ignore:The Yang-Prentice")
@pytest.mark.parametrize("row", ROWS, ids=lambda row: "-".join(list(row.values())[:5]))
def test_reference_value(row):
    fitted = {"ModelComparison": fit_to_predictions, "SequentialTest": fit_looks}.get(row["test"], fit_to_groups)(row)
    value = eval(f"fitted.{row['attribute']}", {"fitted": fitted})
    assert value == pytest.approx(float(row["value"]), abs=float(row["tolerance"]), rel=0)
