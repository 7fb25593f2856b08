"""Validates a pipeline, settles what its settings leave open, and trains it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from calibrant.core.array_types import Floats, Mask
from calibrant.core.errors import InputError
from calibrant.core.functional.arrays import TINY
from calibrant.core.functional.methods import METHODS
from calibrant.core.functional.methods.base import CrossValidation, TrainingSet
from calibrant.core.functional.pipeline import Estimator, Pipeline
from calibrant.core.functional.settings import FunctionalSettings
from calibrant.core.functional.validation.folds import TrainingSets, prepare
from calibrant.core.functional.validation.intervals import fit_intervals
from calibrant.core.functional.validation.outliers import outlier_limits
from calibrant.core.functional.validation.selection import choose
from calibrant.core.functional.validation.standards import Standards


class Validated(NamedTuple):
    training: TrainingSet  # its settings leave nothing open
    estimate: Floats  # (samples, analytes), each while it was left out
    variance: Floats
    allowance: float
    errors_by_components: Floats | None = None
    estimator: Estimator | None = None  # where validating has fitted it too
    best_single: FunctionalSettings | None = None


class Trained(NamedTuple):
    part: Pipeline
    validated: Validated
    distances: Floats


def cross_validate(training: TrainingSet) -> CrossValidation:
    trials = METHODS[training.settings.method].cross_validate(training)
    if (failed := ~np.isfinite(trials.estimate).all(axis=(0, 2))).any():
        raise InputError(
            f"{failed.sum()} of the spectra have too few points to tell the analytes apart. Exclude them."
        )
    return trials


def validate(training: TrainingSet) -> Validated:
    trials, settings = cross_validate(training), training.settings
    squares = (trials.estimate - training.references) ** 2
    by_components = trials.nested
    if by_components and settings.components:
        position, allowance = settings.components - 1, 1.0
    else:
        # Each analyte counts by its error relative to the best that it can do.
        position, _, allowance = choose(
            (squares / (squares.mean(1).min(0) + TINY)).sum(axis=2), training.replicate
        )
    return Validated(
        replace(training, settings=settings.replace(**trials.options[position])),
        trials.estimate[position],
        trials.variance[position],
        allowance,
        np.sqrt(squares.mean(axis=(1, 2))) if by_components else None,
    )


def validate_all(standards: Standards, settings: FunctionalSettings) -> list[Validated]:
    """Curves are fitted for all analytes at once; the other methods take one at a time."""
    if METHODS[settings.method].curves:
        return [validate(prepare(standards, standards.analytes, settings))]
    trainings = TrainingSets(standards)
    return [validate(trainings.of(name, settings)) for name in standards.analytes]


def train_all(results: Sequence[Validated]) -> list[Trained]:
    trained = []
    for result in results:
        training = result.training
        screen, distances = outlier_limits(training)
        samples = int(training.replicate.max()) + 1
        scale, widening = fit_intervals(
            result.estimate,
            result.variance,
            distances,
            training.references,
            training.isolated,
            samples - 1,
            METHODS[training.settings.method].curves,
        )
        part = Pipeline(
            settings=training.settings,
            analytes=training.analytes,
            preprocessor=training.preprocessor,
            screen=screen,
            estimator=result.estimator or METHODS[training.settings.method].fit(training),
            scale=result.allowance * scale,
            calibrated=np.array([training.references.min(axis=0), training.references.max(axis=0)]),
            samples=samples,
            widening=widening,
            best_single=result.best_single,
            validation=training.validation,
            allowance=result.allowance,
            errors_by_components=result.errors_by_components,
        )
        trained.append(Trained(part, result, distances))
    return trained


def spread_out(values: Floats, rows: Mask) -> Floats:
    """Values of some rows, placed among all; NaN in the others."""
    whole = np.full((rows.size, *values.shape[1:]), np.nan)
    whole[rows] = values
    return whole
