"""Prepares the standards for an estimator: plainly, with weights for their noise, or as chromatograms."""

import itertools
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from calibrant.core.array_types import Floats, Mask
from calibrant.core.bilinear.algebra import gram
from calibrant.core.bilinear.methods.background import bridged
from calibrant.core.bilinear.methods.estimate import Cleaned
from calibrant.core.bilinear.preparation.design import Design
from calibrant.core.bilinear.preparation.grid import Grid, common_grid, keep, onto_grid, time_axis
from calibrant.core.bilinear.preparation.inner_filter import correction_factors
from calibrant.core.bilinear.preparation.scatter import Ridges
from calibrant.core.bilinear.preparation.stretches import LEAST_POINTS, bad_injection, find_windows
from calibrant.core.bilinear.preparation.weights import find_weights, misfit
from calibrant.core.bilinear.settings import BilinearSettings
from calibrant.core.data import Spectra
from calibrant.core.errors import InputError, SettingsError
from calibrant.core.wording import listing

_MOST_CELLS = 40_000_000
_MOST_COUPLED = 4000  # constituents times the shorter axis: the dense system that missing cells call for
_MOST_BAD = 2  # injections that are left out unasked


class Prepared(NamedTuple):
    design: Design
    cleaned: Cleaned
    warnings: tuple[str, ...] = ()

    def without(self, place: int) -> "Prepared":
        kept = np.arange(len(self.design.standards)) != place
        standards = [matrix for matrix, stays in zip(self.design.standards, kept, strict=True) if stays]
        design = self.design._replace(standards=standards, concentrations=self.design.concentrations[kept])
        return Prepared(design, self.cleaned.take(kept)._replace(levels=design.levels()), self.warnings)


def _informative(present: Mask, scaled: Floats) -> Mask:
    """The rows of `present` (K, I, J) in which the standards that have values can separate the analytes."""
    products = np.einsum("ki,kr,ks->irs", present.any(axis=2), scaled, scaled)
    return np.linalg.eigvalsh(products)[:, 0] > 1e-4 * np.linalg.eigvalsh(gram(scaled.T))[0]


def _check_size(grid: Grid, design: Design) -> None:
    least = len(design.constituents) + 2
    if min(grid.shape) < least:
        raise InputError(
            f"The matrices have {grid.shape[0]} × {grid.shape[1]} usable points, and this calibration needs "
            f"at least {least} along each axis. Crop or thin them less."
        )
    if np.prod(grid.shape) * max(len(design.standards), len(design.constituents) ** 2) > _MOST_CELLS:
        raise InputError("These matrices are too large. Crop or thin them with rows and columns: LO:HI:STEP.")


def _mask_scatter(prepared: Prepared, settings: BilinearSettings) -> Prepared:
    cleaned = prepared.cleaned
    ridges, widths, left = Ridges(cleaned.grid), dict[str, float](), set[str]()
    if settings.scatter == "manual":
        if not ridges:
            raise SettingsError({"scatter": "The axes must be excitation and emission wavelengths in nm."})
        widths = ridges.set_widths(settings.rayleigh, settings.raman)
    elif settings.scatter == "auto":
        widths, left = ridges.find(
            cleaned.values, cleaned.present, lambda cells: misfit(cleaned.values, cells, cleaned.levels)
        )
    notes = [
        f"Faint {name} scatter clips a corner and was kept; scatter=manual masks it." for name in sorted(left)
    ]
    present = cleaned.present & ridges.clear(widths)
    cleaned = cleaned._replace(values=cleaned.values * present, present=present, scatter=widths)
    return Prepared(prepared.design, cleaned, (*prepared.warnings, *notes))


def _drop_empty_lines(prepared: Prepared) -> Prepared:
    design, cleaned, warnings = prepared
    if (present := cleaned.present).all():
        return prepared
    shares = present.sum(axis=(1, 2)) / max(present.any(axis=0).sum(), 1)
    if empty := [matrix.name for matrix, share in zip(design.standards, shares, strict=True) if share < 0.1]:
        raise InputError(f"Too few cells are left of {listing(empty)}. Leave it out, or mask less.")
    rows, columns = _informative(present, cleaned.levels), _informative(present.mT, cleaned.levels)
    grid, (down, across) = keep(cleaned.grid, rows, columns), np.ix_(rows, columns)
    _check_size(grid, design)
    if len(design.constituents) * min(grid.shape) > _MOST_COUPLED:
        raise InputError("With cells missing, these matrices are too large. Thin them with LO:HI:STEP.")
    weights = cleaned.weights
    cleaned = cleaned._replace(
        grid=grid,
        values=np.ascontiguousarray(cleaned.values[:, down, across]),
        present=np.ascontiguousarray(present[:, down, across]),
        blank=None if cleaned.blank is None else cleaned.blank[down, across],
        weights=weights and weights.replace(rows=weights.rows[rows], columns=weights.columns[columns]),
    )
    return Prepared(design, cleaned, warnings)


