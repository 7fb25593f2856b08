"""Finds a table's axis, among its titles or down a column, and so which way its spectra run."""

import re
from collections import defaultdict
from typing import Literal, NamedTuple

import numpy as np

from calibrant.core.array_types import Floats
from calibrant.core.errors import AmbiguousInputError
from calibrant.core.io.numerals import Mark, is_number
from calibrant.core.io.scans import is_counter, is_even, is_monotonic, is_ordered, is_smooth, is_spectral
from calibrant.core.io.tables.block import Block
from calibrant.core.io.vocabulary import (
    AxisTitle,
    axis_name_in,
    axis_title,
    channel_of,
    means_axis,
    means_bookkeeping,
    means_reference,
    means_sample,
    x_unit_in,
)

Orientation = Literal["rows", "columns"]

# Letters that programs put before a wavelength. With others, the titles may well be names of samples.
_PREFIX = re.compile(r"|[xawrtv]|nm|wl|wn|wv|cm|abs|wave(length|number)?|lambda|λ|band|nir|spc|spec|e[xm]")
_FEWEST_UNMARKED = 8  # points of an axis that only its regular steps give away
_FEWEST_ROWS = 20


class Axis(NamedTuple):
    columns: list[int]
    values: Floats
    unit: str


def axis_across(block: Block) -> Axis | None:
    """The titles that are points of an axis: 850, '850 nm', X850."""
    titles = {column: block.titles[column] for column in block.columns if block.titles[column]}
    groups: dict[str, dict[int, AxisTitle]] = defaultdict(dict)
    mark = _titles_mark(list(titles.values()), block.grid.mark)
    for column, title in titles.items():
        if point := axis_title(title, mark):
            groups[point.before][column] = point
    found: dict[tuple[int, ...], Axis] = {}  # by rank
    for prefix, points in groups.items():
        values = np.array([point.value for point in points.values()])
        unit = next((point.unit for point in points.values() if point.unit), "")
        regular = values.size >= _FEWEST_UNMARKED and is_even(values)
        marked = not prefix or unit or (_PREFIX.fullmatch(prefix) and is_spectral(values))
        if values.size > 1 and (marked or regular):
            is_aid = {"spread", "dark", "reference", "raw"} & set(map(channel_of, prefix.split("_")))
            found[is_spectral(values), values.size, not is_aid, -len(found)] = Axis(
                list(points), values, unit
            )
    return found[max(found)] if found else None


def _titles_mark(titles: list[str], mark: Mark) -> Mark:
    """Titles are text to the program that saves them, so they may keep their points among decimal commas."""
    if mark == "," and not any("," in title for title in titles):
        pointed = [title for title in titles if re.search(r"\d\.\d", title)]
        return "," if all(re.search(r"(?<!\d)\d\d?\.\d{3}(?!\d)", title) for title in pointed) else "."
    return mark


def axis_down(block: Block, column: int) -> Axis | None:
    """The column as an axis, with NaN in the rows that are no part of it."""
    values, unit = block.values(column), ""
    if not block.is_numeric(column):
        last = axis_title(block.grid.cell(block.rows[-1], column), block.grid.mark)
        if not (last and (last.unit or _PREFIX.fullmatch(last.before))):
            return None
        points = [axis_title(cell, block.grid.mark) for cell in block.grid.column(block.rows, column)]
        values = np.array([point.value if point else np.nan for point in points])
        prefixes = {point.before for point in points if point}
        unit = next((point.unit for point in points if point), "")
        known = len(prefixes) == 1 and _PREFIX.fullmatch(min(prefixes)) and is_spectral(_present(values))
        if not (unit or (known and is_even(_present(values)))):
            return None
    called = means_axis(block.title(column)) and _present(values).size > 1
    return Axis([column], values, unit) if called or is_ordered(_present(values)) else None


def first_axis_down(block: Block) -> Axis | None:
    """The column whose title calls it an axis, or else the first, or the one after a running number."""
    called = [column for column in block.columns[:50] if means_axis(block.title(column))]
    # A Raman shift before the wavelength that it comes from, and time last.
    order = {
        n: (axis_name_in(block.titles[n]) == "time", not _is_shift(block, n, called[:4])) for n in called
    }
    for column in sorted(called, key=order.__getitem__):
        if (axis := axis_down(block, column)) and np.ptp(_present(axis.values)):
            return axis
    first = axis_down(block, block.columns[0])
    if (
        first
        and is_counter(first.values)
        and len(block.columns) > 2
        and not is_number(block.titles[block.columns[1]])
    ):
        second = axis_down(block, block.columns[1])
        if second and is_spectral(_present(second.values)) and is_monotonic(_present(second.values)):
            return second
    return first


