"""Brings unknown spectra to the model. They are fitted in the unit, and where it matters at the points, in
which they were measured, since converting or interpolating them would reshape their noise."""

import numpy as np

from calibrant.core.data import Spectra
from calibrant.core.errors import InputError
from calibrant.core.forward.components import TRANSMITTED, Components
from calibrant.core.forward.response import absorbance, at_pixels
from calibrant.core.io.resample import looks_like_percent, onto_axis

_ABSORBANCE = ("absorbance", "")
_WIDEST_GAP = 3.5  # steps of the pure spectra


def align(
    samples: Spectra, components: Components, x: np.ndarray, blurred: bool, resample: bool = False
) -> tuple[Spectra, tuple[str, ...]]:
    """The samples over the range of `x`, in transmittance or in the pure spectra's unit, and notes.

    With `resample` they are put on `x` itself.
    """
    ratio = samples.y_unit in TRANSMITTED and components.y_unit in _ABSORBANCE
    y_unit = "transmittance" if ratio else components.y_unit
    undecided = not samples.y_unit and y_unit in _ABSORBANCE
    points = x if resample else _own_points(samples, components, x, blurred)
    aligned, notes = onto_axis(samples, points, components.x_unit, "" if undecided else y_unit)
    if undecided and (unit := _transmitted_unit(aligned, components)):
        aligned, notes = onto_axis(samples.replace(y_unit=unit), points, components.x_unit, "transmittance")
        return aligned, (
            f"The samples state no unit. They were taken as {unit}, which fits far better.",
            *notes,
        )
    if undecided and y_unit:
        return onto_axis(samples, points, components.x_unit, y_unit)  # refuses what is plainly no absorbance
    return aligned, notes


def _own_points(samples: Spectra, components: Components, x: np.ndarray, blurred: bool) -> np.ndarray:
    """The samples' own points if they are the coarser, or those of a modelled slit; `x` otherwise."""
    units = {samples.x_unit, components.x_unit} - {""}
    own = samples.x[(samples.x >= x[0]) & (samples.x <= x[-1])]
    if len(units) > 1 or "Grids" in samples.reading.facts or own.size < 2:
        return x
    reaches_ends = own[0] - x[0] <= own[1] - own[0] and x[-1] - own[-1] <= own[-1] - own[-2]
    if not reaches_ends or not (blurred or own.size < x.size):
        return x
    steps = np.diff(x)
    gap = steps[np.clip(np.searchsorted(x, own) - 1, 0, steps.size - 1)]
    own = own[(gap <= _WIDEST_GAP * np.median(steps)) | np.isin(own, x)]
    if not own.size:
        raise InputError("The samples have no points where the pure spectra have values.")
    return own


def _transmitted_unit(samples: Spectra, components: Components) -> str:
    """The unit in which unlabelled samples fit the pure spectra far better than as absorbance, if any."""
    y = samples.y[np.isfinite(samples.y).all(axis=1)][:50]
    unit, full = ("%T", 100) if looks_like_percent(y) else ("transmittance", 1)
    if not y.size or y.min() < -0.1 * full or y.max() > 1.25 * full:
        return ""
    pure = at_pixels(components.absorbance, components.x, samples.x).T

    def unexplained(spectra: np.ndarray) -> float:
        left = spectra.T - pure @ np.maximum(np.linalg.lstsq(pure, spectra.T, rcond=None)[0], 0)
        return float((left**2).sum() / ((spectra**2).sum() + 1e-300))

    return unit if 25 * unexplained(absorbance(np.maximum(y / full, 1e-3))) < unexplained(y) else ""
