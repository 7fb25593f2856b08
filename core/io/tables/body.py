"""Finds the rows of a grid that are its table, among titles, details of the export and footers."""

import re
from typing import NamedTuple

import numpy as np

from calibrant.core.array_types import Indices
from calibrant.core.errors import InputError
from calibrant.core.io.notes import NoDataError
from calibrant.core.io.scans import is_ordered, is_same_axis, is_spectral
from calibrant.core.io.tables.cells.grid import Grid
from calibrant.core.io.tables.header import find_header
from calibrant.core.io.tables.survey import Survey
from calibrant.core.io.text import fold
from calibrant.core.io.vocabulary import is_usual_title, means_axis

_LONGEST_BREAK = 4  # rows of text within a table
_FEWEST_POINTS = 10
_MOST_FOOTERS = 50
_NUMBERS = re.compile(r"[-+]?\d[\d.eE+]*[-,;|\s][-+\d.,;|eE\s]*\d")
_DATE = re.compile(r"\d{1,4}([-.])\d\d?\1\d{1,4}(?![\d.])")
_SUMMARY = re.compile(
    r"((grand |sub)?totals?|sum|summe|gesamt|mean|average|avg|mittelwert|moyenne|median|s\.?d\.?"
    r"|std?\.? ?dev\.?|standard deviation|%? ?rsd ?%?|min(imum)?|max(imum)?|count|slope|intercept):?"
)


class Body(NamedTuple):
    survey: Survey
    rows: Indices
    header: int | None
    units: int | None
    left_out: list[int]  # rows that could be taken for data
    elsewhere: list[Indices]  # other tables, and stray rows of numbers
    details: Indices  # the other rows outside the table: titles, and details of the export


def find_body(grid: Grid, header_line: int | None) -> Body:
    """`header_line` is the user's word: a row's number in the file, or 0 for no header."""
    header = _row_at(grid, header_line) if header_line else None
    survey = Survey(grid, 0 if header is None else header + 1)
    rows = _grown(survey, header)
    first, last = rows[0], rows[-1]
    if header_line is None:
        header, rows = find_header(survey, rows)
    units = None
    if header is not None:
        rows = np.concatenate([survey.between(header, rows[0]), rows])
        if len(rows) > 1 and survey.is_units_below_header(rows[0]):
            units, rows = int(rows[0]), rows[1:]
            # Above 'nm, A', a pair such as 'Conc, 5' is a detail.
            if survey.counts[header] and survey.used.sum() == 2 and means_axis(survey.key_cell(units)):
                header, units = units, None
        first = min(first, header)
    left_out: list[int] = []
    rows = _without_strays(
        survey, np.concatenate([rows, _unmeasured_after(survey, last, left_out)]), header, left_out
    )
    for _ in range(_MOST_FOOTERS):
        if not (survey.counts[rows[:-1]].any() and _ends_in_footer(survey, rows)):
            break
        left_out.append(int(rows[-1]))
        rows = rows[:-1]
    elsewhere = _other_tables(survey, first, last)
    unread = survey.fills > 0
    for known in (rows, left_out, *elsewhere, [row for row in (header, units) if row is not None]):
        unread[known] = False
    # Rows above a header that the user named are left out on purpose.
    doubtful = [row for row in np.flatnonzero(unread).tolist() if not header_line or row > first]
    strays = np.array([row for row in doubtful if _looks_like_data(survey, row)], dtype=np.intp)
    if header is not None and strays.size:
        titles = grid.row(header)
        strays = strays[[grid.row(row) != titles for row in strays]]
    unread[strays] = False
    elsewhere += np.split(strays, np.flatnonzero(np.diff(strays) > 1) + 1) if strays.size else []
    return Body(survey, rows, header, units, sorted(left_out), elsewhere, np.flatnonzero(unread))


def _looks_like_data(survey: Survey, row: int) -> bool:
    """Whether a row outside the table has a number for most of its columns, or is nothing but numbers."""
    aligned, expected = (survey.numeric[row] & survey.number_columns).sum(), survey.number_columns.sum()
    fits = survey.fills[row] <= max(survey.extent, survey.counts[row])
    if fits and aligned > 1 and aligned >= 0.6 * expected:
        fills_columns = aligned == expected - survey.key_is_number and "=" not in survey.key_cell(row)
        return bool(fills_columns or not survey.is_detail(row))
    # Such a row may have another separator than the rest.
    text = " ".join(survey.grid.raw(row, 3)[:3])[:200].strip(",; ")
    is_unparsed = not survey.counts[row] and len(text.split()) <= survey.extent
    return is_unparsed and bool(_NUMBERS.fullmatch(text)) and not _DATE.match(text)


def _row_at(grid: Grid, line: int) -> int:
    if not (found := np.flatnonzero((grid.lines == line) & grid.filled.any(axis=1))).size:
        raise InputError(f"Row {line} is empty, so it cannot be the header. Set header_row to another.")
    return int(found[0])


def _grown(survey: Survey, header: int | None) -> Indices:
    """The seed, with the runs like it that a row without numbers or a repeated header has cut off."""
    runs, first, last = survey.runs, survey.seed, survey.seed
    while (
        first
        and survey.is_like_seed(runs[first - 1])
        and _joins(survey, runs[first - 1], runs[first], header)
    ):
        first -= 1
    while runs[last + 1 : last + 2] and survey.is_like_seed(runs[last + 1]):
        if not _joins(survey, runs[last], runs[last + 1], header):
            break
        last += 1
    return survey.between(runs[first][0] - 1, runs[last][-1] + 1)


