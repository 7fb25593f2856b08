"""A table in long form: a value a row, beside its point of the axis and whatever tells its spectrum apart."""

import re

import numpy as np

from calibrant.core.array_types import Floats, Indices
from calibrant.core.data import Column
from calibrant.core.io.labels import filled_down
from calibrant.core.io.limits import MAX_SPECTRA, MAX_VALUES, within
from calibrant.core.io.notes import Notes
from calibrant.core.io.scans import Scans, is_spectral
from calibrant.core.io.tables.block import Block, to_column
from calibrant.core.io.tables.in_columns import counts_rows, signal_unit
from calibrant.core.io.tables.roles import assign_roles, name_column
from calibrant.core.io.tables.signals import choose_spectra
from calibrant.core.io.vocabulary import (
    axis_name_in,
    axis_title,
    channel_of,
    means_axis,
    means_bookkeeping,
    means_response,
    signal_alone,
    x_unit_in,
)

_MOST_COLUMNS = 30


def read_long(block: Block, notes: Notes) -> list[Scans] | None:
    """Samples, a series, a map, or the slices of a matrix. None if the table has another form."""
    if not 3 <= len(block.columns) <= _MOST_COLUMNS or len(block.rows) < 6:
        return None
    if (along := _axis_column(block)) is not None:
        x = block.values(along)
    elif melted := _melted_axis(block):
        along, x = melted
    else:
        return None
    _, across, times = np.unique(x, return_inverse=True, return_counts=True)
    steps = np.diff(x)
    most = max(times.max(), min((steps > 0).sum(), (steps < 0).sum()) + 1)  # spectra that there could be
    if not 1 < most <= len(x) / 3:
        return None
    codes = {
        column: _codes(block, column)
        for column in block.columns
        if column != along and not counts_rows(block, column)
    }
    numeric = [column for column in codes if block.is_numeric(column)]
    # Rounded values may be few, so the column that is called a signal is one, and failing that the last.
    called = [n for n in numeric if signal_alone(block.titles[n]) or means_response(block.titles[n])]
    called = [n for n in called if not _is_coordinate(block.titles[n])]
    signals = [n for n in numeric if codes[n].max() >= most] or called[-1:] or numeric[-1:]
    candidates = [column for column in codes if column not in signals and 0 < codes[column].max() < most]
    # A logged temperature tells the spectra apart only where nothing else does.
    for keys in ([key for key in candidates if channel_of(block.title(key)) != "housekeeping"], candidates):
        if signals and keys and (groups := _groups([codes[key] for key in keys], across, most)):
            break
    else:
        return None
    firsts, down = groups
    within(len(firsts) * len(signals), MAX_SPECTRA, "spectra")
    y = block.signal(block.rows, signals).T
    kept = choose_spectra([block.title(column) for column in signals], x, y, notes)
    labels = [column for column in codes if column not in signals]
    sample = _samples(block, labels, keys, block.rows[firsts], notes)
    notes.roles |= {block.title(along): "axis"} | {block.title(column): "not used" for column in signals}
    found = []
    for n in kept:
        notes.roles[block.title(signals[n])] = "values"
        suffix = f" {block.title(signals[n])}" if kept[1:] else ""
        for members, axis, values in _gathered(x, y[n], down, len(firsts)):
            if len(signals) == 1 and block.texts[keys[0]] and not sample.references:
                rows = choose_spectra([sample.names[member] for member in members], axis, values, notes)
                members, values = members[rows], values[rows]
            scans = sample.take(members, axis, values)
            scans.names = [name + suffix for name in scans.names]
            scans.x_name, scans.x_unit = axis_name_in(block.title(along)), x_unit_in(block.title(along))
            scans.y_unit = signal_unit(block, signals[n])
            found.append(scans)
    return found


def _axis_column(block: Block) -> int | None:
    """The one called so, emission before excitation and a spectral axis before time; or the last but one."""
    whole = [column for column in block.columns if block.numbers[column] == len(block.rows)]
    called = [column for column in whole if means_axis(block.title(column))]
    if sum(map(_is_coordinate, block.titles)) > 1 and len(whole) > 3:  # a map's X (µm) and Y (µm)
        called = [column for column in called if not _is_coordinate(block.titles[column])]
    if called:
        return min(called, key=lambda column: _rank(block, column))
    spectral = (column for column in whole[:-1][::-1] if is_spectral(np.unique(block.values(column))))
    return next((n for n in spectral if np.unique(block.values(n)).size <= len(block.rows) / 2), None)


