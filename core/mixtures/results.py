"""Shares and flags as predictions, and one sample's fit as the pages draw it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import compress

import numpy as np
from scipy.special import bdtr

from calibrant.core.data import Spectra
from calibrant.core.display import Brief
from calibrant.core.forward.components import Components
from calibrant.core.mixtures.unmix import CONFLICT, MISFIT, NOT_CLOSED, OUTSIDE, UNSETTLED, UNTESTED
from calibrant.core.mixtures.validation.noise import local_variance
from calibrant.core.mixtures.validation.regions import Panel
from calibrant.core.predictions import Predictions
from calibrant.core.wording import listing, percent

GAPS, NO_DATA, EXTRAPOLATED = "gaps", "no data", "extrapolated"
_MEANINGS = {
    NO_DATA: "too few points have values, so there is no estimate.",
    UNSETTLED: "the fit did not settle. Do not use these results; check the signal unit and the standards.",
    NOT_CLOSED: "the sample is stronger or weaker than any blend of the pure components, so the result gives "
    "only their proportions. If it is diluted, treat the mixture as open (closed=false).",
    MISFIT: "the spectrum holds something that the standards do not explain. The interval is widened, but "
    "cannot allow for an error that looks just like a component. Look at the residual for a foreign band, "
    "and set the range to leave it out. Or add known blends like this sample to the standards. If the "
    "samples were read at a coarser resolution than the standards, set the slit.",
    UNTESTED: "the composition is far from every known blend, so the interval is widened by a guess. Add a "
    "known blend near it to the standards.",
    OUTSIDE: "the spectrum points to a negative amount, so the pure spectra do not describe it.",
    CONFLICT: "the spectrum and the prior disagree. The estimate is pulled towards the prior, and the "
    "interval is widened to hold that of least squares too. Trust least squares, or widen the prior.",
    EXTRAPOLATED: "the concentration is above that of the standard, where Beer's law is untested.",
    GAPS: "points with no value were left out of the fit.",
}
_FEWEST_TO_COMPARE = 8
_FAR_OFF = 12  # median deviations, or eight standard deviations
_NOISY = 900  # times the typical variance


@dataclass(frozen=True, repr=False)
class SampleFit(Brief):
    """One sample's spectrum beside the fitted one, and what prior and data say of its composition."""

    sample: str
    estimate: np.ndarray  # of every component, in its unit
    components: Components = field(repr=False)
    y_unit: str
    x: np.ndarray = field(repr=False)
    reading: np.ndarray = field(repr=False)
    fitted: np.ndarray = field(repr=False)
    panels: tuple[Panel, ...] = field(repr=False)


@dataclass(frozen=True)
class ReferenceCheck:
    """Predictions against the samples' own reference values. Arrays have a value for each reference."""

    references: dict[str, np.ndarray]
    rmse: np.ndarray
    bias: np.ndarray
    relative_rmse: np.ndarray  # over the mean reference value
    coverage: np.ndarray
    warnings: tuple[str, ...]


def check_references(predictions: Predictions, samples: Spectra) -> ReferenceCheck:
    references, figures, warnings = {}, [], []
    for place, (name, unit) in enumerate(zip(predictions.analytes, predictions.units, strict=True)):
        known = samples.references.get(name, np.array(np.nan))
        errors = predictions.estimate[:, place] - known
        rows = np.isfinite(errors)
        if not rows.any() or (unit and samples.units.get(name, "") not in (unit, "")):
            continue
        held = ((predictions.lower[:, place] <= known) & (known <= predictions.upper[:, place]))[rows]
        rmse, mean = np.sqrt((errors[rows] ** 2).mean()), known[rows].mean()
        references[name] = known
        figures.append((rmse, errors[rows].mean(), rmse / mean if mean else np.nan, held.mean()))
        outside = set(compress(compress(predictions.samples, rows), ~held))
        off = np.abs(errors - np.nanmedian(errors))
        if far := [
            sample for sample in _standing_out(predictions.samples, off, _FAR_OFF) if sample in outside
        ]:
            warnings.append(f"{name} is far further from its reference in {listing(far)} than in the rest.")
        if bdtr(held.sum(), held.size, predictions.level) < 0.002:
            warnings.append(
                f"The {percent(predictions.level)} interval for {name} holds the reference in only "
                f"{held.sum()} of {held.size} samples. Its standard or the references may be off: add known "
                "mixtures to the standards, or raise “Uncertainty of the standards”."
            )
    rmse, bias, relative, coverage = np.reshape(figures, (-1, 4)).T
    return ReferenceCheck(references, rmse, bias, relative, coverage, tuple(warnings))


