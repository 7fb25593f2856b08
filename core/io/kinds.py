"""Whether a file is a table, spectra or a matrix, where nobody has said."""

from typing import Literal

import numpy as np

from calibrant.core.io.options import ReadOptions
from calibrant.core.io.scans import Scans, is_even, is_monotonic, is_smooth, is_spectral
from calibrant.core.io.sources import Source
from calibrant.core.io.tables.axes import Axis, axis_across, first_axis_down, is_plainly_axis
from calibrant.core.io.tables.block import Block
from calibrant.core.io.tables.preamble import read_head
from calibrant.core.io.vocabulary import axis_name_in, means_axis, means_concentration, means_sample

Kind = Literal["table", "spectra", "matrix"]

_FEWEST_POINTS = 30  # of a spectrum that no title gives away; fewer rows are standards
_FEWEST_COLUMNS = 8


def kind_of(source: Source, options: ReadOptions) -> Kind:
    if options.excitation or options.transpose:
        return "matrix"
    if not source.block:
        return _kind_of_scans(source.scans)
    return _kind_of_block(source.block) if options.orientation == "auto" else "spectra"


def _kind_of_scans(items: list[Scans]) -> Kind:
    first = items[0]
    is_series = first.z is not None and bool(first.z_name) and is_even(first.z)
    is_bare = not (first.has_axis or any(first.names))
    return "matrix" if len(first.y) > 1 and (is_series or is_bare or len(items) > 1) else "spectra"


def _kind_of_block(block: Block) -> Kind:
    across, down = axis_across(block), first_axis_down(block)
    names = {axis_name_in(title) for title in block.titles[:3]}
    maker = read_head(block).maker
    if {"excitation", "emission"} <= names or maker == "Cary Eclipse":
        return "matrix"
    if across and down and _are_two_axes(block, across, down):
        return "matrix"
    if across or maker:
        return "spectra"
    if down and len(block.columns) > 1:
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
    is_named = means_sample(corner) and " - " not in corner
    is_measured = all(is_spectral(axis) or (axis % 1).any() for axis in axes)
    return is_measured and not is_named and min(map(len, axes)) > 2 and is_smooth(across.values)


def _kind_of_columns(block: Block, down: Axis) -> Kind:
    corner, x = block.titles[down.columns[0]], down.values[~np.isnan(down.values)]
    if not is_plainly_axis(block, down) or (means_concentration(corner) and corner.casefold() != "x"):
        return "table"
    if means_axis(corner):
        return "spectra"
    if x.size < (_FEWEST_POINTS if is_spectral(x) else 5 * _FEWEST_POINTS):
        return "table"
    is_stacked = block.header is None and len(block.columns) == 2 and (x[1:] == x[0]).any()
    return "matrix" if is_stacked else "spectra"
