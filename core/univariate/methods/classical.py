"""Ordinary and weighted least squares with inverse prediction, as in DIN 32645 and Massart et al. (1997)."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from calibrant.core.errors import SettingsError
from calibrant.core.record import Array
from calibrant.core.univariate.methods.curves import Polynomial, curve_name
from calibrant.core.univariate.methods.density import central
from calibrant.core.univariate.methods.estimator import Assumptions, Bands, Estimator, Limits, find_limits
from calibrant.core.univariate.methods.least_squares import LeastSquares, fit_knee
from calibrant.core.univariate.methods.noise import LEAST_SCATTER, Levels
from calibrant.core.univariate.methods.population import Population

WEIGHTS = {
    "replicates": "1/s² of each level's replicates",
    "fitted": "A fitted variance function",
    "1/x": "1/x",
    "1/x2": "1/x²",
}
_REPLICATES_FOR_WEIGHTS = 5


@dataclass(frozen=True)
class StudentT:
    centre: float
    scale: float
    freedom: int

    def quantile(self, share: ArrayLike) -> Array:
        return self.centre + self.scale * special.stdtrit(self.freedom, share)

    def above(self, value: float) -> float:
        return float(special.stdtr(self.freedom, (self.centre - value) / self.scale))

    def at(self, x: ArrayLike) -> Array:
        squared = ((np.asarray(x) - self.centre) / self.scale) ** 2 / self.freedom
        peak = 1 / (self.scale * math.sqrt(self.freedom) * special.beta(0.5, self.freedom / 2))
        return peak * (1 + squared) ** (-(self.freedom + 1) / 2)


class ClassicalFit(Estimator):
    """`weights` is "none", "auto" or one of `WEIGHTS`."""

    curve: Polynomial

    def __init__(self, x: Array, y: Array, assumed: Assumptions, weights: str) -> None:
        super().__init__(x, y, assumed)
        degree, origin = 2 if assumed.degree == "2" else 1, assumed.origin
        self.curve, self.degree = Polynomial.around(x, y, degree, not origin), degree
        self._levels = levels = Levels.of(x, y)
        self._deviations = np.sqrt(levels.scatter / np.maximum(levels.count - 1, 1))
        self.weights = self._choose(weights)
        if self.weights == "fitted":
            self._knee = fit_knee(self.curve, [(x, y)])
        if self.weights == "replicates":
            # Weights of 1/s², as in the textbook; more replicates than the others give a level more.
            shares = levels.count / levels.count.mean()
            self.fit = LeastSquares(self.curve, levels.x, levels.mean, shares / self._profile(levels.x))
        else:
            self.fit = LeastSquares(self.curve, x, y, 1 / self._profile(x))
        self.theta, self.freedom = self.fit.theta, self.fit.freedom
        weighted = f"weighted by {WEIGHTS[self.weights].lower()}" if weights != "none" else "unweighted"
        self.description = f"{curve_name(degree, origin)}, {weighted}"

    def _choose(self, weights: str) -> str:
        levels = self._levels
        scattered = self._deviations.min() > LEAST_SCATTER * self.curve.height
        possible = scattered and levels.x.size > self.curve.powers.size
        if weights == "auto":
            spare = levels.x.size - self.curve.powers.size
            enough = possible and levels.count.min() >= _REPLICATES_FOR_WEIGHTS and spare >= 3
            return "replicates" if enough else "fitted"
        if weights == "replicates" and not possible:
            problem = "1/s² needs replicates that differ at every level, and more levels than parameters."
            raise SettingsError({"weights": problem})
        return weights

    def _profile(self, x: Array) -> Array:
        """One over the weight."""
        known = self._levels.x
        if self.weights == "none":
            return np.ones(x.size)
        if self.weights == "fitted":
            return self._knee**2 + x**2
        if self.weights == "replicates":
            beyond = np.maximum(np.abs(x) / np.abs(known).max(), 1)
            return (np.interp(x, known, self._deviations) * beyond) ** 2
        # A blank would weigh infinitely much, so it counts as the lowest standard does.
        size = np.maximum(np.abs(x), np.abs(known[known != 0]).min())
        return size if self.weights == "1/x" else size**2

    @property
    def _unit_variance(self) -> float:
        """Level means that fit well do not make a single reading more precise than its replicates show."""
        return max(self.fit.variance, 1.0) if self.weights == "replicates" else self.fit.variance

    def _factors(self, level: float) -> Array:
        return special.stdtrit(self.freedom, central(level))[:, None]

    def reading_variance(self, x: Array) -> Array:
        return self._unit_variance * self._profile(x)

    def coefficients(self, level: float) -> Array:
        estimates = self.curve.coefficients(self.theta[None])
        return (estimates + self._factors(level) * self.fit.coefficient_errors()).T

    def bands(self, x: Array, level: float) -> Bands:
        middle, of_curve, factors = self.response(x), self.fit.curve_variance(x), self._factors(level)
        whole = of_curve + self.reading_variance(x)
        return Bands(x, middle + factors * np.sqrt(of_curve), middle + factors * np.sqrt(whole))

    def rises(self, start: float, end: float) -> float:
        rise = np.diff(self.curve.design(np.array([start, end])))[:, 0]
        error = math.sqrt(self.fit.variance) * float(np.linalg.norm(rise @ self.fit.root))
        return StudentT(float(self.theta @ rise), error, self.freedom).above(0)

    def limits(self, alpha: float, top: float) -> Limits:
        return find_limits(
            lambda x: self.curve.slope(self.theta, x),
            lambda x: (self.reading_variance(x), self.fit.curve_variance(x)),
            lambda share: float(special.stdtrit(self.freedom, share)),
            alpha,
            top,
        )

    def unknown(self, readings: Array, population: Population, weight: float | None) -> StudentT | None:
        centre = self.curve.invert(self.theta, float(readings.mean()))
        if math.isnan(centre):
            return None
        at = np.array([centre])
        stated = weight is not None and self.weights == "replicates"
        reading = self._unit_variance / weight if weight and stated else self.reading_variance(at)[0]
        spread = math.sqrt(reading / readings.size + self.fit.curve_variance(at)[0])
        return StudentT(centre, spread / abs(self.curve.slope(self.theta, at)[0]), self.freedom)


def ordinary_fit(x: Array, y: Array, assumed: Assumptions) -> ClassicalFit:
    return ClassicalFit(x, y, assumed, "none")


def weighted_fit(x: Array, y: Array, assumed: Assumptions) -> ClassicalFit:
    return ClassicalFit(x, y, assumed, assumed.weights)
