"""Interval PLS: wavelength selection inside the validation folds (after Nørgaard et al. 2000)."""

from typing import NamedTuple

import numpy as np

from calibrant.core.array_types import Floats, Indices
from calibrant.core.functional.methods.base import CrossValidation, SpectralMethod, TrainingSet
from calibrant.core.functional.methods.latent import LatentRegression
from calibrant.core.functional.methods.pls import fit_pls, pls_held_out
from calibrant.core.functional.preprocessing.grids import windows
from calibrant.core.methods import Colour

_INTERVALS = 16
_LEAST_POINTS = 3
_UNIONS = (1, 2, 3, 5, 8, 12)  # how many of the best intervals are tried together, besides all of them
_MOST_COMPONENTS = 15
_INNER_FOLDS = 5


class Selection(NamedTuple):
    intervals: list[slice]
    errors: Floats  # the RMSECV of PLS on each alone
    whole: float  # on all
    kept: np.ndarray  # a mask of the points
    components: int


def _least_error(y: Floats, values: Floats, folds: Indices) -> tuple[float, int]:
    held = np.unique(folds)[:, None] == folds
    most = int(np.clip((~held).sum(axis=1).min() - 1, 1, min(_MOST_COMPONENTS, y.shape[1])))
    errors = np.sqrt(((pls_held_out(y, values, held, most)[0] - values) ** 2).mean(axis=1))
    components = int((errors <= 1.02 * errors.min()).argmax())
    return float(errors[components]), components + 1


def select(y: Floats, values: Floats, replicate: Indices) -> Selection:
    """Ranks equal intervals by their own error, and keeps as many of the best as validate best together."""
    folds = np.unique(replicate, return_inverse=True)[1] % _INNER_FOLDS
    intervals = windows(y.shape[1], max(min(_INTERVALS, y.shape[1] // _LEAST_POINTS), 1))
    errors = np.array([_least_error(y[:, interval], values, folds)[0] for interval in intervals])
    place = np.full(y.shape[1], len(intervals))
    for interval, rank in zip(intervals, errors.argsort().argsort(), strict=True):
        place[interval] = np.minimum(place[interval], rank)
    sizes = [*(size for size in _UNIONS if size < len(intervals)), len(intervals)]
    found = [_least_error(y[:, place < size], values, folds) for size in sizes]
    best = int(np.argmin([error for error, _ in found]))
    return Selection(intervals, errors, found[-1][0], place < sizes[best], found[best][1])


def _fit(y: Floats, values: Floats, replicate: Indices) -> LatentRegression:
    *_, kept, components = select(y, values, replicate)
    model = fit_pls(y[:, kept], values, components)
    rotation = np.zeros((len(model.rotation), y.shape[1]))
    rotation[:, kept] = model.rotation
    return model.replace(mean=y.mean(axis=0), rotation=rotation)


def cross_validate(training: TrainingSet) -> CrossValidation:
    estimate, variance = np.empty((2, *training.references.shape))
    for y, masks in training.splits():
        for held in masks:
            model = _fit(y[~held], training.references[~held, 0], training.replicate[~held])
            estimate[held], variance[held] = model.estimate(training.x, y[held])
    return CrossValidation([{}], estimate[None], variance[None])


def fit(training: TrainingSet) -> LatentRegression:
    return _fit(training.y, training.references[:, 0], training.replicate)


METHOD = SpectralMethod(
    "ipls",
    "Interval PLS",
    fit,
    Colour.PINK,
    cross_validate=cross_validate,
    hint="selects wavelengths",
    slow=True,
)
