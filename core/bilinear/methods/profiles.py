"""Estimates the analytes' two profiles: SVD (Result C.3) and bilinear least squares (C.1).

`products` are the sums over specimens of products of concentrations, the paper's D: (R, R) for complete
matrices, or (R, R, I, J) with a D for each cell when cells are missing.
"""

import numpy as np

from calibrant.core.array_types import Floats, Mask
from calibrant.core.bilinear.algebra import (
    Profiles,
    cell_inverses,
    cell_products,
    gram,
    lengths,
    steady_inverse,
)

ROUGH = 1e-2  # a tolerance that will do for a start
TOLERANCE, _ROUNDS = 1e-8, 500
_LEAST_INFORMATION = 1e-3  # of a point of a profile, against its best-known point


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


def _regressions(
    values: Floats, present: Mask, concentrations: Floats
) -> tuple[Floats, Floats, Floats, Mask | None]:
    """The sums, the `products`, each analyte's matrix of slopes, and the cells that have slopes."""
    sums, products = np.tensordot(concentrations.T, values, 1), cell_products(concentrations, present)
    if products.ndim == 2:
        return sums, products, np.tensordot(steady_inverse(products), sums, 1), None
    inverses = cell_inverses(products, gram(concentrations.T))
    return sums, products, np.einsum("rsij,sij->rij", inverses, sums), inverses[0, 0] > 0


def by_svd(values: Floats, present: Mask, concentrations: Floats) -> Profiles:
    """`values` (K, I, J) is zero where not `present`."""
    return svd_profiles(*_regressions(values, present, concentrations)[2:], TOLERANCE, _ROUNDS)


def by_least_squares(values: Floats, present: Mask, concentrations: Floats, rough: bool = False) -> Profiles:
    """`values` (K, I, J) is zero where not `present`."""
    sums, products, pure, _ = _regressions(values, present, concentrations)
    limits = (ROUGH / 10, 10) if rough else (TOLERANCE, _ROUNDS)
    return alternate(sums, products, svd_profiles(pure, None, ROUGH, 3).columns, *limits)
