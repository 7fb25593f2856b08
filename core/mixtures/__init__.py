"""The composition of a mixture from its spectrum and those of its pure components."""

from calibrant.core.calibration import Calibration, Reader
from calibrant.core.io import ReadOptions, read_spectra, read_table
from calibrant.core.mixtures.bayes_study import OilBayesSettings, OilBayesStudy
from calibrant.core.mixtures.estimator_study import OilEstimatorSettings, OilEstimatorStudy
from calibrant.core.mixtures.model import MixtureModel, fit
from calibrant.core.mixtures.prior_study import OilPriorSettings, OilPriorStudy
from calibrant.core.mixtures.ridge_study import OilRidgeSettings, OilRidgeStudy
from calibrant.core.mixtures.settings import MixtureSettings
from calibrant.core.mixtures.trial import TrialSettings, compare_estimators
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
    "MixtureModel",
    "MixtureSettings",
    "OilBayesSettings",
    "OilBayesStudy",
    "OilEstimatorSettings",
    "OilEstimatorStudy",
    "OilPriorSettings",
    "OilPriorStudy",
    "OilRidgeSettings",
    "OilRidgeStudy",
    "TrialSettings",
    "compare_estimators",
    "fit",
]
