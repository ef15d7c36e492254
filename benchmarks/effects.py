"""Coverage and width of the intervals of effects, tests against a margin, and late tests on all kinds of data."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit, ndtri

import sksurvtest as st
from benchmarks.report import markdown, parse_options, publish
from benchmarks.trials import decisions, measure
from sksurvtest.simulation.observation import bracket

START, TAU = 0.4, 1.2
GRID = np.linspace(0, TAU, 12_001)


class Trial(NamedTuple):
    """The first group's hazard is 1, and the second's is `first` times exp(`slope` t)."""

    name: str
    sizes: tuple
    first: float = 0.7
    slope: float = 1e-9
    limits: tuple = (4, 4)

    def ratio(self, times):
        return self.first * np.exp(self.slope * times)

    def survival(self, times):
        return np.exp(-times), np.exp(-self.first * np.expm1(self.slope * times) / self.slope)

    def time_to_spend(self, hazard):
        return np.log1p(self.slope * hazard / self.first) / self.slope

    def draw(self, generator):
        groups, spent = np.repeat([0, 1], self.sizes), generator.exponential(size=sum(self.sizes))
        times = np.where(groups, self.time_to_spend(spent), spent)
        limits = generator.uniform(0, np.take(self.limits, groups))
        return st.make_survival(np.minimum(times, limits), times <= limits), groups

    def truths(self):
        first, second = self.survival(GRID)
        fails_first = np.trapezoid(first * second * self.ratio(GRID), GRID), np.trapezoid(first * second, GRID)
        gain = np.trapezoid((second - first) * (GRID >= START), GRID)
        return {
            "Average ratio": fails_first[0] / fails_first[1],
            "Window RMST": gain,
            "Survival": (second - first)[4000],
        }


class Weibull(Trial):
    """The second group's shape is 1.4, so the log ratio falls without bound towards time 0."""

    def ratio(self, times):
        return 1.4 * times**0.4

    def survival(self, times):
        return np.exp(-times), np.exp(-(times**1.4))

    def time_to_spend(self, hazard):
        return hazard ** (1 / 1.4)


def effects():
    options = {"resampler": "asymptotic"}
    return {
        "Average ratio": st.AverageHazardRatioTest(TAU, **options),
        "Window RMST": st.RMSTTest(TAU, start=START, **options),
        "Survival": st.FixedTimeTest(START, **options),
    }


def coverage_trial(design, generator):
    data, truths = design.draw(generator), design.truths()
    band = st.HazardRatioBand().fit(*data)
    curve = band.band_
    row = {"Ratio band": design.ratio(curve["time"]).between(curve["lower"], curve["upper"]).all()}
    row |= {"Its width": band.critical_value_ / ndtri(0.975), "Its power": band.p_value_ <= 0.05}
    try:
        battery = st.MultiTest(effects(), resampler="asymptotic").fit(*data)
    except ValueError:  # a group's follow-up ends before tau
        return row
    joint = battery.contrasts_.droplevel("group")
    for name in ("Average ratio", "Window RMST"):
        test = battery.named_tests_[name]
        row[name] = test.confidence_interval_[0] <= truths[name] <= test.confidence_interval_[1]
        estimate = np.log(test.estimate_) if name == "Average ratio" else test.estimate_
        row |= {
            f"error {name}": test.contrasts_["std_error"].item(),
            f"mean {name}": estimate,
            f"square {name}": estimate**2,
        }
    row["Joint"] = pd.Series(truths).between(joint["ci_lower"], joint["ci_upper"]).all()
    window = joint.loc["Window RMST"]
    row["Over Bonferroni"] = (window["ci_upper"] - window["estimate"]) / window["std_error"] / ndtri(1 - 0.025 / 3)
    return row


def coverage_table(rates):
    cells = {}
    for name in ("Average ratio", "Window RMST"):
        widths = rates[f"error {name}"] / np.sqrt(rates[f"square {name}"] - rates[f"mean {name}"] ** 2)
        cells[name] = rates[name], widths
    cells |= {"Three effects jointly": (rates["Joint"], rates["Over Bonferroni"])}
    cells |= {"`HazardRatioBand`": (rates["Ratio band"], rates["Its width"])}
    table = {
        name: covers.map("{:.1%}".format) + widths.map(" ({:.2f})".format) for name, (covers, widths) in cells.items()
    }
    return markdown(pd.DataFrame(table).assign(**{"Its power": rates["Its power"].map("{:.0%}".format)}))


def margin_trial(design, generator):
    at_margins, options = Trial("", (), 1.3).truths(), {"alternative": "greater"}
    tests = {
        "HazardRatio": st.HazardRatioTest(margin=1.3, **options),
        "AverageHazardRatio": st.AverageHazardRatioTest(TAU, margin=1.3, **options),
        "RMST": st.RMSTTest(TAU, start=START, margin=at_margins["Window RMST"], **options),
        "FixedTime": st.FixedTimeTest(START, margin=at_margins["Survival"], **options),
    }
    return decisions(tests, *design.draw(generator), {}, 0)


