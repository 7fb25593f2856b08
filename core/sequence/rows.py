"""A compound's readings gathered into results: one an injection, or one a group of wells."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from calibrant.core.array_types import Mask
from calibrant.core.io.sequences import Compound
from calibrant.core.record import Array


class Rows:
    """The results of one compound in the order of injection, while their flags are being gathered.

    A reading that is `unused` stays out of its group's mean, unless the group has no other.
    """

    def __init__(self, compound: Compound, unused: Mask) -> None:
        numbers, first, self.row_of = np.unique(compound.injections, return_index=True, return_inverse=True)
        self.injections = numbers.astype(float)
        self.samples = tuple(compound.samples[place] for place in first)
        self.types = np.array(compound.types)[first]
        self.nominal = compound.nominal[first]
        read = np.isfinite(compound.response)
        self.counted = read & (~unused | ~self.any(read & ~unused)[self.row_of])
        self.response = self.mean(compound.response)
        self.flags: list[list[str]] = [[] for _ in numbers]

    def any(self, readings: ArrayLike) -> Mask:
        """For each result, whether any of its readings is so."""
        return np.bincount(self.row_of, np.asarray(readings)) > 0

    def all(self, readings: Mask) -> Mask:
        return ~self.any(~readings)

    def mean(self, values: Array) -> Array:
        """Over the readings that count; over all of them for a result that has none."""
        taken = (self.counted | ~self.any(self.counted)[self.row_of]) & np.isfinite(values)
        sizes = np.bincount(self.row_of, taken)
        return np.bincount(self.row_of, np.where(taken, values, 0)) / np.where(sizes, sizes, np.nan)

    def flag(self, where: Mask, flag: str) -> None:
        for row in np.flatnonzero(where):
            self.add(int(row), [flag])

    def add(self, row: int, flags: Iterable[str]) -> None:
        self.flags[row] += [flag for flag in flags if flag not in self.flags[row]]

    def names(self, where: Mask) -> list[str]:
        """For a message: with the number of the injection, where the name alone would not tell."""
        named = ((self.samples[row], self.injections[row]) for row in np.flatnonzero(where))
        return [
            f"{name} (no. {number:.0f})" if name.isdigit() or self.samples.count(name) > 1 else name
            for name, number in named
        ]
