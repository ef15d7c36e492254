"""Estimating equations for pseudo-values, with the log(-log) link and working independence."""

from dataclasses import dataclass

import numpy as np

from sksurvtest.core.arrays import Array, orthogonal_squares
from sksurvtest.core.parameters import listing
from sksurvtest.influence.functions import sandwich

_MAX_ITERATIONS = 100
# A fitted survival this near 0 or 1 on the link scale no longer pins its coefficients down.
_MAX_COEFFICIENT = 25.0


def check_not_collinear(design: Array, counts: Array, names: list[str]) -> None:
    """Name the first column of (columns, rows) that the intercept and the others before it explain."""
    products = (design * counts) @ design.T
    adds_rank = orthogonal_squares(np.zeros((1, len(design))), products[None])[1][0]
    if not adds_rank.all():
        first = int(adds_rank.argmin())
        loadings = np.linalg.solve(products[:first, :first], products[:first, first])
        partners = [names[column] for column in range(1, first) if abs(loadings[column]) > 1e-6]
        problem = f"is collinear with {listing(partners)}" if partners else "is constant"
        if any(name.startswith("group[") for name in partners):
            raise ValueError(
                f"Covariate {names[first]!r} {problem}, so these data cannot tell its effect from the group's. "
                "Dropping it would credit the group with both."
            )
        raise ValueError(f"Covariate {names[first]!r} {problem}. Drop it.")


@dataclass(frozen=True)
class Model:
    """At each time, log(-log mean) is the design's columns times that time's coefficients."""

    outcomes: Array  # (times, rows)
    design: Array  # (columns, rows)
    counts: Array  # (rows,)
    slots: Array  # (times, columns): which coefficient each column takes at each time
    names: list[str]

    def fit(self, start: Array) -> tuple[Array, Array]:
        """The coefficients and their sandwich covariance, by Gauss-Newton with step halving."""
        coefficients = start
        loss, score, information = self._evaluate(coefficients)
        for _ in range(_MAX_ITERATIONS):
            step = np.linalg.lstsq(information, score, rcond=1e-14)[0]
            if np.abs(step).max() < 1e-9:
                break
            step /= max(np.abs(step).max(), 1)
            while (trial := self._evaluate(coefficients + step))[0] > loss * (1 + 1e-12):
                step /= 2
            coefficients, (loss, score, information) = coefficients + step, trial
            if np.abs(coefficients).max() > _MAX_COEFFICIENT:
                break
        strengths, directions = np.linalg.eigh(information)
        flat = strengths[0] <= 1e-11 * strengths[-1]
        if flat or np.abs(step).max() >= 1e-6:
            moving = np.abs(directions[:, 0] if flat else step)
            culprits = [name for name, size in zip(self.names, moving, strict=True) if size > moving.max() / 3]
            raise ValueError(
                f"The GEE did not converge: the estimate of {listing(culprits)} has no finite value, as when a "
                "group or level has no events, or no survivors. Use other times, or merge levels."
            )
        return coefficients, self._sandwich(coefficients, (directions / strengths) @ directions.T)

    def _residuals_and_slopes(self, coefficients: Array, time: int) -> tuple[Array, Array]:
        hazard = np.exp(np.minimum(coefficients[self.slots[time]] @ self.design, 50))
        mean = np.exp(-hazard)
        return self.outcomes[time] - mean, -hazard * mean

    def _evaluate(self, coefficients: Array) -> tuple[float, Array, Array]:
        loss, score, information = 0.0, np.zeros(len(self.names)), np.zeros((len(self.names),) * 2)
        for time, slots in enumerate(self.slots):
            residuals, slopes = self._residuals_and_slopes(coefficients, time)
            loss += self.counts @ residuals**2
            score[slots] += self.design @ (self.counts * slopes * residuals)
            information[np.ix_(slots, slots)] += (self.design * (self.counts * slopes**2)) @ self.design.T
        return loss, score, information

    def _sandwich(self, coefficients: Array, bread: Array) -> Array:
        by_row = np.zeros((len(self.names), len(self.counts)))
        for time, slots in enumerate(self.slots):
            residuals, slopes = self._residuals_and_slopes(coefficients, time)
            by_row[slots] += self.design * (slopes * residuals)
        return sandwich(bread @ by_row, self.counts)
