"""Puts scans from several files, units and grids on one axis."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from calibrant.core.array_types import Floats
from calibrant.core.data import Spectra
from calibrant.core.errors import InputError
from calibrant.core.io.limits import MAX_VALUES, within
from calibrant.core.io.notes import Notes, quoted
from calibrant.core.io.resample import convert_axis, convert_signal, interpolate
from calibrant.core.io.scans import Scans
from calibrant.core.io.text import fold
from calibrant.core.wording import count, listing


def combine(items: Sequence[Scans], notes: Notes) -> Spectra:
    if any(item.x.size > 1 and item.x[0] > item.x[-1] for item in items):
        notes.fact("Direction", "descending in the file")
    items = [_ascending(item, notes) for item in _in_one_unit(items, notes)]
    x, y = _on_one_axis(items, notes)
    references, units = _references(items)
    titles = dict.fromkeys(title for item in items for title in item.labels)
    notes.fact("Spectra", f"{len(y):,}")
    notes.fact("Axis", f"{x[0]:g} to {x[-1]:g}, {count(x.size, 'point')}")
    notes.fact("Axis unit", items[0].x_unit or "not stated")
    notes.fact("Signal unit", items[0].y_unit or "not stated")
    return Spectra(
        names=tuple(name for item in items for name in item.names),
        x=x,
        y=y,
        x_unit=items[0].x_unit,
        y_unit=items[0].y_unit,
        references=references,
        units=units,
        labels={
            title: tuple(text for item in items for text in item.labels.get(title, [""] * len(item.names)))
            for title in titles
        },
        reading=notes.reading(),
    )


def _in_one_unit(items: Sequence[Scans], notes: Notes) -> list[Scans]:
    x_units = list(dict.fromkeys(item.x_unit for item in items if item.x_unit)) or [""]
    y_units = list(dict.fromkeys(item.y_unit for item in items if item.y_unit)) or [""]
    x_unit, y_unit = x_units[0], "absorbance" if "absorbance" in y_units else y_units[0]
    converted = []
    for item in items:
        x, y = item.x, item.y
        try:
            if item.x_unit not in ("", x_unit):
                x = convert_axis(x, item.x_unit, x_unit)
                notes.warn_of(f"The axis was converted from {item.x_unit} to {x_unit} in {{}}.", item.names)
            if item.y_unit not in ("", y_unit):
                y = convert_signal(y, item.y_unit, y_unit)
                notes.warn_of(
                    f"The values were converted from {item.y_unit} to {y_unit} in {{}}.", item.names
                )
        except InputError as error:
            raise InputError(f"The spectra differ in their units. {item.names[0]}: {error}") from None
        if y_unit and not item.y_unit:
            notes.warn_of(
                f"No unit is stated for {{}}, so it is taken to be {y_unit} like the rest.", item.names
            )
        converted.append(replace(item, x=x, y=y, x_unit=x_unit, y_unit=y_unit))
    return converted


def _ascending(scans: Scans, notes: Notes) -> Scans:
    steps = np.diff(scans.x)
    if (steps > 0).all():
        return scans
    if (steps < 0).all():
        return replace(scans, x=scans.x[::-1], y=scans.y[:, ::-1])
    order = np.argsort(scans.x, kind="stable")
    x, starts, times = np.unique(scans.x[order], return_index=True, return_counts=True)
    if repeated := [f"{value:g}" for value in x[times > 1]]:
        notes.warn(f"The axis has {listing(repeated)} more than once; the values there were averaged.")
    else:
        notes.warn("The axis is not in order, and was sorted.")
    return replace(scans, x=x, y=np.add.reduceat(scans.y[:, order], starts, axis=1) / times)


def _on_one_axis(items: Sequence[Scans], notes: Notes) -> tuple[Floats, Floats]:
    x = items[0].x
    others = [item for item in items if not np.array_equal(item.x, x)]
    if not others:
        return x, items[0].y if len(items) == 1 else np.vstack([item.y for item in items])
    # A scanning instrument stops at slightly different wavelengths each time.
    slack = 0.25 * np.gradient(x) if x.size > 1 else 0
    if all(item.x.size == x.size and (np.abs(item.x - x) <= slack).all() for item in others):
        results = [interpolate(item.x, item.y, x) for item in items]
        moved = [name for item, (_, did) in zip(items, results, strict=True) if did for name in item.names]
        notes.warn_of("The axis differs slightly in {}, which were resampled onto that of the first.", moved)
        return x, np.vstack([y for y, _ in results])
    grids = {item.x.tobytes(): item.x for item in items}
    x = np.unique(np.concatenate(list(grids.values())))
    total = sum(len(item.y) for item in items)
    within(total * x.size, MAX_VALUES, "values once the different axes are merged")
    y, start = np.full((total, x.size), np.nan), 0
    for item in items:
        y[start : (start := start + len(item.y)), np.searchsorted(x, item.x)] = item.y
    notes.fact("Grids", f"{len(grids):,} different ones")
    names = [name for item in others for name in item.names]
    notes.warn_of(f"The axis of {{}} differs from that of {items[0].names[0]}.", names)
    return x, y


def _references(items: Sequence[Scans]) -> tuple[dict[str, Floats], dict[str, str]]:
    total, start = sum(len(item.names) for item in items), 0
    references: dict[str, Floats] = {}
    units: dict[str, str] = {}
    spellings: dict[str, str] = {}
    for item in items:
        rows = slice(start, start := start + len(item.names))
        for written, values in item.references.items():
            # Co and CO are two analytes, but "fat" in one file is "Fat" in another.
            name = spellings.get(fold(written), written) if len(written) > 2 else written
            references.setdefault(name, np.full(total, np.nan))[rows] = values
            unit = item.units.get(written, "")
            if unit and units.setdefault(name, unit) != unit:
                raise InputError(
                    f"{quoted(name)} is in {units[name]} in one file and {unit} in another. Use one."
                )
        spellings = {fold(name): name for name in references}
    return references, units
