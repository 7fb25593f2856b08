"""A table with a spectrum a column: beside one axis or each beside its own, or stacked in one column."""

import re
from dataclasses import replace

import numpy as np

from calibrant.core.errors import InputError
from calibrant.core.io.limits import MAX_VALUES, within
from calibrant.core.io.notes import NoDataError, Notes, quoted
from calibrant.core.io.numerals import is_missing
from calibrant.core.io.scans import Floats, Indices, Scans, counted, is_counter, is_monotonic, is_spectral
from calibrant.core.io.tables.axes import Axis, axis_down, continues_axis, first_axis_down
from calibrant.core.io.tables.block import Block, to_column
from calibrant.core.io.tables.preamble import read_head
from calibrant.core.io.tables.roles import assign_roles
from calibrant.core.io.vocabulary import (
    axis_name_in,
    means_axis,
    means_bookkeeping,
    means_raw_channel,
    means_sample,
    signal_alone,
    split_unit,
    x_unit_in,
    y_unit_in,
)

_MOST_ROLES = 24
_MOST_CHANNELS = 12
_RESULTS = ("absorbance", "mAU", "log(1/R)", "Kubelka-Munk", "%T", "transmittance", "%R", "reflectance")


def read_columns(block: Block, notes: Notes) -> list[Scans]:
    axes = _axes(block)
    starts = [axis.columns[0] for axis in axes]
    signals = [column for column in block.columns if column not in starts and _is_signal(block, column)]
    signals = _without_raw_channels(block, signals, notes)
    if not signals:
        raise NoDataError("It has an axis, but no column of values beside it.")
    _report_roles(block, starts, signals, notes)
    if lost := [
        row for row in block.short.tolist() if block.grid.widths[row] < block.grid.widths[block.rows[-1]]
    ]:
        raise block.refuse_short(lost[0])
    head = block.head() if block.header is not None else []
    above = head[-1] if head else [""] * len(block.titles)
    owners = np.maximum(np.searchsorted(starts, signals) - 1, 0).tolist()
    groups: dict[tuple[int, str], list[int]] = {}
    for owner, column in zip(owners, signals, strict=True):
        groups.setdefault((owner, _y_unit(block, column)), []).append(column)
    found = []
    alike = len(signals) > 1 and len({block.titles[column] for column in signals}) == 1
    for (owner, y_unit), columns in groups.items():
        scans = _scans(block, axes[owner], columns, notes)
        scans.y_unit = y_unit
        scans.names = ["" if alike and any(above) else _name(block, column) for column in columns]
        if len(signals) == 1:
            if scans.names == ["A"]:  # alone, it is the symbol for absorbance
                scans.names, scans.y_unit = [""], "absorbance"
            scans.alias = above[starts[owner]]
        else:
            paired = above[starts[owner]] if len(axes) > 1 and len(columns) == 1 else ""
            scans.names = [name or above[n] or paired for name, n in zip(scans.names, columns, strict=True)]
        found.append(scans)
    return _unstacked(found[0]) if len(signals) == 1 else found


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
    title = block.titles[column]
    if not block.is_numeric(column) or (means_raw_channel(title) and is_counter(block.values(column))):
        return False
    if means_axis(title) and is_monotonic(block.values(column)):
        return False
    return not is_counter(block.values(column)) or len(block.rows) < 4


def _without_raw_channels(block: Block, signals: list[int], notes: Notes) -> list[int]:
    """One measurement may come with its dark and reference signals, its scatter, or in several units."""
    titles = [block.titles[column] for column in signals]
    if not 1 < len(signals) <= _MOST_CHANNELS or (len(set(titles)) < len(titles) and any(titles)):
        return signals
    if not any(titles):
        channels = read_head(block).channels
        is_named = len(set(channels)) == len(signals)
        return [signals[channels.index(notes.choose("block", channels))]] if is_named else signals
    kinds = [signal_alone(title) for title in titles]
    results = [kind for kind in kinds if kind in _RESULTS]
    all_channels = all(kind or means_raw_channel(title) for kind, title in zip(kinds, titles, strict=True))
    has_dark = any(title.casefold().startswith("dark") for title in titles)
    if not (all_channels and (results or has_dark)) or sum(map(means_axis, block.titles)) > 1:
        return signals
    sample = next((title for title in titles if means_sample(title)), titles[0])
    best = titles[kinds.index(min(results, key=_RESULTS.index))] if results else sample
    return [signals[titles.index(notes.choose("block", [best, *titles]))]]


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


