"""Regression on latent scores: partial least squares (one analyte at a time) and principal components."""

from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from calibrant.core.errors import SettingsError
from calibrant.core.functional.arrays import Floats, Mask, Stored, require_shapes
from calibrant.core.functional.scatter import principal_axes
from calibrant.core.functional.task import Task, Trials
from calibrant.core.record import Record

_MOST_TRIED = 25
_BATCH_CELLS = 400_000  # of scores held at once


class Latent(Record):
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


def component_limit(task: Task) -> int:
    """What the smallest training fold can carry; also checks the number asked for."""
    limit = max(min(task.smallest_training_set - 1, task.x.size), 1)
    if (task.settings.components or 0) > limit:
        cause = f"the smallest training fold has {task.smallest_training_set} different samples"
        cause = f"there are {limit} wavelengths" if limit == task.x.size else cause
        raise SettingsError({"components": f"At most {limit} here: {cause}."})
    return limit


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


def pcr_held_out(y: Floats, values: Floats, held: Mask, components: int) -> tuple[Floats, Floats]:
    estimate, leverage = np.zeros((2, components, len(y)))
    for mask in held:
        model = fit_pcr(y[~mask], values[~mask], components)
        own = model.rotation @ (y[mask] - model.mean).T
        spent = ((0, components - len(own)), (0, 0))
        estimate[:, mask] = model.intercept + np.cumsum(np.pad(own * model.slopes[:, None], spent), axis=0)
        leverage[:, mask] = np.cumsum(np.pad(own**2, spent), axis=0)
    return estimate, leverage


def fit_pls(y: Floats, values: Floats, components: int) -> Latent:
    centred = y - y.mean(axis=0)
    scores, slopes, weights = pls_scores(centred, values[None], np.ones((1, len(y)), dtype=bool), components)
    used = max(int(np.cumprod(scores[0].any(axis=1)).sum()), 1)
    weights = weights[:used] / np.maximum(np.linalg.norm(weights[:used], axis=1, keepdims=True), 1e-300)
    rotation = np.linalg.lstsq(weights @ centred.T @ scores[0, :used].T, weights)[0]
    return Latent(mean=y.mean(axis=0), rotation=rotation, slopes=slopes[0, :used], intercept=values.mean())


def fit_pcr(y: Floats, values: Floats, components: int) -> Latent:
    centred = y - y.mean(axis=0)
    squares, axes = principal_axes(centred, components)
    rotation = axes / np.sqrt(squares)[:, None]
    slopes = rotation @ ((values - values.mean()) @ centred)
    return Latent(mean=y.mean(axis=0), rotation=rotation, slopes=slopes, intercept=values.mean())


def trials(task: Task) -> Trials:
    """Every number of components up to the limit."""
    most = max(min(component_limit(task), _MOST_TRIED), task.settings.components or 0)
    held_out = pls_held_out if task.settings.method == "pls" else pcr_held_out
    estimate, leverage = np.sum(
        [held_out(y, task.references[:, 0], held, most) for y, held in task.splits()], axis=0
    )
    options: list[dict[str, float]] = [{"components": number} for number in range(1, most + 1)]
    return Trials(options, estimate[..., None], 1 + leverage[..., None])


def train(task: Task) -> Latent:
    assert task.settings.components
    fit = fit_pls if task.settings.method == "pls" else fit_pcr
    return fit(task.y, task.references[:, 0], task.settings.components)
