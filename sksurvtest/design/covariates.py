"""Covariates. To a test of hazards they give each row a relative risk, and to a test of curves a weight."""

from dataclasses import replace
from functools import partial

import numpy as np

from sksurvtest.core import thresholds
from sksurvtest.core.arrays import Array, ratio
from sksurvtest.design.part import Part, Traits
from sksurvtest.design.weighting import ProbabilityWeights
from sksurvtest.influence.functions import score_sandwich
from sksurvtest.influence.modelled import ModelInfluences
from sksurvtest.layout.rows import Rows
from sksurvtest.layout.spells import Spells
from sksurvtest.models.risk_model import risk_model
from sksurvtest.tables.risk_table import RiskTable
from sksurvtest.tables.scores import usual_covariance


class RelativeRisks(Part[Spells]):
    """Each group has its share of the risk in place of its number at risk. The pooled table stays as it was."""

    name = "covariates"
    serves = frozenset({"score", "late score", "effect"})
    calibrations = frozenset({"asymptotic", "permutation", "multiplier bootstrap"})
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
        covariance = _less_what_is_explained if table.variances.influences is None else score_sandwich
        risk_sets = replace(table.risk_sets, at_risk=exposures, pooled=pooled, unweighted=table.subjects)
        variances = replace(
            table.variances, independent_increments=False, model=influences, of_scores=partial(covariance, influences)
        )
        return table.with_risk_sets(risk_sets).with_variances(variances)

    def n_fitted_terms(self, rows: Rows) -> int:
        return rows.n_terms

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
        asymptotics_allow_for_size=True,
    )
    methods = (
        "For the curves and all that is read from them, each group was reweighted to the covariate means of "
        "{population} ({hainmueller2012}), and the variances allow for that."
    )
    remedy = "Adjust for fewer covariates, or narrow the population to where the groups overlap."

    def is_in(self, rows: Rows) -> bool:
        return rows.prior_weight is not None

    def apply(self, table: RiskTable, layout: Spells, members: Array | None) -> RiskTable:
        table = super().apply(table, layout, members)
        return table.with_variances(replace(table.variances, first_events=thresholds.EVENTS_BEFORE_AN_ADJUSTED_BAND))

    def caution(self, table: RiskTable, rows: Rows, labels: Array, cap: float) -> str | None:
        return _too_many(rows) or super().caution(table, rows, labels, cap)


def has_too_many_terms(rows: Rows) -> bool:
    return bool(rows.n_terms > 1 and rows.counts @ rows.event < thresholds.EVENTS_PER_TERM_ADVISED * rows.n_terms)


def _too_many(rows: Rows) -> str | None:
    if not has_too_many_terms(rows):
        return None
    return (
        f"The covariates have {rows.n_terms} terms for {rows.counts @ rows.event:.0f} events, where each should have "
        f"{thresholds.EVENTS_PER_TERM_ADVISED}. That costs power, and the confidence intervals are widened for it. "
        "Keep those known in advance to matter most, or join them in a risk score that was made from other data."
    )
