"""What a statistical method is: its statistic, its asymptotic distribution, and what it declares about itself."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

from sksurvtest.core.arrays import Array
from sksurvtest.core.evidence import Evidence
from sksurvtest.core.parameters import Alternative
from sksurvtest.core.tags import Tags
from sksurvtest.design.sample import Sample
from sksurvtest.influence.functions import Influences
from sksurvtest.presentation.claims import Scale, one_sided_claim
from sksurvtest.presentation.questions import Question
from sksurvtest.presentation.words import Words, words_for
from sksurvtest.resampling.p_values import monte_carlo_error, tail_shares
from sksurvtest.resampling.resampler import Tally
from sksurvtest.tables.risk_table import RiskTable


@dataclass(frozen=True, eq=False)
class Resamples:
    """What resampling found. In each array the data come first, and then the resamples."""

    statistics: Array
    p_values: Array
    exact: bool  # they are all that exist
    table: RiskTable  # of the data
    tally: Tally


@dataclass(frozen=True, eq=False)
class Result:
    """What calibration found for one method."""

    calibration: str
    reason: str
    p_value: float
    asymptotic_p_value: float | None  # if it has a closed form
    tail_bound: float | None  # for want of that
    resamples: Resamples | None = None


class LinearForm(NamedTuple):
    """A statistic as a function of a few terms that are jointly normal, and linear in the subjects."""

    influences: Array  # (terms, units)
    # Their quadratic form in their own covariance; the largest standardized one; or the plain sum of their squares.
    combined: Literal["wald", "largest", "squares"] = "wald"
    is_by_events: bool = False  # as a trial goes on, the information on each term grows in step with the events


class Method(ABC):
    """The steps that a test may override. Only `compute_statistic` is required.

    The calibration package calls them in turn. Only `_observe` and `_keep`, and the steps that those call, set the
    attributes below.
    """

    alternative: Alternative = "two-sided"

    groups_: Array
    statistic_: float
    p_value_: float
    p_value_se_: float
    asymptotic_p_value_: float
    calibration_: str
    calibration_reason_: str
    null_distribution_: Array
    _sample_: Sample
    _observed_: Array  # the data's row of _columns
    _exact_: bool  # whether the resamples were all that exist
    _bound_: float  # the value of _tail_bound

    # The two stages of a fit.

    def _observe(self, sample: Sample, table: RiskTable) -> None:
        """Check the data, and set the statistic and all else that needs no null distribution."""
        self._check_data(sample, table)
        self._observed_ = self._columns(table)[0]
        if not np.isfinite(self._observed_).all():
            raise ValueError(f"The statistic of {type(self).__name__} is not finite on these data.")
        self.groups_, self.statistic_ = sample.labels, float(self._observed_[0])
        self._describe(sample, table)

    def _keep(self, result: Result) -> None:
        """Set the p-value, and all that comes with it."""
        self.calibration_, self.calibration_reason_, self.p_value_ = result.calibration, result.reason, result.p_value
        if result.asymptotic_p_value is not None:
            self.asymptotic_p_value_ = result.asymptotic_p_value
        if result.tail_bound is not None:
            self._bound_ = result.tail_bound
        if (resamples := result.resamples) is not None:
            self._exact_ = resamples.exact
            self.p_value_se_ = monte_carlo_error(result.p_value, len(resamples.statistics) - 1, resamples.exact)
            self.null_distribution_ = resamples.statistics[0 if resamples.exact else 1 :]
            self._conclude(resamples.table, resamples.tally)

    # The method.

    def _tags(self) -> Tags:
        return Tags(ordered=self.alternative != "two-sided")

    @abstractmethod
    def compute_statistic(self, table: RiskTable) -> Array:
        """Measure the evidence against the null hypothesis in each data set of a batch.

        Parameters
        ----------
        table : RiskTable
            The observed data as a batch of one, or a batch of resamples.

        Returns
        -------
        ndarray of shape (batch,)
            Finite values; larger is more extreme.
        """

    def _asymptotic_p_values(self, table: RiskTable) -> Array | None:
        """(batch,) asymptotic p-values, if they have a closed form."""
        return None

    def _rejects_asymptotically(self, table: RiskTable, alpha: float) -> Array | None:
        """(batch,): whether those p-values are at most alpha, for a method that can tell so sooner."""
        return None if (p_values := self._asymptotic_p_values(table)) is None else p_values <= alpha

    def _simulated_p_value(self, table: RiskTable) -> float | None:
        """The data's p-value from an asymptotic distribution that is too slow to compute unasked."""
        return None

    def _tail_bound(self, table: RiskTable) -> float | None:
        """For want of a closed form, a large-sample bound on the data's p-value."""
        return None

    def _linear_form(self, influences: Influences, table: RiskTable) -> LinearForm | None:
        """That of the data's statistic, if it has one. It gives the correlation between the looks of a trial."""
        return None

    # The observed data.

    def _check_parameters(self) -> None:
        """Check the method's own parameters."""

    def _check_data(self, sample: Sample, table: RiskTable) -> None:
        """Refuse data on which the statistic does not exist."""

    def _is_regular(self, table: RiskTable) -> Array:
        """(batch,): which simulated trials that reach the horizon would surely pass those checks, with no warning."""
        return np.ones(len(table.counts), bool)

    def _describe(self, sample: Sample, table: RiskTable) -> None:
        """Set the method's own fitted attributes."""

    def _lack_of_information(self, table: RiskTable) -> str | None:
        """Asked of a statistic that is exactly 0: why it could not have been anything else, if that is so."""
        return None

    # For a method that wants more from the resamples than one statistic.

    def _columns(self, table: RiskTable) -> Array:
        """(batch, columns): all that is kept of each resample, the statistic first."""
        statistic = np.asarray(self.compute_statistic(table), dtype=float)
        if statistic.ndim != 1 or (table.data is table and len(statistic) != len(table.counts)):
            raise ValueError(
                f"compute_statistic must return one value for each of the {len(table.counts)} data sets "
                f"of the batch; got shape {statistic.shape}."
            )
        return statistic[:, None]

    def _tally(self, table: RiskTable, n_resamples: int) -> Tally:
        return Tally(self._columns)

    def _ranked_p_values(self, columns: Array) -> Array:
        """The p-value of each row, where row 0 is the data and the others are the resamples."""
        return tail_shares(columns[:, 0], columns[:, 0])

    def _conclude(self, table: RiskTable, tally: Tally) -> None:
        """Set the attributes that come from the resamples."""

    def _strength(self) -> float:
        """The observed evidence as one number that needs no calibration."""
        return float(self._observed_[0])

    # What is shown.

    def _scale(self) -> Scale:
        """What the sign of the statistic shows."""
        return "sign"

    def _words(self) -> Words:
        return words_for(self._sample_.design.traits)

    def _groups_in_order(self) -> Array:
        return self.groups_

    def _hypothesis(self) -> str:
        if self.alternative == "two-sided":
            return "two-sided"
        return one_sided_claim(self._scale(), self._groups_in_order(), self.alternative, self._words())

    def _question(self) -> Question:
        """What a report says that it tested."""
        if self.alternative == "two-sided":
            return Question(tuple(self._groups_in_order()))
        step = 1 if self.alternative == "greater" else -1
        return Question(tuple(self._groups_in_order()[::step]), scale=self._scale())

    def _estimates(self) -> dict[str, Any]:
        """Further columns of the summary."""
        return {}

    def _evidence(self, table: RiskTable) -> Evidence:
        return Evidence()
