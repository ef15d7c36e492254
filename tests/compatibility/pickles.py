"""Stores fitted tests and reports as a release pickles them, with what they showed then.

With that release and the lowest versions of its dependencies installed, run `python tests/compatibility/pickles.py
NAME`. The script uses public names alone, and leaves out what a release lacks.
"""

import inspect
import lzma
import pickle
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats
from sksurv.linear_model import CoxPHSurvivalAnalysis

import sksurvtest as st
from sksurvtest import datasets, model_selection, simulation


def plain(value):
    """A result in built-in types, which any version can load and compare."""
    if isinstance(value, pd.DataFrame):
        return {str(name): plain(column) for name, column in value.items()}
    if isinstance(value, pd.Series | dict):
        return {str(name): plain(own) for name, own in value.items()}
    if isinstance(value, np.ndarray | list | tuple):
        return [plain(own) for own in value]
    if isinstance(value, np.generic):
        return value.item()
    return value if isinstance(value, float | int | None) else str(value if isinstance(value, str) else "an object")


def shown(fitted, plot=True):
    """The fitted attributes, the summary, and the curves of the plot."""
    names = [name for name in dir(fitted) if name.endswith("_") and not name.startswith("_") and hasattr(fitted, name)]
    results = {name: getattr(fitted, name) for name in names}
    if hasattr(fitted, "summary"):
        results["summary"] = fitted.summary()
    if plot and hasattr(fitted, "plot"):
        from matplotlib import pyplot

        results["plot"] = np.asarray(fitted.plot().ax_.lines[0].get_xydata(), float)
        pyplot.close("all")
    return plain(results)


def every_test(y, groups):
    for name in st.__all__:
        cls = getattr(st, name)
        if inspect.isclass(cls) and issubclass(cls, st.BaseSurvivalTest) and not inspect.isabstract(cls):
            required = [12.0 for spec in inspect.signature(cls).parameters.values() if spec.default is spec.empty]
            resampler = "auto" if name.startswith(("PseudoValueReg", "Proportional")) else st.Permutation(39, 0)
            if name.endswith(("ELTest", "CrossingsTest")):
                resampler = st.MultiplierBootstrap(39, 0)
            yield name, cls(*required, resampler=resampler).fit(y, groups)


def designs():
    rats, bmt = datasets.load_rats(as_frame=True), datasets.load_bmt(as_frame=True)
    yield "three groups", *datasets.load_bmt(), {}
    yield "strata", *datasets.load_rats(), {"strata": rats["litter"] % 4}
    yield "counts", *datasets.load_bmt(), {"sample_weight": bmt["mtx"] + 1}
    if not hasattr(st, "make_interval_survival"):
        return
    y, groups = datasets.load_gastric()
    entry, weights = y["time"] * (np.arange(len(y)) % 3) / 5, 1 + np.arange(len(y)) % 4
    yield "follow-up", y, groups, {"follow_up": (100, 1500)}
    yield "entry", y, groups, {"time_enter": entry}
    yield "weights", y, groups, {"probability_weight": weights}
    yield "all", y, groups, {"time_enter": entry, "probability_weight": weights, "strata": np.arange(len(y)) % 2}
    yield "single precision", y.astype([("event", bool), ("time", "f4")]), groups, {"time_enter": entry}
    yield "intervals", *datasets.load_cosmesis(), {}
    if not hasattr(st, "make_competing_risks"):
        return
    position = np.arange(len(y))
    covariates = pd.DataFrame({"age": np.cos(position), "site": np.array(list("abc"))[position % 3]})
    competing = st.make_competing_risks(y["time"], y["event"] * (1 + (position % 4 == 0)), 1)
    yield "covariates", y, groups, {"covariates": covariates}
    yield "clusters", y, groups, {"clusters": position % 45}
    yield "competing events", competing, groups, {}
    yield "competing events and more", competing, groups, {"covariates": covariates, "probability_weight": weights}
    # Each subject has two spells, and some an event in both.
    spells = st.make_survival(np.append(y["time"] / 3, y["time"]), np.append(position % 5 == 0, y["event"]))
    columns = {"time_enter": np.append(0 * y["time"], y["time"] / 3), "clusters": np.tile(position, 2)}
    yield "spells", spells, np.tile(groups, 2), columns


def fitted():
    y, groups = datasets.load_kidney()
    yield from every_test(y, groups)
    yield "weight", st.LogRankTest(st.ModestWeight(0.5), resampler=st.Bootstrap(39, 0)).fit(y, groups)
    yield "covariates", st.PseudoValueRegressionTest(5).fit(y, groups, covariates=np.arange(len(y))[:, None] % 5)
    yield "PairwiseTest", st.PairwiseTest(st.LogRankTest()).fit(*datasets.load_bmt())
    for design, outcomes, labels, columns in designs():
        resampler = (st.MultiplierBootstrap if "probability_weight" in columns else st.Permutation)(39, 0)
        tests = {"MultiTest": st.MultiTest(resampler=resampler)}
        if hasattr(st, "SurvivalReport"):
            tests["SurvivalReport"] = st.SurvivalReport(st.MultiTest(resampler=resampler))
            if design != "intervals":
                middle = np.median(outcomes["time"][outcomes["event"]])
                tests["HazardRatioTest"] = st.HazardRatioTest([middle], resampler="asymptotic")
                tests["RMSTTest"] = st.RMSTTest(resampler="asymptotic")
        for name, test in tests.items():
            yield f"{name}, {design}", test.fit(outcomes, labels, **columns)
    if hasattr(st, "SubgroupAnalysis"):
        levels = pd.DataFrame({"half": np.arange(len(y)) % 2})
        yield "SubgroupAnalysis", st.SubgroupAnalysis(st.RMSTTest(12)).fit(y, groups, levels)
        report = st.SurvivalReport(st.RMSTTest(12, "ratio"), endpoint="time to infection", time_unit="months")
        yield "SurvivalReport, subgroups", report.fit(y, groups, subgroups=levels)
        yield "SurvivalReport, pairs", st.SurvivalReport(st.PairwiseTest(st.LogRankTest())).fit(*datasets.load_bmt())
    X = np.linspace(0, 1, len(y))[:, None]
    model = CoxPHSurvivalAnalysis()
    yield "RiskGroupTest", model_selection.RiskGroupTest(model, cv=2, n_permutations=3, random_state=0).fit(X, y)
    yield "RiskGroupTest, prefit", model_selection.RiskGroupTest(model.fit(X, y), cv="prefit").fit(X, y)
    yield "scorer", model_selection.make_test_scorer()
    yield "score function", model_selection.make_score_func()
    if hasattr(model_selection, "CutpointTest"):
        yield "CutpointTest", model_selection.CutpointTest(resampler=st.Permutation(39, 0)).fit(y, X[:, 0])
        yield "CutpointDiscretizer", model_selection.CutpointDiscretizer().fit(X, y)
    scenario = simulation.Scenario([simulation.PiecewiseExponential([1.0], [])] * 2, stats.uniform(0, 3), 20)
    yield "PowerStudy", simulation.PowerStudy({"a": st.LogRankTest()}, {"b": scenario}, 5, random_state=0).run()


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    # Each is pickled before it is shown, and apart from the others, as a user would have it.
    stored = {name: (pickle.dumps(result), shown(result)) for name, result in fitted()}
    Path(__file__).with_name(f"{sys.argv[1]}.pickle.xz").write_bytes(lzma.compress(pickle.dumps(stored)))
