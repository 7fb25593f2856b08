"""Lack of fit of a quadratic, judged against a logistic."""

import math

import numpy as np
from scipy.special import fdtrc

from calibrant.core.record import Array
from calibrant.core.univariate.methods.curves import Polynomial
from calibrant.core.univariate.methods.least_squares import LeastSquares
from calibrant.core.univariate.methods.logistic import Logistic

_BENT = 0.03  # a line's typical residual, as a share of the responses' range
_BETTER = 2.0  # the quadratic's variance over the logistic's
_SATURATED = 0.3  # the share of the way to the plateau that the top standard has come
_SIGNIFICANT = 0.02


def logistic_fits_better(x: Array, y: Array) -> bool:
    """Whether the standards level off, and a logistic explains them far better than a quadratic.

    Each curve may take constant or proportional scatter, whichever gives it the higher likelihood.
    """
    if x.min() < 0 or x.size < 6 or np.unique(x).size < 5:
        return False
    even = np.ones(x.size)
    line = LeastSquares(Polynomial.around(x, y, 1, True), x, y, even)
    if line.variance < (_BENT * np.ptp(y)) ** 2:
        return False
    rough = Logistic.around(x, y, asymmetric=False, rough=True)  # spares most curves the full fit
    if _BETTER * ((y - rough.response(rough.pilot[None], x)) ** 2).sum() > line.squares:
        return False
    logistic = Logistic.around(x, y, asymmetric=False)
    zero, _, _, plateau, _ = logistic.coefficients(logistic.pilot[None])[0]
    if abs(logistic.height * logistic.pilot[1] - zero) < _SATURATED * abs(plateau - zero):
        return False
    relative = 1 / (y**2 + (0.01 * logistic.height) ** 2)
    relative /= math.exp(np.log(relative).mean())  # so that sums of squares compare as likelihoods do
    simple, fuller = (
        min(LeastSquares(curve, x, y, weights).squares for weights in (even, relative))
        for curve in (Polynomial.around(x, y, 2, True), logistic)
    )
    ratio, freedom = simple / fuller, x.size - 4
    return bool(ratio > _BETTER and fdtrc(1, freedom, (ratio - 1) * freedom) < _SIGNIFICANT)
