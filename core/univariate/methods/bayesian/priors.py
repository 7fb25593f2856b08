"""What is believed about the curve and the noise before the standards are seen."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from calibrant.core.errors import SettingsError
from calibrant.core.record import Array
from calibrant.core.settings import Bounds
from calibrant.core.univariate.methods.curves import Curve, Polynomial
from calibrant.core.univariate.methods.density import normal_over
from calibrant.core.univariate.methods.logistic import Logistic
from calibrant.core.univariate.methods.noise import LEAST_SCATTER, LOG_2PI, Noise

LOG_SIGMA_RANGE = (math.log(LEAST_SCATTER), math.log(10))
_PAPER_FREEDOM, _PAPER_SQUARES = 10, 0.01


@dataclass(frozen=True)
class Prior:
    """`rows @ theta` has independent normal entries. ln(sigma) is uniform, or normal given `noise`."""

    rows: Array  # (parameters, parameters)
    centre: Array
    spread: Array
    noise: tuple[float, float] | None = None  # the mean and standard deviation of ln(sigma)

    @cached_property
    def _log_determinant(self) -> float:
        return float(np.linalg.slogdet(self.rows)[1])

    def spreads(self, log_sigma: Array) -> Array:
        """(nodes or 1, parameters)."""
        return self.spread[None]

    def flat_in_height(self, curve: Curve) -> "Prior":
        """So wide in offset and slope that the answer is that of least squares, to the last printed digit."""
        wider = [1e3 if name in ("offset", "slope") else 1.0 for name in curve.terms]
        return replace(self, spread=self.spread * wider)

    def log_noise_density(self, log_sigma: Array) -> Array:
        if self.noise is None:
            return np.full(log_sigma.shape, -math.log(LOG_SIGMA_RANGE[1] - LOG_SIGMA_RANGE[0]))
        mean, spread = self.noise
        return -(((log_sigma - mean) / spread) ** 2 + LOG_2PI) / 2 - math.log(spread)

    def log_density(self, theta: Array, log_sigma: Array) -> Array:
        spreads = self.spreads(log_sigma)
        squares = ((self.rows @ theta.T - self.centre[:, None]) / spreads.T) ** 2
        scale = self._log_determinant - np.log(spreads).sum(axis=1) - len(squares) * LOG_2PI / 2
        return scale - squares.sum(axis=0) / 2 + self.log_noise_density(log_sigma)


class PaperPrior(Prior):
    """Gauss-Wishart: A and B have the variance s of a reading, and s is inverse gamma."""

    def spreads(self, log_sigma: Array) -> Array:
        return np.exp(log_sigma)[:, None] * np.ones(2)

    def log_noise_density(self, log_sigma: Array) -> Array:
        shape, rate = _PAPER_FREEDOM / 2, _PAPER_SQUARES / 2 * np.exp(-2 * log_sigma)
        return math.log(2) - math.lgamma(shape) + shape * np.log(rate) - rate


def paper_prior() -> Prior:
    """The paper does not print its prior; this one reproduces its Table 5. Its moments are approximate."""
    spread = math.sqrt(_PAPER_SQUARES / (_PAPER_FREEDOM - 2))
    noise = (math.log(_PAPER_SQUARES / (_PAPER_FREEDOM - 1)) / 2, 1 / math.sqrt(2 * (_PAPER_FREEDOM - 1)))
    return PaperPrior(np.eye(2), np.zeros(2), np.full(2, spread), noise)


def weak_prior(curve: Curve, x: Array, y: Array) -> Prior:
    """As wide as the responses are large, and so free of units; proper, so that candidates compare."""
    centre = np.zeros(curve.sizes.size)
    if isinstance(curve, Polynomial):
        # A curvature term as large as the whole rise is the most that a monotonic curve can have.
        spread = np.array([2.0, 2.0, np.ptp(y) / curve.height / 2])[curve.powers]
    elif isinstance(curve, Logistic):
        # The midpoint lies among the standards or near them; the slope factor and the asymmetry are near 1.
        centre[2] = -curve.log_span / 3
        spread = np.array([2.0, 2.0, curve.log_span / 3 + 1.5, 0.7, 0.8])[: centre.size]
    else:
        centre[0], spread = math.log(np.abs(y).max() / np.abs(x).max()), np.array([2.0, 1.0]) * curve.sizes
    return Prior(np.eye(centre.size), centre, spread)


def with_ranges(
    weak: Prior,
    curve: Curve,
    noise: Noise,
    offset: Bounds | None,
    slope: Bounds | None,
    scatter: Bounds | None,
) -> Prior:
    """The weak prior, with whatever ranges are stated in its place. `scatter` is in percent."""
    rows, centre, spread = weak.rows.copy(), weak.centre.copy(), weak.spread.copy()
    if isinstance(curve, Polynomial):
        to_coefficients = curve.coefficients(np.eye(centre.size)).T
        for row, power in enumerate(curve.powers):
            if stated := (offset, slope, None)[power]:
                rows[row] = to_coefficients[power]
                centre[row], spread[row] = normal_over(stated.low, stated.high)
    else:
        if slope and slope.low <= 0:
            raise SettingsError({"prior_slope": "The linearised model needs a positive slope."})
        if slope:
            centre[0], spread[0] = normal_over(math.log(slope.low), math.log(slope.high))
        if offset:
            centre[1], spread[1] = np.divide(normal_over(offset.low, offset.high), math.exp(centre[0]))
    prior = Prior(rows, centre, spread)
    if scatter is None:
        return prior
    low, high = (
        math.log(percent / 100 * noise.typical / noise.unit) for percent in (scatter.low, scatter.high)
    )
    return replace(prior, noise=normal_over(low, high))
