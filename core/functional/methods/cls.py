"""Classical least squares (CLS): Beer's law at each wavelength on its own."""

from calibrant.core.array_types import Floats
from calibrant.core.functional.methods.base import MethodSettings
from calibrant.core.functional.methods.curves.design import Design
from calibrant.core.functional.methods.curves.fitting import (
    CurveFit,
    Measured,
    curve_method,
)
from calibrant.core.functional.methods.curves.regression import GridRegression
from calibrant.core.methods import Colour


def fit_curves(
    x: Floats, y: Floats, design: Design, settings: MethodSettings, measured: Measured = None
) -> CurveFit:
    return CurveFit(x, GridRegression(design, y, None))


METHOD = curve_method("cls", "Classical least squares", fit_curves, Colour.OLIVE)
