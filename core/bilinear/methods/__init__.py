"""The estimators of the profiles. Each takes matrices, the cells present and the concentrations."""

from collections.abc import Callable

import numpy as np

from calibrant.core.bilinear.algebra import Floats, Mask, Profiles
from calibrant.core.bilinear.methods.parafac import by_parafac
from calibrant.core.bilinear.methods.profiles import by_least_squares, by_svd
from calibrant.core.methods import Colour, Method, Methods

Estimator = Callable[[Floats, Mask, Floats], tuple[Profiles, Floats]]


def _unmixed(estimate: Callable[[Floats, Mask, Floats], Profiles]) -> Estimator:
    return lambda values, present, levels: (estimate(values, present, levels), np.eye(levels.shape[1]))


METHODS = Methods(
    Method("blls", "Bilinear least squares", _unmixed(by_least_squares), Colour.BLUE),
    Method("svd", "SVD", _unmixed(by_svd), Colour.ORANGE),
    Method("parafac", "PARAFAC", by_parafac, Colour.GREEN),
)
