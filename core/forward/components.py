"""The pure spectra that a mixture is made of, worked out from what the user measured."""

import re
from dataclasses import dataclass
from typing import Self

import numpy as np
from pydantic import model_validator

from calibrant.core.data import Spectra
from calibrant.core.errors import InputError
from calibrant.core.io.resample import convert_signal, looks_like_percent, onto_axis
from calibrant.core.record import Array, Record
from calibrant.core.settings import Bounds
from calibrant.core.wording import count, listing

MOST_COMPONENTS = 8
MOST_POINTS = 20_000
TRANSMITTED = ("transmittance", "%T")
_REFLECTED = ("reflectance", "%R")
_ROUNDING = 0.015  # three thirds may be written as 33, 33 and 33
_RATIOS = ("v/v", "w/w", "g/g", "-")


class Components(Record):
    """Each component's spectrum at its full strength. A mixture holds a *share* of each."""

    names: tuple[str, ...]
    units: tuple[str, ...]
    strength: Array  # (components,) the concentration, in `units`, that a share of one stands for
    x: Array  # (points,)
    x_unit: str
    absorbance: Array  # (components, points)
    y_unit: str  # "absorbance", or whatever else is proportional to concentration; "" if not stated
    undiluted: bool  # the stated concentrations are the parts of a whole

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        size = len(self.names)
        shapes = (len(self.units), self.strength.shape, self.absorbance.shape)
        if shapes != (size, (size,), (size, self.x.size)) or not np.isfinite(self.absorbance).all():
            raise ValueError("each component needs a unit, a strength and a value at each x")
        return self

    def as_samples(self, standards: "Standards") -> Spectra:
        units = {"x_unit": self.x_unit, "y_unit": self.y_unit}
        return Spectra(names=standards.names, x=self.x, y=standards.spectra, **units)


@dataclass(frozen=True)
class Standards:
    """The spectra that the components come from, on their axis and in their unit."""

    names: tuple[str, ...]
    spectra: np.ndarray  # (standards, points)
    shares: np.ndarray  # (standards, components)

    def take(self, rows: np.ndarray) -> Self:
        return type(self)(tuple(self.names[row] for row in rows), self.spectra[rows], self.shares[rows])

    def pure(self) -> np.ndarray:
        """(components, points), by least squares."""
        return np.linalg.lstsq(self.shares, self.spectra, rcond=None)[0]


def find_components(pure: Spectra, span: Bounds | None = None) -> tuple[Components, tuple[str, ...]]:
    """The components, and notes on what was assumed. Replicates and known blends are pooled."""
    components, _, notes = find_standards(pure, span)
    return components, notes


def find_standards(
    pure: Spectra, span: Bounds | None = None
) -> tuple[Components, Standards, tuple[str, ...]]:
    """As `find_components`, with the standards one by one."""
    pure, notes = _without_absent(_a_column_each(pure))
    names, known = _known_concentrations(pure)
    pure = _as_absorbance(_on_one_grid(pure))
    keep = np.ones(pure.x.size, dtype=bool) if span is None else span.contains(pure.x)
    if gaps := int((keep & ~np.isfinite(pure.y).all(axis=0)).sum()):
        notes.append(f"{count(gaps, 'point')} where a pure spectrum has no absorbance had to be left out.")
        keep &= np.isfinite(pure.y).all(axis=0)
    if not len(names) <= keep.sum() <= MOST_POINTS:
        raise InputError(
            f"The range holds {count(int(keep.sum()), 'usable point')} of the pure spectra, which cover "
            f"{pure.x[0]:g}–{pure.x[-1]:g}. Set a range with "
            f"{len(names)} to {MOST_POINTS:,} points."
        )
    strength, blendable = _full_strength(known)
    units = tuple(pure.units.get(name, "") for name in names)
    whole = np.allclose(strength, 100, rtol=2e-3) or np.allclose(strength, 1, rtol=2e-3)
    fractional = all(unit == "" or "%" in unit or "frac" in unit or unit in _RATIOS for unit in units)
    standards = Standards(pure.names, pure.y[:, keep], known / strength)
    components = Components(
        names=names,
        units=units if pure.references else ("fraction",) * len(names),
        strength=strength,
        x=pure.x[keep],
        x_unit=pure.x_unit,
        absorbance=standards.pure(),
        y_unit=pure.y_unit,
        undiluted=bool(blendable and whole and fractional),
    )
    return components, standards, tuple(notes)


def _without_absent(pure: Spectra) -> tuple[Spectra, list[str]]:
    """Some rows of a larger table leave columns of zeros behind."""
    kept = {name: values for name, values in pure.references.items() if (values != 0).any()}
    absent = [name for name in pure.references if name not in kept]
    if not absent or len(kept) < 2:
        return pure, []
    note = f"No standard holds any {listing(absent)}, so the samples are taken to hold none either."
    return pure.replace(references=kept), [note]


