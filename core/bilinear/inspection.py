"""What a model shows of itself: figures of merit, profiles with their errors, and the parts of a matrix."""

from typing import NamedTuple

import numpy as np

from calibrant.core.bilinear.algebra import Floats, Profiles, lengths
from calibrant.core.bilinear.methods.predictors import PREDICTORS
from calibrant.core.bilinear.parameters import BilinearPredictions, Parameters
from calibrant.core.bilinear.predict import analyse, choose_samples, prepare
from calibrant.core.bilinear.preparation.design import find
from calibrant.core.bilinear.settings import BilinearPredictSettings
from calibrant.core.bilinear.validation.analysis import Analyser
from calibrant.core.data import Matrices, Matrix
from calibrant.core.errors import InputError


class Merit(NamedTuple):
    """A value for each analyte, with the least-squares predictor and no interferent."""

    sensitivity: Floats  # the signal that is the analyte's alone, for unit concentration
    selectivity: Floats  # that signal's share of the whole
    detection_limit: Floats  # with the other constituents at the standards' mean
    quantification_limit: Floats  # ten standard errors of that blank
    rmsec: Floats  # root mean square error of the standards, predicted back


def figures_of_merit(model: Parameters) -> Merit:
    analyser = Analyser(model, BilinearPredictSettings())
    usual, noise = model.amounts().mean(axis=0), analyser.usual_noise()
    weights = analyser.weights(usual, analyser.cells)
    net = 1 / lengths(weights.reshape(len(weights), -1))
    whole = np.sqrt(analyser.signal_in(analyser.cells))
    limit, error = analyser.detection_limit(weights, usual, noise)
    merit = Merit(
        sensitivity=model.scales * net,
        selectivity=net / whole,
        detection_limit=limit / model.scales,
        quantification_limit=10 * error / model.scales,
        rmsec=np.sqrt(np.mean((model.standards.found - model.standards.stated) ** 2, axis=0)),
    )
    return Merit(*(values[: len(model.analytes)] for values in merit))


def profile_errors(model: Parameters) -> tuple[Floats, Floats]:
    """Standard errors of the row profiles (R, I) and the column profiles (R, J) under white noise.

    They follow Result C.2, or C.4 for SVD. PARAFAC is given those of least squares, which are a lower bound.
    """
    rows, columns = model.precision().profile_variances()
    return np.sqrt(model.errors.variance * rows), np.sqrt(model.errors.variance * columns)


class Parts(NamedTuple):
    """Matrices on the model's grid. The data and the residual are NaN in the cells that were left out."""

    name: str
    data: Floats
    fit: Floats
    residual: Floats
    interferents: Profiles | None


def _named(data: Matrices, name: str, settings: BilinearPredictSettings) -> tuple[Matrix, Matrix | None]:
    """The sample of that name, and the blank."""
    samples, blank = choose_samples(data, settings)
    names = [matrix.name for matrix in samples]
    return samples[names.index(find(name, names, "specimen"))], blank


def decompose(
    model: Parameters, data: Matrices, name: str, settings: BilinearPredictSettings | None = None
) -> Parts:
    """One named matrix of `data` as the model fits it."""
    settings = settings or BilinearPredictSettings()
    chosen, blank = _named(data, name, settings)
    values = prepare(model, [chosen], blank)[0][0]
    if (found := analyse(Analyser(model, settings), values)) is None:
        raise InputError(f"Too few cells of {chosen.name} have values to fit it.")
    fit = (model.row_profiles.T * found.fit.amounts) @ model.column_profiles
    if found.fit.interferents:
        fit += found.fit.interferents.matrix()
    values = np.where(found.present, values, np.nan)
    return Parts(chosen.name, values, fit, values - fit, found.fit.interferents)


def compare_predictors(
    model: Parameters, data: Matrices, name: str, settings: BilinearPredictSettings | None = None
) -> dict[str, BilinearPredictions]:
    """One named matrix of `data` by each of the three predictors."""
    settings = settings or BilinearPredictSettings()
    alone = Matrices(matrices=tuple(item for item in _named(data, name, settings) if item))
    return {
        predictor: model.predict(alone, settings.replace(predictor=predictor)) for predictor in PREDICTORS
    }
