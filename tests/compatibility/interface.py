"""Lists the names that programs can rely on.

After a release, `python -m tests.compatibility.interface` adds them to interface.json.
"""

import contextlib
import inspect
import io
import json
import re
import warnings
from importlib import import_module
from pathlib import Path

import numpy as np
from sksurv.linear_model import CoxPHSurvivalAnalysis

import sksurvtest
from sksurvtest import LogRankTest, MultiTest, PairwiseTest, Permutation, SurvivalReport
from sksurvtest.cli import main
from sksurvtest.model_selection import CutpointDiscretizer, CutpointTest, RiskGroupTest
from sksurvtest.simulation import PowerStudy, required_sample_size, scenarios
from tests.data import TEST_CLASSES, build, trial

RECORD = Path(__file__).with_name("interface.json")
_TABLES = ("groups", "tests", "estimates", "effects", "significant_intervals", "covariate_ratios", "subgroup_effects")
MODULES = ["sksurvtest", "sksurvtest.datasets", "sksurvtest.model_selection", "sksurvtest.simulation"]


def public(thing):
    """The public attributes, without those that scikit-learn adds."""
    return [
        name for name in dir(thing) if not re.match(r"_|set_\w+_request|get_metadata", name) and hasattr(thing, name)
    ]


def parameters(function):
    """Each parameter with its position, if it can be given by position, and its default."""
    return [
        f"{'*' if spec.kind is spec.KEYWORD_ONLY else position} {name}"
        + ("" if spec.default is spec.empty else f"={spec.default!r}")
        for position, (name, spec) in enumerate(inspect.signature(function).parameters.items())
    ]


def signatures():
    for module in map(import_module, MODULES):
        yield module.__name__, module.__all__
        for name in module.__all__:
            exported = getattr(module, name)
            if not callable(exported):
                yield name, list(exported)
            elif not name.endswith(("Warning", "RiskTable")):
                yield f"{name}()", parameters(exported)
                for method in (
                    "fit",
                    "plot",
                    "sample",
                    "predict",
                    "transform",
                    "to_html",
                    "run",
                    "plot_null_distribution",
                ):
                    if hasattr(exported, method):
                        yield f"{name}.{method}()", parameters(getattr(exported, method))
    yield "RiskTable", public(sksurvtest.RiskTable)


def fitted():
    y, groups = trial(1, (40, 40), rates=(1.5, 0.8))
    for test in [*map(build, TEST_CLASSES), build(MultiTest), PairwiseTest(LogRankTest())]:
        yield type(test).__name__, test.fit(y, groups)
    yield "resampled LogRankTest", LogRankTest(resampler=Permutation(9, 0)).fit(y, groups)
    yield "one-sided SupremumELTest", build(sksurvtest.SupremumELTest, alternative="greater").fit(y, groups)
    yield "RMSTTest of three groups", sksurvtest.RMSTTest().fit(*trial(1, (40, 40, 40)))
    X = np.linspace(0, 1, len(y))[:, None]
    yield "RiskGroupTest", RiskGroupTest(CoxPHSurvivalAnalysis(), cv=2, n_permutations=1, random_state=0).fit(X, y)
    yield "PowerStudy", PowerStudy({"a": LogRankTest()}, {"b": scenarios["early"]}, 2).run()
    yield "SampleSize", required_sample_size(LogRankTest(), scenarios["liu-yin-b"], n_replications=50, random_state=0)
    yield "CutpointTest", CutpointTest(resampler=Permutation(9, 0)).fit(y, X[:, 0])
    yield "CutpointDiscretizer", CutpointDiscretizer().fit(X, y)
    yield "SurvivalReport", SurvivalReport(LogRankTest()).fit(y, groups)
    design = {"probability_weight": 1 + X[:, 0], "follow_up": (0.1, None)}
    yield "weighted SurvivalReport", SurvivalReport(LogRankTest(resampler="asymptotic")).fit(y, groups, **design)
    columns = {"covariates": np.cos(9 * X), "clusters": np.arange(len(y)) % 40}
    levels = np.arange(len(y)) % 2
    report = SurvivalReport(sksurvtest.HazardRatioTest(resampler="asymptotic"))
    yield "adjusted SurvivalReport", report.fit(y, groups, subgroups=levels, **columns)
    yield "adjusted HazardRatioTest", report.test_
    yield "SubgroupAnalysis", sksurvtest.SubgroupAnalysis().fit(y, groups, levels)
    competing = sksurvtest.make_competing_risks(y["time"], y["event"] * (1 + levels), 1)
    yield "SurvivalReport of competing risks", SurvivalReport(LogRankTest()).fit(competing, groups)
    yield "Display", sksurvtest.plot_survival(y, groups)


def results():
    for name, result in fitted():
        yield f"{name} attributes", public(result)
        tables = {attribute: getattr(result, attribute) for attribute in public(result)}
        tables |= {f"{method}()": tables[method]() for method in ("summary", "ranking") if method in tables}
        for attribute, table in tables.items():
            if hasattr(table, "columns"):
                yield f"{name}.{attribute}", list(table.columns)


def output(*arguments):
    with contextlib.redirect_stdout(io.StringIO()) as text, contextlib.suppress(SystemExit):
        main([*arguments, "--n-resamples", "19"])
    return text.getvalue()


def command():
    usage = output("--help")
    yield "flags", sorted(set(re.findall(r"--[a-z-]*[a-z]", usage.split("\n\n")[0])))
    yield "--tests", re.sub(r"\s", "", usage.split("\ntests:")[1].split("\n\n")[0]).split(",")
    others = [
        "--dataset bmt --strata mtx --pairwise --tests logrank",
        "--dataset channing --follow-up 816 1140 --tests logrank",
        "--dataset rotterdam --weight weight --count grade --tests hazardratio",
        "--dataset cosmesis --tests logrank",
        "--dataset colon --covariate age --subgroup sex --where node4=0 --tests hazardratio",
        "--dataset mgus --unit months --endpoint progression --tests logrank",
        "--dataset retinopathy --tests logrank",
    ]
    for tests in ([], ["--tests", "rmst"], *map(str.split, others)):
        result = json.loads(output(*tests, "--format", "json"))
        nested = {f"{part}.{key}" for part in _TABLES for row in result.get(part, []) for key in row}
        yield f"JSON keys {tests}", [*result, *sorted(nested)]
        header = output(*tests, "--format", "csv").splitlines()[0]
        yield f"CSV columns {tests}", [f"{position} {name}" for position, name in enumerate(header.split(","))]


def interface():
    with warnings.catch_warnings(action="ignore"):
        return dict([*signatures(), *results(), *command()])


if __name__ == "__main__":
    record = json.loads(RECORD.read_text())
    for owner, names in interface().items():
        if owner == "RiskTable":  # only what its docstring offers is promised
            names = [
                name for name in names if re.search(rf"^ +(\w+, )*{name}\b.* : ", sksurvtest.RiskTable.__doc__, re.M)
            ]
        record[owner] = list(dict.fromkeys([*record.get(owner, []), *names]))
    lines = [f"{json.dumps(owner)}: {json.dumps(names)}" for owner, names in record.items()]
    RECORD.write_text("{\n" + ",\n".join(lines) + "\n}\n")
