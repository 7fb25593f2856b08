"""Estimates the analytes' two profiles: SVD (Result C.3), bilinear least squares (C.1) and PARAFAC.

Shapes, here and in the whole package: K specimens, R analytes, I rows, J columns. Profiles are stored one a
row. Leading axes, written "...", hold independent problems, such as the repeats of a simulation.

`products` are the sums over specimens of products of concentrations, the paper's D: (R, R) for complete
matrices, or (R, R, I, J) with a D for each cell when cells are missing.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]

ROUGH = 1e-2  # a tolerance that will do for a start
_RIDGE = 1e-11
_LEAST_INFORMATION = 1e-3  # of a point of a profile, against its best-known point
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
    """`products` from concentrations (K, R) and the cells (K, I, J) that each specimen has."""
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


def _best_rows(sums: Floats, products: Floats, columns: Floats) -> tuple[Floats, Floats]:
    """The least-squares row profiles for these columns, and the sum of squares that they explain."""
    target = (sums @ columns[..., None])[..., 0]
    if products.ndim == 2:
        rows = steady_inverse(products * gram(columns)) @ target
    else:
        pairs = columns[..., None, :] * columns[..., None, :, :]
        if len(products) == 1:  # the same weights for every pair of components
            blocks = np.moveaxis(pairs @ products[0, 0].T, -1, -3)
        else:
            blocks = np.moveaxis((products @ pairs[..., None])[..., 0], -1, -3)
        inverse = steady_inverse(blocks)
        # A point that the cells present hardly determine is drawn to zero, or it would swamp its profile.
        known = 1 / np.abs(np.einsum("...rr->...r", inverse))
        lacking = np.maximum(_LEAST_INFORMATION * known.max(axis=-2, keepdims=True) - known, 0)
        if lacking.any():
            inverse = steady_inverse(blocks + lacking[..., None] * np.eye(known.shape[-1]))
        rows = (inverse @ target.mT[..., None])[..., 0].mT
    return rows, np.einsum("...ri,...ri->...", rows, target)


def alternate(sums: Floats, products: Floats, columns: Floats, tolerance: float, rounds: int) -> Profiles:
    """Solves Result C.1 for the statistics `sums` (..., R, I, J), starting from these column profiles.

    Alternating least squares crawls when profiles overlap, so each round extrapolates two sweeps (SQUAREM)
    and keeps the leap only if it fits better. It ends when the unit profiles are within `tolerance`.
    """
    batch = sums.shape[:-3]
    sums = sums.reshape(-1, *sums.shape[-3:])
    columns = (columns / lengths(columns)[..., None]).reshape(-1, *columns.shape[-2:])
    flipped = products if products.ndim == 2 else products.mT

    def sweep(part: Floats, start: Floats) -> tuple[Floats, Floats]:
        found, explained = _best_rows(part.mT, flipped, _best_rows(part, products, start)[0])
        return found / lengths(found)[..., None], explained

    active, part = np.arange(len(sums)), sums
    for _ in range(rounds):
        start = columns[active]
        first, _ = sweep(part, start)
        second, explained = sweep(part, first)
        step, bend = first - start, second - 2 * first + start
        moved, bent = (lengths(item.reshape(len(item), -1)) for item in (step, bend))
        reach = np.clip(moved / bent, 1, 1000)
        columns[active] = second
        going = lengths((second - first).reshape(len(step), -1)) * reach > tolerance
        if not going.all():
            active, part = active[going], part[going]
        if not active.size:
            break
        reach = reach[:, None, None]
        leap, gained = sweep(part, (start + 2 * reach * step + reach**2 * bend)[going])
        better = gained >= explained[going] * (1 - 1e-14)
        columns[active[better]] = leap[better]

    columns *= np.where(columns.sum(-1, keepdims=True) < 0, -1, 1)
    rows = _best_rows(sums, products, columns)[0]
    scales = lengths(rows)
    converged = np.ones(len(sums), dtype=bool)
    converged[active] = False
    found = (rows / scales[..., None], columns, scales, converged)
    return Profiles(*(item.reshape(batch + item.shape[1:]) for item in found))  # type: ignore[arg-type]


def svd_profiles(pure: Floats, present: Mask | None, tolerance: float, rounds: int) -> Profiles:
    """The first singular component of each analyte's regression matrix (..., R, I, J), where `present`."""
    products: Floats = np.eye(pure.shape[-3])
    if present is not None and not present.all():
        pure, products = pure * present, products[:, :, None, None] * present
    strongest = lengths(pure).argmax(-1)[..., None, None]
    return alternate(pure, products, np.take_along_axis(pure, strongest, -2)[..., 0, :], tolerance, rounds)


def linear_profiles(
    method: str, values: Floats, present: Mask, concentrations: Floats, tolerance: float, rounds: int
) -> Profiles:
    """By "svd", or by "blls" from that start. `values` (K, I, J) is zero where not `present`."""
    sums, products = np.tensordot(concentrations.T, values, 1), cell_products(concentrations, present)
    if products.ndim == 2:
        pure, usable = np.tensordot(steady_inverse(products), sums, 1), None
    else:
        inverses = cell_inverses(products, gram(concentrations.T))
        pure, usable = np.einsum("rsij,sij->rij", inverses, sums), inverses[0, 0] > 0
    if method == "svd":
        return svd_profiles(pure, usable, tolerance, rounds)
    return alternate(sums, products, svd_profiles(pure, None, ROUGH, 3).columns, tolerance, rounds)


def parafac_profiles(
    values: Floats, present: Mask, concentrations: Floats, start: Profiles, tolerance: float, rounds: int
) -> tuple[Profiles, Floats]:
    """TensorLy's PARAFAC, and its scores regressed on the concentrations: (analytes, components)."""
    from scipy.optimize import linear_sum_assignment
    from tensorly.cp_tensor import CPTensor
    from tensorly.decomposition import parafac

    size = np.linalg.norm(values)
    factors = [concentrations * start.scales / size, start.rows.T.copy(), start.columns.T.copy()]
    guess = np.einsum("kr,ir,jr->kij", *factors, optimize=True)
    (_, (scores, rows, columns)), errors = parafac(
        np.where(present, values / size, guess),
        len(start.scales),
        init=CPTensor((None, factors)),
        n_iter_max=rounds,
        tol=tolerance,
        mask=None if present.all() else present.astype(float),
        return_errors=True,
    )
    row_sizes, column_sizes = (np.copysign(lengths(item.T), item.sum(0)) for item in (rows, columns))
    response = np.linalg.lstsq(concentrations, scores * row_sizes * column_sizes * size)[0]
    order = linear_sum_assignment(-np.abs(response))[1]
    response = response[:, order]
    rows, columns = (rows / row_sizes).T[order], (columns / column_sizes).T[order]
    signs = np.where(np.diag(response) < 0, -1, 1)
    found = Profiles(
        rows * signs[:, None], columns, np.diag(response) * signs, np.asarray(len(errors) < rounds)
    )
    return found, response * signs
