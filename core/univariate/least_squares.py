"""Weighted least squares on a polynomial, and the classical tests of its residuals."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from calibrant.core.record import Array
from calibrant.core.univariate.curves import Polynomial
from calibrant.core.univariate.priors import LEAST_SCATTER


@dataclass(frozen=True)
class Significance:
    statistic: float
    p_value: float


class LeastSquares:
    """A reading's variance is `variance` over its weight."""

    def __init__(self, curve: Polynomial, x: Array, y: Array, weights: Array) -> None:
        self.curve, self.x, self.y, self.weights = curve, x, y, weights
        scale = np.sqrt(weights)
        self._basis, triangle = np.linalg.qr((curve.design(x) * scale).T)
        self.root = np.linalg.inv(triangle)  # of theta's covariance, at unit variance
        self.theta = self.root @ (self._basis.T @ (y * scale))
        self.residuals = (y - curve.response(self.theta, x)) * scale
        self.freedom = x.size - self.theta.size
        # Standards exactly on the curve would leave only rounding errors to judge them by.
        self._least_variance = (LEAST_SCATTER * curve.height) ** 2 * float(weights.min())
        self.squares = max(float(self.residuals @ self.residuals), self._least_variance)
        self.variance = self.squares / max(self.freedom, 1)
        self.exact = self.squares <= self._least_variance

    def take(self, rows: np.ndarray) -> "LeastSquares":
        return LeastSquares(self.curve, self.x[rows], self.y[rows], self.weights[rows])

    def curve_variance(self, x: Array) -> Array:
        return self.variance * ((self.root.T @ self.curve.design(x)) ** 2).sum(axis=0)

    def coefficient_errors(self) -> Array:
        """The standard errors of offset, slope and curvature."""
        return np.sqrt(self.variance * (self.curve.coefficients(self.root.T) ** 2).sum(axis=0))

    def lack_of_fit(self) -> Significance | None:
        """The F test of the level means against the replicates; None where it cannot be made."""
        levels, level, count = np.unique(self.x, return_inverse=True, return_counts=True)
        between, within = levels.size - self.theta.size, self.x.size - levels.size
        pure = float(((self.residuals - (np.bincount(level, self.residuals) / count)[level]) ** 2).sum())
        if between < 1 or within < 1 or pure <= self._least_variance:
            return None
        ratio = max(self.squares - pure, 0) / between / (pure / within)
        return Significance(ratio, float(special.fdtrc(between, within, ratio)))

    def autocorrelation(self) -> Significance | None:
        """Durbin and Watson's d, against positive correlation, by their beta approximation."""
        size, freedom = self.x.size, self.freedom
        if freedom < 4 or self.exact:
            return None
        steps = np.diff(self._basis, axis=0)
        bends = np.diff(np.pad(steps, ((1, 1), (0, 0))), axis=0)
        first = 2 * (size - 1) - (steps**2).sum()
        second = 2 * (3 * size - 4) - 2 * (bends**2).sum() + ((steps.T @ steps) ** 2).sum()
        mean = first / freedom
        total = mean * (4 - mean) * freedom * (freedom + 2) / (2 * (second - first * mean)) - 1
        statistic = float((np.diff(self.residuals) ** 2).sum() / self.squares)
        return Significance(
            statistic, float(special.betainc(total * mean / 4, total * (1 - mean / 4), statistic / 4))
        )

    def outliers(self, risk: float = 0.05) -> np.ndarray:
        """(readings,): those that the others contradict, worst first, with `risk` for the whole set."""
        kept, fit = np.arange(self.x.size), self
        while fit.freedom >= 3 and not fit.exact and self.x.size - kept.size < min(self.x.size / 4, 50):
            free = 1 - (fit._basis**2).sum(axis=1)
            explained = np.where(free > 1e-9, fit.residuals**2 / np.maximum(free, 1e-9), 0)
            worst = int(explained.argmax())
            rest = max(fit.squares - explained[worst], fit._least_variance) / (fit.freedom - 1)
            if 2 * kept.size * special.stdtr(fit.freedom - 1, -math.sqrt(explained[worst] / rest)) > risk:
                break
            kept = np.delete(kept, worst)
            fit = self.take(kept)
        return ~np.isin(np.arange(self.x.size), kept)
