"""Each group's events for its time at risk, and the mean number of events that recur."""

import numpy as np
import pandas as pd
from scipy.special import gammaincinv

from sksurvtest.core.arrays import Array, ratio
from sksurvtest.design.sample import SampleWithRows
from sksurvtest.influence.functions import Influences
from sksurvtest.influence.limits import mean_counts


def event_rates(sample: SampleWithRows, confidence_level: float) -> pd.DataFrame:
    """They allow for any probability weights, but not for strata or covariates."""
    rows, tail = sample.rows, (1 - confidence_level) / 2
    followed = rows.time - np.maximum(rows.entries, sample.origin.landmark or 0.0)
    events, time, weighted_events, weighted_time = (
        np.bincount(rows.group, weights * own)
        for weights in (rows.counts, rows.counts * rows.weights)
        for own in (rows.event, followed)
    )
    rates = ratio(weighted_events, weighted_time)
    # Garwood's exact Poisson limits.
    limits = ratio(np.array([np.nan_to_num(gammaincinv(events, tail)), gammaincinv(events + 1, 1 - tail)]), time)
    if rows.is_weighted or rows.is_clustered:
        residuals = ratio(rows.event - rates[rows.group] * followed, weighted_events[rows.group])
        margins = _margins_of_logarithms(sample, residuals, confidence_level)
        limits = np.where(margins > 0, rates * np.exp([-margins, margins]), limits)
    columns = {"n_events": sample.n_events, "time_at_risk": time, "rate": rates}
    return pd.DataFrame(columns | {"ci_lower": limits[0], "ci_upper": limits[1]}, pd.Index(sample.labels, name="group"))


def _margins_of_logarithms(sample: SampleWithRows, residuals: Array, confidence_level: float) -> Array:
    influences = Influences.of(sample.study.spells, None)
    own, stretched = (each.by_unit(each.loads[0] * residuals) for each in (influences, influences.stretched))
    return influences.correction(own, stretched, of_groups=True).margin(confidence_level) * np.hypot.reduce(own, axis=1)


def mean_count_table(pooled: SampleWithRows, times: tuple[float, ...], confidence_level: float) -> pd.DataFrame:
    values = mean_counts(pooled.table(), np.array(times), confidence_level).reshape(4, -1).T
    index = pd.MultiIndex.from_product([pooled.labels, times], names=["group", "time"])
    return pd.DataFrame(values, index, ["estimate", "std_error", "ci_lower", "ci_upper"])