def _rank(block: Block, column: int) -> tuple[bool, bool]:
    title = block.title(column)
    return axis_name_in(title) in ("excitation", "time"), x_unit_in(title) == "um" and not axis_name_in(title)


def _is_coordinate(title: str) -> bool:
    return bool(re.match(r"(?i)(?:stage |pos\w* )?[xyz](?![^\W_])", title))


def _melted_axis(block: Block) -> tuple[int, Floats] | None:
    """The titles of a wide table, such as X850 or '850 nm', down a column."""
    for column in block.columns:
        last = axis_title(block.grid.cell(block.rows[-1], column), ".") if block.texts[column] else None
        if last and (last.unit or last.before == "x"):
            cells = block.grid.column(block.rows, column)
            points = {cell: axis_title(cell, block.grid.mark) for cell in set(cells)}
            x = np.array([point.value if (point := points[cell]) else np.nan for cell in cells])
            return (column, x) if is_spectral(np.unique(x)) else None
    return None


def _codes(block: Block, column: int) -> Indices:
    """A number for each different cell. A name may stand on the first row of its spectrum only."""
    if not block.texts[column]:
        return np.unique(block.values(column), return_inverse=True)[1]
    cells = filled_down(block.grid.column(block.rows, column))
    codes = {cell: code for code, cell in enumerate(dict.fromkeys(cells))}
    return np.array([codes[cell] for cell in cells])


def _groups(keys: list[Indices], points: Indices, most: int) -> tuple[Indices, Indices] | None:
    """Each spectrum's first row, and each row's spectrum; None if a spectrum would have a point twice."""
    down = np.zeros_like(points)
    for key in keys:
        _, firsts, down = np.unique(down * points.size + key, return_index=True, return_inverse=True)
    firsts, down = np.sort(firsts), np.argsort(np.argsort(firsts))[down]
    is_whole = len(firsts) <= 1.5 * most and np.diff(np.sort(down * points.size + points)).all()
    return (firsts, down) if is_whole else None


def _samples(block: Block, labels: list[int], keys: list[int], rows: Indices, notes: Notes) -> Scans:
    """The spectra's names, references and labels, as scans without points."""
    grid = block.grid
    columns = {n: to_column(block.title(n), grid.column(rows, n), grid.values[rows, n], grid) for n in labels}
    places = [n for n in labels if _is_place(block, n)]
    others = [column for n, column in columns.items() if n not in places]
    names = name_column(others, notes)
    samples = assign_roles(others, notes, names)
    parts = [_called(columns[n]) for n in keys] if samples.names is None else [samples.names]
    scans = Scans(
        [" ".join(each) for each in zip(*parts, strict=True)], np.empty(0), np.empty((len(rows), 0))
    )
    scans.references, scans.units = samples.references, samples.units
    scans.labels = samples.labels | {columns[n].title: list(columns[n].text) for n in places}
    notes.roles |= {columns[n].title: "sample names" if names is None else "label" for n in places}
    title = block.title(keys[0])
    if len(keys) == 1 and not block.texts[keys[0]] and (axis_name_in(title) or not means_bookkeeping(title)):
        scans.z, scans.z_name, scans.z_unit = columns[keys[0]].values, axis_name_in(title), x_unit_in(title)
    return scans


def _called(key: Column) -> list[str]:
    """'Time 4.5'"""
    title = "" if key.title.startswith("column ") else f"{key.name} "
    return [text if np.isnan(n) else f"{title}{n:.10g}" for text, n in zip(key.text, key.values, strict=True)]


def _is_place(block: Block, column: int) -> bool:
    """Whether a column says when or where a spectrum was taken, which is no reference value."""
    title = block.titles[column]
    return block.is_numeric(column) and (
        not title or _is_coordinate(title) or means_axis(title) or channel_of(title) == "housekeeping"
    )


def _gathered(x: Floats, y: Floats, down: Indices, spectra: int) -> list[tuple[Indices, Floats, Floats]]:
    """The spectra on their common axis, which runs as in the file; or each on its own, if they share none."""
    points, across = np.unique(x, return_inverse=True)
    if points.size > len(x) / 2 or points.size * spectra > 4 * len(x):
        rows = np.split(np.argsort(down, kind="stable"), np.cumsum(np.bincount(down))[:-1])
        return [(np.array([n]), x[each], y[None, each]) for n, each in enumerate(rows)]
    within(spectra * points.size, MAX_VALUES, "values")
    values = np.full((spectra, points.size), np.nan)
    values[down, across] = y
    first = x[down == 0]
    way = -1 if (np.diff(first) < 0).all() else 1
    return [(np.arange(spectra), points[::way], values[:, ::way])]
