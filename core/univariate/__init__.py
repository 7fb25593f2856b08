"""Calibration of one response against concentration: Bayesian, and classical beside it."""

from calibrant.core.calibration import Calibration, Reader
from calibrant.core.io.model_file import read_model
from calibrant.core.settings import Settings
from calibrant.core.univariate.data import Readings, Standards, typed_readings
from calibrant.core.univariate.model import UnivariateModel, fit
from calibrant.core.univariate.reading import ReadingsOptions, StandardsOptions, read_readings, read_standards
from calibrant.core.univariate.runs import check_runs
from calibrant.core.univariate.settings import ControlSettings, UnivariateSettings, UnknownSettings
from calibrant.core.univariate.study import HeadspaceStudy, HeadspaceStudySettings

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
    "read_readings",
    "read_standards",
    "typed_readings",
]
