"""The parts of a stored bilinear calibration."""

from collections.abc import Sequence
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from calibrant.core.array_types import Mask
from calibrant.core.functional import FunctionalModel
from calibrant.core.record import Array, Record


class Errors(Record):
    """What the standards showed of the errors, in signal units. Arrays have a value for each constituent."""

    variance: float = Field(gt=0)  # of a cell, with the blank's noise
    dof: float = Field(gt=0)
    blank_share: float = Field(ge=0, lt=1)  # of that variance
    symptoms: tuple[str, ...]  # how the residuals depart from white noise
    felt: Array  # the variance of the white noise that would disturb a prediction as much
    felt_dof: float = Field(ge=0)
    relative: Array  # these three: see `Spread`
    constant: Array
    spread_dof: float = Field(gt=0)
    structure: float = Field(ge=0)  # the size of a typical standard's largest pattern that is not noise
    structure_share: float = Field(ge=0)  # the same in the stronger standards, as a share of their size


class Standards(Record):
    names: tuple[str, ...]
    stated: Array  # (K, R) concentrations
    found: Array  # (K, R), predicted back
    residual: Array  # (K,) root mean square
    # For each standard, the positions in its flattened matrix at which runs of missing cells start and end.
    gaps: tuple[tuple[int, ...], ...]


def to_gaps(present: Mask) -> tuple[int, ...]:
    return tuple(np.flatnonzero(np.diff(present.ravel(), prepend=True, append=True)).tolist())


def from_gaps(gaps: Sequence[tuple[int, ...]], shape: tuple[int, int]) -> Mask:
    """The cells (K, I, J) present, from `to_gaps` of each matrix."""
    switches = np.zeros((len(gaps), shape[0] * shape[1] + 1), dtype=bool)
    for row, places in zip(switches, gaps, strict=True):
        row[list(places)] = True
    return ~np.logical_xor.accumulate(switches, axis=1)[:, :-1].reshape(-1, *shape)


class Weights(Record):
    """For each row and column, the usual variance over its own, and at most 1."""

    rows: Array
    columns: Array

    def factors(self) -> Array:
        """(I, J): what evens out the noise of a matrix that is multiplied by it."""
        return np.sqrt(np.outer(self.rows, self.columns))


class Stretch(Record):
    """A part of the run that is fitted on its own. Sizes are in signal units."""

    start: int = Field(ge=0)  # positions on the time axis
    stop: int
    members: tuple[int, ...] = Field(min_length=1)  # the constituents that elute in it
    degree: int = Field(ge=0, le=3)  # of the baseline
    variance: float = Field(gt=0)  # of a cell's white noise
    freedom: tuple[float, float, float]  # how much the standards' peaks vary: see `Freedom`
    # The largest pattern that a standard leaves, as a size and as a share of its signal: first in all of its
    # residual, then in the part that lies outside the analytes' spectra.
    pattern: tuple[float, float]
    pattern_share: tuple[float, float]


class Elution(Record):
    """How the peaks of a chromatogram are aligned."""

    axis: Literal[0, 1]  # time runs down the rows, or along the columns
    stretches: tuple[Stretch, ...] = Field(min_length=1)
    shifts: Array  # (K, R): of each standard's peaks, in the axis' unit; NaN where the constituent is absent
    widths: Array  # (K, R): over the usual width
    free_shapes: bool = False  # a sample's peaks are resolved by MCR-ALS


class Unfolded(Record):
    """A regression on the N cells that all standards have, through their first A principal components.

    Concentrations are shares of each constituent's highest.
    """

    gaps: tuple[int, ...]  # see `to_gaps`
    mean: Array  # (N,)
    basis: Array  # (A, N), orthonormal: what the standards span
    latent: int = Field(ge=1)  # how much of the basis a sample is fitted with, beside interferents
    scores: Array  # (K, A), of the standards
    coefficients: Array  # (models, R, A): first the one that is used, then those of single numbers of factors
    offsets: Array  # (R,): the concentrations at the mean
    variances: (
        Array  # (2, R): of a prediction; a constant, and a part for its squared distance from any standard
    )
    usual_distance: float = Field(ge=0)
    dof: float = Field(gt=0)
    residual: float = Field(gt=0)  # the largest usual pattern in the residual of a standard left out
    combined: FunctionalModel | None = None  # answers in its place for samples without interferents

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        size, analytes = len(self.basis), self.offsets.size
        shapes = self.basis.shape, self.scores.shape[1:], self.coefficients.shape[1:], self.variances.shape
        if shapes != ((size, self.mean.size), (size,), (analytes, size), (2, analytes)) or self.latent > size:
            raise ValueError("the regression's arrays do not fit together")
        return self