class Late(NamedTuple):
    """The second group does worse until 0.25, and has caught up by 0.5. From then on its hazard is `ratio` times."""

    name: str
    kind: str = ""
    size: int = 120
    ratio: float = 1

    def draw(self, generator):
        n_rows, columns = 2 * self.size, {}
        groups, x = np.arange(n_rows) % 2, generator.standard_normal(n_rows)
        risks = np.ones(n_rows)
        if self.kind in ("weights", "covariates"):
            groups, risks = (generator.random(n_rows) < expit(0.6 * x)) * 1, np.exp(0.6 * x)
            weights = 1 / expit(0.6 * x * (2 * groups - 1))
            columns = {"probability_weight": weights} if self.kind == "weights" else {"covariates": x}
        elif self.kind == "strata":
            columns = {"strata": np.arange(n_rows) // 2 % 3}
            risks = np.exp(0.5 * columns["strata"] - 0.5)
        elif self.kind in ("pairs", "clusters"):
            columns = {
                "clusters": np.arange(n_rows) // 2 if self.kind == "pairs" else np.arange(n_rows) // 6 * 2 + groups
            }
            risks = generator.gamma(2, 0.5, n_rows)[columns["clusters"]]
        spent = generator.exponential(size=n_rows) / risks
        if self.kind == "competing":  # the hazards are then those of the subdistribution
            is_event, rival = spent < 1.2, generator.exponential(size=n_rows)
        ends = np.where(
            groups, np.interp(spent, [0, 0.4, 0.5, 0.5 + 1e3 * self.ratio], [0, 0.25, 0.5, 1e3 + 0.5]), spent
        )
        limits = generator.uniform(0, 4, n_rows)
        if self.kind == "competing":
            times = np.where(is_event, ends, rival)
            return st.make_competing_risks(np.minimum(times, limits), (2 - is_event) * (times <= limits), 1), groups, {}
        if self.kind == "regular visits":
            intervals = (own[0] for own in bracket(ends[None], limits[None], 0.25, generator))
            return st.make_interval_survival(*intervals), groups, {}
        seen = np.ones(n_rows, bool)
        if self.kind == "entry":
            entry = generator.uniform(-0.5, 0.8, n_rows).clip(0)
            seen, limits, columns = ends > entry, limits + entry, {"time_enter": entry[ends > entry]}
        return st.make_survival(np.minimum(ends, limits)[seen], (ends <= limits)[seen]), groups[seen], columns


def late_trial(design, generator):
    tests = {"LateLogRank": st.LateLogRankTest(0.5)}
    tests |= {way: st.LateCombinationTest(0.5, way) for way in ("ols", "sposto", "quadratic", "max")}
    return decisions(tests, *design.draw(generator), int(generator.integers(2**31)))


CROSSING = {"first": 0.55, "slope": 0.7}
COVERAGE = [
    Trial(f"{name}, {kind}", sizes, limits=limits, **shape)
    for name, sizes, limits in [
        ("50 a group", (50, 50), (4, 4)),
        ("500 a group", (500, 500), (4, 4)),
        ("50 and 200", (50, 200), (4, 4)),
        ("100 a group, unequal follow-up", (100, 100), (2, 8)),
    ]
    for kind, shape in {"proportional": {}, "crossing": CROSSING}.items()
]
COVERAGE += [Weibull(f"{size} a group, crossing Weibull", (size, size)) for size in (100, 500)]
MARGINS = [
    Trial("At the margin, 50 a group", (50, 50), 1.3),
    Trial("At the margin, 50 and 200", (50, 200), 1.3),
    Trial("At the margin, 200 and 50", (200, 50), 1.3),
    Trial("At the margin, 300 a group, unequal follow-up", (300, 300), 1.3, limits=(2, 8)),
    Trial("Power: no difference, 300 a group", (300, 300), 1),
]
KINDS = {
    "Strata": "strata",
    "Left truncation": "entry",
    "Inverse probability weights": "weights",
    "Matched pairs": "pairs",
    "Clusters of three": "clusters",
    "Covariates": "covariates",
    "Competing events": "competing",
    "Interval censoring, with t0 at a visit": "regular visits",
}
LATE = [Late(name, kind) for name, kind in KINDS.items()]
LATE += [Late(f"Power: {name.lower()}", KINDS[name], ratio=0.55) for name in ("Strata", "Matched pairs", "Covariates")]


def percentages(rates):
    return markdown((100 * rates).map("{:.1f}".format).replace("nan", ""))


if __name__ == "__main__":
    parts = {
        "effect coverage": (coverage_trial, COVERAGE, coverage_table),
        "margins": (margin_trial, MARGINS, percentages),
        "late designs": (late_trial, LATE, percentages),
    }
    options = parse_options(__doc__, 4000, list(parts))
    for name in options.only:
        one_trial, designs, table_of = parts[name]
        publish(options, "evidence-effects.md", name, table_of(measure(one_trial, designs, options)))
