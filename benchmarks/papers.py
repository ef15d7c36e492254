"""The simulation tables of Chen (2018) and of Liu and Yin (2017), ours beside theirs.

published_tables.csv holds the rejection rates that those authors printed.
"""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import sksurvtest as st
from benchmarks.report import markdown, parse_options, publish, study_options
from sksurvtest.simulation import PowerStudy, Scenario, scenarios

WEIGHTS = {"LR": "logrank", "GW": "gehan", "PP": "kaplan-meier"}
BOOTSTRAP = st.Bootstrap(499)
TESTS = {
    **{name: st.LogRankTest(weight) for name, weight in WEIGHTS.items()},
    **{f"SUP-{name}": st.PartitionedLogRankTest(weight, 0, resampler=BOOTSTRAP) for name, weight in WEIGHTS.items()},
    **{
        f"SUP-{name}*": st.PartitionedLogRankTest(weight, 0, resampler="asymptotic") for name, weight in WEIGHTS.items()
    },
    "QS": st.TwoStageTest(resampler=BOOTSTRAP),
    "QS2": st.TwoStageTest(resampler=BOOTSTRAP, n_crossings=2),
    "Renyi": st.RenyiTest(),
    "Lin-Xu": st.LinXuTest(resampler="asymptotic"),
}
# Liu and Yin's case (D) with h5, the second hazard of case (e), where their text has h6.
STATED = scenarios["liu-yin-three-d"]
SCENARIOS = scenarios | {
    "three-d with h5": Scenario([*STATED.survival[:2], scenarios["liu-yin-e"].survival[1]], STATED.censoring)
}


def reproduce(published, options):
    """The published cells with our rate, and how many standard errors of the difference apart they are."""
    tests = {name: TESTS[name] for name in published["test"].unique()}
    cells = published.assign(name=published["scenario"] + ", " + published["n"].astype(str))
    named = {row.name: SCENARIOS[row.scenario].with_n(row.n) for row in cells.itertuples()}
    power = PowerStudy(tests, named, **study_options(options)).run().summary().stack()
    ours, theirs = power[list(zip(cells["name"], cells["test"], strict=True))].to_numpy(), cells["percent"] / 100
    counts = options.replications, cells["replications"]
    pooled = (ours * counts[0] + theirs * counts[1]) / (counts[0] + counts[1])
    error = np.sqrt(pooled * (1 - pooled) * (1 / counts[0] + 1 / counts[1]))
    return cells.assign(ours=100 * ours, far=np.abs(ours - theirs) > 3 * error)


def main():
    printed = pd.read_csv(Path(__file__).with_name("published_tables.csv"))
    corrected = printed[printed["scenario"] == "liu-yin-three-d"].assign(table="case D", scenario="three-d with h5")
    tables = dict(list(pd.concat([printed, corrected]).groupby("table")))
    options = parse_options(__doc__, replications=1000, parts=list(tables))
    warnings.simplefilter("ignore")
    for table in options.only:
        cells = reproduce(tables[table], options)
        text = cells["ours"].map("{:.1f}".format) + cells["percent"].map(" / {:.1f}".format)
        wide = cells.assign(text=text.mask(cells["far"], "**" + text + "**")).pivot(
            index="name", columns="test", values="text"
        )
        wide = wide.loc[cells["name"].unique(), cells["test"].unique()].rename_axis("scenario, n")
        totals = f"{cells['far'].sum()} of {len(cells)} cells are more than 3 standard errors apart."
        publish(options, "papers.md", table, f"{markdown(wide)}\n\n{totals}")


if __name__ == "__main__":
    main()
