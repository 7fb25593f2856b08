"""Whether a file is a table, spectra or a matrix, where nobody has said."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

import numpy as np

from calibrant.core.errors import InputError
from calibrant.core.io.formats.preamble import read_head
from calibrant.core.io.matrices import EXCITATION, logged_columns
from calibrant.core.io.notes import Notes
from calibrant.core.io.options import ReadOptions
from calibrant.core.io.scans import Scans, is_even, is_monotonic, is_smooth, is_spectral
from calibrant.core.io.sources import Source
from calibrant.core.io.tables.axes import Axis, axis_across, first_axis_down, is_plainly_axis
from calibrant.core.io.tables.block import Block
from calibrant.core.io.tables.long import read_long
from calibrant.core.io.tables.stacked import read_stacked
from calibrant.core.io.vocabulary import (
    axis_name_in,
    means_axis,
    means_concentration,
    means_reference,
    means_sample,
    x_unit_in,
    y_unit_in,
)

Kind = Literal["table", "spectra", "matrix"]

_FEWEST_POINTS = 30  # of a spectrum that no title gives away; fewer rows are standards
_FEWEST_COLUMNS = 8


def kind_of(sources: Sequence[Source], options: ReadOptions) -> Kind:
    """Of files together. A table beside spectra or matrices has their reference values."""
    kinds = {_kind_of_source(source, options) for source in sources if not source.spare}
    return "matrix" if "matrix" in kinds else "spectra" if "spectra" in kinds else "table"


def _kind_of_source(source: Source, options: ReadOptions) -> Kind:
    if options.excitation or options.transpose:
        return "matrix"
    if not source.block:
        return _kind_of_scans(source.scans)
    if options.orientation != "auto":
        return "spectra"
    return _kind_of_pieces(source.block, Notes(options)) or _kind_of_block(source.block)


def _kind_of_pieces(block: Block, notes: Notes) -> Kind | None:
    """Of a table in long form or in blocks. Standards come so too, with concentrations for an axis."""
    try:
        items = read_long(block, notes) or read_stacked(block, notes)
    except InputError:
        return None
    if not items or any(means_reference(block.title(n)) for n in block.columns) > bool(
        items[0].x_name or items[0].x_unit
    ):
        return None
    first = items[0]
    is_called = first.x_name not in ("", "time") or first.x_unit in ("nm", "cm-1", "um")
    if first.x.size < (_FEWEST_COLUMNS if is_called else _FEWEST_POINTS):
        return None
    is_run = first.z_name == "time" and first.x_unit == "nm"
    is_landscape = first.z_name == "excitation" or all(EXCITATION.search(n) for s in items for n in s.names)
    return "matrix" if is_run or is_landscape else "spectra"


def _kind_of_scans(items: list[Scans]) -> Kind:
    first = items[0]
    is_series = first.z is not None and bool(first.z_name) and is_even(first.z)
    is_bare = not (first.has_axis or any(first.names))
    return "matrix" if len(first.y) > 1 and (is_series or is_bare or len(items) > 1) else "spectra"


def _kind_of_block(block: Block) -> Kind:
    whole = block.columns
    block = replace(block, columns=sorted(set(block.columns) - set(logged_columns(block))))
    across, down = axis_across(block), first_axis_down(block)
    names = {axis_name_in(title) for title in block.titles[:3]}
    maker, x_unit, *_ = read_head(block)
    # The scans' names are their titles, or stand above these.
    rows = [list(filter(None, row)) for row in (block.titles[1:], *block.head()[-1:])]
    is_landscape = any(len(scans) > 2 and all(map(EXCITATION.search, scans)) for scans in rows)
    if {"excitation", "emission"} <= names or (across and "\\" in block.titles[0]) or is_landscape:
        return "matrix"
    if across and down and _are_two_axes(block, across, down):
        return "matrix"
    if across or maker or (x_unit and down):
        return "spectra"
    if down and len(whole) > 1:
        return _kind_of_columns(block, down)
    if block.header is None and len(block.columns) >= _FEWEST_COLUMNS:
        return "spectra" if block.texts.any() else "matrix"
    return "table"


def _are_two_axes(block: Block, across: Axis, down: Axis) -> bool:
    """Or else one of the two numbers the samples."""
    corner, axes = block.titles[down.columns[0]], (across.values, down.values)
    if across.columns != block.columns[1:] or not all(map(is_monotonic, axes)):
        return False
    if "\\" in corner or axis_name_in(corner) == "time":
        return True
    # Aqualog writes "Sample - Blank".
    is_named = (means_sample(corner) and " - " not in corner) or means_reference(corner)
    # A few rows under a word such as "Protein" are samples in rising order.
    is_word = re.search(r"[^\W\d_]{4}", corner) and not (y_unit_in(corner) or " - " in corner)
    is_few = bool(is_word) and down.values.size < _FEWEST_POINTS
    is_named |= not means_axis(corner) and (is_few or not is_smooth(down.values))
    is_measured = all(is_spectral(axis) or (axis % 1).any() for axis in axes)
    return is_measured and not is_named and min(map(len, axes)) > 2 and is_smooth(across.values)


def _kind_of_columns(block: Block, down: Axis) -> Kind:
    corner, x = block.titles[down.columns[0]], down.values[~np.isnan(down.values)]
    if not is_plainly_axis(block, down) or (means_reference(corner) and not axis_name_in(corner)):
        return "table"
    # Standards may have their retention times beside them, or µM typed as um.
    has_levels = any(means_concentration(title) for title in block.titles[: down.columns[0]])
    if x.size < _FEWEST_POINTS and (has_levels or (x_unit_in(corner) == "um" and x.min() <= 0)):
        return "table"
    if means_axis(corner):
        return "spectra"
    if x.size < (_FEWEST_POINTS if is_spectral(x) else 5 * _FEWEST_POINTS):
        return "table"
    is_stacked = block.header is None and len(block.columns) == 2 and (x[1:] == x[0]).any()
    return "matrix" if is_stacked else "spectra"
