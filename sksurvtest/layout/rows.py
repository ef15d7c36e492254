"""The validated rows of any kind of data."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from sksurvtest.core.arrays import Array
from sksurvtest.core.precision import TIE_TOLERANCE
from sksurvtest.core.storage import Stored


@dataclass(frozen=True, eq=False)
class Model(Stored):
    """Cox's model of the regressors alone."""

    names: list[str]
    scales: Array  # a regressor is its covariate over this, less a constant
    coefficients: Array
    start: float = -np.inf  # only the events after this time were fitted


@dataclass(frozen=True, eq=False)
class Rows(Stored):
    """Validated columns, with groups, strata, clusters and subjects as integer codes.

    Only the packages that read the rows, lay them out or make a design of them ask whether a column is None. All
    others use the properties below, which have a value for any data.
    """

    time: Array  # of an interval, its left end
    event: Array
    group: Array
    stratum: Array | None = None
    count: Array | None = None
    covariates: pd.DataFrame | None = None
    entry: Array | None = None
    weight: Array | None = None
    right: Array | None = None
    competing: Array | None = None  # whether a row ends in a competing event, if the outcome allows for them
    cluster: Array | None = None
    subject: Array | None = None  # where a subject has several rows, which are then in order of time
    subject_entry: Array | None = None  # that of its first row, which a landmark may have left out
    group_entry: Array | None = None  # and when it joined this row's group
    subgroups: pd.DataFrame | None = None
    baseline: pd.DataFrame | None = None  # what is only to be described
    # Once the covariates are adjusted for: their (rows, terms) columns, and a model or the weights before balancing.
    regressors: Array | None = None
    model: Model | None = None
    prior_weight: Array | None = None
    tolerance: float = TIE_TOLERANCE  # the relative gap within which a parameter or an entry ties with a time

    def __getitem__(self, keep: Array) -> "Rows":
        columns = {name: column for name, column in vars(self).items() if hasattr(column, "__len__")}
        return replace(self, **{name: getattr(column, "iloc", column)[keep] for name, column in columns.items()})

    @property
    def counts(self) -> Array:
        return np.ones(len(self.time)) if self.count is None else self.count

    @property
    def entries(self) -> Array:
        return np.zeros(len(self.time)) if self.entry is None else self.entry

    @property
    def first_entries(self) -> Array:
        """When each row's subject came under observation."""
        return self.entries if self.subject_entry is None else self.subject_entry

    @property
    def group_entries(self) -> Array:
        """When each row's subject joined its group."""
        return self.first_entries if self.group_entry is None else self.group_entry

    @property
    def right_ends(self) -> Array:
        """Of the time in which each row's event lies. A censored row's is infinite."""
        return np.where(self.event, self.time, np.inf) if self.right is None else self.right

    @property
    def any_event(self) -> Array:
        """Which rows end in the event or in a competing one."""
        return self.event if self.competing is None else self.event | self.competing

    @property
    def has_competing_events(self) -> bool:
        return self.competing is not None and bool(self.competing.any())

    @property
    def is_weighted(self) -> bool:
        return self.weight is not None

    @property
    def is_clustered(self) -> bool:
        return self.cluster is not None

    @property
    def is_one_per_subject(self) -> bool:
        return self.subject is None

    @property
    def distinct_clusters(self) -> Array | None:
        return None if self.cluster is None else np.unique(self.cluster)

    @property
    def covariate_names(self) -> tuple[str, ...]:
        return () if self.covariates is None else tuple(map(str, self.covariates))

    @property
    def characteristics(self) -> pd.DataFrame:
        """The columns to describe."""
        return pd.DataFrame() if self.baseline is None else self.baseline

    @property
    def n_terms(self) -> int:
        """Those of the covariates, once they are adjusted for."""
        return 0 if self.regressors is None else self.regressors.shape[1]

    @property
    def given_weight(self) -> Array | None:
        """The probability weights, before any balancing of the covariates."""
        return self.weight if self.prior_weight is None else self.prior_weight

    @property
    def events_recur(self) -> bool:
        """Whether any subject is followed beyond an event."""
        return self.subject is not None and bool((self.event[:-1] & (np.diff(self.subject) == 0)).any())

    @property
    def subjects(self) -> Array:
        """How many subjects each row adds to its group. Of a subject's rows there, the last one counts."""
        if self.subject is None:
            return self.counts
        has_later_row = pd.DataFrame({"subject": self.subject, "group": self.group}).duplicated(keep="last")
        return self.counts * ~has_later_row.to_numpy()

    @property
    def weights(self) -> Array:
        """With a mean of 1, so that weights over time such as Peto's do not depend on their scale."""
        if self.weight is None:
            return np.ones(len(self.time))
        return self.weight / np.average(self.weight, weights=self.count)

    @property
    def covariate_ranks(self) -> list[Array]:
        """For each covariate, numbers that sort as its values do."""
        return (
            [] if self.covariates is None else [pd.factorize(own, sort=True)[0] for _, own in self.covariates.items()]
        )

    def censored(self, which: Array, times: Array) -> "Rows":
        """With some of the rows censored at earlier times."""
        competing = None if self.competing is None else self.competing & ~which
        return replace(self, time=np.where(which, times, self.time), event=self.event & ~which, competing=competing)
