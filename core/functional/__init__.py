"""Multivariate calibration of spectra: ensembles, B-spline analyte curves, PLS, and calibration transfer."""

from calibrant.core.calibration import Calibration, Reader
from calibrant.core.functional.ensemble.study import AutoStudy
from calibrant.core.functional.fit import fit, fit_ranked
from calibrant.core.functional.methods import METHODS
from calibrant.core.functional.model import FunctionalModel
from calibrant.core.functional.preprocessing.settings import PreprocessingSettings
from calibrant.core.functional.preprocessing.steps import Preprocessor
from calibrant.core.functional.settings import FunctionalSettings
from calibrant.core.functional.studies.monte_carlo import FunctionalStudy, FunctionalStudySettings
from calibrant.core.functional.transfer.history import UpdateSettings
from calibrant.core.functional.transfer.suggest import suggest_samples
from calibrant.core.functional.transfer.update import update
from calibrant.core.io import ReadOptions, read_spectra
from calibrant.core.settings import PredictSettings

__all__ = [
    "METHODS",
    "AutoStudy",
    "FunctionalModel",
    "FunctionalSettings",
    "FunctionalStudy",
    "FunctionalStudySettings",
    "PreprocessingSettings",
    "Preprocessor",
    "UpdateSettings",
    "fit",
    "fit_ranked",
    "suggest_samples",
    "update",
]

_SPECTRA = Reader(read_spectra, ReadOptions)
CALIBRATION = Calibration(FunctionalModel, fit, FunctionalSettings, PredictSettings, _SPECTRA, _SPECTRA)
