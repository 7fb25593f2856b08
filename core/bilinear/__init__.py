"""Second-order calibration: a matrix for each specimen, such as LC-UV or excitation-emission fluorescence."""

from calibrant.core.bilinear.fit import fit
from calibrant.core.bilinear.inspection import (
    compare_predictors,
    decompose,
    figures_of_merit,
    profile_errors,
)
from calibrant.core.bilinear.methods import METHODS
from calibrant.core.bilinear.model import BilinearModel
from calibrant.core.bilinear.preparation.inner_filter import with_absorbance
from calibrant.core.bilinear.reading import read_samples, read_standards
from calibrant.core.bilinear.runs import chromatograms
from calibrant.core.bilinear.settings import BilinearPredictSettings, BilinearSettings
from calibrant.core.bilinear.studies.factorial import BilinearStudy, BilinearStudySettings
from calibrant.core.bilinear.validation.choice import compare_methods
from calibrant.core.calibration import Calibration, Reader
from calibrant.core.io import ReadOptions

CALIBRATION = Calibration(
    model=BilinearModel,
    fit=fit,
    settings=BilinearSettings,
    predict_settings=BilinearPredictSettings,
    standards=Reader(read_standards, ReadOptions),
    unknowns=Reader(read_samples, ReadOptions),
)

__all__ = [
    "METHODS",
    "BilinearModel",
    "BilinearPredictSettings",
    "BilinearSettings",
    "BilinearStudy",
    "BilinearStudySettings",
    "chromatograms",
    "compare_methods",
    "compare_predictors",
    "decompose",
    "figures_of_merit",
    "fit",
    "profile_errors",
    "read_samples",
    "read_standards",
    "with_absorbance",
]
