"""Scoring several models on the same rows, fold by fold, with the covariance of all their scores."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sksurvtest.accuracy.metrics import METRICS, Metric, Scores, incidence
from sksurvtest.accuracy.outcomes import ScoredRows
from sksurvtest.core import thresholds
from sksurvtest.core.arrays import Array, reverse_cumsum, scatter
from sksurvtest.core.distributions import SmallSampleCorrection
from sksurvtest.core.parameters import check_array_size, show_time
from sksurvtest.core.warnings import SmallSampleWarning, warn
from sksurvtest.influence.functions import sandwich


class Split(NamedTuple):
    train: Array
    held_out: Array


class JointScores(NamedTuple):
    """The models come first, and last a model with no features. With several times, the last column is the integral."""

    values: Array  # (models + 1, columns)
    covariance: Array  # (models + 1, columns, models + 1, columns)
    correction: SmallSampleCorrection


@dataclass(frozen=True, eq=False)
class Scoring:
    metric: Metric
    times: Array  # infinite for a concordance over all of follow-up
    rows: ScoredRows  # some may have no weight
    are_counts: bool  # the weights count repeated rows, and are not probability weights
    clusters: Array | None
    splits: list[Split] | None  # None if no model has seen any of the rows

    def check(self, n_models: int) -> None:
        """Refuse rows on which a score does not exist, and warn where its confidence interval may fail."""
        n_times, n_rows = len(self.times), len(self.rows.cells)
        size = max(n_models * n_times * n_rows, (math.comb(n_models, 2) * n_times) ** 2, n_times**2)
        check_array_size(
            size, f"{n_models} models at {n_times} time(s) on {n_rows:,} rows", "Give fewer models or times."
        )
        self._check_rows(np.arange(n_rows), "y", "")
        splitter = "StratifiedKFold" if self.clusters is None else "StratifiedGroupKFold"
        remedy = f" Or use fewer folds, or a splitter that spreads the events evenly, such as {splitter}."
        for number, split in enumerate(self.splits or [], 1):
            self._check_apart(split)
            self._check_rows(
                split.held_out,
                f"test fold {number} (with the row at position {split.held_out.min(initial=n_rows)})",
                remedy,
            )
        if self.clusters is not None and self._n_clusters() < 1 + 1e-9:
            raise ValueError("groups holds only one cluster, from which no variance can be estimated.")
        if shortage := self._shortage():
            warn(f"{shortage}, so the confidence intervals and p-values may not hold.", SmallSampleWarning)
        elif self.metric is METRICS["uno"]:
            self._warn_of_a_thin_tail()
        if self.are_counts and self.clusters is None and self.rows.weights[self.rows.weights > 0].min() > 1:
            warn(
                "sample_weight holds whole numbers, so each row counts as that many independent subjects. If they are "
                "survey or propensity weights, that makes the standard errors far too small: divide them by their sum."
            )

    def run(self, predictions: list[Array]) -> JointScores:
        """From each model's (times, rows) predictions."""
        n_rows, n_columns = len(self.rows.cells), len(self.times) + (len(self.times) > 1)
        splits = self.splits or [Split(np.arange(n_rows), np.arange(n_rows))]
        values = np.zeros((len(splits), len(predictions) + 1, n_columns))
        derivatives = np.zeros((*values.shape[1:], n_rows))
        for fold, split in enumerate(splits):
            kept, rows = self._scored(split.held_out)
            for model, own in enumerate(predictions):
                values[fold, model], derivatives[model][:, kept] = self.metric.scores(own[:, kept], rows, self.times)
            values[fold, -1], derivatives[-1][:, kept] = self._chance(rows, split.train)
        mean = values.mean(axis=0)
        if self.clusters is not None:
            # A fold's influences add up to 0, so with one cluster in each fold nothing would be left of them.
            for split, own in zip(splits, values, strict=True):
                derivatives[..., split.held_out] += (own - mean)[..., None] / self.rows.weights[split.held_out].sum()
        covariance = sandwich(self._influences(derivatives.reshape(-1, n_rows))) / len(splits) ** 2
        if self.splits is not None:
            covariance *= thresholds.CROSS_VALIDATION_VARIANCE
        return JointScores(mean, covariance.reshape(mean.shape * 2), self._correction())

    def _scored(self, positions: Array) -> tuple[Array, ScoredRows]:
        """Those of some rows that have any weight."""
        kept = positions[self.rows.weights[positions] > 0]
        return kept, ScoredRows(self.rows.grid, self.rows.cells[kept], self.rows.weights[kept])

    def _chance(self, rows: ScoredRows, train: Array) -> Scores:
        """The scores of a model that gives everyone the Kaplan-Meier estimate of the training rows."""
        if self.metric.by_ranks:
            return Scores(np.array(0.5), np.array(0.0))
        known = self._scored(train)[1]
        return self.metric.scores(np.array([incidence(known, time).values for time in self.times]), rows, self.times)

    def _influences(self, derivatives: Array) -> Array:
        """(scores, units). A row's copies are one cluster's, or independent."""
        if self.clusters is not None:
            return scatter(derivatives * self.rows.weights, self.clusters, self.clusters.max() + 1)
        return derivatives * (np.sqrt(self.rows.weights) if self.are_counts else self.rows.weights)

    def _correction(self) -> SmallSampleCorrection:
        inflation, df = 1.0, np.inf
        if self.metric.integral:
            # The variance rests mostly on the cases or on the controls, whichever are fewer, and each fold uses one up.
            sides = (self.rows.has_event_by(self.times[0]), self.rows.is_followed_beyond(self.times[-1]))
            if (fewer := min(map(self._n_subjects, sides))) < thresholds.EVENTS_FOR_A_SCORE:
                left = max(fewer - len(self.splits or [None]), 1)
                inflation, df = np.sqrt(fewer / left), 2 * left
        if self.clusters is not None:
            n_clusters = self._n_clusters()
            inflation, df = max(inflation, np.sqrt(n_clusters / (n_clusters - 1))), min(df, n_clusters - 1)
        return SmallSampleCorrection(inflation, df)

    def _n_clusters(self) -> float:
        assert self.clusters is not None
        return _effective_size(np.bincount(self.clusters, self.rows.weights))

    def _n_subjects(self, flags: Array) -> float:
        weights = self.rows.weights[flags]
        return weights.sum() if self.are_counts else _effective_size(weights)

    def _check_apart(self, split: Split) -> None:
        if self.clusters is not None and np.isin(self.clusters[split.held_out], self.clusters[split.train]).any():
            raise ValueError(
                "cv puts rows of one of the groups in both a training and a test fold, which flatters flexible models. "
                "Give a number of folds, GroupKFold or StratifiedGroupKFold."
            )
        if np.isin(split.held_out, split.train).any():
            raise ValueError("cv puts a row in both the training and the test fold of one split.")

    def _warn_of_a_thin_tail(self) -> None:
        """Uno's C lets the last few subjects stand for all the pairs that would be left without censoring."""
        rows = self._scored(np.arange(len(self.rows.cells)))[1]
        left = reverse_cumsum(np.bincount(rows.cells, rows.weights if self.are_counts else None))
        time = rows.grid.cell_times[np.count_nonzero(left >= thresholds.CONTROLS_FOR_A_SCORE) - 1]
        share = (1 - incidence(rows, time).values) ** 2
        if time < min(self.times[0], rows.grid.cell_times[len(left) - 1]) and share > thresholds.PAIRS_IN_A_THIN_TAIL:
            warn(
                f"Fewer than {thresholds.CONTROLS_FOR_A_SCORE} subjects are followed beyond time {show_time(time)}. "
                "Uno's C gives their pairs so much weight that its confidence intervals and p-values may not hold. "
                "Give an earlier time as times.",
                SmallSampleWarning,
            )

    def _check_rows(self, positions: Array, name: str, remedy: str) -> None:
        rows = self._scored(positions)[1]
        if not rows.is_event.any() or rows.cells[rows.is_event].min() == rows.cells.max():
            advice = "Give more rows." + remedy if remedy else "Is the event coded as True?"
            raise ValueError(f"There is no comparable pair in {name}: nobody is seen to outlast an event. {advice}")
        first, last = rows.grid.cell_times[[rows.cells[rows.is_event].min(), rows.cells.max()]]
        if not rows.has_event_by(self.times[0]).any():
            raise ValueError(
                f"times holds {show_time(self.times[0])}, which is before the first event in {name}, at "
                f"{show_time(first)}. Give later times.{remedy}"
            )
        # A concordance may stop at the last time; the others need someone who is followed beyond theirs.
        limit = rows.grid.snap(self.times[-1])
        is_beyond = limit >= last if self.metric.integral else (not remedy and last < limit < np.inf)
        if is_beyond:
            raise ValueError(
                f"times holds {show_time(limit)}, but nobody in {name} is followed beyond {show_time(last)}. "
                f"Give earlier times, in the unit of y.{remedy}"
            )

    def _shortage(self) -> str | None:
        first, last = self.times[[0, -1]]
        effective = "" if self.are_counts else "in effect "
        if (n_events := self._n_subjects(self.rows.has_event_by(first))) < thresholds.EVENTS_FOR_A_SCORE:
            by = f" by time {show_time(first)}" if first < np.inf else ""
            return f"There are {effective}only {int(n_events)} events{by}, fewer than {thresholds.EVENTS_FOR_A_SCORE}"
        n_controls = self._n_subjects(self.rows.is_followed_beyond(last)) if self.metric.integral else np.inf
        if n_controls < thresholds.CONTROLS_FOR_A_SCORE:
            return f"There are {effective}only {int(n_controls)} subjects followed beyond time {show_time(last)}"
        if self.clusters is not None and (n_clusters := self._n_clusters()) < thresholds.CLUSTERS_FOR_A_SCORE:
            return f"There are in effect only {n_clusters:.0f} clusters in groups"
        return None


def _effective_size(weights: Array) -> float:
    """Kish's number of equal units that would tell as much."""
    shares = weights / weights.sum()
    return float(1 / (shares @ shares))
