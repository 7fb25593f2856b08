"""Leave-one-out principal component regression without a decomposition for each sample.

Taking a sample out changes the scatter matrix by rank one, so its new eigenvalues are the roots of a secular
equation (Bunch, Nielsen and Sorensen). That needs distinct eigenvalues, which noisy simulated spectra have.
"""

import numpy as np

from calibrant.core.functional.arrays import Floats

_ITERATIONS = 5


def pcr_leave_one_out(scores: Floats, values: Floats, components: int) -> Floats:
    """Estimates (components, samples, analytes) from all the principal scores (samples, rank)."""
    samples = len(scores)
    squares, inflation = (scores**2).sum(axis=0), samples / (samples - 1)
    weights = inflation * scores**2
    below, gap = squares[1 : components + 1], -np.diff(squares[: components + 1])
    offsets = squares - below[:, None]
    above = (np.arange(squares.size) <= np.arange(components)[:, None]).astype(float)
    # Each root's height over the eigenvalue below it; a step matches the two nearest poles.
    height = np.broadcast_to(gap / 2, (samples, components))
    for _ in range(_ITERATIONS):
        inverse = 1 / (offsets - height[..., None])
        value = (inverse @ weights[..., None])[..., 0]
        inverse *= inverse
        slope = (inverse @ weights[..., None])[..., 0]
        upper_slope = ((inverse * above) @ weights[..., None])[..., 0]
        upper, lower = upper_slope * (gap - height) ** 2, np.abs(slope - upper_slope) * height**2
        rest = 1 - value + upper / (gap - height) - lower / height
        middle = rest * gap - upper - lower
        height = (
            2 * lower * gap / (np.sqrt(np.maximum(middle**2 + 4 * rest * lower * gap, 0)) - middle + 1e-300)
        )
        height = np.clip(height, 1e-14 * gap, (1 - 1e-14) * gap)
    axes = scores[:, None] / (offsets - height[..., None])
    axes /= np.sqrt(np.vecdot(axes, axes))[..., None]
    centred = values - values.mean(axis=0)
    own = inflation * (axes @ scores[..., None])
    slopes = (axes @ (scores.T @ centred) - own * centred[:, None]) / (below + height)[..., None]
    return values.mean(axis=0) - centred / (samples - 1) + np.cumsum(own * slopes, axis=1).swapaxes(0, 1)
