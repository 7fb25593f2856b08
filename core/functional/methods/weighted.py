"""B-spline curves whose prediction is weighted by the residual covariance of the spline coefficients.

Whatever else varies in the spectra, such as scatter or an unknown constituent, then counts for little.
"""

from dataclasses import replace

import numpy as np

from calibrant.core.array_types import Floats, Mask
from calibrant.core.functional.arrays import TINY
from calibrant.core.functional.methods.base import CrossValidation, SpectralMethod, TrainingSet
from calibrant.core.functional.methods.curves.design import Design, solve_amounts
from calibrant.core.functional.methods.curves.estimator import Curves, Weighting
from calibrant.core.functional.methods.curves.fitting import (
    CurveFit,
    even_basis,
    fit_training,
    plain_curves,
    require_splines,
    residuals,
    training_design,
    with_bands,
)
from calibrant.core.functional.methods.curves.regression import require_identified
from calibrant.core.functional.methods.ols_k import fit_curves
from calibrant.core.functional.pca import fill_gaps
from calibrant.core.methods import Colour

_SIZES = (15, 30, 60, 120)
_RAGGED_SIZE = 30
_SHRINKAGES = 10.0 ** np.arange(1, -9.5, -0.5)
_LEAST_SHRINKAGE = 1e-13


def _weighting(scores: Floats, functions: Floats, shrinkage: float, misfit: float) -> Weighting:
    """From the residuals' coefficients (samples, functions)."""
    _, sizes, axes = np.linalg.svd(scores / np.sqrt(len(scores)), full_matrices=False)
    ridge = max(shrinkage, _LEAST_SHRINKAGE) * (sizes**2).sum() / scores.shape[1] + TINY
    return Weighting(factors=(sizes[:, None] * axes) @ functions.T, ridge=ridge, misfit=misfit)


def _weighting_of(
    training: TrainingSet, fit: CurveFit, curves: Floats, rows: Mask, shrinkage: float
) -> Weighting:
    assert fit.regression.basis is not None
    functions = fit.regression.basis.values
    left = residuals(fit.regression.design.take(rows), curves, training.y[rows])
    left = fill_gaps(left, max(min(20, len(left) // 3, training.x.size // 2), 1))
    scores = left @ functions
    misfit = ((left - scores @ functions.T) ** 2).mean(axis=0).sum() / max(
        training.x.size - scores.shape[1], 1
    )
    return _weighting(scores, functions, shrinkage, float(misfit))


def _held_out(scores: Floats, design: Design, held: Mask, shrinkages: Floats) -> Floats:
    """(shrinkages, samples left out, analytes), all from one decomposition of the residuals."""
    train, own = design.take(~held), scores[~held]
    normal = train.matrix.T @ train.matrix + design.restriction
    require_identified(normal)
    fit = design.in_units(np.linalg.solve(normal, train.matrix.T @ own))
    left = residuals(train, fit, own)
    variances, axes = np.linalg.eigh(left.T @ left)
    variances = np.maximum(variances / (variances.mean() + TINY), 0)
    curves = fit[1:] @ axes
    weighted = curves / (variances + np.maximum(shrinkages, _LEAST_SHRINKAGE)[:, None, None])
    return solve_amounts(weighted @ curves.T, weighted @ ((scores[held] - fit[0]) @ axes).T, design.total).mT


def _sized(training: TrainingSet, size: int) -> TrainingSet:
    return replace(training, settings=training.settings.replace(basis=size))


def cross_validate(training: TrainingSet) -> CrossValidation:
    settings, analytes = training.settings, len(training.analytes)
    require_splines(training.x)
    tried = (_RAGGED_SIZE,) if training.measured else _SIZES
    automatic = sorted({min(max(size, analytes + 4), training.x.size) for size in tried})
    sizes = [settings.basis] if settings.basis else automatic
    shrinkages = _SHRINKAGES[:: 3 if training.measured else 1]
    shrinkages = shrinkages if settings.shrinkage is None else np.array([settings.shrinkage])
    estimate, variance = np.ones((2, len(sizes), shrinkages.size, *training.references.shape))
    fit, design = fit_training(_sized(training, sizes[-1]), fit_curves), training_design(training)
    if training.measured:
        model, (x, y) = plain_curves(training, fit), training.measured
        for fold, curves in enumerate(fit.on_axis(fit.regression.without(training.folds))):
            held = training.folds == fold
            unit = _weighting_of(training, fit, curves, ~held, 1.0)
            for place, shrinkage in enumerate(np.maximum(shrinkages, _LEAST_SHRINKAGE)):
                own = model.replace(
                    curves=curves, weighting=unit.replace(ridge=shrinkage * unit.ridge + TINY)
                )
                estimate[0, place, held], variance[0, place, held] = own.estimate(x, y[held])
    else:
        bases = [even_basis(training.x, settings.replace(basis=size), analytes, False) for size in sizes]
        for y, masks in training.splits():
            for place, scores in enumerate(y @ basis.values for basis in bases):
                for held in masks:
                    estimate[place][:, held] = _held_out(scores, design, held, shrinkages)
    options = [{"basis": size, "shrinkage": float(shrinkage)} for size in sizes for shrinkage in shrinkages]
    shape = (len(options), *training.references.shape)
    return CrossValidation(options, estimate.reshape(shape), variance.reshape(shape))


def fit(training: TrainingSet) -> Curves:
    assert training.settings.shrinkage is not None
    plain = fit_training(training, fit_curves)
    model = with_bands(plain_curves(training, plain), plain, training.folds)
    everyone = np.ones(len(training.y), dtype=bool)
    return model.replace(
        weighting=_weighting_of(training, plain, model.curves, everyone, training.settings.shrinkage)
    )


METHOD = SpectralMethod(
    "weighted",
    "Weighted curves",
    fit,
    Colour.PURPLE,
    ("basis", "shrinkage", "closed"),
    cross_validate=cross_validate,
    smooth=True,
)
