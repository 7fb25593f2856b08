"""Ordinary and weighted least squares with inverse prediction, as in DIN 32645 and Massart et al. (1997)."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from calibrant.core.errors import SettingsError
from calibrant.core.record import Array
from calibrant.core.univariate.methods.assumptions import Assumptions
from calibrant.core.univariate.methods.curves import Polynomial
from calibrant.core.univariate.methods.density import ONE_SIGMA, central, t_density
from calibrant.core.univariate.methods.estimator import Bands, Estimator, check_standards
from calibrant.core.univariate.methods.least_squares import LeastSquares, adjusted_standards, fit_knee
from calibrant.core.univariate.methods.limits import Limits
from calibrant.core.univariate.methods.logistic import Logistic
from calibrant.core.univariate.methods.noise import (
    LEAST_SCATTER,
    Levels,
    Profile,
    floored,
    interpolated,
    size_of_signal,
)
from calibrant.core.univariate.methods.population import Population
from calibrant.core.univariate.methods.replicates import Replicates

WEIGHTS = {
    "replicates": "1/s² of each level's replicates",
    "fitted": "A fitted variance function",
    "1/x": "1/x",
    "1/x2": "1/x²",
    "1/y": "1/y",
    "1/y2": "1/y²",
    "stated": "The stated uncertainties",
}
_REPLICATES_FOR_WEIGHTS = 5
_KNOWN = 10**9  # degrees of freedom of a scatter that is stated


@dataclass(frozen=True)
class StudentT:
    """One distribution, or one for each entry of `centre` and `scale`."""

    centre: Array
    scale: Array
    freedom: int

    def quantile(self, share: ArrayLike) -> Array:
        return self.centre[..., None] + self.scale[..., None] * special.stdtrit(self.freedom, share)

    def above(self, values: Array) -> Array:
        return special.stdtr(self.freedom, (self.centre - values) / self.scale)

    def uncertainty(self) -> Array:
        return self.scale

    def at(self, x: ArrayLike) -> Array:
        return t_density(np.asarray(x) - self.centre, self.scale, np.array(self.freedom))


@dataclass(frozen=True)
class ThroughLogistic(StudentT):
    """Of concentrations whose responses have t distributions; `scale` is negative on a falling curve.

    An interval is the response's own, read off the curve. It has no upper end if that reaches the plateau.
    """

    curve: Logistic
    theta: Array

    def quantile(self, share: ArrayLike) -> Array:
        x = self.curve.invert(self.theta, super().quantile(share))
        return np.where(np.isnan(x) & ~np.isnan(self.scale[..., None]), np.inf, x)

    def above(self, values: Array) -> Array:
        return np.where(values < 0, 1.0, super().above(self.curve.response(self.theta[None], values)[0]))

    def uncertainty(self) -> Array:
        return np.diff(self.quantile(ONE_SIGMA))[..., 0] / 2

    def at(self, x: ArrayLike) -> Array:
        x = np.asarray(x)
        density = super().at(self.curve.response(self.theta[None], x)[0]) * self.curve.slope(self.theta, x)
        return np.where(x > 0, density, 0.0)


class ClassicalFit(Estimator):
    """`weights` is "none", "auto" or one of `WEIGHTS`."""

    curve: Polynomial | Logistic

    def __init__(self, x: Array, y: Array, assumed: Assumptions, weights: str) -> None:
        super().__init__(x, y, assumed)
        self.shape = assumed.shape
        self.curve = self.shape.around(x, y)
        self._levels = levels = Levels.of(x, y)
        self._deviations = np.sqrt(levels.scatter / np.maximum(levels.count - 1, 1))
        # The mean of the ratios y/x is the slope through the origin that the weights 1/x² give.
        self.weights = "1/x2" if assumed.curve == "response-factor" else self._choose(weights)
        self.constant_scatter = self.weights == "none"
        self._profile, of_standards = self._weighting()
        # Zero has no reciprocal, so instruments' software leaves such a standard out.
        kept = (x != 0) | (self.weights not in ("1/x", "1/x2") or assumed.edition == 1)
        check_standards(x[kept], y[kept], assumed)
        if self.weights == "replicates":
            # Weights of 1/s², as in the textbook; more replicates than the others give a level more.
            shares = levels.count / levels.count.mean()
            self.fit = LeastSquares(self.curve, levels.x, levels.mean, shares / self._profile(levels.x))
        elif self.weights == "stated":
            true_x, slid, deviations = adjusted_standards(
                self.curve, x, y, assumed.concentration_deviations(x), assumed.stated
            )
            self.fit = LeastSquares(self.curve, true_x, slid, deviations**-2)
        else:
            self.fit = LeastSquares(self.curve, x[kept], y[kept], 1 / of_standards[kept])
        self.theta, self.freedom = self.fit.theta, self.fit.freedom
        if self.weights == "stated" and not self._contradicts_stated():
            self.fit.variance, self.freedom = 1.0, _KNOWN
        self.description = self.shape.name
        if assumed.curve != "response-factor":
            weighted = f"weighted by {WEIGHTS[self.weights].lower()}" if weights != "none" else "unweighted"
            self.description += f", {weighted}"
        if not kept.all():
            self.description += ", without the standards at zero"

    def _choose(self, weights: str) -> str:
        levels, spare = self._levels, self._levels.x.size - self.shape.parameters
        possible = self._deviations.min() > LEAST_SCATTER * self.curve.height and spare > 0
        if weights == "auto":
            enough = possible and levels.count.min() >= _REPLICATES_FOR_WEIGHTS and spare >= 3
            return "stated" if self.assumed.stated.size else "replicates" if enough else "fitted"
        if weights == "replicates" and not possible:
            problem = "1/s² needs replicates that differ at every level, and more levels than parameters."
            raise SettingsError({"weights": problem})
        if weights == "stated" and not self.assumed.stated.size:
            raise SettingsError(
                {"weights": "The standards have no column of uncertainties. Add one, titled u(y)."}
            )
        return weights

    def _weighting(self) -> tuple[Profile, Array]:
        """One over the weight: of a new reading, as a function of its concentration, and of each standard."""
        x, y, weights = self.x, self.y, self.weights
        power = 1 if weights in ("1/x", "1/y") else 2
        if weights in ("1/y", "1/y2"):
            size = floored(y)
            return lambda at: size(self.response(at)) ** power, size(y) ** power
        if weights == "stated":
            size = interpolated(x, self.assumed.stated)
            return lambda at: size(at) ** 2, self.assumed.stated**2
        if weights == "fitted":
            size = (
                np.abs
                if self.assumed.edition == 1
                else size_of_signal(self.curve, x, y, self.assumed.addition)
            )
            knee = fit_knee(self.curve, [(x, y)], size)
            return lambda at: knee**2 + size(at) ** 2, knee**2 + size(x) ** 2
        if weights == "replicates":
            size = interpolated(self._levels.x, self._deviations)
        else:
            size = np.ones_like if weights == "none" else floored(x)
        return lambda at: size(at) ** power, size(x) ** power

    @property
    def _unit_variance(self) -> float:
        """Level means that fit well do not make a single reading more precise than its replicates show."""
        return max(self.fit.variance, 1.0) if self.weights == "replicates" else self.fit.variance

    def _factors(self, level: float) -> Array:
        return special.stdtrit(self.freedom, central(level))[:, None]

    def reading_variance(self, x: Array) -> Array:
        return self._unit_variance * self._profile(x)

    def coefficients(self, level: float) -> Array:
        if isinstance(self.curve, Logistic):
            root = math.sqrt(self.fit.variance) * self.fit.root
            return self.curve.coefficient_intervals(self.theta, root, self._factors(level)).T
        estimates = self.curve.coefficients(self.theta[None])
        return (estimates + self._factors(level) * self.fit.coefficient_errors()).T

    def native_concentration(self, level: float) -> Array:
        """The textbook's interval: the curve's standard error at the intercept, over its slope there."""
        intercept = self.curve.invert(self.theta, np.zeros(1))
        error = np.sqrt(self.fit.curve_variance(intercept)) / np.abs(self.curve.slope(self.theta, intercept))
        return StudentT(-intercept, error, self.freedom).quantile(central(level))[0]

    def bands(self, x: Array, level: float) -> Bands:
        middle, of_curve, factors = self.response(x), self.fit.curve_variance(x), self._factors(level)
        whole = of_curve + self.reading_variance(x)
        return Bands(x, middle + factors * np.sqrt(of_curve), middle + factors * np.sqrt(whole))

    def rises(self, start: float, end: float) -> float:
        ends = np.array([start, end])
        gradient = np.diff(self.curve.response_gradient(self.theta, ends))[:, 0]
        error = math.sqrt(self.fit.variance) * float(np.linalg.norm(gradient @ self.fit.root))
        return float(special.stdtr(self.freedom, np.diff(self.response(ends))[0] / error))

    def limits(self, alpha: float, top: float) -> Limits:
        return self._limits(
            lambda x: (self.reading_variance(x), self.fit.curve_variance(x)),
            lambda share: float(special.stdtrit(self.freedom, share)),
            alpha,
            top,
        )

    def unknown(self, readings: Array, population: Population, weight: float | None) -> StudentT | None:
        found = self.unknowns(Replicates.of_one(readings), population, weight)
        return (
            None if np.isnan(found.scale[0]) else replace(found, centre=found.centre[0], scale=found.scale[0])
        )

    def unknowns(self, samples: Replicates, population: Population, weight: float | None) -> StudentT:
        centre = self.curve.invert(self.theta, samples.mean)
        at = np.nan_to_num(centre)
        reading = self.reading_variance(at)
        if weight and self.weights in ("replicates", "stated"):
            reading = np.full(at.size, self._unit_variance / weight)
        spread = np.sqrt(reading / samples.count + self.fit.curve_variance(at)) + 0 * centre
        if isinstance(self.curve, Logistic):
            # A reading short of a blank's counts as a blank's, so that its interval does not shrink to zero.
            spread *= math.copysign(1, self.theta[1] - self.theta[0])
            return ThroughLogistic(self.response(at), spread, self.freedom, self.curve, self.theta)
        return StudentT(centre, spread / np.abs(self.curve.slope(self.theta, centre)), self.freedom)


def ordinary_fit(x: Array, y: Array, assumed: Assumptions) -> ClassicalFit:
    return ClassicalFit(x, y, assumed, "none")


def weighted_fit(x: Array, y: Array, assumed: Assumptions) -> ClassicalFit:
    return ClassicalFit(x, y, assumed, assumed.weights)
