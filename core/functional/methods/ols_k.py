"""OLS-K: ordinary least squares on K evenly spaced B-splines (Dias, Garcia, Ludwig and Saraiva)."""

from calibrant.core.array_types import Floats
from calibrant.core.functional.methods.base import MethodSettings
from calibrant.core.functional.methods.curves.design import Design
from calibrant.core.functional.methods.curves.fitting import (
    CurveFit,
    Measured,
    curve_method,
    even_basis,
    least_squares,
)
from calibrant.core.methods import Colour


def fit_curves(
    x: Floats, y: Floats, design: Design, settings: MethodSettings, measured: Measured = None
) -> CurveFit:
    basis = even_basis(x, settings, design.scale.size, measured is not None)
    return CurveFit(x, least_squares(design, y, basis, measured))


METHOD = curve_method("ols-k", "OLS-K", fit_curves, Colour.BLUE, "basis", smooth=True, hint="B-spline curves")
