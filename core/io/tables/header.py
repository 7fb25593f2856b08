"""Finds a table's header: a row of text above the numbers, or a first row with an axis in it."""

import numpy as np

from calibrant.core.array_types import Indices
from calibrant.core.io.notes import NoDataError
from calibrant.core.io.numerals import is_missing
from calibrant.core.io.scans import is_even, is_ordered, is_smooth, is_spectral
from calibrant.core.io.tables.survey import Survey
from calibrant.core.io.vocabulary import is_usual_title, means_axis, means_sample

_MOST_ROWS_ABOVE = 40
_MOST_NOTES = 2  # rows between a header and its data


def find_header(survey: Survey, rows: Indices) -> tuple[int | None, Indices]:
    """The header, if any, and those of the rows with numbers that stand below it."""
    above = _header_above(survey, rows[0])
    start = 0
    while start < min(len(rows) - 1, _MOST_ROWS_ABOVE * 5) and _is_preamble(survey, rows[start]):
        start += 1
    row, below = int(rows[start]), rows[start + 1 :]
    if above is not None:
        return (row, below) if _outranks(survey, row, below, above) else (above, rows)
    if below.size and _is_header(survey, row, below):
        return row, below
    if (
        not below.size
        and survey.usual_titles(row)
        and is_spectral(survey.grid.values[row, survey.numeric[row]])
    ):
        raise NoDataError("It has a header, but no rows of numbers below it.")
    return None, rows[start:]


def _is_preamble(survey: Survey, row: int) -> bool:
    """Whether a row with a number in it is a detail of the export: labelled so, short, or a sentence."""
    is_prose = survey.grid.separator == " " and 2 * survey.counts[row] < survey.fills[row]
    if is_prose and survey.after_gap(row + 1) and not survey.usual_titles(row):
        return True
    share = 0.51 if survey.numeric[row, survey.key] else 0.7
    return survey.is_detail(row) or bool(survey.extents[row] < share * survey.extent)


def _header_above(survey: Survey, first: int) -> int | None:
    nearby = survey.between(-1, first)[::-1][:_MOST_ROWS_ABOVE].tolist()
    rows = [row for row in nearby if not survey.lacks_values(row)]
    nearest = next((n for n, row in enumerate(rows[: _MOST_NOTES + 1]) if survey.covers(row)), None)
    if nearest is None or survey.is_detail(rows[nearest]):
        return None
    if nearest and survey.extents[rows[nearest]] < survey.extent - (survey.extent > 7):
        return None
    stack = [rows[nearest]]  # full rows in a row, from the lowest up
    for row in rows[nearest + 1 :]:
        if not survey.covers(row) or survey.after_gap(stack[-1]) or survey.is_detail(row):
            break
        stack.append(row)
    # Above two columns, pairs such as "Speed, medium" look just like a header.
    is_narrow = survey.used.sum() <= 2
    if (
        is_narrow
        and not survey.usual_titles(stack[0])
        and (nearest or (stack[1:] and survey.after_gap(first)))
    ):
        return None
    while stack[1:] and survey.is_units(stack[0]):
        upper_is_detail = is_narrow and (key := survey.key_cell(stack[1])) and not is_usual_title(key)
        if upper_is_detail and (stack[2:] or means_axis(survey.key_cell(stack[0]))):
            break
        stack.pop(0)
    # Below the header may stand a sample with text for its value, or the labels of a table on its side.
    corner = survey.key_cell(stack[-1])
    is_top = (means_sample(corner) or means_axis(corner)) and survey.usual_titles(stack[-1]) > is_narrow
    return stack[-1] if is_top and not survey.usual_titles(stack[0]) else stack[0]


def _outranks(survey: Survey, row: int, below: Indices, above: int) -> bool:
    """Whether the first row with numbers is the header, though a full row of text stands above it."""
    if survey.numeric[row, survey.key] or not _has_axis(survey, row, below):
        return False
    if len(set(survey.grid.words(above))) < survey.fills[above]:  # names of groups of columns
        return True
    if survey.key_is_number and survey.usual_titles(above):
        return False
    values = survey.grid.values[row, survey.numeric[row]]
    is_long = values.size > 7 and is_smooth(values) and is_spectral(values)
    return is_long or survey.usual_titles(row) > survey.usual_titles(above)


def _is_header(survey: Survey, row: int, below: Indices) -> bool:
    corner, has_titles = survey.key_cell(row), not all(map(is_missing, survey.texts(row)))
    if corner.casefold() == "blank":
        return False
    if survey.numeric[row, survey.key]:
        return has_titles or _is_bare_axis(survey, row, below) or _has_axis_and_title(survey, row, below)
    if has_titles or not corner:
        return True
    named = means_sample(corner) and not means_sample(survey.key_cell(below[0])) and survey.counts[row] > 1
    return bool(named) or _has_axis(survey, row, below)


def _has_axis_and_title(survey: Survey, row: int, below: Indices) -> bool:
    has_title = survey.usual_titles(row) > survey.usual_titles(below[0])
    return (has_title or not survey.key_is_number) and _has_axis(survey, row, below)


def _has_axis(survey: Survey, row: int, below: Indices) -> bool:
    """Whether the row's numbers are an axis, and unlike those below them."""
    columns = np.flatnonzero(survey.numeric[row])
    values = survey.grid.values[row, columns]
    if survey.grid.mark == ",":  # a title such as 998.125 keeps its point, and so was read as thousands
        values = np.where((values >= 1e5) & (values < 1e6), values / 1000, values)
    following = survey.grid.values[np.ix_(below[survey.counts[below] > 0][:20], columns)]
    if not following.size or np.unique(values).size < 0.9 * values.size:
        return False
    if values.size > 2 and is_even(values) and not is_even(following[0]):
        return values.size > 4 or is_spectral(values)
    if not is_spectral(values):
        return False
    if values.size > 7 and is_ordered(values) and not is_ordered(following[0]):
        return True
    # A few areas or counts may be far from those below them too, so this needs a second sign.
    apart = (np.abs(following - values) < 0.5 * np.abs(values)).any(axis=0).mean() <= 0.2
    return bool(apart and (survey.usual_titles(row) or (values.size > 3 and is_smooth(np.sort(values)))))


def _is_bare_axis(survey: Survey, row: int, below: Indices) -> bool:
    """A row of nothing but numbers: an axis with a zero in the corner, or with no corner at all."""
    grid, present = survey.grid, np.flatnonzero(survey.numeric[row])
    whole, following = grid.values[row, present], grid.values[below[0], present[1:]]
    values = whole[1:]
    if values.size < 2 or not is_ordered(values) or (values.size > 2 and is_even(following)):
        return False
    if values.size > 4 and is_even(values) and is_spectral(values):
        return True
    steps = np.diff(grid.values[[row, *below[:2]], survey.key])
    if steps.size > 1 and 0.2 * steps[1] ** 2 <= steps[0] * steps[1] <= 5 * steps[1] ** 2 and steps[1]:
        return False  # the first column goes on from the corner, so that is a point of its axis
    if values.size < 5:
        return is_even(whole) and is_spectral(whole)
    return is_even(values) or (is_spectral(values) and (is_smooth(values) or not is_ordered(following)))
