"""Leave-one-out PCR and PLS from the principal scores of all samples, without refitting.

Taking a sample out changes the scatter matrix by rank one, so its new eigenvalues are the roots of a secular
equation (Bunch, Nielsen and Sorensen). That needs distinct eigenvalues, which noisy simulated spectra have.
"""

from typing import Any

import numpy as np

from calibrant.core.functional.arrays import Floats

_ITERATIONS = 5
_LOCKED = 6


def _precise_enough(components: int, scores: Floats, values: Floats) -> tuple[Any, Any]:
    """Many components are asked for only of noisy spectra, and for those single precision will do."""
    kind = np.float32 if components > _LOCKED else np.float64
    return (scores / np.sqrt((scores[:, 0] ** 2).sum())).astype(kind), values.astype(kind)


def pls_leave_one_out(scores: Floats, values: Floats, components: int) -> Floats:
    """Estimates (components, samples, analytes). PLS is conjugate gradients on the normal equations.

    Rounding would bring the largest directions back, so the gradient is kept orthogonal to its first few.
    """
    samples, (scores, values) = len(scores), _precise_enough(components, scores, values)
    centred, inflation = values - values.mean(axis=0), samples / (samples - 1)
    squares, own = (scores**2).sum(axis=0)[:, None], np.repeat(scores.T, values.shape[1], axis=1)
    gradient = np.tile(scores.T @ centred, samples) - inflation * own * centred.ravel()
    direction, length = gradient.copy(), np.einsum("ij,ij->j", gradient, gradient)
    first, steps = np.empty((min(components, _LOCKED), *own.shape), own.dtype), []
    for step in range(components):
        along = inflation * np.einsum("ij,ij->j", own, direction)
        bent = squares * direction
        bent -= along * own
        size = length / np.einsum("ij,ij->j", direction, bent)
        steps.append(size * along)
        if step < _LOCKED:
            first[step] = gradient / np.sqrt(length)
        bent *= size
        gradient -= bent
        gradient -= np.einsum(
            "kij,kj->ij", first[: step + 1], np.einsum("kij,ij->kj", first[: step + 1], gradient)
        )
        previous, length = length, np.einsum("ij,ij->j", gradient, gradient) + 1e-30
        direction *= length / previous
        direction += gradient
    return values.mean(axis=0) - centred / (samples - 1) + np.cumsum(steps, axis=0).reshape(-1, *values.shape)


def pcr_leave_one_out(scores: Floats, values: Floats, components: int) -> Floats:
    """Estimates (components, samples, analytes) from all the principal scores (samples, rank)."""
    samples, (scores, values) = len(scores), _precise_enough(components, scores, values)
    squares, inflation = (scores**2).sum(axis=0), samples / (samples - 1)
    weights = inflation * scores**2
    below, gap = squares[1 : components + 1], -np.diff(squares[: components + 1])
    offsets = squares - below[:, None]
    above = np.tri(components, dtype=scores.dtype)
    # Each root's height over the eigenvalue below it; a step matches the two nearest poles.
    height = np.broadcast_to(gap / 2, (samples, components))
    slack = 50 * np.finfo(scores.dtype).eps
    for _ in range(_ITERATIONS):
        inverse = offsets - height[..., None]
        np.reciprocal(inverse, out=inverse)
        value = (inverse @ weights[..., None])[..., 0]
        inverse *= inverse
        slope = (inverse @ weights[..., None])[..., 0]
        upper_slope = ((inverse[..., :components] * above) @ weights[:, :components, None])[..., 0]
        upper, lower = upper_slope * (gap - height) ** 2, np.abs(slope - upper_slope) * height**2
        rest = 1 - value + upper / (gap - height) - lower / height
        middle = rest * gap - upper - lower
        height = (
            2 * lower * gap / (np.sqrt(np.maximum(middle**2 + 4 * rest * lower * gap, 0)) - middle + 1e-30)
        )
        height = np.clip(height, slack * gap, (1 - slack) * gap)
    axes = scores[:, None] / (offsets - height[..., None])
    axes /= np.sqrt(np.vecdot(axes, axes))[..., None]
    centred = values - values.mean(axis=0)
    own = inflation * (axes @ scores[..., None])
    slopes = (axes @ (scores.T @ centred) - own * centred[:, None]) / (below + height)[..., None]
    return values.mean(axis=0) - centred / (samples - 1) + np.cumsum(own * slopes, axis=1).swapaxes(0, 1)
