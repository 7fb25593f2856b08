"""Warns of values that read well enough but would calibrate badly."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from calibrant.core.array_types import Floats
from calibrant.core.io.notes import Notes
from calibrant.core.io.resample import FULL_SCALE, looks_like_percent
from calibrant.core.io.scans import Scans, is_spectral
from calibrant.core.wording import listing

_OPAQUE = 6.0  # absorbance at which software clips; transmission through meat or grain reaches 5


def check_scans(scans: Scans, notes: Notes) -> None:
    y, unit = scans.y, scans.y_unit

    def warn(flags: Any, text: str) -> None:
        if flags.any():
            names = [name for name, flag in zip(scans.names, flags.tolist(), strict=True) if flag]
            notes.warn_of(text, names)

    warn(np.isnan(y).any(axis=1), "Values are missing in {}.")
    if unit == "interferogram" or (not unit and _counts_points(scans) and _has_centre_burst(y[0])):
        warn(
            np.ones(len(y), dtype=bool), "An interferogram is no spectrum, and must be transformed first: {}."
        )
        return
    stated = notes.options.y_unit
    if percent := unit in ("", "absorbance") and not stated and looks_like_percent(y):
        notes.warn("The values look like percent transmittance, not absorbance. If they are, set y_unit=%T.")
    if unit in FULL_SCALE:
        warn(
            (y <= 0).any(axis=1),
            "Transmittance or reflectance is zero or less in {}, which gives no absorbance there.",
        )
    else:
        opaque = (y >= _OPAQUE).any(axis=1) & (unit == "absorbance" and not percent)
        warn(
            opaque | _is_clipped(y),
            "The detector may be saturated in {}: the top is flat, or absorbance reaches 6.",
        )


def check_names(names: Sequence[str], notes: Notes) -> None:
    if repeated := [name for name, times in Counter(names).items() if times > 1]:
        notes.warn(f"Some names stand more than once: {listing(repeated)}.")


def check_matrix(name: str, values: Floats, notes: Notes) -> None:
    if np.isnan(values).any():
        notes.warn_of("Values are missing in {}.", [name])
    if has_flat_top(values):
        notes.warn_of("The detector may be saturated in {}: the highest value stands many times.", [name])


def has_flat_top(values: Floats) -> bool:
    """Whether a matrix is clipped at its highest value, and does not just reach it often for its rounding."""
    at_top = values == np.fmax.reduce(values, axis=None)
    return bool(
        _is_clipped(values[at_top.any(axis=1)]).any() or _is_clipped(values.T[at_top.any(axis=0)]).any()
    )


def _is_clipped(y: Floats) -> np.ndarray:
    """Whether a row stays at its highest value for three points, where rounding does not explain that."""
    highest = np.fmax.reduce(y, axis=1)
    at_top = y == highest[:, None]
    clipped = (at_top[:, 2:] & at_top[:, 1:-1] & at_top[:, :-2]).any(axis=1) & (highest > 0)
    for row in np.flatnonzero(clipped):
        edges = np.flatnonzero(np.diff(at_top[row], prepend=False, append=False)).reshape(-1, 2)
        start, stop = edges[np.argmax(edges[:, 1] - edges[:, 0])]
        # A parabola whose top lies within one step of rounding falls by at most five at twice that width.
        reach = (stop - start) // 2
        sides = [y[row, max(start - reach, 0) : start], y[row, stop : stop + reach]]
        falls = [highest[row] - np.nanmin(side) for side in sides if np.isfinite(side).any()] or [0]
        step = _rounding_step(y[row])
        clipped[row] = max(falls) > 6 * step and min(falls) > 3 * step  # a shoulder falls on one side only
    return clipped


def _rounding_step(values: Floats) -> float:
    """At the highest value, in a file with a fixed number of decimals or of significant digits."""
    levels = np.unique(values[np.isfinite(values)])
    if levels.size < 4:
        return np.inf
    digits = max(len(f"{abs(level):.6e}"[:8].rstrip("0")) - 1 for level in levels[-30:])
    return max(np.diff(levels).min(), 10 ** (np.floor(np.log10(levels[-1])) - digits + 1))


def _counts_points(scans: Scans) -> bool:
    """Whether the axis could be an interferogram's. A spectrum's noisy end may look like a centre burst."""
    is_numbered = (np.abs(np.diff(scans.x)) == 1).all()
    return scans.x_unit not in ("nm", "cm-1", "um") and bool(is_numbered or not is_spectral(scans.x))


def _has_centre_burst(y: Floats) -> bool:
    """Whether the values swing both ways in one narrow stretch, and hardly anywhere else."""
    if y.size < 500 or np.isnan(y).any():
        return False
    swing = y - np.median(y)
    top, bottom = int(np.argmax(swing)), int(np.argmin(swing))
    height = np.abs(swing).max()
    both_ways = min(swing[top], -swing[bottom]) > 0.25 * height and abs(top - bottom) < 30
    inside = y.size // 100 < top < y.size - y.size // 100
    return bool(both_ways and inside and np.quantile(np.abs(swing), 0.9) < 0.02 * height)
