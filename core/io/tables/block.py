"""The table within a grid: its rows, its columns and their titles."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np

from calibrant.core.array_types import Floats, Indices
from calibrant.core.data import Column
from calibrant.core.errors import InputError
from calibrant.core.io.notes import Notes, quoted
from calibrant.core.io.numerals import is_missing, is_number, to_number
from calibrant.core.io.scans import is_counter, is_even, is_ordered, is_smooth
from calibrant.core.io.tables.body import Body, find_body
from calibrant.core.io.tables.cells.grid import Grid
from calibrant.core.io.text import fold
from calibrant.core.io.vocabulary import (
    axis_title,
    means_axis,
    means_sample,
    split_amount,
    split_unit,
    unit_alone,
)
from calibrant.core.wording import count, listing

_MOST_HEAD_LINES = 200
_MOST_COPIED = 100_000  # values


@dataclass
class Block:
    """Columns are counted as in the grid, and `columns` has those in use."""

    grid: Grid
    rows: Indices
    columns: list[int]
    titles: list[str]  # "" where there is none
    units: list[str]  # from a row of their own
    header: int | None
    numbers: Indices  # how many each column holds
    texts: Indices
    short: Indices  # rows that end before the header does
    warnings: list[str]
    details: Indices  # rows outside the table that are no data

    def line(self, row: int) -> int:
        return int(self.grid.lines[row])

    def named(self, rows: Indices) -> str:
        """'rows 1–4, 9'"""
        runs = np.split(rows, np.flatnonzero(np.diff(rows) > 1) + 1)
        spans = ["–".join(dict.fromkeys(str(self.line(row)) for row in run[[0, -1]])) for run in runs]
        return f"{'rows' if rows.size > 1 else 'row'} {listing(spans, 3)}"

    def title(self, column: int) -> str:
        """With its unit, and never empty."""
        title, unit = self.titles[column], self.units[column]
        if title and unit and unit != "-" and not split_unit(title)[1]:
            return f"{title} ({unit})"
        return title or f"column {column + 1}"

    def is_numeric(self, column: int) -> bool:
        return bool(self.numbers[column] and self.numbers[column] >= self.texts[column])

    def values(self, column: int) -> Floats:
        return self.grid.values[self.rows, column]

    def column(self, column: int) -> Column:
        return to_column(
            self.title(column), self.grid.column(self.rows, column), self.values(column), self.grid
        )

    def all_columns(self) -> list[Column]:
        """As `column` does, with each row split only once."""
        cells = list(zip(*map(self.grid.row, self.rows.tolist()), strict=True))
        return [to_column(self.title(n), list(cells[n]), self.values(n), self.grid) for n in self.columns]

    def head(self) -> list[list[str]]:
        """The rows above the header."""
        end = self.rows[0] if self.header is None else self.header
        return [self.grid.row(row) for row in range(max(end - _MOST_HEAD_LINES, 0), end)]

    def cells(self, rows: Indices, columns: list[int]) -> Any:
        """An index into the grid."""
        if not rows.size or columns[-1] - columns[0] >= len(columns):
            return np.ix_(rows, np.array(columns))
        # A large table is left where it is: a copy would take a tenth of the time of reading it.
        in_place = rows[-1] - rows[0] < rows.size and rows.size * len(columns) > _MOST_COPIED
        return slice(rows[0], rows[-1] + 1) if in_place else rows, slice(columns[0], columns[-1] + 1)

    def signal(self, rows: Indices, columns: list[int]) -> Floats:
        """Measured values. Refuses text among them, unless it says that a value is missing."""
        cells = self.cells(rows, columns)
        values = self.grid.values[cells]
        texts = np.isnan(values) & self.grid.filled[cells]
        for down in np.flatnonzero(texts.any(axis=1)).tolist():
            row = self.grid.row(rows[down])
            for column in (columns[across] for across in np.flatnonzero(texts[down]).tolist()):
                if not is_missing(row[column]):
                    title = quoted(self.titles[column] or str(column + 1))
                    raise InputError(
                        f"Row {self.line(rows[down])}, column {title} has {quoted(row[column])}, which is "
                        "no number. Correct it, or empty the cell."
                    )
        return values

    def refuse_short(self, row: int) -> InputError:
        return InputError(
            f"Row {self.line(row)} has {count(int(self.grid.widths[row]), 'cell')}, fewer than the header. "
            "A cell is lost, or the file is cut short."
        )

    def report(self, notes: Notes) -> None:
        notes.offer("header_row")
        notes.fact("Header", "none" if self.header is None else f"row {self.line(self.header)}")
        if self.details.size:
            notes.fact("Not read", f"{self.named(self.details)} (titles and details)")
        for warning in self.warnings:
            notes.warn(warning)


def to_column(title: str, text: list[str], values: Floats, grid: Grid) -> Column:
    """Takes in numbers that have their unit typed beside them, if it is the column's one unit."""
    name, unit = split_unit(title)
    amounts = {row: split_amount(text[row]) for row in np.flatnonzero(np.isnan(values)).tolist() if text[row]}
    typed = {typed for _, typed in amounts.values() if typed}
    if len(typed) == 1 and unit in ("", *typed):
        (unit,), values = typed, values.copy()
        for row, (number, _) in amounts.items():
            values[row] = to_number(number, grid.mark)
    return Column(title=title, name=name, unit=unit, text=tuple(text), values=values)


