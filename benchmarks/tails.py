"""P-values far into the tail and at large sizes, and what curves read off a figure do to them."""

import os
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy.stats import expon, uniform

import sksurvtest as st
from benchmarks.report import markdown, parse_options, publish, study_options
from sksurvtest.calibration.choice import Settings
from sksurvtest.core.warnings import collected_warnings
from sksurvtest.model_selection import make_score_func
from sksurvtest.simulation import PowerStudy, Scenario

N_ROWS, BLOCK = 500, 50_000
OUTCOMES = {
    "a quarter censored": Scenario([expon()] * 2, uniform(0, 4), N_ROWS // 2),
    "a tenth fail": Scenario([expon()] * 2, None, N_ROWS // 2, study_end=0.105),
}


def carriers(count):
    return lambda generator: generator.permuted(np.tile(np.arange(N_ROWS) < count, (BLOCK, 1)), axis=1).T


def genotypes(low, high):
    def draw(generator):
        frequency = generator.uniform(low, high, BLOCK).astype("f4")
        return sum((generator.random((N_ROWS, BLOCK), "f4") < frequency).view("i1") for _ in range(2))

    return draw


FEATURES = {
    "10 carriers": carriers(10),
    "80 carriers": carriers(80),
    "250 carriers": carriers(250),
    "genotypes, allele frequency 1 to 10%": genotypes(0.01, 0.1),
    "genotypes, 10 to 50%": genotypes(0.1, 0.5),
}


def excess(blocks):
    return ", ".join(f"{np.mean(np.concatenate(blocks) <= alpha) / alpha:.2f}" for alpha in (1e-2, 1e-3, 1e-4))


def screening(n_features):
    """How many p-values of noise features fall below each level, over how many should."""
    generator, rows = np.random.default_rng(0), {}
    for name, draw in FEATURES.items():
        found = {outcome: [] for outcome in OUTCOMES}
        for block in range(n_features // BLOCK):
            X = draw(generator)
            for outcome, scenario in OUTCOMES.items():
                found[outcome].append(make_score_func()(X, scenario.sample(block)[0])[1])
        rows[name] = {outcome: excess(p_values) for outcome, p_values in found.items()}
    return pd.DataFrame(rows).T.rename_axis("features")


def counts(generator, confounder):
    """As from RNA sequencing: mostly low, with a few very high."""
    return generator.poisson(np.exp(0.5 * confounder + 1.5 * generator.standard_normal((N_ROWS, BLOCK // 5), "f4")))


def confounded_genotypes(low, high):
    def draw(generator, confounder):
        return generator.binomial(2, np.minimum(generator.uniform(low, high, BLOCK // 5) * np.exp(confounder / 2), 1))

    return draw


def confounded_normal(generator, confounder):
    return confounder + generator.standard_normal((N_ROWS, BLOCK // 5), "f4")


ADJUSTED = {
    "normal, split at the median": (confounded_normal, True),
    "genotypes, 1 to 10%, by level": (confounded_genotypes(0.01, 0.1), True),
    "genotypes, 10 to 50%, by level": (confounded_genotypes(0.1, 0.5), True),
    "normal, not split": (confounded_normal, False),
    "skewed counts, not split": (counts, False),
    "genotypes, 0.2 to 3%, not split": (confounded_genotypes(0.002, 0.03), False),
}


def adjusted_block(name, block):
    """The p-values of features that depend on a prognostic covariate, and have no effect of their own."""
    (draw, split), generator = ADJUSTED[name], np.random.default_rng(block)
    covariates, batch = generator.normal(size=(N_ROWS, 2)), np.arange(N_ROWS) % 4
    X = np.column_stack([covariates, batch, draw(generator, covariates[:, :1])])
    time = generator.exponential(size=N_ROWS) / np.exp(covariates @ [0.7, 0.3] + (batch - 1.5) / 3)
    limit, rival = generator.uniform(0, 4, N_ROWS), generator.exponential(2, N_ROWS)
    # The subdistribution hazards are proportional only if the covariates have no effect.
    first = np.array([limit, generator.exponential(size=N_ROWS), rival])
    outcomes = {
        "a third censored": st.make_survival(np.minimum(time, limit), time <= limit),
        "a tenth fail": st.make_survival(np.minimum(time, 0.075), time <= 0.075),
        "competing events": st.make_competing_risks(first.min(axis=0), first.argmin(axis=0), 1),
    }
    screen = make_score_func(covariates=[0, 1], strata=[2], split=split)
    with collected_warnings():
        # With competing events each split is tabulated by itself, which is slow, so there are a tenth as many.
        widths = {outcome: 3 + BLOCK // 50 if split and "competing" in outcome else None for outcome in outcomes}
        return {outcome: screen(X[:, : widths[outcome]], y)[1][3:] for outcome, y in outcomes.items()}


def adjusted_screening(options):
    rows = {}
    for name in ADJUSTED:
        blocks = Parallel(options.jobs)(
            delayed(adjusted_block)(name, block) for block in range(options.replications // 20)
        )
        rows[name] = {outcome: excess([block[outcome] for block in blocks]) for outcome in blocks[0]}
    return pd.DataFrame(rows).T.rename_axis("features")


def large_samples(options):
    nulls = {
        "10,000/10,000, to 1.2/8": Scenario([expon()] * 2, [uniform(0, 1.2), uniform(0, 8)], 10_000),
        "500/50,000, to 4": Scenario([expon()] * 2, uniform(0, 4), [500, 50_000]),
        "30/10,000, to 4": Scenario([expon()] * 2, uniform(0, 4), [30, 10_000]),
    }
    study = PowerStudy({"MultiTest()": st.MultiTest()}, nulls, n_resamples=199, **study_options(options)).run()
    return study.summary().map(lambda rate: f"{100 * rate:.1f}").rename_axis("design")


def spread_ties(times, events, groups, generator):
    """Move each event to a random time since its group's previous event time."""
    times = times.copy()
    for group in np.unique(groups):
        own = np.flatnonzero(events & (groups == group))
        own = own[np.argsort(times[own], kind="stable")]
        steps, step = np.unique(times[own], return_inverse=True)
        times[own] -= generator.random(len(own)) * (times[own] - np.append(0, steps)[step])
    return times


def digitised():
    tests = {
        "LogRank": st.LogRankTest(),
        "MaxCombo": st.MaxComboTest(),
        "Renyi": st.RenyiTest(),
        "MultiDirection": st.MultiDirectionLogRankTest(),
        "NeymanSmooth": st.NeymanSmoothTest(),
        "Partitioned": st.PartitionedLogRankTest(),
        "MultiTest()": st.MultiTest(),
        "LinWang": st.LinWangTest(),
    }
    rows, generator = [], np.random.default_rng(0)
    for _, trial in pd.read_csv(Path(os.environ["SKSURVTEST_EXTRA_DATA"], "kmdata.csv.gz")).groupby("trial"):
        times, events, groups = trial["time"].to_numpy(), trial["event"].to_numpy(bool), trial["group"].to_numpy()
        spread = spread_ties(times, events, groups, generator)
        for form, column in {"as read": times, "spread": spread}.items():
            for name, test in tests.items():
                with collected_warnings() as raised:
                    test._fit_columns(st.make_survival(column, events), groups, Settings(399))
                warned = any("cluster" in message for message in raised)
                rows.append({"test": name, f"rejects, {form}": test.p_value_ <= 0.05, f"warns, {form}": warned})
    return pd.DataFrame(rows).groupby("test", sort=False).sum().astype(int).sort_index(axis=1)


def main():
    options = parse_options(__doc__, replications=1000, parts=["screening", "adjusted", "large", "digitised"])
    warnings.simplefilter("ignore")
    if "screening" in options.only:
        publish(options, "calibration.md", "screening", markdown(screening(500 * options.replications)))
    if "adjusted" in options.only:
        publish(options, "evidence-models.md", "adjusted", markdown(adjusted_screening(options)))
    if "large" in options.only:
        publish(options, "calibration.md", "large", markdown(large_samples(options)))
    if "digitised" in options.only:
        publish(options, "calibration.md", "digitised", markdown(digitised()))


if __name__ == "__main__":
    main()
