"""The ensemble's nonlinear models on principal scores: a Gaussian process, and local regression."""

from typing import NamedTuple

import numpy as np

from calibrant.core.array_types import Floats, Indices
from calibrant.core.functional.ensemble.leave_out import process_left_out
from calibrant.core.functional.ensemble.members import Local, Process
from calibrant.core.functional.ensemble.weights import Candidate, judge, single
from calibrant.core.functional.methods.base import TrainingSet, evenly
from calibrant.core.functional.methods.gp import Kernel, tuned
from calibrant.core.functional.pca import principal_axes
from calibrant.core.functional.preprocessing.grids import binned, binning

_LEAST_FOR_PROCESS, _LEAST_FOR_LOCAL = 30, 100  # different samples
_MOST_BINS = 200
_MOST_KEPT = 1000  # samples in a model: it bounds the time, and the size of the file
_MOST_TO_TUNE = 200
_BENT_SCORES = 12
_LOCAL_PENALTIES = np.array([0.3, 0.01])


class _Scores(NamedTuple):
    mean: Floats
    rotation: Floats
    decline: Floats
    scores: Floats  # of all samples
    kept: Indices  # the samples that the model holds


def _scores(training: TrainingSet, most: int) -> _Scores:
    """Rounded before they are used, which halves the model file."""
    y = binned(training.y, binning(training.y.shape[1], _MOST_BINS))
    mean = y.mean(axis=0)
    squares, axes = principal_axes(y - mean, min(most, int(training.replicate.max()) - 1))
    rotation = axes * np.sqrt(len(y) / squares)[:, None]
    rotation = np.array([float(f"{value:.6g}") for value in rotation.ravel().tolist()]).reshape(
        rotation.shape
    )
    distinct = {training.raw[row].tobytes(): row for row in np.argsort(training.rank)}
    kept = evenly(np.array(list(distinct.values())), _MOST_KEPT)
    return _Scores(mean, rotation, np.log(squares / squares[:1]), ((y - mean) @ rotation.T).round(4), kept)


def process(training: TrainingSet) -> list[Candidate]:
    """A sample is validated with length scales that were tuned without it; the model takes their mean."""
    samples, folds = int(training.replicate.max()) + 1, training.folds
    if samples < _LEAST_FOR_PROCESS:
        return []
    mean, rotation, decline, scores, kept = _scores(training, 30)
    parts, candidates = folds % (3 if samples < 2 * _MOST_TO_TUNE else 2), []
    for values in training.references.T:
        centre, spread = values.mean(), values.std()
        targets, estimates, logs = (values - centre) / spread, np.empty(values.size), []
        for part in np.unique(parts):
            rows = training.one_of_each(parts != part, _MOST_TO_TUNE)
            logs.append(tuned(scores[rows], decline, targets[rows], min(_BENT_SCORES, decline.size)))
            left_out = _process_left_out(Kernel.of(logs[-1], decline), scores, targets, kept, folds)
            estimates[parts == part] = left_out[parts == part]
        average = np.mean(logs, axis=0)
        dual = np.linalg.solve(Kernel.of(average, decline).observed(scores[kept]), values[kept] - centre)
        model = Process(
            mean=mean,
            rotation=rotation,
            scores=scores[kept],
            targets=dual,
            centre=centre,
            decline=decline,
            logs=average,
        )
        merits = judge(centre + spread * estimates[None], values, training)
        candidates.append(single(model, merits, np.ones(training.x.size)))
    return candidates


def _process_left_out(
    kernel: Kernel, scores: Floats, targets: Floats, kept: Indices, folds: Indices
) -> Floats:
    """Of every sample, also of those that the model does not hold."""
    precision = kernel.precision(scores[kept])
    dual, estimates = precision @ targets[kept], np.empty(targets.size)
    estimates[kept] = process_left_out(precision, targets[kept], folds[kept])
    others = np.setdiff1d(np.arange(targets.size), kept)
    estimates[others] = kernel.smoothed(scores[others], scores[kept], dual)
    for fold in np.intersect1d(folds[others], folds[kept]):
        own, rows = folds[kept] == fold, others[folds[others] == fold]
        without = dual - precision[:, own] @ np.linalg.solve(precision[np.ix_(own, own)], dual[own])
        estimates[rows] = kernel.smoothed(scores[rows], scores[kept], without)
    return estimates


def local(training: TrainingSet) -> list[Candidate]:
    if training.replicate.max() + 1 < _LEAST_FOR_LOCAL:
        return []
    mean, rotation, _, scores, kept = _scores(training, 25)
    hidden, sizes = training.folds[:, None] == training.folds[kept], (kept.size // 2, max(kept.size // 5, 40))
    models = [
        Local(
            mean=mean,
            rotation=rotation,
            scores=scores[kept],
            targets=np.zeros(kept.size),
            neighbours=size,
            penalty=1,
        )
        for size in sizes
    ]
    values = training.references
    estimates = np.concatenate(
        [model.around(scores, values[kept], _LOCAL_PENALTIES, hidden) for model in models], axis=1
    )
    candidates = []
    for own, column in zip(estimates, values.T, strict=True):
        merits = judge(own, column, training)
        size, penalty = divmod(merits.option, _LOCAL_PENALTIES.size)
        model = models[size].replace(targets=column[kept], penalty=_LOCAL_PENALTIES[penalty])
        candidates.append(single(model, merits, np.ones(training.x.size)))
    return candidates
