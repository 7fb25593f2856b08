"""The estimators of a calibration curve."""

from collections.abc import Callable

from calibrant.core.methods import Colour, Method, Methods
from calibrant.core.record import Array
from calibrant.core.univariate.methods.assumptions import Assumptions
from calibrant.core.univariate.methods.bayesian.averaging import bayesian_fit
from calibrant.core.univariate.methods.classical import ordinary_fit, weighted_fit
from calibrant.core.univariate.methods.estimator import Estimator

METHODS: Methods[Method[Callable[[Array, Array, Assumptions], Estimator]]] = Methods(
    Method("bayes", "Bayesian", bayesian_fit, Colour.BLUE, ("errors", "prior", "standard_uncertainty")),
    Method("ols", "Least squares (OLS)", ordinary_fit, Colour.PURPLE),
    Method("wls", "Weighted least squares", weighted_fit, Colour.ORANGE, ("weights",)),
)
