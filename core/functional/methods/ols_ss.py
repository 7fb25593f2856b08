"""OLS-SS: smoothing splines, their penalty by generalised cross-validation (Dias et al.)."""

import numpy as np

from calibrant.core.array_types import Floats
from calibrant.core.functional.methods.base import MethodSettings
from calibrant.core.functional.methods.curves.design import Design
from calibrant.core.functional.methods.curves.fitting import (
    CurveFit,
    Measured,
    curve_method,
    least_squares,
    most_splines,
    require_splines,
)
from calibrant.core.functional.methods.curves.regression import PENALTIES
from calibrant.core.functional.methods.curves.splines import knots_at_points, spline_basis
from calibrant.core.methods import Colour


def fit_curves(
    x: Floats, y: Floats, design: Design, settings: MethodSettings, measured: Measured = None
) -> CurveFit:
    require_splines(x)
    most = most_splines(design.scale.size, measured is not None)
    basis = spline_basis(x, knots_at_points(x, min(most, 120) if measured else most), penalised=True)
    regression = least_squares(design, y, basis, measured)
    scores = regression.gcv()
    penalty = settings.smoothing or float(PENALTIES[scores.argmin()])
    return CurveFit(x, regression.penalised(penalty), gcv=np.array([PENALTIES, scores]))


METHOD = curve_method(
    "ols-ss", "OLS-SS", fit_curves, Colour.ORANGE, "smoothing", smooth=True, hint="smoothing splines"
)
