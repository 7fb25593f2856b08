"""Fits, cross-validates and finishes analyte curves, whichever least-squares method gives them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy.special import stdtrit

from calibrant.core.array_types import Floats, Indices
from calibrant.core.errors import InputError, SettingsError
from calibrant.core.functional.methods.base import (
    CrossValidation,
    MethodSettings,
    SpectralMethod,
    TrainingSet,
)
from calibrant.core.functional.methods.curves.design import Design, design_of
from calibrant.core.functional.methods.curves.estimator import Curves, separable
from calibrant.core.functional.methods.curves.ragged import RaggedRegression
from calibrant.core.functional.methods.curves.regression import GridRegression
from calibrant.core.functional.methods.curves.splines import Basis, even_knots, spline_basis
from calibrant.core.functional.pca import PrincipalComponents
from calibrant.core.methods import Colour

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


Measured = tuple[Floats, Floats] | None  # axis and values, where spectra are used at their own points
CurveFitter = Callable[[Floats, Floats, Design, MethodSettings, Measured], CurveFit]


def residuals(design: Design, curves: Floats, y: Floats) -> Floats:
    return y - (design.matrix * np.append(1.0, design.scale)) @ curves


def most_splines(analytes: int, ragged: bool) -> int:
    return _MOST_RAGGED_UNKNOWNS // (analytes + 1) if ragged else _MOST_KNOTS


def require_splines(x: Floats) -> None:
    if x.size < 4:
        raise InputError(
            f"Splines need at least 4 wavelengths, not {x.size}. Use the automatic method or PLS."
        )


def even_basis(x: Floats, settings: MethodSettings, analytes: int, ragged: bool) -> Basis:
    most = most_splines(analytes, ragged)
    require_splines(x)
    size = settings.basis or min(max(PAPER_BASIS, analytes + 4), x.size)
    if size > min(x.size, most):
        cause = "there are no more wavelengths" if x.size <= most else "the spectra do not share a grid"
        raise SettingsError({"basis": f"At most {min(x.size, most)} here: {cause}."})
    if size < analytes:
        raise SettingsError({"basis": f"At least {analytes} are needed to tell as many analytes apart."})
    return spline_basis(x, even_knots(x, size))


def least_squares(
    design: Design, y: Floats, basis: Basis, measured: Measured
) -> GridRegression | RaggedRegression:
    return RaggedRegression(design, *measured, basis) if measured else GridRegression(design, y, basis)


def training_design(training: TrainingSet) -> Design:
    return design_of(
        training.references, training.analytes, training.settings.closed, training.settings.predictor
    )


def fit_training(training: TrainingSet, fit_curves: CurveFitter) -> CurveFit:
    fit = fit_curves(training.x, training.y, training_design(training), training.settings, training.measured)
    curves = fit.regression.coefficients()[1:]
    if not separable(curves @ curves.T, fit.regression.design.total):
        raise InputError(
            "The analytes' curves are too much alike to tell them apart. Use more wavelengths or B-splines, "
            "less smoothing, or fewer analytes."
        )
    return fit


def plain_curves(training: TrainingSet, fit: CurveFit) -> Curves:
    design, curves = fit.regression.design, fit.curves()
    rank = max(min(_MOST_NOISE_AXES, (len(training.y) - design.rank) // 2, training.x.size // 2), 1)
    noise = PrincipalComponents.of(residuals(design, curves, training.y), rank)
    knots = fit.regression.basis.knots if fit.regression.basis else None
    return Curves(
        x=training.x,
        curves=curves,
        total=design.total,
        noise=noise,
        knots=knots,
        decay=fit.decay,
        gcv=fit.gcv,
        counts_misfit=True,
    )


def with_bands(model: Curves, fit: CurveFit, folds: Indices) -> Curves:
    """From the scatter of the curves over the folds left out: the grouped jackknife."""
    fits = fit.regression.without(folds)
    fits -= fits.mean(axis=0)
    squares = np.array([(fit.on_axis(curve) ** 2).sum(axis=0) for curve in fits.transpose(1, 0, 2)])
    freedom = len(fits) - 1
    return model.replace(bands=stdtrit(freedom, 0.975) * np.sqrt(squares * freedom / len(fits)))


def _cross_validate(training: TrainingSet, fit_curves: CurveFitter) -> CrossValidation:
    """λ and the noise's correlation stay as fitted to all samples; the curves are refitted."""
    fit = fit_training(training, fit_curves)
    estimate, variance = np.ones((2, *training.references.shape))
    if training.measured:
        model, (x, y) = plain_curves(training, fit), training.measured
        for fold, curves in enumerate(fit.on_axis(fit.regression.without(training.folds))):
            held = training.folds == fold
            estimate[held], variance[held] = model.replace(curves=curves).estimate(x, y[held])
    else:
        for y, masks in training.splits():
            held = masks.any(axis=0)
            own = (
                fit
                if y is training.y
                else fit_curves(training.x, y, fit.regression.design, training.settings, None)
            )
            assert isinstance(own.regression, GridRegression)
            estimate[held] = own.regression.held_out(training.folds)[held]
    basis = fit.regression.basis
    option: dict[str, float] = {}
    if basis is not None:
        penalty = fit.regression.penalty
        option = {"smoothing": penalty} if penalty else {"basis": basis.knots.size + 2}
    return CrossValidation([option], estimate[None], variance[None])


def _fit(training: TrainingSet, fit_curves: CurveFitter) -> Curves:
    fit = fit_training(training, fit_curves)
    return with_bands(plain_curves(training, fit), fit, training.folds)


def curve_method(
    name: str, label: str, fit_curves: CurveFitter, colour: Colour, *settings: str, **more: Any
) -> SpectralMethod:
    fit, cross_validate = (
        partial(_fit, fit_curves=fit_curves),
        partial(_cross_validate, fit_curves=fit_curves),
    )
    return SpectralMethod(
        name,
        label,
        fit,
        colour,
        (*settings, "closed", "predictor"),
        cross_validate=cross_validate,
        jackknife=True,
        **more,
    )
