"""Bilinear profiles, and the linear algebra that the whole package shares.

Shapes: K specimens, R analytes, I rows, J columns. Profiles are stored one a row. Leading axes, written
"...", hold independent problems, such as the repeats of a simulation.
"""

from typing import NamedTuple

import numpy as np

from calibrant.core.array_types import Floats, Mask

_RIDGE = 1e-11
_WORST_CELL = 25  # times the variance of a cell that no standard lacks


class Profiles(NamedTuple):
    rows: Floats  # (..., R, I), unit length: the paper's A
    columns: Floats  # (..., R, J), unit length: B
    scales: Floats  # (..., R): the diagonal of Γ
    converged: Mask  # (...)

    def matrix(self) -> Floats:
        return (self.rows * self.scales[..., None]).mT @ self.columns


def gram(vectors: Floats) -> Floats:
    return vectors @ vectors.mT


def lengths(vectors: Floats) -> Floats:
    return np.sqrt(np.einsum("...i,...i->...", vectors, vectors)) + 1e-150


def steady_inverse(matrices: Floats) -> Floats:
    """Inverts positive semidefinite matrices, with a ridge that keeps a singular one finite."""
    diagonal = np.einsum("...ii->...i", matrices)
    ridge = _RIDGE * (diagonal + _RIDGE * diagonal.max()) + 1e-150
    return np.linalg.inv(matrices + ridge[..., None] * np.eye(diagonal.shape[-1]))


def cell_products(concentrations: Floats, present: Mask) -> Floats:
    """The paper's D, from concentrations (K, R) and the cells (K, I, J) that each specimen has."""
    if present.all():
        return gram(concentrations.T)
    total = np.zeros((concentrations.shape[1],) * 2 + present.shape[1:])
    for index, column in enumerate(concentrations.T):
        total[index] = np.tensordot(concentrations.T * column, present, 1)
    return total


def cell_inverses(products: Floats, complete: Floats) -> Floats:
    """The inverse of each cell's D, (R, R, I, J); zero where the standards left cannot separate analytes."""
    by_cell = np.moveaxis(products, (0, 1), (2, 3)) + 1e-9 * np.diag(np.diag(complete))
    inverses = np.linalg.inv(by_cell)
    usable = (np.einsum("ijrr->ijr", inverses) < _WORST_CELL * np.diag(steady_inverse(complete))).all(axis=-1)
    return np.moveaxis(inverses, (2, 3), (0, 1)) * usable


def non_negative_sweep(normal: Floats, sums: Floats, start: Floats, first: int = 0) -> Floats:
    """Coordinate descent towards the x (n, F) ≥ 0 that solve normal·x = sums; those before `first` are held.

    `normal` is (F, F), or (n, F, F) where it differs between the n problems.
    """
    found = start.copy()
    diagonal = np.einsum("...ff->...f", normal)
    diagonal = diagonal + 1e-9 * diagonal.max(axis=0) + 1e-200 if normal.ndim == 3 else diagonal + 1e-200
    for index in [*range(first, found.shape[1])] * 3:
        step = sums[:, index] - np.einsum("...f,...f->...", normal[..., index, :], found)
        found[:, index] = np.maximum(found[:, index] + step / diagonal[..., index], 0)
    return found
