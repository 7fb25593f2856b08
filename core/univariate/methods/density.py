"""A distribution of one variable, tabulated from its log density."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from calibrant.core.record import Array

Z_95 = 1.959964
_STEP = 0.3  # in widths, near a peak; the steps grow geometrically away from it
_LARGEST_SHARE = 0.16  # of the probability between two computed points
_DEPTH = 60.0  # of the log density that is kept, below its peak
_BETWEEN = np.arange(12) / 12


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
    """By cubics, which are exact for a normal distribution's log density; capped, so that none overshoots."""
    steps, slopes = np.diff(x)[:, None], np.gradient(values, x, edge_order=2)
    left, right, t = values[:-1, None], values[1:, None], _BETWEEN
    rise = right - left
    bulge = (
        t * (1 - t) * ((slopes[:-1, None] * steps - rise) * (1 - t) - (slopes[1:, None] * steps - rise) * t)
    )
    fine = left + rise * t + np.clip(bulge, -1, 1)
    return np.append(x[:-1, None] + steps * t, x[-1]), np.append(fine, values[-1])
