"""A distribution of one variable, tabulated from its log density."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import beta, ndtr

from calibrant.core.record import Array

Z_95 = 1.959964
ONE_SIGMA = ndtr(np.array([-1.0, 1.0]))
_STEP = 0.3  # in widths, near a peak; the steps grow geometrically away from it
_LARGEST_SHARE = 0.16  # of the probability between two computed points
_DEPTH = 60.0  # of the log density that is kept, below its peak
_BETWEEN = np.arange(12) / 12
_POINTS, _REFINED = 48, 6  # of a batch's grids: points computed, and parts into which each step is cut


@dataclass(frozen=True)
class Density:
    x: Array
    density: Array
    cumulative: Array

    @classmethod
    def tabulate(
        cls,
        log_density: Callable[[Array], Array],
        peaks: Iterable[tuple[float, float]],
        low: float,
        high: float,
    ) -> Self:
        """Between `low` and `high`. `peaks` are the rough centre and width of wherever the mass may be."""
        x = np.unique(np.concatenate([[low, high], *(_around(*peak, low, high) for peak in peaks)]))
        values = log_density(x)
        for _ in range(12):
            height = np.exp(np.maximum(values - values.max(), -_DEPTH))
            mass = np.diff(x) * (height[1:] + height[:-1])
            coarse = mass > _LARGEST_SHARE * mass.sum()
            if not coarse.any():
                break
            more = (x[:-1][coarse, None] + np.diff(x)[coarse, None] * [0.25, 0.5, 0.75]).ravel()
            x, order = np.unique(np.append(x, more), return_index=True)
            values = np.append(values, log_density(more))[order]
        x, values = _interpolate(x, np.maximum(values - values.max(), -_DEPTH))
        height = np.exp(values)
        cumulative = np.append(0, np.cumsum(np.diff(x) * (height[1:] + height[:-1]) / 2))
        return cls(x, height / cumulative[-1], cumulative / cumulative[-1])

    def quantile(self, share: ArrayLike) -> Array:
        return np.interp(np.asarray(share), self.cumulative, self.x)

    def above(self, value: float) -> float:
        return float(1 - np.interp(value, self.x, self.cumulative))

    def at(self, x: ArrayLike) -> Array:
        return np.interp(np.asarray(x), self.x, self.density, left=0, right=0)


def central(level: float) -> Array:
    """The shares below the lower end of a central interval, its median and its upper end."""
    return np.array([(1 - level) / 2, 0.5, (1 + level) / 2])


def normal_over(low: float, high: float) -> tuple[float, float]:
    """The mean and standard deviation of the normal distribution with 95 % between the two."""
    return (low + high) / 2, (high - low) / (2 * Z_95)


def t_density(deviation: Array, scale: Array, freedom: Array) -> Array:
    peak = 1 / (scale * np.sqrt(freedom) * beta(0.5, freedom / 2))
    return peak * (1 + (deviation / scale) ** 2 / freedom) ** (-(freedom + 1) / 2)


def weighted_quantiles(values: Array, weights: Array, shares: Array) -> Array:
    order = np.argsort(values)
    return np.interp(shares, np.cumsum(weights[order]) - weights[order] / 2, values[order])


def _around(centre: float, width: float, low: float, high: float) -> Array:
    centre = min(max(centre, low), high)
    first, last = (math.asinh((end - centre) / width) for end in (low, high))
    # The offset keeps the count of points from hanging on rounding errors.
    steps = np.arange(math.ceil(first / _STEP + 0.1), math.floor(last / _STEP - 0.1) + 1)
    return centre + width * np.sinh(_STEP * steps)


def _interpolate(x: Array, values: Array) -> tuple[Array, Array]:
    steps = np.diff(x)[:, None]
    fine = _cubic(values, np.gradient(values, x, edge_order=2), steps, _BETWEEN)
    return np.append(x[:-1, None] + steps * _BETWEEN, x[-1]), np.append(fine, values[-1])


def _cubic(values: Array, slopes: Array, steps: Array | float, t: Array) -> Array:
    """At the shares `t` of each step. Exact for a normal log density; capped, so that it cannot overshoot."""
    left, rise = values[..., :-1, None], np.diff(values)[..., None]
    leaving, arriving = slopes[..., :-1, None] * steps - rise, slopes[..., 1:, None] * steps - rise
    return left + rise * t + np.clip(t * (1 - t) * (leaving * (1 - t) - arriving * t), -1, 1)


@dataclass(frozen=True)
class Densities:
    """The distributions of several samples, tabulated one by one; None for one that has none."""

    each: Sequence[Density | None]

    def quantile(self, shares: Array) -> Array:
        return np.array([item.quantile(shares) if item else shares * np.nan for item in self.each])

    def above(self, values: Array) -> Array:
        pairs = zip(self.each, values.tolist(), strict=True)
        return np.array([item.above(value) if item else np.nan for item, value in pairs])

    def uncertainty(self) -> Array:
        return np.diff(self.quantile(ONE_SIGMA))[:, 0] / 2


@dataclass(frozen=True)
class Cumulatives:
    """The distributions of several samples, tabulated all at once. Both arrays are (samples, points)."""

    x: Array
    cumulative: Array

    @classmethod
    def tabulate(
        cls, log_density: Callable[[Array], Array], centre: Array, width: Array, low: Array, high: Array
    ) -> Self:
        """Each on a grid from `low` to `high`, fine within a few `width` of `centre`; all are (samples, 1).

        `log_density` takes and gives (samples, points).
        """
        first, last = (np.arcsinh(np.arcsinh((end - centre) / width) / 2) for end in (low, high))
        angle = first + (last - first) * np.linspace(0, 1, (_POINTS - 1) * _REFINED + 1)
        stretched = 2 * np.sinh(angle)
        x, coarse = centre + width * np.sinh(stretched), np.s_[:, ::_REFINED]
        values = log_density(np.clip(x[coarse], low, high))
        values += np.log(np.cosh(stretched[coarse]) * np.cosh(angle[coarse]))
        values = np.maximum(values - values.max(axis=1, keepdims=True), -_DEPTH)
        fine = _cubic(values, np.gradient(values, axis=1), 1.0, np.arange(_REFINED) / _REFINED)
        height = np.exp(np.column_stack([fine.reshape(len(x), -1), values[:, -1]]))
        cumulative = np.cumsum(height, axis=1) - (height + height[:, :1]) / 2
        return cls(x, cumulative / cumulative[:, -1:])

    def quantile(self, shares: Array) -> Array:
        return _interpolate_rows(np.tile(shares, (len(self.x), 1)), self.cumulative, self.x)

    def above(self, values: Array) -> Array:
        return 1 - _interpolate_rows(values[:, None], self.x, self.cumulative)[:, 0]

    def uncertainty(self) -> Array:
        return np.diff(self.quantile(ONE_SIGMA))[:, 0] / 2


def _interpolate_rows(at: Array, x: Array, y: Array) -> Array:
    """`np.interp` for each row."""
    rows = np.arange(len(x))[:, None]
    right = np.clip((x[:, None] < at[:, :, None]).sum(axis=2), 1, x.shape[1] - 1)
    step = np.maximum(x[rows, right] - x[rows, right - 1], 1e-200)
    share = np.clip((at - x[rows, right - 1]) / step, 0, 1)
    return y[rows, right - 1] + share * (y[rows, right] - y[rows, right - 1])
