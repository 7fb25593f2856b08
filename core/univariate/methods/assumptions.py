"""What an estimator is told besides the standards."""

from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple, Self

import numpy as np

from calibrant.core.record import Array
from calibrant.core.settings import Bounds
from calibrant.core.univariate.methods.curves import Polynomial
from calibrant.core.univariate.methods.logistic import Logistic

CURVES = {
    "auto": "Line or quadratic",
    "4pl": "Four-parameter logistic",
    "5pl": "Five-parameter logistic",
    "response-factor": "Mean response factor",
}
LOGISTICS = ("4pl", "5pl")


class Shape(NamedTuple):
    """The form of a curve. `family` is one of `CURVES`; the other two matter for a polynomial."""

    degree: int
    origin: bool
    family: str = "auto"

    @property
    def name(self) -> str:
        if self.family != "auto":
            return CURVES[self.family]
        return ("Line", "Quadratic")[self.degree - 1] + " through the origin" * self.origin

    @property
    def is_logistic(self) -> bool:
        return self.family in LOGISTICS

    @property
    def parameters(self) -> int:
        return 4 + (self.family == "5pl") if self.is_logistic else self.degree + (not self.origin)

    def around(self, x: Array, y: Array) -> Polynomial | Logistic:
        if self.is_logistic:
            return Logistic.around(x, y, self.family == "5pl")
        return Polynomial.around(x, y, self.degree, not self.origin)


@dataclass(frozen=True)
class Assumptions:
    """`UnivariateSettings` explains all but the last three."""

    curve: str = "auto"
    degree: str = "auto"
    origin: bool = False
    addition: bool = False
    errors: str = "auto"
    weights: str = "auto"
    prior: str = "weak"
    prior_slope: Bounds | None = None
    prior_offset: Bounds | None = None
    prior_scatter: Bounds | None = None
    standard_uncertainty: float = 0.0
    stated: Array = field(default_factory=lambda: np.empty(0))  # each response's standard deviation
    stated_x: Array = field(default_factory=lambda: np.empty(0))  # each concentration's
    edition: int = 2  # see `UnivariateModel`

    @classmethod
    def of(cls, settings: Any) -> Self:
        """From anything that has some of these attributes, such as `UnivariateSettings`."""
        if isinstance(settings, cls):
            return settings
        return cls(
            **{
                item.name: getattr(settings, item.name)
                for item in fields(cls)
                if hasattr(settings, item.name)
            }
        )

    @property
    def doubts_concentrations(self) -> bool:
        return bool(self.standard_uncertainty or self.stated_x.any())

    @property
    def condensed(self) -> bool:
        """Whether a Bayesian fit answers from condensed posteriors, which is far quicker.

        Errors that are chosen for a polynomial leave two candidates at most, which are used in full. So is
        a polynomial whose scatter the uncertainty of its concentrations may hide.
        """
        hidden = self.doubts_concentrations and not self.stated.size
        in_full = self.curve == "auto" and (self.errors != "auto" or self.prior == "paper" or hidden)
        return self.edition > 1 and not in_full

    def concentration_deviations(self, x: Array) -> Array:
        """Each standard's, from the stated and the relative uncertainty together."""
        return np.hypot(self.standard_uncertainty / 100 * x, self.stated_x if self.stated_x.size else 0.0)

    @property
    def shape(self) -> Shape:
        """The simplest that they allow."""
        return Shape(2 if self.degree == "2" else 1, self.origin, self.curve)
