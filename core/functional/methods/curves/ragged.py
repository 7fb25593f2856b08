"""Beer's law fitted to spectra at their own points, whatever their grids and gaps."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from calibrant.core.array_types import Floats, Indices, Mask
from calibrant.core.functional.methods.curves.correlation import Exponential
from calibrant.core.functional.methods.curves.design import Design
from calibrant.core.functional.methods.curves.regression import PENALTIES, gcv_scores, require_identified
from calibrant.core.functional.methods.curves.splines import Basis
from calibrant.core.functional.preprocessing.grids import patterns

_JITTER = 1e-12  # keeps a stretch that one fold alone measured from making the others' fit singular


@dataclass(frozen=True)
class RaggedRegression:
    """Has the methods of `GridRegression`, but must solve for all curves and functions at once."""

    design: Design
    x: Floats
    y: Floats
    basis: Basis
    penalty: float = 0.0
    noise: Exponential | None = None

    @cached_property
    def _moments(self) -> tuple[Floats, Floats]:
        """B'B (samples, functions, functions) and B'w (samples, functions) over each sample's points."""
        size = self.basis.roughness.size
        grams, products = np.empty((len(self.y), size, size)), np.empty((len(self.y), size))
        for rows, present in patterns(self.y):
            splines, spectra = self.basis.at(self.x[present]), self.y[np.ix_(rows, present)].T
            if self.noise:
                splines, spectra = (self.noise.whiten(self.x[present], item) for item in (splines, spectra))
            grams[rows], products[rows] = splines.T @ splines, spectra.T @ splines
        weights = self.noise.variances.mean() / self.noise.variances if self.noise else np.ones(len(self.y))
        return grams * weights[:, None, None], products * weights[:, None]

    def _equations(self, rows: Mask | slice) -> tuple[Floats, Floats]:
        design, (grams, products) = self.design.matrix[rows], self._moments
        blocks = np.tensordot(design[:, :, None] * design[:, None], grams[rows], (0, 0))
        blocks += np.multiply.outer(self.design.restriction, grams.mean(axis=0))
        size = design.shape[1] * grams.shape[1]
        normal = blocks.transpose(0, 2, 1, 3).reshape(size, size)
        return normal + _JITTER * normal.max() * np.eye(size), (design.T @ products[rows]).ravel()

    @property
    def _roughness(self) -> Floats:
        return np.tile(self.basis.roughness, self.design.matrix.shape[1])

    def penalised(self, penalty: float) -> "RaggedRegression":
        return replace(self, penalty=penalty)

    def correlated(self, x: Floats, noise: Exponential) -> "RaggedRegression":
        return replace(self, noise=noise)

    def coefficients(self, rows: Mask | slice = slice(None)) -> Floats:
        design = self.design.matrix[rows]
        require_identified(design.T @ design + self.design.restriction)
        normal, right = self._equations(rows)
        solution = np.linalg.solve(normal + np.diag(self.penalty * self._roughness), right)
        return self.design.in_units(solution.reshape(design.shape[1], -1))

    def without(self, folds: Indices) -> Floats:
        return np.array([self.coefficients(folds != fold) for fold in range(folds.max() + 1)])

    def gcv(self) -> Floats:
        from scipy.linalg import eigh

        normal, right = self._equations(slice(None))
        balance = normal.trace() / self._roughness.sum()
        seen, axes = eigh(normal, normal + np.diag(balance * self._roughness))
        seen = np.clip(seen, 1e-15, 1)
        kept = seen / (seen + PENALTIES[:, None] * (1 - seen) / balance)
        squares = np.nansum(self.y**2) - (kept * (2 - kept)) @ ((right @ axes) ** 2 / seen)
        share = self.design.rank / self.design.matrix.shape[1]
        return gcv_scores(squares, share * kept.sum(axis=1), int(np.isfinite(self.y).sum()))
