"""What the Bayesian and the classical fit have in common."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from calibrant.core.errors import InputError
from calibrant.core.record import Array
from calibrant.core.settings import Bounds
from calibrant.core.univariate.methods.curves import Curve, curve_name
from calibrant.core.univariate.methods.noise import LEAST_SCATTER
from calibrant.core.univariate.methods.population import Population
from calibrant.core.wording import count

QUANTIFICATION_FACTOR = 3  # k of DIN 32645: at the limit, the interval's half-width is a third of the result
_WEAK = 0.005  # the probability that the curve runs the other way


@dataclass(frozen=True)
class Assumptions:
    """What an estimator is told besides the standards. `UnivariateSettings` explains each."""

    degree: str = "auto"
    origin: bool = False
    errors: str = "auto"
    weights: str = "auto"
    prior: str = "weak"
    prior_slope: Bounds | None = None
    prior_offset: Bounds | None = None
    prior_scatter: Bounds | None = None
    standard_uncertainty: float = 0.0


class Distribution(Protocol):
    """Of an unknown's concentration."""

    def quantile(self, share: ArrayLike) -> Array: ...

    def above(self, value: float) -> float: ...

    def at(self, x: ArrayLike) -> Array: ...


class Limits(NamedTuple):
    """Concentrations; None where the standards support none."""

    decision: float | None = None
    detection: float | None = None
    quantification: float | None = None


@dataclass(frozen=True)
class Bands:
    """Each is (3, points): the lower end, the middle and the upper end."""

    x: Array
    curve: Array
    reading: Array


class Estimator(ABC):
    curve: Curve
    theta: Array
    degree: int
    description: str  # "Line with log-normal errors"
    freedom: int
    robust = False  # whether it gives outliers less weight

    def __init__(self, x: Array, y: Array, assumed: Assumptions) -> None:
        _check_standards(x, y, assumed)
        self.x, self.y, self.assumed = x, y, assumed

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
        """(3, 3): for offset, slope and curvature, a row of lower end, estimate and upper end."""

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


def _check_standards(x: Array, y: Array, assumed: Assumptions) -> None:
    degree = 2 if assumed.degree == "2" else 1
    shape, parameters = curve_name(degree, assumed.origin).lower(), degree + (not assumed.origin)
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


def find_limits(
    slope: Callable[[Array], Array],
    variances: Callable[[Array], tuple[Array, Array]],
    quantile: Callable[[float], float],
    alpha: float,
    top: float,
) -> Limits:
    """DIN 32645, with the scatter taken at each limit where it depends on concentration, as in ISO 11843.

    `variances` gives those of a reading and of the curve. `quantile` is of a blank's standardised reading.
    """
    x = np.append(0, top * np.geomspace(1e-9, 3, 600))
    slopes = slope(x)
    if slopes[0] * slope(np.array([top / 2]))[0] <= 0:
        return Limits()
    monotonic = slopes * slopes[0] > 0
    x, slopes = x[monotonic], np.abs(slopes[monotonic])
    reading, of_curve = variances(x)
    one_sided = quantile(1 - alpha) / slopes[0]
    decision = one_sided * math.sqrt(reading[0] + of_curve[0])
    detection = _first_crossing(x, decision + one_sided * np.sqrt(reading + of_curve[0]))
    half_width = quantile(1 - alpha / 2) * np.sqrt(reading + of_curve) / slopes
    quantification = _first_crossing(x, QUANTIFICATION_FACTOR * half_width)
    return Limits(float(decision), detection, quantification and max(quantification, detection or 0))


def _first_crossing(x: Array, needed: Array) -> float | None:
    """The least x that is as large as `needed` there."""
    surplus = x - needed
    first = int((surplus > 0).argmax())
    return float(np.interp(0, surplus[first - 1 : first + 1], x[first - 1 : first + 1])) if first else None
