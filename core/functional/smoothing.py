"""The paper's calibrations: OLS-K, OLS-SS, GLS-K, and classical least squares beside them."""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from calibrant.core.errors import InputError, SettingsError
from calibrant.core.functional.arrays import Floats, Integers
from calibrant.core.functional.correlation import fit_exponential
from calibrant.core.functional.curves import Curves, separable
from calibrant.core.functional.design import Design, design_of
from calibrant.core.functional.ragged import RaggedRegression
from calibrant.core.functional.regression import PENALTIES, GridRegression
from calibrant.core.functional.scatter import Scatter
from calibrant.core.functional.settings import FunctionalSettings
from calibrant.core.functional.splines import Basis, even_knots, knots_at_points, spline_basis
from calibrant.core.functional.task import Task, Trials

PAPER_BASIS = 14
_MOST_KNOTS = 400
_MOST_RAGGED_UNKNOWNS = 1500
_MOST_NOISE_AXES = 30


@dataclass(frozen=True)
class CurveFit:
    x: Floats
    regression: GridRegression | RaggedRegression
    decay: float | None = None
    gcv: Floats | None = None

    def on_axis(self, coefficients: Floats) -> Floats:
        basis = self.regression.basis
        return coefficients if basis is None else coefficients @ basis.values.T

    def curves(self) -> Floats:
        return self.on_axis(self.regression.coefficients())


def residuals(design: Design, curves: Floats, y: Floats) -> Floats:
    return y - (design.matrix * np.append(1.0, design.scale)) @ curves


def basis_for(x: Floats, settings: FunctionalSettings, analytes: int, ragged: bool) -> Basis | None:
    most = _MOST_RAGGED_UNKNOWNS // (analytes + 1) if ragged else _MOST_KNOTS
    if settings.method == "cls":
        return None
    if settings.method == "ols-ss":
        return spline_basis(x, knots_at_points(x, min(most, 120) if ragged else most), penalised=True)
    size = settings.basis or min(max(PAPER_BASIS, analytes + 4), x.size)
    if size > min(x.size, most):
        cause = "there are no more wavelengths" if x.size <= most else "the spectra do not share a grid"
        raise SettingsError({"basis": f"At most {min(x.size, most)} here: {cause}."})
    if size < analytes:
        raise SettingsError({"basis": f"At least {analytes} are needed to tell as many analytes apart."})
    return spline_basis(x, even_knots(x, size))


def fit_curves(
    x: Floats,
    y: Floats,
    design: Design,
    settings: FunctionalSettings,
    measured: tuple[Floats, Floats] | None = None,
) -> CurveFit:
    basis = basis_for(x, settings, design.scale.size, measured is not None)
    regression: GridRegression | RaggedRegression
    if measured and basis:
        regression = RaggedRegression(design, *measured, basis)
    else:
        regression = GridRegression(design, y, basis)
    if settings.method == "ols-ss":
        scores = regression.gcv()
        penalty = settings.smoothing or float(PENALTIES[scores.argmin()])
        return CurveFit(x, regression.penalised(penalty), gcv=np.array([PENALTIES, scores]))
    if settings.method == "gls-k":
        noise = fit_exponential(x, residuals(design, CurveFit(x, regression).curves(), y), design.matrix)
        return CurveFit(x, regression.correlated(x, noise), decay=noise.decay)
    return CurveFit(x, regression)


def task_design(task: Task) -> Design:
    return design_of(task.references, task.analytes, task.settings.closed)


def fit_task(task: Task) -> CurveFit:
    fit = fit_curves(task.x, task.y, task_design(task), task.settings, task.measured)
    curves = fit.regression.coefficients()[1:]
    if not separable(curves @ curves.T, fit.regression.design.total):
        raise InputError(
            "The analytes' curves are too much alike to tell them apart. Use more wavelengths or B-splines, "
            "less smoothing, or fewer analytes."
        )
    return fit


def plain_curves(task: Task, fit: CurveFit) -> Curves:
    design, curves = fit.regression.design, fit.curves()
    rank = max(min(_MOST_NOISE_AXES, (len(task.y) - design.rank) // 2, task.x.size // 2), 1)
    noise = Scatter.of(residuals(design, curves, task.y), rank)
    knots = fit.regression.basis.knots if fit.regression.basis else None
    return Curves(
        x=task.x, curves=curves, total=design.total, noise=noise, knots=knots, decay=fit.decay, gcv=fit.gcv
    )


def with_bands(model: Curves, fit: CurveFit, folds: Integers) -> Curves:
    """From the scatter of the curves over the folds left out: the grouped jackknife."""
    fits = fit.regression.without(folds)
    fits -= fits.mean(axis=0)
    squares = np.array([(fit.on_axis(curve) ** 2).sum(axis=0) for curve in fits.transpose(1, 0, 2)])
    freedom = len(fits) - 1
    return model.replace(bands=stdtrit(freedom, 0.975) * np.sqrt(squares * freedom / len(fits)))


def trials(task: Task) -> Trials:
    """λ and the noise's correlation stay as fitted to all samples; the curves are refitted."""
    fit = fit_task(task)
    estimate, variance = np.ones((2, *task.references.shape))
    if task.measured:
        model, (x, y) = plain_curves(task, fit), task.measured
        for fold, curves in enumerate(fit.on_axis(fit.regression.without(task.folds))):
            held = task.folds == fold
            estimate[held], variance[held] = model.replace(curves=curves).estimate(x, y[held])
    else:
        for y, masks in task.splits():
            held = masks.any(axis=0)
            own = fit if y is task.y else fit_curves(task.x, y, fit.regression.design, task.settings)
            assert isinstance(own.regression, GridRegression)
            estimate[held] = own.regression.held_out(task.folds)[held]
    basis = fit.regression.basis
    option: dict[str, float] = {}
    if basis is not None:
        penalty = fit.regression.penalty
        option = {"smoothing": penalty} if penalty else {"basis": basis.knots.size + 2}
    return Trials([option], estimate[None], variance[None])


def train(task: Task) -> Curves:
    fit = fit_task(task)
    return with_bands(plain_curves(task, fit), fit, task.folds)
