"""A second test, where tied events cluster within groups, as they do in curves that were read off a figure."""

from dataclasses import replace

from sklearn.base import clone

from sksurvtest.comparison import Comparison
from sksurvtest.compose.multi_test import MultiTest
from sksurvtest.compose.pairwise import PairwiseTest
from sksurvtest.core.warnings import TiedEventsWarning, collected_warnings
from sksurvtest.design.sample import SampleWithRows
from sksurvtest.logrank.kernel import KernelLogRankTest
from sksurvtest.presentation.names import Member, name_of
from sksurvtest.presentation.numbers import joined
from sksurvtest.presentation.words import SURVIVAL
from sksurvtest.report.analysis.fitting import Fitter
from sksurvtest.report.findings import PrimaryTest, SecondTest
from sksurvtest.report.naming import with_the

_CAUTION = (
    "Tied events cluster within groups, as when curves are read off a figure, which can make the test's p-value too "
    "small. So the conclusion claims only what {} supports too."
)


def with_second_test(primary: PrimaryTest, test: Comparison, sample: SampleWithRows, fitter: Fitter) -> PrimaryTest:
    name, second = _without_cuts(test)
    with collected_warnings():  # those about the data have been given once already
        second._fit_sample(sample, fitter.settings)
    others = [own for own in fitter.cautions if getattr(own, "category", None) is not TiedEventsWarning]
    fitter.cautions[:] = [*others, _CAUTION.format(name)]
    return replace(primary, second=SecondTest(name, second._p_value()))


def _without_cuts(test: Comparison) -> tuple[str, Comparison]:
    """A like test that only sums over time, and so takes no run of ties for evidence."""
    if isinstance(test, PairwiseTest):
        name, of_a_pair = _without_cuts(test.test)
        return f"{name} on each pair", clone(test).set_params(test=of_a_pair)
    members = test._members() if isinstance(test, MultiTest) else {}
    misled = [name for name, member in members.items() if member._tags().trusts_ties]
    if len(misled) == len(members):
        return "the kernel log-rank test", KernelLogRankTest()
    names = joined(with_the(name_of(Member.of(members[name]), SURVIVAL)) for name in misled)
    return f"the battery without {names}", clone(test).set_params(**dict.fromkeys(misled, "drop"))
