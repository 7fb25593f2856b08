"""Looks into a calibration: the spectra before and after preprocessing, and what the curves make of them."""

from typing import NamedTuple

import numpy as np

from calibrant.core.array_types import Floats
from calibrant.core.data import Spectra
from calibrant.core.errors import InputError
from calibrant.core.functional.fit import fit
from calibrant.core.functional.methods.curves.correlation import autocorrelation
from calibrant.core.functional.methods.curves.estimator import Curves
from calibrant.core.functional.methods.ipls import select
from calibrant.core.functional.model import FunctionalModel
from calibrant.core.functional.settings import FunctionalSettings
from calibrant.core.functional.validation.folds import prepare
from calibrant.core.functional.validation.standards import select_standards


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
    training = prepare(
        standards, [analyte if analyte in standards.analytes else standards.analytes[0]], settings
    )
    return Preview(tuple(np.array(standards.spectra.names)[training.rows].tolist()), training.x, training.y)


def split_spectra(model: FunctionalModel, data: Spectra, analyte: str) -> Split:
    """For a model that has curves, and the data that it was calibrated on."""
    part, standards = model.part_of(analyte), select_standards(data, model.settings)
    if not isinstance(part.estimator, Curves):
        raise InputError(f"{part.describe()} has no analyte curves. Choose OLS-K, for instance.")
    training, curves = prepare(standards, part.analytes, part.settings), part.estimator.curves
    names = tuple(np.array(standards.spectra.names)[training.rows].tolist())
    left = training.y - curves[0] - training.references @ curves[1:]
    return Split(
        Preview(names, training.x, training.y),
        training.references,
        curves,
        left,
        *autocorrelation(training.x, left),
    )


class IntervalErrors(NamedTuple):
    ends: Floats  # (intervals, 2)
    errors: Floats  # the RMSECV of PLS on each alone
    whole: float
    kept: tuple[tuple[float, float], ...]  # the stretches that interval PLS keeps
    x: Floats
    mean: Floats  # the preprocessed mean spectrum


def interval_errors(data: Spectra, settings: FunctionalSettings, analyte: str) -> IntervalErrors:
    """How well each part of the axis predicts an analyte, after the preprocessing and whatever the ranges."""
    settings = settings.replace(method="pls", components=None, range=())
    training = prepare(select_standards(data, settings), [analyte], settings)
    found, x = select(training.y, training.references[:, 0], training.replicate), training.x
    edges = np.flatnonzero(np.diff(found.kept, prepend=False, append=False)).reshape(-1, 2)
    kept = tuple((float(x[start]), float(x[stop - 1])) for start, stop in edges)
    ends = np.array([x[interval][[0, -1]] for interval in found.intervals])
    return IntervalErrors(ends, found.errors, found.whole, kept, x, training.y.mean(axis=0))


def try_fit(data: Spectra, settings: FunctionalSettings) -> FunctionalModel | str:
    """The model, or why these settings do not suit the data."""
    try:
        return fit(data, settings)
    except InputError as error:
        return str(error)
