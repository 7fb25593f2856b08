"""What is known of a composition before it is measured. Arrays have a row for each fit."""

from dataclasses import dataclass
from typing import Self

import numpy as np

_EDGE = 1e-14


@dataclass(frozen=True)
class BoundedPrior:
    """The paper's prior (eqs. 27 and 28): normal in v = (c − centre) / (c (1 − c)), so zero at 0 and 1."""

    centre: np.ndarray  # (fits, shares)
    width: np.ndarray  # (fits, 1), the paper's sigma_v

    def take(self, rows: np.ndarray) -> Self:
        return type(self)(self.centre[rows], self.width[rows])

    def cost(self, shares: np.ndarray) -> np.ndarray:
        """Minus the log density, up to a constant. `shares` may have further axes in front."""
        shares = np.clip(shares, _EDGE, 1 - _EDGE)
        return 0.5 * (((shares - self.centre) / (shares * (1 - shares) * self.width)) ** 2).sum(axis=-1)

    def slopes(self, shares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The gradient of the cost, and its curvature with any negative part left out."""
        shares = np.clip(shares, _EDGE, 1 - _EDGE)
        low, high = self.centre / shares, (1 - self.centre) / (1 - shares)
        v = (shares - self.centre) / (shares * (1 - shares))
        low, high = low / shares, high / (1 - shares)
        bend = np.maximum((high + low) ** 2 + 2 * v * (high / (1 - shares) - low / shares), 0)
        return v * (high + low) / self.width**2, (bend / self.width**2)[:, :, None] * np.eye(shares.shape[1])

    def may_hide_a_mode(self, cost: np.ndarray) -> np.ndarray:
        """The cost is convex while every |v| < 1/3; a point that costs less than this cannot leave that."""
        return 2 * cost * self.width[:, 0] ** 2 > 0.1

    def moments(self) -> tuple[np.ndarray, np.ndarray]:
        """The mean and standard deviation of each share on its own, (fits, shares): the paper's Fig. 1."""
        grid, density = _along_v(self.centre, self.width)
        middles, masses = (grid[1:] + grid[:-1]) / 2, (density[1:] + density[:-1]) * np.diff(grid, axis=0)
        mean = np.average(middles, axis=0, weights=masses)
        return mean, np.sqrt(np.average((middles - mean) ** 2, axis=0, weights=masses))

    def draw(self, rng: np.random.Generator, number: int) -> np.ndarray:
        """(number, shares) from the first row's prior, inside the simplex."""
        centre = self.centre[0]
        grid, density = _along_v(centre, self.width[0])
        mass = np.cumsum((density[1:] + density[:-1]) * np.diff(grid, axis=0), axis=0)
        mass = np.vstack([np.zeros(centre.size), mass / mass[-1]])
        drawn = np.empty((0, centre.size))
        while len(drawn) < number:
            tried = np.column_stack(
                [np.interp(rng.random(number), *pair) for pair in zip(mass.T, grid.T, strict=True)]
            )
            drawn = np.vstack([drawn, tried[tried.sum(axis=1) <= 1]])
        return drawn[:number]


def _along_v(centre: np.ndarray, width: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Shares at even steps of v, along a new first axis, and the density there."""
    v = width * np.linspace(-7, 7, 4001).reshape(-1, *[1] * centre.ndim)
    return 2 * centre / (1 - v + np.sqrt((1 - v) ** 2 + 4 * v * centre)), np.exp(-0.5 * (v / width) ** 2)


@dataclass(frozen=True)
class NormalPrior:
    """Normal, and cut off at the edge of the allowed range."""

    centre: np.ndarray  # (fits, shares)
    precision: np.ndarray  # (shares, shares)

    def take(self, rows: np.ndarray) -> Self:
        return type(self)(self.centre[rows], self.precision)

    def cost(self, shares: np.ndarray) -> np.ndarray:
        away = shares - self.centre
        return 0.5 * (away @ self.precision * away).sum(axis=-1)

    def slopes(self, shares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return (shares - self.centre) @ self.precision, self.precision[None]

    def may_hide_a_mode(self, cost: np.ndarray) -> np.ndarray:
        return np.zeros(cost.shape, dtype=bool)


Prior = BoundedPrior | NormalPrior


def bounded_prior(centre: np.ndarray, width: float | np.ndarray, fits: int = 1) -> BoundedPrior:
    return BoundedPrior(
        np.broadcast_to(centre, (fits, centre.shape[-1])),
        np.broadcast_to(np.reshape(width, (-1, 1)), (fits, 1)),
    )


def normal_prior(centre: np.ndarray, covariance: np.ndarray, fits: int = 1) -> NormalPrior:
    return NormalPrior(np.broadcast_to(centre, (fits, centre.size)), np.linalg.inv(covariance))
