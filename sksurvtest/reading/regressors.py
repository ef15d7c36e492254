"""The covariates as the columns of a model, and the checks that they can be adjusted for."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from sksurvtest.core.arrays import Array, orthogonal_squares
from sksurvtest.core.parameters import listing
from sksurvtest.core.warnings import RedundantCovariateWarning, warn
from sksurvtest.layout.rows import Rows
from sksurvtest.reading.covariates import code_covariates
from sksurvtest.reading.labels import names_an_identifier

_MANY_VALUES = 20
# Smaller groups can lie apart by chance.
_LEAST_APART = 8


class Regressors(NamedTuple):
    """The terms that add something, each over its standard deviation."""

    names: list[str]
    values: Array  # (terms, rows)
    scales: Array


def read_regressors(rows: Rows, labels: Array) -> Regressors:
    assert rows.covariates is not None
    _check_no_blanks(rows.covariates)
    coded = code_covariates("covariates", rows.covariates, events=rows.event)
    for name, column in coded.items():
        _check_meaning(name, column, rows)
    names, shares = np.array(list(coded), object), rows.counts / rows.counts.sum()
    values = np.array(list(coded.values())).reshape(len(coded), len(shares))
    # A difference in the last digits is rounding error.
    ranges = np.ptp(values, axis=1)
    ranges[ranges <= 1e-13 * np.abs(values[:, 0])] = np.inf
    values -= values[:, :1].copy()
    values /= ranges[:, None]
    values -= means_by_stratum(values, shares, None)
    deviations = np.sqrt(np.einsum("ti,ti,i->t", values, values, shares))
    values /= np.where(deviations > 0, deviations, 1)[:, None]

    groups = (rows.group == np.arange(1, len(labels))[:, None]) * 1.0
    within = np.vstack([values, groups])
    within -= means_by_stratum(within, shares, rows.stratum)
    within *= np.sqrt(shares)
    products = within @ within.T
    kept = _add_rank(products[: len(names), : len(names)])
    _check_not_the_groups(products, kept, names)
    values = values if kept.all() else values[kept]
    _check_overlap(values, names[kept], rows, labels)
    if not kept.all():
        warn(
            f"The covariate(s) {listing(names[~kept])} are constant, or follow from the other covariates and any "
            "strata, so they were left out.",
            RedundantCovariateWarning,
        )
    return Regressors(names[kept].tolist(), values, deviations[kept] * ranges[kept])


def means_by_stratum(values: Array, weights: Array, stratum: Array | None) -> Array:
    """Of (columns, rows) values, for each row."""
    if stratum is None:
        return (values @ weights / weights.sum())[:, None]
    totals = np.bincount(stratum, weights)[stratum]
    return np.array([np.bincount(stratum, weights * own)[stratum] / totals for own in values])


def _add_rank(products: Array) -> Array:
    """Which columns do not follow from the earlier ones, given the products of all."""
    if not len(products):
        return np.zeros(0, bool)
    varies = products.diagonal() > 1e-14
    return orthogonal_squares(np.zeros((1, len(products))), (products * np.outer(varies, varies))[None])[1][0]


def _check_no_blanks(covariates: pd.DataFrame) -> None:
    for name, column in covariates.select_dtypes(exclude=["number", "bool"]).items():
        if blanks := [label for label in column.unique() if isinstance(label, str) and not label.strip()]:
            raise ValueError(
                f"covariates[{name!r}] is blank in {column.isin(blanks).sum()} row(s). Fill those cells; or, to "
                "adjust for the missing values as a level of their own, give them a label."
            )


def _check_meaning(name: str, column: Array, rows: Rows) -> None:
    if np.array_equal(column, rows.time) or (np.array_equal(column, rows.event) and not rows.event.all()):
        raise ValueError(f"The covariate {name!r} is the outcome itself. Give only what was known at the start.")
    is_named_so, is_a_run = names_an_identifier(name), np.ptp(column) == len(column) - 1
    if not (is_named_so or is_a_run) or (column % 1).any():
        return
    n_values = len(pd.unique(column))
    if n_values > _MANY_VALUES and (is_named_so or n_values == len(column)):
        raise ValueError(
            f"The covariate {name!r} looks like an identifier: it numbers {n_values:,} rows or subjects. Leave it out; "
            "or, if it is a rank that you mean to adjust for, divide it by the number of subjects."
        )


def _check_not_the_groups(products: Array, kept: Array, names: Array) -> None:
    """`products` are those of the covariates and then of the later groups' indicators."""
    terms, groups = np.flatnonzero(kept), np.arange(len(kept), len(products))
    both = np.append(terms, groups)
    lost = _add_rank(products[np.ix_(groups, groups)]) & ~_add_rank(products[np.ix_(both, both)])[len(terms) :]
    if lost.any():
        earlier = both[: len(terms) + lost.argmax()]
        slopes = np.linalg.lstsq(products[np.ix_(earlier, earlier)], products[earlier, groups[lost.argmax()]])[0]
        culprits = names[terms][np.abs(slopes[: len(terms)]) > 1e-5]
        raise ValueError(
            f"The covariate(s) {listing(culprits)} tell which group a subject is in, so their effect cannot be told "
            "from the groups'. Leave out what stands for the treatment."
        )


def _check_overlap(values: Array, names: Array, rows: Rows, labels: Array) -> None:
    sizes = np.bincount(rows.group, rows.counts)
    ends = pd.DataFrame(values.T, copy=False).groupby(rows.group)
    lowest, highest = ends.min().to_numpy(), ends.max().to_numpy()
    for group in np.flatnonzero(np.minimum(sizes, sizes.sum() - sizes) >= _LEAST_APART):
        others = np.arange(len(sizes)) != group
        apart = (lowest[group] > highest[others].max(axis=0)) | (highest[group] < lowest[others].min(axis=0))
        if apart.any():
            raise ValueError(
                f"The groups do not overlap in the covariate {names[apart.argmax()]!r}: all of group "
                f"{listing([labels[group]])} lie to one side of the others. Its effect cannot be told from the "
                "groups', so no adjustment for it can be trusted. If the groups were made from it, leave it out."
            )
