"""Simultaneous confidence intervals for the effects that the members of a battery estimate."""

import numpy as np
import pandas as pd

from sksurvtest.comparison import as_fitted
from sksurvtest.core.arrays import Array, ratio
from sksurvtest.core.distributions import SmallSampleCorrection
from sksurvtest.core.parameters import listing
from sksurvtest.curves.estimates import EffectTest, NormalEffects
from sksurvtest.influence.functions import sandwich
from sksurvtest.influence.simultaneous import simultaneous

_USUAL_LEVEL = 0.95


def joint_contrasts(members: dict[str, EffectTest], alpha: float) -> pd.DataFrame:
    """Each keeps its own standard error. Their correlation is that of the subjects' influence functions."""
    confidence_level, effects, influences = _agreed_level(members, alpha), [], []
    for test in members.values():
        own, of_rows = _effects_of(test)
        effects.append(own)
        influences.append(of_rows)
    values = np.concatenate([own.values for own in effects])
    errors = np.concatenate([np.hypot.reduce(own.errors, axis=-1) for own in effects])
    is_finite = np.isfinite(values)
    scaled = np.vstack(influences)
    scaled = ratio(scaled, np.hypot.reduce(scaled, axis=-1)[:, None]) * is_finite[:, None]
    inflation, df = np.hstack([np.broadcast_arrays(*own.correction, own.values)[:2] for own in effects])
    factors = simultaneous(
        np.zeros(len(values)), sandwich(scaled), confidence_level, SmallSampleCorrection(inflation, df)
    ).margins
    # A ratio that is not finite could be anything.
    centres, margins = np.where(is_finite, values, 0), np.where(is_finite, factors * errors, np.inf)
    limits = np.split(np.array([centres - margins, centres + margins]), len(members), axis=1)
    tables = {}
    for (name, test), ends in zip(members.items(), limits, strict=True):
        lower, upper = as_fitted(type(test)._shown)(test, ends)
        tables[name] = test.contrasts_[["estimate", "std_error"]].assign(ci_lower=lower, ci_upper=upper)
    return pd.concat(tables, names=["test"])


def _agreed_level(members: dict[str, EffectTest], alpha: float) -> float:
    """The battery's or a member's, whichever is not the usual one."""
    given = [1 - alpha, *(test.confidence_level for test in members.values())]
    levels = {round(level, 12) for level in given} - {_USUAL_LEVEL}
    if len(levels) > 1:
        raise ValueError(
            "Simultaneous confidence intervals have one confidence level, but 1 - alpha and the members' "
            f"confidence_level give {listing(sorted(levels))}. Set only alpha."
        )
    return min(levels, default=_USUAL_LEVEL)


@as_fitted
def _effects_of(test: EffectTest) -> tuple[NormalEffects, Array]:
    sample = test._sample_.with_counted_rows()
    table = sample.table()
    return test._normal_effects(table), test._effect_influences(sample.influences(table), table)
