"""Analyses one chromatogram, a stretch at a time: its shifts, interferents, amounts and their uncertainty."""

from typing import Any

import numpy as np
from scipy.special import stdtrit

from calibrant.core.array_types import Floats, Mask
from calibrant.core.bilinear.algebra import Profiles, gram, lengths
from calibrant.core.bilinear.methods import interferents, mcr
from calibrant.core.bilinear.methods.alignment import PeakFit
from calibrant.core.bilinear.methods.background import Background, bridged
from calibrant.core.bilinear.methods.elution import peaks_of
from calibrant.core.bilinear.methods.interferents import Resolved, singular_values, structure, white_edge
from calibrant.core.bilinear.methods.predictors import combine, refinement, weighted_sums
from calibrant.core.bilinear.parameters import Parameters
from calibrant.core.bilinear.preparation.stretches import above_baseline, in_steps
from calibrant.core.bilinear.records import Stretch
from calibrant.core.bilinear.settings import BilinearPredictSettings
from calibrant.core.bilinear.validation import misfit
from calibrant.core.bilinear.validation.precision import Precision
from calibrant.core.bilinear.validation.result import BEYOND_DOUBT, DETECTION_RISK, Analysis
from calibrant.core.bilinear.validation.spread import with_spread
from calibrant.core.errors import SettingsError

_MERE_SHAPE = 0.1  # of an analyte's amount: a lesser pattern that shares its profile is a change of shape
_PATTERN_DOF = 8.0
_MATERIAL = 0.02  # of an amount
_OWN_SPECTRUM = 0.999  # the cosine between a spectrum and the span of the interferents'
_FAR_ROUGHER = 50  # times the squared residuals of a standard
_FAR, _APART = 4.5, 2.0  # peak widths σ: a shift that is doubtful, and one away from the other analytes'
_STRAY = 0.05, 12  # how far a lost peak is looked for: a share of its retention time, or so many σ
_SAME_SPECTRUM = 0.1  # of a spectrum, the most that may lie outside the analytes'
# Real spectra and peak shapes vary from day to day by up to this share of the signal. A lesser pattern is
# fitted as an interferent only for the analytes whose errors that cuts.
_DAY_TO_DAY, _HELPS = 0.025, 0.8
_PER_ANALYTE = (*Analysis._fields[: Analysis._fields.index("interferents")], "shifts", "widths")


def _pick(chosen: Mask, first: Analysis, second: Analysis) -> Analysis:
    """`second`, with the figures of `first` for the analytes `chosen`."""
    return second._replace(
        **{name: np.where(chosen, getattr(first, name), getattr(second, name)) for name in _PER_ANALYTE}
    )


def _hull(found: Analysis, other: Analysis, chosen: Mask) -> Analysis:
    """`found`, with intervals that hold those of `other` for the analytes `chosen`."""
    return found._replace(
        lower=np.where(chosen, np.minimum(found.lower, other.lower), found.lower),
        upper=np.where(chosen, np.maximum(found.upper, other.upper), found.upper),
    )


def _unshared(before: Analysis, most: Floats) -> Analysis:
    """For analytes that share a profile with the next interferent: they take all that looks like them."""
    doubt = np.where(
        before.unresolved, 0, singular_values(before.residual)[0] / before.selectivity.clip(1e-9)
    )
    lower = before.amounts - np.hypot(before.amounts - before.lower, doubt)
    upper = before.amounts + np.hypot(before.upper - before.amounts, doubt)
    # Beside more than a change of shape, any part of the signal may be the interferent's.
    open_ended = (doubt > _MERE_SHAPE * before.amounts) | (before.counts > 0)
    return before._replace(
        lower=np.where(open_ended, np.minimum(lower, 0), lower),
        upper=np.where(open_ended, np.maximum(upper, most), upper),
        error=np.hypot(before.error, doubt / 2),
        selectivity=np.zeros(len(doubt)),
        counts=before.counts + 1,
        unresolved=np.ones(len(doubt), dtype=bool),
        unexplained=np.zeros(len(doubt), dtype=bool),
    )


