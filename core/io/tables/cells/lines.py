"""Splits lines into cells and parses their numbers, in bulk where the lines are alike."""

import csv
import itertools
import re
import struct

import numpy as np
import orjson

from calibrant.core.errors import InputError
from calibrant.core.io.limits import MAX_COLUMNS, MAX_VALUES, within
from calibrant.core.io.notes import quoted
from calibrant.core.io.numerals import Mark, to_number
from calibrant.core.io.scans import Floats, Indices
from calibrant.core.io.tables.cells.grid import Grid, fill_row
from calibrant.core.io.text import clean

GAPS = "  "  # stands for runs of two or more spaces, between cells that hold single ones
ONE_COLUMN = "\n"
_CHUNK_CELLS = 30_000
_ENDS = 50  # cells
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
    """Parses at once the columns of the first line's longest stretch of numbers. False if that fails."""
    span, width = slice(rows.start, rows.stop), int(grid.widths[rows.start])
    if np.ptp(grid.widths[span]):
        return False
    start, stop = _plain_stretch(split_line(lines[rows.start], grid.separator))
    if start == stop:
        return False
    if stop - start == width and grid.separator in ",;\t|" and not any('"' in line for line in lines[span]):
        pieces: list[tuple[str, list[str]]] = [("\n".join(lines[span]).replace(grid.separator, "\n"), [])]
    else:
        pieces = [_cut(line, grid.separator, start, stop, width) for line in lines[span]]
    values = _numbers("\n".join(stretch for stretch, _ in pieces), grid.mark)
    if values is None or values.size != len(rows) * (stop - start):
        return False
    grid.values[span, start:stop], grid.filled[span, start:stop] = values.reshape(len(rows), -1), True
    for row, (_, cells) in enumerate(pieces, rows.start):
        for column, cell in zip(itertools.chain(range(start), range(stop, width)), cells, strict=True):
            if text := clean(cell):
                grid.values[row, column], grid.filled[row, column] = to_number(text, grid.mark), True
    return True


def _plain_stretch(cells: list[str]) -> tuple[int, int]:
    """Only the ends of a long line are looked at; parsing finds out if its middle is otherwise."""
    marks = "".join(" n"[bool(_PLAIN.fullmatch(cell))] for cell in cells[:_ENDS] + cells[_ENDS:][-_ENDS:])
    marks = marks[:_ENDS] + marks[_ENDS - 1 : _ENDS] * (len(cells) - len(marks)) + marks[_ENDS:]
    return max((match.span() for match in re.finditer("n+", marks)), key=np.ptp, default=(0, 0))


def _cut(line: str, separator: str, start: int, stop: int, width: int) -> tuple[str, list[str]]:
    """The cells from `start` to `stop` in one piece, a line each, and the other cells."""
    cells, rest = ([], None) if separator in (" ", GAPS, ONE_COLUMN) else _quoted_start(line, separator)
    if rest is None or len(cells) > start:
        cells = split_line(line, separator)
        return "\n".join(cells[start:stop]), cells[:start] + cells[stop:]
    *before, rest = rest.split(separator, start - len(cells))
    stretch, *after = rest.rsplit(separator, width - stop)
    return stretch.replace(separator, "\n"), cells + before + after


def _numbers(text: str, mark: Mark) -> Floats | None:
    """A number a line, or else None. The JSON parser rounds exactly, at four times numpy's speed."""
    # The other mark would group thousands, and the rest let true, false and 1_000 pass for numbers.
    if any(sign in text for sign in "tf_" + ("." if mark == "," else ",")):
        return None
    text = text.replace(",", ".")
    try:
        numbers = orjson.loads("[" + text.replace("\n", ",") + "]")
        return np.frombuffer(struct.pack(f"{len(numbers)}d", *numbers))
    except (ValueError, struct.error):
        pass
    try:  # JSON has no .5, +1 or NaN
        values = np.array(text.split("\n"), dtype=float)
    except ValueError:
        return None
    return np.where(np.isinf(values), np.nan, values)
