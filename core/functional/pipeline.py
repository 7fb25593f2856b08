"""Validates a pipeline, settles what its settings leave open, and trains it."""

from collections.abc import Sequence
from dataclasses import replace
from types import ModuleType
from typing import NamedTuple

import numpy as np

from calibrant.core.errors import InputError
from calibrant.core.functional import gp, latent, smoothing, weighted
from calibrant.core.functional.arrays import TINY, Floats, Mask
from calibrant.core.functional.part import Part
from calibrant.core.functional.screen import Screen
from calibrant.core.functional.selection import choose
from calibrant.core.functional.settings import CURVE_METHODS, FunctionalSettings
from calibrant.core.functional.standards import Standards
from calibrant.core.functional.task import Task, Trials, prepare

# Each has `trials(task)` and `train(task)`.
_FAMILIES: dict[str, ModuleType] = {"weighted": weighted, "pls": latent, "pcr": latent, "gp": gp}


class Validated(NamedTuple):
    task: Task  # its settings leave nothing open
    estimate: Floats  # (samples, analytes), each while it was left out
    variance: Floats
    allowance: float
    errors_by_components: Floats | None = None


class Trained(NamedTuple):
    part: Part
    validated: Validated
    distances: Floats


def run_trials(task: Task) -> Trials:
    trials: Trials = _FAMILIES.get(task.settings.method, smoothing).trials(task)
    if (failed := ~np.isfinite(trials.estimate).all(axis=(0, 2))).any():
        raise InputError(
            f"{failed.sum()} of the spectra have too few points to tell the analytes apart. Exclude them."
        )
    return trials


def validate(task: Task) -> Validated:
    trials, settings = run_trials(task), task.settings
    squares = (trials.estimate - task.references) ** 2
    by_components = settings.method in ("pls", "pcr")
    if by_components and settings.components:
        position, allowance = settings.components - 1, 1.0
    else:
        # Each analyte counts by its error relative to the best that it can do.
        position, _, allowance = choose(
            (squares / (squares.mean(1).min(0) + TINY)).sum(axis=2), task.replicate
        )
    return Validated(
        replace(task, settings=settings.replace(**trials.options[position])),
        trials.estimate[position],
        trials.variance[position],
        allowance,
        np.sqrt(squares.mean(axis=(1, 2))) if by_components else None,
    )


def validate_all(standards: Standards, settings: FunctionalSettings) -> list[Validated]:
    """Curves are fitted for all analytes at once; the other methods take one at a time."""
    if settings.method in CURVE_METHODS:
        return [validate(prepare(standards, standards.analytes, settings))]
    results: list[Validated] = []
    for name in standards.analytes:
        if results and np.array_equal(results[-1].task.rows, standards.known([name])):
            references = standards.references([name])[results[-1].task.rows]
            task = replace(results[-1].task, settings=settings, analytes=(name,), references=references)
        else:
            task = prepare(standards, [name], settings)
        results.append(validate(task))
    return results


def train_all(results: Sequence[Validated]) -> list[Trained]:
    screens: dict[int, tuple[Screen, Floats]] = {}
    trained = []
    for result in results:
        task = result.task
        if id(task.y) not in screens:
            screens[id(task.y)] = Screen.of(task)
        screen, distances = screens[id(task.y)]
        scale = np.sqrt(np.mean((result.estimate - task.references) ** 2 / result.variance, axis=0))
        part = Part(
            settings=task.settings,
            analytes=task.analytes,
            preprocessor=task.preprocessor,
            screen=screen,
            estimator=_FAMILIES.get(task.settings.method, smoothing).train(task),
            scale=result.allowance * scale,
            calibrated=np.array([task.references.min(axis=0), task.references.max(axis=0)]),
            samples=int(task.replicate.max()) + 1,
            validation=task.describe_validation(),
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
