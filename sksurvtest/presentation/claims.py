"""What the sign of a statistic shows, in words that claim no more.

A test may say "survives longer" only if it cannot reject that way for a group that is nowhere better.
"""

from collections.abc import Sequence
from typing import Any, Literal, TypeAlias

from sksurvtest.core.arrays import Array
from sksurvtest.presentation.words import SURVIVAL, Words
from sksurvtest.tables.risk_table import RiskTable
from sksurvtest.tables.weights import Weight, weight_values

# What a positive sign shows to be better, at some time. "sign" is nothing beyond the sign itself.
Scale: TypeAlias = Literal["survival", "hazard", "sign"]


def scale_of_weights(weights: Sequence[Weight], table: RiskTable) -> Scale:
    """Magirr and Burman's condition: a weight that outgrows 1 / S(t-) rewards catching up after early harm."""
    values = [weight_values(weight, table) for weight in weights]
    if any((weight < 0).any() for weight in values):
        return "sign"
    products = [weight * table.pooled.survival_before for weight in values]
    previous = table.grid.strata.previous
    grows = any((product > previous(product, float("inf")) * (1 + 1e-9)).any() for product in products)
    return "hazard" if grows else "survival"


def one_sided_claim(scale: Scale, groups: Array, alternative: str, words: Words = SURVIVAL) -> str:
    """What rejecting in the direction of `alternative` shows about groups in this order."""
    greater = alternative == "greater"
    if scale == "sign":
        return f"z {'>' if greater else '<'} 0, which need not mean that a group does better"
    if len(groups) > 2:
        # One step in the right direction is enough to reject, so the whole order is not shown.
        order = " to ".join(map(str, groups))
        if scale == "survival" and words.is_incidence:
            return f"the {words.curve} tends to {'fall' if greater else 'rise'} from {order}"
        if scale == "survival":
            return f"survival tends to {'lengthen' if greater else 'shorten'} from {order}"
        return f"in some period the {words.hazard} tends to {'fall' if greater else 'rise'} from {order}"
    better, worse = groups[::-1] if greater else groups
    if scale == "survival" and words.is_incidence:
        return f"{better} has a {words.better} {words.curve} than {worse}"
    if scale == "survival":
        return f"{better} survives longer than {worse}"
    return f"{better} has a lower {words.hazard} than {worse} in some period"


def favoured(groups: Array, z: float, scale: Scale = "survival") -> Any:
    """The one of two groups that a signed statistic favours."""
    if not z:
        return "neither"
    group = groups[int(z > 0)]
    return group if scale == "survival" else f"{group} (hazard only)"
