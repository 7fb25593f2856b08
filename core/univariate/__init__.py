"""Calibration of one response against concentration: Bayesian, and classical beside it."""

from calibrant.core.calibration import Calibration, Reader
from calibrant.core.io.model_file import read_model
from calibrant.core.settings import Settings
from calibrant.core.univariate.data import Readings, Standards, typed_readings
from calibrant.core.univariate.fit import fit
from calibrant.core.univariate.methods import METHODS
from calibrant.core.univariate.model import UnivariateModel
from calibrant.core.univariate.reading import ReadingsOptions, StandardsOptions, read_readings, read_standards
from calibrant.core.univariate.settings import ControlSettings, UnivariateSettings, UnknownSettings
from calibrant.core.univariate.studies.simulation import HeadspaceStudy, HeadspaceStudySettings
from calibrant.core.univariate.validation.change import probability_level_unchanged
from calibrant.core.univariate.validation.runs import check_runs

CALIBRATION = Calibration(
    model=UnivariateModel,
    fit=fit,
    settings=UnivariateSettings,
    predict_settings=UnknownSettings,
    standards=Reader(read_standards, StandardsOptions),
    unknowns=Reader(read_readings, ReadingsOptions),
    priors={"earlier": Reader(read_model, Settings)},
)

__all__ = [
    "METHODS",
    "ControlSettings",
    "HeadspaceStudy",
    "HeadspaceStudySettings",
    "Readings",
    "ReadingsOptions",
    "Standards",
    "StandardsOptions",
    "UnivariateModel",
    "UnivariateSettings",
    "UnknownSettings",
    "check_runs",
    "fit",
    "probability_level_unchanged",
    "read_readings",
    "read_standards",
    "typed_readings",
]
