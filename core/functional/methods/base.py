"""What every estimator is handed, and what it hands back."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Protocol, Self

import numpy as np

from calibrant.core.array_types import Floats, Indices, Mask
from calibrant.core.errors import SettingsError
from calibrant.core.functional.preprocessing.steps import Preprocessor
from calibrant.core.methods import Method

LARGEST_BLOCK = 16  # a larger fold is quicker refitted than taken out of the hat matrix


class MethodSettings(Protocol):
    """What estimators read of `FunctionalSettings`, which imports their table."""

    @property
    def basis(self) -> int | None: ...
    @property
    def smoothing(self) -> float | None: ...
    @property
    def shrinkage(self) -> float | None: ...
    @property
    def components(self) -> int | None: ...
    @property
    def closed(self) -> str: ...
    @property
    def predictor(self) -> str: ...
    @property
    def method(self) -> str: ...
    def replace(self, **changes: Any) -> Self: ...


class CrossValidation(NamedTuple):
    """What each option of a method, simplest first, gave for the samples while they were left out."""

    options: list[dict[str, float]]  # settings
    estimate: Floats  # (options, samples, analytes)
    variance: Floats  # of the error, up to a factor for each analyte
    nested: bool = False  # the options are 1, 2, ... components


@dataclass(frozen=True)
class TrainingSet:
    """The standards after one preprocessing, split into folds."""

    settings: MethodSettings
    analytes: tuple[str, ...]
    rows: Mask  # of the standards
    references: Floats  # (samples, analytes)
    rank: Indices
    replicate: Indices
    emphasis: Floats  # (samples,): how much each one's error counts when `auto` weighs its members
    isolated: Mask  # far from all others in a reference value
    folds: Indices
    validation: str  # in words
    preprocessor: Preprocessor
    raw: Floats  # on the preprocessor's axis
    y: Floats  # preprocessed, on `x`; NaN only where `measured` is set
    measured: tuple[Floats, Floats] | None  # axis and values, where spectra are used at their own points
    warnings: tuple[str, ...]

    @cached_property
    def x(self) -> Floats:
        return self.preprocessor.axis

    @cached_property
    def by_fold(self) -> tuple[Indices, Indices]:
        """The rows in the order of their folds, and where each fold starts among them."""
        return np.argsort(self.folds, kind="stable"), np.append(0, np.bincount(self.folds).cumsum()[:-1])

    @property
    def smallest_training_set(self) -> int:
        """How many different samples the smallest training fold has."""
        first = np.unique(self.replicate, return_index=True)[1]
        return int(first.size - np.bincount(self.folds[first]).max())

    def one_of_each(self, rows: Mask, most: int | None = None) -> Indices:
        """One spectrum of each sample among `rows`, or an even selection of `most`.

        Replicates share the error of their reference value, which would pass for an absence of noise.
        """
        order = np.argsort(self.rank)
        order = order[rows[order]]
        return evenly(order[np.unique(self.replicate[order], return_index=True)[1]], most)

    def splits(self, most: int | None = None) -> Iterator[tuple[Floats, Mask]]:
        """All spectra, and masks (folds, samples) of those left out. MSC is fitted without them."""
        folds = self.folds if most is None else self.folds % most
        held = np.arange(folds.max() + 1)[:, None] == folds
        if not self.preprocessor.learns:
            yield self.y, held
            return
        for mask in held:
            y = self.preprocessor.fitted(self.raw[~mask]).apply(self.raw)
            if not np.isfinite(y).all():
                raise SettingsError({"preprocess": "MSC needs spectra of one general shape. Try SNV."})
            yield y, mask[None]


def evenly(rows: Indices, most: int | None) -> Indices:
    return rows[np.linspace(0, rows.size - 1, min(rows.size, most or rows.size)).round().astype(int)]


@dataclass(frozen=True, kw_only=True)
class SpectralMethod(Method[Callable[[TrainingSet], Any]]):
    """An entry of `METHODS`. The settings that `fit` gets hold the best option of `cross_validate`."""

    cross_validate: Callable[[TrainingSet], CrossValidation]
    hint: str = ""  # follows the label in the list of choices
    smooth: bool = False  # it fits splines, so spectra need not share a grid
    slow: bool = False  # too slow to fit unasked, for a comparison
    jackknife: bool = False  # leaving out one sample is a cheap update

    @property
    def curves(self) -> bool:
        """Whether it fits a curve to each analyte, all at once. Only those can hold a total."""
        return "closed" in self.settings
