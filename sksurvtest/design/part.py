"""What one part of a study's design decides. The defaults are those of an ordinary trial."""

from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from sksurvtest.core.arrays import Array
from sksurvtest.core.tags import CALIBRATIONS, Family, Tags
from sksurvtest.design.intervals import Intervals
from sksurvtest.layout.rows import Rows
from sksurvtest.layout.spells import Spells
from sksurvtest.tables.grid import Grid
from sksurvtest.tables.risk_table import RiskTable


class Traits(NamedTuple):
    """The facts that the rest of the package reads, and the words in which it tells of them."""

    exact_times: bool = True  # curves are product limits, with variances, and there are hazard ratios
    trusts_asymptotics: bool = True  # whether "auto" may take one
    asymptotics_allow_for_size: bool = False  # so that "auto" prefers them to multipliers
    bins: int | None = 2000  # into how many the events of large data may be gathered
    bins_from: int = 6000  # the cells, or with any part the subjects, beyond which data are large
    is_incidence: bool = False  # a curve is 1 less a cumulative incidence, and is shown as that
    keeps_pooled_table: bool = True  # when the groups are permuted
    adjusts: bool = False  # for covariates
    risk_sets_grow: bool = False

    unit: str = "subject"  # what "enough data" counts
    curves: str = ""  # the word before "survival"
    at_risk: str = "Number at risk"
    ties: str = "Efron's ties"
    variance: str = ""  # what follows the ties, in the words on Cox's model
    why_resampled_so: str = ""  # where the part rules out permutation, or the asymptotic p-values
    why_scores_are_permuted: str = ""  # if they are, however many the data
    doubt_of_scores: str = ""  # why their asymptotic distribution may be unreliable at any size, without a sandwich


class Units(NamedTuple):
    """What is permuted or drawn: a table whose cells are the units, and whose strata are the blocks they stay in."""

    table: RiskTable
    members: Callable[[Array], Array] = np.asarray  # from the units in each group to the rows of each kind there

    @classmethod
    def in_blocks(cls, counts: Array, blocks: Array | None, members: Callable[[Array], Array] = np.asarray) -> "Units":
        n_units = counts.shape[-1]
        return cls(RiskTable(Grid(np.arange(n_units, dtype=float), np.ones(n_units, bool), blocks), counts), members)


# The rows on the time axis: as spells at risk or, with interval censoring, spread over their intervals.
Layout = TypeVar("Layout", Spells, Intervals)


class Part(Generic[Layout]):
    """One way in which a study differs from an ordinary trial. It holds no data: those are in the rows."""

    name: str  # as in a message
    serves: frozenset[Family] = frozenset({"score", "late score", "late curve", "effect"})
    calibrations = CALIBRATIONS
    traits = Traits()
    methods = ""  # its sentence in a methods paragraph, with keys of the bibliography in braces

    def is_in(self, rows: Rows) -> bool:
        raise NotImplementedError

    def lay_out(self, rows: Rows, n_groups: int) -> Layout | None:
        """The layout, if a row is more than a spell."""
        return None

    def apply(self, table: RiskTable, layout: Layout, members: Array | None) -> RiskTable:
        """The table of the parts before it, with what this one changes. `members` are a resample's."""
        return table

    def units(self, kinds: Layout, members: Array) -> Units | None:
        """What is permuted, if not the rows within their strata."""
        return None

    def doubt_of_permutation(self, tags: Tags, table: RiskTable, layout: Layout) -> str | None:
        """Why permutation, though allowed, would mislead such a test on these data."""
        return None

    def doubt_if_follow_up_differs(self, table: RiskTable, layout: Layout) -> str | None:
        """Why no calibration would then suit a test that looks at late times."""
        return None

    def n_fitted_terms(self, rows: Rows) -> int:
        """The coefficients that a model of the groups must fit beside theirs."""
        return 0

    def check(self, rows: Rows, labels: Array) -> None:
        """Refuse data that cannot be analysed."""

    def caution(self, table: RiskTable, rows: Rows, labels: Array, cap: float) -> str | None:
        """What to warn of in valid data."""
        return None

    def columns(self, table: RiskTable, rows: Rows) -> dict[str, Array]:
        """What it adds to the summary of the groups."""
        return {}
