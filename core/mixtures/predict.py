"""Unmixing: from unknown spectra to compositions, with intervals and flags."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from calibrant.core.data import Spectra
from calibrant.core.forward.components import SPARE_POINTS, Components
from calibrant.core.forward.response import build_response
from calibrant.core.mixtures.methods.bayes import Belief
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
from calibrant.core.mixtures.unmix import MISFIT, UNSETTLED, Errors, Unmixed, unmix
from calibrant.core.mixtures.validation.noise import local_variance
from calibrant.core.mixtures.validation.regions import panels
from calibrant.core.predictions import Predictions

_VALUES_AT_ONCE = 100_000


@dataclass(frozen=True)
class Unmixer:
    """What a model needs to predict."""

    settings: MixtureSettings
    components: Components
    closed: bool
    belief: Belief | None

    @property
    def x(self) -> np.ndarray:
        """The points of the pure spectra that lie in the range."""
        x, span = self.components.x, self.settings.range
        return x if span is None else x[span.contains(x)]

    def predict(self, data: Spectra, level: float, analytes: tuple[str, ...]) -> Predictions:
        samples, notes = self._align(data)
        shape = (len(samples.names), len(self.components.names))
        shares, limits = np.full(shape, np.nan), np.full((2, *shape), np.nan)
        flags: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(shape[0], dtype=bool))
        present = np.isfinite(samples.y)
        advice: tuple[str, ...] = ()
        sizes = np.full(shape[0], np.nan)  # of the residuals
        flags[NO_DATA] = np.array([not self.enough(points) for points in present])
        flags[GAPS], flags[UNSETTLED] = ~flags[NO_DATA] & ~present.all(axis=1), ~flags[NO_DATA]
        for rows in _batches(present, ~flags[NO_DATA]):
            points = present[rows[0]]
            for part, found in self._fits(samples, rows, points, level):
                shares[part], limits[:, part] = found.shares, found.limits
                for flag, raised in found.flags.items():
                    flags[flag][part] = raised
                residuals = samples.y[np.ix_(part, points)] - found.fitted
                sizes[part] = np.sqrt((residuals**2).mean(axis=1))
                if found.flags[MISFIT].any() and not advice:
                    advice = noisy_ends(samples.x[points], residuals)
        advice += worst_fits(samples.names, sizes, flags[MISFIT])
        flags[EXTRAPOLATED] = limits[0] > 1 + 1e-6
        return to_predictions(
            samples.names, self.components, shares, limits, level, flags, (*advice, *notes), analytes
        )

    def explain(self, data: Spectra, row: int, level: float) -> SampleFit | None:
        """The fit of one of the samples, if there is one."""
        samples = self._align(data)[0]
        points = np.isfinite(samples.y[row])
        fits = list(self._fits(samples, np.array([row]), points, level)) if self.enough(points) else []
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

    def _align(self, data: Spectra) -> tuple[Spectra, tuple[str, ...]]:
        return align(data, self.components, self.x, self.settings.slit != "none")

    def enough(self, points: np.ndarray) -> bool:
        unknowns = len(self.components.names) + BASELINE_TERMS[self.settings.baseline]
        return bool(points.sum() >= max(unknowns + SPARE_POINTS, points.size / 4))

    def problem(self, pixels: np.ndarray, in_absorbance: bool) -> Problem:
        components, size = self.components, len(self.components.names)
        along = (2 * components.x - self.x[0] - self.x[-1]) / np.ptp(self.x)
        powers = np.clip(along, -1.5, 1.5) ** np.arange(BASELINE_TERMS[self.settings.baseline])[:, None]
        response = build_response(
            components, self.settings, pixels, np.abs(components.absorbance).max() * powers
        )
        response = replace(response, in_absorbance=in_absorbance)
        return Problem(response.closed(size) if self.closed else response, size - self.closed, self.closed)

    def _fits(
        self, samples: Spectra, rows: np.ndarray, points: np.ndarray, level: float
    ) -> Iterator[tuple[np.ndarray, Unmixed]]:
        """Rows with their fits. A sample that says nothing, such as an opaque one, is left out."""
        try:
            yield rows, self._unmix(samples, rows, points, level)
        except np.linalg.LinAlgError:
            for half in np.array_split(rows, 2) if rows.size > 1 else ():
                yield from self._fits(samples, half, points, level)

    def _unmix(self, samples: Spectra, rows: np.ndarray, points: np.ndarray, level: float) -> Unmixed:
        settings, components, pixels = self.settings, self.components, samples.x[points]
        pure_variance = None
        if settings.slit == "none" and components.x.size > 30:
            # Differences of a high order see the noise, and next to nothing of the bands.
            variances = local_variance(components.absorbance, order=6)
            pure_variance = np.array([np.interp(pixels, components.x, each) for each in variances])
        errors = Errors(settings.noise, settings.standard_error / 100, pure_variance)
        problem = self.problem(pixels, samples.y_unit != "transmittance")
        prior = self.belief.prior(len(rows)) if self.belief else None
        return unmix(problem, samples.y[np.ix_(rows, points)], errors, level, prior)


def _batches(present: np.ndarray, wanted: np.ndarray) -> Iterator[np.ndarray]:
    """Rows that have values at the same points, few enough at a time to bound the memory."""
    alike = defaultdict(list)
    for row in np.flatnonzero(wanted):
        alike[present[row].tobytes()].append(row)
    size = max(_VALUES_AT_ONCE // max(present.shape[1], 500), 1)
    for rows in alike.values():
        yield from (np.array(rows[start : start + size]) for start in range(0, len(rows), size))
