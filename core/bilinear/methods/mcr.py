"""Multivariate curve resolution by alternating least squares (MCR-ALS), for peaks that change shape.

The analytes' spectra are those of the standards, and each amount is the area of an elution profile of free
shape. Interferents' spectra and all profiles are kept from going negative. That alone leaves many solutions,
so the aligned fit gives the start. R. Tauler, Chemom. Intell. Lab. Syst. 30 (1995) 133.
"""

from typing import NamedTuple

import numpy as np

from calibrant.core.array_types import Floats, Mask
from calibrant.core.bilinear.algebra import gram, lengths, non_negative_sweep, steady_inverse
from calibrant.core.bilinear.methods.alignment import PeakFit, Peaks

_ROUNDS = 30
_BEFORE, _AFTER = 4.5, 6.5  # peak widths σ over which an area is taken


class Areas(NamedTuple):
    amounts: Floats  # (R,)
    weights: Floats  # (R, I, J): the amounts as sums over the cells


def _with_interferents(level: Floats, analytes: Floats, zones: Mask, peaks: Peaks, count: int) -> Floats:
    """The spectra (R + count, J), from a matrix without baseline and the analytes' profiles in it."""
    size, rest = len(analytes), level - analytes.T @ peaks.columns
    spectra, left = [*peaks.columns], rest
    for _ in range(count):  # the purest spectra, by successive projection
        top = int(lengths(left).argmax())
        spectra.append(np.maximum(rest[top], 0) + 1e-12)
        left = left - np.outer(left @ left[top], left[top]) / lengths(left[top]) ** 2
    columns = np.array(spectra) / lengths(np.array(spectra))[:, None]
    rows = np.vstack([analytes, np.maximum(np.linalg.lstsq(columns[size:].T, rest.T)[0], 0)])
    for _ in range(_ROUNDS):
        rows = non_negative_sweep(gram(columns), level @ columns.T, rows.T).T
        rows[:size] *= zones
        columns = non_negative_sweep(gram(rows), level.T @ rows.T, columns.T, size).T
    return columns


def resolve(peaks: Peaks, fit: PeakFit, values: Floats, present: Mask) -> Areas:
    """The areas in a matrix (I, J), in the units of the aligned `fit`'s amounts."""
    analytes = fit.signals[0] * fit.amounts[:, None]
    offsets = (peaks.times - (peaks.apexes + fit.shifts)[:, None]) / (peaks.sigmas * np.exp(fit.widenings))[
        :, None
    ]
    zones = (offsets > -_BEFORE) & (offsets < _AFTER)
    clear = ~zones.any(axis=0)
    clear[[0, -1]] = True
    known = analytes.T @ peaks.columns
    if found := peaks.interferents(fit):
        known = known + found.matrix()
    # The baseline is drawn through the points beside the peaks, where their shapes do not matter.
    basis = peaks.baseline[: 2 if clear.sum() < 4 * len(peaks.baseline) else None]
    through = basis.T @ np.linalg.pinv(basis.T * clear[:, None])
    rest = np.where(present, values - known, 0)
    if not present.all():
        rest = np.where(present, rest, through @ rest)
    level = known + rest - through @ rest
    columns = _with_interferents(level, analytes, zones, peaks, len(found.scales)) if found else peaks.columns
    unmixing = (steady_inverse(gram(columns)) @ columns)[: len(analytes)]
    summing = zones / np.sum(fit.signals[0] * zones, axis=1, keepdims=True)
    amounts = np.sum(summing @ level * unmixing, axis=1)
    return Areas(amounts, (summing - summing @ through)[:, :, None] * unmixing[:, None, :])
