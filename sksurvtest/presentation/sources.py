"""Where each method comes from, and how to cite it."""

import tomllib
from functools import cache
from importlib.resources import files
from typing import Any, NamedTuple

from sksurvtest.presentation.numbers import joined


class Source(NamedTuple):
    name: str  # in a sentence
    cited: str  # keys of the bibliography, for a paper's methods
    further: str = ""


_LIKELIHOOD = ("chang2021", "chang2016 chang2019")
TESTS = {
    "LogRankTest": Source("the log-rank test", "mantel1966", "peto1972 harrington1982"),
    "TrendTest": Source("the log-rank test for trend", "tarone1975"),
    "RenyiTest": Source("the supremum log-rank test", "gill1980", "fleming1987 chen2018"),
    "PartitionedLogRankTest": Source("the partitioned log-rank test", "liu2017"),
    "MaxComboTest": Source("the MaxCombo test", "lin2020", "lee1996 freidlin2019"),
    "MultiDirectionLogRankTest": Source("the multi-direction log-rank test", "ditzhaus2020", "brendel2014"),
    "NeymanSmoothTest": Source("Neyman's smooth test", "kraus2009"),
    "KernelLogRankTest": Source("the kernel log-rank test", ""),
    "ScaleTest": Source("the test of scale", "", "chen2018"),
    "TwoStageTest": Source("the two-stage test", "qiu2008"),
    "YangPrenticeTest": Source("the adaptively weighted log-rank test", "yang2010", "yang2005"),
    "LinWangTest": Source("the test of squared differences", "lin2004"),
    "LinXuTest": Source("the test of the area between the curves", "lin2010", "chen2018"),
    "KolmogorovSmirnovTest": Source("the Kolmogorov-Smirnov test", "fleming1980"),
    "CramerVonMisesTest": Source("the Cramer-von Mises test", "schumacher1984"),
    "RMSTTest": Source("the test of restricted means", "royston2013", "uno2014"),
    "FixedTimeTest": Source("the test of survival at a fixed time", "klein2007", "logan2008"),
    "SurvivalDifferenceBand": Source("the band for their difference", "parzen1997"),
    "HazardRatioTest": Source("the test of the hazard ratio", "cox1972", "efron1977"),
    "AverageHazardRatioTest": Source("the test of the average hazard ratio", "kalbfleisch1981"),
    "HazardRatioBand": Source("the test of a smooth hazard ratio", "cox1972"),
    "ProportionalHazardsTest": Source("the test of proportional hazards", "grambsch1994"),
    "WeightedKaplanMeierTest": Source("the weighted Kaplan-Meier test", "pepe1989 logan2008"),
    "LateLogRankTest": Source("the late log-rank test", "logan2008"),
    "LateCombinationTest": Source("the combination test of late differences", "logan2008", "sposto1997"),
    "PseudoValueTest": Source("the pseudo-value test", "logan2008", "andersen2003"),
    "PseudoValueRegressionTest": Source("regression on pseudo-values", "andersen2003 logan2008"),
    "IntegratedELTest": Source("the integrated empirical likelihood test", *_LIKELIHOOD),
    "SupremumELTest": Source("the supremum empirical likelihood test", *_LIKELIHOOD),
    "PointwiseELTest": Source("the pointwise empirical likelihood test", *_LIKELIHOOD),
    "NoCrossingsTest": Source("the no-crossings test", *_LIKELIHOOD),
}
# By how a weight starts when it is shown.
WEIGHTS = {
    "'gehan'": "gehan1965",
    "'tarone-ware'": "tarone1977",
    "'peto-peto'": "peto1972",
    "'modified-peto-peto'": "peto1972",
    "FlemingHarrington": "harrington1982",
    "ModestWeight": "magirr2019",
}


@cache
def bibliography() -> dict[str, dict[str, Any]]:
    return tomllib.loads((files(__package__) / "bibliography.toml").read_text("utf-8"))


def cite(keys: str) -> str:
    """As in "Liu and Yin, 2017"."""
    entries = [bibliography()[key] for key in keys.split()]
    names = [[author.partition(",")[0] for author in entry["authors"]] for entry in entries]
    return "; ".join(
        f"{joined(own) if len(own) <= 3 else f'{own[0]} et al.'}, {entry['year']}"
        for own, entry in zip(names, entries, strict=True)
    )


def full_reference(key: str) -> str:
    entry = bibliography()[key]
    title = entry["title"] + "." * (not entry["title"].endswith("?"))
    return f"{', '.join(entry['authors'])} ({entry['year']}). {title} {entry['source']}."