def find_block(grid: Grid, header_line: int | None, ignored: tuple[str, ...]) -> Block:
    body = find_body(grid, header_line)
    rows, width = body.rows, grid.values.shape[1]
    numbers, fills = body.survey.numeric[rows].sum(axis=0), grid.filled[rows].sum(axis=0)
    titles = [""] * width if body.header is None else grid.row(body.header)
    units = [""] * width if body.units is None else [unit_alone(cell) for cell in grid.row(body.units)]
    block = Block(
        grid,
        rows,
        [],
        titles,
        units,
        body.header,
        numbers,
        fills - numbers,
        rows[:0],
        _warnings(body),
        body.details,
    )
    if body.elsewhere:
        block.warnings.append(
            f"The numbers in {block.named(np.sort(np.concatenate(body.elsewhere)))} stand apart from the "
            "table and were not read. Set header_row to read another table."
        )
    if grid.separator:
        _align(block, body)
    _clear_corner(block, body.survey.key)
    left_out = set(map(fold, ignored))
    for column in range(width):
        title = block.title(column)
        if (fills[column] or block.titles[column]) and not (left_out and names_of(title) & left_out):
            block.columns.append(column)
    if not block.columns:
        raise InputError("Every column is left out. Take some off ignore_columns.")
    return block


def _clear_corner(block: Block, key: int) -> None:
    """Programs that write nothing but numbers fill a matrix's corner with 0, NaN or another number."""
    titles = [block.titles[key], *filter(None, block.titles[key + 1 : key + 8])]
    first = np.array([to_number(title, block.grid.mark) for title in titles])
    is_odd = first.size > 3 and not np.isnan(first[0]) and is_even(first[1:]) and not is_even(first)
    is_filler = is_odd or first[0] == 0 or block.titles[key].casefold() == "nan"
    if is_filler and is_ordered(block.values(key)) and is_smooth(block.values(key)):
        block.titles[key] = ""


def names_of(title: str) -> set[str]:
    """What a user may call a column."""
    return {fold(title), fold(split_unit(title)[0])}


def _warnings(body: Body) -> list[str]:
    grid, warnings = body.survey.grid, []
    if rows := body.left_out:
        named = [f"{grid.lines[row]} ({quoted(grid.words(row)[0])})" for row in rows[:4]]
        more = f" and {len(rows) - 4:,} more" if len(rows) > 4 else ""
        warnings.append(f"Left out as no data: {'rows' if rows[1:] else 'row'} {', '.join(named)}{more}.")
    return warnings


def _align(block: Block, body: Body) -> None:
    """Checks that the cells stand under their titles."""
    grid, rows = block.grid, block.rows
    rows = rows[body.survey.counts[rows] > 0]
    widths, spaced = grid.widths[rows], grid.separator.startswith(" ")
    expected = extent = Counter(widths.tolist()).most_common(1)[0][0]
    if block.header is not None:
        expected, extent = int(grid.widths[block.header]), int(body.survey.extents[block.header])
        if (widths == expected + 1).all() and block.numbers[extent:].any() and _lacks_corner(block, spaced):
            block.titles = ["", *block.titles[:-1]]
            expected, extent = expected + 1, extent + 1
    if (long := rows[(widths > expected) & body.survey.numeric[rows, extent:].any(axis=1)]).size:
        raise InputError(
            f"Row {block.line(long[0])} has {grid.widths[long[0]]} cells, but "
            f"{'most have' if block.header is None else 'the header has'} {expected}. Put quotes round a "
            "cell that holds the separator, or set delimiter or header_row."
        )
    last_numeric = max((column for column in range(extent) if block.is_numeric(column)), default=0)
    block.short = rows[widths < (extent if spaced else last_numeric + 1)]
    if block.short.size and spaced:
        raise InputError(
            f"Row {block.line(block.short[0])} has {count(int(grid.widths[block.short[0]]), 'cell')} where "
            f"{extent} are expected, and spaces do not show which is missing. Separate the cells with tabs."
        )
    if block.short.size:
        lines = [str(line) for line in grid.lines[block.short].tolist()]
        block.warnings.append(f"Rows that end early lack their last values: {listing(lines)}.")


def _lacks_corner(block: Block, spaced: bool) -> bool:
    """Whether a header that is one cell short has no title for the first column, as R writes it."""
    first = block.values(0)
    # R's row names are text, or the rows' numbers, which have gaps once some rows are dropped.
    are_numbers = bool((first % 1 == 0).all() and np.unique(first).size == first.size)
    if means_sample(block.titles[0]):
        return are_numbers and not block.is_numeric(1)
    if spaced or all(is_number(title) for title in block.titles if title):
        return True
    # Between commas, the extra cell could be the decimals of a number.
    if block.grid.separator == "," and not (block.grid.values[block.rows] % 1 > 0).any():
        return False
    if not block.is_numeric(0):
        return True
    if not are_numbers or (means_axis(block.titles[0]) and not is_counter(first)):
        return False
    if not sum(bool(axis_title(title, ".")) for title in block.titles[-6:]) > 3:
        block.warnings.append(
            "The header is one cell short, so the first column was taken for row numbers, as R writes them."
        )
    return True
