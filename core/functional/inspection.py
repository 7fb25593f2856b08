"""Looks into a calibration: the spectra before and after preprocessing, and what the curves make of them."""

from typing import NamedTuple

import numpy as np

from calibrant.core.data import Spectra
from calibrant.core.errors import InputError
from calibrant.core.functional.arrays import Floats
from calibrant.core.functional.calibrate import fit
from calibrant.core.functional.correlation import autocorrelation
from calibrant.core.functional.curves import Curves
from calibrant.core.functional.model import FunctionalModel
from calibrant.core.functional.settings import FunctionalSettings
from calibrant.core.functional.standards import select_standards
from calibrant.core.functional.task import prepare


class Preview(NamedTuple):
    names: tuple[str, ...]
    x: Floats
    y: Floats


class Split(NamedTuple):
    """The calibration spectra as a baseline plus each analyte's share, by their reference values."""

    spectra: Preview
    amounts: Floats  # (samples, analytes)
    curves: Floats  # (1 + analytes, points)
    residuals: Floats
    lags: Floats
    correlation: Floats


def preview(data: Spectra, settings: FunctionalSettings, analyte: str) -> Preview:
    """The spectra that calibrate an analyte, after the ranges and the preprocessing."""
    standards = select_standards(data, settings)
    task = prepare(standards, [analyte if analyte in standards.analytes else standards.analytes[0]], settings)
    return Preview(tuple(np.array(standards.spectra.names)[task.rows].tolist()), task.x, task.y)


def split_spectra(model: FunctionalModel, data: Spectra, analyte: str) -> Split:
    """For a model that has curves, and the data that it was calibrated on."""
    part, standards = model.part_of(analyte), select_standards(data, model.settings)
    if not isinstance(part.estimator, Curves):
        raise InputError(f"{part.describe()} has no analyte curves. Choose OLS-K, for instance.")
    task, curves = prepare(standards, part.analytes, part.settings), part.estimator.curves
    names = tuple(np.array(standards.spectra.names)[task.rows].tolist())
    left = task.y - curves[0] - task.references @ curves[1:]
    return Split(
        Preview(names, task.x, task.y), task.references, curves, left, *autocorrelation(task.x, left)
    )


def try_fit(data: Spectra, settings: FunctionalSettings) -> FunctionalModel | str:
    """The model, or why these settings do not suit the data."""
    try:
        return fit(data, settings)
    except InputError as error:
        return str(error)