class Preparation:
    """The ways of preparing one set of standards. What they share is done once."""

    def __init__(self, design: Design, settings: BilinearSettings, absorbance: Spectra | None = None) -> None:
        self.design, self.settings, self.absorbance = design, settings, absorbance
        matrices = [*design.standards, *([design.blank] if design.blank else [])]
        self.grid = grid = common_grid(matrices, settings.rows, settings.columns)
        _check_size(grid, design)
        factors, dark = None, list[str]()
        if absorbance is not None:
            if not Ridges(grid):
                raise InputError(
                    "Absorbance spectra correct fluorescence landscapes alone. Leave them out here."
                )
            factors, dark = correction_factors(matrices, absorbance, settings.path_length)
        values, warnings = onto_grid(matrices, grid, settings.saturation, factors)
        blank = None
        if design.blank:
            values, blank = values[:-1] - values[-1], values[-1]
        present = np.isfinite(values)
        values[~present] = 0
        if not values.any():
            raise InputError("The standards hold no signal in this window. Check the ranges and the blank.")
        self._placed = Prepared(
            design, Cleaned(grid, values, present, design.levels(), blank), (*warnings, *dark)
        )

    @cached_property
    def time_axis(self) -> int | None:
        if self.settings.time_axis == "auto":
            return None if Ridges(self.grid) else time_axis(self.grid)
        side = ("rows", "columns").index(self.settings.time_axis)
        if (self.grid.rows, self.grid.columns)[side].name.casefold().startswith(("em", "ex")):
            raise SettingsError({"time_axis": "That is a fluorescence axis, which does not shift."})
        return side

    @cached_property
    def _less_blank(self) -> Prepared | None:
        """With the quietest standard whose concentrations are all zero as the blank, unless one is named."""
        design, cleaned, warnings = self._placed
        zeros = np.flatnonzero(~cleaned.levels.any(axis=1) & (cleaned.present.mean(axis=(1, 2)) > 0.5))
        if design.blank or not zeros.size:
            return None
        place = int(
            zeros[np.argmin([np.var(cleaned.values[one], axis=self.time_axis).sum() for one in zeros])]
        )
        blank, cells = cleaned.values[place], cleaned.present[place]
        rest, others, _ = self._placed.without(place)
        present = others.present & cells
        others = others._replace(
            values=(others.values - blank) * present, present=present, blank=np.where(cells, blank, np.nan)
        )
        return Prepared(rest._replace(blank=design.standards[place]), others, warnings)

    @cached_property
    def _masked(self) -> Prepared:
        return _mask_scatter(self._placed, self.settings)

    @cached_property
    def plain(self) -> list[Prepared]:
        """As in the paper."""
        return [_drop_empty_lines(self._masked)]

    def _weigh(self, masked: Prepared, whole: Prepared) -> Prepared:
        cleaned = masked.cleaned
        if (weights := find_weights(cleaned.values, cleaned.present, cleaned.levels)) is None:
            return _drop_empty_lines(masked)
        # The noisy lines hide scatter, and scatter makes lines look noisy, so both are looked for again.
        scaled = whole.cleaned._replace(values=whole.cleaned.values * weights.factors())
        design, again, warnings = _mask_scatter(whole._replace(cleaned=scaled), self.settings)
        values = whole.cleaned.values * again.present
        weights = find_weights(values, again.present, again.levels) or weights
        weighted = again._replace(values=values * weights.factors(), weights=weights)
        return _drop_empty_lines(Prepared(design, weighted, warnings))

    @cached_property
    def evened(self) -> list[Prepared]:
        """With noisy rows and columns weighted down."""
        return [self._weigh(self._masked, self._placed)]

    @cached_property
    def weighted(self) -> list[Prepared]:
        """The same, less a blank among the standards if it holds a background that they all have."""
        if self._less_blank is None:
            return self.evened
        cleaned, other = self._masked.cleaned, self._less_blank.cleaned
        cells = other.present & cleaned.present.any(axis=0)
        with_blank = np.mean(misfit(other.values, cells, other.levels) ** 2)
        if with_blank > 0.7 * np.mean(misfit(cleaned.values, cleaned.present, cleaned.levels) ** 2):
            return self.evened
        return [self._weigh(_mask_scatter(self._less_blank, self.settings), self._less_blank)]

    def _in_stretches(self, prepared: Prepared, axis: int) -> Prepared | None:
        prepared = _drop_empty_lines(prepared)
        for attempt in range(_MOST_BAD + 1):
            cleaned = prepared.cleaned
            values = cleaned.values.mT if axis else cleaned.values
            if not cleaned.present.all():
                values = np.array(list(map(bridged, values, cleaned.present.mT if axis else cleaned.present)))
            points = (cleaned.grid.rows, cleaned.grid.columns)[axis].points
            if points.size < LEAST_POINTS:
                return None
            if not (windows := find_windows(values, cleaned.levels, points, self.settings.stretches)):
                return None
            if attempt == _MOST_BAD or (bad := bad_injection(values, cleaned.levels, windows)) is None:
                break
            warning = (
                f"{prepared.design.standards[bad].name} was left out as a bad injection: its spectrum is not "
                "that of the other standards. Check the vial, and inject it again."
            )
            prepared = prepared.without(bad)._replace(warnings=(*prepared.warnings, warning))
        return prepared._replace(cleaned=cleaned._replace(time_axis=axis, windows=tuple(windows)))

    @property
    def peaks(self) -> Iterator[Prepared]:
        """In stretches: less a blank among the standards, and then without it, in case it is none."""
        axis = self.time_axis
        if axis is None and Ridges(self.grid):
            raise SettingsError(
                {"method": "It aligns chromatograms, and a fluorescence axis does not shift."}
            )
        ways = filter(
            None, (self._in_stretches(way, axis or 0) for way in (self._less_blank, self._placed) if way)
        )
        if (first := next(ways, None)) is None:
            raise InputError(
                "Not every analyte gives a peak with baseline beside it, so the runs cannot be aligned. "
                "Crop less, set the stretches, or choose bilinear least squares."
            )
        return itertools.chain([first], ways)
