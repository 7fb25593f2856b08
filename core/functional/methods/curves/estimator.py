"""A baseline and a curve for each analyte, and the concentrations that they give a spectrum on any grid."""

from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from calibrant.core.array_types import Floats
from calibrant.core.functional.arrays import TINY, Stored, require_shapes
from calibrant.core.functional.methods.curves.design import solve_amounts
from calibrant.core.functional.pca import PrincipalComponents
from calibrant.core.functional.preprocessing.grids import covered, interpolate, patterns
from calibrant.core.record import Record

_SEPARABLE = 1e-12  # the least eigenvalue of the curves' correlation matrix


class Weighting(Record):
    """The residual covariance F'F + ridge I, whose inverse weights the prediction."""

    factors: Stored  # (rank, points)
    ridge: float = Field(gt=0)
    misfit: float = Field(ge=0)  # the variance that the splines miss; only on their own grid does it cancel


class Curves(Record):
    kind: Literal["curves"] = "curves"
    x: Stored
    curves: Stored  # (1 + analytes, points): the baseline, then the signal per unit of each analyte
    total: float | None  # of closed samples
    noise: PrincipalComponents  # of the residual spectra
    weighting: Weighting | None = None
    bands: Stored | None = None  # half-widths of the curves' pointwise 95 % intervals
    knots: Stored | None = None
    decay: float | None = None  # φ of GLS-K
    gcv: Stored | None = None  # (2, penalties): λ and its score
    # The mean residual cancels on the whole grid, but biases an estimate from part of it. Not in format 1.
    counts_misfit: bool = False

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        points = self.x.size
        require_shapes((self.x, (points,)), (self.noise.mean, (points,)))
        require_shapes((self.curves, (self.curves.size // max(points, 1), points)))
        if self.weighting:
            factors = self.weighting.factors
            require_shapes((factors, (factors.size // max(points, 1), points)))
        if self.bands is not None:
            require_shapes((self.bands, self.curves.shape))
        return self

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.curves) - 1, self.x.size

    def coefficients(self) -> Floats:
        """(analytes, points): how the estimates change with the signal."""
        return self._map(self.x)[1]

    def estimate(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """From the points that each spectrum has; NaN where those do not separate the analytes.

        The variance is relative to that of a complete spectrum, and never taken to be less.
        """
        inside = covered(self.x, x)
        x, y = x[inside], y[:, inside]
        estimate, variance = np.full((2, len(y), self.shape[0]), np.nan)
        complete = self._map(self.x)
        for rows, present in patterns(y):
            if present.sum() > self.shape[0]:
                own = complete if np.array_equal(x[present], self.x) else self._map(x[present])
                offset, coefficients, spread = own
                estimate[rows] = offset + y[np.ix_(rows, present)] @ coefficients.T
                variance[rows] = np.maximum(spread / (complete[2] + TINY), 1)
        return estimate, variance

    def _map(self, points: Floats) -> tuple[Floats, Floats, Floats]:
        """Offset and coefficients of the estimate from these points, and the variance of its error."""
        weights = self.weighting.factors if self.weighting else np.empty((0, self.x.size))
        stacked = interpolate(self.x, np.vstack([self.curves, weights, self.noise.factors]), points)
        (baseline,), curves, weights, noise = np.split(stacked, np.cumsum([1, self.shape[0], len(weights)]))
        weighted = curves
        if self.weighting:
            ridge = self.weighting.ridge + (0 if points is self.x else self.weighting.misfit)
            _, sizes, axes = np.linalg.svd(weights, full_matrices=False)
            within = curves @ axes.T
            outside = curves - within @ axes
            weighted = outside - outside @ axes.T @ axes + (within * ridge / (sizes**2 + ridge)) @ axes
        gram = weighted @ curves.T
        if not separable(gram, self.total):
            return np.full(len(curves), np.nan), np.full(curves.shape, np.nan), np.full(len(curves), np.nan)
        origin = solve_amounts(gram, np.zeros((len(gram), 1)), self.total)[:, 0]
        coefficients = solve_amounts(gram, weighted, None if self.total is None else 0.0)
        spread = ((coefficients @ noise.T) ** 2).sum(axis=1) + self.noise.white * (coefficients**2).sum(
            axis=1
        )
        if self.counts_misfit and points is not self.x:
            spread += (coefficients @ interpolate(self.x, self.noise.mean[None], points)[0]) ** 2
        return origin - coefficients @ baseline, coefficients, spread


def separable(gram: Floats, total: float | None) -> bool:
    """Whether curves with these cross-products fix the concentrations."""
    if total is not None:
        gram = gram + gram.trace() / gram.size
    lengths = np.sqrt(np.maximum(gram.diagonal(), TINY))
    return bool(np.linalg.eigvalsh(gram / np.outer(lengths, lengths))[0] > _SEPARABLE)
