"""Splits lines into cells and parses their numbers, in bulk where the lines are alike."""

import csv
import re
import struct
from collections.abc import Sequence
from functools import cache

import numpy as np
import orjson

from calibrant.core.array_types import Floats, Indices
from calibrant.core.errors import InputError
from calibrant.core.io.limits import MAX_COLUMNS, MAX_VALUES, within
from calibrant.core.io.notes import quoted
from calibrant.core.io.numerals import Mark, to_number
from calibrant.core.io.tables.cells.grid import Grid, fill_row
from calibrant.core.io.text import clean

GAPS = "  "  # stands for runs of two or more spaces, between cells that hold single ones
ONE_COLUMN = "\n"
_CHUNK_CELLS = 30_000
_ENDS = 50  # cells
_NARROW = 30  # columns, which are then parsed one by one
_FEWEST_CELLS = 100  # that are worth parsing in bulk
# A word, or a quoted text, with the unit that may follow it.
_WORD = re.compile(r'"([^"]*)"|(\S+(?: (?:\([^\d()][^()]{0,20}\)|\[[^\[\]]{1,20}\]|nm|cm-1|%)(?!\S))?)')
_PLAIN = re.compile(r' *"?[+-]?[\d.,][\d.,eE+-]*"? *| *nan *', re.ASCII | re.IGNORECASE)


def split_line(line: str, separator: str, needed: int = -1) -> list[str]:
    """A line's cells. Those after the first `needed` may be left in one piece, or left out."""
    if separator == " ":
        if any(sign in line for sign in '"([%m'):
            return [inside or word for inside, word in _WORD.findall(line)]
        return line.split(None, needed)
    if separator == GAPS:
        return re.split(r"\s{2,}|\t", line.strip())
    if separator == ONE_COLUMN:
        return [line.strip().strip('"')]
    if 0 < needed < _ENDS and '"' not in (head := line[: 40 * needed]) and head.count(separator) >= needed:
        return head.split(separator, needed)[:needed]
    cells, rest = _quoted_start(line, separator)
    return cells if rest is None else cells + rest.split(separator, needed)


def _quoted_start(line: str, separator: str) -> tuple[list[str], str | None]:
    """The cells up to the last that has quotes, which need a slower parser; and the rest of the line."""
    if '"' not in line:
        return [], line
    end = line.find(separator, line.rindex('"'))
    start, rest = (line, None) if end < 0 else (line[:end], line[end + 1 :])
    try:
        return next(csv.reader([start], delimiter=separator, skipinitialspace=True)), rest
    except csv.Error:
        raise InputError(f"The line {quoted(line)} has a quoted text that is far too long.") from None


