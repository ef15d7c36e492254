"""Covariates. To a test of hazards they give each row a relative risk, and to a test of curves a weight."""

from functools import partial

import numpy as np

from sksurvtest.core.arrays import Array, ratio
from sksurvtest.design.part import Part, Traits
from sksurvtest.design.weighting import ProbabilityWeights
from sksurvtest.tables.influence import score_sandwich
from sksurvtest.tables.risk_model import ModelInfluences, risk_model
from sksurvtest.tables.risk_table import RiskTable
from sksurvtest.tables.rows import Rows
from sksurvtest.tables.scores import usual_covariance
from sksurvtest.tables.spells import Spells

_EVENTS_FOR_A_TERM = 10
_EVENTS_BEFORE_A_BAND = 5


class RelativeRisks(Part):
    """Each group has its share of the risk in place of its number at risk. The pooled table stays as it was."""

    name = "covariates"
    serves = frozenset({"score", "effect"})
    laws = frozenset({"asymptotic", "permutation", "multiplier bootstrap"})
    traits = Traits(
        adjusts=True, why_scores_are_permuted="Permuting whole rows does not rely on the model of the covariates"
    )
    methods = (
        "For tests and ratios of hazards, the covariates entered a proportional hazards model. An adjusted hazard "
        "ratio compares subjects with the same covariates, so it need not be the crude one even in a randomised trial."
    )

    def is_in(self, rows: Rows) -> bool:
        return rows.model is not None

    def apply(self, table: RiskTable, layout: Spells, members: Array | None) -> RiskTable:
        model, influences = risk_model(layout), ModelInfluences.of(layout, members)
        pooled = table.pooled
        exposures = layout.over_risk_sets(influences.members * (model.risks * influences.weights))
        if layout.entry_cells is not None or layout.stratum is not None:  # subtraction leaves rounding error
            exposures = np.maximum(exposures, 1e-300) * (table.at_risk > 0)
        exposures *= ratio(pooled.at_risk, model.totals)
        covariance = _less_what_is_explained if table._influences is None else score_sandwich
        return table.given(
            at_risk=exposures,
            pooled=pooled,
            independent_increments=False,
            _subjects=table.subjects,
            _modelled=influences,
            _score_covariance=partial(covariance, influences),
        )

    def caution(self, table: RiskTable, rows: Rows, labels: Array, cap: float) -> str | None:
        return _too_many(rows)


def _less_what_is_explained(influences: ModelInfluences, weights: Array, table: RiskTable) -> Array:
    slopes, usual = influences.score_slopes(weights, table), usual_covariance(weights, table)
    covariance = usual - slopes @ slopes.mT
    # A permutation may make a group the same as a covariate, and then only rounding error is left.
    varies = covariance.diagonal(axis1=1, axis2=2) > 1e-9 * usual.diagonal(axis1=1, axis2=2)
    return covariance * (varies[:, :, None] & varies[:, None])


class BalancingWeights(ProbabilityWeights):
    name = "covariates in a test of curves"
    serves = frozenset({"effect"})
    traits = Traits(
        adjusts=True,
        unit="effective subject",
        curves="adjusted ",
        at_risk=ProbabilityWeights.traits.at_risk,
        why_resampled_so="Each group is reweighted to the same covariate means",
        limit_laws_allow_for_size=True,
    )
    methods = (
        "For the curves and all that is read from them, each group was reweighted to the covariate means of "
        "{population} ({hainmueller2012}), and the variances allow for that."
    )
    remedy = "Adjust for fewer covariates, or narrow the population to where the groups overlap."

    def is_in(self, rows: Rows) -> bool:
        return rows.prior_weight is not None

    def apply(self, table: RiskTable, layout: Spells, members: Array | None) -> RiskTable:
        # Multipliers miss how skewed a curve's first few steps are.
        return super().apply(table, layout, members).given(_first_events=_EVENTS_BEFORE_A_BAND)

    def caution(self, table: RiskTable, rows: Rows, labels: Array, cap: float) -> str | None:
        return _too_many(rows) or super().caution(table, rows, labels, cap)


def has_too_many_terms(rows: Rows) -> bool:
    assert rows.regressors is not None
    n_terms = rows.regressors.shape[1]
    return bool(n_terms > 1 and rows.counts @ rows.event < _EVENTS_FOR_A_TERM * n_terms)


def _too_many(rows: Rows) -> str | None:
    if rows.regressors is None or not has_too_many_terms(rows):
        return None
    n_events, n_terms = int(rows.counts @ rows.event), rows.regressors.shape[1]
    return (
        f"The covariates have {n_terms} terms for {n_events} events, where each should have {_EVENTS_FOR_A_TERM}. That "
        "costs power, and the intervals are widened for it. Keep those known in advance to matter most, or join them "
        "in a risk score that was made from other data."
    )
