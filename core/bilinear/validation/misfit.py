"""What an aligned chromatogram's residual says: the number of interferents, and the errors."""

import numpy as np

from calibrant.core.array_types import Floats, Mask
from calibrant.core.bilinear.algebra import lengths
from calibrant.core.bilinear.methods.alignment import FREE, PeakFit, Peaks
from calibrant.core.bilinear.methods.background import Background
from calibrant.core.bilinear.methods.interferents import bulk_variance, singular_values, white_edge
from calibrant.core.bilinear.records import Stretch

_MOST_AUTOMATIC = 6
_BEYOND_STANDARDS = 3  # times the pattern that a standard leaves, for a pattern to count as an interferent
_CLEAR_DROP = 2  # by which a component cuts the largest pattern, to count beside an endless background
# Of the largest squared pattern of white noise: what any further component takes up, and what few do by
# chance.
_BY_CHANCE, _SUSPECT = 0.6, 0.75
_NEARBY = 3  # peak widths σ within which a residual bears on an amount
_MODES = 4  # a pattern moves an estimate by at most its own size, which is taken as two standard errors


def room(peaks: Peaks) -> int:
    """For how many interferents."""
    size = len(peaks.rows)
    return max(min(peaks.times.size - len(peaks.baseline) - 3 * size, peaks.columns.shape[1] - size) - 1, 0)


def sample_variance(peaks: Peaks, fit: PeakFit, present: Mask) -> float:
    """Of the sample's white noise: the standards', unless its own is plainly greater."""
    own = bulk_variance(fit.residual, present, fit.background.count + 1)
    return own if own > 1.25 * peaks.variance else peaks.variance


def _allowed(peaks: Peaks, stretch: Stretch, level: Floats, present: Mask, blur: float) -> Floats:
    """The largest first singular values that are no interferent: of a residual, and of its outside part."""
    variance = max(bulk_variance(level, present, len(peaks.rows) + 1) / 1.25, peaks.variance)
    known = np.maximum(stretch.pattern, np.array(stretch.pattern_share) * np.linalg.norm(level))
    return np.sqrt(white_edge(variance, present) ** 2 + 2 * blur + (_BEYOND_STANDARDS * known) ** 2)


def holds_pattern(
    peaks: Peaks, stretch: Stretch, fit: PeakFit, values: Floats, present: Mask, blur: float
) -> bool:
    """Whether the residual's largest pattern is more than noise and the model's known faults can give."""
    level = Background(values, present, peaks.baseline, 0).residual
    patterns = singular_values(np.array([fit.residual, peaks.outside(fit.residual)]))[:, 0]
    return bool((patterns > _allowed(peaks, stretch, level, present, blur)).any())


def resolve(
    peaks: Peaks,
    stretch: Stretch,
    values: Floats,
    present: Mask,
    count: int | None = None,
    blur: Floats | None = None,
) -> list[PeakFit]:
    """Fits with 0, 1, ... interferents, up to `count` or else to the fewest that leave no pattern.

    For amounts a, the noise in the standards' profiles leaves a squared pattern of about a·`blur`·a.
    """
    fits = []
    for number in range(min(_MOST_AUTOMATIC if count is None else count, room(peaks)) + 1):
        fit = peaks.widened(values, present, peaks.fit(values, present, number))
        fits.append(fit)
        expected = 0.0 if blur is None else float(fit.amounts @ blur @ fit.amounts)
        if count is None and not holds_pattern(peaks, stretch, fit, values, present, expected):
            return fits
    if count is not None:
        return fits
    patterns = np.array([singular_values(fit.residual)[0] for fit in fits])
    drops = np.flatnonzero(patterns[:-1] > _CLEAR_DROP * patterns[1:])
    return fits[: drops[-1] + 2 if drops.size else 2]


def as_good(
    peaks: Peaks, fit: PeakFit, values: Floats, present: Mask, further: bool
) -> tuple[list[PeakFit], list[PeakFit]]:
    """The explanations of a sample that fit about as well as `fit`, the one with the steadiest peaks first.

    Free peaks can mimic part of an interferent, and an interferent can mimic a shift. So the second list has
    those with steadier peaks and a `further` interferent.
    """
    count, common = fit.background.count, peaks.usual._replace(shift=FREE.shift)
    steadier = (
        [peaks.usual] * bool(count)
        + [common] * (len(peaks.rows) > 1)
        + [peaks.shifting] * (fit.freedom == FREE)
    )
    variance = peaks.felt(fit.background.squares, fit.background.cells)
    fits = [*(peaks.fit(values, present, count, freedom) for freedom in steadier), fit]
    costs = np.array([peaks.cost(one, variance) for one in fits])
    first = int(np.argmax(costs < costs.min() + peaks.clear_gain))
    good = [
        one
        for one, cost in zip(fits[first:], costs[first:], strict=True)
        if cost < costs[first] + peaks.clear_gain
    ]
    if not further or count >= room(peaks):
        return good, []
    noise = white_edge(peaks.variance, present) ** 2 / variance
    rivals = [peaks.fit(values, present, count + 1, freedom) for freedom in steadier[:first]]
    rivals = [
        one
        for one in rivals
        if peaks.cost(one, variance) < costs.min() + peaks.clear_gain - _BY_CHANCE * noise
    ]
    if count and variance == peaks.variance:
        # Beside one interferent another can hide, and show only once the amounts give way to it.
        hidden = peaks.fit(values, present, count + 1, good[0].freedom)
        if peaks.cost(hidden, variance) < costs[first] - _SUSPECT * noise:
            rivals.append(hidden)
    return good, rivals


def felt_variances(peaks: Peaks, fit: PeakFit, weights: Floats, white: float | None = None) -> Floats:
    """For each amount, the variance of white noise that would disturb it as much as this residual does.

    The part of a misfit that moved the amount cannot be seen. It is taken to be like the part that is left
    near the peak, in the wavelengths that the amount's `weights` (R, I, J) rest on.
    """
    white = peaks.variance if white is None else white
    distances = (peaks.times - (peaks.apexes + fit.shifts)[:, None]) / (_NEARBY * peaks.sigmas[:, None])
    near = np.exp(-(distances**4) / 2)
    unit = weights / lengths(weights.reshape(len(weights), -1))[:, None, None]
    seen = np.einsum("ri,rij,ij->r", near, fit.residual @ (unit.mT @ unit), fit.residual)
    by_noise = white * (near.sum(axis=1) + 2 * np.sqrt(2 * np.sum(near**2, axis=1)))
    return white + np.maximum(seen - by_noise, 0) / _MODES
