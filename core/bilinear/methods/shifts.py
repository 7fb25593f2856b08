"""A rival to an interferent: the analytes' own peaks, moved along one axis.

Overlapping peaks that shift together fit well as one interferent beside wrong amounts.
"""

import numpy as np

from calibrant.core.array_types import Floats, Mask
from calibrant.core.bilinear.algebra import lengths
from calibrant.core.bilinear.methods.interferents import Resolved, bilinearise, without_interferents

_ROUNDS = 4
_SETTLED = 0.02  # of a step
_FURTHEST = 0.2  # of the axis


def fit_shifted(
    values: Floats, present: Mask, rows: Floats, columns: Floats, count: int, noise: float
) -> Resolved:
    """With `count` interferents, and the row profiles shifted: all together, and each a little on its own."""
    from scipy.interpolate import CubicSpline

    steps, size = np.arange(rows.shape[1]), len(rows)
    curve, shift, twice = CubicSpline(steps, rows, axis=1), 0.0, np.vstack([columns, columns])
    for _ in range(_ROUNDS):
        moved = curve(np.clip(steps + shift, 0, steps[-1]))
        slopes = np.gradient(moved, axis=1)
        steepness = lengths(slopes) + 1e-12
        both = np.vstack([moved, slopes / steepness[:, None]])
        if count:
            fit = bilinearise(values, present, both, twice, count, noise)
        else:
            fit = without_interferents(values, present, both, twice)
        per_step = fit.amounts[:size] * steepness
        further = float(per_step @ fit.amounts[size:] / (per_step @ per_step + 1e-300))
        shift += further
        if not (abs(further) > _SETTLED and abs(shift) < _FURTHEST * steps.size):
            break
    return fit._replace(amounts=fit.amounts[:size])
