"""The ways of correcting a pipeline, each validated by leaving out one new sample at a time."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from calibrant.core.array_types import Floats, Indices
from calibrant.core.data import Spectra
from calibrant.core.functional.arrays import TINY
from calibrant.core.functional.fit import train
from calibrant.core.functional.pipeline import Pipeline
from calibrant.core.functional.settings import FunctionalSettings
from calibrant.core.functional.transfer.corrections import Line, Standardisation
from calibrant.core.functional.validation.standards import LEAST_SAMPLES, select_standards

LEAST_NEW = 3
_MOST_FOLDS = 30


class NewSamples(NamedTuple):
    """Complete spectra on the pipeline's axis, with a reference value of each of its analytes."""

    y: Floats
    references: Floats
    replicate: Indices
    old: Floats  # the same samples on the old instrument; NaN where they were not measured there

    @property
    def size(self) -> int:
        return int(self.replicate.max()) + 1

    @property
    def paired(self) -> np.ndarray:
        return ~np.isnan(self.old[:, 0])

    @property
    def pairs(self) -> int:
        return np.unique(self.replicate[self.paired]).size

    def folds(self) -> Iterator[np.ndarray]:
        return (self.replicate % _MOST_FOLDS == fold for fold in range(min(self.size, _MOST_FOLDS)))


class Route(NamedTuple):
    """A corrected pipeline, and what it gave for the new samples while each was left out."""

    pipeline: Pipeline
    estimate: Floats
    variance: Floats
    distances: Floats


def _recentred(pipeline: Pipeline, new: NewSamples, treated: Floats) -> tuple[Pipeline, Floats]:
    """Ordinary spectra now lie around the new ones. `treated` are those, preprocessed."""
    scatter, away = pipeline.screen.scatter, np.empty_like(treated)
    for held in new.folds():
        away[held] = treated[held] - treated[~held].mean(axis=0)
    screen = pipeline.screen.replace(scatter=scatter.replace(mean=treated.mean(axis=0)))
    return pipeline.replace(screen=screen), pipeline.screen.distances(scatter.mean + away)


def by_line(pipeline: Pipeline, new: NewSamples) -> dict[str, Route]:
    estimate, variance, treated = pipeline.run(new.y)
    moved, distances = _recentred(pipeline, new, treated)
    if np.median(pipeline.screen.distances(treated).max(axis=0)) <= np.median(distances.max(axis=0)):
        moved, distances = pipeline, pipeline.screen.distances(treated)  # the spectra have not changed
    routes = {"none": Route(moved, estimate, variance, distances)}
    for name in ("bias", "slope")[: 1 + (new.size >= LEAST_SAMPLES)]:
        left_out = np.empty_like(estimate)
        for held in new.folds():
            left_out[held] = Line.through(estimate[~held], new.references[~held], name == "slope").apply(
                estimate[held]
            )
        line = Line.through(estimate, new.references, name == "slope").after(pipeline.line)
        routes[name] = Route(moved.replace(line=line), left_out, variance, distances)
    return routes


def by_standardising(pipeline: Pipeline, new: NewSamples) -> Route:
    left_out = np.empty_like(new.y)
    for held in new.folds():
        rows = new.paired & ~held
        left_out[held] = Standardisation.between(new.y[rows], new.old[rows]).apply(new.y[held])
    estimate, variance, treated = pipeline.run(left_out)
    first = Standardisation.between(new.y[new.paired], new.old[new.paired])
    corrected = pipeline.replace(standardisations=(first, *pipeline.standardisations))
    return Route(corrected, estimate, variance, pipeline.screen.distances(treated))


def _gain(old: Floats, new: Floats) -> float:
    """How much larger the differences between samples are on the new instrument."""
    old, new = old - old.mean(axis=0), new - new.mean(axis=0)
    return float(1 + np.vdot(old, new - old) / (np.vdot(old, old) + TINY))


def by_refitting(
    pipeline: Pipeline, new: NewSamples, standards: Spectra, settings: FunctionalSettings
) -> Route:
    """Calibrates on the old standards and the new samples together.

    With samples on both instruments, each standard is first moved by the difference between the two spectra
    of one of them, so that the model learns to ignore such differences. It is left out with that sample.
    """
    old = select_standards(standards, settings)
    y, group, own = old.spectra.y, old.group + new.size, new.replicate
    if new.pairs >= LEAST_NEW:
        rows = np.flatnonzero(new.paired)
        lender = rows[np.argsort(new.replicate[rows], kind="stable")][old.group % rows.size]
        y = new.y[lender] + _gain(new.old[rows], new.y[rows]) * (y - new.old[lender])
        group = new.replicate[lender]
    references = np.vstack([old.references(pipeline.analytes), new.references])
    merged = Spectra(
        names=(*(f"standard {n}" for n in old.replicate), *(f"new sample {n}" for n in own)),
        x=old.spectra.x,
        y=np.vstack([y, new.y]),
        x_unit=standards.x_unit,
        y_unit=standards.y_unit,
        references=dict(zip(pipeline.analytes, references.T, strict=True)),
        labels={"group": tuple(map(str, [*group, *own]))},
    )
    stressed = 0 if new.pairs >= LEAST_NEW else len(new.y)  # moved standards all speak for the new instrument
    (trained,) = train(merged, settings.replace(group="group", replicates="names"), stressed)
    result, last = trained.validated, slice(-len(new.y), None)
    return Route(trained.part, result.estimate[last], result.variance[last], trained.distances[:, last])
