"""B-spline curves whose prediction is weighted by the residual covariance of the spline coefficients.

Whatever else varies in the spectra, such as scatter or an unknown constituent, then counts for little.
"""

from dataclasses import replace

import numpy as np

from calibrant.core.functional.arrays import TINY, Floats, Mask
from calibrant.core.functional.curves import Curves, Weighting
from calibrant.core.functional.design import Design, solve_amounts
from calibrant.core.functional.regression import require_identified
from calibrant.core.functional.scatter import fill_gaps
from calibrant.core.functional.smoothing import (
    CurveFit,
    basis_for,
    fit_task,
    plain_curves,
    residuals,
    task_design,
    with_bands,
)
from calibrant.core.functional.task import Task, Trials

_SIZES = (15, 30, 60, 120)
_RAGGED_SIZE = 30
_SHRINKAGES = 10.0 ** np.arange(1, -9.5, -0.5)
_LEAST_SHRINKAGE = 1e-13


def _weighting(scores: Floats, functions: Floats, shrinkage: float, misfit: float) -> Weighting:
    """From the residuals' coefficients (samples, functions)."""
    _, sizes, axes = np.linalg.svd(scores / np.sqrt(len(scores)), full_matrices=False)
    ridge = max(shrinkage, _LEAST_SHRINKAGE) * (sizes**2).sum() / scores.shape[1] + TINY
    return Weighting(factors=(sizes[:, None] * axes) @ functions.T, ridge=ridge, misfit=misfit)


def _weighting_of(task: Task, fit: CurveFit, curves: Floats, rows: Mask, shrinkage: float) -> Weighting:
    assert fit.regression.basis is not None
    functions = fit.regression.basis.values
    left = residuals(fit.regression.design.take(rows), curves, task.y[rows])
    left = fill_gaps(left, max(min(20, len(left) // 3, task.x.size // 2), 1))
    scores = left @ functions
    misfit = ((left - scores @ functions.T) ** 2).mean(axis=0).sum() / max(task.x.size - scores.shape[1], 1)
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


def _sized(task: Task, size: int) -> Task:
    return replace(task, settings=task.settings.replace(basis=size))


def trials(task: Task) -> Trials:
    settings, analytes = task.settings, len(task.analytes)
    tried = (_RAGGED_SIZE,) if task.measured else _SIZES
    automatic = sorted({min(max(size, analytes + 4), task.x.size) for size in tried})
    sizes = [settings.basis] if settings.basis else automatic
    shrinkages = _SHRINKAGES[:: 3 if task.measured else 1]
    shrinkages = shrinkages if settings.shrinkage is None else np.array([settings.shrinkage])
    estimate, variance = np.ones((2, len(sizes), shrinkages.size, *task.references.shape))
    fit, design = fit_task(_sized(task, sizes[-1])), task_design(task)
    if task.measured:
        model, (x, y) = plain_curves(task, fit), task.measured
        for fold, curves in enumerate(fit.on_axis(fit.regression.without(task.folds))):
            held = task.folds == fold
            unit = _weighting_of(task, fit, curves, ~held, 1.0)
            for place, shrinkage in enumerate(np.maximum(shrinkages, _LEAST_SHRINKAGE)):
                own = model.replace(
                    curves=curves, weighting=unit.replace(ridge=shrinkage * unit.ridge + TINY)
                )
                estimate[0, place, held], variance[0, place, held] = own.estimate(x, y[held])
    else:
        bases = [basis_for(task.x, settings.replace(basis=size), analytes, False) for size in sizes]
        for y, masks in task.splits():
            for place, scores in enumerate(y @ basis.values for basis in bases if basis):
                for held in masks:
                    estimate[place][:, held] = _held_out(scores, design, held, shrinkages)
    options = [{"basis": size, "shrinkage": float(shrinkage)} for size in sizes for shrinkage in shrinkages]
    shape = (len(options), *task.references.shape)
    return Trials(options, estimate.reshape(shape), variance.reshape(shape))


def train(task: Task) -> Curves:
    assert task.settings.shrinkage is not None
    fit = fit_task(task)
    model = with_bands(plain_curves(task, fit), fit, task.folds)
    everyone = np.ones(len(task.y), dtype=bool)
    return model.replace(weighting=_weighting_of(task, fit, model.curves, everyone, task.settings.shrinkage))
