"""Spectra with gaps, or on grids of their own. Both come as NaN on the union of the grids."""

from collections.abc import Iterator

import numpy as np

from calibrant.core.array_types import Floats, Indices, Mask

_WIDEST_STEP = 3.5  # times the steps around it; anything wider is a gap


def patterns(y: Floats) -> Iterator[tuple[Indices, Mask]]:
    """The rows that were measured at the same points, with those points."""
    present = np.isfinite(y)
    alike: dict[bytes, list[int]] = {}
    for row, packed in enumerate(np.packbits(present, axis=1)):
        alike.setdefault(packed.tobytes(), []).append(row)
    for rows in alike.values():
        yield np.array(rows), present[rows[0]]


def stretches(x: Floats) -> list[slice]:
    """The parts of an axis between its gaps."""
    if x.size < 3:
        return [slice(0, x.size)]
    steps = np.diff(x)
    around = np.lib.stride_tricks.sliding_window_view(np.pad(steps, 4, mode="reflect"), 9)
    # The upper quartile, since the union of two grids has short and long steps in turn.
    ends = np.flatnonzero(steps > _WIDEST_STEP * np.sort(around, axis=1)[:, 6]) + 1
    return [slice(start, stop) for start, stop in zip([0, *ends], [*ends, x.size], strict=True)]


def covered(x: Floats, points: Floats) -> Mask:
    """Which of the points lie within a stretch of the axis."""
    slack = 0.02 * np.median(np.diff(x)) if x.size > 1 else 0.0
    inside = np.zeros(points.size, dtype=bool)
    for part in stretches(x):
        inside |= (points >= x[part][0] - slack) & (points <= x[part][-1] + slack)
    return inside


def interpolate(x: Floats, y: Floats, points: Floats) -> Floats:
    """Complete rows at other points, by cubic splines."""
    nearest = np.minimum(np.searchsorted(x, points), x.size - 1)
    if np.array_equal(x[nearest], points):
        return y[:, nearest]
    from scipy.interpolate import CubicSpline

    return CubicSpline(x, y, axis=1)(points)


def onto_grid(x: Floats, y: Floats, grid: Floats) -> Floats:
    """Each row on the grid as far as its own points reach; NaN in its gaps and beyond its ends."""
    if np.array_equal(x, grid) and np.isfinite(y).all():
        return y
    result = np.full((len(y), grid.size), np.nan)
    for rows, present in patterns(y):
        if present.sum() > 1:
            inside = covered(x[present], grid)
            result[np.ix_(rows, inside)] = interpolate(x[present], y[np.ix_(rows, present)], grid[inside])
    return result


def working_grid(x: Floats, y: Floats) -> Floats:
    """One grid for all rows: the union of theirs, or an even one where that is much the finer."""
    present = np.isfinite(y)
    if x.size <= 3 * present.sum(axis=1).max():
        return x
    step = np.median([np.median(np.diff(x[row])) for row in present])
    return np.linspace(x[0], x[-1], min(round((x[-1] - x[0]) / step) + 1, x.size))


def binning(points: int, most: int) -> Floats | None:
    """(points, bins): averages neighbours into `most` equal bins. None where there are no more than that."""
    if points <= most:
        return None
    edges, starts = np.linspace(0, points, most + 1), np.arange(points)[:, None]
    return np.maximum(np.minimum(starts + 1, edges[1:]) - np.maximum(starts, edges[:-1]), 0) * most / points


def binned(y: Floats, bins: Floats | None) -> Floats:
    return y if bins is None else y @ bins


def windows(points: int, parts: int, overlap: int = 1) -> list[slice]:
    """Stretches of 1 / `parts` of an axis, the same from either end; `overlap` of them hold each point."""
    steps = parts * overlap
    return [
        slice(i * points // steps, -(-(i + overlap) * points // steps)) for i in range(steps - overlap + 1)
    ]
