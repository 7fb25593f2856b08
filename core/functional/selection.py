"""Choosing among validated candidates, and what the choosing does to the error that is reported."""

from typing import NamedTuple

import numpy as np

from calibrant.core.functional.arrays import TINY, Floats, Integers, Mask

_MOST_LOSS = 1.05**2  # a simpler candidate may cost at most 5 % of the error
_RESAMPLES = 200


class Choice(NamedTuple):
    position: int
    as_good: Mask  # the candidates that cannot be told from the best
    allowance: float  # at least 1: the chosen one's validated error times this is free of the selection


def choose(squared_errors: Floats, replicate: Integers) -> Choice:
    """The first of the candidates (rows, simplest first) that is within a standard error of the best.

    The allowance comes from making the same choice on resampled samples and scoring it on those not drawn.
    """
    sizes = np.bincount(replicate)
    if len(squared_errors) == 1:
        return Choice(0, np.ones(1, dtype=bool), 1.0)
    losses = np.zeros((sizes.size, len(squared_errors)))
    np.add.at(losses, replicate, squared_errors.T)
    losses /= losses.mean(axis=0).min() + 1e-16 * losses.mean() + TINY
    as_good = _as_good(losses, np.ones((1, sizes.size)))[0]
    position = int(as_good.argmax())
    draws = np.random.default_rng(0).multinomial(sizes.size, np.full(sizes.size, 1 / sizes.size), _RESAMPLES)
    chosen = _as_good(losses, draws.astype(float)).argmax(axis=1)
    unseen = draws == 0
    ratio = (unseen * losses.T[chosen]).sum() / ((unseen * losses[:, position]).sum() + TINY)
    return Choice(position, as_good, float(np.sqrt(max(ratio, 1.0))))


def _as_good(losses: Floats, draws: Floats) -> Mask:
    """For each row of counts of the samples, which candidates match the best in a paired comparison."""
    samples = len(losses)
    mean = draws @ losses / samples
    best = mean.argmin(axis=1)
    least = mean.min(axis=1, keepdims=True)
    of_best = losses.T[best]
    square = draws @ losses**2 - 2 * (draws * of_best) @ losses + (draws * of_best**2).sum(axis=1)[:, None]
    standard_error = np.sqrt(np.maximum(square / samples - (mean - least) ** 2, 0) / (samples - 1))
    return mean <= np.minimum(least + standard_error, _MOST_LOSS * least) + 1e-9
