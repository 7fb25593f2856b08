"""What the Bayesian and the classical fit have in common."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtrc

from calibrant.core.errors import InputError
from calibrant.core.record import Array
from calibrant.core.univariate.methods.assumptions import Assumptions, Shape
from calibrant.core.univariate.methods.curves import Curve
from calibrant.core.univariate.methods.least_squares import Significance
from calibrant.core.univariate.methods.limits import Limits, find_limits, find_limits_in_response
from calibrant.core.univariate.methods.noise import LEAST_SCATTER
from calibrant.core.univariate.methods.population import Population
from calibrant.core.univariate.methods.replicates import Replicates
from calibrant.core.wording import count

BLOCK = 64  # samples inverted at once: enough to spread the overhead, few enough for the cache
CONTRADICTED = 0.05  # the p value below which stated uncertainties count as too small
_WEAK = 0.005  # the probability that the curve runs the other way


class Distribution(Protocol):
    """Of one unknown's concentration."""

    def quantile(self, share: ArrayLike) -> Array: ...

    def at(self, x: ArrayLike) -> Array: ...


class Distributions(Protocol):
    """Of the concentrations of several unknowns. Each answer is NaN for a sample beyond the curve."""

    def quantile(self, shares: Array) -> Array:
        """(samples, shares)."""

    def above(self, values: Array) -> Array:
        """The probability that each sample exceeds its own value."""

    def uncertainty(self) -> Array:
        """Standard: a t distribution's scale, or half the central 68 %."""


@dataclass(frozen=True)
class Bands:
    """Each is (3, points): the lower end, the middle and the upper end."""

    x: Array
    curve: Array
    reading: Array


class Estimator(ABC):
    curve: Curve
    theta: Array
    shape: Shape
    description: str  # "Line with log-normal errors"
    freedom: int
    robust = False  # whether it gives outliers less weight
    constant_scatter = False  # whether it was told to assume that
    chi_squared: Significance | None = None  # of the residuals, where it uses stated uncertainties

    def __init__(self, x: Array, y: Array, assumed: Assumptions) -> None:
        check_standards(x, y, assumed)
        self.x, self.y, self.assumed = x, y, assumed

    @property
    def degree(self) -> int:
        return self.shape.degree

    @cached_property
    def doubt_of_slope(self) -> float:
        """The probability that the curve runs the other way."""
        rises = self.rises(float(self.x.min()) if np.ptp(self.x) else 0.0, float(self.x.max()))
        return min(rises, 1 - rises)

    @property
    def is_weak(self) -> bool:
        return self.doubt_of_slope > _WEAK

    @cached_property
    def turning_point(self) -> float | None:
        """Where a quadratic turns back, if that is among the standards."""
        ends = self.curve.branch(self.theta) if self.degree == 2 else ()
        return next((end for end in ends if self.x.min() < end < self.x.max()), None)

    def response(self, x: Array) -> Array:
        return self.curve.response(self.theta[None], x)[0]

    @abstractmethod
    def reading_variance(self, x: Array) -> Array:
        """Of one response."""

    @abstractmethod
    def coefficients(self, level: float) -> Array:
        """For each of the curve's coefficients, a row of lower end, estimate and upper end."""

    @abstractmethod
    def native_concentration(self, level: float) -> Array:
        """Of a standard addition: minus the intercept on the x axis, between the ends of its interval."""

    @abstractmethod
    def bands(self, x: Array, level: float) -> Bands: ...

    @abstractmethod
    def rises(self, start: float, end: float) -> float:
        """The probability that the curve is higher at `end` than at `start`."""

    @abstractmethod
    def limits(self, alpha: float, top: float) -> Limits: ...

    @abstractmethod
    def unknown(self, readings: Array, population: Population, weight: float | None) -> Distribution | None:
        """None if no concentration gives such readings."""

    @abstractmethod
    def unknowns(
        self, samples: Replicates, population: Population, weight: float | None
    ) -> Distributions: ...

    def estimates(self, responses: Array) -> Array:
        """For single readings, under the default population."""
        weak, found = Population("weak", float(self.x.min()), float(self.x.max())), np.empty(responses.size)
        for start in range(0, responses.size, BLOCK):
            samples = Replicates.singles(responses[start : start + BLOCK])
            found[start : start + BLOCK] = self.unknowns(samples, weak, None).quantile(np.array([0.5]))[:, 0]
        return found

    def read_back(self) -> Array:
        """The standards' concentrations, as their responses give them."""
        return self.curve.invert(self.theta, self.y)

    def _limits(
        self,
        variances: Callable[[Array], tuple[Array, Array]],
        quantile: Callable[[float], float],
        alpha: float,
        top: float,
    ) -> Limits:
        if self.shape.is_logistic:
            return find_limits_in_response(self.response, variances, quantile, alpha, top)
        return find_limits(lambda x: self.curve.slope(self.theta, x), variances, quantile, alpha, top)

    @property
    def stated_deviations(self) -> Array:
        """Of each standard's residual, from the uncertainties of its response and its concentration."""
        shifts = self.curve.slope(self.theta, self.x) * self.assumed.concentration_deviations(self.x)
        return np.hypot(self.assumed.stated, shifts)

    def _contradicts_stated(self) -> bool:
        """The χ² test of ISO/TS 28037: whether the residuals exceed the stated uncertainties."""
        squares = float((((self.y - self.response(self.x)) / self.stated_deviations) ** 2).sum())
        self.chi_squared = Significance(squares, float(chdtrc(self.x.size - self.theta.size, squares)))
        return self.chi_squared.p_value < CONTRADICTED


def check_standards(x: Array, y: Array, assumed: Assumptions) -> None:
    shape, parameters = assumed.shape.name.lower(), assumed.shape.parameters
    if (assumed.shape.is_logistic or assumed.addition) and (x < 0).any():
        what = "standard addition" if assumed.addition else shape
        raise InputError(f"A {what} needs concentrations of zero or more, and one is {x.min():g}.")
    levels = np.unique(x[x != 0] if assumed.origin else x)
    if x.size <= parameters:
        raise InputError(
            f"Too few standards: a {shape} needs at least {parameters + 1} to estimate its scatter, "
            f"and there {'is' if x.size == 1 else 'are'} {x.size}."
        )
    if levels.size == 1 and parameters > 1:
        raise InputError(
            f"The standards have a single concentration level, {levels[0]:g}, and a {shape} needs "
            f"{parameters}. Add levels, or fit a line through the origin (origin=true)."
        )
    if levels.size < parameters:
        raise InputError(
            f"A {shape} needs {count(parameters, 'concentration level')}; these have {levels.size}."
        )
    if np.ptp(y) <= 10 * LEAST_SCATTER * np.abs(y).max() and not (levels.size == 1 and y.any() and x.all()):
        raise InputError(
            f"The curve is flat: every standard gives the response {y[0]:g}. Check the response column."
        )
