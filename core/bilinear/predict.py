"""Predicts samples: puts them on the model's grid, analyses each, and flags what is doubtful."""

import numpy as np

from calibrant.core.bilinear.algebra import Floats
from calibrant.core.bilinear.parameters import BilinearPredictions, Parameters
from calibrant.core.bilinear.preparation.design import find
from calibrant.core.bilinear.preparation.grid import onto_grid
from calibrant.core.bilinear.settings import BilinearPredictSettings
from calibrant.core.bilinear.validation.analysis import Analyser, Analysis
from calibrant.core.data import Matrices, Matrix
from calibrant.core.errors import InputError
from calibrant.core.wording import count, listing

_LEAST_CELLS = 0.25  # of those calibrated
_LEAST_SIGNAL = 0.01  # of any constituent's sum of squares
_BEYOND_RANGE = 1.1
_MANY = 3  # interferents

_MEANINGS = {
    "too few cells": "Too few cells have values to give an answer",
    "poor fit": "A pattern is left that the standards do not show, so the result may be biased; fit more "
    "interferents, or look for scatter, a background or shifted peaks",
    "unresolved": "An interferent shares a profile with an analyte, or a peak has shifted, so the signal "
    "cannot be shared out and the interval is wide",
    "peak shift": "Shifted peaks explain the sample as well as an interferent does. The interval holds both "
    "answers; check the retention times",
    "not converged": "The fit did not converge; try another number of interferents or another method",
    "extrapolated": "A result lies above the highest standard; dilute, or extend the calibration",
    "negative": "A result is clearly below zero, which points to a wrong blank or an interferent",
}
_NOT_WHITE = {
    "observed": "The intervals are widened to allow for it.",
    "white": "These intervals assume that they are, and are too short.",
}


def choose_samples(data: Matrices, settings: BilinearPredictSettings) -> tuple[list[Matrix], Matrix | None]:
    """The samples, and the blank among them."""
    samples, blank = list(data.matrices), None
    if settings.sample_blank is not None:
        names = [matrix.name for matrix in samples]
        blank = samples.pop(names.index(find(settings.sample_blank, names, "sample_blank")))
    if not samples:
        raise InputError("There is no sample to predict. Add the matrix of at least one.")
    return samples, blank


def prepare(model: Parameters, samples: list[Matrix], blank: Matrix | None) -> tuple[Floats, list[str]]:
    """The samples on the model's grid, less the blank; and notes on the changes made."""
    values, notes = onto_grid([*samples, *([blank] if blank else [])], model.grid, model.settings.saturation)
    if blank:
        return values[:-1] - values[-1], notes
    if model.blank is not None:
        values -= model.blank
    return values, notes


def analyse(analyser: Analyser, values: Floats) -> Analysis | None:
    """None if too few of the cells (I, J) have values, or none where some analyte gives its signal."""
    present = np.isfinite(values) & analyser.cells
    lines = min(present.any(axis=0).sum(), present.any(axis=1).sum())
    if present.sum() < _LEAST_CELLS * analyser.cells.sum() or lines < len(analyser.model.constituents) + 2:
        return None
    if (analyser.signal_in(present) < _LEAST_SIGNAL * analyser.signal_in(analyser.cells)).any():
        return None
    return analyser.analyse(np.where(present, values, 0), present)


def _interferents(found: Analysis | None) -> int:
    return found.fit.components if found else 0


def _flags(model: Parameters, found: Analysis | None, index: int) -> tuple[str, ...]:
    if found is None:
        return ("too few cells",)
    amount = found.amounts[index]
    raised = {
        count(_interferents(found), "interferent"): _interferents(found) > 0,
        "poor fit": found.unexplained,
        "unresolved": found.unresolved[index],
        "peak shift": found.shifted,
        "not converged": not (model.converged and (found.fit.converged or found.unresolved.any())),
        "extrapolated": amount > _BEYOND_RANGE * model.amounts()[:, index].max(),
        "negative": amount < -found.detection_limit[index] - 2 * found.error[index],
        "below detection limit": amount < found.detection_limit[index],
        "noise not white": bool(found.symptoms),
    }
    return tuple(flag for flag, is_raised in raised.items() if is_raised)


def _warnings(
    names: list[str], results: list[Analysis | None], flags: list[set[str]], settings: BilinearPredictSettings
) -> list[str]:
    def among(chosen: list[bool]) -> str:
        return listing([name for name, is_chosen in zip(names, chosen, strict=True) if is_chosen])

    sentences = [
        f"{meaning} ({which})."
        for flag, meaning in _MEANINGS.items()
        if (which := among([flag in raised for raised in flags]))
    ]
    if settings.interferents is None and (which := among([_interferents(found) > 0 for found in results])):
        sentences.append(
            f"Interferents were found and corrected for in {which}; the intervals allow for them."
        )
    if which := among([_interferents(found) >= _MANY for found in results]):
        sentences.append(
            f"So many interferents ({which}) suggest a broad background, which can hide part of an analyte. "
            "Check the result with a spiked sample."
        )
    if which := among([bool(found and found.scatter) for found in results]):
        sentences.append(f"More scatter than in the standards was found and masked in {which}.")
    if which := among(["noise not white" in raised for raised in flags]):
        sentences.append(f"The residuals are not white noise ({which}). {_NOT_WHITE[settings.noise]}")
    return sentences


def predict(model: Parameters, data: Matrices, settings: BilinearPredictSettings) -> BilinearPredictions:
    samples, blank = choose_samples(data, settings)
    stack, notes = prepare(model, samples, blank)
    analyser, shown = Analyser(model, settings), len(model.analytes)
    results, residual = [], np.full(len(samples), np.nan)
    for index, values in enumerate(stack):
        if found := analyse(analyser, values):
            residual[index] = np.sqrt(np.sum(found.fit.residual**2) / found.present.sum())
            found = found._replace(fit=found.fit._replace(residual=np.empty(0)))  # thousands may follow
        results.append(found)

    def column(field: str) -> Floats:
        return np.array(
            [getattr(found, field)[:shown] if found else np.full(shown, np.nan) for found in results]
        )

    names, scales = [matrix.name for matrix in samples], model.scales[:shown]
    flags = tuple(tuple(_flags(model, found, index) for index in range(shown)) for found in results)
    raised = [set[str]().union(*row) for row in flags]
    return BilinearPredictions(
        samples=tuple(names),
        analytes=model.analytes,
        units=model.units,
        estimate=column("amounts") / scales,
        lower=column("lower") / scales,
        upper=column("upper") / scales,
        level=settings.level,
        flags=flags,
        warnings=(*notes, *_warnings(names, results, raised, settings)),
        standard_error=column("error") / scales,
        detection_limit=column("detection_limit") / scales,
        selectivity=column("selectivity"),
        interferents=tuple(map(_interferents, results)),
        residual=residual,
    )
