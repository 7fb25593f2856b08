"""The estimators of a mixture's composition. They share one solver, and differ in their prior."""

from collections.abc import Callable

from calibrant.core.methods import Colour, Method, Methods
from calibrant.core.mixtures.methods.bayes import Belief, fit_prior

# A method's `fit(components, closed, expected, width, history)` gives its prior, or None.
METHODS: Methods[Method[Callable[..., Belief | None]]] = Methods(
    Method("clsm", "Constrained least squares", lambda *_: None, Colour.ORANGE),
    Method("bayes", "Bayesian", fit_prior, Colour.BLUE, ("expected", "prior_width", "history")),
)
