"""Bilinear least squares for chromatograms: peaks are aligned while their profiles are fitted."""

from typing import NamedTuple

import numpy as np

from calibrant.core.array_types import Floats, Mask
from calibrant.core.bilinear.algebra import Profiles, gram, lengths, steady_inverse
from calibrant.core.bilinear.methods import mcr
from calibrant.core.bilinear.methods.alignment import Freedom, PeakFit, Peaks
from calibrant.core.bilinear.methods.background import Background, polynomials
from calibrant.core.bilinear.methods.estimate import Cleaned, Estimate, Measured
from calibrant.core.bilinear.methods.interferents import bulk_variance, singular_values, structure
from calibrant.core.bilinear.methods.profiles import by_least_squares
from calibrant.core.bilinear.preparation.stretches import apex_and_flanks, in_steps
from calibrant.core.bilinear.records import Elution, Errors, Stretch
from calibrant.core.bilinear.validation.misfit import felt_variances, resolve
from calibrant.core.bilinear.validation.noise import PATTERNED, variance_floor
from calibrant.core.bilinear.validation.spread import excess_spread

_ROUNDS, _SEARCHING = 40, 3
_SETTLED = 0.01  # the share of the misfit by which a further round must lower it
_GOOD_FIT = 0.03  # of the signal
_CENTRED = 0.02  # peak widths σ
_OWN_SHARE = 0.3  # of a shift, the part that neighbouring peaks do not have in common
_CURVED = 1.5  # how many times a further degree of the baseline must cut the squared residuals


class _Standards(NamedTuple):
    """In one stretch, with time down the rows."""

    times: Floats
    values: Floats
    present: Mask
    levels: Floats

    def take(self, chosen: np.ndarray) -> "_Standards":
        return _Standards(self.times, self.values[chosen], self.present[chosen], self.levels[chosen])

    def levelled(self, baseline: Floats, less: Floats | None = None) -> Floats:
        rest = self.values if less is None else self.values - less
        if self.present.all():
            return rest - baseline.T @ (baseline @ rest)
        return np.array(
            [Background(*pair, baseline, 0).residual for pair in zip(rest, self.present, strict=True)]
        )


class _Aligned(NamedTuple):
    peaks: Peaks
    scales: Floats
    fits: list[PeakFit]
    converged: bool = True

    @property
    def squares(self) -> float:
        return sum(fit.background.squares for fit in self.fits)


def _as_peaks(
    times: Floats, rows: Floats, columns: Floats, degree: int, variance: float
) -> tuple[Peaks, Floats]:
    """From profiles of any size and baseline; and their sizes."""
    rows = rows.copy()
    for profile in rows:
        apex, before, after = apex_and_flanks(times, profile - np.quantile(profile, 0.1))
        clear = (times < apex - 5 * before) | (times > apex + 7 * after)
        clear[[0, -1]] = True
        fitted = degree if min(clear[times < apex].sum(), clear[times > apex].sum()) > 2 * degree else 1
        basis = polynomials(times, fitted)
        profile -= np.linalg.lstsq(basis.T[clear], profile[clear])[0] @ basis
    heights, sizes = lengths(rows), lengths(columns)
    return Peaks(times, rows / heights[:, None], columns / sizes[:, None], degree, variance), heights * sizes


def _improved(standards: _Standards, state: _Aligned, variance: float) -> tuple[Peaks, Floats]:
    """One step of alternating least squares on the spectra and then the profiles, with the peaks in place."""
    peaks, amounts = state.peaks, standards.levels * state.scales
    rows = np.array([fit.signals[0] for fit in state.fits]) * amounts[:, :, None]
    level = rows - rows @ peaks.baseline.T @ peaks.baseline
    residuals = standards.levelled(peaks.baseline, rows.mT @ peaks.columns)
    columns = peaks.columns + steady_inverse(gram(level).sum(axis=0)) @ (level @ residuals).sum(axis=0)
    traces = columns @ standards.levelled(peaks.baseline, rows.mT @ columns).mT * amounts[:, :, None]
    pull = sum(peaks.unwarped(*pair) for pair in zip(traces, state.fits, strict=True))
    profiles = peaks.rows + steady_inverse(gram(amounts.T) * gram(columns)) @ pull
    return _as_peaks(
        peaks.times, profiles * state.scales[:, None], columns, len(peaks.baseline) - 1, variance
    )


