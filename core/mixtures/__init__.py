"""The composition of a mixture from its spectrum and those of its pure components."""

from calibrant.core.calibration import Calibration, Reader
from calibrant.core.io import ReadOptions, read_spectra, read_table
from calibrant.core.mixtures.adulterants import AdulterantSettings, Identification, identify
from calibrant.core.mixtures.comparison import Comparison, compare_methods
from calibrant.core.mixtures.fit import fit
from calibrant.core.mixtures.methods import METHODS
from calibrant.core.mixtures.model import MixtureModel
from calibrant.core.mixtures.settings import MixtureSettings
from calibrant.core.mixtures.studies.bayes import OilBayesSettings, OilBayesStudy
from calibrant.core.mixtures.studies.blends import OilBlendsSettings, OilBlendsStudy
from calibrant.core.mixtures.studies.estimators import OilEstimatorSettings, OilEstimatorStudy
from calibrant.core.mixtures.studies.prior import OilPriorSettings, OilPriorStudy
from calibrant.core.mixtures.studies.ridge import OilRidgeSettings, OilRidgeStudy
from calibrant.core.mixtures.studies.trial import TrialSettings, compare_estimators
from calibrant.core.settings import PredictSettings

_SPECTRA = Reader(read_spectra, ReadOptions)
CALIBRATION = Calibration(
    model=MixtureModel,
    fit=fit,
    settings=MixtureSettings,
    predict_settings=PredictSettings,
    standards=_SPECTRA,
    unknowns=_SPECTRA,
    priors={"history": Reader(read_table, ReadOptions)},
)

__all__ = [
    "METHODS",
    "AdulterantSettings",
    "Comparison",
    "Identification",
    "MixtureModel",
    "MixtureSettings",
    "OilBayesSettings",
    "OilBayesStudy",
    "OilBlendsSettings",
    "OilBlendsStudy",
    "OilEstimatorSettings",
    "OilEstimatorStudy",
    "OilPriorSettings",
    "OilPriorStudy",
    "OilRidgeSettings",
    "OilRidgeStudy",
    "TrialSettings",
    "compare_estimators",
    "compare_methods",
    "fit",
    "identify",
]
