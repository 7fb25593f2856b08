"""Gathers the scans of all files, with their names, units and reference values, as they are stored."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from calibrant.core.errors import InputError
from calibrant.core.io.checks import check_names, check_scans
from calibrant.core.io.formats.preamble import read_head
from calibrant.core.io.join import find_join, joined
from calibrant.core.io.limits import MAX_SPECTRA, within
from calibrant.core.io.notes import NoDataError, Notes, quoted
from calibrant.core.io.scans import Scans
from calibrant.core.io.sources import Source, one_sheet_each
from calibrant.core.io.tables.axes import axis_across, find_orientation
from calibrant.core.io.tables.block import Block
from calibrant.core.io.tables.in_columns import read_columns
from calibrant.core.io.tables.in_rows import read_rows
from calibrant.core.io.tables.long import read_long
from calibrant.core.io.tables.stacked import read_stacked
from calibrant.core.io.vocabulary import means_axis, means_bookkeeping, means_sample, x_unit_in, y_unit_in

_X_UNITS = ("nm", "cm-1", "um")
_Y_UNITS = ("absorbance", "%T", "transmittance", "%R", "reflectance", "log(1/R)", "mAU", "intensity")
_PERCENT = {"transmittance": "%T", "reflectance": "%R"}
_NO_SPECTRA = (
    "No axis was found. Give a row a sample, with wavelengths as the titles, or a column of wavelengths "
    "with a column a sample beside it; or set orientation."
)


def gather_scans(sources: Sequence[Source], notes: Notes) -> list[Scans]:
    tables = [source for source in sources if len(sources) > 1 and _may_be_references(source)]
    found = _read_all([source for source in sources if not _among(source, tables)], notes)
    # A table that matches no name may hold spectra itself, on its side.
    names = _all_names(found)
    unmatched = [t for t in tables if t.block and not (names and find_join(t.block, names, notes).matched)]
    found += _read_all(unmatched, notes, doubtful=bool(found))
    if not found:
        raise InputError(f"{sources[0].label}: {_NO_SPECTRA}")
    one_sheet_each([source for source, _ in found])
    _name(found)
    scans = [item for _, items in found for item in items]
    within(sum(len(item.names) for item in scans), MAX_SPECTRA, "spectra")
    tables = [table for table in tables if not _among(table, [source for source, _ in found])]
    _join(tables, found, notes)
    for item in scans:
        check_scans(item, notes)
    check_names([name for item in scans for name in item.names], notes)
    notes.offer("x_unit", _X_UNITS)
    notes.offer("y_unit", _Y_UNITS)
    return scans


Found = list[tuple[Source, list[Scans]]]


def _among(source: Source, sources: Sequence[Source]) -> bool:
    return any(source is other for other in sources)


def _may_be_references(source: Source) -> bool:
    if not (block := source.block) or block.header is None or axis_across(block):
        return False
    titles = [block.title(column) for column in block.columns]
    if any(means_axis(title) and not means_bookkeeping(title) for title in titles[:2]):
        return False
    named = any(means_sample(title) or means_bookkeeping(title) for title in titles)
    return named or not all(map(block.is_numeric, block.columns))


def _read_all(sources: Sequence[Source], notes: Notes, doubtful: bool = False) -> Found:
    found: Found = []
    for source in sources:
        if source.spare:
            continue
        with notes.about(source.label):
            items = _from_block(source.block, notes, doubtful) if source.block else source.scans
            if items:
                source.report(notes)
                found.append((source, [_with_units(_usable(item, notes), notes) for item in items]))
            elif not (doubtful or source.sheet or _may_be_references(source)):
                notes.warn("It holds no spectra, and was left out.")
    return found


def _from_block(block: Block, notes: Notes, doubtful: bool) -> list[Scans]:
    chosen = "auto" if doubtful else notes.options.orientation
    if chosen == "auto" and (items := read_long(block, notes)):
        layout = "a value a row"
    elif items := read_stacked(block, notes):
        layout = "a spectrum a block"
    elif orientation := find_orientation(block) if chosen == "auto" else chosen:
        items = (read_rows if orientation == "rows" else read_columns)(block, notes)
        layout = f"a spectrum a {orientation[:-1]}"
    else:
        return []
    notes.fact("Orientation", layout)
    notes.offer("orientation")
    export = read_head(block)
    for item in items:
        item.x_unit, item.y_unit = item.x_unit or export.x_unit, item.y_unit or export.y_unit
    if export.points and export.points not in (*(item.x.size for item in items), len(block.rows)):
        notes.warn(f"It holds {items[0].x.size:,} points, but its header says {export.points:,}.")
    return items


def _usable(scans: Scans, notes: Notes) -> Scans:
    if not scans.x.size or not np.isfinite(scans.x).all() or np.abs(scans.x).max() > 1e30:
        raise InputError("It is damaged: its axis is empty or no number.")
    if scans.x.size > 1 and np.unique(scans.x).size < max(0.75 * scans.x.size, 2):
        raise InputError(
            "Many points of its axis stand more than once. Set orientation, or correct the axis."
        )
    notes.offer("axis")
    if span := notes.options.axis:
        if span.step and abs((span.high - span.low) / span.step + 1 - scans.x.size) > 0.01:
            raise InputError(
                f"It has {scans.x.size:,} points, which the step of axis does not give. Leave it out."
            )
        scans.x = np.linspace(span.low, span.high, scans.x.size)[:: 1 if scans.x[0] <= scans.x[-1] else -1]
    elif not scans.has_axis:
        notes.warn("It has no axis, so its points are only numbered. Set axis to give them values.")
    scans.y[np.isinf(scans.y)] = np.nan
    if np.isnan(scans.y).all():
        raise NoDataError("It has no values.")
    return scans


def _with_units(scans: Scans, notes: Notes) -> Scans:
    x_unit, y_unit = notes.options.x_unit or "", notes.options.y_unit or ""
    stored = scans.y_unit
    # Many formats call it transmittance, whether it is a fraction or a percentage.
    if stored in _PERCENT and np.nanquantile(scans.y[:: max(len(scans.y) // 50, 1)], 0.9) > 2.5:
        stored = _PERCENT[stored]
    y_unit = {"a": "absorbance", "t": "transmittance"}.get(y_unit.lower()) or y_unit_in(y_unit) or y_unit
    return replace(scans, x_unit=x_unit_in(x_unit) or x_unit or scans.x_unit, y_unit=y_unit or stored)


def _name(found: Found) -> None:
    """A scan without a name takes its file's; so do lone scans whose files all use one title."""
    lone = Counter(items[0].names[0] for _, items in found if len(items) == len(items[0].names) == 1)
    for source, items in found:
        total, position = sum(len(item.names) for item in items), 0
        for item in items:
            if total == 1 and lone[item.names[0]] > 1 and not item.references:
                item.alias, item.names = item.alias or item.names[0], [""]
            item.names = [
                name or (source.name if total == 1 else f"{source.name} {position + n}")
                for n, name in enumerate(item.names, 1)
            ]
            position += len(item.names)