def parse_lines(lines: list[str], numbers: Indices, separator: str, mark: Mark) -> Grid:
    widths = np.array([_width(line, separator) for line in lines], dtype=np.intp)
    width = int(widths.max(initial=1))
    within(width, MAX_COLUMNS, "columns")
    within(width * len(lines), MAX_VALUES, "cells")
    grid = Grid(
        values=np.full((len(lines), width), np.nan),
        filled=np.zeros((len(lines), width), dtype=bool),
        widths=widths,
        lines=numbers,
        raw=lambda row, needed: split_line(lines[row], separator, needed),
        mark=mark,
        separator=separator,
    )
    step = max(_CHUNK_CELLS // width, 32)
    chunks = [range(start, min(start + step, len(lines))) for start in range(0, len(lines), step)]
    while chunks:
        rows = chunks.pop()
        if len(rows) * width >= _FEWEST_CELLS and _fill_in_bulk(grid, lines, rows):
            continue
        if len(rows) > 1 and len(rows) * width >= 2 * _FEWEST_CELLS:
            chunks += [rows[: len(rows) // 2], rows[len(rows) // 2 :]]
        else:
            for row in rows:
                fill_row(grid.raw(row, width), mark, grid.values[row], grid.filled[row])
    return grid


def _width(line: str, separator: str) -> int:
    if separator in (" ", GAPS, ONE_COLUMN):
        return len(split_line(line, separator))
    cells, rest = _quoted_start(line, separator)
    return len(cells) + (0 if rest is None else rest.count(separator) + 1)


def _fill_in_bulk(grid: Grid, lines: list[str], rows: range) -> bool:
    """Parses column by column, or in a wide table the longest stretch of numbers. False if that fails."""
    span, width = slice(rows.start, rows.stop), int(grid.widths[rows.start])
    if np.ptp(grid.widths[span]):
        return False
    separator, lines = grid.separator, lines[span]
    if width <= _NARROW:
        if separator in ",;\t|" and not any('"' in line for line in lines):
            cells = separator.join(lines).split(separator)
        else:
            cells = [cell for line in lines for cell in split_line(line, separator)]
        for column in range(width):
            _fill_column(grid, span, column, cells[column::width])
        return True
    start, stop = _plain_stretch(split_line(lines[0], separator))
    stretches, others = zip(*(_cut(line, grid, start, stop, width) for line in lines), strict=True)
    values = _numbers(stretches) if start < stop else None
    if values is None or values.size != len(rows) * (stop - start):
        return False
    grid.values[span, start:stop], grid.filled[span, start:stop] = values.reshape(len(rows), -1), True
    for column, texts in zip([*range(start), *range(stop, width)], zip(*others, strict=True), strict=True):
        _fill_column(grid, span, column, texts)
    return True


def _fill_column(grid: Grid, rows: slice, column: int, cells: Sequence[str]) -> None:
    values = _numbers([_as_json("\n".join(cells), "\n", grid.mark)])
    if values is not None and values.size == len(cells):
        grid.values[rows, column], grid.filled[rows, column] = values, True
        return
    texts = {cell: clean(cell) for cell in set(cells)}  # names repeat, so each is looked at once
    numbers = {cell: to_number(text, grid.mark) for cell, text in texts.items()}
    grid.values[rows, column] = [numbers[cell] for cell in cells]
    grid.filled[rows, column] = [bool(texts[cell]) for cell in cells]


def _plain_stretch(cells: list[str]) -> tuple[int, int]:
    """Only the ends of a long line are looked at; parsing finds out if its middle is otherwise."""
    marks = "".join(" n"[bool(_PLAIN.fullmatch(cell))] for cell in cells[:_ENDS] + cells[_ENDS:][-_ENDS:])
    marks = marks[:_ENDS] + marks[_ENDS - 1 : _ENDS] * (len(cells) - len(marks)) + marks[_ENDS:]
    return max((match.span() for match in re.finditer("n+", marks)), key=np.ptp, default=(0, 0))


def _cut(line: str, grid: Grid, start: int, stop: int, width: int) -> tuple[bytes, list[str]]:
    """The cells from `start` to `stop` in one piece, and the other cells."""
    separator = grid.separator
    cells, rest = ([], None) if separator in (" ", GAPS, ONE_COLUMN) else _quoted_start(line, separator)
    if rest is None or len(cells) > start:
        cells = split_line(line, separator)
        return _as_json("\n".join(cells[start:stop]), "\n", grid.mark), cells[:start] + cells[stop:]
    *before, rest = rest.split(separator, start - len(cells))
    stretch, *after = rest.rsplit(separator, width - stop)
    return _as_json(stretch, separator, grid.mark), cells + before + after


def _as_json(text: str, separator: str, mark: Mark) -> bytes:
    """With decimal points, and commas between the cells."""
    if not separator.isascii():
        text, separator = text.replace(separator, "\n"), "\n"
    return text.encode("ascii", "replace").translate(_json_signs(separator, mark))


@cache
def _json_signs(separator: str, mark: Mark) -> bytes:
    # The other mark would group thousands, and the rest let true, false and 1_000 pass for numbers.
    signs = dict.fromkeys(".,tf_", "?") | {mark: ".", separator: ",", "\n": ","}
    return bytes.maketrans("".join(signs).encode(), "".join(signs.values()).encode())


def _numbers(texts: Sequence[bytes]) -> Floats | None:
    """None if a cell is no number. The JSON parser rounds exactly, at four times numpy's speed."""
    try:
        rows = (orjson.loads(b"[%b]" % text) for text in texts)  # short lists stay in the processor's cache
        return np.frombuffer(b"".join([struct.Struct(f"{len(row)}d").pack(*row) for row in rows]))
    except (ValueError, struct.error):
        pass
    try:  # JSON has no .5, +1 or NaN
        values = np.array([float(cell) for text in texts for cell in text.split(b",")])
    except ValueError:
        return None
    return np.where(np.isinf(values), np.nan, values)
