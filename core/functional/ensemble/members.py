"""The fitted ensemble and its members, as the model file holds them."""

from functools import cached_property
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from calibrant.core.array_types import Floats, Mask
from calibrant.core.functional.arrays import TINY, Stored, require_shapes
from calibrant.core.functional.methods.gp import Kernel
from calibrant.core.functional.preprocessing.grids import binned, binning
from calibrant.core.functional.preprocessing.steps import Preprocessor
from calibrant.core.record import Record

_NEIGHBOUR_SCORES = 12
_BATCH = 500
_NUDGED_CELLS = 1_500_000  # beyond this, neighbouring points are nudged together


class Linear(Record):
    kind: Literal["linear"] = "linear"
    coefficients: Stored  # (points,)
    intercept: float

    def require_points(self, points: int) -> None:
        require_shapes((self.coefficients, (points,)))

    def estimate(self, y: Floats) -> Floats:
        return self.intercept + y @ self.coefficients


class _OnScores(Record):
    """A model on the principal scores of the binned spectra."""

    mean: Stored  # (bins,)
    rotation: Stored  # (scores, bins): gives scores of unit variance
    scores: Stored  # (samples, scores)
    targets: Stored  # (samples,)

    def require_points(self, points: int) -> None:
        bins, size = min(self.mean.size, points), self.rotation.size // max(self.mean.size, 1)
        require_shapes((self.mean, (bins,)), (self.rotation, (size, bins)))
        require_shapes((self.scores, (self.targets.size, size)), (self.targets, (self.targets.size,)))

    def project(self, y: Floats) -> Floats:
        return (binned(y, binning(y.shape[1], self.mean.size)) - self.mean) @ self.rotation.T


class Process(_OnScores):
    """The mean of a Gaussian process. Its `targets` are the dual coefficients."""

    kind: Literal["process"] = "process"
    centre: float
    decline: Stored  # (scores,)
    logs: Stored  # see `Kernel.of`

    def require_points(self, points: int) -> None:
        super().require_points(points)
        size = len(self.rotation)
        require_shapes((self.decline, (size,)), (self.logs, (int(np.clip(self.logs.size, 5, size + 4)),)))

    def estimate(self, y: Floats) -> Floats:
        kernel = Kernel.of(self.logs, self.decline)
        return self.centre + kernel.smoothed(self.project(y), self.scores, self.targets)


class Local(_OnScores):
    """Locally weighted regression (Næs, Isaksson and Kowalski 1990). Its `targets` are the references."""

    kind: Literal["local"] = "local"
    neighbours: int = Field(ge=1)
    penalty: float = Field(gt=0)

    def estimate(self, y: Floats) -> Floats:
        return self.around(self.project(y), self.targets[:, None], np.array([self.penalty]))[0, 0]

    def around(self, scores: Floats, values: Floats, penalties: Floats, hidden: Mask | None = None) -> Floats:
        """Estimates (analytes, penalties, spectra). `hidden` (spectra, samples) marks those not to use."""
        known, asked = (np.column_stack([np.ones(len(item)), item]) for item in (self.scores, scores))
        size, near = known.shape[1], self.scores[:, :_NEIGHBOUR_SCORES]
        products = (known[:, :, None] * known[:, None]).reshape(len(known), -1)
        last, found = (
            min(self.neighbours, len(known)) - 1,
            np.empty((values.shape[1], penalties.size, len(scores))),
        )
        for start in range(0, len(scores), _BATCH):
            rows = slice(start, start + _BATCH)
            own = scores[rows, :_NEIGHBOUR_SCORES]
            squares = np.maximum(np.vecdot(own, own)[:, None] + np.vecdot(near, near) - 2 * own @ near.T, 0)
            if hidden is not None:
                squares[hidden[rows]] = np.inf
            with np.errstate(invalid="ignore"):
                reach = squares / (np.partition(squares, last, axis=1)[:, last, None] + 1e-12)
            reach = np.fmin(reach, 4)
            closeness = np.maximum(1 - 0.9 * reach * np.sqrt(reach), 0)
            weights = closeness * closeness * closeness  # Cleveland's tricube
            normal = (weights @ products).reshape(-1, size, size)
            for place, penalty in enumerate(penalties):
                ridge = np.diag([1e-12, *[penalty] * (size - 1)])
                pull = np.linalg.solve(normal + ridge, asked[rows, :, None])[..., 0]
                found[:, place, rows] = ((weights * (pull @ known.T)) @ values).T
        return found