def _is_shift(block: Block, column: int, axes: list[int]) -> bool:
    """By its title, or as wavenumbers that are a laser's less those of another column's wavelengths."""
    lasers = (_present(block.values(column) + 1e7 / block.values(n)) for n in axes if n != column)
    is_relative = x_unit_in(block.titles[column]) == "cm-1" and any(
        each.size > 7 and np.ptp(each) < 1e-4 * each[0] for each in lasers
    )
    return is_relative or "shift" in block.titles[column].lower()


def _present(values: Floats) -> Floats:
    return values[~np.isnan(values)]


def find_orientation(block: Block) -> Orientation | None:
    """None if the table holds no spectra."""
    across, down = axis_across(block), first_axis_down(block)
    if across and down and down.columns[0] not in across.columns:
        return _choose(block, across, down)
    if across:
        return "rows"
    if down and is_plainly_axis(block, down):
        return "columns"
    if block.header is not None or sum(map(block.is_numeric, block.columns)) < _FEWEST_UNMARKED:
        return None
    if block.is_numeric(block.columns[0]):
        raise _ask(
            "It has no header and no axis, so the spectra could run along the rows or down the columns."
        )
    return "rows"


def is_plainly_axis(block: Block, down: Axis) -> bool:
    title, values = block.title(down.columns[0]), _present(down.values)
    if down.unit or (means_axis(title) and not means_bookkeeping(title)):
        return True
    if means_sample(title) or (means_bookkeeping(title) and not means_axis(title)):
        return means_sample(title) and is_spectral(values) and is_ordered(values) and is_smooth(values)
    has_text = not all(map(block.is_numeric, block.columns))
    return is_spectral(values) or (values.size >= _FEWEST_ROWS and not has_text)


def _choose(block: Block, across: Axis, down: Axis) -> Orientation:
    """Both the titles and a column could be the axis; the other then numbers the samples."""
    corner, top, side = block.title(down.columns[0]), across.values, _present(down.values)
    corner_is_axis = means_axis(corner) and axis_name_in(corner) != "time" and "\\" not in corner
    question = (
        f"The axis could be the titles ({top[0]:g} to {top[-1]:g}) or the first column "
        f"({side[0]:g} to {side[-1]:g})."
    )
    if means_reference(corner) and not corner_is_axis and not np.isnan(down.values).any():
        if is_spectral(top) or not is_spectral(side):
            return "rows"
        if top.size > 2 * side.size and is_smooth(top):
            raise _ask(question)
    elif is_spectral(top) and not is_spectral(side):
        is_micrometres = (
            corner_is_axis and x_unit_in(corner) == "um" and (is_smooth(side) or not is_smooth(top))
        )
        return "columns" if is_micrometres else "rows"
    if is_spectral(side) and not is_spectral(top):
        # Large, uneven sample numbers may stand beside an axis of times or of numbered points.
        beside_axis = top.size >= _FEWEST_UNMARKED and is_even(top) and not is_smooth(side)
        return "rows" if beside_axis and not corner_is_axis else "columns"
    if corner_is_axis or down.unit:
        return "columns"
    # References stand before the axis, whichever way it runs.
    before = set(block.columns[: block.columns.index(across.columns[0])]) - set(down.columns)
    if across.unit or any(block.titles[column] for column in before):
        return "rows"
    if np.isnan(down.values[0]) and is_smooth(side):
        return "columns"
    top_fits, side_fits = (is_smooth(axis) and not is_counter(axis) for axis in (top, side))
    if top_fits and side_fits and means_sample(corner):
        side_fits = not ((np.diff(side) == 1).all() and top[1] - top[0] != 1)
        top_fits = bool((top % 1).any() or not (side % 1).any())
    if top_fits != side_fits:
        return "rows" if top_fits else "columns"
    raise _ask(question)


def _ask(question: str) -> AmbiguousInputError:
    answers = {"rows": "A spectrum a row", "columns": "A spectrum a column"}
    return AmbiguousInputError(question, "orientation", answers)


def continues_axis(text: str, axis: Floats) -> bool:
    """Whether a title holds the very number that would come next to the axis, as a mistyped point does."""
    numbers = [float(number.replace(",", ".")) for number in re.findall(r"\d+(?:[.,]\d+)?", text[:100])]
    if axis.size < 2 or not is_spectral(axis):
        return False
    ends = ((axis[0], axis[0] - axis[1]), (axis[-1], axis[-1] - axis[-2]))
    return any(abs(number - end - step) < abs(step) / 4 for number in numbers for end, step in ends)