def _white_variance(standards: _Standards, residuals: Floats, fitted: int) -> float:
    few = slice(None, None, 1 + len(residuals) // 20)
    bulk = [bulk_variance(*pair, fitted) for pair in zip(residuals[few], standards.present[few], strict=True)]
    return max(float(np.median(bulk)), variance_floor(standards.values))


def _settle(standards: _Standards, peaks: Peaks, scales: Floats, rounds: int = _ROUNDS) -> _Aligned:
    matrices = list(zip(standards.values, standards.present, strict=True))
    state = _Aligned(peaks, scales, [peaks.fit(*matrix) for matrix in matrices])
    for number in range(rounds):
        variance = _white_variance(standards, np.array([fit.residual for fit in state.fits]), 1)
        peaks, scales = _improved(standards, state, variance)
        noise = variance * standards.present.sum()
        searching = number < _SEARCHING and state.squares > 2 * noise
        shifts = np.average([fit.shifts for fit in state.fits], axis=0, weights=standards.levels > 0)
        if (searching or not number) and np.abs(shifts / peaks.sigmas).max() > _CENTRED:
            # The profiles go to where the standards have their peaks on average.
            searching, centred = True, peaks.warped(shifts, 0 * shifts)[0]
            peaks = Peaks(peaks.times, centred, peaks.columns, len(peaks.baseline) - 1, variance)
        fits = [
            peaks.fit(*matrix) if searching else peaks.moved(*matrix, fit)
            for matrix, fit in zip(matrices, state.fits, strict=True)
        ]
        if number:
            fits = [peaks.widened(*matrix, fit) for matrix, fit in zip(matrices, fits, strict=True)]
        before, state = state.squares, _Aligned(peaks, scales, fits)
        if number and before - state.squares < _SETTLED * max(state.squares - noise, 0.1 * noise):
            return state
    return state._replace(converged=False)


def _start(standards: _Standards, degree: int) -> tuple[Peaks, Floats]:
    level = standards.levelled(polynomials(standards.times, degree))
    found = by_least_squares(level, standards.present, standards.levels, rough=True)
    fitted = (found.rows.T * (standards.levels * found.scales)[:, None, :]) @ found.columns
    variance = _white_variance(standards, (level - fitted) * standards.present, 1)
    return _as_peaks(standards.times, found.rows * found.scales[:, None], found.columns, degree, variance)


def _align(standards: _Standards) -> _Aligned:
    from scipy.linalg import qr

    state = _settle(standards, *_start(standards, 1))
    noise, count = state.peaks.variance * standards.present.sum(), len(state.scales)
    signal = np.sum((standards.levels * state.scales) ** 2)
    if state.squares - noise > _GOOD_FIT**2 * signal and len(standards.levels) > count:
        # Peaks far apart average to a shape that none of them has. The fewest standards that will do blur
        # least.
        strongest = qr(standards.levels.T, mode="r", pivoting=True)[1][:count]
        state = min(
            state, _settle(standards, *_start(standards.take(strongest), 1)), key=lambda one: one.squares
        )
    residuals = np.array([fit.residual for fit in state.fits])
    for degree in (3, 2) if standards.times.size > 20 * state.peaks.sigmas.max() / 1.5 else ():
        by_degree = np.sum((polynomials(standards.times, degree) @ residuals) ** 2, axis=(0, 2))
        if by_degree[-1] > (_CURVED - 1) * (state.squares - by_degree.sum()):
            return _settle(standards, *_start(standards, degree))
    return state


def _describe(standards: _Standards, state: _Aligned, rows: slice, members: list[int]) -> Stretch:
    peaks, sizes = state.peaks, lengths(standards.levels * state.scales)
    patterns = np.array(
        [
            [
                structure(singular_values(part)[0], peaks.variance, cells)
                for part in (fit.residual, peaks.outside(fit.residual))
            ]
            for fit, cells in zip(state.fits, standards.present, strict=True)
        ]
    )
    widenings = np.array([fit.widenings for fit in state.fits])
    weights = (standards.levels * state.scales) ** 2
    shifts = np.array([fit.shifts for fit in state.fits]) / peaks.sigmas.mean()
    spread = float(np.sqrt(np.average(shifts**2, weights=weights)))
    white = state.squares / sum(
        fit.background.cells - len(peaks.baseline) * peaks.columns.shape[1] - 2 * len(members)
        for fit in state.fits
    )
    strong = sizes >= np.median(sizes)
    return Stretch(
        start=rows.start,
        stop=rows.stop,
        members=tuple(members),
        degree=len(peaks.baseline) - 1,
        variance=peaks.variance if patterns.any() else max(white, peaks.variance),
        freedom=(spread, spread * _OWN_SHARE, float(np.sqrt(np.average(widenings**2, weights=weights)))),
        # Medians and quartiles, so that one bad standard does not hide every interferent.
        pattern=tuple(np.median(patterns, axis=0)),
        pattern_share=tuple(np.quantile((patterns / sizes[:, None])[strong], 0.75, axis=0)),
    )


def peaks_of(stretch: Stretch, times: Floats, rows: Floats, columns: Floats) -> Peaks:
    """From the time axis in steps, and the profiles of all constituents over the whole run."""
    part, members = slice(stretch.start, stretch.stop), list(stretch.members)
    return Peaks(
        times[part],
        rows[members, part],
        columns[members],
        stretch.degree,
        stretch.variance,
        Freedom(*stretch.freedom),
    )


class _Calibrated:
    """One stretch: its profiles, and every standard as a sample would be fitted."""

    def __init__(self, everyone: _Standards, rows: slice, members: list[int], free_shapes: bool) -> None:
        self._everyone, self._holding, self._free_shapes = (
            everyone,
            everyone.levels.max(axis=1) > 0,
            free_shapes,
        )
        holding = everyone.take(self._holding)
        self.state = _align(holding)
        self.stretch = stretch = _describe(holding, self.state, rows, members)
        found = self.state.peaks
        self.peaks = Peaks(
            found.times,
            found.rows,
            found.columns,
            stretch.degree,
            stretch.variance,
            Freedom(*stretch.freedom),
        )
        earlier = (fit._replace(freedom=self.peaks.shifting) for fit in self.state.fits)
        # A standard without these analytes may hold others that the table does not list.
        self.fits = [
            self.peaks.widened(values, present, self.peaks.moved(values, present, next(earlier)))
            if holds
            else resolve(self.peaks, stretch, values, present)[-1]
            for values, present, holds in zip(everyone.values, everyone.present, self._holding, strict=True)
        ]
        self.found = np.array([self._amounts(self.peaks, fit, place) for place, fit in enumerate(self.fits)])
        self.scales = self._slopes(np.ones(len(self.fits), dtype=bool))

    def _amounts(self, peaks: Peaks, fit: PeakFit, place: int) -> Floats:
        if not self._free_shapes:
            return fit.amounts
        return mcr.resolve(peaks, fit, self._everyone.values[place], self._everyone.present[place]).amounts

    def _slopes(self, used: Mask) -> Floats:
        levels = self._everyone.levels[used]
        return np.sum(levels * self.found[used], axis=0) / np.sum(levels**2, axis=0)

    def without(self, fold: Mask) -> Floats:
        """The levels of these standards by the others. One step from the full fit takes out their pull."""
        kept = ~fold[self._holding]
        state = self.state._replace(
            fits=[fit for fit, stays in zip(self.state.fits, kept, strict=True) if stays]
        )
        peaks, _ = _improved(self._everyone.take(self._holding & ~fold), state, self.stretch.variance)
        found = []
        for place in np.flatnonzero(fold).tolist():
            start = self.fits[place]
            matrix = self._everyone.values[place], self._everyone.present[place]
            found.append(self._amounts(peaks, peaks.moved(*matrix, start), place))
        return np.array(found) / self._slopes(~fold)

    def noise(self) -> tuple[Floats, Floats]:
        """For each member: its variance by white noise, and the variance felt where there is least of it."""
        levels, felt, own = self._everyone.levels, [], []
        few = np.unique(np.argsort(levels, axis=0, kind="stable")[:3])
        for fit in (self.fits[place] for place in few):
            weights, covariance = self.peaks.weights(fit)
            felt.append(felt_variances(self.peaks, fit, weights))
            own.append(np.diag(covariance))
        lowest = np.argsort(levels[few], axis=0, kind="stable")[:3]
        return self.stretch.variance * np.median(own, axis=0), np.median(
            np.take_along_axis(np.array(felt), lowest, 0), axis=0
        )


def _errors(parts: list[_Calibrated], stated: Floats, found: Floats, cells: float) -> Errors:
    white, felt = np.empty((2, stated.shape[1]))
    for part in parts:
        white[list(part.stretch.members)], felt[list(part.stretch.members)] = part.noise()
    pattern = max(part.stretch.pattern[0] for part in parts)
    spread = excess_spread(stated, found, white, cells, 0.5 if pattern else 0.05, count_zeros=False)
    return Errors(
        variance=float(np.mean([part.stretch.variance for part in parts])),
        dof=cells,
        blank_share=0,
        symptoms=(PATTERNED,) if pattern else (),
        felt=felt,
        felt_dof=0,
        relative=spread.relative,
        constant=spread.constant,
        spread_dof=spread.dof,
        structure=pattern,
        structure_share=max(part.stretch.pattern_share[0] for part in parts),
    )


def by_alignment(cleaned: Cleaned, free_shapes: bool = False) -> Estimate:
    """Each stretch on its own. With `free_shapes` the amounts are areas by MCR-ALS."""
    axis, levels = cleaned.time_axis, cleaned.levels
    values, present = cleaned.values.swapaxes(1, 1 + axis), cleaned.present.swapaxes(1, 1 + axis)
    points = (cleaned.grid.rows, cleaned.grid.columns)[axis].points
    times, count = in_steps(points), levels.shape[1]
    rows, columns, scales = np.zeros((count, times.size)), np.zeros((count, values.shape[2])), np.zeros(count)
    found, shifts, widenings = np.zeros((3, *levels.shape))
    parts, squares, cells = [], np.zeros(len(levels)), np.zeros(len(levels))
    for window, members in cleaned.windows:
        standards = _Standards(times[window], values[:, window], present[:, window], levels[:, members])
        parts.append(part := _Calibrated(standards, window, members, free_shapes))
        rows[members, window], columns[members], scales[members] = (
            part.peaks.rows,
            part.peaks.columns,
            part.scales,
        )
        found[:, members] = part.found
        shifts[:, members] = [fit.shifts for fit in part.fits]
        widenings[:, members] = [fit.widenings for fit in part.fits]
        squares += [fit.background.squares for fit in part.fits]
        cells += [fit.background.cells for fit in part.fits]

    def left_out() -> Floats:
        estimates = np.full(levels.shape, np.nan)
        for fold in cleaned.folds():
            for part in parts:
                estimates[np.flatnonzero(fold)[:, None], part.stretch.members] = part.without(fold)
        return estimates

    converged = np.asarray(all(part.state.converged for part in parts))
    elution = Elution(
        axis=axis,
        stretches=tuple(part.stretch for part in parts),
        shifts=np.where(levels > 0, shifts * np.median(np.diff(points)), np.nan),
        widths=np.where(levels > 0, np.exp(widenings), np.nan),
        free_shapes=free_shapes,
    )
    measured = Measured(found, np.sqrt(squares / cells), _errors(parts, levels * scales, found, cells.sum()))
    profiles = (
        Profiles(columns, rows, scales, converged) if axis else Profiles(rows, columns, scales, converged)
    )
    return Estimate(profiles, np.eye(count), left_out, measured, elution)
