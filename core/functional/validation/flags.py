"""What can be doubtful about a result, and what to tell the user then."""

from collections.abc import Mapping, Sequence

import numpy as np

from calibrant.core.array_types import Mask
from calibrant.core.wording import listing

NO_ESTIMATE, RESIDUAL, LEVERAGE, EXTRAPOLATED = (
    "no estimate",
    "unusual spectrum",
    "high leverage",
    "extrapolated",
)
GAPS, LARGE_ERROR, NO_REFERENCE = "incomplete spectrum", "large error", "not calibrated on"
IMPOSSIBLE = "impossible estimate"

_MEANINGS = {
    IMPOSSIBLE: "Impossible estimate for {}: it lies so far outside the calibration that it is withheld. "
    "Check the spectrum and its units.",
    NO_ESTIMATE: "No estimate for {}: too much of the spectrum is missing, or the preprocessing fails on it. "
    "Measure it again.",
    RESIDUAL: "Unusual spectrum in {}: it has features that the calibration's spectra lack, so the interval "
    "is wider and still may not hold. Look for an interferent, a bad measurement or a changed instrument.",
    LEVERAGE: "High leverage in {}: the spectrum lies far from the calibration's spectra. Check it by the "
    "reference method.",
    EXTRAPOLATED: "Extrapolated for {}: an estimate lies outside the calibrated range. Add standards "
    "there, or dilute a sample that is too high.",
    GAPS: "Incomplete spectrum in {}: the estimate rests on the points that are there. Measure it again if "
    "the interval is too wide.",
}

CHANGED_INSTRUMENT = (
    "Most of these spectra are unlike the calibration's (unusual spectrum or high leverage). If they come "
    "from another instrument, or the instrument has drifted, update the model with about ten of them: on the "
    "Update tab, or by calibrant update."
)
_LEAST_BATCH = 4


def flag_table(raised: Mapping[str, Mask], shape: tuple[int, ...]) -> tuple[tuple[tuple[str, ...], ...], ...]:
    """[sample][analyte] -> flags."""
    cells = np.stack([np.broadcast_to(mask, shape) for mask in raised.values()], axis=-1).tolist()
    return tuple(
        tuple(tuple(flag for flag, on in zip(raised, cell, strict=True) if on) for cell in row)
        for row in cells
    )


def explain(raised: Mapping[str, Mask], names: Sequence[str]) -> list[str]:
    """A sentence for each flag raised. What holds for most of a batch is said once, without names."""
    unlike = (raised[RESIDUAL] | raised[LEVERAGE]).any(axis=1)
    changed = len(names) >= _LEAST_BATCH and unlike.mean() > 0.5
    return [CHANGED_INSTRUMENT] * bool(changed) + [
        _MEANINGS[flag].format(listing([names[row] for row in np.flatnonzero(mask.any(axis=1)).tolist()]))
        for flag, mask in raised.items()
        if mask.any() and not (changed and flag in (RESIDUAL, LEVERAGE))
    ]
