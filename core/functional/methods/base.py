"""What every estimator is handed, and what it hands back."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Protocol, Self

import numpy as np

from calibrant.core.errors import SettingsError
from calibrant.core.functional.arrays import Floats, Integers, Mask
from calibrant.core.functional.preprocessing.steps import Preprocessor
from calibrant.core.methods import Method


class MethodSettings(Protocol):
    """What estimators read of `FunctionalSettings`, which imports their table."""

    method: str
    basis: int | None
    smoothing: float | None
    shrinkage: float | None
    components: int | None
    closed: Any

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
    rank: Integers
    replicate: Integers
    folds: Integers
    validation: str  # in words
    preprocessor: Preprocessor
    raw: Floats  # on the preprocessor's axis
    y: Floats  # preprocessed, on `x`; NaN only where `measured` is set
    measured: tuple[Floats, Floats] | None  # axis and values, where spectra are used at their own points
    warnings: tuple[str, ...]

    @cached_property
    def x(self) -> Floats:
        return self.preprocessor.axis

    @property
    def smallest_training_set(self) -> int:
        """How many different samples the smallest training fold has."""
        first = np.unique(self.replicate, return_index=True)[1]
        return int(first.size - np.bincount(self.folds[first]).max())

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


@dataclass(frozen=True, kw_only=True)
class SpectralMethod(Method[Callable[[TrainingSet], Any]]):
    """An entry of `METHODS`. The settings that `fit` gets hold the best option of `cross_validate`."""

    cross_validate: Callable[[TrainingSet], CrossValidation]
    hint: str = ""  # follows the label in the list of choices
    smooth: bool = False  # it fits splines, so spectra need not share a grid
    jackknife: bool = False  # leaving out one sample is a cheap update

    @property
    def curves(self) -> bool:
        """Whether it fits a curve to each analyte, all at once. Only those can hold a total."""
        return "closed" in self.settings
