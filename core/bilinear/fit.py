"""Calibrates by the method that is set, or by the one that predicts left-out standards best."""

from typing import Any

from calibrant.core.bilinear.inputs import as_specimens
from calibrant.core.bilinear.model import BilinearModel
from calibrant.core.bilinear.settings import BilinearSettings
from calibrant.core.bilinear.validation.candidates import Candidates
from calibrant.core.bilinear.validation.choice import choose_method
from calibrant.core.calibration import fit_arguments


def fit(data: Any, y: Any = None, settings: BilinearSettings | None = None) -> BilinearModel:
    """Calibrate on matrices of known concentrations.

    Parameters
    ----------
    data : Specimens, array of shape (specimens, rows, columns), or list or dict of DataFrames
        The standards. A DataFrame's index and columns are the axes, and their names, such as
        ``time (min)`` or ``emission (nm)``, say what they are.
    y : array of shape (specimens, analytes), Series, DataFrame or mapping, optional
        The concentrations, unless `data` holds them. The settings may stand here instead.
    settings : BilinearSettings, optional

    Returns
    -------
    BilinearModel

    References
    ----------
    M. Linder and R. Sundberg, Precision of prediction in second order calibration, with focus on bilinear
    regression methods, Stockholm University, 2000.

    Examples
    --------
    >>> from calibrant.core.examples import example_files
    >>> from calibrant.core.io import read_matrices, read_specimens
    >>> model = fit(read_specimens(example_files("lc-uv")))
    >>> model.predict(read_matrices(example_files("lc-uv-impure"))).estimate[0].round()
    array([4., 6., 3.])
    """
    y, settings, _ = fit_arguments(BilinearSettings, y, settings)
    candidates = Candidates(as_specimens(data, y), settings)
    return choose_method(candidates) if settings.method == "auto" else candidates[settings.method].model
