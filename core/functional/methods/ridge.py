"""Ridge regression: least squares with a penalty on the regression vector (Hoerl and Kennard 1970)."""

import numpy as np

from calibrant.core.array_types import Floats
from calibrant.core.functional.arrays import TINY
from calibrant.core.functional.methods.base import CrossValidation, SpectralMethod, TrainingSet
from calibrant.core.functional.methods.latent import LatentRegression
from calibrant.core.functional.pca import principal_axes
from calibrant.core.methods import Colour

_SHRINKAGES = 10.0 ** np.arange(2, -9.5, -0.5)  # the steadiest first
_LEVERAGE_AXES = 30  # more would swell the model file, and hardly move the interval


def _ridges(y: Floats, values: Floats, shrinkages: Floats) -> list[LatentRegression]:
    """A model for each shrinkage, from one decomposition."""
    mean = y.mean(axis=0)
    squares, axes = principal_axes(y - mean, min(y.shape))
    moments = axes @ ((values - values.mean()) @ (y - mean))
    models = []
    for shrinkage in shrinkages:
        sizes = np.sqrt(squares + shrinkage * squares.sum() / max(squares.size, 1))
        rotation, slopes = axes / sizes[:, None], moments / sizes
        if slopes.size > _LEVERAGE_AXES:  # the minor axes become one: that of their share of the estimate
            minor = slopes[_LEVERAGE_AXES:]
            length = np.linalg.norm(minor) + TINY
            rotation = np.vstack([rotation[:_LEVERAGE_AXES], minor @ rotation[_LEVERAGE_AXES:] / length])
            slopes = np.append(slopes[:_LEVERAGE_AXES], length)
        models.append(LatentRegression(mean=mean, rotation=rotation, slopes=slopes, intercept=values.mean()))
    return models


def cross_validate(training: TrainingSet) -> CrossValidation:
    given = training.settings.shrinkage
    shrinkages = _SHRINKAGES if given is None else np.array([given])
    estimate, variance = np.empty((2, shrinkages.size, *training.references.shape))
    for y, masks in training.splits():
        for held in masks:
            for place, model in enumerate(_ridges(y[~held], training.references[~held, 0], shrinkages)):
                estimate[place, held], variance[place, held] = model.estimate(training.x, y[held])
    return CrossValidation([{"shrinkage": float(size)} for size in shrinkages], estimate, variance)


def fit(training: TrainingSet) -> LatentRegression:
    return _ridges(training.y, training.references[:, 0], np.array([training.settings.shrinkage]))[0]


METHOD = SpectralMethod(
    "ridge", "Ridge regression", fit, Colour.RED, ("shrinkage",), cross_validate=cross_validate
)
