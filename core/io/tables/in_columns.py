"""A table with a spectrum a column: beside one axis or each beside its own, or stacked in one column."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from calibrant.core.array_types import Indices
from calibrant.core.errors import InputError
from calibrant.core.io.notes import NoDataError, Notes, quoted
from calibrant.core.io.numerals import is_missing
from calibrant.core.io.scans import Scans, counted, is_counter, is_monotonic, is_spectral
from calibrant.core.io.tables.axes import Axis, axis_down, continues_axis, first_axis_down
from calibrant.core.io.tables.block import Block, to_column
from calibrant.core.io.tables.roles import assign_roles
from calibrant.core.io.tables.signals import choose_spectra
from calibrant.core.io.vocabulary import (
    axis_name_in,
    channel_of,
    means_axis,
    means_sample,
    signal_alone,
    split_unit,
    x_unit_in,
    y_unit_in,
)

_MOST_ROLES = 24


def read_columns(block: Block, notes: Notes) -> list[Scans]:
    axes = _axes(block)
    starts = [axis.columns[0] for axis in axes]
    numeric = [column for column in block.columns if column not in starts and _is_signal(block, column)]
    beside: dict[int, list[int]] = {}
    for owner, column in zip(
        np.maximum(np.searchsorted(starts, numeric) - 1, 0).tolist(), numeric, strict=True
    ):
        beside.setdefault(owner, []).append(column)
    beside = {owner: _spectra_among(block, axes[owner], columns, notes) for owner, columns in beside.items()}
    head = block.head() if block.header is not None else []
    above = head[-1] if head else [""] * len(block.titles)
    if len(beside) > 1 and not any(columns[1:] for columns in beside.values()):  # pairs of x and y
        titles = [above[starts[owner]] or block.title(column) for owner, (column,) in beside.items()]
        if any(channel_of(title) in ("dark", "reference") for title in titles):
            kept = _spectra_among(block, axes[0], [column for (column,) in beside.values()], notes, titles)
            beside = {owner: columns for owner, columns in beside.items() if columns[0] in kept}
    if not (signals := [column for columns in beside.values() for column in columns]):
        raise NoDataError("It has an axis, but no column of values beside it.")
    _report_roles(block, starts, signals, notes)
    if lost := [
        row for row in block.short.tolist() if block.grid.widths[row] < block.grid.widths[block.rows[-1]]
    ]:
        raise block.refuse_short(lost[0])
    # Origin writes the samples' names in a row of comments, below the titles and units.
    top = block.rows[0]
    if block.header is not None and not (
        block.grid.filled[top, starts[0]] or np.isfinite(block.grid.values[top]).any()
    ):
        above = block.grid.row(top)
    groups: dict[tuple[int, str], list[int]] = {}
    for owner, columns in beside.items():
        for column in columns:
            groups.setdefault((owner, signal_unit(block, column)), []).append(column)
    found = []
    alike = len(signals) > 1 and len({block.titles[column] for column in signals}) == 1
    for (owner, y_unit), columns in groups.items():
        scans = _scans(block, axes[owner], columns, notes)
        scans.y_unit = y_unit
        scans.names = ["" if alike and any(above) else _name(block, column) for column in columns]
        if len(signals) == 1:
            if scans.names == ["A"]:  # alone, it is the symbol for absorbance
                scans.names, scans.y_unit = [""], "absorbance"
            elif channel_of(scans.names[0]) in ("processed", "sample", "mean", "raw"):
                scans.names = [""]
            scans.alias = above[starts[owner]]
        else:
            paired = above[starts[owner]] if len(axes) > 1 and len(columns) == 1 else ""
            scans.names = [name or above[n] or paired for name, n in zip(scans.names, columns, strict=True)]
        found.append(scans)
    return _unstacked(found[0]) if len(found) == 1 else found


def _axes(block: Block) -> list[Axis]:
    first = first_axis_down(block)
    if first is None:
        return [Axis([-1], counted(len(block.rows)), "")]
    start = first.columns[0]
    later = [column for column in block.columns if column > start and block.is_numeric(column)]
    title = block.titles[start]
    is_called = means_axis(title)
    top = block.grid.values[block.rows[:30]]
    copies = set(np.flatnonzero(((top == first.values[:30, None]) | np.isnan(top[:, [start]])).all(axis=0)))
    repeats = [
        column
        for column in later
        if (is_called and re.sub(r"\.\d+$", "", block.titles[column]) == title)
        or (column in copies and block.is_numeric(start))
    ]
    if len(later) % 2 and later[1:] and all(_is_own_axis(block, column, first) for column in later[1::2]):
        repeats = later[1::2]
    return [
        first,
        *(axis for column in repeats if column != later[-1] and (axis := axis_down(block, column))),
    ]


def _is_own_axis(block: Block, column: int, first: Axis) -> bool:
    values, other = (values[~np.isnan(values)] for values in (block.values(column), first.values))
    if not (is_monotonic(values) and is_spectral(values) and is_spectral(other)):
        return False
    overlaps = values.min() < other.max() and other.min() < values.max()
    return means_axis(block.titles[column]) or (overlaps and values.size > 7)


def _is_signal(block: Block, column: int) -> bool:
    """Whether it holds numbers, and not just those of the rows."""
    may_count = len(block.rows) > 3 or channel_of(block.titles[column]) == "housekeeping"
    return block.is_numeric(column) and not (may_count and counts_rows(block, column))


def counts_rows(block: Block, column: int) -> bool:
    return block.grid.values[block.rows[0], column] in (0, 1) and is_counter(block.values(column))


def _spectra_among(
    block: Block, axis: Axis, columns: list[int], notes: Notes, titles: Sequence[str] = ()
) -> list[int]:
    if len(columns) < 2:
        return columns
    on_axis = ~np.isnan(axis.values)
    y = block.grid.values[block.cells(block.rows[on_axis], columns)].T
    kept = choose_spectra(
        titles or [block.title(column) for column in columns], axis.values[on_axis], y, notes
    )
    return [columns[n] for n in kept]


def _report_roles(block: Block, axes: list[int], signals: list[int], notes: Notes) -> None:
    roles = dict.fromkeys(block.columns, "not used") | dict.fromkeys(signals, "spectrum")
    roles |= {column: "axis" for column in axes if column >= 0}
    notes.offer("ignore_columns", [block.title(column) for column in signals if len(signals) > 1])
    for column in block.columns[:_MOST_ROLES]:
        notes.roles.setdefault(block.title(column), roles[column])
    if rest := block.columns[_MOST_ROLES:]:
        notes.roles[f"{block.title(rest[0])} to {block.title(rest[-1])}"] = "spectra"
    for column in block.columns:
        if roles[column] == "not used" and 0 < block.numbers[column] < block.texts[column]:
            notes.warn(f"{quoted(block.title(column))} has more text than numbers, and was not read.")


def signal_unit(block: Block, column: int) -> str:
    title = block.titles[column]
    return signal_alone(title) or y_unit_in(block.units[column] or split_unit(title)[1])


def _name(block: Block, column: int) -> str:
    title = block.titles[column]
    name, unit = split_unit(title)
    if signal_alone(title) or name.casefold() in ("y", "data", "value", "values", "signal", "sample"):
        return title if any(map(str.isdigit, unit)) and not y_unit_in(title) else ""
    return name if y_unit_in(unit) else title


def _scans(block: Block, axis: Axis, columns: list[int], notes: Notes) -> Scans:
    (start,) = axis.columns
    on_axis = ~np.isnan(axis.values)
    x, title = axis.values[on_axis], block.title(start) if start >= 0 else ""
    x_unit = axis.unit or x_unit_in(title)
    is_wavelength = axis_name_in(title) == "wavelength" and title.casefold() != "wave"  # may be a wavenumber
    if not x_unit and is_wavelength and x.min() >= 150 and x.max() <= 3500:
        x_unit = "nm"
    y = block.signal(block.rows[on_axis], columns).T
    scans = Scans([], x, y, x_unit, x_name=axis_name_in(title), has_axis=start >= 0)
    beside = block.rows[~on_axis]
    beside = beside[block.grid.filled[np.ix_(beside, np.array(columns))].any(axis=1)]
    if beside.size:
        _add_attributes(scans, block, axis, beside, columns, notes)
    return scans


def _add_attributes(
    scans: Scans, block: Block, axis: Axis, rows: Indices, columns: list[int], notes: Notes
) -> None:
    """Rows above or below the axis, such as 'Fat (%)', hold the references of a table on its side."""
    grid, (start,) = block.grid, axis.columns
    inner = block.rows[~np.isnan(axis.values)]
    attributes = []
    # The pixels at a detector's ends may have no wavelength.
    is_end = ~grid.filled[rows, start] & ((rows < inner[0]) | (rows > inner[-1]))
    if is_end.any() and any(counts_rows(block, column) for column in block.columns):
        notes.warn(f"Left out, as at no point of the axis: {block.named(rows[is_end])}.")
        if not (rows := rows[~is_end]).size:
            return
    for row in rows.tolist():
        title, cells = grid.cell(row, start), grid.row(row)
        if (inner[0] < row < inner[-1] or not title) and np.isnan(grid.values[row, columns]).all():
            continue
        if inner[0] < row < inner[-1] or not title or is_missing(title) or continues_axis(title, scans.x):
            raise InputError(
                f"Row {block.line(row)} has {quoted(title) if title else 'nothing'} where a point of the "
                "axis should be. Correct it, or remove the row."
            )
        attributes.append(to_column(title, [cells[n] for n in columns], grid.values[row, columns], grid))
    corner = block.titles[start]
    # Under another header, they are details of the export.
    if block.header is not None and (not corner or means_sample(corner) or means_axis(corner) or columns[1:]):
        wanted = [column for column in attributes if column.title not in notes.options.ignore_columns]
        samples = assign_roles(wanted, notes, names=None)
        scans.references, scans.units, scans.labels = samples.references, samples.units, samples.labels
    elif (
        columns[1:]
        and (full := rows[~np.isnan(grid.values[np.ix_(rows, np.array(columns))]).any(axis=1)]).size
    ):
        notes.warn(f"The numbers in {block.named(full)} are at no point of the axis, and were not read.")
    else:
        notes.fact("Not read", f"{block.named(rows)} (titles and details)")


def _unstacked(scans: Scans) -> list[Scans]:
    """Cut where the axis goes back to its start."""
    x = scans.x
    step = np.median(np.diff(x)) if x.size > 1 else 0.0
    starts = np.flatnonzero((np.diff(x) * step < 0) & (np.abs(x[1:] - x[0]) < abs(step))) + 1
    if not starts.size:
        return [scans]
    pieces = zip(np.split(x, starts), np.split(scans.y, starts, axis=1), strict=True)
    names = scans.names if len(scans.y) > 1 else [""]
    return [replace(scans, names=names, x=x, y=y, alias="", stacked=True) for x, y in pieces]
