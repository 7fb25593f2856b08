"""Partial least squares regression, one analyte at a time (PLS1; Wold, Martens and Wold 1983)."""

from functools import partial

import numpy as np

from calibrant.core.array_types import Floats, Mask
from calibrant.core.functional.methods.base import SpectralMethod, TrainingSet
from calibrant.core.functional.methods.latent import LatentRegression, by_components
from calibrant.core.methods import Colour

_BATCH_CELLS = 400_000  # of scores held at once


def pls_scores(
    centred: Floats, values: Floats, train: Mask, components: int
) -> tuple[Floats, Floats, Floats]:
    """Many PLS1 fits to one matrix at once; `values` and `train` are (fits, samples).

    Gives scores (fits, components, samples) that are orthonormal over each fit's training rows, the slopes
    on them, and the last weights. The rows left out go through the same steps, which is their prediction.
    """
    inside = train.astype(float)
    share = inside / inside.sum(axis=1, keepdims=True)
    residual = (values - np.vecdot(share, values)[:, None]) * inside
    scores = np.zeros((len(train), components, train.shape[1]))
    slopes = np.zeros((len(train), components))
    weights = np.zeros((components, centred.shape[1]))
    floor = 1e-26 * np.vdot(centred, centred)
    for step in range(components):
        direction = residual @ centred
        score = direction @ centred.T
        score -= np.vecdot(share, score)[:, None]
        # Against all earlier scores, not only the last: rounding would otherwise undo their orthogonality.
        earlier = scores[:, :step]
        score -= ((earlier @ (score * inside)[..., None]).mT @ earlier)[:, 0]
        square = np.vecdot(score * inside, score)
        spent = square <= floor * np.vecdot(direction, direction)
        score /= np.sqrt(np.where(spent, np.inf, square))[:, None]
        scores[:, step], slopes[:, step], weights[step] = score, np.vecdot(score, residual), direction[-1]
        residual -= slopes[:, step, None] * score * inside
        # What is left of an exact fit is rounding noise, and must not become a direction.
        residual *= np.vecdot(residual, residual)[:, None] > 1e-24 * slopes[:, :1] ** 2
    return scores, slopes, weights


def pls_held_out(y: Floats, values: Floats, held: Mask, components: int) -> tuple[Floats, Floats]:
    """Estimates and leverages (components, samples) of the rows that each fold leaves out; 0 for others."""
    centred = y - y.mean(axis=0)
    estimate, leverage = np.zeros((2, components, len(y)))
    batch = max(_BATCH_CELLS // (components * len(y)), 10)
    for start in range(0, len(held), batch):
        train = ~held[start : start + batch]
        scores, slopes, _ = pls_scores(centred, values[None], train, components)
        fold, row = np.nonzero(~train)
        own, means = scores[fold, :, row], train @ values / train.sum(axis=1)
        estimate[:, row] = means[fold] + np.cumsum(own * slopes[fold], axis=1).T
        leverage[:, row] = np.cumsum(own**2, axis=1).T
    return estimate, leverage


def fit_pls(y: Floats, values: Floats, components: int) -> LatentRegression:
    centred = y - y.mean(axis=0)
    scores, slopes, weights = pls_scores(centred, values[None], np.ones((1, len(y)), dtype=bool), components)
    used = max(int(np.cumprod(scores[0].any(axis=1)).sum()), 1)
    weights = weights[:used] / np.maximum(np.linalg.norm(weights[:used], axis=1, keepdims=True), 1e-300)
    rotation = np.linalg.lstsq(weights @ centred.T @ scores[0, :used].T, weights)[0]
    return LatentRegression(
        mean=y.mean(axis=0), rotation=rotation, slopes=slopes[0, :used], intercept=values.mean()
    )


def fit(training: TrainingSet) -> LatentRegression:
    assert training.settings.components
    return fit_pls(training.y, training.references[:, 0], training.settings.components)


METHOD = SpectralMethod(
    "pls",
    "PLS",
    fit,
    Colour.GREEN,
    ("components",),
    cross_validate=partial(by_components, held_out=pls_held_out),
)
