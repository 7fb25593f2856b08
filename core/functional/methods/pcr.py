"""Principal component regression (PCR)."""

from functools import partial

import numpy as np

from calibrant.core.array_types import Floats, Mask
from calibrant.core.functional.methods.base import SpectralMethod, TrainingSet
from calibrant.core.functional.methods.latent import LatentRegression, by_components
from calibrant.core.functional.pca import principal_axes
from calibrant.core.methods import Colour


def pcr_held_out(y: Floats, values: Floats, held: Mask, components: int) -> tuple[Floats, Floats]:
    estimate, leverage = np.zeros((2, components, len(y)))
    for mask in held:
        model = fit_pcr(y[~mask], values[~mask], components)
        own = model.rotation @ (y[mask] - model.mean).T
        spent = ((0, components - len(own)), (0, 0))
        estimate[:, mask] = model.intercept + np.cumsum(np.pad(own * model.slopes[:, None], spent), axis=0)
        leverage[:, mask] = np.cumsum(np.pad(own**2, spent), axis=0)
    return estimate, leverage


def fit_pcr(y: Floats, values: Floats, components: int) -> LatentRegression:
    centred = y - y.mean(axis=0)
    squares, axes = principal_axes(centred, components)
    rotation = axes / np.sqrt(squares)[:, None]
    slopes = rotation @ ((values - values.mean()) @ centred)
    return LatentRegression(mean=y.mean(axis=0), rotation=rotation, slopes=slopes, intercept=values.mean())


def fit(training: TrainingSet) -> LatentRegression:
    assert training.settings.components
    return fit_pcr(training.y, training.references[:, 0], training.settings.components)


METHOD = SpectralMethod(
    "pcr",
    "PCR",
    fit,
    Colour.BROWN,
    ("components",),
    cross_validate=partial(by_components, held_out=pcr_held_out),
)
