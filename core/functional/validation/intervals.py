"""Prediction intervals: how the validation errors grow with distance and concentration, and their size."""

from typing import Self

import numpy as np
from pydantic import Field, model_validator

from calibrant.core.array_types import Floats, Mask
from calibrant.core.functional.arrays import TINY, Stored, require_shapes
from calibrant.core.record import Record

_POWERS = np.arange(0, 2.01, 0.25)
_LEAST_FOR_POWER = 15
_FAR = 3  # times an outlier limit
_LEAST_ORDINARY = 3


class Widening(Record):
    """What widens an interval beyond the estimator's own variance. Each array is (analytes,)."""

    typical: Stored  # the estimator's median relative variance: the unit of what distance adds
    power: Stored  # the variance is proportional to this power of the estimate,
    floor: Stored  # but does not fall further below this one
    validated: Stored  # (2, analytes): the range within which validation was interpolation
    growth: Stored  # the error for each unit beyond that range, as leaving out an isolated sample showed it
    freedom: float = Field(gt=0)
    multiplies: bool = False  # for curves, whose own variance knows of gaps but not of distance
    at_least_typical: bool = False  # after an update, whose spectra the estimator may never have seen

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        shape = (self.typical.size,)
        require_shapes(*((item, shape) for item in (self.typical, self.power, self.floor, self.growth)))
        require_shapes((self.validated, (2, *shape)))
        return self

    def variance(self, estimate: Floats, variance: Floats, distances: Floats) -> Floats:
        """Relative. `distances` (2, samples) are squared, so far out the interval grows in proportion."""
        away = np.hypot(1, distances.max(axis=0))[:, None] - 1
        variance = np.maximum(variance, self.typical) if self.at_least_typical else variance
        unit = variance if self.multiplies else self.typical
        return (variance + unit * away) * np.maximum(estimate / self.floor, 1) ** self.power

    def beyond(self, estimate: Floats) -> Floats:
        """The further standard deviation of an estimate outside the validated range."""
        return self.growth * _outside(estimate, self.validated)


def _outside(values: Floats, ends: Floats) -> Floats:
    return np.maximum(np.maximum(ends[0] - values, values - ends[1]), 0)


def fit_intervals(
    estimate: Floats,
    variance: Floats,
    distances: Floats,
    references: Floats,
    isolated: Mask,
    freedom: float,
    multiplies: bool = False,
) -> tuple[Floats, Widening]:
    """The standard deviation (analytes,) of an error whose relative variance is 1, and what widens it.

    Leaving out an isolated sample, such as a pure component, tests an extrapolation that the final model
    never makes. So its error counts for no more than the largest of the others'.
    """
    errors, analytes = estimate - references, references.shape[1]
    isolated = isolated if (~isolated).sum() >= _LEAST_ORDINARY else np.zeros_like(isolated)
    ordinary = ~isolated & (distances.max(axis=0) <= _FAR)
    ordinary = ordinary if ordinary.sum() >= max(_LEAST_ORDINARY, ordinary.size / 2) else ~isolated
    validated = np.array([references[~isolated].min(axis=0), references[~isolated].max(axis=0)])
    gaps = _outside(references, validated)
    floor = np.maximum(np.quantile(references, 0.1, axis=0), 0.1 * np.abs(references).mean(axis=0))
    flat = Widening(
        typical=np.median(variance, axis=0),
        power=np.zeros(analytes),
        floor=floor,
        validated=validated,
        growth=np.abs(errors * gaps).sum(axis=0) / ((gaps**2).sum(axis=0) + TINY),
        freedom=freedom,
        multiplies=multiplies,
    )
    squares = errors**2 / flat.variance(estimate, variance, distances)
    may_grow = (references.min(axis=0) >= 0) & (freedom >= _LEAST_FOR_POWER)
    sizes = np.maximum(estimate / floor, 1)
    widening = flat.replace(power=np.where(may_grow, _likeliest_power(squares[ordinary], sizes[ordinary]), 0))
    squares /= sizes**widening.power
    return np.sqrt(np.minimum(squares, squares[ordinary].max(axis=0)).mean(axis=0)), widening


def rescaled(
    old: Widening | None,
    estimate: Floats,
    variance: Floats,
    distances: Floats,
    references: Floats,
    freedom: float,
) -> tuple[Floats, Widening]:
    """As `fit_intervals`, from new samples too few to show how the errors grow: that is kept."""
    old = (
        old
        or fit_intervals(estimate, variance, distances, references, np.zeros(len(estimate), bool), freedom)[1]
    )
    widening = old.replace(typical=np.median(variance, axis=0), freedom=freedom, at_least_typical=True)
    squares = (estimate - references) ** 2 / widening.variance(estimate, variance, distances)
    return np.sqrt(squares.mean(axis=0)), widening


def _likeliest_power(squares: Floats, sizes: Floats) -> Floats:
    """By Akaike's criterion, with a mild preference for small powers."""
    powers = _POWERS[:, None]
    fit = len(squares) * np.log((squares / sizes ** powers[..., None]).mean(axis=1) + TINY)
    return _POWERS[(fit + powers * np.log(sizes).sum(axis=0) + 2 * (powers > 0) + powers**2).argmin(axis=0)]
