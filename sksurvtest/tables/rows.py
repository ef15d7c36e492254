"""The validated rows of any kind of data."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from sksurvtest.core.arrays import Array
from sksurvtest.core.precision import TIE_TOLERANCE


@dataclass(frozen=True, eq=False)
class Model:
    """Cox's model of the regressors alone."""

    names: list[str]
    scales: Array  # a regressor is its covariate over this, less a constant
    coefficients: Array


@dataclass(frozen=True, eq=False)
class Rows:
    """Validated columns, with groups, strata, clusters and subjects as integer codes."""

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
    # Once the covariates are adjusted for: their (rows, terms) columns, and a model or the weights before balancing.
    regressors: Array | None = None
    model: Model | None = None
    prior_weight: Array | None = None
    stored_df: float | None = None  # of every interval, in what an earlier release pickled
    tolerance: float = TIE_TOLERANCE  # the relative gap within which a parameter or an entry ties with a time

    def __getitem__(self, keep: Array) -> "Rows":
        columns = {name: column for name, column in vars(self).items() if hasattr(column, "__len__")}
        return replace(self, **{name: getattr(column, "iloc", column)[keep] for name, column in columns.items()})

    @property
    def counts(self) -> Array:
        return np.ones(len(self.time)) if self.count is None else self.count

    @property
    def first_entries(self) -> Array:
        """When each row's subject came under observation."""
        if self.subject_entry is not None:
            return self.subject_entry
        return np.zeros(len(self.time)) if self.entry is None else self.entry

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
