"""A matrix from a table with an axis along the top and one down the side, or from a series of scans."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from calibrant.core.array_types import Floats
from calibrant.core.data import Matrix
from calibrant.core.errors import AmbiguousInputError, InputError
from calibrant.core.io.checks import check_matrix
from calibrant.core.io.formats.preamble import read_head
from calibrant.core.io.notes import NoDataError, Notes, quoted
from calibrant.core.io.scans import Scans, counted, is_counter, is_even, is_monotonic, is_spectral
from calibrant.core.io.sources import Source
from calibrant.core.io.tables.axes import axis_across, axis_down
from calibrant.core.io.tables.block import Block
from calibrant.core.io.tables.in_columns import read_columns
from calibrant.core.io.tables.long import read_long
from calibrant.core.io.tables.stacked import read_stacked
from calibrant.core.io.vocabulary import axis_name_in, channel_of, means_axis, split_unit, x_unit_in
from calibrant.core.wording import listing

EXCITATION = re.compile(
    r"(?<![a-z])ex(?:c|citation)?(?:\.? wavelength)?(?: \(nm\))?[ _=:]*(\d+(?:[.,]\d+)?)", re.IGNORECASE
)
_STOKES_SHIFT = 15  # nm
_NO_MATRIX = "It holds no matrix. Give one axis along the top row, and the other down the first column."


def matrices_in(source: Source, notes: Notes) -> list[Matrix]:
    name = source.sheet or source.name
    if source.block:
        found = [_from_block(source.block, name, notes)]
    elif all(len(scans.y) == 1 for scans in source.scans):
        found = [_by_rows(_side_by_side(source.scans), name, notes)]
    elif len(source.scans) == 1:
        found = [_by_rows(source.scans[0], name, notes)]
    else:
        found = [_by_rows(item, item.alias or f"{name} {n}", notes) for n, item in enumerate(source.scans, 1)]
    source.report(notes)
    notes.offer("transpose")
    for matrix in found:
        _check(matrix, notes)
    return [turned(matrix) if notes.options.transpose else matrix for matrix in found]


def turned(matrix: Matrix) -> Matrix:
    return matrix.replace(
        rows=matrix.columns,
        columns=matrix.rows,
        values=matrix.values.T,
        row_name=matrix.column_name,
        column_name=matrix.row_name,
        row_unit=matrix.column_unit,
        column_unit=matrix.row_unit,
    )


def the_same_way_round(matrices: Sequence[Matrix], notes: Notes) -> tuple[Matrix, ...]:
    """Turns those whose rows are the columns of the first."""
    first, result = matrices[0], []
    for matrix in matrices:
        crosswise = _same(matrix.rows, first.columns) and _same(matrix.columns, first.rows)
        named = matrix.row_name == first.column_name != first.row_name == matrix.column_name
        if named or (crosswise and not _same(first.rows, first.columns)):
            notes.warn_of(f"Rows and columns were swapped in {{}}, to match {first.name}.", [matrix.name])
            matrix = turned(matrix)
        result.append(matrix)
    return tuple(result)


def _same(axis: Floats, other: Floats) -> bool:
    return axis.size == other.size and np.allclose(np.sort(axis), np.sort(other), rtol=1e-4)


def _check(matrix: Matrix, notes: Notes) -> None:
    matrix.values[np.isinf(matrix.values)] = np.nan
    if np.isnan(matrix.values).all():
        raise InputError("It has no values.")
    for axis, which in ((matrix.rows, "rows"), (matrix.columns, "columns")):
        if not np.isfinite(axis).all():
            raise InputError(f"It is damaged: the axis of its {which} is no number.")
        values, times = np.unique(axis, return_counts=True)
        if times.max() > 1:
            raise InputError(
                f"The axis of its {which} has {values[times.argmax()]:g} more than once. Correct it."
            )
    check_matrix(matrix.name, matrix.values, notes)


def _by_rows(scans: Scans, name: str, notes: Notes) -> Matrix:
    if len(scans.y) < 2:
        raise NoDataError("It holds one spectrum, not a matrix.")
    if scans.z is None or not scans.has_axis:
        notes.warn("An axis is not stored, so its points are only numbered.")
    return Matrix(
        name=name,
        rows=counted(len(scans.y)) if scans.z is None else scans.z,
        columns=scans.x,
        values=scans.y,
        row_name=scans.z_name,
        row_unit=scans.z_unit,
        column_name=scans.x_name or {"nm": "wavelength", "cm-1": "wavenumber"}.get(scans.x_unit, ""),
        column_unit=scans.x_unit,
    )


def _side_by_side(items: Sequence[Scans]) -> Scans:
    first = items[0]
    for position, item in enumerate(items, 1):
        slack = 0.25 * np.abs(np.gradient(first.x)) if first.x.size > 1 else 0
        if item.x.size != first.x.size or not (np.abs(item.x - first.x) <= slack).all():
            raise InputError(
                f"Scan {position} has another axis than the first ({item.x.size:,} points against "
                f"{first.x.size:,}), so they form no matrix. The file may be cut short."
            )
    names = [name for item in items for name in item.names]
    y = np.vstack([item.y for item in items])
    return Scans(names, first.x, y, first.x_unit, x_name=first.x_name, has_axis=first.has_axis)


def _from_block(block: Block, name: str, notes: Notes) -> Matrix:
    if long := read_long(block, notes):
        if long[0].z is None or long[1:]:
            raise NoDataError(_NO_MATRIX)
        return _with_names(turned(_by_rows(long[0], name, notes)), notes)
    if stacked := read_stacked(block, notes):
        return _from_scans(stacked, name, False, notes)
    if logged := logged_columns(block):
        notes.warn(f"Left out as no part of the matrix: {listing([quoted(block.title(n)) for n in logged])}.")
        block = replace(block, columns=[column for column in block.columns if column not in logged])
    across, down = axis_across(block), axis_down(block, block.columns[0])
    if (
        across is None
        and block.header is not None
        and not (down and means_axis(block.title(block.columns[0])))
    ):
        raise NoDataError(_NO_MATRIX)
    if across and down and across.columns == block.columns[1:]:
        if block.short.size:
            raise block.refuse_short(block.short[0])
        if (gaps := block.rows[np.isnan(down.values)]).size:
            raise InputError(
                f"Row {block.line(gaps[0])} has no point of the axis in its first cell. Correct it."
            )
        values = block.signal(block.rows, across.columns)
        matrix = Matrix(
            name=name,
            rows=down.values,
            columns=across.values,
            values=values,
            row_unit=down.unit,
            column_unit=across.unit,
        )
        return _from_corner(_check_ends(matrix, block, notes), block.title(block.columns[0]), notes)
    if across and (across.columns == block.columns or not down):
        return _without_row_axis(block, across.columns, across.values, name, notes)
    if block.header is None and not (down and _is_axis_alone(down.values)):
        return _without_row_axis(block, block.columns, None, name, notes)
    if across and len(across.columns) > len(block.columns) / 2:
        odd = next(column for column in block.columns[1:] if column not in across.columns)
        raise InputError(
            f"{quoted(block.title(odd))} stands along the top axis, but is no number. Correct it."
        )
    return _from_scans(read_columns(block, notes), name, block.header is None, notes)


def logged_columns(block: Block) -> list[int]:
    """Those beside a matrix that log a temperature, an integration time or the like."""
    ends = dict.fromkeys([*block.columns[1:4], *block.columns[1:][-2:]])
    return [column for column in ends if channel_of(block.title(column)) == "housekeeping"]


def _is_axis_alone(values: Floats) -> bool:
    """Whether an untitled first column is an axis, and not the first values."""
    return is_even(values[:20]) or is_spectral(values[~np.isnan(values)])


def _without_row_axis(
    block: Block, columns: list[int], axis: Floats | None, name: str, notes: Notes
) -> Matrix:
    if columns != block.columns or len(columns) < 3 or not all(map(block.is_numeric, columns)):
        raise NoDataError(_NO_MATRIX)
    x = counted(len(columns)) if axis is None else axis
    return _by_rows(Scans([], x, block.signal(block.rows, columns)), name, notes)


def _from_scans(items: list[Scans], name: str, untitled: bool, notes: Notes) -> Matrix:
    """Emission scans side by side or stacked, each at an excitation wavelength."""
    scans = _side_by_side(items)
    if len(scans.y) < 2:
        raise NoDataError("It holds one spectrum, not a matrix.")
    stated = [EXCITATION.search(title) for title in scans.names]
    if all(stated):
        scans.z = np.array([float(match[1].replace(",", ".")) for match in stated if match])
    elif items[0].stacked or notes.options.excitation:
        scans.z = _stated_excitation(len(scans.y), notes)
    elif not untitled:
        raise NoDataError(_NO_MATRIX)
    if scans.z is None:
        notes.offer("excitation")
    else:
        scans.x_name, scans.x_unit, scans.z_name, scans.z_unit = "emission", "nm", "excitation", "nm"
    return turned(_by_rows(scans, name, notes))


def _stated_excitation(scans: int, notes: Notes) -> Floats:
    notes.offer("excitation")
    question = f"It holds {scans:,} scans, but not their excitation wavelengths: give these as LO:HI:STEP."
    if not (span := notes.options.excitation):
        raise AmbiguousInputError(question, "excitation")
    if span.step and abs((span.high - span.low) / span.step + 1 - scans) > 0.01:
        given = (span.high - span.low) / span.step + 1
        raise AmbiguousInputError(f"{question} Those given are {given:.4g}.", "excitation")
    return np.linspace(span.low, span.high, scans)


def _check_ends(matrix: Matrix, block: Block, notes: Notes) -> Matrix:
    for name, end in read_head(block).ends.items():
        axis = matrix.rows if name == "emission" else matrix.columns
        if abs(axis.max() - end) > 1.5 * np.ptp(axis) / axis.size:
            notes.warn(f"Its {name} ends at {axis.max():g}, but its header says {end:g}.")
    return matrix


def _from_corner(matrix: Matrix, corner: str, notes: Notes) -> Matrix:
    """A corner such as 'emission (nm)\\excitation (nm)' names both axes; 'Time (min)' names the rows."""
    # With a slash the order varies from maker to maker, so it counts only where the ranges cannot tell.
    is_pair = {axis_name_in(part) for part in corner.split("/")} == {"excitation", "emission"}
    is_close = abs(matrix.rows.mean() - matrix.columns.mean()) < _STOKES_SHIFT
    down, divider, across = corner.partition("/" if is_pair and is_close else "\\")
    if not divider:
        return _with_names(_with_row_label(matrix, corner), notes)
    (row_name, row_unit), (column_name, column_unit) = _axis_label(down), _axis_label(across)
    return matrix.replace(
        row_name=row_name,
        row_unit=row_unit or matrix.row_unit,
        column_name=column_name,
        column_unit=column_unit or matrix.column_unit,
    )


def _with_row_label(matrix: Matrix, corner: str) -> Matrix:
    parts = {axis_name_in(part): part for part in corner.split("/")}
    if {"time", "wavelength"} <= set(parts):
        corner = parts["wavelength" if _is_optical(matrix.rows) else "time"]
    name = axis_name_in(corner)
    if name != "time" and _is_optical(matrix.rows) and _is_optical(matrix.columns):
        name = ""  # it may be meant for either axis
    return matrix.replace(row_name=name, row_unit=matrix.row_unit or x_unit_in(corner))


def _axis_label(text: str) -> tuple[str, str]:
    name, unit = split_unit(f"_ {text.strip()}" if text.strip().startswith("(") else text.strip())
    known = axis_name_in(name)
    return known if known in ("emission", "excitation") else name.strip("_"), unit


def _with_names(matrix: Matrix, notes: Notes) -> Matrix:
    """Names the axes that the file leaves unnamed, from their ranges."""
    rows, columns = (_is_optical(axis) for axis in (matrix.rows, matrix.columns))
    if matrix.row_name and matrix.column_name:
        return matrix
    if rows and columns and matrix.row_name != "time":
        # Light is emitted at longer wavelengths than those that excite it.
        names = ["emission", "excitation"][:: 1 if matrix.rows.mean() >= matrix.columns.mean() else -1]
        units = ["nm", "nm"]
    elif columns and (matrix.row_name == "time" or not is_counter(matrix.rows)):
        names, units = [matrix.row_name or "time", "wavelength"], [matrix.row_unit, "nm"]
    elif rows and not is_counter(matrix.columns) and not is_spectral(matrix.columns):
        names, units = ["wavelength", "time"], ["nm", matrix.column_unit]
    else:
        return matrix
    notes.fact("Axis names", "judged from their ranges")
    return matrix.replace(row_name=names[0], column_name=names[1], row_unit=units[0], column_unit=units[1])


def _is_optical(axis: Floats) -> bool:
    return is_monotonic(axis) and axis.min() >= 180 and axis.max() <= 1100
