"""A mixture calibration: the pure spectra, the instrument and the prior, ready for unknown spectra."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import compress
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import model_validator

from calibrant.core.calibration import Model
from calibrant.core.data import Spectra, Table
from calibrant.core.errors import InputError, SettingsError
from calibrant.core.forward.components import SPARE_POINTS, Components, find_components
from calibrant.core.forward.response import all_shares, at_pixels, build_response, share_slopes
from calibrant.core.mixtures.belief import Belief, learnt_belief, stated_belief
from calibrant.core.mixtures.noise import local_variance
from calibrant.core.mixtures.regions import panels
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
from calibrant.core.mixtures.solver import Problem, first_guess
from calibrant.core.mixtures.unmix import MISFIT, UNSETTLED, Errors, Unmixed, unmix
from calibrant.core.predictions import Predictions
from calibrant.core.record import checksum
from calibrant.core.settings import PredictSettings
from calibrant.core.wording import listing, number

_VALUES_AT_ONCE = 100_000
_LEAST_SELECTIVITY, _LOW_SELECTIVITY = 1e-6, 2e-3


class MixtureModel(Model):
    kind: ClassVar[str] = "mixture"

    settings: MixtureSettings
    components: Components
    closed: bool
    belief: Belief | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.belief is not None and self.belief.centre.shape != (
            len(self.components.names) - self.closed,
        ):
            raise ValueError("the prior needs a centre for each free share")
        if not set(self.analytes) <= set(self.components.names):
            raise ValueError("each analyte must be a component")
        return self

    @property
    def x(self) -> np.ndarray:
        """The points of the pure spectra that lie in the range."""
        x, span = self.components.x, self.settings.range
        return x if span is None else x[span.contains(x)]

    def predict(self, data: Spectra, settings: PredictSettings | None = None) -> Predictions:
        level = (settings or PredictSettings()).level
        samples, notes = self._align(data)
        shape = (len(samples.names), len(self.components.names))
        shares, limits = np.full(shape, np.nan), np.full((2, *shape), np.nan)
        flags: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(shape[0], dtype=bool))
        present = np.isfinite(samples.y)
        advice: tuple[str, ...] = ()
        sizes = np.full(shape[0], np.nan)  # of the residuals
        flags[NO_DATA] = np.array([not self._enough(points) for points in present])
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
            samples.names, self.components, shares, limits, level, flags, (*advice, *notes), self.analytes
        )

    def explain(
        self, data: Spectra, row: int = 0, settings: PredictSettings | None = None
    ) -> SampleFit | None:
        """The fit of one of the samples, if there is one."""
        level = (settings or PredictSettings()).level
        samples = self._align(data)[0]
        points = np.isfinite(samples.y[row])
        fits = list(self._fits(samples, np.array([row]), points, level)) if self._enough(points) else []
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

    def summary(self) -> dict[str, Any]:
        """`selectivity` is the part of a pure spectrum that the others and the baseline cannot imitate.

        `sd_per_noise` is an estimate's standard deviation over that of white noise in absorbance.
        """
        problem = self._problem(self.x, in_absorbance=True)
        slopes = problem.response.linearise(first_guess(problem)[None])[1][0]
        _, gains, axes = np.linalg.svd(slopes.T, full_matrices=False)
        spread = (axes / np.maximum(gains, 1e-15 * gains[0] + 1e-100)[:, None])[:, : problem.free]
        per_noise = np.linalg.norm(spread @ share_slopes(len(self.components.names), self.closed).T, axis=0)
        sizes = np.linalg.norm(at_pixels(self.components.absorbance, self.components.x, self.x), axis=1)
        sizes = np.maximum(sizes, 1e-100 + self.closed * sizes.mean())
        strength = self.components.strength
        figures = {
            "standard": strength,
            "selectivity": 1 / (per_noise * sizes),
            "sd_per_noise": per_noise * strength,
        }
        if self.belief is not None:
            figures["expected"] = all_shares(self.belief.centre, self.closed) * strength
        return {
            "method": self.settings.method,
            "closed": self.closed,
            "range": [float(self.x[0]), float(self.x[-1])],
            "points": self.x.size,
            "prior": self.belief.source if self.belief else None,
            "components": {
                name: {"unit": unit, **{key: float(values[place]) for key, values in figures.items()}}
                for place, (name, unit) in enumerate(
                    zip(self.components.names, self.components.units, strict=True)
                )
            },
        }

    def _align(self, data: Spectra) -> tuple[Spectra, tuple[str, ...]]:
        return align(data, self.components, self.x, self.settings.slit != "none")

    def _enough(self, points: np.ndarray) -> bool:
        unknowns = len(self.components.names) + BASELINE_TERMS[self.settings.baseline]
        return bool(points.sum() >= max(unknowns + SPARE_POINTS, points.size / 4))

    def _problem(self, pixels: np.ndarray, in_absorbance: bool) -> Problem:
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
        problem = self._problem(pixels, samples.y_unit != "transmittance")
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


def fit(data: Spectra, settings: MixtureSettings | None = None, history: Table | None = None) -> MixtureModel:
    """`data` holds the pure spectra. BM learns its prior from `history`, unless `expected` is set."""
    settings = settings or MixtureSettings()
    # A slit gathers light from beyond the range, so the pure spectra are then kept whole.
    components, notes = find_components(data, settings.range if settings.slit == "none" else None)
    closed = components.undiluted if settings.closed == "auto" else settings.closed == "true"
    reported = tuple(dict.fromkeys(settings.analytes)) or components.names
    if unknown := [name for name in reported if name not in components.names]:
        problem = f"There is no {listing(unknown)}. The components are {listing(components.names, 8)}."
        raise SettingsError({"analytes": problem})
    warnings, belief = list(notes), None
    if history is not None and (settings.method != "bayes" or settings.expected):
        warnings.append("The batch history is not used: it needs method=bayes, and no expected composition.")
    if settings.closed == "auto" and closed and not data.references:
        warnings.append(
            "The pure spectra state no concentrations, so samples are taken to be blends of them that sum to "
            "one. For amounts in a solvent, treat the mixture as open (closed=false)."
        )
    if settings.method == "bayes":
        if settings.expected:
            belief = stated_belief(components, closed, settings.expected, settings.prior_width)
        elif history is not None:
            belief = learnt_belief(components, closed, history)
        else:
            warnings.append("No expected composition or batch history is given, so BM gives what CLSM does.")
    model = MixtureModel(
        settings=settings,
        analytes=reported,
        units=tuple(components.units[components.names.index(name)] for name in reported),
        data_checksum=checksum(data),
        data_summary=data.describe(),
        components=components,
        closed=closed,
        belief=belief,
    )
    if not model._enough(np.ones(model.x.size, dtype=bool)):
        raise SettingsError({"range": "It holds too few points for these components and this baseline."})
    return model.replace(warnings=(*warnings, *_likeness(model)))


def _mere_noise(model: MixtureModel) -> np.ndarray:
    """(components,). Noise is unlike any other spectrum, and so would pass for a very selective one."""
    pure = at_pixels(model.components.absorbance, model.components.x, model.x)
    noise = np.median(np.abs(np.diff(pure)), axis=1) / 0.954  # the median step of unit white noise
    faint = (np.sqrt((pure**2).mean(axis=1)) < 1.5 * noise) & (np.abs(pure).max(axis=1) < 5 * noise)
    return faint & (model.x.size >= 20)


def _likeness(model: MixtureModel) -> list[str]:
    selectivity = {name: each["selectivity"] for name, each in model.summary()["components"].items()}
    blank = np.abs(model.components.absorbance).max(axis=1)
    if not model.closed and (
        empty := list(compress(model.components.names, (blank <= 1e-12 * blank.max()) | _mere_noise(model)))
    ):
        raise InputError(
            f"The spectrum of {listing(empty)} is zero throughout the range, noise aside. Remove it, or "
            "take in one of its bands."
        )
    if same := [name for name, value in selectivity.items() if value < _LEAST_SELECTIVITY or not blank.any()]:
        raise InputError(
            f"The spectra of {listing(same)} cannot be told from blends of the others or from the baseline. "
            "Remove a component that repeats the others, widen the range, or use a simpler baseline."
        )
    alike = [name for name, value in selectivity.items() if value < _LOW_SELECTIVITY]
    if not alike:
        return []
    return [
        f"Only {number(100 * min(selectivity.values()), 2)} % of the spectrum of {listing(alike)} differs "
        "from a blend of the others, so small errors in the spectra will cause large ones in the result."
    ]
