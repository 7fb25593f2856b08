"""What a model shows of itself: figures of merit, profiles with their errors, and the parts of a matrix."""

from typing import NamedTuple

import numpy as np

from calibrant.core.array_types import Floats
from calibrant.core.bilinear.algebra import Profiles, lengths
from calibrant.core.bilinear.methods.predictors import PREDICTORS
from calibrant.core.bilinear.parameters import BilinearPredictions, Parameters
from calibrant.core.bilinear.predict import predict
from calibrant.core.bilinear.preparation.design import find
from calibrant.core.bilinear.settings import BilinearPredictSettings
from calibrant.core.bilinear.validation.samples import Samples, analyser_for
from calibrant.core.data import Matrices
from calibrant.core.errors import InputError


class Merit(NamedTuple):
    """A value for each analyte, with the least-squares predictor and no interferent."""

    sensitivity: Floats  # the signal that is the analyte's alone, for unit concentration
    selectivity: Floats  # that signal's share of the whole
    detection_limit: Floats  # with the other constituents at the standards' mean
    quantification_limit: Floats  # ten standard errors of that blank
    rmsec: Floats  # root mean square error of the standards, predicted back


def figures_of_merit(model: Parameters) -> Merit:
    """Sensitivity, selectivity and limits, for a sample like the standards.

    Parameters
    ----------
    model : BilinearModel

    Returns
    -------
    Merit
        Arrays of the shape (analytes,). ``sensitivity`` is in signal per unit of concentration, and
        ``selectivity`` from 0 to 1. ``detection_limit`` (both risks at 5 %), ``quantification_limit`` and
        ``rmsec``, the error of the standards predicted back, are concentrations.

    References
    ----------
    A. C. Olivieri, Analytical figures of merit, Chem. Rev. 114 (2014) 5358.
    """
    net, limit, error = analyser_for(model, BilinearPredictSettings()).usual()
    model = model.whitened()
    whole = np.sqrt(
        np.sum(model.row_profiles**2 @ model.present().max(axis=0) * model.column_profiles**2, axis=1)
    )
    merit = Merit(
        sensitivity=np.abs(model.scales * net),
        selectivity=np.full(len(net), np.nan) if model.unfolded else net / whole,
        detection_limit=limit / model.scales,
        quantification_limit=10 * error / model.scales,
        rmsec=np.sqrt(np.nanmean((model.standards.found - model.standards.stated) ** 2, axis=0)),
    )
    return Merit(*(values[: len(model.analytes)] for values in merit))


def profile_errors(model: Parameters) -> tuple[Floats, Floats]:
    """Standard errors of the unit profiles under white noise.

    Parameters
    ----------
    model : BilinearModel

    Returns
    -------
    rows : array of shape (constituents, rows)
    columns : array of shape (constituents, columns)

    References
    ----------
    Linder and Sundberg's Result C.2, or C.4 for SVD. PARAFAC is given those of least squares, a lower bound.
    """
    whitened = model.whitened()
    rows, columns = (
        np.sqrt(model.errors.variance * side) for side in whitened.precision().profile_variances()
    )
    if model.weights:
        rows *= (lengths(model.row_profiles * model.weights.rows**0.5)[:, None]) / model.weights.rows**0.5
        columns *= (
            (lengths(model.column_profiles * model.weights.columns**0.5)[:, None])
            / model.weights.columns**0.5
        )
    return rows * (model.row_profiles != 0), columns * (model.column_profiles != 0)


class Parts(NamedTuple):
    """Matrices on the model's grid, NaN in the cells that were left out."""

    name: str
    data: Floats
    fit: Floats
    residual: Floats
    interferents: Profiles | None


def _alone(data: Matrices, name: str, settings: BilinearPredictSettings) -> Matrices:
    """The sample of that name, and any blank."""
    names = [matrix.name for matrix in data.matrices]
    blank = [] if settings.sample_blank is None else [find(settings.sample_blank, names, "sample_blank")]
    wanted = [find(name, [other for other in names if other not in blank], "specimen"), *blank]
    chosen = tuple(data.matrices[names.index(one)] for one in wanted)
    return data.replace(matrices=chosen) if hasattr(data, "absorbance") else Matrices(matrices=chosen)


def decompose(
    model: Parameters, data: Matrices, name: str, settings: BilinearPredictSettings | None = None
) -> Parts:
    """One matrix as the model fits it.

    Parameters
    ----------
    model : BilinearModel
    data : Matrices
        The samples. The others matter where the batch is resolved together.
    name : str
        Of the matrix.
    settings : BilinearPredictSettings, optional

    Returns
    -------
    Parts
        ``data`` less the blank, ``fit`` and ``residual``, each of the shape (rows, columns), and the profiles
        of any ``interferents``. Of a chromatogram, only the stretches are fitted.
    """
    settings = settings or BilinearPredictSettings()
    single = model.elution or model.unfolded or settings.batch == "single" or settings.interferents == 0
    samples = Samples(model, _alone(data, name, settings) if single else data, settings)
    place = samples.names.index(find(name, samples.names, "specimen"))
    if (found := samples.analyse(place)) is None:
        raise InputError(f"Too few cells of {samples.names[place]} have values to fit it.")
    values, foreign = np.where(found.present, samples.values[place], np.nan), found.interferents
    fit = values - found.residual
    if found.scores is not None:  # fixed profiles reach into the cells left out
        whitened = model.whitened()
        signal = (whitened.row_profiles.T * found.scores) @ whitened.column_profiles
        fit = signal + (foreign.matrix() if foreign else 0)
    if weights := model.weights:
        values, fit = values / weights.factors(), fit / weights.factors()
        if foreign:
            rows, columns = foreign.rows / weights.rows**0.5, foreign.columns / weights.columns**0.5
            sizes = lengths(rows), lengths(columns)
            foreign = Profiles(
                rows / sizes[0][:, None],
                columns / sizes[1][:, None],
                foreign.scales * sizes[0] * sizes[1],
                foreign.converged,
            )
    return Parts(samples.names[place], values, fit, values - fit, foreign)


def compare_predictors(
    model: Parameters, data: Matrices, name: str, settings: BilinearPredictSettings | None = None
) -> dict[str, BilinearPredictions]:
    """One matrix, on its own, by each of the paper's three predictors.

    Parameters
    ----------
    model : BilinearModel
    data : Matrices
    name : str
        Of the matrix.
    settings : BilinearPredictSettings, optional

    Returns
    -------
    dict of str to Predictions
        By ``"naive"``, ``"ls"`` and ``"refined"``.
    """
    settings = settings or BilinearPredictSettings()
    alone = _alone(data, name, settings)
    return {
        predictor: predict(model, alone, settings.replace(predictor=predictor)) for predictor in PREDICTORS
    }
