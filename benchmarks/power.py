"""The power of every omnibus test, against random shapes, published ones, and those by which the battery was chosen."""

import warnings

import numpy as np
import pandas as pd

import sksurvtest as st
from benchmarks.figures import draw_power
from benchmarks.published_shapes import PUBLISHED
from benchmarks.random_shapes import random_shapes
from benchmarks.report import DOCS, chosen, markdown, parse_options, publish, study_options, with_the_others
from sksurvtest.calibration.choice import Settings
from sksurvtest.simulation import PowerStudy, scenarios

TESTS = {
    "MultiTest()": st.MultiTest(),
    "Battery with 80% on LogRank": st.MultiTest(
        [st.LogRankTest(), st.MultiDirectionLogRankTest(), st.NeymanSmoothTest(), st.PartitionedLogRankTest()],
        shares=[12, 1, 1, 1],
    ),
    "LogRank": st.LogRankTest(),
    "LogRank, modest": st.LogRankTest(st.ModestWeight(0.5)),
    "LogRank, Gehan": st.LogRankTest("gehan"),
    "Renyi": st.RenyiTest(),
    "Partitioned": st.PartitionedLogRankTest(),
    "MaxCombo": st.MaxComboTest(),
    "MultiDirection": st.MultiDirectionLogRankTest(),
    "NeymanSmooth": st.NeymanSmoothTest(),
    "NeymanSmooth, bic": st.NeymanSmoothTest("bic"),
    "Kernel": st.KernelLogRankTest(),
    "Scale": st.ScaleTest(),
    "TwoStage": st.TwoStageTest(),
    "YangPrentice": st.YangPrenticeTest(resampler=st.Permutation(99)),  # it refits its model in each resample
    "LinWang": st.LinWangTest(),
    "LinXu": st.LinXuTest(),
    "KolmogorovSmirnov": st.KolmogorovSmirnovTest(),
    "CramerVonMises": st.CramerVonMisesTest(),
    "RMST": st.RMSTTest(),
    "WeightedKaplanMeier": st.WeightedKaplanMeierTest(),
    "IntegratedEL": st.IntegratedELTest(),
    "SupremumEL": st.SupremumELTest(),
}
CHOSEN_BY = {
    "proportional": "liu-yin-b",
    "one crossing": "liu-yin-c",
    "one crossing, uncensored": "liu-yin-c-uncensored",
    "diverging": "liu-yin-d",
    **{f"two crossings ({case})": f"liu-yin-{case}" for case in "efgh"},
    **{name: name for name in ("delayed", "early", "cure")},
}
SHAPES = {"published": PUBLISHED, "chosen by": {name: scenarios[key] for name, key in CHOSEN_BY.items()}}


def shortfalls(cells):
    """How far each test falls behind the best one: at worst and on average, in each set of shapes."""
    behind = 100 * (cells.groupby("scenario")["power"].transform("max") - cells["power"])
    table = behind.groupby([cells["test"], cells["shapes"]]).agg(["max", "mean"]).unstack().swaplevel(axis=1)
    columns = {
        f"{shapes}: {word}": table[shapes, name]
        for shapes in SHAPES
        for name, word in (("max", "worst"), ("mean", "mean"))
    }
    return pd.DataFrame(columns).sort_values(["published: worst", "published: mean"])


def against_random_shapes(options):
    """Many shapes with few trials each. Yang-Prentice is left out, since it would take nearly as long as all others."""
    tests = {name: test for name, test in TESTS.items() if name != "YangPrentice"}
    settings = study_options(options) | {"n_replications": options.replications // 4}
    cells = PowerStudy(tests, random_shapes(), **settings).run().results_
    power = 100 * cells.pivot(index="scenario", columns="test", values="power")
    power = power.loc[cells["scenario"].unique(), list(tests)]
    if options.write:
        power.round(1).to_csv(DOCS / "power-random.csv")
    behind = power.rsub(power.max(axis=1), axis=0)
    table = pd.DataFrame({"worst": behind.max(), "tenth worst": behind.apply(lambda own: own.nlargest(10).min())})
    table = table.map("{:.0f}".format).assign(mean=behind.mean().map("{:.1f}".format))
    table = table.loc[behind.max().sort_values(kind="stable").index]
    best = power.max(axis=1)
    totals = (
        f"The best test's power runs from {best.min():.0f}% to {best.max():.0f}%, with a mean of {best.mean():.0f}%."
    )
    return f"{markdown(table)}\n\n{totals}"


def stopping(options):
    """The battery's power when trials stop resampling early, and when they do not."""
    rows = {}
    for name in ("liu-yin-a", "liu-yin-c", "liu-yin-b"):
        trials = [scenarios[name].sample(seed) for seed in range(options.replications)]
        for column, level in {"all 999 resamples": None, "stopping early": 0.05}.items():
            fits = (
                st.MultiTest()._fit_columns(*data, Settings(999, seed, decide_at=level))
                for seed, data in enumerate(trials)
            )
            rejects, drawn = np.mean([(fit.p_value_ <= 0.05, len(fit.null_distribution_)) for fit in fits], axis=0)
            rows.setdefault(f"`{name}`", {}).update({column: f"{100 * rejects:.1f}"})
        rows[f"`{name}`"]["mean resamples"] = f"{drawn:.0f}"
    return pd.DataFrame(rows).T.rename_axis("scenario")


def main():
    options = parse_options(__doc__, replications=2000, parts=["random", "power", "stopping"], by_test=True)
    warnings.simplefilter("ignore")
    if "random" in options.only:
        publish(options, "choosing.md", "random", against_random_shapes(options))
    if "power" in options.only:
        tests = chosen(TESTS, options)
        studies = {name: PowerStudy(tests, shapes, **study_options(options)).run() for name, shapes in SHAPES.items()}
        cells = pd.concat((study.results_.assign(shapes=name) for name, study in studies.items()), ignore_index=True)
        cells = with_the_others(cells, "power.csv", options)
        if options.write:
            columns = ["shapes", "scenario", "test", "power", "ci_lower", "ci_upper", "n_replications", "n_failed"]
            cells[columns].round(4).to_csv(DOCS / "power.csv", index=False)
            draw_power()
        publish(options, "choosing.md", "power", markdown(shortfalls(cells).map("{:.0f}".format)))
    if "stopping" in options.only:
        publish(options, "power.md", "stopping", markdown(stopping(options)))


if __name__ == "__main__":
    main()