def _y_unit(block: Block, column: int) -> str:
    title = block.titles[column]
    return signal_alone(title) or y_unit_in(block.units[column] or split_unit(title)[1])


def _name(block: Block, column: int) -> str:
    title = block.titles[column]
    if signal_alone(title) or title.casefold() in ("y", "data", "value", "values", "signal", "sample"):
        return ""
    name, unit = split_unit(title)
    return name if y_unit_in(unit) else title


def _scans(block: Block, axis: Axis, columns: list[int], notes: Notes) -> Scans:
    (start,) = axis.columns
    on_axis = ~np.isnan(axis.values)
    x, title = axis.values[on_axis], block.title(start) if start >= 0 else ""
    x_unit = axis.unit or x_unit_in(title)
    if not x_unit and axis_name_in(title) == "wavelength" and x.min() >= 150 and x.max() <= 3500:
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
    for row in rows.tolist():
        title, cells = grid.cell(row, start), grid.row(row)
        if inner[0] < row < inner[-1] and np.isnan(grid.values[row, columns]).all():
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


def _unstacked(scans: Scans) -> list[Scans]:
    """Cut where the axis goes back to its start."""
    x = scans.x
    step = np.median(np.diff(x)) if x.size > 1 else 0.0
    starts = np.flatnonzero((np.diff(x) * step < 0) & (np.abs(x[1:] - x[0]) < abs(step))) + 1
    if not starts.size:
        return [scans]
    pieces = zip(np.split(x, starts), np.split(scans.y, starts, axis=1), strict=True)
    return [replace(scans, names=[""], x=x, y=y, alias="", stacked=True) for x, y in pieces]


def read_long(block: Block, notes: Notes) -> list[Scans] | None:
    """Three columns with a value a row: a sample or a second axis, an axis, the value. Or else None."""
    if len(block.columns) != 3 or len(block.rows) < 6 or not block.is_numeric(block.columns[2]):
        return None
    key, along, signal = block.columns
    if not block.is_numeric(along) or _is_key(block.titles[along], block.titles[key]):
        key, along = along, key
    x = block.values(along)
    points, across = np.unique(x, return_inverse=True)
    is_axis = means_axis(block.titles[along]) or is_spectral(points)
    if np.isnan(x).any() or not is_axis or not 2 < points.size <= len(x) / 2:
        return None
    texts = block.grid.column(block.rows, key)
    positions = {name: position for position, name in enumerate(dict.fromkeys(texts))}
    down = np.array([positions[name] for name in texts])
    if len(positions) > len(x) / 3 or np.unique(down * points.size + across).size < len(x):
        return None
    within(len(positions) * points.size, MAX_VALUES, "values")
    y = np.full((len(positions), points.size), np.nan)
    y[down, across] = block.signal(block.rows, [signal])[:, 0]
    titles = [block.title(column) for column in (key, along, signal)]
    notes.roles |= dict(zip(titles, ("sample names", "axis", "values"), strict=True))
    scans = Scans(
        list(positions), points, y, x_unit_in(titles[1]), _y_unit(block, signal), axis_name_in(titles[1])
    )
    if (not block.texts[key] and not means_bookkeeping(titles[0])) or axis_name_in(titles[0]):
        z: Floats = block.values(key)[np.unique(down, return_index=True)[1]]
        scans.z, scans.z_name, scans.z_unit = z, axis_name_in(titles[0]), x_unit_in(titles[0])
    return [scans]


def _is_key(title: str, other: str) -> bool:
    return means_sample(title) or (axis_name_in(title) in ("excitation", "time") and means_axis(other))
