"""The computation: arrays in, named results out. Each method has a subpackage."""

from calibrant.core.arrays import as_spectra
from calibrant.core.data import File, Matrices, Matrix, Specimens, Spectra
from calibrant.core.errors import InputError
from calibrant.core.predictions import Predictions
from calibrant.core.study import StudyResult, run_study

__all__ = [
    "File",
    "InputError",
    "Matrices",
    "Matrix",
    "Predictions",
    "Specimens",
    "Spectra",
    "StudyResult",
    "as_spectra",
    "run_study",
]
