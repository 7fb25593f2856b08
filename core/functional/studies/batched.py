"""The paper's four least-squares methods on many simulated calibrations of one design at once.

The tests hold these to the methods of `METHODS`, which take one calibration of any shape.
"""

from itertools import product

import numpy as np

from calibrant.core.array_types import Floats
from calibrant.core.functional.methods.curves.correlation import DECAYS, LEAST_SHARE
from calibrant.core.functional.methods.curves.design import Design, solve_amounts
from calibrant.core.functional.methods.curves.regression import PENALTIES, gcv_scores
from calibrant.core.functional.methods.curves.splines import Basis, even_knots, spline_basis


def curve_estimates(x: Floats, y: Floats, new: Floats, design: Design, size: int) -> Floats:
    """By OLS-K, OLS-SS, GLS-K and CLS: (repeats, methods, samples + new samples, analytes).

    `y` is (repeats, samples, points) on an even axis, and each sample is estimated while left out.
    """
    even, fine = spline_basis(x, even_knots(x, size)), spline_basis(x, x, penalised=True)
    both, samples, rows = np.concatenate([y, new], axis=1), y.shape[1], design.matrix[None]
    coarse, smooth = both @ even.values, both @ fine.values
    penalties = _gcv_penalties(smooth[:, :samples], design, fine)[:, None] * fine.roughness
    weights, coefficients = _generalised(x, y, design, even)
    estimates = (
        _estimates(design, rows, coarse[:, :samples], coarse),
        _estimates(design, rows, smooth[:, :samples], smooth, penalties),
        _estimates(design, weights * rows, weights * coefficients, coarse),
        _estimates(design, rows, y, both),
    )
    return np.stack(estimates, axis=1)


def _estimates(
    design: Design, rows: Floats, fitted: Floats, spectra: Floats, penalties: Floats | None = None
) -> Floats:
    """A ridge regression for each basis function. Leaving a sample out moves each along its residual."""
    samples, (sizes, axes) = rows.shape[1], np.linalg.eigh(rows.mT @ rows + design.restriction)
    shrink = 1 / (sizes[..., None] + (0 if penalties is None else penalties[:, None]))
    turned = rows @ axes
    fit = axes @ (shrink * (turned.mT @ fitted))
    errors = (fitted - rows @ fit) / (1 - turned**2 @ shrink)
    pulls = turned[:, :, None] * design.in_units(axes)[:, None]
    fit = design.in_units(fit)
    if penalties is None:
        products = _moved_together(fit, (pulls @ shrink[:, None])[..., 0], errors, spectra[:, :samples])
    else:  # a calibration at a time, which stays in the processor's cache
        each = zip(fit, shrink, errors, spectra[:, :samples], strict=True)
        products = np.array([_moved_apart(pulls[0], *own) for own in each])
    left_out = solve_amounts(products[..., 1:], products[..., :1], design.total)[..., 0]
    moments = fit[:, 1:] @ (spectra[:, samples:] - fit[:, :1]).mT
    return np.concatenate(
        [left_out, solve_amounts(fit[:, 1:] @ fit[:, 1:].mT, moments, design.total).mT], axis=1
    )


def _moved_apart(pulls: Floats, fit: Floats, shrink: Floats, errors: Floats, spectra: Floats) -> Floats:
    """Products of the analytes' curves with the spectrum less the baseline, and with each other."""
    curves = (pulls.reshape(-1, len(shrink)) @ -shrink).reshape(len(pulls), *fit.shape)
    curves *= errors[:, None]
    curves += fit
    curves[:, 0] = spectra - curves[:, 0]
    return np.asarray(np.vecdot(curves[:, 1:, None], curves[:, None]))


def _moved_together(fit: Floats, pulls: Floats, errors: Floats, spectra: Floats) -> Floats:
    """As `_moved_apart`, without forming the curves: each moves by a multiple of the residual."""
    net, curves = spectra - fit[:, :1], fit[:, 1:]
    squares, along = np.vecdot(errors, errors)[..., None], errors @ curves.mT
    base, pulls = pulls[..., :1], pulls[..., 1:]
    with_net = net @ curves.mT + base * along - pulls * (np.vecdot(errors, net)[..., None] + base * squares)
    cross = pulls[..., None] * (along - pulls * squares / 2)[..., None, :]
    return np.concatenate([with_net[..., None], (curves @ curves.mT)[:, None] - cross - cross.mT], axis=-1)


def _gcv_penalties(scores: Floats, design: Design, basis: Basis) -> Floats:
    sizes, axes = np.linalg.eigh(design.matrix.T @ design.matrix + design.restriction)
    explained = ((design.matrix @ axes).T @ scores) ** 2 / sizes[:, None]
    seen = 1 - np.vecdot(axes.T @ design.restriction, axes.T) / sizes
    kept = 1 / (1 + PENALTIES[:, None, None] * (basis.roughness / sizes[:, None]))
    rest = (scores**2).sum(axis=(1, 2)) - explained.sum(axis=(1, 2))
    squares = rest[:, None] + np.tensordot(explained, (1 - kept) ** 2, ((1, 2), (1, 2)))
    return PENALTIES[gcv_scores(squares, kept.sum(axis=2) @ seen, scores[0].size).argmin(axis=1)]


def _generalised(x: Floats, y: Floats, design: Design, basis: Basis) -> tuple[Floats, Floats]:
    """Each sample's weight, and its coefficients by generalised least squares."""
    rows, splines, step = design.matrix, basis.values, x[1] - x[0]
    hat = np.linalg.solve(rows.T @ rows + design.restriction, rows.T)
    left = y - rows @ (hat @ y @ splines @ splines.T)
    # The mean correlation of points that lie so many steps apart.
    scaled, lags = left / np.sqrt(np.einsum("rsp,rsp->rp", left, left))[:, None], np.arange((x.size + 1) // 2)
    apart = np.abs(np.arange(x.size) - np.arange(x.size)[:, None]).ravel()
    sums = np.array([np.bincount(apart, (own.T @ own).ravel()) for own in scaled])
    observed = (sums / np.bincount(apart))[:, lags]
    decays = np.geomspace(0.01 / np.ptp(x), 20 / step, DECAYS)
    shapes = np.exp(-step * decays[:, None] * lags)
    best = ((shapes**2).sum(axis=1) - 2 * observed @ shapes.T).argmin(axis=1)
    kept = np.exp(-step * decays[best])[:, None, None]
    # The inverse of that correlation is tridiagonal; its scale does not matter.
    weighted = splines * (1 + kept**2 * (np.arange(x.size) % (x.size - 1) > 0)[:, None])
    weighted[:, 1:] -= kept * splines[:-1]
    weighted[:, :-1] -= kept * splines[1:]
    variances = _sample_variances(np.vecdot(left, left), rows)
    weights = np.sqrt(variances.mean(axis=1, keepdims=True) / variances)[..., None]
    return weights, y @ (weighted @ np.linalg.inv(splines.T @ weighted))


def _sample_variances(power: Floats, rows: Floats) -> Floats:
    """Relative to their mean. Non-negative least squares on so few columns can try each subset of them."""
    power = power / power.mean(axis=1, keepdims=True)
    columns = rows**2 * np.array(list(product((0, 1), repeat=rows.shape[1])))[:, None]
    factors = np.linalg.pinv(columns) @ power.T
    fits = columns @ factors
    misfit = np.where((factors > -1e-12).all(axis=1), ((fits - power.T) ** 2).sum(axis=1), np.inf)
    return np.maximum(fits[misfit.argmin(axis=0), :, np.arange(len(power))], LEAST_SHARE)
