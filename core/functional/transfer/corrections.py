"""What an update adds to a pipeline: standardisation of the spectra, and slope and bias correction."""

from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from pydantic import model_validator

from calibrant.core.array_types import Floats
from calibrant.core.functional.arrays import TINY, Stored, require_shapes
from calibrant.core.record import Record

_REACH = 2  # points on each side
_RIDGE = 0.01  # of a window's mean sum of squares


class Standardisation(Record):
    """Piecewise direct standardisation (PDS; Wang, Veltkamp and Kowalski 1991).

    Each point becomes itself, plus an offset, plus a filter of its neighbours that ridge keeps small.
    """

    mean: Stored  # (points,), on the new instrument
    offset: Stored  # (points,)
    filters: Stored  # (points, window)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        shape = (self.mean.size,)
        require_shapes((self.mean, shape), (self.offset, shape), (self.filters, (*shape, 2 * _REACH + 1)))
        return self

    @classmethod
    def between(cls, new: Floats, old: Floats) -> Self:
        """From the same samples (samples, points) on both instruments."""
        mean, change = new.mean(axis=0), old - new
        near = _neighbours(new - mean).transpose(1, 0, 2)
        normal = near.mT @ near
        ridge = (_RIDGE * np.trace(normal, axis1=1, axis2=2).mean() + TINY) * np.eye(normal.shape[1])
        filters = np.linalg.solve(normal + ridge, near.mT @ change.T[..., None])[..., 0]
        return cls(mean=mean, offset=change.mean(axis=0), filters=filters)

    def apply(self, y: Floats) -> Floats:
        return y + self.offset + np.einsum("spw,pw->sp", _neighbours(y - self.mean), self.filters)


def _neighbours(y: Floats) -> Floats:
    return sliding_window_view(np.pad(y, ((0, 0), (_REACH, _REACH)), mode="edge"), 2 * _REACH + 1, axis=1)


class Line(Record):
    """The slope and bias correction of each analyte."""

    slope: Stored
    bias: Stored

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        require_shapes((self.slope, (self.bias.size,)), (self.bias, (self.bias.size,)))
        return self

    @classmethod
    def through(cls, estimate: Floats, references: Floats, with_slope: bool) -> Self:
        """By least squares on (samples, analytes)."""
        centred, slope = estimate - estimate.mean(axis=0), np.ones(estimate.shape[1])
        if with_slope:
            squares = (centred**2).sum(axis=0)
            slope = np.where(squares > 0, (centred * references).sum(axis=0) / (squares + TINY), 1)
        return cls(slope=slope, bias=(references - slope * estimate).mean(axis=0))

    def apply(self, estimate: Floats) -> Floats:
        return self.bias + self.slope * estimate

    def after(self, earlier: "Line | None") -> "Line":
        return Line(slope=self.slope * earlier.slope, bias=self.apply(earlier.bias)) if earlier else self
