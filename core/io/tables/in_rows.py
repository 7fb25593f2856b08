"""A table with a spectrum a row: names and references, then a column a wavelength."""

from dataclasses import replace

import numpy as np

from calibrant.core.data import Column
from calibrant.core.errors import InputError
from calibrant.core.io.notes import NoDataError, Notes, quoted
from calibrant.core.io.numerals import is_missing
from calibrant.core.io.scans import Scans, counted, is_monotonic, is_same_axis, is_spectral
from calibrant.core.io.tables.axes import Axis, axis_across, continues_axis
from calibrant.core.io.tables.block import Block, names_of
from calibrant.core.io.tables.roles import assign_roles, name_column
from calibrant.core.io.tables.signals import choose_spectra
from calibrant.core.io.text import fold
from calibrant.core.io.vocabulary import (
    axis_title,
    channel_of,
    is_channel,
    means_bookkeeping,
    means_sample,
    x_unit_in,
    y_unit_in,
)
from calibrant.core.wording import count

_FEWEST_POINTS = 8
_MOST_CHANNELS = 6


def read_rows(block: Block, notes: Notes) -> list[Scans]:
    found = axis_across(block)
    axis = _without_chosen(block, found or _unmarked(block), notes)
    others = sorted(set(block.columns) - set(axis.columns))
    others = _without_other_channels(block, axis, others, notes)
    _check(block, axis, others, notes)
    columns = [block.column(column) for column in others]
    names, y = name_column(columns, notes), block.signal(block.rows, axis.columns)
    titles = [
        (names and names.text[n]) or (columns and columns[0].text[n]) or f"row {line}"
        for n, line in enumerate(block.grid.lines[block.rows].tolist())
    ]
    known = [~np.isnan(c.values) for c in columns if c is not names and not means_bookkeeping(c.title)]
    if channels := next(filter(_names_channels, columns), None):
        titles = list(channels.text)
        known *= not any(channel_of(title) in ("spread", "dark") for title in set(titles))
    kept = choose_spectra(titles, axis.values, y, notes, np.any(known, axis=0).tolist() if known else [])
    if len(kept) < len(y):
        axes = [
            n for n in range(min(len(y), 3)) if n not in kept and is_spectral(y[n]) and is_monotonic(y[n])
        ]
        if axes and not is_spectral(axis.values):  # the header only numbers the points
            found = axis = Axis(axis.columns, y[axes[0]], x_unit_in(titles[axes[0]]))
            kept = [n for n in kept if not is_same_axis(y[n], axis.values)] or kept
        block, y = replace(block, rows=block.rows[kept]), y[kept]
        columns = [block.column(column) for column in others]
        names = name_column(columns, notes)
    samples = assign_roles(columns, notes, names)
    first, last = block.title(axis.columns[0]), block.title(axis.columns[-1])
    notes.roles[f"{first} to {last}"] = f"spectrum, {count(len(axis.columns), 'point')}"
    # Units may stand in a corner such as "Absorbance / wavelength (nm)", above the titles, or below them.
    corner = block.titles[others[0]] if others and not block.is_numeric(others[0]) else ""
    above = [row[axis.columns[0]] for row in block.head()[-1:] if axis.columns[0]]
    about = [corner, *above, block.units[axis.columns[0]]]
    scans = Scans(
        names=samples.names or [""] * len(block.rows),
        x=axis.values,
        y=y,
        x_unit=axis.unit or _x_unit(about, axis),
        y_unit=y_unit_in(" ".join(about)),
        has_axis=found is not None,
        references=samples.references,
        units=samples.units,
        labels=samples.labels,
    )
    return [scans]


def _names_channels(column: Column) -> bool:
    """Whether a column says of each row what it is: 'mean' or 'SD', 'Dark' or 'Sample'."""
    entries = set(column.text)
    return 1 < len(entries) <= _MOST_CHANNELS and all(map(is_channel, entries))


def _x_unit(texts: list[str], axis: Axis) -> str:
    """A corner such as 'Time (min)' or 'Film (µm)' is about the samples, if the axis cannot be so."""
    units = (x_unit_in(text) for text in texts)
    return next((u for u in units if u in ("nm", "cm-1") or (u and not is_spectral(axis.values))), "")


def _unmarked(block: Block) -> Axis:
    columns = [
        column
        for column in block.columns
        if block.is_numeric(column)
        if not (means_sample(block.titles[column]) or means_bookkeeping(block.titles[column]))
    ]
    return Axis(columns, counted(len(columns)), "")


def _without_chosen(block: Block, axis: Axis, notes: Notes) -> Axis:
    """Less the columns to which the user gave another role."""
    options = notes.options
    chosen = {fold(name) for name in (*options.reference_columns, options.name_column or "") if name}
    if chosen:
        kept = [n for n, column in enumerate(axis.columns) if not names_of(block.title(column)) & chosen]
        axis = Axis([axis.columns[n] for n in kept], axis.values[kept], axis.unit)
    if len(axis.columns) < 2:
        raise NoDataError("It has fewer than two columns that could be a spectrum.")
    return axis


def _without_other_channels(block: Block, axis: Axis, others: list[int], notes: Notes) -> list[int]:
    """The same wavelengths may stand again under another prefix, as in dark_850: these are no references."""
    points, chosen = set(axis.values.tolist()), set(map(fold, notes.options.reference_columns))
    titles = {column: axis_title(block.titles[column], block.grid.mark) for column in others}
    again = [n for n, title in titles.items() if title and title.value in points]
    again = [n for n in again if not names_of(block.title(n)) & chosen]
    if len(again) < max(len(points), _FEWEST_POINTS):
        return others
    span = f"{block.title(again[0])} to {block.title(again[-1])}"
    notes.roles[span] = "not used"
    notes.warn(f"Left out, as other signals at the same wavelengths: {span}.")
    return sorted(set(others) - set(again))


def _check(block: Block, axis: Axis, others: list[int], notes: Notes) -> None:
    if short := [row for row in block.short.tolist() if block.grid.widths[row] <= axis.columns[-1]]:
        raise block.refuse_short(short[0])
    chosen = set(map(fold, notes.options.reference_columns))
    for column in others:
        within = axis.columns[0] < column < axis.columns[-1]
        beside = column in (axis.columns[0] - 1, axis.columns[-1] + 1)
        title = block.titles[column]
        is_void = len(title) > 2 and is_missing(title)
        mistyped = within or (beside and (is_void or continues_axis(title, axis.values)))
        if mistyped and block.is_numeric(column) and not names_of(block.title(column)) & chosen:
            raise InputError(
                f"{quoted(block.title(column))} stands among the wavelengths, but its title is none. Correct "
                "the title, or name it in ignore_columns or reference_columns."
            )
