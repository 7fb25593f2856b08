"""The weight that a model earns by its validation error, and the same without the sample being judged.

A model's weight is its prior times its mean squared error to the power -4. That needs no knowledge of the
other models, so each part of the work sums its own, and only sums are passed on.
"""

from typing import NamedTuple

import numpy as np

from calibrant.core.array_types import Floats
from calibrant.core.functional.ensemble.members import Linear, Local, Process
from calibrant.core.functional.methods.base import TrainingSet

_POWER = 4  # on real sets 3 to 6 do about as well; more trusts the luck of validation
_EXACT = 1e-20  # of the references' variance: errors below it are rounding


class Candidate(NamedTuple):
    """The models of one method after one preprocessing, for one analyte."""

    model: Linear | Process | Local
    weight: Floats  # not normalised
    left_out: Floats  # (samples,): estimates by models, sizes and weights that were all found without it
    left_out_weight: Floats  # (samples,)
    usage: Floats  # (points,), from 0 to 1
    best: Floats  # of its best single model: the RMSECV, and the first and last point that it uses
    models: Floats  # how many it averages


class Merits(NamedTuple):
    option: int  # the best
    error: float
    weight: float
    left_out: Floats
    left_out_weight: Floats


def judge(
    estimates: Floats, values: Floats, training: TrainingSet, second_look: Floats | float = 1.0
) -> Merits:
    """Of a model's options (options, samples), such as penalties, by their left-out estimates.

    A fold also bears on the other folds' errors, by being trained on. `second_look` (options, folds) takes
    that out.
    """
    folds, emphasis = training.folds, training.emphasis
    squares = (estimates - values) ** 2
    losses = (squares * (emphasis / values.var()))[:, training.by_fold[0]]
    losses = (
        losses
        if training.by_fold[1].size == folds.size
        else np.add.reduceat(losses, training.by_fold[1], axis=1)
    )
    total, others = losses.sum(axis=1), emphasis.sum() - np.bincount(folds, emphasis)
    without = second_look * (total[:, None] - losses) / others
    option, chosen = int(total.argmin()), without.argmin(axis=0)[folds]
    return Merits(
        option,
        float(np.sqrt(squares[option].mean())),
        float(max(total[option] / emphasis.sum(), _EXACT) ** -_POWER),
        estimates[chosen, np.arange(folds.size)],
        np.maximum(without[chosen, folds], _EXACT) ** -_POWER,
    )


def single(model: Linear | Process | Local, merits: Merits, usage: Floats) -> Candidate:
    best = np.array([merits.error, 0, usage.size - 1])
    return Candidate(
        model, np.array(merits.weight), merits.left_out, merits.left_out_weight, usage, best, np.array(1.0)
    )
