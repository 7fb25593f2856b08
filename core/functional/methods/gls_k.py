"""GLS-K: generalised least squares on K B-splines, for noise correlated along the axis (Dias et al.)."""

from calibrant.core.array_types import Floats
from calibrant.core.functional.methods.base import MethodSettings
from calibrant.core.functional.methods.curves.correlation import fit_exponential
from calibrant.core.functional.methods.curves.design import Design
from calibrant.core.functional.methods.curves.fitting import (
    CurveFit,
    Measured,
    curve_method,
    residuals,
)
from calibrant.core.functional.methods.ols_k import fit_curves as ordinary_fit
from calibrant.core.methods import Colour


def fit_curves(
    x: Floats, y: Floats, design: Design, settings: MethodSettings, measured: Measured = None
) -> CurveFit:
    plain = ordinary_fit(x, y, design, settings, measured)
    noise = fit_exponential(x, residuals(design, plain.curves(), y), design.matrix)
    return CurveFit(x, plain.regression.correlated(x, noise), decay=noise.decay)


METHOD = curve_method("gls-k", "GLS-K", fit_curves, Colour.SKY, "basis", smooth=True, hint="correlated noise")