def _standing_out(samples: Sequence[str], sizes: np.ndarray, times: float) -> list[str]:
    if np.isfinite(sizes).sum() < _FEWEST_TO_COMPARE:
        return []
    return list(compress(samples, sizes > times * np.nanmedian(sizes)))


def worst_fits(samples: Sequence[str], residuals: np.ndarray, misfit: np.ndarray) -> tuple[str, ...]:
    """Where a whole batch is flagged, the flag no longer singles out a bad sample."""
    poor = set(compress(samples, misfit))
    worst = [name for name in _standing_out(samples, residuals, 5) if name in poor]
    if not worst or len(worst) == len(poor):
        return ()
    return (f"The residual of {listing(worst)} is over five times the usual one. Look at the spectrum.",)


def noisy_ends(x: np.ndarray, residuals: np.ndarray) -> tuple[str, ...]:
    """Advice on the range, where the noise at an end of the axis dwarfs that in the middle."""
    if x.size < 40:
        return ()
    variance = local_variance(residuals).sum(axis=0)
    loud = variance > _NOISY * np.median(variance)
    end = x.size // 3
    first = max(np.flatnonzero(loud[:end]) + 1, default=0) if loud[0] else 0
    last = max(np.flatnonzero(loud[::-1][:end]) + 1, default=0) if loud[-1] else 0
    if not (first or last):
        return ()
    return (
        "At an end of the axis the noise is over thirty times its usual size, and that end weighs as much "
        f"in the fit as the rest. Try the range {x[first]:g}:{x[-1 - last]:g}.",
    )


def flag_warnings(samples: Sequence[str], flags: Mapping[str, np.ndarray]) -> list[str]:
    named = {flag: list(compress(samples, where)) for flag, where in flags.items()}
    return [
        f"Flag “{flag}” on {listing(names, 3)}: {_MEANINGS[flag]}" for flag, names in named.items() if names
    ]


def to_predictions(
    samples: Sequence[str],
    components: Components,
    shares: np.ndarray,
    limits: np.ndarray,
    level: float,
    flags: Mapping[str, np.ndarray],
    notes: Sequence[str] = (),
    analytes: Sequence[str] = (),
) -> Predictions:
    """Each flag is raised for whole samples (samples,), or for single results (samples, components)."""
    analytes = tuple(analytes or components.names)
    kept = [components.names.index(name) for name in analytes]
    raised = {
        flag: np.broadcast_to(flags[flag].reshape(len(samples), -1), shares.shape)[:, kept]
        for flag in _MEANINGS
        if flag in flags and flags[flag].any()
    }
    warnings = flag_warnings(samples, {flag: np.asarray(where.any(axis=1)) for flag, where in raised.items()})
    return Predictions(
        samples=tuple(samples),
        analytes=analytes,
        units=tuple(components.units[place] for place in kept),
        estimate=(shares * components.strength)[:, kept],
        lower=(limits[0] * components.strength)[:, kept],
        upper=(limits[1] * components.strength)[:, kept],
        level=level,
        flags=tuple(
            tuple(
                tuple(flag for flag, where in raised.items() if where[row, column])
                for column in range(len(kept))
            )
            for row in range(len(samples))
        ),
        warnings=(*warnings, *notes),
    )
