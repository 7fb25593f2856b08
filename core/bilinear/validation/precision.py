"""How the calibration's errors reach a prediction: Results 3.2, 3.3, C.2 and C.4 as one linear map.

Every predictor is a weighted sum of the new matrix's cells. To first order its error is that weighted sum of
the new noise, less the same sum of the error in the fitted matrix. All variances here are for unit white
noise. An analyte's *amount* is its concentration in signal units, c·γ, which frees the sums of the units.
"""

from functools import cached_property

import numpy as np

from calibrant.core.array_types import Floats, Mask
from calibrant.core.bilinear.algebra import cell_inverses, cell_products, gram, steady_inverse
from calibrant.core.bilinear.validation.information import (
    CellInformation,
    CompleteInformation,
    gradients,
    information,
    matrices,
)


def inner_products(first: Floats, second: Floats) -> Floats:
    """Between two stacks of matrices, (..., n, a, b) and (..., m, a, b): (..., n, m)."""
    return first.reshape(*first.shape[:-2], -1) @ second.reshape(*second.shape[:-2], -1).mT


class Precision:
    """Of unit profiles that `method` estimated from standards with these `amounts` (..., K, R)."""

    def __init__(
        self, method: str, rows: Floats, columns: Floats, amounts: Floats, present: Mask | None = None
    ) -> None:
        self.method, self.rows, self.columns, self.amounts = method, rows, columns, amounts
        self._present = None if present is None or present.all() else present
        self._products = gram(amounts.mT)
        self._inverse = steady_inverse(self._products)

    @cached_property
    def _by_cell(self) -> Floats:
        return self._products if self._present is None else cell_products(self.amounts, self._present)

    @cached_property
    def _inverse_by_cell(self) -> Floats:
        return self._inverse if self._present is None else cell_inverses(self._by_cell, self._products)

    @cached_property
    def _normal(self) -> CellInformation | CompleteInformation:
        if self.method != "svd":
            return information(self.rows, self.columns, self._by_cell)
        apart = np.broadcast_to(np.eye(self.rows.shape[-2]), self._inverse.shape)
        if self._present is not None:
            apart = apart[:, :, None, None] * (self._inverse_by_cell[0, 0] > 0)
        return information(self.rows, self.columns, apart)

    @cached_property
    def _svd_noise(self) -> CellInformation | CompleteInformation:
        return information(self.rows, self.columns, self._inverse_by_cell)

    def _times_covariance(self, stack: Floats) -> Floats:
        solved = self._normal.solve(stack)
        return self._normal.solve(self._svd_noise.apply(solved)) if self.method == "svd" else solved

    def leverage(self, amounts: Floats) -> Floats:
        """c'D⁻¹c, for amounts (..., R)."""
        return np.einsum("...r,...rs,...s->...", amounts, self._inverse, amounts)

    def pulls(self, amounts: Floats) -> Floats:
        """How much of an error in each standard (K,) reaches a sample with these amounts."""
        return self.amounts @ self._inverse @ amounts

    def covariance(self, weights: Floats, amounts: Floats) -> Floats:
        """What calibration adds to the covariance (..., n, n) of a sample's sums under these weights."""
        if self.method == "parafac":
            # Regressing the scores on the concentrations leaves the error of an ordinary regression.
            return self.leverage(amounts)[..., None, None] * inner_products(weights, weights)
        moved = gradients(weights, self.rows, self.columns) * amounts[..., None, :, None]
        return inner_products(moved, self._times_covariance(moved))

    def common_weights(self, weights: Floats, amounts: Floats) -> Floats:
        """The weights (n, I, J) with which noise that all standards share, a blank's, enters those sums."""
        total = self.amounts.sum(axis=0)
        if self.method == "parafac":
            return amounts @ self._inverse @ total * weights
        solved = self._normal.solve(gradients(weights, self.rows, self.columns) * amounts[:, None])
        loads = self._inverse @ total if self.method == "svd" else total
        common = matrices(solved * loads[:, None], self.rows, self.columns)
        if self._present is None:
            return common
        return common * (
            self._inverse_by_cell[0, 0] > 0 if self.method == "svd" else self._present.mean(axis=0)
        )

    @cached_property
    def spreads(self) -> tuple[Floats, Floats]:
        """The covariance (R, R) of a point of the row and of the column profiles, outside their span."""
        rows, columns = gram(self.rows), gram(self.columns)
        if self.method == "svd":
            return self._inverse * columns, self._inverse * rows
        return steady_inverse(self._products * columns), steady_inverse(self._products * rows)

    def misfit(self, amounts: Floats) -> float:
        """The most variance that errors in the profiles add to a sample's residual in any one direction."""
        outer = np.outer(amounts, amounts)
        others = (self.columns, self.rows)
        pairs = zip(self.spreads, others, strict=True)
        return max(float(np.sum(spread * outer * gram(other))) for spread, other in pairs)

    def shrinkage(self, weights: Floats, amounts: Floats) -> Floats:
        """The second-order bias (n,) of those sums: noisy profiles match a sample less well than true."""
        by_rows, by_columns = (
            (own.shape[1] - len(own)) * steady_inverse(gram(own)) @ spread * amounts
            for own, spread in zip((self.rows, self.columns), self.spreads, strict=True)
        )
        return -np.sum(self.rows @ weights @ self.columns.T * (by_rows + by_columns.T), axis=(1, 2))

    def profile_variances(self, most: int = 80) -> tuple[Floats, Floats]:
        """Of each point of the unit profiles, (R, I) and (R, J); interpolated beyond `most` points."""
        found = []
        count, height = self.rows.shape
        for start, profiles in ((0, self.rows), (height, self.columns)):
            size = profiles.shape[1]
            picks = np.linspace(0, size - 1, min(size, most)).round().astype(int)
            variances = np.empty_like(profiles)
            for index, profile in enumerate(profiles):
                stack = np.zeros((picks.size, count, height + self.columns.shape[1]))
                stack[:, index, start : start + size] = -np.outer(profile[picks], profile)
                stack[np.arange(picks.size), index, start + picks] += 1
                exact = np.einsum("nrp,nrp->n", stack, self._times_covariance(stack))
                variances[index] = np.interp(np.arange(size), picks, np.maximum(exact, 0))
            found.append(variances)
        return found[0], found[1]