class Member(Record):
    """One method after one preprocessing. Linear models of many ranges have been averaged into one."""

    label: str  # of the method
    preprocessing: int = Field(ge=0)  # its place in `Ensemble.preprocessors`
    weight: float = Field(gt=0)
    model: Annotated[Linear | Process | Local, Field(discriminator="kind")]


class Ensemble(Record):
    """Unlike other estimators it takes spectra as measured, and preprocesses them in several ways."""

    kind: Literal["ensemble"] = "ensemble"
    preprocessors: tuple[Preprocessor, ...] = Field(min_length=1)
    members: tuple[Member, ...] = Field(min_length=1)
    models: int  # how many were validated
    usage: Stored  # (points,): the share of the weight whose models use each wavelength
    mean: Stored  # the mean spectrum as measured
    error: float = Field(gt=0)  # in validation

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        require_shapes((self.usage, (self.usage.size,)))
        for preprocessor in self.preprocessors:
            require_shapes((self.usage, preprocessor.axis.shape), (self.mean, preprocessor.x.shape))
            if preprocessor.learns and preprocessor.reference is None:
                raise ValueError("MSC lacks its reference")
        for member in self.members:
            member.model.require_points(self.usage.size)
            if member.preprocessing >= len(self.preprocessors):
                raise ValueError("a member's preprocessing is missing")
        return self

    @property
    def shape(self) -> tuple[int, int]:
        return 1, self.usage.size

    @property
    def linear(self) -> list[Member]:
        return [member for member in self.members if isinstance(member.model, Linear)]

    @property
    def linear_share(self) -> float:
        return sum(member.weight for member in self.linear)

    def estimate(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        """The relative variance grows where the members disagree, as they do on unfamiliar spectra."""
        mean, spread = combined(*self._estimates(y, list(self.members)))
        return mean[:, None], 1 + spread[:, None] / self.error**2

    def _estimates(self, y: Floats, members: list[Member]) -> tuple[Floats, Floats]:
        estimates = np.empty((len(members), len(y)))
        for place in {member.preprocessing for member in members}:
            treated = self.preprocessors[place].apply(y)
            for row, member in enumerate(members):
                if member.preprocessing == place:
                    estimates[row] = member.model.estimate(treated)
        return estimates, np.array([[member.weight] for member in members])

    @cached_property
    def regression_vector(self) -> Floats:
        """How the linear members' estimate moves with each point of the spectrum as measured.

        SNV and the baseline are not linear, so this is the slope at the mean spectrum.
        """
        points, step = self.mean.size, 1e-6 * np.abs(self.mean).max() + TINY
        bins = binning(points, max(_NUDGED_CELLS // points, 100))
        nudges = np.eye(points) if bins is None else bins.T
        spectra = self.mean + step * np.vstack([np.zeros(points), nudges])
        with np.errstate(invalid="ignore"):
            moved = combined(*self._estimates(spectra, self.linear))[0]
        return np.nan_to_num((moved[1:] - moved[0]) / step) @ nudges * points / len(nudges)

    def coefficients(self) -> Floats:
        return self.regression_vector[None]


def combined(estimates: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """The weighted mean of the rows, and their weighted variance about it."""
    weights = weights / weights.sum(axis=0)
    mean = (weights * estimates).sum(axis=0)
    return mean, (weights * (estimates - mean) ** 2).sum(axis=0)
