"""Brings spectra onto another axis and unit, or says why that cannot be done."""

import numpy as np

from calibrant.core.array_types import Floats
from calibrant.core.data import Spectra
from calibrant.core.errors import InputError
from calibrant.core.wording import count, listing

_NANOMETRES = {"nm": 1.0, "um": 1e3}
# The value of each ratio unit when all the light arrives.
FULL_SCALE = {"transmittance": 1.0, "%T": 100.0, "reflectance": 1.0, "%R": 100.0}
_ABSORBANCE = {"absorbance": 1.0, "mAU": 1e3, "log(1/R)": 1.0}
_SAME_POINT = 0.01  # of a step: what writing an axis with fewer digits moves it by
_END_SLACK = 0.26  # of a step
_WIDEST_GAP = 3.5  # steps


def onto_axis(
    spectra: Spectra, x: Floats, x_unit: str = "", y_unit: str = ""
) -> tuple[Spectra, tuple[str, ...]]:
    """The spectra at the ascending points `x`, in those units, and a note on each change made.

    A unit that either side leaves unstated is taken to be the same. A value missing from a spectrum stays
    missing; a stretch that the axis does not cover is refused.
    """
    x = np.asarray(x, dtype=float)
    if (
        np.array_equal(spectra.x, x)
        and not _differ(spectra.x_unit, x_unit)
        and not _differ(spectra.y_unit, y_unit)
    ):
        _check_scale(spectra, y_unit)
        if not (np.isnan(spectra.y).any() and "Grids" in spectra.reading.facts):
            return spectra, ()
    notes = []
    if _differ(spectra.x_unit, x_unit):
        notes.append(f"The axis was converted from {spectra.x_unit} to {x_unit}.")
        spectra = spectra.replace(x=convert_axis(spectra.x, spectra.x_unit, x_unit), x_unit=x_unit)
    _check_cover(spectra.x, x, x_unit)
    _check_scale(spectra, y_unit)
    y = spectra.y
    if _differ(spectra.y_unit, y_unit):
        notes.append(f"The values were converted from {spectra.y_unit} to {y_unit}.")
        y = convert_signal(y, spectra.y_unit, y_unit)
    y, moved = _resample(spectra, y, x)
    if lost := [name for name, row in zip(spectra.names, y, strict=True) if np.isnan(row).any()]:
        notes.append(f"Values are missing, or have no absorbance, in {listing(lost)}.")
    if moved:
        notes.append(f"The spectra were resampled from {count(spectra.x.size, 'point')} onto {x.size:,}.")
        if min(x.size, spectra.x.size) > 1 and np.median(np.diff(spectra.x)) > 2 * np.median(np.diff(x)):
            notes.append("Their grid is much coarser than the one needed, so narrow bands may be distorted.")
    units = {"x_unit": x_unit or spectra.x_unit, "y_unit": y_unit or spectra.y_unit}
    return spectra.replace(x=x, y=y, **units), tuple(notes)


def convert_signal(y: Floats, have: str, want: str) -> Floats:
    """Between absorbance and transmittance or reflectance. A ratio that is not positive gives NaN."""
    known = FULL_SCALE | _ABSORBANCE
    kinds = {have, want}
    reflected, transmitted = kinds & {"reflectance", "%R", "log(1/R)"}, kinds & {"transmittance", "%T"}
    if kinds - set(known) or (reflected and transmitted):
        raise InputError(
            f"The spectra are in {have}, but {want} is needed, and one does not convert to the other. "
            "Export them again, or set y_unit if the file's label is wrong."
        )
    y = y / known[have]
    if have in FULL_SCALE and want in _ABSORBANCE:
        y = -np.log10(np.where(y > 0, y, np.nan))
    elif have in _ABSORBANCE and want in FULL_SCALE:
        y = 10.0 ** -np.maximum(y, -300)
    return y * known[want]


def _differ(have: str, want: str) -> bool:
    return bool(have and want) and have.casefold() != want.casefold()


