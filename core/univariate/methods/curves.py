"""Calibration curves. `theta` is (nodes, parameters), or (parameters,) for one curve; `x` is (points,)."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import lambertw

from calibrant.core.record import Array

WHOLE_AXIS = (-math.inf, math.inf)
_TINY = 1e-150  # stands in for a response that a logarithm cannot take, and so makes it impossible


class Curve(ABC):
    """The expected response, on the scale where errors add: the response or its logarithm."""

    logarithmic: bool

    @property
    def terms(self) -> dict[str, int]:
        """The name of each coefficient that the curve has -> its column in `coefficients`."""
        return {"offset": 0, "slope": 1}

    @property
    @abstractmethod
    def sizes(self) -> Array:
        """Each parameter's natural size: a change by that much moves the curve by about its own height."""

    @property
    def linear(self) -> bool:
        """Whether `location` is linear in the parameters."""
        return not self.logarithmic

    @abstractmethod
    def location(self, theta: Array, x: Array) -> Array:
        """(nodes, points)."""

    @abstractmethod
    def gradient(self, theta: Array, x: Array) -> Array:
        """Of `location`: (parameters, nodes or 1, points)."""

    @abstractmethod
    def coefficients(self, theta: Array) -> Array:
        """(nodes, coefficients): for a polynomial, the offset a, slope b and curvature c of a + bx + cx²."""

    @abstractmethod
    def first_guess(self, x: Array, y: Array) -> Array:
        """(parameters,) at which all of `x` is possible."""

    @abstractmethod
    def possible(self, theta: Array, x: Array) -> np.ndarray:
        """(nodes,): whether the curve is defined at all of `x`."""

    @abstractmethod
    def slope(self, theta: Array, x: Array) -> Array:
        """Of one curve's response against concentration: (points,)."""

    @abstractmethod
    def branch(self, theta: Array) -> tuple[float, float]:
        """The stretch of concentrations, around the standards, on which one curve is monotonic."""

    @abstractmethod
    def invert(self, theta: Array, y: Array) -> Array:
        """The concentration on the branch that gives each `y`; NaN if the curve never reaches it."""

    def transform(self, y: Array) -> Array:
        return np.log(np.maximum(y, _TINY)) if self.logarithmic else y

    @abstractmethod
    def response(self, theta: Array, x: Array) -> Array:
        """(nodes, points)."""

    @abstractmethod
    def response_gradient(self, theta: Array, x: Array) -> Array:
        """Of one curve's response: (parameters, points)."""


@dataclass(frozen=True)
class Polynomial(Curve):
    """height · Σ theta_j z^j, where z runs from 0 to 1 over the standards, so that units drop out."""

    degree: int
    intercept: bool
    start: float
    width: float
    height: float
    logarithmic: bool = False

    @classmethod
    def around(
        cls, x: Array, y: Array, degree: int, intercept: bool, logarithmic: bool = False
    ) -> "Polynomial":
        start, width = (x.min(), np.ptp(x)) if intercept else (0.0, x[np.abs(x).argmax()])
        return cls(degree, intercept, float(start), float(width), float(np.abs(y).max()), logarithmic)

    @cached_property
    def powers(self) -> np.ndarray:
        return np.arange(0 if self.intercept else 1, self.degree + 1)

    @property
    def terms(self) -> dict[str, int]:
        return {("offset", "slope", "curvature")[power]: power for power in self.powers.tolist()}

    @property
    def sizes(self) -> Array:
        return np.ones(self.powers.size)

    def design(self, x: Array) -> Array:
        """(parameters, points)."""
        z, rows = (x - self.start) / self.width, np.empty((self.degree + 1, x.size))
        rows[0] = self.height
        for power in range(self.degree):
            np.multiply(rows[power], z, out=rows[power + 1])
        return rows[not self.intercept :]

    def location(self, theta: Array, x: Array) -> Array:
        return self.transform(theta @ self.design(x))

    def response(self, theta: Array, x: Array) -> Array:
        return theta @ self.design(x)

    def response_gradient(self, theta: Array, x: Array) -> Array:
        return self.design(x)

    def possible(self, theta: Array, x: Array) -> np.ndarray:
        if self.linear:
            return np.ones(len(theta), dtype=bool)
        return (self.design(x).T @ theta.T).min(axis=0) > 0

    def gradient(self, theta: Array, x: Array) -> Array:
        design = self.design(x)
        return design[:, None] / (theta @ design) if self.logarithmic else design[:, None]

    def coefficients(self, theta: Array) -> Array:
        s, w = self.start / self.width, self.width
        expanded = np.array([[1, 0, 0], [-s, 1 / w, 0], [s * s, -2 * s / w, 1 / w**2]])
        return self.height * theta @ expanded[self.powers]

    def first_guess(self, x: Array, y: Array) -> Array:
        design, weights = self.design(x), 1 / y if self.logarithmic else np.ones(y.size)
        theta = np.linalg.lstsq((design * weights).T, y * weights)[0].astype(float)
        if not self.possible(theta[None], x)[0]:
            return np.eye(theta.size)[0] * y.mean() / design[0].mean()
        return theta

    def _padded(self, theta: Array) -> Array:
        terms = np.zeros(3)
        terms[self.powers] = theta
        return terms

    def slope(self, theta: Array, x: Array) -> Array:
        _, first, second = self._padded(theta)
        return self.height / self.width * (first + 2 * second * (x - self.start) / self.width)

    def branch(self, theta: Array) -> tuple[float, float]:
        _, first, second = self._padded(theta)
        if second == 0:
            return WHOLE_AXIS
        vertex = float(self.start - self.width * first / (2 * second))
        return (-math.inf, vertex) if vertex > self.start + self.width / 2 else (vertex, math.inf)

    def invert(self, theta: Array, y: Array) -> Array:
        constant, first, second = self._padded(theta)
        rise = y / self.height - constant
        discriminant = first**2 + 4 * second * rise
        sign = math.copysign(1, first + second)  # of the slope in mid-range
        root = sign * np.sqrt(np.where(discriminant > 0, discriminant, np.nan))
        # Of the two forms of the quadratic formula, the one in which nothing cancels.
        z = 2 * rise / (first + root) if first * sign > 0 or not second else (root - first) / (2 * second)
        return self.start + self.width * z


