"""Regression on latent scores: the model that PLS and PCR share."""

from collections.abc import Callable
from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from calibrant.core.array_types import Floats, Mask
from calibrant.core.errors import SettingsError
from calibrant.core.functional.arrays import Stored, require_shapes
from calibrant.core.functional.methods.base import CrossValidation, TrainingSet
from calibrant.core.record import Record

_MOST_TRIED = 25


class LatentRegression(Record):
    kind: Literal["latent"] = "latent"
    mean: Stored  # (points,)
    rotation: Stored  # (components, points): gives scores that are orthonormal over the calibration
    slopes: Stored  # (components,)
    intercept: float

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        shape = (self.slopes.size, self.mean.size)
        require_shapes((self.mean, shape[1:]), (self.rotation, shape), (self.slopes, shape[:1]))
        return self

    @property
    def shape(self) -> tuple[int, int]:
        return 1, self.mean.size

    def coefficients(self) -> Floats:
        return (self.slopes @ self.rotation)[None]

    def estimate(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        scores = (y - self.mean) @ self.rotation.T
        return (self.intercept + scores @ self.slopes)[:, None], 1 + (scores**2).sum(axis=1, keepdims=True)


def component_limit(training: TrainingSet) -> int:
    """What the smallest training fold can carry; also checks the number asked for."""
    limit = max(min(training.smallest_training_set - 1, training.x.size), 1)
    if (training.settings.components or 0) > limit:
        cause = f"the smallest training fold has {training.smallest_training_set} different samples"
        cause = f"there are {limit} wavelengths" if limit == training.x.size else cause
        raise SettingsError({"components": f"At most {limit} here: {cause}."})
    return limit


def by_components(
    training: TrainingSet, held_out: Callable[[Floats, Floats, Mask, int], tuple[Floats, Floats]]
) -> CrossValidation:
    """Every number of components up to the limit."""
    most = max(min(component_limit(training), _MOST_TRIED), training.settings.components or 0)
    estimate, leverage = np.sum(
        [held_out(y, training.references[:, 0], held, most) for y, held in training.splits()], axis=0
    )
    options: list[dict[str, float]] = [{"components": number} for number in range(1, most + 1)]
    return CrossValidation(options, estimate[..., None], 1 + leverage[..., None], nested=True)
