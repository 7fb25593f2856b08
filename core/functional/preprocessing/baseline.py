"""Baseline correction by asymmetric least squares on P-splines (Eilers 2003; Eilers and Boelens 2005).

It gives what pybaselines' ``pspline_asls`` does, for all spectra at once rather than one by one.
"""

import numpy as np

from calibrant.core.array_types import Floats

SEGMENTS = 40
ABOVE = 0.01  # the weight of a point above the baseline, which may belong to a band
ITERATIONS = 10
_BATCH = 500


def penalty_of(points: int, stiffness: float) -> float:
    """In step with the points in a segment, so that a finer grid gives the same baseline."""
    return 0.4 * stiffness * points / SEGMENTS


def baselines(x: Floats, y: Floats, stiffness: float) -> Floats:
    """A smooth curve (samples, points) under the bands of each spectrum; NaN for one with gaps."""
    size = SEGMENTS + 3
    away = np.abs(SEGMENTS * (x[:, None] - x[0]) / np.ptp(x) - np.arange(-1, size - 1))
    splines = (np.maximum(2 - away, 0) ** 3 - 4 * np.maximum(1 - away, 0) ** 3) / 6
    bends = np.diff(np.eye(size), 2, axis=0)
    penalty = penalty_of(x.size, stiffness) * bends.T @ bends
    rows, columns = np.nonzero(np.tri(size) - np.tri(size, k=-4))  # the splines that overlap
    products = splines[:, rows] * splines[:, columns]
    found = np.empty_like(y)
    for start in range(0, len(y), _BATCH):
        batch = y[start : start + _BATCH]
        weights, normal = np.ones_like(batch), np.zeros((len(batch), size, size))
        for _ in range(ITERATIONS):
            normal[:, rows, columns] = normal[:, columns, rows] = weights @ products + penalty[rows, columns]
            curve = np.linalg.solve(normal, ((weights * batch) @ splines)[..., None])[..., 0] @ splines.T
            weights = np.where(batch > curve, ABOVE, 1 - ABOVE)
        found[start : start + _BATCH] = curve
    return found
