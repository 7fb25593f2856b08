"""Analyses one sample with fixed profiles: its interferents, its amounts and their uncertainty."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from calibrant.core.array_types import Floats, Mask
from calibrant.core.bilinear.algebra import Profiles, lengths
from calibrant.core.bilinear.methods import interferents
from calibrant.core.bilinear.methods.batch import Factors
from calibrant.core.bilinear.methods.interferents import Resolved, singular_values, structure, white_edge
from calibrant.core.bilinear.methods.predictors import PREDICTORS, combine, ls_weights, weighted_sums
from calibrant.core.bilinear.methods.shifts import fit_shifted
from calibrant.core.bilinear.parameters import Parameters
from calibrant.core.bilinear.preparation.scatter import Ridges
from calibrant.core.bilinear.settings import BilinearPredictSettings
from calibrant.core.bilinear.validation.noise import Residuals, exceeds, variance_floor
from calibrant.core.bilinear.validation.result import BEYOND_DOUBT, DETECTION_RISK, Analysis
from calibrant.core.bilinear.validation.spread import with_spread
from calibrant.core.errors import SettingsError

_MOST_AUTOMATIC = 5
_BEYOND_STANDARDS = 3  # times the pattern that a standard leaves, for a pattern to count as an interferent
_CLEAR_DROP = 2  # by which a component cuts the largest pattern, to count beside an endless background
_POOR_FIT = 0.15  # of a sample's signal
_LOOSE_FIT = 4  # free components, while looking for scatter
_MERE_SHIFT = 0.1  # of an analyte's amount: a lesser pattern that shares its profile is taken for a shift
_LEAST_UNMASKED = 0.1  # of each constituent's sum of squares
_LEAST_FELT_DOF = 4.0
_FAR_ROUGHER = 50  # times the standards' variance
_AS_WELL = 25  # variances by which a rival fit's sum of squares may be the greater


class Noise(NamedTuple):
    """For each constituent, the variances of a cell that its estimate meets."""

    sample: Floats
    standards: Floats
    dof: float


class Analyser:
    """For a model without weights, or one that is `whitened`."""

    def __init__(self, model: Parameters, settings: BilinearPredictSettings) -> None:
        self.model, self.settings, self.errors = model, settings, model.errors
        self.precision = model.precision()
        self.cells = model.present().max(axis=0)
        self._profiles = model.row_profiles, model.column_profiles
        self._unmixing = np.linalg.pinv(model.mixing).astype(float)
        self._deviation = model.errors.variance**0.5
        self._room = min(model.grid.shape) - len(model.constituents) - 1
        if (settings.interferents or 0) > self._room:
            raise SettingsError(
                {"interferents": f"Matrices of this size leave room for {self._room} at most."}
            )

    @cached_property
    def _ridges(self) -> Ridges:
        return Ridges(self.model.grid)

    @cached_property
    def _usual_weights(self) -> Floats:
        return ls_weights(*self._profiles, self.cells)

    def usual(self) -> Floats:
        """In an average standard without the analyte: net signals, detection limits, blanks' errors."""
        amounts = self.model.amounts().mean(axis=0)
        weights = self.weights(amounts, self.cells)
        net = 1 / lengths(weights.reshape(len(weights), -1))
        return np.array([net, *self.detection_limit(weights, amounts, self.usual_noise())])

    def holds_more(self, values: Floats, present: Mask) -> bool:
        """Whether a sample holds a pattern that the analytes do not explain."""
        return self._holds_pattern(self._plain(values, present), values, present)

    def signal_in(self, cells: Mask) -> Floats:
        """The share of each constituent's sum of squares that lies in these cells."""
        rows, columns = self._profiles
        return np.sum(rows**2 @ cells * columns**2, axis=1)

    def _plain(self, values: Floats, present: Mask) -> Resolved:
        usual = self._usual_weights if np.array_equal(present, self.cells) else None
        return interferents.without_interferents(values * present, present, *self._profiles, usual)

    def _variance(self, fit: Resolved, present: Mask) -> float:
        """Of the sample's white noise. A few patterns do not move its middle singular values."""
        return max(interferents.bulk_variance(fit.residual, present, fit.components), self.errors.variance)

    def _pattern(self, fit: Resolved, present: Mask) -> float:
        return structure(singular_values(fit.residual)[0], self._variance(fit, present), present)

    def _known_pattern(self, values: Floats) -> float:
        """The size of the pattern that a standard as strong as this sample leaves."""
        return max(self.errors.structure, self.errors.structure_share * float(np.linalg.norm(values)))

    def _holds_pattern(self, fit: Resolved, values: Floats, present: Mask) -> bool:
        """Whether the residual's largest pattern is more than noise and the model's known faults can give."""
        variance = self._variance(fit, present)
        misfit = variance * self.precision.misfit(fit.amounts) * max(present.shape)
        known = self._known_pattern(values * present) * np.sqrt(1 + self.precision.leverage(fit.amounts))
        allowed = white_edge(variance, present) ** 2 + 2 * misfit + (_BEYOND_STANDARDS * known) ** 2
        return bool(singular_values(fit.residual)[0] ** 2 > allowed)

    def _fit(self, values: Floats, count: int, present: Mask) -> Resolved:
        if not count:
            return self._plain(values, present)
        return interferents.bilinearise(values * present, present, *self._profiles, count, self._deviation)

    def _resolve(self, values: Floats, present: Mask) -> Resolved:
        """With the number of interferents that was set, or else the fewest that leave no pattern."""
        if self.settings.interferents is not None:
            return self._fit(values, self.settings.interferents, present)
        fits = []
        for count in range(min(_MOST_AUTOMATIC, self._room) + 1):
            fits.append(self._fit(values, count, present))
            if not self._holds_pattern(fits[-1], values, present):
                return fits[-1]
        # A background that is not bilinear never gives out, and each further component takes more of the
        # analytes' signal. Stop at the last one that clearly stands above the rest.
        patterns = np.array([singular_values(fit.residual)[0] for fit in fits])
        drops = np.flatnonzero(patterns[:-1] > _CLEAR_DROP * patterns[1:])
        return fits[drops[-1] + 1 if drops.size else min(1, self._room)]

    def without_scatter(self, values: Floats, present: Mask) -> Mask:
        """The cells outside any ridge that is stronger in this sample than in the standards."""
        if self.model.settings.scatter != "auto" or not self._ridges:
            return present

        def residuals(cells: Mask) -> Floats:
            # An interferent's peak may lie on a scatter line. It is bilinear, and a ridge is not.
            rest, count = self._plain(values, cells[0]).residual, min(_LOOSE_FIT, self._room)
            return interferents.beyond_rank(rest, cells[0], count, self._deviation)[None]

        widths, _ = self._ridges.find(values[None], present[None], residuals, self.errors.variance)
        clear = present & self._ridges.clear(widths)
        return clear if (self.signal_in(clear) > _LEAST_UNMASKED * self.signal_in(present)).all() else present

    def weights(self, amounts: Floats, present: Mask, fit: Resolved | None = None) -> Floats:
        """The chosen predictor, as weights (R, I, J) on a sample's cells."""
        found = fit.interferents if fit else None
        if self.settings.predictor == "ls" and found is None and np.array_equal(present, self.cells):
            return combine(self._unmixing.T, self._usual_weights)
        weights = PREDICTORS[self.settings.predictor].fit(self.precision, amounts, present, found)
        return combine(self._unmixing.T, weights)

    def usual_noise(self) -> Noise:
        """That of a sample which is like the standards."""
        errors = self.errors
        if errors.symptoms and self.settings.noise == "observed":
            return Noise(errors.felt, errors.felt, max(errors.felt_dof, _LEAST_FELT_DOF))
        white = np.full(len(errors.felt), errors.variance)
        return Noise(white, white, errors.dof)

    def _noise(
        self, fit: Resolved, values: Floats, present: Mask, weights: Floats, alone: bool = True
    ) -> tuple[Noise, tuple[str, ...]]:
        errors, usual = self.errors, self.usual_noise()
        rows, columns = self._profiles
        if fit.interferents:
            rows, columns = (
                np.vstack([rows, fit.interferents.rows]),
                np.vstack([columns, fit.interferents.columns]),
            )
        floor = max(variance_floor(values), 1e-6 * errors.variance)
        residuals = Residuals(fit.residual[None], present[None], rows, columns, floor)
        misfit = errors.variance * self.precision.misfit(fit.amounts)
        signal = (values - fit.residual)[None]
        symptoms = errors.symptoms or residuals.symptoms(signal, len(weights), misfit)
        if self.settings.noise == "white":
            return usual, symptoms
        if symptoms:
            felt, dof = residuals.felt(weights, 1 + min(float(self.precision.leverage(fit.amounts)), 1))
            # One matrix says little of a smooth error, so it counts for no less than the standards'.
            felt = np.maximum(felt, usual.sample)
            # A pattern moves an estimate by at most its own size, which is taken as two standard errors.
            # Free interferents turn to take it up; those of a batch cannot, and leave it to be felt.
            strange = self._pattern(fit, present) ** 2 - self._known_pattern(values) ** 2
            felt = np.maximum(felt, strange / 4 * alone)
            return Noise(felt, felt, max(dof + errors.felt_dof, _LEAST_FELT_DOF)), symptoms
        if exceeds(residuals.variance / errors.variance, residuals.dof, errors.dof, 0.01):
            return Noise(np.full(len(weights), residuals.variance), usual.standards, residuals.dof), symptoms
        return usual, symptoms

    def uncertainty(self, weights: Floats, amounts: Floats, noise: Noise) -> tuple[Floats, Floats]:
        """The standard error of each estimate, and its degrees of freedom (Welch and Satterthwaite)."""
        errors, shared = self.errors, self.errors.blank_share
        own = np.sum(weights**2, axis=(1, 2))
        calibration = np.maximum(np.diag(self.precision.covariance(weights, amounts)), 0) * (1 - shared)
        if shared:
            # One blank's noise is in every standard, and cancels in part where it is in the sample too.
            common = self.precision.common_weights(weights, amounts)
            if self.settings.sample_blank is None:
                calibration += shared * (np.sum((weights - common) ** 2, axis=(1, 2)) - own)
            else:
                calibration += shared * np.sum(common**2, axis=(1, 2))
        by_noise = noise.sample * own + noise.standards * calibration
        if self.settings.noise == "white":
            return np.sqrt(by_noise), np.full(len(own), noise.dof)
        return with_spread(by_noise, noise.dof, errors, self.precision, amounts)

    def detection_limit(self, weights: Floats, amounts: Floats, noise: Noise) -> tuple[Floats, Floats]:
        """Of each analyte beside the other `amounts`, with both risks at 5 %; and the error of that blank."""
        limits, blanks = np.zeros((2, len(amounts)))
        for index in range(len(self.model.analytes)):
            others = np.where(np.arange(len(amounts)) == index, 0, amounts)
            error, dof = self.uncertainty(weights, others, noise)
            blanks[index] = error[index]
            limits[index] = 2 * stdtrit(dof[index], 1 - DETECTION_RISK) * error[index]
        return limits, blanks

    def _confusion(self, fit: Resolved, present: Mask, weights: Floats, noise: Noise) -> tuple[Mask, Floats]:
        if fit.interferents is None:
            return np.zeros(len(weights), dtype=bool), np.ones(len(weights))
        variance, pattern = self._variance(fit, present), self._pattern(fit, present)
        errors = np.sqrt(noise.sample * np.sum(weights**2, axis=(1, 2)))
        return interferents.confusion(fit, self.precision, variance, pattern, errors)

    def _unshared(self, values: Floats, present: Mask, fit: Resolved, unresolved: Mask) -> Resolved:
        """Gives the unresolved analytes all that looks like them, which is right for a shifted peak."""
        rows, columns = self._profiles
        rest = (values - (rows.T * np.where(unresolved, 0, fit.amounts)) @ columns) * present
        return interferents.without_interferents(rest, present, rows[unresolved], columns[unresolved])

    def _alternatives(
        self, values: Floats, present: Mask, fit: Resolved, amounts: Floats, unresolved: Mask, noise: Noise
    ) -> Iterator[Floats]:
        """The others' amounts with the unresolved held at either extreme, where that fits about as well."""
        if fit.interferents is None or unresolved.all() or not unresolved.any():
            return
        (rows, columns), free = self._profiles, ~unresolved
        allowed = np.sum(fit.residual**2) + _AS_WELL * noise.sample.max()
        for held in (amounts * unresolved, np.zeros(len(amounts))):
            rest = (values - (rows.T * held) @ columns) * present
            other = interferents.bilinearise(
                rest, present, rows[free], columns[free], fit.components, self._deviation
            )
            if np.sum(other.residual**2) < allowed:
                alternative = amounts.copy()
                alternative[free] = other.amounts
                yield alternative

    def _by_shift(self, values: Floats, present: Mask, fit: Resolved) -> Floats | None:
        """The amounts, if a shift along either axis fits as well with fewer interferents."""
        rows, columns = self._profiles
        if self._room < len(rows) + fit.components:
            return None
        variance, known = self._variance(fit, present), self._known_pattern(values)
        misfit = variance * self.precision.misfit(fit.amounts) * sum(present.shape) * len(rows)
        for count in sorted({0, fit.components - 1}):
            # Each interferent takes up this much of plain noise, with room to spare.
            spent = 1.5 * variance * (fit.components - count) * np.sqrt(present.shape).sum() ** 2
            allowed = np.sum(fit.residual**2) + spent + 2 * misfit + known**2
            down = fit_shifted(values, present, rows, columns, count, self._deviation)
            across = fit_shifted(values.T, present.T, columns, rows, count, self._deviation)
            for rival in (down, across):
                if np.sum(rival.residual**2) < allowed:
                    return rival.amounts @ self._unmixing
        return None

    def _bias(self, weights: Floats, amounts: Floats) -> Floats | float:
        if self.model.method == "parafac" or self.settings.noise == "white":
            return 0.0
        return (
            self.errors.variance * (1 - self.errors.blank_share) * self.precision.shrinkage(weights, amounts)
        )

    def _limits(
        self, weights: Floats, amounts: Floats, noise: Noise, fit: Resolved, doubt: Floats, inflation: Floats
    ) -> Floats:
        """Detection limits. However wide its interval, a signal far above the residual is there."""
        limits = np.hypot(self.detection_limit(weights, amounts, noise)[0] * inflation, 3.3 * doubt)
        largest = max(singular_values(fit.residual)[0], white_edge(self.errors.variance, self.cells))
        evident = BEYOND_DOUBT * largest * lengths(weights.reshape(len(weights), -1))
        return np.minimum(limits, np.maximum(evident * inflation, BEYOND_DOUBT * doubt))

    def beside(
        self, values: Floats, present: Mask, batch: Factors, leverage: float, usual: float
    ) -> Analysis | None:
        """With the interferents that a batch has in common; None if they leave a pattern in this sample.

        `leverage` is how far this sample alone settled their profiles, and `usual` is the share of its signal
        that a sample of the batch leaves unfitted.
        """
        size, values = len(self.model.constituents), values * present
        weights = ls_weights(batch.rows, batch.columns, present)
        every = interferents.without_interferents(values, present, batch.rows, batch.columns, weights)
        shared = Profiles(batch.rows[size:], batch.columns[size:], every.amounts[size:], np.asarray(True))
        # The batch's profiles of the analytes are not quite the standards', which set the scale.
        response = np.einsum(
            "si,rij,sj->rs", self._profiles[0], weights[:size], self._profiles[1], optimize=True
        )
        known = combine(self._unmixing.T @ np.linalg.inv(response), weights[:size])
        fit = Resolved(weighted_sums(known, values), shared, every.residual, True)
        # Real mixtures fit less well than pure standards, and that is no sign of another interferent.
        allowed = (
            min(_BEYOND_STANDARDS * usual, _POOR_FIT) * np.linalg.norm(values) * bool(self.errors.symptoms)
        )
        if self._holds_pattern(fit, values, present) and singular_values(fit.residual)[0] > allowed:
            return None
        free = ls_weights(*self._profiles, present, shared)
        own, single = (np.sum(item**2, axis=(1, 2)) for item in (known, free))
        noise, symptoms = self._noise(fit, values, present, known, alone=False)
        error, dof = self.uncertainty(known, fit.amounts, noise)
        by_profiles = leverage * np.maximum(single - own, 0) * np.mean(fit.residual[present] ** 2)
        error, inflation = np.sqrt(error**2 + by_profiles), np.sqrt(1 + by_profiles / (noise.sample * own))
        reach, nothing = stdtrit(dof, (1 + self.settings.level) / 2) * error, np.zeros(size, dtype=bool)
        seen = every.amounts[size:] > singular_values(fit.residual)[0]
        return Analysis(
            amounts=fit.amounts,
            lower=fit.amounts - reach,
            upper=fit.amounts + reach,
            error=error,
            detection_limit=self._limits(known, fit.amounts, noise, fit, 0 * error, inflation),
            selectivity=1 / np.sqrt(own),
            counts=np.full(size, seen.sum()),
            unresolved=nothing,
            unexplained=nothing,
            shifted=nothing,
            interferents=fit.interferents,
            present=present,
            residual=fit.residual,
            converged=True,
            coloured=bool(symptoms),
            in_batch=True,
        )

    def analyse(self, values: Floats, present: Mask) -> Analysis:
        """One sample (I, J) on its own."""
        values = values * present
        fit = self._resolve(values, present)
        weights = self.weights(fit.amounts, present, fit)
        # As a correction to the fit, the sum stays unbiased where near-equal profiles make the weights rough.
        amounts = fit.amounts @ self._unmixing + weighted_sums(weights, fit.residual)
        noise, symptoms = self._noise(fit, values, present, weights)
        unresolved, inflation = self._confusion(fit, present, weights, noise)
        doubt = np.zeros(len(amounts))
        if unresolved.any():
            unshared = self._unshared(values, present, fit, unresolved)
            amounts[unresolved], doubt[unresolved] = unshared.amounts, np.linalg.norm(unshared.residual)
            weights[unresolved] = self.weights(amounts, present)[unresolved]

        error, dof = self.uncertainty(weights, amounts, noise)
        error = np.hypot(error * inflation, doubt)
        reach = stdtrit(dof, (1 + self.settings.level) / 2) * error
        centres = [amounts - self._bias(weights, amounts)]
        centres += self._alternatives(values, present, fit, amounts, unresolved, noise)
        # A fluorescence axis does not shift. The paper's methods try it on any axis, and keep their numbers.
        may_shift = not (self._ridges and self.model.settings.method in ("auto", "weighted"))
        rival = may_shift and fit.interferents and not unresolved.all()
        by_shift = self._by_shift(values, present, fit) if rival else None
        if by_shift is not None:
            centres.append(by_shift)
            if self.settings.interferents is None:
                amounts = by_shift
        rough = np.mean(fit.residual[present] ** 2) > _FAR_ROUGHER * self.errors.variance
        unexplained = self._holds_pattern(fit, values, present) or bool(symptoms and rough)
        if fit.interferents and self.settings.correction == "positive":
            fit = interferents.positive_residuals(
                values, present, *self._profiles, fit.components, self._deviation
            )
            amounts = fit.amounts @ self._unmixing
            centres.append(amounts)
        lower = np.minimum(np.min(centres, axis=0) - reach, amounts)
        return Analysis(
            amounts=amounts,
            # Beside more than a shift, all of an unresolved amount may be the interferent's.
            lower=np.where(unresolved & (doubt > _MERE_SHIFT * amounts), np.minimum(lower, 0), lower),
            upper=np.maximum(np.max(centres, axis=0) + reach, amounts),
            error=error,
            detection_limit=self._limits(weights, amounts, noise, fit, doubt, inflation),
            selectivity=np.where(unresolved, 0, 1 / lengths(weights.reshape(len(weights), -1))),
            counts=np.full(len(amounts), fit.components),
            unresolved=unresolved,
            unexplained=np.full(len(amounts), unexplained),
            shifted=np.full(len(amounts), by_shift is not None),
            interferents=fit.interferents,
            present=present,
            residual=fit.residual,
            converged=fit.converged or bool(unresolved.any()),
            scores=fit.amounts,
            coloured=bool(symptoms),
        )
