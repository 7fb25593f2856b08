"""Preprocesses the standards and deals them into cross-validation folds."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from calibrant.core.array_types import Floats, Indices
from calibrant.core.errors import InputError, SettingsError
from calibrant.core.functional.methods import METHODS
from calibrant.core.functional.methods.base import LARGEST_BLOCK, TrainingSet
from calibrant.core.functional.preprocessing.grids import onto_grid, working_grid
from calibrant.core.functional.preprocessing.steps import Preprocessor, in_ranges, is_pointwise, ratio_unit
from calibrant.core.functional.settings import FunctionalSettings
from calibrant.core.functional.validation.standards import LEAST_POINTS, LEAST_SAMPLES, Standards, isolation
from calibrant.core.wording import count, listing

USUAL_FOLDS = 10
_MOST_REFITS = 500
_MOST_JACKKNIFE_CELLS = 20_000_000


def _folds(group: Indices, settings: FunctionalSettings, cells: int, refitted: bool) -> tuple[Indices, str]:
    """Each sample's fold. Dealing out the groups in turn gives each fold its share of odd spectra."""
    groups, each = int(group.max()) + 1, settings.validation in ("loo", "group")
    if groups < 2:
        raise SettingsError({"group": "All samples fall in one group, so none can be left out."})
    cheap = METHODS[settings.method].jackknife and not refitted and groups * cells <= _MOST_JACKKNIFE_CELLS
    if settings.method == "auto":
        cheap = np.bincount(group).max() <= LARGEST_BLOCK
    if each and groups > _MOST_REFITS and not cheap:
        raise SettingsError({"validation": f"That would take {groups:,} refits. Use k-fold."})
    folds = settings.folds or USUAL_FOLDS
    if each or folds >= groups or (cheap and settings.validation != "k-fold" and not settings.folds):
        return group, f"leaving out each {settings.group}" if settings.group else "leave-one-out validation"
    return group % folds, f"{folds}-fold cross-validation"


def takes_any_grid(settings: FunctionalSettings) -> bool:
    return METHODS[settings.method].curves and is_pointwise(settings)


def prepare(standards: Standards, analytes: Sequence[str], settings: FunctionalSettings) -> TrainingSet:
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
        as_measured = takes_any_grid(settings) and METHODS[settings.method].smooth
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
    emphasis = np.ones(rows.size)
    if stressed := standards.stressed:
        emphasis[-stressed:] = max((rows.size - stressed) / (4 * stressed), 1)
    apart = isolation(standards.references(standards.analytes)[rows], replicate)
    points = min(y.shape[1], 400) if METHODS[settings.method].smooth else y.shape[1]
    refitted = bool(measured) or preprocessor.learns
    folds, validation = _folds(group, settings, (len(analytes) + 1) * points, refitted)
    return TrainingSet(
        settings=settings,
        analytes=tuple(analytes),
        rows=rows,
        references=standards.references(analytes)[rows],
        rank=rank,
        replicate=replicate,
        emphasis=emphasis[rows] / np.maximum(apart, 1) ** 2,
        isolated=apart > 1,
        folds=folds,
        validation=validation,
        preprocessor=preprocessor,
        raw=raw,
        y=y,
        measured=measured and (measured[0], preprocessor.apply_pointwise(measured[1])),
        warnings=tuple(warnings),
    )


@dataclass
class TrainingSets:
    """Analytes that are known in the same samples share their preprocessed spectra."""

    standards: Standards
    _made: dict[tuple[FunctionalSettings, bytes], TrainingSet] = field(default_factory=dict)

    def of(self, analyte: str, settings: FunctionalSettings) -> TrainingSet:
        rows = self.standards.known([analyte])
        if (key := (settings, rows.tobytes())) not in self._made:
            self._made[key] = prepare(self.standards, [analyte], settings)
        return replace(
            self._made[key], analytes=(analyte,), references=self.standards.references([analyte])[rows]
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
