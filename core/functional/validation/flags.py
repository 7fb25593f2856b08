"""What can be doubtful about a result, and what to tell the user then."""

from collections.abc import Mapping, Sequence

import numpy as np

from calibrant.core.functional.arrays import Mask
from calibrant.core.wording import listing

NO_ESTIMATE, RESIDUAL, LEVERAGE, EXTRAPOLATED = (
    "no estimate",
    "unusual spectrum",
    "high leverage",
    "extrapolated",
)
GAPS, LARGE_ERROR, NO_REFERENCE = "incomplete spectrum", "large error", "not calibrated on"

_MEANINGS = {
    NO_ESTIMATE: "No estimate for {}: too much of the spectrum is missing, or the preprocessing fails on it.",
    RESIDUAL: "The spectrum of {} has features that the calibration's spectra lack, so the interval may not "
    "hold. Look for an interferent, a bad measurement or a changed instrument.",
    LEVERAGE: "The spectrum of {} lies far from the calibration's spectra. Check it by the reference method.",
    EXTRAPOLATED: "An estimate for {} lies outside the calibrated range.",
    GAPS: "Part of the spectrum of {} is missing. The estimate rests on the rest.",
}


def flag_table(raised: Mapping[str, Mask], shape: tuple[int, ...]) -> tuple[tuple[tuple[str, ...], ...], ...]:
    """[sample][analyte] -> flags."""
    cells = np.stack([np.broadcast_to(mask, shape) for mask in raised.values()], axis=-1).tolist()
    return tuple(
        tuple(tuple(flag for flag, on in zip(raised, cell, strict=True) if on) for cell in row)
        for row in cells
    )


def explain(raised: Mapping[str, Mask], names: Sequence[str]) -> list[str]:
    return [
        _MEANINGS[flag].format(listing([names[row] for row in np.flatnonzero(mask.any(axis=1)).tolist()]))
        for flag, mask in raised.items()
        if mask.any()
    ]
