"""Whether residuals are white, and how much noise an estimate really meets when they are not.

The span of the row profiles and that of the column profiles cut a residual into four blocks. Estimates feel
only the *inner* block, which lies in both spans and which the fit has largely emptied. The two *sides* lie in
one span each, and the *outer* block in neither. If the noise's covariance is a row part times a column part,
the inner block's covariance is the product of the sides' divided by the outer block's sum of squares.
"""

import numpy as np
from scipy.special import fdtrc

from calibrant.core.array_types import Floats, Mask
from calibrant.core.bilinear.algebra import gram

_FALSE_ALARM = 5e-4  # of each test
_FALSE_ALARM_Z = 3.3

CORRELATED = "neighbouring cells are correlated"
PATTERNED = "they follow the shape of the profiles"
GROWING = "they grow with the signal"


def exceeds(ratio: float, dof: float, reference_dof: float, chance: float = _FALSE_ALARM) -> bool:
    """Whether a ratio of two variances is too large to be chance."""
    return bool(dof > 0 and reference_dof > 0 and fdtrc(dof, reference_dof, ratio) < chance)


def variance_floor(values: Floats) -> float:
    """The least variance worth noticing beside this signal: below it lie rounding and the fit's tolerance."""
    return max(1e-13 * _squares(values) / values.size, 1e-280)


def _squares(values: Floats) -> float:
    return float(np.vdot(values, values))


def _positive_part(matrix: Floats) -> Floats:
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * np.maximum(values, 0)) @ vectors.T


