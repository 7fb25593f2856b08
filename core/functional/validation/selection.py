"""Choosing among validated candidates, and what the choosing does to the error that is reported."""

from typing import NamedTuple

import numpy as np

from calibrant.core.array_types import Floats, Indices, Mask
from calibrant.core.functional.arrays import TINY

_MOST_LOSS = 1.05**2  # a simpler candidate may cost at most 5 % of the error
_CLEAR_GAIN = 1.5  # standard errors
_EVIDENT_GAIN = 0.5**2  # half the error is a gain, even where a few samples make all of it
_RESAMPLES = 200


class Choice(NamedTuple):
    position: int
    as_good: Mask  # the candidates that cannot be told from the best
    allowance: float  # at least 1: the chosen one's validated error times this is free of the selection


def choose(squared_errors: Floats, replicate: Indices, usual: Mask | None = None) -> Choice:
    """The first of the candidates (rows, simplest first) that is within a standard error of the best.

    Among many, one wins by luck; so the best of the `usual` ones stands unless it is clearly beaten.
    The allowance comes from making the same choice on resampled samples and scoring it on those not drawn.
    """
    if len(squared_errors) == 1:
        return Choice(0, np.ones(1, dtype=bool), 1.0)
    samples = int(replicate.max()) + 1
    losses = np.zeros((samples, len(squared_errors)))
    np.add.at(losses, replicate, squared_errors.T)
    losses /= losses.mean(axis=0).min() + 1e-16 * losses.mean() + TINY
    resampled = np.random.default_rng(0).multinomial(samples, np.full(samples, 1 / samples), _RESAMPLES)
    chosen, as_good = _chosen(losses, np.vstack([np.ones(samples), resampled]), usual)
    unseen = resampled == 0
    ratio = (unseen * losses.T[chosen[1:]]).sum() / ((unseen * losses[:, chosen[0]]).sum() + TINY)
    return Choice(int(chosen[0]), as_good[0], float(np.sqrt(max(ratio, 1.0))))


def _chosen(losses: Floats, draws: Floats, usual: Mask | None) -> tuple[Indices, Mask]:
    """For each row of counts of the samples."""
    mean, rows = draws @ losses / len(losses), np.arange(len(draws))
    least = mean.min(axis=1, keepdims=True)
    margin = _paired_errors(losses, draws, mean, mean.argmin(axis=1))
    as_good = mean <= np.minimum(least + margin, _MOST_LOSS * least) + 1e-9
    chosen = as_good.argmax(axis=1)
    if usual is None or not usual.any():
        return chosen, as_good
    standing = np.where(usual, mean, np.inf).argmin(axis=1)
    margin = _CLEAR_GAIN * _paired_errors(losses, draws, mean, standing)[rows, chosen]
    to_beat = np.maximum(mean[rows, standing] - margin, _EVIDENT_GAIN * mean[rows, standing])
    return np.where(usual[chosen] | (mean[rows, chosen] < to_beat), chosen, standing), as_good


def _paired_errors(losses: Floats, draws: Floats, mean: Floats, against: Indices) -> Floats:
    """The standard error of each candidate's difference from one other."""
    samples, other = len(losses), losses.T[against]
    square = draws @ losses**2 - 2 * (draws * other) @ losses + np.vecdot(draws, other**2)[:, None]
    difference = mean - np.take_along_axis(mean, against[:, None], axis=1)
    return np.sqrt(np.maximum(square / samples - difference**2, 0) / (samples - 1))
