"""Leave-one-out PCR and PLS from the principal scores of all samples, without refitting.

Taking a sample out changes the scatter matrix, which is diagonal in those scores, by rank one.
"""

import functools
import math
from collections.abc import Sequence

import numpy as np

from calibrant.core.array_types import Floats

_LOCKED = 6
# Single precision will do for so many components, if the last one's scores are this large beside the first's.
_MOST_IN_SINGLE, _LEAST_IN_SINGLE = 16, 0.05
_STEP = 0.55


def pls_leave_one_out(scores: Floats, values: Floats, components: int) -> Floats:
    """Estimates (components, samples, analytes). PLS is conjugate gradients on the normal equations.

    Rounding would bring the largest directions back, so the gradient is kept orthogonal to its first few.
    """
    samples, lengths = len(scores), np.linalg.norm(scores[:, :components], axis=0)
    single = components <= _MOST_IN_SINGLE and lengths[-1] > _LEAST_IN_SINGLE * lengths[0]
    kind = np.float32 if single else np.float64
    scores, values = (scores / lengths[0]).astype(kind), values.astype(kind)
    centred, inflation = values - values.mean(axis=0), samples / (samples - 1)
    squares, own = (scores**2).sum(axis=0)[:, None], np.repeat(scores.T, values.shape[1], axis=1)
    gradient = np.tile(scores.T @ centred, samples)
    gradient -= own * (inflation * centred.ravel())
    direction, length = gradient.copy(), np.einsum("ij,ij->j", gradient, gradient)
    first, steps = np.empty((min(components, _LOCKED), *own.shape), kind), []
    for step in range(components):
        along = inflation * np.einsum("ij,ij->j", own, direction)
        bent = squares * direction
        bent -= along * own
        size = length / np.einsum("ij,ij->j", direction, bent)
        steps.append(size * along)
        if step == components - 1:
            break
        if step < _LOCKED:
            np.divide(gradient, np.sqrt(length), out=first[step])
        bent *= size
        gradient -= bent
        # The largest directions lie in the leading scores, so only those need correcting.
        overlaps = np.einsum("kij,ij->kj", first[: step + 1], gradient)
        gradient[:_LOCKED] -= np.einsum("kij,kj->ij", first[: step + 1, :_LOCKED], overlaps)
        previous, length = length, np.einsum("ij,ij->j", gradient, gradient) + 1e-30
        direction *= length / previous
        direction += gradient
    return values.mean(axis=0) - centred / (samples - 1) + np.cumsum(steps, axis=0).reshape(-1, *values.shape)


def pcr_leave_one_out(scores: Floats, values: Floats, sizes: Sequence[int]) -> Floats:
    """Estimates (sizes, samples, analytes) from all the principal scores (samples, rank).

    Whichever sample is left out, the eigenvalues interlace with those of all samples. So the old eigenvalue
    k + 1 parts the k largest new ones from the rest. The sum over those is an integral of the resolvent up a
    vertical line through it, and Sherman and Morrison's formula gives the resolvent.
    """
    samples, mean = len(scores), values.mean(axis=0)
    centred, inflation, squares = values - mean, samples / (samples - 1), (scores**2).sum(axis=0)
    cuts = squares[list(sizes), None]
    line, weights = _contour(math.ceil(math.log(squares[0] / cuts.min())))
    resolvent = 1 / (squares[:, None] - (cuts * line).ravel())
    partners = np.concatenate([scores[None], np.repeat((centred.T @ scores)[:, None], samples, axis=1)])
    # Real and imaginary parts side by side, as one product of real matrices.
    products = ((partners * scores) @ resolvent.view(float)).view(complex)
    own = inflation * products[0]
    terms = (products[1:] - own * centred.T[..., None]) * (inflation / (1 - own))
    found = (terms.reshape(*terms.shape[:2], len(sizes), -1) @ weights).real
    return mean - centred / (samples - 1) + found.T


@functools.cache
def _contour(reach: int) -> tuple[np.ndarray, np.ndarray]:
    """Points 1 + it and weights of a trapezoid rule in ln t. Its steps are even up to ln t = `reach`."""
    even = np.arange(-11, reach + 7, _STEP)
    below, above = np.exp(-(even + 6) / 2), np.exp((even - reach - 2) / 2)
    heights = np.exp(even + above - below)
    line = 1 + 1j * heights
    return line, _STEP / np.pi * (1 + (above + below) / 2) * heights / line
