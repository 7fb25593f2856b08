"""What a bilinear calibration stores, and what it answers."""

from typing import ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from calibrant.core.bilinear.algebra import Floats, Mask
from calibrant.core.bilinear.preparation.grid import Grid
from calibrant.core.bilinear.settings import BilinearSettings
from calibrant.core.bilinear.validation.precision import Precision
from calibrant.core.calibration import Model
from calibrant.core.predictions import Predictions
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


class BilinearPredictions(Predictions):
    standard_error: Array  # (samples, analytes)
    detection_limit: Array  # beside whatever else that sample holds
    selectivity: Array
    interferents: tuple[int, ...]  # how many were fitted in each sample
    residual: Array  # (samples,) root mean square


class Parameters(Model):
    """The fields of `BilinearModel`, for the code that predicts with them."""

    kind: ClassVar[str] = "bilinear"

    settings: BilinearSettings
    constituents: tuple[str, ...]  # the analytes first
    grid: Grid
    row_profiles: Array  # (R, I), unit length
    column_profiles: Array  # (R, J), unit length
    scales: Array  # (R,): signal for unit concentration
    mixing: Array  # (R, R): amounts times this are the components' scores; the identity except for PARAFAC
    blank: Array | None  # (I, J)
    scatter: dict[str, float]  # ridge -> the half-width masked
    converged: bool
    standards: Standards
    errors: Errors

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        count, specimens, (rows, columns) = len(self.constituents), len(self.standards.names), self.grid.shape
        shapes = [
            (self.row_profiles, (count, rows)),
            (self.column_profiles, (count, columns)),
            (self.mixing, (count, count)),
            (self.standards.stated, (specimens, count)),
            *((item, (count,)) for item in (self.scales, self.errors.felt)),
            *((item, (count,)) for item in (self.errors.relative, self.errors.constant)),
        ]
        if not (
            all(array.shape == shape and np.isfinite(array).all() for array, shape in shapes)
            and (self.blank is None or self.blank.shape == (rows, columns))
            and self.standards.found.shape == (specimens, count)
            and self.standards.residual.shape == (specimens,) == (len(self.standards.gaps),)
            and all(0 <= place <= rows * columns for gaps in self.standards.gaps for place in gaps)
            and self.analytes == self.constituents[: len(self.units)]
            and self.scales.all()
        ):
            raise ValueError("the model's arrays do not fit together")
        return self

    def present(self) -> Mask:
        """The cells (K, I, J) of each standard that were fitted."""
        switches = np.zeros((len(self.standards.gaps), np.prod(self.grid.shape) + 1), dtype=bool)
        for row, gaps in zip(switches, self.standards.gaps, strict=True):
            row[list(gaps)] = True
        return ~np.logical_xor.accumulate(switches, axis=1)[:, :-1].reshape(-1, *self.grid.shape)

    def amounts(self) -> Floats:
        """The standards' concentrations in signal units."""
        return self.standards.stated * self.scales

    def precision(self) -> Precision:
        profiles = self.row_profiles, self.column_profiles
        return Precision(self.settings.method, *profiles, self.amounts(), self.present())
