"""The level of the cut point test, beside that of the best cut's own p-value."""

import joblib
import numpy as np
import pandas as pd

import sksurvtest as st
from benchmarks.report import markdown, parse_options, publish
from sksurvtest.model_selection import CutpointTest

WEIGHTS = {"log-rank": ("logrank",), "log-rank and crossing": ("logrank", "crossing")}
DESIGNS = {
    "30 subjects": {"n_rows": 30},
    "200 subjects": {},
    "200, a seventh fail": {"follow_up": 0.3},
    "200, a feature of five values": {"levels": 5},
    "200, four strata that shift both the feature and survival": {"n_strata": 4},
    "200, follow-up three times as long above the median": {"longer": 3},
    "200, the same below a tenth of the feature": {"longer": 3, "edge": -1.28},
    "25,000 subjects (asymptotic)": {"n_rows": 25_000},
}


def p_values(seed, n_rows=200, follow_up=4, levels=None, n_strata=1, longer=1, edge=0):
    generator, strata = np.random.default_rng(seed), np.arange(n_rows) % n_strata
    feature = generator.integers(levels, size=n_rows) if levels else generator.normal(strata)
    times = generator.exponential(1 + strata)
    limits = generator.uniform(0, follow_up, n_rows) / np.where((feature > edge) == (edge < 0), longer, 1)
    y, resampler = st.make_survival(np.minimum(times, limits), times <= limits), st.Permutation(199, seed)
    tests = [
        CutpointTest(weights, resampler=resampler if n_rows < 20_000 else "auto").fit(y, feature, strata=strata)
        for weights in WEIGHTS.values()
    ]
    return [p_value for test in tests for p_value in (test.p_value_, test.unadjusted_p_value_)]


def main():
    options, rows = parse_options(__doc__, replications=2000), {}
    for name, design in DESIGNS.items():
        jobs = (joblib.delayed(p_values)(seed, **design) for seed in range(options.replications))
        rows[name] = 100 * (np.array(joblib.Parallel(options.jobs)(jobs)) <= 0.05).mean(axis=0)
    table = pd.DataFrame(rows, [column for name in WEIGHTS for column in (name, "unadjusted")]).T
    publish(
        options, "evidence-designs.md", "cutpoints errors", markdown(table.map("{:.1f}".format).rename_axis("design"))
    )


if __name__ == "__main__":
    main()