def _check_scale(spectra: Spectra, y_unit: str) -> None:
    if y_unit == "absorbance" and not spectra.y_unit and looks_like_percent(spectra.y):
        raise InputError(
            "Absorbance is needed, but these values look like percent transmittance. "
            "Set y_unit=%T to have them converted, or y_unit=absorbance if that is what they are."
        )


def looks_like_percent(y: Floats) -> bool:
    """Whether values are far too high for absorbance, and within the range of percent transmittance."""
    sample = y[:: max(len(y) // 200, 1)]
    sample = sample[np.isfinite(sample)]
    return bool(sample.size and np.quantile(sample, 0.75) > 12 and sample.max() < 125 and sample.min() > -5)


def convert_axis(x: Floats, have: str, want: str) -> Floats:
    if {have, want} - {*_NANOMETRES, "cm-1"} or x.min() <= 0:
        raise InputError(
            f"The spectra's axis is in {have}, and cannot be converted to {want}. "
            "Set x_unit if the file's label is wrong."
        )
    nanometres = 1e7 / x if have == "cm-1" else x * _NANOMETRES[have]
    return 1e7 / nanometres if want == "cm-1" else nanometres / _NANOMETRES[want]


def _check_cover(have: Floats, want: Floats, unit: str) -> None:
    first, last = (have[1] - have[0], have[-1] - have[-2]) if have.size > 1 else (0.0, 0.0)
    if want[0] < have[0] - _END_SLACK * first or want[-1] > have[-1] + _END_SLACK * last:
        needed = f"{want[0]:g}–{want[-1]:g} {unit}".strip()
        raise InputError(
            f"The spectra cover {have[0]:g}–{have[-1]:g}, but {needed} is needed. Measure the whole range, "
            "calibrate on a narrower one, or state x_unit for both if their axes are in different units."
        )


def _resample(spectra: Spectra, y: Floats, x: Floats) -> tuple[Floats, bool]:
    """Values at `x`, and whether any had to be interpolated."""
    if "Grids" not in spectra.reading.facts:
        return interpolate(spectra.x, y, x)
    # On the union of several grids, each spectrum's own grid is where it has values.
    result, moved = np.empty((len(y), x.size)), False
    for row, present in enumerate(~np.isnan(spectra.y)):
        try:
            if not present.any():
                raise InputError("It has no values.")
            _check_cover(spectra.x[present], x, spectra.x_unit)
            result[row], interpolated = interpolate(spectra.x[present], y[row, present], x)
        except InputError as error:
            raise InputError(f"{spectra.names[row]}: {error}") from None
        moved |= interpolated
    return result, moved


def interpolate(have: Floats, y: Floats, want: Floats) -> tuple[Floats, bool]:
    """Linear, along the last axis. A point that is already there is copied, whatever its neighbours hold."""
    if have.size == 1:
        return y[..., np.zeros(want.size, dtype=int)], False
    steps = np.diff(have)
    left = np.clip(np.searchsorted(have, want) - 1, 0, steps.size - 1)
    share = np.clip((want - have[left]) / steps[left], 0, 1)
    around = np.lib.stride_tricks.sliding_window_view(np.pad(steps, 3, mode="reflect"), 7)[left]
    usual = np.minimum(np.median(around, axis=1), steps[left])
    between = np.minimum(share, 1 - share) * steps[left] > _SAME_POINT * usual
    if (gaps := left[between & (steps[left] > _WIDEST_GAP * usual)]).size:
        raise InputError(
            f"The spectra have no points between {have[gaps[0]]:g} and {have[gaps[0] + 1]:g}, where values "
            "are needed. Measure that stretch too, or calibrate without it."
        )
    result = y[..., left + (share > 0.5)]
    low, weight = left[between], share[between]
    result[..., between] = y[..., low] * (1 - weight) + y[..., low + 1] * weight
    return result, bool(between.any())