def _joins(survey: Survey, upper: Indices, lower: Indices, header: int | None) -> bool:
    """Whether no new header stands between two runs."""
    breaks = [row for row in survey.between(upper[-1], lower[0]).tolist() if not survey.lacks_values(row)]
    if len(breaks) > _LONGEST_BREAK or (breaks and _is_other_table(survey, upper, lower)):
        return False
    if not (full := [row for row in breaks if survey.covers(row)]):
        return True
    earlier = [*survey.between(-1, upper[0])[-_LONGEST_BREAK:], *([] if header is None else [header])]
    seen = [survey.grid.row(row) for row in earlier]
    new = [row for row in full if survey.grid.row(row) not in seen]
    # Beside one column of numbers, a full row of text may be a sample with a word for its value.
    several = survey.number_columns.sum() > 1
    return not any(several or survey.usual_titles(row) or survey.after_gap(row) for row in new)


def _is_other_table(survey: Survey, upper: Indices, lower: Indices) -> bool:
    """Whether a run below a heading is a list of peaks or the like, and no part of the spectrum above."""
    if len(upper) < _FEWEST_POINTS or len(lower) > len(upper) / 2:
        return False
    if survey.extents[lower].max() < survey.extents[upper].min():
        return True
    axis, first = survey.grid.values[upper, survey.key], survey.grid.values[lower[0], survey.key]
    reach = 5 * abs(axis[-1] - axis[-2])
    return is_spectral(axis) and is_ordered(axis) and bool(np.abs(axis[[0, -1]] - first).min() > reach)


def _unmeasured_after(survey: Survey, last: int, left_out: list[int]) -> Indices:
    """The samples without values at the end of the table."""
    rows = []
    for row in survey.between(last, len(survey.fills)).tolist():
        if survey.counts[row] or survey.after_gap(row):
            break
        if not survey.lacks_values(row):
            left_out += [] if survey.key_is_number else [row]
            break
        rows.append(row)
    return np.array(rows, dtype=np.intp)


def _without_strays(survey: Survey, rows: Indices, header: int | None, left_out: list[int]) -> Indices:
    """Without repeated headers, headings within the table, and totals."""
    keep = np.ones(len(rows), dtype=bool)
    first_number = rows[np.argmax(survey.counts[rows] > 0)]
    corner = None if header is None else survey.key_cell(header)
    summaries = []
    named = np.flatnonzero(~survey.numeric[rows, survey.key])
    keys = survey.grid.column(rows[named], survey.key)
    odd = {key for key in set(keys) if key == corner or _SUMMARY.fullmatch(fold(key[:30]))}
    doubtful = np.array([key in odd for key in keys], dtype=bool) | (survey.counts[rows[named]] == 0)
    for position in named[doubtful].tolist():
        row = int(rows[position])
        key = survey.key_cell(row)
        if header is not None and key == corner and _repeats_header(survey, row, header):
            keep[position] = False
        elif not survey.counts[row] and not survey.lacks_values(row):
            if survey.fills[row] == 1 or survey.is_units(row):
                keep[position] = False
                left_out += [] if row < first_number and survey.key_is_number else [row]
        elif _SUMMARY.fullmatch(fold(key[:30])):
            summaries.append(position)
    if keep.sum() - len(summaries) > 1:
        keep[summaries] = False
        left_out += rows[summaries].tolist()
    if not survey.counts[rows[keep]].any():
        raise NoDataError("It has a header, but no rows of numbers below it.")
    return rows[keep]


def _repeats_header(survey: Survey, row: int, header: int) -> bool:
    """As where files were pasted one below the other. Refuses another axis, which would pass for a sample."""
    grid = survey.grid
    if grid.row(row) == grid.row(header):
        return True
    axes = (grid.values[each, survey.numeric[each]] for each in (row, header))
    corner = survey.key_cell(row)
    # The same axis in another unit is set aside by the reader of spectra.
    is_apart = not is_same_axis(grid.values[row], grid.values[header])
    if (
        is_apart
        and (not corner or is_usual_title(corner))
        and all(is_spectral(axis) and is_ordered(axis) for axis in axes)
    ):
        raise InputError(
            f"Row {grid.lines[row]} is another header, with another axis. Give each table its own file."
        )
    return False


def _ends_in_footer(survey: Survey, rows: Indices) -> bool:
    row = rows[-1]
    if survey.numeric[row, survey.key] or not survey.counts[row]:
        return False
    if not survey.key_cell(row):  # totals without a label
        columns = np.flatnonzero(survey.numeric[row])[:20]
        totals = np.nansum(survey.grid.values[np.ix_(rows[:-1], columns)], axis=0)
        return len(rows) > 3 and np.allclose(totals, survey.grid.values[row, columns], rtol=1e-6, atol=0)
    if survey.is_detail(row):
        return not survey.is_detail(rows[0])
    is_narrow = survey.extent > 12 and survey.extents[row] <= survey.extent / 4
    return bool(is_narrow or (survey.key_is_number and survey.after_gap(row) and survey.fills[row] <= 2))


def _other_tables(survey: Survey, first: int, last: int) -> list[Indices]:
    """The runs outside the table that are too much like data to pass over in silence."""
    found = []
    for run, weight in zip(survey.runs, survey.weights, strict=True):
        if first <= run[-1] and run[0] <= last:
            continue
        titled = run[0] > last and survey.covers(run[0] - 1) and survey.usual_titles(run[0] - 1)
        is_large = weight > max(8, survey.weights[survey.seed] / 4)
        is_alike = (len(run) > 1 or run[0] > last) and survey.is_like_seed(run)
        if is_large or is_alike or (titled and not survey.is_detail(run[0] - 1)):
            found.append(run)
    return found