def _all_names(found: Found) -> list[list[str]]:
    """What a reference table may call each scan."""
    names = []
    for source, items in found:
        is_lone = len(items) == len(items[0].names) == 1
        files = [source.name, source.file, source.file.rpartition(".")[0], items[0].alias] if is_lone else []
        names += [[known for known in (name, *files) if known] for item in items for name in item.names]
    return names


def _join(tables: Sequence[Source], found: Found, notes: Notes) -> None:
    known = _all_names(found)
    joins = [(table, find_join(table.block, known, notes)) for table in tables if table.block]
    for table, join in joins:
        with notes.about(table.label):
            if not join.matched and (table.sheet or any(other.matched for _, other in joins)):
                if not table.spare:
                    notes.warn("It holds no spectra, and none of their names, so it was left out.")
                continue
            samples = joined(join, [names[0] for names in known], notes, "spectrum")
            notes.fact("Reference table", table.label)
            for warning in table.block.warnings if table.block else ():
                notes.warn(warning)
            start = 0
            for item in (item for _, items in found for item in items):
                rows = slice(start, start := start + len(item.names))
                for name, values in samples.references.items():
                    _add_reference(item, name, values[rows], samples.units.get(name, ""))
                item.labels = {name: texts[rows] for name, texts in samples.labels.items()} | item.labels


def _add_reference(scans: Scans, name: str, values: np.ndarray, unit: str) -> None:
    earlier = scans.references.get(name, values)
    if (np.abs(earlier - values) > 0).any() or scans.units.get(name, unit) != unit:
        raise InputError(
            f"Its values of {quoted(name)} differ from those in another file. Keep one of the two."
        )
    scans.references = scans.references | {name: np.where(np.isnan(values), earlier, values)}
    scans.units = scans.units | ({name: unit} if unit else {})
