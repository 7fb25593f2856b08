"""What is known of an unknown before it is measured: p(x) in eq. 11."""

import math
from dataclasses import dataclass

import numpy as np

from calibrant.core.record import Array
from calibrant.core.univariate.methods.density import normal_over

_FADE = 0.25  # the weak prior is even from zero to the top standard, and halves this share of that beyond


@dataclass(frozen=True)
class Population:
    """`low` and `high` are the stated range; for the weak and the positive shape, that of the standards."""

    shape: str
    low: float
    high: float

    @property
    def is_weak(self) -> bool:
        return self.shape in ("weak", "positive")

    @property
    def has_range(self) -> bool:
        return self.shape in ("uniform", "normal", "lognormal")

    def support(self, centre: Array, width: Array, start: float, end: float) -> tuple[Array, Array]:
        """The stretch to tabulate for results near `centre`, given standards from `start` to `end`."""
        # A flat prior needs ends, since a slope near zero fits any concentration, however faintly.
        low, high = np.minimum(start, centre), np.maximum(end, centre)
        margin = np.maximum(2 * (high - low), np.minimum(30 * width, 100 * (high - low)))
        low, high = low - margin, high + margin
        if self.shape == "uniform":
            return np.full_like(low, self.low), np.full_like(high, self.high)
        if self.shape in ("normal", "lognormal"):
            span = self.high - self.low
            low, high = np.minimum(low, self.low - span), np.maximum(high, self.high + span)
        return (np.maximum(low, 0.0) if self.shape in ("positive", "lognormal") else low), high

    def peaks(self) -> list[tuple[float, float]]:
        if self.shape == "lognormal":
            return [(self.low, min(self.low, self.high - self.low) / 4), normal_over(self.low, self.high)]
        return [normal_over(self.low, self.high)] if self.shape == "normal" else []

    def log_density(self, x: Array) -> Array:
        """Up to a constant, within the support."""
        if self.shape == "normal":
            mean, spread = normal_over(self.low, self.high)
            return -(((x - mean) / spread) ** 2) / 2
        if self.shape == "lognormal":
            mean, spread = normal_over(math.log(self.low), math.log(self.high))
            log_x = np.log(np.maximum(x, 1e-9 * self.low))
            return -(((log_x - mean) / spread) ** 2) / 2 - log_x
        if self.is_weak:
            low, high = min(self.low, 0.0), max(self.high, 0.0)
            outside = np.maximum(np.maximum(low - x, x - high), 0)
            return -np.log1p((outside / (_FADE * (high - low))) ** 2)
        return np.zeros(x.shape)
