"""The readings of a batch of samples, as arrays."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from calibrant.core.record import Array


@dataclass(frozen=True)
class Replicates:
    """`values` holds the first sample's readings, then the second's, and so on. Each has at least one."""

    values: Array
    count: np.ndarray  # (samples,)

    @classmethod
    def singles(cls, values: Array) -> Self:
        return cls(values, np.ones(values.size, dtype=int))

    @classmethod
    def of_one(cls, values: Array) -> Self:
        return cls(values, np.array([values.size]))

    @cached_property
    def _starts(self) -> np.ndarray:
        return np.cumsum(self.count) - self.count

    @cached_property
    def mean(self) -> Array:
        return np.add.reduceat(self.values, self._starts) / self.count

    @cached_property
    def scatter(self) -> Array:
        """The sum of squares about the mean."""
        return np.add.reduceat((self.values - np.repeat(self.mean, self.count)) ** 2, self._starts)

    def take(self, samples: np.ndarray) -> "Replicates":
        count = self.count[samples]
        shifts = np.repeat(self._starts[samples] - (np.cumsum(count) - count), count)
        return Replicates(self.values[shifts + np.arange(shifts.size)], count)

    def __iter__(self) -> Iterator[Array]:
        return iter(np.split(self.values, self._starts[1:]))
