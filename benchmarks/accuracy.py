"""ModelComparison in simulation: its type I error, the coverage and width of its intervals, and its power."""

import numpy as np
import pandas as pd

from benchmarks.accuracy_designs import METRICS, Models, comparisons, truths
from benchmarks.report import markdown, parse_options, publish
from benchmarks.trials import measure


def one_trial(design, generator):
    row = {}
    for name, fitted in comparisons(design, generator):
        row[name] = fitted.p_value_ <= 0.05
        if hasattr(fitted, "by_time_") and design.n_models > 1:
            row["Band"] = (fitted.by_time_["adjusted_p_value"] <= 0.05).any()
        if design.learner is None:
            table, truth = fitted.summary(), truths(design)[name]
            covers = (table["ci_lower"] <= truth) & (truth <= table["ci_upper"])
            row[f"score {name}"], row[f"difference {name}"] = covers.iloc[0], covers.iloc[design.n_models :].all()
            row[f"width {name}"] = table["ci_upper"].iloc[-1] - table["ci_lower"].iloc[-1]
            row[f"mean {name}"], row[f"square {name}"] = table["estimate"].iloc[-1] ** np.array([1, 2])
    return row


EQUAL = [
    Models("Held out, 100 rows", 100),
    Models("Held out, 100 rows, no signal", 100, signal=0),
    Models("Held out, 100 rows, five models", 100, 5),
    Models("Held out, 200 rows, 70% censored", 200, censored=0.7),
    Models("Held out, 1,000 rows, five models, weak signal", 1000, 5, signal=0.2),
    Models("Held out, 300 rows, probability weights", 300, weighted=True),
    Models("Held out, 300 rows in 15 clusters", 300, n_clusters=15),
    Models("Cox, 100 rows", 100, learner="cox"),
    Models("Cox, 100 rows, no signal", 100, signal=0, learner="cox"),
    Models("Cox, 100 rows, five models, no signal", 100, 5, signal=0, learner="cox"),
    Models("Cox, 300 rows, five models, weak signal", 300, 5, signal=0.2, learner="cox"),
    Models("Cox, 300 rows, 70% censored, weak signal", 300, signal=0.2, censored=0.7, learner="cox"),
    Models("Cox, 1,000 rows, no signal", 1000, signal=0, learner="cox"),
    Models("Cox, 1,000 rows", 1000, learner="cox"),
    Models("Cox, 300 rows in 10 clusters", 300, learner="cox", n_clusters=10),
    Models("Forests, 100 rows, no signal", 100, signal=0, learner="forest"),
    Models("Forests, 300 rows, weak signal", 300, signal=0.2, learner="forest"),
]
UNEQUAL = [
    Models("50 events by the time", 90, noise=(1.5, 0.7)),
    Models("The same, with a C-index near 0.85", 90, signal=2.5, noise=(1, 0.3)),
    Models("The same, 70% censored", 210, censored=0.7, noise=(1.5, 0.7)),
    Models("The same, five models", 90, 5, noise=(1.5, 0.7, 1, 2, 3)),
    Models("1,000 rows", 1000, noise=(1.5, 0.7)),
    Models("300 rows in 15 clusters", 300, n_clusters=15, noise=(1.5, 0.7)),
]
BETTER = [
    Models(f"{kind}, {n_rows:,} rows", n_rows, learner=learner, noise=(2.5, 0.7))
    for n_rows in (300, 1000)
    for kind, learner in (("Held out", None), ("Cox, cross-validated", "cox"))
]


def percentages(rates):
    return markdown((100 * rates).map("{:.1f}".format))


def coverage_table(rates):
    """Beside the width that a normal interval would have if the standard deviation were known."""
    cells = {}
    for name in METRICS:
        ideal = 2 * 1.96 * np.sqrt(rates[f"square {name}"] - rates[f"mean {name}"] ** 2)
        figures = zip(rates[f"score {name}"], rates[f"difference {name}"], rates[f"width {name}"] / ideal, strict=True)
        cells[name] = [
            f"{100 * score:.1f}, {100 * difference:.1f} ({width:.2f})" for score, difference, width in figures
        ]
    return markdown(pd.DataFrame(cells, rates.index))


if __name__ == "__main__":
    options = parse_options(__doc__, 2000, ["errors", "coverage", "power"])
    columns = [*METRICS, "Band"]
    if "errors" in options.only:
        publish(options, "evidence-models.md", "errors", percentages(measure(one_trial, EQUAL, options)[columns]))
    if "coverage" in options.only:
        publish(options, "evidence-models.md", "coverage", coverage_table(measure(one_trial, UNEQUAL, options)))
    if "power" in options.only:
        publish(options, "evidence-models.md", "power", percentages(measure(one_trial, BETTER, options)[columns]))