class StretchAnalyser:
    """Time runs down the rows of all that it takes and gives."""

    def __init__(self, model: Parameters, settings: BilinearPredictSettings, stretch: Stretch) -> None:
        assert model.elution
        self.settings, self.stretch, self.members = settings, stretch, list(stretch.members)
        order = slice(None, None, -1 if model.elution.axis else 1)
        self.points = (model.grid.rows, model.grid.columns)[model.elution.axis].points
        self.peaks = peaks_of(
            stretch, in_steps(self.points), *(model.row_profiles, model.column_profiles)[order]
        )
        self._free_shapes, self._standards = model.elution.free_shapes, model.amounts()[:, self.members]
        self.errors = model.errors.replace(
            **{name: getattr(model.errors, name)[self.members] for name in ("felt", "relative", "constant")}
        )
        self._others = np.zeros(self.points.size, dtype=bool)
        for other in model.elution.stretches:
            self._others[other.start : other.stop] = other is not stretch
        if (settings.interferents or 0) > (room := misfit.room(self.peaks)):
            raise SettingsError({"interferents": f"Matrices of this size leave room for {room} at most."})
        rows, columns = self.peaks.rows, self.peaks.columns
        self._usual = Precision("blls", rows, columns, self._standards)
        spreads = self._usual.spreads
        self._blur = stretch.variance * np.maximum(
            spreads[0] * gram(columns) * rows.shape[1], spreads[1] * gram(rows) * columns.shape[1]
        )

    def _precision(self, fit: PeakFit) -> tuple[Precision, Floats]:
        """Of the profiles where they lie in this sample, less the baseline; and their lengths."""
        rows = fit.signals[0] - fit.signals[0] @ self.peaks.baseline.T @ self.peaks.baseline
        sizes = lengths(rows) + 1e-9
        return Precision("blls", rows / sizes[:, None], self.peaks.columns, self._standards * sizes), sizes

    def _estimate(self, fit: PeakFit, values: Floats, present: Mask) -> tuple[Floats, Floats, Floats, Floats]:
        """The amounts, their weights, and their variances for unit noise in sample and standards."""
        (precision, sizes), size = self._precision(fit), len(self.members)
        if self._free_shapes:
            amounts, weights = mcr.resolve(self.peaks, fit, values, present)
            own = np.sum(weights**2, axis=(1, 2))
            if fit.background.count:
                own = np.maximum(own, np.diag(self.peaks.weights(fit)[1]))
            return amounts, weights, own, own * precision.leverage(fit.amounts * sizes)
        weights, own = self.peaks.weights(fit, every_pair=self.settings.predictor != "ls")
        calibration, amounts = precision.covariance(weights, fit.amounts * sizes), fit.amounts
        if self.settings.predictor != "ls":
            naive = self.settings.predictor == "naive"
            mix = np.eye(size**2)[:: size + 1] if naive else refinement(own + calibration)
            weights, own, calibration = combine(mix, weights), mix @ own @ mix.T, mix @ calibration @ mix.T
            amounts = amounts + weighted_sums(weights, fit.residual)
        return amounts, weights, np.diag(own), np.maximum(np.diag(calibration), 0)

    def _uncertainty(self, white: Floats, pattern: Floats, amounts: Floats) -> tuple[Floats, Floats]:
        """Standard errors and their degrees of freedom, from the variances by noise and by misfit."""
        if self.settings.noise == "white":
            return np.sqrt(white), np.full(len(white), self.errors.dof)
        dof = (white + pattern) ** 2 / (white**2 / self.errors.dof + pattern**2 / _PATTERN_DOF)
        return with_spread(white + pattern, dof, self.errors, self._usual, amounts)

    def _judge(self, fit: PeakFit, values: Floats, present: Mask) -> Analysis:
        peaks, size = self.peaks, len(self.members)
        amounts, weights, own, calibration = self._estimate(fit, values, present)
        variance = misfit.sample_variance(peaks, fit, present)
        felt = misfit.felt_variances(peaks, fit, weights, variance)
        largest = float(singular_values(fit.residual)[0])
        unresolved, inflation = np.zeros(size, dtype=bool), np.ones(size)
        if found := fit.background.interferents():
            pattern = np.hypot(
                structure(largest, variance, present), self.stretch.pattern_share[0] * fit.amounts.max()
            )
            resolved = Resolved(
                fit.amounts, found, fit.residual, True, fit.amounts > 2 * np.linalg.norm(values)
            )
            unresolved, inflation = interferents.confusion(
                resolved, self._precision(fit)[0], variance, pattern, np.sqrt(variance * own)
            )
        white = (variance * own + peaks.variance * calibration) * inflation**2
        by_misfit = (np.maximum(felt, self.errors.felt) - variance).clip(0) * own * inflation**2
        error, dof = self._uncertainty(white, by_misfit, amounts)
        limits = np.empty(size)
        for member in range(size):
            blank, freedom = self._uncertainty(
                variance * own * inflation**2, by_misfit, amounts * (np.arange(size) != member)
            )
            limits[member] = 2 * stdtrit(freedom[member], 1 - DETECTION_RISK) * blank[member]
        limits = np.minimum(limits, BEYOND_DOUBT * max(largest, white_edge(variance, present)) * np.sqrt(own))
        reach, detected = stdtrit(dof, (1 + self.settings.level) / 2) * error, amounts > limits
        moved = fit.shifts / peaks.sigmas
        common = np.average(moved, weights=np.abs(amounts) * detected + 1e-300)
        blur = float(fit.amounts @ self._blur @ fit.amounts)
        unexplained = misfit.holds_pattern(peaks, self.stretch, fit, values, present, blur)
        known = max(self.stretch.pattern[0], self.stretch.pattern_share[0] * np.linalg.norm(values))
        unexplained |= fit.background.squares > _FAR_ROUGHER * (
            peaks.variance * fit.background.cells + known**2
        )
        return Analysis(
            amounts=amounts,
            # Free shapes beside an interferent have many solutions, of which the aligned one is another.
            lower=np.minimum(amounts, fit.amounts if self._free_shapes and found else np.inf) - reach,
            upper=np.maximum(amounts, fit.amounts if self._free_shapes and found else -np.inf) + reach,
            error=error,
            detection_limit=limits,
            selectivity=1 / np.sqrt(own),
            counts=np.full(size, fit.background.count),
            unresolved=unresolved,
            unexplained=np.full(size, unexplained),
            shifted=detected & ((np.abs(moved) > _FAR) | (np.abs(moved - common) > _APART)),
            interferents=peaks.interferents(fit),
            present=present,
            residual=fit.residual,
            converged=fit.converged,
            shifts=np.where(detected, fit.shifts, np.nan),
            widths=np.where(detected, np.exp(fit.widenings), np.nan),
        )

    def _most(self, fit: PeakFit, values: Floats, present: Mask) -> Floats:
        """The greatest amounts possible: all that overlaps each analyte, since no signal is negative."""
        level = bridged(values, present)
        level = level - np.linspace(level[0], level[-1], len(level))
        return np.sum(fit.signals[0] @ level * self.peaks.columns, axis=1) / lengths(fit.signals[0]) ** 2

    def _weigh(self, fit: PeakFit, values: Floats, present: Mask) -> Analysis:
        """The simplest explanation that fits, with an interval that holds the others."""
        fits, rivals = misfit.as_good(self.peaks, fit, values, present, self.settings.interferents is None)
        found, *others = (
            self._judge(one, values, present) for one in (fits if fit.background.count else [fit])
        )
        for other in others:
            found = _hull(found, other, np.ones(len(self.members), dtype=bool))
        for fit_of_more in rivals:
            rival = self._judge(fit_of_more, values, present)
            # An interferent with an analyte's own spectrum is that analyte's shift.
            spectra = fit_of_more.background.spectra
            counts = ~rival.unresolved | (lengths(self.peaks.columns @ spectra.T) < _OWN_SPECTRUM)
            apart = np.maximum(found.lower - rival.amounts, rival.amounts - found.upper) > _MATERIAL * np.abs(
                found.amounts
            )
            mimicked = (
                counts
                & apart
                & (found.amounts > found.detection_limit)
                & (fit_of_more.freedom != fits[0].freedom)
            )
            found = _hull(found, rival, counts)._replace(shifted=found.shifted | mimicked)
        return found

    def _settle(self, fits: list[PeakFit], values: Floats, present: Mask) -> Analysis:
        """The last fit, but for analytes that its last interferent does more harm than good."""
        found = self._weigh(fits[-1], values, present)
        if len(fits) == 1:
            return found
        size = np.linalg.norm(Background(values, present, self.peaks.baseline, 0).residual)
        slight = singular_values(fits[-2].residual)[0] < _DAY_TO_DAY * size
        doubtful = self.settings.interferents is None and self.stretch.pattern[0] > 0 and slight
        if not (doubtful or found.unresolved.any()):
            return found
        before = self._settle(fits[:-1], values, present)
        if not doubtful:
            unshared = _unshared(before, self._most(fits[-2], values, present))
            return _pick(found.unresolved, unshared, found)._replace(converged=True)
        before = before._replace(unexplained=np.zeros_like(before.unexplained))
        helped = ~found.unresolved & (found.error < _HELPS * before.error)
        return _pick(~helped, before, found)._replace(converged=before.converged) if helped.any() else before

    def _in_place(self, values: Floats, present: Mask) -> Analysis:
        fits = misfit.resolve(
            self.peaks, self.stretch, values, present, self.settings.interferents, self._blur
        )
        found = self._settle(fits, values, present)
        if found.interferents and self.settings.correction == "positive":
            count = len(found.interferents.scales)
            fit = fits[count]
            known = (fit.signals[0].T * fit.amounts) @ self.peaks.columns + found.interferents.matrix()
            level = (known + Background(values - known, present, self.peaks.baseline, 0).residual) * present
            amounts = interferents.positive_residuals(
                level, present, fit.signals[0], self.peaks.columns, count, self.peaks.variance**0.5
            ).amounts
            step = amounts - found.amounts
            other = found._replace(amounts=amounts, lower=found.lower + step, upper=found.upper + step)
            found = _hull(other, found, np.isfinite(step))
        return found

    def _stray(self, values: Floats, present: Mask) -> int:
        """By how many points to move the stretch, if the analytes' spectra lie beside it and not in it."""
        peaks, start, stop = self.peaks, self.stretch.start, self.stretch.stop
        apexes, sigma = start + np.searchsorted(peaks.times, peaks.apexes), peaks.sigmas.mean()
        reach = int(
            max(_STRAY[0] * abs(self.points[apexes[0]]) / np.median(np.diff(self.points)), _STRAY[1] * sigma)
        )
        rows = np.arange(max(apexes.min() - reach, 0), min(apexes.max() + reach, len(values)))
        distances = np.abs(rows[:, None] - apexes).min(axis=1)
        level = above_baseline(bridged(values[rows], present[rows]))
        sizes, foreign = lengths(level), lengths(peaks.outside(level))
        inside = np.sqrt(np.maximum(sizes**2 - foreign**2, 0))
        matching = (
            sizes
            * (foreign < _SAME_SPECTRUM * sizes)
            * (level @ peaks.columns.sum(axis=0) > 0)
            * ~self._others[rows]
        )
        top = int(matching.argmax())
        if distances[top] < _FAR * sigma or matching[top] <= 5 * inside[distances < (_FAR - 2) * sigma].max():
            return 0
        return int(
            np.clip(rows[top] - apexes[(peaks.columns @ level[top]).argmax()], -start, len(values) - stop)
        )

    def analyse(self, values: Floats, present: Mask) -> tuple[slice, Analysis]:
        """Of a whole run (I, J): the rows that were fitted, and the result in them."""
        rows = slice(self.stretch.start, self.stretch.stop)
        found = self._in_place(values[rows], present[rows])
        if offset := self._stray(values, present):
            rows = slice(rows.start + offset, rows.stop + offset)
            moved = self._in_place(values[rows], present[rows])
            assert moved.shifts is not None
            # The peak may as well be another compound's with that spectrum.
            lower, upper = np.minimum(moved.lower, found.lower), np.maximum(moved.upper, found.upper)
            found = moved._replace(
                lower=lower,
                upper=upper,
                shifts=moved.shifts + offset,
                shifted=np.ones(len(lower), dtype=bool),
            )
        return rows, found

    def usual(self) -> tuple[Floats, Floats, Floats]:
        """In an average standard without the analyte: net signals, detection limits, blanks' errors."""
        size, mean = len(self.members), self._standards.mean(axis=0)
        present, figures = np.ones((self.peaks.times.size, self.peaks.columns.shape[1]), dtype=bool), []
        for member in range(size):
            amounts = mean * (np.arange(size) != member)
            values = (self.peaks.rows.T * amounts) @ self.peaks.columns
            _, _, own, calibration = self._estimate(self.peaks.fit(values, present), values, present)
            variance = self.peaks.variance
            error, dof = self._uncertainty(
                variance * (own + calibration), (self.errors.felt - variance).clip(0) * own, amounts
            )
            figures.append(
                (
                    own[member] ** -0.5,
                    2 * stdtrit(dof[member], 1 - DETECTION_RISK) * error[member],
                    error[member],
                )
            )
        net, limits, errors = np.transpose(figures)
        return net, limits, errors


