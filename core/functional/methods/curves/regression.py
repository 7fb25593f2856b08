"""Beer's law fitted to spectra that share a grid.

In an orthonormal basis the paper's Kronecker system falls apart into one small ridge regression for each
basis function, and leaving samples out only takes their rows off its normal equations.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from calibrant.core.array_types import Floats, Indices
from calibrant.core.errors import InputError
from calibrant.core.functional.methods.curves.correlation import Exponential
from calibrant.core.functional.methods.curves.design import Design, solve_amounts
from calibrant.core.functional.methods.curves.splines import Basis

PENALTIES = np.geomspace(1e-6, 1e12, 145)
_NOT_IDENTIFIED = (
    "Without one of the validation folds, the other samples no longer tell the analytes apart. Each analyte "
    "must vary on its own in at least two samples: add samples, use more folds, or choose fewer analytes."
)


def require_identified(normal: Floats) -> None:
    """Of normal matrices (..., size, size), each without one fold."""
    try:
        pivots = np.linalg.cholesky(normal).diagonal(axis1=-2, axis2=-1) ** 2
    except np.linalg.LinAlgError:
        pivots = np.zeros(1)
    if (pivots <= 1e-12 * normal.diagonal(axis1=-2, axis2=-1).max()).any():
        raise InputError(_NOT_IDENTIFIED)


def gcv_scores(squares: Floats, freedom: Floats, observations: int) -> Floats:
    return observations * np.maximum(squares, 0) / np.maximum(observations - freedom, 1e-9) ** 2


@dataclass(frozen=True)
class GridRegression:
    design: Design
    y: Floats
    basis: Basis | None  # none: each wavelength on its own
    penalty: float = 0.0
    noise: tuple[Floats, Exponential] | None = None  # with its axis, for generalised least squares

    @cached_property
    def scores(self) -> Floats:
        return self.y if self.basis is None else self.y @ self.basis.values

    @cached_property
    def _weighted(self) -> tuple[Floats, Floats]:
        """The design and the spectra's coefficients, each row over its standard deviation."""
        if self.noise is None or self.basis is None:
            return self.design.matrix, self.scores
        x, noise = self.noise
        white = noise.whiten(x, self.basis.values)
        coefficients = np.linalg.solve(white.T @ white, white.T @ noise.whiten(x, self.y.T)).T
        weights = np.sqrt(noise.variances.mean() / noise.variances)[:, None]
        return weights * self.design.matrix, weights * coefficients

    @cached_property
    def _equations(self) -> tuple[Floats, Floats]:
        rows, coefficients = self._weighted
        return rows.T @ rows + self.design.restriction, rows.T @ coefficients

    def _solve(self, normal: Floats, right: Floats) -> Floats:
        if not self.penalty or self.basis is None:
            return self.design.in_units(np.linalg.inv(normal) @ right)
        sizes, axes = np.linalg.eigh(normal)
        shrunk = axes.mT @ right / (sizes[..., None] + self.penalty * self.basis.roughness)
        return self.design.in_units(axes @ shrunk)

    def penalised(self, penalty: float) -> "GridRegression":
        return replace(self, penalty=penalty)

    def correlated(self, x: Floats, noise: Exponential) -> "GridRegression":
        return replace(self, noise=(x, noise))

    def coefficients(self) -> Floats:
        """(1 + analytes, functions): the baseline, then a curve for each analyte."""
        return self._solve(*self._equations)

    def without(self, folds: Indices) -> Floats:
        """The coefficients without each fold in turn."""
        rows, coefficients = self._weighted
        normal, right = self._equations
        slots = _slots(folds)
        own, theirs = (np.vstack([item, np.zeros(item.shape[1])])[slots] for item in (rows, coefficients))
        normals = normal - own.mT @ own
        require_identified(normals)
        return self._solve(normals, right - own.mT @ theirs)

    def held_out(self, folds: Indices) -> Floats:
        """Each sample's concentrations by the curves fitted without its fold: the jackknife."""
        if not self.penalty and folds.max() + 1 == folds.size:
            return self._left_out_singly()
        fits, slots = self.without(folds), _slots(folds)
        curves = fits[:, 1:]
        moments = curves @ (self.scores[slots] - fits[:, :1]).mT
        amounts = np.empty((len(self.y) + 1, curves.shape[1]))
        amounts[slots] = solve_amounts(curves @ curves.mT, moments, self.design.total).mT
        return amounts[:-1]

    def _left_out_singly(self) -> Floats:
        """Leaving one sample out moves each curve along its residual, so no refitted curve is formed."""
        (rows, coefficients), (normal, right) = self._weighted, self._equations
        require_identified(normal)
        inverse = np.linalg.inv(normal)
        influence, fit = rows @ inverse, inverse @ right
        free = 1 - np.vecdot(influence, rows)
        if free.min() < 1e-9:
            raise InputError(_NOT_IDENTIFIED)
        errors = coefficients - rows @ fit
        fit, moves = self.design.in_units(fit), self.design.in_units(influence.T / free).T
        curves, pulls = fit[1:], moves[:, 1:]
        net = self.scores - fit[0] + moves[:, :1] * errors
        half = (
            pulls[:, :, None] * (errors @ curves.T - pulls * np.vecdot(errors, errors)[:, None] / 2)[:, None]
        )
        moments = net @ curves.T - pulls * np.vecdot(errors, net)[:, None]
        return solve_amounts(curves @ curves.T - half - half.mT, moments[..., None], self.design.total)[
            ..., 0
        ]

    def gcv(self) -> Floats:
        """The generalised cross-validation score at each of `PENALTIES`."""
        assert self.basis is not None
        normal, right = self._equations
        sizes, axes = np.linalg.eigh(normal)
        explained = (axes.T @ right) ** 2 / sizes[:, None]
        # The restriction's own direction holds no data, so it uses no degree of freedom.
        seen = 1 - np.vecdot(axes.T @ self.design.restriction, axes.T) / sizes
        kept = 1 / (1 + PENALTIES[:, None, None] * (self.basis.roughness / sizes[:, None]))
        squares = np.vdot(self.y, self.y) - explained.sum() + np.tensordot((1 - kept) ** 2, explained)
        return gcv_scores(squares, kept.sum(axis=2) @ seen, self.y.size)


def _slots(folds: Indices) -> Indices:
    """The rows of each fold (folds, most in one), filled up with -1."""
    order, sizes = np.argsort(folds, kind="stable"), np.bincount(folds)
    slots = np.full((sizes.size, sizes.max()), -1)
    slots[np.arange(sizes.max()) < sizes[:, None]] = order
    return slots
