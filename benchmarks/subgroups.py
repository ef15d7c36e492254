"""How often the adjusted tests of interaction reject when no subgroup differs."""

import sksurvtest as st
from benchmarks.levels import percent
from benchmarks.other_designs import Divided
from benchmarks.report import markdown, parse_options, publish
from benchmarks.trials import decisions, measure

ANALYSES = {
    "Hazard ratio": st.SubgroupAnalysis(st.HazardRatioTest(resampler="asymptotic")),
    "RMST": st.SubgroupAnalysis(st.RMSTTest(0.8, resampler="asymptotic")),
    "Fixed time": st.SubgroupAnalysis(st.FixedTimeTest(0.6, "identity", resampler="asymptotic")),
}
DESIGNS = [
    Divided("50/50", (50, 50)),
    Divided("200/200", (200, 200)),
    Divided("60/240", (60, 240)),
    Divided("100/100/100", (100, 100, 100)),
    Divided("150/150, 60% censored", (150, 150), limit=1.2),
    Divided("40/160, few events, fresh", (40, 160), hazard=0.2),
    Divided("120/120, many events, fresh", (120, 120), hazard=3),
    Divided("200/200 in 40 centres", (200, 200), centres=40),
    Divided("150/150 with a covariate", (150, 150), adjusted=True),
]


def one_trial(design, generator):
    return decisions(ANALYSES, *design.draw(generator), seed=0)


def main():
    options = parse_options(__doc__, replications=1000)
    rates = measure(one_trial, DESIGNS, options)
    publish(
        options, "evidence-designs.md", "subgroups errors", markdown(rates[list(ANALYSES)].map(percent, alpha=0.05))
    )


if __name__ == "__main__":
    main()