def _a_column_each(pure: Spectra) -> Spectra:
    """A lone column titled as a concentration gives that of whichever component the row names."""
    if len(pure.references) != 1:
        return pure
    ((title, values),) = pure.references.items()
    if not re.match(r"conc|konz|amount|content|c$", title, re.IGNORECASE):
        return pure
    references = {name: np.where(np.equal(pure.names, name), values, 0.0) for name in pure.names}
    return pure.replace(references=references, units=dict.fromkeys(references, pure.units.get(title, "")))


def _known_concentrations(pure: Spectra) -> tuple[tuple[str, ...], np.ndarray]:
    """The components' names, and their concentrations in each spectrum (spectra, components)."""
    names = tuple(pure.references or dict.fromkeys(pure.names))
    if not 2 <= len(names) <= MOST_COMPONENTS:
        source = "reference columns" if pure.references else "spectra's names"
        raise InputError(
            f"A mixture needs 2 to {MOST_COMPONENTS} components, and the {source} give {len(names)}: "
            f"{listing(names)}. Load a spectrum for each pure component, or add concentration columns."
        )
    if not pure.references:
        return names, np.array([[own == name for name in names] for own in pure.names], dtype=float)
    known = np.column_stack(list(pure.references.values()))
    if (np.isfinite(known) & (known != 0)).sum(axis=1).tolist() == [1] * len(known):
        known = np.nan_to_num(known, posinf=np.inf)  # a pure standard's other cells are often left blank
    for row, column in np.argwhere(~(np.isfinite(known) & (known >= 0)))[:1]:
        raise InputError(
            f"The concentration of {names[column]} in {pure.names[row]} is missing or negative. "
            "Give it, with 0 for none."
        )
    if absent := [name for name, column in zip(names, known.T, strict=True) if not column.any()]:
        raise InputError(f"No spectrum holds any {listing(absent)}. Add its spectrum, or drop its column.")
    if np.linalg.matrix_rank(known / known.max(axis=0), tol=1e-6) < len(names):
        raise InputError(
            f"The concentrations do not tell {listing(names)} apart. Give a pure spectrum for each of them, "
            "or set reference_columns if some of these are not components."
        )
    return names, known


def _full_strength(known: np.ndarray) -> tuple[np.ndarray, bool]:
    """The concentrations of which each standard is a blend or, failing that, the highest ones."""
    for whole in (100.0, 1.0):
        if np.allclose(known.sum(axis=1), whole, rtol=_ROUNDING):
            return np.full(known.shape[1], whole), True
    highest = known.max(axis=0)
    parts = np.linalg.lstsq(known / highest, np.ones(len(known)), rcond=None)[0]
    if (parts > 1e-9).all() and np.allclose(known / highest @ parts, 1, atol=2e-3):
        return highest / parts, True
    return highest, False


def _on_one_grid(pure: Spectra) -> Spectra:
    if "Grids" not in pure.reading.facts:
        return pure
    grids = [pure.x[np.isfinite(y)] for y in pure.y if np.isfinite(y).any()] or [pure.x]
    low, high = max(grid[0] for grid in grids), min(grid[-1] for grid in grids)
    shared = min((grid[(grid >= low) & (grid <= high)] for grid in grids), key=len)
    if shared.size < 2:
        raise InputError("The pure spectra have no range in common. Measure them over the same one.")
    return onto_axis(pure, shared)[0]


def _as_absorbance(pure: Spectra) -> Spectra:
    unit = pure.y_unit
    if not unit and (suspected := _looks_transmitted(pure.y)):
        raise InputError(
            f"The pure spectra have no unit, and look like {suspected}: dips from a baseline of full light. "
            f"Set the signal unit, y_unit={suspected} or y_unit=absorbance, to say which they are."
        )
    if unit not in (*TRANSMITTED, *_REFLECTED, "mAU"):
        return pure
    wanted = "log(1/R)" if unit in _REFLECTED else "absorbance"
    return pure.replace(y=convert_signal(pure.y, unit, wanted), y_unit=wanted)


def _looks_transmitted(y: np.ndarray) -> str:
    """The unit, if every spectrum comes near full light, never passes it, and is seldom dark."""
    if not np.isfinite(y).any(axis=1).all():
        return ""
    unit, full = ("%T", 100) if looks_like_percent(y) else ("transmittance", 1)
    typical, top = np.nanquantile(y / full, [0.5, 0.98], axis=1)
    return unit if (top > 0.8).all() and (top < 1.05).all() and (typical > 0.5).all() else ""
