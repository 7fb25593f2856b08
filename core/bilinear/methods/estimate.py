"""What every estimator takes and gives."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from calibrant.core.array_types import Floats, Mask
from calibrant.core.bilinear.algebra import Profiles, lengths
from calibrant.core.bilinear.preparation.grid import Grid
from calibrant.core.bilinear.preparation.stretches import Window
from calibrant.core.bilinear.records import Elution, Errors, Unfolded, Weights

_MOST_FOLDS = 10
_SEPARABLE = 0.02  # the least singular value of the concentrations that are left, each of unit length


class Cleaned(NamedTuple):
    """The standards on one grid, less any blank and times any weights."""

    grid: Grid
    values: Floats  # (K, I, J), zero where not present
    present: Mask
    levels: Floats  # (K, R): the concentrations, each over its highest
    blank: Floats | None = None
    scatter: dict[str, float] | None = None
    weights: Weights | None = None
    time_axis: int = 0
    windows: tuple[Window, ...] = ()

    def take(self, standards: np.ndarray) -> "Cleaned":
        return self._replace(
            values=self.values[standards], present=self.present[standards], levels=self.levels[standards]
        )

    def folds(self) -> Iterator[Mask]:
        """The standards to leave out in turn, spread over the range; none that the rest cannot do without."""
        group = np.argsort(np.lexsort(self.levels.T)) % _MOST_FOLDS
        for number in range(group.max() + 1):
            rest = self.levels[group != number] / lengths(self.levels.T)
            if len(rest) >= rest.shape[1] and np.linalg.svd(rest, compute_uv=False)[-1] > _SEPARABLE:
                yield group == number


class Measured(NamedTuple):
    """The standards as the model sees them."""

    found: Floats  # (K, R) amounts
    residual: Floats  # (K,) root mean square
    errors: Errors


class Estimate(NamedTuple):
    profiles: Profiles
    mixing: Floats  # (R, R)
    left_out: Callable[[], Floats]  # each standard's levels (K, R) without it; NaN where it cannot be spared
    measured: Measured | None = None  # from an estimator whose errors the paper's formulae do not describe
    elution: Elution | None = None
    unfolded: Unfolded | None = None