class PeakAnalyser:
    def __init__(self, model: Parameters, settings: BilinearPredictSettings) -> None:
        assert model.elution
        self.model, self._turned = model, bool(model.elution.axis)
        self.stretches = [StretchAnalyser(model, settings, stretch) for stretch in model.elution.stretches]
        self._order = np.argsort(np.concatenate([stretch.members for stretch in self.stretches]))

    def usual(self) -> Floats:
        return np.hstack([stretch.usual() for stretch in self.stretches])[:, self._order]

    def analyse(self, values: Floats, given: Mask) -> Analysis:
        """`values` (I, J) is zero outside the cells `given`."""
        values, given = (values.T, given.T) if self._turned else (values, given)
        places, parts = zip(*(stretch.analyse(values, given) for stretch in self.stretches), strict=True)
        joined: dict[str, Any] = {
            name: np.concatenate([getattr(part, name) for part in parts])[self._order]
            for name in _PER_ANALYTE
        }
        joined["shifts"] = joined["shifts"] * np.median(np.diff(self.stretches[0].points))
        present, residual, foreign = np.zeros_like(given), np.zeros_like(values), []
        for rows, part in zip(places, parts, strict=True):
            present[rows], residual[rows] = part.present, part.residual
            if part.interferents:
                padded = np.pad(part.interferents.rows, ((0, 0), (rows.start, len(values) - rows.stop)))
                profiles = (
                    (part.interferents.columns, padded)
                    if self._turned
                    else (padded, part.interferents.columns)
                )
                foreign.append((*profiles, part.interferents.scales))
        stacked = [np.concatenate(side) for side in zip(*foreign, strict=True)]
        return Analysis(
            **joined,
            interferents=Profiles(stacked[0], stacked[1], stacked[2], np.asarray(True)) if foreign else None,
            present=present.T if self._turned else present,
            residual=residual.T if self._turned else residual,
            converged=all(part.converged for part in parts),
        )