@dataclass(frozen=True)
class PaperLine(Curve):
    """The line in the paper's parameters A = ln b and B = a/b: exact (eq. 15) or linearised (eq. 20)."""

    linearised: bool
    top: float  # the highest standard
    logarithmic: bool = True

    @property
    def sizes(self) -> Array:
        return np.array([1.0, self.top])

    @property
    def linear(self) -> bool:
        return self.linearised

    def location(self, theta: Array, x: Array) -> Array:
        log_slope, ratio = theta.T[:, :, None]
        if self.linearised:
            x = np.maximum(x, 1e-12 * self.top)
            return log_slope + np.log(x) + ratio / x
        return log_slope + self.transform(x + ratio)

    def response(self, theta: Array, x: Array) -> Array:
        return np.exp(np.minimum(self.location(theta, x), 150))

    def response_gradient(self, theta: Array, x: Array) -> Array:
        response = self.response(theta[None], x)[0]
        if self.linearised:
            return response * self.gradient(theta[None], x)[:, 0]
        return np.array([response, self.slope(theta, x)])

    def possible(self, theta: Array, x: Array) -> np.ndarray:
        return (x.min() + theta[:, 1] > 0) | self.linearised

    def gradient(self, theta: Array, x: Array) -> Array:
        by_ratio = 1 / (np.maximum(x, 1e-12 * self.top)[None] if self.linearised else x + theta[:, 1:])
        return np.array([np.ones_like(by_ratio), by_ratio])

    def coefficients(self, theta: Array) -> Array:
        slope = np.exp(np.minimum(theta[:, 0], 300))
        return np.column_stack([slope * theta[:, 1], slope, np.zeros_like(slope)])

    def first_guess(self, x: Array, y: Array) -> Array:
        ratio = 0.0 if x.min() > 0 else 0.01 * self.top - x.min()
        return np.array([np.log(y / (x + ratio)).mean(), ratio])

    def slope(self, theta: Array, x: Array) -> Array:
        return np.full(x.shape, math.exp(theta[0]))

    def branch(self, theta: Array) -> tuple[float, float]:
        # With B > 0 the linearised curve turns upward below x = B, which would give a false second mode.
        return (max(float(theta[1]), 0.0), math.inf) if self.linearised else WHOLE_AXIS

    def invert(self, theta: Array, y: Array) -> Array:
        scaled, ratio = y / math.exp(theta[0]), float(theta[1])
        if not self.linearised:
            return scaled - ratio
        scaled = np.where(scaled > max(ratio, 0) * math.e, scaled, np.nan)
        return scaled if ratio == 0 else -ratio / lambertw(-ratio / scaled).real