class Residuals:
    """A stack (K, I, J) of residuals, zero where not `present`, about a fit with these profiles.

    The fit has used up the sides of `spent` of the K matrices. `floor` is the least variance worth noticing.
    """

    def __init__(
        self, values: Floats, present: Mask, rows: Floats, columns: Floats, floor: float, spent: int = 0
    ) -> None:
        self._values, self._present, self._floor = values, present, floor
        self._row_basis, self._column_basis = np.linalg.qr(rows.T)[0], np.linalg.qr(columns.T)[0]
        along = self._row_basis.T @ values
        self._inner = along @ self._column_basis
        self._sides = (
            along - self._inner @ self._column_basis.T,
            (values @ self._column_basis - self._row_basis @ self._inner).mT,
        )
        outer = values - self._row_basis @ along
        outer -= self._sides[1].mT @ self._column_basis.T
        outer *= present
        self._outer = outer
        self._count, self._spare = len(values), len(values) - spent
        self._filled = np.count_nonzero(present) / present.size
        self._free = (values.shape[2] - len(rows), values.shape[1] - len(rows))  # of one line of each side
        self.dof = self._count * self._filled * self._free[0] * self._free[1]
        self.variance = max(_squares(outer) / max(self.dof, 1), floor)

    def shared_part(self) -> float:
        """The share of the variance that is the same in all the matrices, as a blank's noise is."""
        if self._count < 2:
            return 0.5
        summed = _squares(self._outer.sum(axis=0)) / (self.variance * self.dof)
        return float(np.clip((summed - 1) / (self._count - 1), 0, 0.95))

    def correlations(self) -> tuple[float, float]:
        """Between neighbouring rows and neighbouring columns, less what removing the profiles induces."""
        found = []
        for outer, basis in ((self._outer, self._row_basis), (self._outer.mT, self._column_basis)):
            lagged = np.einsum("kij,kij->", outer[:, 1:], outer[:, :-1]) / (self.variance * max(self.dof, 1))
            induced = -np.sum(basis[1:] * basis[:-1]) / (basis.shape[0] - basis.shape[1])
            found.append(float(min(lagged - induced, 1)))
        return found[0], found[1]

    def _inner_variance(self, analytes: int) -> tuple[float, int]:
        """From the off-diagonal of C̃, the paper's check for an interferent; and its degrees of freedom."""
        dof = self._spare * (analytes**2 - analytes)
        return _squares(self._inner) / max(dof, 1), dof

    def symptoms(
        self, signal: Floats, analytes: int, misfit: float = 0, shared: float = 0
    ) -> tuple[str, ...]:
        """How the residuals depart from white noise, in words. Errors in the profiles may add `misfit` to the
        variance of the sides and the inner block; `shared` is as from `shared_part`.
        """
        repeated = 1 + (self._count - 1) * shared**2
        dof, allowed = self.dof / repeated, self.variance + misfit
        found = []
        if self.variance > self._floor and max(self.correlations()) * np.sqrt(dof) > _FALSE_ALARM_Z:
            found.append(CORRELATED)

        blocks = [self._inner_variance(analytes)]
        for side, free in zip(self._sides, self._free, strict=True):
            side_dof = self._spare * analytes * free
            blocks.append((_squares(side) / max(side_dof, 1), side_dof))
        allowances = (allowed + misfit, allowed, allowed)
        if any(
            exceeds(variance / allowance, size / repeated, dof)
            for (variance, size), allowance in zip(blocks, allowances, strict=True)
        ):
            found.append(PATTERNED)

        weights = np.abs(signal)
        weights *= self._present
        left, right = (1 - np.sum(basis**2, axis=1) for basis in (self._row_basis, self._column_basis))
        total = float(left @ weights.sum(axis=0) @ right)
        if total > 0:
            weighted = np.einsum("kij,kij,kij->", weights, self._outer, self._outer) / total
            if exceeds(weighted / self.variance, total**2 / _squares(weights) / repeated, dof):
                found.append(GROWING)
        return tuple(found)

    def _white_part(self) -> float:
        """The variance that survives differencing along both axes."""
        rough = np.diff(np.diff(np.where(self._present, self._outer, np.nan), axis=1), axis=2)
        rough = rough[np.isfinite(rough)]
        return min(_squares(rough) / (4 * rough.size), self.variance) if rough.size else self.variance

    def felt(self, weights: Floats, excess: float = 1) -> tuple[Floats, float]:
        """For each set of weights (n, I, J), the variance of white noise that would disturb their sum as much
        as this noise does; and its degrees of freedom. The sides hold `excess` times the noise's variance.
        """
        squares = weights.reshape(len(weights), -1) ** 2
        cellwise = np.einsum("kij,kij->ij", self._values, self._values).ravel()
        uneven = squares @ cellwise / (squares @ self._present.sum(axis=0).ravel() + 1e-300)
        felt = np.maximum(uneven, self.variance)
        if not self._spare:
            return felt, 0.0

        white = self._white_part()
        by_row, by_column = (
            _positive_part(
                gram(side).sum(axis=0) / (self._spare * self._filled * excess)
                - white * free * np.eye(side.shape[1])
            )
            for side, free in zip(self._sides, self._free, strict=True)
        )
        cells = self._free[0] * self._free[1]
        coloured = cells * max(self.variance - white, self.variance / np.sqrt(self.dof))
        core = self._row_basis.T @ weights @ self._column_basis
        core /= np.sqrt(np.sum(core**2, axis=(1, 2), keepdims=True)) + 1e-300
        separable = white + np.sum(by_row @ core @ by_column * core, axis=(1, 2)) / coloured
        # A pattern of low rank, such as a shifted peak, fills the sides but not the outer block.
        sides = np.sum((by_row @ core + core @ by_column) * core, axis=(1, 2))
        separable = np.minimum(separable, white + sides)
        inner = self._inner_variance(len(weights))[0] / excess

        # Each side rests on as many independent values as the outer block has components that matter.
        outer = self._outer if self._outer.shape[1] < self._outer.shape[2] else self._outer.mT
        crossed = gram(outer) - white * self._filled * max(self._free) * np.eye(outer.shape[1])
        above = np.maximum(np.linalg.eigvalsh(crossed), self._floor)
        rank = np.mean(above.sum(axis=1) ** 2 / np.sum(above**2, axis=1))
        return np.maximum(felt, np.maximum(separable, inner)), float(self._spare * max(rank / 2, 1))
