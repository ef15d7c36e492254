"""From the models' joint scores to their confidence intervals, and to the differences between them."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from sksurvtest.accuracy.scoring import JointScores
from sksurvtest.core.arrays import Array
from sksurvtest.influence.simultaneous import simultaneous

# A difference, or its variance, this small beside those of the two scores is rounding error.
_ROUNDING = 1e-12


def score_table(scores: JointScores, names: list[Any], confidence_level: float) -> pd.DataFrame:
    """Each model's overall score, with its own confidence interval, and its test against chance."""
    values, covariance = scores.values[:, -1], scores.covariance[:, -1, :, -1]
    logits, of_logits = _as_logits(values, covariance)
    margins = scores.correction.margin(confidence_level) * np.sqrt(of_logits.diagonal())
    models = np.arange(len(names))
    tests = simultaneous(*_differences(logits, of_logits, models, models * 0 - 1), confidence_level, scores.correction)
    columns = _score_columns(values, covariance, margins) | {"null_value": np.full(len(values), values[-1])}
    table = pd.DataFrame(columns)[:-1].set_axis(pd.Index(names, name="model", tupleize_cols=False))
    return table.assign(z=tests.z, p_value=tests.p_values, adjusted_p_value=tests.adjusted_p_values)


def contrast_table(scores: JointScores, names: list[Any], confidence_level: float) -> pd.DataFrame:
    """Each later model's overall score less each earlier one's."""
    earlier, later = _pairs(len(names))
    columns = _difference_columns(scores, (later, -1), (earlier, -1), confidence_level)
    labels = [[names[model] for model in side] for side in (later, earlier)]
    return pd.DataFrame(columns, pd.MultiIndex.from_arrays(labels, names=["model", "reference"]))


def time_table(scores: JointScores, names: list[Any], times: Array, confidence_level: float) -> pd.DataFrame:
    """The same at each time, simultaneous over all pairs and times; for a single model, its own score."""
    if len(names) == 1:
        values, covariance = scores.values[0, :-1], scores.covariance[0, :-1, 0, :-1]
        margins = simultaneous(*_as_logits(values, covariance), confidence_level, scores.correction).margins
        columns = _score_columns(values, covariance, margins)
        return pd.DataFrame(
            {"model": names * len(times), "time": times, **columns, "null_value": scores.values[1, :-1]}
        )
    earlier, later = _pairs(len(names)).repeat(len(times), axis=1)
    at = np.arange(len(later)) % len(times)
    labels = {"model": [names[model] for model in later], "reference": [names[model] for model in earlier]}
    columns = _difference_columns(scores, (later, at), (earlier, at), confidence_level)
    sides = {"score": scores.values[later, at], "reference_score": scores.values[earlier, at]}
    return pd.DataFrame({**labels, "time": times[at], **columns, **sides})


def unbeaten(names: list[Any], contrasts: pd.DataFrame, higher_is_better: bool, alpha: float) -> list[Any]:
    """The models that are not shown to be worse than another."""
    losers = np.where((contrasts["estimate"] > 0) == higher_is_better, *_pairs(len(names)))
    beaten = losers[contrasts["adjusted_p_value"] <= alpha]
    return [name for model, name in enumerate(names) if model not in beaten]


def _pairs(n_models: int) -> Array:
    return np.array(np.triu_indices(n_models, 1))


def _as_logits(values: Array, covariance: Array) -> tuple[Array, Array]:
    """A score is skewed near 0 and 1, and its logit much less so."""
    inside = np.clip(values, _ROUNDING, 1 - _ROUNDING)
    slopes = (values == inside) / (inside * (1 - inside))
    return special.logit(inside), covariance * slopes * slopes[:, None]


def _score_columns(values: Array, covariance: Array, margins: Array) -> dict[str, Array]:
    logits = special.logit(np.clip(values, 0, 1))
    limits = {"ci_lower": special.expit(logits - margins), "ci_upper": special.expit(logits + margins)}
    return {"estimate": values, "std_error": np.sqrt(covariance.diagonal()), **limits}


def _differences(values: Array, covariance: Array, later: Array, earlier: Array) -> tuple[Array, Array]:
    """Those between some of the values, and their covariance. Models that are the same differ by exactly 0."""
    differences = values[later] - values[earlier]
    half = covariance[later] - covariance[earlier]
    joint = half[:, later] - half[:, earlier]
    varies = joint.diagonal() > _ROUNDING * (covariance[later, later] + covariance[earlier, earlier]) + _ROUNDING**2
    is_none = np.abs(differences) <= np.where(varies, _ROUNDING, np.sqrt(_ROUNDING))
    return np.where(is_none, 0, differences), joint * varies * varies[:, None]


def _difference_columns(
    scores: JointScores, later: tuple[Any, Any], earlier: tuple[Any, Any], confidence_level: float
) -> dict[str, Array]:
    """`later` and `earlier` are each (models, columns)."""
    places = np.arange(scores.values.size).reshape(scores.values.shape)
    covariance = scores.covariance.reshape(places.size, places.size)
    estimates, joint = _differences(scores.values.ravel(), covariance, places[later], places[earlier])
    found = simultaneous(estimates, joint, confidence_level, scores.correction)
    return {
        "estimate": estimates,
        "std_error": found.errors,
        "ci_lower": estimates - found.margins,
        "ci_upper": estimates + found.margins,
        "z": found.z,
        "p_value": found.p_values,
        "adjusted_p_value": found.adjusted_p_values,
    }
