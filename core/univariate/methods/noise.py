"""How readings scatter about a curve."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import ndtri

from calibrant.core.record import Array
from calibrant.core.univariate.methods.curves import Curve, Polynomial

LEAST_SCATTER = 1e-7  # of a reading, as a share of the largest response
ROUNDING = 5e-4  # of the responses' range: the scatter assumed where none shows, as from three digits
STUDENT_FREEDOM = 2  # few enough for six standards to overrule a gross outlier; with 4 it takes eight
STUDENT_INFORMATION = (STUDENT_FREEDOM + 1) / (STUDENT_FREEDOM + 3)  # Fisher's, over that of a normal error
_KNEE_FADE = 1.0  # in ln(knee)
_FEW_CELLS = 3000  # below which it is quicker to compute a profile again than to look it up
_LOG_STUDENT_PEAK = -math.log(8) / 2  # the density at zero
Profile = Callable[[Array], Array]  # a function of the concentration
LOG_2PI = math.log(2 * math.pi)


def log_sum(values: Array, axis: int | None = None) -> Array:
    """ln Σ exp. Several times quicker than scipy's `logsumexp` on arrays this small."""
    peak = values.max(axis=axis, keepdims=True)
    # The floor keeps `exp` out of its slow underflow path.
    below = values - peak
    total = np.exp(np.maximum(below, -60.0, out=below), out=below).sum(axis=axis)
    return np.log(total) + peak.squeeze(axis)


@dataclass(frozen=True)
class Levels:
    """Readings reduced to what the likelihood needs, on the scale where errors add."""

    x: Array
    mean: Array
    count: Array
    scatter: Array  # the sum of squares about `mean`

    @classmethod
    def of(cls, x: Array, values: Array, pooled: bool = True) -> Self:
        """Replicates merge if `pooled`."""
        if not pooled:
            return cls(x, values, np.ones(x.size), np.zeros(x.size))
        levels = np.unique(x)
        level = np.searchsorted(levels, x)
        count = np.bincount(level)
        mean = np.bincount(level, values) / count
        return cls(
            levels, mean, count.astype(float), np.bincount(level, (values - mean[level]) ** 2).astype(float)
        )


@dataclass(frozen=True)
class Noise:
    """The standard deviation is `unit` · exp(log_sigma), times a profile if it varies with concentration.

    The profile is √(knee² + size²): constant below the knee and proportional above it, as in Rocke and
    Lorenzato (1995). It is scaled to a geometric mean of 1 over `levels`. In the paper's eq. 8, the size is
    the concentration, Q is the knee and R is the squared factor. Without `levels`, it is the size alone.
    """

    unit: float
    typical: float  # the typical response: on the error scale, so 1 for a logarithm
    student: bool = False
    levels: Array | None = None  # the size at each level; none where there is no knee
    size: Profile | None = None  # by default the concentration; or 1, without a knee
    low_knee: float = 0.0  # see `knee_density`

    def knee_range(self) -> tuple[float, float]:
        """Of ln(knee)."""
        if self.levels is None:
            return 0.0, 0.0
        sizes = np.abs(self.levels[self.levels != 0])
        return math.log(sizes.min() / 5), math.log(sizes.max())

    def knee_density(self, log_knee: Array) -> Array:
        """The prior of ln(knee): uniform, but for the share `low_knee`, which fades from the lower end."""
        low, high = self.knee_range()
        fading = np.exp((low - log_knee) / _KNEE_FADE) / (-_KNEE_FADE * math.expm1((low - high) / _KNEE_FADE))
        return self.low_knee * fading + (1 - self.low_knee) / (high - low)

    def variance(self, log_sigma: Array, log_knee: Array, x: Array) -> Array:
        """(nodes, points), or (nodes, 1) when constant."""
        variance = self.unit**2 * np.exp(2 * log_sigma)[:, None]
        if self.levels is None:
            return variance if self.size is None else variance * self.size(x) ** 2
        x = x if self.size is None else self.size(x)
        few = log_knee.size * self.levels.size < _FEW_CELLS
        knees, node = (log_knee, slice(None)) if few else np.unique(log_knee, return_inverse=True)
        floor = np.exp(2 * knees)
        mean = np.exp(np.log(floor + self.levels[:, None] ** 2).sum(axis=0) / self.levels.size)
        return (floor[node, None] + x**2) * (variance / mean[node, None])

    def log_density(
        self,
        residual: Array,
        variance: Array,
        count: Array | float = 1.0,
        scatter: Array | float = 0.0,
        shared: Array | float = 0.0,
    ) -> Array:
        """Of `count` readings with this mean residual and scatter; `shared` is their common variance."""
        if self.student:
            variance = variance + shared
            tail = np.log1p(residual**2 / (STUDENT_FREEDOM * variance))
            return _LOG_STUDENT_PEAK - np.log(variance) / 2 - (STUDENT_FREEDOM + 1) / 2 * tail
        of_mean = variance / count + shared
        twice = residual**2 / of_mean + (np.log(of_mean * count) + count * LOG_2PI)
        if np.greater(count, 1).any():
            twice = twice + ((count - 1) * np.log(variance) + scatter / variance)
        return -0.5 * twice

    def quantile(self, share: Array) -> Array:
        """Of an error of unit scale."""
        return (2 * share - 1) / np.sqrt(2 * share * (1 - share)) if self.student else ndtri(share)

    def weight(self, residual: Array, variance: Array) -> Array:
        """How much each reading counts in the fit: 1, or less for a Student-t outlier."""
        if not self.student:
            return np.ones_like(residual)
        return (STUDENT_FREEDOM + 1) / (STUDENT_FREEDOM + residual**2 / variance)


def size_of_signal(curve: Curve, x: Array, y: Array, spiked: bool = False) -> Profile:
    """What the proportional part of the scatter is proportional to.

    That is the concentration if the signal grows in step with it, and otherwise a first fit's response.
    """
    if isinstance(curve, Polynomial) and not spiked and (x - x.mean()) @ np.abs(y) >= 0:
        return np.abs
    pilot, least = curve.first_guess(x, y)[None], 1e-3 * np.abs(y).max()
    return lambda at: np.hypot(curve.response(pilot, at)[0], least)


def floored(values: Array) -> Profile:
    """A value's size, but at least the least among `values` other than zero, which would weigh infinitely."""
    least = np.abs(values[values != 0]).min()
    return lambda at: np.maximum(np.abs(at), least)


def interpolated(x: Array, deviations: Array) -> Profile:
    """Standard deviations between those known at `x`, and in proportion to the concentration above them."""
    known = Levels.of(x, deviations**2)
    top = np.abs(x).max()
    return lambda at: np.interp(at, known.x, np.sqrt(known.mean)) * np.maximum(np.abs(at) / top, 1)


def log_jacobian(curve: Curve, y: Array) -> Array:
    """Turns densities on the error scale into densities of responses, so that all models compare."""
    return -curve.transform(y) if curve.logarithmic else np.zeros_like(y)
