"""Weighted least squares on a calibration curve, and the classical tests of its residuals."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from calibrant.core.record import Array
from calibrant.core.univariate.methods.curves import Polynomial
from calibrant.core.univariate.methods.logistic import Logistic
from calibrant.core.univariate.methods.noise import LEAST_SCATTER, ROUNDING, Profile

_CONSTANT = 1e4  # a knee this many times the top standard leaves the scatter constant


@dataclass(frozen=True)
class Significance:
    statistic: float
    p_value: float


class LeastSquares:
    """A reading's variance is `variance` over its weight."""

    def __init__(self, curve: Polynomial | Logistic, x: Array, y: Array, weights: Array) -> None:
        self.curve, self.x, self.y, self.weights = curve, x, y, weights
        scale = np.sqrt(weights)
        if isinstance(curve, Logistic):
            self.theta = curve.solve(x, y, weights)
            # A faint ridge, for a shape that the standards leave open in some direction.
            ridge = 1e-7 * curve.height * scale.min() * np.eye(self.theta.size)
            design = np.vstack([(curve.response_gradient(self.theta, x) * scale).T, ridge])
        else:
            design = (curve.design(x) * scale).T
        basis, triangle = np.linalg.qr(design)
        self._basis = basis[: x.size]
        self.root = np.linalg.inv(triangle)  # of theta's covariance, at unit variance
        if isinstance(curve, Polynomial):
            self.theta = self.root @ (self._basis.T @ (y * scale))
        self.residuals = (y - curve.response(self.theta[None], x)[0]) * scale
        self.freedom = x.size - self.theta.size
        # Standards exactly on the curve would leave only rounding errors to judge them by.
        self._least_variance = (LEAST_SCATTER * curve.height) ** 2 * float(weights.min())
        self.squares = max(float(self.residuals @ self.residuals), self._least_variance)
        self.variance = self.squares / max(self.freedom, 1)
        self.exact = self.squares <= self._least_variance

    def take(self, rows: np.ndarray) -> "LeastSquares":
        return LeastSquares(self.curve, self.x[rows], self.y[rows], self.weights[rows])

    def curve_variance(self, x: Array) -> Array:
        return self.variance * ((self.root.T @ self.curve.response_gradient(self.theta, x)) ** 2).sum(axis=0)

    def coefficient_errors(self) -> Array:
        """The standard errors of a polynomial's offset, slope and curvature."""
        return np.sqrt(self.variance * (self.curve.coefficients(self.root.T) ** 2).sum(axis=0))

    @property
    def pure_variance(self) -> float:
        """Of replicates about their own mean."""
        return float((self._about_levels()[0] ** 2).sum()) / max(self.x.size - np.unique(self.x).size, 1)

    def lack_of_fit(self) -> Significance | None:
        """The F test of the level means against the replicates; None where it cannot be made."""
        levels = np.unique(self.x).size
        between, within = levels - self.theta.size, self.x.size - levels
        pure = self.pure_variance * within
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
        """(readings,): those that the curve or their own replicates contradict, with `risk` for the set."""
        kept, fit = np.arange(self.x.size), self
        while fit.freedom >= 3 and not fit.exact and self.x.size - kept.size < min(self.x.size // 4, 50):
            p_value, worst = min(fit._against_curve(), fit._against_replicates())
            if p_value * kept.size > risk:
                break
            kept = np.delete(kept, worst)
            fit = self.take(kept)
        return ~np.isin(np.arange(self.x.size), kept)

    def _about_levels(self) -> tuple[Array, np.ndarray]:
        """Each residual less its level's mean, and the number of readings at its level."""
        _, level, count = np.unique(self.x, return_inverse=True, return_counts=True)
        return self.residuals - (np.bincount(level, self.residuals) / count)[level], count[level]

    def _against_curve(self) -> tuple[float, int]:
        return self._worst(self.residuals, 1 - (self._basis**2).sum(axis=1), self.freedom)

    def _against_replicates(self) -> tuple[float, int]:
        residuals, count = self._about_levels()
        # Of two that disagree, nothing says which is wrong.
        return self._worst(
            residuals, np.where(count > 2, 1 - 1 / count, 0), self.x.size - np.unique(self.x).size
        )

    def _worst(self, residuals: Array, free: Array, freedom: int) -> tuple[float, int]:
        """The p value and place of the largest studentised residual. `free` is one less the leverage."""
        explained = np.where(free > 1e-9, residuals**2 / np.maximum(free, 1e-9), 0)
        worst = int(explained.argmax())
        if freedom < 3:
            return 1.0, worst
        rest = (residuals @ residuals - explained[worst]) / (freedom - 1)
        if rest <= 1e-9 * explained[worst] + self._least_variance:  # the others agree to the last digit
            rest = (ROUNDING * np.ptp(self.y)) ** 2 * self.weights[worst]
        return 2 * float(special.stdtr(freedom - 1, -math.sqrt(explained[worst] / rest))), worst


def adjusted_standards(
    curve: Polynomial | Logistic, x: Array, y: Array, u_x: Array, u_y: Array
) -> tuple[Array, Array, Array]:
    """Generalised distance regression (ISO/TS 28037, clause 7), for uncertainties in both x and y.

    Gives concentrations, responses and standard deviations on which weighted least squares has the same
    solution and covariance: each standard is slid along the curve to its most probable true concentration.
    """
    true_x, slid, deviations = x, y, u_y
    for _ in range(100 * bool(u_x.any())):
        theta = LeastSquares(curve, true_x, slid, deviations**-2).theta
        slope = curve.slope(theta, true_x)
        deviations = np.hypot(u_y, slope * u_x)
        residuals = y - curve.response(theta[None], true_x)[0] - slope * (x - true_x)
        before, true_x = true_x, x + slope * residuals * (u_x / deviations) ** 2
        slid = y - slope * (x - true_x)
        if np.abs(true_x - before).max() < 1e-8 * u_x.max():
            break
    return true_x, slid, deviations


def fit_knee(
    curve: Polynomial | Logistic, groups: Sequence[tuple[Array, Array]], size: Profile = np.abs
) -> float:
    """The knee of a variance ∝ knee² + size², from groups of (x, y) that each have their own curve.

    The variance is averaged over knees by their restricted likelihood, with even odds that it is constant.
    The best knee alone would claim too much precision at the low end.
    """
    every = np.concatenate([x for x, _ in groups])
    sizes = size(every)[size(every) != 0]
    if every.min() < 0:
        return _CONSTANT * float(sizes.max())
    knees = np.append(np.geomspace(sizes.min() / 5, sizes.max(), 7), _CONSTANT * sizes.max())
    log_odds, variances = np.log([1.0] * 7 + [7.0]), np.zeros(knees.size)
    for x, y in groups:
        # A logistic is taken as linear about its unweighted fit.
        theta = curve.first_guess(x, y)
        columns = np.vstack([curve.response_gradient(theta, x), y - curve.response(theta[None], x)[0]]).T
        weights = 1 / (knees[:, None] ** 2 + size(x) ** 2)
        diagonal = np.abs(np.einsum("kii->ki", np.linalg.qr(columns * np.sqrt(weights)[:, :, None], "r")))
        squares = np.maximum(diagonal[:, -1] ** 2, (LEAST_SCATTER * curve.height) ** 2 * weights.min(axis=1))
        freedom = x.size - theta.size
        log_odds += (np.log(weights).sum(axis=1) - freedom * np.log(squares)) / 2
        log_odds -= np.log(diagonal[:, :-1] + 1e-300).sum(axis=1)
        variances += squares / freedom
    return math.sqrt(np.average(knees**2, weights=variances * np.exp(log_odds - log_odds.max())))
