"""One preprocessing of the standards, split into folds: what every method works on."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from calibrant.core.errors import InputError, SettingsError
from calibrant.core.functional.arrays import Floats, Integers, Mask
from calibrant.core.functional.grids import onto_grid, working_grid
from calibrant.core.functional.preprocess import Preprocessor, in_ranges, is_pointwise, ratio_unit
from calibrant.core.functional.settings import CURVE_METHODS, PAPER_METHODS, FunctionalSettings
from calibrant.core.functional.standards import LEAST_POINTS, LEAST_SAMPLES, Standards
from calibrant.core.wording import count, listing

USUAL_FOLDS = 10
_MOST_REFITS = 500
_MOST_JACKKNIFE_CELLS = 20_000_000


class Trials(NamedTuple):
    """What each option of a method, simplest first, gave for the samples while they were left out."""

    options: list[dict[str, float]]  # settings
    estimate: Floats  # (options, samples, analytes)
    variance: Floats  # of the error, up to a factor for each analyte


@dataclass(frozen=True)
class Task:
    settings: FunctionalSettings
    analytes: tuple[str, ...]
    rows: Mask  # of the standards
    references: Floats  # (samples, analytes)
    rank: Integers
    replicate: Integers
    group: Integers
    preprocessor: Preprocessor
    raw: Floats  # on the preprocessor's axis
    y: Floats  # preprocessed, on `x`; NaN only where `measured` is set
    measured: tuple[Floats, Floats] | None  # axis and values, where spectra are used at their own points
    warnings: tuple[str, ...]

    @cached_property
    def x(self) -> Floats:
        return self.preprocessor.axis

    @cached_property
    def folds(self) -> Integers:
        """Each sample's fold. Dealing out the groups in turn gives each fold its share of odd spectra."""
        groups, settings = int(self.group.max()) + 1, self.settings
        if groups < 2:
            raise SettingsError({"group": "All samples fall in one group, so none can be left out."})
        points = self.x.size if settings.method == "cls" else min(self.x.size, 400)
        updates = settings.method in PAPER_METHODS and not (self.measured or self.preprocessor.learns)
        cheap = updates and groups * (len(self.analytes) + 1) * points <= _MOST_JACKKNIFE_CELLS
        if settings.validation in ("loo", "group"):
            if groups > _MOST_REFITS and not cheap:
                raise SettingsError({"validation": f"That would take {groups:,} refits. Use k-fold."})
            return self.group
        jackknife = cheap and settings.validation != "k-fold" and not settings.folds
        return self.group if jackknife else self.group % (settings.folds or USUAL_FOLDS)

    @property
    def smallest_training_set(self) -> int:
        """How many different samples the smallest training fold has."""
        first = np.unique(self.replicate, return_index=True)[1]
        return int(first.size - np.bincount(self.folds[first]).max())

    def splits(self, most: int | None = None) -> Iterator[tuple[Floats, Mask]]:
        """All spectra, and masks (folds, samples) of those left out. MSC is fitted without them."""
        folds = self.folds if most is None else self.folds % most
        held = np.arange(folds.max() + 1)[:, None] == folds
        if not self.preprocessor.learns:
            yield self.y, held
            return
        for mask in held:
            y = self.preprocessor.fitted(self.raw[~mask]).apply(self.raw)
            if not np.isfinite(y).all():
                raise SettingsError({"preprocess": "MSC needs spectra of one general shape. Try SNV."})
            yield y, mask[None]

    def describe_validation(self) -> str:
        if self.folds.max() < self.group.max():
            return f"{self.folds.max() + 1}-fold cross-validation"
        return f"leaving out each {self.settings.group}" if self.settings.group else "leave-one-out jackknife"


def takes_any_grid(settings: FunctionalSettings) -> bool:
    return settings.method in CURVE_METHODS and is_pointwise(settings)


def prepare(standards: Standards, analytes: Sequence[str], settings: FunctionalSettings) -> Task:
    """For the samples that have a reference value of each of these analytes."""
    rows, spectra = standards.known(analytes), standards.spectra
    numbers = (standards.rank, standards.replicate, standards.group)
    rank, replicate, group = (np.unique(item[rows], return_inverse=True)[1] for item in numbers)
    if (different := np.unique(replicate).size) < LEAST_SAMPLES:
        raise InputError(
            f"There are reference values of {listing(analytes)} for {count(different, 'different sample')}, "
            f"and {LEAST_SAMPLES} are needed. Replicates count once, as do spectra that are all the same. "
            "Add samples, or choose fewer analytes."
        )
    x, raw = spectra.x, spectra.y if rows.all() else spectra.y[rows]
    ratio = ratio_unit(raw, spectra.y_unit) if "absorbance" in settings.preprocess else ""
    warnings = [f"The values were taken to be {ratio}."] if ratio and not spectra.y_unit else []
    measured = None
    if not np.isfinite(raw).all():
        # Without smoothing there is no way to pool spectra that were measured at different points.
        as_measured = takes_any_grid(settings) and settings.method != "cls"
        measured = (x, raw) if as_measured else None
        x, raw = _on_one_grid(x, raw, as_measured, settings, warnings)
    preprocessor = Preprocessor(settings=settings, x=x, ratio=ratio).fitted(raw)
    y = preprocessor.apply(raw)
    failed = np.isnan(y).sum(axis=1) > np.isnan(raw).sum(axis=1)
    if names := np.array(spectra.names)[rows][failed].tolist():
        raise InputError(
            f"The preprocessing fails on {listing(names)}: a flat or inverted spectrum has no SNV or "
            "MSC, and "
            "a value of zero or less has no absorbance. Exclude those samples, or change the steps or ranges."
        )
    if np.nanmax(np.nanmax(y, axis=0) - np.nanmin(y, axis=0)) <= 1e-12 * np.nanmax(np.abs(y)):
        raise InputError("The spectra are all the same, so they say nothing about the concentrations.")
    return Task(
        settings=settings,
        analytes=tuple(analytes),
        rows=rows,
        references=standards.references(analytes)[rows],
        rank=rank,
        replicate=replicate,
        group=group,
        preprocessor=preprocessor,
        raw=raw,
        y=y,
        measured=measured and (measured[0], preprocessor.apply_pointwise(measured[1])),
        warnings=tuple(warnings),
    )


def _on_one_grid(
    x: Floats, y: Floats, keep_gaps: bool, settings: FunctionalSettings, warnings: list[str]
) -> tuple[Floats, Floats]:
    grid = working_grid(x, y)
    y = onto_grid(x, y, grid)
    kept = np.isfinite(y).sum(axis=0) >= (LEAST_SAMPLES if keep_gaps else len(y))
    if (kept & in_ranges(grid, settings)).sum() < max(LEAST_POINTS, 0 if keep_gaps else grid.size // 4):
        raise InputError(
            f"The spectra share {kept.sum()} of {grid.size} wavelengths, too few. OLS-K, OLS-SS, "
            "GLS-K and "
            "weighted curves take gaps and different grids, if no preprocessing is set."
        )
    if not keep_gaps:
        lost = f", and {count(int((~kept).sum()), 'wavelength')} in gaps were left out" * (not kept.all())
        warnings.append(f"The spectra do not all have the same points: they were put on one grid{lost}.")
    return grid[kept], y[:, kept]
