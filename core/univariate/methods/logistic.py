"""The four- and five-parameter logistic curves of immunoassays (Gottschalk and Dunn, 2005)."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from calibrant.core.record import Array
from calibrant.core.univariate.methods.curves import Curve

_REACH = 7.0  # of ln c, beyond the standards
_LOG_SHAPE = 3.0  # the most that ln b and ln g may be in size
_NAMES = ("zero_response", "slope_factor", "midpoint", "plateau", "asymmetry")


@dataclass(frozen=True, eq=False)
class Logistic(Curve):
    """d + (a − d) / (1 + (x/c)^b)^g, with g = 1 unless it is `asymmetric`.

    Theta is the response at zero and at the top standard, both over `height`, then ln(c / top), ln b and
    ln g. Unlike the plateau d, the second is well determined also where the standards stop short of it.
    """

    asymmetric: bool
    lowest: float  # standard above zero
    top: float
    height: float
    pilot: Array  # theta by unweighted least squares
    logarithmic = False
    intercept = True

    @classmethod
    def around(cls, x: Array, y: Array, asymmetric: bool, rough: bool = False) -> Self:
        """With `rough`, the pilot is only the best of a grid."""
        curve = cls(asymmetric, float(x[x > 0].min()), float(x.max()), float(np.abs(y).max()), np.empty(0))
        curve = replace(curve, pilot=curve._search(x, y))
        return curve if rough else replace(curve, pilot=curve.solve(x, y, np.ones(x.size)))

    @property
    def terms(self) -> dict[str, int]:
        return {name: column for column, name in enumerate(_NAMES[: self.sizes.size])}

    @property
    def sizes(self) -> Array:
        return np.ones(4 + self.asymmetric)

    @property
    def linear(self) -> bool:
        return False

    @property
    def log_span(self) -> float:
        return math.log(self.top / self.lowest)

    @property
    def bounds(self) -> Array:
        """(2, parameters). Beyond them the curve hardly changes, and a search would drift on for ever."""
        upper = np.array([np.inf, np.inf, _REACH, _LOG_SHAPE, _LOG_SHAPE])
        return np.array([-upper - [0, 0, self.log_span, 0, 0], upper])[:, : self.sizes.size]

    def _shape(self, theta: Array) -> tuple[Array, Array, Array]:
        """ln(c / top), b and g, each (nodes, 1)."""
        held = np.clip(np.atleast_2d(theta), *self.bounds).T[:, :, None]
        return held[2], np.exp(held[3]), np.exp(held[4]) if self.asymmetric else np.ones_like(held[2])

    def _rise(self, theta: Array, x: Array) -> tuple[Array, Array]:
        """The share of the way from a to d, and the logit b·ln(x/c), at `x` and lastly at the top."""
        log_c, b, g = self._shape(theta)
        logit = b * (np.log(np.append(np.maximum(x / self.top, 1e-300), 1)) - log_c)
        return -np.expm1(-g * np.logaddexp(0, np.maximum(logit, -600))), logit

    def _rise_gradient(self, theta: Array, x: Array) -> tuple[Array, Array]:
        """The rise, and its derivatives by the parameters of the shape."""
        (rise, logit), (_, b, g) = self._rise(theta, x), self._shape(theta)
        softplus = np.logaddexp(0, np.maximum(logit, -600))
        by_logit = -g * (1 - rise) * np.expm1(-softplus)
        return rise, np.array(
            [-b * by_logit, logit * by_logit, g * softplus * (1 - rise)][: 2 + self.asymmetric]
        )

    def response(self, theta: Array, x: Array) -> Array:
        rise = self._rise(theta, x)[0]
        return self.height * (theta[:, :1] + (theta[:, 1:2] - theta[:, :1]) * rise[:, :-1] / rise[:, -1:])

    def location(self, theta: Array, x: Array) -> Array:
        return self.response(theta, x)

    def gradient(self, theta: Array, x: Array) -> Array:
        rise, by_shape = self._rise_gradient(theta, x)
        share = rise[:, :-1] / rise[:, -1:]
        by_shape = (by_shape[..., :-1] - share * by_shape[..., -1:]) / rise[:, -1:]
        return self.height * np.array([1 - share, share, *((theta[:, 1:2] - theta[:, :1]) * by_shape)])

    def response_gradient(self, theta: Array, x: Array) -> Array:
        return self.gradient(theta[None], x)[:, 0]

    def coefficients(self, theta: Array) -> Array:
        """(nodes, 5): a, b, the concentration half-way from a to d (which is c if g is 1), d and g."""
        log_c, b, g = (column[:, 0] for column in self._shape(theta))
        plateau = theta[:, 0] + (theta[:, 1] - theta[:, 0]) / self._rise(theta, np.empty(0))[0][:, 0]
        midpoint = self.top * np.exp(log_c + np.log(np.expm1(math.log(2) / g)) / b)
        return np.column_stack([self.height * theta[:, 0], b, midpoint, self.height * plateau, g])

    def coefficient_intervals(self, theta: Array, root: Array, factors: Array) -> Array:
        """(factors, 5): so many standard errors from each coefficient, by the delta method.

        Those that must be positive are taken as logarithms. The covariance of theta is `root` @ `root`.T.
        """
        positive, step = np.array([False, True, True, False, True]), 1e-6
        inward = np.where(theta + step < self.bounds[1], step, -step)
        values = self.coefficients(np.vstack([theta, theta + np.diag(inward)]))
        values[:, positive] = np.log(values[:, positive])
        errors = np.linalg.norm(root.T @ ((values[1:] - values[0]) / inward[:, None]), axis=0)
        ends = values[0] + factors * errors
        ends[:, positive] = np.exp(np.clip(ends[:, positive], -200, 200))
        return ends

    def first_guess(self, x: Array, y: Array) -> Array:
        return self.pilot

    def possible(self, theta: Array, x: Array) -> np.ndarray:
        return np.ones(len(theta), dtype=bool)

    def slope(self, theta: Array, x: Array) -> Array:
        x = np.maximum(x, 1e-30 * self.top)
        rise, by_shape = self._rise_gradient(theta, x)
        return -self.height * (theta[1] - theta[0]) * by_shape[0, 0, :-1] / rise[0, -1] / x

    def branch(self, theta: Array) -> tuple[float, float]:
        return 0.0, math.inf

    def invert(self, theta: Array, y: Array) -> Array:
        """A response short of a blank's gives zero."""
        log_c, b, g = (column.item() for column in self._shape(theta))
        at_top = self._rise(theta, np.empty(0))[0].item()
        rise = at_top * (y / self.height - theta[0]) / (theta[1] - theta[0])
        with np.errstate(over="ignore"):
            odds = np.expm1(-np.log1p(-np.where(rise < 1, np.maximum(rise, 0), np.nan)) / g)
            x = math.exp(log_c) * odds ** (1 / b)
        return self.top * np.where(x < 1e12, x, np.nan)

    def _search(self, x: Array, y: Array) -> Array:
        """The best of a grid of c and b, at each of which the two responses follow by linear regression."""
        log_c, log_b = np.meshgrid(np.linspace(-self.log_span - 1, 2, 15), np.linspace(-0.7, 1.4, 4))
        theta = np.zeros((log_c.size, self.sizes.size))
        theta[:, 1], theta[:, 2], theta[:, 3] = 1, log_c.ravel(), log_b.ravel()
        shares = self.response(theta, x) / self.height
        centred = shares - shares.mean(axis=1, keepdims=True)
        rises = centred @ y / np.maximum((centred**2).sum(axis=1), 1e-12)
        best = int((rises * (centred @ y)).argmax())
        start = y.mean() - rises[best] * shares[best].mean()
        return np.r_[start / self.height, (start + rises[best]) / self.height, theta[best, 2:]]

    def solve(self, x: Array, y: Array, weights: Array) -> Array:
        """Theta by weighted least squares."""
        from scipy.optimize import least_squares

        scale = np.sqrt(weights / weights.min()) / self.height
        return least_squares(
            lambda theta: (self.response(theta[None], x)[0] - y) * scale,
            self.pilot,
            lambda theta: (self.response_gradient(theta, x) * scale).T,
            self.bounds,
            ftol=1e-11,
            gtol=1e-13,
            max_nfev=100,
        ).x
