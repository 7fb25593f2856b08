"""Unmixing: from unknown spectra to compositions, with intervals and flags."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import compress

import numpy as np

from calibrant.core.data import Spectra
from calibrant.core.forward.components import Components
from calibrant.core.forward.response import Response, absorbance, build_response
from calibrant.core.mixtures.design import rough_warning
from calibrant.core.mixtures.methods.bayes import Belief
from calibrant.core.mixtures.methods.nuisance import (
    FEWEST_SPARE_POINTS,
    MOST_TERMS,
    Nuisances,
    Replicates,
    weigh_nuisances,
)
from calibrant.core.mixtures.methods.priors import Prior
from calibrant.core.mixtures.methods.regression import without
from calibrant.core.mixtures.methods.solver import Problem
from calibrant.core.mixtures.results import (
    EXTRAPOLATED,
    GAPS,
    NO_DATA,
    SampleFit,
    noisy_ends,
    to_predictions,
    worst_fits,
)
from calibrant.core.mixtures.samples import align
from calibrant.core.mixtures.settings import BASELINE_TERMS, MixtureSettings
from calibrant.core.mixtures.unmix import (
    MISFIT,
    NOT_CLOSED,
    UNSETTLED,
    Errors,
    Unmixed,
    conclude,
    student_widening,
    unmix,
)
from calibrant.core.mixtures.validation.evidence import by_known_blends, by_own_residual
from calibrant.core.mixtures.validation.left_out import FEWEST_BLENDS, Learnt, LeftOut
from calibrant.core.mixtures.validation.noise import local_variance
from calibrant.core.mixtures.validation.outliers import despiked
from calibrant.core.mixtures.validation.regions import panels
from calibrant.core.predictions import Predictions
from calibrant.core.progress import counted
from calibrant.core.wording import listing

_VALUES_AT_ONCE = 100_000
_ROUGH = 1 / 3  # where more of a batch misfits, the fault is the calibration's
_CLEAR = 0.02  # of the strongest spectrum
_MOST_WEIGHED = 32  # samples at once: each is fitted by several hundred models


@dataclass
class Batch:
    """The results for some spectra, a row each; NaN where there is none."""

    names: tuple[str, ...]
    shares: np.ndarray  # (samples, components)
    limits: np.ndarray  # (2, samples, components)
    centres: np.ndarray  # (samples, free shares): what the spectrum alone says, without limits
    precisions: np.ndarray
    freedom: np.ndarray
    flags: dict[str, np.ndarray] = field(default_factory=dict)
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Unmixer:
    """What a model needs to predict; its fields are described there."""

    settings: MixtureSettings
    components: Components
    closed: bool
    belief: Belief | None = None
    replicates: Replicates | None = None
    learnt: Learnt | None = None
    left_out: LeftOut | None = None

    @property
    def x(self) -> np.ndarray:
        """The points of the pure spectra that lie in the range."""
        x, span = self.components.x, self.settings.range
        return x if span is None else x[span.contains(x)]

    @property
    def terms(self) -> int:
        """Of the baseline that is always fitted."""
        return BASELINE_TERMS.get(self.settings.baseline, 0)

    @property
    def scale(self) -> str:
        """As set; but with a clear solvent among the components, a weaker spectrum means more of that."""
        if self.settings.scale != "auto" or not self.closed:
            return self.settings.scale
        pure = self.components.absorbance
        apart = np.linalg.norm(without(pure[-1:], pure[:-1] - pure[-1], np.ones(pure.shape[1])))
        return "auto" if apart > _CLEAR * np.linalg.norm(pure, axis=1).max() else "fixed"

    @property
    def untested(self) -> bool:
        """Whether there are too few known blends to show what a misfit does to the result."""
        return self.left_out is None or self.left_out.mixtures < FEWEST_BLENDS

    def corrections(self) -> Iterator[str]:
        """What the calibration does beyond the plain fit, in sentences."""
        if self.learnt is not None and self.left_out is not None:
            yield from self.learnt.describe(self.left_out, self.closed)
        elif not self._corrects:
            yield "This is the plain fit: all points weigh the same, and nothing is learnt from known blends."
        else:
            if not self.untested:
                yield "Noise alone explains the known blends, so they serve to refine the pure spectra."
            terms = ["a baseline"] * (self.settings.baseline == "auto")
            terms += ["a change of scale"] * (self.closed and self.scale == "auto")
            terms += ["the ways in which replicates differ"] * bool(
                self.replicates and self.replicates.patterns.size
            )
            named = f"{', '.join(terms)}{' and ' * bool(terms)}noisy stretches"
            yield f"Each sample is corrected for {named}, as far as its spectrum calls for it."

    def predict(self, data: Spectra, level: float, analytes: tuple[str, ...]) -> Predictions:
        found = self.unmix(data, level)
        return to_predictions(
            found.names,
            self.components,
            found.shares,
            found.limits,
            level,
            found.flags,
            found.notes,
            analytes,
        )

    def unmix(self, data: Spectra, level: float) -> Batch:
        samples, notes = self._align(data)
        number, size = len(samples.names), len(self.components.names)
        free = size - self.closed
        shapes = (number, size), (2, number, size), (number, free), (number, free, free), (number,)
        shares, limits, centres, precisions, freedom = (np.full(shape, np.nan) for shape in shapes)
        flags: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(number, dtype=bool))
        present, spiked = np.isfinite(samples.y), np.zeros(number, dtype=bool)
        advice: tuple[str, ...] = ()
        sizes = np.full(number, np.nan)  # of the residuals
        flags[NO_DATA] = np.array([not self.enough(points) for points in present])
        flags[GAPS], flags[UNSETTLED] = ~flags[NO_DATA] & ~present.all(axis=1), ~flags[NO_DATA]
        for rows in counted(list(_batches(present, ~flags[NO_DATA]))):
            points = present[rows[0]]
            readings = self._readings(samples, rows, points)
            spiked[rows] = (readings != samples.y[np.ix_(rows, points)]).any(axis=1)
            for own, found in self._fits(samples, readings, points, level):
                part = rows[own]
                shares[part], limits[:, part], freedom[part] = found.shares, found.limits, found.freedom
                centres[part], precisions[part] = found.bowl.centre, found.bowl.precision
                for flag, raised in found.flags.items():
                    flags[flag][part] = raised
                residuals = readings[own] - found.fitted
                sizes[part] = np.sqrt((residuals**2).mean(axis=1))
                if not (advice or self._corrects) and found.flags[MISFIT].any():
                    advice = noisy_ends(samples.x[points], residuals)
        advice += worst_fits(samples.names, sizes, flags[MISFIT])
        if spiked.any():
            advice += (f"A spike was taken out of {listing(list(compress(samples.names, spiked)), 3)}.",)
        if self.untested and flags[MISFIT].mean() > _ROUGH:
            advice = (rough_warning(self.components, self.closed, shares), *advice)
        flags[EXTRAPOLATED] = limits[0] > 1 + 1e-6
        return Batch(
            samples.names, shares, limits, centres, precisions, freedom, dict(flags), (*advice, *notes)
        )

    def explain(self, data: Spectra, row: int, level: float) -> SampleFit | None:
        samples = self._align(data)[0]
        points = np.isfinite(samples.y[row])
        if not self.enough(points):
            return None
        fits = list(self._fits(samples, self._readings(samples, np.array([row]), points), points, level))
        if not fits or fits[0][1].flags[UNSETTLED][0]:
            return None
        found = fits[0][1]
        mode = found.shares[:, : len(self.components.names) - self.closed]
        drawn = panels(found.bowl, self.belief.prior(1) if self.belief else None, mode, self.closed, level)
        x, reading = samples.x[points], samples.y[row, points]
        estimate = found.shares[0] * self.components.strength
        return SampleFit(
            samples.names[row], estimate, self.components, samples.y_unit, x, reading, found.fitted[0], drawn
        )

    def enough(self, points: np.ndarray) -> bool:
        unknowns = len(self.components.names) - self.closed + self.terms
        return bool(points.sum() >= max(unknowns + 1, points.size / 4))

    def problem(self, pixels: np.ndarray, in_absorbance: bool) -> Problem:
        """Of the plain fit."""
        response, size = self._response(pixels, in_absorbance, self.terms), len(self.components.names)
        return Problem(response.closed(size) if self.closed else response, size - self.closed, self.closed)

    @property
    def _corrects(self) -> bool:
        settings = self.settings
        bare = settings.baseline == "none" and settings.scale != "free" and self.learnt is None
        return settings.corrections == "auto" and not bare

    def _align(self, data: Spectra) -> tuple[Spectra, tuple[str, ...]]:
        samples, notes = align(
            data, self.components, self.x, self.settings.slit != "none", self.learnt is not None
        )
        if self.learnt is not None and samples.y_unit == "transmittance":
            samples = samples.replace(
                y=np.where(samples.y > 0, absorbance(samples.y), np.nan), y_unit="absorbance"
            )
        return samples, (*data.reading.warnings, *notes)

    def _response(
        self, pixels: np.ndarray, in_absorbance: bool, terms: int, patterns: np.ndarray | None = None
    ) -> Response:
        components = self.components
        along = np.clip((2 * components.x - self.x[0] - self.x[-1]) / np.ptp(self.x), -1.5, 1.5)
        curves = np.polynomial.legendre.legvander(along, MOST_TERMS).T[:terms]
        extra = np.abs(components.absorbance).max() * curves
        extra = extra if patterns is None else np.vstack([patterns, extra])
        return replace(build_response(components, self.settings, pixels, extra), in_absorbance=in_absorbance)

    def _readings(self, samples: Spectra, rows: np.ndarray, points: np.ndarray) -> np.ndarray:
        readings = samples.y[np.ix_(rows, points)]
        if self.learnt is not None:
            return despiked(readings, self.learnt.monitor.span.curves[:, points])
        if not self._corrects:
            return readings
        response, size = (
            self._response(samples.x[points], samples.y_unit != "transmittance", 0),
            len(self.components.names),
        )
        typical, slopes = response.linearise(np.full((1, size), 1 / size))
        return despiked(readings, np.vstack([typical, slopes[0]]))

    def _fits(
        self, samples: Spectra, readings: np.ndarray, points: np.ndarray, level: float
    ) -> Iterator[tuple[np.ndarray, Unmixed]]:
        """Rows of `readings` with their fits. A sample that says nothing, such as an opaque one, has none."""
        at_once = _MOST_WEIGHED if self._corrects and self.learnt is None else len(readings)
        waiting = np.array_split(np.arange(len(readings)), -(-len(readings) // at_once))
        while waiting:
            rows = waiting.pop(0)
            try:
                fits = list(self._solve(samples, readings[rows], points, level))
            except np.linalg.LinAlgError:
                waiting += np.array_split(rows, 2) if rows.size > 1 else []
            else:
                yield from ((rows[own], found) for own, found in fits)

    def _solve(
        self, samples: Spectra, readings: np.ndarray, points: np.ndarray, level: float
    ) -> Iterator[tuple[np.ndarray, Unmixed]]:
        closed, pixels = self.closed, samples.x[points]
        in_absorbance, plain = samples.y_unit != "transmittance", np.ones(len(readings), dtype=bool)
        errors = self._errors(pixels)

        def prior(rows: np.ndarray) -> Prior | None:
            return self.belief.prior(int(rows.sum())) if self.belief else None

        if self.learnt is not None and self.left_out is not None:
            evidence = by_known_blends(self.learnt, self.left_out, readings, points, closed, errors)
            yield plain, conclude(evidence, closed, level, prior(plain))
            return
        weighs = self._corrects and pixels.size >= len(self.components.names) + FEWEST_SPARE_POINTS
        if weighs:
            weighed = weigh_nuisances(self._nuisances(pixels, in_absorbance), readings)
            plain = weighed.plain
            if not plain.all():
                evidence = by_own_residual(weighed, readings, self.replicates, closed, errors)
                lone_error = self._lone_error() * weighed.wandering[:, None, None]
                evidence = replace(evidence, covariance=evidence.covariance + lone_error)
                yield ~plain, conclude(evidence.take(~plain), closed, level, prior(~plain))
        if plain.any():
            found = unmix(self.problem(pixels, in_absorbance), readings[plain], errors, level, prior(plain))
            if weighs and errors.noise is None:  # they have passed a closer look than the plain fit's
                found = replace(
                    found,
                    flags={flag: found.flags[flag] for flag in found.flags.keys() - {MISFIT, NOT_CLOSED}},
                )
            yield plain, found

    def _lone_error(self) -> np.ndarray:
        """The covariance that a single known blend's left-out error calls for."""
        free = len(self.components.names) - self.closed
        if self.left_out is None or self.left_out.blends > 1:
            return np.zeros((free, free))
        squares = np.nan_to_num((self.left_out.found - self.left_out.known) ** 2).mean(axis=0)
        return np.diag((squares[:free] + squares.mean()) / 2) * student_widening(free + 2)

    def _nuisances(self, pixels: np.ndarray, in_absorbance: bool) -> Nuisances:
        stated = self.settings.baseline != "auto"
        patterns = self.replicates.patterns if self.replicates else np.zeros(0)
        patterns = patterns.reshape(-1, self.components.x.size)
        response = self._response(pixels, in_absorbance, self.terms if stated else MOST_TERMS, patterns)
        return Nuisances(response, len(self.components.names), len(patterns), self.closed, stated, self.scale)

    def _errors(self, pixels: np.ndarray) -> Errors:
        settings, components, pure_variance = self.settings, self.components, None
        if settings.slit == "none" and components.x.size > 30 and self.learnt is None:
            # Differences of a high order see the noise, and next to nothing of the bands.
            variances = local_variance(components.absorbance, order=6)
            pure_variance = np.array([np.interp(pixels, components.x, each) for each in variances])
        return Errors(settings.noise, settings.standard_error / 100, pure_variance)


def _batches(present: np.ndarray, wanted: np.ndarray) -> Iterator[np.ndarray]:
    """Rows that have values at the same points, few enough at a time to bound the memory."""
    alike = defaultdict(list)
    for row in np.flatnonzero(wanted):
        alike[present[row].tobytes()].append(row)
    size = max(_VALUES_AT_ONCE // max(present.shape[1], 500), 1)
    for rows in alike.values():
        yield from (np.array(rows[start : start + size]) for start in range(0, len(rows), size))
